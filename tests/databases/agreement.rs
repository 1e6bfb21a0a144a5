//! Compares the row check, the filter in memory and the database on one request.

use policy_runtime::{Dialect, Error, ErrorKind, Filter, Policy, SqlOptions};
use policy_tests::generate::Row;
use serde_json::Value;

use crate::database::{Database, Pushed};
use crate::tables::{POSITION, Table};

/// The message of the error for a statement that failed since its arithmetic passed what the database can hold.
pub const OVERFLOW: &str = "the statement overflowed";

pub struct Trial<'a> {
    pub policy: &'a Policy,
    pub table: Table<'a>,
    /// Has no row. With a `patch`, it is a bulk update. With `user_related`, the SQL is tried with and without it.
    pub request: &'a Row,
    /// The table's first rows in order, with their related rows. Any others are there only to be related to them.
    pub rows: &'a [Row],
    /// Says where a failure comes from.
    pub place: &'a dyn Fn() -> String,
}

impl Trial<'_> {
    /// The positions of the rows that all three allow, or the refusal to translate. Panics on a disagreement.
    pub fn run(&self, database: &mut Database) -> Result<Vec<usize>, Error> {
        let text = serde_json::to_string(self.request).unwrap();
        let decisions: Vec<_> = self.rows.iter().map(|row| self.decide(&text, row)).collect();
        let allowed: Vec<_> =
            (0..).zip(&decisions).filter_map(|(position, row)| row.as_ref().map(|_| position)).collect();
        self.agrees(database, self.request, &decisions, &allowed)?;
        let mut without_rows = self.request.clone();
        if without_rows.remove("user_related").is_some() {
            self.agrees(database, &without_rows, &decisions, &allowed)?;
        }
        self.look_up(database);
        Ok(allowed)
    }

    fn agrees(
        &self,
        database: &mut Database,
        request: &Row,
        decisions: &[Option<Row>],
        allowed: &[usize],
    ) -> Result<(), Error> {
        let (text, is_whole) = (serde_json::to_string(request).unwrap(), request == self.request);
        let (request, name) = (self.policy.request(&text).unwrap(), self.table.name(database));
        let in_memory = |filter: &Filter<Value>| {
            let matches = |position: &usize| {
                filter
                    .matches(&self.rows[*position].clone().into())
                    .unwrap_or_else(|error| panic!("{error}: {}", self.context()))
            };
            let found = is_whole.then(|| Vec::from_iter((0..self.rows.len()).filter(matches)));
            assert_eq!(found.as_deref().unwrap_or(allowed), allowed, "in memory: {}", self.context());
        };
        if !self.request.contains_key("patch") {
            let filter = request.filter()?;
            in_memory(&filter);
            self.select(database, &filter, allowed)?;
            if self.request["action"] == "delete" {
                let kept = self.rows.iter().enumerate().filter(|(position, _)| !allowed.contains(position));
                self.change(database, &format!("DELETE FROM {name} WHERE "), Pushed::Filter(&filter), kept)?;
            }
            return Ok(());
        }
        let update = request.bulk_update()?;
        in_memory(update.filter());
        self.select(database, update.filter(), allowed)?;
        update.to_sql(database.dialect).inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Untranslatable))?;
        let after = self.rows.iter().zip(decisions).map(|(before, after)| after.as_ref().unwrap_or(before));
        self.change(database, &format!("UPDATE {name}"), Pushed::Update(&update), after.enumerate())
    }

    /// If the row check allows, the row that an update stores.
    fn decide(&self, request: &str, row: &Row) -> Option<Row> {
        let is_update = self.request.contains_key("patch");
        let (key, row) = (if is_update { "before" } else { "row" }, serde_json::to_string(row).unwrap());
        let request = format!("{{\"{key}\":{row},{}", request.strip_prefix('{').unwrap());
        let outcome = self.policy.decide(&request);
        let stored = || serde_json::from_value(serde_json::to_value(&outcome).unwrap()["row"].take()).unwrap();
        outcome.is_allowed().then(|| if is_update { stored() } else { Row::new() })
    }

    fn select(&self, database: &mut Database, filter: &Filter<Value>, allowed: &[usize]) -> Result<(), Error> {
        // The alias is the name that a subquery would otherwise get.
        let sql = filter.to_sql(SqlOptions::new(database.dialect).with_alias("r1"))?;
        let start = format!("SELECT {POSITION} FROM {}", self.table.name(database));
        let found = if allowed.len().is_multiple_of(2) {
            let rows = database.query(&format!("{start} AS r1 WHERE {}", sql.text()), sql.params());
            rows.map(|rows| rows.into_iter().flatten().flatten().collect())
        } else {
            database.push(&format!("{start} WHERE "), Pushed::Filter(filter))
        };
        let found = found.map_err(|error| self.overflow(database, &error))?;
        let mut found: Vec<usize> = found.iter().map(|position| position.parse().unwrap()).collect();
        found.retain(|&position| position < self.rows.len());
        found.sort_unstable();
        if found != allowed {
            let position = (0..self.rows.len()).find(|row| found.contains(row) != allowed.contains(row)).unwrap();
            let (row, params) = (Value::from(self.rows[position].clone()), format!("{:?}", sql.params()));
            let verdict = if allowed.contains(&position) { "misses" } else { "lets in" };
            panic!("{}\nthe database {verdict} {row}\nwith {:.6000}\nand {params:.2000}", self.context(), sql.text());
        }
        Ok(())
    }

    /// Runs a statement, compares the whole table with what it should now hold, and undoes it.
    fn change<'r>(
        &self,
        database: &mut Database,
        start: &str,
        pushed: Pushed<'_>,
        expected: impl Iterator<Item = (usize, &'r Row)>,
    ) -> Result<(), Error> {
        database.run("BEGIN");
        if let Err(error) = database.push(start, pushed) {
            database.run("ROLLBACK");
            return Err(self.overflow(database, &error));
        }
        let expected: Vec<_> = expected.map(|(position, row)| (position, self.table.canonical(row))).collect();
        let mut found = self.table.read(database);
        found.retain(|(position, _)| *position < self.rows.len());
        assert_eq!(found.len(), expected.len(), "rows after {start}: {}", self.context());
        for (found, expected) in found.iter().zip(&expected) {
            assert_eq!(found, expected, "after {start}: {}", self.context());
        }
        database.run("ROLLBACK");
        Ok(())
    }

    /// Panics if the statement failed for any other reason.
    fn overflow(&self, database: &Database, error: &str) -> Error {
        let says: &[_] = if database.dialect == Dialect::MySql {
            &["DECIMAL value is out of range", "length(trim("]
        } else {
            &["fit in 64 bits"]
        };
        assert!(says.iter().any(|words| error.lines().next().unwrap().contains(words)), "{error}\n{}", self.context());
        Error::new(ErrorKind::Untranslatable, OVERFLOW)
    }

    fn context(&self) -> String {
        format!("{}\nrequest {:.2000}", (self.place)(), Value::from(self.request.clone()).to_string())
    }
}
