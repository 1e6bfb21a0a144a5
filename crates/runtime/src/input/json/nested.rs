//! Edits the text of nested records member by member: for a mask, and for the row that an update stores.

use std::borrow::Cow;

use policy_ir::{Field, list_text, quote_whole};

use super::output::{Entries, elements, object};
use super::{Purpose, Reader};
use crate::input::{Item, Mask, Part, RowType};
use crate::rulebook::Inside;

/// The JSON of a list that is given as a string. Any other value is its own.
fn unquoted(text: &str) -> Cow<'_, str> {
    serde_json::from_str::<String>(text).map_or(text.into(), |inner| list_text(&inner).to_owned().into())
}

/// A list of these elements, as a string if the original was one.
fn list_like(original: &str, elements: impl Iterator<Item = String>) -> String {
    let list = format!("[{}]", elements.collect::<Vec<_>>().join(","));
    if original.starts_with('"') { quote_whole(&list) } else { list }
}

impl RowType {
    /// The text of a nested record, or of a list of them, without the hidden members. `first` gets the number of the
    /// first that is taken out.
    pub(crate) fn cut(&self, mask: Mask<'_>, text: &str, first: &mut Option<u32>) -> String {
        if text.starts_with(['[', '"']) {
            return list_like(text, elements(&unquoted(text)).map(|element| self.cut(mask, element, first)));
        }
        if !text.starts_with('{') {
            return "null".to_owned();
        }
        object(Entries::of(text).iter().filter_map(|(key, value)| {
            let member = self.loaded.field(mask.record, key).map(|(index, _)| index);
            if mask.hides(member) {
                *first = first.or(mask.number(member));
                return None;
            }
            let inner = member.and_then(|member| mask.inside(member));
            Some((key, inner.map_or(Cow::from(value), |inner| self.cut(inner, value, first).into())))
        }))
    }

    /// `new`, in which each member that equals the stored one has the stored spelling. The check takes such a member
    /// for unchanged, but a database may tell two spellings apart.
    pub(crate) fn respelt(&self, inside: &Inside, stored: &str, new: &str) -> String {
        if new.starts_with(['[', '"']) {
            let (stored, list) = (unquoted(stored), unquoted(new));
            let mut stored = elements(&stored);
            let respelt = |element| self.respelt(inside, stored.next().unwrap_or("null"), element);
            return list_like(new, elements(&list).map(respelt));
        }
        if !(stored.starts_with('{') && new.starts_with('{')) {
            return new.to_owned();
        }
        let (stored, loaded) = (Entries::of(stored), &self.loaded);
        let respelt = |key, new| {
            let (index, field) = loaded.field(inside.record, key)?;
            let (key, old) = loaded.spellings(inside.record, index).find_map(|key| Some((key, stored.get(key)?)))?;
            if old == new || self.reads_alike(field, old, new)? {
                return Some((key, Cow::from(old)));
            }
            let inner = self.members()?.inside(inside.declared.start + index)?;
            Some((key, self.respelt(inner, old, new).into()))
        };
        object(Entries::of(new).iter().map(|(key, value)| respelt(key, value).unwrap_or((key, value.into()))))
    }

    fn reads_alike(&self, field: &Field, one: &str, other: &str) -> Option<bool> {
        let reader = Reader::new(&self.loaded);
        let read = |text| reader.owned_text(Part::AFTER, text, reader.typed(field.of, true, Purpose::Row)).ok();
        let (one, other) = (read(one)?, read(other)?);
        let [one, other] = [&one, &other].map(|datum| Item::of(datum.value()));
        let are_empty = field.is_required_list() && one.value.is_blank() && other.value.is_blank();
        Some(are_empty || one.is_same(other, field.of, self.loaded.schema()))
    }
}
