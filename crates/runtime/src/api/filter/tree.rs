//! A residual as a public tree, with names in place of numbers.

use policy_ir::{Base, Literal, Node, Operand, Operator, Quantifier, Root, Schema, Type};
use serde::Serialize;

/// A condition on a row. Logic is two-valued: a comparison with null on either side is false, and so its negation is
/// true. [`to_json`](Condition::to_json) gives the shorter filter form.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Condition {
    /// Every row.
    Always,
    /// No row.
    Never,
    /// All the parts hold.
    And(Vec<Condition>),
    /// One of the parts holds.
    Or(Vec<Condition>),
    /// The part does not hold.
    Not(Box<Condition>),
    /// The attribute is null.
    IsNull(Term),
    /// A comparison. A value stands on the right, unless the comparator is one of the three on parts of a text.
    Compare {
        /// What is tested.
        left: Term,
        /// How.
        comparator: Comparator,
        /// Against what.
        right: Term,
    },
    /// The condition holds on an element of a list or a to-many relation.
    Some {
        /// The list.
        list: Term,
        /// What is asked of its element.
        condition: Box<Condition>,
    },
    /// The condition holds on every element, as it does where the list is empty or null.
    All {
        /// The list.
        list: Term,
        /// What is asked of its elements.
        condition: Box<Condition>,
    },
    /// The row to create has one of these keys, even as null or an empty list. Only the filter of a create on JSON rows
    /// has this test. A row of a table has every declared field and no other key.
    Sends {
        /// Fields by their names in the policy. A row may have one under its column.
        fields: Vec<String>,
        /// Whether any key that the model does not declare counts too.
        undeclared: bool,
    },
}

/// One side of a comparison.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Term {
    /// An attribute of the row, by the names of the fields and relations that lead to it.
    Row(Vec<String>),
    /// An attribute of the innermost quantifier's element, or with no names the element itself.
    Element(Vec<String>),
    /// A value, never null.
    Value(Literal),
}

/// How two terms are compared. `grammar.md` gives each one's exact meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Comparator {
    /// `_eq`
    Equal,
    /// `_lt`
    Less,
    /// `_lte`
    LessOrEqual,
    /// `_gt`
    Greater,
    /// `_gte`
    GreaterOrEqual,
    /// `_in`
    In,
    /// `_starts_with`
    StartsWith,
    /// `_ends_with`
    EndsWith,
    /// `_contains`
    Contains,
    /// `_like`, a regular expression in any case
    Like,
    /// `_sql_like`
    SqlLike,
    /// `_sql_ilike`
    SqlIlike,
    /// `_within`: the address or network on the left lies inside the network on the right, or one of a list of them.
    Within,
}

/// The two enums have the same names, so one list converts both ways.
macro_rules! comparators {
    ($($name:ident)*) => {
        impl Comparator {
            /// `None` for the null test.
            fn of(operator: Operator) -> Option<Comparator> {
                match operator {
                    Operator::IsNull => None,
                    $(Operator::$name => Some(Comparator::$name),)*
                }
            }

            /// The operator as a policy writes it, as in `_eq`.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Comparator::$name => Operator::$name.as_str(),)*
                }
            }
        }
    };
}

comparators!(Equal Less LessOrEqual Greater GreaterOrEqual In StartsWith EndsWith Contains Like SqlLike SqlIlike Within);

impl Condition {
    /// What is left of a policy for rows of this record.
    pub(super) fn of(node: &Node, schema: &Schema, record: u32) -> Condition {
        let row = Type::of(Base::Record(record));
        Namer { schema, row, element: row }.condition(node)
    }
}

#[derive(Clone, Copy)]
struct Namer<'a> {
    schema: &'a Schema,
    row: Type,
    element: Type,
}

impl Namer<'_> {
    fn condition(self, node: &Node) -> Condition {
        let each = |parts: &[Node]| parts.iter().map(|part| self.condition(part)).collect();
        match node {
            Node::Constant(true) => Condition::Always,
            Node::Constant(false) => Condition::Never,
            Node::Sends(sent) => Condition::Sends {
                fields: sent
                    .iter()
                    .filter_map(|field| Some(self.schema.field_of(self.row, field)?.name.clone()))
                    .collect(),
                undeclared: sent.contains(None),
            },
            Node::And(parts) => Condition::And(each(parts)),
            Node::Or(parts) => Condition::Or(each(parts)),
            Node::Not(inner) => Condition::Not(Box::new(self.condition(inner))),
            Node::Test(test) => match (self.term(&test.left).0, Comparator::of(test.operator)) {
                (left, Some(comparator)) => Condition::Compare { left, comparator, right: self.term(&test.right).0 },
                (left, None) => Condition::IsNull(left),
            },
            Node::Loop(each) => {
                let (list, of) = self.term(&each.list);
                let condition = Box::new(Namer { element: of.element().unwrap_or(of), ..self }.condition(&each.body));
                match each.quantifier {
                    Quantifier::Some => Condition::Some { list, condition },
                    Quantifier::All => Condition::All { list, condition },
                }
            }
        }
    }

    fn term(self, operand: &Operand) -> (Term, Type) {
        let Operand::Path(root, path) = operand else {
            return (Term::Value(operand.as_literal().cloned().unwrap_or(Literal::Null)), self.row);
        };
        let from = if *root == Root::Element { self.element } else { self.row };
        let fields = self.schema.walk(from, path).unwrap_or_default();
        let names = fields.iter().map(|field| field.name.clone()).collect();
        (
            if *root == Root::Element { Term::Element(names) } else { Term::Row(names) },
            fields.last().map_or(from, |it| it.of),
        )
    }
}
