//! Checks, before any rule runs, that a record holds all that the rules mention. The order of evaluation therefore
//! never decides whether a request is an error.

use policy_ir::{
    Base, Error, ErrorKind, Field, Join, Probe, Relation, Scan, Type, Value, at, equal, printable, quote, ticks,
};

use super::{Item, View};
use crate::input::Part;
use crate::plan::Wanted;
use crate::rulebook::Loaded;

/// What is wrong, and the path to it from the inside out. Nothing is built unless something is wrong.
struct Fault {
    path: Vec<String>,
    why: String,
    is_of_relation: bool,
}

impl Fault {
    #[cold]
    fn new(why: impl Into<String>) -> Fault {
        Fault { path: Vec::new(), why: why.into(), is_of_relation: false }
    }

    #[cold]
    fn within(mut self, step: String) -> Fault {
        self.path.push(step);
        self
    }

    fn in_field(mut self, field: &Field) -> Fault {
        self.is_of_relation |= field.relation.is_some();
        self.within(format!(".{}", printable(&field.name)))
    }
}

/// How a row differs from the stored one, which says how far its related rows can be trusted.
#[derive(Clone, Copy)]
pub(crate) enum Novelty<'a> {
    Stored,
    /// Tells whether a column holds another value than the one for which the host loaded related rows.
    New(&'a dyn Fn(u32) -> bool),
}

#[derive(Clone, Copy)]
pub(crate) struct Validator<'a> {
    pub loaded: &'a Loaded,
    pub part: Part<'a>,
    /// An optional attribute must be given too.
    pub strict: bool,
    /// It is a user or a context.
    pub are_claims: bool,
    /// The row needs the columns that join its relations, and not the related rows.
    pub is_plain: bool,
}

impl Validator<'_> {
    #[inline(always)]
    pub(crate) fn mentioned(
        self,
        view: View<'_>,
        record: u32,
        wanted: &Wanted,
        novelty: Novelty<'_>,
    ) -> Result<(), Error> {
        if wanted.is_empty() { Ok(()) } else { self.fields(view, record, wanted.fields(), novelty) }
    }

    /// The same of some of the wanted fields.
    pub(crate) fn fields<'w>(
        self,
        view: View<'_>,
        record: u32,
        wanted: impl Iterator<Item = (u32, &'w Wanted)>,
        novelty: Novelty<'_>,
    ) -> Result<(), Error> {
        self.record(view, record, wanted, novelty).map_err(|fault| self.error(fault))
    }

    /// The error for a struct in which its layout's screen has found a value that the policy's types cannot hold.
    #[cold]
    pub(crate) fn unsound(self, view: View<'_>) -> Error {
        self.error(self.screen(view).err().unwrap_or_else(|| Fault::new("it holds a value that is out of range")))
    }

    #[cold]
    fn error(self, fault: Fault) -> Error {
        let (Part(name, kind), path) = (self.part, fault.path.into_iter().rev().collect::<String>());
        // Related rows are the host's, even in a row that the caller sent.
        Error::new(if fault.is_of_relation { ErrorKind::Data } else { kind }, format!("{name}{path}: {}", fault.why))
    }

    fn screen(self, view: View<'_>) -> Result<(), Fault> {
        let Some(layout) = view.layout else { return Ok(()) };
        (0..).zip(self.loaded.schema().fields(layout.record)).try_for_each(|(index, field)| {
            let probe = layout.screen.as_ref().and_then(|screen| screen.get(view.position(index)));
            self.probe(view.held(index), probe, field.of).map_err(|fault| fault.in_field(field))
        })
    }

    fn probe(self, item: Item<'_>, probe: Option<&Probe>, of: Type) -> Result<(), Fault> {
        let Some(probe) = probe.filter(|probe| probe.run(item.value, &mut []) == Scan::UNSOUND) else { return Ok(()) };
        let found = match item.value {
            Value::List(_) => {
                return each(item, |item| self.probe(item, probe.elements.as_deref(), of.element().unwrap_or(of)));
            }
            Value::Record(fields) => return self.screen(View { fields, layout: item.layout }),
            Value::Text(text) => quote(text),
            Value::Float(number) => number.to_string(),
            _ => "an integer that is out of range".to_owned(),
        };
        Err(Fault::new(format!("expected {}, found {found}", printable(&self.loaded.schema().type_name(of)))))
    }

    fn record<'w>(
        self,
        view: View<'_>,
        record: u32,
        wanted: impl Iterator<Item = (u32, &'w Wanted)>,
        novelty: Novelty<'_>,
    ) -> Result<(), Fault> {
        let fields = self.loaded.schema().fields(record);
        for (index, inner) in wanted {
            let Some(field) = at(fields, index) else { continue };
            if self.is_plain && field.relation.is_some() {
                self.joinable(view, fields, field)?;
                continue;
            }
            let item = view.get(index);
            if !matches!(item.value, Value::Missing | Value::Null | Value::List(_) | Value::Record(_)) {
                continue;
            }
            let checked = match &field.relation {
                Some(relation) => related(view, fields, item, field, relation, novelty),
                None if self.is_left_empty(view, item, field, inner) => self.empty(field, inner),
                None => self.present(view, index, item.value, field),
            };
            checked.and_then(|()| self.inside(item, field.of, inner)).map_err(|fault| fault.in_field(field))?;
        }
        Ok(())
    }

    /// A column that is left out may hold anything. Only a row to create, which nothing refers to yet, may lack its key.
    fn joinable(self, row: View<'_>, fields: &[Field], field: &Field) -> Result<(), Fault> {
        let may_lack = field.relation.as_ref().is_some_and(|relation| relation.may_lack) || field.of.is_list();
        for (near, column) in field.joins().iter().filter_map(|join| Some((join.near, at(fields, join.near)?))) {
            let why = match row.value(near) {
                Value::Missing | Value::Null if may_lack && column.key && self.part == Part::new_row(false) => continue,
                Value::Missing if column.optional => "it is missing; if there is none, give it as null",
                Value::Missing | Value::Null if !column.optional => "it is missing",
                _ => continue,
            };
            return Err(
                Fault::new(format!("a rule reads {} through it, but {why}", ticks(&field.name))).in_field(column)
            );
        }
        Ok(())
    }

    /// Tokens and contexts leave out an object that has nothing in it.
    fn is_left_empty(self, view: View<'_>, item: Item<'_>, field: &Field, inner: &Wanted) -> bool {
        self.are_claims && view.layout.is_none() && item.value.is_null() && !field.optional && !inner.is_empty()
    }

    fn empty(self, field: &Field, wanted: &Wanted) -> Result<(), Fault> {
        let Type { base: Base::Record(record), lists: 0 } = field.of else { return Ok(()) };
        let is_scalar = |index| at(self.loaded.schema().fields(record), index).is_some_and(|it| !it.of.is_list());
        self.record(View::NOTHING, record, wanted.only(is_scalar).fields(), Novelty::Stored)
    }

    #[inline]
    fn present(self, view: View<'_>, index: u32, value: Value<'_>, field: &Field) -> Result<(), Fault> {
        if let Some(name) = view.lacks(index) {
            return Err(Fault::new(format!("a rule reads it, but the struct {} has no such field", ticks(name))));
        }
        if value.is_null() && !field.optional {
            let wanted = printable(&self.loaded.schema().type_name(field.of));
            return Err(Fault::new(format!("expected {wanted}, but it is missing, and a rule reads it")));
        }
        if self.strict && !view.is_given(index) {
            return Err(Fault::new("a rule reads it, but it is missing, and rows are strict"));
        }
        Ok(())
    }

    fn inside(self, item: Item<'_>, of: Type, wanted: &Wanted) -> Result<(), Fault> {
        match (item.record(), of.base) {
            _ if wanted.is_empty() => Ok(()),
            (Some(view), Base::Record(record)) => self.record(view, record, wanted.fields(), Novelty::Stored),
            _ => each(item, |element| self.inside(element, of, wanted)),
        }
    }
}

fn each<'a>(list: Item<'a>, mut check: impl FnMut(Item<'a>) -> Result<(), Fault>) -> Result<(), Fault> {
    list.elements()
        .enumerate()
        .try_for_each(|(index, item)| check(item).map_err(|fault| fault.within(format!("[{index}]"))))
}

/// Checks that the row carries the relation, and that it is the one which the row's columns name.
fn related(
    row: View<'_>,
    fields: &[Field],
    item: Item<'_>,
    field: &Field,
    relation: &Relation,
    novelty: Novelty<'_>,
) -> Result<(), Fault> {
    let (joins, near) = (&relation.joins, |join: &Join| row.value(join.near));
    let (is_new, moved) = match novelty {
        Novelty::Stored => (false, None),
        Novelty::New(has_moved) => (true, joins.iter().find(|join| has_moved(join.near))),
    };
    let stale = |found: &str, join: &Join| {
        let name = ticks(at(fields, join.near).map_or("", |column| &column.name));
        let help = if is_new { "; the host gives the row that it now names as `related`" } else { "" };
        Fault::new(format!("{found}, but {name} is {}{help}", near(join).abridged()))
    };
    let is_joined = |other: Item<'_>| {
        joins.iter().try_for_each(|join| match (near(join), other.at(&[join.far]).value) {
            (_, Value::Missing) if moved.is_some() => Err(stale("the related row has no key", join)),
            (Value::Missing, _) if !is_new || field.of.is_list() && joins.len() == 1 => Ok(()),
            (near, Value::Missing) if !near.is_null() => Ok(()),
            (near, far) if equal(near, far) => Ok(()),
            (_, far) => Err(stale(&format!("the related row is that of {}", far.abridged()), join)),
        })
    };
    let far = |join: &Join| View { layout: item.layout, ..View::NOTHING }.position(join.far);
    let may_be_null = field.optional && !field.of.is_list();
    match (item.value, moved) {
        (Value::List(list), _) if joins.iter().all(|it| list.find(0, far(it), near(it), false).is_none()) => Ok(()),
        (Value::List(_), _) => each(item, is_joined),
        (Value::Record(_), _) => is_joined(item),
        (Value::Null, _) if may_be_null => match joins.first() {
            Some(join) if !relation.may_lack && !joins.iter().any(|join| near(join).is_null()) => {
                Err(stale("the relation is null", join))
            }
            _ => Ok(()),
        },
        // A column that is left out may hold anything, so only one that is given as null excuses its relation.
        (Value::Missing, _) if may_be_null && joins.iter().any(|join| matches!(near(join), Value::Null)) => Ok(()),
        (_, Some(join)) => Err(stale("a rule reads this relation, which is not loaded", join)),
        _ if may_be_null && let Some(join) = joins.iter().find(|join| near(join).is_null()) => {
            let column = ticks(at(fields, join.near).map_or("", |column| &column.name));
            Err(Fault::new(format!(
                "a rule reads this relation, which is not loaded; if there is none, give {column} as null"
            )))
        }
        _ if is_new => {
            Err(Fault::new("a rule reads this relation, which is not loaded; the host gives it as `related`"))
        }
        _ => Err(Fault::new("a rule reads this relation, which is not loaded")),
    }
}
