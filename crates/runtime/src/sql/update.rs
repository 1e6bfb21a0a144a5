//! The `SET` of a bulk update.

use std::collections::{BTreeSet, HashMap};

use policy_ir::{Base, Field, Literal, Node, Origin, Schema, Type, quote};
use serde_json::Value as Json;

use super::compare::SqlType;
use super::path::Storage;
use super::translator::{Attempt, Culprit, Obstacle, Translator, malformed};

/// A value to write to a field.
pub(crate) struct ColumnWrite<'a> {
    pub field: &'a Field,
    pub json: &'a Json,
    /// The same value, unless it is a record or `Json`.
    pub literal: Option<&'a Literal>,
    /// The rows that keep their stored value instead.
    pub kept_when: &'a Node,
}

struct SetClause<'a> {
    column: &'a str,
    text: String,
    /// What the condition for keeping the stored value reads, as in `Translator::reads`.
    reads: BTreeSet<(&'a str, bool)>,
    origin: Origin,
}

impl<'a> Translator<'a> {
    pub(super) fn assignments(&mut self, writes: &[ColumnWrite<'a>]) -> Result<String, Obstacle> {
        // A row that a `readonly` condition missed would take the caller's value.
        self.is_denying = true;
        let clauses = writes.iter().map(|write| self.assignment(write)).collect::<Result<Vec<_>, _>>()?;
        if clauses.is_empty() {
            return self.idle_assignment().map_err(|why| Culprit::Statement.because(why));
        }
        let written: BTreeSet<_> = clauses.iter().map(|clause| (clause.column, false)).collect();
        let reads_changed_rows = |clause: &&SetClause<'_>| clause.reads.iter().any(|read| written.contains(read));
        if let Some(clause) = clauses.iter().find(reads_changed_rows).filter(|_| self.profile.sees_changed_rows) {
            let reason = "it reads related rows that the same statement may already have changed";
            return Err(Culprit::Comparison(clause.origin).because(reason));
        }
        let ordered = if self.profile.assigns_in_turn { readers_first(&clauses)? } else { clauses.iter().collect() };
        Ok(ordered.iter().map(|clause| clause.text.as_str()).collect::<Vec<_>>().join(", "))
    }

    fn assignment(&mut self, write: &ColumnWrite<'a>) -> Result<SetClause<'a>, Obstacle> {
        let unwritable = |why| Culprit::Field(write.field.name.clone()).because(why);
        let column = self.profile.identifier("", write.field.column()).map_err(unwritable)?;
        self.reads = Some(BTreeSet::new());
        let mut json = write.json.clone();
        spell_lists_as_arrays(self.schema, write.field.of, &mut json);
        let spelled = &ColumnWrite { json: &json, ..*write };
        let value = match write.json {
            Json::Null => Ok("NULL".to_owned()),
            _ => self.new_stored_value(write).transpose().unwrap_or_else(|| self.syntax.new_value(self, spelled)),
        };
        let mut value = value.map_err(unwritable)?;
        if *write.kept_when != Node::FALSE {
            let kept_when = self.condition(write.kept_when)?;
            value = format!("CASE WHEN {kept_when} THEN {}.{column} ELSE {value} END", self.qualifier());
        }
        let (text, reads) = (format!("{column} = {value}"), self.reads.take().unwrap_or_default());
        Ok(SetClause { column: write.field.column(), text, reads, origin: self.origin })
    }

    /// A scalar as a parameter of its own type, and anything else as JSON text.
    pub(super) fn scalar_or_json(&mut self, write: &ColumnWrite<'_>) -> Attempt<String> {
        let of = write.field.of;
        match write.literal {
            _ if !of.is_plain() => Ok(self.bind_text(write.json.to_string())),
            Some(list) if of.is_list() => Ok(self.bind_text(list.to_json().to_string())),
            Some(scalar) => {
                Ok(self.parameter(String::new(), SqlType::of(of.base, true)?, self.storable(of.base, scalar)?))
            }
            None => Err(malformed()),
        }
    }

    pub(super) fn storable(&self, base: Base, scalar: &Literal) -> Attempt<Literal> {
        let encoded = match scalar {
            // Their encoding may be a key to compare by, and not what is stored.
            Literal::Decimal(decimal) => Some(Literal::String(decimal.to_string())),
            Literal::Ip(ip) => Some(Literal::String(ip.to_string())),
            _ => self.encode(SqlType::of(base, true)?, scalar),
        };
        encoded.ok_or_else(|| format!("it cannot store {} exactly", quote(scalar.to_string().trim_matches('"'))))
    }

    /// SQL has no empty `SET`, so this gives a column its own value. A generated column may refuse even that.
    fn idle_assignment(&self) -> Attempt<String> {
        let columns = self.schema.fields(self.model.record).iter().filter(|field| field.relation.is_none());
        let field = columns.min_by_key(|field| (field.generated, field.key));
        let column = self.profile.identifier("", field.ok_or("the model has no column to update")?.column())?;
        Ok(format!("{column} = {}.{column}", self.qualifier()))
    }

    pub(super) fn qualifier(&self) -> &str {
        if let Storage::Row(qualifier, _) = &self.row.storage { qualifier } else { "" }
    }
}

/// The row check takes a string for a list: its JSON text, or its one element. Stored JSON text would be doubted.
fn spell_lists_as_arrays(schema: &Schema, of: Type, json: &mut Json) {
    if let (Json::String(text), true) = (&*json, of.is_list()) {
        *json = Json::Array(serde_json::from_str(policy_ir::list_text(text)).unwrap_or_else(|_| vec![json.clone()]));
    }
    match (json, of.element(), of.base) {
        (Json::Array(items), Some(of), _) => items.iter_mut().for_each(|item| spell_lists_as_arrays(schema, of, item)),
        (Json::Object(members), None, Base::Record(record)) => {
            for field in schema.fields(record) {
                members.get_mut(&field.name).into_iter().for_each(|it| spell_lists_as_arrays(schema, field.of, it));
            }
        }
        _ => {}
    }
}

/// Sorts the clauses so that each column is written after every other clause that reads it.
fn readers_first<'c, 'a>(clauses: &'c [SetClause<'a>]) -> Result<Vec<&'c SetClause<'a>>, Obstacle> {
    let others_read = |clause: &'c SetClause<'a>| {
        clause.reads.iter().filter(|&&(column, is_own_row)| is_own_row && column != clause.column).map(|read| read.0)
    };
    // For each column, how many of its readers are not yet placed.
    let mut waiting: HashMap<_, _> = clauses.iter().map(|clause| (clause.column, (0_usize, clause))).collect();
    for column in clauses.iter().flat_map(others_read) {
        waiting.entry(column).and_modify(|(readers, _)| *readers += 1);
    }
    let is_free = |waiting: &HashMap<_, _>, clause: &SetClause<'a>| matches!(waiting.get(clause.column), Some((0, _)));
    let (mut ordered, mut placed) = (Vec::from_iter(clauses.iter().filter(|clause| is_free(&waiting, clause))), 0);
    while let Some(&clause) = ordered.get(placed) {
        placed += 1;
        for column in others_read(clause) {
            let Some((readers, writer)) = waiting.get_mut(column) else { continue };
            *readers -= 1;
            ordered.extend((*readers == 0).then_some(*writer));
        }
    }
    if ordered.len() == clauses.len() {
        return Ok(ordered);
    }
    let stuck = clauses.iter().find(|clause| !is_free(&waiting, clause) && !clause.reads.is_empty());
    let culprit = stuck.map_or(Culprit::Statement, |clause| Culprit::Comparison(clause.origin));
    Err(culprit.because("it assigns one column at a time, and these each depend on another's old value"))
}
