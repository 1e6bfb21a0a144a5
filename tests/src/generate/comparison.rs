//! The operators on scalars, and their right sides.

use super::condition::{Conditions, Shape};
use super::expression::ORDERS;
use super::schema::LEVEL;
use super::values::{REGULAR_EXPRESSIONS, SQL_PATTERNS};
use super::{Scalar, Type};

impl Conditions<'_> {
    pub fn comparison(&mut self, scalar: Scalar, in_row: bool) -> String {
        let is_text = matches!(scalar, Scalar::String | Scalar::Enum(..));
        let is_computed = matches!(scalar, Scalar::Int | Scalar::Decimal | Scalar::Timestamp | Scalar::Date);
        let is_ordered = is_computed || matches!(scalar, Scalar::Float | Scalar::String | LEVEL);
        let (operators, right): (&[&str], _) = match self.random.rng.u32(..100) {
            0..20 => (&["_in", "_in", "_nin"], self.list(scalar, true)),
            20..70 if scalar == Scalar::Ip && self.random.chance(40) => (&["_within"], self.list(scalar, true)),
            20..70 if scalar == Scalar::Ip => (&["_within"], self.operand(scalar, false)),
            45..65 if is_computed && self.random.options.arithmetic => (ORDERS, self.formula(scalar)),
            20..45 if is_ordered => (&["_lt", "_lte", "_gt", "_gte"], self.operand(scalar, false)),
            45..62 if is_text => (&["_starts_with", "_ends_with", "_contains"], self.operand(Scalar::String, true)),
            62..74 if is_text && self.scope.caller && self.random.chance(25) => {
                (&["_sql_like", "_sql_ilike"], "user.pattern".to_owned())
            }
            62..74 if is_text => (&["_sql_like", "_sql_ilike"], self.quoted(SQL_PATTERNS)),
            74..80 if is_text && (self.random.options.regular_expressions || !in_row) => {
                (&["_like", "_nlike"], self.quoted(REGULAR_EXPRESSIONS))
            }
            _ => (&["_eq", "_eq", "_neq"], self.operand(scalar, true)),
        };
        format!("{}: {right}", self.random.pick(operators))
    }

    fn quoted(&mut self, pool: &[&str]) -> String {
        serde_json::Value::from(self.random.pick(pool)).to_string()
    }

    /// A literal or a reference that compares with `scalar`. With `any_text`, enums and strings mix.
    pub fn operand(&mut self, scalar: Scalar, any_text: bool) -> String {
        let fits = |of: &Type| matches!(of, Type::Scalar(other) if compares(scalar, *other, any_text));
        if self.random.chance(50)
            && let Some(reference) = self.reference(fits)
        {
            return reference;
        }
        match scalar {
            Scalar::Int | Scalar::Float if self.random.chance(20) => {
                let other = self.random.pick(&[Scalar::Int, Scalar::Float]);
                self.random.literal(other).to_string()
            }
            Scalar::Enum(_, values) if self.random.chance(30) => self.random.pick(values).to_owned(),
            _ => self.random.written(scalar),
        }
    }

    /// A list of `scalar`. With `mixed`, it may hold references and other types that compare with it.
    pub fn list(&mut self, scalar: Scalar, mixed: bool) -> String {
        let fits = |of: &Type| match of {
            Type::List(element) => {
                matches!(**element, Type::Scalar(other) if other == scalar || (mixed && compares(scalar, other, true)))
            }
            _ => false,
        };
        if self.random.chance(40)
            && let Some(reference) = self.reference(fits)
        {
            return reference;
        }
        // Long lists of constants become sets.
        let (length, mixed) =
            if mixed && self.random.chance(10) { (40, false) } else { (self.random.rng.usize(..4), mixed) };
        let element = |_| match mixed && self.random.chance(40) {
            // The compiler refuses a listed number that no value of the other type equals.
            true if !matches!(scalar, Scalar::Int | Scalar::Float) => self.operand(scalar, true),
            true => self
                .reference(|of| matches!(of, Type::Scalar(Scalar::Int | Scalar::Float)))
                .unwrap_or_else(|| "2.0".to_owned()),
            false => self.random.written(scalar),
        };
        format!("[{}]", (0..length).map(element).collect::<Vec<_>>().join(", "))
    }

    /// A reference whose type fits, if a few tries find one.
    pub fn reference(&mut self, fits: impl Fn(&Type) -> bool) -> Option<String> {
        let place = (0..12).find_map(|_| {
            let root = self.root(40);
            Some(self.descend(root)).filter(|place| matches!(&place.shape, Shape::Plain(of) if fits(of)))
        })?;
        self.note(&place);
        let text = place.path.join(".");
        let is_plain = place.path.len() > 1 && !text.contains('"');
        Some(if is_plain && self.random.chance(8) { format!("{{ \"_ref\": \"{text}\" }}") } else { text })
    }
}

fn compares(left: Scalar, right: Scalar, any_text: bool) -> bool {
    match (left, right) {
        (Scalar::Int | Scalar::Float, Scalar::Int | Scalar::Float) => true,
        (Scalar::Int | Scalar::Decimal, Scalar::Int | Scalar::Decimal) => true,
        (Scalar::Date | Scalar::Timestamp, Scalar::Date | Scalar::Timestamp) => true,
        (Scalar::String | Scalar::Enum(..), Scalar::String | Scalar::Enum(..)) if any_text => true,
        _ => left == right,
    }
}
