//! Puts a test of a row's attribute against a known value in the attribute's own type, so that a database need not
//! convert anything.

use std::cmp::Ordering;

use foldhash::HashSet;
use policy_ir::{
    Base, Constant, Literal, Node, Number, Operand, Operator, Origin, Quantifier, Root, Test, Type, Value, order_mixed,
};

use crate::rulebook::Loaded;

/// That the operand equals one of these values, which have its type.
pub(super) fn one_of(operand: Operand, mut values: Vec<Literal>, origin: Origin) -> Node {
    let mut seen = HashSet::default();
    values.retain(|value| seen.insert(Constant::new(value.clone())));
    match values.len() {
        0 | 1 => values
            .pop()
            .map_or(Node::FALSE, |only| Node::test(Operator::Equal, operand, Operand::literal(only), origin)),
        _ => Node::test(Operator::In, operand, Operand::literal(Literal::List(values)), origin),
    }
}

/// The nearest value of another kind of number or time, and how the given one compares with it.
fn nearest(literal: &Literal, base: Base) -> Option<(Literal, Ordering)> {
    match (literal, base) {
        (&Literal::Int(int), Base::Float) => Some((Literal::Float(int as f64), order_mixed(int, int as f64)?)),
        (&Literal::Float(float), Base::Int) => {
            Some((Literal::Int(float as i64), order_mixed(float as i64, float)?.reverse()))
        }
        (Literal::Int(_), Base::Decimal)
        | (Literal::Decimal(_), Base::Int)
        | (Literal::Date(_), Base::Timestamp)
        | (Literal::Timestamp(_), Base::Date) => {
            let (near, order) = Number::of(literal.value())?.nearest(base)?;
            Some((Literal::from_value(near)?, order))
        }
        _ => None,
    }
}

/// The same value as the type holds it, if it can.
fn exactly(literal: &Literal, base: Base, loaded: &Loaded) -> Option<Literal> {
    match (literal, base, nearest(literal, base)) {
        (Literal::List(items), ..) => {
            items.iter().map(|item| exactly(item, base, loaded)).collect::<Option<_>>().map(Literal::List)
        }
        (Literal::String(text), Base::Enum(index), _) => loaded.is_enum_value(index, text).then(|| literal.clone()),
        (.., Some((near, order))) => order.is_eq().then_some(near),
        _ => Some(literal.clone()),
    }
}

/// `test` has one constant and one attribute, which is of this type.
pub(super) fn narrow(test: Test, of: Type, loaded: &Loaded) -> Node {
    let origin = test.origin;
    match (test.operator, test.right.as_literal(), of.base) {
        (Operator::In, None, _) => {
            let is_it =
                Test { operator: Operator::Equal, left: Operand::path(Root::Element, &[]), right: test.left, origin };
            Node::quantified(Quantifier::Some, test.right, narrow(is_it, Type::of(of.base), loaded), origin)
        }
        (Operator::In, Some(Literal::List(values)), base) => {
            let values = values.iter().filter_map(|value| exactly(value, base, loaded)).collect();
            one_of(test.left, values, origin)
        }
        (Operator::Within, Some(Literal::List(networks)), _) if networks.is_empty() => Node::FALSE,
        (Operator::Equal, Some(value), base) if !matches!(base, Base::Bool | Base::String | Base::Uuid) => {
            match exactly(value, base, loaded) {
                Some(same) if same == *value => Node::Test(test),
                Some(converted) => Node::Test(Test { right: Operand::literal(converted), ..test }),
                None => Node::FALSE,
            }
        }
        (_, _, Base::Enum(index)) => {
            let declared = loaded.schema().enum_values(index).iter();
            let passing = declared.filter(|name| test.operator.apply(side(&test.left, name), side(&test.right, name)));
            let attribute = if test.left.root().is_some() { &test.left } else { &test.right };
            one_of(attribute.clone(), passing.cloned().map(Literal::String).collect(), origin)
        }
        (operator, Some(value), base) => match nearest(value, base) {
            Some((near, order)) => {
                Node::Test(Test { operator: operator.against_nearest(order), right: Operand::literal(near), ..test })
            }
            None => Node::Test(test),
        },
        (_, None, _) => Node::Test(test),
    }
}

/// The operand's value where the attribute holds this text.
fn side<'a>(operand: &'a Operand, text: &'a str) -> Value<'a> {
    if let Operand::Constant(known) = operand { known.value() } else { Value::Text(text) }
}
