//! `set` and `readonly`.

use policy_ir::at;
use policy_parser::ast::{Clauses, Name, Selector};
use policy_runtime::ActionKind;

use super::RuleLowerer;
use super::{LoweredTarget, RuleHead};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::lower::{BYTES_IN_A_STEP, Scope, Written};
use crate::source::Place;

fn is_unconditional(clauses: &Clauses) -> bool {
    let Clauses { namespaces, to, except, when, unless, .. } = clauses;
    namespaces.is_empty() && to.is_empty() && except.is_empty() && when.is_none() && unless.is_none()
}

impl<'a> RuleLowerer<'_, 'a> {
    pub(super) fn lower_readonly(&mut self, head: RuleHead<'a>, fields: &'a [Name]) {
        let (file, Some(clauses)) = (head.place.file, head.clauses) else { return };
        self.refuse_other_clauses("readonly", file, clauses);
        self.add_rule(head, |this, model| {
            let condition = this.clause_condition(file, clauses);
            let fields = this.field_list(model?, file, fields.iter().map(std::slice::from_ref))?;
            Some(LoweredTarget { condition: condition?, fields: Some(fields), value: None })
        });
    }

    pub(super) fn lower_set(
        &mut self,
        mut head: RuleHead<'a>,
        word: Word<'a>,
        value: Written<'a>,
        selector: &'a Selector,
    ) {
        let (file, Some(clauses)) = (head.place.file, head.clauses) else { return };
        self.refuse_other_clauses("set", file, clauses);
        head.scope = Scope::request("`set`");
        head.actions = self.select_actions(file, Some(selector));
        let actions = self.storing_actions(head.actions.as_deref(), selector, head.place);
        let always = (is_unconditional(clauses) && !head.damaged).then_some(word.place);
        self.add_rule(head, |this, model| {
            let condition = this.clause_condition(file, clauses);
            let (model, index) = (model?, this.declared.stored_field(model?, word)?);
            this.note_set(model, index, &actions, always, word)?;
            let field = at(this.declared.schema.model_fields(model), index)?;
            let (of, optional) = (field.of, field.optional);
            if !of.is_plain() {
                let problem = Problem::new(
                    codes::WRITE,
                    word.place,
                    "`set` needs a field that holds a scalar or a list of scalars",
                );
                return this.session.fail(problem.label(format!("this is {}", this.declared.type_name(of))));
            }
            let value = this.lowerer.assigned(value, of, optional)?.operand;
            Some(LoweredTarget { condition: condition?, fields: Some(vec![index]), value: Some(value) })
        });
    }

    /// The actions that a `set` applies to.
    fn storing_actions(&mut self, actions: Option<&[u32]>, selector: &'a Selector, place: Place) -> Vec<u32> {
        let (Some(actions), Selector::Names(names)) = (actions, selector) else {
            let count = self.declared.schema.actions.len();
            let every = 0..if self.session.spend(count, place).is_some() { count as u32 } else { 0 };
            return every.filter(|&action| self.declared.kind_of(action).is_some_and(ActionKind::has_after)).collect();
        };
        for name in names.iter().take(if self.session.is_exhausted() { 0 } else { usize::MAX }) {
            let members =
                self.declared.actions.number(&name.text).map_or(&[][..], |number| self.declared.actions_of(number));
            if let Some(action) = self.first_lacking(members, ActionKind::has_after) {
                let message = format!(
                    "the action {} stores no row, so nothing can be set",
                    ticks(self.declared.actions.name(action))
                );
                let help = "`set` is for actions of the kinds `create`, `update` and `upsert`; `*` means all of those";
                self.session.complain(Problem::new(codes::WRITE, place.at(name.span), message).help(help));
            }
        }
        actions.to_vec()
    }

    /// Remembers that a field is set, and refuses to set it twice without a condition.
    fn note_set(
        &mut self,
        model: u32,
        field: u32,
        actions: &[u32],
        always: Option<Place>,
        word: Word<'a>,
    ) -> Option<()> {
        self.session.spend(actions.len() + word.text.len() / BYTES_IN_A_STEP, word.place)?;
        for &action in actions {
            let first = self.usage.sets.entry((model, action, field)).or_default();
            match (*first, always) {
                (Some(first), Some(_)) => {
                    let message = format!(
                        "{} is always set twice for {}",
                        ticks(word.text),
                        ticks(self.declared.actions.name(action))
                    );
                    let problem = Problem::new(codes::WRITE, word.place, message).also(first, "first set here");
                    self.session.complain(problem.help("remove one, or give them conditions that exclude each other"));
                }
                _ => *first = first.or(always),
            }
        }
        Some(())
    }

    fn refuse_other_clauses(&mut self, keyword: &str, file: u32, clauses: &Clauses) {
        let others = [
            ("including deleted", clauses.including_deleted),
            ("fields", clauses.fields.as_ref().map(|fields| fields.span)),
            ("because", clauses.because.as_ref().map(|because| because.span)),
        ];
        for (clause, span) in others {
            if let Some(span) = span {
                let problem =
                    Problem::new(codes::CLAUSE, Place::new(file, span), format!("`{keyword}` takes no `{clause}`"));
                self.session.complain(problem.help("its clauses are `in`, `to`, `except`, `when` and `unless`"));
            }
        }
    }
}
