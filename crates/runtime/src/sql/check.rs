//! Finds ahead of time the comparisons that a database cannot evaluate exactly.

use std::collections::HashSet;
use std::fmt;

use super::term::{Domain, Term};
use super::writer::{Writer, Written, refusal};
use super::{Dialect, SqlOptions, json};
use crate::Policy;
use crate::condition::{Node, Operand, Origin, Test};
use crate::error::{Error, ErrorKind};
use crate::program::{Base, Operator, Root, Span, Type, at};
use crate::value::Literal;

/// A comparison that would make [`Filter::to_sql`](crate::Filter::to_sql) fail. It prints as that error's message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Untranslatable {
    message: String,
    rule: String,
    reason: String,
    span: Span,
}

impl Untranslatable {
    /// The rule that holds the comparison, as in "the rule at blog.policy:31".
    pub fn rule(&self) -> &str {
        &self.rule
    }

    /// What stands in the way.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// Where the comparison is written.
    #[doc(hidden)]
    pub fn span(&self) -> Span {
        self.span
    }
}

impl fmt::Display for Untranslatable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl Policy {
    /// The comparisons that can reach a filter and that this database cannot evaluate exactly, in source order.
    ///
    /// What depends on a request, such as a pattern from a claim or the values of a bulk update, is found only then.
    ///
    /// # Errors
    ///
    /// If the rules for some model and action pass a limit, so that no request for them could be answered.
    pub fn check_dialect(&self, dialect: Dialect) -> Result<Vec<Untranslatable>, Error> {
        let mut faults = Vec::new();
        // With an alias, a table's unusable name is reported at the comparisons that need it.
        let options = SqlOptions::new(dialect).with_alias("row");
        for (model, node) in self.filterable_conditions()? {
            Writer::new(self, model, &options)?.check(&node, None, &mut faults);
        }
        let mut seen = HashSet::new();
        faults.retain(|(origin, _)| seen.insert((origin.span, origin.rule)));
        faults.sort_by_key(|(Origin { span, rule }, _)| (span.file, span.line, span.column, *rule));
        let describe = |(origin, reason): (Origin, String)| Untranslatable {
            message: refusal(self, origin, dialect, &reason),
            rule: self.describe(origin),
            reason,
            span: origin.span,
        };
        Ok(faults.into_iter().map(describe).collect())
    }

    /// As [`check_dialect`](Policy::check_dialect), with the first such comparison as an error. Call it where a
    /// [`SharedPolicy`](crate::SharedPolicy) binds, so that a bundle which the database cannot run is not swapped in.
    pub fn verify_dialect(&self, dialect: Dialect) -> Result<(), Error> {
        let first = self.check_dialect(dialect)?.into_iter().next();
        first.map_or(Ok(()), |fault| Err(Error::new(ErrorKind::Untranslatable, fault.message)))
    }
}

/// A value in the database.
#[derive(Clone, Copy)]
struct Stored {
    of: Type,
    is_row: bool,
}

impl Writer<'_> {
    /// `element` is `None` in a loop over what the request gives, which is folded away.
    fn check(&mut self, node: &Node, element: Option<Stored>, faults: &mut Vec<(Origin, String)>) {
        match node {
            Node::Constant(_) | Node::Roles(_) => {}
            Node::And(parts) | Node::Or(parts) => parts.iter().for_each(|part| self.check(part, element, faults)),
            Node::Not(inner) => self.check(inner, element, faults),
            Node::Test(test) => faults.extend(self.check_test(test, element).err().map(|why| (test.origin, why))),
            Node::Loop(each) => match self.check_path(&each.list, element) {
                Ok(list) => {
                    let element = list.and_then(|list| Some(Stored { of: list.of.element()?, ..list }));
                    self.check(&each.body, element, faults);
                }
                Err(why) => faults.push((each.origin, why)),
            },
        }
    }

    fn check_test(&mut self, test: &Test, element: Option<Stored>) -> Written<()> {
        self.check_path(&test.right, element)?;
        if self.check_path(&test.left, element)?.is_some()
            && matches!(test.operator, Operator::Like | Operator::SqlLike | Operator::SqlIlike)
            && let Some(Literal::String(pattern)) = test.right.as_literal()
        {
            self.matches(test.operator, &Term::computed(String::new(), Domain::Text), pattern)?;
        }
        Ok(())
    }

    /// What the operand reads, if that is in the database.
    fn check_path(&self, operand: &Operand, element: Option<Stored>) -> Written<Option<Stored>> {
        let (mut stored, steps) = match (operand, element) {
            (Operand::Path(Root::Element, steps), Some(element)) => (element, steps),
            (Operand::Path(root, steps), _) if root.is_row() => {
                self.dialect.quote(&self.model.table)?;
                (Stored { of: Type::of(Base::Record(self.model.record)), is_row: true }, steps)
            }
            _ => return Ok(None),
        };
        for field in self.schema.walk(stored.of, steps).unwrap_or_default() {
            match field.relation.and_then(|relation| at(&self.schema.models, relation.model)) {
                Some(related) => drop(self.dialect.quote(&related.table)?),
                None if stored.is_row => drop(self.dialect.quote(field.column())?),
                None => json::check_key(self.dialect, &field.name)?,
            }
            stored = Stored { of: field.of, is_row: field.relation.is_some() };
        }
        Ok(Some(stored))
    }
}
