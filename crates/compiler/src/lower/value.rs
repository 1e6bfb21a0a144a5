//! Values: literals, references, and extern calls.

use policy_ir::{Base, Operand, Root, Type, at};
use policy_parser::ast::{Expression, ExpressionKind};
use policy_runtime::Literal;

use super::Lowerer;
use super::reference::{reference_object, split, words};
use super::{Descend, ExpectedType, Scope, TypedOperand, Written, every, literal_of};
use crate::diagnostic::{Problem, Word, codes, ticks};

impl<'a> Lowerer<'a> {
    /// `wanted` gives bare words and lists their meaning. The result may still be of another type.
    pub fn value(&mut self, written: Written<'a>, wanted: Option<ExpectedType>) -> Option<TypedOperand> {
        let typed = self.value_or_duration(written, wanted)?;
        if typed.is_duration {
            let problem = Problem::new(codes::MISMATCH, typed.place, "expected a value, found a duration");
            return self.session.fail(problem.help("a duration shifts a time, as in `now - 1d`"));
        }
        Some(typed)
    }

    pub(super) fn value_or_duration(
        &mut self,
        written: Written<'a>,
        wanted: Option<ExpectedType>,
    ) -> Option<TypedOperand> {
        let typed = self.nested(written, |this| match this.let_named(written, wanted) {
            Some(used) if !this.is_condition(written, wanted) => {
                this.expand(used, |this, value| this.value_or_duration(value, wanted))
            }
            Some(used) => this.lets.mention(used.word.text).and_then(|_| this.not_a_value(written)),
            None => this.direct_value(written, wanted),
        })?;
        Some(TypedOperand { place: written.place(), ..typed })
    }

    fn direct_value(&mut self, written: Written<'a>, wanted: Option<ExpectedType>) -> Option<TypedOperand> {
        let place = written.place();
        match written.kind() {
            kind if let Some(literal) = literal_of(kind) => {
                self.warn_if_quoted_reference(&literal, wanted, place);
                let digits = if let ExpressionKind::Float(digits) = kind { Some(digits.as_str().into()) } else { None };
                Some(TypedOperand { digits, ..self.constant(literal, place)? })
            }
            ExpressionKind::Duration(seconds) => {
                Some(TypedOperand { is_duration: true, ..self.constant(Literal::Int(*seconds), place)? })
            }
            ExpressionKind::Path(names) => match written.word() {
                Some(word) if self.stands_for_value(word, wanted) && !self.is_sibling(word, wanted) => {
                    self.constant(Literal::String(word.text.to_owned()), place)
                }
                _ => self.reference(&words(written.file, names)),
            },
            ExpressionKind::Object(entries) if let Some(path) = reference_object(written, entries) => {
                self.reference(&split(path))
            }
            ExpressionKind::List(items) => self.constant_list(written, items, wanted.and_then(ExpectedType::element)),
            ExpressionKind::Call { name, arguments } => self.call(Word::new(written.file, name), written, arguments),
            ExpressionKind::Arithmetic { first, rest } => self.arithmetic(written, first, rest),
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

    fn call(&mut self, word: Word<'a>, call: Written<'a>, arguments: &'a [Expression]) -> Option<TypedOperand> {
        let number = self.declared.find_extern(word, self.lets.names())?;
        if !self.scope.has_calls {
            return self.out_of_scope(word, "another extern");
        }
        let function = at(&self.declared.schema.externs, number)?;
        let (result, count) = (function.result, function.parameters.len());
        if count != arguments.len() {
            return self.refuse_arguments(
                word,
                call.place(),
                count,
                arguments,
                self.declared.externs.get(number)?.definition,
            );
        }
        if result.base == Base::Json {
            let message = format!("{} gives `Json`, which a condition cannot read", ticks(word.text));
            return self.session.fail(Problem::new(codes::OPERATOR, word.place, message));
        }
        let parameters: Vec<_> =
            function.parameters.iter().map(|parameter| (parameter.of, parameter.optional)).collect();
        let has_action = self.scope.has_action;
        let what = if has_action { "an extern's argument" } else { "an extern's argument here" };
        let operands = self.within(
            Scope { has_action, has_calls: false, has_user_rows: false, ..Scope::request(what) },
            |this| {
                every(
                    arguments
                        .iter()
                        .zip(parameters)
                        .map(|(node, (of, optional))| Some(this.assigned(call.at(node), of, optional)?.operand)),
                )
            },
        )?;
        let root = Root::Call(self.emitter.call(number, &operands)?);
        Some(TypedOperand::new(Operand::Path(root, Default::default()), result, call.place()))
    }

    /// A value that is stored in a field or passed as an argument. A constant is given exactly the wanted type.
    pub fn assigned(&mut self, written: Written<'a>, of: Type, optional: bool) -> Option<TypedOperand> {
        let typed = self.value(written, Some(ExpectedType::of(of)))?;
        let is_null = typed.operand.as_literal() == Some(&Literal::Null);
        let fits = match typed.untyped() {
            Some(_) => optional || !is_null,
            None => typed.of.lists == of.lists && (typed.of.base == of.base || typed.of.base.widens_to(of.base)),
        };
        if !fits {
            let message = format!("expected {}, found {}", self.declared.type_name(of), self.found(&typed));
            return self.session.fail(Problem::new(codes::MISMATCH, typed.place, message));
        }
        match typed.operand.as_literal() {
            Some(_) if is_null => Some(TypedOperand { of, ..typed }),
            Some(_) => Some(TypedOperand { operand: self.convert_operand(&typed, ExpectedType::of(of))?, of, ..typed }),
            None => Some(typed),
        }
    }

    /// Describes an operand's type, for "expected ..., found ..." in a message.
    pub(super) fn found(&self, typed: &TypedOperand) -> String {
        match typed.record() {
            _ if typed.is_null() => "`null`".to_owned(),
            _ if typed.is_duration => "a duration".to_owned(),
            Some(_) if !typed.is_relation => "a record".to_owned(),
            _ => self.declared.type_name(typed.of),
        }
    }
}
