//! Arithmetic, counts, and `let`s with parameters.

use super::condition::{Conditions, Place, Scope, Shape};
use super::policy::Writer;
use super::schema::{LEVEL, STATUS, allowed, field, list};
use super::{Field, Scalar, Type};

pub(super) const ORDERS: &[&str] = &["_eq", "_neq", "_lt", "_lte", "_gt", "_gte"];

/// A `let` with parameters, about the fields that every model has.
#[derive(Clone, Debug)]
pub(super) struct Template {
    name: &'static str,
    parameters: Vec<Field>,
    /// An argument that reads `element` would be an outer element in there.
    has_loops: bool,
}

impl Writer<'_> {
    pub fn templates(&mut self) {
        for name in ["fits", "suits"].into_iter().filter(|_| self.random.options.abbreviations).collect::<Vec<_>>() {
            let parameters = self.parameters(2);
            let mut conditions = self.conditions(Scope { is_let: true, ..Scope::rule(&[], None) });
            conditions.parameters = parameters.clone();
            let body = conditions.about(Some(&Place::row(&[], None)), 1, 0);
            let has_loops = ["_some", "_all", "_count"].iter().any(|operator| body.contains(operator));
            self.declare(format!("let {} = {body}", signature(name, &parameters)));
            self.policy.templates.push(Template { name, parameters, has_loops });
        }
    }

    pub fn parameters(&mut self, count: usize) -> Vec<Field> {
        let choices = vec![
            field("who?", Scalar::Int),
            field("word?", Scalar::String),
            field("stage?", STATUS),
            field("least?", LEVEL),
            field("limit?", Scalar::Decimal),
            field("until?", Scalar::Timestamp),
            field("words", list(Scalar::String)),
        ];
        self.random.some(&allowed(self.random.options, choices), count..=count)
    }
}

/// The name alone if there are no parameters.
pub(super) fn signature(name: &str, parameters: &[impl ToString]) -> String {
    let parameters: Vec<_> = parameters.iter().map(ToString::to_string).collect();
    if parameters.is_empty() { name.to_owned() } else { format!("{name}({})", parameters.join(", ")) }
}

impl Conditions<'_> {
    /// An entry that applies a template to the subject, if that is a model's row.
    pub fn template_use(&mut self, subject: Option<&Place>) -> Option<String> {
        let is_on_row = subject.map_or(!self.scope.rows.is_empty(), |place| matches!(place.shape, Shape::Row(_)));
        if !is_on_row || self.scope.model.is_none() || !self.scope.everything {
            return None;
        }
        let template = self.random.pick(&self.policy.templates);
        let element = self.element.take_if(|_| template.has_loops);
        let arguments: Vec<_> = template.parameters.iter().map(|parameter| self.argument(parameter)).collect();
        self.element = element.or(self.element.take());
        let call = signature(template.name, &arguments);
        Some(self.random.pick(&[format!("{call}: true"), format!("{call}: false"), format!("_or: [{call}]")]))
    }

    fn argument(&mut self, parameter: &Field) -> String {
        let reference = if self.random.chance(60) { self.reference(|of| *of == parameter.of) } else { None };
        reference.filter(|text| !text.starts_with('{')).unwrap_or_else(|| self.constant(parameter))
    }

    pub fn constant(&mut self, parameter: &Field) -> String {
        match parameter.of {
            Type::Scalar(_) if self.random.chance(10) => "null".to_owned(),
            Type::Scalar(Scalar::Enum(_, values)) => self.random.pick(values).to_owned(),
            Type::Scalar(Scalar::Int) => self.random.rng.i64(0..4).to_string(),
            Type::Scalar(scalar) => self.random.written(scalar),
            _ => self.random.value(&parameter.of).to_string(),
        }
    }

    /// The entry `_count`.
    pub fn count(&mut self) -> String {
        let small = self.random.rng.i64(0..4);
        let test = match self.random.rng.u32(..10) {
            0..2 => return format!("_count: {small}"),
            2 => format!("{}: [{small}, 1]", self.random.pick(&["_in", "_nin"])),
            3 => format!("_gt: {}, _lte: {small}", self.random.rng.i64(-1..2)),
            4..7 => format!("{}: {}", self.random.pick(ORDERS), self.number(Scalar::Int, 1)),
            _ => format!("{}: {small}", self.random.pick(ORDERS)),
        };
        format!("_count: {{ {test} }}")
    }

    /// An entry whose key is arithmetic.
    pub fn formula_entry(&mut self) -> String {
        let scalar = self.random.pick(&[Scalar::Int, Scalar::Timestamp]);
        let left = match scalar {
            Scalar::Int => format!("({}) * {}", self.formula(scalar), self.number(scalar, 0)),
            _ => self.formula(scalar),
        };
        match self.random.rng.u32(..10) {
            0 => format!("{left}: {{ {}: null }}", self.random.pick(&ORDERS[..2])),
            1..4 => format!("{left}: {{ {}: {} }}", self.random.pick(ORDERS), self.formula(scalar)),
            _ => format!("{left}: {{ {}: {} }}", self.random.pick(ORDERS), self.leaf(scalar)),
        }
    }

    /// Arithmetic whose result compares with `scalar`.
    pub fn formula(&mut self, scalar: Scalar) -> String {
        let (sign, has_decimals) = (self.random.pick(&["+", "-"]), self.random.options.decimals);
        if matches!(scalar, Scalar::Timestamp | Scalar::Date) {
            let of = if self.random.options.dates && self.random.chance(40) { Scalar::Date } else { Scalar::Timestamp };
            let time = self
                .plain_reference(of)
                .unwrap_or_else(|| if self.scope.caller { "now".to_owned() } else { "model.deleted_at".to_owned() });
            let unit = self.random.pick(&["1s", "1d", "1h30m", "1w"]);
            return match self.random.rng.u32(..10) {
                // A constant duration cannot be longer than a thousand years.
                0..4 => format!("{time} {sign} {} * {unit}", self.plain_reference(Scalar::Int).unwrap_or("2".into())),
                4 if self.scope.everything => format!("{time} {sign} grace"),
                5 => format!("{time} {sign} {unit} - 1d"),
                _ => format!("{time} {sign} {unit}"),
            };
        }
        let of = if has_decimals && (scalar == Scalar::Decimal || self.random.chance(20)) {
            Scalar::Decimal
        } else {
            scalar
        };
        format!("{} {} {}", self.number(of, 1), self.random.pick(&[sign, sign, "*"]), self.number(of, 1))
    }

    /// One operand, in brackets or not, so that precedence matters.
    fn number(&mut self, scalar: Scalar, depth: usize) -> String {
        if depth == 0 || !self.random.options.arithmetic || self.random.chance(70) {
            let scalar = if self.random.chance(25) { Scalar::Int } else { scalar };
            return self.leaf(scalar);
        }
        let (left, right) = (self.number(scalar, depth - 1), self.number(scalar, depth - 1));
        match self.random.rng.u32(..4) {
            0 if self.scope.everything => format!("twice({})", self.leaf(Scalar::Int)),
            1 => format!("{left} * {right}"),
            _ => format!("({left} {} {right})", self.random.pick(&["+", "-"])),
        }
    }

    fn leaf(&mut self, scalar: Scalar) -> String {
        let reference = if self.random.chance(65) { self.plain_reference(scalar) } else { None };
        reference.unwrap_or_else(|| self.random.written(scalar))
    }

    fn plain_reference(&mut self, scalar: Scalar) -> Option<String> {
        self.reference(|of| *of == scalar.into()).filter(|text| !text.starts_with('{'))
    }
}
