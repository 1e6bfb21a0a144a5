//! What a graph leaves, beside its conditions, once a request is folded into it.

use std::collections::BTreeMap;

use policy_ir::{Literal, Node};

/// What folded conditions refer to, beside the row.
#[derive(Debug, Default)]
pub(crate) struct Supplement {
    /// By the numbers in [`Predicate::Defined`]. It is empty if no condition needed one, and may hold some that none uses.
    pub definitions: Vec<Defined>,
    /// The user's attributes, by field, that join the relations from which paths of `Root::User` start. None is null.
    pub user_keys: BTreeMap<u32, Literal>,
}

/// What is left of a definition. `Root::Model` is its row.
#[derive(Debug)]
pub(crate) struct Defined {
    /// As in `read on folder`. Two may have the same.
    pub name: String,
    pub model: u32,
    pub body: Node,
    /// If it is recursive, a number that it shares with the other definitions of its cycles.
    pub cycle: Option<u32>,
}
