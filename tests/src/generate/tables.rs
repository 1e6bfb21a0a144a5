//! Tables of rows whose keys are consistent, and changes to those rows.

use serde_json::{Map, Value};

use super::{Generator, Model, Relation, Repeats, Schema, values};

/// Values by field name (not by column), in their canonical JSON forms or as a `stored` column holds them.
pub type Row = Map<String, Value>;

/// A table for each model, in the schema's order. Every row has every field, and no relations.
#[derive(Clone, Debug)]
pub struct Tables {
    pub rows: Vec<Vec<Row>>,
    /// How nested rows give a row that is already on their path.
    pub repeats: Repeats,
    /// Whether nested rows leave out a to-one relation whose column is null.
    pub omits_nulls: bool,
}

impl Generator {
    /// Tables of `size` rows each. String keys include twins that only an exact comparison tells apart.
    pub fn tables(&mut self, schema: &Schema, size: usize) -> Tables {
        let table = |model: &Model| (0..size).map(|index| self.row(model, index, size)).collect();
        let mut tables =
            Tables { rows: schema.models.iter().map(table).collect(), repeats: Repeats::Whole, omits_nulls: false };
        if self.options.recursion {
            tables.repeats = self.pick(&[Repeats::Whole, Repeats::Columns, Repeats::Stub, Repeats::LeftOut]);
            tables.omits_nulls = self.rng.bool();
        }
        tables
    }

    fn row(&mut self, model: &Model, index: usize, size: usize) -> Row {
        let plan = if self.options.joins { self.rng.usize(..size) } else { 0 };
        let entries = model.fields.iter().map(|field| {
            let value = match field.name {
                "id" => values::key(&field.of, index),
                "deleted_at" if self.chance(70) => Value::Null,
                _ if field.optional && self.chance(25) => Value::Null,
                // Plans share each half of their keys with others.
                "region" => values::key(&field.of, index / 3),
                "code" => values::key(&field.of, index % 3),
                "plan_region" => values::key(&field.of, plan / 3),
                "plan_code" => values::key(&field.of, plan % 3),
                "doc_id" => values::key(&field.of, (index + 1) % size),
                // Chains grow long this way, and end in a cycle or a null.
                "parent_id" if self.options.recursion && self.chance(40) => values::key(&field.of, (index + 1) % size),
                link if Schema::is_link(link) => values::key(&field.of, self.rng.usize(..=size * 2 / 3).min(size - 1)),
                _ => self.value(&field.of),
            };
            (field.name.to_owned(), self.as_stored(field, value))
        });
        entries.collect()
    }

    /// New values for up to three fields, none of which is a key or holds one.
    pub fn patch(&mut self, model: &Model) -> Row {
        let free: Vec<_> = model.fields.iter().filter(|field| !Schema::is_link(field.name)).collect();
        self.some(&free, 0..=3).into_iter().map(|field| (field.name.to_owned(), self.field_value(field))).collect()
    }
}

impl Tables {
    /// The stored rows that a relation leads to from a row.
    pub fn related(&self, relation: &Relation, row: &Row) -> Vec<&Row> {
        let is_joined = |other: &&Row| {
            relation.joins.iter().all(|&(here, there)| !row[here].is_null() && other[there] == row[here])
        };
        self.rows[relation.target].iter().filter(is_joined).collect()
    }
}
