//! The public methods that give SQL. They use only what `sql` exports to the crate.

#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
mod adapter;
mod filter;
mod lookup;
mod policy;
mod update;

#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub use adapter::SqlxDatabase;
pub use filter::Sql;
pub use lookup::LookupSql;
pub use policy::Untranslatable;
pub use update::UpdateSql;
