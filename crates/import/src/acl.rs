//! Imports the rules of immutable-access-control. Its strings carry over; what they name has to be declared.

use indexmap::{IndexMap, IndexSet};
use policy_parser::ast::{AclEntry, DeclarationKind, Effect, Member};

use crate::build;
use crate::condition::{Condition, path};
use crate::document::{Node, Value};
use crate::names::BUILT_IN_ROLES;
use crate::output::Output;
use crate::report::Result;

const BUILT_IN_ACTIONS: [&str; 7] = ["read", "list", "create", "update", "delete", "undelete", "chown"];
const RESOURCES: [&str; 3] = ["model", "module", "route"];
const DEFAULT_OWNER: &str = "accountId";
const HTTP_METHODS: &str =
    "get post put patch delete head options trace connect query copy lock mkcol move propfind proppatch unlock";

struct Rule<'a> {
    node: Node<'a>,
    roles: IndexSet<&'a str>,
    /// The string without its flag.
    slot: &'a str,
    grants: bool,
}

struct Model<'a> {
    owner: &'a str,
    states: IndexSet<&'a str>,
}

impl Default for Model<'_> {
    fn default() -> Self {
        Self { owner: DEFAULT_OWNER, states: IndexSet::from(["deleted"]) }
    }
}

/// What the rules name.
#[derive(Default)]
struct Vocabulary<'a> {
    models: IndexMap<&'a str, Model<'a>>,
    /// Each action that is not built in, and where it first stands.
    actions: IndexMap<&'a str, String>,
}

pub(crate) fn translate(root: &Node<'_>) -> Result<Output> {
    let rules = match root.value {
        Value::List(_) => root.items()?,
        Value::Object(_) => {
            root.only_keys(&["rules", "models", "accessIdNames"])?;
            root.require("rules")?.items()?
        }
        _ => return Err(root.expected("a list of rules, or an object with `rules`")),
    };
    let mut vocabulary = Vocabulary::default();
    for model in root.items_at("models")? {
        vocabulary.models.entry(model.name()?).or_default();
    }
    for (model, owner) in root.entries_at("accessIdNames")? {
        if model.is_empty() || ["roles", "deleted"].contains(&owner.name()?) {
            return Err(owner
                .error("this cannot be an access id")
                .help("name a model, and the field that holds its owner"));
        }
        vocabulary.models.entry(model).or_default().owner = owner.name()?;
    }
    let rules = rules.iter().map(|rule| read_rule(rule, &mut vocabulary)).collect::<Result<Vec<_>>>()?;

    let mut output = Output::default();
    let rules = standing(rules, &mut output);
    write_baseline(&rules, &vocabulary, &mut output);
    vocabulary.declare(&mut output);
    write_rules(&rules, &mut output);
    Ok(output)
}

fn read_rule<'a>(rule: &Node<'a>, vocabulary: &mut Vocabulary<'a>) -> Result<Rule<'a>> {
    let mut items = rule.items()?;
    let Some(node) = items.pop().filter(|_| !items.is_empty()) else {
        return Err(rule.error("a rule needs a role and a string").help("write it like `[\"admin\", \"model:1\"]`"));
    };
    let roles = items.iter().map(Node::name).collect::<Result<IndexSet<_>>>()?;
    let text = node.string()?;
    let Some((slot, flag @ ("0" | "1"))) = text.rsplit_once(':') else {
        return Err(node.error(format!("`{text}` does not end in `:0` or `:1`")));
    };
    if let Some(role) = roles.iter().find(|role| flag == "0" && **role != "all") {
        return Err(node.error(format!("only the role `all` can be denied, not `{role}`")));
    }
    let clauses: Vec<&str> = slot.split(':').collect();
    if clauses.contains(&"") {
        return Err(node.error(format!("`{text}` has an empty clause")));
    }
    match clauses.as_slice() {
        ["model", rest @ ..] => vocabulary.add(rest, &node)?,
        ["module", rest @ ..] if rest.len() <= 2 => {}
        ["module", ..] => return Err(node.expected("`module[:name[:method]]` and a flag")),
        ["route", rest @ ..] => check_route(rest, &node)?,
        _ => {
            let found = clauses.first().copied().unwrap_or_default();
            return Err(node.error(format!("unknown resource type `{found}`")).suggest(found, RESOURCES));
        }
    }
    Ok(Rule { node, roles, slot, grants: flag == "1" })
}

fn check_route(clauses: &[&str], node: &Node<'_>) -> Result<()> {
    let is_method = |clause: &&str| HTTP_METHODS.split_whitespace().any(|method| method.eq_ignore_ascii_case(clause));
    let [route, rest @ ..] = clauses else { return Ok(()) };
    let Some(segments) = route.strip_prefix('/') else {
        return Err(node.error(format!("the path `{route}` does not start with `/`")));
    };
    if route.ends_with('/') && rest.first().is_some_and(|clause| !is_method(clause)) {
        return Err(node
            .error("a route rule cannot hold a path parameter, which would be read as an HTTP method")
            .help("end the rule before the parameter: a rule covers every path below its own"));
    }
    if rest.len() > 1 || !rest.iter().all(is_method) {
        return Err(node.expected("`route[:/path[:method]]` with an HTTP method, and a flag"));
    }
    if segments.split('/').any(|segment| segment == "*") {
        return Err(node
            .error(format!("the `*` in `{route}` was never a wildcard, so the rule had no effect"))
            .help("end the path before it: a rule covers every path below its own"));
    }
    if is_ambiguous(route) {
        return Err(node
            .error(format!("the path `{route}` is ambiguous"))
            .help("leave out `.`, `..`, empty segments, backslashes, `;`, `?`, `#`, and `%` escapes of these"));
    }
    Ok(())
}

fn is_ambiguous(route: &str) -> bool {
    let odd = |byte: u8| b"\\;?#".contains(&byte) || byte.is_ascii_control();
    let escaped = |rest: &str| rest.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
    route.bytes().any(odd)
        || route.contains("//")
        || route.split('/').any(|segment| matches!(segment, "." | ".."))
        || route.split('%').skip(1).any(|rest| escaped(rest).is_none_or(|byte| odd(byte) || b"/.%".contains(&byte)))
}

impl<'a> Vocabulary<'a> {
    /// Checks the clauses after `model`, and notes their names.
    fn add(&mut self, clauses: &[&'a str], node: &Node<'_>) -> Result<()> {
        let [model, rest @ ..] = clauses else { return Ok(()) };
        let model = self.models.entry(model).or_default();
        let (action, state) = match *rest {
            [] | ["create"] => return Ok(()),
            ["create", ..] => return Err(node.error("`create` takes no state and no scope")),
            [action, "own" | "any"] => (action, None),
            [action, state, "own" | "any"] if !matches!(state, "own" | "any") => (action, Some(state)),
            _ => return Err(node.expected("`model:name:action`, at most one state, then `own` or `any`, and a flag")),
        };
        if state == Some(model.owner) {
            return Err(node.error(format!("`{}` is both a state and the owner field", model.owner)));
        }
        model.states.extend(state);
        if !BUILT_IN_ACTIONS.contains(&action) {
            self.actions.entry(action).or_insert_with(|| node.place.clone());
        }
        Ok(())
    }

    fn declare(&self, output: &mut Output) {
        let mut user = vec![build::optional_field("id", "String")];
        user.push(build::field("roles", build::list_of(build::named("String")), []));
        let owners: IndexSet<&str> = self.models.values().map(|model| model.owner).collect();
        let custom = owners.into_iter().filter(|owner| !["id", DEFAULT_OWNER].contains(owner));
        user.extend(custom.map(|owner| build::optional_field(owner, "String")));
        output.push(DeclarationKind::User(user));

        for (name, model) in &self.models {
            let mut members = vec![Member::Field(build::optional_field(model.owner, "String"))];
            members.extend(model.states.iter().map(|state| Member::Field(build::optional_field(state, "Bool"))));
            let user = (model.owner != DEFAULT_OWNER).then(|| build::path(["user", model.owner]));
            members.push(Member::Owner { field: build::name(model.owner), user });
            members.extend(model.states.iter().map(|state| {
                let when = Condition::test(&path("model", state), "_eq", build::boolean(true)).render();
                Member::State { name: build::name(state), when }
            }));
            output.push(build::model(name, members));
        }

        for (action, place) in &self.actions {
            if let Some(known) = BUILT_IN_ACTIONS.iter().find(|known| known.eq_ignore_ascii_case(action)) {
                output.caution(
                    place,
                    &format!("names are case-sensitive, so rules on `{action}` do not cover `{known}`"),
                );
            }
        }
        if !self.actions.is_empty() {
            output.comment("Judged on the stored row. Give one the kind `update` to check its changes too.");
            output.push(build::actions(self.actions.keys(), "read"));
        }
    }
}

/// Keeps, for each slot and role, only the last rule.
fn standing<'a>(mut rules: Vec<Rule<'a>>, output: &mut Output) -> Vec<Rule<'a>> {
    let mut last = IndexMap::new();
    for rule in rules.iter_mut().rev() {
        rule.roles.retain(|role| {
            let earlier = last.contains_key(&(rule.slot, *role));
            let (grants, place) = last.entry((rule.slot, *role)).or_insert((rule.grants, rule.node.place.clone()));
            if *grants != rule.grants {
                output.warn(
                    &rule.node.place,
                    &format!("left out for `{role}`, because `{place}` says the opposite later"),
                );
            }
            !earlier
        });
    }
    rules.retain(|rule| !rule.roles.is_empty());
    rules
}

fn write_baseline(rules: &[Rule<'_>], vocabulary: &Vocabulary<'_>, output: &mut Output) {
    output.comment("Imported from immutable-access-control.");
    for resource in RESOURCES {
        let used = rules.iter().any(|rule| rule.slot.split(':').next() == Some(resource));
        let settled = rules.iter().any(|rule| rule.slot == resource && rule.roles.contains("all"));
        if (used || (resource == "model" && !vocabulary.models.is_empty())) && !settled {
            let message =
                format!("no rule says `{resource}:0`, so a {resource} is open to everyone unless a rule denies it");
            output.caution("", &message);
        }
    }
    output.push(DeclarationKind::Default(Effect::Allow));
}

fn write_rules(rules: &[Rule<'_>], output: &mut Output) {
    let roles: IndexSet<&str> = rules.iter().flat_map(|rule| rule.roles.iter().copied()).collect();
    for role in &roles {
        if let Some(known) =
            BUILT_IN_ROLES.iter().find(|known| *known != role && known.eq_ignore_ascii_case(role.trim()))
        {
            output.caution("", &format!("`\"{role}\"` is a role of its own, not the built-in `{known}`"));
        }
    }
    output.roles(roles.into_iter().filter(|role| !BUILT_IN_ROLES.contains(role)));
    let mut entries = Vec::new();
    for rule in rules {
        if rule.slot.contains('*') {
            output
                .caution(&rule.node.place, &format!("the `*` in `{}` is a plain character, not a wildcard", rule.slot));
        }
        let text = format!("{}:{}", rule.slot, u8::from(rule.grants));
        entries.push(AclEntry { roles: build::names(&rule.roles), rule: build::quoted(&text) });
    }
    if !entries.is_empty() {
        output.push(DeclarationKind::Acl(entries));
    }
}
