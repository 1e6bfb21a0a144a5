//! Comparisons of formulas. They are exact, or they fail the statement.
//!
//! A database whose own decimals round, or that has none, computes in scaled integers: 1.25 is the digits 125 with a
//! scale of 2. Integers cannot round, so it is enough to notice an overflow.

use policy_ir::{Arithmetic, Base, Literal, Node, Number, Operand, Operator, Test};

use super::compare::{SqlType, SqlValue, symbol};
use super::dialects::TestKind;
use super::instant::key_seconds;
use super::path::Location;
use super::predicate::{Predicate, Template, fill};
use super::stored::is_finite_count;
use super::translator::{Attempt, Translator, malformed};

/// How a dialect computes exactly.
pub(super) struct ExactNumbers {
    /// Gives an `Int` the type in which to compute.
    pub(super) int: Template,
    /// The same for a parameter that holds a number as text, and the most characters that it may have.
    pub(super) text: (Template, usize),
    /// For a dialect that computes in integers.
    pub(super) scaling: Option<Scaling>,
}

pub(super) struct Scaling {
    /// A `Decimal` without its point, and how many digits follow that.
    pub(super) digits: Template,
    pub(super) scale: Template,
    /// Ten to the power of a number that is not negative.
    pub(super) power: Template,
    /// The function that gives the greater of two numbers.
    pub(super) greater: &'static str,
    /// Fails the statement if a result that should not be null has overflowed, unless an overflow does so by itself.
    pub(super) overflow: Option<Template>,
}

/// A number in SQL.
struct Term {
    digits: String,
    /// How many of the digits follow the point, unless that is always none.
    scale: Option<String>,
}

/// An operand of a sum, and whether it is subtracted.
type Addend<'o> = (&'o Operand, bool);

/// The left side minus the right.
fn difference(test: &Test) -> Vec<Addend<'_>> {
    let (mut waiting, mut addends) = (vec![(&test.right, true), (&test.left, false)], Vec::new());
    while let Some((operand, is_subtracted)) = waiting.pop() {
        match operand {
            Operand::Formula(formula) if formula.operator != Arithmetic::Multiply => {
                let flips = formula.operator == Arithmetic::Subtract;
                waiting.extend([(&formula.right, is_subtracted != flips), (&formula.left, is_subtracted)]);
            }
            _ => addends.push((operand, is_subtracted)),
        }
    }
    addends
}

/// What the addends come to on the right side of the comparison.
fn moved_right(addends: &[Addend<'_>]) -> Operand {
    addends.iter().fold(Operand::literal(Literal::Int(0)), |sum, &(operand, is_subtracted)| {
        Operand::formula(if is_subtracted { Arithmetic::Add } else { Arithmetic::Subtract }, sum, operand.clone())
    })
}

fn is_infinite(operand: &Operand) -> bool {
    operand.as_literal().and_then(|it| it.value().as_timestamp()).is_some_and(|at| !at.is_finite())
}

/// The same comparison against a value of this type: for an `Int`, `< 2.5` becomes `<= 2`. `None` for an equality that no
/// such value meets.
fn against_nearest(operator: Operator, number: &Number, base: Base) -> Option<(Operator, Literal)> {
    let (near, order) = number.nearest(base)?;
    let operator = (order.is_eq() || operator != Operator::Equal).then(|| operator.against_nearest(order))?;
    Some((operator, Literal::from_value(near)?))
}

impl<'a> Translator<'a> {
    /// The same test without arithmetic, if there is one, as `x < 4` is for `x + 1 < 5`. An index can then serve it.
    pub(super) fn without_formulas(&self, test: &Test, element: Option<&Location<'a>>) -> Option<Node> {
        let addends = difference(test);
        if addends.iter().any(|(operand, _)| is_infinite(operand)) {
            // No shift moves a finite time past an infinite one, but one that is null makes the test false.
            let (times, shifts): (Vec<_>, Vec<_>) = addends.into_iter().partition(|it| self.is_time(it.0, element));
            let [(left, _), (right, _)] = *times else { return None };
            let mut parts = vec![Node::test(test.operator, left.clone(), right.clone(), test.origin)];
            moved_right(&shifts).each_leaf(&mut |leaf| parts.push(Node::is_null(leaf.clone(), test.origin).negated()));
            return Some(Node::and(parts));
        }
        let (known, stored): (Vec<_>, Vec<_>) = addends.into_iter().partition(|it| it.0.as_number().is_some());
        let [(path, is_subtracted)] = *stored else { return None };
        let (base, mut bound, mut operator) = (self.base(path, element)?, moved_right(&known), test.operator);
        if is_subtracted {
            (bound, operator) = (moved_right(&[(&bound, false)]), operator.mirrored()?);
        }
        Some(match against_nearest(operator, &bound.as_number()?, base) {
            Some((operator, near)) => Node::test(operator, path.clone(), Operand::literal(near), test.origin),
            None => Node::FALSE,
        })
    }

    /// The type of a path or of a constant.
    fn base(&self, operand: &Operand, element: Option<&Location<'a>>) -> Option<Base> {
        let Operand::Path(root, path) = operand else { return Some(operand.as_literal()?.type_of()?.base) };
        let start = self.start(*root, element).ok()?.of;
        Some(self.schema.walk(start, path)?.into_iter().last().map_or(start, |field| field.of).base)
    }

    fn is_time(&self, operand: &Operand, element: Option<&Location<'a>>) -> bool {
        matches!(self.base(operand, element), Some(Base::Timestamp | Base::Date))
    }

    pub(super) fn compare_formulas(&mut self, test: &Test, element: Option<&Location<'a>>) -> Attempt<Predicate> {
        let (times, shifts): (Vec<_>, Vec<_>) =
            difference(test).into_iter().partition(|it| self.is_time(it.0, element));
        let mut leaves = Vec::new();
        let [(left, false), (right, true)] = *times else {
            let sides = [self.term(&test.left, element, &mut leaves)?, self.term(&test.right, element, &mut leaves)?];
            return self.compare_terms(test.operator, sides, &leaves);
        };
        let shift = self.term(&moved_right(&shifts), element, &mut leaves)?.digits;
        let (sign, mut finite) = (symbol(test.operator)?, Vec::new());
        let [left, right] = [self.time_key(left, element, &mut finite)?, self.time_key(right, element, &mut finite)?];
        let mut comparison = self.syntax.compare_shifted(&left, sign, &right, &shift);
        if !finite.is_empty() {
            // An infinite time stays as it is.
            let finite = finite.join(" AND ");
            comparison =
                format!("CASE WHEN {finite} THEN {comparison} WHEN {shift} IS NOT NULL THEN {left}{sign}{right} END");
        }
        Ok(self.unless_overflowed(comparison, &[shift], &leaves))
    }

    /// A time as the key by which timestamps in text compare. Adds the test that it is finite, if a key can be otherwise.
    fn time_key(
        &mut self,
        time: &Operand,
        element: Option<&Location<'a>>,
        finite: &mut Vec<String>,
    ) -> Attempt<String> {
        if let Some(constant) = time.as_literal() {
            // Its key would be that of a nearer time, which a large enough shift could pass.
            if constant.value().as_timestamp().is_some_and(|at| key_seconds(at) != at.unix_seconds()) {
                return Err("it cannot compute exactly with a time that is so far away".to_owned());
            }
            let key = self.encode(SqlType::InstantText, constant).ok_or_else(malformed)?;
            return Ok(self.parameter(String::new(), SqlType::InstantText, key));
        }
        let value = self.operand_value(time, element)?;
        if value.is_count() {
            finite.push(is_finite_count(value.raw()));
        } else if value.of == SqlType::InstantText {
            finite.push(fill("@ NOT IN ('infinity', '-infinity')", &value.text));
        }
        Ok(self.instant_key(&value))
    }

    /// Compares a count with its bound: a constant, a stored number or a formula.
    pub(super) fn compare_count(
        &mut self,
        operator: Operator,
        count: &SqlValue,
        bound: &Operand,
        element: Option<&Location<'a>>,
    ) -> Attempt<Predicate> {
        if let Some(number) = bound.as_number() {
            let (operator, near) = against_nearest(operator, &number, Base::Int).ok_or_else(malformed)?;
            return self.order_exactly(operator, count, &near);
        }
        if let Operand::Path(..) = bound {
            let bound = self.operand_value(bound, element)?;
            return self.compare(operator, count, &bound);
        }
        let mut leaves = Vec::new();
        let sides = [Term { digits: count.text.clone(), scale: None }, self.term(bound, element, &mut leaves)?];
        self.compare_terms(operator, sides, &leaves)
    }

    fn operand_value(&mut self, path: &Operand, element: Option<&Location<'a>>) -> Attempt<SqlValue> {
        let location = self.locate(path, element)?;
        self.doubt(&location, TestKind::WithStored)?;
        self.value(&location)
    }

    fn compare_terms(&self, operator: Operator, [left, right]: [Term; 2], leaves: &[String]) -> Attempt<Predicate> {
        let sides = [self.aligned(&left, &right), self.aligned(&right, &left)];
        Ok(self.unless_overflowed(sides.join(symbol(operator)?), &sides, leaves))
    }

    /// `leaves` are the stored values that the results are made of.
    fn unless_overflowed(&self, comparison: String, results: &[String], leaves: &[String]) -> Predicate {
        let Some(overflow) = self.profile.exact_numbers.scaling.as_ref().and_then(|it| it.overflow) else {
            return comparison.into();
        };
        let nulls = leaves.iter().map(|leaf| fill("@ IS NULL", leaf));
        let reasons = Vec::from_iter(nulls.chain(results.iter().map(|result| fill(overflow, result))));
        let cases = String::from_iter(reasons.iter().map(|reason| fill("WHEN @ THEN 0 ", reason)));
        format!("CASE {cases}ELSE {comparison} END").into()
    }

    /// Adds the stored values that it reads to `leaves`.
    fn term(&mut self, operand: &Operand, element: Option<&Location<'a>>, leaves: &mut Vec<String>) -> Attempt<Term> {
        if let Some(number) = operand.as_number() {
            return self.constant_term(&number);
        }
        let ExactNumbers { int, scaling, .. } = &self.profile.exact_numbers;
        let Operand::Formula(formula) = operand else {
            let SqlValue { text, of, .. } = self.operand_value(operand, element)?;
            leaves.push(text.clone());
            return Ok(match (of, scaling) {
                (SqlType::Decimal, Some(it)) => {
                    Term { digits: fill(it.digits, &text), scale: Some(fill(it.scale, &text)) }
                }
                (SqlType::Decimal | SqlType::Int, _) => Term { digits: fill(int, &text), scale: None },
                _ => return Err(malformed()),
            });
        };
        let (left, right) = (self.term(&formula.left, element, leaves)?, self.term(&formula.right, element, leaves)?);
        let (sign, is_product) = (formula.operator.as_str(), formula.operator == Arithmetic::Multiply);
        let digits = match is_product {
            true => format!("({} {sign} {})", left.digits, right.digits),
            false => format!("({} {sign} {})", self.aligned(&left, &right), self.aligned(&right, &left)),
        };
        let scale = match (left.scale, right.scale, scaling) {
            (Some(left), Some(right), _) if is_product => Some(format!("({left} + {right})")),
            (Some(left), Some(right), Some(it)) => Some(format!("{}({left}, {right})", it.greater)),
            (left, right, _) => left.or(right),
        };
        Ok(Term { digits, scale })
    }

    fn constant_term(&mut self, number: &Number) -> Attempt<Term> {
        let (ExactNumbers { int, text: (template, longest), scaling }, text) =
            (&self.profile.exact_numbers, number.to_string());
        let (digits, scale) = match text.split_once('.').filter(|_| scaling.is_some()) {
            Some((whole, fraction)) => ([whole, fraction].concat(), Some(fraction.len().to_string())),
            None => (text, None),
        };
        let digits = match digits.parse() {
            Ok(small) => self.int_parameter(int, small),
            Err(_) if digits.len() <= *longest => self.bind(String::new(), template, Literal::String(digits)),
            Err(_) => return Err(format!("it cannot compute exactly with {number}, which has too many digits")),
        };
        Ok(Term { digits, scale })
    }

    /// The term's digits, with as many after the point as the longer of the two has.
    fn aligned(&self, term: &Term, other: &Term) -> String {
        let (Some(scaling), Some(theirs)) = (&self.profile.exact_numbers.scaling, &other.scale) else {
            return term.digits.clone();
        };
        let zeros = term.scale.as_ref().map(|own| format!("{}({theirs} - {own}, 0)", scaling.greater));
        format!("({} * {})", term.digits, fill(scaling.power, zeros.as_ref().unwrap_or(theirs)))
    }
}
