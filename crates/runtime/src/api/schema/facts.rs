//! Builds a catalog from what a database says of itself.
//!
//! Each statement beside this file gives one fact a row, as a JSON list of strings: first the tables, then their columns,
//! and then each column of their indexes and foreign keys, all in order. So one round trip reads everything.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use policy_ir::Schema;
use policy_ir::catalog::{
    Catalog, Column, ColumnType, Engine, Enumeration, ForeignKey, Index, IndexKind, Name, Table, TableKind,
};

/// The statement, narrowed to the names that the policy has. They are in hexadecimal, so none can become syntax.
pub(super) fn statement(template: &str, schema: &Schema) -> String {
    let names = schema.models.iter().flat_map(|model| model.table_schema.iter().chain([&model.table]));
    let spellings = names.flat_map(|name| [name.clone(), name.to_ascii_lowercase()]).chain([String::new()]);
    let literal = |name: String| format!("'{}'", String::from_iter(name.bytes().map(|byte| format!("{byte:02X}"))));
    template.replace("{names}", &Vec::from_iter(BTreeSet::from_iter(spellings.map(literal))).join(", "))
}

/// The values of MySQL's `enum('a','b''c')`. `None` if it has put a `?` for a character that it cannot show.
fn enum_values(text: &str) -> Option<Vec<String>> {
    let mut characters = text.strip_prefix("enum('").filter(|rest| !rest.contains('?'))?.chars();
    let mut values = vec![String::new()];
    loop {
        let character = match characters.next()? {
            '\'' => match characters.next()? {
                ')' => return Some(values),
                ',' => {
                    values.extend(characters.next().map(|_| String::new()));
                    continue;
                }
                quote => quote,
            },
            '\\' => match characters.next()? {
                'n' => '\n',
                'r' => '\r',
                '0' => '\0',
                other => other,
            },
            other => other,
        };
        values.last_mut()?.push(character);
    }
}

fn name(schema: &str, name: &str, is_on_path: &str) -> Name {
    Name { schema: schema.to_owned(), name: name.to_owned(), is_on_path: is_on_path == "1" }
}

/// `more` is what only PostgreSQL tells.
fn column_type(engine: Engine, text: &str, more: &[&str]) -> Option<ColumnType> {
    let enumeration = match more {
        [_, _, schema, is_on_path, values @ ..] => {
            let values = values.iter().map(|value| (*value).to_owned()).collect();
            Some(Enumeration { name: Some(name(schema, text, is_on_path)), values })
        }
        _ => enum_values(text).filter(|_| engine == Engine::MySql).map(|values| Enumeration { name: None, values }),
    };
    Some(ColumnType {
        text: Vec::from_iter(text.split_whitespace()).join(" ").to_lowercase(),
        dimensions: more.first().map_or(Some(0), |count| count.parse().ok())?,
        enumeration: enumeration.map(Arc::new),
        is_domain: more.get(1) == Some(&"1"),
    })
}

/// The item with this name, which is added if it is new.
fn entry<T>(items: &mut Vec<T>, is_it: impl Fn(&T) -> bool, new: T) -> Option<&mut T> {
    if !items.iter().any(&is_it) {
        items.push(new);
    }
    items.iter_mut().find(|item| is_it(item))
}

/// `None` if a row is not a fact.
pub(super) fn catalog(engine: Engine, rows: impl Iterator<Item = Option<String>>) -> Option<Catalog> {
    let (mut tables, mut ignores_table_case) = (BTreeMap::new(), false);
    for row in rows {
        let fact: Vec<String> = serde_json::from_str(&row?).ok()?;
        let fact = Vec::from_iter(fact.iter().map(String::as_str));
        let [what, schema, table_name, rest @ ..] = fact.as_slice() else { return None };
        let table: &mut Table = tables.entry([schema, table_name].map(|part| (*part).to_owned())).or_default();
        match (*what, rest) {
            ("table", &[is_on_path, is_view, ignores_case]) => {
                table.name = name(schema, table_name, is_on_path);
                table.kind = if is_view == "1" { TableKind::View } else { TableKind::Plain };
                ignores_table_case = ignores_case == "1";
            }
            ("column", [name, text, is_required, more @ ..]) => {
                let (name, of) = ((*name).to_owned(), column_type(engine, text, more)?);
                table.columns.push(Column { name, of, is_nullable: *is_required != "1", ..Column::default() });
            }
            ("index", &[name, kind, column]) => {
                let kind = match kind {
                    "primary" => IndexKind::Primary,
                    "unique" => IndexKind::Unique,
                    _ => IndexKind::Plain,
                };
                let new = Index { name: name.to_owned(), kind, columns: Vec::new() };
                entry(&mut table.indexes, |index| index.name == name, new)?.columns.push(column.to_owned());
            }
            ("reference", &[key, column, parent_schema, parent, is_on_path, referred]) => {
                let parent = name(parent_schema, parent, is_on_path);
                let new = ForeignKey { name: key.to_owned(), table: parent, ..ForeignKey::default() };
                let key = entry(&mut table.foreign_keys, |other| other.name == key, new)?;
                key.columns.push(column.to_owned());
                key.referred.extend((!referred.is_empty()).then(|| referred.to_owned()));
            }
            _ => return None,
        }
    }
    for index in tables.values_mut().flat_map(|table| &mut table.indexes) {
        if let Some(expression) = index.columns.iter().position(String::is_empty) {
            index.columns.truncate(expression);
            index.kind = IndexKind::Plain;
        }
    }
    Some(Catalog { engines: vec![engine], ignores_table_case, tables: tables.into_values().collect() })
}
