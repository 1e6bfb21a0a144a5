//! Orderings of an `ordered` enum. They become lists of its values, so a bundle knows nothing of the order.

use policy_ir::{Base, Node, Operand, Operator, Type};
use policy_runtime::Literal;

use super::Lowerer;
use super::{ExpectedType, TypedOperand};
use crate::source::Place;

impl Lowerer<'_> {
    pub(super) fn ordered_enum(&self, of: Type) -> Option<u32> {
        let Type { base: Base::Enum(number), lists: 0 } = of else { return None };
        self.declared.enums.get(number)?.item.is_ordered.then_some(number)
    }

    /// One side has the enum's type.
    pub(super) fn rank(
        &mut self,
        number: u32,
        left: &TypedOperand,
        operator: Operator,
        right: &TypedOperand,
        site: Place,
    ) -> Option<Node> {
        let (of, values) = (Type::of(Base::Enum(number)), self.declared.schema.enum_values(number));
        if [left, right].iter().any(|side| side.of != of && side.untyped().is_none()) {
            return self.refuse_right(left, operator, right);
        }
        let [left, right] = [left, right].map(|side| self.convert_operand(side, ExpectedType::of(of)));
        let (left, operator, right) = match (left?, right?) {
            (constant @ Operand::Constant(_), right) => (right, operator.mirrored()?, constant),
            (left, right) => (left, operator, right),
        };
        let text = |value: &String| Literal::String(value.clone());
        let mut alternatives = Vec::new();
        for (bound, value) in (0..).zip(values) {
            let is_bound = Node::test(Operator::Equal, right.clone(), Operand::literal(text(value)), site.origin());
            self.grow(1)?;
            if is_bound == Node::FALSE {
                continue;
            }
            let passes = |(rank, _): &(i64, _)| operator.admits(rank.cmp(&bound));
            let passing = Literal::List((0..).zip(values).filter(passes).map(|(_, value)| text(value)).collect());
            self.weigh(&passing)?;
            if is_bound == Node::TRUE || passing != Literal::List(Vec::new()) || values.len() == 1 {
                let is_passing = Node::test(Operator::In, left.clone(), Operand::literal(passing), site.origin());
                alternatives.push(Node::and([is_bound, is_passing]));
            }
        }
        Some(Node::or(alternatives))
    }
}
