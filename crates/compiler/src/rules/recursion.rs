//! The error for recursion that has no meaning, which shows its cycle.

use policy_ir::bundle::{self, Cycle, Flaw, Step};
use policy_ir::limits::PREDICATES;
use policy_ir::{Predicate, Program, at};

use crate::diagnostic::{Problem, codes, ticks};
use crate::session::Session;
use crate::source::Place;

/// Steps of a cycle that are shown.
const SHOWN: usize = 8;

/// The program must have its code.
pub(crate) fn check_recursion(session: &Session<'_>, program: &Program) -> Option<()> {
    let Err(Cycle { flaw, steps }) = bundle::check_recursion(program) else { return Some(()) };
    let place = |step: &Step| Place::from_stored(step.span, session.sources).unwrap_or_default();
    let first = steps.first().map(place).unwrap_or_default();
    let positive = "such a cycle can contradict itself; put the recursion in a `let` of its own, and negate that where \
                    it is used";
    let (what, help) = match flaw {
        Flaw::TooMany => {
            return session.limit(
                first,
                format!("the policy has more than {PREDICATES} different uses of `_can` and recursive `let`s"),
            );
        }
        Flaw::NoRelation => ("stays on one row", "it must lead to another row, as in `{ parent: { _can: read } }`"),
        Flaw::Negation => ("passes a negation", positive),
        Flaw::Deny => ("passes a deny rule", positive),
        Flaw::State => ("passes a state", positive),
        Flaw::All => ("passes `_all`", "recursion passes only to-one relations and `_some`"),
        Flaw::Count => ("passes `_count`", "recursion passes only to-one relations and `_some`"),
    };
    let name = |step: &Step| {
        let name = match step.predicate {
            Predicate::Can(action) => at(&program.schema.actions, action).map(|action| &action.name),
            Predicate::Defined(number) => at(&program.definitions, number).map(|definition| &definition.name),
        };
        let model = at(&program.schema.models, step.model).map_or("", |model| &model.name);
        format!("{} on {}", ticks(name.map_or("", String::as_str)), ticks(model))
    };
    let mut names: Vec<_> = steps.last().into_iter().chain(&steps).take(SHOWN + 1).map(name).collect();
    let links: Vec<_> = names.array_windows().map(|[from, to]| format!("{from} depends on {to}")).collect();
    names.extend((steps.len() > SHOWN).then(|| "...".to_owned()));
    let problem = Problem::new(codes::RECURSION, first, format!("this recursion {what}: {}", names.join(" -> ")));
    let problem = problem.label(links.first().cloned().unwrap_or_default()).help(help);
    session.fail(steps.iter().zip(links).skip(1).fold(problem, |problem, (step, link)| problem.also(place(step), link)))
}
