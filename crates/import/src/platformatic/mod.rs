//! Imports the rules of Platformatic DB, with the database's schema for their entities.

mod claims;
mod config;
mod entity;
mod precedence;

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};
use policy_ir::catalog::Engine;
use policy_parser::ast::{Clauses, DeclarationKind, Effect, ModifierKind};

use self::claims::Claims;
use self::config::{ADMIN, Config, Rule};
use self::entity::{Draft, Entity, Outcome};
use self::precedence::Share;
use crate::build;
use crate::condition::{Condition, path};
use crate::document::Node;
use crate::names::{ClaimedRoles, claims};
use crate::output::Output;
use crate::report::{ImportError, Result};
use crate::sql::{self, Naming, Schema};

/// Each role may have to except all those before it, so the policy can grow as the square of an entity's roles.
const MAX_ROLE_PAIRS: usize = 2_000_000;

pub(crate) fn translate(root: &Node<'_>, schema: &str, engine: Option<Engine>) -> Result<Output> {
    let mut output = Output::default();
    let schema = sql::read(schema, engine, Naming::Platformatic, &mut output)?;
    let config = Config::read(root, &schema, &mut output)?;
    let mut claims = Claims::new(&config, &schema);
    let statements = merge(draft(&config, &schema, &mut claims, &mut output)?);
    let named = statements.iter().flat_map(|statement| statement.share.to.iter().chain(&statement.share.except));
    let roles = ClaimedRoles::new(named.copied());

    let from = ModifierKind::From(config.role_path.iter().map(|segment| build::quoted(segment)).collect());
    let role_claim =
        build::field("roles", build::list_of(build::named("String")), [from, ModifierKind::Split(build::quoted(","))]);
    output.comment("Imported from Platformatic DB.");
    output.push(DeclarationKind::User(std::iter::once(role_claim).chain(claims.declarations()).collect()));
    schema.declare(&mut output);
    output.push(build::actions(["find"], "read"));
    output.push(build::actions(["insert"], "create"));
    output.push(build::actions(["save", "updateMany"], "update"));
    declare_roles(&config, &roles, &mut output);
    if statements.iter().any(|statement| !statement.share.except.is_empty()) {
        output.comment(match config.most_permissive {
            true => {
                "Each operation follows the first rule that permits it to one of the caller's roles: hence `except`."
            }
            false => "The first rule for one of the caller's roles decides everything: hence `except`.",
        });
    }
    let used: HashSet<&str> = statements.iter().flat_map(|statement| statement.actions.iter().copied()).collect();
    statements.into_iter().for_each(|statement| statement.write(&roles, &mut output));
    output.close(["find", "insert", "save", "updateMany"].into_iter().filter(|action| !used.contains(action)));
    Ok(output)
}

fn declare_roles(config: &Config<'_>, roles: &ClaimedRoles, output: &mut Output) {
    if let Some(rule) = config.rules.last().filter(|rule| rule.place.ends_with("adminSecret") && roles.contains(ADMIN))
    {
        let message =
            format!("the host must check the secret and give the role `{ADMIN}`; a token that claims it has it too");
        output.caution(&rule.place, &message);
    }
    let anonymous = config.anonymous_role;
    roles.declare(output, |role| role == anonymous);
    if roles.contains(anonymous) {
        let no_role = Condition::quantified(&path("user", "roles"), "_all", "_eq", build::string(""));
        output.comment(&format!("Callers with no role, signed in or not, and those who claim `{anonymous}`."));
        output.push(build::derived_role(roles.name(anonymous), Condition::any([no_role, claims(anonymous)]).render()));
    }
}

/// Every entity's drafts, in the order of the schema.
fn draft<'a>(
    config: &Config<'a>,
    schema: &'a Schema,
    claims: &mut Claims<'a>,
    output: &mut Output,
) -> Result<Vec<(&'a str, Draft<'a>)>> {
    let by_entity = rules_by_entity(config, output)?;
    let mut drafts = Vec::new();
    for (name, model) in &schema.models {
        let Some(rules) = by_entity.get(name.as_str()) else { continue };
        let mut entity =
            Entity { name, model, rules, most_permissive: config.most_permissive, claims, warnings: Vec::new() };
        drafts.extend(entity.drafts()?.into_iter().map(|draft| (name.as_str(), draft)));
        entity.warnings.iter().for_each(|(place, message)| output.warn(place, message));
    }
    Ok(drafts)
}

fn rules_by_entity<'r, 'a>(config: &'r Config<'a>, output: &mut Output) -> Result<HashMap<&'a str, Vec<&'r Rule<'a>>>> {
    let mut by_entity: HashMap<&str, Vec<&Rule<'_>>> = HashMap::new();
    let mut seen = HashSet::new();
    let mut pairs = 0;
    for rule in &config.rules {
        let new = rule.entities.iter().filter(|entity| seen.insert((**entity, rule.role))).count();
        if new == 0 && !config.most_permissive {
            output
                .warn(&rule.place, &format!("never applies, because an earlier rule for `{}` comes first", rule.role));
        }
        for entity in &rule.entities {
            let rules = by_entity.entry(entity).or_default();
            rules.push(rule);
            pairs += rules.len();
        }
        if pairs > MAX_ROLE_PAIRS {
            return Err(ImportError::new(&rule.place, "too many rules compete for the same entities")
                .help("import the rules in parts, an entity or a few at a time"));
        }
    }
    Ok(by_entity)
}

/// Drafts that differ only in action and entity, as one statement.
struct Statement<'a> {
    actions: Vec<&'static str>,
    entities: Vec<&'a str>,
    share: Share<'a, Outcome>,
    cautions: IndexSet<(String, String)>,
}

fn merge<'a>(drafts: Vec<(&'a str, Draft<'a>)>) -> Vec<Statement<'a>> {
    let statements = drafts.into_iter().map(|(entity, Draft { action, share, cautions })| Statement {
        actions: vec![action],
        entities: vec![entity],
        share,
        cautions: cautions.into_iter().collect(),
    });
    let by_entity =
        merge_by(statements, |statement| statement.entities.clone(), |kept, other| kept.actions.extend(other.actions));
    merge_by(by_entity, |statement| statement.actions.clone(), |kept, other| kept.entities.extend(other.entities))
}

fn merge_by<'a>(
    statements: impl IntoIterator<Item = Statement<'a>>,
    same: impl Fn(&Statement<'a>) -> Vec<&'a str>,
    join: impl Fn(&mut Statement<'a>, Statement<'a>),
) -> Vec<Statement<'a>> {
    let mut merged: IndexMap<_, Statement<'a>> = IndexMap::new();
    for mut statement in statements {
        // A syntax tree can hold floats, so it has no hash of its own.
        let Share { to, except, outcome } = &statement.share;
        let key = (same(&statement), to.clone(), except.clone(), format!("{outcome:?}"));
        match merged.get_mut(&key) {
            Some(kept) => {
                kept.cautions.append(&mut statement.cautions);
                join(kept, statement);
            }
            None => drop(merged.insert(key, statement)),
        }
    }
    merged.into_values().collect()
}

impl Statement<'_> {
    fn write(self, roles: &ClaimedRoles, output: &mut Output) {
        self.cautions.iter().for_each(|(place, message)| output.caution(place, message));
        let names = |listed: &[&str]| build::names(listed.iter().map(|role| roles.name(role)));
        let callers = Clauses { to: names(&self.share.to), except: names(&self.share.except), ..Clauses::default() };
        let (actions, models) =
            (build::select(self.actions.iter().collect::<IndexSet<_>>()), build::select(self.entities));
        output.push(match self.share.outcome {
            Outcome::Allow { when, fields } => {
                let clauses = Clauses { when: when.clause(), fields: fields.map(build::field_list), ..callers };
                build::rule(Effect::Allow, actions, models, clauses)
            }
            Outcome::Deny { unless, because } => {
                let unless = (unless != Condition::FALSE).then(|| unless.render());
                build::rule(
                    Effect::Deny,
                    actions,
                    models,
                    Clauses { unless, because: Some(build::quoted(&because)), ..callers },
                )
            }
            Outcome::Set { field, value } => {
                DeclarationKind::Set { field: build::name(&field), value, actions, models, clauses: callers }
            }
        });
    }
}
