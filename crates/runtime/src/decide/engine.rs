//! Builds plans and their code at first use, and keeps them.

use std::sync::{Arc, OnceLock};

use foldhash::HashSet;
use policy_ir::{ActionKind, Error, RecordShape, at, ticks};

use super::Checker;
use crate::input::{Holder, Layout, RowType, Subjects};
use crate::plan::{Form, Plan, Topic, Wanted};
use crate::rulebook::Rulebook;

type Lazy<T> = OnceLock<Result<T, Error>>;

fn force<T>(cell: &Lazy<T>, make: impl FnOnce() -> Result<T, Error>) -> Result<&T, Error> {
    cell.get_or_init(make).as_ref().map_err(Error::clone)
}

/// All that decisions depend on. A bound action belongs to one of these, by address.
pub(crate) struct Engine {
    pub book: Rulebook,
    pub subjects: Subjects,
    /// By model, and then by action.
    planned: Box<[OnceLock<Box<[Planned]>>]>,
    without_model: Lazy<Box<Checker>>,
}

#[derive(Default)]
struct Planned {
    /// The plan, and an upsert's second one for creating.
    plans: Lazy<(Arc<Plan>, Option<Arc<Plan>>)>,
    for_json: Lazy<Arc<Checkers>>,
}

/// The checkers of one model and action, for one type of row.
pub(crate) struct Checkers {
    pub main: Checker,
    /// An upsert's second one.
    creating: Option<Box<Checker>>,
}

impl Engine {
    pub(crate) fn new(book: Rulebook) -> Engine {
        let (schema, without_model) = (book.loaded.schema(), OnceLock::new());
        let (subjects, planned) = (Subjects::new(schema), schema.models.iter().map(|_| OnceLock::new()).collect());
        Engine { book, subjects, planned, without_model }
    }

    #[inline]
    fn planned(&self, model: u32, action: u32) -> Result<&Planned, Error> {
        let empty = || self.book.loaded.schema().actions.iter().map(|_| Planned::default()).collect();
        let planned = at(&self.planned, model).and_then(|actions| at(actions.get_or_init(empty), action));
        planned.ok_or_else(|| Error::usage("the policy has no such model or action"))
    }

    #[inline]
    pub(crate) fn for_json(&self, model: u32, action: u32) -> Result<&Arc<Checkers>, Error> {
        force(&self.planned(model, action)?.for_json, || self.checkers(model, action, None, false))
    }

    /// The checkers for rows of this struct, or without one for JSON. If it `is_plain`, it may lack relations.
    pub(crate) fn checkers(
        &self,
        model: u32,
        action: u32,
        shape: Option<RecordShape>,
        is_plain: bool,
    ) -> Result<Arc<Checkers>, Error> {
        let (main, creating) = force(&self.planned(model, action)?.plans, || {
            let topic = Topic::of(self.book.loaded.schema(), model, action);
            let plan = |topic| Plan::new(&self.book, topic, false).map(Arc::new);
            let creating = (topic.kind == ActionKind::Upsert).then_some(Topic { form: Form::Creating, ..topic });
            Ok((plan(topic)?, creating.map(plan).transpose()?))
        })?;
        let mut rows = RowType::new(&self.book.loaded, main.record);
        if let Some(shape) = shape {
            (rows.layout, rows.holds_owner_read) =
                self.fit(&[main].into_iter().chain(creating).collect::<Vec<_>>(), &rows, shape, is_plain)?;
        }
        let rows = Arc::new(rows);
        let checker = |plan| Checker::new(Arc::clone(plan), Arc::clone(&rows));
        Ok(Arc::new(Checkers { main: checker(main), creating: creating.as_ref().map(checker).map(Box::new) }))
    }

    /// The struct's layout, and whether it has room for what the `read` behind a patch of the owner needs.
    fn fit(
        &self,
        plans: &[&Arc<Plan>],
        rows: &RowType,
        shape: RecordShape,
        is_plain: bool,
    ) -> Result<(Option<Layout>, bool), Error> {
        let assigned = || plans.iter().flat_map(|plan| &plan.assignments).map(|assignment| assignment.field);
        let holder = Holder::Row { filled: &|field| assigned().any(|other| other == field) };
        let layout = |wanted: &Wanted| Layout::new(&rows.loaded, rows.record, shape, holder, wanted);
        let fit = |wanted: &Wanted| match is_plain {
            true => layout(&layout(&Wanted::default())?.with_columns_for_relations(wanted, rows.fields())),
            false => layout(wanted),
        };
        let wanted = Wanted::union(plans.iter().flat_map(|plan| plan.mentions.rows()));
        let read = plans.iter().filter_map(|plan| Some(&plan.owner_read.as_ref()?.mentions.stored));
        let with_read = fit(&Wanted::union(read.chain([&wanted])));
        let (holds_owner_read, layout) = (with_read.is_ok(), with_read.or_else(|_| fit(&wanted))?);
        if let Some(field) = assigned().find(|&field| !layout.holds(field)) {
            let name = ticks(&format!("{}.{}", shape.name, rows.name(field)));
            return Err(Error::usage(format!("{name}: the policy sets this field, which the struct lacks")));
        }
        plans.iter().try_for_each(|plan| self.fit_related(plan, &layout))?;
        Ok((Some(layout), holds_owner_read))
    }

    /// Refuses the struct of a related row if it lacks what a definition that is applied to it needs.
    fn fit_related(&self, plan: &Plan, layout: &Layout) -> Result<(), Error> {
        let (loaded, mut waiting, mut seen) = (&self.book.loaded, Vec::new(), HashSet::default());
        layout.each_applied(&Wanted::union(plan.mentions.rows()), &mut |definition, shape| {
            waiting.push((definition, shape))
        });
        while let Some((definition, shape)) = waiting.pop() {
            let model = at(&plan.graph.definitions, definition).and_then(|it| at(&loaded.schema().models, it.model));
            if let Some((model, defined)) = model.zip(at(&plan.defined, definition))
                && seen.insert((definition, shape.fields.map(<[_]>::as_ptr)))
            {
                let layout = Layout::new(loaded, model.record, shape, Holder::Other, &defined.row)?;
                layout.each_applied(&defined.row, &mut |definition, shape| waiting.push((definition, shape)));
            }
        }
        Ok(())
    }

    /// The checker of routes and modules.
    #[inline]
    pub(crate) fn without_model(&self) -> Result<&Checker, Error> {
        let checker = force(&self.without_model, || {
            let plan = Plan::new(&self.book, Topic::WITHOUT_MODEL, false)?;
            Ok(Box::new(Checker::new(Arc::new(plan), Arc::new(RowType::new(&self.book.loaded, u32::MAX)))))
        });
        checker.map(Box::as_ref)
    }
}

impl Checkers {
    /// The checker for a row that is new, or for one that is not.
    #[inline]
    pub(crate) fn of(&self, is_creating: bool) -> &Checker {
        self.creating.as_deref().filter(|_| is_creating).unwrap_or(&self.main)
    }

    pub(crate) fn each(&self) -> impl Iterator<Item = &Checker> {
        [&self.main].into_iter().chain(self.creating.as_deref())
    }

    #[inline]
    pub(crate) fn kind(&self) -> ActionKind {
        self.main.plan.topic.kind
    }

    #[inline]
    pub(crate) fn rows(&self) -> &RowType {
        &self.main.rows
    }

    /// The names of the model and the action.
    pub(crate) fn names(&self) -> (&str, &str) {
        let (schema, (model, action)) =
            (self.rows().loaded.schema(), self.main.plan.topic.model_and_action.unwrap_or_default());
        (at(&schema.models, model).map_or("", |it| &it.name), at(&schema.actions, action).map_or("", |it| &it.name))
    }
}
