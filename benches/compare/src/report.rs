//! Prints the tables, and the targets with what was measured for each.

use std::fmt::Display;

/// Starts a table.
pub fn heading<const N: usize>(title: &str, columns: [&str; N]) {
    println!();
    line(title, columns);
}

pub fn row<const N: usize>(name: &str, values: [f64; N]) {
    line(&format!("  {name}"), values.map(number));
}

fn line<const N: usize>(label: &str, cells: [impl Display; N]) {
    let cells = cells.map(|cell| format!("{cell:>13}")).concat();
    println!("{label:<68}{cells}");
}

/// About three significant digits; a small value that is not zero never shows as zero.
fn number(value: f64) -> String {
    let decimals = match value {
        0.0 | 100.0.. => 0,
        10.0.. => 1,
        0.1.. => 2,
        _ => 4,
    };
    format!("{value:.decimals$}")
}

/// The bound that a target sets.
#[derive(Clone, Copy)]
pub enum Bound {
    AtMost(f64),
    AtLeast(f64),
    Below(f64),
    Above(f64),
}

impl Bound {
    fn admits(self, value: f64) -> bool {
        match self {
            Self::AtMost(bound) => value <= bound,
            Self::AtLeast(bound) => value >= bound,
            Self::Below(bound) => value < bound,
            Self::Above(bound) => value > bound,
        }
    }

    fn text(self) -> String {
        match self {
            Self::AtMost(bound) => format!("<= {bound}"),
            Self::AtLeast(bound) => format!(">= {bound}"),
            Self::Below(bound) => format!("< {bound}"),
            Self::Above(bound) => format!("> {bound}"),
        }
    }
}

/// The targets of the workloads that have run. One that needs a peer has no value in a build without the peers.
#[derive(Default)]
pub struct Targets(Vec<(String, Option<f64>, Bound)>);

impl Targets {
    pub fn add(&mut self, name: impl Into<String>, measured: impl Into<Option<f64>>, bound: Bound) {
        self.0.push((name.into(), measured.into(), bound));
    }

    pub fn print(&self) {
        heading("Targets", ["measured", "target", "verdict"]);
        for (name, measured, bound) in &self.0 {
            let verdict = match measured {
                Some(value) if bound.admits(*value) => "met",
                Some(_) => "MISSED",
                None => "needs peers",
            };
            line(&format!("  {name}"), [measured.map_or("-".into(), number), bound.text(), verdict.into()]);
        }
    }
}
