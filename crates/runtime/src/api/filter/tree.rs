//! A residual as a public tree, with names in place of numbers.

use std::collections::BTreeMap;

use policy_ir::{Literal, Operator};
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
        /// Fields by their names in the policy. A row may have one under its column. A member of a nested record, or of
        /// any in a list, is a path such as `address.city`, and `address.*` is any key there that is not declared.
        fields: Vec<String>,
        /// Whether any key that the model does not declare counts too.
        undeclared: bool,
    },
    /// The number of the elements on which the condition holds, compared with a bound.
    Count {
        /// The list or the to-many relation.
        list: Term,
        /// What is asked of an element.
        condition: Box<Condition>,
        /// An equality or an ordering, with the number on its left.
        comparator: Comparator,
        /// An element in it is that of the quantifier around the count.
        bound: Term,
    },
    /// The number of these conditions that hold, compared with a bound.
    Tally {
        /// One for each element of a list that the request gave.
        conditions: Vec<Condition>,
        /// An equality or an ordering, with the number on its left.
        comparator: Comparator,
        /// What the number is compared with.
        bound: Term,
    },
    /// A related row is there, and meets a definition of the [`With`](Condition::With) around this.
    Is {
        /// The row.
        row: Term,
        /// The definition's name.
        definition: String,
    },
    /// A condition with the definitions that it uses. It stands only at the top.
    With {
        /// In each, [`Term::Row`] is the row that it is applied to. Where they use each other in a cycle, they hold on as
        /// few rows as they can.
        definitions: BTreeMap<String, Condition>,
        /// The condition.
        condition: Box<Condition>,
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
    /// An attribute of the user's own rows, which the request did not give, from the name of the user's relation on.
    User(Vec<String>),
    /// An exact sum. Beside a time, an integer is a number of seconds.
    Add(Box<[Term; 2]>),
    /// The first less the second.
    Subtract(Box<[Term; 2]>),
    /// An exact product.
    Multiply(Box<[Term; 2]>),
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
            pub(super) fn of(operator: Operator) -> Option<Comparator> {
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
