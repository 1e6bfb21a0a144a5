//! Compiles tests: into the scan of their record where they fit, and otherwise to an instruction of their own.

use std::sync::Arc;

use policy_ir::{Base, Constant, Literal, Operator, Probe, Value, Within, flag_if};

use super::assemble::{Assembler, Routine, listed};
use super::{Instruction, Step};
use crate::graph::{Expression, Id, Source};

/// The most texts that one test adds to a probe.
const TEXTS: usize = 64;

impl Assembler<'_> {
    pub(super) fn test(&mut self, routine: &mut Routine, id: Id, flag: u8) {
        let instruction = match *self.graph.get(id) {
            Expression::Test(operator, left, right)
                if [left, right].iter().any(|&side| matches!(self.graph.get(side), Expression::Arithmetic(..))) =>
            {
                let formulas = [left, right].map(|side| self.formula(routine, side));
                Instruction::CompareExactly { operator, formulas, flag }
            }
            Expression::Apply(definition, row) => Instruction::Holds { definition, row: self.invariant(row), flag },
            Expression::Test(operator, left, right) => {
                let [left, right] = [left, right].map(|side| self.value(routine, side));
                Instruction::Plain(Step::Compare { operator, left, right, flag })
            }
            Expression::HasRole(ref roles) => {
                Instruction::HasRole { set: listed(&mut self.code.role_sets, (**roles).clone()), flag }
            }
            Expression::Touches(ref fields) => {
                Instruction::Touches { set: listed(&mut self.code.field_sets, (**fields).clone()), flag }
            }
            Expression::Is(fact) => Instruction::Is { fact, flag },
            _ => return,
        };
        routine.push(instruction);
    }

    /// The test must be invariant, and the flag its own.
    pub(super) fn test_in_prologue(&mut self, id: Id, flag: u8) {
        let is_placed = match *self.graph.get(id) {
            Expression::HasRole(ref roles) => roles.as_bits().map(|roles| self.code.roles.push((roles, flag))),
            Expression::Touches(ref fields) => return self.code.touches.push(((**fields).clone(), flag)),
            Expression::Test(operator, left, right) => self.add_to_probe(operator, left, right, flag),
            _ => None,
        };
        if is_placed.is_none() {
            let mut routine = Routine::default();
            self.test(&mut routine, id, flag);
            self.add_to_prologue(routine);
        }
    }

    /// Whether the test is that a field of an exact type equals a value which is loaded before that field is scanned.
    pub(super) fn is_keyed(&self, operator: Operator, field: Id, key: Id) -> bool {
        let source = |id| match *self.graph.get(id) {
            Expression::Field(record, _) => Some(self.graph.get(record)),
            _ => None,
        };
        let is_loaded = match source(key) {
            Some(Expression::Source(Source::User | Source::Context)) => true,
            Some(Expression::Source(Source::Stored)) => source(field) == Some(&Expression::Source(Source::Sent)),
            _ => false,
        };
        operator == Operator::Equal && is_loaded && [field, key].into_iter().all(|id| self.graph.type_of(id).is_exact())
    }

    fn add_to_probe(&mut self, operator: Operator, left: Id, right: Id, flag: u8) -> Option<()> {
        let (graph, loaded) = (self.graph, &self.rows.loaded);
        let (left, right) = if self.is_keyed(operator, right, left) { (right, left) } else { (left, right) };
        let Expression::Field(record, _) = *graph.get(left) else { return None };
        self.invariant(record);
        if self.is_keyed(operator, left, right) {
            let test = (self.invariant(right).0, flag);
            return (*self.probe(left)?.if_equal.get_or_insert(test) == test).then_some(());
        }
        let (constant, of) = (graph.constant(right)?, graph.type_of(left));
        // The operator itself fills the probe's tables, so that its meaning is not written twice.
        let passes = |value: Value<'_>| flag_if(flag, operator.apply(value, constant.value()));
        let probe = self.probe(left)?;
        match (of.base, constant.literal()) {
            _ if operator == Operator::IsNull => probe.if_null |= 1 << flag,
            _ if of.is_list() => return None,
            (Base::Bool, _) => {
                (probe.if_bool.iter_mut().zip([false, true])).for_each(|(all, it)| *all |= passes(Value::Bool(it)))
            }
            (Base::Int, &Literal::Int(bound)) => {
                let (least, most) = operator.int_range(bound)?;
                let (span, next) = (most.abs_diff(least), probe.if_within.take());
                probe.if_within = Some(Box::new(Within { least, span, flag, next }));
            }
            (Base::Enum(index), _) if loaded.schema().enum_values(index).len() <= TEXTS => {
                add_texts(probe, loaded.schema().enum_values(index).iter().map(String::as_str), passes);
            }
            (Base::String, _)
                if matches!(operator, Operator::Equal | Operator::In) && texts(constant).nth(TEXTS).is_none() =>
            {
                add_texts(probe, texts(constant), passes);
            }
            _ => return None,
        }
        Some(())
    }
}

/// A text, or those of a list.
fn texts(constant: &Constant) -> impl Iterator<Item = &str> {
    constant.value().elements().chain([constant.value()]).filter_map(Value::as_text)
}

/// No other text may pass the test.
fn add_texts<'t>(probe: &mut Probe, texts: impl Iterator<Item = &'t str>, passes: impl Fn(Value<'_>) -> u64) {
    let by_text = Arc::make_mut(probe.by_text.get_or_insert_default());
    texts.for_each(|text| *by_text.entry(text, || 0) |= passes(Value::Text(text)));
}
