//! Takes the host's user or context, fitting each struct to the policy the first time that it is seen.

use policy_ir::{Base, Error, Field, FieldShape, Fields, Record, RecordShape, Schema, Type, Value};

use super::chain::Chain;
use super::json::{Datum, Document, Reader};
use super::{Holder, Layout, Novelty, Part, Validator, View};
use crate::plan::Wanted;
use crate::roles::RoleSet;
use crate::rulebook::{Loaded, Rulebook};

/// Tells the user from the context.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Which {
    is_user: bool,
}

pub(crate) const USER: Which = Which { is_user: true };
pub(crate) const CONTEXT: Which = Which { is_user: false };

impl Which {
    #[inline]
    fn part(self) -> Part<'static> {
        if self.is_user { Part::USER } else { Part::CONTEXT }
    }

    #[inline]
    pub(crate) fn record(self, schema: &Schema) -> u32 {
        if self.is_user { schema.user } else { schema.context }
    }

    #[inline]
    fn validator(self, loaded: &Loaded) -> Validator<'_> {
        Validator { loaded, part: self.part(), strict: false, are_claims: true, is_plain: false }
    }
}

/// A user or a context. The default is nobody, whose every attribute is null.
pub(crate) struct Subject<'a> {
    record: Held<'a>,
    /// The attributes that are known to be there whole, as [`Wanted::bits`] gives them.
    complete: u64,
}

enum Held<'a> {
    Borrowed(View<'a>),
    /// Parsed JSON, or the copy of a struct with its layout.
    Owned(Document<'a>, Option<Box<Layout>>),
}

impl Default for Subject<'_> {
    #[inline]
    fn default() -> Self {
        Subject { record: Held::Borrowed(View::NOTHING), complete: u64::MAX }
    }
}

impl<'a> Subject<'a> {
    #[inline]
    pub(crate) fn parsed(which: Which, document: Document<'a>, schema: &Schema) -> Subject<'a> {
        let is_there = |index, field: &Field| field.optional || !document.field(index as usize).is_null();
        Subject {
            complete: complete(schema.fields(which.record(schema)), is_there),
            record: Held::Owned(document, None),
        }
    }

    #[inline(always)]
    pub(crate) fn view(&self) -> View<'_> {
        match &self.record {
            Held::Borrowed(view) => *view,
            Held::Owned(document, layout) => View { fields: document, layout: layout.as_deref() },
        }
    }

    #[inline]
    pub(crate) fn borrowed(&self) -> Subject<'_> {
        Subject { record: Held::Borrowed(self.view()), complete: self.complete }
    }

    pub(super) fn owned(&self, which: Which, schema: &Schema) -> Subject<'static> {
        let (view, of) = (self.view(), Type::of(Base::Record(which.record(schema))));
        let document = Datum::copy(view.item(), of, schema).into_document();
        Subject { record: Held::Owned(document, view.layout.cloned().map(Box::new)), complete: self.complete }
    }

    pub(crate) fn is_nobody(&self) -> bool {
        self.complete == u64::MAX
    }

    /// Gives a user that came as claims the rows of their relations. Nobody has none.
    pub(crate) fn add_related(&mut self, related: &Document<'a>, schema: &Schema) -> Result<(), Error> {
        related.require_relations(Part::USER_RELATED, schema.fields(schema.user))?;
        if self.view().layout.is_some() {
            return Err(Error::usage("this user is a struct, so it holds its related rows in its own fields"));
        }
        if !self.is_nobody()
            && let Held::Owned(mut document, _) = self.owned(USER, schema).record
        {
            let mut document: Document<'a> = Document { slots: document.slots.drain(..).collect(), undeclared: None };
            document.overwrite(related);
            self.record = Held::Owned(document, None);
        }
        Ok(())
    }

    /// Those of these attributes that are not known to be there whole.
    #[inline(always)]
    pub(crate) fn lacking(&self, attributes: u64) -> u64 {
        attributes & !self.complete
    }

    pub(super) fn validate(&self, which: Which, loaded: &Loaded, wanted: &Wanted) -> Result<(), Error> {
        if self.lacking(wanted.bits()) == 0 {
            return Ok(());
        }
        which.validator(loaded).mentioned(self.view(), which.record(loaded.schema()), wanted, Novelty::Stored)
    }
}

/// The attributes that are there, and hold no record that might lack some of its own.
#[inline]
fn complete(fields: &[Field], is_there: impl Fn(u32, &Field) -> bool) -> u64 {
    let whole = (0..Wanted::OVERFLOW).zip(fields).filter(|&(index, field)| is_there(index, field));
    whole.filter(|(_, field)| !matches!(field.of.base, Base::Record(_))).fold(0, |bits, (index, _)| bits | 1 << index)
}

/// The structs that have been fitted to one policy's user and context.
pub(crate) struct Subjects {
    fitted: Chain<KnownStruct>,
    /// With its complete attributes.
    empty_context: (Document<'static>, u64),
}

struct KnownStruct {
    which: Which,
    /// The struct, told by the address of its shape.
    shape: &'static [FieldShape],
    /// Its layout, and the attributes that its types promise.
    fit: Result<(Layout, u64), Error>,
}

impl KnownStruct {
    #[inline(always)]
    fn is(&self, which: Which, shape: &[FieldShape]) -> bool {
        std::ptr::eq(self.shape, shape) && self.which == which
    }
}

impl Subjects {
    pub(crate) fn new(schema: &Schema) -> Subjects {
        let empty = Document::empty(schema.fields(schema.context));
        let complete = Subject::parsed(CONTEXT, empty.clone(), schema).complete;
        Subjects { fitted: Chain::default(), empty_context: (empty, complete) }
    }

    /// The context of a request that gives none.
    #[inline(always)]
    pub(crate) fn empty_context(&self) -> Subject<'_> {
        Subject { record: Held::Borrowed(self.empty_context.0.view()), complete: self.empty_context.1 }
    }

    #[cold]
    fn first_fit(
        &self,
        book: &Rulebook,
        which: Which,
        name: &'static str,
        shape: &'static [FieldShape],
    ) -> &KnownStruct {
        let make = || KnownStruct { which, shape, fit: fit(book, which, RecordShape { name, fields: Some(shape) }) };
        self.fitted.find_or_push(|fitted| fitted.is(which, shape), make)
    }

    /// `None` for the JSON null.
    #[inline(always)]
    pub(crate) fn read<'a, S: Record>(
        &'a self,
        book: &Rulebook,
        which: Which,
        subject: &'a S,
    ) -> Result<Option<Subject<'a>>, Error> {
        let Some(shape) = S::SHAPE.fields else {
            return parse(&book.loaded, which, subject.as_json().unwrap_or(&serde_json::Value::Null));
        };
        let fitted = self.fitted.iter().find(|fitted| fitted.is(which, shape));
        let fitted = fitted.unwrap_or_else(|| self.first_fit(book, which, S::SHAPE.name, shape));
        let (layout, complete) = fitted.fit.as_ref().map_err(Error::clone)?;
        if layout.screen.is_some() {
            screen(book, which, subject, layout)?;
        }
        Ok(Some(Subject {
            record: Held::Borrowed(View { fields: subject, layout: Some(layout) }),
            complete: *complete,
        }))
    }
}

/// The roles that a user has by their own attributes. `own` is the user with their type known, for speed.
#[inline(always)]
pub(crate) fn roles_of(book: &Rulebook, user: View<'_>, own: &(impl Fields + ?Sized)) -> RoleSet {
    let attribute = |field| own.field(user.position(field));
    let mut roles = RoleSet::default();
    roles.add(book.roles.built_in(book.loaded.user_id.is_some_and(|id| !attribute(id).is_null())));
    for claim in &book.roles.claims {
        match if let [field] = *claim.path { attribute(field) } else { user.at(&claim.path).value } {
            Value::List(list) => list.add_named(&claim.gives, &mut roles),
            single => single.as_text().and_then(|name| claim.gives.get(name)).into_iter().for_each(|it| roles.add(it)),
        }
    }
    roles
}

#[inline(never)]
fn screen(book: &Rulebook, which: Which, fields: &dyn Fields, layout: &Layout) -> Result<(), Error> {
    match layout.screen.as_ref().map_or(0, |screen| fields.__scan(screen, &mut [])) {
        0 => Ok(()),
        _ => Err(which.validator(&book.loaded).unsound(View { fields, layout: Some(layout) })),
    }
}

fn parse<'a>(loaded: &Loaded, which: Which, json: &'a serde_json::Value) -> Result<Option<Subject<'a>>, Error> {
    let document = Reader::claims(loaded, which.part(), json, which.record(loaded.schema()))?;
    Ok(document.map(|document| Subject::parsed(which, document, loaded.schema())))
}

#[cold]
fn fit(book: &Rulebook, which: Which, shape: RecordShape) -> Result<(Layout, u64), Error> {
    // Roles are resolved before any rule is known, so what they come from must be there.
    let (loaded, mut wanted) = (&book.loaded, Wanted::default());
    if which.is_user {
        wanted.insert(loaded.user_id);
        book.roles.claims.iter().for_each(|claim| wanted.insert(claim.path.iter().copied()));
    }
    let record = which.record(loaded.schema());
    let layout = Layout::new(loaded, record, shape, Holder::Other, &wanted)?;
    let is_there =
        |index, field: &Field| layout.slot(index).is_some_and(|it| it.is_held() && (field.optional || !it.nullable));
    let complete = complete(loaded.schema().fields(record), is_there);
    Ok((layout, complete))
}

/// Refuses a struct that lacks any attribute of the user or the context, or has one with a type that does not fit.
pub(crate) fn verify(loaded: &Loaded, which: Which, shape: RecordShape) -> Result<(), Error> {
    let record = which.record(loaded.schema());
    let layout = |_| Layout::new(loaded, record, shape, Holder::Other, &everything(loaded.schema(), record));
    shape.fields.map(layout).transpose().map(drop)
}

/// All the attributes of a user or a context, without the relations.
pub(crate) fn everything(schema: &Schema, record: u32) -> Wanted {
    let inner = |field: &Field| {
        if let Base::Record(inner) = field.of.base { everything(schema, inner) } else { Wanted::default() }
    };
    let attributes = (0..).zip(schema.fields(record)).filter(|(_, field)| field.relation.is_none());
    attributes.map(|(index, field)| (index, inner(field))).collect()
}
