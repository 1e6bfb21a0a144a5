//! Proves on real databases that SQL filters select what the row check allows.
//!
//! SQLite is bundled. The tests for PostgreSQL and MySQL are ignored unless `scripts/with-databases` runs them.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

/// Makes each function, which takes a database of its own, a test on all three.
macro_rules! on_every_database {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use policy_runtime::Dialect;

            use crate::database::Database;

            #[test]
            fn sqlite() {
                super::$test(&mut Database::open(Dialect::Sqlite, stringify!($test)));
            }

            #[test]
            #[ignore = "needs the servers that scripts/with-databases starts"]
            fn postgres() {
                super::$test(&mut Database::open(Dialect::Postgres, stringify!($test)));
            }

            #[test]
            #[ignore = "needs the servers that scripts/with-databases starts"]
            fn mysql() {
                super::$test(&mut Database::open(Dialect::MySql, stringify!($test)));
            }
        }
    )*};
}

mod agreement;
mod arithmetic;
mod cases;
mod columns;
mod database;
mod form_columns;
mod forms;
mod grid;
mod hierarchies;
mod indexes;
mod layers;
mod limits;
mod lookups;
mod plain_rows;
mod printed;
mod random;
mod relations;
mod schemas;
mod shapes;
mod stored;
mod tables;
mod text;
mod types;
mod updates;
mod values;
mod web;
mod written;
