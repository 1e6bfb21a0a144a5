//! Typed values, and how JSON becomes one.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::rc::Rc;

use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive};
use chrono::DateTime;
use policy_parser::ast::{DeclarationKind, Field, ModifierKind, Type, TypeKind};
use serde_json::Value;

use super::{Oracle, is_relation};
use crate::generate::Row;

pub type Attributes = BTreeMap<String, Datum>;

const NANOSECONDS: i64 = 1_000_000_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// Also any result of arithmetic on numbers.
    Decimal(BigDecimal),
    /// A string or an enum's value. A literal stays text until it meets a value of another type.
    Text(String),
    /// A value of an ordered enum, and all of that enum's values.
    Level(String, Rc<[String]>),
    /// In lower case.
    Uuid(String),
    Instant(Time),
    Date(Time),
    /// An address, and the length of its network's prefix.
    Ip(IpAddr, u32),
    List(Vec<Datum>),
    Record(Attributes),
    /// The name of a model or `user`, and a row's fields unless the row is null.
    Row(Rc<str>, Option<Rc<Attributes>>),
    Opaque(Value),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Time {
    BeforeAll,
    /// In seconds since 1970.
    At(BigDecimal),
    AfterAll,
}

impl Oracle {
    /// Every declared attribute but the relations, whether or not the object has it.
    pub(super) fn record<'a>(&self, fields: impl IntoIterator<Item = &'a Field>, object: &Row) -> Attributes {
        let plain = fields.into_iter().filter(|field| !is_relation(field));
        plain.map(|field| (field.name.text.clone(), self.attribute(field, object))).collect()
    }

    fn attribute(&self, field: &Field, object: &Row) -> Datum {
        let mut value = object.get(&field.name.text);
        for modifier in &field.modifiers {
            if let ModifierKind::From(path) = &modifier.kind {
                value = path[1..].iter().fold(object.get(&path[0].text), |value, key| value?.get(&key.text));
            }
        }
        for modifier in &field.modifiers {
            if let (ModifierKind::Split(separator), Some(Value::String(text))) = (&modifier.kind, value)
                && array_in(text).is_none()
            {
                let parts = text.split(&separator.text).map(str::trim).filter(|part| !part.is_empty());
                return self.read(&field.of, Some(&parts.collect()));
            }
        }
        if field.modifiers.iter().any(|modifier| modifier.kind == ModifierKind::Keys)
            && let Some(Value::Object(object)) = value.map(decoded)
        {
            let mut keys: Vec<_> = object.keys().cloned().collect();
            keys.sort();
            return self.read(&field.of, Some(&keys.into()));
        }
        self.read_field(field, value)
    }

    /// The value as the field's column holds it.
    pub(super) fn read_field(&self, field: &Field, value: Option<&Value>) -> Datum {
        let form = field.modifiers.iter().find_map(|modifier| match &modifier.kind {
            ModifierKind::Stored { form, .. } => Some(&*form.text),
            _ => None,
        });
        let Some((form, given)) = form.zip(value.filter(|value| !value.is_null())) else {
            return self.read(&field.of, value);
        };
        let text = given.as_str().map_or_else(|| given.to_string(), str::to_owned);
        match form {
            "padded" => self.read(&field.of, Some(&text.trim_end_matches(' ').into())),
            "single" => Datum::Float(in_single_precision(text.parse().unwrap())),
            "seconds" => Datum::Instant(Time::counted(&text, 0)),
            "milliseconds" => Datum::Instant(Time::counted(&text, 3)),
            "bytes" | "hex" => {
                let mut digits = text.replace('-', "").to_lowercase();
                [8, 13, 18, 23].into_iter().for_each(|place| digits.insert(place, '-'));
                Datum::Uuid(digits)
            }
            _ => self.read(&field.of, value),
        }
    }

    pub(super) fn read(&self, of: &Type, value: Option<&Value>) -> Datum {
        match (&of.kind, value) {
            (TypeKind::List(_), None) if !of.optional => Datum::List(Vec::new()),
            (_, None | Some(Value::Null)) => Datum::Null,
            (TypeKind::List(element), Some(Value::Array(items))) => {
                Datum::List(items.iter().map(|item| self.read(element, Some(item))).collect())
            }
            (TypeKind::List(_), Some(Value::String(text))) if let Some(array) = array_in(text) => {
                self.read(of, Some(&array))
            }
            (TypeKind::List(element), one) => Datum::List(vec![self.read(element, one)]),
            (TypeKind::Record(fields), Some(value)) => Datum::Record(self.record(fields, value.as_object().unwrap())),
            (TypeKind::Named(name), Some(value)) => match self.levels(&name.text) {
                Some(levels) => Datum::Level(value.as_str().unwrap().to_owned(), levels),
                None => scalar(&name.text, value),
            },
            (TypeKind::Invalid, _) => panic!("the policy parsed"),
        }
    }

    fn levels(&self, wanted: &str) -> Option<Rc<[String]>> {
        self.kinds().find_map(|kind| match kind {
            DeclarationKind::Enum { name, ordered: true, values } if name.text == wanted => {
                Some(values.iter().map(|value| value.text.clone()).collect())
            }
            _ => None,
        })
    }
}

/// What a string holds as JSON text, or else the value itself.
pub(super) fn decoded(value: &Value) -> Value {
    value.as_str().and_then(|text| text.parse().ok()).unwrap_or_else(|| value.clone())
}

fn array_in(text: &str) -> Option<Value> {
    text.parse().ok().filter(Value::is_array)
}

pub(super) fn scalar(of: &str, value: &Value) -> Datum {
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    match of {
        "Bool" => Datum::Bool(text == "true" || text == "1"),
        "Int" => Datum::Int(text.trim_end_matches(".0").parse().unwrap()),
        "Float" => Datum::Float(text.parse().unwrap()),
        "Decimal" => Datum::Decimal(text.parse().unwrap()),
        "Uuid" => Datum::Uuid(text.to_lowercase()),
        "Timestamp" if value.is_number() => Datum::Instant(Time::At(text.parse().unwrap())),
        "Timestamp" => Datum::Instant(Time::parse(&text).unwrap()),
        "Date" => Datum::Date(Time::parse(&text).unwrap()),
        "Ip" => network(&text),
        "Json" => Datum::Opaque(value.clone()),
        _ => Datum::Text(text),
    }
}

/// The number with the fewest digits that rounds to the same single.
fn in_single_precision(float: f64) -> f64 {
    let single = float as f32;
    let mut spellings = (0..9).map(|digits| format!("{single:.digits$e}"));
    let shortest = spellings.find(|text| single.is_finite() && text.parse() == Ok(single));
    shortest.map_or(float, |text| text.parse().unwrap())
}

fn network(text: &str) -> Datum {
    let (address, prefix) = text.split_once('/').map_or((text, None), |(it, prefix)| (it, prefix.parse().ok()));
    match address.parse().unwrap() {
        IpAddr::V6(address) if let Some(mapped) = address.to_ipv4_mapped() => {
            Datum::Ip(mapped.into(), prefix.unwrap_or(128) - 96)
        }
        address => Datum::Ip(address, prefix.unwrap_or(if address.is_ipv4() { 32 } else { 128 })),
    }
}

impl Time {
    pub(super) fn parse(text: &str) -> Option<Self> {
        let complete = |ending: &str| DateTime::parse_from_rfc3339(&(text.to_owned() + ending)).ok();
        Some(match text {
            "infinity" => Self::AfterAll,
            "-infinity" => Self::BeforeAll,
            _ => {
                let instant = ["", "Z", "T00:00:00Z"].into_iter().find_map(complete)?;
                Self::At(BigDecimal::new(instant.timestamp_subsec_nanos().into(), 9) + instant.timestamp())
            }
        })
    }

    /// A count from 1970, or a time in text, in units with this many digits after the second's point.
    fn counted(text: &str, digits: i64) -> Self {
        match (text.parse::<i64>(), Self::parse(text)) {
            (Ok(i64::MAX), _) => Self::AfterAll,
            (Ok(i64::MIN), _) => Self::BeforeAll,
            (Ok(count), _) => Self::At(BigDecimal::new(count.into(), digits)),
            (_, Some(Self::At(seconds))) => Self::At(seconds.with_scale_round(digits, RoundingMode::Floor)),
            (_, infinite) => infinite.unwrap(),
        }
    }

    fn text(&self) -> String {
        let Self::At(seconds) = self else {
            return if *self == Self::AfterAll { "infinity" } else { "-infinity" }.into();
        };
        let (nanoseconds, second) = ((seconds * NANOSECONDS).to_i128().unwrap(), i128::from(NANOSECONDS));
        let (whole, rest) = (nanoseconds.div_euclid(second) as i64, nanoseconds.rem_euclid(second) as u32);
        DateTime::from_timestamp(whole, rest).unwrap().to_rfc3339()
    }
}

impl Datum {
    pub(super) fn to_json(&self) -> Value {
        let object = |attributes: &Attributes| attributes.iter().map(|(name, datum)| (name, datum.to_json())).collect();
        match self {
            Self::Null | Self::Row(_, None) => Value::Null,
            Self::Bool(truth) => (*truth).into(),
            Self::Int(number) => (*number).into(),
            Self::Float(number) => (*number).into(),
            Self::Decimal(number) => number.to_plain_string().into(),
            Self::Text(text) | Self::Uuid(text) | Self::Level(text, _) => text.clone().into(),
            Self::Instant(time) => time.text().into(),
            Self::Date(time) => time.text().split('T').next().into(),
            Self::Ip(address, prefix) => format!("{address}/{prefix}").into(),
            Self::List(elements) => elements.iter().map(Self::to_json).collect(),
            Self::Record(attributes) => object(attributes),
            Self::Row(_, Some(attributes)) => object(attributes),
            Self::Opaque(value) => value.clone(),
        }
    }

    pub(super) fn is_null(&self) -> bool {
        matches!(self, Self::Null | Self::Row(_, None))
    }

    /// Through null, every attribute is null.
    pub(super) fn get(&self, name: &str) -> &Self {
        let found = match self {
            Self::Record(attributes) => attributes.get(name),
            Self::Row(_, Some(attributes)) => attributes.get(name),
            _ => self.is_null().then_some(&Self::Null),
        };
        found.unwrap_or_else(|| panic!("{self:?} has no attribute {name}"))
    }

    /// A null list has no elements.
    pub(super) fn elements(&self) -> &[Self] {
        match self {
            Self::List(elements) => elements,
            Self::Null => &[],
            other => panic!("{other:?} is no list"),
        }
    }

    pub(super) fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Level(text, _) => Some(text),
            Self::Null => None,
            other => panic!("{other:?} is no text"),
        }
    }
}
