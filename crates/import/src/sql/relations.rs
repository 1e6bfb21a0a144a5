//! Turns foreign keys into relations.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use policy_ir::catalog::{Catalog, ForeignKey, Name, Table};
use policy_ir::limits::JOINS;
use policy_parser::ast::{self, JoiningField, ModifierKind};

use super::models::Model;
use crate::build;
use crate::names::Namer;
use crate::report::listed;

/// A table with its model, and the place of both among the others.
#[derive(Clone, Copy)]
struct Side<'a> {
    index: usize,
    table: &'a Table,
    name: &'a str,
    model: &'a Model,
}

/// The child's columns in the order of the parent's `key` fields, or why they cannot join the two.
fn joining<'a>(
    catalog: &Catalog,
    key: &'a ForeignKey,
    child: Side<'_>,
    parent: Side<'a>,
) -> Result<Vec<&'a str>, String> {
    let keys = Vec::from_iter(parent.model.fields.values().filter(|field| field.key));
    if !parent.model.declares_key() || keys.len() != key.columns.len() || keys.len() > JOINS {
        return Err(format!("it does not lead to a `key` of `{}`", parent.name));
    }
    let columns = keys.iter().map(|field| {
        let pair = key.pairs(parent.table).find(|(_, referred)| catalog.is_same_column(referred, &field.column));
        let (column, _) = pair.ok_or_else(|| format!("it does not lead to a `key` of `{}`", parent.name))?;
        match child.model.fields.get(column) {
            Some(own) if own.of == field.of && own.stored == field.stored => Ok(column),
            _ => Err(format!("its type is not that of `{}.{}`", parent.name, field.column)),
        }
    });
    columns.collect()
}

fn relation_name(columns: &[&str], parent: &str) -> String {
    let stem = |column: &&str| {
        let stem = ["_id", "_ID", "Id", "ID"].iter().find_map(|suffix| column.strip_suffix(suffix));
        stem.filter(|stem| !stem.is_empty()).map(str::to_owned)
    };
    match columns {
        [column] if !column.eq_ignore_ascii_case("id") => stem(column).unwrap_or_else(|| format!("{column}_{parent}")),
        // The first columns of a composite key tend to name the tenant.
        _ => columns.last().and_then(stem).unwrap_or_else(|| parent.to_owned()),
    }
}

fn by(model: Option<&str>, columns: &[&str]) -> ModifierKind {
    let field = |column: &&str| JoiningField { model: model.map(build::name), field: build::name(column) };
    ModifierKind::By(columns.iter().map(field).collect())
}

/// Adds a to-one relation for each foreign key, and the way back where only one key joins the two tables. The tables
/// are those of the models, in their order.
pub(super) fn relate(models: &mut IndexMap<String, Model>, tables: &[&Table], catalog: &Catalog) {
    let sides = tables.iter().zip(&*models).enumerate();
    let sides = Vec::from_iter(sides.map(|(index, (table, (name, model)))| Side { index, table, name, model }));
    let by_name: HashMap<&Name, Side<'_>> = sides.iter().map(|side| (&side.table.name, *side)).collect();
    let (mut relations, mut cautions) = (Vec::new(), Vec::new());
    for &child in &sides {
        let mut joins: IndexMap<usize, IndexSet<Vec<&str>>> = IndexMap::new();
        let mut keys = Vec::from_iter(&child.table.foreign_keys);
        keys.sort_by_key(|key| key.columns.last().and_then(|column| child.model.fields.get_index_of(column)));
        for key in keys {
            let parent = by_name.get(&key.table).ok_or_else(|| format!("the schema has no table `{}`", key.table));
            match parent.and_then(|parent| Ok((parent, joining(catalog, key, child, *parent)?))) {
                Ok((parent, columns)) if joins.entry(parent.index).or_default().insert(columns.clone()) => {
                    let optional = columns.iter().filter_map(|it| child.model.fields.get(*it)).any(|it| it.optional);
                    let of = ast::Type { optional, ..build::named(parent.name) };
                    relations.push((false, child.index, relation_name(&columns, parent.name), of, by(None, &columns)));
                }
                Ok(_) => {}
                Err(reason) => {
                    let (columns, table) = (listed(&key.columns), &child.table.name);
                    cautions.push((
                        child.index,
                        format!("the foreign key {columns} of `{table}` gives no relation: {reason}"),
                    ));
                }
            }
        }
        for (parent, columns) in
            joins.iter().filter(|(_, all)| all.len() == 1).filter_map(|(it, all)| Some((*it, all.first()?)))
        {
            let is_own = parent == child.index;
            relations.push(if child.table.is_unique(columns) {
                let name = if is_own { "child" } else { child.name };
                (
                    true,
                    parent,
                    name.to_owned(),
                    build::optional(build::named(child.name)),
                    by(Some(child.name), columns),
                )
            } else {
                let name = if is_own { "children" } else { &child.table.name.name };
                (true, parent, name.to_owned(), build::list_of(build::named(child.name)), by(None, columns))
            });
        }
    }
    relations.sort_by_key(|(is_way_back, ..)| *is_way_back);
    let mut namers = Vec::from_iter(models.values().map(|model| Namer::avoiding(model.fields.keys())));
    for (_, index, name, of, by) in relations {
        if let (Some((_, model)), Some(namer)) = (models.get_index_mut(index), namers.get_mut(index)) {
            model.relations.push(build::field(&namer.fresh(&name), of, [by]));
        }
    }
    for (index, caution) in cautions {
        if let Some((_, model)) = models.get_index_mut(index) {
            model.cautions.push(caution);
        }
    }
}
