//! What conditions and rules become.

use policy_ir::{Instruction, Operator, Program, Root, RuleKind, Scalar, StoredConstant, StoredOperand};

use crate::{codes, compile, program};

const SCHEMA: &str = r#"
user { id: Int?, roles: [String], "x.y": Int }
context { any: Json? }
enum Stage { open, user, shut }
model team { id: Int key, n: Int, seats: [seat] by team_id }
model seat { n: Int, team_id: Int, user: Int }
model page {
  n: Int, f: Float, s: String, stage: Stage, tags: [String], at: Timestamp, u: Uuid, on: Bool
  team: team by n, box: { n: Int }?, "a.b": Int, grid: [[Int]]
}
actions write = [create, update]
extern quota(id: Float?): { left: Int }
"#;

fn scalar(value: &Scalar) -> String {
    match value {
        Scalar::Bool(value) => value.to_string(),
        Scalar::Int(value) => value.to_string(),
        Scalar::Float(value) => format!("{value:?}"),
        Scalar::String(text) => format!("'{text}'"),
        Scalar::Uuid(bytes) => format!("uuid{}", bytes[15]),
        Scalar::Timestamp { seconds, .. } => format!("@{seconds}"),
        other => format!("{other:?}"),
    }
}

fn operand(program: &Program, index: u32) -> String {
    match &program.operands[index as usize] {
        StoredOperand::Constant(index) => match &program.constants[*index as usize] {
            StoredConstant::Null => "null".to_owned(),
            StoredConstant::Scalar(value) => scalar(value),
            StoredConstant::List(values) => format!("[{}]", values.iter().map(scalar).collect::<Vec<_>>().join(" ")),
            StoredConstant::Regex(pattern) => format!("/{pattern}/"),
        },
        StoredOperand::Path(root, path) => {
            let root = match root {
                Root::Call(call) => format!("call({})", operand(program, program.calls[*call as usize].arguments[0])),
                _ => format!("{root:?}").to_lowercase(),
            };
            path.iter().fold(root, |path, field| format!("{path}.{field}"))
        }
        other => format!("{other:?}").to_lowercase(),
    }
}

/// The condition at `next`, with fields shown by their positions.
fn condition(program: &Program, next: &mut u32) -> String {
    let instruction = program.code[*next as usize];
    *next += 1;
    let mut parts =
        |end| std::iter::from_fn(|| (*next < end).then(|| condition(program, next))).collect::<Vec<_>>().join(", ");
    match instruction {
        Instruction::Count { .. } | Instruction::Apply { .. } => format!("{instruction:?}"),
        Instruction::Constant(value) => value.to_string(),
        Instruction::And { end } => format!("and({})", parts(end)),
        Instruction::Or { end } => format!("or({})", parts(end)),
        Instruction::Not => format!("not({})", condition(program, next)),
        Instruction::Loop { quantifier, list, end, .. } => {
            format!("{} {}({})", operand(program, list), quantifier.as_str(), parts(end))
        }
        Instruction::Test { operator: Operator::IsNull, left, .. } => format!("{} is null", operand(program, left)),
        Instruction::Test { operator, left, right, .. } => {
            format!("{} {} {}", operand(program, left), operator.as_str(), operand(program, right))
        }
    }
}

fn last_condition(declarations: &str) -> String {
    let program = program(&format!("{SCHEMA}{declarations}"));
    condition(&program, &mut program.rules.last().unwrap().targets[0].condition.clone())
}

/// Each line is a condition, any `let`s that it needs after a `|`, and what it lowers to.
const CONDITIONS: &str = r#"
{} => true
[] => false
{ n: 1, s: { _neq: "a" } } => and(model.0 _eq 1, not(model.2 _eq 'a'))
{ model: { box: { n: 1 } } } => model.9.0 _eq 1
{ "model.box.n": { "_ref": "user.id" } } => model.9.0 _eq user.0
{ "a.b": user."x.y" } => model.10 _eq user.2
{ box: null, team: { _neq: null } } => and(model.9 is null, not(model.8 is null))
{ context.any: { _neq: null } } => not(context.0 is null)
model.on => model.7 _eq true
{ n: 1 } unless { on: true } => and(model.0 _eq 1, not(model.7 _eq true))
{ f: 1, n: { _lt: 2.0, _gt: 0.5 } } => and(model.1 _eq 1.0, model.0 _lt 2, model.0 _gt 0.5)
{ f: 9007199254740993 } => model.1 _eq 9007199254740993
{ f: { _in: [1, 2.5] }, n: { _nin: [1.0] } } => and(model.1 _in [1.0 2.5], not(model.0 _in [1]))
{ n: { _in: [1, user.id, null, 2] } } => or(model.0 _in [1 2], model.0 _eq user.0)
{ n: { _in: [user.id] } } => model.0 _eq user.0
{ n: { _in: [] } } => model.0 _in []
{ n: [], tags: [] } => false
{ tags: [] } => model.4 _eq []
{ tags: ["a", "b"] } => model.4 _eq ['a' 'b']
{ n: [{ _lt: 1 }, { _gt: 5 }] } => or(model.0 _lt 1, model.0 _gt 5)
{ n: { _not: { _or: [1, user.id] } } } => not(or(model.0 _eq 1, model.0 _eq user.0))
[{ n: 1 }, { n: 2 }, { n: 1 }] => model.0 _in [1 2]
[{ n: 1.5 }, { n: 2.5 }] => or(model.0 _eq 1.5, model.0 _eq 2.5)
{ stage: { _in: [open, user, "shut"], _starts_with: "x" } } => and(model.3 _in ['open' 'user' 'shut'], model.3 _starts_with 'x')
{ stage: model.s } => model.3 _eq model.2
{ at: { _gt: "1970-01-02", _lt: now - 1h } } => and(model.5 _gt @86400, model.5 _lt now(-3600))
{ u: "00000000-0000-0000-0000-00000000000A" } => model.6 _eq uuid10
{ s: { _nlike: "^a", _sql_ilike: namespace } } => and(not(model.2 _like /^a/), model.2 _sql_ilike namespace)
{ action: { _in: [write, "read"] } } => action _in ['create' 'update' 'read']
{ tags: { _some: "a", _all: { _neq: model.s } } } => and(model.4 _some(element _eq 'a'), model.4 _all(not(element _eq model.2)))
{ tags: { _some: {} } } => model.4 _some(true)
{ grid: { _all: { _some: 1 } } } => model.11 _all(element _some(element _eq 1))
{ team.seats: { _some: { n: model.n, model.n: 2 } } } => model.8.2 _some(and(element.0 _eq model.0, model.0 _eq 2))
{ team.seats: { _some: [{ user: user.id }, model.on] } } => model.8.2 _some(or(element.2 _eq user.0, model.7 _eq true))
{ quota(1): { left: { _gt: model.n } } } => call(1.0).0 _gt model.0
{ n: q.left } | let q = quota(user.id) => model.0 _eq call(user.0).0
{ n: small } | let small = { _lt: 3 } => model.0 _lt 3
{ team.seats: { _all: one }, _and: [one] } | let one = { n: 1 } => and(model.8.2 _all(element.0 _eq 1), model.0 _eq 1)
{ one: false } | let one = { n: 1 } => not(model.0 _eq 1)
{ t.n: 1 } | let t = model.team => model.8.1 _eq 1
on | let on = { on: true } => model.7 _eq true
open | let open = { stage: open } => model.3 _eq 'open'
{ at: { _gt: today - 1d } } | let today = now + 1h => model.5 _gt now(-82800)
{ start: { _lt: model.at } } | let start = "1970-01-01" => model.5 _gt @0
{ word: { _in: model.tags, _contains: model.s } } | let word = "a" => and('a' _in model.4, 'a' _contains model.2)
{ days: { _all: { _lt: model.at } } } | let days = ["1970-01-01", "1970-01-02"] => and(model.5 _gt @0, model.5 _gt @86400)
{ box: nothing } | let nothing = null => model.9 is null
{ limit: { _in: [1, 2.5] } } | let limit = 1 => true
"#;

#[test]
fn conditions_lower_as_the_grammar_says() {
    for line in CONDITIONS.trim().lines() {
        let (source, expected) = line.split_once(" => ").unwrap();
        let (when, lets) = source.split_once(" | ").unwrap_or((source, ""));
        assert_eq!(last_condition(&format!("{lets}\nallow update on page when {when}")), expected, "{source}");
    }
}

#[test]
fn a_restriction_is_true_for_those_that_it_blocks() {
    assert_eq!(last_condition("restrict deny [1, 2]"), "user.0 _in [1 2]");
    assert_eq!(last_condition("restrict read on page allow []"), "not(user.0 _in [])");
}

#[test]
fn a_rule_on_every_model_is_judged_by_what_is_written() {
    let models = |rule: &str| {
        let program =
            program(&format!("model a {{ n: Int }} model b {{ s: String, n: Int }} let row = {{ n: 1 }}\n{rule}"));
        program.rules[0].targets.iter().map(|target| (target.model, target.fields.clone())).collect::<Vec<_>>()
    };
    assert_eq!(models("allow * on * when { user.id: \"a\" }"), [(None, None)]);
    assert_eq!(models("deny * on * when [true, row]"), [(Some(0), None), (Some(1), None)]);
    assert_eq!(models("allow read on * fields [n]"), [(Some(0), Some(vec![0])), (Some(1), Some(vec![1]))]);
    assert_eq!(models("restrict deny []"), [(None, None)]);
    assert_eq!(models("allow read on b, a, b when false"), [(Some(0), None), (Some(1), None)]);
    assert_eq!(codes(&compile("deny * on * when { n: 1 }")), ["E0204"]);
}

#[test]
fn a_rule_keeps_its_scope() {
    let program =
        program(&format!("{SCHEMA}set f = user.id for * on page in root, \"root\", acme\nreadonly s, n on page"));
    let [set, readonly] = program.rules.as_slice() else { panic!("two rules") };
    assert_eq!(
        (set.kind, &set.actions, readonly.kind, &readonly.actions),
        (RuleKind::Set, &None, RuleKind::Readonly, &None)
    );
    assert_eq!(set.namespaces, [None, Some("acme".to_owned()), Some("root".to_owned())]);
    assert_eq!(operand(&program, set.targets[0].value.unwrap()), "user.0");
    assert_eq!(readonly.targets[0].fields, Some(vec![0, 2]));
}

#[test]
fn the_most_named_roles_come_first() {
    let program = program(
        r#"role rare includes common role common roles "t:"
        allow read on * to rare, "t:a", common
        deny list on * to common except "t:a", anonymous
        acl { common: "route:1" }"#,
    );
    let names: Vec<_> = program.schema.roles.iter().map(|role| role.name.as_str()).collect();
    assert_eq!(names, ["all", "authenticated", "anonymous", "common", "t:a", "rare"]);
    assert_eq!([&program.rules[1].to, &program.acl[0].roles, &program.schema.roles[5].includes], [&[3]; 3]);
    assert_eq!(program.rules[1].except, [2, 4]);
}

#[test]
fn equal_operands_are_stored_once() {
    let list = format!("{:?}", (0..5_000).collect::<Vec<_>>());
    let rules = "allow read on page when { n: { _in: big } }\n".repeat(2_000);
    let program = program(&format!("{SCHEMA}let big = {list}\n{rules}restrict deny {list}"));
    assert_eq!((program.constants.len(), program.operands.len()), (1, 3));
}

#[test]
fn a_comparison_spans_its_key_and_value() {
    let source = "model m { é: Int }\nallow read on m when { é: { _gt: 1 }, model.é: { _lt: 9, _neq: 5 } }";
    let columns = |instruction: &Instruction| match instruction {
        Instruction::Test { span, .. } => Some((span.line, span.column, span.end_column)),
        _ => None,
    };
    assert_eq!(
        program(source).code.iter().filter_map(columns).collect::<Vec<_>>(),
        [(2, 24, 37), (2, 50, 56), (2, 58, 65)]
    );
}
