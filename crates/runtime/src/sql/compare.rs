//! Scalars in SQL, and their equality and order: exactly as in the row check, and in a form that an index can serve.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::rc::Rc;

use policy_ir::{Base, Literal, Operator};
use smallvec::SmallVec;

use super::predicate::{Predicate, Template, concat, fill};
use super::stored::StoredColumn;
use super::translator::{Attempt, Translator, malformed};

/// The longest list whose values are parameters of their own.
const LISTED: usize = 500;
/// Past this many parameters, lists travel as JSON.
const SPARE_PARAMETERS: usize = 5_000;

/// The form that a scalar has in SQL.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SqlType {
    Bool,
    Int,
    Float,
    Text,
    Uuid,
    /// The database's own type for timestamps.
    Instant,
    /// A timestamp that is stored as text. It compares through a key that sorts as instants do.
    InstantText,
    /// The database's own type for dates. A date in text is an `InstantText`.
    Day,
    Decimal,
    Ip,
}

impl SqlType {
    pub(super) fn of(base: Base, has_instants: bool) -> Attempt<SqlType> {
        Ok(match base {
            Base::Bool => SqlType::Bool,
            Base::Int => SqlType::Int,
            Base::Float => SqlType::Float,
            Base::String | Base::Enum(_) => SqlType::Text,
            Base::Uuid => SqlType::Uuid,
            Base::Timestamp if has_instants => SqlType::Instant,
            Base::Date if has_instants => SqlType::Day,
            Base::Timestamp | Base::Date => SqlType::InstantText,
            Base::Decimal => SqlType::Decimal,
            Base::Ip => SqlType::Ip,
            Base::Json | Base::Record(_) => return Err(malformed()),
        })
    }
}

/// An expression for a scalar.
#[derive(Clone)]
pub(super) struct SqlValue {
    pub(super) text: String,
    pub(super) of: SqlType,
    /// Whether it is a column, which may have an index.
    pub(super) is_column: bool,
    pub(super) is_enum: bool,
    /// What it is read from, if that has a `stored` form.
    pub(super) column: Option<Rc<StoredColumn>>,
}

impl SqlValue {
    pub(super) fn string(text: String) -> SqlValue {
        SqlValue::computed(text, SqlType::Text)
    }

    pub(super) fn computed(text: String, of: SqlType) -> SqlValue {
        SqlValue { text, of, is_column: false, is_enum: false, column: None }
    }
}

pub(super) fn symbol(operator: Operator) -> Attempt<&'static str> {
    Ok(match operator {
        Operator::Equal => " = ",
        Operator::Less => " < ",
        Operator::LessOrEqual => " <= ",
        Operator::Greater => " > ",
        Operator::GreaterOrEqual => " >= ",
        _ => return Err(malformed()),
    })
}

pub(super) fn is_upper_bound(operator: Operator) -> bool {
    matches!(operator, Operator::Less | Operator::LessOrEqual)
}

/// The operator to use when no stored value can equal the constant, and the nearest one below stands in for it.
pub(super) fn against_floor(operator: Operator) -> Operator {
    operator.against_nearest(Ordering::Greater)
}

pub(super) fn text_of(constant: &Literal) -> Option<&str> {
    if let Literal::String(text) = constant { Some(text) } else { None }
}

impl Translator<'_> {
    /// The value in a form whose `=` and `<` are the row check's, whatever the column's collation.
    pub(super) fn exact<'v>(&self, value: &'v SqlValue) -> Cow<'v, str> {
        match self.syntax.exact(value.of) {
            template if template == "@" || value.is_count() => Cow::from(&value.text),
            template => fill(template, &value.text).into(),
        }
    }

    /// The parameter for a constant, or `None` if the database cannot hold such a value. A date is its midnight.
    pub(super) fn encode(&self, of: SqlType, constant: &Literal) -> Option<Literal> {
        match *constant {
            Literal::Date(day) => self.syntax.encode(of, &Literal::Timestamp(day.into())),
            _ => self.syntax.encode(of, constant),
        }
    }

    /// An integer for arithmetic. It is always cast, since a driver that binds it as a float would make the result inexact.
    pub(super) fn int_parameter(&mut self, template: Template, number: i64) -> String {
        let value =
            if number.unsigned_abs() < 1 << 53 { Literal::Int(number) } else { Literal::String(number.to_string()) };
        fill(template, &self.bind(String::new(), self.syntax.parameter(SqlType::Int, &value, true), value))
    }

    /// Appends an encoded constant to the text, in a form that keeps its value through any JSON reader and any driver.
    pub(super) fn parameter(&mut self, text: String, of: SqlType, value: Literal) -> String {
        let value = self.syntax.bindable(value);
        let (value, needs_cast) = match value {
            // A reader that has only floats would round it.
            Literal::Int(number) if number.unsigned_abs() >= 1 << 53 => (Literal::String(number.to_string()), true),
            // A reader may print it, or bind it, as an integer that is merely near it.
            Literal::Float(number) => (value, number.fract() == 0.0),
            // In an assignment, an integer that is bound as a float would be stored as one, or round the kept value.
            value => (value, self.reads.is_some()),
        };
        self.bind(text, self.syntax.parameter(of, &value, needs_cast), value)
    }

    pub(super) fn can_list(&self, count: usize) -> bool {
        count <= 2 || count <= LISTED && self.values.len() + count <= SPARE_PARAMETERS
    }

    pub(super) fn is_among(
        &mut self,
        value: &SqlValue,
        constants: &[Literal],
        wants_index: bool,
    ) -> Attempt<Predicate> {
        if let Some(column) = &value.column
            && let Some(predicate) = self.stored_among(value, column, constants)?
        {
            return Ok(predicate);
        }
        if wants_index && value.is_column {
            if !value.is_enum && matches!(value.of, SqlType::Int | SqlType::Text | SqlType::Uuid) {
                self.note_selective();
            }
            if let Some(search) = self.syntax.search(self, value, constants)? {
                return Ok(search);
            }
        }
        self.among_exactly(value, constants)
    }

    pub(super) fn among_exactly(&mut self, value: &SqlValue, constants: &[Literal]) -> Attempt<Predicate> {
        self.among(&self.exact(value), value.of, constants)
    }

    /// That the expression equals one of the constants. A long list travels as one JSON parameter.
    pub(super) fn among(&mut self, left: &str, of: SqlType, constants: &[Literal]) -> Attempt<Predicate> {
        self.among_cast(left, of, constants, ["", ""])
    }

    /// The same, with this text before and after each constant.
    pub(super) fn among_cast(
        &mut self,
        left: &str,
        of: SqlType,
        constants: &[Literal],
        [before, after]: [&str; 2],
    ) -> Attempt<Predicate> {
        let (syntax, can_list) = (self.syntax, self.can_list(constants.len()));
        let (open, close) = if constants.len() == 1 { (" = ", "") } else { (" IN (", ")") };
        let (mut listed, mut packed) = (None, Vec::new());
        for constant in constants {
            let Some(value) = self.encode(of, constant) else { continue };
            if can_list || !syntax.can_pack(of, &value) {
                let start = listed.map_or_else(|| concat([left, open]), |text: String| text + ", ");
                listed = Some(self.parameter(start + before, of, value) + after);
            } else {
                packed.push(value);
            }
        }
        let listed = listed.map(|text| Predicate::from(text + close));
        if packed.is_empty() {
            return Ok(listed.unwrap_or_else(|| Predicate::constant(false)));
        }
        let json = self.bind_text(serde_json::to_string(&packed).map_err(|error| error.to_string())?);
        let mut values = syntax.unpack(&self.alias(), &json, of);
        if !after.is_empty() {
            values = format!("SELECT {before}value{after} FROM ({values}) AS {}", self.alias());
        }
        let is_packed = format!("{left} IN ({values})");
        Ok(listed.into_iter().fold(is_packed.into(), Predicate::or))
    }

    /// That a value is not null, and none of its enum's values apart from these. Unlike a test for these, it also holds
    /// for an enum that is stored as a number or in capitals.
    pub(super) fn is_no_other(&mut self, value: &SqlValue, declared: &[String], these: &[Literal]) -> Attempt<String> {
        let mut these: SmallVec<[&str; 4]> = these.iter().filter_map(text_of).collect();
        these.sort_unstable();
        let others = declared.iter().filter(|name| these.binary_search(&name.as_str()).is_err());
        Ok(match SmallVec::<[_; 4]>::from_iter(others.cloned().map(Literal::String)).as_slice() {
            [] => concat([&value.text, " IS NOT NULL"]),
            others => concat(["NOT (", &self.among(&self.exact(value), value.of, others)?.text, ")"]),
        })
    }

    pub(super) fn order(&mut self, operator: Operator, value: &SqlValue, constant: &Literal) -> Attempt<Predicate> {
        if let Some(column) = &value.column
            && let Some(predicate) = self.order_stored(operator, column, constant)?
        {
            return Ok(predicate);
        }
        match (constant.value().as_timestamp(), value.of) {
            (Some(at), SqlType::Instant | SqlType::Day) => self.order_instant(operator, value, at),
            (Some(at), _) => self.syntax.order(self, operator, value, &Literal::Timestamp(at)),
            (None, _) => self.syntax.order(self, operator, value, constant),
        }
    }

    /// For a constant that the database can hold.
    pub(super) fn order_exactly(
        &mut self,
        operator: Operator,
        value: &SqlValue,
        constant: &Literal,
    ) -> Attempt<Predicate> {
        let encoded = self.encode(value.of, constant).ok_or_else(malformed)?;
        if let (Some(column), SqlType::Instant) = (&value.column, value.of) {
            return Ok(
                concat([&column.text, symbol(operator)?, &self.column_parameter(column, value.of, encoded)]).into()
            );
        }
        Ok(self.parameter(concat([&self.exact(value), symbol(operator)?]), value.of, encoded).into())
    }

    /// Compares two stored values.
    pub(super) fn compare(&self, operator: Operator, left: &SqlValue, right: &SqlValue) -> Attempt<Predicate> {
        if operator == Operator::Within {
            return Ok(self.syntax.is_within(&self.exact(left), &self.exact(right)).into());
        }
        let Some(mirrored) = operator.mirrored() else { return self.has_part(operator, left, right) };
        let sign = symbol(operator)?;
        if let Some(columns) = self.alike(left, right)? {
            return Ok(columns.join(sign).into());
        }
        Ok(Predicate::from(match (left.of, right.of, self.profile.number_casts) {
            (SqlType::Float | SqlType::Decimal, SqlType::Int, _)
            | (SqlType::InstantText, SqlType::Instant | SqlType::Day, _)
            | (SqlType::Instant, SqlType::Day, _) => return self.compare(mirrored, right, left),
            (SqlType::Int, SqlType::Decimal, _) => {
                concat([&fill(self.syntax.exact(SqlType::Decimal), &left.text), sign, &self.exact(right)])
            }
            (SqlType::Day, SqlType::Instant, _) => concat([&self.instant(left), sign, &right.text]),
            // The database rounds the integer to a float. Where that ties, the float is whole and is cast instead.
            (SqlType::Int, SqlType::Float, Some([to_float, to_int])) => {
                let (int, float) = (&left.text, &right.text);
                let (rounded, whole) = (fill(to_float, int), fill(to_int, float));
                format!(
                    "CASE WHEN {rounded} <> {float} THEN {rounded}{sign}{float} \
                     WHEN {rounded} = {float} AND {float} < 9223372036854775808e0 THEN {int}{sign}{whole} \
                     WHEN {rounded} = {float} THEN 0{sign}1 END"
                )
            }
            (SqlType::Instant | SqlType::Day, SqlType::InstantText, _) => {
                concat([&self.instant_key(left), sign, &self.exact(right)])
            }
            _ => concat([&self.exact(left), sign, &self.exact(right)]),
        }))
    }
}
