//! Compares a policy's models with a database's tables.

#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
mod facts;
#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub(super) mod live;

use policy_ir::catalog::{Catalog, Difference, compare};

use super::Policy;

impl Policy {
    /// The differences from tables that the command line has read.
    #[doc(hidden)]
    pub fn differences(&self, catalog: &Catalog) -> Vec<Difference> {
        compare(self.loaded().schema(), catalog)
    }
}
