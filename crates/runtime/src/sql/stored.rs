//! Columns whose field declares a `stored` form.
//!
//! Such a column is read through an expression that gives the field's usual form, so every test is right on it. No
//! index serves that expression. So a constant, or the key that a row is joined by, is put in the column's form instead.
//!
//! Here a *count* is a time that is `stored seconds` or `milliseconds`, and a *single* is a float that is `stored single`.

use std::rc::Rc;

use policy_ir::{Base, Codec, Literal, Operator, Stored, Value, quote};
use smallvec::{SmallVec, smallvec};

use super::ColumnWrite;
use super::compare::{SqlType, SqlValue, against_floor, text_of};
use super::dialects::TestKind;
use super::predicate::{Predicate, Template, concat, fill};
use super::translator::{Attempt, Translator, malformed};

/// How a dialect handles one form.
#[derive(Clone)]
pub(super) struct ColumnForm {
    /// Gives the field's usual form or, for a count, the key by which timestamps in text compare.
    pub(super) read: Template,
    /// Is true for a value that is not in the form. Without one, the column gets the doubt of any text or number.
    pub(super) doubt: Option<Template>,
    /// Gives the column, or NULL, the type that it has in a recursive table.
    pub(super) recursive: Template,
    pub(super) search: Search,
}

impl ColumnForm {
    pub(super) fn new(read: Template) -> ColumnForm {
        ColumnForm { read, doubt: None, recursive: "@", search: Search::Equal("@", Default::default()) }
    }

    pub(super) fn doubted(read: Template, doubt: Template) -> ColumnForm {
        ColumnForm { doubt: Some(doubt), ..ColumnForm::new(read) }
    }

    /// Values get the column's type from this text before and after them.
    pub(super) fn cast(self, before: &str, after: &str) -> ColumnForm {
        ColumnForm { search: Search::Equal("@", [before, after].map(str::to_owned)), ..self }
    }
}

/// How the column's index finds a value.
#[derive(Clone)]
pub(super) enum Search {
    /// The column, in this template, equals the value with this text before and after it.
    Equal(Template, [String; 2]),
    /// The column lies between the value and what this makes of it.
    UpTo(Template),
    /// The column equals this literal, filled with a UUID's hex digits.
    Literal(Template),
}

/// The column behind a value that is read from a form.
#[derive(Clone)]
pub(super) struct StoredColumn {
    pub(super) text: String,
    pub(super) stored: Stored,
    pub(super) form: ColumnForm,
}

impl StoredColumn {
    fn as_number(&self, of: SqlType) -> SqlValue {
        SqlValue { is_column: true, ..SqlValue::computed(self.text.clone(), of) }
    }

    /// A constant as the column spells it, if that is not as its type does.
    fn spelt(&self, constant: &Literal) -> Option<Literal> {
        match constant {
            Literal::Uuid(uuid) if self.stored == Stored::Text => Some(Literal::String(uuid.to_string())),
            _ => self.stored.codec()?.encode(constant.value()),
        }
    }

    /// Whether it holds a UUID as text, which may be in either case.
    fn has_cases(&self) -> bool {
        matches!(self.stored, Stored::Hex | Stored::Text)
    }
}

impl SqlValue {
    /// The column itself.
    pub(super) fn raw(&self) -> &str {
        self.column.as_ref().map_or(&self.text, |column| &column.text)
    }

    /// This key once it is copied to the named column of a recursive table. Text is copied as it is read. Any other key
    /// keeps its stored form, so that the next step can join it through an index.
    pub(super) fn copied_to(&self, name: String) -> SqlValue {
        let Some(column) = self.column.as_deref().filter(|_| self.of != SqlType::Text) else {
            return SqlValue::computed(name, self.of);
        };
        let value = SqlValue::computed(fill(column.form.read, &name), self.of);
        SqlValue { column: Some(Rc::new(StoredColumn { text: name, ..column.clone() })), ..value }
    }

    fn stored(&self) -> Option<&Stored> {
        self.column.as_ref().map(|column| &column.stored)
    }

    /// Whether it is a count. Its text is then a key that sorts as instants do, and needs no `exact` form.
    pub(super) fn is_count(&self) -> bool {
        matches!(self.stored(), Some(Stored::Seconds | Stored::Milliseconds))
    }
}

impl Translator<'_> {
    /// The value of a column, or `None` if its form is this database's usual one.
    pub(super) fn read_stored(&self, column: &str, base: Base, stored: Option<&Stored>) -> Attempt<Option<SqlValue>> {
        let Some(stored) = stored else { return Ok(None) };
        let Some(form) = self.syntax.column_form(stored)? else { return Ok(None) };
        let of = SqlType::of(base, self.profile.has_instants && !matches!(stored.codec(), Some(Codec::Count(_))))?;
        let (text, is_enum) = (fill(form.read, column), matches!(base, Base::Enum(_)));
        let column = Some(Rc::new(StoredColumn { text: column.to_owned(), stored: stored.clone(), form }));
        Ok(Some(SqlValue { text, of, is_column: true, is_enum, column }))
    }

    /// Adds the doubts that find a number, a time or a UUID which is not stored as its field declares.
    pub(super) fn doubt_stored(&mut self, column: &StoredColumn, kind: TestKind) {
        let is_number = matches!(column.stored.codec(), Some(Codec::Count(_) | Codec::Single));
        let of_number = self.syntax.doubt(SqlType::Int, false, kind).filter(|_| is_number);
        // A search compares the column itself, so it finds no UUID by mistake.
        let own = column.form.doubt.filter(|_| kind != TestKind::Search || column.stored == Stored::Zoneless);
        of_number.into_iter().chain(own).for_each(|doubt| self.add_doubt(doubt, &column.text));
        if let Some(Codec::Count(rate)) = column.stored.codec().filter(|_| kind != TestKind::Search) {
            let (count, (first, last)) = (&column.text, Codec::counts(rate).into_inner());
            let is_odd = format!("({count} NOT BETWEEN {first} AND {last} OR {count} <> round({count}))");
            self.add_doubt("@", &concat([&is_odd, " AND ", &is_finite_count(count)]));
        }
    }

    /// That a column equals one of the constants. `None` for text, and where the usual test on its value must do.
    pub(super) fn stored_among(
        &mut self,
        value: &SqlValue,
        column: &StoredColumn,
        constants: &[Literal],
    ) -> Attempt<Option<Predicate>> {
        let predicate = match (column.stored.codec(), value.of) {
            (Some(codec @ Codec::Count(_)), _) => {
                let counts = constants.iter().filter(|at| is_whole(codec, at)).filter_map(|at| column.spelt(at));
                self.among(&column.text, SqlType::Int, &Vec::from_iter(counts))?
            }
            (Some(Codec::Single), _) => self.joined(false, constants, &|sql, constant| {
                let least = sql.order_single(Operator::GreaterOrEqual, column, constant)?;
                Ok(least.and(sql.order_single(Operator::LessOrEqual, column, constant)?))
            })?,
            (_, SqlType::Text) => return Ok(None),
            // A search would miss a UUID that mixes the two cases, which a deny must not.
            _ if column.has_cases() && self.is_denying => return self.among_exactly(value, constants).map(Some),
            (_, SqlType::Uuid) => {
                self.note_selective();
                let mut spellings = Vec::from_iter(constants.iter().filter_map(|uuid| column.spelt(uuid)));
                let upper = spellings.iter().filter_map(text_of).filter(|_| column.has_cases());
                spellings.extend(Vec::from_iter(upper.map(|text| Literal::String(text.to_ascii_uppercase()))));
                self.search_column(column, SqlType::Text, &spellings)?
            }
            _ => self.search_column(column, value.of, constants)?,
        };
        Ok(Some(predicate))
    }

    /// A test that the column's index serves. It holds at least where the value equals one of the constants.
    pub(super) fn look_up(&mut self, value: &SqlValue, constants: &[Literal]) -> Attempt<Predicate> {
        match &value.column {
            Some(column) => self.search_column(column, value.of, constants),
            None => self.among(&value.text, value.of, constants),
        }
    }

    fn search_column(&mut self, column: &StoredColumn, of: SqlType, constants: &[Literal]) -> Attempt<Predicate> {
        match &column.form.search {
            Search::Equal(left, [before, after]) => {
                self.among_cast(&fill(left, &column.text), of, constants, [before, after])
            }
            Search::UpTo(_) if !self.can_list(2 * constants.len()) => Ok(Predicate::constant(true)),
            Search::UpTo(last) => self.joined(false, constants, &|sql, constant| {
                Ok(is_between(&column.text, &sql.parameter(String::new(), of, constant.clone()), last))
            }),
            Search::Literal(literal) => {
                let literals = Vec::from_iter(constants.iter().filter_map(text_of).map(|hex| fill(literal, hex)));
                Ok(concat([&column.text, " IN (", &literals.join(", "), ")"]).into())
            }
        }
    }

    /// Orders a column of counts or of singles against a constant. `None` for any other form.
    pub(super) fn order_stored(
        &mut self,
        operator: Operator,
        column: &StoredColumn,
        constant: &Literal,
    ) -> Attempt<Option<Predicate>> {
        match column.stored.codec() {
            Some(codec @ Codec::Count(_)) => {
                let operator = if is_whole(codec, constant) { operator } else { against_floor(operator) };
                let count = column.spelt(constant).ok_or_else(malformed)?;
                self.order_exactly(operator, &column.as_number(SqlType::Int), &count).map(Some)
            }
            Some(Codec::Single) => self.order_single(operator, column, constant).map(Some),
            _ => Ok(None),
        }
    }

    /// Many doubles read as one single, so this compares the column with the double at which the answer changes. That is
    /// right for a column of doubles too, which is all that SQLite has.
    fn order_single(&mut self, operator: Operator, column: &StoredColumn, constant: &Literal) -> Attempt<Predicate> {
        let Literal::Float(float) = *constant else { return Err(malformed()) };
        let is_from_below = matches!(operator, Operator::Less | Operator::GreaterOrEqual);
        let bound = if is_from_below { least_reaching(float) } else { -least_reaching(-float) };
        self.order_exactly(operator, &column.as_number(SqlType::Float), &Literal::Float(bound))
    }

    /// An encoded constant with the column's type.
    pub(super) fn column_parameter(&mut self, column: &StoredColumn, of: SqlType, encoded: Literal) -> String {
        match &column.form.search {
            Search::Equal(_, [before, after]) => self.parameter(before.clone(), of, encoded) + after,
            Search::Literal(literal) => fill(literal, text_of(&encoded).unwrap_or_default()),
            Search::UpTo(_) => self.parameter(String::new(), of, encoded),
        }
    }

    /// The right side of an assignment, or `None` for a list and for a column in its usual form.
    pub(super) fn new_stored_value(&mut self, write: &ColumnWrite<'_>) -> Attempt<Option<String>> {
        let (field, constant) = (write.field, write.literal.filter(|_| !write.field.of.is_list()));
        let value = self.read_stored("", field.of.base, field.stored.as_deref())?;
        let Some((SqlValue { of, column: Some(column), .. }, constant)) = value.zip(constant) else { return Ok(None) };
        let (of, encoded) = match (column.spelt(constant), constant) {
            (Some(count @ Literal::Int(_)), _) => (SqlType::Int, count),
            (Some(text @ Literal::String(_)), _) => (SqlType::Text, text),
            (_, &Literal::Float(float)) if (float as f32).is_infinite() => {
                return Err(format!("it cannot store {} in single precision", quote(&constant.to_string())));
            }
            // The shortest decimal of the greatest single lies above it, where MySQL finds it out of range.
            (_, &Literal::Float(float)) if self.profile.has_singles => (of, Literal::Float((float as f32).into())),
            _ => (of, self.storable(field.of.base, constant)?),
        };
        Ok(Some(self.column_parameter(&column, of, encoded)))
    }

    /// Refuses to compare a single with another stored value, unless the database has singles and that is one too. No
    /// database can work out the shortest decimal.
    pub(super) fn require_comparable(&self, are_single: [bool; 2]) -> Attempt<()> {
        match are_single {
            [false, false] => Ok(()),
            [true, true] if self.profile.has_singles => Ok(()),
            _ => Err("it cannot compare a field that is `stored single` exactly with this other column".to_owned()),
        }
    }

    /// The two bare columns, if comparing them gives the same answer as comparing their fields' values.
    pub(super) fn alike<'v>(&self, one: &'v SqlValue, other: &'v SqlValue) -> Attempt<Option<[&'v str; 2]>> {
        self.require_comparable([one, other].map(|value| value.stored() == Some(&Stored::Single)))?;
        let is_alike = one.stored().is_some_and(|form| {
            other.stored() == Some(form)
                && matches!(form, Stored::Zoneless | Stored::Seconds | Stored::Milliseconds | Stored::Bytes)
        });
        Ok(is_alike.then(|| [one.raw(), other.raw()]))
    }

    /// Pairs of expressions that are all equal where two keys are, one of which has a form. The first of each pair is
    /// of `sought`, whose index serves the first pair if it can.
    pub(super) fn stored_keys(&self, known: &SqlValue, sought: &SqlValue) -> Attempt<SmallVec<[[String; 2]; 2]>> {
        if [known, sought].iter().any(|key| key.stored() == Some(&Stored::Single)) {
            return Err("it cannot join exactly by a key that is `stored single`".to_owned());
        }
        let is_same_form = known.stored() == sought.stored();
        if self.alike(sought, known)?.is_some() || is_same_form && known.of == SqlType::Uuid {
            return Ok(smallvec![[sought.raw(), known.raw()].map(str::to_owned)]);
        }
        let lookup = match sought.column.as_ref().map(|column| &column.form.search) {
            _ if sought.of != SqlType::Text => None,
            None => Some([sought.text.clone(), known.text.clone()]),
            Some(Search::Equal(column, _)) if is_same_form => Some([sought, known].map(|it| fill(column, it.raw()))),
            Some(Search::Equal(column, [before, after])) => {
                Some([fill(column, sought.raw()), concat([before, &known.text, after])])
            }
            Some(_) => None,
        };
        let has_count = known.is_count() || sought.is_count();
        let exact =
            [sought, known].map(|it| if has_count { self.instant_key(it) } else { self.exact(it).into_owned() });
        Ok(lookup.into_iter().chain([exact]).collect())
    }

    /// As `link`, where one of the keys has a form.
    pub(super) fn link_stored(&self, known: &SqlValue, sought: &SqlValue) -> Attempt<Predicate> {
        let range = sought.column.as_ref().and_then(|column| match column.form.search {
            Search::UpTo(last) => Some(is_between(&column.text, &known.text, last)),
            _ => None,
        });
        let equalities = self.stored_keys(known, sought)?.into_iter().map(|sides| Predicate::from(sides.join(" = ")));
        range.into_iter().chain(equalities).reduce(Predicate::and).ok_or_else(malformed)
    }
}

/// Whether both hold a UUID as text in one form, so that a join of the two misses one that is in the other case.
pub(super) fn joins_by_case(near: &SqlValue, far: &SqlValue) -> bool {
    near.stored() == far.stored() && far.column.as_ref().is_some_and(|column| column.has_cases())
}

/// Tests, each served by the index, for a related key that such a join misses.
pub(super) fn unjoined_cases(near: &SqlValue, far: &SqlValue) -> Vec<String> {
    let test = |case| format!("{0} = {case}({1}) AND {0} <> {1}", far.raw(), near.raw());
    if joins_by_case(near, far) { ["lower", "upper"].map(test).into() } else { Vec::new() }
}

/// Whether the time is a whole number of the count's unit.
fn is_whole(count: Codec, at: &Literal) -> bool {
    Operator::Equal.apply(count.decode(at.value()), at.value())
}

pub(super) fn is_finite_count(count: &str) -> String {
    format!("{count} NOT IN ({}, {})", i64::MIN, i64::MAX)
}

fn is_between(column: &str, first: &str, last: Template) -> Predicate {
    concat([column, " BETWEEN ", first, " AND ", &fill(last, first)]).into()
}

/// The least double that reads as this number or more, found by halving.
fn least_reaching(number: f64) -> f64 {
    // Doubles sort as their bits do, with the sign taken apart.
    let double = |place: i64| f64::from_bits(place.unsigned_abs()).copysign(place as f64);
    let reaches =
        |place| Operator::GreaterOrEqual.apply(Codec::Single.decode(Value::Float(double(place))), Value::Float(number));
    let mut high = f64::MAX.to_bits().cast_signed();
    let mut low = -high - 1;
    while low + 1 < high {
        let middle = low.midpoint(high);
        if reaches(middle) { high = middle } else { low = middle }
    }
    double(high)
}
