//! Structs, JSON values, JSON text and the host's functions as one validated request. Only this layer knows who may
//! supply what.

mod answers;
mod asker;
mod chain;
mod editor;
mod effects;
mod externs;
mod inquiry;
pub(crate) mod json;
mod layout;
mod linked;
mod links;
mod mask;
mod part;
mod rows;
mod subject;
mod touch;
mod validate;
mod view;

pub(crate) use answers::{Memo, overflow};
pub(crate) use asker::{Asker, Asking, Frame, Options};
pub(crate) use effects::{Effects, Overlay};
pub use externs::{Externs, HostError, IdentitySet, IntoAnswer};
pub(crate) use inquiry::{Inquiry, Query, RowKey, each_relation};
pub(crate) use layout::{Holder, Layout};
pub(crate) use linked::Linked;
pub(crate) use links::{Followed, Linker};
pub(crate) use mask::Mask;
pub(crate) use part::Part;
pub(crate) use rows::{Readable, RowType};
pub(crate) use subject::{CONTEXT, Subject, Subjects, USER, Which, everything, roles_of, verify};
pub(crate) use touch::Touch;
pub(crate) use validate::{Novelty, Validator};
pub(crate) use view::{Item, View};
