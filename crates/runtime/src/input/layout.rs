//! Fits a struct to a record of the policy, once, so that checks read it by position.

use policy_ir::{Base, Codec, Error, Field, Probe, RecordShape, Scan, Schema, Shape, Type, Value, at, ticks};

use crate::plan::Wanted;
use crate::rulebook::Loaded;

/// Where a struct keeps each of a record's fields.
#[derive(Clone)]
pub(crate) struct Layout {
    pub name: &'static str,
    pub record: u32,
    /// By the record's fields.
    pub slots: Box<[StructField]>,
    /// The `index` of each of those, side by side for the machine.
    pub positions: Box<[usize]>,
    /// Whether a slot has a codec.
    pub has_codecs: bool,
    /// How many fields the struct has.
    pub length: usize,
    /// Looks at the fields whose Rust type can hold what the policy's cannot, as each check must.
    pub screen: Option<Scan>,
}

#[derive(Clone)]
pub(crate) struct StructField {
    /// [`StructField::ABSENT`] if the struct has no such field.
    pub index: usize,
    /// The struct names it as its column.
    pub is_column: bool,
    /// It is an `Option`.
    pub nullable: bool,
    /// Decodes what the struct holds, which is what the column does.
    pub codec: Option<Codec>,
    /// Of the Rust enum that it holds, if it does.
    pub variants: &'static [&'static str],
    /// Of the record that it holds, or holds a list of.
    pub nested: Option<Box<Layout>>,
    /// For a relation, the struct of its rows, whether or not `nested` follows it.
    pub related: Option<RecordShape>,
}

impl StructField {
    pub(crate) const ABSENT: usize = usize::MAX;

    pub(crate) fn is_held(&self) -> bool {
        self.index != StructField::ABSENT
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Holder<'a> {
    /// A row, whose every field the model must declare: a misspelt one would otherwise escape the rules. `filled` says
    /// which required fields may still be an `Option`.
    Row { filled: &'a dyn Fn(u32) -> bool },
    /// A user, a context or a related row, of which only what rules mention matters.
    Other,
}

impl Layout {
    /// Relations are followed as far as `wanted` goes, and all that it names must be there.
    pub(crate) fn new(
        loaded: &Loaded,
        record: u32,
        shape: RecordShape,
        holder: Holder<'_>,
        wanted: &Wanted,
    ) -> Result<Layout, Error> {
        let (fields, held) = (loaded.schema().fields(record), shape.fields.unwrap_or_default());
        let refuse =
            |name: &str, why: &str| Error::usage(format!("{}: {why}", ticks(&format!("{}.{name}", shape.name))));
        if let Holder::Row { .. } = holder
            && let Some((name, _)) = held.iter().find(|(name, _)| loaded.field(record, name).is_none())
        {
            return Err(refuse(
                name,
                "the policy declares no such field; declare it, rename it or mark it `#[policy(skip)]`",
            ));
        }
        let (mut slots, mut screen) = (Vec::with_capacity(fields.len()), Scan::new(held.len()));
        for (index, field) in (0..).zip(fields) {
            let mut slot = StructField {
                index: StructField::ABSENT,
                is_column: false,
                nullable: false,
                codec: field.codec(),
                variants: &[],
                nested: None,
                related: None,
            };
            let needed = wanted.get(index);
            let mut found =
                loaded.spellings(record, index).filter_map(|key| held.iter().enumerate().find(|(_, it)| it.0 == key));
            let first = found.next();
            if let Some((_, (column, _))) = found.next() {
                return Err(refuse(
                    column,
                    &format!("this is the column of {}, which the struct also has", ticks(&field.name)),
                ));
            }
            match first {
                None if needed.is_some() => {
                    return Err(refuse(&field.name, "a rule reads this field, which the struct lacks"));
                }
                None => {}
                Some((position, (name, shape))) => {
                    (slot.index, slot.is_column) = (position, *name != field.name);
                    let is_filled = matches!(holder, Holder::Row { filled } if filled(index));
                    let fitting = Fitting { loaded, field, holder, needed, is_filled };
                    if let Some(probe) = fitting.field(shape(), &mut slot).map_err(|why| refuse(name, &why))?
                        && let Some(entry) = screen.entry(position)
                    {
                        *entry = probe;
                    }
                }
            }
            slots.push(slot);
        }
        let screen = (!screen.is_empty()).then_some(screen);
        let positions = slots.iter().map(|slot| slot.index).collect();
        let (has_codecs, length) = (slots.iter().any(|slot| slot.is_held() && slot.codec.is_some()), held.len());
        let layout = Layout { name: shape.name, record, slots: slots.into(), positions, has_codecs, length, screen };
        if let Some((_, field)) = (0..).zip(fields).find(|&(index, field)| !layout.can_verify(index, field)) {
            return Err(refuse(&field.name, "both structs need the fields that join this relation, to verify it"));
        }
        Ok(layout)
    }

    /// What is wanted, less what the struct's types promise.
    pub(crate) fn unpromised(&self, wanted: &Wanted, schema: &Schema) -> Wanted {
        let left = wanted.fields().filter_map(|(index, inner)| {
            let (field, slot) = (at(schema.fields(self.record), index)?, self.slot(index)?);
            let inner = slot.nested.as_ref().map_or_else(|| inner.clone(), |nested| nested.unpromised(inner, schema));
            let is_promised = slot.is_held() && field.relation.is_none() && (field.optional || !slot.nullable);
            (!is_promised || !inner.is_empty()).then_some((index, inner))
        });
        left.collect()
    }

    /// What is wanted, with the columns that join a relation in the place of each that the struct lacks.
    pub(crate) fn with_columns_for_relations(&self, wanted: &Wanted, fields: &[Field]) -> Wanted {
        let is_lacking = |index| !self.holds(index) && at(fields, index).is_some_and(|it| it.relation.is_some());
        let (mut plain, lacking) = (wanted.only(|index| !is_lacking(index)), wanted.only(is_lacking));
        lacking.fields().flat_map(|(index, _)| Field::columns_of(fields, index)).for_each(|it| plain.insert([it]));
        plain
    }

    /// Visits each definition that is applied to a related row, with that row's struct.
    pub(crate) fn each_applied(&self, wanted: &Wanted, visit: &mut dyn FnMut(u32, RecordShape)) {
        for (slot, inner) in wanted.fields().filter_map(|(index, inner)| Some((self.slot(index)?, inner))) {
            slot.related.into_iter().for_each(|shape| inner.applied().for_each(|definition| visit(definition, shape)));
            slot.nested.iter().for_each(|nested| nested.each_applied(inner, visit));
        }
    }

    /// A to-one relation goes stale when its column changes, which only the two keys can show.
    fn can_verify(&self, index: u32, field: &Field) -> bool {
        let related = self.slot(index).and_then(|slot| slot.nested.as_ref()).filter(|_| !field.of.is_list());
        related.is_none_or(|related| field.joins().iter().all(|join| self.holds(join.near) && related.holds(join.far)))
    }

    #[inline]
    pub(crate) fn slot(&self, field: u32) -> Option<&StructField> {
        at(&self.slots, field)
    }

    /// Where the struct keeps a field, if it has it.
    #[inline]
    pub(crate) fn position(&self, field: u32) -> Option<u32> {
        self.slot(field).filter(|slot| slot.is_held())?.index.try_into().ok()
    }

    #[inline(never)]
    pub(super) fn decode<'v>(&self, field: u32, held: Value<'v>) -> Value<'v> {
        self.slot(field).and_then(|slot| slot.codec).map_or(held, |codec| codec.decode(held))
    }

    /// The layout of the records that a field holds.
    #[inline]
    pub(crate) fn nested(&self, field: u32) -> Option<&Layout> {
        self.slot(field)?.nested.as_deref()
    }

    pub(crate) fn holds(&self, field: u32) -> bool {
        self.slot(field).is_some_and(StructField::is_held)
    }
}

struct Fitting<'a> {
    loaded: &'a Loaded,
    field: &'a Field,
    holder: Holder<'a>,
    needed: Option<&'a Wanted>,
    is_filled: bool,
}

impl Fitting<'_> {
    /// The probe for the field, if its Rust type can hold values that the policy's cannot.
    fn field(&self, mut shape: Shape, slot: &mut StructField) -> Result<Option<Probe>, String> {
        let field = self.field;
        while let Shape::Optional(inner) = shape {
            (shape, slot.nullable) = (inner(), true);
        }
        let may_lack = field.optional || field.key || field.generated || field.relation.is_some() || self.is_filled;
        if slot.nullable && !may_lack {
            return Err("the policy requires it, but it is an `Option`".to_owned());
        }
        self.value(field.of, shape, slot)
    }

    fn value(&self, of: Type, shape: Shape, slot: &mut StructField) -> Result<Option<Probe>, String> {
        if let (Shape::Record(related), Some(_)) = (shape, &self.field.relation) {
            slot.related = Some(related);
        }
        match (of.element(), of.base, shape) {
            (Some(element), _, Shape::List(inner)) => {
                let probe = self.value(element, inner(), slot)?;
                Ok(probe.map(|probe| Probe { elements: Some(Box::new(probe)), ..Probe::default() }))
            }
            (None, Base::Bool, Shape::Bool)
            | (None, Base::Int, Shape::Int)
            | (None, Base::String, Shape::String)
            | (None, Base::Uuid, Shape::Uuid)
            | (None, Base::Timestamp, Shape::Timestamp | Shape::Midnight)
            | (None, Base::Date, Shape::Date | Shape::Midnight)
            | (None, Base::Decimal, Shape::Decimal)
            | (None, Base::Ip, Shape::Ip)
            | (None, Base::Json, Shape::Json) => Ok(None),
            (None, Base::Int, Shape::WideInt) | (None, Base::Float, Shape::Float) => Ok(Some(Probe::default())),
            (None, Base::Timestamp, Shape::Int | Shape::WideInt) if let Some(Codec::Count(rate)) = slot.codec => {
                Ok(Some(Probe::of_counts(&Codec::counts(rate))))
            }
            (None, Base::Enum(index), Shape::String) => {
                Ok(Some(Probe { codec: slot.codec, ..self.loaded.enum_probe(index) }))
            }
            (None, Base::String | Base::Enum(_), Shape::Enum(variants)) => {
                slot.variants = variants;
                let is_unknown =
                    |name: &&&str| matches!(of.base, Base::Enum(index) if !self.loaded.is_enum_value(index, name));
                if let Some(unknown) = variants.iter().find(is_unknown) {
                    let name = self.loaded.schema().type_name(of);
                    return Err(format!("the policy's enum {} has no value {}", ticks(&name), ticks(unknown)));
                }
                Ok(None)
            }
            // A struct may hold itself through a relation, so one that no rule reads is not followed.
            (None, Base::Record(_), Shape::Record(_)) if self.field.relation.is_some() && self.needed.is_none() => {
                Ok(None)
            }
            (None, Base::Record(record), Shape::Record(inner)) => {
                let is_part = matches!(self.holder, Holder::Row { .. }) && self.field.relation.is_none();
                let holder = if is_part { Holder::Row { filled: &|_| false } } else { Holder::Other };
                let nested = Layout::new(self.loaded, record, inner, holder, self.needed.unwrap_or(&Wanted::default()));
                let nested = slot.nested.insert(Box::new(nested.map_err(|error| error.to_string())?));
                Ok(nested.screen.clone().map(|scan| Probe { fields: Some(scan), ..Probe::default() }))
            }
            _ => {
                let wanted = self.loaded.schema().type_name(of);
                Err(format!("the policy has {}, but the struct has {}", ticks(&wanted), describe(shape)))
            }
        }
    }
}

fn describe(shape: Shape) -> &'static str {
    match shape {
        Shape::Bool => "a boolean",
        Shape::Int | Shape::WideInt => "an integer",
        Shape::Float => "a float",
        Shape::String => "a string",
        Shape::Uuid => "a UUID",
        Shape::Timestamp => "a timestamp",
        Shape::Date | Shape::Midnight => "a date",
        Shape::Decimal => "a decimal",
        Shape::Ip => "an IP address",
        Shape::Json => "a JSON value",
        Shape::Enum(_) => "an enum",
        Shape::Optional(_) => "an `Option`",
        Shape::List(_) => "a list",
        Shape::Record(_) => "a struct",
    }
}
