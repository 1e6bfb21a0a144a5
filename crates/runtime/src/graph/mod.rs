//! The decision graph: typed expressions over the user, the context and the rows, in which equal parts are shared.
//!
//! It knows nothing of rules. A plan builds one, and the machine and the fold consume it. Logic is two-valued, and only
//! a [`Call`], an [`Expression::Pattern`] or an [`Expression::Fitted`] can fail.

mod builder;
mod supplement;
mod trees;

use std::sync::Arc;

pub(crate) use builder::Builder;
use policy_ir::{
    Arithmetic, Base, Codec, Constant, FieldSet, Operator, Origin, Predicate, Quantifier, Schema, Type, at, now_name,
    printable,
};
pub(crate) use supplement::{Defined, Supplement};
pub(crate) use trees::Applied;

use crate::roles::RoleSet;

/// An expression of one graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id(u32);

impl Id {
    pub(crate) const FALSE: Id = Id(0);
    pub(crate) const TRUE: Id = Id(1);

    pub(crate) fn of(value: bool) -> Id {
        Id(value.into())
    }
}

/// A value that comes with the request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    /// The row in the database.
    Stored,
    /// The new row of a write as the caller sent it, with any patch merged, before `readonly` and `set`.
    Sent,
    /// The row that a [`Definition`] is applied to, with its record.
    Row(u32),
    User,
    Context,
    Namespace,
}

/// Something that is true or false of a request as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fact {
    /// The write is a patch, and not a whole row.
    Patch,
    /// The row is a struct, which cannot leave a field out.
    Struct,
    /// The stored row leaves its owner field out, so it may hold anything.
    OwnerLeftOut,
    /// The request holds all that a `read` of its stored row needs.
    ReadIsLoaded,
    /// An ACL string grants the route or the module.
    AclGrants,
    /// An ACL string denies the route or the module.
    AclDenies,
}

impl Fact {
    /// The fact as a bit of a request's facts, if it holds.
    #[inline]
    pub(crate) fn bit_if(self, holds: bool) -> u8 {
        u8::from(holds) << self as u8
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expression {
    // Values.
    Constant(Arc<Constant>),
    Source(Source),
    /// `now`, plus this many seconds.
    Now(i64),
    /// A field of a record. Every field of a null record is null.
    Field(Id, u32),
    /// The element of this list that the innermost loop over it has reached.
    Element(Id),
    /// The answer to one of the graph's calls.
    Call(u32),
    /// The same text. It fails if that is too long to be a `_sql_like` pattern.
    Pattern(Id),
    /// A value or a list of them, as a field or a parameter of this type holds it.
    Converted(Id, Base),
    /// The value of a field, given what its column holds or what is to be stored there.
    Decoded(Id, Codec),
    /// A number or a time of any size. Only a test, other arithmetic or a `Fitted` reads it.
    Arithmetic(Arithmetic, Id, Id),
    /// The result of arithmetic as a value of its type. It fails if the type cannot hold it.
    Fitted(Id),
    /// On how many of a list's elements a condition holds. It stands only on the left of a test.
    Count(Id, Id),
    /// The value beside the first condition that holds, or else the last value.
    Choose(Box<[(Id, Id)]>, Id),

    // Conditions.
    Truth(bool),
    Not(Id),
    And(Box<[Id]>),
    Or(Box<[Id]>),
    Test(Operator, Id, Id),
    /// A list, and a condition on its [`Element`](Expression::Element).
    Loop(Quantifier, Id, Id),
    /// One of the graph's definitions holds on this related row, which is not null.
    Apply(u32, Id),
    /// The same condition, marked for an explanation as one of its plan's `inlined` predicates.
    Inlined(u32, Id),
    /// The caller has one of these roles.
    HasRole(Box<RoleSet>),
    /// The request writes one of these fields or, for a read, names one.
    Touches(Box<FieldSet>),
    Is(Fact),
}

/// A call of an extern. It is made where both `audience` and `condition` hold, and is null elsewhere.
pub(crate) struct Call {
    pub function: u32,
    pub arguments: Vec<Id>,
    /// Reads no row and no other call, so that it can be settled before an async call is awaited.
    pub audience: Id,
    pub condition: Id,
}

/// A predicate on a related row. Definitions may apply each other in a cycle, and then mean its least fixed point.
#[derive(Clone, Copy)]
pub(crate) struct Definition {
    pub predicate: Predicate,
    pub model: u32,
    /// Reads its row as [`Source::Row`], and neither of the request's.
    pub holds: Id,
    /// It applies only definitions of lower strata and, never under a negation, those of its own.
    pub stratum: u32,
}

struct Entry {
    expression: Expression,
    /// The two parts of its type, apart so that they leave no padding.
    base: Base,
    lists: u8,
    is_nullable: bool,
    /// It is a part of more than one other expression.
    is_shared: bool,
    /// The innermost element that it reads from a loop around it, or `Id::FALSE`.
    element: Id,
}

#[derive(Default)]
pub(crate) struct Graph {
    entries: Vec<Entry>,
    /// Where each test and loop was first written, in the order of their ids.
    origins: Vec<(Id, Origin)>,
    pub calls: Vec<Call>,
    pub definitions: Vec<Definition>,
    /// The expressions that can fail. Each is evaluated even if no answer depends on it, so that the order of evaluation
    /// never decides whether a request is an error.
    pub fallible: Vec<Id>,
    /// Every `Choose`, each after those that it reads. Evaluating them in this order keeps recursion shallow.
    pub choices: Vec<Id>,
}

impl Graph {
    fn entry(&self, id: Id) -> Option<&Entry> {
        at(&self.entries, id.0)
    }

    pub(crate) fn get(&self, id: Id) -> &Expression {
        self.entry(id).map_or(&Expression::Truth(false), |entry| &entry.expression)
    }

    pub(crate) fn constant(&self, id: Id) -> Option<&Constant> {
        if let Expression::Constant(constant) = self.get(id) { Some(constant) } else { None }
    }

    pub(crate) fn reads(&self, source: Source) -> bool {
        self.entries.iter().any(|entry| entry.expression == Expression::Source(source))
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn type_of(&self, id: Id) -> Type {
        self.entry(id).map_or(Type::of(Base::Json), |entry| Type { base: entry.base, lists: entry.lists })
    }

    pub(crate) fn is_nullable(&self, id: Id) -> bool {
        self.entry(id).is_none_or(|entry| entry.is_nullable)
    }

    pub(crate) fn is_shared(&self, id: Id) -> bool {
        self.entry(id).is_some_and(|entry| entry.is_shared)
    }

    /// Whether it has one value throughout a request, rather than one for each element of a loop.
    pub(crate) fn is_invariant(&self, id: Id) -> bool {
        self.entry(id).is_none_or(|entry| entry.element == Id::FALSE)
    }

    pub(crate) fn origin(&self, id: Id) -> Origin {
        let position = self.origins.binary_search_by_key(&id, |(known, _)| *known);
        position.ok().and_then(|it| self.origins.get(it)).map(|(_, origin)| *origin).unwrap_or_default()
    }

    /// A value's reference as a policy writes it, given the names of the two rows and of the element. A constant has none.
    pub(crate) fn name(&self, id: Id, schema: &Schema, rows: [&str; 2], element: &str) -> Option<String> {
        let ([stored, sent], name) = (rows, |id| self.name(id, schema, rows, element));
        Some(match *self.get(id) {
            Expression::Source(Source::Stored | Source::Row(_)) => stored.to_owned(),
            Expression::Source(Source::Sent) => sent.to_owned(),
            Expression::Source(Source::User) => "user".to_owned(),
            Expression::Source(Source::Context) => "context".to_owned(),
            Expression::Source(Source::Namespace) => "namespace".to_owned(),
            Expression::Element(_) => element.to_owned(),
            Expression::Now(seconds) => now_name(seconds),
            Expression::Field(record, field) => {
                format!("{}.{}", name(record)?, printable(&schema.field_of(self.type_of(record), field)?.name))
            }
            Expression::Call(call) => {
                format!("{}()", printable(&at(&schema.externs, at(&self.calls, call)?.function)?.name))
            }
            Expression::Arithmetic(operator, left, right) => {
                let side = |id| match self.get(id) {
                    Expression::Constant(constant) => Some(constant.value().abridged()),
                    Expression::Arithmetic(..) => Some(format!("({})", name(id)?)),
                    _ => name(id),
                };
                format!("{} {} {}", side(left)?, operator.as_str(), side(right)?)
            }
            Expression::Count(list, _) => format!("count of {}", name(list)?),
            Expression::Pattern(value)
            | Expression::Converted(value, _)
            | Expression::Decoded(value, _)
            | Expression::Fitted(value)
            | Expression::Choose(_, value) => name(value)?,
            _ => return None,
        })
    }

    /// Visits the expressions that this one is made of.
    pub(crate) fn each_part(&self, id: Id, mut visit: impl FnMut(Id)) {
        use Expression::{Arithmetic, *};
        match self.get(id) {
            Field(part, _) | Element(part) | Pattern(part) | Converted(part, _) | Not(part) => visit(*part),
            Decoded(part, _) | Fitted(part) | Apply(_, part) | Inlined(_, part) => visit(*part),
            Test(_, first, second) | Loop(_, first, second) | Arithmetic(_, first, second) | Count(first, second) => {
                [*first, *second].into_iter().for_each(visit)
            }
            And(parts) | Or(parts) => parts.iter().copied().for_each(visit),
            Choose(cases, last) => cases.iter().flat_map(|&(when, value)| [when, value]).chain([*last]).for_each(visit),
            Call(call) => at(&self.calls, *call)
                .into_iter()
                .flat_map(|call| call.arguments.iter().copied().chain([call.audience, call.condition]))
                .for_each(visit),
            Constant(_) | Source(_) | Now(_) | Truth(_) | HasRole(_) | Touches(_) | Is(_) => {}
        }
    }
}
