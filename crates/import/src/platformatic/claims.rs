//! Translates checks, and gathers the claims that they read as attributes of the user.

use std::collections::HashMap;

use indexmap::IndexMap;
use policy_parser::ast::{self, ModifierKind};

use super::config::{Check, Config};
use crate::build;
use crate::condition::{Condition, Path, path};
use crate::names::{Namer, snake_case};
use crate::report::Result;
use crate::sql::{Field, FieldType, Schema};

pub(super) struct Claims<'a> {
    /// A claim that is compared with columns of two types is read as two attributes.
    attributes: IndexMap<(&'a str, FieldType), String>,
    /// Claims that some check compares with a `Float` or a `Decimal`, with that type: all checks must let them hold a fraction.
    fractional: HashMap<&'a str, String>,
    namer: Namer,
}

impl<'a> Claims<'a> {
    pub(super) fn new(config: &Config<'a>, schema: &Schema) -> Self {
        let mut fractional = HashMap::new();
        for rule in &config.rules {
            let operations = [&rule.find, &rule.save, &rule.delete, &rule.update_many].into_iter().flatten();
            for check in operations.flat_map(|operation| &operation.checks).chain(rule.defaults.iter().flatten()) {
                let mut fields =
                    rule.entities.iter().filter_map(|entity| schema.models.get(*entity)?.fields.get(check.field));
                if let Some(field) = fields.find(|field| matches!(field.of.element.as_str(), "Float" | "Decimal")) {
                    fractional.insert(check.claim, field.of.element.clone());
                }
            }
        }
        Self { attributes: IndexMap::new(), fractional, namer: Namer::avoiding(["id", "roles", ""]) }
    }

    /// The attribute that holds the claim as this type.
    pub(super) fn attribute(&mut self, claim: &'a str, of: FieldType) -> Path {
        let name = self.attributes.entry((claim, of)).or_insert_with(|| {
            let wanted = snake_case(claim.strip_prefix("X-PLATFORMATIC-").unwrap_or(claim));
            self.namer.fresh(if wanted.is_empty() { "claim" } else { &wanted })
        });
        path("user", name)
    }

    pub(super) fn declarations(&self) -> impl Iterator<Item = ast::Field> {
        self.attributes.iter().map(|((claim, of), name)| {
            let from = (name != claim).then(|| ModifierKind::From(vec![build::quoted(claim)]));
            build::field(name, build::optional(of.syntax()), from)
        })
    }

    /// The check on the row called `side`. As in SQL, it fails on a null column and on a missing claim.
    pub(super) fn condition(&mut self, check: &Check<'a>, field: &Field, side: &str) -> Result<Condition> {
        let claim = self.attribute(check.claim, self.claim_type(check, field)?);
        let (column, value) = (path(side, check.field), build::path(&claim));
        let both_present = |test| {
            let column = if field.optional { Condition::present(&column) } else { Condition::TRUE };
            Condition::all([Condition::present(&claim), column, test])
        };
        let claim_is = |value| Condition::test(&claim, "_eq", build::boolean(value));
        let operator = match check.operator {
            // A second `_neq` cannot stand beside `_neq: null`.
            "neq" if field.optional => return Ok(both_present(Condition::test(&column, "_nin", build::list([value])))),
            "neq" => return Ok(both_present(Condition::test(&column, "_neq", value))),
            "nin" => return Ok(both_present(Condition::test(&column, "_nin", value))),
            "any" => return Ok(Condition::quantified(&column, "_some", "_eq", value)),
            "overlaps" => return Ok(Condition::quantified(&column, "_some", "_in", value)),
            "all" => return Ok(both_present(Condition::quantified(&column, "_all", "_eq", value))),
            "contained" => return Ok(both_present(Condition::quantified(&column, "_all", "_in", value))),
            "contains" => return Ok(both_present(Condition::quantified(&claim, "_all", "_in", build::path(&column)))),
            "isNull" if !field.optional => return Ok(claim_is(false)),
            "isNull" => {
                let null = Condition::all([claim_is(true), Condition::missing(&column)]);
                return Ok(Condition::any([null, Condition::all([claim_is(false), Condition::present(&column)])]));
            }
            "lt" => "_lt",
            "lte" => "_lte",
            "gt" => "_gt",
            "gte" => "_gte",
            "in" => "_in",
            "like" => "_sql_like",
            "ilike" => "_sql_ilike",
            _ => "_eq",
        };
        Ok(Condition::test(&column, operator, value))
    }

    fn claim_type(&self, check: &Check<'a>, field: &Field) -> Result<FieldType> {
        let (element, list) = (field.of.element.as_str(), field.of.list);
        let (fits, wanted) = match check.operator {
            _ if element == "Json" => (false, "a column that conditions can compare"),
            "isNull" => return Ok(FieldType::scalar("Bool")),
            "any" | "all" | "contains" | "contained" | "overlaps" => (list, "an array column"),
            _ if list => (false, "a column that is not an array"),
            "like" | "ilike" => (element == "String", "a text column"),
            "lt" | "lte" | "gt" | "gte" => (
                matches!(element, "Int" | "Float" | "Decimal" | "String" | "Timestamp" | "Date"),
                "a number, text or timestamp column",
            ),
            _ => (true, ""),
        };
        if !fits {
            let message = format!("`{}` needs {wanted}, and `{}` is not one", check.operator, check.field);
            return Err(check
                .node
                .error(message)
                .help("take this check out, import the rest, and write its rule by hand"));
        }
        let element = self.fractional.get(check.claim).filter(|_| element == "Int").map_or(element, String::as_str);
        let list = matches!(check.operator, "in" | "nin" | "contains" | "contained" | "overlaps");
        Ok(FieldType { element: element.to_owned(), list })
    }
}
