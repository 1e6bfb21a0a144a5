//! A verified bundle, with the indexes that checks look things up in.

use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use policy_ir::{Bundle, Error, Field, NameMap, Names, Probe, Rule, Scan, Span, Target, at, ticks};

use super::guarded::Guarded;
use super::{Keys, Members};

/// A rule's index, and that of one of its targets.
type Placed = (u32, u32);

pub(crate) struct Loaded {
    bundle: Bundle,
    pub names: Names,
    pub user_id: Option<u32>,
    pub fingerprint: u64,
    /// Each rule's place, and its `because`, shared so that a refusal need not copy it.
    labels: Vec<(Span, Option<Arc<str>>)>,
    /// Worked out at the first undeclared key.
    pub(super) guarded: OnceLock<Guarded>,
    keys: Vec<OnceLock<Box<Keys>>>,
    /// By record, and empty unless a field list reaches into a nested one.
    members: Vec<Option<Box<Members>>>,
    /// The values of each enum, with no flags.
    enum_values: Vec<Arc<NameMap<u64>>>,
    rules_by_model: Vec<Vec<Placed>>,
    rules_on_every_model: Vec<Placed>,
}

impl Deref for Loaded {
    type Target = Bundle;

    #[inline]
    fn deref(&self) -> &Bundle {
        &self.bundle
    }
}

impl Loaded {
    pub(crate) fn new(bytes: &[u8]) -> Result<Loaded, Error> {
        let (mut rules_by_model, mut rules_on_every_model, mut labels) = (Vec::new(), Vec::new(), Vec::new());
        let bundle = Bundle::load_with(bytes, |program| {
            rules_by_model = vec![Vec::new(); program.schema.models.len()];
            labels = program.rules.iter().map(|rule| (rule.span, rule.message.as_deref().map(Arc::from))).collect();
            for (index, rule) in (0..).zip(&program.rules) {
                for (position, target) in (0..).zip(&rule.targets) {
                    let of_model = target.model.and_then(|model| rules_by_model.get_mut(model as usize));
                    of_model.unwrap_or(&mut rules_on_every_model).push((index, position));
                }
            }
        })?;
        let schema = bundle.schema();
        let mut members = Vec::new();
        for (record, of_model) in schema.models.iter().filter_map(|it| Some((it.record, Members::new(schema, it)?))) {
            members.resize_with(schema.records.len(), || None);
            members.get_mut(record as usize).map(|place| place.insert(Box::new(of_model)));
        }
        Ok(Loaded {
            members,
            names: Names::new(schema),
            user_id: schema.user_field("id").map(|(index, _)| index),
            fingerprint: fingerprint(FINGERPRINT_START, bytes),
            labels,
            guarded: OnceLock::new(),
            keys: schema.records.iter().map(|_| OnceLock::new()).collect(),
            enum_values: schema
                .enums
                .iter()
                .map(|it| Arc::new(it.values.iter().map(|value| (value.as_str(), 0)).collect()))
                .collect(),
            rules_by_model,
            rules_on_every_model,
            bundle,
        })
    }

    pub(crate) fn model(&self, name: &str) -> Result<u32, String> {
        self.names.model(name).ok_or_else(|| unknown("model", name, self.schema().models.iter().map(|it| &*it.name)))
    }

    pub(crate) fn action(&self, name: &str) -> Result<u32, String> {
        self.names.action(name).ok_or_else(|| unknown("action", name, self.schema().actions.iter().map(|it| &*it.name)))
    }

    pub(crate) fn function(&self, name: &str) -> Result<u32, Error> {
        let names = || self.schema().externs.iter().map(|function| function.name.as_str());
        let found = (0..).zip(names()).find(|(_, declared)| *declared == name);
        found.map(|(index, _)| index).ok_or_else(|| Error::usage(unknown("extern", name, names())))
    }

    /// A rule's `because`.
    #[inline]
    pub(crate) fn message(&self, rule: u32) -> Option<&Arc<str>> {
        at(&self.labels, rule)?.1.as_ref()
    }

    /// How JSON keys lead to a record's fields.
    #[inline]
    pub(crate) fn keys(&self, record: u32) -> Option<&Keys> {
        Some(at(&self.keys, record)?.get_or_init(|| Box::new(Keys::new(self.schema().fields(record)))))
    }

    /// For the record of a model whose field lists reach into nested records.
    #[inline]
    pub(crate) fn members(&self, record: u32) -> Option<&Members> {
        at(&self.members, record)?.as_deref()
    }

    /// A model's field or relation, by its name or its column, and its index.
    pub(crate) fn field(&self, record: u32, name: &str) -> Option<(u32, &Field)> {
        let index = self.keys(record)?.get(name)?.only_field()?;
        Some((index, at(self.schema().fields(record), index)?))
    }

    /// The keys that stand for a field: its name, and its column unless that stands for another field.
    pub(crate) fn spellings(&self, record: u32, index: u32) -> impl Iterator<Item = &str> {
        let field = at(self.schema().fields(record), index);
        let column = field.and_then(|field| field.column.as_deref().filter(|column| *column != field.name));
        let is_ours = |column: &&str| self.field(record, column).is_some_and(|(found, _)| found == index);
        field.map(|field| field.name.as_str()).into_iter().chain(column.filter(is_ours))
    }

    #[inline]
    pub(crate) fn is_enum_value(&self, index: u32, text: &str) -> bool {
        at(&self.enum_values, index).is_some_and(|values| values.get(text).is_some())
    }

    /// A probe that finds any text unsound that is no value of the enum.
    pub(crate) fn enum_probe(&self, index: u32) -> Probe {
        let by_text = Some(at(&self.enum_values, index).cloned().unwrap_or_default());
        Probe { by_text, if_other_text: Scan::UNSOUND, ..Probe::default() }
    }

    /// The rules that cover an action on a model, in source order; with neither, those that cover routes and modules.
    pub(crate) fn rules(&self, subject: Option<(u32, u32)>) -> Option<Vec<(u32, Rule, Target)>> {
        let of_model = subject.and_then(|(model, _)| at(&self.rules_by_model, model)).into_iter().flatten();
        let mut placed: Vec<Placed> = of_model.chain(&self.rules_on_every_model).copied().collect();
        placed.sort_unstable();
        let mut covering = Vec::new();
        for (index, position) in placed {
            let mut rule = self.rules.get(index)?;
            let names_it = |actions: &Vec<u32>| subject.is_some_and(|(_, action)| actions.contains(&action));
            if rule.actions.as_ref().is_none_or(names_it) {
                let target = std::mem::take(&mut rule.targets).into_iter().nth(position as usize)?;
                covering.push((index, rule, target));
            }
        }
        Some(covering)
    }

    pub(crate) fn rule_place(&self, rule: u32) -> String {
        at(&self.labels, rule).map(|(span, _)| self.place(*span)).unwrap_or_default()
    }
}

#[cold]
fn unknown<'a>(what: &str, name: &str, declared: impl ExactSizeIterator<Item = &'a str>) -> String {
    let known = match declared.len() {
        1..=16 => format!("; the policy has {}", declared.map(ticks).collect::<Vec<_>>().join(", ")),
        _ => String::new(),
    };
    format!("unknown {what} {}{known}", ticks(name))
}

const FINGERPRINT_START: u64 = 0xcbf2_9ce4_8422_2325;

/// FNV-1a, which gives the same value on every machine and in every release.
pub(crate) fn fingerprint(start: u64, bytes: &[u8]) -> u64 {
    bytes.iter().fold(start, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3))
}
