//! SQL schemas.

use policy_import::System::Sql;

use crate::support::{Migrated, assert_refused};

#[test]
fn whole_dumps_become_models() {
    insta::assert_snapshot!("postgres", Migrated::new(Sql, include_str!("dumps/postgres.sql")).report());
    insta::assert_snapshot!("mysql", Migrated::new(Sql, include_str!("dumps/mysql.sql")).report());
    insta::assert_snapshot!("sqlite", Migrated::new(Sql, include_str!("dumps/sqlite.sql")).report());
}

#[test]
fn migrations_end_where_the_final_schema_does() {
    let migrations = "
        CREATE TYPE mood AS ENUM ('sad');
        CREATE TABLE gone (id INT);
        CREATE TABLE teams (id INT PRIMARY KEY);
        CREATE TABLE base (Id TEXT, old INT DEFAULT 1, mood mood NOT NULL);
        CREATE TABLE drafts (team_id INT REFERENCES teams) INHERITS (base);
        DROP TABLE gone, base;
        ALTER TABLE drafts ALTER COLUMN id TYPE BIGINT USING id::bigint, ADD PRIMARY KEY (id);
        ALTER TABLE drafts ALTER old DROP DEFAULT, ALTER old SET NOT NULL, ALTER mood DROP NOT NULL;
        ALTER TABLE drafts RENAME old TO size;
        ALTER TABLE drafts ADD COLUMN IF NOT EXISTS size TEXT, DROP CONSTRAINT drafts_team_id_fkey;
        ALTER TABLE drafts RENAME TO notes;
        ALTER TYPE mood RENAME VALUE 'sad' TO 'glad';
        ALTER TYPE mood RENAME TO feeling;";
    let last = "
        CREATE TYPE feeling AS ENUM ('glad');
        CREATE TABLE teams (id INT PRIMARY KEY);
        CREATE TABLE notes (id BIGINT PRIMARY KEY, size INT NOT NULL, mood feeling, team_id INT);";
    assert_eq!(Migrated::new(Sql, migrations).report(), Migrated::new(Sql, last).report());
}

#[test]
fn other_spellings_give_the_same_model() {
    let policy = |script: &str| Migrated::new(Sql, &format!("CREATE TABLE a (b INT);\n{script};")).report();
    let expected = policy("CREATE TABLE t (b INT, \"key\" TEXT)");
    for script in [
        "CREATE TABLE t (b INT, key VARCHAR(10))",
        "CREATE TABLE t (b UNSIGNED BIG INT, key NATIVE CHARACTER(10))",
        "CREATE TABLE t (b INT, `key` VARCHAR(10) BINARY, KEY by_b (b))",
        "CREATE TABLE t (b INT, key TEXT); ALTER TABLE t ADD INDEX by_b (b)",
        "CREATE TABLE t (b INT, key TEXT) STORED SOMEWHERE NEW",
        "CREATE TABLE t (LIKE a INCLUDING ALL); ALTER TABLE t ADD key TEXT",
        "CREATE TABLE t (key TEXT, LIKE a); ALTER TABLE t DROP key, ADD key TEXT",
    ] {
        assert_eq!(policy(script), expected, "{script}");
    }
}

#[test]
fn changes_that_are_not_applied_are_reported() {
    for change in [
        "ALTER TABLE notes ADD COLUMN a b c d",
        "ALTER TABLE others ADD COLUMN a INT",
        "DO $$ BEGIN ALTER TABLE notes DROP COLUMN id; END $$",
        "CREATE TABLE copies AS SELECT * FROM notes",
    ] {
        let warnings = Migrated::new(Sql, &format!("CREATE TABLE notes (id INT);\n{change};")).warnings();
        assert!(warnings.starts_with("line 2: "), "{change}: {warnings}");
    }
}

#[test]
fn faults_name_their_line() {
    for (script, message) in [
        ("CREATE TABLE a (\n  id INT,\n  b INT NOT\n);", "line 3: expected"),
        ("CREATE TABLE a (id INT)\nCREATE TABLE b (id INT);", "line 2: expected the end of the statement"),
        (
            "CREATE TABLE a (id INT);\nCRATE TABLE b (id INT);",
            "line 2: `CRATE TABLE b (id INT)` is not a SQL statement",
        ),
        ("CREATE TABLE a (id INT);\nCREATE TABLE A (id INT);", "line 2: there is already a table `A`"),
        ("CREATE TABLE a (id INT, ID TEXT);", "line 1: `a` already has a column `ID`"),
        ("CREATE TABLE a (id INT);\nALTER TABLE a DROP COLUMN b;", "line 2: `a` has no column `b`"),
        ("CREATE TABLE a (id INT);\nINSERT INTO a VALUES ('", "line 2: the quote that opens here is never closed"),
        ("CREATE TABLE a (\nid\u{a0}INT);", "line 2: found a no-break"),
        ("CREATE TABLE “a” (id INT);", "line 1: found a curly quote"),
        ("SELECT 1;", "the schema creates no table"),
    ] {
        assert_refused(Sql, script, message);
    }
}
