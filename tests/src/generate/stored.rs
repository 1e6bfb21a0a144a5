//! Gives fields `stored` forms, and rows the values that such columns hold.

use serde_json::Value;

use super::{Field, Generator, Scalar, Schema, Type};

fn forms(of: &Type) -> &'static [&'static str] {
    match (of.innermost(), matches!(of, Type::List(_))) {
        (Type::Scalar(Scalar::String), false) => &["padded", "citext"],
        (Type::Scalar(Scalar::String), true) => &["varchar"],
        (Type::Scalar(Scalar::Enum(..)), false) => &["padded", "enum"],
        (Type::Scalar(Scalar::Enum(..)), true) => &["varchar", "enum"],
        (Type::Scalar(Scalar::Float), false) => &["single"],
        (Type::Scalar(Scalar::Timestamp), false) => &["zoneless", "seconds", "milliseconds"],
        (Type::Scalar(Scalar::Timestamp), true) => &["zoneless"],
        (Type::Scalar(Scalar::Uuid), false) => &["bytes", "hex", "text"],
        _ => &[],
    }
}

impl Generator {
    /// As [`schema`](Generator::schema), with a `stored` form on most of the fields that can have one.
    pub fn stored_schema(&mut self) -> Schema {
        let mut schema = self.schema();
        let of_key = forms(&schema.models[1].field("id").of);
        let key_form = self.rng.choice(of_key).copied();
        for model in &mut schema.models {
            for field in &mut model.fields {
                let is_key = field.name == "project_id" || (model.name, field.name) == ("project", "id");
                let form = self.rng.choice(forms(&field.of)).copied().filter(|_| self.chance(70));
                // The two ends of a relation mostly have one form. Padding would join keys that are otherwise two.
                let may_differ = ![form, key_form].contains(&Some("padded")) && self.chance(25);
                field.stored = if is_key && !may_differ { key_form } else { form };
            }
        }
        schema
    }

    /// A value that the field's column can hold, as a driver may give it. A key has one spelling, so that rows join.
    pub(super) fn as_stored(&mut self, field: &Field, value: Value) -> Value {
        let (text, is_key) = (value.as_str().unwrap_or_default(), Schema::is_link(field.name));
        match field.stored.filter(|_| !value.is_null()) {
            Some("padded") if is_key => text.replace(' ', "+").into(),
            _ if is_key => value,
            Some("padded") => format!("{text}{}", " ".repeat(self.rng.usize(..3))).into(),
            Some("single") => {
                let single = value.as_f64().unwrap().max(-3e38) as f32;
                if self.rng.bool() {
                    f64::from(single).into()
                } else {
                    single.to_string().parse::<f64>().unwrap().into()
                }
            }
            Some(unit @ ("seconds" | "milliseconds")) if self.chance(80) => {
                match (chrono::DateTime::parse_from_rfc3339(text), text) {
                    (Ok(at), _) => if unit == "seconds" { at.timestamp() } else { at.timestamp_millis() }.into(),
                    (_, "infinity") => i64::MAX.into(),
                    _ => i64::MIN.into(),
                }
            }
            Some("bytes" | "hex") if self.chance(80) => text.replace('-', "").into(),
            _ => value,
        }
    }
}

impl Field {
    /// The modifier, with a space before it.
    pub(super) fn stored_modifier(&self) -> String {
        match self.stored {
            Some("enum") => format!(" stored enum \"native {}\"", self.of.innermost()),
            form => form.map(|form| format!(" stored {form}")).unwrap_or_default(),
        }
    }
}
