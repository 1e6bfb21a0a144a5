//! The parameters of `let`s.
//!
//! Arguments are lowered where the `let` is used. A `let` is never expanded inside itself, so each parameter holds one
//! argument at a time.

use policy_ir::{Operand, Root, Type};
use policy_parser::ast::{Expression, ExpressionKind, Field};
use policy_runtime::Literal;

use super::Lowerer;
use super::lets::LetUse;
use super::{RowAccess, TypedOperand, Written, every};
use crate::analysis::Meaning;
use crate::declare::{Table, TableEntry};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;

pub(crate) struct Parameter {
    /// Its type and whether that is optional, unless the type has an error.
    declared: Option<(Type, bool)>,
    /// The latest argument, and the `element_depth` at which it was written.
    pub(super) argument: Option<(TypedOperand, usize)>,
}

impl<'a> Lowerer<'a> {
    pub(super) fn declare_parameters(&self, file: u32, written: &'a [Field]) -> Table<'a, Parameter> {
        let mut parameters = Table::default();
        for field in written {
            let word = Word::new(file, &field.name);
            let of = self.check_name_is_free(word).and(self.declared.parameter_types.get(&word.place));
            let parameter = Parameter { declared: of.map(|&of| (of, field.of.optional)), argument: None };
            parameters.damaged |= self.session.accept(parameters.declare("parameter", word, parameter)).is_none();
        }
        parameters
    }

    /// The parameters of the `let` in whose value a word stands.
    pub(super) fn parameters_at(&self, word: Word<'_>) -> Option<&Table<'a, Parameter>> {
        let last = Place::new(word.place.file, policy_lexer::Span { end: u32::MAX, ..word.place.span });
        let (value, &number) = self.lets_with_parameters.range(..=last).next_back()?;
        let is_inside = value.file == word.place.file && word.place.span.end <= value.span.end;
        Some(&self.lets.get(number).filter(|_| is_inside)?.item.parameters)
    }

    pub(super) fn parameter(&self, word: Word<'_>) -> Option<&TableEntry<'a, Parameter>> {
        Some(self.parameters_at(word)?.find(word.text)?.1)
    }

    pub fn is_argument(&self, written: Written<'a>) -> bool {
        written.word().is_some_and(|word| self.parameter(word).is_some())
    }

    pub(super) fn arguments(&mut self, used: LetUse<'a>) -> Option<Vec<TypedOperand>> {
        let entry = self.lets.get(used.number).filter(|entry| !entry.item.parameters.damaged)?;
        let parameters: Vec<_> = entry.item.parameters.iter().map(|parameter| parameter.item.declared).collect();
        if parameters.len() != used.arguments.len() {
            return self.refuse_arguments(
                used.word,
                used.word.place,
                parameters.len(),
                used.arguments,
                entry.definition,
            );
        }
        every(used.arguments.iter().zip(parameters).map(|(node, declared)| {
            let (of, optional) = declared?;
            let typed = self.assigned(Written { file: used.word.place.file, node }, of, optional)?;
            Some(TypedOperand { is_declared: true, digits: None, ..typed })
        }))
    }

    pub(super) fn refuse_arguments<T>(
        &self,
        word: Word<'a>,
        place: Place,
        count: usize,
        given: &[Expression],
        definition: Option<Place>,
    ) -> Option<T> {
        let plural = if count == 1 { "" } else { "s" };
        let message = format!("{} takes {count} argument{plural}, but is given {}", ticks(word.text), given.len());
        self.session.fail(Problem::new(codes::ARGUMENTS, place, message).also(definition?, "declared here"))
    }

    /// The argument that a word stands for.
    pub(super) fn argument(&mut self, word: Word<'a>) -> Option<TypedOperand> {
        let entry = self.parameter(word)?;
        entry.is_used.set(true);
        self.session.refer(word.place, Meaning::Declared(entry.definition?));
        // Only the analysis looks into a `let` without using it.
        let unbound = |(of, _)| (TypedOperand::new(Operand::literal(Literal::Null), of, word.place), 0);
        let (typed, depth) = entry.item.argument.clone().or(entry.item.declared.map(unbound))?;
        self.check_reach(word, &typed, depth)?;
        self.grow(typed.operand.leaves())?;
        Some(TypedOperand { is_declared: true, ..typed })
    }

    /// Checks that a value from an outer scope, written at this `element_depth`, may be read where a word names it.
    pub(super) fn check_reach(&self, word: Word<'a>, typed: &TypedOperand, depth: usize) -> Option<()> {
        let (scope, mut beyond) = (self.scope, None);
        typed.operand.each_leaf(&mut |leaf| {
            beyond = beyond.or(match leaf {
                Operand::Path(Root::Element, _) if depth != self.element_depth => Some("the element of an outer list"),
                Operand::Path(root, _) if root.is_row() && scope.row == RowAccess::Absent => Some("the row"),
                Operand::Path(Root::Call(_), _) if !scope.has_calls => Some("another extern"),
                _ if !scope.has_action && self.emitter.reads_action(leaf) => Some("the action"),
                _ if !scope.has_user_rows && self.is_in_user_rows(leaf) => Some("the user's rows"),
                _ => None,
            });
        });
        let Some(what) = beyond else { return Some(()) };
        let message = format!("{} stands for {what}, which cannot be read here", ticks(word.text));
        self.refuse_in_scope(Problem::new(codes::SCOPE, word.place, message).also(typed.place, "it is given here"))
    }

    /// Refuses `{ org: org }` where there is no such field, since it would compare a name with itself and always hold.
    pub(super) fn refuse_self_comparison(&self, word: Word<'a>, value: Written<'a>) -> Option<()> {
        if !names(value, word.text) {
            return Some(());
        }
        let message = format!("{} is compared with itself", ticks(word.text));
        self.session.fail(Problem::new(codes::UNKNOWN_FIELD, word.place, message).label("there is no such field here"))
    }
}

/// Whether the name is the value, or the right side of one of its operators.
fn names(value: Written<'_>, name: &str) -> bool {
    match value.kind() {
        ExpressionKind::List(items) => items.iter().any(|item| names(value.at(item), name)),
        ExpressionKind::Object(entries) => entries.iter().any(|entry| {
            value.at(&entry.key).word().is_some_and(|key| key.text.starts_with('_'))
                && names(value.at(&entry.value), name)
        }),
        _ => value.word().is_some_and(|word| word.text == name),
    }
}
