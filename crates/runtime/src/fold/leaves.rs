//! Folds tests, loops and the values in them.

use std::sync::Arc;

use policy_ir::{Apply, Count, Literal, Node, Operand, Operator, Origin, Predicate, Quantifier, Root, Value, at, same};
use smallvec::SmallVec;

use super::narrow::narrow;
use super::simplify::join;
use super::{Folder, Unknown, all, any, not};
use crate::graph::{Expression, Id, Source};
use crate::input::{Item, Linked};

/// A value after folding.
#[derive(Clone)]
pub(super) enum Folded<'a> {
    Known(Item<'a>),
    /// An attribute of an unknown row or element, with the expression that gives its type.
    Open(Root, SmallVec<[u32; 4]>, Id),
    /// Arithmetic on such attributes, or on known values with a result that no value can hold.
    Formula(Operand),
}

/// A condition of a `Choose` that holds on some rows only.
pub(super) struct Undecided(Id, Node);

impl<'a> Folder<'a> {
    /// A test, a loop or the use of a definition. `chosen` gives values to the conditions of the `Choose`s in its operands.
    pub(super) fn leaf(&mut self, id: Id, element: Option<Item<'a>>, chosen: &[(Id, bool)]) -> Node {
        let folded = match *self.graph.get(id) {
            Expression::Test(operator, left, right) if let Expression::Count(list, body) = *self.graph.get(left) => {
                self.value(list, element, chosen).and_then(|list| {
                    let bound = self.value(right, element, chosen)?;
                    Ok(self.count(list, body, operator, (right, bound), self.graph.origin(id)))
                })
            }
            Expression::Apply(definition, row) => {
                self.value(row, element, chosen).map(|row| self.apply(definition, row, self.graph.origin(id)))
            }
            Expression::Test(operator, left, right) => self.value(left, element, chosen).and_then(|one| {
                let other = self.value(right, element, chosen)?;
                Ok(self.test(operator, [(left, one), (right, other)], self.graph.origin(id)))
            }),
            Expression::Loop(quantifier, list, body) => {
                self.value(list, element, chosen).map(|list| self.each(quantifier, list, body, self.graph.origin(id)))
            }
            _ => Ok(Node::FALSE),
        };
        folded.unwrap_or_else(|Undecided(when, rows)| {
            let [then, otherwise] =
                [true, false].map(|value| self.leaf(id, element, &[chosen, &[(when, value)]].concat()));
            if then == otherwise { then } else { any([all([rows.clone(), then]), all([not(rows), otherwise])]) }
        })
    }

    pub(super) fn value(
        &mut self,
        id: Id,
        element: Option<Item<'a>>,
        chosen: &[(Id, bool)],
    ) -> Result<Folded<'a>, Undecided> {
        let (graph, frame) = (self.graph, self.frame);
        let open = |root| Ok(Folded::Open(root, SmallVec::new(), id));
        let known = match *graph.get(id) {
            Expression::Constant(ref constant) => constant.value(),
            Expression::Source(Source::Namespace) => frame.asking.asker.namespace(),
            Expression::Source(Source::Row(_)) => {
                return self.row.map_or(open(Root::Model), |row| Ok(Folded::Known(row)));
            }
            // Not `Root::Model`, of which simplification assumes that a field with a value was sent.
            Expression::Source(Source::Stored) if self.unknown == Unknown::BothRows => return open(Root::Before),
            Expression::Source(Source::Sent) if self.unknown == Unknown::BothRows => return open(Root::After),
            Expression::Source(Source::Stored | Source::Sent)
                if matches!(self.unknown, Unknown::StoredRow | Unknown::NewRow) =>
            {
                return open(Root::Model);
            }
            Expression::Source(source) => return Ok(Folded::Known(frame.record(source).item())),
            Expression::Field(record, field) => {
                let is_patched =
                    self.unknown == Unknown::StoredRow && *graph.get(record) == Expression::Source(Source::Sent);
                if is_patched && frame.sent.is_sent(field) {
                    return Ok(Folded::Known(frame.sent.get(field)));
                }
                if *graph.get(record) == Expression::Source(Source::User) && self.leaves_to_database(field) {
                    return Ok(Folded::Open(Root::User, SmallVec::from_slice(&[field]), id));
                }
                if self.unknown == Unknown::Relations
                    && let Some(related) = self.related(record, field, id)
                {
                    return Ok(related);
                }
                return Ok(match self.value(record, element, chosen)? {
                    formula @ Folded::Formula(_) => formula,
                    Folded::Known(record) => Folded::Known(record.at(&[field])),
                    Folded::Open(root, mut path, _) => {
                        path.push(field);
                        Folded::Open(root, path, id)
                    }
                });
            }
            Expression::Element(_) => return element.map_or(open(Root::Element), |item| Ok(Folded::Known(item))),
            Expression::Now(seconds) => frame.asking.asker.now_plus(seconds),
            Expression::Call(_) => self.answers.get(&id).copied().unwrap_or(Value::Missing),
            Expression::Pattern(inner) | Expression::Fitted(inner) => return self.value(inner, element, chosen),
            Expression::Arithmetic(operator, left, right) => {
                let (one, other) = (self.value(left, element, chosen)?, self.value(right, element, chosen)?);
                let formula = Operand::formula(operator, self.operand(left, &one), self.operand(right, &other));
                match formula.as_number().and_then(|number| number.to_value(graph.type_of(id).base)) {
                    Some(result) => result,
                    None if formula.as_literal().is_some() => Value::Null,
                    None => return Ok(Folded::Formula(formula)),
                }
            }
            // Only an explanation asks for a count by itself.
            Expression::Count(list, body) => {
                let Folded::Known(list) = self.value(list, element, chosen)? else { return open(Root::Model) };
                let truths =
                    list.elements().map(|element| self.condition(body, Some(element)).as_constant().map(i64::from));
                let Some(count) = truths.sum() else { return open(Root::Model) };
                Value::Int(count)
            }
            Expression::Converted(value, base) => match self.value(value, element, chosen)? {
                Folded::Known(item) => frame.asking.asker.answers.converted(item.value, base),
                open => return Ok(open),
            },
            // A path in a filter stands for its field's value, so it needs no mark.
            Expression::Decoded(value, codec) => match self.value(value, element, chosen)? {
                Folded::Known(item) => codec.decode(item.value),
                open => return Ok(open),
            },
            Expression::Choose(ref cases, last) => {
                for &(when, value) in cases {
                    let given = chosen.iter().chain(&self.assumed).find(|(other, _)| *other == when);
                    match given.map(|&(_, holds)| Node::Constant(holds)).unwrap_or_else(|| self.remembered(when)) {
                        Node::Constant(true) => return self.value(value, element, chosen),
                        Node::Constant(false) => {}
                        rows => return Err(Undecided(when, rows)),
                    }
                }
                return self.value(last, element, chosen);
            }
            _ => Value::Missing,
        };
        Ok(Folded::Known(Item::of(known)))
    }

    /// The value of a field, if it is a relation of one of the request's own rows.
    fn related(&self, row: Id, index: u32, typed: Id) -> Option<Folded<'a>> {
        let (stored, is_new) = match *self.graph.get(row) {
            Expression::Source(source @ (Source::Stored | Source::Sent)) => (self.frame.stored, source == Source::Sent),
            _ => return None,
        };
        let field = self.frame.loaded().schema().field_of(self.graph.type_of(row), index)?;
        let (joins, open) =
            (&field.relation.as_ref()?.joins, |root| Folded::Open(root, [index].as_slice().into(), typed));
        let Some(keys) = (if is_new { self.new_keys } else { Some(stored) }) else { return Some(open(Root::After)) };
        if joins.iter().any(|join| keys.value(join.near).is_null()) {
            return Some(Folded::Known(Item::of(if field.of.is_list() { Value::EMPTY_LIST } else { Value::Null })));
        }
        let has_moved = is_new && joins.iter().any(|join| !same(stored.value(join.near), keys.value(join.near)));
        Some(open(if has_moved { Root::After } else { Root::Before }))
    }

    /// Whether this attribute of the user is a relation that the request does not give. If so, its keys are noted.
    fn leaves_to_database(&mut self, field: u32) -> bool {
        let (schema, user) = (self.frame.loaded().schema(), self.frame.record(Source::User));
        let joins = at(schema.fields(schema.user), field).map_or(&[][..], |field| field.joins());
        if joins.is_empty() || self.unknown == Unknown::Nothing || !matches!(user.value(field), Value::Missing) {
            return false;
        }
        let key = |near| (near, Literal::from_value(user.value(near)).unwrap_or(Literal::Null));
        self.supplement.user_keys.extend(joins.iter().map(|join| key(join.near)));
        true
    }

    fn operand(&self, id: Id, folded: &Folded<'a>) -> Operand {
        match (folded, self.graph.get(id)) {
            (Folded::Open(root, path, _), _) => Operand::path(*root, path),
            (Folded::Formula(formula), _) => formula.clone(),
            (_, Expression::Constant(constant)) => Operand::Constant(Arc::clone(constant)),
            (Folded::Known(item), _) => Operand::literal(Literal::from_value(item.value).unwrap_or(Literal::Null)),
        }
    }

    fn test(&mut self, operator: Operator, sides: [(Id, Folded<'a>); 2], origin: Origin) -> Node {
        let graph = self.graph;
        let operand = |(id, folded): &(Id, Folded<'a>)| self.operand(*id, folded);
        let [one, other] = &sides;
        let is_null = |typed| if graph.is_nullable(typed) { Node::is_null(operand(one), origin) } else { Node::FALSE };
        let node = match (&one.1, &other.1) {
            (Folded::Known(left), Folded::Known(right)) => {
                return Node::Constant(operator.apply(left.value, right.value));
            }
            (Folded::Formula(formula), _) if operator == Operator::IsNull => {
                let mut nulls = Vec::new();
                formula.each_leaf(&mut |leaf| nulls.push(Node::is_null(leaf.clone(), origin)));
                any(nulls)
            }
            (Folded::Formula(formula), Folded::Open(..)) => {
                Node::test(operator.mirrored().unwrap_or(operator), operand(other), formula.clone(), origin)
            }
            (Folded::Formula(_), _) | (_, Folded::Formula(_)) => {
                Node::test(operator, operand(one), operand(other), origin)
            }
            (&Folded::Open(.., typed), _) if operator == Operator::IsNull => is_null(typed),
            (Folded::Open(root, path, typed), Folded::Open(other_root, other_path, _)) => match operator {
                _ if (root, path) != (other_root, other_path) => {
                    Node::test(operator, operand(one), operand(other), origin)
                }
                Operator::Less | Operator::Greater => Node::FALSE,
                _ => is_null(*typed).negated(),
            },
            (&Folded::Open(.., typed), _) | (_, &Folded::Open(.., typed)) => {
                match Node::test(operator, operand(one), operand(other), origin) {
                    Node::Test(test) => narrow(test, graph.type_of(typed), self.frame.loaded()),
                    settled => settled,
                }
            }
        };
        self.spend(node.weight());
        node
    }

    fn each(&mut self, quantifier: Quantifier, list: Folded<'a>, body: Id, origin: Origin) -> Node {
        match list {
            Folded::Known(list) => {
                let on_each = list.elements().map(|element| self.condition(body, Some(element)));
                join(quantifier == Quantifier::All, on_each)
            }
            Folded::Open(root, path, _) => {
                Node::quantified(quantifier, Operand::path(root, &path), self.condition(body, None), origin)
            }
            Folded::Formula(_) => Node::FALSE,
        }
    }

    fn count(
        &mut self,
        list: Folded<'a>,
        body: Id,
        operator: Operator,
        bound: (Id, Folded<'a>),
        origin: Origin,
    ) -> Node {
        let (list, parts) = match list {
            Folded::Known(list) => (None, list.elements().map(|element| self.condition(body, Some(element))).collect()),
            Folded::Open(root, path, _) => (Some(Operand::path(root, &path)), vec![self.condition(body, None)]),
            Folded::Formula(_) => return Node::FALSE,
        };
        self.spend(1 + parts.len());
        match Node::count(Count { list, parts, operator, bound: self.operand(bound.0, &bound.1), origin }) {
            Node::Test(test) if test.left.root().is_some() => {
                narrow(test, self.graph.type_of(bound.0), self.frame.loaded())
            }
            other => other,
        }
    }

    fn apply(&mut self, definition: u32, row: Folded<'a>, origin: Origin) -> Node {
        let (row, is_nullable) = match row {
            Folded::Known(row) => return Node::Constant(Linked::rank(row.value, definition).is_some()),
            Folded::Open(root, path, typed) => (Operand::path(root, &path), self.graph.is_nullable(typed)),
            Folded::Formula(_) => return Node::FALSE,
        };
        self.spend(1);
        let model = at(&self.graph.definitions, definition).map_or(u32::MAX, |definition| definition.model);
        let apply = Apply { predicate: Predicate::Defined(definition), model, row, origin };
        match self.constant_of(definition) {
            Some(true) if !is_nullable => Node::TRUE,
            Some(value) => super::definitions::with_value(&apply, value),
            None => Node::Apply(Box::new(apply)),
        }
    }
}
