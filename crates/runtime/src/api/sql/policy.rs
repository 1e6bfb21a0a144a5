//! What a database cannot evaluate exactly, as a policy reports it.

use std::collections::HashSet;
use std::fmt;

use policy_ir::{Apply, Error, ErrorKind, Model, Origin, Predicate, Span, at, ticks};

use crate::api::Policy;
use crate::fold::{comparisons, unfolded};
use crate::plan::{Form, Plan, Topic};
use crate::sql::{Culprit, Dialect, Obstacle, obstacles, recursion_obstacle};

/// A comparison that would make [`Filter::to_sql`](crate::Filter::to_sql) fail. It prints as that error's message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Untranslatable {
    message: String,
    rule: String,
    reason: String,
    span: Span,
}

impl Untranslatable {
    /// The rule that holds the comparison, as in "the rule at blog.policy:31".
    pub fn rule(&self) -> &str {
        &self.rule
    }

    /// What stands in the way.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// Where the comparison is written.
    #[doc(hidden)]
    pub fn span(&self) -> Span {
        self.span
    }
}

impl fmt::Display for Untranslatable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl Policy {
    /// The comparisons that can reach a filter and that this database cannot evaluate exactly, in source order.
    ///
    /// What depends on a request, such as a pattern from a claim or the values of a bulk update, is found only then.
    ///
    /// # Errors
    ///
    /// If the rules for some model and action pass a limit, so that no request for them could be answered.
    pub fn check_dialect(&self, dialect: Dialect) -> Result<Vec<Untranslatable>, Error> {
        let (schema, mut faults) = (self.loaded().schema(), Vec::new());
        let actions = |model| (0..).take(schema.actions.len()).map(move |action| Topic::of(schema, model, action));
        for topic in (0..).take(schema.models.len()).flat_map(actions).filter(|topic| topic.form != Form::Creating) {
            let plan = Plan::new(&self.engine.book, topic, true)?;
            let groups = plan.withheld.iter().chain(&plan.kept).map(|(holds, _)| *holds);
            let mut check = |model, conditions: &mut dyn Iterator<Item = _>| {
                for node in comparisons(&plan.graph, conditions) {
                    let found = obstacles(schema, model, &node, dialect);
                    faults.extend(found.map_err(|obstacle| sql_error(self, dialect, obstacle))?);
                }
                Ok::<(), Error>(())
            };
            check(sql_model(self, topic)?, &mut plan.refusals.iter().map(|(_, applies)| *applies).chain(groups))?;
            let definitions = plan.graph.definitions.iter().filter_map(|it| Some((it, at(&schema.models, it.model)?)));
            definitions.clone().try_for_each(|(it, model)| check(model, &mut [it.holds].into_iter()))?;
            faults.extend(definitions.filter_map(|(definition, model)| {
                let is_in_cycle = |apply: &Apply| {
                    let Predicate::Defined(number) = apply.predicate else { return false };
                    at(&plan.graph.definitions, number).is_some_and(|other| other.stratum == definition.stratum)
                };
                recursion_obstacle(schema, model, &unfolded(&plan.graph, definition.holds), &is_in_cycle)
            }));
        }
        let mut seen = HashSet::new();
        faults.retain(|(origin, _)| seen.insert((origin.span, origin.rule)));
        faults.sort_by_key(|(Origin { span, rule }, _)| (span.file, span.line, span.column, *rule));
        let report = |(origin, reason): (Origin, String)| Untranslatable {
            message: sql_error(self, dialect, Culprit::Comparison(origin).because(&reason)).to_string(),
            rule: describe(self, origin),
            reason,
            span: origin.span,
        };
        Ok(faults.into_iter().map(report).collect())
    }

    /// As [`check_dialect`](Policy::check_dialect), with the first such comparison as an error. Call it where a
    /// [`SharedPolicy`](crate::SharedPolicy) binds, so that a bundle which the database cannot run is not swapped in.
    pub fn verify_dialect(&self, dialect: Dialect) -> Result<(), Error> {
        let first = self.check_dialect(dialect)?.into_iter().next();
        first.map_or(Ok(()), |fault| Err(Error::new(ErrorKind::Untranslatable, fault.message)))
    }
}

pub(super) fn sql_model(policy: &Policy, topic: Topic) -> Result<&Model, Error> {
    let model = topic.model_and_action.and_then(|(model, _)| at(&policy.loaded().schema().models, model));
    model.ok_or_else(|| Error::usage("a filter needs a model"))
}

/// Where a comparison comes from, for a message.
fn describe(policy: &Policy, origin: Origin) -> String {
    match origin.rule {
        Some(rule) => format!("the rule at {}", policy.loaded().rule_place(rule)),
        None if origin.span.line == 0 => "the model's owner".to_owned(),
        None => format!("the condition at {}", policy.loaded().place(origin.span)),
    }
}

pub(super) fn sql_error(policy: &Policy, dialect: Dialect, Obstacle { culprit, reason }: Obstacle) -> Error {
    let message = match culprit {
        Culprit::Comparison(at) => format!("{} cannot be translated for {dialect}: {reason}", describe(policy, at)),
        Culprit::Field(name) => format!("{} cannot be written to {dialect}: {reason}", ticks(&name)),
        Culprit::Statement => reason,
        Culprit::Options => return Error::usage(reason),
    };
    Error::new(ErrorKind::Untranslatable, message)
}
