//! Reads the `authorization` of a Platformatic DB configuration, and checks it against the schema.

use indexmap::IndexSet;

use crate::document::{Node, Value};
use crate::output::Output;
use crate::report::Result;
use crate::sql::Schema;

pub(super) const ADMIN: &str = "platformatic-admin";
const OPERATORS: [&str; 16] = [
    "eq",
    "neq",
    "lt",
    "lte",
    "gt",
    "gte",
    "in",
    "nin",
    "like",
    "ilike",
    "any",
    "all",
    "contains",
    "contained",
    "overlaps",
    "isNull",
];
const KEYS: [&str; 10] = [
    "rules",
    "roleKey",
    "rolePath",
    "anonymousRole",
    "roleMergeStrategy",
    "adminSecret",
    "jwt",
    "webhook",
    "userKey",
    "userPath",
];

pub(super) struct Config<'a> {
    /// The claim that holds the roles, through nested objects.
    pub(super) role_path: Vec<&'a str>,
    pub(super) anonymous_role: &'a str,
    pub(super) most_permissive: bool,
    pub(super) rules: Vec<Rule<'a>>,
}

#[derive(Default)]
pub(super) struct Rule<'a> {
    pub(super) place: String,
    pub(super) role: &'a str,
    pub(super) entities: IndexSet<&'a str>,
    pub(super) find: Option<Operation<'a>>,
    pub(super) save: Option<Operation<'a>>,
    pub(super) delete: Option<Operation<'a>>,
    pub(super) update_many: Option<Operation<'a>>,
    /// Each is an `eq` between a field and the claim that fills it.
    pub(super) defaults: Option<Vec<Check<'a>>>,
}

/// An operation that a rule permits.
#[derive(Default)]
pub(super) struct Operation<'a> {
    pub(super) place: String,
    pub(super) checks: Vec<Check<'a>>,
    pub(super) fields: Option<IndexSet<&'a str>>,
}

pub(super) struct Check<'a> {
    pub(super) node: Node<'a>,
    pub(super) field: &'a str,
    pub(super) operator: &'static str,
    pub(super) claim: &'a str,
}

impl<'a> Config<'a> {
    pub(super) fn read(root: &Node<'a>, schema: &'a Schema, output: &mut Output) -> Result<Self> {
        let node = match root.get("authorization") {
            Some(node) => node,
            None if root.get("rules").is_some() => root.clone(),
            None => return Err(root.error("the configuration has no `authorization`, so Platformatic checks nothing")),
        };
        node.only_keys(&KEYS)?;
        let setting = |key| node.get(key).as_ref().map(literal_name).transpose();
        let role_path = match setting("rolePath")? {
            Some(path) => path.split('.').collect(),
            None => vec![setting("roleKey")?.unwrap_or("X-PLATFORMATIC-ROLE")],
        };
        let strategy =
            node.get("roleMergeStrategy").map(|node| node.word("strategy", &["first-match", "most-permissive"]));
        let mut rules: Vec<Rule<'a>> =
            node.items_at("rules")?.iter().map(|rule| read_rule(rule, schema, output)).collect::<Result<_>>()?;
        if let Some(secret) = node.get("adminSecret").filter(|secret| secret.string() != Ok("")) {
            rules.push(admin_rule(secret.place, schema));
        }
        if let Some(namespace) = node.get("jwt").and_then(|jwt| jwt.get("namespace")) {
            output.warn(&namespace.place, "the host must take this prefix off the claims' names, as Platformatic does");
        }
        Ok(Self {
            role_path,
            anonymous_role: setting("anonymousRole")?.unwrap_or("anonymous"),
            most_permissive: strategy.transpose()? == Some("most-permissive"),
            rules,
        })
    }
}

fn admin_rule(place: String, schema: &Schema) -> Rule<'_> {
    let everything = || Some(Operation::default());
    let entities = schema.models.keys().map(String::as_str).collect();
    Rule {
        place,
        role: ADMIN,
        entities,
        find: everything(),
        save: everything(),
        delete: everything(),
        ..Rule::default()
    }
}

/// A name that is not a `{PLT_...}` placeholder.
fn literal_name<'a>(node: &Node<'a>) -> Result<&'a str> {
    let name = node.name()?;
    if name.split_once('{').is_some_and(|(_, rest)| rest.contains('}')) {
        return Err(node.error(format!("`{name}` is filled in from the environment")).help("write its value here"));
    }
    Ok(name)
}

fn is_function(node: &Node<'_>) -> bool {
    let code = |text: &str| text.contains("=>") || (text.contains('(') && text.trim_end().ends_with(['}', ')']));
    node.string().is_ok_and(|text| code(text) || text.starts_with("[Function") || text.starts_with("[AsyncFunction"))
}

fn read_claim<'a>(node: &Node<'a>, instead: &str) -> Result<&'a str> {
    if is_function(node) {
        return Err(node.error("a JavaScript function cannot be imported").help(instead));
    }
    node.string().map_err(|_| node.expected("the name of a claim").help(instead))?;
    literal_name(node)
}

fn read_rule<'a>(node: &Node<'a>, schema: &'a Schema, output: &mut Output) -> Result<Rule<'a>> {
    node.only_keys(&["role", "entity", "entities", "find", "save", "delete", "updateMany", "defaults"])?;
    let role = literal_name(&node.require("role")?)?;
    let entities = read_entities(node, schema, output)?;
    let mut operation = |key| node.get(key).map_or(Ok(None), |node| read_operation(&node, key, role, output));
    let mut defaults = Vec::new();
    for (field, node) in node.entries_at("defaults")? {
        let instead =
            format!("declare an `extern`, or use a literal, in `set {field} = ... for insert, save on ENTITY`");
        defaults.push(Check { field, operator: "eq", claim: read_claim(&node, &instead)?, node });
    }
    let rule = Rule {
        place: node.place.clone(),
        role,
        entities,
        find: operation("find")?,
        save: operation("save")?,
        delete: operation("delete")?,
        update_many: operation("updateMany")?,
        defaults: node.get("defaults").map(|_| defaults),
    };
    check_fields(&rule, node, schema, output)?;
    Ok(rule)
}

fn read_entities<'a>(rule: &Node<'a>, schema: &'a Schema, output: &mut Output) -> Result<IndexSet<&'a str>> {
    let nodes = match (rule.get("entity"), rule.get("entities")) {
        (Some(entity), ignored) => {
            ignored.iter().for_each(|node| output.warn(&node.place, "has no effect beside `entity`"));
            vec![entity]
        }
        (None, Some(entities)) => entities.items()?,
        (None, None) => return Err(rule.error("the rule has no `entity` and no `entities`")),
    };
    let known = || schema.models.keys().map(String::as_str);
    let mut entities = IndexSet::new();
    for node in nodes {
        match node.name()? {
            "*" => entities.extend(known()),
            name if schema.models.contains_key(name) => entities.extend([name]),
            name => return Err(node.error(format!("unknown entity `{name}`")).suggest(name, known())),
        }
    }
    Ok(entities)
}

fn read_operation<'a>(node: &Node<'a>, key: &str, role: &str, output: &mut Output) -> Result<Option<Operation<'a>>> {
    let instead = format!(
        "write it as `allow {key} on ENTITY to \"{role}\" when {{ ... }}`, with an `extern` for what the host looks up"
    );
    let mut operation = Operation { place: node.place.clone(), ..Operation::default() };
    match node.value {
        Value::Bool(permitted) => return Ok(permitted.then_some(operation)),
        Value::Object(_) => node.only_keys(&["checks", "fields"])?,
        _ if is_function(node) => return Err(node.error("a JavaScript function cannot be imported").help(instead)),
        _ => return Err(node.expected("`true`, `false` or an object").help(instead)),
    }
    for (field, check) in node.entries_at("checks")? {
        let clauses = check.entries().unwrap_or_else(|_| vec![("eq", check.clone())]);
        if clauses.is_empty() {
            output.warn(&check.place, "has no operator, so it checks nothing");
        }
        for (written, node) in clauses {
            let unknown = || node.error(format!("unknown operator `{written}`")).suggest(written, OPERATORS);
            let operator = OPERATORS.into_iter().find(|operator| *operator == written).ok_or_else(unknown)?;
            operation.checks.push(Check { field, operator, claim: read_claim(&node, &instead)?, node });
        }
    }
    match node.get("fields") {
        Some(fields) if matches!(key, "find" | "save") => {
            operation.fields = Some(fields.names()?.into_iter().collect())
        }
        Some(fields) => {
            output.warn(&fields.place, &format!("has no effect: Platformatic does not limit the fields of `{key}`"))
        }
        None => {}
    }
    Ok(Some(operation))
}

/// A rule for several entities may name fields that only some of them have, but not one that none has.
fn check_fields(rule: &Rule<'_>, node: &Node<'_>, schema: &Schema, output: &mut Output) -> Result<()> {
    let models: Vec<_> = rule.entities.iter().filter_map(|entity| schema.models.get_key_value(*entity)).collect();
    let exists = |field: &str| models.is_empty() || models.iter().any(|(_, model)| model.fields.contains_key(field));
    let operations = || [&rule.find, &rule.save, &rule.delete, &rule.update_many].into_iter().flatten();
    let mut checks = operations().flat_map(|operation| &operation.checks).chain(rule.defaults.iter().flatten());
    if let Some(check) = checks.find(|check| !exists(check.field)) {
        let known = models.iter().flat_map(|(_, model)| model.fields.keys().map(String::as_str));
        return Err(check.node.error(format!("unknown field `{}`", check.field)).suggest(check.field, known));
    }
    for operation in operations() {
        for field in operation.fields.iter().flatten().filter(|field| !exists(field)) {
            output.warn(
                &format!("{}.fields", operation.place),
                &format!("`{field}` is left out: there is no such field"),
            );
        }
    }
    let Some(listed) = rule.save.as_ref().and_then(|save| save.fields.as_ref()) else { return Ok(()) };
    for (entity, model) in models {
        let mut required = model.fields.iter().filter(|(_, field)| !field.optional && !field.key);
        if let Some((field, _)) = required.find(|(field, _)| !listed.contains(field.as_str())) {
            let fields = node.require("save")?.require("fields")?;
            return Err(fields.error(format!("`{field}` must be listed, because it is `NOT NULL` in `{entity}`")));
        }
    }
    Ok(())
}
