//! Text under every collation: equality, order, parts and patterns.

use policy_runtime::{Dialect, ErrorKind};
use serde_json::{Value, json};

use crate::columns::FLAVOURS;
use crate::database::{Database, Pushed};
use crate::grid::{Grid, ORDERS, pairs, values};
use crate::tables::compile;

on_every_database!(text_against_claims, text_against_text, like_patterns, regular_expressions, narrow_columns);

#[rustfmt::skip]
const TEXTS: &[&str] = &[
    "", " ", "acme", "Acme", "acme ", "acme\t", "acme\n", "acmé", "acme😀", "acme\u{10ffff}", "a\0", "a\0b", "a",
    "ab", "b", "\0", "a%", "a_", "a!", "a\\", "\\u0000\0", "a*?[b]", "'\"`?$1", "ß", "ss", "ſ", "S", "k", "K",
    "\u{212a}", "σς", "ΣΣ", "σσ", "İ", "ı", "i", "ǅ", "ǆ", "\r\n", "\u{d7ff}", "\u{e000}", "\u{e001}", "\u{fffd}",
    "\u{ffff}", "😀", "\u{10ffff}", "1", "01", "null",
];
const PARTS: [&str; 3] = ["_starts_with", "_ends_with", "_contains"];
const MODEL: &str = "user { value: String? }  model item { text: String?, other: String?, inner: { text: String? }? }";

fn grid<'a>(database: &'a mut Database, flavour: usize, texts: &[&str]) -> Grid<'a> {
    let rows = texts.iter().map(|text| json!({ "text": text, "inner": { "text": text } }));
    Grid::new(database, flavour, MODEL, rows.chain([json!({}), json!({ "inner": { "text": null } })]))
}

fn text_against_claims(database: &mut Database) {
    for flavour in 0..FLAVOURS {
        // The rows are the same each time, and the claims are shared out.
        let claims: Vec<_> = values(TEXTS).into_iter().skip(flavour % 2).step_by(2).chain(values(&["a"])).collect();
        let mut grid = grid(database, flavour, TEXTS);
        let path = if flavour == 3 { "model.inner.text" } else { "model.text" };
        for operator in ["_eq", "_lt", "_gte"].iter().chain(&PARTS) {
            grid.condition(&format!("{{ {path}: {{ {operator}: user.value }} }}"), &claims);
        }
        for operator in PARTS {
            grid.condition(&format!("{{ user.value: {{ {operator}: {path} }} }}"), &claims);
        }
        grid.condition(&format!(r#"{{ {path}: {{ _in: [user.value, "b", "K"] }} }}"#), &claims);
    }
}

fn text_against_text(database: &mut Database) {
    let texts = values(&["", "a", "A", "a ", "ab", "b", "a\0b", "é", "%", "\u{ff5e}", "😀"]);
    for flavour in 0..FLAVOURS {
        let rows = pairs(&texts, &texts).into_iter().map(|(text, other)| json!({ "text": text, "other": other }));
        let mut grid = Grid::new(database, flavour, MODEL, rows);
        for operator in ORDERS.iter().chain(&PARTS) {
            grid.fixed(&format!("{{ model.text: {{ {operator}: model.other }} }}"));
        }
    }
}

fn like_patterns(database: &mut Database) {
    let wild = [
        "%", "%%", "_", "__", "a%", "%E", "%CM%", "a_b", "%a%m%", "a%e_", "_%_", "a\\%", "a\\_", "%\\\\%", "%b",
        "%\0%", "%C%E", "A%M%", "a*", "a?", "%[a]%", "%^%",
    ];
    let patterns = [values(&wild), values(TEXTS)].concat();
    for flavour in [0, 3] {
        let mut grid = grid(database, flavour, TEXTS);
        grid.condition("{ model.text: { _sql_like: user.value } }", &patterns);
        grid.condition("{ model.text: { _sql_ilike: user.value } }", &patterns);
    }
}

fn regular_expressions(database: &mut Database) {
    #[rustfmt::skip]
    const EVERYWHERE: &[&str] = &[
        "acme", "^acme$", "^.$", "^..$", "^$", "k", "s", "σ", "i", "ǆ", "[^a-z]", r"\s", r"^\d+$", r"^\w+$", "a.*e",
        "^a.+$", "(?-i)A", "(?s)^..$", "(?m)e$", "(?m)^$", "^(a|b|acme)$", r"a\*\?\[", r"\\", "^a?b?$", "c{1,2}m",
        r"\p{Greek}", ".*m.*", "^[a-c]+m[a-e]+$", "(|x)b", "😀$", "b|[a&&b]", "^(ab){1,3}$", r"(?-u:\w)$",
        "(acm|c).*m", "(?s)c.+\n", "a?.*e", "[a-c][a-m]{2,}e", "(?s).{1,2}.*b",
    ];
    const BACKTRACKING: &[&str] = &["^(a+)+$", "^(a|ab)*$", "a.*m.*e", "^(a?){30}b", "a.*m?e+$", "^(a|b|ab){1,7}$"];
    const NOWHERE: &[&str] = &[r"\bacme\b", "(?Rm)e$", "(a{100}){100}"];
    let dialect = database.dialect;
    let mut grid = grid(database, 1, TEXTS);
    let sets =
        [(EVERYWHERE, dialect != Dialect::Sqlite), (BACKTRACKING, dialect == Dialect::Postgres), (NOWHERE, false)];
    for (pattern, is_translated) in
        sets.iter().flat_map(|(set, translated)| set.iter().map(move |one| (*one, *translated)))
    {
        let condition = format!("{{ model.text: {{ _like: {} }} }}", Value::from(pattern));
        if is_translated {
            grid.fixed(&condition);
        } else {
            let error = grid.requests(&format!("allow read on item\ndeny read on item when {condition}"), [json!({})]);
            let error = error.expect_err(pattern);
            assert!(error.kind() == ErrorKind::Untranslatable && error.message().contains("test.policy:3"), "{error}");
        }
    }
}

/// Claims that the column could never hold simply match nothing.
fn narrow_columns(database: &mut Database) {
    let model =
        "user { value: { text: String, number: Int }? }  model item { text: String, number: Int, numbers: [Int] }";
    let rows = [("é", 1), ("e", 2), ("?", i32::MAX)];
    let rows = rows.map(|(text, number)| json!({ "text": text, "number": number, "numbers": [number] }));
    let mut grid = Grid::new(database, 0, model, rows);
    match grid.database.dialect {
        Dialect::Postgres => grid.database.run("ALTER TABLE item ALTER number TYPE int4, ALTER numbers TYPE int4[]"),
        Dialect::MySql => {
            grid.database.run("ALTER TABLE item MODIFY text VARCHAR(255) CHARACTER SET latin1, MODIFY number INT")
        }
        _ => {}
    }
    let claims = [("é", 1), ("中", i64::MAX), ("😀", i64::MIN), ("e", 2)];
    let claims = claims.map(|(text, number)| json!({ "text": text, "number": number }));
    for operator in ["_eq", "_lt", "_starts_with", "_sql_ilike"] {
        grid.condition(&format!("{{ text: {{ {operator}: user.value.text }} }}"), &claims);
    }
    grid.condition(r#"{ text: { _in: [user.value.text, "e"] } }"#, &claims);
    grid.condition("{ number: user.value.number }", &claims);
    grid.condition("{ numbers: { _some: { _eq: user.value.number } } }", &claims);
}

fn select_unless(database: &mut Database, test: &str, text: &str) -> Result<Vec<String>, String> {
    let rules = format!("allow read on item\ndeny read on item when {{ text: {{ {test} }} }}");
    let (policy, _) = compile(&format!("{MODEL}\n{rules}"));
    let filter = policy.anonymous_caller().filter(&policy.action("item", "read").unwrap()).unwrap();
    database.run(&format!("DROP TABLE IF EXISTS item; CREATE TABLE item (text LONGTEXT) SELECT {text} AS text"));
    database.push("SELECT 'row' FROM item WHERE ", Pushed::Filter(&filter))
}

/// MariaDB's own answer would be "no match", which under a `deny` is an allow.
#[test]
#[ignore = "needs the servers that scripts/with-databases starts"]
fn on_mysql_a_regular_expression_that_could_give_up_fails_the_statement() {
    let database = &mut Database::open(Dialect::MySql, "giving_up");
    let (pairs, says) =
        if database.is_mysql_itself() { (32_000, "Timeout exceeded") } else { (500_000, "out of range") };
    for test in [r#"_like: "^a.*[bc][bc]""#, r#"_sql_ilike: "a%bb%""#] {
        assert_eq!(select_unless(database, test, &format!("REPEAT('ab', {pairs})")).unwrap(), ["row"]);
        assert_eq!(select_unless(database, test, &format!("CONCAT(REPEAT('ab', {pairs}), 'b')")).unwrap(), [""; 0]);
        assert!(select_unless(database, test, "REPEAT('ab', 6000000)").unwrap_err().contains(says));
    }
}

/// A match can start at every few characters, and MySQL limits the steps from all of them together.
#[test]
#[ignore = "needs the servers that scripts/with-databases starts"]
fn on_mysql_a_gap_in_a_regular_expression_takes_a_whole_text_column() {
    let database = &mut Database::open(Dialect::MySql, "gaps");
    // MariaDB does try every start, which takes long.
    let length = if database.is_mysql_itself() { 65_535 } else { 2_000 };
    for (pattern, piece) in [
        ("a.*z9", "a"),
        ("a.*z9", "abcdefg\n"),
        ("(?s)needle.+z9", "needle\n"),
        ("(cat|horse).*z9", "a cat "),
        ("a[a-z]*9", "a"),
    ] {
        let (test, text) =
            (format!("_like: {}", json!(pattern)), format!("REPEAT('{piece}', {})", length / piece.len() - 2));
        assert_eq!(select_unless(database, &test, &text).unwrap(), ["row"], "{pattern}");
        let matching = format!("CONCAT({text}, '{}z9')", piece.trim_end());
        assert_eq!(select_unless(database, &test, &matching).unwrap(), [""; 0], "{pattern}");
    }
}
