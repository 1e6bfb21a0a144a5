//! Rules that allow creating a row, but not sending a field that it must have.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;
use policy_ir::{Base, Field, Program, Rule, RuleKind, at};
use policy_runtime::ActionKind;

use super::Linter;
use super::Usage;
use crate::diagnostic::{Problem, codes, ticks};
use crate::source::Place;

/// A model and an action that creates its rows.
type Creation = (u32, u32);

impl Linter<'_, '_> {
    pub(super) fn check_creating(&self, program: &Program, usage: &Usage) -> Option<()> {
        let rules = &program.rules;
        if usage.field_lists.is_empty() || self.declared.default_allows {
            return Some(());
        }
        let creates = |action| matches!(self.declared.kind_of(action), Some(ActionKind::Create | ActionKind::Upsert));
        let every: Vec<u32> = (0..self.declared.actions.len()).filter(|&action| creates(action)).collect();
        let mut limited = BTreeMap::<Creation, Vec<(&[u32], Place)>>::new();
        for &(index, place) in &usage.field_lists {
            let rule = rules.get(index)?;
            for &action in rule.actions.as_ref().unwrap_or(&every) {
                for target in rule.targets.iter().take(if creates(action) { usize::MAX } else { 0 }) {
                    self.session.spend(1, place)?;
                    limited.entry((target.model?, action)).or_default().push((target.fields.as_deref()?, place));
                }
            }
        }
        let whole = self.whole_grants(rules, limited.values().next()?.first()?.1)?;
        for (creation @ (model, action), lists) in limited {
            let slots = [(None, None), (Some(model), None), (None, Some(action)), (Some(model), Some(action))];
            // An upsert may be allowed only so that it can update.
            let is_excused = self.declared.kind_of(action) == Some(ActionKind::Upsert)
                || slots.iter().any(|slot| whole.contains(slot) || usage.acl_grants.contains(slot));
            self.check_creation(creation, &at(&program.schema.models, model)?.parts, &lists, is_excused, usage)?;
        }
        Some(())
    }

    /// The models and creating actions that some rule allows with every field; `None` is all of them.
    fn whole_grants(&self, rules: &[Rule], place: Place) -> Option<HashSet<(Option<u32>, Option<u32>)>> {
        let mut whole = HashSet::default();
        for rule in rules.iter().filter(|rule| matches!(rule.kind, RuleKind::Allow { .. })) {
            let is_create = |action: &&u32| self.declared.kind_of(**action) == Some(ActionKind::Create);
            let actions: Vec<Option<u32>> = match &rule.actions {
                Some(actions) => actions.iter().filter(is_create).copied().map(Some).collect(),
                None => vec![None],
            };
            for target in rule.targets.iter().filter(|target| target.fields.is_none()) {
                self.session.spend(actions.len(), place)?;
                whole.extend(actions.iter().map(|&action| (target.model, action)));
            }
        }
        Some(whole)
    }

    fn check_creation(
        &self,
        (model, action): Creation,
        parts: &[Vec<u32>],
        lists: &[(&[u32], Place)],
        is_excused: bool,
        usage: &Usage,
    ) -> Option<()> {
        let first = lists.first()?.1;
        let listed: usize = lists.iter().map(|(list, _)| list.len()).sum();
        self.session.spend(self.declared.schema.model_fields(model).len() + listed, first)?;
        let fields = self.declared.schema.model_fields(model);
        let is_needed = |&(index, field): &(u32, &Field)| {
            is_required(field) && !(field.key || field.generated || usage.sets.contains_key(&(model, action, index)))
        };
        let required: Vec<_> = (0..).zip(fields).filter(is_needed).collect();
        let first_missing = |numbers: &mut dyn Iterator<Item = &u32>| {
            let path = |number: &u32| {
                (*number as usize)
                    .checked_sub(fields.len())
                    .and_then(|part| parts.get(part))
                    .map_or(vec![*number], Vec::clone)
            };
            let permitted: BTreeSet<Vec<u32>> = numbers.map(path).collect();
            required
                .iter()
                .find_map(|&(index, field)| self.unpermitted(field, vec![index], &permitted))
                .map(|name| ticks(&name))
        };
        let (model, action) = (ticks(self.declared.models.name(model)), ticks(self.declared.actions.name(action)));
        if !is_excused && let Some(name) = first_missing(&mut lists.iter().flat_map(|(list, _)| *list)) {
            let message = format!("{action} is allowed on {model}, but no rule permits the required field {name}");
            self.session.complain(missing(Problem::new(codes::UNCREATABLE, first, message), &name));
            return Some(());
        }
        for &(list, place) in lists {
            if let Some(name) = first_missing(&mut list.iter()) {
                let message = format!("this rule alone does not permit the field {name}, which {action} needs");
                self.session.complain(missing(Problem::new(codes::PARTIAL_CREATE, place, message), &name));
            }
        }
        Some(())
    }

    /// The name of a required field that is not permitted or, if only parts of it are, of its first such member.
    fn unpermitted(&self, field: &Field, path: Vec<u32>, permitted: &BTreeSet<Vec<u32>>) -> Option<String> {
        match (permitted.range(path.clone()..).next().filter(|next| next.starts_with(&path)), field.of.base) {
            (Some(whole), _) if *whole == path => None,
            (Some(_), Base::Record(record)) => {
                let mut members =
                    (0..).zip(self.declared.schema.fields(record)).filter(|(_, member)| is_required(member));
                let member = members
                    .find_map(|(index, member)| self.unpermitted(member, [&*path, &[index]].concat(), permitted))?;
                Some(format!("{}.{member}", field.name))
            }
            _ => Some(field.name.clone()),
        }
    }
}

fn is_required(field: &Field) -> bool {
    !field.optional && !field.of.is_list() && field.relation.is_none()
}

fn missing(problem: Problem, field: &str) -> Problem {
    let help = format!("add {field} to the list, give it a value with `set`, or declare it optional or `generated`");
    problem.label(format!("{field} is missing")).help(help)
}
