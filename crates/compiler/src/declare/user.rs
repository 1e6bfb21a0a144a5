//! The user and the context, and the two attributes of the user that the language knows.

use policy_parser::ast::{self, Declaration, DeclarationKind, ExpressionKind};
use policy_runtime::internal::{Base, Field, Operand, Root, Type, at};

use super::types::{Holder, Site};
use crate::check::Checker;
use crate::diagnostic::{Problem, codes};
use crate::lower::{Scope, Term, Written};
use crate::source::Place;

const STRINGS: Type = Type { base: Base::String, lists: 1 };

impl<'a> Checker<'a> {
    fn declare_block(&mut self, keyword: &'a str, holder: Holder, found: Option<(u32, &'a Declaration)>) -> u32 {
        let Some((file, declaration)) = found else {
            let is_meant = |(file, declaration): (u32, &Declaration)| {
                matches!(declaration.kind, DeclarationKind::Invalid(_))
                    && self.text(Place::new(file, declaration.span)).starts_with(keyword)
            };
            let damaged = self.joined.incomplete || self.definitions().any(is_meant);
            return self.declare_record(Site::new(0, keyword, holder, damaged), Place::default(), []);
        };
        let fields: &[ast::Field] = match &declaration.kind {
            DeclarationKind::User(fields) | DeclarationKind::Context(fields) => fields,
            _ => &[],
        };
        let site = Site::new(file, keyword, holder, declaration.damaged);
        self.declare_record(site, Place::new(file, declaration.span).part(0..keyword.len()), fields)
    }

    pub(super) fn declare_context(&mut self, found: Option<(u32, &'a Declaration)>) {
        self.program.schema.context = self.declare_block("context", Holder::Context, found);
    }

    pub(super) fn declare_user(&mut self, found: Option<(u32, &'a Declaration)>) {
        let user = self.declare_block("user", Holder::User, found);
        self.program.schema.user = user;
        if found.is_none()
            && !self.is_damaged(user)
            && let Some(record) = self.program.schema.records.get_mut(user as usize)
        {
            let id = Field { optional: true, ..Field::new("id", Type::of(Base::String)) };
            record.fields = vec![id, Field::new("roles", STRINGS)];
            for name in ["id", "roles"] {
                self.fields.add(name, None, false);
            }
        }
        let identities = [Base::Int, Base::String, Base::Uuid].map(Type::of);
        self.require_type("id", &identities, "`Int`, `String` or `Uuid`");
        self.require_type("roles", &[STRINGS], "`[String]`");
    }

    fn require_type(&mut self, name: &'a str, allowed: &[Type], wanted: &str) {
        let schema = &self.program.schema;
        let Some(entry) = self.fields.get_mut(schema.user, name).filter(|entry| !entry.broken) else { return };
        let Some(field) = at(schema.fields(schema.user), entry.index).filter(|field| !allowed.contains(&field.of))
        else {
            return;
        };
        entry.broken = true;
        let message = format!("`user.{name}` must be {wanted}");
        let problem = Problem::new(codes::TYPE, entry.definition.unwrap_or_default(), message);
        self.complain(problem.label(format!("this is {}", self.type_name(field.of))));
    }

    pub fn is_damaged(&self, record: u32) -> bool {
        at(&self.records, record).is_some_and(|record| record.damaged)
    }

    /// Whether the user has the attribute, or may have it in source that did not parse.
    pub fn user_has(&self, name: &str) -> bool {
        let user = self.program.schema.user;
        self.fields.get(user, name).is_some() || self.is_damaged(user)
    }

    /// `user.id`, for something at this place that cannot do without it.
    pub fn user_id(&mut self, place: Place, what: &str) -> Option<Term> {
        if !self.user_has("id") {
            let problem = Problem::new(codes::USER_ID, place, format!("{what} needs `user.id`, which is not declared"));
            return self.fail(problem.help("add `id: String?` to the `user` block, or `Int?` or `Uuid?`"));
        }
        let schema = &self.program.schema;
        let index = self.fields.get(schema.user, "id").filter(|entry| !entry.broken)?.index;
        Some(Term::new(Operand::path(Root::User, &[index]), at(schema.fields(schema.user), index)?.of, place))
    }

    /// An attribute of the user, which is all that may stand in this place.
    pub(super) fn user_attribute(&mut self, written: Written<'a>) -> Option<(Vec<u32>, Type)> {
        let starts_right = match written.kind() {
            ExpressionKind::Invalid => return None,
            ExpressionKind::Path(names) => names.len() > 1 && names.first().is_some_and(|name| name.text == "user"),
            _ => false,
        };
        if !starts_right {
            let problem = Problem::new(codes::SHAPE, written.place(), "expected an attribute of the user");
            return self.fail(problem.help("write `user.` and its name"));
        }
        self.begin(Scope::request("an attribute of the user"), written.place());
        let Term { operand: Operand::Path(Root::User, path), of, .. } = self.value(written, None)? else { return None };
        Some((path.to_vec(), of))
    }
}
