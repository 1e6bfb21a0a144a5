//! Values: literals, references, extern calls and `now` with a duration.

use policy_ir::limits::DURATION_SECONDS;
use policy_ir::{Base, Operand, Root, Type, at};
use policy_parser::ast::{Expression, ExpressionKind};
use policy_runtime::Literal;

use super::Lowerer;
use super::reference::{reference_object, split, words};
use super::{Descend, ExpectedType, Scope, TypedOperand, Written, every, literal_of};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;

impl<'a> Lowerer<'a> {
    /// `wanted` gives bare words and lists their meaning. The result may still be of another type.
    pub fn value(&mut self, written: Written<'a>, wanted: Option<ExpectedType>) -> Option<TypedOperand> {
        let typed = self.nested(written, |this| match this.let_named(written, wanted) {
            Some(word) if !this.is_condition(written, wanted) => {
                this.expand(word, |this, value| this.value(value, wanted))
            }
            Some(word) => this.lets.mention(word.text).and_then(|_| this.not_a_value(written)),
            None => this.direct_value(written, wanted),
        })?;
        Some(TypedOperand { place: written.place(), ..typed })
    }

    fn direct_value(&mut self, written: Written<'a>, wanted: Option<ExpectedType>) -> Option<TypedOperand> {
        let place = written.place();
        match written.kind() {
            kind if let Some(literal) = literal_of(kind) => {
                self.warn_if_quoted_reference(&literal, wanted, place);
                self.constant(literal, place)
            }
            ExpressionKind::Path(names) => match written.word() {
                Some(word) if self.stands_for_value(word, wanted) => {
                    self.constant(Literal::String(word.text.to_owned()), place)
                }
                _ => self.reference(&words(written.file, names)),
            },
            ExpressionKind::Object(entries) if let Some(path) = reference_object(written, entries) => {
                self.reference(&split(path))
            }
            ExpressionKind::List(items) => self.constant_list(written, items, wanted.and_then(ExpectedType::element)),
            ExpressionKind::Call { name, arguments } => self.call(Word::new(written.file, name), written, arguments),
            ExpressionKind::Arithmetic { first, rest }
                if let [(operator, Expression { kind: ExpressionKind::Duration(seconds), .. })] = rest.as_slice()
                    && operator.as_str() != "*" =>
            {
                self.shifted(written.at(first), if operator.as_str() == "-" { -seconds } else { *seconds }, place)
            }
            ExpressionKind::Invalid => None,
            _ => self.not_a_value(written),
        }
    }

    fn not_a_value(&mut self, written: Written<'a>) -> Option<TypedOperand> {
        let (message, help) = match written.kind() {
            ExpressionKind::With { .. } => {
                ("`with` changes a sample, so it belongs in a test", "join conditions with `_and`")
            }
            _ => ("expected a value, found a condition", "a value is a literal, a list or a reference"),
        };
        self.session.fail(Problem::new(codes::SHAPE, written.place(), message).help(help))
    }

    fn shifted(&mut self, base: Written<'a>, seconds: i64, place: Place) -> Option<TypedOperand> {
        let typed = self.value(base, None)?;
        let Operand::Now(earlier) = typed.operand else {
            let problem = Problem::new(codes::OPERATOR, typed.place, "only `now` takes a duration");
            return self
                .session
                .fail(problem.help("move it to the other side, as in `{ model.created: { _lt: now - 1d } }`"));
        };
        match earlier.checked_add(seconds).filter(|total| total.unsigned_abs() <= DURATION_SECONDS.unsigned_abs()) {
            Some(total) => Some(TypedOperand { operand: Operand::Now(total), ..typed }),
            None => self.session.limit(place, "the duration is longer than a thousand years".to_owned()),
        }
    }

    fn call(&mut self, word: Word<'a>, call: Written<'a>, arguments: &'a [Expression]) -> Option<TypedOperand> {
        let number = self.declared.find_extern(word)?;
        if !self.scope.has_calls {
            return self.out_of_scope(word, "another extern");
        }
        let function = at(&self.declared.schema.externs, number)?;
        let (result, count) = (function.result, function.parameters.len());
        if count != arguments.len() {
            let plural = if count == 1 { "" } else { "s" };
            let message =
                format!("{} takes {count} argument{plural}, but is given {}", ticks(word.text), arguments.len());
            let problem = Problem::new(codes::ARGUMENTS, call.place(), message);
            return self.session.fail(problem.also(self.declared.externs.get(number)?.definition?, "declared here"));
        }
        if result.base == Base::Json {
            let message = format!("{} gives `Json`, which a condition cannot read", ticks(word.text));
            return self.session.fail(Problem::new(codes::OPERATOR, word.place, message));
        }
        let parameters: Vec<_> =
            function.parameters.iter().map(|parameter| (parameter.of, parameter.optional)).collect();
        let has_action = self.scope.has_action;
        let what = if has_action { "an extern's argument" } else { "an extern's argument here" };
        let operands = self.within(Scope { has_action, has_calls: false, ..Scope::request(what) }, |this| {
            every(
                arguments
                    .iter()
                    .zip(parameters)
                    .map(|(node, (of, optional))| this.assigned(call.at(node), of, optional)),
            )
        })?;
        let root = Root::Call(self.emitter.call(number, &operands)?);
        Some(TypedOperand::new(Operand::Path(root, Default::default()), result, call.place()))
    }

    /// A value that is stored in a field or passed to an extern.
    pub fn assigned(&mut self, written: Written<'a>, of: Type, optional: bool) -> Option<Operand> {
        let typed = self.value(written, Some(ExpectedType::of(of)))?;
        if typed.is_null() && optional {
            return Some(typed.operand);
        }
        let widens = matches!((typed.of.base, of.base), (Base::Int, Base::Float) | (Base::Enum(_), Base::String));
        let fits = typed.of.lists == of.lists && (typed.of.base == of.base || widens);
        if typed.is_null() || typed.operand.as_literal().is_none() && !fits {
            let message = format!("expected {}, found {}", self.declared.type_name(of), self.found(&typed));
            return self.session.fail(Problem::new(codes::MISMATCH, typed.place, message));
        }
        self.convert_operand(&typed, ExpectedType::of(of))
    }

    /// Describes an operand's type, for "expected ..., found ..." in a message.
    pub(super) fn found(&self, typed: &TypedOperand) -> String {
        match typed.record() {
            _ if typed.is_null() => "`null`".to_owned(),
            Some(_) if !typed.is_relation => "a record".to_owned(),
            _ => self.declared.type_name(typed.of),
        }
    }
}
