//! Finds ahead of time the comparisons that a database cannot evaluate exactly.

use policy_ir::{Base, Literal, Model, Node, Operand, Operator, Origin, Root, Schema, Test, Type, at};

use super::compare::SqlValue;
use super::translator::{Attempt, Translator};
use super::{Dialect, Obstacle, SqlOptions};

/// The origin and the reason for each such comparison in a condition that may still read the user and the context.
pub(crate) fn obstacles(
    schema: &Schema,
    model: &Model,
    condition: &Node,
    dialect: Dialect,
) -> Result<Vec<(Origin, String)>, Obstacle> {
    let mut found = Vec::new();
    // With an alias, a table's unusable name is reported at the comparisons that need it.
    Translator::new(schema, model, &SqlOptions::new(dialect).with_alias("row"))?.check(condition, None, &mut found);
    Ok(found)
}

/// The type of a value in the database, and whether it is a table's row rather than a record inside JSON.
type StoredType = (Type, bool);

impl Translator<'_> {
    /// `element` is `None` in a loop over what the request gives, which is folded away.
    fn check(&mut self, node: &Node, element: Option<StoredType>, found: &mut Vec<(Origin, String)>) {
        match node {
            Node::Constant(_) | Node::Sends(_) | Node::Count(_) | Node::Apply(_) => {}
            Node::And(parts) | Node::Or(parts) => parts.iter().for_each(|part| self.check(part, element, found)),
            Node::Not(inner) => self.check(inner, element, found),
            Node::Test(test) => found.extend(self.check_test(test, element).err().map(|why| (test.origin, why))),
            Node::Loop(each) => match self.check_path(&each.list, element) {
                Ok(list) => self.check(&each.body, list.and_then(|(of, is_row)| Some((of.element()?, is_row))), found),
                Err(why) => found.push((each.origin, why)),
            },
        }
    }

    fn check_test(&mut self, test: &Test, element: Option<StoredType>) -> Attempt<()> {
        self.check_path(&test.right, element)?;
        if self.check_path(&test.left, element)?.is_some()
            && matches!(test.operator, Operator::Like | Operator::SqlLike | Operator::SqlIlike)
            && let Some(Literal::String(pattern)) = test.right.as_literal()
        {
            self.syntax.matches(self, test.operator, &SqlValue::string(String::new()), pattern)?;
        }
        Ok(())
    }

    /// What the operand reads, if that is in the database.
    fn check_path(&mut self, operand: &Operand, element: Option<StoredType>) -> Attempt<Option<StoredType>> {
        let ((mut of, mut is_row), steps) = match (operand, element) {
            (Operand::Path(Root::Element, steps), Some(element)) => (element, steps),
            (Operand::Path(root, steps), _) if root.is_row() => {
                self.profile.identifier("", &self.model.table)?;
                ((Type::of(Base::Record(self.model.record)), true), steps)
            }
            _ => return Ok(None),
        };
        for field in self.schema.walk(of, steps).unwrap_or_default() {
            match field.relation.as_ref().and_then(|relation| at(&self.schema.models, relation.model)) {
                Some(related) => drop(self.profile.identifier("", &related.table)?),
                None if is_row => drop(self.profile.identifier("", field.column())?),
                None => drop(self.syntax.json_member(self, "", &field.name)?),
            }
            (of, is_row) = (field.of, field.relation.is_some());
        }
        Ok(Some((of, is_row)))
    }
}
