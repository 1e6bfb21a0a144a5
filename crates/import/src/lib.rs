//! Translates other authorization systems and SQL schemas to policyc policies.
//!
//! An import keeps the original's answers. Where those are looser than they look, the policy has a comment and the
//! result has a [`Warning`]. What cannot be translated is an [`ImportError`]: no rule is ever dropped.
//!
//! ```
//! use policy_import::{System, import};
//!
//! let imported = import(System::Acl, r#"[["all", "route:0"], ["admin", "route:/admin:1"]]"#, None)?;
//! assert!(imported.policy.contains(r#"admin: "route:/admin:1""#));
//! # Ok::<(), policy_import::ImportError>(())
//! ```

mod acl;
mod autoserver;
mod build;
mod condition;
mod document;
mod names;
mod output;
mod platformatic;
mod reader;
mod report;
mod sql;
mod stack;
mod starfish;

use policy_ir::catalog::Engine;
use policy_lexer::MAX_SOURCE_BYTES;
pub use report::{ImportError, Imported, Warning};
#[doc(hidden)]
pub use sql::SqlSchema;

/// A system whose configuration can be imported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum System {
    /// The rules of immutable-access-control, in JSON.
    Acl,
    /// An autoserver configuration, in YAML or JSON.
    Autoserver,
    /// A Platformatic DB configuration, in JSON or YAML. It needs the database's schema.
    Platformatic,
    /// A Starfish `SyncConfig`, alone or with runtime restriction rules, in JSON.
    Starfish,
    /// A PostgreSQL, MySQL or SQLite schema. It gives models and no rules.
    Sql,
}

/// Translates `source` to a policy. `schema` is the SQL that creates the tables, and is for Platformatic alone.
///
/// # Errors
///
/// If the input is malformed, is past a limit, would be refused by its own system, or cannot be translated.
pub fn import(system: System, source: &str, schema: Option<&str>) -> Result<Imported, ImportError> {
    import_for(system, source, schema, None)
}

/// As [`import`], given the database that the SQL is for. This is for the command line, and no part of the compatibility
/// promise.
#[doc(hidden)]
pub fn import_for(
    system: System,
    source: &str,
    schema: Option<&str>,
    engine: Option<Engine>,
) -> Result<Imported, ImportError> {
    let source = &admit(source, "input")?;
    let schema = schema.map(|schema| admit(schema, "schema")).transpose()?;
    let output = match (system, schema.as_deref()) {
        (System::Platformatic, Some(schema)) => {
            platformatic::translate(&reader::json_or_yaml(source)?.root(), schema, engine)
        }
        (System::Platformatic, None) => Err(ImportError::new("", "Platformatic rules need the database's schema")
            .help("give the `CREATE TABLE` statements with `--schema FILE.sql`")),
        (_, Some(_)) => Err(ImportError::new("", "only a Platformatic import takes a schema")),
        (System::Acl, None) => acl::translate(&reader::json(source)?.root()),
        (System::Autoserver, None) => autoserver::translate(&reader::json_or_yaml(source)?.root()),
        (System::Starfish, None) => starfish::translate(&reader::json(source)?.root()),
        (System::Sql, None) => return SqlSchema::replay(&[("", source)], engine)?.import(),
    };
    Ok(output?.finish())
}

/// Replays SQL files, given by name and text, in order. This is for the command line, and no part of the compatibility
/// promise.
#[doc(hidden)]
pub fn read_sql(files: &[(String, String)], engine: Option<Engine>) -> Result<SqlSchema, ImportError> {
    let admitted = files.iter().filter(|(_, text)| !text.trim().is_empty()).map(|(name, text)| {
        admit(text, "schema").map(|text| (name, text)).map_err(|error| ImportError { place: name.clone(), ..error })
    });
    let admitted = admitted.collect::<Result<Vec<_>, _>>()?;
    SqlSchema::replay(&Vec::from_iter(admitted.iter().map(|(name, text)| (name.as_str(), text.as_str()))), engine)
}

/// The text without a byte-order mark and with plain line ends, if it is within the limit.
fn admit(text: &str, what: &str) -> Result<String, ImportError> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    if text.len() > MAX_SOURCE_BYTES {
        return Err(ImportError::new("", format!("the {what} is larger than {} MiB", MAX_SOURCE_BYTES >> 20))
            .help("leave out what holds no rule or table definition, such as the rows of a dump"));
    }
    if text.trim().is_empty() {
        return Err(ImportError::new("", format!("the {what} is empty")));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
