//! Which fields a request writes or names, down to the members that field lists reach.

use policy_ir::{Error, FieldSet, Value, ticks};

use super::json::changed_key;
use super::{Item, RowType, View};
use crate::rulebook::{Inside, Loaded, Members};

/// The fields that a request writes or names.
#[derive(Clone, Copy)]
pub(crate) enum Touch<'a> {
    /// Those that a read selects, filters or sorts on.
    Names(&'a [&'a str]),
    /// Those that the row to create has.
    Keys(View<'a>),
    /// Those that the second, a patch, has. Of their members, those that differ from the first, the stored row's.
    Patch(View<'a>, View<'a>),
    /// Those in which the second row differs from the first.
    Changes(View<'a>, View<'a>),
}

impl RowType {
    /// The field for a name in a request's `fields`.
    pub(super) fn named(&self, name: &str) -> Result<Option<u32>, Error> {
        // Sorting on `meta.rank` shows something of `meta`.
        match step(&self.loaded, self.record, name).and_then(|(index, _)| Some((index, self.field(index)?))) {
            Some((_, field)) if field.relation.is_some() => Err(Error::input(format!(
                "fields: {} is a relation, and no field; check its rows against their own model",
                ticks(&field.name)
            ))),
            Some((index, _)) => Ok(Some(index)),
            None => {
                let mut keys = [name].into_iter().chain(name.split_once('.').map(|(outer, _)| outer));
                let refused = keys.try_for_each(|key| self.loaded.refuse_lookalike(self.record, key));
                refused.map(|()| None).map_err(|why| Error::input(format!("fields: {why}")))
            }
        }
    }

    /// All that must be visible for such a name. A path that leaves the declared members needs all of the last one.
    pub(crate) fn needed_for(&self, name: &str) -> Result<FieldSet, Error> {
        let (field, mut needed) = (self.named(name)?, FieldSet::default());
        let Some((members, mut reached)) =
            self.members().and_then(|it| Some((it, step(&self.loaded, self.record, name)?)))
        else {
            needed.insert(field);
            return Ok(needed);
        };
        while let (Some(inside), Some(path)) = (members.inside(reached.0), reached.1)
            && let Some((index, rest)) = step(&self.loaded, inside.record, path)
        {
            reached = (inside.declared.start + index, rest);
        }
        members.cover(reached.0, &mut needed);
        Ok(needed)
    }

    /// The touched fields, or at least those of them that are watched.
    #[inline(always)]
    pub(crate) fn touched(&self, touch: Touch<'_>, watched: &FieldSet) -> Result<FieldSet, Error> {
        let mut touched = FieldSet::default();
        match touch {
            Touch::Names(names) => {
                names.iter().try_for_each(|name| self.needed_for(name).map(|it| touched.add(&it)))?
            }
            _ if watched.is_empty() => {}
            _ => self.each_touched(touch, watched, &mut |field, _| touched.insert(field)),
        }
        Ok(touched)
    }

    /// The request's name for the first of these fields that it touches.
    pub(crate) fn first_touched<'r>(&'r self, touch: Touch<'r>, fields: &FieldSet) -> Option<&'r str> {
        if let Touch::Names(names) = touch {
            return names.iter().copied().find(|name| self.needed_for(name).is_ok_and(|needed| needed.meets(fields)));
        }
        let mut first = None;
        self.each_touched(touch, fields, &mut |_, name| first = first.or(Some(name)));
        first
    }

    /// Visits what a write touches.
    fn each_touched<'r>(&'r self, touch: Touch<'r>, among: &FieldSet, visit: &mut dyn FnMut(Option<u32>, &'r str)) {
        let (is_touched, undeclared): (&dyn Fn(u32) -> bool, _) = match touch {
            Touch::Names(_) => return,
            Touch::Keys(keys) | Touch::Patch(_, keys) => {
                (&move |field| keys.is_sent(field), keys.fields.undeclared().and_then(|it| Some(&**it.keys().next()?)))
            }
            Touch::Changes(old, new) => (
                &move |field| self.is_changed(old, new, field),
                changed_key(old.fields.undeclared(), new.fields.undeclared()),
            ),
        };
        let fields = among.iter().map_while(|index| Some((index, self.field(index)?)));
        fields.filter(|&(index, _)| is_touched(index)).for_each(|(index, field)| visit(Some(index), &field.name));
        undeclared.into_iter().filter(|_| among.contains(None)).for_each(|key| visit(None, key));

        let Some(members) = self.members() else { return };
        let mut walk = Walk { loaded: &self.loaded, members, touched: FieldSet::default() };
        for (field, inside) in members.records().take_while(|&(number, _)| self.field(number).is_some()) {
            match touch {
                _ if !inside.all.meets(among) || !is_touched(field) => {}
                Touch::Keys(row) => walk.held(inside, row.get(field), |record, member| record.is_sent(member)),
                Touch::Patch(old, new) | Touch::Changes(old, new) => walk.replaced(inside, old, new, field),
                Touch::Names(_) => {}
            }
        }
        let touched = walk.touched.iter().filter(|&number| among.contains(Some(number)));
        touched.for_each(|number| visit(Some(number), members.name(number)));
    }
}

/// The field that a dotted name starts with, and the rest of the name.
fn step<'n>(loaded: &Loaded, record: u32, name: &'n str) -> Option<(u32, Option<&'n str>)> {
    let mut cuts = [(name, None)].into_iter().chain(name.split_once('.').map(|(outer, rest)| (outer, Some(rest))));
    cuts.find_map(|(key, rest)| Some((loaded.field(record, key)?.0, rest)))
}

/// Gathers the members that a write touches.
struct Walk<'a> {
    loaded: &'a Loaded,
    members: &'a Members,
    touched: FieldSet,
}

impl Walk<'_> {
    /// The members that a record has, or that any in a list has.
    fn held(&mut self, inside: &Inside, item: Item<'_>, has: fn(View<'_>, u32) -> bool) {
        let Some(record) = item.record() else {
            return item.elements().for_each(|element| self.held(inside, element, has));
        };
        for (index, number) in (0..).zip(inside.declared.clone()).filter(|&(index, _)| has(record, index)) {
            self.touched.insert(Some(number));
            if let Some(inner) = self.members.inside(number) {
                self.held(inner, record.get(index), has);
            }
        }
        if record.fields.undeclared().is_some_and(|keys| !keys.is_empty()) {
            self.touched.insert(Some(inside.declared.end));
        }
    }

    /// The members that change when a field of `new` is stored over that of `old`. What `old` leaves out may hold
    /// anything, so all of it may change.
    fn replaced(&mut self, inside: &Inside, old: View<'_>, new: View<'_>, field: u32) {
        if old.is_given(field) {
            self.differing(inside, old.get(field), new.get(field));
        } else {
            self.touched.add(&inside.all);
        }
    }

    /// Lists are compared by position. The members of a record that is not there are null.
    fn differing(&mut self, inside: &Inside, old: Item<'_>, new: Item<'_>) {
        if let (Value::List(before), Value::List(after)) = (old.value, new.value) {
            for index in 0..before.length().max(after.length()) {
                let [old, new] =
                    [(old, before), (new, after)].map(|(it, list)| Item { value: list.element(index), ..it });
                self.differing(inside, old, new);
            }
            return;
        }
        let Some((old, new)) = old.record().zip(new.record()) else {
            let has = |record: View<'_>, member| !record.value(member).is_blank();
            return [old, new].into_iter().for_each(|item| self.held(inside, item, has));
        };
        let schema = self.loaded.schema();
        for ((index, number), field) in (0..).zip(inside.declared.clone()).zip(schema.fields(inside.record)) {
            if old.is_changed_by(new, index, field.of, schema) {
                self.touched.insert(Some(number));
                if let Some(inner) = self.members.inside(number) {
                    self.replaced(inner, old, new, index);
                }
            }
        }
        if changed_key(old.fields.undeclared(), new.fields.undeclared()).is_some() {
            self.touched.insert(Some(inside.declared.end));
        }
    }
}
