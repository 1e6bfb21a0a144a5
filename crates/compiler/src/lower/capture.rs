//! Warns where a name inside a quantifier or a relation is not what it seems.
//!
//! Inside a quantifier, a relation or a recursive `let`, a key such as `user.admin` may read like a root but name a field
//! of the element or row. That warning needs both readings to be well typed. A one-word key that is written right there,
//! and not in a `let` used there, is taken to mean the field.

use policy_ir::{Base, Node, Operand, Operator, Root, Type};
use policy_parser::ast::ExpressionKind;
use policy_runtime::Literal;

use super::Lowerer;
use super::reference::{split, words};
use super::{RowAccess, Side, TypedOperand, Written};
use crate::diagnostic::{Problem, codes, ticks};

/// The two things that the first word of a key could name.
#[derive(Clone, Copy)]
struct Readings<'r> {
    /// The element or row that has the field.
    subject: &'r TypedOperand,
    root: &'r Operand,
    root_type: Type,
}

/// The fields that lead from `start` to the operand, if it is a path through `start`.
fn below<'o>(operand: &'o Operand, start: &TypedOperand) -> Option<&'o [u32]> {
    let (Operand::Path(root, fields), Operand::Path(own, prefix)) = (operand, &start.operand) else { return None };
    fields.strip_prefix(&**prefix).filter(|_| root == own)
}

impl<'a> Lowerer<'a> {
    /// Warns of `{ project: mine }` where `mine` reads `model`, which is still the request's row and not the project.
    pub(super) fn warn_if_relation_is_idle(&self, relation: &TypedOperand, lowered: &Node) {
        if !relation.is_relation || relation.of.is_list() || lowered.as_constant().is_some() {
            return;
        }
        let mut is_read = false;
        lowered.each_operand(&mut |operand| is_read |= below(operand, relation).is_some());
        if !is_read {
            let message =
                format!("the condition under {} reads nothing of that row", self.session.quote(relation.place));
            let help = "`model` is always the request's row; a key without it is a field of the related row";
            self.session.complain(Problem::new(codes::IDLE_RELATION, relation.place, message).help(help));
        }
    }

    /// `lowered` is the condition that the key and its value gave.
    pub(super) fn warn_if_root_is_captured(
        &mut self,
        key: Written<'a>,
        subject: &TypedOperand,
        lowered: &Node,
    ) -> Option<()> {
        let path = match key.kind() {
            ExpressionKind::Path(names) => key.word().map_or_else(|| words(key.file, names), split),
            _ => return None,
        };
        let (head, enclosing_let) = (*path.first()?, self.enclosing_let);
        let (root, root_type) = self.readable_root(head.text)?;
        let field = self.declared.fields.get(subject.record()?, head.text)?;
        let readings = Readings { subject, root: &root, root_type };
        if enclosing_let.is_none() && path.len() == 1 || !self.fits_root(lowered, readings) {
            return None;
        }
        let name = head.text;
        let (holder, inside, as_field) = match subject.operand == Operand::path(Root::Element, &[]) {
            true => ("element", "inside `_some` or `_all`", format!("`element.{name}`")),
            false if self.scope.is_recursive => ("row", "in a recursive `let`", format!("`{name}: ...` there")),
            false => ("row", "under a relation", format!("`{name}: ...` there")),
        };
        let label = match enclosing_let {
            Some(name) => format!("{} is used {inside}, where the field wins", ticks(name)),
            None => format!("{inside} the field wins"),
        };
        let help = format!(
            "for the request's, declare `let the_{name} = {name}` and write `the_{name}` here; \
             for the field, write {as_field}"
        );
        let message = format!("`{name}` is the {holder}'s field here, and not the request's `{name}`");
        let problem = Problem::new(codes::CAPTURED_ROOT, head.place, message).label(label).help(help);
        self.session.fail(problem.also(field.definition?, "the field is declared here"))
    }

    /// The root with this name, if the current scope may read it.
    fn readable_root(&self, name: &str) -> Option<(Operand, Type)> {
        let (scope, schema) = (self.scope, &self.declared.schema);
        let row = || if let RowAccess::Of(model) = scope.row { self.declared.record_of(model) } else { None };
        let record = |root, record| (Operand::path(root, &[]), Base::Record(record));
        let (operand, base) = match name {
            "model" if !scope.is_recursive => record(Root::Model, row()?),
            "before" if matches!(scope.before, Side::Present) => record(Root::Before, row()?),
            "after" if matches!(scope.after, Side::Present) => record(Root::After, row()?),
            "user" => record(Root::User, schema.user),
            "context" => record(Root::Context, schema.context),
            "action" if scope.has_action => (Operand::Action, Base::String),
            "namespace" => (Operand::Namespace, Base::String),
            "now" => (Operand::Now(0), Base::Timestamp),
            _ => return None,
        };
        Some((operand, Type::of(base)))
    }

    /// Whether the condition would also make sense with the root in place of the element's field.
    fn fits_root(&self, node: &Node, readings: Readings<'_>) -> bool {
        match node {
            Node::And(parts) | Node::Or(parts) => parts.iter().all(|part| self.fits_root(part, readings)),
            Node::Not(inner) => self.fits_root(inner, readings),
            Node::Loop(each) => self.both_types(&each.list, readings).is_some_and(|(_, root)| root.is_list()),
            Node::Test(test) => {
                // In `action: action` the author plainly tells the two apart.
                let compares_with_root = match (&test.right, readings.root) {
                    (Operand::Path(right, _), Operand::Path(root, _)) => right == root,
                    (Operand::Now(_), Operand::Now(_)) => true,
                    (right, root) => right == root,
                };
                let is_typed = |(field, root)| match &test.left {
                    left if test.operator == Operator::IsNull => {
                        below(left, readings.subject).is_some_and(|path| path.len() > 1)
                            || readings.root.root().is_none()
                    }
                    _ => Type::is_comparable_with(field, root),
                };
                let names_actions = *readings.root != Operand::Action
                    || !matches!(test.operator, Operator::Equal | Operator::In)
                    || test.right.as_literal().is_none_or(|literal| self.names_actions(literal));
                !compares_with_root && names_actions && self.both_types(&test.left, readings).is_some_and(is_typed)
            }
            Node::Count(count) => count
                .list
                .as_ref()
                .and_then(|list| self.both_types(list, readings))
                .is_some_and(|(_, root)| root.is_list()),
            Node::Constant(_) | Node::Apply(_) | Node::Sends(_) => false,
        }
    }

    /// The type of a path from the subject, and its type if its first field is read as the root.
    fn both_types(&self, operand: &Operand, readings: Readings<'_>) -> Option<(Type, Type)> {
        let schema = &self.declared.schema;
        let fields = schema.walk(readings.subject.of, below(operand, readings.subject)?)?;
        let root_type = fields.iter().skip(1).try_fold(readings.root_type, |of, field| {
            let Base::Record(record) = of.base else { return None };
            schema.type_at(of, &[self.declared.fields.get(record, &field.name)?.index])
        })?;
        Some((fields.last()?.of, root_type))
    }

    fn names_actions(&self, literal: &Literal) -> bool {
        match literal {
            Literal::String(name) => self.declared.actions.number(name).is_some(),
            Literal::List(items) => items.iter().any(|item| self.names_actions(item)),
            _ => false,
        }
    }
}
