//! Turns the text of a row into a `serde_json::Value`, which has only floats, without rounding a `Decimal`.

use policy_ir::{Base, Decimal};
use serde_json::{Map, Value as Json};

use super::forms::decimal_behind;
use super::output::{Entries, elements};
use crate::input::RowType;
use crate::rulebook::Loaded;

/// The row, with a string for each decimal that would not be read back from a number.
pub(crate) fn exact_row(text: &str, rows: &RowType) -> Option<Json> {
    let mut json = serde_json::from_str(text).ok()?;
    restore(&mut json, text, &rows.loaded, Base::Record(rows.record));
    Some(json)
}

/// The same of a request's `patch`.
pub(crate) fn patch_of(request: &str, rows: &RowType) -> Map<String, Json> {
    match Entries::of(request).get("patch").and_then(|patch| exact_row(patch, rows)) {
        Some(Json::Object(patch)) => patch,
        _ => Map::new(),
    }
}

fn restore(json: &mut Json, text: &str, loaded: &Loaded, base: Base) {
    match (&mut *json, base) {
        _ if !holds_decimal(loaded, base) => {}
        (Json::Array(items), _) => {
            items.iter_mut().zip(elements(text)).for_each(|(item, text)| restore(item, text, loaded, base));
        }
        (Json::Object(map), Base::Record(record)) => {
            for (key, text) in Entries::of(text).iter() {
                if let (Some((_, field)), Some(inner)) = (loaded.field(record, key), map.get_mut(key)) {
                    restore(inner, text, loaded, field.of.base);
                }
            }
        }
        (Json::Number(number), _) if number.is_f64() => {
            let written = Decimal::parse(text);
            if number.as_f64().and_then(decimal_behind) != written {
                *json = written.map(|decimal| decimal.to_string()).into();
            }
        }
        _ => {}
    }
}

/// Related rows aside, which no answer holds.
fn holds_decimal(loaded: &Loaded, base: Base) -> bool {
    let Base::Record(record) = base else { return base == Base::Decimal };
    loaded.schema().fields(record).iter().any(|field| field.relation.is_none() && holds_decimal(loaded, field.of.base))
}
