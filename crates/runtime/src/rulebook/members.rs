//! Numbers the members of the nested records that field lists reach into, so that a `FieldSet` can hold them.
//!
//! With `fields [address.city]`, each member of `address` gets a number past those of the model's own fields, and so do
//! its undeclared keys together. The number of `address` itself then stands for the record being there at all: it is
//! touched whenever the record is sent or changed, and withheld only where every declared member is.

use std::ops::Range;

use policy_ir::{Base, FieldSet, Model, Schema, at};

/// The fields of one model, and the members after them.
pub(crate) struct Members {
    /// By number. A record stands before its members.
    entries: Vec<Member>,
    /// The number here of each field and part that a bundle's field lists can hold.
    listed: Vec<u32>,
}

struct Member {
    /// As in `address.city`, or `address.*` for the undeclared keys.
    name: String,
    /// The model's field that it is, or lies in.
    field: u32,
    base: Base,
    inside: Option<Inside>,
}

/// The members of a nested record, or of each record in a list.
pub(crate) struct Inside {
    pub record: u32,
    /// The numbers of its declared members, in order. The next is that of its undeclared keys.
    pub declared: Range<u32>,
    /// Every number in it, at any depth.
    pub all: FieldSet,
}

impl Members {
    /// `None` if no field list reaches into a record of this model.
    pub(super) fn new(schema: &Schema, model: &Model) -> Option<Members> {
        model.parts.first()?;
        let fields = (0..).zip(schema.fields(model.record));
        let entries = fields.map(|(field, it)| Member { name: it.name.clone(), field, base: it.of.base, inside: None });
        let mut members = Members { entries: entries.collect(), listed: Vec::new() };
        members.listed = members.numbers().collect();
        for path in &model.parts {
            // The verifier has followed each path.
            let number = members.follow(schema, path).unwrap_or(u32::MAX);
            members.listed.push(number);
        }
        for number in members.numbers().rev() {
            let Some(inside) = members.inside(number) else { continue };
            let mut all = FieldSet::default();
            (inside.declared.start..=inside.declared.end).for_each(|member| members.cover(member, &mut all));
            members.entries.get_mut(number as usize)?.inside.as_mut()?.all = all;
        }
        Some(members)
    }

    /// The number at the end of a path. Each record on the way gets numbers for its members.
    fn follow(&mut self, schema: &Schema, path: &[u32]) -> Option<u32> {
        let (&first, rest) = path.split_first()?;
        rest.iter().try_fold(first, |number, &index| {
            if self.inside(number).is_none() {
                self.open(schema, number)?;
            }
            self.inside(number)?.declared.clone().nth(index as usize)
        })
    }

    fn open(&mut self, schema: &Schema, number: u32) -> Option<()> {
        let start = self.numbers().end;
        let outer = self.entries.get_mut(number as usize)?;
        let (Base::Record(record), field, path) = (outer.base, outer.field, outer.name.clone()) else { return None };
        let declared = start..start + u32::try_from(schema.fields(record).len()).ok()?;
        outer.inside = Some(Inside { record, declared, all: FieldSet::default() });
        let members = schema.fields(record).iter().map(|it| (it.name.as_str(), it.of.base)).chain([("*", Base::Json)]);
        let member = |(name, base)| Member { name: format!("{path}.{name}"), field, base, inside: None };
        self.entries.extend(members.map(member));
        Some(())
    }

    pub(crate) fn numbers(&self) -> Range<u32> {
        0..self.entries.len() as u32
    }

    /// `None` unless a field list reaches into it.
    pub(crate) fn inside(&self, number: u32) -> Option<&Inside> {
        at(&self.entries, number)?.inside.as_ref()
    }

    /// The records that field lists reach into, each before those inside it.
    pub(crate) fn records(&self) -> impl DoubleEndedIterator<Item = (u32, &Inside)> {
        self.numbers().filter_map(|number| Some((number, self.inside(number)?)))
    }

    pub(crate) fn name(&self, number: u32) -> &str {
        at(&self.entries, number).map_or("", |member| &member.name)
    }

    /// The model's field that holds it.
    pub(crate) fn field(&self, number: u32) -> u32 {
        at(&self.entries, number).map_or(number, |member| member.field)
    }

    /// Adds a number, and all inside it.
    pub(crate) fn cover(&self, number: u32, into: &mut FieldSet) {
        into.insert(Some(number));
        self.inside(number).into_iter().for_each(|inside| into.add(&inside.all));
    }

    /// All that a rule's field list names.
    pub(crate) fn named_by(&self, list: &FieldSet) -> FieldSet {
        let mut named = FieldSet::default();
        list.iter().filter_map(|listed| at(&self.listed, listed)).for_each(|&number| self.cover(number, &mut named));
        named
    }
}
