//! Values from small pools of near twins, so that comparisons often hold and sloppy ones go wrong.

use serde_json::{Value, json};

use super::{Field, Generator, Scalar, Type};

const INTS: &[i64] = &[1, 2, 3, 0, -1, 1 << 53, (1 << 53) + 1, i64::MAX, i64::MIN];
const FLOATS: &[f64] = &[
    1.0,
    2.5,
    2.0,
    0.0,
    -0.0,
    0.1,
    0.100_000_000_000_000_02,
    -1.5,
    9_007_199_254_740_992.0,
    9.223_372_036_854_776e18,
    -1e300,
];
/// The last two sort one way by code point and the other in UTF-16.
pub(super) const STRINGS: &[&str] = &[
    "a", "A", "ab", "a ", "", "b", "draft", "a%", "a_", "a\\b", "é", "É", "e", "ß", "k", "\u{212a}", "o'\"?$1", "a\nb",
    "1", "\u{ff5e}", "😀",
];
const UUIDS: &[&str] = &[
    "0a000000-0000-4000-8000-000000000001",
    "0a000000-0000-4000-8000-000000000002",
    "ffffffff-ffff-1fff-bfff-ffffffffffff",
    "00000000-0000-0000-0000-000000000000",
];
/// The first `STORABLE_INSTANTS` are whole microseconds.
const INSTANTS: &[&str] = &[
    "2024-03-01T00:00:00Z",
    "2024-02-29T00:00:00Z",
    "2024-03-01T00:00:00.000001Z",
    "2024-02-29T23:59:59.999999Z",
    "2024-03-01T00:00:00.5Z",
    "2024-03-01T01:30:00Z",
    "1969-12-31T23:59:59.5Z",
    "2300-01-01T00:00:00Z",
    "2024-03-01T00:00:00.000000001Z",
    "2024-02-29T23:59:59.999999999Z",
];
const STORABLE_INSTANTS: usize = 8;
const OTHER_INSTANT_FORMS: &[&str] =
    &["2024-03-01", "2024-03-01T01:00:00+01:00", "2024-02-29 00:00:00", "2024-02-29T20:00:00-05:30"];
/// The first `SHORT_DECIMALS` fit any column of money. In floats, 0.1 + 0.2 is not 0.3.
const DECIMALS: &[&str] = &[
    "1",
    "0.1",
    "2.5",
    "0.2",
    "0.3",
    "0",
    "2",
    "-1.5",
    "10",
    "9999999999.9999",
    "0.30000000000000004",
    "9007199254740993",
    "9223372036854775807.5",
    "-999999999999999999999999999999999999.99",
    "0.00000000000000000000000000000000000001",
];
const SHORT_DECIMALS: usize = 10;
const DATES: &[&str] = &["2024-03-01", "2024-02-29", "2024-03-02", "1969-12-31", "2300-01-01"];
const NETWORKS: &[&str] = &[
    "192.0.2.9",
    "192.0.2.0/24",
    "192.0.2.9/24",
    "192.0.2.0/25",
    "192.0.2.128",
    "192.0.3.0",
    "0.0.0.0/0",
    "2001:db8::1",
    "2001:db8::/32",
    "::/0",
    "::c000:209",
];
const OTHER_NETWORK_FORMS: &[&str] = &["::ffff:192.0.2.9", "::FFFF:c000:200/120", "192.0.2.9/32", "2001:0DB8:0::1/128"];
pub(super) const SQL_PATTERNS: &[&str] = &[
    "a%", "_", "%b", "A", "%", "", "a_", "a\\%", "a\\_", "%\\\\%", "é", "_%_", "%a%b%", "K", "dr_ft", "a ", "[a]*",
    "%?%",
];
pub(super) const REGULAR_EXPRESSIONS: &[&str] = &["a", "^a$", "b$", "^.$", "^$", "é|ß", "a.b", "^[a-d]+$", "\\\\", "k"];

impl Generator {
    /// A value in its canonical JSON form, such as a row may hold.
    pub fn value(&mut self, of: &Type) -> Value {
        match of {
            Type::Scalar(Scalar::Bool) => self.rng.bool().into(),
            Type::Scalar(Scalar::Int) => self.pick_early(INTS).into(),
            Type::Scalar(Scalar::Float) => self.pick_early(FLOATS).into(),
            Type::Scalar(Scalar::String) => self.pick_early(STRINGS).into(),
            Type::Scalar(Scalar::Uuid) => self.pick_early(UUIDS).into(),
            Type::Scalar(Scalar::Decimal) if self.options.long_decimals => self.pick_early(DECIMALS).into(),
            Type::Scalar(Scalar::Decimal) => self.pick_early(&DECIMALS[..SHORT_DECIMALS]).into(),
            Type::Scalar(Scalar::Ip) => self.pick_early(NETWORKS).into(),
            Type::Scalar(Scalar::Timestamp | Scalar::Date) if self.options.infinities && self.chance(6) => {
                self.pick(&["infinity", "-infinity"]).into()
            }
            Type::Scalar(Scalar::Date) => self.pick_early(DATES).into(),
            Type::Scalar(Scalar::Timestamp) if self.options.nanoseconds => self.pick_early(INSTANTS).into(),
            Type::Scalar(Scalar::Timestamp) => self.pick_early(&INSTANTS[..STORABLE_INSTANTS]).into(),
            Type::Scalar(Scalar::Enum(_, values)) => self.pick(values).into(),
            Type::List(element) => self.repeat(0..=3, |random| random.value(element)).into(),
            Type::Record(fields) => fields.iter().map(|field| (field.name, self.field_value(field))).collect(),
            Type::Json => self.pick(&[json!({ "a": [1, null] }), json!("a"), json!(1), json!([])]),
        }
    }

    /// As `value`, and sometimes null if the field is optional.
    pub fn field_value(&mut self, field: &Field) -> Value {
        if field.optional && self.chance(25) { Value::Null } else { self.value(&field.of) }
    }

    /// A value that is compared and never stored, so it may be in any form that a literal can take.
    pub(super) fn literal(&mut self, scalar: Scalar) -> Value {
        match scalar {
            Scalar::Timestamp if self.chance(20) => self.pick(OTHER_INSTANT_FORMS).into(),
            Scalar::Timestamp => self.pick_early(INSTANTS).into(),
            Scalar::Uuid if self.chance(30) => self.pick(UUIDS).to_uppercase().into(),
            Scalar::Ip if self.chance(20) => self.pick(OTHER_NETWORK_FORMS).into(),
            _ => self.value(&scalar.into()),
        }
    }

    /// As `literal`, as a policy writes it.
    pub(super) fn written(&mut self, scalar: Scalar) -> String {
        match (scalar, self.literal(scalar)) {
            (Scalar::Decimal, Value::String(digits)) => digits,
            (_, value) => value.to_string(),
        }
    }

    /// As `literal`, or in another form that JSON input may take.
    pub(super) fn claim(&mut self, scalar: Scalar) -> Value {
        match self.literal(scalar) {
            Value::Number(number) if scalar == Scalar::Int && self.chance(25) => number.to_string().into(),
            Value::Bool(truth) if self.chance(25) => u8::from(truth).into(),
            value if !self.options.claim_forms || self.chance(70) => value,
            value @ (Value::Bool(_) | Value::Number(_)) => value.to_string().into(),
            _ if scalar == Scalar::Timestamp => self.pick(&[json!(1_709_251_200), json!(1_709_251_200.5), json!(0)]),
            _ if scalar == Scalar::Decimal => self.pick(&[json!(1), json!(0.1), json!("2.50"), json!("3e-1")]),
            _ if scalar == Scalar::Date => "2024-03-01T00:00:00.000Z".into(),
            value => value,
        }
    }
}

/// The key of a table's row number `index`. The first keys are values that conditions use.
pub(super) fn key(of: &Type, index: usize) -> Value {
    match of {
        Type::Scalar(Scalar::Int) => INTS.get(index).copied().unwrap_or(100 + index as i64).into(),
        Type::Scalar(Scalar::String) => {
            STRINGS.get(index).map_or(format!("key {index}"), |text| (*text).to_owned()).into()
        }
        _ => UUIDS.get(index).map_or(format!("0b000000-0000-4000-8000-{index:012x}"), |text| (*text).to_owned()).into(),
    }
}
