//! Links the nested rows of a request. A row whose key is already on the path need not be given again, so this finds
//! what was left out there. All else that is missing stays so, for validation to refuse.
//!
//! A row that is given again may bring fields and related rows that it lacked the first time, as when it was first
//! loaded for another rule. So its copies become one linked row, and so do the related rows that they both have.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use policy_ir::limits::{LINKED_DEPTH, LINKED_ROWS};
use policy_ir::{Base, Error, ErrorKind, Field, FieldSet, Join, Schema, Value, at, equal, same};
use smallvec::SmallVec;

use super::linked::{Link, Linked, gives};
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
    /// How many records have been placed or compared.
    steps: usize,
    /// The records whose fields are still to be linked: each one's position, itself, and the length of the path before it.
    waiting: SmallVec<[(usize, View<'a>, usize); USUAL_ROWS]>,
    /// The rows that lead to the one being linked: each one's position, record, and the hash of its first key.
    path: SmallVec<[(usize, u32, u64); USUAL_ROWS]>,
}

impl<'a> Linker<'a> {
    pub(crate) fn new(asking: Asking<'a>, rows: &'a RowType, followed: &'a Followed, definitions: usize) -> Linker<'a> {
        let (all, waiting, path) = Default::default();
        Linker { asking, rows, followed, definitions, all, steps: 0, waiting, path }
    }

    /// Links the stored row, the new row and the user, and hands them on.
    pub(crate) fn link<T>(
        self,
        [stored, sent]: [Option<View<'a>>; 2],
        then: impl for<'l> FnOnce(Asking<'l>, &'l [Linked<'l>]) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // A new linker, since its rows must have a lifetime as short as that of the slice which holds them.
        let all = Linker::new(self.asking, self.rows, self.followed, self.definitions).link_roots(stored, sent)?;
        for linked in all.iter().filter(|linked| !linked.links.is_empty()) {
            linked.all.get_or_init(|| &all);
        }
        then(self.asking, &all)
    }

    fn link_roots(mut self, stored: Option<View<'a>>, sent: Option<View<'a>>) -> Result<Vec<Linked<'a>>, Error> {
        self.all.reserve(USUAL_ROWS);
        let (record, user) = (self.rows.record, self.asking.book.loaded.schema().user);
        let roots = [(stored, record), (sent, record), (Some(self.asking.asker.user.view()), user)];
        for (view, record) in roots {
            self.add(view.map_or(Item::MISSING, View::item), record, None);
        }
        // Relations lead to stored rows. So the stored row starts the path of the new one, which is itself on no path.
        for (root, (view, _)) in roots.into_iter().enumerate() {
            let depth = usize::from(root == Linked::SENT && stored.is_some());
            self.waiting.extend(view.map(|view| (root, view, depth)));
            while let Some((position, view, depth)) = self.waiting.pop() {
                self.path.truncate(depth);
                self.link_fields(position, view)?;
            }
        }
        Ok(self.all)
    }

    fn step(&mut self) -> Result<(), Error> {
        self.steps += 1;
        if self.steps * (1 + self.definitions / 16) < LINKED_ROWS && self.path.len() <= LINKED_DEPTH {
            return Ok(());
        }
        let message = format!("the request has more than {LINKED_ROWS} related rows, or {LINKED_DEPTH} in one chain");
        Err(Error::new(ErrorKind::Data, message))
    }

    fn add(&mut self, given: Item<'a>, record: u32, holder: Option<(usize, u32)>) -> usize {
        let (links, copies, all, mut ranks): (_, _, _, SmallVec<_>) = Default::default();
        (0..self.definitions).filter(|_| given.record().is_some()).for_each(|_| ranks.push(0.into()));
        self.all.push(Linked { given, record, holder, links, copies, ranks, all });
        self.all.len() - 1
    }

    /// The position of a record or a list. It is that of the same row on the path, else `known`, else a new one.
    fn place(
        &mut self,
        given: Item<'a>,
        record: u32,
        known: Option<usize>,
        holder: (usize, u32),
    ) -> Result<usize, Error> {
        self.step()?;
        let earlier = given.record().and_then(|view| self.earlier(view, record)).or(known);
        let position = earlier.unwrap_or_else(|| self.add(given, record, Some(holder)));
        self.waiting.extend(given.record().map(|view| (position, view, self.path.len())));
        for (index, element) in (0..).zip(given.elements()) {
            let twin = known.map_or(Ok(None), |list| self.twin_in(list, index, element))?;
            let link = Link::To(self.place(element, record, twin, (position, index))?);
            if known.is_none() {
                self.push_link(position, index, link);
            }
        }
        Ok(position)
    }

    /// The row on the path that has the same key.
    fn earlier(&self, view: View<'_>, record: u32) -> Option<usize> {
        let (keys, _) = self.followed.of(record);
        let hash = hash(view.value(*keys.first()?));
        let alike = self.path.iter().rev().filter(|&&(_, other, own)| own == hash && other == record);
        alike
            .map(|&(other, ..)| other)
            .find(|&other| keys.iter().all(|&key| equal(self.value(other, key), view.value(key))))
    }

    /// The element of a linked list that is this row too. It is looked for at the same index first.
    fn twin_in(&mut self, list: usize, index: u32, element: Item<'_>) -> Result<Option<usize>, Error> {
        let length = self.all.get(list).map_or(0, |list| list.links.len());
        for candidate in (0..length).map(|offset| (index as usize + offset) % length) {
            self.step()?;
            if let Some(&(_, Link::To(other))) = self.all.get(list).and_then(|list| list.links.get(candidate))
                && self.may_be(other, element)
            {
                return Ok(Some(other));
            }
        }
        Ok(None)
    }

    /// Whether a linked row and a given one agree: in their keys or, if one lacks those, in every field that both have.
    fn may_be(&self, position: usize, item: Item<'_>) -> bool {
        let (Some(linked), Some(view)) = (self.all.get(position), item.record()) else { return false };
        let is_in_both = |field: u32| gives(view, field) && gives(linked.source(field), field);
        let agrees = |field: u32| same(self.value(position, field), view.value(field));
        let (keys, _) = self.followed.of(linked.record);
        if !keys.is_empty() && keys.iter().all(|&key| is_in_both(key)) {
            return keys.iter().all(|&key| agrees(key));
        }
        let fields = (0..).zip(self.asking.book.loaded.schema().fields(linked.record));
        fields.filter(|&(index, field)| field.of.is_plain() && is_in_both(index)).all(|(index, _)| agrees(index))
    }

    fn push_link(&mut self, position: usize, field: u32, link: Link) {
        self.all.get_mut(position).into_iter().for_each(|linked| linked.links.push((field, link)));
    }

    fn value(&self, position: usize, field: u32) -> Value<'a> {
        self.all.get(position).map_or(Value::Missing, |linked| linked.source(field).value(field))
    }

    /// Links what one copy of a row gives.
    fn link_fields(&mut self, position: usize, view: View<'a>) -> Result<(), Error> {
        self.screen(position, view)?;
        let Some(linked) = self.all.get_mut(position) else { return Ok(()) };
        let (record, fields) = (linked.record, self.asking.book.loaded.schema().fields(linked.record));
        let is_first = linked.given.record().is_some_and(|own| std::ptr::eq(own.fields, view.fields));
        if !is_first && (0..fields.len() as u32).any(|it| gives(view, it) && !gives(linked.source(it), it)) {
            linked.copies.push(view);
        }
        let (keys, followed) = self.followed.of(record);
        if position != Linked::SENT {
            self.path.push((position, record, keys.first().map_or(0, |&key| hash(self.value(position, key)))));
        }
        for (index, field) in followed.iter().filter_map(|index| Some((index, at(fields, index)?))) {
            let Some(linked) = self.all.get(position) else { continue };
            // A struct's `None` or empty list may only mean that this copy was loaded without the relation.
            let filled = match linked.link(index) {
                Some(Link::To(to)) => {
                    Some(to).filter(|&to| self.all.get(to).is_some_and(|it| !it.given.value.is_blank()))
                }
                _ => None,
            };
            let has_rows = field.relation.is_some() && !view.value(index).is_blank();
            let link = match (linked.link(index), filled) {
                (_, Some(to)) if has_rows => {
                    let item = self.related(view, index, field)?;
                    let known = Some(to).filter(|&to| field.of.is_list() || self.may_be(to, item));
                    self.place(item, self.all.get(to).map_or(record, |it| it.record), known, (position, index))?;
                    continue;
                }
                (None | Some(Link::Missing), _) if field.relation.is_none() => {
                    self.own_link(position, linked.source(index), index, field)?
                }
                (None | Some(Link::Missing), _) => self.own_link(position, view, index, field)?,
                _ if has_rows => self.own_link(position, view, index, field)?,
                _ => continue,
            };
            self.all.get_mut(position).into_iter().for_each(|linked| linked.links.retain(|(own, _)| *own != index));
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

    /// A field's value, with the layout of the structs in it.
    fn related(&self, view: View<'a>, index: u32, field: &Field) -> Result<Item<'a>, Error> {
        let (item, shape) = (view.get(index), view.layout.and_then(|layout| layout.slot(index)?.related));
        let (Base::Record(record), Some(shape)) = (field.of.base, shape) else { return Ok(item) };
        let key = (record, shape.fields.map_or(0, |fields| fields.as_ptr().addr()));
        let fit = || (key, Layout::new(&self.rows.loaded, record, shape, Holder::Other, &Wanted::default()));
        let layout = self.rows.related.find_or_push(|it| it.0 == key, fit).1.as_ref().map_err(Error::clone)?;
        Ok(Item { layout: Some(layout), ..item })
    }

    fn own_link(&mut self, position: usize, view: View<'a>, index: u32, field: &Field) -> Result<Link, Error> {
        let (Base::Record(record), item, joins) = (field.of.base, view.get(index), field.joins()) else {
            return Ok(Link::Missing);
        };
        if !item.value.is_null() {
            let added = self.place(self.related(view, index, field)?, record, None, (position, index))?;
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
