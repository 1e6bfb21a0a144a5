//! Reads a database's schema from SQL files and folders of migrations.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};

use policy_import::{ImportError, SqlSchema};
use policy_ir::catalog::Engine;
use policy_runtime::Dialect;

use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::load::TEXT_BYTES;

/// Folders inside each other. This also ends a cycle of links.
const MAX_DEPTH: usize = 4;
const MAX_TOTAL_BYTES: usize = 256 << 20;
/// What marks a folder, or a part of a file's name between dots, as undoing or testing a migration.
const UNDOING: [&str; 5] = ["down", "undo", "rollback", "revert", "verify"];

pub fn failure(error: ImportError) -> Failure {
    let failure = Failure { help: error.help, ..Failure::fault(error.message) };
    if error.place.is_empty() { failure } else { failure.at(error.place) }
}

pub fn engine(dialect: Dialect) -> Engine {
    match dialect {
        Dialect::Postgres => Engine::Postgres,
        Dialect::MySql => Engine::MySql,
        _ => Engine::Sqlite,
    }
}

/// Replays the files in the order given, and those of a folder in the order of their versions.
pub fn read(inputs: &[Input], dialect: Option<Dialect>) -> Result<SqlSchema> {
    let (mut files, mut bytes) = (Vec::new(), 0);
    for input in inputs {
        let members = match input.path().filter(|path| path.is_dir()) {
            Some(folder) => across_folders(migrations(folder, 0)?).into_iter().map(Input::File).collect(),
            None => vec![input.clone()],
        };
        if members.is_empty() {
            return Err(Failure::fault(format!("`{input}` holds no migration")).help("give a folder of `.sql` files"));
        }
        for member in members {
            let text = member.text(TEXT_BYTES)?;
            bytes += text.len();
            if bytes > MAX_TOTAL_BYTES {
                return Err(Failure::fault(format!("the schema is larger than {} MiB", MAX_TOTAL_BYTES >> 20)));
            }
            files.push((member.to_string(), text));
        }
    }
    policy_import::read_sql(&files, dialect.map(engine)).map_err(|error| match inputs {
        [only] if error.place.is_empty() => failure(error).at(only),
        _ => failure(error),
    })
}

fn name_of(path: &Path) -> String {
    path.file_name().map(OsStr::to_string_lossy).unwrap_or_default().to_lowercase()
}

fn migrations(folder: &Path, depth: usize) -> Result<Vec<PathBuf>> {
    if depth > MAX_DEPTH {
        return Err(Failure::usage(format!("`{}` is more than {MAX_DEPTH} folders deep", folder.display())));
    }
    let entries = fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.map_err(|error| Failure::io(format_args!("read `{}`", folder.display()), &error))?;
    paths.sort_by_cached_key(|path| order(&name_of(path)));
    let mut found = Vec::new();
    for path in paths.into_iter().filter(|path| !name_of(path).starts_with('.') && !undoes(path)) {
        if path.is_dir() {
            found.extend(migrations(&path, depth + 1)?);
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sql")) {
            found.push(path);
        }
    }
    Ok(found)
}

fn is_flyway(name: &str, prefix: char) -> bool {
    name.strip_prefix(prefix).is_some_and(|rest| rest.starts_with(char::is_numeric) && rest.contains("__"))
}

/// Flyway's versions count across its folders. Other tools number each folder's files from the start.
fn across_folders(mut paths: Vec<PathBuf>) -> Vec<PathBuf> {
    if paths.iter().any(|path| is_flyway(&name_of(path), 'v')) {
        paths.sort_by_cached_key(|path| order(&name_of(path)));
    }
    paths
}

/// Knows `1_a.down.sql`, `1_a/down.sql`, Flyway's `U1__a.sql`, and `1-a-down.sql` beside `1-a-up.sql`.
fn undoes(path: &Path) -> bool {
    let name = name_of(path);
    let stem = path.file_name().and_then(OsStr::to_str).and_then(|name| name.strip_suffix("down.sql"));
    name.split('.').any(|part| UNDOING.contains(&part))
        || is_flyway(&name, 'u')
        || stem.is_some_and(|stem| path.with_file_name(format!("{stem}up.sql")).exists())
}

/// Versions count as numbers, so `V2` comes before `V2_1` and `V10`. Names without one come last, `step2` before `step10`.
fn order(name: &str) -> (bool, Vec<u128>, Vec<Vec<u8>>) {
    let start = name.strip_prefix('v').unwrap_or(name).split(char::is_alphabetic).next().unwrap_or_default();
    let version = Vec::from_iter(start.split(['.', '_', '-', ' ']).map_while(|part| part.parse().ok()));
    let runs = name.as_bytes().chunk_by(|one, next| one.is_ascii_digit() && next.is_ascii_digit());
    let padded = |run: &[u8]| match std::str::from_utf8(run).ok().and_then(|run| run.parse::<u128>().ok()) {
        Some(number) => format!("{number:040}").into_bytes(),
        None => run.to_vec(),
    };
    (version.is_empty(), version, runs.map(padded).collect())
}
