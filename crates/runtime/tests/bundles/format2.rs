//! What format 2 adds: that it is stored whole, and that the verifier holds it to its rules.

use policy_ir::bundle::{decode, encode};
use policy_ir::{Arithmetic, Instruction, Join, Predicate, Program, Role, Root, RuleKind, Stored, StoredOperand};
use policy_runtime::Policy;

const MODELS: &str = "user { id: Int?, seats: [seat] by user_id }
    model seat { user_id: Int }
    model node { id: Int key, parent_id: Int?, parent: node? by parent_id, tags: [String], home: { city: String } }";

fn bundle(source: &str) -> Vec<u8> {
    let compilation = policy_compiler::Compiler::new().compile("test.policy", source);
    compilation.bundle().unwrap_or_else(|| panic!("{}", compilation.render(false))).to_vec()
}

#[test]
fn only_a_policy_that_needs_it_is_written_as_format_2() {
    let node = "model node { id: Int key, parent_id: Int?, parent: node? by parent_id, tags: [String] }";
    let cases = [
        (
            1,
            "enum Level ordered { low, high }\naction approve\nlet is(n: Int) = { id: n }\nallow approve on node when is(1)",
        ),
        (1, "allow read on node when { now: { _lt: now + 1d }, parent: { id: 1 } }"),
        (2, "allow read on node when { parent: { _can: read } }"),
        (2, "allow read on node when { tags: { _count: 1 } }"),
        (2, "allow read on node when { id: { _lt: model.parent_id + 1 } }"),
        (2, "let up = [{ id: 1 }, { parent: up }]\nallow read on node when up"),
        (2, "user { id: Int?, own: node? by id }"),
        (2, "user { orgs: [String] keys }"),
        (2, "context { from: Ip }"),
        (2, "extern rate(): Decimal"),
        (2, "extern is_open(day: Date): Bool"),
        (2, "model other table \"a\".\"b\" { id: Int key }"),
        (2, "enum E { a }\nmodel other { id: Uuid stored hex, e: [E] stored enum \"s\".\"t\" }"),
        (2, "model other { a: Int key, b: Int key, same: other by [a, b] }"),
        (2, "model other { id: Int key, node: node? by node.parent_id }"),
        (2, "model other { home: { city: String, street: String } }\nallow read on other fields [home.city]"),
    ];
    for (version, source) in cases {
        let bytes = bundle(&format!("{node}\n{source}"));
        assert_eq!(bytes[8], version, "{source}");
        assert_eq!(encode(&decode(&bytes).unwrap()).unwrap(), bytes, "{source}");
    }
}

fn apply(program: &mut Program) -> (&mut Predicate, &mut u32, &mut u32) {
    let found = program.code.iter_mut().find_map(|instruction| match instruction {
        Instruction::Apply { predicate, model, row, .. } => Some((predicate, model, row)),
        _ => None,
    });
    found.unwrap()
}

fn formula(program: &mut Program) -> &mut StoredOperand {
    program.operands.iter_mut().find(|operand| matches!(operand, StoredOperand::Formula(..))).unwrap()
}

fn added(program: &mut Program, operand: StoredOperand) -> u32 {
    program.operands.push(operand);
    program.operands.len() as u32 - 1
}

#[test]
fn the_verifier_refuses_what_the_compiler_would() {
    let rules = "allow read on node when { parent: { _can: read } } fields [home.city]
        allow list on node when { tags: { _count: 1 }, id: { _lt: model.parent_id + 1 } }
        let up = [{ id: 1 }, { parent: up }]
        allow delete on node when up";
    let bytes = bundle(&format!("{MODELS}\n{rules}"));
    type Damage = fn(&mut Program);
    let cases: [(Damage, &str); 14] = [
        (
            |it| (it.rules[0].kind, it.rules[0].targets[0].fields) = (RuleKind::Deny, None),
            "its recursion has no meaning",
        ),
        (|it| *apply(it).2 = added(it, StoredOperand::Path(Root::Model, vec![])), "its recursion has no meaning"),
        (|it| *apply(it).2 = added(it, StoredOperand::Path(Root::Model, vec![0])), "a predicate has another model"),
        (|it| *apply(it).2 = added(it, StoredOperand::Action), "a predicate is applied to no row"),
        (|it| *apply(it).1 = 0, "a predicate has another model"),
        (|it| *apply(it).0 = Predicate::Can(99), "a predicate is out of place"),
        (|it| it.definitions[0].model = 0, "a predicate is out of place"),
        (
            |it| {
                let condition = Some(it.rules[0].targets[0].condition);
                it.schema.roles.push(Role { name: "reader".into(), includes: Vec::new(), condition });
            },
            "a predicate is out of place",
        ),
        (|it| *formula(it) = StoredOperand::Formula(Arithmetic::Add, 0, 999), "an operand is unusable"),
        (|it| *formula(it) = StoredOperand::Formula(Arithmetic::Add, 0, 0), "a formula's types do not fit"),
        (
            |it| {
                let mut last = 0;
                (0..7).for_each(|_| last = added(it, StoredOperand::Formula(Arithmetic::Multiply, last, last)));
            },
            "an operand is unusable",
        ),
        (
            |it| it.schema.records[it.schema.models[0].record as usize].fields[0].stored = Some(Stored::Seconds.into()),
            "a field has a modifier that its record cannot",
        ),
        (|it| it.schema.models[1].parts[0] = vec![2, 0], "a part leads to no field"),
        (
            |it| {
                let user = &mut it.schema.records[it.schema.user as usize];
                user.fields[1].relation.as_mut().unwrap().joins.push(Join { near: 1, far: 0 });
            },
            "a relation's keys differ",
        ),
    ];
    for (number, (damage, why)) in cases.into_iter().enumerate() {
        let mut program = decode(&bytes).unwrap();
        damage(&mut program);
        let refusal = Policy::load(&encode(&program).unwrap()).unwrap_err().to_string();
        assert_eq!(refusal, format!("the bundle is damaged: {why}"), "case {number}");
    }
}
