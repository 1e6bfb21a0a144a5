//! Links the nested rows of a request. A row whose key is already on the path need not be given again, so this finds
//! what was left out there. All else that is missing stays so, for validation to refuse.
//!
//! A row may be given several times, each time with other fields and related rows, as when it was loaded for two rules.
//! Its copies become one linked row, which has all that any of them gives.

use foldhash::HashMap;
use foldhash::fast::FixedState;
use policy_ir::limits::{LINKED_DEPTH, LINKED_ROWS};
use policy_ir::{Base, Error, ErrorKind, Field, FieldSet, IndexSet, Join, Schema, Value, at, equal, hash, same};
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
        self.0
            .entry(record)
            .or_insert_with(|| (schema.keys(record).map(|(index, _)| index).collect(), FieldSet::default()));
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
    /// The rows that lead to the one being linked: each one's position, record, and the hash of its key.
    path: SmallVec<[(usize, u32, Option<u64>); USUAL_ROWS]>,
    /// The position of each related row so far, by its record and the hash of its key.
    keyed: HashMap<(u32, u64), usize>,
}

impl<'a> Linker<'a> {
    pub(crate) fn new(asking: Asking<'a>, rows: &'a RowType, followed: &'a Followed, definitions: usize) -> Linker<'a> {
        let (all, waiting, path, keyed) = Default::default();
        Linker { asking, rows, followed, definitions, all, steps: 0, waiting, path, keyed }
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
        self.keyed.reserve(USUAL_ROWS);
        let (record, user) = (self.rows.record, self.asking.book.loaded.schema().user);
        let roots = [(stored, record), (sent, record), (Some(self.asking.asker.user.view()), user)];
        for (view, record) in roots {
            self.add(view.map_or(Item::MISSING, View::item), record, None);
        }
        // Relations lead to stored rows. So the stored row starts the path of the new one, which is itself on no path.
        for (root, (view, _)) in roots.into_iter().enumerate() {
            let depth = usize::from(root == Linked::SENT && stored.is_some());
            self.waiting.extend(view.map(|view| (root, view, depth)));
            // A filter reads the user's rows without the others, and a check must read them alike.
            if root == Linked::USER {
                self.keyed.clear();
            }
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

    /// The position of a record or a list. `known` is that of what another copy of its holder has in the same place.
    fn place(
        &mut self,
        given: Item<'a>,
        record: u32,
        known: Option<usize>,
        holder: (usize, u32),
    ) -> Result<usize, Error> {
        self.step()?;
        if let Some(view) = given.record() {
            return self.place_row(view, record, known, holder);
        }
        let (position, mut matched) =
            (known.unwrap_or_else(|| self.add(given, record, Some(holder))), IndexSet::default());
        let length = self.length(position);
        for (index, element) in (0..).zip(given.elements()) {
            let twin = self.twin_in(position, length, index, element, &mut matched)?;
            let placed = self.place(element, record, twin, (position, index))?;
            if twin.is_none() {
                self.push_link(position, self.length(position) as u32, Link::To(placed));
            }
        }
        Ok(position)
    }

    /// The position of a given row: that of the row on the path with its key, or else `known`, or else that of a row
    /// elsewhere in the request with its key and no other values. Failing all three, it is added.
    fn place_row(
        &mut self,
        view: View<'a>,
        record: u32,
        known: Option<usize>,
        holder: (usize, u32),
    ) -> Result<usize, Error> {
        let key = self.key_hash(record, |key| view.value(key));
        let is_it = |&other: &usize| self.has_key(other, |key| view.value(key));
        let alike = self.path.iter().rev().filter(|&&(_, other, own)| own == key && other == record);
        let on_path = key.and_then(|_| alike.map(|&(other, ..)| other).find(is_it));
        if let Some(known) = known.filter(|&known| on_path.is_some_and(|it| it != known) && !is_it(&known)) {
            return Err(self.fault(known, "this row is given again further on, so it needs its key here too"));
        }
        let elsewhere = || self.keyed.get(&(record, key?)).copied().filter(|it| is_it(it) && self.agrees(*it, view));
        let found = on_path.or(known).or_else(elsewhere);
        let position = found.unwrap_or_else(|| self.add(view.item(), record, Some(holder)));
        if let Some(key) = key {
            self.keyed.entry((record, key)).or_insert(position);
        }
        self.waiting.push((position, view, self.path.len()));
        Ok(position)
    }

    /// The hash of a row's key. `None` if the row leaves its key out, or its model has none.
    fn key_hash<'v>(&self, record: u32, value: impl Fn(u32) -> Value<'v>) -> Option<u64> {
        let (keys, _) = self.followed.of(record);
        let add = |sum: u64, &key| {
            Some(sum.rotate_left(7) ^ hash(&FixedState::default(), Some(value(key)).filter(|it| !it.is_null())?))
        };
        keys.first().and_then(|_| keys.iter().try_fold(0, add))
    }

    /// Whether a linked row's key has these values. False if its model has no key.
    fn has_key<'v>(&self, position: usize, value: impl Fn(u32) -> Value<'v>) -> bool {
        let (keys, _) = self.followed.of(self.all.get(position).map_or(u32::MAX, |linked| linked.record));
        !keys.is_empty() && keys.iter().all(|&key| equal(self.value(position, key), value(key)))
    }

    fn length(&self, list: usize) -> usize {
        self.all.get(list).map_or(0, |list| list.links.len())
    }

    /// Among the first `length` elements of a linked list, the one that is this row too. The search starts at the same
    /// index, and leaves out those that are `matched`, since two rows without keys may look alike.
    fn twin_in(
        &mut self,
        list: usize,
        length: usize,
        index: u32,
        element: Item<'_>,
        matched: &mut IndexSet,
    ) -> Result<Option<usize>, Error> {
        for candidate in (0..length).map(|offset| (index as usize + offset) % length) {
            self.step()?;
            if let Some(&(_, Link::To(other))) = self.all.get(list).and_then(|list| list.links.get(candidate))
                && !matched.contains(candidate as u32)
                && self.may_be(other, element)
            {
                matched.insert_if(candidate as u32, true);
                return Ok(Some(other));
            }
        }
        Ok(None)
    }

    /// Whether a linked row and a given one have the same key or, if one lacks its key, agree in all else.
    fn may_be(&self, position: usize, item: Item<'_>) -> bool {
        item.record().is_some_and(|view| self.has_key(position, |key| view.value(key)) || self.agrees(position, view))
    }

    /// Whether they are equal in every column that both give.
    fn agrees(&self, position: usize, view: View<'_>) -> bool {
        let Some(linked) = self.all.get(position) else { return false };
        let is_in_both = |field: u32| gives(view, field) && gives(linked.source(field), field);
        let fields = (0..).zip(self.asking.book.loaded.schema().fields(linked.record));
        let mut shared = fields.filter(|&(index, field)| field.of.is_plain() && is_in_both(index));
        shared.all(|(index, _)| same(self.value(position, index), view.value(index)))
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
        let is_first = linked.given.record().is_some_and(|own| own.is(view));
        if !is_first && (0..fields.len() as u32).any(|it| gives(view, it) && !gives(linked.source(it), it)) {
            linked.copies.push(view);
        }
        let (_, followed) = self.followed.of(record);
        if position != Linked::SENT {
            self.path.push((position, record, self.key_hash(record, |key| self.value(position, key))));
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
            let has_rows = !view.value(index).is_blank();
            let link = match (linked.link(index), filled) {
                // Nested records come from the first copy that gives them, even if an earlier one read as an empty list.
                (link, _) if field.relation.is_none() && (link.is_none() || linked.source(index).is(view)) => {
                    self.own_link(position, linked.source(index), index, field)?
                }
                _ if field.relation.is_none() => continue,
                (_, Some(to)) if has_rows => {
                    let item = self.related(view, index, field)?;
                    let known = Some(to).filter(|&to| field.of.is_list() || self.may_be(to, item));
                    self.place(item, self.all.get(to).map_or(record, |it| it.record), known, (position, index))?;
                    continue;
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
                self.complete(added, self.on_path(position, record, joins).collect());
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
            None if matches!(item.value, Value::Null) && (joins.is_empty() || !field.of.is_list()) => Link::Null,
            None => Link::Missing,
        })
    }

    /// Adds to a to-many relation the rows on the path that belong in it and were left out. It can tell that one was
    /// left out only if every row in the list has its key.
    fn complete(&mut self, list: usize, rows: Vec<usize>) {
        for row in rows {
            let is = |one, other| self.has_key(one, |key| self.value(other, key));
            let is_another = |&(_, link): &(u32, Link)| matches!(link, Link::To(it) if is(it, it) && !is(it, row));
            if is(row, row) && self.all.get(list).is_some_and(|list| list.links.iter().all(is_another)) {
                self.push_link(list, self.length(list) as u32, Link::To(row));
            }
        }
    }

    /// Refuses a struct that holds a value which the policy's types cannot.
    fn screen(&self, position: usize, view: View<'_>) -> Result<(), Error> {
        if !view.is_unsound() {
            return Ok(());
        }
        let (name, kind) = Linked::place(&self.all, position, self.asking.book.loaded.schema());
        Err(self.asking.validator(Part(&name, kind)).unsound(view))
    }

    fn fault(&self, position: usize, why: &str) -> Error {
        let (name, _) = Linked::place(&self.all, position, self.asking.book.loaded.schema());
        Error::new(ErrorKind::Data, format!("{name}: {why}"))
    }
}
