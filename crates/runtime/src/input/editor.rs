//! Changes the host's row, be it a struct or JSON.

use policy_ir::{Error, ErrorKind, Field, Literal, Record, Value, at, equal, printable, ticks};
use serde_json::{Map, Value as Json};

use super::json::{Document, Reader};
use super::{Effects, Item, Layout, Part, RowType, View};
use crate::rulebook::Members;

fn object(row: &mut impl Record) -> Result<&mut Map<String, Json>, Error> {
    let object = row.as_json_mut().and_then(Json::as_object_mut);
    object.ok_or_else(|| Error::new(ErrorKind::Data, "before: expected an object"))
}

impl RowType {
    /// The key under which a JSON row has a field: its name or its column.
    fn key_in(&self, row: &Map<String, Json>, field: u32) -> Option<&str> {
        self.loaded.spellings(self.record, field).find(|key| row.contains_key(*key))
    }

    /// Merges a patch into a row. The patch is given both as it was sent and as it was read.
    pub(crate) fn merge<R: Record>(&self, row: &mut R, patch: &Json, document: &Document<'_>) -> Result<(), Error> {
        let Some(layout) = &self.layout else { return self.merge_json(row, patch, document) };
        let refuse = |name: &str, why: &str| Error::input(format!("patch.{}: {why}", printable(name)));
        if let Some(key) = document.undeclared_keys().next() {
            return Err(refuse(key, "there is no such field"));
        }
        for ((datum, slot), field) in document.slots.iter().zip(&layout.slots).zip(self.fields()) {
            if !datum.is_given() {
                continue;
            }
            if !slot.is_held() {
                return Err(refuse(&field.name, "this field cannot be written here"));
            }
            let stored =
                datum.clone().arranged(slot.nested.as_deref()).and_then(|it| put(row, slot.index, field, it.value()));
            stored.ok_or_else(|| refuse(&field.name, "the value does not fit the field"))?;
        }
        Ok(())
    }

    fn merge_json(&self, row: &mut impl Record, patch: &Json, document: &Document<'_>) -> Result<(), Error> {
        // A related row does not outlive the column that names it.
        let is_named = |field: &&Field| field.joins().iter().any(|join| document.view().is_sent(join.near));
        let mut moved: Vec<&Field> = self.fields().iter().filter(is_named).collect();
        if let Some(json) = row.as_json().filter(|_| !moved.is_empty()) {
            let stored = Reader::new(&self.loaded).row(Part::BEFORE, json, self.record)?;
            moved.retain(|field| document.has_moved(&stored, field, self.loaded.schema()));
        }
        let row = object(row)?;
        moved.into_iter().for_each(|relation| drop(row.remove(&relation.name)));
        for (key, value) in patch.as_object().into_iter().flatten() {
            let stored = self.field_of(key).and_then(|field| self.key_in(row, field));
            row.insert(stored.unwrap_or(key).to_owned(), value.clone());
        }
        Ok(())
    }

    /// A field of the sent row that the effects change.
    pub(crate) fn first_altered(
        &self,
        stored: Option<View<'_>>,
        sent: View<'_>,
        effects: &Effects<'_>,
    ) -> Option<&str> {
        let altered = effects.values(stored, self.fields()).find(|&(index, new)| {
            let Some(field) = at(self.fields(), index).filter(|field| field.relation.is_none()) else { return false };
            match (effects.kept.contains(Some(index)), stored) {
                (true, Some(stored)) => self.is_changed(stored, sent, index),
                (is_dropped, _) => {
                    is_dropped && sent.is_sent(index) || !new.is_same(sent.get(index), field.of, self.loaded.schema())
                }
            }
        });
        altered.map(|(index, _)| self.name(index))
    }

    /// Adds the effects that put a JSON row's times, UUIDs and floats in their `stored` forms. An unchanged value keeps
    /// the spelling that the stored row has.
    pub(crate) fn respell(&self, stored: Option<View<'_>>, sent: View<'_>, effects: &mut Effects<'_>) {
        if self.layout.is_some() {
            return;
        }
        for (index, _) in (0..).zip(self.fields()).filter(|(_, field)| field.codec().is_some()) {
            // Made anew, so that it does not borrow the row.
            let value = match sent.value(index) {
                Value::Timestamp(at) => Value::Timestamp(at),
                Value::Uuid(uuid) => Value::Uuid(uuid),
                Value::Float(float) => Value::Float(float),
                _ => continue,
            };
            match effects.assigned.binary_search_by_key(&index, |(other, _)| *other) {
                Ok(_) => {}
                Err(_) if effects.kept.contains(Some(index)) => {}
                Err(_) if stored.is_some_and(|row| equal(row.value(index), value)) => effects.kept.insert(Some(index)),
                Err(place) => effects.assigned.insert(place, (index, value)),
            }
        }
    }

    /// Gives a row the values that `readonly` and `set` leave it with.
    #[inline]
    pub(crate) fn apply<R: Record>(&self, row: &mut R, effects: &Effects<'_>, before: Option<&R>) -> Result<(), Error> {
        let Some(layout) = &self.layout else {
            return self.apply_to_json(object(row)?, effects, before.and_then(R::as_json));
        };
        let stored = before.map(|before| self.view(before));
        for field in effects.kept.iter() {
            self.store(row, layout, field, Effects::kept_value(stored, self.fields(), field))?;
        }
        effects.assigned.iter().try_for_each(|&(field, value)| self.store(row, layout, field, Item::of(value)))
    }

    #[inline(always)]
    fn store<R: Record>(&self, row: &mut R, layout: &Layout, index: u32, item: Item<'_>) -> Result<(), Error> {
        let Some(position) = layout.position(index) else { return Ok(()) };
        // These cost less to store than to compare, which would be a branch that the requests decide.
        let is_plain = matches!(item.value, Value::Bool(_) | Value::Int(_) | Value::Uuid(_));
        if is_plain && row.store(position as usize, item.value).is_some() {
            return Ok(());
        }
        let Some(field) = at(self.fields(), index).filter(|field| field.relation.is_none()) else { return Ok(()) };
        if self.view(row).held(index).is_same(item, field.of, self.loaded.schema()) {
            return Ok(());
        }
        put(row, position as usize, field, item.value).ok_or_else(|| cannot_hold(layout, field, item))
    }

    fn apply_to_json(
        &self,
        row: &mut Map<String, Json>,
        effects: &Effects<'_>,
        before: Option<&Json>,
    ) -> Result<(), Error> {
        let before = before.and_then(Json::as_object);
        for (field, inside) in self.members().into_iter().flat_map(Members::records) {
            let stored = before.and_then(|before| before.get(self.key_in(before, field)?));
            if let Some((stored, new)) = stored.zip(self.key_in(row, field).and_then(|key| row.get_mut(key))) {
                *new =
                    self.respelt(inside, &stored.to_string(), &new.to_string()).parse().unwrap_or_else(|_| new.take());
            }
        }
        let written = |field, value| Some(self.field(field)?.written(Literal::from_value(value)?));
        let assigned = effects.assigned.iter().map(|&(field, value)| (field, written(field, value)));
        for (field, value) in effects.kept.iter().map(|field| (field, None)).chain(assigned) {
            let stored_key = before.and_then(|before| self.key_in(before, field));
            let key = self.key_in(row, field).or(stored_key).unwrap_or(self.name(field));
            match value.map(|value| value.to_json()).or_else(|| before?.get(stored_key?).cloned()) {
                Some(value) => row.insert(key.to_owned(), value),
                None => row.remove(key),
            };
        }
        self.fields().iter().filter(|field| field.relation.is_some()).for_each(|it| drop(row.remove(&it.name)));
        Ok(())
    }
}

/// Stores a value in a struct, in its column's form if the struct's type takes only that.
#[inline(always)]
fn put(row: &mut impl Record, position: usize, field: &Field, value: Value<'_>) -> Option<()> {
    row.store(position, value).or_else(|| row.store(position, field.codec()?.encode(value)?.value()))
}

#[cold]
fn cannot_hold(layout: &Layout, field: &Field, item: Item<'_>) -> Error {
    let name = ticks(&format!("{}.{}", layout.name, field.name));
    Error::usage(if item.value.is_null() {
        format!("{name}: the policy leaves this field empty; make it an `Option`, or leave it out of the struct")
    } else {
        format!("{name}: the policy changes this field, but its type cannot hold the new value")
    })
}
