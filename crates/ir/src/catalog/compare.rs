//! The one comparison of a policy's models with a database's tables.

use std::collections::{HashMap, HashSet};

use super::types::{Declaration, Fit, qualified};
use super::{Catalog, Column, Name, Table, TableKind};
use crate::error::{printable, ticks};
use crate::schema::{Field, Model, Schema};
use crate::value::{Base, Type};

const NO_TABLE: &str = "E0602";
const NO_COLUMN: &str = "E0603";
const TYPE: &str = "E0604";
const NULL: &str = "E0605";
pub(super) const KEY: &str = "E0606";
const UNCHECKED: &str = "W0602";
pub(super) const NO_INDEX: &str = "W0603";
const LOOSE_TYPE: &str = "W0604";
const NEVER_NULL: &str = "W0605";
pub(super) const LOOSE_KEY: &str = "W0606";

/// Names that a message lists.
const LISTED: usize = 8;

/// One way in which a policy and a database differ. Its texts are safe to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    /// An error's starts with `E`, and a warning's with `W`.
    pub code: &'static str,
    /// `None` for a relation of the user.
    pub model: Option<String>,
    pub field: Option<String>,
    pub message: String,
    pub help: String,
    /// Where the SQL declares the table or column, if it does.
    pub place: String,
}

impl Difference {
    pub fn is_error(&self) -> bool {
        self.code.starts_with('E')
    }
}

/// The differences, in the order of the models. A table or column that the policy does not declare is none.
pub fn compare(schema: &Schema, catalog: &Catalog) -> Vec<Difference> {
    let mut namesakes: HashMap<String, Vec<&Table>> = HashMap::new();
    for table in &catalog.tables {
        namesakes.entry(table.name.name.to_ascii_lowercase()).or_default().push(table);
    }
    let mut comparison = Comparison { schema, catalog, namesakes, unindexed: HashSet::new(), found: Vec::new() };
    for model in &schema.models {
        comparison.model(model);
    }
    for field in schema.fields(schema.user) {
        comparison.relation(Subject { model: None, field: Some(field) });
    }
    comparison.found
}

pub(super) struct Comparison<'a> {
    pub schema: &'a Schema,
    pub catalog: &'a Catalog,
    /// The tables, by their names in lower case.
    namesakes: HashMap<String, Vec<&'a Table>>,
    /// The columns whose missing index has been reported, since the relations in both directions need it.
    pub unindexed: HashSet<(&'a Name, Vec<&'a str>)>,
    found: Vec<Difference>,
}

/// What a difference is about.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub model: Option<&'a Model>,
    pub field: Option<&'a Field>,
}

impl Subject<'_> {
    /// As in `page.title`, for a message.
    pub fn name(self) -> String {
        let model = self.model.map_or("user", |model| &model.name);
        self.field.map_or_else(|| ticks(model), |field| ticks(&format!("{model}.{}", field.name)))
    }
}

pub(super) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter().map(|name| ticks(name.as_ref()));
    let shown = Vec::from_iter(names.by_ref().take(LISTED)).join(", ");
    if names.next().is_some() { shown + " and more" } else { shown }
}

pub(super) fn table_name(table: &Table) -> String {
    ticks(&table.name.to_string())
}

impl<'a> Comparison<'a> {
    pub fn report(&mut self, code: &'static str, subject: Subject<'_>, place: &str, message: String, help: &str) {
        let (model, field) = (subject.model.map(|it| it.name.clone()), subject.field.map(|it| it.name.clone()));
        self.found.push(Difference { code, model, field, message, help: printable(help), place: printable(place) });
    }

    fn namesakes(&self, model: &Model) -> impl Iterator<Item = &'a Table> {
        self.namesakes.get(&model.table.to_ascii_lowercase()).into_iter().flatten().copied()
    }

    pub fn is_same_name(&self, one: &str, other: &str) -> bool {
        self.catalog.table_key(one) == self.catalog.table_key(other)
    }

    pub fn table(&self, model: &Model) -> Option<&'a Table> {
        let is_in_schema = |name: &Name| {
            model.table_schema.as_ref().map_or(name.is_on_path, |schema| self.is_same_name(schema, &name.schema))
        };
        self.namesakes(model)
            .find(|table| self.is_same_name(&table.name.name, &model.table) && is_in_schema(&table.name))
    }

    pub fn column(&self, table: &'a Table, field: &Field) -> Option<&'a Column> {
        table.columns.iter().find(|column| self.catalog.is_same_column(&column.name, field.column()))
    }

    fn model(&mut self, model: &'a Model) {
        let subject = Subject { model: Some(model), field: None };
        let Some(table) = self.table(model) else { return self.missing_table(subject, model) };
        if table.kind == TableKind::Unlisted {
            let message = format!(
                "{} is not checked: the SQL does not list the columns of {}",
                subject.name(),
                table_name(table)
            );
            return self.report(UNCHECKED, subject, &table.place, message, "`verify_schema` checks it on the database");
        }
        let fields = self.schema.fields(model.record);
        self.key(subject, table, fields);
        for field in fields {
            let subject = Subject { field: Some(field), ..subject };
            if field.relation.is_some() {
                self.relation(subject);
            } else if let Some(column) = self.column(table, field) {
                self.column_type(subject, field, column);
                self.enum_values(subject, field, column);
                self.nullability(subject, field, table, column);
            } else {
                self.missing_column(subject, field, table);
            }
        }
    }

    fn missing_table(&mut self, subject: Subject<'_>, model: &Model) {
        let plurals = ["s", "es"].map(|ending| model.table.to_ascii_lowercase() + ending);
        let plural = plurals.iter().find_map(|plural| self.namesakes.get(plural)?.first().copied());
        let help = match self.namesakes(model).next().or(plural) {
            Some(Table { name, .. }) => {
                format!("did you mean `table {}`?", qualified(name.needed_schema(), &name.name))
            }
            None => "name the model's table with `table \"...\"`, or create it".to_owned(),
        };
        let written = Vec::from_iter(model.table_schema.iter().chain([&model.table]).map(String::as_str)).join(".");
        let message = format!("the database has no table {} for the model {}", ticks(&written), subject.name());
        self.report(NO_TABLE, subject, "", message, &help);
    }

    fn missing_column(&mut self, subject: Subject<'_>, field: &Field, table: &Table) {
        let letters = |name: &str| name.replace('_', "").to_lowercase();
        let (wanted, mut columns) = (letters(field.column()), table.columns.iter().map(|column| &column.name));
        let help = match columns.find(|name| letters(name) == wanted) {
            Some(name) => format!("did you mean `column {}`?", qualified(None, name)),
            None => format!("its columns are {}", listed(table.columns.iter().map(|column| &column.name))),
        };
        let message = format!("{} has no column {} for {}", table_name(table), ticks(field.column()), subject.name());
        self.report(NO_COLUMN, subject, &table.place, message, &help);
    }

    fn column_type(&mut self, subject: Subject<'_>, field: &Field, column: &Column) {
        let declared = Declaration::of(field);
        let fit = self.catalog.fit(&column.of, &declared);
        let (code, consequence) = match fit {
            Fit::Right => return,
            Fit::Slow => (LOOSE_TYPE, ", so a filter cannot use an index on it"),
            Fit::Uncertain => (LOOSE_TYPE, ", which fits that on some databases only"),
            Fit::Wrong => (TYPE, ""),
        };
        let own_name = self.schema.type_name(if field.of.is_plain() { Type::of(field.of.base) } else { field.of });
        let nearest = self.catalog.nearest(&column.of, &declared);
        let name = match nearest.of.base {
            base if base == declared.of.base => own_name.clone(),
            Base::Enum(_) => "AnEnum".to_owned(),
            _ => nearest.base_name(),
        };
        let help = match fit {
            Fit::Uncertain => "the SQL does not tell which database it is for; give `--dialect`".to_owned(),
            _ => format!("write `{}`", nearest.written(&name, field.optional)),
        };
        let (declared, found) = (declared.written(&own_name, false).to_string(), column.of.to_string());
        let message =
            format!("{} is {}, but its column is {}{consequence}", subject.name(), ticks(&declared), ticks(&found));
        self.report(code, subject, &column.place, message, &help);
    }

    fn enum_values(&mut self, subject: Subject<'_>, field: &Field, column: &Column) {
        let (Base::Enum(index), Some(enumeration)) = (field.of.base, &column.of.enumeration) else { return };
        let declared = self.schema.enum_values(index);
        let only_in = |these: &[String], those: &[String]| {
            let those: HashSet<&String> = those.iter().collect();
            Some(listed(these.iter().filter(|value| !those.contains(value)))).filter(|values| !values.is_empty())
        };
        let name = ticks(&self.schema.type_name(Type::of(field.of.base)));
        if let Some(values) = only_in(&enumeration.values, declared) {
            let message = format!("the column of {} can hold {values}, which {name} lacks", subject.name());
            self.report(TYPE, subject, &column.place, message, "give the enum the database's values");
        }
        if let Some(values) = only_in(declared, &enumeration.values) {
            // A constant is cast to a type that `stored` names, and then fails the statement.
            let code = if field.stored.is_some() && enumeration.name.is_some() { TYPE } else { LOOSE_TYPE };
            let message = format!("the column of {} cannot hold {values}, which {name} has", subject.name());
            self.report(code, subject, &column.place, message, "give the enum the database's values");
        }
    }

    fn nullability(&mut self, subject: Subject<'_>, field: &Field, table: &Table, column: &Column) {
        if table.kind == TableKind::View || column.is_nullable == field.optional {
            return;
        }
        let (code, fault, help) = if column.is_nullable {
            (NULL, "is required, but its column can be NULL", "add `?` to its type, or make the column `NOT NULL`")
        } else {
            (NEVER_NULL, "is optional, but its column is `NOT NULL`", "remove the `?`")
        };
        self.report(code, subject, &column.place, format!("{} {fault}", subject.name()), help);
    }

    /// A model's key need not be the primary one, but it must tell rows apart.
    fn key(&mut self, subject: Subject<'_>, table: &'a Table, fields: &'a [Field]) {
        let keys = Vec::from_iter(fields.iter().filter(|field| field.key));
        let names = keys.iter().map(|field| Some(self.column(table, field)?.name.as_str()));
        let Some(names) = names.collect::<Option<Vec<_>>>().filter(|_| table.kind != TableKind::View) else { return };
        let (primary, model) = (table.primary_key(), subject.name());
        let help = match primary {
            [] => "give the table a primary key or a unique index".to_owned(),
            _ => format!("the primary key is {}", listed(primary)),
        };
        let could_be_key = |name: &String| {
            let is_scalar = |field: &Field| field.of.is_plain() && !field.of.is_list();
            fields.iter().any(|field| is_scalar(field) && self.catalog.is_same_column(field.column(), name))
        };
        let is_unique_without =
            |name: &&str| table.is_unique(&Vec::from_iter(names.iter().copied().filter(|it| it != name)));
        let (code, message) = match names.as_slice() {
            [] if primary.is_empty() || !primary.iter().all(could_be_key) => return,
            [] => (LOOSE_KEY, format!("{model} has no `key`, but {} has one", table_name(table))),
            _ if !table.is_unique(&names) => {
                (KEY, format!("the key of {model} is {}, which is not unique in {}", listed(&names), table_name(table)))
            }
            _ if names.len() == primary.len() && primary.iter().all(|name| names.contains(&name.as_str())) => return,
            _ if names.iter().any(is_unique_without) => {
                (LOOSE_KEY, format!("the key of {model} has more fields than that of {}", table_name(table)))
            }
            _ => return,
        };
        self.report(code, Subject { field: keys.first().copied(), ..subject }, &table.place, message, &help);
    }
}
