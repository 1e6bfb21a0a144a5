//! Arithmetic on numbers, times and durations.

use policy_ir::limits::{DURATION_SECONDS, FORMULA_SIZE};
use policy_ir::{Arithmetic, Base, Operand, Type};
use policy_parser::ast::{ArithmeticOperator, Expression, ExpressionKind};
use policy_runtime::Literal;

use super::Lowerer;
use super::{ExpectedType, TypedOperand, Written, every};
use crate::diagnostic::{Problem, codes};
use crate::source::Place;

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Number,
    Time,
    Duration,
}

fn quantity(typed: &TypedOperand) -> Option<Quantity> {
    match typed.of.base {
        _ if typed.of.is_list() || typed.is_null() => None,
        _ if typed.is_duration => Some(Quantity::Duration),
        Base::Int | Base::Decimal => Some(Quantity::Number),
        Base::Timestamp | Base::Date => Some(Quantity::Time),
        _ => None,
    }
}

fn whole(operator: Arithmetic, left: i64, right: i64) -> Option<i64> {
    match operator {
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::Multiply => left.checked_mul(right),
    }
}

impl<'a> Lowerer<'a> {
    pub(super) fn arithmetic(
        &mut self,
        written: Written<'a>,
        first: &'a Expression,
        rest: &'a [(ArithmeticOperator, Expression)],
    ) -> Option<TypedOperand> {
        let nodes = std::iter::once(first).chain(rest.iter().map(|(_, next)| next));
        let mut operands = every(nodes.map(|node| self.term(written.at(node))))?.into_iter();
        let first = operands.next()?;
        operands.zip(rest).try_fold(first, |left, (right, (operator, _))| self.operate(left, *operator, right))
    }

    /// An operand. A constant that is not a whole number is read as a time or a `Decimal`.
    fn term(&mut self, written: Written<'a>) -> Option<TypedOperand> {
        // The parser takes a quoted text before an operator for a name.
        let is_quoted = matches!(written.kind(), ExpressionKind::Path(names) if names.iter().all(|name| name.quoted));
        let typed = match written.word().filter(|&word| is_quoted && !self.is_name(word)) {
            Some(word) => self.constant(Literal::String(word.text.to_owned()), written.place())?,
            None => self.value_or_duration(written, None)?,
        };
        let base = match typed.untyped() {
            Some(Literal::String(text)) if text.parse::<policy_ir::Decimal>().is_err() => Base::Timestamp,
            Some(Literal::String(_) | Literal::Float(_)) => Base::Decimal,
            _ => return Some(typed),
        };
        let operand = self.convert_operand(&typed, ExpectedType::of(Type::of(base)))?;
        Some(TypedOperand::new(operand, Type::of(base), typed.place))
    }

    fn operate(
        &mut self,
        left: TypedOperand,
        written: ArithmeticOperator,
        right: TypedOperand,
    ) -> Option<TypedOperand> {
        use Quantity::{Duration, Number, Time};
        let place = left.place.at(left.place.span.to(right.place.span));
        let operator = match written {
            ArithmeticOperator::Add => Arithmetic::Add,
            ArithmeticOperator::Subtract => Arithmetic::Subtract,
            ArithmeticOperator::Multiply => Arithmetic::Multiply,
        };
        let are_whole = left.of.base == Base::Int && right.of.base == Base::Int;
        let is_duration = match (quantity(&left).zip(quantity(&right)), operator) {
            (Some((Duration, Time)), Arithmetic::Add) => return self.operate(right, written, left),
            (Some((Number, Number)), _) | (Some((Time, Duration)), Arithmetic::Add | Arithmetic::Subtract) => false,
            (Some((Duration, Duration)), Arithmetic::Add | Arithmetic::Subtract) => true,
            (Some((Number, Duration) | (Duration, Number)), Arithmetic::Multiply) if are_whole => true,
            _ => return self.refuse_operands(&left, written, &right, place),
        };
        let of = operator.result(left.of, right.of)?;
        let operand = match (&left.operand, left.operand.as_literal(), right.operand.as_literal()) {
            (Operand::Now(earlier), _, Some(&Literal::Int(seconds))) => {
                let total = whole(operator, *earlier, seconds);
                let Some(total) = total.filter(|total| total.unsigned_abs() <= DURATION_SECONDS.unsigned_abs()) else {
                    return self.session.limit(place, "the duration is longer than a thousand years".to_owned());
                };
                Operand::Now(total)
            }
            (_, Some(&Literal::Int(left)), Some(&Literal::Int(right)))
                if let Some(result) = whole(operator, left, right) =>
            {
                Operand::literal(Literal::Int(result))
            }
            _ => Operand::formula(operator, left.operand, right.operand),
        };
        if operand.leaves() > FORMULA_SIZE {
            return self.session.limit(place, format!("this arithmetic has more than {FORMULA_SIZE} operands"));
        }
        let is_declared = operand.as_literal() == Some(&Literal::Null);
        Some(TypedOperand { is_duration, is_declared, ..TypedOperand::new(operand, of, place) })
    }

    fn refuse_operands<T>(
        &self,
        left: &TypedOperand,
        operator: ArithmeticOperator,
        right: &TypedOperand,
        place: Place,
    ) -> Option<T> {
        let message =
            format!("`{}` does not apply to {} and {}", operator.as_str(), self.found(left), self.found(right));
        let help = match (quantity(left), quantity(right)) {
            _ if left.of.base == Base::Float || right.of.base == Base::Float => {
                "arithmetic is exact, so it takes no `Float`; declare the attribute as `Decimal`"
            }
            (Some(Quantity::Time), Some(Quantity::Time)) => {
                "shift one time and compare it with the other, as in `{ closed: { _lt: model.opened + 1d } }`"
            }
            (Some(Quantity::Time), Some(Quantity::Number)) => {
                "give the number a unit, as in `30d` or `model.days * 1d`"
            }
            _ => "`+`, `-` and `*` take `Int` and `Decimal`; a duration shifts a time, or is multiplied by an `Int`",
        };
        self.session.fail(Problem::new(codes::OPERATOR, place, message).help(help))
    }
}
