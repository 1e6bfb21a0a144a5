//! The syntax tree. It mirrors the source and knows nothing of types; `grammar.md` gives each node's meaning.

pub use policy_lexer::Span;

/// One source file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct File {
    pub declarations: Vec<Declaration>,
}

/// A word or a quoted string, with its escapes decoded.
#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub text: String,
    pub quoted: bool,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Declaration {
    /// The comment lines directly above, without their `//`.
    pub comments: Vec<String>,
    pub kind: DeclarationKind,
    /// Part of the declaration did not parse, so a name that it seems to lack is no further error.
    pub damaged: bool,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum DeclarationKind {
    Import(Name),
    Default(Effect),
    User(Vec<Field>),
    Context(Vec<Field>),
    Enum {
        name: Name,
        ordered: bool,
        values: Vec<Name>,
    },
    Model(Model),
    Action {
        names: Vec<Name>,
        kind: Option<Name>,
    },
    ActionGroup {
        name: Name,
        members: Vec<Name>,
    },
    Role {
        names: Vec<Name>,
        includes: Vec<Name>,
        when: Option<Expression>,
    },
    RolePrefix {
        prefix: Name,
        from: Option<Expression>,
    },
    Extern {
        name: Name,
        parameters: Vec<Field>,
        result: Type,
    },
    Let {
        name: Name,
        parameters: Vec<Field>,
        value: Expression,
    },
    Rule(Rule),
    Set {
        field: Name,
        value: Expression,
        actions: Selector,
        models: Selector,
        clauses: Clauses,
    },
    Readonly {
        fields: Vec<Name>,
        models: Selector,
        clauses: Clauses,
    },
    Restrict(Restriction),
    Acl(Vec<AclEntry>),
    Sample {
        name: Name,
        of: Name,
        value: Expression,
    },
    Test {
        name: Name,
        entries: Vec<Entry>,
    },
    /// Did not parse. Holds the name that it set out to declare, if it got that far.
    Invalid(Option<Name>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Allow,
    Deny,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub name: Name,
    /// The `s` of `table "s"."t"`.
    pub schema: Option<Name>,
    pub table: Option<Name>,
    pub members: Vec<Member>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Member {
    Field(Field),
    Owner { field: Name, user: Option<Expression> },
    State { name: Name, when: Expression },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// The comment lines directly above, without their `//`.
    pub comments: Vec<String>,
    pub name: Name,
    pub of: Type,
    pub modifiers: Vec<Modifier>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Modifier {
    pub kind: ModifierKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ModifierKind {
    Key,
    Generated,
    Column(Name),
    From(Vec<Name>),
    Split(Name),
    Keys,
    By(Vec<JoiningField>),
    /// `stored single`. Only `stored enum` has the name of a type, which may follow that of its schema.
    Stored {
        form: Name,
        type_name: Option<(Option<Name>, Name)>,
    },
}

/// A field named after `by`.
#[derive(Clone, Debug, PartialEq)]
pub struct JoiningField {
    /// The `badge` of `by badge.account_id`.
    pub model: Option<Name>,
    pub field: Name,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Type {
    pub kind: TypeKind,
    pub optional: bool,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TypeKind {
    Named(Name),
    List(Box<Type>),
    Record(Vec<Field>),
    /// Did not parse, and was reported.
    Invalid,
}

/// `*`, or some names.
#[derive(Clone, Debug, PartialEq)]
pub enum Selector {
    All(Span),
    Names(Vec<Name>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub effect: Effect,
    pub actions: Selector,
    pub models: Selector,
    pub clauses: Clauses,
}

/// The parser takes every clause wherever clauses may stand; the compiler refuses those that have no meaning there.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Clauses {
    /// The unquoted word `root` stands for requests with no namespace.
    pub namespaces: Vec<Name>,
    pub to: Vec<Name>,
    pub except: Vec<Name>,
    pub including_deleted: Option<Span>,
    pub when: Option<Expression>,
    pub unless: Option<Expression>,
    pub fields: Option<FieldList>,
    pub because: Option<Name>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct FieldList {
    /// Each is a field, or a path into its nested records.
    pub paths: Vec<Vec<Name>>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Restriction {
    pub actions: Option<Selector>,
    pub models: Option<Selector>,
    pub namespaces: Vec<Name>,
    pub effect: Effect,
    pub identities: Expression,
}

#[derive(Clone, Debug, PartialEq)]
pub struct AclEntry {
    pub roles: Vec<Name>,
    pub rule: Name,
}

/// A condition or a value: only the types tell which.
#[derive(Clone, Debug, PartialEq)]
pub struct Expression {
    pub kind: ExpressionKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ExpressionKind {
    Null,
    Bool(bool),
    Int(i64),
    /// A number with a fraction or an exponent, as written, since a `Decimal` needs its own digits.
    Float(String),
    /// In seconds.
    Duration(i64),
    String(String),
    List(Vec<Expression>),
    Object(Vec<Entry>),
    /// `a.b."c"`. In a key, a lone quoted string, `null`, `true` and `false` are paths of one name too.
    Path(Vec<Name>),
    Call {
        name: Name,
        arguments: Vec<Expression>,
    },
    /// Operations that apply from left to right. A product inside a sum, or a part in brackets, is one operand.
    Arithmetic {
        first: Box<Expression>,
        rest: Vec<(ArithmeticOperator, Expression)>,
    },
    /// `sample with { ... }`.
    With {
        base: Box<Expression>,
        changes: Vec<Entry>,
    },
    /// Did not parse, and was reported.
    Invalid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArithmeticOperator {
    Add,
    Subtract,
    Multiply,
}

impl ArithmeticOperator {
    pub fn as_str(self) -> &'static str {
        match self {
            ArithmeticOperator::Add => "+",
            ArithmeticOperator::Subtract => "-",
            ArithmeticOperator::Multiply => "*",
        }
    }
}

/// `key: value`. The key is a path, a call or arithmetic.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub key: Expression,
    pub value: Expression,
}
