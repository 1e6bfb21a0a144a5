//! Compares the row check, the filter in memory and the database on one request.

use policy_runtime::{Error, ErrorKind, Filter, Policy, SqlOptions};
use policy_tests::generate::Row;
use serde_json::Value;

use crate::database::{Database, Pushed};
use crate::tables::{POSITION, Table};

pub struct Trial<'a> {
    pub policy: &'a Policy,
    pub table: Table<'a>,
    /// Has no row. With a `patch`, it is a bulk update.
    pub request: &'a Row,
    /// The table's rows in order, with their related rows.
    pub rows: &'a [Row],
    /// Says where a failure comes from.
    pub place: &'a dyn Fn() -> String,
}

impl Trial<'_> {
    /// The positions of the rows that all three allow, or the refusal to translate. Panics on a disagreement.
    pub fn run(&self, database: &mut Database) -> Result<Vec<usize>, Error> {
        let text = serde_json::to_string(self.request).unwrap();
        let request = self.policy.request(&text).unwrap();
        let decisions: Vec<_> = self.rows.iter().map(|row| self.decide(&text, row)).collect();
        let allowed: Vec<_> =
            (0..).zip(&decisions).filter_map(|(position, row)| row.as_ref().map(|_| position)).collect();
        let name = self.table.name(database);
        if !self.request.contains_key("patch") {
            let filter = request.filter()?;
            self.select(database, &filter, &allowed)?;
            if self.request["action"] == "delete" {
                let kept = self.rows.iter().enumerate().filter(|(position, _)| !allowed.contains(position));
                self.change(database, &format!("DELETE FROM {name} WHERE "), Pushed::Filter(&filter), kept);
            }
            return Ok(allowed);
        }
        let update = request.bulk_update()?;
        self.select(database, update.filter(), &allowed)?;
        update.to_sql(database.dialect).inspect_err(|error| assert_eq!(error.kind(), ErrorKind::Untranslatable))?;
        let after = self.rows.iter().zip(&decisions).map(|(before, after)| after.as_ref().unwrap_or(before));
        self.change(database, &format!("UPDATE {name}"), Pushed::Update(&update), after.enumerate());
        Ok(allowed)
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
        let matches = |position: &usize| filter.matches(&self.rows[*position].clone().into()).unwrap();
        assert_eq!((0..self.rows.len()).filter(matches).collect::<Vec<_>>(), allowed, "in memory: {}", self.context());

        // The alias is the name that a subquery would otherwise get.
        let sql = filter.to_sql(SqlOptions::new(database.dialect).with_alias("r1"))?;
        let start = format!("SELECT {POSITION} FROM {}", self.table.name(database));
        let found = if allowed.len().is_multiple_of(2) {
            let rows = database.query(&format!("{start} AS r1 WHERE {}", sql.text()), sql.params());
            rows.map(|rows| rows.into_iter().flatten().flatten().collect())
        } else {
            database.push(&format!("{start} WHERE "), Pushed::Filter(filter))
        };
        let found = found.unwrap_or_else(|error| panic!("{error}\n{}", self.context()));
        let mut found: Vec<usize> = found.iter().map(|position| position.parse().unwrap()).collect();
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
    ) {
        database.run("BEGIN");
        database.push(start, pushed).unwrap_or_else(|error| panic!("{error}\n{}", self.context()));
        let expected: Vec<_> = expected.map(|(position, row)| (position, self.table.canonical(row))).collect();
        let found = self.table.read(database);
        assert_eq!(found.len(), expected.len(), "rows after {start}: {}", self.context());
        for (found, expected) in found.iter().zip(&expected) {
            assert_eq!(found, expected, "after {start}: {}", self.context());
        }
        database.run("ROLLBACK");
    }

    fn context(&self) -> String {
        format!("{}\nrequest {:.2000}", (self.place)(), Value::from(self.request.clone()).to_string())
    }
}
