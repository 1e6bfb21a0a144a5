//! Turns a catalog's tables into models and enums.

use indexmap::{IndexMap, IndexSet};
use policy_ir::Stored;
use policy_ir::catalog::{Catalog, Column, Enumeration, Name, Table, TableKind};
use policy_parser::ast::{self, DeclarationKind, Member, ModifierKind};

use super::relations::relate;
use crate::build;
use crate::names::{BUILT_IN_TYPES, Namer, camel_case, capitalised, singular};
use crate::output::{Output, comment_lines};
use crate::report::{ImportError, Result, listed};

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
    pub(super) stored: Option<Stored>,
    pub(crate) optional: bool,
    /// The primary key, or a part of it.
    pub(crate) key: bool,
    pub(crate) generated: bool,
    /// The SQL type, if the language has none for it.
    opaque: Option<String>,
}

pub(crate) struct Model {
    table: Name,
    place: String,
    pub(crate) fields: IndexMap<String, Field>,
    pub(super) relations: Vec<ast::Field>,
    pub(super) cautions: Vec<String>,
}

impl Model {
    fn keys(&self) -> impl Iterator<Item = (&String, &Field)> {
        self.fields.iter().filter(|(_, field)| field.key)
    }

    /// Whether the policy marks the primary key with `key`, which needs scalars.
    pub(super) fn declares_key(&self) -> bool {
        self.keys().next().is_some() && self.keys().all(|(_, key)| !key.of.list && key.of.element != "Json")
    }

    /// Whether the primary key is one column, of a type that an id can have.
    pub(crate) fn has_id(&self) -> bool {
        let is_id = |of: &FieldType| !of.list && matches!(of.element.as_str(), "Int" | "String" | "Uuid");
        self.keys().count() == 1 && self.keys().all(|(_, key)| is_id(&key.of))
    }
}

/// The type that an enum comes from, or else its table and its column.
type EnumSource = std::result::Result<Name, (String, String)>;

pub(crate) struct Schema {
    /// In the order of the catalog's tables.
    pub(crate) models: IndexMap<String, Model>,
    /// The name and values of each enum.
    enums: IndexMap<EnumSource, (String, IndexSet<String>)>,
    type_names: Namer,
}

impl Schema {
    pub(super) fn new(catalog: &Catalog, naming: Naming, output: &mut Output) -> Result<Self> {
        for view in catalog.tables.iter().filter(|table| table.kind == TableKind::Unlisted) {
            let message = format!(
                "`{}` is left out, since the SQL does not list its columns; write a model if it needs rules",
                view.name
            );
            output.warn(&naming.place(&view.place), &message);
        }
        let tables = Vec::from_iter(catalog.tables.iter().filter(|table| table.kind == TableKind::Plain));
        let mut type_names = Namer::avoiding(BUILT_IN_TYPES);
        // The tables that need no schema have the first choice of names.
        let mut named = Vec::from_iter(tables.iter().map(|table| (table, String::new())).enumerate());
        named.sort_by_key(|(_, (table, _))| !table.name.is_on_path);
        named.iter_mut().for_each(|(_, (table, name))| *name = model_name(&table.name, naming, &mut type_names));
        named.sort_by_key(|(index, _)| *index);
        let mut schema = Self { models: IndexMap::new(), enums: IndexMap::new(), type_names };
        for (_, (table, name)) in named {
            let model = schema.model(&name, table, catalog, naming)?;
            schema.models.insert(name, model);
        }
        if naming == Naming::Sql {
            relate(&mut schema.models, &tables, catalog);
        }
        Ok(schema)
    }

    fn model(&mut self, name: &str, table: &Table, catalog: &Catalog, naming: Naming) -> Result<Model> {
        let (place, mut fields) = (naming.place(&table.place), IndexMap::new());
        let mut doubts: IndexMap<&str, Vec<String>> = IndexMap::new();
        for column in &table.columns {
            let (declaration, doubt) = catalog.declaration(&column.of);
            let (element, stored) = match column.of.enumeration.as_deref().filter(|_| declaration.of.is_plain()) {
                Some(enumeration) if enumeration.values.is_empty() => ("String".to_owned(), None),
                Some(enumeration) => (self.enumeration(enumeration, name, column), declaration.stored),
                None => (declaration.base_name(), declaration.stored),
            };
            let field = Field {
                column: column.name.clone(),
                opaque: (element == "Json" && !column.of.text.contains("json") && doubt.is_none())
                    .then(|| column.of.to_string()),
                of: FieldType { element, list: declaration.of.is_list() },
                stored,
                optional: column.is_nullable,
                key: table.primary_key().contains(&column.name),
                generated: column.is_generated,
            };
            doubt
                .into_iter()
                .for_each(|doubt| doubts.entry(doubt).or_default().push(format!("{}.{}", table.name, column.name)));
            if let Some(other) = fields.insert(naming.spell(&column.name), field) {
                let message = format!("the columns `{}` and `{}` give one field name", other.column, column.name);
                return Err(ImportError::new(place, message));
            }
        }
        let cautions =
            doubts.iter().flat_map(|(doubt, all)| all.chunks(4).map(move |some| format!("{}: {doubt}", listed(some))));
        Ok(Model { table: table.name.clone(), place, fields, relations: Vec::new(), cautions: cautions.collect() })
    }

    /// The name of the enum, which is declared if it is new.
    fn enumeration(&mut self, enumeration: &Enumeration, model: &str, column: &Column) -> String {
        let origin = enumeration.name.clone().ok_or_else(|| (model.to_owned(), column.name.clone()));
        let name = origin.as_ref().map_or_else(|_| format!("{model}_{}", column.name), |name| name.name.clone());
        let define =
            || (self.type_names.fresh(&capitalised(&camel_case(&name))), enumeration.values.iter().cloned().collect());
        self.enums.entry(origin).or_insert_with(define).0.clone()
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
            model.cautions.iter().for_each(|message| output.caution(&model.place, message));
            let keyed = model.declares_key();
            let keys = Vec::from_iter(model.keys().map(|(name, _)| name));
            if !keyed && !keys.is_empty() {
                output.comment(&format!("Its primary key is {}.", listed(keys)));
            }
            let fields = model.fields.iter().map(|(name, field)| field_syntax(name, field, keyed));
            output.push(DeclarationKind::Model(ast::Model {
                name: build::name(name),
                schema: model.table.needed_schema().map(build::quoted),
                table: (model.table.name != *name || !model.table.is_on_path).then(|| build::quoted(&model.table.name)),
                members: fields.chain(model.relations.iter().cloned()).map(Member::Field).collect(),
            }));
        }
    }
}

fn model_name(table: &Name, naming: Naming, namer: &mut Namer) -> String {
    let name = naming.spell(&singular(&table.name));
    match table.needed_schema() {
        Some(schema) if naming == Naming::Platformatic => namer.fresh(&camel_case(&format!("{schema}_{name}"))),
        _ if namer.take(&name) => name,
        Some(schema) => namer.fresh(&format!("{schema}_{name}")),
        None => namer.fresh(&naming.spell(&table.name)),
    }
}

fn stored_syntax(stored: &Stored) -> ModifierKind {
    let type_name = match stored {
        Stored::Enum { schema, name } => Some((schema.as_deref().map(build::quoted), build::quoted(name))),
        _ => None,
    };
    ModifierKind::Stored { form: build::name(stored.as_str()), type_name }
}

fn field_syntax(name: &str, field: &Field, keyed: bool) -> ast::Field {
    let modifiers = [
        (field.key && keyed).then_some(ModifierKind::Key),
        field.generated.then_some(ModifierKind::Generated),
        (field.column != name).then(|| ModifierKind::Column(build::quoted(&field.column))),
        field.stored.as_ref().map(stored_syntax),
    ];
    let of = ast::Type { optional: field.optional, ..field.of.syntax() };
    let opaque =
        field.opaque.iter().flat_map(|of| comment_lines(&format!("`{of}` in SQL, which conditions cannot compare.")));
    ast::Field { comments: opaque.collect(), ..build::field(name, of, modifiers.into_iter().flatten()) }
}
