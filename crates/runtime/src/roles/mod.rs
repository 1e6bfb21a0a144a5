//! Roles.

mod set;

pub use set::RoleSet;
