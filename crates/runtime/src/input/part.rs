//! The parts of a request.

use policy_ir::ErrorKind;

/// A part of a request: what messages call it, and whose fault an error in it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Part<'a>(pub &'a str, pub ErrorKind);

impl Part<'static> {
    pub(crate) const REQUEST: Self = Part("", ErrorKind::Input);
    pub(crate) const USER: Self = Part("user", ErrorKind::User);
    pub(crate) const CONTEXT: Self = Part("context", ErrorKind::Data);
    pub(crate) const STORED_ROW: Self = Part("row", ErrorKind::Data);
    pub(crate) const BEFORE: Self = Part("before", ErrorKind::Data);
    pub(crate) const AFTER: Self = Part("after", ErrorKind::Input);
    pub(crate) const PATCH: Self = Part("patch", ErrorKind::Input);
    pub(crate) const USER_RELATED: Self = Part("user_related", ErrorKind::Data);
    pub(crate) const RELATED: Self = Part("related", ErrorKind::Data);

    /// The row that a write is to store.
    pub(crate) fn new_row(has_before: bool) -> Self {
        if has_before { Part::AFTER } else { Part("row", ErrorKind::Input) }
    }
}
