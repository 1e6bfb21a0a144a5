//! Links the nested rows of a request. A row whose key is already on the path need not be given again, so this finds
//! what was left out there. All else that is missing stays so, for validation to refuse.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use policy_ir::limits::{LINKED_DEPTH, LINKED_ROWS};
use policy_ir::{Base, Error, ErrorKind, Field, FieldSet, Join, Schema, Value, at, equal};
use smallvec::{SmallVec, smallvec};

use super::linked::{Link, Linked};
use super::{Asking, Holder, Item, Layout, Part, RowType, View};
use crate::plan::Wanted;

/// Room is made for this many at once.
const USUAL_ROWS: usize = 8;

/// For each record that rules reach: its keys, and the fields through which they reach others.
#[derive(Default)]
pub(crate) struct Followed(HashMap<u32, (Vec<u32>, FieldSet)>);

impl Followed {
    pub(crate) fn add(&mut self, schema: &Schema, record: u32, wanted: &Wanted) {
        let fields = schema.fields(record);
        let keys = || (0..).zip(fields).filter(|(_, field)| field.key).map(|(index, _)| index).collect();
        self.0.entry(record).or_insert_with(|| (keys(), FieldSet::default()));
        for (index, inner) in wanted.fields() {
            if let Some(Base::Record(other)) = at(fields, index).map(|field| field.of.base) {
                self.0.entry(record).or_default().1.insert(Some(index));
                self.add(schema, other, inner);
            }
        }
    }

    fn of(&self, record: u32) -> (&[u32], &FieldSet) {
        self.0.get(&record).map_or((&[], FieldSet::EMPTY), |(keys, fields)| (keys, fields))
    }
}

pub(crate) struct Linker<'a> {
    asking: Asking<'a>,
    rows: &'a RowType,
    followed: &'a Followed,
    definitions: usize,
    all: Vec<Linked<'a>>,
    /// The records whose fields are still to be linked, each with the length of the path before it.
    waiting: SmallVec<[(usize, usize); USUAL_ROWS]>,
    /// The rows that lead to the one being linked: each one's position, record, and the hash of its first key.
    path: SmallVec<[(usize, u32, u64); USUAL_ROWS]>,
}

impl<'a> Linker<'a> {
    pub(crate) fn new(asking: Asking<'a>, rows: &'a RowType, followed: &'a Followed, definitions: usize) -> Linker<'a> {
        Linker { asking, rows, followed, definitions, all: Vec::new(), waiting: SmallVec::new(), path: SmallVec::new() }
    }

    /// Links the stored row, the new row and the user, and hands them on.
    pub(crate) fn link<T>(
        self,
        [stored, sent]: [Option<View<'a>>; 2],
        then: impl for<'l> FnOnce(Asking<'l>, &'l [Linked<'l>]) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // A new linker, since its rows must have a lifetime as short as that of the slice which holds them.
        let mut linker = Linker::new(self.asking, self.rows, self.followed, self.definitions);
        linker.all.reserve(USUAL_ROWS);
        let (record, user) = (self.rows.record, self.asking.book.loaded.schema().user);
        for (view, record) in [(stored, record), (sent, record), (Some(self.asking.asker.user.view()), user)] {
            linker.add(view.map_or(Item::MISSING, View::item), record, None)?;
        }
        // Relations lead to stored rows. So the stored row starts the path of the new one, which is itself on no path.
        for root in [Linked::STORED, Linked::SENT, Linked::USER] {
            linker.waiting = smallvec![(root, usize::from(root == Linked::SENT && stored.is_some()))];
            while let Some((position, depth)) = linker.waiting.pop() {
                linker.path.truncate(depth);
                linker.link_fields(position)?;
            }
        }
        let all = linker.all;
        for linked in all.iter().filter(|linked| !linked.links.is_empty() || linked.earlier.is_some()) {
            linked.all.get_or_init(|| &all);
        }
        then(self.asking, &all)
    }

    fn add(&mut self, given: Item<'a>, record: u32, holder: Option<(usize, u32)>) -> Result<usize, Error> {
        let position = self.all.len();
        if position * (1 + self.definitions / 16) >= LINKED_ROWS || self.path.len() > LINKED_DEPTH {
            let message =
                format!("the request has more than {LINKED_ROWS} related rows, or {LINKED_DEPTH} in one chain");
            return Err(Error::new(ErrorKind::Data, message));
        }
        let is_row = given.record().is_some();
        let (links, earlier, all, mut ranks): (_, _, _, SmallVec<_>) = Default::default();
        (0..self.definitions).filter(|_| is_row).for_each(|_| ranks.push(0.into()));
        self.all.push(Linked { given, record, holder, links, earlier, ranks, all });
        self.waiting.extend(is_row.then_some((position, self.path.len())));
        for (index, element) in (0..).zip(given.elements()) {
            let link = Link::To(self.add(element, record, Some((position, index)))?);
            self.push_link(position, index, link);
        }
        Ok(position)
    }

    fn push_link(&mut self, position: usize, field: u32, link: Link) {
        self.all.get_mut(position).into_iter().for_each(|linked| linked.links.push((field, link)));
    }

    fn value(&self, position: usize, field: u32) -> Value<'a> {
        self.all.get(position).map_or(Value::Missing, |linked| linked.source(&self.all, field).value(field))
    }

    fn link_fields(&mut self, position: usize) -> Result<(), Error> {
        let Some((view, record)) = self.all.get(position).and_then(|it| Some((it.given.record()?, it.record))) else {
            return Ok(());
        };
        self.screen(position, view)?;
        let (keys, followed) = self.followed.of(record);
        let mut earlier = None;
        if position != Linked::SENT {
            let hash = keys.first().map_or(0, |&key| hash(view.value(key)));
            let mut alike = self.path.iter().rev().filter(|&&(_, other, own)| own == hash && other == record);
            earlier = alike.find(|&&(other, ..)| self.has_same_key(other, position, keys)).map(|&(other, ..)| other);
            self.all.get_mut(position).into_iter().for_each(|linked| linked.earlier = earlier);
            self.path.push((position, record, hash));
        }
        for index in followed.iter() {
            let Some(field) = at(self.asking.book.loaded.schema().fields(record), index) else { continue };
            let inherited = earlier.and_then(|earlier| self.all.get(earlier)?.link(index));
            let link = match inherited {
                Some(link @ Link::To(to)) if self.all.get(to).is_some_and(|it| !it.given.value.is_blank()) => link,
                Some(link) if !view.is_given(index) || view.lacks(index).is_some() => link,
                _ => self.own_link(position, view, index, field)?,
            };
            self.push_link(position, index, link);
        }
        Ok(())
    }

    fn has_same_key(&self, one: usize, other: usize, keys: &[u32]) -> bool {
        !keys.is_empty() && keys.iter().all(|&key| equal(self.value(one, key), self.value(other, key)))
    }

    /// The rows on the path that a relation of this row leads to, the nearest first.
    fn on_path(&self, position: usize, record: u32, joins: &[Join]) -> impl Iterator<Item = usize> {
        let is_joined =
            move |other| joins.iter().all(|it| equal(self.value(position, it.near), self.value(other, it.far)));
        let rows = self.path.iter().rev().filter(move |&&(_, other, _)| other == record && !joins.is_empty());
        rows.map(|&(other, ..)| other).filter(move |&other| is_joined(other))
    }

    fn own_link(&mut self, position: usize, view: View<'a>, index: u32, field: &Field) -> Result<Link, Error> {
        let (Base::Record(record), mut item, joins) = (field.of.base, view.get(index), field.joins()) else {
            return Ok(Link::Missing);
        };
        if !item.value.is_null() {
            if let Some(shape) = view.layout.and_then(|layout| layout.slot(index)?.related) {
                let key = (record, shape.fields.map_or(0, |fields| fields.as_ptr().addr()));
                let fit = || (key, Layout::new(&self.rows.loaded, record, shape, Holder::Other, &Wanted::default()));
                item.layout =
                    Some(self.rows.related.find_or_push(|it| it.0 == key, fit).1.as_ref().map_err(Error::clone)?);
            }
            let added = self.add(item, record, Some((position, index)))?;
            if field.of.is_list() {
                self.complete(added, record, self.on_path(position, record, joins).collect());
            }
            return Ok(Link::To(added));
        }
        let has_no_key = position == Linked::USER && joins.iter().any(|join| view.value(join.near).is_null());
        Ok(match self.on_path(position, record, joins).next().filter(|_| !field.of.is_list()) {
            Some(earlier) => Link::To(earlier),
            None if has_no_key && field.of.is_list() => Link::NoRows,
            None if has_no_key => Link::Null,
            // A struct's `None` is also how it leaves a relation out, and only the column tells the two apart.
            None if joins.iter().any(|join| view.lacks(join.near).is_some()) => Link::Missing,
            None if matches!(item.value, Value::Null) => Link::Null,
            None => Link::Missing,
        })
    }

    /// Adds to a to-many relation those of these rows that it leaves out.
    fn complete(&mut self, list: usize, record: u32, rows: Vec<usize>) {
        let (keys, _) = self.followed.of(record);
        for row in rows {
            // A row without a key cannot be told from the others, so it must be given.
            let is_it =
                |&(_, link): &(u32, Link)| matches!(link, Link::To(other) if self.has_same_key(row, other, keys));
            let has_keys =
                |&(_, link): &(u32, Link)| matches!(link, Link::To(other) if self.has_same_key(other, other, keys));
            let links = self.all.get(list).map_or(&[][..], |list| &list.links);
            if self.has_same_key(row, row, keys) && links.iter().all(has_keys) && !links.iter().any(is_it) {
                self.push_link(list, links.len() as u32, Link::To(row));
            }
        }
    }

    /// Refuses a struct that holds a value which the policy's types cannot.
    fn screen(&self, position: usize, view: View<'_>) -> Result<(), Error> {
        if view.layout.and_then(|layout| layout.screen.as_ref()).is_none_or(|it| view.fields.__scan(it, &mut []) == 0) {
            return Ok(());
        }
        let has_before = self.all.first().is_some_and(|stored| stored.given.record().is_some());
        let has_new = self.all.get(Linked::SENT).is_some_and(|sent| sent.given.record().is_some());
        let (root, path) = Linked::path(&self.all, position, self.asking.book.loaded.schema());
        let Part(name, kind) = Part::of_root(root, [has_before, has_new]);
        let kind = if position == root { kind } else { ErrorKind::Data };
        Err(self.asking.validator(Part(&format!("{name}{path}"), kind)).unsound(view))
    }
}

impl Part<'static> {
    /// The part that a root of the linked rows came from, given whether the request has a stored row and a new one.
    pub(crate) fn of_root(root: usize, [has_stored, has_sent]: [bool; 2]) -> Self {
        match root {
            Linked::STORED if has_sent => Part::BEFORE,
            Linked::STORED => Part::STORED_ROW,
            Linked::SENT => Part::new_row(has_stored),
            _ => Part::USER_RELATED,
        }
    }
}

/// Equal for equal keys. It only saves comparing them.
fn hash(key: Value<'_>) -> u64 {
    match key {
        Value::Int(number) => number.cast_unsigned(),
        Value::Text(text) => FixedState::default().hash_one(text),
        Value::Uuid(uuid) => FixedState::default().hash_one(uuid),
        _ => 0,
    }
}
