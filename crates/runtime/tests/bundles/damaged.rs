//! Each way of being wrong has its own refusal.

use policy_ir::bundle::{decode, encode, seal};
use policy_ir::*;
use policy_runtime::{ErrorKind, Policy};

use crate::FORMAT_1;

fn refusal(bytes: &[u8]) -> String {
    let error = Policy::load(bytes).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Bundle);
    error.to_string()
}

#[test]
fn any_cut_or_flipped_bit_is_refused() {
    for position in 0..FORMAT_1.len() {
        assert!(!refusal(&FORMAT_1[..position]).is_empty());
        let mut flipped = FORMAT_1.to_vec();
        flipped[position] ^= 1 << (position % 8);
        assert!(!refusal(&flipped).is_empty());
    }
    assert!(refusal(b"allow read on page").starts_with("not a policy bundle"));
    let mut longer = seal(&[&FORMAT_1[16..], &[0]].concat());
    assert_eq!(refusal(&longer), "the bundle is damaged: its contents cannot be read");
    longer[8] = 1;
    assert_eq!(refusal(&longer), "the bundle is damaged: bytes follow the program");
}

#[test]
fn a_newer_format_is_refused_as_such() {
    let mut newer = FORMAT_1.to_vec();
    newer[8] = 200;
    assert!(refusal(&newer).starts_with("the bundle has format version 200, which is newer than this runtime knows"));
}

fn first_test(program: &mut Program, wanted: Operator) -> (&mut Operator, &mut u32, &mut u32) {
    let mut tests = program.code.iter_mut().filter_map(|instruction| match instruction {
        Instruction::Test { operator, left, right, .. } => Some((operator, left, right)),
        _ => None,
    });
    tests.find(|(operator, ..)| **operator == wanted).unwrap()
}

fn first_jump(program: &mut Program) -> &mut u32 {
    program.code.iter_mut().find_map(|it| if let Instruction::Or { end } = it { Some(end) } else { None }).unwrap()
}

fn target(program: &mut Program, kind: RuleKind) -> &mut Target {
    &mut program.rules.iter_mut().find(|rule| rule.kind == kind).unwrap().targets[0]
}

fn field<'a>(program: &'a mut Program, name: &str) -> &'a mut Field {
    program.schema.records.iter_mut().flat_map(|it| &mut it.fields).find(|field| field.name == name).unwrap()
}

#[test]
fn the_verifier_refuses_what_the_checksum_cannot() {
    type Damage = fn(&mut Program);
    let cases: [(Damage, &str); 19] = [
        (|it| *first_jump(it) = 0, "a jump lands inside a condition"),
        (|it| it.code.truncate(1), "a jump leaves the code"),
        (|it| it.code.fill(Instruction::Not), "a jump leaves the code"),
        (|it| it.code = vec![Instruction::Not; 100_000], "a condition is nested too deeply"),
        (|it| *first_test(it, Operator::Less).1 = u32::MAX, "an operand is out of range"),
        (|it| *first_test(it, Operator::Less).0 = Operator::Contains, "a test's types do not fit"),
        (|it| *first_test(it, Operator::Contains).0 = Operator::Like, "a regular expression is out of place"),
        (|it| it.constants.clear(), "an operand is unusable"),
        (|it| it.rules[0].to.push(999), "an index is out of range"),
        (|it| it.rules[0].targets[0].model = None, "a condition reads what is out of its reach"),
        (|it| target(it, RuleKind::Readonly).fields = Some(vec![999]), "a rule names no such field"),
        (|it| target(it, RuleKind::Set).value = None, "a rule's parts do not fit its kind"),
        (|it| target(it, RuleKind::Set).fields = Some(vec![0]), "a value has the wrong type"),
        (|it| it.calls[0].arguments.clear(), "a call has the wrong number of arguments"),
        (|it| field(it, "rank").of = Type::of(Base::Record(999)), "a record holds itself or a later one"),
        (|it| field(it, "team").relation.as_mut().unwrap().joins[0].near = 0, "a relation's keys differ"),
        (|it| it.schema.roles[3].includes.push(AUTHENTICATED), "a role includes one that it cannot"),
        (|it| it.schema.actions.swap(0, 1), "the built-in actions are missing"),
        (|it| it.acl[0].text = "model:nothing:1".to_owned(), "unknown model `nothing`"),
    ];
    for (damage, why) in cases {
        let mut program = decode(FORMAT_1).unwrap();
        damage(&mut program);
        assert_eq!(refusal(&encode(&program).unwrap()), format!("the bundle is damaged: {why}"));
    }
}
