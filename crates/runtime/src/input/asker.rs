//! Who is asking, and all else that is known of a request before its rows.

use std::borrow::Cow;
use std::sync::{Mutex, OnceLock};

use policy_ir::{Error, FieldSet, Fields, Literal, Timestamp, Value};

use super::answers::Answers;
use super::subject::{CONTEXT, USER};
use super::{Externs, Inquiry, Part, Subject, Validator, View};
use crate::graph::Source;
use crate::plan::Mentions;
use crate::roles::RoleSet;
use crate::rulebook::{Loaded, Rulebook};

#[derive(Default)]
pub(crate) struct Asker<'a> {
    pub user: Subject<'a>,
    pub context: Subject<'a>,
    pub namespace: Option<Cow<'a, str>>,
    /// Without the derived ones.
    pub roles: RoleSet,
    /// The clock is read at most once.
    pub now: OnceLock<Timestamp>,
    pub answers: Answers<'a>,
    /// The host's reason, if it has every check skipped.
    pub unchecked: Option<&'static str>,
    /// Present if the rows are plain, and the database answers for their relations.
    pub inquiry: Option<&'a Mutex<Inquiry>>,
}

impl<'a> Asker<'a> {
    #[inline(always)]
    pub(crate) fn new(user: Subject<'a>, context: Subject<'a>, roles: RoleSet) -> Asker<'a> {
        Asker {
            user,
            context,
            namespace: None,
            roles,
            now: OnceLock::new(),
            answers: Answers::default(),
            unchecked: None,
            inquiry: None,
        }
    }

    #[inline(always)]
    pub(crate) fn user_view<'v>(&'v self, linked: Option<&'v dyn Fields>) -> View<'v> {
        linked.map_or_else(|| self.user.view(), |fields| View { fields, layout: None })
    }

    pub(crate) fn now(&self) -> Timestamp {
        *self.now.get_or_init(Timestamp::now)
    }

    pub(crate) fn now_plus(&self, seconds: i64) -> Value<'static> {
        Value::Timestamp(self.now().shifted(seconds))
    }

    pub(crate) fn namespace(&self) -> Value<'_> {
        self.namespace.as_deref().map_or(Value::Null, Value::Text)
    }

    pub(crate) fn id(&self, loaded: &Loaded) -> Literal {
        loaded.user_id.and_then(|id| Literal::from_value(self.user.view().value(id))).unwrap_or(Literal::Null)
    }

    /// A copy that borrows nothing, with the clock read.
    pub(crate) fn owned(&self, loaded: &Loaded) -> Asker<'static> {
        Asker {
            user: self.user.owned(USER, loaded.schema()),
            context: self.context.owned(CONTEXT, loaded.schema()),
            namespace: self.namespace.as_deref().map(|namespace| Cow::Owned(namespace.to_owned())),
            roles: self.roles.clone(),
            now: self.now().into(),
            answers: self.answers.owned(),
            unchecked: self.unchecked,
            inquiry: None,
        }
    }

    /// A copy that borrows from this one, and shares the answers of externs with it.
    pub(crate) fn borrowed(&self) -> Asker<'_> {
        Asker {
            user: self.user.borrowed(),
            context: self.context.borrowed(),
            namespace: self.namespace.as_deref().map(Cow::Borrowed),
            roles: self.roles.clone(),
            now: self.now.clone(),
            answers: self.answers.borrowed(),
            unchecked: self.unchecked,
            inquiry: None,
        }
    }
}

/// What the host has set for every request.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub strict_rows: bool,
    pub externs: Externs,
}

/// One asker's request to one policy.
#[derive(Clone, Copy)]
pub(crate) struct Asking<'a> {
    pub book: &'a Rulebook,
    pub options: &'a Options,
    pub asker: &'a Asker<'a>,
    /// Stands in for the asker's user where rules read the user's rows.
    pub linked_user: Option<&'a dyn Fields>,
}

impl<'a> Asking<'a> {
    /// Refuses a user or a context that lacks what rules mention.
    pub(crate) fn validate(&self, mentions: &Mentions) -> Result<(), Error> {
        self.asker.user.validate(USER, &self.book.loaded, &mentions.user)?;
        self.asker.context.validate(CONTEXT, &self.book.loaded, &mentions.context)
    }

    #[inline]
    pub(crate) fn validator(self, part: Part<'a>) -> Validator<'a> {
        let (strict, is_plain) = (self.options.strict_rows, self.asker.inquiry.is_some());
        Validator { loaded: &self.book.loaded, part, strict, are_claims: false, is_plain }
    }

    /// A frame without rows.
    #[inline]
    pub(crate) fn frame(self) -> Frame<'a> {
        Frame {
            asking: self,
            stored: View::NOTHING,
            sent: View::NOTHING,
            touched: FieldSet::EMPTY,
            facts: 0,
            acl_entry: 0,
        }
    }
}

/// All that a graph can read.
#[derive(Clone, Copy)]
pub(crate) struct Frame<'a> {
    pub asking: Asking<'a>,
    pub stored: View<'a>,
    pub sent: View<'a>,
    /// The fields that the request writes or names, of those that its plan watches.
    pub touched: &'a FieldSet,
    /// Each [`Fact`](crate::graph::Fact) that holds, as a bit.
    pub facts: u8,
    /// The ACL string that a route or a module leads to, if a fact says that there is one.
    pub acl_entry: u32,
}

impl<'a> Frame<'a> {
    pub(crate) fn loaded(&self) -> &'a Loaded {
        &self.asking.book.loaded
    }

    #[inline(always)]
    pub(crate) fn record(&self, source: Source) -> View<'a> {
        match source {
            Source::User => self.asking.asker.user_view(self.asking.linked_user),
            Source::Context => self.asking.asker.context.view(),
            Source::Stored | Source::Row(_) => self.stored,
            Source::Sent => self.sent,
            Source::Namespace => View::NOTHING,
        }
    }

    /// The error for a row that holds a value which the policy's types cannot. Only a struct can.
    #[cold]
    pub(crate) fn unsound(&self, source: Source) -> Error {
        let part = match (source, self.stored.layout, self.sent.layout) {
            (Source::Sent, stored, _) => Part::new_row(stored.is_some()),
            (_, _, Some(_)) => Part::BEFORE,
            (_, _, None) => Part::STORED_ROW,
        };
        self.asking.validator(part).unsound(self.record(source))
    }
}
