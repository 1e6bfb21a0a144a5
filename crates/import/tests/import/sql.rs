//! SQL schemas.

use policy_import::System::Sql;
use policy_import::{import, read_sql};
use policy_ir::catalog::Engine::{self, MySql, Postgres, Sqlite};

use crate::support::{Migrated, assert_refused};

pub const SAMPLES: [(&str, Engine, &str); 8] = [
    ("postgres", Postgres, include_str!("dumps/postgres.sql")),
    ("mysql", MySql, include_str!("dumps/mysql.sql")),
    ("sqlite", Sqlite, include_str!("dumps/sqlite.sql")),
    ("rails", Postgres, include_str!("dumps/rails.sql")),
    ("django", MySql, include_str!("dumps/django.sql")),
    ("prisma", Sqlite, include_str!("dumps/prisma.sql")),
    ("drizzle", Postgres, include_str!("dumps/drizzle.sql")),
    ("supabase", Postgres, include_str!("dumps/supabase.sql")),
];

fn report(script: &str) -> String {
    Migrated::new(Sql, script).report()
}

/// Each script must end where the second of its pair does, with no warning.
fn assert_same_ends(start: &str, pairs: &[(&str, &str)]) {
    for (script, last) in pairs {
        let found = report(&format!("{start}\n{script}"));
        assert_eq!(found, report(&format!("{start}\n{last}")), "{script}");
        assert!(found.ends_with("--- warnings\n"), "{script}\n{found}");
    }
}

#[test]
fn whole_dumps_become_models() {
    for (name, _, script) in SAMPLES {
        insta::assert_snapshot!(name, report(script));
    }
}

#[test]
fn the_database_is_told_from_code_alone() {
    let engines =
        |script: &str| read_sql(&[(String::new(), script.to_owned())], None).unwrap().catalog().engines.clone();
    for (name, engine, script) in SAMPLES {
        assert_eq!(engines(script), [engine], "{name}");
    }
    let plain = "-- no AUTOINCREMENT\nCREATE TABLE t (serial INT, datetime TEXT DEFAULT 'ENGINE = x');";
    assert_eq!(engines(plain), [Postgres, MySql, Sqlite]);
    assert_eq!(engines("CREATE TABLE \"T\" (at TIMESTAMP(3))"), [Postgres]);
    assert_eq!(engines("CREATE TABLE `t` (`id` text PRIMARY KEY NOT NULL)"), [Sqlite]);
    assert_eq!(engines("CREATE TABLE t (at DATETIME)"), [MySql, Sqlite]);
    for more in [
        "UPDATE t SET engine = 'v8'",
        "UPDATE other SET pragma = 1",
        "CREATE VIEW v AS SELECT max(id) charset FROM t",
        "COMMENT ON COLUMN t.charset IS 'x'",
        "ALTER TABLE t ALTER charset SET DEFAULT 'x'",
        "ALTER TABLE t RENAME charset TO pragma; CREATE VIEW v AS SELECT pragma FROM t",
        "CREATE COLLATION nocase (locale = 'und'); ALTER TABLE t ADD a text COLLATE nocase",
        "CREATE FUNCTION f() RETURNS varchar(9) STRICT AS 'SELECT 1' LANGUAGE sql",
        "\n/*! A note. */ SELECT 'C:\\'",
    ] {
        assert_eq!(
            engines(&format!("CREATE TABLE t (id serial, engine text, charset text); {more}")),
            [Postgres],
            "{more}"
        );
    }
    for columns in
        [r"a int COMMENT 'it\'s'", r"a int COMMENT 'it\'s; a', b int COMMENT 'b\'s'", "a int # it's\n", "engine int"]
    {
        assert_eq!(engines(&format!("CREATE TABLE t ({columns}) ENGINE=InnoDB")), [MySql], "{columns}");
    }
}

#[test]
fn what_depends_on_an_unknown_database_is_the_safe_choice() {
    let script = "CREATE TABLE Items (id int PRIMARY KEY, code char(4) NOT NULL, score real NOT NULL)";
    let found = report(script);
    for part in ["id: Int key\n", "code: String stored padded\n", "score: Float\n", "stored single", "keep their case"]
    {
        assert!(found.contains(part), "{part}\n{found}");
    }
    let told = read_sql(&[(String::new(), script.to_owned())], Some(Postgres)).unwrap().import().unwrap();
    assert!(told.policy.contains("table \"items\"") && told.policy.contains("score: Float stored single"));
    assert_eq!(told.warnings, []);
}

#[test]
fn a_foreign_key_stays_with_what_it_was_declared_on() {
    let start = "CREATE TABLE a (id serial PRIMARY KEY);";
    assert_same_ends(start, &[
        (
            "CREATE TABLE b (a_id int REFERENCES a); ALTER TABLE a RENAME TO c; CREATE TABLE a (id int PRIMARY KEY)",
            "ALTER TABLE a RENAME TO c; CREATE TABLE b (a_id int REFERENCES c); CREATE TABLE a (id int PRIMARY KEY)",
        ),
        (
            "CREATE TABLE b (a_id int REFERENCES a); DROP TABLE a CASCADE; CREATE TABLE a (id int PRIMARY KEY)",
            "DROP TABLE a; CREATE TABLE b (a_id int); CREATE TABLE a (id int PRIMARY KEY)",
        ),
        (
            "CREATE TABLE b (x int REFERENCES a (id)); ALTER TABLE a RENAME id TO n; ALTER TABLE b RENAME x TO a_id",
            "ALTER TABLE a RENAME id TO n; CREATE TABLE b (a_id int REFERENCES a (n))",
        ),
        (
            "CREATE TABLE b (a_id int REFERENCES a); ALTER TABLE a SET SCHEMA s; ALTER SCHEMA s RENAME TO t",
            "ALTER TABLE a SET SCHEMA t; CREATE TABLE b (a_id int REFERENCES t.a)",
        ),
        (
            "SET search_path = s, public; CREATE TABLE b (a_id int REFERENCES a)",
            "CREATE TABLE s.b (a_id int REFERENCES public.a)",
        ),
        (
            "CREATE TABLE b (a_id int REFERENCES a); ALTER TABLE b RENAME CONSTRAINT b_a_id_fkey TO k;
             ALTER TABLE b RENAME TO c; ALTER TABLE c DROP CONSTRAINT k",
            "CREATE TABLE c (a_id int)",
        ),
        (
            "CREATE TABLE subscription_renewal_reminder_deliveries (originating_notification_channel_id int REFERENCES a);
             ALTER TABLE subscription_renewal_reminder_deliveries
               DROP CONSTRAINT subscription_renewal_reminder_originating_notification_cha_fkey",
            "CREATE TABLE subscription_renewal_reminder_deliveries (originating_notification_channel_id int)",
        ),
        (
            "CREATE TABLE b (a_id int REFERENCES a); CREATE UNIQUE INDEX i ON b (a_id); ALTER INDEX i RENAME TO j;
             DROP INDEX j; CREATE UNIQUE INDEX ON b (a_id) WHERE a_id > 0",
            "CREATE TABLE b (a_id int REFERENCES a)",
        ),
    ]);
    assert_same_ends(
        "CREATE TABLE a (id int PRIMARY KEY) ENGINE=InnoDB;",
        &[(
            "CREATE TABLE b (a_id int, FOREIGN KEY (a_id) REFERENCES a (id)); RENAME TABLE b TO c;
         ALTER TABLE c DROP FOREIGN KEY c_ibfk_1, DROP INDEX a_id, ADD KEY (x), ADD (x int, y int), DROP y",
            "CREATE TABLE c (a_id int, x int)",
        )],
    );
    assert_same_ends(
        "PRAGMA foreign_keys = OFF; CREATE TABLE b (a_id int REFERENCES a);",
        &[(
            "CREATE TABLE a (id int PRIMARY KEY); PRAGMA legacy_alter_table = ON; ALTER TABLE a RENAME TO old;
         CREATE TABLE a (id int PRIMARY KEY, x int); DROP TABLE old",
            "CREATE TABLE a (id int PRIMARY KEY, x int)",
        )],
    );
}

#[test]
fn types_and_parents_pass_their_changes_on() {
    assert_same_ends("CREATE TYPE e AS ENUM ('a', 'b');", &[
        (
            "CREATE TABLE t (x e); CREATE TYPE e_new AS ENUM ('a'); ALTER TABLE t ALTER x TYPE e_new USING x::text::e_new;
             ALTER TYPE e RENAME TO e_old; ALTER TYPE e_new RENAME TO e; DROP TYPE e_old",
            "DROP TYPE e; CREATE TYPE e AS ENUM ('a'); CREATE TABLE t (x e)",
        ),
        ("CREATE TABLE t (x e, y int); DROP TYPE e CASCADE", "CREATE TABLE t (y int)"),
        (
            "CREATE TABLE p (x int); CREATE TABLE c () INHERITS (p); ALTER TABLE p ADD y e, ALTER x SET NOT NULL",
            "CREATE TABLE p (x int NOT NULL, y e); CREATE TABLE c (x int NOT NULL, y e)",
        ),
    ]);
}

#[test]
fn only_the_up_half_of_a_migration_is_read() {
    let expected = report("CREATE TABLE a (x INT, y INT)");
    assert_eq!(report("CREATE TABLE a (x INT);\n-- down\nALTER TABLE a ADD y INT"), expected);
    for (up, down) in [
        ("-- +goose Up", "-- +goose Down"),
        ("-- migrate:up transaction:false", "-- migrate:down transaction:false"),
        ("-- +migrate Up", "-- +migrate Down"),
        ("# --- !Ups", "# --- !Downs"),
        ("-- Up Migration", "-- Down Migration"),
        ("-- Up", "-- Down"),
    ] {
        let script = format!(
            "{up}\nCREATE TABLE a (x INT)\n{down}\nDROP TABLE a;\n\
             {up}\n-- down the road, drop it\nALTER TABLE a ADD y INT;\n{down}\nALTER TABLE a DROP y;"
        );
        assert_eq!(report(&script), expected, "{script}");
    }
}

#[test]
fn an_unknown_clause_costs_only_itself() {
    let script =
        "CREATE TABLE a (\n  id serial PRIMARY KEY,\n  b text SHINY (1) NOT NULL,\n  CONSTRAINT c WOBBLE,\n  d int\n);
        ALTER TABLE a POLISH, ADD e int";
    let clean = import(Sql, "CREATE TABLE a (id serial PRIMARY KEY, b text NOT NULL, d int, e int)", None).unwrap();
    let found = import(Sql, script, None).unwrap();
    assert_eq!(found.policy, clean.policy);
    let said = |line, clause| format!("line {line}: `{clause}` is not understood, so it is passed over");
    let warnings = Vec::from_iter(found.warnings.iter().map(ToString::to_string));
    assert_eq!(warnings, [said(3, "shiny (1)"), said(4, "constraint c wobble"), said(7, "polish")]);
}

#[test]
fn a_block_that_returns_early_may_repeat_what_is_done() {
    let block = "DO $$ BEGIN IF to_regclass('a') IS NOT NULL THEN RETURN; END IF; CREATE TABLE a (x int); END $$;";
    assert_same_ends("CREATE TABLE b (id serial);", &[(&block.repeat(2), "CREATE TABLE a (x int)")]);
}

#[test]
fn a_branch_that_is_done_already_changes_nothing() {
    let steps = "ALTER TABLE a ADD b int; ALTER TABLE a ALTER b SET NOT NULL;";
    let exists = "EXISTS (SELECT FROM columns WHERE table_name = 'a' AND column_name = 'b')";
    for body in [
        format!("IF NOT {exists} THEN {steps} END IF;"),
        format!("IF {exists} THEN RETURN; END IF; {steps}"),
        format!("{steps} EXCEPTION WHEN duplicate_column THEN NULL;"),
    ] {
        let block = format!("DO $$ BEGIN {body} END $$;");
        let again = format!("ALTER TABLE a ADD b int; {block}");
        assert_same_ends("CREATE TABLE a (id serial);", &[(&block, steps), (&again, "ALTER TABLE a ADD b int")]);
    }
}

#[test]
fn no_change_is_taken_for_something_idle() {
    assert_same_ends(
        "CREATE TABLE a (id serial, index int NOT NULL); CREATE TABLE b (id int PRIMARY KEY);",
        &[
            ("ALTER TABLE a ALTER index DROP NOT NULL", "ALTER TABLE a ALTER COLUMN index DROP NOT NULL"),
            ("COPY a FROM '/dev/stdin'; DROP TABLE b", "DROP TABLE b"),
            (
                "ALTER TABLE a ADD b int REFERENCES b; CREATE UNIQUE INDEX ON a (b); DROP INDEX IF EXISTS a_b_idx",
                "ALTER TABLE a ADD b int REFERENCES b",
            ),
        ],
    );
    assert_same_ends(
        "CREATE TABLE a (b int NOT NULL, KEY i (b)) ENGINE=InnoDB;",
        &[
            ("/*!80000 ALTER TABLE a MODIFY b int */;", "ALTER TABLE a MODIFY b int"),
            ("ALTER TABLE a ALTER INDEX i INVISIBLE", ""),
        ],
    );
}

#[test]
fn the_search_path_is_followed_for_as_long_as_it_holds() {
    let (tables, local) =
        ("CREATE TABLE a (x int); COMMIT; CREATE TABLE b (x int)", "CREATE TABLE s.a (x int); CREATE TABLE b (x int)");
    let lasting = &local.replace("TABLE b", "TABLE s.b");
    for (setting, last) in [
        ("SET search_path = s", lasting.as_str()),
        ("SET LOCAL search_path = s", local),
        ("SELECT pg_catalog.set_config('search_path', 's, public', false)", lasting),
        ("SELECT set_config('search_path', 's', true)", local),
    ] {
        assert_same_ends("CREATE TABLE t (id bigserial); BEGIN;", &[(&format!("{setting}; {tables}"), last)]);
    }
}

#[test]
fn text_in_a_numeric_column_of_sqlite_draws_a_warning() {
    assert!(Migrated::new(Sql, "CREATE TABLE t (a STRING)").warnings().contains("make the column `TEXT`"));
}

#[test]
fn a_type_that_only_sqlite_would_take_is_not_guessed() {
    assert_eq!(report("CREATE TABLE t (a interval, b point, c int4range)").matches(": Json?").count(), 3);
}

#[test]
fn a_damaged_dump_is_refused_or_compiles() {
    let (mut random, mut imported) = (fastrand::Rng::with_seed(1), 0);
    for (_, _, script) in SAMPLES.into_iter().cycle().take(400) {
        let mut words = Vec::from_iter(script.split_inclusive([' ', '(', ')', ',', '\n']));
        for _ in 0..3 {
            let (place, other) = (random.usize(..words.len()), words[random.usize(..words.len())]);
            words[place] = if random.bool() { other } else { "" };
        }
        imported += import(Sql, &words.concat(), None).map(|_| report(&words.concat())).iter().count();
    }
    assert!((100..400).contains(&imported), "{imported}");
}

#[test]
fn the_body_of_a_trigger_is_no_statement() {
    assert_same_ends(
        "CREATE TABLE a (id INT) ENGINE=InnoDB;",
        &[(
            "CREATE DEFINER = CURRENT_USER TRIGGER t BEFORE INSERT ON a FOR EACH ROW BEGIN
           IF NEW.end > 0 THEN SET NEW.id = CASE WHEN 1 THEN 2 END; END IF; DROP TABLE a;
         END; ALTER TABLE a ADD b INT",
            "ALTER TABLE a ADD b INT",
        )],
    );
}

#[test]
fn migrations_end_where_the_final_schema_does() {
    let migrations = "
        CREATE TYPE mood AS ENUM ('sad');
        CREATE TABLE gone (id INT);
        CREATE TABLE teams (id INT PRIMARY KEY);
        CREATE TABLE base (Id TEXT, old INT DEFAULT 1, mood mood NOT NULL);
        CREATE TABLE drafts (team_id INT REFERENCES teams) INHERITS (base);
        ALTER TABLE drafts NO INHERIT base;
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
        "ALTER TABLE notes ADD a INT DEFAULT 0 b TEXT",
        "ALTER TABLE notes ADD a INT NOT",
        "CREATE TABLE pins (a INT REFERENCES others)",
        "ALTER TABLE notes DROP CONSTRAINT notes_id_fkey",
        "DO $$ BEGIN IF random() > 0.5 THEN ALTER TABLE notes ADD a INT; END IF; END $$",
        "DO $$ BEGIN IF EXISTS (SELECT 'notes') THEN NULL; ELSE DROP TABLE notes; END IF; END $$",
        "DO $$ BEGIN IF EXISTS (SELECT FROM s WHERE t = 'notes' AND c = 'old') THEN ALTER TABLE notes DROP id; END IF; END $$",
        "SELECT 1::int INTO copies",
        "DO $$ BEGIN FOR n IN 1..2 LOOP CREATE TABLE t (); END LOOP; END $$",
        "DO $$ BEGIN EXECUTE format('ALTER TABLE %I ADD a INT', 'notes'); END $$",
        "CREATE PROCEDURE p() AS $$ ALTER TABLE notes ADD a INT $$ LANGUAGE sql; CALL p()",
        "CREATE PROCEDURE p() AS $$ DROP TABLE notes $$; CREATE PROCEDURE q() AS $$ CALL p() $$; CALL q()",
        "CREATE PROCEDURE p() AS $$ DROP TABLE notes $$; DO $$ BEGIN LOOP CALL p(); END LOOP; END $$",
        "CREATE FUNCTION f() AS $$ DROP TABLE notes $$; DO $$ BEGIN done := f(); END $$",
        "DO $$ BEGIN IF random() > 0.5 THEN RETURN; END IF; ALTER TABLE notes ALTER id SET NOT NULL; END $$",
        "DO $$ BEGIN LOOP CREATE UNLOGGED TABLE t (); END LOOP; END $$",
        "\\if :strict\nALTER TABLE notes ALTER id SET NOT NULL;\n\\endif",
        "BEGIN; ALTER TABLE notes ADD a INT; ROLLBACK",
        "\\i more.sql",
        "/*!50001 CREATE ALGORITHM=UNDEFINED */ /*!50001 VIEW `v` AS select 1 */",
        "CREATE TABLE copies AS SELECT * FROM notes",
    ] {
        let warnings = Migrated::new(Sql, &format!("CREATE TABLE notes (id INT);\n{change};")).warnings();
        assert!(warnings.starts_with("line 2: "), "{change}: {warnings}");
    }
}

#[test]
fn faults_name_their_line() {
    for (script, message) in [
        ("CREATE TABLE a (\n  id INT,\n  b CHAR(3\n);", "line 1: the brackets of this statement do not pair up"),
        (
            "CREATE TABLE a (id INT);\nCREATE TRIGGER t BEGIN SELECT 1;",
            "line 2: a `BEGIN` in this statement has no `END`",
        ),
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
        ("DROP TABLE IF EXISTS a\nCREATE TABLE a (id INT);", "line 2: expected the end of the statement"),
        ("CREATE TABLE a (id INT);\nCOPY a FROM stdin;\n1\n", "line 2: the rows of this `COPY` do not end"),
        ("SELECT 1;", "the schema creates no table"),
    ] {
        assert_refused(Sql, script, message);
    }
}
