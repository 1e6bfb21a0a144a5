//! The models that random policies are about, as data that tables and declarations are made from.

use std::fmt;

use super::{Generator, Options, name};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Bool,
    Int,
    Float,
    String,
    Uuid,
    Timestamp,
    Decimal,
    Date,
    Ip,
    /// An enum's name and values.
    Enum(&'static str, &'static [&'static str]),
}

pub(super) const STATUS: Scalar = Scalar::Enum("Status", &["draft", "review", "published"]);
/// Shares values with `Status` at other positions, so that comparing positions goes wrong.
pub(super) const PHASE: Scalar = Scalar::Enum("Phase", &["review", "draft", "Draft", "a"]);
/// Is ordered, and not as its values' texts are.
pub(super) const LEVEL: Scalar = Scalar::Enum("Level", &["viewer", "review", "draft", "admin"]);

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
    /// The word after `stored`.
    pub stored: Option<&'static str>,
}

/// Which end of a relation holds the other's key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// This row holds the key of one other.
    One,
    /// Any number of other rows hold this one's key.
    Many,
    /// At most one other row holds this one's key.
    Reverse,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Relation {
    pub name: &'static str,
    /// An index into the schema's models.
    pub target: usize,
    pub side: Side,
    /// Each field of this row, with the target's field that equals it.
    pub joins: &'static [(&'static str, &'static str)],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub name: &'static str,
    pub table: &'static str,
    pub keys: &'static [&'static str],
    pub fields: Vec<Field>,
    pub relations: Vec<Relation>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Schema {
    pub models: Vec<Model>,
    pub user_relations: Vec<Relation>,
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
    Field { name: bare, column: bare, of: of.into(), optional: bare != name, generated: false, stored: None }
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
        field("price?", Scalar::Decimal),
        field("due?", Scalar::Date),
        field("origin?", Scalar::Ip),
        field("clearance?", LEVEL),
    ]
}

/// Those of the fields whose types the options allow.
pub(super) fn allowed(options: Options, mut fields: Vec<Field>) -> Vec<Field> {
    fields.retain(|field| match field.of.innermost() {
        Type::Scalar(Scalar::Decimal) => options.decimals,
        Type::Scalar(Scalar::Date) => options.dates,
        Type::Scalar(Scalar::Ip) => options.networks,
        Type::Scalar(LEVEL) => options.abbreviations,
        _ => true,
    });
    fields
}

fn relation(name: &'static str, side: Side, target: usize, joins: &'static [(&str, &str)]) -> Relation {
    Relation { name, target, side, joins }
}

fn model(name: &'static str, table: &'static str, own: Vec<Field>, relations: Vec<Relation>) -> Model {
    Model { name, table, keys: &["id"], fields: [own, common_fields()].concat(), relations }
}

impl Schema {
    /// Documents, their projects, and the projects' members.
    pub fn fixed(options: Options) -> Self {
        let project = vec![
            field("id", Scalar::String),
            field("weight", Scalar::Float),
            field("x-rank?", Scalar::Int),
            field("ratios", list(Scalar::Float)),
            field("tokens", list(Scalar::Uuid)),
            field("budget", Scalar::Decimal),
            field("fees", list(Scalar::Decimal)),
            field("offices", list(Scalar::Ip)),
            field("holidays", list(Scalar::Date)),
        ];
        let member = vec![
            field("id", Scalar::Uuid),
            field("project_id", Scalar::String),
            field("user_id?", Scalar::Int),
            field("phase", PHASE),
            field("visits?", list(Scalar::Timestamp)),
            field("votes", list(Scalar::Bool)),
            field("clearance", LEVEL),
            field("joined", Scalar::Date),
            field("address", Scalar::Ip),
        ];
        let to_project = || relation("project", Side::One, 1, &[("project_id", "id")]);
        let of_doc = vec![
            to_project(),
            relation("parent", Side::One, 0, &[("parent_id", "id")]),
            relation("children", Side::Many, 0, &[("id", "parent_id")]),
        ];
        let of_project = vec![
            relation("members", Side::Many, 2, &[("id", "project_id")]),
            relation("docs", Side::Many, 0, &[("id", "project_id")]),
        ];
        let models = vec![
            model("doc", "docs", allowed(options, doc_fields()), of_doc),
            model("project", "project", allowed(options, project), of_project),
            model("member", "Group Members", allowed(options, member), vec![to_project()]),
        ];
        let mut schema = Self { models, user_relations: Vec::new() };
        if options.joins {
            schema.add_joins();
        }
        if options.user_rows {
            schema.user_relations = vec![
                relation("diary", Side::One, 0, &[("id", "id")]),
                relation("home", Side::One, 0, &[("home_id", "id")]),
                relation("seats", Side::Many, 2, &[("id", "user_id")]),
            ];
        }
        schema
    }

    /// Plans, which have a composite key and may show off one document, and links from one document to another.
    fn add_joins(&mut self) {
        let doc = &mut self.models[0];
        doc.fields.extend([field("plan_region?", Scalar::Int), field("plan_code?", Scalar::String)]);
        doc.relations.extend([
            relation("plan", Side::One, 3, &[("plan_region", "region"), ("plan_code", "code")]),
            relation("showcase", Side::Reverse, 3, &[("id", "doc_id")]),
            relation("links", Side::Many, 4, &[("id", "from_id")]),
        ]);
        let plan = vec![field("region", Scalar::Int), field("code", Scalar::String), field("doc_id?", Scalar::Int)];
        let of_plan = vec![
            relation("docs", Side::Many, 0, &[("region", "plan_region"), ("code", "plan_code")]),
            relation("shown", Side::One, 0, &[("doc_id", "id")]),
        ];
        let link = vec![field("from_id", Scalar::Int), field("to_id", Scalar::Int)];
        let of_link = vec![relation("target", Side::One, 0, &[("to_id", "id")])];
        self.models.extend([
            Model { keys: &["region", "code"], ..model("plan", "plans", plan, of_plan) },
            Model { keys: &[], ..model("link", "links", link, of_link) },
        ]);
    }

    /// The fixed schema with a flat `doc` of mostly numbers, flags and enums, whose policies have few and simple
    /// comparisons. The runtime decides on such structs in a way of its own.
    pub fn plain(options: Options) -> Self {
        let bare = Options { joins: false, user_rows: false, ..options };
        let mut schema = Self::fixed(bare);
        let doc = &mut schema.models[0];
        doc.relations.clear();
        let dropped = ["score", "counts", "stages", "meta", "items", "extra", "price", "due", "origin", "clearance"];
        doc.fields.retain(|field| !dropped.contains(&field.name));
        doc.fields.extend([field("rank", Scalar::Int), field("wanted?", STATUS)]);
        schema
    }

    pub(super) fn is_plain(&self) -> bool {
        self.models[0].relations.is_empty()
    }

    /// Whether the field is a key or holds one, so that changing it changes the related rows.
    pub fn is_link(name: &str) -> bool {
        let of_joins = ["plan_region", "plan_code", "region", "code", "doc_id", "from_id", "to_id"];
        matches!(name, "id" | "project_id" | "parent_id") || of_joins.contains(&name)
    }
}

impl Type {
    /// The type itself, or that of its elements.
    pub fn innermost(&self) -> &Type {
        if let Self::List(element) = self { element.innermost() } else { self }
    }
}

impl Relation {
    /// The fields whose values choose the related row, and which a write may change.
    pub fn columns(&self) -> impl Iterator<Item = &'static str> {
        self.joins.iter().filter(|_| self.side == Side::One).map(|(here, _)| *here)
    }

    pub(super) fn declaration(&self, schema: &Schema, is_optional: bool) -> String {
        let target = schema.models[self.target].name;
        let joining = self.joins.iter().map(|(here, there)| match self.side {
            Side::One => (*here).to_owned(),
            Side::Many => (*there).to_owned(),
            Side::Reverse => format!("{target}.{there}"),
        });
        let by = joining.collect::<Vec<_>>().join(", ");
        let by = if self.joins.len() > 1 { format!("[{by}]") } else { by };
        match self.side {
            Side::Many => format!("{}: [{target}] by {by}", self.name),
            _ => format!("{}: {target}{} by {by}", self.name, if is_optional { "?" } else { "" }),
        }
    }
}

impl Model {
    pub fn field(&self, name: &str) -> &Field {
        self.fields.iter().find(|field| field.name == name).unwrap()
    }

    pub(super) fn may_lack(&self, relation: &Relation) -> bool {
        relation.side == Side::Reverse || relation.columns().any(|column| self.field(column).optional)
    }

    /// The lines that declare the fields and relations.
    pub(super) fn members(&self, schema: &Schema) -> Vec<String> {
        let fields = self.fields.iter().map(|field| {
            let key = if self.keys.contains(&field.name) { " key" } else { "" };
            let generated = if field.generated { " generated" } else { "" };
            let column =
                if field.column == field.name { String::new() } else { format!(" column {}", name(field.column)) };
            format!("{field}{key}{generated}{column}{}", field.stored_modifier())
        });
        let relations = self.relations.iter().map(|relation| relation.declaration(schema, self.may_lack(relation)));
        fields.chain(relations).collect()
    }
}

impl Generator {
    pub fn fixed_schema(&mut self) -> Schema {
        Schema::fixed(self.options)
    }

    /// The fixed schema with another type for the projects' key, and with fields reordered, dropped and made optional
    /// or required.
    pub fn schema(&mut self) -> Schema {
        let mut schema = self.fixed_schema();
        let project_key = self.pick(&[Scalar::Int, Scalar::String, Scalar::Uuid]);
        let common = common_fields();
        for model in &mut schema.models {
            let is_free = |field: &Field| !Schema::is_link(field.name) && !common.contains(field);
            model.fields.retain(|field| !is_free(field) || field.name == "user_id" || self.chance(85));
            for field in &mut model.fields {
                if is_free(field) && self.chance(30) {
                    field.optional = !field.optional;
                }
                if field.name == "project_id" || (model.name, field.name) == ("project", "id") {
                    field.of = project_key.into();
                }
            }
            self.rng.shuffle(&mut model.fields);
            // A composite relation joins the keys in the order in which they are declared.
            if model.keys.len() > 1 {
                model.fields.sort_by_key(|field| model.keys.iter().position(|key| *key == field.name));
            }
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
