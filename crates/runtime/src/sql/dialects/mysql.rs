//! MySQL and MariaDB. They convert between text, numbers and dates without an error, so most columns need doubts.

use policy_ir::{Base, Field, Literal, Operator, Stored, Type, ticks};

use super::{KeyLookup, Profile, Syntax, TestKind, Uncached, is_plain_key};
use crate::sql::arithmetic::{ExactNumbers, Scaling};
use crate::sql::compare::SqlType::{self, Bool, Day, Decimal, Float, Instant, InstantText, Int, Ip, Text, Uuid};
use crate::sql::compare::{SqlValue, text_of};
use crate::sql::instant::{YEAR_1, YEAR_10000, day_text, decimal_key, timestamp_pattern};
use crate::sql::lookup::GivenRows;
use crate::sql::network::{ip_key, mapping};
use crate::sql::path::Storage;
use crate::sql::predicate::{Predicate, Template, fill};
use crate::sql::recursion::{Recursion, union};
use crate::sql::regex::RegexFlavour;
use crate::sql::respelling::Missed;
use crate::sql::stored::ColumnForm;
use crate::sql::subquery::ListRows;
use crate::sql::translator::{Attempt, Translator};

pub(in crate::sql) struct MySql;

/// The longest text in a list that travels as JSON. The server builds no lookup table of longer values.
const PACKED_BYTES: usize = 500;
/// The digits after a decimal's point that fit beside 38 before it.
const USUAL_SCALE: usize = 27;
/// The memory that a `Uuid` or an `Ip` can take in a temporary table, which is that of a `VARCHAR(255)`.
const KEY_TEXT_BYTES: usize = 1_024;
/// Text as characters that equal only themselves.
const CHARACTERS: Template = "CONVERT(@ USING utf8mb4) COLLATE utf8mb4_bin";

/// A doubt that fails the statement where it is true, by an overflow whose message names the column.
macro_rules! failing {
    ($doubt:literal) => {
        concat!("EXP((", $doubt, ") * 1000) < 0")
    };
}

/// The digits after the point of a decimal, without the zeros that trail them.
macro_rules! fraction {
    () => {
        "TRIM(TRAILING '0' FROM SUBSTR(@, LOCATE('.', CONCAT(@, '.')) + 1))"
    };
}

/// The bytes of an `Ip`'s address.
macro_rules! address {
    () => {
        "INET6_ATON(SUBSTRING_INDEX(CONVERT(@ USING utf8mb4), '/', 1))"
    };
}

/// The prefix length of an `Ip`'s IPv6 form.
macro_rules! prefix {
    () => {
        "IF(LOCATE('/', @), SUBSTRING_INDEX(@, '/', -1) + IF(LOCATE(':', @), 0, 96), 128)"
    };
}

/// The key of a count whose unit is this many seconds.
macro_rules! count_key {
    ($unit:literal) => {
        concat!(
            "CASE @ WHEN 9223372036854775807 THEN 990000000000 WHEN -9223372036854775808 THEN -990000000000 ELSE @ * ",
            $unit,
            " END"
        )
    };
}

/// A UUID's usual text, given its hex digits.
macro_rules! hyphenated {
    ($digits:literal) => {
        concat!("INSERT(INSERT(INSERT(INSERT(", $digits, ", 21, 0, '-'), 17, 0, '-'), 13, 0, '-'), 9, 0, '-')")
    };
}

/// A product of decimals loses digits after the point in silence. One of integers is exact, or an error.
const SCALING: Scaling = Scaling {
    digits: concat!("CAST(CONCAT(SUBSTRING_INDEX(@, '.', 1), ", fraction!(), ") AS DECIMAL(65))"),
    scale: concat!("LENGTH(", fraction!(), ")"),
    power: concat!("CAST(RPAD('1', @ + 1 + (", failing!("@ > 64"), "), '0') AS DECIMAL(65))"),
    greater: "GREATEST",
    overflow: None,
};

static PROFILE: Profile = Profile {
    name: "MySQL",
    quote: "`",
    placeholder: Some('?'),
    numbered_placeholder: None,
    parameter_limit: 65_535,
    // `IS NULL` also finds the zero dates of a NOT NULL column.
    is_null: " <=> NULL",
    is_not_true: "IS NOT TRUE",
    position: "instr",
    has_arrays: false,
    has_instants: true,
    has_singles: true,
    seconds: YEAR_1..YEAR_10000,
    has_infinity: false,
    midnight: "@",
    has_time_of_day: "SUBSTR(@, 11) REGEXP '[1-9]'",
    exact_numbers: ExactNumbers {
        int: "CAST(@ AS DECIMAL(65))",
        text: ("CAST(@ AS DECIMAL(65))", 65),
        scaling: Some(SCALING),
    },
    instant_key: "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', @) * 0.000001",
    // MySQL casts the last float below 2^63 wrongly if it comes straight from a column.
    number_casts: Some(["(@ + 0e0)", "CAST(@ + 0e0 AS SIGNED)"]),
    json_column: "@",
    json_kind: "CASE JSON_VALID(@) WHEN 1 THEN LOWER(JSON_TYPE(@)) WHEN 0 THEN 'invalid' END",
    is_no_lone_string: "IF(JSON_VALID(@), JSON_TYPE(@) <> 'STRING' \
                        OR REGEXP_SUBSTR(JSON_UNQUOTE(@), '[^[:space:]]') = '[', 1)",
    // The two backslashes are in hexadecimal, which means the same in every `sql_mode`. The rest names its
    // character set too, or it would have the connection's collation, which need not mix with theirs.
    has_needless_escape: Some(
        "REPLACE(@, _utf8mb4 x'5c5c', '') \
         REGEXP CONCAT(_utf8mb4 x'5c5c', _utf8mb4'u00(2[0DEde]|[357][0-9]|[46][^0]|[57][Aa]|5[Ff])')",
    ),
    // An UPDATE or a DELETE may read its own table only through a derived one, which a SELECT merges away.
    own_table: "(SELECT * FROM @)",
    key_samples: &["MIN(@)", "MAX(@)"],
    key_lookup: KeyLookup::Always,
    uuid_spellings: None,
    // MariaDB would give "ACME" the cached answer for "acme". MySQL would give every row the first one's answer
    // where only JSON_TABLE reads the outer row. Neither caches a subquery that calls RAND.
    uncached: Some(Uncached {
        test: "RAND() < 2",
        // MySQL tries a condition that calls RAND at the last table of a join, where a semijoin has left the row behind.
        select_around: "SELECT /*+ NO_SEMIJOIN() */ ",
    }),
    names_values: false,
    // An EXISTS may be rewritten as a join, which can lose sight of the row that JSON_TABLE reads.
    counts_elements: true,
    sees_changed_rows: true,
    // A hash, since the server builds no lookup table of long values.
    fingerprint: Some(|columns| {
        let parts = columns.iter().map(|column| fill(", IFNULL(SHA2(CAST(@ AS BINARY), 256), '')", column));
        format!("SHA2(CONCAT_WS(',', ''{}), 256)", String::from_iter(parts))
    }),
    // MariaDB 10.11 crashes on it where the statement also reads its own table.
    recurses_in_assignments: false,
    assigns_in_turn: true,
};

static REGEX: RegexFlavour = RegexFlavour {
    operator: "REGEXP",
    end: r"\z",
    // A dot would take CR LF for one character.
    any_character: r"[\x{0}-\x{10ffff}]",
    escape: |code| format!(r"\x{{{code:x}}}"),
    largest_count: u32::MAX,
    // Half of what MariaDB's engine takes.
    steps: Some(5_000_000),
    // MySQL, which alone runs the comment, fails the statement after about 300,000 steps in all.
    wants_one_pass: Some("CHAR_LENGTH(@) < 0 /*!80000 + 100000 */"),
};

impl Syntax for MySql {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn read(&self, of: SqlType, is_json: bool) -> Template {
        match (of, is_json) {
            (Bool, true) => "(@ IN ('true', '1'))",
            (Int, true) => "CAST(@ AS DECIMAL(30, 9))",
            (Float, true) => "(@ + 0e0)",
            // No one type holds every `Decimal`. This fails rather than round.
            (Decimal, true) => concat!(
                "IF(",
                failing!(
                    "GREATEST(LENGTH(COALESCE(REGEXP_SUBSTR(@, '[.][0-9]*[1-9]'), '')) - 1, 0) \
                     - IF(@ REGEXP '[0-9][eE]', SUBSTRING_INDEX(LOWER(@), 'e', -1) + 0, 0) > 27"
                ),
                ", NULL, CAST(@ AS DECIMAL(65, 27)))"
            ),
            _ => "@",
        }
    }

    fn column_form(&self, stored: &Stored) -> Attempt<Option<ColumnForm>> {
        Ok(Some(match stored {
            Stored::Padded => ColumnForm::new("RTRIM(@)"),
            Stored::Single => ColumnForm::new("CAST(@ AS FLOAT)"),
            Stored::Seconds => ColumnForm::new(count_key!("1.0")),
            Stored::Milliseconds => ColumnForm::new(count_key!("0.001")),
            Stored::Bytes => {
                ColumnForm::doubted(hyphenated!("HEX(@)"), failing!("LENGTH(@) <> 16")).cast("UNHEX(", ")")
            }
            Stored::Hex => ColumnForm::doubted(
                hyphenated!("CONVERT(@ USING utf8mb4)"),
                failing!("CHAR_LENGTH(@) <> 32 OR CONVERT(@ USING utf8mb4) NOT REGEXP '^[0-9A-Fa-f]{32}'"),
            ),
            Stored::Citext | Stored::Varchar | Stored::Enum { .. } | Stored::Zoneless | Stored::Text => {
                return Ok(None);
            }
        }))
    }

    fn exact(&self, of: SqlType) -> Template {
        match of {
            // Even the `_bin` collations ignore trailing spaces; bytes do not.
            Text => "CAST(CONVERT(@ USING utf8mb4) AS BINARY)",
            Uuid => "CAST(LOWER(CONVERT(@ USING utf8mb4)) AS BINARY)",
            InstantText => {
                "CASE @ WHEN 'infinity' THEN 990000000000 WHEN '-infinity' THEN -990000000000 ELSE \
                 (((CAST(LEFT(@, 4) AS SIGNED) DIV 400 - 5) * 146097 \
                 + DATEDIFF(CONCAT(MOD(CAST(LEFT(@, 4) AS SIGNED), 400) + 2000, SUBSTR(@, 5, 6)), '1970-01-01')) \
                 * 86400 + CAST(CONCAT('0', SUBSTR(@, 12, 2)) AS SIGNED) * 3600 \
                 + CAST(CONCAT('0', SUBSTR(@, 15, 2)) AS SIGNED) * 60 + LEAST(CAST(CONCAT('0', \
                 COALESCE(REGEXP_SUBSTR(SUBSTR(@, 18, 12), '^[0-9.]+'), '')) AS DECIMAL(11, 9)), 59.999999999) \
                 - CAST(RPAD(REPLACE(COALESCE(REGEXP_SUBSTR(SUBSTR(@, 20), '[+-].*'), ''), ':', ''), 5, '0') \
                 AS SIGNED) * 60 \
                 + CAST(RPAD(COALESCE(REGEXP_SUBSTR(SUBSTR(@, 20), '[+-]..'), ''), 3, '0') AS SIGNED) * 2400) END"
            }
            Ip => concat!(
                "CAST(CONCAT(RIGHT(CONCAT(",
                mapping!(),
                ", HEX(",
                address!(),
                ")), 32), 100 + ",
                prefix!(),
                ") AS BINARY)"
            ),
            _ => "@",
        }
    }

    /// `COERCIBILITY` is 2 for a column of text or bytes, and the planner works it out once.
    fn doubt(&self, of: SqlType, is_json: bool, kind: TestKind) -> Option<Template> {
        Some(match (of, is_json) {
            (Text, _) if is_json || kind == TestKind::Search => return None,
            (Text, _) => "CHARSET(@) = 'binary' AND COERCIBILITY(@) = 2",
            (Uuid, _) => {
                failing!("CHAR_LENGTH(@) <> 36 OR @ NOT REGEXP '^[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){4}[0-9A-Fa-f]{8}'")
            }
            // `HEX` gives two digits for each character of a word, which would otherwise equal 0.
            (Bool, false) => failing!("HEX(@) NOT IN ('0', '1')"),
            (Int, false) => "COERCIBILITY(@) = 2",
            // Drivers give a single-precision 0.1 either as 0.1 or as 0.10000000149.
            (Float, false) => "COERCIBILITY(@) = 2 OR CONCAT(@) + 0e0 <> @",
            // Text or a number, and then a date with zeros for its month or its day.
            (Instant, _) => {
                concat!(failing!("COERCIBILITY(@) = 2 OR SUBSTR(@, 5, 1) <> '-'"), " OR LOCATE('-00', @) > 0")
            }
            (Day, _) => concat!(
                failing!("COERCIBILITY(@) = 2 OR SUBSTR(@, 5, 1) <> '-'"),
                " OR LOCATE('-00', @) > 0 OR LENGTH(@) > 10"
            ),
            // Only with a float is the sum inexact.
            (Decimal, false) => "COERCIBILITY(@) = 2 OR @ - @ + 0.1 + 0.2 <> 0.3",
            (Decimal, true) => {
                "@ NOT REGEXP '^-{0,1}[0-9]+([.][0-9]+){0,1}([eE][-+]{0,1}[0-9]+){0,1}$' OR ABS(@) > 1e38"
            }
            (Ip, _) => concat!(
                "CONVERT(@ USING utf8mb4) NOT REGEXP '^[0-9A-Fa-f:.]+(/[0-9]+){0,1}$' \
                 OR CONVERT(@ USING utf8mb4) REGEXP '[./]0[0-9]|(^|:)0[0-9]+[.]' OR @ IS NOT NULL AND ",
                address!(),
                " IS NULL OR ",
                prefix!(),
                " > 128"
            ),
            (Bool, true) => "@ NOT IN ('true', 'false', '1', '0')",
            (Int | Float, true) => "@ NOT REGEXP '^[-+.0-9eE]+$'",
            (InstantText, _) => concat!("@ NOT REGEXP ", timestamp_pattern!()),
        })
    }

    fn encode(&self, of: SqlType, constant: &Literal) -> Option<Literal> {
        match *constant {
            Literal::Uuid(uuid) => Some(Literal::String(uuid.to_string())),
            Literal::Decimal(decimal) => Some(Literal::String(decimal.to_string())),
            Literal::Ip(ip) => Some(ip_key(ip)),
            Literal::Timestamp(at) if of == InstantText => Some(decimal_key(at)),
            Literal::Timestamp(at) if !PROFILE.can_hold(at) => None,
            Literal::Timestamp(at) if of == Day => day_text(at),
            Literal::Timestamp(at) => Some(Literal::String(at.to_string().replace('T', " ").replace('Z', ""))),
            _ => Some(constant.clone()),
        }
    }

    fn parameter(&self, of: SqlType, encoded: &Literal, needs_cast: bool) -> Template {
        match of {
            Int if needs_cast => "CAST(@ AS SIGNED)",
            Float if needs_cast => "(@ + 0e0)",
            Instant => "CAST(@ AS DATETIME(6))",
            InstantText => "CAST(@ AS DECIMAL(30, 9))",
            Day => "CAST(@ AS DATE)",
            Decimal => match scale(encoded) {
                ..=USUAL_SCALE => "CAST(@ AS DECIMAL(65, 27))",
                28..=30 => "CAST(@ AS DECIMAL(65, 30))",
                // Only MariaDB has this type. MySQL fails the statement.
                _ => "CAST(@ AS DECIMAL(65, 38))",
            },
            _ => "@",
        }
    }

    fn can_pack(&self, of: SqlType, encoded: &Literal) -> bool {
        text_of(encoded).is_none_or(|text| text.len() <= PACKED_BYTES)
            && !(of == Decimal && scale(encoded) > USUAL_SCALE)
    }

    fn unpack(&self, alias: &str, json: &str, of: SqlType) -> String {
        let of = match of {
            Bool | Int => "BIGINT",
            Float => "DOUBLE",
            Text | Uuid | Ip => &format!("VARBINARY({PACKED_BYTES})"),
            Instant => "DATETIME(6)",
            InstantText => "DECIMAL(30, 9)",
            Day => "DATE",
            Decimal => "DECIMAL(65, 27)",
        };
        format!("SELECT value FROM JSON_TABLE({json}, '$[*]' COLUMNS (value {of} PATH '$')) AS {alias}")
    }

    fn search(&self, sql: &mut Translator<'_>, column: &SqlValue, constants: &[Literal]) -> Attempt<Option<Predicate>> {
        let is_ascii = constants.iter().filter_map(text_of).all(str::is_ascii);
        let lookup = match column.of {
            Text if !sql.can_list(constants.len()) => return Ok(None),
            // A `VARCHAR` that is declared `padded` keeps its spaces, and under MySQL's default collation they count.
            Text if sql.is_denying && column.column.is_some() => return Ok(None),
            // Beside a column of numbers, MySQL would take a bare parameter for a number, and then put it in the column's
            // place in the exact test too. "10x" would so equal 10.
            Text if is_ascii && constants.len() == 1 && column.column.is_none() => {
                sql.among_cast(&column.text, Text, constants, ["CONCAT(", ")"])?
            }
            Text if is_ascii => sql.look_up(column, constants)?,
            // The server refuses text that the column's character set lacks, unless told to convert the column.
            Text => {
                let texts = constants.iter().map(|text| sql.bind(String::new(), CHARACTERS, text.clone()));
                format!("{} IN ({})", column.raw(), Vec::from_iter(texts).join(", ")).into()
            }
            // The default collations ignore case. Under one that minds it, this finds only the two usual spellings.
            Uuid if !sql.is_denying && sql.can_list(2 * constants.len()) => {
                let upper = |uuid| Some(Literal::String(text_of(&self.encode(Uuid, uuid)?)?.to_ascii_uppercase()));
                let spellings: Vec<_> = constants.iter().filter_map(upper).chain(constants.iter().cloned()).collect();
                return sql.among(&column.text, Uuid, &spellings).map(Some);
            }
            _ => return Ok(None),
        };
        Ok(Some(lookup.and(sql.among(&sql.exact(column), Text, constants)?)))
    }

    /// No plain `LIKE` stands beside this for the index: under several collations, searching one misses rows.
    fn matches(&self, sql: &mut Translator<'_>, by: Operator, text: &SqlValue, constant: &str) -> Attempt<Predicate> {
        let (test, longest_text) = sql.like_or_regex(by, &fill(CHARACTERS, &text.text), constant, &REGEX)?;
        // MariaDB answers "no match" when it runs out of steps. On text that long, an overflow fails the statement.
        let overflow = |longest| format!("EXP(GREATEST(CHAR_LENGTH({}) - {longest}, 0) * 1000) < 0", text.text);
        Ok(longest_text.map(overflow).into_iter().fold(test, Predicate::or))
    }

    fn json_member(&self, _: &mut Translator<'_>, record: &str, field: &Field) -> Attempt<Storage<'static>> {
        let key = &field.name;
        if !is_plain_key(key) {
            return Err(format!("MariaDB does not find the JSON key {} where it is stored with escapes", ticks(key)));
        }
        let document = format!("JSON_EXTRACT({record}, '$.\"{key}\"')");
        Ok(Storage::Json { scalar: fill("IF(JSON_TYPE(@) <> 'NULL', JSON_UNQUOTE(@), NULL)", &document), document })
    }

    fn elements(&self, alias: &str, list: &str, _: bool, element: Type) -> ListRows {
        let (value, is_scalar) = (format!("{alias}.value"), element.is_plain() && !element.is_list());
        let may_be_lone = is_scalar && matches!(element.base, Base::String | Base::Enum(_));
        // MySQL's JSON_TABLE refuses the bare column of a view or of a derived table.
        let list = fill(if may_be_lone { "JSON_MERGE_PRESERVE('[]', @)" } else { "JSON_EXTRACT(@, '$')" }, list);
        let (of, document) =
            if is_scalar { ("LONGTEXT CHARACTER SET utf8mb4", "JSON_QUOTE(@)") } else { ("JSON", "@") };
        ListRows {
            from: format!("JSON_TABLE({list}, '$[*]' COLUMNS (place FOR ORDINALITY, value {of} PATH '$')) AS {alias}"),
            element_test: may_be_lone.then(|| format!("{value} IS NOT NULL")),
            element: Storage::Json { document: fill(document, &value), scalar: value },
            position: format!("{alias}.place"),
        }
    }

    /// The planner drops all but the first on a text column whose collation ignores case.
    fn unjoined_uuids(&self, near: &str, far: &str) -> Vec<String> {
        let minds_case = format!("RIGHT(COLLATION(CONCAT({far}, {near})), 3) <> '_ci'");
        vec![
            format!("{far} = REPLACE({near}, '-', '') AND {far} <> {near}"),
            // In `WHERE`, MySQL would test the character set on every row.
            format!("1 = 1 HAVING CHARSET(MIN({far})) = 'binary' AND MIN({far}) IS NOT NULL"),
            format!("{minds_case} AND {far} = LOWER({near}) AND {far} <> {near}"),
            format!("{minds_case} AND {far} = UPPER({near}) AND {far} <> {near}"),
        ]
    }

    /// Under a binary collation.
    fn missed_cases(&self) -> Option<Missed> {
        Some(Missed::UpperAndMixed)
    }

    /// A branch with no rows gives the columns their table's collations, which the connection's might clash with.
    fn given_rows(&self, given: &GivenRows) -> String {
        let ((first, others), GivenRows { table, columns, .. }) = (given.first_and_others(), given);
        let rows = others.iter().fold(first, |rows, row| rows + " UNION ALL SELECT " + row);
        if given.are_integers {
            rows
        } else {
            format!("SELECT 0 AS {} FROM {table} WHERE 1 = 0 UNION ALL {rows}", columns.join(", "))
        }
    }

    /// In a `UNION`, MySQL converts no bare parameter to a character set that is not Unicode.
    fn given_ascii(&self) -> Template {
        "CONVERT(@ USING ascii)"
    }

    /// MariaDB leaves rows out in silence in two ways, which the comments guard against. MySQL skips those.
    ///
    /// It just stops at its limit on iterations. So each row counts its steps and fails the statement at the limit, and
    /// `CYCLE` keeps that count out of the test for repeats.
    ///
    /// And if the rows of one iteration outgrow memory, it loses one as it moves them to disk. So each query fails before
    /// it has filled its share. Text may be too wide for that, and a long column then keeps them on disk from the start.
    fn with_recursive(&self, Recursion { name, columns, types, starts, samples, steps }: &Recursion) -> String {
        let row_bytes: usize = types.iter().map(|of| if matches!(of, Uuid | Ip) { KEY_TEXT_BYTES } else { 32 }).sum();
        let bytes = (row_bytes + 32) * starts.len().max(steps.len());
        let is_full = format!("LEAST(@@tmp_memory_table_size, @@max_heap_table_size) BETWEEN 1 AND ROWNUM() * {bytes}");
        let (long_column, guard) = match types.contains(&Text) {
            true => (" /*M! , on_disk */", ", CAST('' AS CHAR(70000))".to_owned()),
            false => ("", format!(" + (EXP(({is_full}) * 1000) < 0)")),
        };
        let counted = |depth: &str| {
            format!(", 0 /*M! + {depth} + (EXP(({depth} >= @@max_recursive_iterations) * 1000) < 0){guard} */")
        };
        let (starts, steps) =
            (union(starts.iter().chain(samples), &counted("0")), union(steps, &counted(&format!("{name}.depth + 1"))));
        format!(
            "WITH RECURSIVE {name} ({columns}, depth{long_column}) AS ({starts} UNION {steps}) \
             /*M! CYCLE {columns} RESTRICT */ "
        )
    }
}

/// How many digits a decimal has after its point.
fn scale(encoded: &Literal) -> usize {
    text_of(encoded).and_then(|text| text.split_once('.')).map_or(0, |(_, fraction)| fraction.len())
}
