//! `policyc filter`.

use std::ops::ControlFlow;

use clap::{Args, ValueEnum};
use policy_ir::limits::REQUEST_BYTES;
use policy_runtime::{BulkUpdate, Dialect, ErrorKind, FilterKind, Placeholders, Sql, SqlOptions, UpdateSql};
use serde::Serialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use super::Tally;
use crate::failure::{Failure, Result, Status};
use crate::input::{self, Consumer, Input, Piece};
use crate::load::Setup;
use crate::output::Output;
use crate::terminal::{self, Progress};

/// Print the condition that selects the permitted rows, or stream those rows
#[derive(Args)]
#[command(after_help = "The request has no row. With a `patch`, the values to write are printed too.

Examples:
  policyc filter app.policy request.json --format postgres --alias n --first-parameter 3
  policyc filter app.policy request.json --format mysql --placeholders percent
  policyc filter app.policy request.json --rows notes.jsonl > visible.jsonl")]
pub struct Filter {
    #[command(flatten)]
    setup: Setup,
    /// One JSON request
    #[arg(default_value = "-", value_hint = clap::ValueHint::FilePath)]
    request: Input,
    /// A JSON filter, or SQL with its parameters
    #[arg(long, default_value = "json")]
    format: Language,
    /// The name that the query gives the model's table
    #[arg(long, value_name = "NAME")]
    alias: Option<String>,
    /// The number of the first placeholder, if the query has others before it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    first_parameter: Option<u16>,
    /// How the driver marks a parameter [default: native]
    #[arg(long, value_name = "STYLE")]
    placeholders: Option<Style>,
    /// Print the permitted rows of this file (JSON Lines or an array), masked, as JSON Lines
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    rows: Option<Input>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Language {
    Json,
    Postgres,
    Mysql,
    Sqlite,
}

#[derive(Clone, Copy, ValueEnum)]
enum Style {
    /// `$1` on PostgreSQL and `?` elsewhere: for node-postgres, asyncpg, better-sqlite3 and Python's sqlite3
    Native,
    /// A bare `?`, and none in a name: for drivers that search the text for it, as mysql2's `query` does
    Question,
    /// `%s`, with every other `%` doubled: for psycopg and pymysql
    Percent,
}

impl Filter {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        let options = self.sql_options()?;
        let loaded = self.setup.load(self.rows.iter().chain([&self.request]))?;
        let text = self.request.json(REQUEST_BYTES)?;
        let placed = |error| Failure::from(error).at(&self.request);
        let request = loaded.policy.request(&text).map_err(|error| with_layout_help(placed(error), &text))?;
        if let Some(rows) = &self.rows {
            let filter = request.filter().map_err(placed)?;
            let mut sieve = Sieve { filter, rows, output, progress: Progress::start(), tally: Tally::default() };
            input::stream(rows, &mut sieve)?;
            return sieve.tally.conclude("row", rows);
        }
        let answer = if request.has_patch() {
            Answer::of_update(&request.bulk_update().map_err(placed)?, options)
        } else {
            Answer::of_filter(&request.filter().map_err(placed)?, options)
        };
        output.json(&answer?)?;
        Ok(Status::Done)
    }

    /// `None` for JSON.
    fn sql_options(&self) -> Result<Option<SqlOptions>> {
        let mut options = SqlOptions::new(match self.format {
            Language::Json if self.alias.is_some() || self.first_parameter.is_some() || self.placeholders.is_some() => {
                return Err(Failure::usage("`--alias`, `--first-parameter` and `--placeholders` are only for SQL")
                    .help("add `--format postgres`, `--format mysql` or `--format sqlite`"));
            }
            Language::Json => return Ok(None),
            _ if self.rows.is_some() => {
                return Err(Failure::usage("`--rows` prints rows, not SQL").help("leave out `--format` or `--rows`"));
            }
            Language::Postgres => Dialect::Postgres,
            Language::Mysql => Dialect::MySql,
            Language::Sqlite => Dialect::Sqlite,
        });
        if let Some(alias) = &self.alias {
            options = options.with_alias(alias);
        }
        if let Some(first) = self.first_parameter {
            options = options.with_first_parameter(first.into());
        }
        Ok(Some(options.with_placeholders(match self.placeholders {
            None | Some(Style::Native) => Placeholders::Native,
            Some(Style::Question) => Placeholders::Question,
            Some(Style::Percent) => Placeholders::Percent,
        })))
    }
}

fn with_layout_help(failure: Failure, text: &str) -> Failure {
    let mut values = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    match (values.next(), values.next()) {
        (None, _) | (Some(Ok(_)), Some(Ok(_))) => failure.help("`filter` takes exactly one request"),
        _ if text.trim_start().starts_with('[') => failure.help("`filter` takes exactly one request, not an array"),
        _ => failure,
    }
}

#[derive(Serialize)]
struct Answer {
    /// It stands alone, whether or not there is a patch.
    #[serde(flatten)]
    selection: Selection,
    #[serde(flatten)]
    writes: Option<Writes>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Selection {
    Json { kind: FilterKind, filter: Value },
    Sql(Sql),
}

#[derive(Serialize)]
struct Writes {
    values: Map<String, Value>,
    #[serde(skip_serializing_if = "Map::is_empty")]
    conditional_values: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    update: Option<UpdateSql>,
}

impl Answer {
    fn of_filter(filter: &policy_runtime::Filter, options: Option<SqlOptions>) -> Result<Answer> {
        let selection = match options {
            Some(options) => Selection::Sql(filter.to_sql(options)?),
            None => Selection::Json { kind: filter.kind(), filter: filter.to_json() },
        };
        Ok(Answer { selection, writes: None })
    }

    fn of_update(update: &BulkUpdate, options: Option<SqlOptions>) -> Result<Answer> {
        let sql = options.clone().map(|options| update.to_sql(options)).transpose()?;
        let writes = Writes { values: update.values(), conditional_values: update.conditional_values(), update: sql };
        Ok(Answer { writes: Some(writes), ..Answer::of_filter(update.filter(), options)? })
    }
}

struct Sieve<'a> {
    filter: policy_runtime::Filter,
    rows: &'a Input,
    output: &'a mut Output,
    progress: Progress,
    tally: Tally,
}

impl Consumer for Sieve<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let placed = |error| Failure::from(error).at(format_args!("{}:{}", self.rows, piece.line));
        let text = piece.text.map_err(|defect| defect.failure(self.rows));
        let masked = match text.map(|text| self.filter.mask_json(text)) {
            // The fault is the request's, so every row would have it.
            Ok(Err(error)) if error.kind() == ErrorKind::Usage => return Err(error.into()),
            masked => masked.and_then(|masked| masked.map_err(placed)),
        };
        self.tally.add(piece.line, masked.is_ok());
        match masked {
            Ok(Some(row)) => self.output.line(row)?,
            Ok(None) => {}
            Err(failure) => {
                self.output.flush()?;
                self.progress.clear();
                terminal::report(failure);
            }
        }
        Ok(())
    }

    fn pause(&mut self, bytes_read: u64) -> Result<ControlFlow<()>> {
        self.output.flush()?;
        self.progress.update(self.tally.count, "row", bytes_read);
        Ok(self.output.flow())
    }
}
