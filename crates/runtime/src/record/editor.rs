//! Changes the host's row, be it a struct or JSON.

use serde_json::{Map, Value as Json};

use super::{Item, Layout, Record, View};
use crate::action::Bound;
use crate::check::Effects;
use crate::error::{Error, ErrorKind, printable, ticks};
use crate::json::Document;
use crate::program::{Field, at};
use crate::value::Literal;

pub(crate) struct Editor<'a, R> {
    pub bound: &'a Bound,
    pub row: &'a mut R,
}

impl<R: Record> Editor<'_, R> {
    fn object(&mut self) -> Result<&mut Map<String, Json>, Error> {
        self.row
            .as_json_mut()
            .and_then(Json::as_object_mut)
            .ok_or_else(|| Error::new(ErrorKind::Data, "before: expected an object"))
    }

    /// Merges a patch, which is given both as it was sent and as it was read.
    pub(crate) fn merge(&mut self, patch: &Json, document: &Document<'_>) -> Result<(), Error> {
        let (fields, Some(fit)) = (self.bound.fields(), &self.bound.fit) else { return self.merge_json(patch) };
        let refuse = |name: &str, why: &str| Error::input(format!("patch.{}: {why}", printable(name)));
        if let Some(key) = document.undeclared_keys().next() {
            return Err(refuse(key, "there is no such field"));
        }
        for ((datum, slot), field) in document.slots.iter().zip(&fit.layout.slots).zip(fields) {
            if !datum.is_given() {
                continue;
            }
            if !slot.is_held() {
                return Err(refuse(&field.name, "this field cannot be written here"));
            }
            let stored =
                datum.clone().arranged(slot.nested.as_deref()).and_then(|it| self.row.store(slot.index, it.value()));
            stored.ok_or_else(|| refuse(&field.name, "the value does not fit the field"))?;
        }
        Ok(())
    }

    fn merge_json(&mut self, patch: &Json) -> Result<(), Error> {
        let fields = self.bound.fields();
        let row = self.object()?;
        // A related row does not outlive the column that names it.
        for field in fields {
            let column = field.relation.and_then(|keys| at(fields, keys.near));
            if column.is_some_and(|it| {
                patch.get(&it.name).is_some_and(|new| new != row.get(&it.name).unwrap_or(&Json::Null))
            }) {
                row.remove(&field.name);
            }
        }
        row.extend(patch.as_object().cloned().unwrap_or_default());
        Ok(())
    }

    /// Applies `readonly` and `set`.
    pub(crate) fn apply(&mut self, effects: &Effects, before: Option<&R>) -> Result<(), Error> {
        let (bound, fields) = (self.bound, self.bound.fields());
        let mut affected =
            effects.fields().filter_map(|index| Some((index, at(fields, index)?, effects.value_set(index))));
        if let Some(fit) = &bound.fit {
            return affected.try_for_each(|(index, field, set)| {
                let kept = before
                    .map_or(Item::of(field.dropped()), |it| View { fields: it, layout: Some(&fit.layout) }.get(index));
                self.assign(&fit.layout, index, field, set.map_or(kept, |literal| Item::of(literal.value())))
            });
        }
        let row = self.object()?;
        for (_, field, set) in affected {
            match set.map(Literal::to_json).or_else(|| before?.as_json()?.get(&field.name).cloned()) {
                Some(value) => row.insert(field.name.clone(), value),
                None => row.remove(&field.name),
            };
        }
        for relation in fields.iter().filter(|field| field.relation.is_some()) {
            row.remove(&relation.name);
        }
        Ok(())
    }

    fn assign(&mut self, layout: &Layout, index: u32, field: &Field, item: Item<'_>) -> Result<(), Error> {
        let row = View { fields: &*self.row, layout: Some(layout) };
        if !layout.holds(index) || row.get(index).is_same(item, field.of, self.bound.core.loaded.schema()) {
            return Ok(());
        }
        let position = row.position(index);
        self.row.store(position, item.value).ok_or_else(|| {
            let name = ticks(&format!("{}.{}", layout.name, field.name));
            Error::usage(if item.value.is_null() {
                format!(
                    "{name}: the policy leaves this field empty; make it an `Option`, or leave it out of the struct"
                )
            } else {
                format!("{name}: the policy changes this field, but its type cannot hold the new value")
            })
        })
    }
}
