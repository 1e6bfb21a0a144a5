//! Embeddable runtime for policyc.

#![forbid(unsafe_code)]
#![allow(dead_code, unused_imports)]

#[doc(hidden)]
mod acl;
#[doc(hidden)]
mod bundle;
#[doc(hidden)]
mod condition;
#[doc(hidden)]
mod constant;
mod error;
#[doc(hidden)]
mod limits;
mod name_map;
#[doc(hidden)]
mod names;
#[doc(hidden)]
mod program;
#[doc(hidden)]
mod roles;
#[doc(hidden)]
mod value;

pub use error::{Error, ErrorKind};
pub use program::ActionKind;
pub use value::{Literal, Timestamp, Uuid};

/// What the compiler, the command line and the derive macro need. It is no part of the compatibility promise.
#[doc(hidden)]
pub mod internal {
    pub use crate::acl::parse::{AclError, HTTP_METHODS, ModelSlot, Slot, parse as parse_acl};
    pub use crate::bundle::{decode, encode, is_bundle, seal};
    pub use crate::condition::{Loop, Node, Operand, Origin, Test};
    pub use crate::constant::Constant;
    pub use crate::error::{is_unprintable, printable};
    pub use crate::names::Names;
    pub use crate::program::*;
    pub use crate::value::{Fields, List, Value};

    pub mod limits {
        pub use crate::limits::*;
    }
}
