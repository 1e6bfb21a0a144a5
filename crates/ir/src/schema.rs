//! What a policy declares: types, models, actions, roles and externs.

use serde::{Deserialize, Serialize};

use crate::name_map::NameMap;
use crate::stored::Stored;
use crate::value::{Base, Codec, Literal, Type};

/// Every `u32` here is an index into one of these tables. A field that serde skips is stored as an addition of format 2.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub enums: Vec<Enum>,
    /// A nested record stands before the record that holds it, and only one field or extern holds it.
    pub records: Vec<RecordType>,
    pub user: u32,
    pub context: u32,
    pub models: Vec<Model>,
    /// Starts with [`BUILT_IN_ACTIONS`].
    pub actions: Vec<ActionType>,
    /// Starts with [`BUILT_IN_ROLES`].
    pub roles: Vec<Role>,
    pub role_sources: Vec<RoleSource>,
    pub externs: Vec<Extern>,
}

pub const BUILT_IN_ACTIONS: [(&str, ActionKind); 7] = [
    ("read", ActionKind::Read),
    ("list", ActionKind::Read),
    ("create", ActionKind::Create),
    ("update", ActionKind::Update),
    ("delete", ActionKind::Delete),
    ("undelete", ActionKind::Delete),
    ("chown", ActionKind::Delete),
];
pub const READ: u32 = 0;
pub const CREATE: u32 = 2;
pub const CHOWN: u32 = 6;

pub const BUILT_IN_ROLES: [&str; 3] = ["all", "authenticated", "anonymous"];
pub const ALL: u32 = 0;
pub const AUTHENTICATED: u32 = 1;
pub const ANONYMOUS: u32 = 2;

/// The state that hides a row from allow rules.
pub const DELETED: &str = "deleted";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Enum {
    pub name: String,
    pub values: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RecordType {
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    pub of: Type,
    pub optional: bool,
    pub key: bool,
    pub generated: bool,
    /// The name in SQL, where it differs.
    pub column: Option<String>,
    /// The keys that lead to the raw claim; empty where that is the field's name.
    pub claim: Vec<String>,
    pub split: Option<String>,
    pub relation: Option<Relation>,
    /// The claim is an object, and the list holds its keys.
    #[serde(skip)]
    pub keys: bool,
    #[serde(skip)]
    pub stored: Option<Box<Stored>>,
}

impl Field {
    /// Such a field is empty, and not null, where it is left out or dropped.
    #[inline]
    pub fn is_required_list(&self) -> bool {
        self.of.is_list() && !self.optional
    }

    /// A required field with no modifiers.
    pub fn new(name: impl Into<String>, of: Type) -> Field {
        let (name, claim) = (name.into(), Vec::new());
        Field {
            name,
            of,
            optional: false,
            key: false,
            generated: false,
            column: None,
            claim,
            split: None,
            relation: None,
            keys: false,
            stored: None,
        }
    }

    pub fn column(&self) -> &str {
        self.column.as_deref().unwrap_or(&self.name)
    }

    #[inline]
    pub fn codec(&self) -> Option<Codec> {
        self.stored.as_ref()?.codec()
    }

    /// The value as it is written to the field's column.
    pub fn written(&self, value: Literal) -> Literal {
        self.codec().and_then(|codec| codec.encode(value.value())).unwrap_or(value)
    }

    /// How a relation is joined. Any other field has no joins.
    #[inline]
    pub fn joins(&self) -> &[Join] {
        self.relation.as_ref().map_or(&[], |relation| &relation.joins)
    }

    /// For a relation among these fields, the fields that join it; for any other field, itself.
    pub fn columns_of(fields: &[Field], index: u32) -> impl Iterator<Item = u32> + Clone {
        let joins = at(fields, index).map_or(&[][..], Field::joins);
        joins.iter().map(|join| join.near).chain(joins.is_empty().then_some(index))
    }
}

/// Joins two rows where each pair of fields is equal. It is to-many if its field's type is a list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "[u32; 3]", into = "[u32; 3]")]
pub struct Relation {
    pub model: u32,
    /// One, or one for each field of a composite key.
    pub joins: Vec<Join>,
    /// It is to-one, but this row's fields are no foreign key, so they may lead to no row even where they are not null.
    pub may_lack: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Join {
    /// A field of this row.
    pub near: u32,
    /// A field of the related row.
    pub far: u32,
}

/// A bundle stores the model and the first join here, and the rest as additions.
impl From<[u32; 3]> for Relation {
    fn from([model, near, far]: [u32; 3]) -> Relation {
        Relation { model, joins: vec![Join { near, far }], may_lack: false }
    }
}

impl From<Relation> for [u32; 3] {
    fn from(relation: Relation) -> [u32; 3] {
        relation.joins.first().map_or([u32::MAX; 3], |join| [relation.model, join.near, join.far])
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub name: String,
    pub table: String,
    pub record: u32,
    pub owner: Option<Owner>,
    pub states: Vec<State>,
    /// The database schema that holds the table.
    #[serde(skip)]
    pub table_schema: Option<String>,
    /// The paths into nested records that field lists name, each of two fields or more. The first has the number that
    /// follows the record's own fields.
    #[serde(skip)]
    pub parts: Vec<Vec<u32>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Owner {
    pub field: u32,
    /// The path of the user's attribute that the field is compared with.
    pub user: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub name: String,
    /// Where its condition starts in the code. It may read `model`, but not `before`, `after` or `action`.
    pub condition: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ActionType {
    pub name: String,
    pub kind: ActionKind,
}

/// What an action does to a row, which settles the rows that a check takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ActionKind {
    /// Shows a stored row.
    Read,
    /// Stores a new row.
    Create,
    /// Changes a stored row.
    Update,
    /// Acts on a stored row as a whole.
    Delete,
    /// Creates or updates.
    Upsert,
}

impl ActionKind {
    /// The word for the kind in a policy.
    pub fn as_str(self) -> &'static str {
        match self {
            ActionKind::Read => "read",
            ActionKind::Create => "create",
            ActionKind::Update => "update",
            ActionKind::Delete => "delete",
            ActionKind::Upsert => "upsert",
        }
    }

    /// Whether a rule for this kind may name `before`.
    pub fn has_before(self) -> bool {
        matches!(self, ActionKind::Update | ActionKind::Upsert | ActionKind::Delete)
    }

    /// Whether the action stores a row, so that a rule for it may name `after`.
    pub fn has_after(self) -> bool {
        matches!(self, ActionKind::Create | ActionKind::Update | ActionKind::Upsert)
    }
}

/// A role that is neither built in nor derived can be claimed, unless its name starts with a source's prefix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Role {
    pub name: String,
    /// The roles that it includes directly. None of them is built in or derived.
    pub includes: Vec<u32>,
    /// For a derived role, where its condition starts in the code. It reads no row, and not `action`.
    pub condition: Option<u32>,
}

/// `roles "prefix" from user.path`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RoleSource {
    pub prefix: String,
    /// The path of a user's attribute that holds text or a list of text. Without it, only the host gives these roles.
    pub user: Option<Vec<u32>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Extern {
    pub name: String,
    /// Each has a plain type.
    pub parameters: Vec<Field>,
    pub result: Type,
    pub optional: bool,
}

/// Looks up an entry by the index that a bundle holds.
#[inline]
pub fn at<T>(table: &[T], index: u32) -> Option<&T> {
    table.get(index as usize)
}

impl Schema {
    #[inline]
    pub fn fields(&self, record: u32) -> &[Field] {
        at(&self.records, record).map_or(&[], |record| &record.fields)
    }

    /// The fields of a record's primary key with their indexes, in the order in which they are declared.
    pub fn keys(&self, record: u32) -> impl Iterator<Item = (u32, &Field)> {
        (0..).zip(self.fields(record)).filter(|(_, field)| field.key)
    }

    pub fn model_fields(&self, model: u32) -> &[Field] {
        at(&self.models, model).map_or(&[], |model| self.fields(model.record))
    }

    pub fn enum_values(&self, index: u32) -> &[String] {
        at(&self.enums, index).map_or(&[], |declared| &declared.values)
    }

    /// The user's attribute with this name, and its index.
    pub fn user_field(&self, name: &str) -> Option<(u32, &Field)> {
        (0..).zip(self.fields(self.user)).find(|(_, field)| field.name == name)
    }

    /// A field of a value of this type, which must be a record.
    pub fn field_of(&self, of: Type, index: u32) -> Option<&Field> {
        let Type { base: Base::Record(record), lists: 0 } = of else { return None };
        at(self.fields(record), index)
    }

    /// The fields that a path passes, starting from a value of this type.
    pub fn walk(&self, mut from: Type, path: &[u32]) -> Option<Vec<&Field>> {
        path.iter().map(|&index| self.field_of(from, index).inspect(|field| from = field.of)).collect()
    }

    /// The type at the end of a path.
    pub fn type_at(&self, from: Type, path: &[u32]) -> Option<Type> {
        path.iter().try_fold(from, |from, &index| Some(self.field_of(from, index)?.of))
    }

    /// A reference's text and type, once a path is added to it.
    pub fn named(&self, (name, from): (String, Type), path: &[u32]) -> (String, Type) {
        let fields = self.walk(from, path).unwrap_or_default();
        fields.iter().fold((name, from), |(name, _), field| (name + "." + &field.name, field.of))
    }

    /// The type as a policy writes it.
    pub fn type_name(&self, of: Type) -> String {
        let base = match of.base {
            Base::Bool => "Bool",
            Base::Int => "Int",
            Base::Float => "Float",
            Base::String => "String",
            Base::Uuid => "Uuid",
            Base::Timestamp => "Timestamp",
            Base::Decimal => "Decimal",
            Base::Date => "Date",
            Base::Ip => "Ip",
            Base::Json => "Json",
            Base::Enum(index) => at(&self.enums, index).map_or("enum", |declared| &declared.name),
            Base::Record(record) => {
                self.models.iter().find(|model| model.record == record).map_or("record", |model| &model.name)
            }
        };
        let lists = usize::from(of.lists);
        format!("{}{base}{}", "[".repeat(lists), "]".repeat(lists))
    }
}

/// Finds models and actions by name.
pub struct Names {
    models: NameMap<u32>,
    actions: NameMap<u32>,
}

impl Names {
    pub fn new(schema: &Schema) -> Names {
        Names {
            models: schema.models.iter().map(|model| model.name.as_str()).zip(0..).collect(),
            actions: schema.actions.iter().map(|action| action.name.as_str()).zip(0..).collect(),
        }
    }

    #[inline]
    pub fn model(&self, name: &str) -> Option<u32> {
        self.models.get(name).copied()
    }

    #[inline]
    pub fn action(&self, name: &str) -> Option<u32> {
        self.actions.get(name).copied()
    }
}
