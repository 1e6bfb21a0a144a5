//! The operators on two values, and arithmetic.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::net::IpAddr;

use bigdecimal::BigDecimal;
use regex_automata::meta::Regex;

use super::Datum;
use super::datum::{Time, scalar};

impl Datum {
    pub(super) fn test(&self, operator: &str, right: &Self) -> bool {
        let order = |wanted: fn(Ordering) -> bool| self.order(right).is_some_and(wanted);
        let text = |wanted: fn(&str, &str) -> bool| {
            self.text().zip(right.text()).is_some_and(|(left, right)| wanted(left, right))
        };
        match operator {
            "_eq" => self.equals(right),
            "_in" => right.elements().iter().any(|element| self.equals(element)),
            "_neq" => !self.test("_eq", right),
            "_nin" => !self.test("_in", right),
            "_nlike" => !self.test("_like", right),
            "_lt" => order(Ordering::is_lt),
            "_lte" => order(Ordering::is_le),
            "_gt" => order(Ordering::is_gt),
            "_gte" => order(Ordering::is_ge),
            "_starts_with" => text(|text, part| text.starts_with(part)),
            "_ends_with" => text(|text, part| text.ends_with(part)),
            "_contains" => text(|text, part| text.contains(part)),
            "_like" => text(is_found),
            "_sql_like" => text(|text, pattern| is_like(text, pattern, false)),
            "_sql_ilike" => text(|text, pattern| is_like(text, pattern, true)),
            "_within" if let Self::List(networks) = right => networks.iter().any(|it| self.test(operator, it)),
            "_within" => self.bits().zip(right.bits()).is_some_and(|(inner, outer)| inner.starts_with(&outer)),
            other => panic!("{other} is no operator"),
        }
    }

    /// False if either side is null.
    pub(super) fn equals(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::List(left), Self::List(right)) => {
                left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.equals(right))
            }
            (Self::Text(left) | Self::Level(left, _), Self::Text(right) | Self::Level(right, _)) => left == right,
            _ => self.order(other) == Some(Ordering::Equal),
        }
    }

    /// Nothing if either side is null. Text that meets another type is a literal that stands for one of its values.
    fn order(&self, other: &Self) -> Option<Ordering> {
        let meant = |of: &str| self.order(&scalar(of, &other.to_json()));
        match (self, other) {
            (Self::Null, _) | (_, Self::Null) => None,
            (Self::Bool(left), Self::Bool(right)) => Some(left.cmp(right)),
            (Self::Int(left), Self::Int(right)) => Some(left.cmp(right)),
            (Self::Float(left), Self::Float(right)) => left.partial_cmp(right),
            (Self::Int(left), Self::Float(right)) => {
                let whole = i128::from(*left).cmp(&(right.floor() as i128));
                Some(whole.then(if right.floor() < *right { Ordering::Less } else { Ordering::Equal }))
            }
            (Self::Int(_) | Self::Decimal(_), Self::Int(_) | Self::Decimal(_) | Self::Text(_)) => {
                Some(self.number().cmp(&other.number()))
            }
            (Self::Text(left), Self::Text(right)) => Some(left.chars().cmp(right.chars())),
            (Self::Level(left, levels), Self::Level(right, _) | Self::Text(right)) => {
                let rank = |value| levels.iter().position(|level| level == value).unwrap();
                Some(rank(left).cmp(&rank(right)))
            }
            (Self::Uuid(left), Self::Uuid(right)) => Some(left.cmp(right)),
            (Self::Instant(left) | Self::Date(left), Self::Instant(right) | Self::Date(right)) => Some(left.cmp(right)),
            (Self::Ip(left, length), Self::Ip(right, other)) => Some((left, length).cmp(&(right, other))),
            (Self::Float(_), Self::Text(_)) => meant("Float"),
            (Self::Uuid(_), Self::Text(_)) => meant("Uuid"),
            (Self::Instant(_) | Self::Date(_), Self::Text(_)) => meant("Timestamp"),
            (Self::Ip(..), Self::Text(_)) => meant("Ip"),
            (Self::Float(_), Self::Int(_)) | (Self::Text(_), _) => other.order(self).map(Ordering::reverse),
            _ => panic!("{self:?} does not compare with {other:?}"),
        }
    }

    /// The family and the bits of a network's prefix, as text.
    fn bits(&self) -> Option<String> {
        match self {
            Self::Ip(IpAddr::V4(address), length) => {
                Some(format!("4{:032b}", address.to_bits())[..=*length as usize].into())
            }
            Self::Ip(IpAddr::V6(address), length) => {
                Some(format!("6{:0128b}", address.to_bits())[..=*length as usize].into())
            }
            _ => scalar("Ip", &self.text()?.into()).bits(),
        }
    }

    fn number(&self) -> BigDecimal {
        match self {
            Self::Int(number) => number.into(),
            Self::Decimal(number) => number.clone(),
            _ => self.text().unwrap().parse().unwrap(),
        }
    }

    fn time(&self) -> Option<Time> {
        match self {
            Self::Instant(time) | Self::Date(time) => Some(time.clone()),
            Self::Text(text) => Time::parse(text),
            _ => None,
        }
    }

    /// `+`, `-` or `*`. A duration is a number of seconds.
    pub(super) fn compute(&self, operator: &str, right: &Self) -> Self {
        let exact = |left: BigDecimal| match operator {
            "+" => left + right.number(),
            "-" => left - right.number(),
            _ => left * right.number(),
        };
        match self.time() {
            _ if self.is_null() || right.is_null() => Self::Null,
            _ if right.time().is_some() => right.compute(operator, self),
            Some(Time::At(seconds)) => Self::Instant(Time::At(exact(seconds))),
            Some(endless) => Self::Instant(endless),
            None => Self::Decimal(exact(self.number())),
        }
    }
}

fn is_found(text: &str, pattern: &str) -> bool {
    thread_local!(static COMPILED: RefCell<HashMap<String, Regex>> = RefCell::default());
    let compile = || Regex::new(&format!("(?i){pattern}")).unwrap();
    COMPILED.with_borrow_mut(|compiled| compiled.entry(pattern.to_owned()).or_insert_with(compile).is_match(text))
}

fn is_like(text: &str, pattern: &str, any_case: bool) -> bool {
    let (mut texts, mut patterns) = (text.chars(), pattern.chars());
    let is_same = |wanted: char, found: char| {
        wanted == found || any_case && (wanted.to_uppercase().eq([found]) || wanted.to_lowercase().eq([found]))
    };
    let first_fits = match (patterns.next(), texts.next()) {
        (None, found) => return found.is_none(),
        (Some('%'), found) => {
            return is_like(text, patterns.as_str(), any_case)
                || found.is_some() && is_like(texts.as_str(), pattern, any_case);
        }
        (_, None) => false,
        (Some('_'), _) => true,
        (Some('\\'), Some(found)) => is_same(patterns.next().unwrap(), found),
        (Some(wanted), Some(found)) => is_same(wanted, found),
    };
    first_fits && is_like(texts.as_str(), patterns.as_str(), any_case)
}
