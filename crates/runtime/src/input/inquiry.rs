//! What a database is asked about the relations of plain rows, and what it answers.

use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use policy_ir::{Constant, Error, ErrorKind, Node, Operand, Operator, Quantifier, Root};

use crate::graph::Supplement;

/// Whether a test holds on the rows that some keys lead to.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Query {
    /// Each of its paths starts with a relation: of `Root::Before`, of `Root::After` or of the user.
    pub test: Node,
    /// It takes access away where it holds, so it must hold on a value that is not stored as its field declares.
    pub is_denying: bool,
    /// The columns that join those relations, in order. None is null.
    pub keys: Vec<RowKey>,
}

impl Query {
    /// Whether the caller could gain if the keys missed a related row.
    pub(crate) fn must_find_rows(&self) -> bool {
        self.is_denying || may_hold_without_rows(&self.test)
    }
}

fn may_hold_without_rows(node: &Node) -> bool {
    match node {
        Node::Not(_) | Node::Count(_) => true,
        Node::Test(test) => test.operator == Operator::IsNull,
        Node::Loop(each) if each.quantifier == Quantifier::All => true,
        _ => node.parts().iter().any(may_hold_without_rows),
    }
}

/// One column of the stored row (`Root::Before`) or of the new one (`Root::After`).
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct RowKey {
    pub row: Root,
    pub field: u32,
    pub value: Constant,
}

/// Visits the relations of the stored row and of the new one from which the paths of a test start.
pub(crate) fn each_relation(test: &Node, visit: &mut impl FnMut(Root, u32)) {
    test.each_operand(&mut |operand| {
        if let Operand::Path(root @ (Root::Before | Root::After), path) = operand {
            path.first().into_iter().for_each(|&relation| visit(*root, relation));
        }
    });
}

/// A request is checked twice: first to gather its queries, and then with their answers.
#[derive(Default)]
pub(crate) struct Inquiry {
    /// Each query's number, counting from 0.
    pub numbers: HashMap<Query, usize>,
    /// What the tests refer to.
    pub supplement: Supplement,
    /// By number, once the database has been asked.
    answers: Option<Result<Vec<bool>, Error>>,
}

impl Inquiry {
    pub(crate) fn lock(shared: &Mutex<Inquiry>) -> MutexGuard<'_, Inquiry> {
        shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The answer. Until there are answers, it notes the query and says no.
    pub(crate) fn ask(&mut self, query: Query) -> Result<bool, Error> {
        let Some(answers) = &self.answers else {
            let next = self.numbers.len();
            self.numbers.entry(query).or_insert(next);
            return Ok(false);
        };
        let answers = answers.as_ref().map_err(Error::clone)?;
        let answer = self.numbers.get(&query).and_then(|&number| answers.get(number).copied());
        answer.ok_or_else(|| Error::new(ErrorKind::Database, "the database was not asked all that the rules need"))
    }

    /// Takes the statement's result: for each query, twice its number, plus one if it holds. The rows may come in any
    /// order, but one that is lost must not pass for a no.
    pub(crate) fn answer(&mut self, result: Result<Vec<i64>, Error>) {
        let count = self.numbers.len();
        self.answers = Some(result.and_then(|mut rows| {
            rows.sort_unstable();
            if rows.len() == count && (0..).zip(&rows).all(|(number, row)| row >> 1 == number) {
                return Ok(rows.iter().map(|row| row & 1 == 1).collect());
            }
            let message = format!("these {} values are not the {count} that the lookup's statement gives", rows.len());
            Err(Error::new(ErrorKind::Database, message))
        }));
    }
}
