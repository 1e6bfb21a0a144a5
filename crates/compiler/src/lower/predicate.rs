//! `_can` and recursive `let`s: conditions on a row that are applied by name, and not expanded.
//!
//! Whether a word names a `let` depends on the types around it, so recursion is found while expanding: a `let` that is
//! met again inside itself is recursive, and so is every `let` on the way. That first expansion is then thrown away.

use foldhash::HashMap;
use policy_ir::limits::PREDICATES;
use policy_ir::{Apply, Base, Definition, Node, Operand, Predicate, Root, Type};
use policy_parser::ast::ExpressionKind;
use policy_runtime::Literal;

use super::Lowerer;
use super::condition::Subject;
use super::lets::{Binding, LetUse};
use super::{Descend, ExpectedType, RowAccess, Scope, TypedOperand, Written};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::session::Expansion;
use crate::source::Place;

#[derive(Default)]
pub(crate) struct Recursion<'a> {
    /// The stack of `let`s being expanded as conditions. With each is the position in this stack of the outermost one
    /// that its value has led back to, or `usize::MAX` if there is none.
    open: Vec<(u32, usize)>,
    /// Each `let` that has proved recursive, with the outermost `let` of its cycle. While that one is still open, a `let`
    /// that uses this one is on the cycle too.
    recursive: HashMap<u32, u32>,
    /// The number of the definition for a `let`, a model and arguments.
    numbers: HashMap<(u32, u32, Vec<Operand>), u32>,
    /// The first use of each definition.
    uses: Vec<FirstUse<'a>>,
    /// The definitions lowered so far, with their conditions.
    pub definitions: Vec<(Definition, Node)>,
}

/// A `let` cannot be expanded, since it is recursive.
pub(super) struct Recursive;

#[derive(Clone)]
struct FirstUse<'a> {
    used: LetUse<'a>,
    model: u32,
    arguments: Vec<TypedOperand>,
    expansion: Option<Expansion<'a>>,
}

impl Recursion<'_> {
    /// Whether a use of this `let` is recursive as far as is known. If it closes a cycle, that is noted.
    fn meet(&mut self, number: u32) -> bool {
        let mut reached = number;
        loop {
            if let Some(position) = self.open.iter().position(|&(open, _)| open == reached) {
                self.lead_back(position);
                return true;
            }
            match self.recursive.get(&reached) {
                Some(&outer) if outer != reached => reached = outer,
                known => return known.is_some(),
            }
        }
    }

    /// Notes that the innermost open `let` leads back to the one at this position.
    fn lead_back(&mut self, position: usize) {
        if let Some((_, lowest)) = self.open.last_mut() {
            *lowest = position.min(*lowest);
        }
    }

    /// Ends the innermost expansion, and tells whether its `let` has proved recursive.
    fn leave(&mut self) -> bool {
        let Some((number, lowest)) = self.open.pop().filter(|&(_, lowest)| lowest != usize::MAX) else { return false };
        let outer = self.open.get(lowest).map(|&(outer, _)| outer);
        self.recursive.insert(number, outer.unwrap_or(number));
        if outer.is_some() {
            self.lead_back(lowest);
        }
        true
    }
}

impl<'a> Lowerer<'a> {
    /// A `let` as a condition on a subject.
    pub(super) fn let_condition(&mut self, used: LetUse<'a>, on: Subject<'_>, site: Place) -> Option<Node> {
        let inner = self.for_whole_row(on);
        match self.unless_recursive(used, on, |this, value| this.condition(value, inner, value.place())) {
            Ok(node) => node,
            Err(Recursive) => self.recursive_let(used, on, site),
        }
    }

    /// Expands a `let` that holds conditions.
    pub(super) fn unless_recursive<T>(
        &mut self,
        used: LetUse<'a>,
        on: Subject<'_>,
        lower: impl FnOnce(&mut Self, Written<'a>) -> Option<T>,
    ) -> Result<Option<T>, Recursive> {
        let Some(&Binding { is_expanding, .. }) = self.mention_let(used) else { return Ok(None) };
        // Without the subject's type, a word may be taken for a `let` that is not one.
        if matches!(on, Subject::Broken) {
            let is_met = is_expanding || self.recursion.recursive.contains_key(&used.number);
            return Ok(if is_met { None } else { self.expand(used, lower) });
        }
        if self.recursion.meet(used.number) {
            return Err(Recursive);
        }
        self.recursion.open.push((used.number, usize::MAX));
        let reported = self.session.report.borrow().len();
        let lowered = self.expand(used, lower);
        if !self.recursion.leave() {
            return Ok(lowered);
        }
        self.session.report.borrow_mut().take_back(reported);
        Err(Recursive)
    }

    pub(super) fn recursive_let(&mut self, used: LetUse<'a>, on: Subject<'_>, site: Place) -> Option<Node> {
        let (row, model) = self.judged_row(used.word, on, &format!("the recursive `let` {}", ticks(used.word.text)))?;
        let scope = Scope {
            help: Some(
                "an argument is the same for every row: pass a constant, an attribute of `user` or \
                 `context`, or an extern's answer",
            ),
            has_action: false,
            is_recursive: self.scope.is_recursive,
            ..Scope::request("an argument of a recursive `let`")
        };
        let arguments = self.within(scope, |this| this.arguments(used))?;
        let key = (used.number, model, arguments.iter().map(|argument| argument.operand.clone()).collect());
        let count = self.recursion.uses.len();
        if count >= PREDICATES && !self.recursion.numbers.contains_key(&key) {
            let message = format!("recursive `let`s are used with more than {PREDICATES} models and arguments");
            let help = "an argument cannot change at every step of a recursion; pass the parameter on as it is";
            return self.session.fail(Problem::new(codes::LIMIT, used.word.place, message).help(help));
        }
        let number = *self.recursion.numbers.entry(key).or_insert_with(|| {
            self.recursion.uses.push(FirstUse { used, model, arguments, expansion: self.session.expansion.get() });
            count as u32
        });
        Some(Node::Apply(Box::new(Apply { predicate: Predicate::Defined(number), model, row, origin: site.origin() })))
    }

    /// Lowers the definitions that have been used since the last call, and those that they use.
    pub(super) fn lower_definitions(&mut self) {
        let outer = (self.scope, self.whole, self.size, self.mentions_row, self.session.expansion.get());
        while let Some(first) = self.recursion.uses.get(self.recursion.definitions.len()).cloned() {
            let (name, model, place) = (self.definition_name(&first), first.model, first.used.word.place);
            let node = self.definition(first);
            let condition = self.emit(node.as_ref(), place).unwrap_or_default();
            self.recursion.definitions.push((Definition { name, model, condition }, node.unwrap_or(Node::FALSE)));
        }
        (self.scope, self.whole, self.size, self.mentions_row) = (outer.0, outer.1, outer.2, outer.3);
        self.session.expansion.set(outer.4);
    }

    /// As in `has(editor)`, since explanations and filters must tell the definitions of one `let` apart.
    fn definition_name(&self, first: &FirstUse<'a>) -> String {
        let schema = &self.declared.schema;
        let attribute = |root: &str, record, path| schema.named((root.into(), Type::of(Base::Record(record))), path).0;
        let arguments = first.arguments.iter().map(|argument| match &argument.operand {
            Operand::Constant(constant) => match (constant.literal(), argument.of.base) {
                (Literal::String(value), Base::Enum(_)) => policy_lexer::excerpt(value),
                (Literal::String(text), _) => format!("\"{}\"", policy_lexer::excerpt(text)),
                (Literal::List(_), _) => "[...]".to_owned(),
                _ => constant.value().abridged(),
            },
            Operand::Path(Root::User, path) => attribute("user", schema.user, path),
            Operand::Path(Root::Context, path) => attribute("context", schema.context, path),
            _ => "...".to_owned(),
        });
        match first.used.word.text {
            name if first.arguments.is_empty() => name.to_owned(),
            name => format!("{name}({})", arguments.collect::<Vec<_>>().join(", ")),
        }
    }

    fn definition(&mut self, FirstUse { used, model, arguments, expansion }: FirstUse<'a>) -> Option<Node> {
        self.begin(Scope { what: "a recursive `let`", is_recursive: true, ..Scope::state(model) }, used.word.place);
        self.session.expansion.set(expansion);
        let of = Type::of(Base::Record(self.declared.record_of(model)?));
        let row = TypedOperand::new(Operand::path(Root::Model, &[]), of, used.word.place);
        let (value, _) = self.bind(used, arguments)?;
        let node = self.condition(value, Subject::Element(&row), value.place());
        self.lets.get_mut(used.number)?.item.is_expanding = false;
        node
    }

    /// `_can: action`.
    pub(super) fn can(&mut self, word: Word<'a>, value: Written<'a>, on: Subject<'_>, site: Place) -> Option<Node> {
        let row = if matches!(on, Subject::Broken) { None } else { self.judged_row(word, on, "`_can`") };
        let help = "`_can` takes one action: for any of several write `[{ _can: read }, { _can: update }]`, and for \
                    all of them put `_and` before that list";
        let refusal = Problem::new(codes::SHAPE, value.place(), "expected the name of an action").help(help);
        let wanted = ExpectedType { of: Type::of(Base::String), is_action: true };
        if matches!(self.peek(value, Some(wanted)).kind(), ExpressionKind::List(_)) {
            return self.session.fail(refusal);
        }
        let typed = self.value(value, Some(wanted))?;
        let Some(Literal::String(text)) = typed.operand.as_literal() else { return self.session.fail(refusal) };
        let action = self.declared.find_single_action(Word { text, place: typed.place, embedded: false }, help)?;
        let (row, model) = row?;
        Some(Node::Apply(Box::new(Apply { predicate: Predicate::Can(action), model, row, origin: site.origin() })))
    }

    /// The row that a predicate is applied to, and its model.
    fn judged_row(&mut self, word: Word<'a>, on: Subject<'_>, what: &str) -> Option<(Operand, u32)> {
        if self.scope.row == RowAccess::Absent {
            let problem = Problem::new(codes::SCOPE, word.place, format!("{} cannot use {what}", self.scope.what));
            return self.session.fail(problem.help("it stands in `allow`, `deny`, `readonly` and states"));
        }
        let typed = match on.typed() {
            Some(typed) => typed.clone(),
            None => self.row(Root::Model, word)?,
        };
        let Some(model) = self.model_of(&typed) else {
            let help = match typed.of {
                Type { base: Base::Record(_), lists: 1.. } if typed.is_relation => "put it inside `_some` or `_all`",
                _ => "use it at the top of a condition, or under a relation",
            };
            let problem = self.misapplied(&typed, format!("{what} needs a row of a model"));
            return self.session.fail(problem.also(word.place, "it is used here").help(help));
        };
        Some((typed.operand, model))
    }

    /// The model that the operand is one row of.
    pub(super) fn model_of(&self, typed: &TypedOperand) -> Option<u32> {
        self.declared.model_with(typed.record()?)
    }
}
