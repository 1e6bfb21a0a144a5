//! Policies against the tables that SQL creates.

use policy_import::read_sql;
use policy_ir::catalog::Difference;

use crate::sql::SAMPLES;

fn differences(policy: &str, script: &str) -> Vec<Difference> {
    let schema = read_sql(&[("s.sql".to_owned(), script.to_owned())], None).unwrap();
    policy_compiler::compile("p.policy", policy).unwrap().differences(schema.catalog())
}

/// Each line is a policy or a part of one, SQL or a part of it, and the codes with a part of the first one's text.
fn assert_lines(lines: &str, whole: impl Fn(&str, &str) -> (String, String)) {
    for line in lines.trim().lines() {
        let [policy, script, codes, text] = line.split('|').map(str::trim).collect::<Vec<_>>().try_into().unwrap();
        let (policy, script) = whole(policy, script);
        let found = differences(&policy, &script);
        assert_eq!(Vec::from_iter(found.iter().map(|it| it.code)).join(" "), codes, "{line}\n{found:#?}");
        let said = found.first().map(|first| format!("{} {}", first.message, first.help)).unwrap_or_default();
        assert!(said.contains(text), "{line}\n{said}");
    }
}

#[test]
fn an_import_differs_from_its_schema_only_where_an_index_is_missing() {
    for (name, _, script) in SAMPLES {
        let imported = policy_import::import(policy_import::System::Sql, script, None).unwrap();
        let codes = Vec::from_iter(differences(&imported.policy, script).iter().map(|it| it.code));
        let unindexed = match name {
            "postgres" => 2,
            "sqlite" => 1,
            _ => 0,
        };
        assert_eq!(codes, vec!["W0603"; unindexed], "{name}");
    }
}

fn assert_columns(start: &str, lines: &str) {
    assert_lines(lines, |field, column| {
        (format!("enum E {{ a, b }}\nmodel t {{ c: {field} }}"), format!("{start} CREATE TABLE t (c {column});"))
    });
}

#[test]
fn columns_of_postgres() {
    let start =
        "CREATE TYPE e AS ENUM ('a', 'b'); CREATE TYPE s.e AS ENUM ('a', 'b', 'c'); CREATE TYPE f AS ENUM ('a');
        CREATE DOMAIN d AS e;";
    assert_columns(
        start,
        r#"
        String?                        | char(4)            | E0604       | write `String? stored padded`
        String? stored padded          | text               | E0604       | write `String?`
        Float?                         | float(24)          | E0604       | write `Float? stored single`
        Float?                         | float(25)          |             |
        Float?                         | numeric(20, 2)     | E0604       | write `Decimal?`
        Int?                           | numeric(19)        | E0604       | write `Decimal?`
        Timestamp?                     | timestamp(3)       | E0604       | write `Timestamp? stored zoneless`
        Timestamp?                     | date               | E0604       | write `Date?`
        Timestamp?                     | bigint             | E0604       | stored seconds
        Timestamp? stored milliseconds | bigint             |             |
        Timestamp? stored milliseconds | integer            | E0604       |
        Uuid?                          | varchar(36)        | E0604       | write `Uuid? stored text`
        String?                        | uuid               | W0604       | cannot use an index
        String?                        | extensions.citext  | W0604       | write `String? stored citext`
        [String]?                      | varchar(9) ARRAY   | W0604       | write `[String]? stored varchar`
        [String]?                      | jsonb              | E0604       |
        [String]?                      | char(2)[]          | E0604       | write `Json?`
        [Int]?                         | int[][]            | E0604       | `int[][]`
        [{ x: Int }]?                  | jsonb              |             |
        Json?                          | point              |             |
        E?                             | text               |             |
        E?                             | d                  |             |
        E? stored enum "e"             | d                  | E0604       | write `E?`
        E?                             | e                  | W0604       | write `E? stored enum "e"`
        E? stored enum "public"."e"    | e                  |             |
        E? stored enum "e"             | s.e                | E0604 E0604 | write `E? stored enum "s"."e"`
        E? stored enum "s"."e"         | s.e                | E0604       | can hold `c`, which `E` lacks
        E? stored enum "f"             | f                  | E0604       | cannot hold `b`, which `E` has
        Int                            | int                | E0605       | can be NULL
        Int?                           | serial             | W0605       | `NOT NULL`
    "#,
    );
}

#[test]
fn columns_of_mysql_and_sqlite() {
    assert_columns(
        "USE app;",
        r#"
        Bool?                          | tinyint(1)         |             |
        Int?                           | int(10) unsigned   |             |
        Float?                         | float(7, 2)        | E0604       | stored single
        Float?                         | real               |             |
        Uuid?                          | binary(16)         | E0604       | stored bytes
        String?                        | varbinary(20)      | E0604       |
        E? stored enum "e"             | enum('b', 'a')     |             |
        E?                             | enum('a')          | W0604       | cannot hold `b`
        [String]? stored varchar       | json               |             |
    "#,
    );
    assert_columns(
        "PRAGMA foreign_keys = ON;",
        "
        Timestamp? stored milliseconds | DATETIME           |             |
        Timestamp?                     | UNSIGNED BIG INT   | E0604       | stored seconds
        Int?                           | NVARCHAR(9)        | E0604       | write `String?`
        Uuid? stored bytes             |                    |             |
        String?                        | DATETIME           | E0604       | write `Timestamp?`
        String?                        | DATE               | E0604       | write `Date?`
        String?                        | UUID               | E0604       | write `Uuid?`
    ",
    );
    assert_columns(
        "",
        "
        Float?                         | real               | W0604       | give `--dialect`
        Int?                           | text               | E0604       |
        Int?                           | interval           | W0604       | give `--dialect`
        String?                        | time               | W0604       | give `--dialect`
    ",
    );
}

#[test]
fn tables_and_keys() {
    assert_lines(
        r#"
        model page { id: Int key }                | pages (id serial PRIMARY KEY)                    | E0602 | `table "pages"`
        model t { id: Int key }                   | "T" (id serial PRIMARY KEY)                      | E0602 | `table "T"`
        model t { id: Int key }                   | s.t (id serial PRIMARY KEY)                      | E0602 | `table "s"."t"`
        model t table "public"."t" { id: Int }    | t (id serial, other int)                         |       |
        model t { ID: Int key }                   | T (id integer PRIMARY KEY AUTOINCREMENT)         |       |
        model t { owner_id: Int }                 | t ("ownerId" serial)                             | E0603 | `column "ownerId"`
        model t { id: Int }                       | t AS SELECT 1 AS id                              | W0602 | not checked
        model t { id: Int }                       | t (id serial PRIMARY KEY)                        | W0606 | has no `key`
        model t { a: Int key }                    | t (a serial, b int, PRIMARY KEY (a, b))          | E0606 | not unique
        model t { a: Int key }                    | t (a serial UNIQUE, b int PRIMARY KEY)           |       |
        model t { a: Int key, b: Int key }        | t (a serial, b int PRIMARY KEY)                  | W0606 | more fields
    "#,
        |policy, table| (policy.to_owned(), format!("CREATE TABLE {table};")),
    );
}

#[test]
fn relations() {
    assert_lines(
        "
        r: [b] by a_id         | a_id int REFERENCES a                       | W0603 | `a_id` of `b`, which has no index
        r: [b] by a_id         | a_id int REFERENCES a, UNIQUE (a_id, id)    |       |
        r: [b] by a_id         | a_id int REFERENCES a, UNIQUE (id, a_id)    | W0603 |
        r: [b] by a_id         | a_id int UNIQUE REFERENCES b                | E0606 | leads to `id` of `b`
        r: b? by b.a_id        | a_id int REFERENCES a                       | E0606 | is one row
        r: b? by b.a_id        | a_id int UNIQUE                             |       |
        r: b by id             | a_id int                                    | W0606 | no foreign key
    ",
        |relation, columns| {
            let policy = format!("model a {{ id: Int key, {relation} }}\nmodel b {{ id: Int key, a_id: Int? }}");
            (policy, format!("CREATE TABLE a (id serial PRIMARY KEY); CREATE TABLE b (id int PRIMARY KEY, {columns});"))
        },
    );
    let policy = "user { id: Int?, seats: [seat] by user_id }\nmodel seat { user_id: Int? }";
    let found = differences(policy, "CREATE TABLE seat (user_id int)");
    assert_eq!(Vec::from_iter(found.iter().map(|it| (it.code, &it.model))), [("W0603", &None)]);
}
