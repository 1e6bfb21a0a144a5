//! The models that random policies are about, as data that tables and declarations are made from.

use std::fmt;

use super::{Generator, name};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Bool,
    Int,
    Float,
    String,
    Uuid,
    Timestamp,
    /// An enum's name and values.
    Enum(&'static str, &'static [&'static str]),
}

pub(super) const STATUS: Scalar = Scalar::Enum("Status", &["draft", "review", "published"]);
/// Shares values with `Status` at other positions, so that comparing positions goes wrong.
pub(super) const PHASE: Scalar = Scalar::Enum("Phase", &["review", "draft", "Draft", "a"]);

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Scalar(Scalar),
    List(Box<Type>),
    Record(Vec<Field>),
    Json,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub name: &'static str,
    pub column: &'static str,
    pub of: Type,
    pub optional: bool,
    pub generated: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Relation {
    pub name: &'static str,
    /// An index into the schema's models.
    pub target: usize,
    /// The field that holds a key: of this model for a to-one relation, and of the target for a to-many.
    pub by: &'static str,
    pub many: bool,
}

/// Every model's key is the field `id`.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub name: &'static str,
    pub table: &'static str,
    pub fields: Vec<Field>,
    pub relations: Vec<Relation>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    pub models: Vec<Model>,
}

impl From<Scalar> for Type {
    fn from(scalar: Scalar) -> Self {
        Self::Scalar(scalar)
    }
}

pub(super) fn list(element: impl Into<Type>) -> Type {
    Type::List(Box::new(element.into()))
}

/// A field, which is optional if its name is written with a `?`.
pub(super) fn field(name: &'static str, of: impl Into<Type>) -> Field {
    let bare = name.trim_end_matches('?');
    Field { name: bare, column: bare, of: of.into(), optional: bare != name, generated: false }
}

/// The fields of every model, which rules on several models can name.
pub(super) fn common_fields() -> Vec<Field> {
    vec![
        Field { column: "ownerId", ..field("owner_id?", Scalar::Int) },
        field("org_id", Scalar::Int),
        field("title", Scalar::String),
        field("status", STATUS),
        field("locked", Scalar::Bool),
        field("deleted_at?", Scalar::Timestamp),
        field("tags", list(Scalar::String)),
    ]
}

fn doc_fields() -> Vec<Field> {
    let meta = vec![
        field("level?", Scalar::Int),
        field("label", Scalar::String),
        field("marks", list(Scalar::String)),
        field("inner?", Type::Record(vec![field("on", Scalar::Bool), field("at?", Scalar::Timestamp)])),
    ];
    let item = vec![field("label", Scalar::String), field("size?", Scalar::Float), field("codes", list(Scalar::Int))];
    vec![
        field("id", Scalar::Int),
        field("project_id?", Scalar::String),
        field("parent_id?", Scalar::Int),
        Field { column: "odd \"note` ?", ..field("note?", Scalar::String) },
        field("phase?", PHASE),
        Field { column: "order", ..field("flag?", Scalar::Bool) },
        field("score?", Scalar::Float),
        field("token?", Scalar::Uuid),
        Field { generated: true, ..field("created", Scalar::Timestamp) },
        field("counts?", list(Scalar::Int)),
        field("stages", list(STATUS)),
        field("meta?", Type::Record(meta)),
        field("items", list(Type::Record(item))),
        field("extra?", Type::Json),
    ]
}

impl Schema {
    /// Documents, their projects, and the projects' members.
    pub fn fixed() -> Self {
        let one = |name, target, by| Relation { name, target, by, many: false };
        let many = |name, target, by| Relation { name, target, by, many: true };
        let model = |name, table, own: Vec<Field>, relations| Model {
            name,
            table,
            fields: [own, common_fields()].concat(),
            relations,
        };
        let project = vec![
            field("id", Scalar::String),
            field("weight", Scalar::Float),
            field("x-rank?", Scalar::Int),
            field("ratios", list(Scalar::Float)),
            field("tokens", list(Scalar::Uuid)),
        ];
        let member = vec![
            field("id", Scalar::Uuid),
            field("project_id", Scalar::String),
            field("user_id?", Scalar::Int),
            field("phase", PHASE),
            field("visits?", list(Scalar::Timestamp)),
            field("votes", list(Scalar::Bool)),
        ];
        let of_doc =
            vec![one("project", 1, "project_id"), one("parent", 0, "parent_id"), many("children", 0, "parent_id")];
        let models = vec![
            model("doc", "docs", doc_fields(), of_doc),
            model("project", "project", project, vec![many("members", 2, "project_id"), many("docs", 0, "project_id")]),
            model("member", "Group Members", member, vec![one("project", 1, "project_id")]),
        ];
        Self { models }
    }

    /// The fixed schema with a flat `doc` of mostly numbers, flags and enums, whose policies have few and simple
    /// comparisons. The runtime decides on such structs in a way of its own.
    pub fn plain() -> Self {
        let mut schema = Self::fixed();
        let doc = &mut schema.models[0];
        doc.relations.clear();
        doc.fields.retain(|field| !["score", "counts", "stages", "meta", "items", "extra"].contains(&field.name));
        doc.fields.extend([field("rank", Scalar::Int), field("wanted?", STATUS)]);
        schema
    }

    pub(super) fn is_plain(&self) -> bool {
        self.models[0].relations.is_empty()
    }

    /// Whether the field is a key or holds one, so that changing it changes the related rows.
    pub fn is_link(name: &str) -> bool {
        matches!(name, "id" | "project_id" | "parent_id")
    }
}

impl Model {
    pub fn field(&self, name: &str) -> &Field {
        self.fields.iter().find(|field| field.name == name).unwrap()
    }

    /// The lines that declare the fields and relations.
    pub(super) fn members(&self, schema: &Schema) -> Vec<String> {
        let fields = self.fields.iter().map(|field| {
            let key = if field.name == "id" { " key" } else { "" };
            let generated = if field.generated { " generated" } else { "" };
            let column =
                if field.column == field.name { String::new() } else { format!(" column {}", name(field.column)) };
            format!("{field}{key}{generated}{column}")
        });
        let relations = self.relations.iter().map(|Relation { name, target, by, many }| {
            let target = schema.models[*target].name;
            match many {
                true => format!("{name}: [{target}] by {by}"),
                false if self.field(by).optional => format!("{name}: {target}? by {by}"),
                false => format!("{name}: {target} by {by}"),
            }
        });
        fields.chain(relations).collect()
    }
}

impl Generator {
    /// The fixed schema with another type for the projects' key, and with fields reordered, dropped and made optional
    /// or required.
    pub fn schema(&mut self) -> Schema {
        let mut schema = Schema::fixed();
        let project_key = self.pick(&[Scalar::Int, Scalar::String, Scalar::Uuid]);
        let common = common_fields();
        for model in &mut schema.models {
            let is_free = |field: &Field| !Schema::is_link(field.name) && !common.contains(field);
            model.fields.retain(|field| !is_free(field) || self.chance(85));
            for field in &mut model.fields {
                if is_free(field) && self.chance(30) {
                    field.optional = !field.optional;
                }
                if field.name == "project_id" || (model.name, field.name) == ("project", "id") {
                    field.of = project_key.into();
                }
            }
            self.rng.shuffle(&mut model.fields);
        }
        schema
    }
}

impl fmt::Display for Field {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}{}", name(self.name), self.of, if self.optional { "?" } else { "" })
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar(Scalar::Enum(name, _)) => formatter.write_str(name),
            Self::Scalar(scalar) => write!(formatter, "{scalar:?}"),
            Self::List(element) => write!(formatter, "[{element}]"),
            Self::Record(fields) => {
                write!(formatter, "{{ {} }}", fields.iter().map(Field::to_string).collect::<Vec<_>>().join(", "))
            }
            Self::Json => formatter.write_str("Json"),
        }
    }
}
