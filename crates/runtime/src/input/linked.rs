//! Nested rows as the graph that they stand for, in which a row may lead back to one before it.
//!
//! Rules that apply a predicate to a related row, or that read the user's rows, run on these in place of the host's own
//! records. A linked row reads like a document, in the policy's order, whatever struct is behind it.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use policy_ir::{ErrorKind, Fields, List, Schema, Value, at, printable};
use smallvec::SmallVec;

use super::{Item, Part, View};
use crate::plan::Wanted;

/// A record, or a list of them. All those of one request are in one slice, and refer to each other by position.
pub(crate) struct Linked<'a> {
    pub(super) given: Item<'a>,
    pub(crate) record: u32,
    /// What holds it, and under which field or at which index.
    pub(super) holder: Option<(usize, u32)>,
    /// A record's followed fields, or a list's elements.
    pub(super) links: SmallVec<[(u32, Link); 2]>,
    /// Later copies of the row that give more fields. What an earlier one gives wins, since a copy may be only a stub.
    pub(super) copies: Vec<View<'a>>,
    /// For each definition, 0 until it is found to hold on the row, and then the number of that finding.
    pub(super) ranks: SmallVec<[AtomicU32; 4]>,
    pub(super) all: OnceLock<&'a [Linked<'a>]>,
}

#[derive(Clone, Copy)]
pub(super) enum Link {
    To(usize),
    Null,
    NoRows,
    Missing,
}

impl<'a> Linked<'a> {
    /// The positions of the request's stored row, its new row and its user.
    pub(crate) const STORED: usize = 0;
    pub(crate) const SENT: usize = 1;
    pub(crate) const USER: usize = 2;

    /// If the definition holds on this linked row, when that was found. It follows from findings of lower ranks alone.
    pub(crate) fn rank(row: Value<'_>, definition: u32) -> Option<i64> {
        let Value::Record(row) = row else { return None };
        if let Value::Int(rank) = row.field((Wanted::APPLIED + definition) as usize) { Some(rank) } else { None }
    }

    pub(crate) fn set_rank(&self, definition: u32, rank: u32) {
        at(&self.ranks, definition).into_iter().for_each(|own| own.store(rank, Relaxed));
    }

    /// Whether a followed field has a value, which may be null.
    pub(crate) fn is_loaded(&self, field: u32) -> bool {
        !matches!(self.link(field), None | Some(Link::Missing))
    }

    pub(crate) fn view(&self) -> View<'_> {
        View { fields: self, layout: None }
    }

    #[inline]
    fn own(&self) -> View<'a> {
        self.given.record().unwrap_or(View::NOTHING)
    }

    #[inline]
    pub(super) fn link(&self, field: u32) -> Option<Link> {
        self.links.iter().find(|(own, _)| *own == field).map(|(_, link)| *link)
    }

    /// The copy of the row that gives a field.
    #[inline(always)]
    pub(super) fn source(&self, field: u32) -> View<'a> {
        if self.copies.is_empty() { self.own() } else { self.source_among_copies(field) }
    }

    #[cold]
    fn source_among_copies(&self, field: u32) -> View<'a> {
        let mut copies = std::iter::once(self.own()).chain(self.copies.iter().copied());
        copies.find(|copy| gives(*copy, field)).unwrap_or(self.own())
    }

    fn all(&self) -> &'a [Linked<'a>] {
        self.all.get().copied().unwrap_or_default()
    }

    fn value(&self, link: Link) -> Value<'a> {
        match link {
            Link::To(position) => match self.all().get(position) {
                Some(list) if list.is_list() => Value::List(list),
                row => row.map_or(Value::Missing, |row| Value::Record(row)),
            },
            Link::Null => Value::Null,
            Link::NoRows => Value::EMPTY_LIST,
            Link::Missing => Value::Missing,
        }
    }

    fn is_list(&self) -> bool {
        matches!(self.given.value, Value::List(_))
    }

    /// Visits each row at or below a position that is wanted for a definition, with that definition. Each step from
    /// row to row is taken from `steps_left`, and it gives `None` once there are none.
    pub(crate) fn each_applied(
        all: &[Linked<'_>],
        position: usize,
        wanted: &Wanted,
        steps_left: &mut usize,
        visit: &mut dyn FnMut(u32, usize),
    ) -> Option<()> {
        let linked = all.get(position)?;
        wanted.applied().filter(|_| !linked.is_list()).for_each(|definition| visit(definition, position));
        for &(field, link) in &linked.links {
            if let (Some(inner), Link::To(to)) = (if linked.is_list() { Some(wanted) } else { wanted.get(field) }, link)
            {
                *steps_left = steps_left.checked_sub(1)?;
                Linked::each_applied(all, to, inner, steps_left, visit)?;
            }
        }
        Some(())
    }

    /// Where the request has a row, as in `before.parent`, and whose fault an error in it is.
    pub(crate) fn place(all: &[Linked<'_>], mut position: usize, schema: &Schema) -> (String, ErrorKind) {
        const SHOWN: usize = 12;
        let mut steps = Vec::new();
        while let Some((holder, step)) = all.get(position).and_then(|linked| linked.holder) {
            let field = all.get(holder).filter(|it| !it.is_list()).and_then(|it| at(schema.fields(it.record), step));
            steps.push(field.map_or_else(|| format!("[{step}]"), |field| format!(".{}", printable(&field.name))));
            position = holder;
        }
        if steps.len() > SHOWN {
            let skipped = steps.len() - SHOWN + 1;
            steps.splice(SHOWN / 2..SHOWN / 2 + skipped, [format!(".({skipped} more)")]);
        }
        let has = |root: usize| all.get(root).is_some_and(|row| row.given.record().is_some());
        let Part(name, kind) = match position {
            Linked::STORED if has(Linked::SENT) => Part::BEFORE,
            Linked::STORED => Part::STORED_ROW,
            Linked::SENT => Part::new_row(has(Linked::STORED)),
            _ => Part::USER_RELATED,
        };
        let kind = if steps.is_empty() { kind } else { ErrorKind::Data };
        (steps.into_iter().rfold(name.to_owned(), |place, step| place + &step), kind)
    }
}

/// Whether a record has a value for a field, which may be null.
pub(super) fn gives(view: View<'_>, field: u32) -> bool {
    view.is_given(field) && view.lacks(field).is_none()
}

impl Fields for Linked<'_> {
    fn field(&self, index: usize) -> Value<'_> {
        let Ok(field) = u32::try_from(index) else { return Value::Missing };
        if let Some(definition) = field.checked_sub(Wanted::APPLIED) {
            let rank = at(&self.ranks, definition).map(|rank| rank.load(Relaxed)).filter(|&rank| rank > 0);
            return rank.map_or(Value::Null, |rank| Value::Int(rank.into()));
        }
        self.link(field).map_or_else(|| self.source(field).value(field), |link| self.value(link))
    }

    fn is_given(&self, index: usize) -> bool {
        let is_own = self.source(index as u32).is_given(index as u32);
        is_own
            || matches!(self.link(index as u32), Some(Link::To(to)) if self.all().get(to).is_some_and(|it| !it.is_list()))
    }

    fn undeclared(&self) -> Option<&serde_json::Map<String, serde_json::Value>> {
        self.own().fields.undeclared()
    }

    fn __lacks(&self, index: usize) -> Option<&'static str> {
        self.source(index as u32).lacks(index as u32)
    }
}

impl List for Linked<'_> {
    fn length(&self) -> usize {
        self.links.len()
    }

    fn element(&self, index: usize) -> Value<'_> {
        self.links.get(index).map_or(Value::Missing, |&(_, link)| self.value(link))
    }
}
