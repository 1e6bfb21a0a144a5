//! Written lists, `_in` and `_within`.

use policy_ir::{Base, Node, Operand, Operator, Type};
use policy_parser::ast::{Expression, ExpressionKind};
use policy_runtime::Literal;

use super::Lowerer;
use super::literal::type_of;
use super::{Descend, ExpectedType, TypedOperand, Written, every, literal_for, literal_of};
use crate::declare::graph::Edge;
use crate::diagnostic::{Problem, Word, codes};
use crate::source::Place;

/// Elements in the longest list that is lowered again at each use rather than remembered.
const SHORT: usize = 8;

/// A written list, split into one constant list and the references.
struct Elements {
    constants: Operand,
    references: Vec<TypedOperand>,
}

/// The elements found so far.
#[derive(Default)]
struct Found {
    constants: Vec<Literal>,
    references: Vec<TypedOperand>,
}

pub(super) fn is_empty_list(operand: &Operand) -> bool {
    matches!(operand.as_literal(), Some(Literal::List(items)) if items.is_empty())
}

/// A test. The empty list has no type, so a bundle cannot hold it after `_within`; `_in` means the same there.
pub(super) fn test(operator: Operator, left: Operand, right: Operand, site: Place) -> Node {
    let operator = if operator == Operator::Within && is_empty_list(&right) { Operator::In } else { operator };
    Node::test(operator, left, right, site.origin())
}

impl<'a> Lowerer<'a> {
    /// A list as a value. Without a wanted type it takes that of its elements.
    pub(super) fn constant_list(
        &mut self,
        list: Written<'a>,
        items: &'a [Expression],
        wanted: Option<ExpectedType>,
    ) -> Option<TypedOperand> {
        let wanted = match wanted.filter(|wanted| wanted.of.is_plain() && !wanted.of.is_list()) {
            Some(wanted) => wanted,
            None => ExpectedType::of(self.element_type(list, items)?),
        };
        let Elements { constants, references } = self.elements(list, items, wanted, false)?;
        if let Some(reference) = references.first() {
            let problem =
                Problem::new(codes::SHAPE, reference.place, "only a list after `_in` or `_nin` may hold a reference");
            return self.session.fail(problem);
        }
        Some(TypedOperand::new(constants, Type { lists: 1, ..wanted.of }, list.place()))
    }

    fn element_type(&mut self, list: Written<'a>, items: &'a [Expression]) -> Option<Type> {
        self.grow(items.len() / 16)?;
        if items.iter().any(|item| matches!(item.kind, ExpressionKind::Float(_))) {
            return Some(Type::of(Base::Float));
        }
        let first = items.first().map(|item| self.peek(list.at(item), None).kind());
        Some(type_of(&first.and_then(literal_of).unwrap_or(Literal::Null)))
    }

    fn elements(
        &mut self,
        list: Written<'a>,
        items: &'a [Expression],
        wanted: ExpectedType,
        after_in: bool,
    ) -> Option<Elements> {
        let key = (std::ptr::from_ref(list.node), wanted, after_in);
        if items.len() > SHORT
            && let Some(constants) = self.lists.get(&key)
        {
            return Some(Elements { constants: constants.clone(), references: Vec::new() });
        }
        let mut found = Found { constants: Vec::with_capacity(items.len()), ..Found::default() };
        self.grow(items.len())?;
        every(items.iter().map(|item| self.element(list.at(item), wanted, after_in, &mut found)))?;
        let constants = Operand::literal(Literal::List(found.constants));
        if items.len() > SHORT && found.references.is_empty() {
            self.lists.insert(key, constants.clone());
        }
        Some(Elements { constants, references: found.references })
    }

    fn element(&mut self, item: Written<'a>, wanted: ExpectedType, after_in: bool, found: &mut Found) -> Option<()> {
        let place = item.place();
        let literal = match literal_for(item.kind(), wanted.of) {
            Some(literal) => {
                self.warn_if_quoted_reference(&literal, Some(wanted), place);
                literal
            }
            None => {
                let typed = self.value(item, Some(wanted))?;
                let Some(literal) = (if after_in { typed.untyped() } else { typed.operand.as_literal() }) else {
                    found.references.push(typed);
                    return Some(());
                };
                typed.exact_digits(wanted.of).unwrap_or_else(|| literal.clone())
            }
        };
        self.weigh(&literal)?;
        match literal {
            Literal::Null if after_in => {
                let problem = Problem::new(codes::NULL_IN_LIST, place, "`null` in a list matches nothing");
                self.session.complain(problem.help("test for it apart, as in `[{ x: null }, { x: { _in: [...] } }]`"));
            }
            Literal::Null => {
                return self.session.fail(Problem::new(codes::MISMATCH, place, "a list's elements are never null"));
            }
            Literal::List(_) => {
                let problem = Problem::new(
                    codes::MISMATCH,
                    place,
                    format!("expected {}, found a list", self.declared.type_name(wanted.of)),
                );
                return self.session.fail(problem.help("lists cannot be joined; test each in a condition of its own"));
            }
            Literal::String(text) if wanted.is_action => self.add_actions(&text, place, found)?,
            _ => found.constants.push(self.convert(literal, wanted, place)?),
        }
        Some(())
    }

    /// Adds an action, or every action of a group.
    fn add_actions(&mut self, text: &str, place: Place, found: &mut Found) -> Option<()> {
        let to = self.declared.find_action(Word { text, place, embedded: false })?;
        for action in self.declared.flatten_actions([Edge { to, place }]) {
            let name = Literal::String(self.declared.actions.name(action).to_owned());
            self.weigh(&name)?;
            found.constants.push(name);
        }
        Some(())
    }

    /// Whether a scalar is `In` a list or `Within` one, which may be written out with references in it.
    pub fn membership(
        &mut self,
        left: &TypedOperand,
        operator: Operator,
        list: Written<'a>,
        site: Place,
    ) -> Option<Node> {
        if let Some(used) = self.let_named(list, None) {
            return self.expand(used, |this, value| this.membership(left, operator, value, site));
        }
        let ExpressionKind::List(items) = list.kind() else {
            let right = self.value(list, Some(left.wanted()))?;
            return self.relate(left, operator, &right, site);
        };
        let is_number = matches!(left.untyped(), Some(Literal::Int(_) | Literal::Float(_)));
        let has_fraction = || items.iter().any(|item| matches!(item.kind, ExpressionKind::Float(_)));
        let wanted = if is_number && has_fraction() { ExpectedType::of(Type::of(Base::Float)) } else { left.wanted() };
        let Elements { constants, references } = self.elements(list, items, wanted, true)?;
        let is_needed = references.is_empty() || !is_empty_list(&constants);
        let known = is_needed.then(|| test(operator, left.operand.clone(), constants, site));
        let operator = if operator == Operator::In { Operator::Equal } else { operator };
        let others = every(references.iter().map(|right| self.relate(left, operator, right, site)))?;
        Some(Node::or(known.into_iter().chain(others)))
    }
}
