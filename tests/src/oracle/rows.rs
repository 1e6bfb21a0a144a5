//! Relations as joins of whole tables, and predicates on rows as least fixed points.

use std::cell::RefCell;
use std::rc::Rc;

use policy_parser::ast::{DeclarationKind, Field, ModifierKind, TypeKind};

use super::{Attributes, Datum, Oracle, fields};
use crate::generate::Row;

impl Oracle {
    /// `model` may also be `user`, here and below.
    pub(super) fn row(&self, model: &str, object: &Row) -> Datum {
        Datum::Row(model.into(), Some(self.record(self.fields_of(model), object).into()))
    }

    fn fields_of(&self, model: &str) -> Vec<&Field> {
        let found = self.kinds().find_map(|kind| match kind {
            DeclarationKind::User(fields) if model == "user" => Some(fields.iter().collect()),
            DeclarationKind::Model(declared) if declared.name.text == model => Some(fields(declared).collect()),
            _ => None,
        });
        found.unwrap()
    }

    fn keys_of(&self, model: &str) -> Vec<&str> {
        let is_key = |field: &&Field| match model {
            "user" => field.name.text == "id",
            _ => field.modifiers.iter().any(|modifier| modifier.kind == ModifierKind::Key),
        };
        self.fields_of(model).into_iter().filter(is_key).map(|field| &*field.name.text).collect()
    }

    pub(super) fn has_field(&self, of: &Datum, name: &str) -> bool {
        match of {
            Datum::Record(attributes) => attributes.contains_key(name),
            Datum::Row(model, _) => self.fields_of(model).iter().any(|field| field.name.text == name),
            _ => false,
        }
    }

    pub(super) fn follow(&self, root: &Datum, path: &[&str]) -> Datum {
        let Some((name, rest)) = path.split_first() else { return root.clone() };
        match self.related(root, name) {
            Some(related) => self.follow(&related, rest),
            None => self.follow(root.get(name), rest),
        }
    }

    /// The stored row or rows that a relation leads to, if `name` is one.
    fn related(&self, row: &Datum, name: &str) -> Option<Datum> {
        let Datum::Row(model, _) = row else { return None };
        let field = self.fields_of(model).into_iter().find(|field| field.name.text == name)?;
        let by = field.modifiers.iter().find_map(|modifier| match &modifier.kind {
            ModifierKind::By(joining) => Some(joining),
            _ => None,
        })?;
        let (of, is_many) =
            if let TypeKind::List(element) = &field.of.kind { (&**element, true) } else { (&field.of, false) };
        let TypeKind::Named(target) = &of.kind else { panic!("`{name}` leads to no model") };
        let named: Vec<_> = by.iter().map(|joining| &*joining.field.text).collect();
        let (here, there) = match is_many || by[0].model.is_some() {
            true => (self.keys_of(model), named),
            false => (named, self.keys_of(&target.text)),
        };
        let is_joined =
            |other: &&Datum| here.iter().zip(&there).all(|(here, there)| row.get(here).equals(other.get(there)));
        let mut rows = self.tables[&target.text].iter().filter(is_joined).cloned();
        Some(match is_many {
            true => Datum::List(rows.collect()),
            false => rows.next().unwrap_or_else(|| Datum::Row(target.text.as_str().into(), None)),
        })
    }
}

/// A predicate's name, and a row.
type Goal = (String, Rc<Attributes>);

/// What one request has found out about predicates on rows.
///
/// A goal holds if it has a finite proof, so one that is met again during its own proof counts as false there.
#[derive(Default)]
pub(super) struct Goals {
    proved: RefCell<Vec<Goal>>,
    /// Those being tried and those that failed, in the order in which they were begun.
    unproved: RefCell<Vec<Goal>>,
}

impl Goals {
    pub fn holds(&self, predicate: String, row: &Datum, prove: impl FnOnce() -> bool) -> bool {
        let Datum::Row(_, Some(row)) = row else { return false };
        let has_it =
            |goals: &RefCell<Vec<Goal>>| goals.borrow().iter().any(|it| Rc::ptr_eq(&it.1, row) && it.0 == predicate);
        if has_it(&self.proved) || has_it(&self.unproved) {
            return has_it(&self.proved);
        }
        let earlier = self.unproved.borrow().len();
        self.unproved.borrow_mut().push((predicate.clone(), Rc::clone(row)));
        let holds = prove();
        if holds {
            // Those that failed since may have failed only for want of this one.
            self.unproved.borrow_mut().truncate(earlier);
            self.proved.borrow_mut().push((predicate, Rc::clone(row)));
        }
        holds
    }
}
