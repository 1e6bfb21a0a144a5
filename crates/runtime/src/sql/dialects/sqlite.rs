//! SQLite. Any column can hold any value, so its doubts look at each value.

use super::{KeyLookup, Profile, Syntax, TestKind, is_plain_key};
use crate::sql::arithmetic::{ExactNumbers, Scaling};
use crate::sql::compare::SqlType::{self, Bool, Day, Decimal, Float, Instant, InstantText, Int, Ip, Text, Uuid};
use crate::sql::compare::{SqlValue, is_upper_bound, symbol};
use crate::sql::instant::{BILLION, YEAR_10000, day_text, key_seconds};
use crate::sql::network::{ip_key, key_is_within};
use crate::sql::path::Storage;
use crate::sql::pattern::variants;
use crate::sql::predicate::{Predicate, Template, fill};
use crate::sql::respelling::Missed;
use crate::sql::stored::{ColumnForm, Search};
use crate::sql::subquery::ListRows;
use crate::sql::translator::{Attempt, Translator};
use policy_ir::pattern::{Piece, pieces};
use policy_ir::{Base, Field, Literal, Operator, Stored, Type, quote, ticks};

pub(in crate::sql) struct Sqlite;

const DAY: i64 = 86_400;
/// The parameters that the search for one UUID may need.
const RANGE_COST: usize = 10;
/// The default limit on a pattern.
const GLOB_BYTES: usize = 50_000;
/// What GLOB misreads: it stops at a NUL, and takes the other three for one and the same.
const MISREAD: [char; 4] = ['\0', '\u{fffd}', '\u{fffe}', '\u{ffff}'];
/// The value of a row of `json_each`, as JSON.
const ROW_DOCUMENT: Template = "iif(@.type = 'text', json_quote(@.value), @.value)";
/// A JSON number or string as text. `->>` would round a number to a float.
const AS_WRITTEN: Template = "nullif(trim(@, '\"'), 'null')";

/// A doubt that fails the statement where it is true. The message comes back as a malformed JSON path.
macro_rules! failing {
    ($doubt:literal, $message:literal) => {
        concat!("CASE WHEN ", $doubt, " THEN json_extract('0', '", $message, "') END")
    };
}

/// The key of a count whose unit is this many milliseconds.
macro_rules! count_key {
    ($unit:literal) => {
        concat!(
            "CASE @ WHEN 9223372036854775807 THEN '29900000000001000000000' \
             WHEN -9223372036854775808 THEN '10100000000001000000000' ELSE ((CAST(@ AS INTEGER) * ",
            $unit,
            " + 2000000000000000) / 1000) || (1000000000 + (CAST(@ AS INTEGER) * ",
            $unit,
            " + 2000000000000000) % 1000 * 1000000) END"
        )
    };
}

/// A UUID's usual text, given its hex digits.
macro_rules! hyphenated {
    ($digits:literal) => {
        concat!(
            "(SELECT substr(h, 1, 8) || '-' || substr(h, 9, 4) || '-' || substr(h, 13, 4) || '-' || substr(h, 17, 4) \
             || '-' || substr(h, 21) FROM (SELECT ",
            $digits,
            " AS h))"
        )
    };
}

/// Takes a `Decimal` apart, be it text or a number: it is `sign` times 0.`digits` times ten to the power of `point`.
macro_rules! from_decimal {
    ($result:literal) => {
        concat!(
            "(SELECT CASE WHEN t IS NULL THEN NULL WHEN is_sound AND length(digits) <= 38 AND point <= 38 \
             AND length(digits) - point <= 38 THEN ",
            $result,
            " ELSE json_extract('0', 'a Decimal is not stored as text, an integer or a float of 15 digits') END \
             FROM (SELECT t, is_sound, (d <> '') * iif(t GLOB '-*', -1, 1) AS sign, rtrim(d, '0') AS digits, \
             (d <> '') * (length(d) - length(substr(m, instr(m || '.', '.') + 1)) + e) AS point \
             FROM (SELECT t, m, ltrim(replace(m, '.', ''), '0') AS d, CAST(substr(u, length(m) + 2) AS INTEGER) AS e, \
             is_exact AND u GLOB '[0-9]*' AND u NOT GLOB '*[^-+.0-9e]*' AND u NOT GLOB '*.' AND json_valid('1' || u) \
             AS is_sound FROM (SELECT t, u, is_exact, substr(u, 1, instr(u || 'e', 'e') - 1) AS m \
             FROM (SELECT t, lower(substr(t, 1 + (t GLOB '-*'))) AS u, typeof(v) <> 'real' OR t + 0.0 = v AS is_exact \
             FROM (SELECT v, iif(typeof(v) = 'real', printf('%.15g', v), v || '') AS t FROM (SELECT @ AS v)))))))"
        )
    };
}

/// Sorts as the number does: its exponent and then its digits in three parts, each signed and biased.
const DECIMAL_KEY: Template = from_decimal!(
    "(500 + sign * (100 + point)) \
     || (20000000000000 + sign * substr(digits || '0000000000000', 1, 13)) \
     || (20000000000000 + sign * substr(substr(digits, 14) || '0000000000000', 1, 13)) \
     || (20000000000000 + sign * substr(substr(digits, 27) || '0000000000000', 1, 13))"
);

/// Rewrites a dotted tail as two groups, fills in the groups that `::` stands for, and pads each.
const IP_KEY: Template = "(SELECT CASE WHEN t IS NULL THEN NULL WHEN length(digits) = 32 AND digits NOT GLOB '*[^0-9A-F]*' \
     AND g NOT GLOB '*[^:][^:][^:][^:][^:]*' AND g NOT GLOB '*::*::*' AND g NOT GLOB '*:::*' \
     AND g NOT GLOB ':[^:]*' AND g NOT GLOB '*[^:]:' AND (n IS NULL OR n = CAST(n AS INTEGER) || '' AND n NOT GLOB '-*') \
     AND prefix <= 128 THEN digits || (100 + prefix) ELSE json_extract('0', 'an Ip is not stored as text') END \
     FROM (SELECT t, g, n, ifnull(n + 96 * (t NOT GLOB '*:*'), 128) AS prefix, \
     (SELECT group_concat(substr('0000' || value, -4), '') FROM json_each('[\"' || replace(replace(g, '::', \
     substr(':0:0:0:0:0:0:', 1, 17 - 2 * (length(g) - length(replace(g, ':', ''))))), ':', '\",\"') || '\"]')) AS digits \
     FROM (SELECT t, n, CASE WHEN a NOT GLOB '*.*' THEN a WHEN json_valid(q) AND json_array_length(q) = 4 \
     AND q NOT GLOB '*,]' AND max(q ->> 0, q ->> 1, q ->> 2, q ->> 3) < 256 THEN iif(h = '', '::FFFF:', h) \
     || printf('%X:%X', (q ->> 0) * 256 + (q ->> 1), (q ->> 2) * 256 + (q ->> 3)) END AS g \
     FROM (SELECT t, n, a, rtrim(a, '.0123456789') AS h, \
     '[' || replace(substr(a, length(rtrim(a, '.0123456789')) + 1), '.', ',') || ']' AS q \
     FROM (SELECT t, substr(t, 1, instr(t || '/', '/') - 1) AS a, substr(t, nullif(instr(t, '/'), 0) + 1) AS n \
     FROM (SELECT upper(@) AS t))))))";

/// An integer that overflows turns into a float, and so does all that is made of it.
const SCALING: Scaling = Scaling {
    digits: from_decimal!("sign * substr(digits || '00000000000000000000', 1, max(length(digits), point))"),
    scale: from_decimal!("max(length(digits) - point, 0)"),
    power: "(substr('10000000000000000000', 1, @ + 1) + 0)",
    greater: "max",
    overflow: Some(failing!("typeof(@) <> 'integer'", "a result of arithmetic does not fit in 64 bits")),
};

static PROFILE: Profile = Profile {
    name: "SQLite",
    quote: "\"",
    placeholder: Some('?'),
    numbered_placeholder: Some('?'),
    parameter_limit: 32_766,
    is_null: " IS NULL",
    is_not_true: "IS NOT 1",
    position: "instr",
    has_arrays: false,
    has_instants: false,
    has_singles: false,
    // From the year 0.
    seconds: -62_167_219_200..YEAR_10000,
    has_infinity: true,
    midnight: "@",
    has_time_of_day: "substr(@, 11) GLOB '*[1-9]*'",
    exact_numbers: ExactNumbers { int: "@", text: ("@", 0), scaling: Some(SCALING) },
    instant_key: "@",
    number_casts: None,
    json_column: "@",
    json_kind: "json_type(@)",
    is_no_lone_string: "(json_type(@) <> 'text' OR ltrim(@ ->> '$', char(9, 10, 12, 13, 32)) GLOB '[[]*')",
    has_needless_escape: Some(concat!(
        r"instr(@, '\u00') AND (replace(@, '\\', '') GLOB '*\u002[0DEde]*' ",
        r"OR replace(@, '\\', '') GLOB '*\u00[357][0-9]*' OR replace(@, '\\', '') GLOB '*\u00[46][^0]*' ",
        r"OR replace(@, '\\', '') GLOB '*\u00[57][Aa]*' OR replace(@, '\\', '') GLOB '*\u005[Ff]*')"
    )),
    own_table: "@",
    // Numbers sort before text, and bytes after it.
    key_samples: &["min(@)", "max(@)"],
    key_lookup: KeyLookup::IfSelective,
    uuid_spellings: Some("json_each(json_array(@, lower(@), upper(@)))"),
    uncached: None,
    names_values: true,
    counts_elements: false,
    // In `SET`; and in older versions, such as 3.40, in `WHERE` too.
    sees_changed_rows: true,
    // `quote` stops at a NUL, and `hex` rounds a float. A table need not have a `rowid`.
    fingerprint: Some(|columns| {
        String::from_iter(columns.iter().map(|column| fill("quote(@) || hex(@) || ',' || ", column))) + "''"
    }),
    recurses_in_assignments: true,
    assigns_in_turn: false,
};

impl Syntax for Sqlite {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn read(&self, of: SqlType, is_json: bool) -> Template {
        match (of, is_json) {
            (Bool, true) => "CASE @ WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE @ END",
            (Int, true) => "CAST(@ AS INTEGER)",
            (Float, true) => "CAST(@ AS REAL)",
            _ => "@",
        }
    }

    fn column_form(&self, stored: &Stored) -> Attempt<Option<ColumnForm>> {
        Ok(Some(match stored {
            // The character after the space ends the range of all paddings.
            Stored::Padded => ColumnForm { search: Search::UpTo("@ || '!'"), ..ColumnForm::new("rtrim(@)") },
            Stored::Single => ColumnForm::new("@"),
            Stored::Seconds => ColumnForm::new(count_key!("1000")),
            Stored::Milliseconds => ColumnForm::new(count_key!("1")),
            // No JSON holds bytes as a parameter, and `unhex` needs version 3.41.
            Stored::Bytes => ColumnForm {
                search: Search::Literal("x'@'"),
                ..ColumnForm::doubted(
                    hyphenated!("iif(@ IS NULL, NULL, hex(@))"),
                    failing!(
                        "typeof(@) NOT IN ('blob', 'null') OR length(@) <> 16",
                        "a Uuid is not stored as 16 bytes"
                    ),
                )
            },
            Stored::Hex => ColumnForm::doubted(
                hyphenated!("@"),
                failing!(
                    "typeof(@) NOT IN ('text', 'null') OR length(CAST(@ AS BLOB)) <> 32 OR @ GLOB '*[^0-9A-Fa-f]*'",
                    "a Uuid is not stored as 32 hex digits"
                ),
            ),
            Stored::Citext | Stored::Varchar | Stored::Enum { .. } | Stored::Zoneless | Stored::Text => {
                return Ok(None);
            }
        }))
    }

    fn exact(&self, of: SqlType) -> Template {
        match of {
            // This drops the collation, and the affinity by which '07' could equal 7. A `COLLATE` inside an `OR` would
            // keep SQLite from using indexes for it.
            Text => "(@ || '')",
            Uuid => "lower(@)",
            // There are no decimals, so a key is 13 digits of biased seconds and 10 of biased nanoseconds.
            InstantText => {
                "(SELECT CASE t WHEN 'infinity' THEN '29900000000001000000000' \
                 WHEN '-infinity' THEN '10100000000001000000000' ELSE \
                 (unixepoch(replace(upper(substr(t, 1, 19)), ':60', ':59')) - z * 60 + z / 100 * 2400 \
                 + 2000000000000) || CAST(1e9 + iif(substr(t, 18, 2) = '60', 1e9 - 1, \
                 round(1e9 * ('0' || substr(t, 20, 10)))) AS INTEGER) END FROM (SELECT @ AS t, \
                 CAST(substr(replace(ltrim(substr(@, 20), '.0123456789'), ':', '') || '00', 1, 5) AS INTEGER) AS z))"
            }
            Decimal => DECIMAL_KEY,
            Ip => IP_KEY,
            _ => "@",
        }
    }

    fn doubt(&self, of: SqlType, is_json: bool, kind: TestKind) -> Option<Template> {
        Some(match (of, is_json) {
            // Without a modifier, older versions give 30 February back as it is.
            (Instant | InstantText | Day, _) => failing!(
                "@ || '' IN ('infinity', '-infinity') THEN 0 WHEN \
                 date(substr(@, 1, 10), '+0 days') IS NOT substr(@, 1, 10) OR length(@) > 10 \
                 AND (substr(@, 11) || 'Z' NOT GLOB '[Tt ][0-2][0-9]:[0-5][0-9]:[0-6][0-9][-+.Zz]*' \
                 OR substr(@, 12, 2) > '23' OR substr(@, 18, 2) > '60' \
                 OR ltrim(substr(@, 20), '.0123456789') NOT IN ('', 'Z', 'z') \
                 AND ltrim(substr(@, 20), '.0123456789') NOT GLOB '[-+][0-2][0-9]' \
                 AND ltrim(substr(@, 20), '.0123456789') NOT GLOB '[-+][0-2][0-9][0-5][0-9]' \
                 AND ltrim(substr(@, 20), '.0123456789') NOT GLOB '[-+][0-2][0-9]:[0-5][0-9]')",
                "a Timestamp is not stored as RFC 3339 text"
            ),
            (Int, true) => "CAST(@ AS INTEGER) <> @",
            (Float, true) => "typeof(@) = 'text' AND NOT (json_valid(@) AND @ GLOB '[-0-9]*' AND @ GLOB '*[0-9]')",
            // Their keys fail the statement.
            (Text, true) | (Decimal | Ip, _) => return None,
            _ if kind == TestKind::Search => return None,
            (Bool, true) => failing!("+@ NOT IN (0, 1, 'true', 'false')", "a Bool is not stored as 0 or 1"),
            (Bool, false) => failing!("+@ NOT IN (0, 1)", "a Bool is not stored as 0 or 1"),
            (Int | Float, false) => "typeof(@) IN ('text', 'blob')",
            (Text, false) => "typeof(@) NOT IN ('text', 'null')",
            (Uuid, _) => failing!(
                "typeof(@) = 'blob' OR @ NOT LIKE '________-____-____-____-____________' \
                 OR @ GLOB '*[^-0-9A-Fa-f]*' OR length(CAST(replace(@, '-', '') AS BLOB)) <> 32",
                "a Uuid is not stored as hyphenated text"
            ),
        })
    }

    fn encode(&self, of: SqlType, constant: &Literal) -> Option<Literal> {
        Some(Literal::String(match *constant {
            Literal::Uuid(uuid) => uuid.to_string(),
            Literal::Timestamp(at) if of == InstantText => {
                format!("{}{}", key_seconds(at) + 2_000_000_000_000, at.nanoseconds() + BILLION)
            }
            Literal::Timestamp(at) if !at.has_text() => return None,
            Literal::Timestamp(at) if of == Day => return day_text(at),
            Literal::Timestamp(at) => at.to_string(),
            Literal::Decimal(decimal) => decimal_key(decimal),
            Literal::Ip(ip) => return Some(ip_key(ip)),
            _ => return Some(constant.clone()),
        }))
    }

    /// SQLite has no booleans, and better-sqlite3 refuses them.
    fn bindable(&self, encoded: Literal) -> Literal {
        if let Literal::Bool(value) = encoded { Literal::Int(value.into()) } else { encoded }
    }

    /// The plus sign drops the cast's affinity, which would rule out the index of a column that has none.
    fn parameter(&self, of: SqlType, _: &Literal, needs_cast: bool) -> Template {
        match of {
            Bool | Int if needs_cast => "+CAST(@ AS INTEGER)",
            Float if needs_cast => "+CAST(@ AS REAL)",
            _ => "@",
        }
    }

    fn can_pack(&self, _: SqlType, encoded: &Literal) -> bool {
        !matches!(encoded, Literal::Float(_)) && !matches!(encoded, Literal::String(text) if text.contains('\0'))
    }

    fn unpack(&self, _: &str, json: &str, _: SqlType) -> String {
        format!("SELECT value FROM json_each({json})")
    }

    fn search(&self, sql: &mut Translator<'_>, column: &SqlValue, constants: &[Literal]) -> Attempt<Option<Predicate>> {
        let lookup = match (column.of, constants) {
            (InstantText, [only]) => return self.order(sql, Operator::Equal, column, only).map(Some),
            (Text, _) => sql.look_up(column, constants)?,
            (Uuid, _) if sql.can_list(constants.len() * RANGE_COST) => {
                sql.joined(false, &Vec::from_iter(constants.iter().flat_map(uuid_ranges)), &|sql, [first, last]| {
                    Ok(format!("{} BETWEEN {} AND {}", column.text, sql.bind_text(first), sql.bind_text(last)).into())
                })?
            }
            _ => return Ok(None),
        };
        Ok(Some(lookup.and(sql.among(&sql.exact(column), column.of, constants)?)))
    }

    fn order(&self, sql: &mut Translator<'_>, by: Operator, value: &SqlValue, bound: &Literal) -> Attempt<Predicate> {
        let (exact, column) = (sql.order_exactly(by, value, bound)?, &value.text);
        let days = match bound {
            // This is for the index. It can miss rows in a column of numeric affinity.
            Literal::String(text) if value.is_column && !sql.is_denying => {
                return Ok(exact.and(format!("{column} COLLATE BINARY{}{}", symbol(by)?, sql.bind_text(text))));
            }
            Literal::Timestamp(at) if value.is_column => [at.shifted(-DAY), at.shifted(2 * DAY)],
            _ => return Ok(exact),
        };
        if !days.iter().all(|day| PROFILE.seconds.contains(&day.unix_seconds())) {
            return Ok(exact);
        }
        // Zones shift an instant by less than a day. So the date at the start of the text, which an index can search,
        // settles all but the three days around the constant.
        let [first, end] = days.map(|day| sql.bind_text(day.to_string().split('T').next().unwrap_or_default()));
        let [before, from] = ["<", ">="].map(|sign| move |day| Predicate::from(format!("{column} {sign} {day}")));
        Ok(match by {
            Operator::Equal => from(first).and(before(end)).and(exact),
            _ if is_upper_bound(by) => before(end).and(before(first).or(exact)),
            _ => from(first).and(from(end).or(exact)),
        })
    }

    fn matches(&self, sql: &mut Translator<'_>, by: Operator, text: &SqlValue, constant: &str) -> Attempt<Predicate> {
        match by {
            Operator::Like => Err(format!("it has no regular expressions to match {} with", quote(constant))),
            Operator::SqlLike | Operator::SqlIlike => {
                let (subject, pattern) = glob(&text.text, &Vec::from_iter(pieces(constant)), by == Operator::SqlIlike)?;
                Ok(format!("{subject} GLOB {}", sql.bind_text(pattern)).into())
            }
            // A prefix is a range of text, which an index can search.
            Operator::StartsWith => {
                let from = self.order(sql, Operator::GreaterOrEqual, text, &Literal::String(constant.to_owned()))?;
                let mut end = constant.trim_end_matches(char::MAX).to_owned();
                let Some(next) = end.pop().and_then(|last| (last..=char::MAX).nth(1)) else { return Ok(from) };
                Ok(from.and(self.order(sql, Operator::Less, text, &Literal::String(format!("{end}{next}")))?))
            }
            _ => {
                let part = SqlValue::string(sql.bind_text(constant));
                sql.has_part(by, text, &part)
            }
        }
    }

    /// `substr` and `length` stop at a NUL. No UTF-8 holds the byte FF, so it marks the end.
    fn ends_with(&self, text: &str, part: &str) -> String {
        format!("instr({text} || x'ff', {part} || x'ff') > 0")
    }

    fn json_member(&self, sql: &mut Translator<'_>, record: &str, field: &Field) -> Attempt<Storage<'static>> {
        let (key, is_decimal) = (&field.name, field.of == Type::of(Base::Decimal));
        let [document, scalar] = if is_plain_key(key) {
            ["->", "->>"].map(|arrow| format!("({record} {arrow} '$.\"{key}\"')"))
        } else if is_decimal {
            return Err(format!("it cannot read all the digits of a number under the JSON key {}", ticks(key)));
        } else {
            // Older versions compare the keys of a path without decoding their escapes.
            let (alias, key) = (sql.alias(), sql.bind_text(key));
            let rest = format!("FROM json_each({record}) AS {alias} WHERE {alias}.key = {key}");
            [ROW_DOCUMENT, "@.value"].map(|value| format!("(SELECT {} {rest})", fill(value, &alias)))
        };
        Ok(Storage::Json { scalar: if is_decimal { fill(AS_WRITTEN, &document) } else { scalar }, document })
    }

    fn elements(&self, alias: &str, list: &str, _: bool, element: Type) -> ListRows {
        let scalar = match element == Type::of(Base::Decimal) {
            true => fill(AS_WRITTEN, &format!("{list} -> {alias}.fullkey")),
            false => format!("{alias}.value"),
        };
        ListRows {
            from: format!("json_each({list}) AS {alias}"),
            element_test: Some(format!("{alias}.value IS NOT NULL")),
            element: Storage::Json { document: fill(ROW_DOCUMENT, alias), scalar },
            position: format!("ifnull({alias}.key, 0) + 1"),
        }
    }

    fn join(&self, near: &SqlValue, far: &SqlValue) -> String {
        far.text.clone() + &fill(if near.of == Uuid { " IN (@, lower(@), upper(@))" } else { " = @" }, &near.text)
    }

    fn missed_cases(&self) -> Option<Missed> {
        Some(Missed::Mixed)
    }

    fn unjoined_uuids(&self, near: &str, far: &str) -> Vec<String> {
        vec![format!("{far} IN (replace(lower({near}), '-', ''), replace(upper({near}), '-', ''))")]
    }

    /// The subquery works out each key once.
    fn is_within(&self, ip: &str, network: &str) -> String {
        format!("(SELECT {} FROM (SELECT {ip} AS ip, {network} AS network))", key_is_within("ip", "network"))
    }

    fn compare_shifted(&self, left: &str, sign: &str, right: &str, seconds: &str) -> String {
        format!(
            "(SELECT (substr(a, 1, 13) - substr(b, 1, 13), substr(a, 14)){sign}(shift, substr(b, 14)) \
             FROM (SELECT {left} AS a, {right} AS b, {seconds} AS shift))"
        )
    }
}

/// What `DECIMAL_KEY` makes of the number.
fn decimal_key(decimal: policy_ir::Decimal) -> String {
    let (sign, digits) = (decimal.mantissa().signum(), decimal.mantissa().unsigned_abs().to_string());
    let (point, padded) = (digits.len() as i128 - i128::from(decimal.scale()), format!("{digits:0<39}"));
    let part = |start: usize| padded.get(start..start + 13).and_then(|part| part.parse::<i128>().ok()).unwrap_or(0);
    let [first, second, third] = [0, 13, 26].map(|start| 20_000_000_000_000 + sign * part(start));
    format!("{}{first}{second}{third}", 500 + sign * (100 + point))
}

/// An index on text minds case. Every spelling of a UUID lies between its upper and its lower case, and a range for
/// each spelling of its first two letters is narrow enough to hold little else.
fn uuid_ranges(constant: &Literal) -> Vec<[String; 2]> {
    let Literal::Uuid(uuid) = constant else { return Vec::new() };
    let uuid = uuid.to_string();
    let mut ranges = vec![[uuid.to_ascii_uppercase(), uuid.clone()]];
    for (position, letter) in uuid.match_indices(char::is_alphabetic).take(2) {
        ranges.extend_from_within(..);
        let half = ranges.len() / 2;
        for (index, range) in ranges.iter_mut().enumerate() {
            let letter = if index < half { &letter.to_ascii_uppercase() } else { letter };
            range.iter_mut().for_each(|bound| bound.replace_range(position..=position, letter));
        }
    }
    ranges
}

/// The two sides of a `GLOB`. Characters that it misreads get stand-ins from the private use area, which has no cases.
fn glob(text: &str, pattern: &[Piece], any_case: bool) -> Attempt<(String, String)> {
    let too_long = || "the pattern is too long".to_owned();
    let characters =
        pattern.iter().filter_map(|piece| if let Piece::Character(one) = piece { Some(*one) } else { None });
    let named: std::collections::BTreeSet<char> = characters.collect();
    let mut unused = ('\u{e000}'..='\u{f8ff}').filter(|character| !named.contains(character));
    let (other, mut subject, mut stand_ins) = (unused.next().ok_or_else(too_long)?, text.to_owned(), Vec::new());
    for misread in MISREAD.into_iter().filter(|misread| named.contains(misread)) {
        let own = unused.next().ok_or_else(too_long)?;
        subject = replaced(&replaced(&subject, own, other), misread, own);
        stand_ins.push((misread, own));
    }
    if !named.contains(&'\0') {
        subject = replaced(&subject, '\0', other);
    }
    let mut glob = String::with_capacity(pattern.len());
    for piece in pattern {
        match *piece {
            Piece::AnyText => glob.push('*'),
            Piece::AnyCharacter => glob.push('?'),
            Piece::Character(character) => {
                let stand_in = stand_ins.iter().find(|(misread, _)| *misread == character);
                match variants(stand_in.map_or(character, |(_, own)| *own), any_case).as_slice() {
                    [only] if !matches!(only, '*' | '?' | '[') => glob.push(*only),
                    several => glob.extend(['['].iter().chain(several).chain(&[']'])),
                }
            }
        }
    }
    if glob.len() > GLOB_BYTES { Err(too_long()) } else { Ok((subject, glob)) }
}

/// Text with one character replaced. `replace` cannot look for a NUL, but it can for its escape in JSON.
fn replaced(text: &str, from: char, to: char) -> String {
    let (from, to) = (u32::from(from), u32::from(to));
    if from != 0 {
        return format!("replace({text}, char({from}), char({to}))");
    }
    let escaped = format!(r"replace(replace(json_quote({text}), '\\', '\u005c'), '\u0000', char({to}))");
    format!("iif(instr({text}, char(0)), {escaped} ->> '$', {text})")
}
