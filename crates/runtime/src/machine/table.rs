//! Decides without branching on the data.
//!
//! A mispredicted branch costs as much as a dozen comparisons. So where code makes few different comparisons, all are
//! made, and their results index a table of answers. The machine fills the table by running the code on each combination
//! of results, so it says nothing of its own, and nothing in it depends on a request.

use std::collections::BTreeMap;

use super::{Check, Code, Column, Facts, Frame, Machine};
use crate::plan::RuleList;
use crate::value::{Fields, Value};

/// The most comparisons that a table is made for: it has an entry for each combination.
pub(crate) const TABLE_INPUTS: usize = 12;

// What comparisons read is first gathered as words: a zero, the roles, some of the user's numbers, and the first fields
// of each row. A word's bit in `nulls` is set if it has no value.
const ZERO: u8 = 0;
const ROLES: u8 = 1;
const USER: u8 = 2;
const BEFORE: u8 = 8;
const AFTER: u8 = 20;
const WORDS: usize = 32;

/// Holds if `(left ^ right) & mask` is within `span` above `least`, and no needed word is null.
#[derive(Clone, Copy, PartialEq)]
struct Probe {
    mask: u64,
    least: u64,
    span: u64,
    needs: u32,
    left: u8,
    right: u8,
}

impl Probe {
    fn equal(left: u8, right: u8) -> Probe {
        Probe { mask: u64::MAX, least: 0, span: 0, needs: 1 << left | 1 << right, left, right }
    }

    fn between(word: u8, least: i64, most: i64) -> Probe {
        Probe { least: least.cast_unsigned(), span: most.abs_diff(least), ..Probe::equal(word, ZERO) }
    }

    fn meets(word: u8, mask: u64) -> Probe {
        Probe { mask, least: 1, span: u64::MAX - 1, ..Probe::equal(word, ZERO) }
    }

    /// The probe for a check, and whether it says the opposite.
    fn of(check: &Check) -> Option<(Probe, bool)> {
        let word = |column: &Column| {
            let index = u8::try_from(column.index).ok().filter(|&index| index < AFTER - BEFORE)?;
            Some(index + if column.is_after { AFTER } else { BEFORE })
        };
        let probe = match check {
            Check::IsNull(column) => return Some((Probe::between(word(column)?, i64::MIN, i64::MAX), true)),
            Check::Roles(bits) => Probe::meets(ROLES, *bits),
            Check::Variant(column, bits) => Probe::meets(word(column)?, *bits),
            Check::Bool(column, wanted) => Probe::between(word(column)?, i64::from(*wanted), i64::from(*wanted)),
            Check::IntBetween(column, least, most) => Probe::between(word(column)?, *least, *most),
            Check::SameVariant(left, right) => Probe::equal(word(left)?, word(right)?),
            Check::Same(left, right) if left.is_number && right.is_number => Probe::equal(word(left)?, word(right)?),
            Check::IntIsUsers(column, number) => Probe::equal(word(column)?, USER + number),
            _ => return None,
        };
        Some((probe, false))
    }
}

/// The position of an item in a list, to which it is added if it is new.
fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

#[derive(Default)]
struct Inputs {
    probes: Vec<Probe>,
    /// Comparisons that the machine makes, such as those of text.
    others: Vec<Check>,
}

/// The results of comparisons, as a row of booleans.
pub(crate) struct Results(usize);

impl Fields for Results {
    fn field(&self, index: usize) -> Value<'_> {
        Value::Bool(self.0 >> index & 1 == 0)
    }
}

pub(crate) struct Table<T> {
    inputs: Inputs,
    /// The words that any probe needs.
    needs: u32,
    /// Positions in `answers`, by a bit for each input that fails, the first probe's highest.
    entries: Box<[u8]>,
    answers: Vec<T>,
}

impl<T: PartialEq> Table<T> {
    /// A table of the lists' chains; rules that are looked up by role are not in it. `None` if there are too many
    /// comparisons, or a costly one that a branch could have skipped.
    pub(crate) fn new(
        code: &Code,
        lists: &[&RuleList],
        answer: impl Fn(&Machine<'_, Results>) -> T,
    ) -> Option<Table<T>> {
        let (mut inputs, mut steps) = (Inputs::default(), code.0.to_vec());
        // A run starts at a list's entry, or goes on after a rule that held. No step need lead there.
        let starts = lists.iter().flat_map(|list| list.rules.iter().map(|rule| rule.next).chain([list.entry]));
        let (mut waiting, mut places) = (starts.collect::<Vec<_>>(), BTreeMap::new());
        while let Some(position) = waiting.pop() {
            let Some(step) = steps.get_mut(position as usize).filter(|_| !places.contains_key(&position)) else {
                continue;
            };
            waiting.extend([step.yes, step.no]);
            places.insert(
                position,
                match Probe::of(&step.check) {
                    Some((probe, is_opposite)) => (true, place(&mut inputs.probes, probe), !is_opposite),
                    None => (false, place(&mut inputs.others, step.check.clone()), true),
                },
            );
            if matches!(step.check, Check::Walk(_)) || inputs.probes.len() + inputs.others.len() > TABLE_INPUTS {
                return None;
            }
        }
        // In this copy of the code, each step takes its result from a bit.
        let count = inputs.probes.len() + inputs.others.len();
        for (position, (is_probe, input, wanted)) in places {
            let index = u32::try_from(count - 1 - input - if is_probe { 0 } else { inputs.probes.len() }).ok()?;
            steps.get_mut(position as usize)?.check =
                Check::Bool(Column { is_after: false, is_number: true, index }, wanted);
        }
        let (code, facts, mut answers) = (Code(steps.into()), Facts::default(), Vec::new());
        let entry = |results| {
            let machine =
                Machine { code: &code, before: &results, after: &results, frame: Frame::without_rows(&facts, &[]) };
            u8::try_from(place(&mut answers, answer(&machine))).ok()
        };
        let entries = (0..1 << count).map(Results).map(entry).collect::<Option<_>>()?;
        Some(Table { needs: inputs.probes.iter().fold(0, |all, probe| all | probe.needs), inputs, entries, answers })
    }

    /// The answer for these rows; code that reads no `after` needs none. `machine` gives one on the same rows and the code that the table was made from.
    #[inline(always)]
    pub(crate) fn look_up<'a, A: Fields + 'a>(
        &self,
        facts: &Facts<'_>,
        before: &A,
        after: Option<&A>,
        machine: impl FnOnce() -> Machine<'a, A>,
    ) -> Option<&T> {
        let mut gathered = Gathered { words: [0; WORDS], nulls: 0 };
        gathered.put(ROLES, Some(facts.roles.low_bits()));
        gathered.row(BEFORE, before);
        if let Some(after) = after {
            gathered.row(AFTER, after);
        }
        for (word, value) in (USER..).zip(facts.numbers.values) {
            gathered.put(word, Some(value));
        }
        let (probes, nulls) = (&self.inputs.probes, (gathered.nulls | facts.numbers.nulls << USER) & self.needs);
        let mut results = probes.iter().fold(0, |results, probe| results * 2 + usize::from(gathered.fails(probe)));
        if nulls != 0 {
            results |= probes.iter().fold(0, |failed, probe| failed * 2 + usize::from(nulls & probe.needs != 0));
        }
        if !self.inputs.others.is_empty() {
            results = with_others(results, &self.inputs.others, &machine());
        }
        self.answers.get(usize::from(*self.entries.get(results)?))
    }
}

#[inline(never)]
fn with_others<'a, A: Fields>(results: usize, checks: &'a [Check], machine: &Machine<'a, A>) -> usize {
    checks.iter().fold(results, |results, check| results * 2 + usize::from(!machine.holds(check)))
}

struct Gathered {
    words: [u64; WORDS],
    nulls: u32,
}

impl Gathered {
    #[inline(always)]
    fn put(&mut self, word: u8, value: Option<u64>) {
        if let Some(place) = self.words.get_mut(usize::from(word)) {
            *place = value.unwrap_or(0);
            self.nulls |= u32::from(value.is_none()) << word;
        }
    }

    /// Written out, so that each read compiles to a load of the struct's field.
    #[inline(always)]
    fn row<A: Fields>(&mut self, first: u8, row: &A) {
        macro_rules! each {
            ($($index:literal)*) => {$(
                self.put(first + $index, match (row.variant($index), row.field($index)) {
                    (Some(variant), _) => Some(1_u64.wrapping_shl(variant)),
                    (_, Value::Int(value)) => Some(value.cast_unsigned()),
                    (_, Value::Bool(value)) => Some(u64::from(value)),
                    (_, Value::Null) => None,
                    _ => Some(0),
                });
            )*};
        }
        each!(0 1 2 3 4 5 6 7 8 9 10 11);
    }

    #[inline(always)]
    fn fails(&self, probe: &Probe) -> bool {
        let word = |word: u8| self.words.get(usize::from(word) % WORDS).copied().unwrap_or(0);
        let value = (word(probe.left) ^ word(probe.right)) & probe.mask;
        probe.span < value.wrapping_sub(probe.least)
    }
}
