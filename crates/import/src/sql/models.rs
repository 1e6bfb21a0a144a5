//! Turns a catalog's tables into models, enums and relations.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use policy_parser::ast::{self, DeclarationKind, Member, ModifierKind};

use super::catalog::Catalog;
use super::script::Dialect;
use super::table::{Column, Table};
use super::types::SqlType;
use crate::build;
use crate::names::{BUILT_IN_TYPES, Namer, camel_case, capitalised, singular};
use crate::output::{Output, comment_lines};
use crate::report::{ImportError, Result, listed};

/// How many domains a domain may be built on.
const MAX_DOMAIN_DEPTH: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Naming {
    /// Fields are named as their columns, and foreign keys become relations.
    Sql,
    /// Entities and fields are in camel case.
    Platformatic,
}

impl Naming {
    /// A place in the SQL, told apart from one in the configuration beside it.
    pub(super) fn place(self, place: &str) -> String {
        if self == Self::Sql { place.to_owned() } else { format!("schema, {place}") }
    }

    fn spell(self, name: &str) -> String {
        if self == Self::Sql { name.to_owned() } else { camel_case(name) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FieldType {
    /// A built-in type or an enum.
    pub(crate) element: String,
    pub(crate) list: bool,
}

impl FieldType {
    pub(crate) fn scalar(name: &str) -> Self {
        Self { element: name.to_owned(), list: false }
    }

    pub(crate) fn syntax(&self) -> ast::Type {
        if self.list { build::list_of(build::named(&self.element)) } else { build::named(&self.element) }
    }
}

pub(crate) struct Field {
    pub(crate) column: String,
    pub(crate) of: FieldType,
    pub(crate) optional: bool,
    /// The primary key, or a part of it.
    pub(crate) key: bool,
    pub(crate) generated: bool,
    /// The SQL type, if the language has none for it.
    opaque: Option<String>,
}

pub(crate) struct Model {
    table: String,
    pub(crate) fields: IndexMap<String, Field>,
    relations: Vec<ast::Field>,
    /// Each with its place.
    cautions: Vec<(String, String)>,
}

impl Model {
    /// The primary key, unless there is none or it has several columns.
    fn key(&self) -> Option<&Field> {
        let mut keys = self.fields.values().filter(|field| field.key);
        keys.next().filter(|_| keys.next().is_none())
    }

    /// Whether the policy marks the primary key with `key`: it is one column, of a type that a key can have.
    pub(crate) fn declares_key(&self) -> bool {
        self.key().is_some_and(|key| can_be_key(&key.of))
    }
}

pub(crate) struct Schema {
    /// In the order of the catalog's tables.
    pub(crate) models: IndexMap<String, Model>,
    /// The name and values of each enum, by the type or column that it comes from.
    enums: IndexMap<String, (String, IndexSet<String>)>,
    type_names: Namer,
}

impl Schema {
    pub(super) fn new(catalog: &Catalog, naming: Naming) -> Result<Self> {
        let mut type_names = Namer::avoiding(BUILT_IN_TYPES);
        let names: Vec<String> =
            catalog.tables.values().map(|table| model_name(table, naming, &mut type_names)).collect();
        let mut schema = Self { models: IndexMap::new(), enums: IndexMap::new(), type_names };
        for (name, table) in names.into_iter().zip(catalog.tables.values()) {
            let model = schema.model(&name, table, catalog, naming)?;
            schema.models.insert(name, model);
        }
        if naming == Naming::Sql {
            schema.relate(catalog);
        }
        Ok(schema)
    }

    fn model(&mut self, name: &str, table: &Table, catalog: &Catalog, naming: Naming) -> Result<Model> {
        let place = naming.place(&format!("line {}", table.line));
        let mut model = Model {
            table: table.name.name.clone(),
            fields: IndexMap::new(),
            relations: Vec::new(),
            cautions: Vec::new(),
        };
        if let Some(schema) = &table.name.schema {
            let message =
                format!("`{}` is in the schema `{schema}`, which filters need on the search path", model.table);
            model.cautions.push((place.clone(), message));
        }
        let single_key = table.columns.values().filter(|column| column.key).count() == 1;
        // In SQLite, such a key is the row's number.
        let counts_up = single_key && matches!(catalog.dialect, Dialect::Sqlite | Dialect::Unknown);
        for column in table.columns.values() {
            let of = self.field_type(&column.of, &format!("{name}_{}", column.name), catalog, 0);
            let field = Field {
                column: column.name.clone(),
                optional: !column.not_null && !column.key,
                key: column.key,
                generated: column.generated || (column.key && counts_up && column.of == SqlType::Scalar("Int")),
                opaque: of.clone().err(),
                of: of.unwrap_or_else(|_| FieldType::scalar("Json")),
            };
            if let Some(other) = model.fields.insert(naming.spell(&column.name), field) {
                let message = format!("the columns `{}` and `{}` give one field name", other.column, column.name);
                return Err(ImportError::new(place, message));
            }
        }
        Ok(model)
    }

    /// `owner` names an enum that has no name of its own. A failure holds the SQL type that has no counterpart.
    fn field_type(
        &mut self,
        of: &SqlType,
        owner: &str,
        catalog: &Catalog,
        depth: usize,
    ) -> std::result::Result<FieldType, String> {
        match of {
            SqlType::Scalar(name) => Ok(FieldType::scalar(name)),
            SqlType::Serial => Ok(FieldType::scalar("Int")),
            SqlType::Enum(values) => Ok(self.enumeration(&format!("column {owner}"), owner, values)),
            SqlType::List(element) => match self.field_type(element, owner, catalog, depth + 1)? {
                element if element.list || element.element == "Json" => Ok(FieldType::scalar("Json")),
                element => Ok(FieldType { list: true, ..element }),
            },
            SqlType::Named(name) => match catalog.types.get_key_value(catalog.type_key(name)) {
                Some((key, (written, SqlType::Enum(values)))) => {
                    Ok(self.enumeration(&format!("type {key}"), written, values))
                }
                Some((_, (_, base))) if depth < MAX_DOMAIN_DEPTH => self.field_type(base, owner, catalog, depth + 1),
                _ => Err(name.clone()),
            },
        }
    }

    fn enumeration(&mut self, origin: &str, name: &str, values: &[String]) -> FieldType {
        if values.is_empty() {
            return FieldType::scalar("String");
        }
        let define = || (self.type_names.fresh(&capitalised(&camel_case(name))), values.iter().cloned().collect());
        FieldType::scalar(&self.enums.entry(origin.to_owned()).or_insert_with(define).0)
    }

    /// Adds a to-one relation for each foreign key, and the way back where only one key joins the two tables.
    fn relate(&mut self, catalog: &Catalog) {
        let indexes: HashMap<usize, usize> = catalog.tables.keys().copied().zip(0..).collect();
        let mut namers: Vec<Namer> = self.models.values().map(|model| Namer::avoiding(model.fields.keys())).collect();
        let mut joins: IndexMap<(usize, usize), Vec<&Column>> = IndexMap::new();
        let mut relations = Vec::new();
        for (child, table) in catalog.tables.values().enumerate() {
            for column in table.columns.values() {
                let Some((parent, name, optional)) = self.parent(child, column, catalog, &indexes) else { continue };
                let of = ast::Type { optional, ..build::named(name) };
                let stem = ["_id", "_ID", "Id", "ID"].iter().find_map(|suffix| column.name.strip_suffix(suffix));
                let stem = stem.filter(|stem| !stem.is_empty());
                relations.push((
                    child,
                    stem.map_or_else(|| format!("{}_{name}", column.name), str::to_owned),
                    of,
                    column,
                ));
                joins.entry((child, parent)).or_default().push(column);
            }
        }
        for ((child, parent), columns) in joins {
            if let (Some((name, model)), [column]) = (self.models.get_index(child), columns.as_slice()) {
                let field = if child == parent { "children" } else { &model.table };
                relations.push((parent, field.to_owned(), build::list_of(build::named(name)), column));
            }
        }
        for (index, name, of, column) in relations {
            if let (Some((_, model)), Some(namer)) = (self.models.get_index_mut(index), namers.get_mut(index)) {
                model.relations.push(build::field(
                    &namer.fresh(&name),
                    of,
                    [ModifierKind::By(vec![ast::JoiningField { model: None, field: build::name(&column.name) }])],
                ));
            }
        }
    }

    /// The index and name of the model whose key the column holds, and whether the column may be null.
    fn parent(
        &self,
        child: usize,
        column: &Column,
        catalog: &Catalog,
        indexes: &HashMap<usize, usize>,
    ) -> Option<(usize, &str, bool)> {
        let reference = column.references.first()?;
        let index = *indexes.get(&catalog.referred(&reference.table)?)?;
        let (name, parent) = self.models.get_index(index)?;
        let (key, field) = (parent.key()?, self.models.get_index(child)?.1.fields.get(&column.name)?);
        let one_target = column.references.iter().all(|other| other.table == reference.table);
        let holds_key = reference.column.as_ref().is_none_or(|referred| *referred == key.column.to_lowercase());
        (one_target && holds_key && field.of == key.of && can_be_key(&key.of)).then_some((index, name, field.optional))
    }

    pub(crate) fn declare(&self, output: &mut Output) {
        for (name, values) in self.enums.values() {
            output.push(DeclarationKind::Enum {
                name: build::name(name),
                ordered: false,
                values: build::names(values),
            });
        }
        for (name, model) in &self.models {
            model.cautions.iter().for_each(|(place, message)| output.caution(place, message));
            let keyed = model.declares_key();
            let keys: Vec<&String> = model.fields.iter().filter(|(_, field)| field.key).map(|(name, _)| name).collect();
            if !keyed && !keys.is_empty() {
                output.comment(&format!("Its primary key is {}.", listed(keys)));
            }
            let fields = model.fields.iter().map(|(name, field)| field_syntax(name, field, keyed));
            output.push(DeclarationKind::Model(ast::Model {
                name: build::name(name),
                schema: None,
                table: (model.table != *name).then(|| build::quoted(&model.table)),
                members: fields.chain(model.relations.iter().cloned()).map(Member::Field).collect(),
            }));
        }
    }
}

fn can_be_key(of: &FieldType) -> bool {
    !of.list && matches!(of.element.as_str(), "Int" | "String" | "Uuid")
}

fn model_name(table: &Table, naming: Naming, namer: &mut Namer) -> String {
    let name = naming.spell(&singular(&table.name.name));
    match &table.name.schema {
        Some(schema) if naming == Naming::Platformatic => namer.fresh(&camel_case(&format!("{schema}_{name}"))),
        _ if namer.take(&name) => name,
        Some(schema) => namer.fresh(&format!("{schema}_{name}")),
        None => namer.fresh(&naming.spell(&table.name.name)),
    }
}

fn field_syntax(name: &str, field: &Field, keyed: bool) -> ast::Field {
    let modifiers = [
        (field.key && keyed).then_some(ModifierKind::Key),
        field.generated.then_some(ModifierKind::Generated),
        (field.column != name).then(|| ModifierKind::Column(build::quoted(&field.column))),
    ];
    let of = ast::Type { optional: field.optional, ..field.of.syntax() };
    let opaque =
        field.opaque.iter().flat_map(|of| comment_lines(&format!("`{of}` in SQL, which conditions cannot compare.")));
    ast::Field { comments: opaque.collect(), ..build::field(name, of, modifiers.into_iter().flatten()) }
}
