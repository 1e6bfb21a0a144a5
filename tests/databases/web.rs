//! Tries rules on several tables whose rows lead to each other, in cycles too.

use policy_ir::{Field, Schema};
use policy_runtime::Error;
use policy_tests::generate::Row;
use serde_json::{Value, json};

use crate::agreement::Trial;
use crate::database::Database;
use crate::grid::object;
use crate::tables::{self, Table, compile};

pub struct Web<'a> {
    pub database: &'a mut Database,
    declarations: &'a str,
    /// The rows of each model.
    contents: Vec<Vec<Row>>,
}

impl<'a> Web<'a> {
    /// `contents` has a list of rows for each model, by its name.
    pub fn new(database: &'a mut Database, flavour: usize, declarations: &'a str, contents: &Value) -> Web<'a> {
        let (_, schema) = &compile(declarations);
        let rows = |name: &str| serde_json::from_value(contents[name].clone()).unwrap();
        let contents: Vec<Vec<Row>> = schema.models.iter().map(|model| rows(&model.name)).collect();
        tables::create(database, schema, flavour);
        contents.iter().enumerate().for_each(|(model, rows)| Table { schema, model }.fill(database, rows));
        Web { database, declarations, contents }
    }

    /// The positions of the rows that the rules allow for a request, or the refusal to translate.
    pub fn allowed(&mut self, rules: &str, request: Value) -> Result<Vec<usize>, Error> {
        let (policy, schema) = &compile(&format!("{}\n{rules}", self.declarations));
        let (nester, mut request) = (Nester { schema, contents: &self.contents, rules }, object(request));
        let table = Table::named(schema, request["model"].as_str().unwrap());
        let rows = self.contents[table.model].iter().map(|row| nester.nested(table.model, row, &[]));
        let (rows, place) = (&Vec::from_iter(rows), &|| rules.to_owned());
        let related = request["user"].as_object().map(|user| nester.related(schema.fields(schema.user), user, &[]));
        request.extend(related.filter(|rows| !rows.is_empty()).map(|rows| ("user_related".to_owned(), rows.into())));
        Trial { policy, table, request: &request, rows, place }.run(self.database)
    }

    /// The condition must hold for the user on just these rows: in a list and in a delete, and under a deny.
    pub fn expect(&mut self, model: &str, user: &Value, shared: &str, condition: &str, expected: &[usize]) {
        let rules = format!(
            "{shared}\naction shun: read\nallow list, delete on {model} when {condition}\n\
             allow shun on {model}\ndeny shun on {model} when {condition}"
        );
        let [listed, deleted, left] = ["list", "delete", "shun"]
            .map(|action| self.allowed(&rules, json!({ "user": user, "model": model, "action": action })).unwrap());
        assert_eq!((&*listed, &*deleted), (expected, expected), "{rules}");
        assert!(left.iter().all(|position| !expected.contains(position)), "{rules}");
    }
}

struct Nester<'a> {
    schema: &'a Schema,
    contents: &'a [Vec<Row>],
    /// Only the relations that these name are nested.
    rules: &'a str,
}

impl<'a> Nester<'a> {
    /// A row that is already on the path is given without its related rows.
    fn nested(&self, model: usize, row: &'a Row, path: &[&'a Row]) -> Row {
        let mut nested = row.clone();
        if !path.iter().any(|earlier| std::ptr::eq(*earlier, row)) {
            nested.extend(self.related(self.schema.model_fields(model as u32), row, &[path, &[row]].concat()));
        }
        nested
    }

    fn related(&self, fields: &[Field], row: &Row, path: &[&'a Row]) -> Row {
        let is_named =
            |name: &str| self.rules.split(|it: char| !it.is_alphanumeric() && it != '_').any(|it| it == name);
        let entry = |field: &Field| {
            let relation = field.relation.as_ref().filter(|_| is_named(&field.name))?;
            let (model, far) = (relation.model as usize, self.schema.model_fields(relation.model));
            let is_joined = |other: &&Row| {
                relation.joins.iter().all(|join| {
                    let key = row.get(&fields[join.near as usize].name).filter(|key| !key.is_null());
                    key.is_some() && key == other.get(&far[join.far as usize].name)
                })
            };
            let mut rows = self.contents[model].iter().filter(is_joined).map(|other| self.nested(model, other, path));
            Some((field.name.clone(), if field.of.is_list() { rows.collect() } else { rows.next().into() }))
        };
        fields.iter().filter_map(entry).collect()
    }
}
