//! Partial evaluation: puts in all that is known of a request, and leaves a condition on the row.

use std::sync::Arc;

use super::narrow::narrow;
use super::simplify::{all, any, join, not};
use crate::check::Effects;
use crate::condition::{Loop, Node, Operand, Origin, Test};
use crate::loaded::Loaded;
use crate::machine::Frame;
use crate::plan::Planned;
use crate::program::{Base, Field, Operator, Quantifier, Root, Type, at};
use crate::record::{Item, View};
use crate::value::Literal;

/// How the new row of a write comes about.
#[derive(Clone, Copy)]
pub(super) struct NewRow<'a> {
    /// What a field that nothing below settles stands for: the same field of the filtered row, or of an unknown one.
    pub base: Root,
    pub is_created: bool,
    /// The patch, with any new related rows.
    pub patch: Option<View<'a>>,
    pub effects: Option<&'a Effects>,
    /// The fields that `readonly` discards, each with the rows on which it does.
    pub discarded: &'a [(u32, Node)],
}

pub(crate) struct Folder<'a> {
    pub(super) loaded: &'a Loaded,
    pub(super) record: u32,
    pub(super) frame: Frame<'a>,
    pub(super) new_row: NewRow<'a>,
}

#[derive(Clone)]
enum Term<'a> {
    Known(Item<'a>),
    Open { path: Operand, of: Type, is_nullable: bool },
}

/// A field that `readonly` discards on some rows only, and the condition that says which.
struct Undecided<'a>(u32, &'a Node);

/// Where a node stands.
#[derive(Clone, Copy)]
struct Place<'p, 'a> {
    element: Option<&'p Term<'a>>,
    /// Whether each of these fields is taken to be discarded.
    assumed: &'p [(u32, bool)],
}

impl<'a> Folder<'a> {
    pub(crate) fn fold(&self, node: &'a Node) -> Node {
        self.node(node, Place { element: None, assumed: &[] })
    }

    pub(super) fn rule(&self, rule: &'a Planned) -> Node {
        if self.frame.holds(&rule.scope) { self.fold(&rule.condition) } else { Node::FALSE }
    }

    fn node(&self, node: &'a Node, place: Place<'_, 'a>) -> Node {
        let folded = match node {
            Node::Constant(_) | Node::Roles(_) => return Node::Constant(self.frame.holds(node)),
            Node::And(parts) | Node::Or(parts) => {
                return join(matches!(node, Node::And(_)), parts.iter().map(|part| self.node(part, place)));
            }
            Node::Not(inner) => return not(self.node(inner, place)),
            Node::Test(test) => self.test(test, place),
            Node::Loop(each) => self.each(each, place),
        };
        folded.unwrap_or_else(|Undecided(field, condition)| {
            any([(true, condition.clone()), (false, not(condition.clone()))].map(|(is_discarded, guard)| {
                let assumed = [place.assumed, &[(field, is_discarded)]].concat();
                all([guard, self.node(node, Place { assumed: &assumed, ..place })])
            }))
        })
    }

    fn open(&self, root: Root, from: Type, path: &Arc<[u32]>) -> Term<'a> {
        let mut is_nullable = false;
        let of = path.iter().try_fold(from, |from, &index| {
            let Base::Record(record) = from.base else { return None };
            at(self.loaded.schema().fields(record), index)
                .inspect(|field| is_nullable |= field.optional)
                .map(|field| field.of)
        });
        Term::Open { path: Operand::Path(root, Arc::clone(path)), of: of.unwrap_or(from), is_nullable }
    }

    fn term(&self, operand: &'a Operand, place: Place<'_, 'a>) -> Result<Term<'a>, Undecided<'a>> {
        Ok(match (operand, place.element) {
            (Operand::Path(Root::Model | Root::Before, path), _) => self.of_row(Root::Model, path),
            (Operand::Path(Root::After, path), _) => self.of_new_row(path, place)?,
            (Operand::Path(Root::Element, path), Some(Term::Open { of, .. })) => self.open(Root::Element, *of, path),
            (_, Some(Term::Known(element))) => Term::Known(self.frame.item(operand, *element)),
            _ => Term::Known(self.frame.item(operand, Item::MISSING)),
        })
    }

    fn of_row(&self, root: Root, path: &Arc<[u32]>) -> Term<'a> {
        self.open(root, Type::of(Base::Record(self.record)), path)
    }

    /// The order is that of a write, read backwards: `set`, `readonly`, the patch, the stored row.
    fn of_new_row(&self, path: &Arc<[u32]>, place: Place<'_, 'a>) -> Result<Term<'a>, Undecided<'a>> {
        let (row, index) = (self.new_row, path.first().copied().unwrap_or_default());
        let field = at(self.loaded.schema().fields(self.record), index);
        let column = field.and_then(|field| field.relation).map_or(index, |keys| keys.near);
        let set = row.effects.and_then(|effects| effects.value_set(column));
        if let Some(value) = set.filter(|_| column == index) {
            return Ok(Term::Known(Item::of(value.value())));
        }
        if let Some((_, condition)) = row.discarded.iter().find(|(other, _)| *other == column && set.is_none()) {
            let assumed = place.assumed.iter().find(|(other, _)| *other == column).map(|(_, it)| *it);
            match (assumed.or(condition.as_constant()).ok_or(Undecided(column, condition))?, row.is_created) {
                (true, true) => {
                    let dropped = field.filter(|_| path.len() == 1).map(Field::dropped);
                    return Ok(Term::Known(dropped.map_or(Item::MISSING, Item::of)));
                }
                (true, false) => return Ok(self.of_row(Root::Model, path)),
                (false, _) => {}
            }
        }
        Ok(match row.patch.filter(|patch| patch.is_sent(index)) {
            Some(patch) => Term::Known(patch.at(path)),
            None => self.of_row(row.base, path),
        })
    }

    fn test(&self, test: &'a Test, place: Place<'_, 'a>) -> Result<Node, Undecided<'a>> {
        let Test { operator, origin, .. } = *test;
        let constant = |written: &Operand, item: Item<'_>| match written {
            Operand::Constant(_) => written.clone(),
            _ => Operand::literal(Literal::from_value(item.value).unwrap_or(Literal::Null)),
        };
        let (left, right, of) = match (self.term(&test.left, place)?, self.term(&test.right, place)?) {
            (Term::Known(left), Term::Known(right)) => return Ok(Node::Constant(test.holds(left.value, right.value))),
            (Term::Open { path, is_nullable, .. }, _) if operator == Operator::IsNull => {
                return Ok(is_null(path, is_nullable, origin));
            }
            (Term::Open { path, is_nullable, .. }, Term::Open { path: right, .. }) => {
                return Ok(match operator {
                    _ if path != right => Node::test(operator, path, right, origin),
                    Operator::Less | Operator::Greater => Node::FALSE,
                    _ => is_null(path, is_nullable, origin).negated(),
                });
            }
            (Term::Open { path, of, .. }, Term::Known(right)) => (path, constant(&test.right, right), of),
            (Term::Known(left), Term::Open { path, of, .. }) => (constant(&test.left, left), path, of),
        };
        Ok(match Node::test(operator, left, right, origin) {
            Node::Test(test) => narrow(test, of, self.loaded),
            settled => settled,
        })
    }

    fn each(&self, each: &'a Loop, place: Place<'_, 'a>) -> Result<Node, Undecided<'a>> {
        let body = |element: Term<'a>| self.node(&each.body, Place { element: Some(&element), ..place });
        Ok(match self.term(&each.list, place)? {
            Term::Known(list) => join(each.quantifier == Quantifier::All, list.elements().map(Term::Known).map(body)),
            Term::Open { path, of, .. } => {
                let element = Term::Open { path: path.clone(), of: of.element().unwrap_or(of), is_nullable: false };
                Node::quantified(each.quantifier, path, body(element), each.origin)
            }
        })
    }
}

fn is_null(path: Operand, is_nullable: bool, origin: Origin) -> Node {
    if is_nullable { Node::is_null(path, origin) } else { Node::FALSE }
}
