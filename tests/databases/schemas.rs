//! Imported policies against the live tables, and the live catalog against the one that is read from SQL.

use policy_import::{SqlSchema, read_sql};
use policy_ir::catalog::Engine;
use policy_runtime::{Dialect, ErrorKind, Policy};

use crate::database::{Database, Pushed};

on_every_database!(
    every_type_is_imported_as_it_is,
    what_fits_a_column_filters_it_rightly,
    migrations_end_as_on_the_database,
    random_migrations_do_too,
    a_drifted_table_fails_at_start_up
);

fn read(database: &Database, script: &str) -> SqlSchema {
    let engine = match database.dialect {
        Dialect::Postgres => Engine::Postgres,
        Dialect::MySql => Engine::MySql,
        _ => Engine::Sqlite,
    };
    let schema = read_sql(&[("schema.sql".to_owned(), script.to_owned())], Some(engine)).unwrap();
    assert_eq!(Vec::from_iter(schema.gaps()), []);
    schema
}

fn compile(source: &str) -> Policy {
    policy_compiler::compile("app.policy", source).unwrap_or_else(|errors| panic!("{errors}"))
}

/// The differences, which must be the same live as from the SQL.
fn codes(database: &mut Database, schema: &SqlSchema, source: &str) -> Vec<String> {
    let policy = compile(source);
    let name =
        |code, model: Option<&str>, field: Option<&str>| format!("{code} {}.{}", model.unwrap(), field.unwrap_or(""));
    let (live, verified) = database.compare(&policy);
    let found = Vec::from_iter(live.iter().map(|it| name(it.code(), it.model(), it.field())));
    let read = policy.differences(schema.catalog());
    let read = Vec::from_iter(read.iter().map(|it| name(it.code, it.model.as_deref(), it.field.as_deref())));
    let only_in =
        |these: &[String], those: &[String]| Vec::from_iter(these.iter().filter(|it| !those.contains(it)).cloned());
    assert!(found == read, "only live: {:?}; only from the SQL: {:?}", only_in(&found, &read), only_in(&read, &found));
    assert_eq!(verified.is_ok(), found.iter().all(|code| code.starts_with('W')));
    found
}

/// Runs the script, and gives the policy that it imports to, which must fit it.
fn assert_clean(database: &mut Database, script: &str) -> (SqlSchema, String) {
    database.run(script);
    let schema = read(database, script);
    let policy = schema.import().unwrap().policy;
    assert_eq!(codes(database, &schema, &policy), [""; 0], "{policy}");
    (schema, policy)
}

/// A declaration, two values as SQL writes them, and a test that only the second passes. `U` is most of a UUID, and
/// `H` the same without hyphens.
const DECLARATIONS: &str = r#"
    Bool                          | false                 | true                  | true
    Int                           | 100                   | 101                   | 101
    Float                         | 0.2                   | 0.1                   | 0.1
    Float stored single           | 0.2                   | 0.1                   | 0.1
    Decimal                       | 2                     | 1                     | 1.0
    String                        | 'a'                   | 'b'                   | "b"
    String stored padded          | 'a'                   | 'b '                  | "b"
    String stored citext          | 'a'                   | 'b'                   | "b"
    E                             | 'a'                   | 'b'                   | b
    E stored padded               | 'a'                   | 'b '                  | b
    E stored enum "Mood"          | 'a'                   | 'b'                   | b
    Uuid                          | 'Ua'                  | 'Ub'                  | "Ub"
    Uuid stored text              | 'Ua'                  | 'Ub'                  | "Ub"
    Uuid stored hex               | 'Ha'                  | 'Hb'                  | "Ub"
    Uuid stored bytes             | x'Ha'                 | x'Hb'                 | "Ub"
    Timestamp                     | '2024-03-02 00:00:00' | '2024-03-01 00:00:00' | "2024-03-01"
    Timestamp stored zoneless     | '2024-03-02 00:00:00' | '2024-03-01 00:00:00' | "2024-03-01"
    Timestamp stored seconds      | 1                     | 86400                 | "1970-01-02"
    Timestamp stored milliseconds | 86400                 | 86400000              | "1970-01-02"
    Date                          | '2024-03-02'          | '2024-03-01'          | "2024-03-01"
    Ip                            | '::2'                 | '::1'                 | "::1"
    [String]                      | '["a"]'               | '["b"]'               | { _some: "b" }
    [String] stored varchar       | '["a"]'               | '["b"]'               | { _some: "b" }
    [Int]                         | '[0]'                 | '[1]'                 | { _some: 1 }
    [E]                           | '["a"]'               | '["b"]'               | { _some: b }
    [E] stored enum "Mood"        | '["a"]'               | '["b"]'               | { _some: b }
    { a: Int }                    | '{"a":0}'             | '{"a":1}'             | { a: 1 }"#;

fn declarations() -> impl Iterator<Item = [String; 4]> {
    let uuid = "12345678-1234-4234-8234-12345678901";
    let expand = move |part: &str| match part.trim() {
        part if part.starts_with("Uuid") => part.to_owned(),
        part => part.replace('U', uuid).replace('H', &uuid.replace('-', "")),
    };
    DECLARATIONS.lines().skip(1).map(move |line| Vec::from_iter(line.split('|').map(expand)).try_into().unwrap())
}

/// Statements that define types, and the types of columns.
fn column_types(database: &mut Database) -> (&'static str, Vec<&'static str>) {
    let (start, types) = match database.dialect {
        Dialect::Postgres => (
            "CREATE TYPE \"Mood\" AS ENUM ('a', 'b'); CREATE DOMAIN code AS char(3) NOT NULL;
             CREATE DOMAIN codes AS varchar(3)[]; CREATE DOMAIN temper AS \"Mood\"; CREATE DOMAIN short AS code;",
            "bool|int2|int|bigserial|oid|numeric|numeric(9)|decimal(30, 0)|real|float(9)|float|double precision|text|name|\
             varchar|national character varying(3)|char|bpchar|char(36)|char(32)|nchar(2)|\"char\"|uuid|bytea|timestamp(0)|\
             timestamp(3) with time zone|timestamptz|date|time|interval|inet|cidr|json|jsonb|money|bit(1)|point|\
             text[]|varchar(3)[]|int ARRAY|timestamp[]|real[]|char(2)[]|jsonb[]|uuid[]|\"Mood\"|\"Mood\"[]|code|short|\
             code[]|codes|temper|int GENERATED BY DEFAULT AS IDENTITY",
        ),
        Dialect::MySql => (
            "",
            "bool|tinyint|bit|bit(9)|smallint unsigned|int(4) zerofill|bigint|year|decimal|numeric(30)|decimal(5, 2)|float|\
             float(30)|float(7, 2)|real|double precision|char(36)|national varchar(9)|tinytext|char(32)|binary(16)|binary(4)|\
             varchar(9) CHARACTER SET latin1 BINARY|varchar(9) CHARACTER SET binary|blob|datetime(6)|timestamp NULL|date|time|\
             enum('a', 'It''s', 'b\\\\c', 'd,e', 'é', '')|enum('a', 'b')|set('a', 'b')|int INVISIBLE",
        ),
        _ => (
            "",
            "|BOOLEAN|INT|UNSIGNED BIG INT|DECIMAL(10, 5)|NUMERIC|DOUBLE|FLOAT|VARYING CHARACTER(9)|CLOB|STRING|UUID|\
             DATETIME|datetime(6)|DATE|JSON|BLOB|BLOB SUB_TYPE TEXT|MONEY|INT AS (1)",
        ),
    };
    let has_uuid = database.dialect == Dialect::MySql && !database.is_mysql_itself();
    let more = if has_uuid { Some("uuid") } else { database.is_mysql_itself().then_some("json") };
    (start, types.split('|').chain(more).collect())
}

fn every_type_is_imported_as_it_is(database: &mut Database) {
    let (start, types) = column_types(database);
    let columns = Vec::from_iter(types.iter().enumerate().map(|(index, of)| format!("c{index} {of}")));
    let (schema, _) = assert_clean(database, &format!("{start} CREATE TABLE item ({})", columns.join(", ")));
    for [declaration, ..] in declarations() {
        let fields = Vec::from_iter((0..columns.len()).map(|index| format!("c{index}: {declaration}")));
        let found = codes(database, &schema, &format!("enum E {{ a, b }}\nmodel item {{ {} }}", fields.join(", ")));
        assert!(found.iter().any(|code| code.starts_with("E0604")), "{declaration}");
    }
}

fn what_fits_a_column_filters_it_rightly(database: &mut Database) {
    let (start, types) = column_types(database);
    let (mut tried, mut wrong) = (0, Vec::new());
    for (index, of) in types.into_iter().enumerate() {
        let table = format!("CREATE TABLE t{index} (id varchar(9), c {of})");
        database.run(&format!("{} {table}", if index == 0 { start } else { "" }));
        let schema = read(database, &format!("{start} {table}"));
        for [declaration, other, value, test] in declarations() {
            let model = format!("enum E {{ a, b }}\nmodel item table \"t{index}\" {{ c: {declaration} }}\n");
            if compile(&model).differences(schema.catalog()).iter().any(|difference| difference.code == "E0604") {
                continue;
            }
            let values = match database.dialect {
                Dialect::Postgres => {
                    [other, value].map(|it| it.replace('[', "{").replace(']', "}").replace("x'", "'\\x"))
                }
                _ => [other, value],
            };
            // A narrow or computed column refuses some of the values.
            database.run(&format!("DELETE FROM t{index}"));
            let insert = format!("INSERT INTO t{index} (id, c) VALUES ('other', {}), ('it', {})", values[0], values[1]);
            if database.query(&insert, &[]).is_err() {
                continue;
            }
            tried += 1;
            for (rules, expected) in
                [("allow list on item when", "it"), ("allow list on item\ndeny list on item when", "other")]
            {
                let policy = compile(&format!("{model}{rules} {{ c: {test} }}"));
                let filter = policy.anonymous_caller().filter(&policy.action("item", "list").unwrap()).unwrap();
                let found = database.push(&format!("SELECT id FROM t{index} WHERE "), Pushed::Filter(&filter));
                wrong.extend(
                    (found != Ok(vec![expected.to_owned()])).then(|| format!("{declaration} on {of}: {found:.200?}")),
                );
            }
        }
    }
    assert!(wrong.is_empty() && tried > 50, "of {tried}:\n{}", wrong.join("\n"));
}

fn migrations_end_as_on_the_database(database: &mut Database) {
    macro_rules! sample {
        ($name:literal) => {
            include_str!(concat!("../../crates/import/tests/import/dumps/", $name, ".sql"))
        };
    }
    match database.dialect {
        // They name the schema `public`, which other tests may see, so nothing is committed.
        Dialect::Postgres => {
            [sample!("rails"), sample!("drizzle"), sample!("supabase")].into_iter().for_each(|script| {
                database.run("BEGIN; SET search_path = public");
                assert_clean(database, script);
                database.run("ROLLBACK");
            })
        }
        Dialect::MySql => drop(assert_clean(database, sample!("django"))),
        _ => drop(assert_clean(database, sample!("prisma"))),
    }
}

/// Statements in which `T` is any table, `C` any column and `N` any name of a constraint. `@` and `#` are the same table
/// and column throughout. Each line is for the databases whose letters start it.
const CHANGES: &str = "
    pms CREATE TABLE @ (a int PRIMARY KEY, b int, c int NOT NULL)
    pms CREATE TABLE @ (a int, b int UNIQUE, FOREIGN KEY (#) REFERENCES T (C))
    pms CREATE TABLE IF NOT EXISTS @ (a int NOT NULL, b int NOT NULL, PRIMARY KEY (b, a))
    pm  CREATE TABLE @ (LIKE T)
    p   CREATE TABLE @ (LIKE T INCLUDING ALL)
    ms  DROP TABLE @
    p   DROP TABLE @ CASCADE
    pms ALTER TABLE @ RENAME TO T
    pms ALTER TABLE @ RENAME COLUMN # TO C
    pms ALTER TABLE @ ADD COLUMN # int
    ps  ALTER TABLE @ ADD COLUMN # int REFERENCES T (C)
    pms ALTER TABLE @ DROP COLUMN #
    p   ALTER TABLE @ DROP COLUMN # CASCADE
    p   ALTER TABLE @ ALTER # SET NOT NULL
    p   ALTER TABLE @ ALTER # DROP NOT NULL
    m   ALTER TABLE @ CHANGE # C int
    m   ALTER TABLE @ MODIFY # int NOT NULL
    pm  ALTER TABLE @ ADD PRIMARY KEY (#)
    pm  ALTER TABLE @ ADD UNIQUE (#)
    pm  ALTER TABLE @ ADD FOREIGN KEY (#) REFERENCES T (C)
    pm  ALTER TABLE @ ADD FOREIGN KEY (#) REFERENCES T (a)
    pm  ALTER TABLE @ ADD CONSTRAINT N FOREIGN KEY (#) REFERENCES T (a)
    pm  ALTER TABLE @ DROP CONSTRAINT N
    p   ALTER TABLE @ DROP CONSTRAINT @_pkey CASCADE
    p   ALTER TABLE @ DROP CONSTRAINT @_#_key CASCADE
    p   ALTER TABLE @ DROP CONSTRAINT @_#_fkey
    m   ALTER TABLE @ DROP PRIMARY KEY
    m   ALTER TABLE @ DROP FOREIGN KEY @_ibfk_1
    m   ALTER TABLE @ DROP FOREIGN KEY @_ibfk_2
    m   ALTER TABLE @ DROP INDEX #
    pms CREATE INDEX N ON @ (#, C)
    pms CREATE UNIQUE INDEX N ON @ (#)
    p   CREATE UNIQUE INDEX ON @ (#)
    p   DROP INDEX IF EXISTS @_#_idx
    ps  DROP INDEX N
    m   DROP INDEX N ON @";
const TABLES: [&str; 3] = ["t", "u", "v"];
const COLUMNS: [&str; 3] = ["a", "b", "c"];

/// A policy that has every table, column and relation, so that its differences tell what the database has.
fn probe(key: &str) -> String {
    let fields = COLUMNS.map(|column| format!("{column}: Int {}", if column == key { "key" } else { "" })).join("\n");
    let relations =
        TABLES.map(|table| COLUMNS.map(|by| format!("{table}_{by}: {table} by {by}")).join("\n")).join("\n");
    TABLES.map(|table| format!("model {table} {{ {fields}\n{relations} }}")).join("\n")
}

fn random_migrations_do_too(database: &mut Database) {
    let (letter, drop_all) = match database.dialect {
        Dialect::Postgres => ('p', "DROP TABLE IF EXISTS t, u, v CASCADE"),
        Dialect::MySql => ('m', "SET foreign_key_checks = 0; DROP TABLE IF EXISTS t, u, v; SET foreign_key_checks = 1"),
        _ => ('s', "PRAGMA foreign_keys = OFF; DROP TABLE IF EXISTS t; DROP TABLE IF EXISTS u; DROP TABLE IF EXISTS v"),
    };
    let changes = CHANGES.lines().filter_map(|line| line.trim().split_once(' ').filter(|(on, _)| on.contains(letter)));
    let changes = Vec::from_iter(changes.map(|(_, change)| change.trim()));
    let rounds = std::env::var("POLICY_SQL_MIGRATIONS").map_or(12, |count| count.parse().unwrap());
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut script = "CREATE TABLE IF NOT EXISTS other (a int);\n".to_owned();
        database.run(drop_all);
        for _ in 0..80 {
            let change = random.choice(&changes).unwrap().replace('@', TABLES[random.usize(..3)]);
            let change = change.replace('#', COLUMNS[random.usize(..3)]);
            let word = |word: &str| match word.trim_matches(['(', ')', ',']) {
                "T" => word.replace('T', TABLES[random.usize(..3)]),
                "C" => word.replace('C', COLUMNS[random.usize(..3)]),
                "N" => format!("n{}", random.usize(..3)),
                _ => word.to_owned(),
            };
            let change = Vec::from_iter(change.split(' ').map(word)).join(" ");
            if database.query(&change, &[]).is_ok() {
                script += &format!("{change};\n");
            }
        }
        println!("seed {seed}\n{script}");
        let schema = read(database, &script);
        assert!(COLUMNS.iter().all(|key| !codes(database, &schema, &probe(key)).is_empty()));
    }
}

fn a_drifted_table_fails_at_start_up(database: &mut Database) {
    let odd = database.quote("it's É");
    let script = format!(
        "CREATE TABLE team (id int PRIMARY KEY, name text NOT NULL); CREATE TABLE {odd} (id int PRIMARY KEY);
         CREATE TABLE seat (id int NOT NULL, team_id int, size int, loose_id int, FOREIGN KEY (team_id) REFERENCES team (id));
         CREATE INDEX by_team ON seat (team_id, id);"
    );
    database.run(&script);
    let source = r#"
        model team { id: Int key, name: String?, seat: seat? by seat.team_id }
        model odd table "it's É" { id: Int key }
        model seat {
          id: Int key, team_id: Int?, size: Int, loose_id: Int?, gone: Int
          team: team? by team_id, wrong: odd? by team_id, loose: team? by loose_id
        }
        model lost { id: Int }"#;
    let schema = read(database, &script);
    let expected = "W0605 team.name|E0606 team.seat|E0606 seat.id|E0605 seat.size|E0603 seat.gone|E0606 seat.wrong|\
        W0606 seat.loose|W0603 seat.loose|E0602 lost.";
    assert_eq!(codes(database, &schema, source).join("|"), expected);
    let error = database.compare(&compile(source)).1.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Usage);
    assert!(error.message().contains("`seat.size` is required, but its column can be NULL (add `?`"), "{error}");
    assert_eq!(database.compare(&compile("")), (Vec::new(), Ok(())));

    // A view has types, but promises neither values nor keys.
    database.run("CREATE VIEW sizes AS SELECT id, size FROM seat");
    let (found, _) = database.compare(&compile("model sizes { id: Int key, size: String }"));
    assert_eq!(Vec::from_iter(found.iter().map(|it| (it.code(), it.field()))), [("E0604", Some("size"))]);

    let schema = database.open_schema("drifted");
    database.run(&format!("CREATE TABLE IF NOT EXISTS {schema}.team (other int)"));
    let source = "model team { id: Int key }\nmodel far table \"drifted\".\"team\" { other: Int? }";
    assert_eq!(database.compare(&compile(source)), (Vec::new(), Ok(())));
}

#[test]
fn a_pool_serves_from_any_task_and_a_closed_one_is_an_error() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let task = runtime.spawn(async {
        let (policy, pool) =
            (compile("model item { id: Int }"), sqlx::SqlitePool::connect("sqlite::memory:").await.unwrap());
        let mut transaction = pool.begin().await.unwrap();
        sqlx::raw_sql("CREATE TABLE item (id int NOT NULL); CREATE VIEW broken AS SELECT * FROM gone")
            .execute(&mut *transaction)
            .await
            .unwrap();
        policy.verify_schema(&mut *transaction).await.unwrap();
        transaction.commit().await.unwrap();
        policy.verify_schema(&pool).await.unwrap();
        pool.close().await;
        policy.verify_schema(&pool).await.unwrap_err().kind()
    });
    assert_eq!(runtime.block_on(task).unwrap(), ErrorKind::Database);
}
