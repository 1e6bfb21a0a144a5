//! ACL strings.

pub(crate) mod parse;
mod path;
