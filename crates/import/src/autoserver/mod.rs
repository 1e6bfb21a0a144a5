//! Imports an autoserver configuration: each `authorize` becomes a `deny ... unless`, over a baseline that allows.

mod compare;
mod config;
mod filter;
mod inputs;
mod operand;
mod pattern;
mod readonly;
mod script;

use indexmap::{IndexMap, IndexSet};
use policy_parser::ast::{Clauses, DeclarationKind, Effect, Member, ModifierKind, Selector};

use self::compare::Translator;
use self::config::Collection;
use self::inputs::Inputs;
use crate::build;
use crate::condition::Condition;
use crate::document::Node;
use crate::output::Output;
use crate::report::Result;

/// A rule, if the condition calls for one, and the cautions that go above it, each with its place.
struct Draft {
    rule: Option<DeclarationKind>,
    cautions: IndexSet<(String, String)>,
}

pub(crate) fn translate(root: &Node<'_>) -> Result<Output> {
    let mut output = Output::default();
    let merged = config::merged_collections(root)?;
    let node = Node { value: &merged, place: "collections".to_owned() };
    let collections = config::read(root, &node, &mut output)?;
    if collections.is_empty() {
        return Err(node.error("there is no collection"));
    }
    let mut inputs = Inputs::default();
    let mut drafts =
        root.get_nullable("authorize").map_or(Ok(Vec::new()), |node| top_level(&node, &collections, &mut inputs))?;
    let guarded = drafts.iter().any(|draft| draft.rule.is_some());
    let mut open = Vec::new();
    for collection in &collections {
        let own = authorize(collection, &mut inputs)?;
        open.extend((own.rule.is_none() && !guarded).then_some(collection.name));
        drafts.push(own);
    }
    for collection in &collections {
        drafts.extend(readonly(collection, &mut inputs)?);
    }

    output.comment("Imported from autoserver, which allows whatever its `authorize` filters do not refuse.");
    if let Some(first) = open.first() {
        let others = if open.len() > 1 { format!(" and {} more", open.len() - 1) } else { String::new() };
        output.caution(
            "collections",
            &format!("no `authorize` limits `{first}`{others}, so anyone may do anything there"),
        );
    }
    for draft in drafts.iter().filter(|draft| draft.rule.is_none()) {
        draft.cautions.iter().for_each(|(place, message)| output.caution(place, message));
    }
    output.push(DeclarationKind::Default(Effect::Allow));
    declare(root, &collections, &inputs, &mut output)?;
    for Draft { rule, cautions } in drafts {
        let Some(rule) = rule else { continue };
        cautions.iter().for_each(|(place, message)| output.caution(place, message));
        output.push(rule);
    }
    Ok(output)
}

fn declare(root: &Node<'_>, collections: &[Collection<'_>], inputs: &Inputs, output: &mut Output) -> Result<()> {
    for (name, node) in root.entries_at("params")? {
        let name = name.strip_prefix('$').unwrap_or(name);
        if inputs.has_parameter(name) {
            output.caution(&node.place, &format!("the host must compute `{name}` and pass it in the context"));
        }
    }
    inputs.declare(output);
    for collection in collections {
        let named = |name: &str| inputs.attributes.contains(&(collection.name.to_owned(), name.to_owned()));
        let attributes = collection.attributes.iter().filter(|(name, attribute)| !attribute.implied || named(name));
        let fields = attributes.map(|(name, attribute)| {
            if attribute.implied {
                let message = format!(
                    "a plugin fills `{name}` in `{}`; the host must now do so, before the check",
                    collection.name
                );
                output.caution("plugins", &message);
            }
            Member::Field(match *name {
                "id" => build::field(name, attribute.shape.syntax(), [ModifierKind::Key]),
                _ => build::field(name, build::optional(attribute.shape.syntax()), []),
            })
        });
        let model = build::model(collection.name, fields);
        output.push(model);
    }
    for (command, kind) in [("find", "read"), ("patch", "update"), ("upsert", "upsert")] {
        output.push(build::actions([command], kind));
    }
    Ok(())
}

fn deny_unless(condition: &Condition, models: Selector, cautions: impl IntoIterator<Item = (String, String)>) -> Draft {
    let unless = (*condition != Condition::FALSE).then(|| condition.render());
    let rule = build::rule(Effect::Deny, build::select_all(), models, Clauses { unless, ..Clauses::default() });
    Draft { rule: (*condition != Condition::TRUE).then_some(rule), cautions: cautions.into_iter().collect() }
}

/// A policy cannot test a model's name, so collections for which the filter comes out the same share a rule.
fn top_level(node: &Node<'_>, collections: &[Collection<'_>], inputs: &mut Inputs) -> Result<Vec<Draft>> {
    let mut groups: IndexMap<String, (Condition, Vec<&str>)> = IndexMap::new();
    let mut cautions = Vec::new();
    let size = config::size(node.value);
    for collection in collections {
        let mut translator = Translator::new(collection, true, inputs);
        let condition = translator.authorize(node)?;
        if !translator.names_collection {
            return Ok(vec![deny_unless(&condition, build::select_all(), translator.cautions)]);
        }
        if size.saturating_mul(collections.len()) > config::MAX_REPEATED_VALUES {
            return Err(node
                .error("too large to translate for each collection")
                .help("move its parts to the collections"));
        }
        cautions = translator.cautions;
        // A syntax tree can hold floats, so it has no hash of its own.
        groups.entry(format!("{condition:?}")).or_insert((condition, Vec::new())).1.push(collection.name);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by_key(|(condition, _)| *condition == Condition::TRUE);
    let draft =
        |(condition, names): (Condition, Vec<&str>)| deny_unless(&condition, build::select(names), cautions.drain(..));
    Ok(groups.into_iter().map(draft).collect())
}

fn authorize(collection: &Collection<'_>, inputs: &mut Inputs) -> Result<Draft> {
    let mut translator = Translator::new(collection, false, inputs);
    let condition = collection.authorize.as_ref().map_or(Ok(Condition::TRUE), |node| translator.authorize(node))?;
    Ok(deny_unless(&condition, build::select([collection.name]), translator.cautions))
}

/// One rule for each condition, with all the attributes that have it.
fn readonly(collection: &Collection<'_>, inputs: &mut Inputs) -> Result<Vec<Draft>> {
    let mut groups: IndexMap<String, (Condition, Vec<&str>, IndexSet<_>)> = IndexMap::new();
    for (name, node) in
        collection.attributes.iter().filter_map(|(name, attribute)| Some((*name, attribute.readonly.as_ref()?)))
    {
        let mut translator = Translator::new(collection, false, inputs);
        let condition = translator.readonly(name, node)?;
        if condition != Condition::FALSE {
            let (_, names, cautions) =
                groups.entry(format!("{condition:?}")).or_insert((condition, Vec::new(), IndexSet::new()));
            names.push(name);
            cautions.extend(translator.cautions);
        }
    }
    let drafts = groups.into_values().map(|(condition, names, cautions)| {
        let clauses = Clauses { when: condition.clause(), ..Clauses::default() };
        let rule = DeclarationKind::Readonly {
            fields: build::names(names),
            models: build::select([collection.name]),
            clauses,
        };
        Draft { rule: Some(rule), cautions }
    });
    Ok(drafts.collect())
}
