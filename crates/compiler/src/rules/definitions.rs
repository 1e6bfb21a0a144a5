//! The parts of models and roles that hold an expression: owners, states, role prefixes and derived roles.

use policy_ir::limits::STATES;
use policy_ir::{Operand, Owner, RoleSource, Root, State, Type};
use policy_parser::ast::{self, DeclarationKind, Expression, ExpressionKind, Member, Name};

use super::RuleLowerer;
use crate::declare::Table;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::lower::{Scope, TypedOperand, Written, is_text};

impl<'a> RuleLowerer<'_, 'a> {
    pub(super) fn lower_definitions(&mut self) {
        for (number, word, model, _) in self.declared.model_list() {
            self.lower_owner(number, word.place.file, model);
            let mut names = Table::default();
            for member in &model.members {
                if let Member::State { name, when } = member {
                    self.lower_state(number, &mut names, name, Written { file: word.place.file, node: when });
                }
            }
        }
        for (file, declaration) in self.session.definitions() {
            match &declaration.kind {
                DeclarationKind::RolePrefix { prefix, from } => {
                    let user = from.as_ref().and_then(|node| self.role_attribute(Written { file, node }));
                    self.program.schema.role_sources.push(RoleSource { prefix: prefix.text.clone(), user });
                }
                DeclarationKind::Role { names, when: Some(when), .. } => {
                    names.iter().for_each(|name| self.derive_role(&name.text, file, when));
                }
                _ => {}
            }
        }
    }

    fn lower_owner(&mut self, number: u32, file: u32, model: &'a ast::Model) {
        let mut first = None;
        for member in &model.members {
            let Member::Owner { field, user } = member else { continue };
            let word = Word::new(file, field);
            if let Some(first) = first.replace(word.place) {
                let problem = Problem::new(codes::DUPLICATE, word.place, "a model has one owner at most");
                self.session.complain(problem.also(first, "another is here"));
            }
            let owner = self.owner(number, word, user.as_ref().map(|node| Written { file, node }));
            // An owner with an error is stored as a placeholder, so that ACL strings with `own` draw no more errors.
            let owner = self.session.keep(owner, word.place).unwrap_or(Owner { field: 0, user: Vec::new() });
            if let Some(model) = self.program.schema.models.get_mut(number as usize) {
                model.owner = Some(owner);
            }
        }
    }

    fn owner(&mut self, model: u32, word: Word<'a>, attribute: Option<Written<'a>>) -> Option<Owner> {
        let field =
            self.declared.find_field(self.declared.record_of(model)?, word).map(|(index, field)| (index, field.of));
        let (user, user_type) = match attribute {
            Some(written) => self.user_attribute(written, Scope::request("an owner"))?,
            None => self.declared.user_id(word.place, "`owner`").map(|(index, of)| (vec![index], of))?,
        };
        let (field, of) = field?;
        if of.is_list() || !of.is_comparable_with(user_type) {
            let other = attribute.map_or_else(|| "`user.id`".to_owned(), |written| self.session.quote(written.place()));
            let message = format!("the owner {} cannot be compared with {other}", ticks(word.text));
            let label = format!(
                "this is {}, and {other} is {}",
                self.declared.type_name(of),
                self.declared.type_name(user_type)
            );
            let help = "both must be scalars of one type; `owner field = user.attribute` names another attribute";
            return self.session.fail(Problem::new(codes::MISMATCH, word.place, message).label(label).help(help));
        }
        Some(Owner { field, user })
    }

    fn lower_state(&mut self, model: u32, names: &mut Table<'a, ()>, name: &'a Name, when: Written<'a>) {
        let word = Word::new(when.file, name);
        let declared = names.declare("state", word, ());
        if self.session.accept(declared) == Some(STATES as u32) {
            self.session.limit::<()>(word.place, format!("a model has more than {STATES} states"));
        }
        self.lowerer.begin(Scope::state(model), when.place());
        let condition = self.lowerer.whole_condition(when);
        let condition = self.lowerer.emit(condition.as_ref(), when.place()).unwrap_or_default();
        if let Some(model) = self.program.schema.models.get_mut(model as usize) {
            model.states.push(State { name: name.text.clone(), condition });
        }
    }

    fn role_attribute(&mut self, written: Written<'a>) -> Option<Vec<u32>> {
        let attribute =
            self.user_attribute(written, Scope { has_user_rows: false, ..Scope::request("a source of roles") });
        let (path, of) = self.session.keep(attribute, written.place())?;
        if !is_text(of.element().unwrap_or(of)) {
            let problem = Problem::new(codes::MISMATCH, written.place(), "roles come from text or a list of text");
            return self.session.fail(problem.label(format!("this is {}", self.declared.type_name(of))));
        }
        Some(path)
    }

    fn derive_role(&mut self, name: &str, file: u32, node: &'a Expression) {
        let when = Written { file, node };
        self.lowerer.begin(Scope { has_action: false, ..Scope::request("a derived role") }, when.place());
        let condition = self.lowerer.whole_condition(when);
        let condition = self.lowerer.emit(condition.as_ref(), when.place());
        let role = self.declared.roles.table.number(name);
        if let Some(role) = role.and_then(|role| self.program.schema.roles.get_mut(role as usize)) {
            role.condition = condition;
        }
    }

    /// The path and type of an expression that must be an attribute of the user, such as `user.org_id`.
    fn user_attribute(&mut self, written: Written<'a>, scope: Scope) -> Option<(Vec<u32>, Type)> {
        let starts_right = match written.kind() {
            ExpressionKind::Invalid => return None,
            ExpressionKind::Path(names) => names.len() > 1 && names.first().is_some_and(|name| name.text == "user"),
            _ => false,
        };
        if !starts_right {
            let problem = Problem::new(codes::SHAPE, written.place(), "expected an attribute of the user");
            return self.session.fail(problem.help("write `user.` and its name"));
        }
        self.lowerer.begin(scope, written.place());
        let TypedOperand { operand: Operand::Path(Root::User, path), of, .. } = self.lowerer.value(written, None)?
        else {
            return None;
        };
        Some((path.to_vec(), of))
    }
}
