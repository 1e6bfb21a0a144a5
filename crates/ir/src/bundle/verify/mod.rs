//! Checks everything in a program that later code relies on, so that a loaded one cannot panic, loop or misread.

mod code;
mod schema;

use self::code::{Code, Scope};
use super::{Program, Rule, RuleKind, Target};
use crate::condition::Span;
use crate::operand::{Operand, Root};
use crate::schema::{ActionKind, at};

/// What is wrong, as it completes "the bundle is damaged: ...".
type Verified<T = ()> = Result<T, &'static str>;

fn require(holds: bool, otherwise: &'static str) -> Verified {
    if holds { Ok(()) } else { Err(otherwise) }
}

fn all_within<T>(indexes: &[u32], table: &[T]) -> Verified {
    require(indexes.iter().all(|&index| at(table, index).is_some()), "an index is out of range")
}

fn verify_span(program: &Program, span: Span) -> Verified {
    all_within(&[span.file], &program.files)
}

pub(super) fn verify(program: &Program, operands: &[Operand]) -> Verified {
    let schema = &program.schema;
    schema::verify(schema)?;
    let mut code = Code::new(program, operands)?;
    for start in schema.roles.iter().filter_map(|role| role.condition) {
        code.condition(start, Scope::default())?;
    }
    for model in &schema.models {
        for state in &model.states {
            code.condition(state.condition, Scope { record: Some(model.record), applies: true, ..Scope::default() })?;
        }
    }
    for definition in &program.definitions {
        let record = at(&schema.models, definition.model).ok_or("a definition has no model")?.record;
        code.condition(definition.condition, Scope { record: Some(record), applies: true, ..Scope::default() })?;
    }
    for entry in &program.acl {
        all_within(&entry.roles, &schema.roles)?;
        verify_span(program, entry.span)?;
    }
    program.rules.iter().try_for_each(|rule| verify_rule(program, &mut code, rule))
}

fn verify_rule(program: &Program, code: &mut Code<'_>, rule: &Rule) -> Verified {
    let schema = &program.schema;
    verify_span(program, rule.span)?;
    all_within(&rule.to, &schema.roles)?;
    all_within(&rule.except, &schema.roles)?;
    all_within(rule.actions.as_deref().unwrap_or_default(), &schema.actions)?;
    let every_action = |has_side: fn(ActionKind) -> bool| {
        let has_side = |&action: &u32| at(&schema.actions, action).is_some_and(|action| has_side(action.kind));
        rule.kind == RuleKind::Readonly || rule.actions.as_ref().is_some_and(|actions| actions.iter().all(has_side))
    };
    let (before, after) = (every_action(ActionKind::has_before), every_action(ActionKind::has_after));
    let reads_row = !matches!(rule.kind, RuleKind::Restrict | RuleKind::Set);
    for target in &rule.targets {
        all_within(target.model.as_slice(), &schema.models)?;
        let record = target.model.and_then(|model| at(&schema.models, model)).map(|model| model.record);
        let (record, applies) = (record.filter(|_| reads_row), reads_row);
        let scope = Scope { record, before, after, action: true, applies, ..Scope::default() };
        code.condition(target.condition, scope)?;
        verify_fields(program, code, rule.kind, target)?;
    }
    Ok(())
}

fn verify_fields(program: &Program, code: &Code<'_>, kind: RuleKind, target: &Target) -> Verified {
    let declared = target.model.map_or(&[][..], |model| program.schema.model_fields(model));
    let named = target.fields.as_deref();
    let column = |&index: &u32| at(declared, index).filter(|field| field.relation.is_none());
    require(named.is_none() || target.model.is_some(), "a rule names fields but no model")?;
    let model = target.model.and_then(|model| at(&program.schema.models, model));
    let parts =
        model.filter(|_| matches!(kind, RuleKind::Allow { .. } | RuleKind::Deny)).map_or(0, |it| it.parts.len());
    let is_known =
        |index: &u32| column(index).is_some() || (declared.len()..declared.len() + parts).contains(&(*index as usize));
    require(named.unwrap_or_default().iter().all(is_known), "a rule names no such field")?;
    match (kind, named, target.value) {
        (RuleKind::Set, Some([field]), Some(value)) => {
            let field = column(field).ok_or("a rule names no such field")?;
            code.assignment(value, field.of, |root| matches!(root, Root::User | Root::Context | Root::Call(_)))
        }
        (RuleKind::Allow { .. } | RuleKind::Deny, _, None)
        | (RuleKind::Restrict, None, None)
        | (RuleKind::Readonly, Some(_), None) => Ok(()),
        _ => Err("a rule's parts do not fit its kind"),
    }
}
