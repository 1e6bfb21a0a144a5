//! Reads the collections of an autoserver configuration.

use indexmap::IndexMap;

use super::operand::{Scalar, Shape};
use crate::document::{Node, Value};
use crate::output::Output;
use crate::report::Result;

const KEYS: [&str; 13] = [
    "collections",
    "authorize",
    "params",
    "plugins",
    "engine",
    "name",
    "env",
    "validation",
    "operators",
    "log",
    "protocols",
    "databases",
    "limits",
];
const COLLECTION_KEYS: [&str; 5] = ["attributes", "authorize", "name", "description", "database"];
const ATTRIBUTE_KEYS: [&str; 9] =
    ["type", "readonly", "default", "value", "alias", "validate", "description", "examples", "deprecation_reason"];
const TYPES: [(&str, Scalar); 4] =
    [("string", Scalar::String), ("integer", Scalar::Int), ("number", Scalar::Float), ("boolean", Scalar::Bool)];
/// Bounds what is repeated for each collection: the `default` one, and a top-level filter that tests the name.
pub(super) const MAX_REPEATED_VALUES: usize = 2_000_000;

pub(super) struct Collection<'a> {
    pub(super) name: &'a str,
    pub(super) attributes: IndexMap<&'a str, Attribute<'a>>,
    pub(super) authorize: Option<Node<'a>>,
}

pub(super) struct Attribute<'a> {
    pub(super) shape: Shape,
    pub(super) readonly: Option<Node<'a>>,
    /// A plugin adds it, so it is declared only if a rule names it.
    pub(super) implied: bool,
}

/// The collections, with the one called `default` merged into each of the others.
pub(super) fn merged_collections(root: &Node<'_>) -> Result<Value> {
    check_keys(root, &KEYS)?;
    let collections = root.require("collections")?;
    check_reference(&collections)?;
    let default = collections.get("default");
    let entries = collections.entries()?;
    if default.as_ref().is_some_and(|default| size(default.value).saturating_mul(entries.len()) > MAX_REPEATED_VALUES) {
        return Err(collections.error("the `default` collection is too large to merge into so many others"));
    }
    let merged = entries.into_iter().filter(|(name, _)| *name != "default").map(|(name, node)| {
        (
            name.to_owned(),
            default.as_ref().map_or_else(|| node.value.clone(), |default| merge(default.value, node.value)),
        )
    });
    Ok(Value::Object(Box::new(merged.collect())))
}

pub(super) fn size(value: &Value) -> usize {
    match value {
        Value::String(text) => 1 + text.len() / 8,
        Value::List(items) => 1 + items.iter().map(size).sum::<usize>(),
        Value::Object(entries) => 1 + entries.iter().map(|(key, value)| key.len() / 8 + size(value)).sum::<usize>(),
        _ => 1,
    }
}

fn merge(base: &Value, over: &Value) -> Value {
    match (base, over) {
        (Value::Object(base), Value::Object(over)) => {
            let mut merged = base.clone();
            for (key, value) in over.iter() {
                merged.insert(key.clone(), base.get(key).map_or_else(|| value.clone(), |base| merge(base, value)));
            }
            Value::Object(merged)
        }
        (Value::Object(_), Value::Null) => base.clone(),
        _ => over.clone(),
    }
}

pub(super) fn read<'a>(root: &Node<'a>, collections: &Node<'a>, output: &mut Output) -> Result<Vec<Collection<'a>>> {
    let implied = plugin_attributes(root, output)?;
    let mut read = Vec::new();
    for (name, node) in collections.entries()? {
        check_keys(&node, &COLLECTION_KEYS)?;
        node.get("attributes").iter().try_for_each(check_reference)?;
        let plain = |implied| Attribute { shape: Shape::one(Scalar::String), readonly: None, implied };
        let mut attributes = IndexMap::from([("id", plain(false))]);
        for (name, node) in node.entries_at("attributes")? {
            attributes.insert(name, read_attribute(&node, collections, output)?);
        }
        for name in &implied {
            attributes.entry(name).or_insert_with(|| plain(true));
        }
        if attributes
            .get("id")
            .is_some_and(|id| id.shape.list || !matches!(id.shape.scalar, Scalar::String | Scalar::Int))
        {
            return Err(node.error("the attribute `id` must be a `string` or an `integer`"));
        }
        read.push(Collection { name, attributes, authorize: node.get_nullable("authorize") });
    }
    Ok(read)
}

fn read_attribute<'a>(node: &Node<'a>, collections: &Node<'a>, output: &mut Output) -> Result<Attribute<'a>> {
    check_keys(node, &ATTRIBUTE_KEYS)?;
    for computed in ["default", "value"].into_iter().filter_map(|key| node.get(key)) {
        output.warn(&computed.place, "is not imported: the host must compute it before the check, or a `set` rule can");
    }
    if let Some(alias) = node.get("alias") {
        output.warn(
            &alias.place,
            "is not imported: the host must turn an alias into the attribute's name before the check",
        );
    }
    let mut shape = Shape::one(Scalar::String);
    if let Some(written) = node.get("type") {
        let text = written.name()?;
        let element = text.strip_suffix("[]").unwrap_or(text);
        // An attribute whose type is a collection holds ids of that collection.
        let id_type = collections.get_nullable(element).map(|other| {
            let id = other.get("attributes").and_then(|attributes| attributes.get("id")?.get("type")?.string().ok());
            id.unwrap_or("string")
        });
        let known = |name: &str| TYPES.iter().find(|(known, _)| *known == name).map(|(_, scalar)| *scalar);
        let unknown = || written.error(format!("unknown type `{text}`")).suggest(element, TYPES.map(|(name, _)| name));
        shape =
            Shape { scalar: known(element).or_else(|| known(id_type?)).ok_or_else(unknown)?, list: element != text };
    }
    Ok(Attribute { shape, readonly: node.get_nullable("readonly"), implied: false })
}

fn plugin_attributes(root: &Node<'_>, output: &mut Output) -> Result<Vec<&'static str>> {
    let (mut timestamps, mut authors) = (true, false);
    for node in root.items_at("plugins")? {
        let enabled = node.get("enabled").is_none() || node.flag("enabled")?;
        match node.get("plugin").unwrap_or_else(|| node.clone()).string() {
            Ok("timestamp") => timestamps = enabled,
            Ok("author") => authors = enabled,
            _ if enabled => {
                output.warn(&node.place, "this plugin is not run: any rule or attribute that it adds is missing")
            }
            _ => {}
        }
    }
    let added = [(timestamps, ["created_time", "updated_time"]), (authors, ["created_by", "updated_by"])];
    Ok(added.into_iter().filter(|(enabled, _)| *enabled).flat_map(|(_, names)| names).collect())
}

/// Keys that start with `$` are the user's own notes, unless one is a rule in disguise.
fn check_keys(node: &Node<'_>, known: &[&str]) -> Result<()> {
    if *node.value == Value::Null && !node.place.is_empty() {
        return Ok(());
    }
    check_reference(node)?;
    node.only_keys_or(known, |key| key.starts_with('$') && !matches!(key, "$authorize" | "$readonly"))
}

pub(super) fn check_reference(node: &Node<'_>) -> Result<()> {
    let Some(reference) = node.get("$ref") else { return Ok(()) };
    Err(reference.error(format!("the reference to {} cannot be imported", reference.value.describe())).help(
        "write the file's content here; for a JavaScript function, write `(name())`, which becomes `extern name()`",
    ))
}
