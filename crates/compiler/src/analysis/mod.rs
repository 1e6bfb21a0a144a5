//! What a language server needs to know of a policy. It is no part of the compatibility promise.

mod collect;

pub(crate) use collect::{Meaning, Mentions, collect, sample_kind};

pub use crate::source::Place;

/// The declarations of a policy and the uses of them.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    /// Built-in and declared symbols. A symbol stands before its children.
    pub symbols: Vec<Symbol>,
    /// In source order. A place that means several things, as in a rule on several models, stands once for each.
    pub references: Vec<Reference>,
}

/// What a symbol is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SymbolKind {
    /// The `user` block. There is always one.
    User,
    /// The `context` block. There is always one.
    Context,
    /// Its children are its fields, relations and states.
    Model,
    /// An attribute of a model, the user, the context or a nested record.
    Field,
    /// Its target is the other model.
    Relation,
    /// A state of a model.
    State,
    /// Its children are its values.
    Enum,
    /// A value of an enum.
    EnumValue,
    /// A built-in or declared role.
    Role,
    /// `roles "prefix"`.
    RolePrefix,
    /// A built-in or declared action.
    Action,
    /// A group of actions.
    Group,
    /// Its children are its parameters.
    Let,
    /// A parameter of a `let`.
    Parameter,
    /// An extern.
    Extern,
    /// A sample. Its target is its model, the user or the context.
    Sample,
    /// A `test` block.
    Test,
}

/// Something with a name.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// What it is.
    pub kind: SymbolKind,
    /// Its name, without quotes.
    pub name: String,
    /// A line in the language that describes it, such as `owner_id: Int?`.
    pub detail: String,
    /// The comment lines above it.
    pub comments: Vec<String>,
    /// Its name where it is declared; `None` for what is built in.
    pub definition: Option<Place>,
    /// Its whole declaration.
    pub extent: Option<Place>,
    /// The symbol that it is a child of.
    pub parent: Option<usize>,
    /// Its fields, states or values.
    pub children: Vec<usize>,
    /// The symbol whose children are the fields or values of this one's type: a model, an enum, or itself for a nested
    /// record.
    pub target: Option<usize>,
    /// Whether its type is a list or a to-many relation.
    pub is_list: bool,
}

/// A use of a name, an operator or an imported file.
#[derive(Clone, Debug)]
pub struct Reference {
    /// The word.
    pub place: Place,
    /// Its type, or what it means.
    pub detail: String,
    /// What it names, unless that is an operator, a file or a built-in value.
    pub symbol: Option<usize>,
    /// Where that is declared.
    pub definition: Option<Place>,
}
