//! Lists code for people. The text is no part of the compatibility promise.

use policy_ir::{FieldSet, Probe, Scan, at, quote};

use super::{Code, Flags, Gate, Instruction, Operand, Step, Term};

fn bits(word: u64) -> impl Iterator<Item = u32> {
    (0..u64::BITS).filter(move |bit| word >> bit & 1 == 1)
}

fn joined(parts: impl Iterator<Item = String>, by: &str) -> String {
    parts.collect::<Vec<_>>().join(by)
}

fn all(Flags { mask, want }: Flags) -> String {
    let each = bits(mask).map(|flag| format!("{}f{flag}", if want >> flag & 1 == 1 { "" } else { "!" }));
    if mask == 0 { "true".to_owned() } else { joined(each, " & ") }
}

fn flags(word: u64) -> String {
    joined(bits(word).map(|flag| format!("f{flag}")), " ")
}

fn probe_text(probe: &Probe) -> String {
    let [if_false, if_true] = probe.if_bool;
    let mut tests = vec![(probe.if_null, "null".into()), (if_false, "false".into()), (if_true, "true".into())];
    tests.extend(
        probe.ranges().map(|it| (1 << it.flag, format!("{}..={}", it.least, it.least.wrapping_add_unsigned(it.span)))),
    );
    tests.extend(probe.if_equal.iter().map(|(slot, sets)| (1 << sets, format!("v{slot}"))));
    tests.extend(probe.by_text.iter().flat_map(|texts| texts.iter()).map(|(text, sets)| (*sets, quote(text))));
    tests.sort();
    let tests = tests.iter().filter(|(sets, _)| *sets != 0).map(|(sets, what)| format!("{} if {what}", flags(*sets)));
    let text = joined(probe.slot.map(|slot| format!("into v{slot}")).into_iter().chain(tests), ", ");
    if text.is_empty() { "checked against its type".to_owned() } else { text }
}

fn probes(scan: Option<&Scan>) -> Vec<String> {
    let line = |(position, probe)| format!("field {position}: {}", probe_text(probe));
    scan.into_iter().flat_map(Scan::iter).map(line).collect()
}

impl Code {
    /// A line for each instruction, and below it one for each of its parts. `v` is a slot and `f` a flag.
    pub(crate) fn listing(&self, signal_name: impl Fn(u32) -> String) -> Vec<String> {
        let lines = |(position, instruction): (usize, &Instruction)| {
            let mark = if position == self.start { "main:" } else { "" };
            let first = format!("{mark:5} {position:04}  {}", self.text(instruction, position, &signal_name));
            let parts = self.parts(instruction, &signal_name).into_iter().map(|part| format!("{:14}{part}", ""));
            [first].into_iter().chain(parts)
        };
        let inputs = self.inputs().into_iter().map(|line| format!("{:12}{line}", ""));
        inputs.chain(self.instructions.iter().enumerate().flat_map(lines)).collect()
    }

    /// What a run does before its main routine.
    fn inputs(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (name, attributes) in ["user", "context"].iter().zip(&self.attributes) {
            lines.extend(attributes.iter().map(|(field, slot)| format!("v{slot} = field {field} of the {name}")));
        }
        lines.extend(
            self.roles.iter().map(|&(roles, flag)| format!("f{flag} = a role in {:?}", Vec::from_iter(bits(roles)))),
        );
        let touch = |(fields, flag): &(FieldSet, u8)| {
            format!("f{flag} = touches a field in {:?}", Vec::from_iter(fields.iter()))
        };
        lines.extend(self.touches.iter().map(touch));
        for (name, probes) in ["stored", "sent"].iter().zip(self.rows.iter().map(|scan| probes(scan.as_ref()))) {
            lines.extend(probes.first().map(|_| format!("scan the {name} row")));
            lines.extend(probes.iter().map(|probe| format!("  {probe}")));
        }
        lines
    }

    fn parts(&self, instruction: &Instruction, signal_name: impl Fn(u32) -> String) -> Vec<String> {
        let used = |index| (index != Gate::NONE).then_some(u32::from(index)).into_iter();
        let gate = |gate: &Gate| {
            let raised = used(gate.raises).map(|signal| format!("raise `{}`", signal_name(signal)));
            format!("{} if {}", joined(used(gate.sets).map(|it| format!("f{it}")).chain(raised), ", "), all(gate.flags))
        };
        match *instruction {
            Instruction::Plain(Step::Scan { scan, .. }) => probes(at(&self.scans, scan)),
            Instruction::Plain(Step::Gates { start, end }) => {
                self.gates.iter().take(end as usize).skip(start as usize).map(gate).collect()
            }
            Instruction::Plain(Step::LookUp) => self.gates.iter().map(gate).collect(),
            _ => Vec::new(),
        }
    }

    fn text(&self, instruction: &Instruction, position: usize, signal_name: impl Fn(u32) -> String) -> String {
        use Instruction::*;
        let target = |by: i32| format!("{:04}", (position + 1).wrapping_add_signed(by as isize));
        let operand = |Operand(index)| match at(&self.constants, index ^ Operand::CONSTANT) {
            Some(constant) => constant.value().abridged(),
            None => format!("v{index}"),
        };
        let formula = |formula| {
            let term = |term: &Term| match *term {
                Term::Push(value) => operand(value),
                Term::Apply(operator) => operator.as_str().to_owned(),
            };
            format!("({})", joined(at(&self.formulas, formula).into_iter().flatten().map(term), " "))
        };
        match *instruction {
            Fit { formula: index, to, .. } => format!("v{to} = {}", formula(index)),
            Count { is_start: true, to } => format!("v{to} = 0"),
            Count { is_start: false, to } => format!("v{to} += 1"),
            CompareExactly { operator, formulas: [left, right], flag } => {
                format!("f{flag} = {} {} {}", formula(left), operator.as_str(), formula(right))
            }
            Holds { definition, row, flag } => format!("f{flag} = definition {definition} holds on {}", operand(row)),
            Plain(Step::Scan { record, .. }) => format!("scan v{record}"),
            Member { record, field, to, .. } => format!("v{to} = field {field} of v{record}"),
            Namespace { to } => format!("v{to} = namespace"),
            Now { seconds, to } => format!("v{to} = {}", policy_ir::now_name(seconds)),
            Plain(Step::Copy { from, to }) => format!("v{to} = {}", operand(from)),
            Plain(Step::CopyIf { flag, value, from, to }) => {
                format!("v{to} = {} if {}", operand(from), all(Flags::single(flag, value)))
            }
            Convert { from, base, to } => format!("v{to} = {} as {base:?}", operand(from)),
            Decode { from, codec, to } => format!("v{to} = {} decoded as {codec:?}", operand(from)),
            Pattern { from, to } => format!("v{to} = pattern {}", operand(from)),
            Call { call, to } => format!("v{to} = call {call}"),
            Plain(Step::Compare { operator, left, right, flag }) => {
                format!("f{flag} = {} {} {}", operand(left), operator.as_str(), operand(right))
            }
            HasRole { set, flag } => format!("f{flag} = a role in set {set}"),
            Touches { set, flag } => format!("f{flag} = touches a field in set {set}"),
            Is { fact, flag } => format!("f{flag} = fact {fact:?}"),
            Plain(Step::Gates { .. }) => "gates".to_owned(),
            Jump { flags, if_held, by } => {
                format!("jump {} {} {}", target(by), if if_held { "if" } else { "unless" }, all(flags))
            }
            Enter { element } => format!("loop v{element}"),
            Next { list, element, key, by } => {
                let key = (key.1 != Operand::NOTHING).then(|| format!(" whose field {} is {}", key.0, operand(key.1)));
                format!("v{element} = next of {}{}, or jump {}", operand(list), key.unwrap_or_default(), target(by))
            }
            Run { start, memo } => format!("f63 = run {start:04}{}", if memo.is_some() { " once" } else { "" }),
            RunByRole { table } => format!("f63 = run by role, table {table}"),
            Return { value } => format!("return {value}"),
            Raise { flags, signal } => format!("raise `{}` if {}", signal_name(signal), all(flags)),
            Plain(Step::LookUp) => "gates, by table".to_owned(),
            StopIfBefore { .. } => "stop if decided".to_owned(),
        }
    }
}
