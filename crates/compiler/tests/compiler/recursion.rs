//! Which `let`s are recursive, what they become, and which recursion is refused.

use crate::lowering::condition;
use crate::{codes, compile, program};

const SCHEMA: &str = "
user { id: Int?, home: node? by id }
enum Level { viewer }
model node { id: Int key, n: Int, level: Level, up_id: Int?, up: node? by up_id, down: [node] by up_id }
model leaf { n: Int, up: node by n }
";

/// Each line is declarations, and after ` => ` the condition of the last rule and those of the definitions.
const CASES: &str = "
let a = [{ n: 1 }, { up: a }] allow read on node when a => model is #0; or(model.1 _eq 1, model.4 is #0)
let a = [{ n: 1 }, { up: { a: true } }] allow read on node unless a => not(model is #0); or(model.1 _eq 1, model.4 is #0)
let a = [{ n: 1 }, { up: { _or: a } }] allow read on node when { _or: a } => model is #0; or(model.1 _eq 1, model.4 is #0)
let a = [{ n: 1 }, { down: { _some: a } }] allow read on node when { up: a } => model.4 is #0; or(model.1 _eq 1, model.5 _some(element is #0))
let viewer = [{ level: viewer }, { up: viewer }] allow read on node when viewer => model is #0; or(model.2 _eq 'viewer', model.4 is #0)
let viewer = { level: viewer } allow read on node when viewer => model.2 _eq 'viewer'
let a = [{ n: 1 }, { up: a }] allow read on leaf when a => model is #1; or(model.1 _eq 1, model.4 is #0); or(model.0 _eq 1, model.1 is #0)
let a = [{ n: 1 }, { up: a }] let b = { up: a } allow read on leaf when b => model.1 is #0; or(model.1 _eq 1, model.4 is #0)
let a = [b, c] let b = { up: a } let c = [b, { n: 1 }] allow read on node when a => model is #0; or(model is #1, model is #2); model.4 is #0; or(model is #1, model.1 _eq 1)
let a(p: Int) = [{ n: p }, { up: a(p) }] allow read on node when [a(1), a(user.id), a(0 + 1)] => or(model is #0, model is #1, model is #0); or(model.1 _eq 1, model.4 is #0); or(model.1 _eq user.0, model.4 is #1)
let a = [{ n: 1 }, { up: a }] allow * on * when { user.home: a } => user.1 is #0; or(model.1 _eq 1, model.4 is #0)
let a = [{ n: 1 }, { up: a }] allow read on * when { up: a } => model.4 is #0; or(model.1 _eq 1, model.4 is #0)
";

#[test]
fn a_let_has_one_definition_for_each_model_and_arguments() {
    for line in CASES.trim().lines() {
        let (declarations, expected) = line.split_once(" => ").unwrap();
        let program = program(&format!("{SCHEMA}{declarations}"));
        let rule = program.rules.last().unwrap().targets[0].condition;
        let starts = [rule].into_iter().chain(program.definitions.iter().map(|definition| definition.condition));
        let conditions: Vec<_> = starts.map(|mut start| condition(&program, &mut start)).collect();
        assert_eq!(conditions.join("; "), expected, "{declarations}");
    }
}

#[test]
fn recursion_without_a_least_fixed_point_is_refused() {
    let cases = [
        ("allow read on node when { _can: list } allow list on node when { _can: read }", "stays on one row"),
        ("let a = [{ n: 1 }, { a: true }] allow read on node when a", "stays on one row"),
        ("allow read on node unless { up: { _can: read } }", "passes a negation"),
        ("let a = { up: { a: false } } allow read on node when a", "passes a negation"),
        ("deny read on node when { up: { _can: read } }", "passes a deny rule"),
        ("allow read on node when { down: { _all: { _can: read } } }", "passes `_all`"),
        ("let a = { down: { _where: a, _count: { _gt: 0 } } } allow read on node when a", "passes `_count`"),
        ("model m { id: Int key, up: m by id, state s when { up: { _can: read } } }", "passes a state"),
    ];
    for (declarations, flaw) in cases {
        let compilation = compile(&format!("{SCHEMA}{declarations}"));
        let errors: Vec<_> = codes(&compilation).into_iter().filter(|code| code.starts_with('E')).collect();
        assert!(errors == ["E0408"] && compilation.render(false).contains(flaw), "{}", compilation.render(false));
    }
}
