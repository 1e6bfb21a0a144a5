//! Conditions as trees, whose constructors simplify.
//!
//! The compiler builds them and a bundle stores them. The runtime lowers them to a decision graph, and gets one back
//! as what is left of that graph for a filter.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use crate::field_set::FieldSet;
use crate::operand::{Operand, Root};
use crate::value::{Literal, Operator, Value};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(bool),
    /// Two or more parts, none a constant or an `And`.
    And(Vec<Node>),
    /// Two or more parts, none a constant or an `Or`.
    Or(Vec<Node>),
    Not(Box<Node>),
    Test(Test),
    Loop(Box<Loop>),
    Count(Box<Count>),
    Apply(Box<Apply>),
    /// The row to create has one of these keys. Only a filter holds this.
    Sends(FieldSet),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub operator: Operator,
    pub left: Operand,
    pub right: Operand,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Loop {
    pub quantifier: Quantifier,
    pub list: Operand,
    pub body: Node,
    pub origin: Origin,
}

/// Compares how often some conditions hold with a bound.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Count {
    /// With a list there is one part, which is counted on each element. Only a filter has a count without a list, of
    /// what is left for each element of one that was known.
    pub list: Option<Operand>,
    pub parts: Vec<Node>,
    /// An equality or an ordering, with the count on its left.
    pub operator: Operator,
    /// A number. It stands outside the loop, so an element in it is that of the loop around the count.
    pub bound: Operand,
    pub origin: Origin,
}

/// That a row is not null, and meets a predicate.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Apply {
    pub predicate: Predicate,
    /// The model of the row.
    pub model: u32,
    /// A path, which is empty for the request's own row or an element.
    pub row: Operand,
    pub origin: Origin,
}

impl Apply {
    /// The root, if the row is one of the request's own and not a related one.
    pub fn own_row(&self) -> Option<Root> {
        self.row.root().filter(|root| root.is_row() && self.row == Operand::path(*root, &[]))
    }
}

/// A condition on one row that stands apart from where it is used, so that it can be recursive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Predicate {
    /// The caller may take this action on the row.
    Can(u32),
    /// One of the program's definitions or, in a filter, one of the filter's.
    Defined(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Quantifier {
    Some,
    All,
}

impl Quantifier {
    pub fn as_str(self) -> &'static str {
        match self {
            Quantifier::Some => "_some",
            Quantifier::All => "_all",
        }
    }
}

/// A stretch of source. Lines and columns count from 1, columns in characters, so that line ends and encodings leave a
/// bundle unchanged. The end is one past the last character.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub end_line: u32,
    pub end_column: u32,
}

/// Where a comparison was written. All origins are equal, so that conditions compare by meaning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin {
    /// Has line 0 for a comparison that the runtime made, such as that of a row's owner.
    pub span: Span,
    /// The rule that it serves, which the runtime fills in.
    pub rule: Option<u32>,
}

impl PartialEq for Origin {
    fn eq(&self, _: &Origin) -> bool {
        true
    }
}

impl Eq for Origin {}

impl Hash for Origin {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl Node {
    pub const TRUE: Node = Node::Constant(true);
    pub const FALSE: Node = Node::Constant(false);

    pub fn and(parts: impl IntoIterator<Item = Node>) -> Node {
        Node::join(true, parts)
    }

    pub fn or(parts: impl IntoIterator<Item = Node>) -> Node {
        Node::join(false, parts)
    }

    /// `neutral` is the value of no parts: true for AND. Parts after one that settles the result are not drawn.
    pub fn join(neutral: bool, parts: impl IntoIterator<Item = Node>) -> Node {
        let mut kept = Vec::new();
        for part in parts {
            match part {
                Node::Constant(value) if value == neutral => {}
                Node::Constant(_) => return part,
                Node::And(inner) if neutral => kept.extend(inner),
                Node::Or(inner) if !neutral => kept.extend(inner),
                _ => kept.push(part),
            }
        }
        match (kept.len(), neutral) {
            (0 | 1, _) => kept.pop().unwrap_or(Node::Constant(neutral)),
            (_, true) => Node::And(kept),
            (_, false) => Node::Or(kept),
        }
    }

    #[must_use]
    pub fn negated(self) -> Node {
        match self {
            Node::Constant(value) => Node::Constant(!value),
            Node::Not(inner) => *inner,
            _ => Node::Not(Box::new(self)),
        }
    }

    /// Folds a test of constants, and puts a lone constant on the right where the operator has a mirror.
    pub fn test(operator: Operator, left: Operand, right: Operand, origin: Origin) -> Node {
        let test = Test { operator, left, right, origin };
        match (&test.left, &test.right, operator.mirrored()) {
            (Operand::Constant(left), Operand::Constant(right), _) => {
                Node::Constant(operator.apply(left.value(), right.value()))
            }
            (left @ Operand::Formula(_), right, _) | (left, right @ Operand::Formula(_), _)
                if let Some((left, right)) = left.as_number().zip(right.as_number()) =>
            {
                Node::Constant(operator.admits(left.cmp(&right)))
            }
            (left, right, _) if operator != Operator::IsNull && (left.is_null() || right.is_null()) => Node::FALSE,
            (Operand::Constant(_), _, Some(operator)) => {
                Node::Test(Test { operator, left: test.right, right: test.left, origin })
            }
            _ => Node::Test(test),
        }
    }

    pub fn is_null(operand: Operand, origin: Origin) -> Node {
        Node::test(Operator::IsNull, operand, Operand::literal(Literal::Null), origin)
    }

    pub fn quantified(quantifier: Quantifier, list: Operand, body: Node, origin: Origin) -> Node {
        match (quantifier, &body) {
            (Quantifier::Some, Node::Constant(false)) | (Quantifier::All, Node::Constant(true)) => body,
            _ if list.is_null() => Node::Constant(quantifier == Quantifier::All),
            _ => Node::Loop(Box::new(Loop { quantifier, list, body, origin })),
        }
    }

    /// Settles a count where its bound is known, and every number that it can reach gives the same answer.
    pub fn count(mut count: Count) -> Node {
        let test = |number: usize, count: &Count| {
            let number = Operand::literal(Literal::Int(number as i64));
            Node::test(count.operator, number, count.bound.clone(), count.origin)
        };
        count.parts.retain(|part| *part != Node::FALSE);
        if count.parts.is_empty() || count.bound.is_null() || count.list.as_ref().is_some_and(Operand::is_null) {
            return test(0, &count);
        }
        if count.list.is_some() {
            return Node::Count(Box::new(count));
        }
        let least = count.parts.iter().filter(|part| **part == Node::TRUE).count();
        let first = test(least, &count);
        if (least + 1..=count.parts.len()).all(|number| test(number, &count) == first) {
            return first;
        }
        Node::Count(Box::new(count))
    }

    pub fn as_constant(&self) -> Option<bool> {
        if let Node::Constant(value) = self { Some(*value) } else { None }
    }

    /// Its own operands, a list first, and not those of its parts.
    fn operands(&self) -> [Option<&Operand>; 2] {
        match self {
            Node::Constant(_) | Node::Sends(_) | Node::And(_) | Node::Or(_) | Node::Not(_) => [None, None],
            Node::Test(test) => [Some(&test.left), Some(&test.right)],
            Node::Loop(each) => [Some(&each.list), None],
            Node::Count(count) => [count.list.as_ref(), Some(&count.bound)],
            Node::Apply(apply) => [Some(&apply.row), None],
        }
    }

    /// Visits every operand but the formulas, whose leaves it visits. A loop's list comes before its body.
    pub fn each_operand<'a>(&'a self, visit: &mut impl FnMut(&'a Operand)) {
        self.operands().into_iter().flatten().for_each(|operand| operand.each_leaf(visit));
        self.parts().iter().for_each(|part| part.each_operand(visit));
    }

    /// Visits every path from its root: one that starts from an element is joined to the path of its list.
    pub fn each_path(&self, visit: &mut impl FnMut(Root, &[u32])) {
        self.each_path_in(None, &mut |_, root, path| visit(root, path));
    }

    /// Visits every [`Apply`], with the path of its row as `each_path` gives it.
    pub fn each_apply<'a>(&'a self, visit: &mut impl FnMut(&'a Apply, Root, &[u32])) {
        self.each_path_in(None, &mut |node, root, path| {
            if let Node::Apply(apply) = node {
                visit(apply, root, path);
            }
        });
    }

    fn each_path_in<'a>(&'a self, list: Option<&(Root, Vec<u32>)>, visit: &mut impl FnMut(&'a Node, Root, &[u32])) {
        let whole = |operand: &Operand| match operand {
            Operand::Path(Root::Element, path) => list.map(|(root, outer)| (*root, [outer, &**path].concat())),
            Operand::Path(root, path) => Some((*root, path.to_vec())),
            _ => None,
        };
        for operand in self.operands().into_iter().flatten() {
            operand.each_leaf(&mut |leaf| whole(leaf).into_iter().for_each(|(root, path)| visit(self, root, &path)));
        }
        let own_list = matches!(self, Node::Loop(_) | Node::Count(_)).then(|| self.operands()[0].and_then(whole));
        self.parts().iter().for_each(|part| part.each_path_in(own_list.as_ref().map_or(list, Option::as_ref), visit));
    }

    /// The same condition with each [`Apply`] replaced by what `change` gives for it, if anything.
    #[must_use]
    pub fn with_applied(&self, change: &mut impl FnMut(&Apply) -> Option<Node>) -> Node {
        match self {
            Node::Apply(apply) => change(apply).unwrap_or_else(|| self.clone()),
            Node::And(parts) | Node::Or(parts) => {
                Node::join(matches!(self, Node::And(_)), parts.iter().map(|part| part.with_applied(change)))
            }
            Node::Not(inner) => inner.with_applied(change).negated(),
            Node::Loop(each) => {
                Node::quantified(each.quantifier, each.list.clone(), each.body.with_applied(change), each.origin)
            }
            Node::Count(count) => {
                let parts = count.parts.iter().map(|part| part.with_applied(change)).collect();
                Node::count(Count { list: count.list.clone(), parts, bound: count.bound.clone(), ..**count })
            }
            Node::Constant(_) | Node::Test(_) | Node::Sends(_) => self.clone(),
        }
    }

    /// The conditions directly inside this one.
    pub fn parts(&self) -> &[Node] {
        match self {
            Node::And(parts) | Node::Or(parts) => parts,
            Node::Not(inner) => std::slice::from_ref(inner),
            Node::Loop(each) => std::slice::from_ref(&each.body),
            Node::Count(count) => &count.parts,
            Node::Constant(_) | Node::Test(_) | Node::Apply(_) | Node::Sends(_) => &[],
        }
    }

    /// How many nodes it has.
    pub fn size(&self) -> usize {
        1 + self.parts().iter().map(Node::size).sum::<usize>()
    }

    pub fn depth(&self) -> usize {
        1 + self.parts().iter().map(Node::depth).max().unwrap_or(0)
    }

    /// Its size when printed, where a long list or text counts as several nodes.
    pub fn weight(&self) -> usize {
        let weight = |operand: &Operand| match operand.as_literal().map(Literal::value) {
            Some(Value::List(list)) => list.length() / 4,
            Some(Value::Text(text)) => text.len() / 64,
            _ => operand.leaves() - 1,
        };
        let own: usize = self.operands().into_iter().flatten().map(weight).sum();
        1 + own + self.parts().iter().map(Node::weight).sum::<usize>()
    }

    /// Whether a path starts from such a root.
    pub fn reads(&self, is_wanted: impl Fn(Root) -> bool) -> bool {
        let mut found = false;
        self.each_operand(&mut |operand| found |= operand.root().is_some_and(&is_wanted));
        found
    }
}
