//! Resolves and type-checks expressions, and lowers them to the runtime's condition tree.
//!
//! A `let` is expanded where it is used, so everything here runs under a budget and a limit on depth.

mod arithmetic;
mod capture;
mod comparison;
mod condition;
mod emit;
mod lets;
mod list;
mod literal;
mod operator;
mod ordered;
mod parameter;
mod predicate;
mod quantifier;
mod reference;
mod simplify;
mod unknown;
mod value;
mod wildcard;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

pub(crate) use emit::Emitter;
use foldhash::HashMap;
use lets::{Binding, LetUse};
pub(crate) use literal::{literal_for, literal_of};
use policy_ir::limits::{CONDITION_DEPTH, INSTRUCTIONS};
use policy_ir::{Base, Constant, Node, Operand, Root, Type};
use policy_parser::ast::{Expression, ExpressionKind};
use policy_runtime::Literal;
use predicate::Recursion;
use quantifier::Element;

use crate::declare::{Declarations, Table};
use crate::diagnostic::Word;
use crate::limits::{CONDITION_SIZE, EXPANSION_DEPTH};
use crate::session::Session;
pub(crate) use crate::session::every;
use crate::source::Place;

/// Bytes of text that count as one step of expansion.
pub(crate) const BYTES_IN_A_STEP: usize = 32;

/// An expression, with the file that holds it.
#[derive(Clone, Copy)]
pub(crate) struct Written<'a> {
    pub file: u32,
    pub node: &'a Expression,
}

impl<'a> Written<'a> {
    pub fn place(self) -> Place {
        Place::new(self.file, self.node.span)
    }

    pub fn kind(self) -> &'a ExpressionKind {
        &self.node.kind
    }

    /// Another expression in the same file.
    pub fn at(self, node: &'a Expression) -> Written<'a> {
        Written { file: self.file, node }
    }

    /// The steps that it takes to look at this expression, without its parts. Long names take long to look up.
    fn weight(self) -> usize {
        let bytes = match self.kind() {
            ExpressionKind::Path(_) => self.node.span.range().len(),
            ExpressionKind::Call { name, .. } => name.text.len(),
            ExpressionKind::Object(entries) if reference::reference_object(self, entries).is_none() => {
                entries.iter().map(|entry| entry.key.span.range().len()).sum()
            }
            ExpressionKind::Object(_) => self.node.span.range().len(),
            _ => 0,
        };
        1 + bytes / BYTES_IN_A_STEP
    }

    /// The word, if the expression is a single name.
    pub fn word(self) -> Option<Word<'a>> {
        match self.kind() {
            ExpressionKind::Path(names) if let [name] = names.as_slice() => Some(Word::new(self.file, name)),
            _ => None,
        }
    }

    /// The name and the arguments, if the expression is a single name or a call.
    fn callee(self) -> Option<(Word<'a>, &'a [Expression])> {
        match self.kind() {
            ExpressionKind::Call { name, arguments } => Some((Word::new(self.file, name), arguments)),
            _ => Some((self.word()?, &[])),
        }
    }

    /// The word, if the expression is a single name or a string.
    pub fn name(self) -> Option<Word<'a>> {
        match self.kind() {
            ExpressionKind::String(text) => Some(Word { text, place: self.place(), embedded: false }),
            _ => self.word(),
        }
    }
}

/// An operand with its type.
#[derive(Clone)]
pub(crate) struct TypedOperand {
    pub operand: Operand,
    /// A constant has the type of its spelling until it is converted to that of the other side.
    pub of: Type,
    pub place: Place,
    /// The number of fields from its root, counting those of the lists that enclosing quantifiers range over.
    pub length: usize,
    pub is_relation: bool,
    /// It is a length of time, held as an `Int` of seconds. Only arithmetic takes one.
    pub is_duration: bool,
    /// Its type is that of a parameter, so even as a constant it takes no other.
    pub is_declared: bool,
    /// How a number with a fraction is written, which is its value as a `Decimal`.
    pub digits: Option<Rc<str>>,
}

impl TypedOperand {
    pub fn new(operand: Operand, of: Type, place: Place) -> TypedOperand {
        TypedOperand {
            operand,
            of,
            place,
            length: 0,
            is_relation: false,
            is_duration: false,
            is_declared: false,
            digits: None,
        }
    }

    /// The type that the other side of a comparison is read as.
    pub fn wanted(&self) -> ExpectedType {
        ExpectedType { of: self.of, is_action: self.operand == Operand::Action }
    }

    pub fn record(&self) -> Option<u32> {
        if let Type { base: Base::Record(record), lists: 0 } = self.of { Some(record) } else { None }
    }

    /// Whether it is the whole of `user`.
    pub fn is_user(&self) -> bool {
        self.operand == Operand::path(Root::User, &[])
    }

    /// The constant, if it has yet to take its type from the other side.
    pub fn untyped(&self) -> Option<&Literal> {
        self.operand.as_literal().filter(|_| !self.is_declared)
    }

    /// Whether it is the word `null`. A parameter that is null is compared like an attribute that is.
    pub fn is_null(&self) -> bool {
        self.untyped() == Some(&Literal::Null)
    }
}

/// The type that gives a literal or a bare word its meaning.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct ExpectedType {
    pub of: Type,
    /// True opposite `action`, where text must be the name of an action.
    pub is_action: bool,
}

impl ExpectedType {
    pub fn of(of: Type) -> ExpectedType {
        ExpectedType { of, is_action: false }
    }

    pub fn element(self) -> Option<ExpectedType> {
        Some(ExpectedType { of: self.of.element()?, ..self })
    }
}

pub(crate) fn is_text(of: Type) -> bool {
    matches!(of, Type { base: Base::String | Base::Enum(_), lists: 0 })
}

/// The row that an expression may read.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RowAccess {
    Of(u32),
    /// A trial for a rule on `*`. Naming the row sets `mentions_row`, and the rule is then lowered for each model.
    Any,
    Absent,
}

/// Whether `before` or `after` may be named.
#[derive(Clone, Copy)]
pub(crate) enum Side {
    Present,
    /// This action has no such side.
    Lacking(u32),
    /// The rule covers every action, and some of them have no such side.
    NotInEvery,
    Absent,
}

/// What an expression may name.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// What the expression is part of, for messages.
    pub what: &'static str,
    /// What to advise when it names something that it may not.
    pub help: Option<&'static str>,
    pub row: RowAccess,
    pub before: Side,
    pub after: Side,
    pub has_action: bool,
    pub has_calls: bool,
    pub has_user_rows: bool,
    /// It is the body of a recursive `let`, whose row has no name.
    pub is_recursive: bool,
}

impl Scope {
    /// Everything about the request but its row.
    pub fn request(what: &'static str) -> Scope {
        Scope {
            what,
            help: None,
            row: RowAccess::Absent,
            before: Side::Absent,
            after: Side::Absent,
            has_action: true,
            has_calls: true,
            has_user_rows: true,
            is_recursive: false,
        }
    }

    pub fn state(model: u32) -> Scope {
        Scope { row: RowAccess::Of(model), has_action: false, ..Scope::request("a state") }
    }
}

/// Lowers the expressions of one policy, and gathers the bytecode of its conditions.
pub(crate) struct Lowerer<'a> {
    pub session: &'a Session<'a>,
    pub declared: &'a Declarations<'a>,
    pub lets: Table<'a, Binding<'a>>,
    /// The `let`s that have parameters, by the places of their values.
    lets_with_parameters: BTreeMap<Place, u32>,
    pub recursion: Recursion<'a>,
    pub emitter: Emitter,
    scope: Scope,
    /// The current expression named the row while the scope had [`RowAccess::Any`].
    pub mentions_row: bool,
    /// The expression that lowering began with.
    whole: Place,
    /// The innermost `let` being expanded, unless a quantifier or a relation has been entered since.
    enclosing_let: Option<&'a str>,
    depth: usize,
    /// The number of enclosing quantifiers, except those over a list inside the element of another.
    loops: usize,
    element: Element,
    /// The number of enclosing loops, and of other places that an outer element does not reach.
    element_depth: usize,
    /// The record that has the field being compared, for help with the names of its other fields.
    holder: Option<TypedOperand>,
    size: usize,
    size_limit: usize,
    null: Operand,
    /// The long lists already lowered, by address, element type and whether they follow `_in`.
    lists: HashMap<(*const Expression, ExpectedType, bool), Operand>,
    patterns: HashMap<String, Result<Arc<Constant>, String>>,
    pattern_memory: usize,
}

impl<'a> Lowerer<'a> {
    pub fn new(declared: &'a Declarations<'a>) -> Self {
        let mut lowerer = Lowerer {
            session: declared.session,
            declared,
            lets: Table::default(),
            lets_with_parameters: BTreeMap::new(),
            recursion: Recursion::default(),
            emitter: Emitter::default(),
            scope: Scope::request(""),
            mentions_row: false,
            whole: Place::default(),
            enclosing_let: None,
            depth: 0,
            loops: 0,
            element: Element::Absent,
            element_depth: 0,
            holder: None,
            size: 0,
            size_limit: CONDITION_SIZE + declared.session.files.bytes(),
            null: Operand::literal(Literal::Null),
            lists: HashMap::default(),
            patterns: HashMap::default(),
            pattern_memory: 0,
        };
        lowerer.declare_lets();
        lowerer
    }

    /// Sets the scope and resets the size, before a whole condition or value is lowered.
    pub fn begin(&mut self, scope: Scope, whole: Place) {
        (self.scope, self.whole, self.size, self.mentions_row) = (scope, whole, 0, false);
    }

    /// Lowers a part in a narrower scope, such as an extern's argument, which no loop's element reaches.
    fn within<T>(&mut self, scope: Scope, lower: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let outer = std::mem::replace(&mut self.scope, scope);
        self.element_depth += 1;
        let lowered = lower(self);
        self.element_depth -= 1;
        self.scope = outer;
        lowered
    }

    /// Charges steps both to the policy's budget and to the size limit of the current condition.
    pub fn grow(&mut self, steps: usize) -> Option<()> {
        self.session.spend(steps, self.whole)?;
        let before = self.size;
        self.size += steps;
        match self.size_limit {
            limit if before > limit => None,
            limit if self.size > limit => self.too_much(format!("expands to more than {CONDITION_SIZE} parts")),
            _ => Some(()),
        }
    }

    fn too_much<T>(&mut self, how: String) -> Option<T> {
        let place = self.session.expansion.get().map_or(self.whole, |expansion| expansion.definition);
        self.session.limit(place, format!("this {how}"))
    }

    /// Adds a whole condition to the code, and gives where it starts.
    pub fn emit(&mut self, node: Option<&Node>, place: Place) -> Option<u32> {
        let node = self.session.keep(node, place)?;
        if node.depth() > CONDITION_DEPTH {
            return self.session.limit(place, format!("this condition nests more than {CONDITION_DEPTH} deep"));
        }
        let start = self.emitter.condition(node, self.session.sources);
        if self.emitter.code().len() > INSTRUCTIONS && self.session.budget.take().is_some() {
            return self.session.limit(place, format!("the policy has more than {INSTRUCTIONS} instructions"));
        }
        self.session.keep(start, place)
    }
}

/// Recursion into expressions and `let`s within the limits, for a [`Lowerer`] and for a pass that holds one.
pub(crate) trait Descend<'a>: Sized {
    fn lowerer(&mut self) -> &mut Lowerer<'a>;

    /// Lowers a part one level down. Every recursion passes through here, so that depth and size are bounded.
    fn nested<T>(&mut self, part: Written<'a>, lower: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let lowerer = self.lowerer();
        lowerer.grow(part.weight())?;
        if lowerer.depth >= EXPANSION_DEPTH {
            return lowerer.too_much(format!("nests more than {EXPANSION_DEPTH} deep once it is expanded"));
        }
        lowerer.depth += 1;
        let lowered = lower(self);
        self.lowerer().depth -= 1;
        lowered
    }

    /// Lowers the value of a `let`.
    fn expand<T>(&mut self, used: LetUse<'a>, lower: impl FnOnce(&mut Self, Written<'a>) -> Option<T>) -> Option<T> {
        let (value, outer) = self.lowerer().enter_let(used)?;
        let outer_let = self.lowerer().enclosing_let.replace(used.word.text);
        let lowered = self.nested(value, |this| lower(this, value));
        let lowerer = self.lowerer();
        lowerer.session.expansion.set(outer);
        lowerer.enclosing_let = outer_let;
        lowerer.lets.get_mut(used.number)?.item.is_expanding = false;
        lowered
    }
}

impl<'a> Descend<'a> for Lowerer<'a> {
    fn lowerer(&mut self) -> &mut Lowerer<'a> {
        self
    }
}
