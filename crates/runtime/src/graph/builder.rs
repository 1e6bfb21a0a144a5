//! Adds expressions to a graph, simplifying them and finding those that it already has.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use policy_ir::{Arithmetic, Base, Codec, Constant, Field, FieldSet, Literal, Operator, Origin, Schema, Type, at};

use super::{Call, Entry, Expression, Fact, Graph, Id, Source};

/// An AND inside an AND is merged into it up to this size. A larger one stays whole, since it may be shared.
const MERGED: usize = 8;

pub(crate) struct Builder<'a> {
    schema: &'a Schema,
    /// The record of the rows.
    record: u32,
    pub graph: Graph,
    state: RandomState,
    known: HashTable<Id>,
    /// Keeps apart equal tests that were written in different places, for explanations and reports.
    keeps_places: bool,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(schema: &'a Schema, record: u32, keeps_places: bool) -> Builder<'a> {
        let (graph, state, known) = Default::default();
        let mut builder = Builder { schema, record, graph, state, known, keeps_places };
        for value in [false, true] {
            builder.condition(Expression::Truth(value));
        }
        builder
    }

    pub(crate) fn finish(mut self) -> Graph {
        let mut uses = vec![0_u8; self.graph.len()];
        for id in (0..).map(Id).take(uses.len()) {
            self.graph.each_part(id, |part| {
                uses.get_mut(part.0 as usize).into_iter().for_each(|count| *count = count.saturating_add(1))
            });
        }
        self.graph.entries.iter_mut().zip(uses).for_each(|(entry, count)| entry.is_shared = count > 1);
        self.graph.entries.shrink_to_fit();
        self.graph.origins.shrink_to_fit();
        self.graph
    }

    pub(super) fn add(&mut self, expression: Expression, of: Type, is_nullable: bool, origin: Option<Origin>) -> Id {
        let (graph, state, keeps_places) = (&self.graph, &self.state, self.keeps_places);
        let place = |origin: Origin| keeps_places.then_some((origin.span, origin.rule));
        let own_place = place(origin.unwrap_or_default());
        let place_of = |id| if keeps_places { place(graph.origin(id)) } else { None };
        let hash = state.hash_one((&expression, own_place));
        if let Some(&id) = self.known.find(hash, |&id| *graph.get(id) == expression && place_of(id) == own_place) {
            return id;
        }
        // A plan's limit keeps its graph far below 2^32 entries.
        let id = Id(graph.len() as u32);
        self.known.insert_unique(hash, id, |&id| state.hash_one((graph.get(id), place_of(id))));
        self.graph.origins.extend(origin.map(|origin| (id, origin)));
        self.graph.entries.push(Entry {
            expression,
            base: of.base,
            lists: of.lists,
            is_nullable,
            is_shared: false,
            element: Id::FALSE,
        });

        let (graph, mut element) = (&self.graph, Id::FALSE);
        let element_of = |part| graph.entry(part).map_or(Id::FALSE, |entry| entry.element);
        match *graph.get(id) {
            Expression::Element(_) => element = id,
            // A loop's body can read only its own element.
            Expression::Loop(_, list, _) | Expression::Count(list, _) => element = element_of(list),
            _ => graph.each_part(id, |part| element = element.max(element_of(part))),
        }
        match graph.get(id) {
            Expression::Call(_) | Expression::Pattern(_) | Expression::Fitted(_) => self.graph.fallible.push(id),
            Expression::Choose(..) => self.graph.choices.push(id),
            _ => {}
        }
        self.graph.entries.last_mut().into_iter().for_each(|entry| entry.element = element);
        id
    }

    pub(super) fn value(&mut self, expression: Expression, of: Type, is_nullable: bool) -> Id {
        self.add(expression, of, is_nullable, None)
    }

    pub(crate) fn condition(&mut self, expression: Expression) -> Id {
        self.value(expression, Type::of(Base::Bool), false)
    }

    pub(super) fn is_null_constant(&self, id: Id) -> bool {
        self.graph.constant(id).is_some_and(|constant| *constant.literal() == Literal::Null)
    }

    pub(crate) fn constant(&mut self, constant: Arc<Constant>) -> Id {
        let (of, is_null) = (constant.literal().type_of(), *constant.literal() == Literal::Null);
        self.value(Expression::Constant(constant), of.unwrap_or(Type::of(Base::Json)), is_null)
    }

    pub(crate) fn literal(&mut self, literal: Literal) -> Id {
        self.constant(Arc::new(Constant::new(literal)))
    }

    pub(crate) fn source(&mut self, source: Source) -> Id {
        let base = match source {
            Source::Stored | Source::Sent => Base::Record(self.record),
            Source::Row(record) => Base::Record(record),
            Source::User => Base::Record(self.schema.user),
            Source::Context => Base::Record(self.schema.context),
            Source::Namespace => Base::String,
        };
        self.value(
            Expression::Source(source),
            Type::of(base),
            !matches!(source, Source::Stored | Source::Sent | Source::Row(_)),
        )
    }

    pub(crate) fn now(&mut self, seconds: i64) -> Id {
        self.value(Expression::Now(seconds), Type::of(Base::Timestamp), false)
    }

    /// The attribute that these fields lead to.
    pub(crate) fn path(&mut self, from: Id, fields: &[u32]) -> Id {
        fields.iter().fold(from, |record, &index| {
            let field = self.schema.field_of(self.graph.type_of(record), index);
            match field {
                Some(field) => {
                    let is_nullable = field.optional || self.graph.is_nullable(record);
                    let held = self.value(Expression::Field(record, index), field.of, is_nullable);
                    self.decoded(held, field)
                }
                // Only the constant null has no record's type.
                None => self.literal(Literal::Null),
            }
        })
    }

    pub(crate) fn attribute(&mut self, source: Source, fields: &[u32]) -> Id {
        let record = self.source(source);
        self.path(record, fields)
    }

    pub(crate) fn call(&mut self, call: Call) -> Id {
        let of = at(&self.schema.externs, call.function).map_or(Type::of(Base::Json), |function| function.result);
        self.graph.calls.push(call);
        self.value(Expression::Call(self.graph.calls.len() as u32 - 1), of, true)
    }

    /// The value as a field of this type stores it.
    pub(crate) fn converted(&mut self, value: Id, to: Type) -> Id {
        // A struct may give a date as its midnight.
        let from = self.graph.type_of(value).base;
        if !(from == Base::Date || from == Base::Int && from.widens_to(to.base)) {
            return value;
        }
        self.value(Expression::Converted(value, to.base), to, self.graph.is_nullable(value))
    }

    /// The value as it reads once it is in the field's column.
    pub(crate) fn decoded(&mut self, value: Id, field: &Field) -> Id {
        // A UUID is the same in every form.
        match field.codec().filter(|&codec| codec != Codec::Hex) {
            Some(codec) => self.value(Expression::Decoded(value, codec), field.of, self.graph.is_nullable(value)),
            None => value,
        }
    }

    pub(super) fn arithmetic(&mut self, operator: Arithmetic, left: Id, right: Id) -> Id {
        match operator.result(self.graph.type_of(left), self.graph.type_of(right)) {
            Some(of) => self.value(Expression::Arithmetic(operator, left, right), of, true),
            // Only the constant null has no number's type.
            None => self.literal(Literal::Null),
        }
    }

    /// The value in a form that can be stored or passed on.
    pub(crate) fn fitted(&mut self, value: Id) -> Id {
        let is_arithmetic = matches!(self.graph.get(value), Expression::Arithmetic(..));
        if is_arithmetic { self.value(Expression::Fitted(value), self.graph.type_of(value), true) } else { value }
    }

    /// `of` is the type of all the values.
    pub(crate) fn choose(&mut self, mut cases: Vec<(Id, Id)>, mut last: Id, of: Type) -> Id {
        cases.retain(|&(when, _)| when != Id::FALSE);
        // An explanation names a field of the new row by the last value, so that must stay.
        if let Some(certain) = cases.iter().position(|&(when, _)| when == Id::TRUE).filter(|_| !self.keeps_places) {
            last = cases.drain(certain..).next().map_or(last, |(_, value)| value);
        }
        if cases.is_empty() { last } else { self.value(Expression::Choose(cases.into(), last), of, true) }
    }

    pub(crate) fn is(&mut self, fact: Fact) -> Id {
        self.condition(Expression::Is(fact))
    }

    pub(crate) fn touches(&mut self, fields: FieldSet) -> Id {
        self.condition(Expression::Touches(Box::new(fields)))
    }

    pub(crate) fn not(&mut self, part: Id) -> Id {
        match *self.graph.get(part) {
            Expression::Truth(value) => Id::of(!value),
            Expression::Not(inner) => inner,
            _ => self.condition(Expression::Not(part)),
        }
    }

    pub(crate) fn and(&mut self, parts: impl IntoIterator<Item = Id>) -> Id {
        self.join(true, parts)
    }

    pub(crate) fn or(&mut self, parts: impl IntoIterator<Item = Id>) -> Id {
        self.join(false, parts)
    }

    /// That `part` holds, and none of the others.
    pub(crate) fn unless(&mut self, part: Id, others: impl IntoIterator<Item = Id>) -> Id {
        let others: Vec<Id> = others.into_iter().map(|other| self.not(other)).collect();
        self.and([part].into_iter().chain(others))
    }

    pub(crate) fn join(&mut self, is_and: bool, parts: impl IntoIterator<Item = Id>) -> Id {
        let mut kept = Vec::new();
        for part in parts {
            match (self.graph.get(part), is_and) {
                (&Expression::Truth(value), _) if value == is_and => {}
                (Expression::Truth(_), _) => return part,
                (Expression::And(inner), true) | (Expression::Or(inner), false) if inner.len() <= MERGED => {
                    kept.extend(inner)
                }
                _ => kept.push(part),
            }
        }
        let mut seen = HashSet::default();
        if kept.len() > 1 {
            kept.retain(|&part| seen.insert(part));
        }
        match *kept {
            [] => Id::of(is_and),
            [only] => only,
            _ => self.condition(if is_and { Expression::And(kept.into()) } else { Expression::Or(kept.into()) }),
        }
    }

    pub(crate) fn test(&mut self, operator: Operator, left: Id, mut right: Id, origin: Origin) -> Id {
        match (self.graph.constant(left), self.graph.constant(right), operator.mirrored()) {
            (Some(left), Some(right), _) => return Id::of(operator.apply(left.value(), right.value())),
            (Some(_), None, Some(mirrored)) => return self.test(mirrored, right, left, origin),
            (_, None, _) if matches!(operator, Operator::SqlLike | Operator::SqlIlike) => {
                right = self.value(Expression::Pattern(right), Type::of(Base::String), true);
            }
            _ => {}
        }
        if operator != Operator::IsNull && (self.is_null_constant(left) || self.is_null_constant(right)) {
            return Id::FALSE;
        }
        self.add(Expression::Test(operator, left, right), Type::of(Base::Bool), false, Some(origin))
    }

    pub(crate) fn is_null(&mut self, value: Id, origin: Origin) -> Id {
        let null = self.literal(Literal::Null);
        self.test(Operator::IsNull, value, null, origin)
    }

    /// That two values are equal or both null.
    pub(crate) fn same(&mut self, left: Id, right: Id) -> Id {
        if left == right {
            return Id::TRUE;
        }
        let nulls = [left, right].map(|value| self.is_null(value, Origin::default()));
        let parts = [self.test(Operator::Equal, left, right, Origin::default()), self.and(nulls)];
        self.or(parts)
    }
}
