//! What the host plugs in: functions, sources of roles, an audit sink, and a policy that can be swapped.

mod answers;
mod audit;
mod enricher;
mod entitlements;
mod externs;
mod shared;

pub(crate) use answers::Memo;
pub use audit::AuditRecord;
pub(crate) use audit::{Auditor, Target};
pub use enricher::Enricher;
pub use entitlements::{DocumentStore, Entitlements};
pub use externs::{Externs, IdentitySet, IntoAnswer};
pub use shared::{SharedPolicy, Snapshot};

/// Any error of the host's.
pub type HostError = Box<dyn std::error::Error + Send + Sync>;
