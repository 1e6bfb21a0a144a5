//! Finds ahead of time the comparisons that a database cannot evaluate exactly.

use policy_ir::{Apply, Base, Codec, Literal, Model, Node, Operand, Operator, Origin, Root, Schema, Test, Type, at};

use super::compare::SqlValue;
use super::recursion::key_fields;
use super::steps::{first_use, steps};
use super::translator::{Attempt, Translator};
use super::{Dialect, Obstacle, SqlOptions};
use crate::fold::Supplement;

/// The origin and the reason for each such comparison in a condition that may still read the user and the context.
pub(crate) fn obstacles(
    schema: &Schema,
    model: &Model,
    condition: &Node,
    dialect: Dialect,
) -> Result<Vec<(Origin, String)>, Obstacle> {
    let mut found = Vec::new();
    // With an alias, a table's unusable name is reported at the comparisons that need it.
    let (supplement, options) = (Supplement::default(), SqlOptions::new(dialect).with_alias("row"));
    Translator::new(schema, model, &supplement, &options)?.check(condition, None, &mut found);
    Ok(found)
}

/// Why no database can follow the recursion in a definition on this model, if it has one.
pub(crate) fn recursion_obstacle(
    schema: &Schema,
    model: &Model,
    body: &Node,
    is_in_cycle: &dyn Fn(&Apply) -> bool,
) -> Option<(Origin, String)> {
    let mut origin = first_use(body, is_in_cycle)?.origin;
    let reason = key_fields(schema, model).and_then(|_| steps(body, false, is_in_cycle, &mut origin)).err()?;
    Some((origin, reason))
}

/// A value in the database.
#[derive(Clone, Copy)]
struct StoredType {
    of: Type,
    /// It is a table's row, rather than a record inside JSON.
    is_row: bool,
    is_single: bool,
}

impl StoredType {
    fn row(record: u32) -> StoredType {
        StoredType { of: Type::of(Base::Record(record)), is_row: true, is_single: false }
    }
}

impl Translator<'_> {
    /// `element` is `None` in a loop over what the request gives, which is folded away.
    fn check(&mut self, node: &Node, element: Option<StoredType>, found: &mut Vec<(Origin, String)>) {
        match node {
            Node::Constant(_) | Node::Sends(_) => {}
            Node::Apply(apply) => {
                found.extend(self.check_path(&apply.row, element).err().map(|why| (apply.origin, why)))
            }
            Node::And(parts) | Node::Or(parts) => parts.iter().for_each(|part| self.check(part, element, found)),
            Node::Not(inner) => self.check(inner, element, found),
            Node::Test(test) => found.extend(self.check_test(test, element).err().map(|why| (test.origin, why))),
            Node::Loop(each) => self.check_loop(node, &each.list, each.origin, element, found),
            Node::Count(count) => {
                found.extend(self.check_path(&count.bound, element).err().map(|why| (count.origin, why)));
                count.list.iter().for_each(|list| self.check_loop(node, list, count.origin, element, found));
            }
        }
    }

    fn check_loop(
        &mut self,
        node: &Node,
        list: &Operand,
        origin: Origin,
        outer: Option<StoredType>,
        found: &mut Vec<(Origin, String)>,
    ) {
        match self.check_path(list, outer) {
            Ok(list) => {
                let element = list.and_then(|list| Some(StoredType { of: list.of.element()?, ..list }));
                node.parts().iter().for_each(|part| self.check(part, element, found));
            }
            Err(why) => found.push((origin, why)),
        }
    }

    fn check_test(&mut self, test: &Test, element: Option<StoredType>) -> Attempt<()> {
        let (right, left) = (self.check_path(&test.right, element)?, self.check_path(&test.left, element)?);
        // The same path on both sides is a field before and after an update, where the patch gives one of them.
        if let Some((left, right)) = left.zip(right).filter(|_| test.left != test.right) {
            self.require_comparable([left.is_single, right.is_single])?;
        }
        if left.is_some()
            && matches!(test.operator, Operator::Like | Operator::SqlLike | Operator::SqlIlike)
            && let Some(Literal::String(pattern)) = test.right.as_literal()
        {
            self.syntax.matches(self, test.operator, &SqlValue::string(String::new()), pattern)?;
        }
        Ok(())
    }

    fn is_user_relation(&self, path: &[u32]) -> bool {
        path.first()
            .and_then(|&first| at(self.schema.fields(self.schema.user), first))
            .is_some_and(|it| it.relation.is_some())
    }

    /// What the operand reads, if that is in the database.
    fn check_path(&mut self, operand: &Operand, element: Option<StoredType>) -> Attempt<Option<StoredType>> {
        let (mut reached, steps) = match (operand, element) {
            (Operand::Path(Root::Element, steps), Some(element)) => (element, steps),
            (Operand::Path(root, steps), _) if root.is_row() => {
                self.profile.table(self.model)?;
                (StoredType::row(self.model.record), steps)
            }
            (Operand::Path(Root::User, steps), _) if self.is_user_relation(steps) => {
                (StoredType::row(self.schema.user), steps)
            }
            (Operand::Formula(formula), _) => {
                self.check_path(&formula.left, element)?;
                return self.check_path(&formula.right, element).map(|_| None);
            }
            _ => return Ok(None),
        };
        for field in self.schema.walk(reached.of, steps).unwrap_or_default() {
            match field.relation.as_ref().and_then(|relation| at(&self.schema.models, relation.model)) {
                Some(related) => drop(self.profile.table(related)?),
                None if reached.is_row => drop(self.profile.identifier("", field.column())?),
                None => drop(self.syntax.json_member(self, "", field)?),
            }
            let is_single = field.codec() == Some(Codec::Single);
            reached = StoredType { of: field.of, is_row: field.relation.is_some(), is_single };
        }
        Ok(Some(reached))
    }
}
