//! Drafts the rules of one entity.

use indexmap::IndexSet;
use policy_parser::ast::Expression;

use super::claims::Claims;
use super::config::{Check, Operation, Rule};
use super::precedence::{Share, contenders, shares};
use crate::build;
use crate::condition::{Condition, Path, path};
use crate::report::{Result, listed};
use crate::sql::Model;

/// What a drafted rule does to the callers that it covers.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Outcome {
    Allow { when: Condition, fields: Option<Vec<String>> },
    Deny { unless: Condition, because: String },
    Set { field: String, value: Expression },
}

/// A rule for one action on one entity.
pub(super) struct Draft<'a> {
    pub(super) action: &'static str,
    pub(super) share: Share<'a, Outcome>,
    /// Each with its place.
    pub(super) cautions: Vec<(String, String)>,
}

type Pick<'a> = for<'r> fn(&'r Rule<'a>) -> Option<&'r Operation<'a>>;

pub(super) struct Entity<'r, 'a> {
    pub(super) name: &'a str,
    pub(super) model: &'a Model,
    pub(super) rules: &'r [&'r Rule<'a>],
    pub(super) most_permissive: bool,
    pub(super) claims: &'r mut Claims<'a>,
    /// Each with its place.
    pub(super) warnings: Vec<(String, String)>,
}

impl<'r, 'a> Entity<'r, 'a> {
    pub(super) fn drafts(&mut self) -> Result<Vec<Draft<'a>>> {
        let mut drafts = self.grants("find", |rule| rule.find.as_ref())?;
        drafts.extend(self.grants("insert", |rule| rule.save.as_ref())?);
        drafts.extend(self.grants("save", |rule| rule.save.as_ref())?);
        drafts.extend(self.grants("updateMany", |rule| rule.update_many.as_ref())?);
        drafts.extend(self.grants("delete", |rule| rule.delete.as_ref())?);
        let granted = |action: &&str| drafts.iter().any(|draft| draft.action == *action);
        let writes: Vec<&'static str> = ["insert", "save"].into_iter().filter(granted).collect();
        if self.most_permissive && writes.contains(&"save") {
            drafts.extend(self.find_before_save()?);
        }
        for action in writes {
            drafts.extend(self.defaults(action)?);
        }
        Ok(drafts)
    }

    fn grants(&mut self, action: &'static str, pick: Pick<'a>) -> Result<Vec<Draft<'a>>> {
        let rules = contenders(self.rules, self.most_permissive, |rule| pick(rule).is_some());
        let mut chain = Vec::new();
        for rule in &rules {
            chain.push((
                rule.role,
                pick(rule).map(|operation| self.grant(action, rule, operation)).transpose()?.flatten(),
            ));
        }
        let everything = Outcome::Allow { when: Condition::TRUE, fields: None };
        let drafts = shares(chain, |earlier, _| *earlier == everything).into_iter().map(|share| {
            let covered = rules.iter().filter(|rule| share.to.contains(&rule.role));
            Draft { action, cautions: covered.filter_map(|rule| caution(action, rule)).collect(), share }
        });
        Ok(drafts.collect())
    }

    fn grant(&mut self, action: &str, rule: &Rule<'a>, operation: &Operation<'a>) -> Result<Option<Outcome>> {
        let when = match action {
            "insert" => Condition::constant(self.can_fill_key(rule, operation)),
            "save" if !self.most_permissive => {
                Condition::all([self.checks(Some(operation), "before")?, self.checks(rule.find.as_ref(), "before")?])
            }
            "save" | "updateMany" => self.checks(Some(operation), "before")?,
            _ => self.checks(Some(operation), "model")?,
        };
        let own = |fields: &IndexSet<&str>| {
            fields
                .iter()
                .filter(|field| self.model.fields.contains_key(**field))
                .map(|field| (*field).to_owned())
                .collect()
        };
        Ok((when != Condition::FALSE).then(|| Outcome::Allow { when, fields: operation.fields.as_ref().map(own) }))
    }

    /// Platformatic lets `fields` leave out a key that the caller must fill, such as a composite one or a date, but no
    /// insert can then succeed.
    fn can_fill_key(&mut self, rule: &Rule<'a>, save: &Operation<'a>) -> bool {
        let (Some(listed), false) = (&save.fields, self.model.has_id()) else { return true };
        let rules = if self.most_permissive { self.rules } else { std::slice::from_ref(&rule) };
        let defaults = || rules.iter().flat_map(|rule| rule.defaults.iter().flatten());
        let filled = |name: &str| listed.contains(name) || defaults().any(|default| default.field == name);
        let mut parts = self.model.fields.iter().filter(|(_, field)| field.key && !field.generated);
        let Some((part, _)) = parts.find(|(name, _)| !filled(name)) else {
            return true;
        };
        let message =
            format!("`{part}` is part of the key of `{}` and is not listed, so inserts are refused", self.name);
        self.warnings.push((format!("{}.fields", save.place), message));
        false
    }

    /// The condition of an operation; false if it is not permitted.
    fn checks(&mut self, operation: Option<&Operation<'a>>, side: &str) -> Result<Condition> {
        let Some(operation) = operation else { return Ok(Condition::FALSE) };
        if !self.has_fields(&operation.checks) {
            return Ok(Condition::FALSE);
        }
        let checks = operation.checks.iter().filter_map(|check| Some((check, self.model.fields.get(check.field)?)));
        let conditions: Result<Vec<_>> =
            checks.map(|(check, field)| self.claims.condition(check, field, side)).collect();
        conditions.map(Condition::all)
    }

    /// Platformatic fails a request that needs a field which the entity lacks.
    fn has_fields(&mut self, checks: &[Check<'a>]) -> bool {
        let Some(check) = checks.iter().find(|check| !self.model.fields.contains_key(check.field)) else { return true };
        let message = format!("`{}` has no field `{}`, so whatever needs it is refused there", self.name, check.field);
        self.warnings.push((check.node.place.clone(), message));
        false
    }

    /// Saving reads the stored row first, and another role's rule may be the one that decides that.
    fn find_before_save(&mut self) -> Result<Vec<Draft<'a>>> {
        let because = "a row must be found before it is saved";
        let deny = |unless| Outcome::Deny { unless, because: because.to_owned() };
        let rules = contenders(self.rules, true, |rule| rule.find.is_some());
        let mut chain = Vec::new();
        for rule in &rules {
            let unless = self.checks(rule.find.as_ref(), "before")?;
            chain.push((rule.role, (unless != Condition::TRUE).then(|| deny(unless))));
        }
        let savers = || self.rules.iter().filter(|rule| rule.save.is_some());
        Ok(shares(chain, |_, _| false)
            .into_iter()
            .filter(|share| {
                let excepted: IndexSet<_> = share.except.iter().collect();
                savers().any(|rule| !excepted.contains(&rule.role))
            })
            .map(|share| Draft { action: "save", share, cautions: Vec::new() })
            .collect())
    }

    /// Overrides each field that has a default, and refuses the write rather than erase one.
    fn defaults(&mut self, action: &'static str) -> Result<Vec<Draft<'a>>> {
        let rules = contenders(self.rules, self.most_permissive, |rule| rule.defaults.is_some());
        let mut chain = Vec::new();
        for rule in rules {
            let defaults = rule.defaults.as_deref().filter(|_| self.most_permissive || rule.save.is_some());
            chain.push((rule.role, defaults.map(|defaults| self.overrides(action, defaults)).transpose()?));
        }
        let drafts = shares(chain, |_, _| false).into_iter().flat_map(|Share { to, except, outcome }| {
            let share = move |outcome| Share { to: to.clone(), except: except.clone(), outcome };
            outcome.into_iter().map(move |outcome| Draft { action, share: share(outcome), cautions: Vec::new() })
        });
        Ok(drafts.collect())
    }

    fn overrides(&mut self, action: &str, defaults: &[Check<'a>]) -> Result<Vec<Outcome>> {
        if !self.has_fields(defaults) {
            let because = "a default names a field that does not exist".to_owned();
            return Ok(vec![Outcome::Deny { unless: Condition::FALSE, because }]);
        }
        let mut outcomes = Vec::new();
        let mut needed: Vec<(&str, Path)> = Vec::new();
        for (default, field) in
            defaults.iter().filter_map(|default| Some((default, self.model.fields.get(default.field)?)))
        {
            if field.of.element == "Json" {
                return Err(default
                    .node
                    .error(format!("`set` cannot fill `{}`, whose type is opaque", default.field))
                    .help("take this default out, and fill the field in the host"));
            }
            let claim = self.claims.attribute(default.claim, field.of.clone());
            outcomes.push(Outcome::Set { field: default.field.to_owned(), value: build::path(&claim) });
            if field.key && action == "save" {
                let unless = Condition::test(&path("before", default.field), "_eq", build::path(&claim));
                outcomes.push(Outcome::Deny { unless, because: format!("`{}` picks the row to save", default.claim) });
            }
            needed.extend(field.optional.then_some((default.claim, claim)));
        }
        if !needed.is_empty() {
            let unless = Condition::all(needed.iter().map(|(_, claim)| Condition::present(claim)));
            let claims: IndexSet<&str> = needed.iter().map(|(claim, _)| *claim).collect();
            outcomes.push(Outcome::Deny { unless, because: format!("writing needs {}", listed(claims)) });
        }
        Ok(outcomes)
    }
}

/// Where a rule is looser than it reads.
fn caution(action: &str, rule: &Rule<'_>) -> Option<(String, String)> {
    let save = rule.save.as_ref()?;
    let defaults = rule.defaults.as_deref().unwrap_or_default();
    match action {
        "insert" => {
            let writable = |field: &&str| {
                save.fields.as_ref().is_none_or(|listed| listed.contains(field))
                    && !defaults.iter().any(|default| default.field == *field)
            };
            let loose: IndexSet<&str> = save.checks.iter().map(|check| check.field).filter(writable).collect();
            let message = format!(
                "`save` checks apply neither to an insert nor to the new values, so `{}` can write any {}",
                rule.role,
                listed(&loose)
            );
            (!loose.is_empty()).then(|| (format!("{}.checks", save.place), message))
        }
        "updateMany" if save.fields.is_some() || !defaults.is_empty() => {
            let message = format!("`updateMany` lets `{}` bypass the `fields` and `defaults` of `save`", rule.role);
            Some((format!("{}.updateMany", rule.place), message))
        }
        _ => None,
    }
}
