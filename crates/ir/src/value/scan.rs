//! One pass over a record that loads, tests and checks its fields.
//!
//! The derive macro unrolls the pass for each struct, so that a field is tested where it lies and with its type known.
//! That takes a fraction of the time that one instruction for each field and each test would.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Codec, Value, equal_exact};
use crate::name_map::NameMap;

/// What to do with each of a record's fields, by its position.
#[derive(Clone)]
pub struct Scan(Vec<Option<Box<Probe>>>);

/// What to do with one value. A `u64` holds the flags that it gets, as bits, and a `u8` is one flag. A result that is
/// shifted to its flag takes no branch, where one that picks a mask is compiled to one.
#[derive(Clone, Default)]
pub struct Probe {
    /// Where to load the value.
    pub slot: Option<u32>,
    pub if_null: u64,
    /// For false, and for true.
    pub if_bool: [u64; 2],
    pub if_within: Option<Box<Within>>,
    /// A slot whose value this one is to equal, and the flag. Both must be of exact types.
    pub if_equal: Option<(u32, u8)>,
    pub by_text: Option<Arc<NameMap<u64>>>,
    /// Text is looked up in `by_text` as this decodes it.
    pub codec: Option<Codec>,
    /// For a text that is not in `by_text`.
    pub if_other_text: u64,
    /// What `by_text` gives for each variant of a Rust enum.
    pub by_variant: Box<[u64]>,
    /// These two look inside a list and inside a record, for [`Scan::UNSOUND`] alone.
    pub elements: Option<Box<Probe>>,
    pub fields: Option<Scan>,
}

/// A range of `Int`s, and the flag for a value inside it.
#[derive(Clone)]
pub struct Within {
    pub least: i64,
    /// How far above the least the greatest is.
    pub span: u64,
    pub flag: u8,
    /// A field rarely has more than two, for which a loop over a slice would spend longer getting ready than testing.
    pub next: Option<Box<Within>>,
}

impl Scan {
    /// The flag for a value that a struct can hold and the policy's type cannot.
    pub const UNSOUND: u64 = 1 << 63;

    /// A scan without probes, for a record with this many fields.
    pub fn new(length: usize) -> Scan {
        Scan(vec![None; length])
    }

    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    #[inline(always)]
    pub fn get(&self, position: usize) -> Option<&Probe> {
        self.0.get(position)?.as_deref()
    }

    /// The probe at a position, which is added if there is none.
    pub fn entry(&mut self, position: usize) -> Option<&mut Probe> {
        Some(self.0.get_mut(position)?.get_or_insert_default())
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (usize, &Probe)> {
        self.0.iter().enumerate().filter_map(|(position, probe)| Some((position, probe.as_deref()?)))
    }

    /// A place for each field of a struct. `None` if the scan was not made for one of this length.
    #[inline(always)]
    pub fn places<const LENGTH: usize>(&self) -> Option<&[Option<Box<Probe>>; LENGTH]> {
        self.0.first_chunk()
    }
}

impl Probe {
    /// For a time that a struct holds as an integer. It must lie in the range, or be `i64::MIN` or `MAX` for an infinity.
    pub fn of_counts(sound: &RangeInclusive<i64>) -> Probe {
        let flag = Scan::UNSOUND.trailing_zeros() as u8;
        let range =
            |least: i64, most: i64, next| Some(Box::new(Within { least, span: most.abs_diff(least), flag, next }));
        let above = range(sound.end() + 1, i64::MAX - 1, None);
        Probe { if_within: range(i64::MIN + 1, sound.start() - 1, above), ..Probe::default() }
    }

    #[inline(always)]
    pub fn ranges(&self) -> impl Iterator<Item = &Within> {
        std::iter::successors(self.if_within.as_deref(), |range| range.next.as_deref())
    }

    /// Works the flags out ahead for a field that holds one of these texts. Nothing may be added after this.
    pub fn tabulate(&mut self, variants: &[&str]) {
        self.by_variant = variants.iter().map(|variant| self.look_up(variant)).collect();
    }

    /// As [`run`](Probe::run), on a field of a struct.
    #[inline(always)]
    pub fn run_on<'a>(&self, variant: Option<usize>, read: impl Fn() -> Value<'a>, slots: &mut [Value<'a>]) -> u64 {
        let Some(&flags) = variant.and_then(|variant| self.by_variant.get(variant)) else {
            return self.run(read(), slots);
        };
        self.load(&read, slots);
        if self.if_equal.is_some() {
            flags | read().as_text().map_or(0, |text| self.compare(text, slots))
        } else {
            flags
        }
    }

    #[inline(always)]
    fn load<'a>(&self, read: impl FnOnce() -> Value<'a>, slots: &mut [Value<'a>]) {
        if let Some(slot) = self.slot.and_then(|slot| slots.get_mut(slot as usize)) {
            *slot = read();
        }
    }

    #[inline(always)]
    pub fn run<'a>(&self, value: Value<'a>, slots: &mut [Value<'a>]) -> u64 {
        self.load(|| value, slots);
        let flags = match value {
            Value::Missing | Value::Null => return self.if_null,
            Value::Text(text) => return self.of_text(text, slots),
            Value::Bool(value) => self.if_bool.get(usize::from(value)).copied().unwrap_or(0),
            Value::Int(value) => self.ranges().fold(0, |all, range| {
                all | flag_if(range.flag, value.wrapping_sub(range.least).cast_unsigned() <= range.span)
            }),
            Value::Float(value) if !value.is_finite() => Scan::UNSOUND,
            Value::OutOfRange => Scan::UNSOUND,
            Value::List(list) => self.elements.as_ref().map_or(0, |probe| list.probe(probe)),
            Value::Record(record) => self.fields.as_ref().map_or(0, |scan| record.__scan(scan, &mut [])),
            _ => 0,
        };
        flags | self.of_equal(value, slots)
    }

    #[inline(always)]
    fn of_equal(&self, value: Value<'_>, slots: &[Value<'_>]) -> u64 {
        let Some((slot, flag)) = self.if_equal else { return 0 };
        flag_if(flag, slots.get(slot as usize).is_some_and(|&other| equal_exact(value, other)))
    }

    #[inline(always)]
    fn of_text(&self, text: &str, slots: &[Value<'_>]) -> u64 {
        let named = if self.by_text.is_some() { self.look_up(text) } else { 0 };
        if self.if_equal.is_some() { named | self.compare(text, slots) } else { named }
    }

    // These two are too long to repeat for every field of every struct.
    #[inline(never)]
    fn look_up(&self, text: &str) -> u64 {
        let text = self.codec.and_then(|codec| codec.decode(Value::Text(text)).as_text()).unwrap_or(text);
        self.by_text.as_ref().and_then(|flags| flags.get(text)).map_or(self.if_other_text, |flags| *flags)
    }

    #[inline(never)]
    fn compare(&self, text: &str, slots: &[Value<'_>]) -> u64 {
        self.of_equal(Value::Text(text), slots)
    }
}

/// The flag as a bit, or no bit.
#[inline(always)]
pub fn flag_if(flag: u8, is_set: bool) -> u64 {
    u64::from(is_set).wrapping_shl(flag.into())
}
