//! Takes the host's user or context, fitting each struct to the policy the first time that it is seen.

use crate::chain::Chain;
use crate::error::{Error, Part};
use crate::json::{Datum, Purpose, Reader};
use crate::loaded::Loaded;
use crate::machine::{Numbers, Subject};
use crate::plan::Wanted;
use crate::policy::Policy;
use crate::program::{Base, Field, Schema};
use crate::record::{FieldShape, Holder, Layout, Record, RecordShape, Slot, Validator, View};
use crate::roles::{Claim, Roles};

/// The user or the context.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Which {
    is_user: bool,
}

pub(crate) const USER: Which = Which { is_user: true };
pub(crate) const CONTEXT: Which = Which { is_user: false };

impl Which {
    #[inline]
    pub(crate) fn part(self) -> Part<'static> {
        if self.is_user { Part::USER } else { Part::CONTEXT }
    }

    #[inline]
    pub(crate) fn record(self, schema: &Schema) -> u32 {
        if self.is_user { schema.user } else { schema.context }
    }

    #[inline]
    pub(super) fn validator(self, loaded: &Loaded) -> Validator<'_> {
        Validator { loaded, part: self.part(), strict: false, are_claims: true }
    }
}

struct Binding {
    which: Which,
    /// The struct, told by the address of its shape.
    shape: &'static [FieldShape],
    fit: Result<(Layout, u64, Positions), Error>,
}

impl Binding {
    #[inline]
    fn is(&self, which: Which, shape: &[FieldShape]) -> bool {
        std::ptr::eq(self.shape, shape) && self.which == which
    }
}

/// Where a user keeps the attributes that are read for every caller.
pub(crate) struct Positions {
    pub id: usize,
    pub numbers: [usize; Numbers::COUNT],
    /// By the claims that name roles; `None` for one inside a nested record.
    pub claims: Vec<Option<usize>>,
}

impl Positions {
    fn new(loaded: &Loaded, roles: &Roles, layout: Option<&Layout>) -> Positions {
        let position =
            |field: Option<u32>| field.map_or(Slot::ABSENT, |it| View { layout, ..View::NOTHING }.position(it));
        let mut numbers = Numbers::fields(loaded.schema().fields(loaded.schema().user));
        let claim = |claim: &Claim| (claim.path.len() == 1).then(|| position(claim.path.first().copied()));
        Positions {
            id: position(loaded.user_id),
            numbers: std::array::from_fn(|_| position(numbers.next())),
            claims: roles.claims.iter().map(claim).collect(),
        }
    }
}

pub(crate) struct Bindings {
    known: Chain<Binding>,
    pub complete_without_context: u64,
    pub in_document: Positions,
}

impl Bindings {
    pub(crate) fn new(loaded: &Loaded, roles: &Roles) -> Bindings {
        let fields = loaded.schema().fields(loaded.schema().context);
        Bindings {
            known: Chain::default(),
            in_document: Positions::new(loaded, roles, None),
            complete_without_context: complete_in(fields, loaded.empty_context.view()),
        }
    }
}

/// A user or a context that is ready to be read.
pub(crate) struct Given<'a> {
    pub subject: Subject<'a>,
    pub complete: u64,
}

impl<'a> Given<'a> {
    pub(crate) const NOBODY: Given<'static> = Given { subject: Subject::Borrowed(View::NOTHING), complete: u64::MAX };

    #[inline]
    pub(crate) fn parsed(datum: Datum<'a>, fields: &[Field]) -> Given<'a> {
        let Datum::Record(document) = datum else { return Given::NOBODY };
        Given { complete: complete_in(fields, document.view()), subject: Subject::Parsed(document) }
    }

    /// No record has the overflow bit, so only nobody has every bit.
    pub(crate) fn is_nobody(&self) -> bool {
        self.complete == u64::MAX
    }
}

/// The attributes that are there, and hold no record that might lack some of its own.
#[inline]
fn complete(fields: &[Field], is_there: impl Fn(u32, &Field) -> bool) -> u64 {
    let whole = (0..Wanted::OVERFLOW).zip(fields).filter(|&(index, field)| is_there(index, field));
    whole.filter(|(_, field)| !matches!(field.of.base, Base::Record(_))).fold(0, |bits, (index, _)| bits | 1 << index)
}

#[inline]
fn complete_in(fields: &[Field], document: View<'_>) -> u64 {
    complete(fields, |index, field| field.optional || !document.value(index).is_null())
}

impl Policy {
    /// Checks that a struct has every attribute of the policy's `user`, each with a type that fits.
    ///
    /// Without this, a misfit shows as an error at the first check that needs the attribute. Call it at start-up, and
    /// where a [`SharedPolicy`](crate::SharedPolicy) binds, so that a bundle which asks for more is not swapped in.
    pub fn verify_user<U: Record>(&self) -> Result<(), Error> {
        self.verify(USER, U::SHAPE)
    }

    /// As [`verify_user`](Policy::verify_user), for the `context`.
    pub fn verify_context<C: Record>(&self) -> Result<(), Error> {
        self.verify(CONTEXT, C::SHAPE)
    }

    fn verify(&self, which: Which, shape: RecordShape) -> Result<(), Error> {
        let record = which.record(self.schema());
        let layout =
            |_| Layout::new(&self.core.loaded, record, shape, Holder::Other, &everything(self.schema(), record));
        shape.fields.map(layout).transpose().map(drop)
    }

    #[inline(always)]
    pub(super) fn subject<'a, S: Record>(
        &'a self,
        which: Which,
        subject: &'a S,
    ) -> Result<(Given<'a>, &'a Positions), Error> {
        let Some(shape) = S::SHAPE.fields else {
            let given = self.parse_subject(which, subject.as_json().unwrap_or(&serde_json::Value::Null))?;
            return Ok((given, &self.core.bindings.in_document));
        };
        let binding = self.core.bindings.known.find(|binding| binding.is(which, shape));
        let (layout, complete, positions) =
            binding.unwrap_or_else(|| self.bind(which, S::SHAPE.name, shape)).fit.as_ref().map_err(Error::clone)?;
        let view = View { fields: subject, layout: Some(layout) };
        which.validator(&self.core.loaded).doubtful(view, which.record(self.schema()))?;
        Ok((Given { subject: Subject::Borrowed(view), complete: *complete }, positions))
    }

    #[cold]
    fn bind(&self, which: Which, name: &'static str, shape: &'static [FieldShape]) -> &Binding {
        let record = RecordShape { name, fields: Some(shape) };
        self.core
            .bindings
            .known
            .find_or_push(|it| it.is(which, shape), || Binding { which, shape, fit: self.fit_subject(which, record) })
    }

    fn parse_subject<'a>(&self, which: Which, json: &'a serde_json::Value) -> Result<Given<'a>, Error> {
        let (reader, record) = (Reader::new(&self.core.loaded), which.record(self.schema()));
        let datum = reader.value(which.part(), json, reader.record(record, Purpose::Claims))?;
        Ok(Given::parsed(datum, self.schema().fields(record)))
    }

    fn fit_subject(&self, which: Which, shape: RecordShape) -> Result<(Layout, u64, Positions), Error> {
        // Roles are resolved before any rule is known, so what they come from must be there.
        let mut wanted = Wanted::default();
        if which.is_user {
            wanted.insert(self.core.loaded.user_id);
            self.core.roles.claims.iter().for_each(|claim| wanted.insert(claim.path.iter().copied()));
        }
        let record = which.record(self.schema());
        let layout = Layout::new(&self.core.loaded, record, shape, Holder::Other, &wanted)?;
        let is_there = |index, field: &Field| {
            layout.slot(index).is_some_and(|it| it.is_held() && (field.optional || !it.nullable))
        };
        let complete = complete(self.schema().fields(record), is_there);
        let positions = Positions::new(&self.core.loaded, &self.core.roles, Some(&layout));
        Ok((layout, complete, positions))
    }
}

fn everything(schema: &Schema, record: u32) -> Wanted {
    let inner = |field: &Field| {
        if let Base::Record(inner) = field.of.base { everything(schema, inner) } else { Wanted::default() }
    };
    (0..).zip(schema.fields(record).iter().map(inner)).collect()
}
