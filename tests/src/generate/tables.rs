//! Tables of rows whose keys are consistent, and changes to those rows.

use serde_json::{Map, Value};

use super::{Generator, Model, RandomPolicy, Schema, values};

/// Values by field name (not by column), in their canonical JSON forms.
pub type Row = Map<String, Value>;

/// A table for each model, in the schema's order. Every row has every field, and no relations.
#[derive(Clone, Debug)]
pub struct Tables {
    pub rows: Vec<Vec<Row>>,
}

impl Generator {
    /// Tables of `size` rows each. String keys include twins that only an exact comparison tells apart.
    pub fn tables(&mut self, schema: &Schema, size: usize) -> Tables {
        let table = |model: &Model| (0..size).map(|index| self.row(model, index, size)).collect();
        Tables { rows: schema.models.iter().map(table).collect() }
    }

    fn row(&mut self, model: &Model, index: usize, size: usize) -> Row {
        let entries = model.fields.iter().map(|field| {
            let value = match field.name {
                "id" => values::key(&field.of, index),
                "deleted_at" if self.chance(70) => Value::Null,
                _ if field.optional && self.chance(25) => Value::Null,
                link if Schema::is_link(link) => values::key(&field.of, self.rng.usize(..=size * 2 / 3).min(size - 1)),
                _ => self.value(&field.of),
            };
            (field.name.to_owned(), value)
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
    /// The row with every related row that the policy's conditions on its model reach.
    pub fn nested(&self, policy: &RandomPolicy, model: usize, row: &Row) -> Row {
        let paths: Vec<&[&str]> = policy.relation_paths[model].iter().map(Vec::as_slice).collect();
        self.follow(&policy.schema, model, row, &paths)
    }

    fn follow(&self, schema: &Schema, model: usize, row: &Row, paths: &[&[&str]]) -> Row {
        let mut nested = row.clone();
        for relation in &schema.models[model].relations {
            let rests: Vec<_> = paths.iter().filter_map(|path| path.strip_prefix(&[relation.name])).collect();
            if rests.is_empty() {
                continue;
            }
            let (here, there) = if relation.many { ("id", relation.by) } else { (relation.by, "id") };
            let mut related = self.rows[relation.target]
                .iter()
                .filter(|other| !row[here].is_null() && other[there] == row[here])
                .map(|other| Value::from(self.follow(schema, relation.target, other, &rests)));
            let value = if relation.many { related.collect() } else { related.next().unwrap_or_default() };
            nested.insert(relation.name.to_owned(), value);
        }
        nested
    }
}
