//! PostgreSQL. Its types are strict, so most columns that are stored in another way fail the statement.

use policy_ir::{Base, Field, Literal, Operator, Stored, Type};
use serde_json::json;

use super::{KeyLookup, Profile, Syntax, TestKind, is_plain_key};
use crate::sql::ColumnWrite;
use crate::sql::arithmetic::ExactNumbers;
use crate::sql::compare::SqlType::{self, Bool, Day, Decimal, Float, Instant, InstantText, Int, Ip, Text, Uuid};
use crate::sql::compare::{SqlValue, against_floor};
use crate::sql::instant::{YEAR_1, YEAR_10000, day_text, decimal_key, timestamp_pattern};
use crate::sql::path::{Location, Storage};
use crate::sql::predicate::{Predicate, Template, concat};
use crate::sql::recursion::{Recursion, union};
use crate::sql::regex::RegexFlavour;
use crate::sql::stored::{ColumnForm, Search};
use crate::sql::subquery::ListRows;
use crate::sql::translator::{Attempt, Translator};

pub(in crate::sql) struct Postgres;

/// The key of a count whose unit is this many seconds.
macro_rules! count_key {
    ($unit:literal) => {
        concat!(
            "CASE @ WHEN 9223372036854775807 THEN 'infinity' WHEN -9223372036854775808 THEN '-infinity' \
             ELSE @::numeric * ",
            $unit,
            " END"
        )
    };
}

static PROFILE: Profile = Profile {
    name: "PostgreSQL",
    quote: "\"",
    placeholder: None,
    numbered_placeholder: Some('$'),
    parameter_limit: 65_535,
    is_null: " IS NULL",
    is_not_true: "IS NOT TRUE",
    position: "strpos",
    has_arrays: true,
    has_instants: true,
    has_singles: true,
    // From 4714-11-24 BC until the year 294277.
    seconds: -210_866_803_200..9_224_318_016_000,
    has_infinity: true,
    midnight: "(@::timestamp AT TIME ZONE 'UTC')",
    has_time_of_day: "substr(@, 11) ~ '[1-9]'",
    exact_numbers: ExactNumbers { int: "CAST(@ AS numeric)", text: ("@::text::numeric", usize::MAX), scaling: None },
    instant_key: "extract(epoch FROM @)",
    number_casts: Some(["CAST(@ AS float8)", "CAST(@ AS bigint)"]),
    json_column: "@::jsonb",
    json_kind: "jsonb_typeof(@)",
    is_no_lone_string: "(jsonb_typeof(@) <> 'string' OR @ #>> '{}' ~ '^[[:space:]]*[[]')",
    has_needless_escape: None,
    own_table: "@",
    key_samples: &["@"],
    key_lookup: KeyLookup::Never,
    uuid_spellings: None,
    uncached: None,
    names_values: false,
    counts_elements: false,
    sees_changed_rows: false,
    fingerprint: None,
    recurses_in_assignments: true,
    assigns_in_turn: false,
};

static REGEX: RegexFlavour = RegexFlavour {
    operator: "~",
    end: r"\Z",
    any_character: ".",
    escape: |code| if code <= 0xffff { format!(r"\u{code:04x}") } else { format!(r"\U{code:08x}") },
    largest_count: 255,
    steps: None,
    wants_one_pass: None,
};

impl Syntax for Postgres {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn read(&self, of: SqlType, is_json: bool) -> Template {
        match (of, is_json) {
            // The cast admits native enums, and is free for text and varchar.
            (Text, false) => "@::text",
            (Bool, true) => "@::boolean",
            (Int | Decimal, true) => "@::numeric",
            (Ip, true) => "@::inet",
            (Float, true) => "@::float8",
            (Uuid, true) => "@::uuid",
            _ => "@",
        }
    }

    fn column_form(&self, stored: &Stored) -> Attempt<Option<ColumnForm>> {
        let held = |recursive, form| ColumnForm { recursive, ..form };
        let as_text = |doubt| held("CAST(@ AS text) COLLATE \"default\"", ColumnForm::doubted("@::text::uuid", doubt));
        Ok(Some(match stored {
            // The first cast is free for `char(n)`, and has any other text ignore its trailing spaces too.
            Stored::Padded => ColumnForm {
                search: Search::Equal("@::bpchar", [String::new(), "::text::bpchar".to_owned()]),
                ..ColumnForm::new("rtrim(@::text)")
            },
            Stored::Citext | Stored::Enum { .. } => {
                ColumnForm::new("@::text").cast("", &format!("::text::{}", text_type(Some(stored))?))
            }
            Stored::Varchar => return Ok(None),
            Stored::Single => held("CAST(@ AS float8)", ColumnForm::new("CAST(@ AS float4)")),
            Stored::Zoneless => {
                let is_moved = "pg_typeof(@) = 'timestamptz'::regtype AND @ <> @::timestamp AT TIME ZONE 'UTC'";
                let form = ColumnForm::doubted("(@::timestamp AT TIME ZONE 'UTC')", is_moved);
                held("CAST(@ AS timestamp)", form.cast("(", " AT TIME ZONE 'UTC')"))
            }
            Stored::Seconds => held("CAST(@ AS bigint)", ColumnForm::new(count_key!("1"))),
            Stored::Milliseconds => held("CAST(@ AS bigint)", ColumnForm::new(count_key!("0.001"))),
            Stored::Bytes => {
                let form = ColumnForm::doubted("encode(@, 'hex')::uuid", "length(@) <> 16");
                held("CAST(@ AS bytea)", form.cast("decode(", ", 'hex')"))
            }
            Stored::Hex => as_text("length(@) <> 32"),
            Stored::Text => as_text("length(@) <> 36"),
        }))
    }

    fn exact(&self, of: SqlType) -> Template {
        match of {
            Text => "@ COLLATE \"C\"",
            InstantText => {
                "CASE WHEN @ IN ('infinity', '-infinity') THEN @::numeric ELSE \
                 (SELECT ((y / 400 - 5) * 146097 + (to_date(mod(y, 400) + 2000 || substr(t, 5, 6), 'YYYY-MM-DD') \
                 - DATE '1970-01-01')) * 86400.0 + ('0' || substr(t, 12, 2))::int * 3600 \
                 + ('0' || substr(t, 15, 2))::int * 60 - z * 60 + z / 100 * 2400 \
                 + LEAST(('0' || substring(substr(t, 18, 12) FROM '^[0-9.]*'))::numeric, 59.999999999) \
                 FROM (SELECT @ AS t, left(@, 4)::int AS y, \
                 rpad(concat(replace(substring(substr(@, 20) FROM '[+-].*'), ':', '')), 5, '0')::int AS z) AS parts) END"
            }
            Ip => {
                "CASE WHEN @ <<= inet '::ffff:0:0/96' \
                 THEN set_masklen(inet '0.0.0.0' + (@ - inet '::ffff:0:0'), masklen(@) - 96) ELSE @ END"
            }
            _ => "@",
        }
    }

    fn doubt(&self, of: SqlType, is_json: bool, kind: TestKind) -> Option<Template> {
        Some(match (of, is_json, kind) {
            (InstantText, ..) => concat!("@ !~ ", timestamp_pattern!()),
            // Drivers give a single-precision 0.1 either as 0.1 or as 0.10000000149.
            (Float, false, _) => "pg_typeof(@) = 'real'::regtype AND @ <> @::text::float8",
            // The session's time zone would move it, where the row check takes it for UTC.
            (Instant, ..) => {
                "pg_typeof(@) IN ('timestamp'::regtype, 'date'::regtype) AND @ <> @::timestamp AT TIME ZONE 'UTC'"
            }
            (Day, ..) => "pg_typeof(@) IN ('timestamp'::regtype, 'timestamptz'::regtype) OR @ = NULL::date",
            // The bound finds NaN and the infinities too.
            (Decimal, false, _) => "pg_typeof(@) IN ('real'::regtype, 'float8'::regtype) OR abs(@) >= 1e38",
            (Decimal, true, _) => "abs(@::numeric) >= 1e38",
            // The cast would also take words such as "yes".
            (Bool, true, _) => "@ NOT IN ('true', 'false', '1', '0')",
            (_, true, _) | (_, _, TestKind::Search) => return None,
            (Text, ..) => "pg_typeof(@) IN ('bytea'::regtype, 'json'::regtype, 'jsonb'::regtype)",
            // The planner drops these. They only make the statement fail on a column of another type.
            (Bool, _, TestKind::WithStored) => "@ = NULL::boolean",
            (Int, _, TestKind::WithStored) => "@ = NULL::bigint",
            (Uuid, _, TestKind::WithStored) => "@ = NULL::uuid",
            _ => return None,
        })
    }

    fn encode(&self, of: SqlType, constant: &Literal) -> Option<Literal> {
        match *constant {
            Literal::String(ref text) if text.contains('\0') => None,
            Literal::Decimal(decimal) => Some(Literal::String(decimal.to_string())),
            Literal::Ip(ip) => Some(Literal::String(ip.to_string())),
            Literal::Timestamp(at) if !at.is_finite() => Some(Literal::String(at.to_string())),
            Literal::Timestamp(at) if of == InstantText => Some(decimal_key(at)),
            Literal::Timestamp(at) if !PROFILE.can_hold(at) => None,
            Literal::Timestamp(at) if at.unix_seconds() < YEAR_1 => {
                let text = at.to_string();
                let (year, rest) = text.split_at_checked(text.find('T')?.checked_sub("-01-01".len())?)?;
                Some(Literal::String(format!("{:04}{rest} BC", 1 - year.parse::<i64>().ok()?)))
            }
            Literal::Timestamp(at) if of == Day => day_text(at),
            _ => Some(constant.clone()),
        }
    }

    /// asyncpg takes no text for a `timestamptz`, and text that the SQL casts is parsed again for every row. So a time
    /// travels as seconds since 1970, wherever `to_timestamp` gives back the very microsecond.
    fn bindable(&self, encoded: Literal) -> Literal {
        let Literal::Timestamp(at) = encoded else { return encoded };
        let exact = if at.nanoseconds() == 0 { YEAR_1..YEAR_10000 } else { 0..1 << 32 };
        if exact.contains(&at.unix_seconds()) {
            Literal::Float(at.unix_seconds() as f64 + f64::from(at.nanoseconds()) / 1e9)
        } else {
            Literal::String(at.to_string())
        }
    }

    /// A number gets `CAST`, because `::` binds tighter than the minus sign that a driver may write in.
    fn parameter(&self, of: SqlType, encoded: &Literal, _: bool) -> Template {
        match (of, encoded) {
            (Int, Literal::String(_)) => "@::text::bigint",
            (Instant, Literal::String(_)) => "@::text::timestamptz",
            (InstantText | Decimal, _) => "@::text::numeric",
            (Day, _) => "@::text::date",
            (Ip, _) => "@::text::inet",
            (Bool, _) => "CAST(@ AS boolean)",
            (Int, _) => "CAST(@ AS bigint)",
            (Float, _) => "CAST(@ AS float8)",
            (Uuid, _) => "CAST(@ AS uuid)",
            (Instant, _) => "to_timestamp(CAST(@ AS float8))",
            (Text, _) => "@",
        }
    }

    fn can_pack(&self, _: SqlType, _: &Literal) -> bool {
        true
    }

    fn unpack(&self, _: &str, json: &str, of: SqlType) -> String {
        format!("SELECT value::{} FROM json_array_elements_text({json}::text::json)", type_name(of))
    }

    fn search(&self, sql: &mut Translator<'_>, column: &SqlValue, constants: &[Literal]) -> Attempt<Option<Predicate>> {
        if column.of == Ip {
            return sql.among(&column.text, Ip, &Vec::from_iter(constants.iter().flat_map(ip_spellings))).map(Some);
        }
        let lookup = sql.look_up(column, constants)?;
        // An enum may be a native one, which has no collation.
        if column.of != Text || column.is_enum && column.column.is_none() {
            return Ok(Some(lookup));
        }
        let exact = sql.among(&sql.exact(column), Text, constants)?;
        Ok(Some(if sql.can_list(constants.len()) { rechecked(lookup, &exact.text) } else { lookup.and(exact) }))
    }

    fn search_array(
        &self,
        sql: &mut Translator<'_>,
        array: &str,
        list: &Location<'_>,
        wanted: &[Literal],
    ) -> Option<Predicate> {
        // The other types need their doubts or their exact form, which are about one element at a time.
        let of = SqlType::of(list.of.base, true)
            .ok()
            .filter(|of| matches!(of, Bool | Int | Text | Uuid) && sql.can_list(wanted.len()))?;
        let encoded = wanted.iter().filter_map(|constant| self.encode(of, constant));
        let (parameters, name) =
            (Vec::from_iter(encoded.map(|value| sql.parameter(String::new(), of, value))), type_name(of));
        let (stored, wanted) = (format!("{array}::{name}[]"), format!("ARRAY[{}]::{name}[]", parameters.join(", ")));
        // An index serves only the array's own type.
        let own = if of == Text { text_type(list.form).ok()? } else { name.to_owned() };
        // The cast would also parse text. The planner drops this, which fails on anything but an array.
        sql.add_doubt("cardinality(@) = NULL::int", array);
        let overlap = match own == name {
            true => format!("{stored} && {wanted}").into(),
            false => format!("{array}::{own}[] && {wanted}::{own}[]").into(),
        };
        Some(if of == Text { rechecked(overlap, &format!("{stored} COLLATE \"C\" && {wanted}")) } else { overlap })
    }

    fn order(&self, sql: &mut Translator<'_>, by: Operator, value: &SqlValue, bound: &Literal) -> Attempt<Predicate> {
        // Stored text holds no NUL, which is the lowest character.
        if let Literal::String(text) = bound
            && let Some((floor, _)) = text.split_once('\0')
        {
            return sql.order_exactly(against_floor(by), value, &Literal::String(floor.to_owned()));
        }
        sql.order_exactly(by, value, bound)
    }

    fn matches(&self, sql: &mut Translator<'_>, by: Operator, text: &SqlValue, constant: &str) -> Attempt<Predicate> {
        if by != Operator::Like && constant.contains('\0') {
            return Ok(Predicate::constant(false));
        }
        Ok(sql.like_or_regex(by, &sql.exact(text), constant, &REGEX)?.0)
    }

    fn json_member(&self, sql: &mut Translator<'_>, record: &str, field: &Field) -> Attempt<Storage<'static>> {
        let key = &field.name;
        let key = if is_plain_key(key) { format!("'{key}'") } else { sql.bind_text(key) + "::text" };
        Ok(Storage::Json { document: format!("({record} -> {key})"), scalar: format!("({record} ->> {key})") })
    }

    fn elements(&self, alias: &str, list: &str, is_json: bool, _: Type) -> ListRows {
        let value = format!("{alias}.value");
        let (rows, element) = if is_json {
            let rows = format!("jsonb_array_elements('[]' || NULLIF({list}, 'null'))");
            (rows, Storage::Json { scalar: format!("({value} #>> '{{}}')"), document: value })
        } else {
            (format!("unnest({list})"), Storage::Element(value))
        };
        let from = format!("{rows} WITH ORDINALITY AS {alias} (value, place)");
        ListRows { from, element_test: None, element, position: format!("{alias}.place") }
    }

    fn is_within(&self, ip: &str, network: &str) -> String {
        format!("{ip} <<= {network}")
    }

    fn search_network(&self, sql: &mut Translator<'_>, ip: &SqlValue, network: &Literal) -> Option<Predicate> {
        let within = |network| format!("{} <<= {}", ip.text, sql.parameter(String::new(), Ip, network)).into();
        ip_spellings(network).filter(|_| ip.is_column).map(within).reduce(Predicate::or)
    }

    /// Every part of the `UNION` must give the same type and collation. The default one yields to that of a column.
    fn recursive_column(&self, of: SqlType, value: &str) -> String {
        format!("CAST({value} AS {}){}", type_name(of), if of == Text { " COLLATE \"default\"" } else { "" })
    }

    /// The recursive table may be named only once, so several steps read a copy of its new rows.
    fn with_recursive(&self, Recursion { name, columns, starts, steps, .. }: &Recursion) -> String {
        let copy = if steps.len() > 1 { format!("WITH {name} AS (SELECT * FROM {name}) ") } else { String::new() };
        format!("WITH RECURSIVE {name} ({columns}) AS ({} UNION ({copy}{})) ", union(starts, ""), union(steps, ""))
    }

    /// `jsonb_populate_record` converts to the column's own type, be it a native enum, an array or either kind of JSON.
    fn new_value(&self, sql: &mut Translator<'_>, write: &ColumnWrite<'_>) -> Attempt<String> {
        let (of, column) = (write.field.of, write.field.column());
        let value = match write.literal {
            _ if !of.is_plain() => write.json.clone(),
            Some(Literal::List(items)) => {
                items.iter().map(|item| Ok(sql.storable(of.base, item)?.to_json())).collect::<Attempt<_>>()?
            }
            Some(value) if matches!(of.base, Base::Enum(_)) => value.to_json(),
            _ => return sql.scalar_or_json(write),
        };
        let record = json!({ column: value }).to_string();
        if record.replace(r"\\", "").contains(r"\u0000") {
            return Err("it cannot store the character U+0000".to_owned());
        }
        let (record, column) = (sql.bind_text(record), PROFILE.identifier("", column)?);
        Ok(format!("(jsonb_populate_record({}.*, {record}::text::jsonb)).{column}", sql.qualifier()))
    }
}

fn type_name(of: SqlType) -> &'static str {
    match of {
        Bool => "boolean",
        Int => "bigint",
        Float => "float8",
        Text => "text",
        Uuid => "uuid",
        Instant => "timestamptz",
        InstantText | Decimal => "numeric",
        Day => "date",
        Ip => "inet",
    }
}

/// The type of a column of text, or of its elements.
fn text_type(stored: Option<&Stored>) -> Attempt<String> {
    match stored {
        Some(Stored::Enum { schema, name }) => {
            let schema = schema.as_ref().map(|schema| PROFILE.identifier("", schema)).transpose()?;
            PROFILE.identifier(&schema.unwrap_or_default(), name)
        }
        Some(named @ (Stored::Citext | Stored::Varchar)) => Ok(named.as_str().to_owned()),
        _ => Ok("text".to_owned()),
    }
}

/// An address or a network as text and, if it is IPv4, also in its mapped form.
fn ip_spellings(constant: &Literal) -> impl Iterator<Item = Literal> {
    let ip = if let Literal::Ip(ip) = constant { Some(*ip) } else { None };
    let mapped =
        ip.filter(|ip| ip.address().is_ipv4()).map(|ip| format!("::ffff:{}/{}", ip.address(), ip.prefix() + 96));
    ip.map(|ip| ip.to_string()).into_iter().chain(mapped).map(Literal::String)
}

/// A lookup in the column's collation, and then the exact test. Without the `COALESCE`, the planner would take the two
/// for independent, and square the share of rows that it expects.
fn rechecked(lookup: Predicate, exact: &str) -> Predicate {
    lookup.and(concat(["COALESCE(", exact, ", FALSE)"]))
}
