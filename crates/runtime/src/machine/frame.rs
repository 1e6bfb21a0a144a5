//! All that a condition can read, and the plain evaluation of one by walking its tree.

use std::borrow::Cow;
use std::sync::OnceLock;

use crate::condition::{Node, Operand};
use crate::json::Document;
use crate::program::{Base, Field, Quantifier, Root, Type, at};
use crate::record::{Item, View};
use crate::roles::RoleSet;
use crate::value::{Timestamp, Value};

/// A user or a context.
pub(crate) enum Subject<'a> {
    Borrowed(View<'a>),
    Parsed(Box<Document<'a>>),
}

impl Subject<'_> {
    #[inline]
    pub(crate) fn view(&self) -> View<'_> {
        match self {
            Subject::Borrowed(view) => *view,
            Subject::Parsed(document) => document.view(),
        }
    }
}

/// The user's first few `Int` attributes, read once, since ids are what rules compare most.
#[derive(Clone, Copy)]
pub(crate) struct Numbers {
    pub(super) values: [u64; Numbers::COUNT],
    /// As bits.
    pub(super) nulls: u32,
}

impl Numbers {
    pub(crate) const COUNT: usize = 3;
    const NONE: Numbers = Numbers { values: [0; Numbers::COUNT], nulls: (1 << Numbers::COUNT) - 1 };

    /// The attributes that are kept, in order.
    pub(crate) fn fields(user: &[Field]) -> impl Iterator<Item = u32> {
        let ints = (0..).zip(user).filter(|(_, field)| field.of == Type::of(Base::Int));
        ints.map(|(index, _)| index).take(Numbers::COUNT)
    }

    #[inline(always)]
    pub(crate) fn new(numbers: [Option<i64>; Numbers::COUNT]) -> Numbers {
        let nulls = numbers.iter().rfold(0, |nulls, number| nulls << 1 | u32::from(number.is_none()));
        Numbers { values: numbers.map(|number| number.unwrap_or(0).cast_unsigned()), nulls }
    }

    #[inline]
    pub(super) fn get(&self, index: u8) -> Option<i64> {
        self.values.get(usize::from(index)).filter(|_| self.nulls >> index & 1 == 0).map(|value| value.cast_signed())
    }
}

/// What is known of a request before any row.
pub(crate) struct Facts<'a> {
    pub user: Subject<'a>,
    pub numbers: Numbers,
    pub context: Subject<'a>,
    pub namespace: Option<Cow<'a, str>>,
    /// Without the derived ones.
    pub roles: RoleSet,
    /// Read at most once.
    pub now: OnceLock<Timestamp>,
}

impl Default for Facts<'_> {
    fn default() -> Self {
        Facts {
            user: Subject::Borrowed(View::NOTHING),
            numbers: Numbers::NONE,
            context: Subject::Borrowed(View::NOTHING),
            namespace: None,
            roles: RoleSet::default(),
            now: OnceLock::new(),
        }
    }
}

impl Facts<'_> {
    pub(crate) fn now(&self) -> Timestamp {
        *self.now.get_or_init(Timestamp::now)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub facts: &'a Facts<'a>,
    /// By the plan's calls.
    pub answers: &'a [Value<'a>],
    pub before: View<'a>,
    pub after: View<'a>,
}

impl<'a> Frame<'a> {
    #[inline]
    pub(crate) fn without_rows(facts: &'a Facts<'a>, answers: &'a [Value<'a>]) -> Frame<'a> {
        Frame { facts, answers, before: View::NOTHING, after: View::NOTHING }
    }

    #[inline]
    pub(crate) fn item(&self, operand: &'a Operand, element: Item<'a>) -> Item<'a> {
        match operand {
            Operand::Constant(constant) => Item::of(constant.value()),
            Operand::Path(Root::Model | Root::Before, path) => self.before.at(path),
            Operand::Path(Root::After, path) => self.after.at(path),
            Operand::Path(Root::User, path) => self.facts.user.view().at(path),
            Operand::Path(Root::Context, path) => self.facts.context.view().at(path),
            Operand::Path(Root::Element, path) => element.at(path),
            Operand::Path(Root::Call(call), path) => {
                at(self.answers, *call).map_or(Item::MISSING, |it| Item::of(*it).at(path))
            }
            Operand::Namespace => Item::of(self.facts.namespace.as_deref().map_or(Value::Null, Value::Text)),
            Operand::Now(seconds) => Item::of(Value::Timestamp(self.facts.now().shifted(*seconds))),
            // A plan has put the action's name in its place.
            Operand::Action => Item::MISSING,
        }
    }

    pub(crate) fn value(&self, operand: &'a Operand) -> Value<'a> {
        self.item(operand, Item::MISSING).value
    }

    pub(crate) fn holds(&self, node: &'a Node) -> bool {
        self.holds_on(node, Item::MISSING)
    }

    pub(crate) fn holds_on(&self, node: &'a Node, element: Item<'a>) -> bool {
        match node {
            Node::Constant(value) => *value,
            Node::And(parts) => parts.iter().all(|part| self.holds_on(part, element)),
            Node::Or(parts) => parts.iter().any(|part| self.holds_on(part, element)),
            Node::Not(inner) => !self.holds_on(inner, element),
            Node::Test(test) => test.holds(self.item(&test.left, element).value, self.item(&test.right, element).value),
            Node::Loop(each) => {
                let mut elements = self.item(&each.list, element).elements();
                match each.quantifier {
                    Quantifier::Some => elements.any(|element| self.holds_on(&each.body, element)),
                    Quantifier::All => elements.all(|element| self.holds_on(&each.body, element)),
                }
            }
            Node::Roles(roles) => self.facts.roles.meets(roles),
        }
    }
}
