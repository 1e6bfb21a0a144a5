//! What conditions and rules become.

use policy_ir::{
    Field, Instruction, Operator, Predicate, Program, Root, RuleKind, Scalar, StoredConstant, StoredOperand,
};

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
  d: Decimal, day: Date, ip: Ip, level: Level, least: Level
}
enum Level ordered { low, mid, high }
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
        Scalar::Decimal { mantissa, scale } => format!("{mantissa}e-{scale}"),
        Scalar::Date(days) => format!("day{days}"),
        Scalar::Ip { address, prefix } => format!("ip{}/{prefix}", address[12]),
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
        StoredOperand::Formula(operator, left, right) => {
            format!("({} {} {})", operand(program, *left), operator.as_str(), operand(program, *right))
        }
        other => format!("{other:?}").to_lowercase(),
    }
}

/// The condition at `next`, with fields shown by their positions.
pub fn condition(program: &Program, next: &mut u32) -> String {
    let instruction = program.code[*next as usize];
    *next += 1;
    let mut parts =
        |end| std::iter::from_fn(|| (*next < end).then(|| condition(program, next))).collect::<Vec<_>>().join(", ");
    match instruction {
        Instruction::Count { list, operator, bound, end, .. } => {
            format!(
                "{} count({}) {} {}",
                operand(program, list),
                parts(end),
                operator.as_str(),
                operand(program, bound)
            )
        }
        Instruction::Apply { predicate: Predicate::Can(action), row, .. } => {
            format!("{} can {}", operand(program, row), program.schema.actions[action as usize].name)
        }
        Instruction::Apply { predicate: Predicate::Defined(number), row, .. } => {
            format!("{} is #{number}", operand(program, row))
        }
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
{ _can: read, team: { _can: "list" } } => and(model can read, model.8 can list)
{ after: { _can: read }, team.seats: { _some: { _can: read } } } => and(after can read, model.8.2 _some(element can read))
{ team: { n: 1, user.id: 2, one: true } } | let one = { id: 3 } => and(model.8.1 _eq 1, user.0 _eq 2, model.8.0 _eq 3)
{ team: either } | let either = [model.on, { n: 1 }] => or(model.7 _eq true, model.8.1 _eq 1)
{ team: some } | let some = { _not: null } => not(model.8 is null)
{ tags: { _some: { model.s: { _starts_with: element } } } } => model.4 _some(model.2 _starts_with element)
{ team.seats: { _some: { n: element.user, element: { team_id: 1 } } } } => model.8.2 _some(and(element.0 _eq element.2, element.1 _eq 1))
{ ab: { _some: { model.s: element } } } | let ab = ["a", "b"] => model.2 _in ['a' 'b']
{ tags: { _some: element } } | let element = "a" => model.4 _some(element _eq 'a')
{ _can: true } | let _can = { n: 1 } => model.0 _eq 1
{ tags: { _count: 2 } } => model.4 count(true) _eq 2
{ team.seats: { _where: { n: 1 }, _count: { _gt: 0.5, _neq: model.n } } } => and(model.8.2 count(element.0 _eq 1) _gt 5e-1, not(model.8.2 count(element.0 _eq 1) _eq model.0))
{ tags: { _count: { _nin: [1, user.id] } } } => not(or(model.4 count(true) _eq 1, model.4 count(true) _eq user.0))
{ team.seats: { _some: { model.tags: { _count: element.n } } } } => model.8.2 _some(model.4 count(true) _eq element.0)
{ tags: { _where: [], _count: { _lt: model.n } } } => model.0 _gt 0
{ none: { _count: 0 } } | let none = [] => true
{ level: { _gte: mid }, least: { _lt: "high" } } => and(model.15 _in ['mid' 'high'], model.16 _in ['low' 'mid'])
{ level: { _gt: model.least } } => or(and(model.16 _eq 'low', model.15 _in ['mid' 'high']), and(model.16 _eq 'mid', model.15 _in ['high']))
f(mid) | let f(p: Level) = { p: { _lt: model.level } } => model.15 _in ['high']
[f(high), f(low)] | let f(p: Level) = { p: { _gt: mid } } => true
f(user.id) | let f(n: Int) = { n: n } => model.0 _eq user.0
f(1, g(2)) | let f(a: Int, b: Int) = { n: { _in: [g(b), a] } } let g(a: Int) = a * 10 => or(model.0 _in [200], model.0 _eq 1)
{ f(1): false } | let f(p: Float) = { f: p, n: q } let q = p let p = 5 => not(and(model.1 _eq 1.0, model.0 _eq 5))
f(null) | let f(p: Int?) = [{ n: p }, { n: p + 1 }, { p: null, on: true }] => model.7 _eq true
f([low]) | let f(all: [Level]) = { all: { _some: { _lt: model.level } } } => model.15 _in ['mid' 'high']
{ team.seats: { _some: f(element.n) } } | let f(p: Int) = { user: p } => model.8.2 _some(element.2 _eq element.0)
may("read") | let may(what: String) = { _can: what } => model can read
{ n: 1 + 2 * 3, d: { _lt: (model.n - 1) * 0.10 } } => and(model.0 _eq 7, model.12 _lt ((model.0 - 1) * 1e-1))
{ n: { _lt: 9223372036854775807 + 1 } } => model.0 _lt (9223372036854775807 + 1)
{ model.n + 1: [{ _eq: 1 }, { _eq: 2.5 }] } => or((model.0 + 1) _eq 1, (model.0 + 1) _eq 25e-1)
{ model.n * 2: [{ _eq: 1 }, { _eq: 2 }] } => or((model.0 * 2) _eq 1, (model.0 * 2) _eq 2)
{ at: { _lt: now - 2 * wait + 1s } } | let wait = 1m - 10s => model.5 _lt now(-99)
{ now: { _lt: 1d + model.day - model.n * 1s } } => now(0) _lt ((model.13 + 86400) - (model.0 * 1))
{ at: "1970-01-01" + 1s } => model.5 _eq (@0 + 1)
{ quota(user.id * 2): { left: 1 } } => call((user.0 * 2)).0 _eq 1
{ d: { _in: [1, tiny, "2.50"], _gt: 0.1234567890123456789012 } } | let tiny = 1e-30 => and(model.12 _in [1e-0 1e-30 25e-1], model.12 _gt 1234567890123456789012e-22)
{ day: { _gt: "1970-01-02", _lt: "1970-01-01T00:00:09Z", _neq: model.at } } => and(model.13 _gt day1, model.13 _lt @9, not(model.13 _eq model.5))
{ ip: { _within: ["10.0.0.0/8", model.ip] } } => or(model.14 _within [ip10/104], model.14 _within model.14)
{ home: { _within: model.ip } } | let home = "10.0.0.1" => ip10/128 _within model.14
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
fn declared_names_win_over_the_languages_later_words() {
    let program = program(
        "enum Date { element } model Ip { id: Int key }
         model m { _can: Date, _count: Int, _within: Ip by _count, element: [{ _where: Date }] }
         allow read on m when { _can: element, _count: 1, _within.id: 2, element: { _some: { _where: element } } }",
    );
    assert_eq!(
        condition(&program, &mut 0),
        "and(model.0 _eq 'element', model.1 _eq 1, model.2.0 _eq 2, model.3 _some(element.0 _eq 'element'))"
    );
    let on_every_model =
        crate::program("model m { _can: Int, _count: Int } allow read on * when { _can: 1, _count: 2 }");
    assert_eq!(condition(&on_every_model, &mut 0), "and(model.0 _eq 1, model.1 _eq 2)");
}

#[test]
fn declarations_reach_the_schema() {
    let Program { schema, rules, .. } = program(crate::DRIVE);
    let joins = |field: &Field| {
        let relation = field.relation.as_ref()?;
        Some((relation.joins.iter().map(|join| (join.near, join.far)).collect::<Vec<_>>(), relation.may_lack))
    };
    let of_user: Vec<_> = schema.fields(schema.user).iter().filter_map(joins).collect();
    assert_eq!(of_user, [(vec![(0, 0)], true), (vec![(0, 1)], false)]);
    let of_file: Vec<_> = schema.model_fields(5).iter().filter_map(joins).collect();
    assert_eq!(of_file, [(vec![(1, 0)], false), (vec![(3, 0), (4, 1)], false), (vec![(0, 1)], true)]);
    assert_eq!((schema.models[4].table_schema.as_deref(), schema.models[4].table.as_str()), (Some("docs"), "folders"));
    assert_eq!((&schema.models[5].parts, &rules[2].targets[0].fields), (&vec![vec![9, 0]], &Some(vec![0, 11])));
    assert!(schema.fields(schema.user)[1].keys && schema.actions[7].kind.as_str() == "delete");
}

#[test]
fn a_listing_shows_the_format_and_every_kind_of_code() {
    let listing = |source| policy_compiler::disassemble(compile(source).bundle().unwrap()).unwrap();
    assert!(listing(crate::WHOLE).starts_with("format 1, "));
    let drive = listing(crate::DRIVE);
    for part in [
        "format 2, ",
        "let `has(viewer) on folder`",
        "fields [id, author.name]",
        "count model.votes gte 2",
        "(model.opened + 86400)",
    ] {
        assert!(drive.contains(part), "{part}\n{drive}");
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
