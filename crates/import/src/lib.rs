//! Translates other authorization systems and SQL schemas to policyc policies.

mod report;

pub use report::{ImportError, Warning};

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

/// The result of an import.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    /// The formatted source of a policy.
    pub policy: String,
    /// What a person should look at before relying on the policy.
    pub warnings: Vec<Warning>,
}

/// Translates `source` to a policy. `schema` is the SQL that creates the tables, and is for Platformatic alone.
pub fn import(system: System, source: &str, schema: Option<&str>) -> Result<Imported, ImportError> {
    let _ = (source, schema);
    let refusal: report::Result<Imported> =
        Err(ImportError::new("", format!("{system:?} cannot be imported yet")).help("write the policy by hand"));
    refusal
}
