//! What is left of a plan once the asker is folded in, and running that on rows at hand.

use std::sync::OnceLock;

use policy_ir::{Error, FieldSet, Fields, Node, at};

use super::Checker;
use super::checker::raised_fields;
use super::solver::{Problem, definition_code};
use crate::fold::Supplement;
use crate::graph::{Builder, Graph, Id, Source};
use crate::input::json::refuse_relations;
use crate::input::{Asker, Asking, Frame, Novelty, Options, Part, RowType, Touch, Validator, View};
use crate::machine::{Code, Inputs, Outputs, Raised, Signals};
use crate::plan::{Form, Wanted};
use crate::rulebook::Rulebook;

pub(crate) struct Sieve {
    /// The selected rows. Its paths start from `Root::Model` or an element, and its constants have their paths' types.
    pub rows: Node,
    /// What `rows`, the masks and any conditions for keeping fields refer to.
    pub supplement: Supplement,
    /// What a row must hold, where that is not what a check of a stored row asks.
    pub(super) wanted: Option<Wanted>,
    /// A field that a JSON row must give, even if it is optional.
    pub(super) required: Option<u32>,
    /// Groups of fields that a selected row may hide.
    masks: Vec<FieldSet>,
    /// With masks: a graph, with the condition of `rows` and then those of the masks.
    graph: Option<Box<(Graph, Vec<Id>)>>,
    /// Left until a row is run, which a filter for SQL never is.
    compiled: OnceLock<Box<Compiled>>,
}

struct Compiled {
    code: Code,
    /// For each of the supplement's definitions.
    definitions: Vec<Code>,
    reads_user_rows: bool,
    /// Nobody, since the code reads no asker.
    asker: Asker<'static>,
    /// The type of the rows promises all that is wanted of them.
    are_rows_whole: bool,
}

fn is_sent_json(checker: &Checker) -> bool {
    checker.plan.topic.form != Form::Stored && checker.rows.layout.is_none()
}

impl Sieve {
    pub(super) fn new(rows: Node, wanted: Option<Wanted>) -> Sieve {
        Sieve {
            rows,
            supplement: Supplement::default(),
            wanted,
            required: None,
            masks: Vec::new(),
            graph: None,
            compiled: OnceLock::new(),
        }
    }

    pub(super) fn set_masks(&mut self, graph: Builder<'_>, masks: Vec<(Id, FieldSet)>) {
        if !masks.is_empty() {
            self.graph = Some(Box::new(self.finish(graph, &masks)));
            self.masks = masks.into_iter().map(|(_, fields)| fields).collect();
        }
    }

    fn finish(&self, mut graph: Builder<'_>, masks: &[(Id, FieldSet)]) -> (Graph, Vec<Id>) {
        let signals =
            [graph.on_stored_row(&self.rows)].into_iter().chain(masks.iter().map(|(holds, _)| *holds)).collect();
        (graph.finish(), signals)
    }

    pub(crate) fn hides_fields(&self) -> bool {
        !self.masks.is_empty()
    }

    #[cold]
    fn compile(&self, checker: &Checker) -> Box<Compiled> {
        let (linked, mut made) =
            (checker.solver.as_ref().map(|_| RowType::new(&checker.rows.loaded, checker.rows.record)), None);
        let (rows, schema) = (linked.as_ref().unwrap_or(&checker.rows), checker.rows.loaded.schema());
        let make = || self.finish(Builder::new(schema, rows.record, false), &[]);
        let (graph, signals) = self.graph.as_deref().unwrap_or_else(|| made.insert(make()));
        let outputs = Outputs { signals, ranked_from: u32::MAX, screened: &[Source::Stored], ..Outputs::default() };
        let are_rows_whole = self.wanted(checker).is_empty() && !is_sent_json(checker) && linked.is_none();
        let mut reads_user_rows = graph.reads(Source::User);
        let definitions = checker.plan.graph.definitions.iter().enumerate().map(|(number, definition)| {
            let mut graph =
                Builder::new(schema, at(&schema.models, definition.model).map_or(u32::MAX, |it| it.record), false);
            let holds = self.supplement.definitions.get(number).map_or(Id::FALSE, |it| graph.on_stored_row(&it.body));
            reads_user_rows |= graph.graph.reads(Source::User);
            definition_code(&graph.finish(), holds, rows)
        });
        let (code, definitions) = (Code::new(graph, rows, outputs), definitions.collect());
        Box::new(Compiled { code, definitions, reads_user_rows, asker: Asker::default(), are_rows_whole })
    }

    fn wanted<'w>(&'w self, checker: &'w Checker) -> &'w Wanted {
        self.wanted.as_ref().unwrap_or(&checker.wanted.stored)
    }

    /// Whether the row is selected and, with `MASKS`, the fields that it then hides. `checker` is the one that made this.
    #[inline(always)]
    pub(crate) fn run<const MASKS: bool>(
        &self,
        checker: &Checker,
        book: &Rulebook,
        options: &Options,
        row: &dyn Fields,
    ) -> Result<(bool, FieldSet), Error> {
        let compiled @ Compiled { code, asker, are_rows_whole, .. } =
            &**self.compiled.get_or_init(|| self.compile(checker));
        if *are_rows_whole
            && let Some(signals) =
                code.run_short(Inputs { asker, linked_user: None, rows: [Some(row), None], touched: FieldSet::EMPTY })
        {
            return Ok(if MASKS { self.selection(signals) } else { (signals & 1 == 1, FieldSet::default()) });
        }
        self.run_in_full(checker, compiled, Asking { book, options, asker, linked_user: None }, row)
    }

    #[inline(always)]
    fn selection(&self, signals: impl Raised) -> (bool, FieldSet) {
        (signals.mask(0) != 0, raised_fields(signals, 1, &self.masks))
    }

    #[inline(never)]
    fn run_in_full(
        &self,
        checker: &Checker,
        compiled: &Compiled,
        asking: Asking<'_>,
        row: &dyn Fields,
    ) -> Result<(bool, FieldSet), Error> {
        let (plan, wanted) = (&checker.plan, self.wanted(checker));
        let (validator, mut touched) = (asking.validator(Part::STORED_ROW), FieldSet::default());
        if is_sent_json(checker) {
            touched = self.read_json(checker, validator, row)?;
        }
        let run = |stored: View<'_>| {
            validator.mentioned(stored, plan.record, wanted, Novelty::Stored)?;
            let mut signals = Signals::default();
            compiled.code.run(&Frame { stored, touched: &touched, ..asking.frame() }, false, &mut signals)?;
            Ok(self.selection(&signals))
        };
        let (row, is_new) = (checker.rows.view(row), plan.topic.form == Form::Creating);
        let Some(solver) = &checker.solver else { return run(row) };
        if compiled.reads_user_rows {
            return Err(Error::usage("this filter was made without the user's rows, so only a database can run it"));
        }
        let rows = if is_new { [None, Some(row)] } else { [Some(row), None] };
        let problem = Problem { rows, wanted: [wanted; 2], codes: &compiled.definitions, may_lack_user_rows: false };
        solver.solve(checker, asking, problem, |_, [stored, sent]| run(if is_new { sent } else { stored }))
    }

    /// Refuses a JSON row that the check of a write would, and gives the fields that it sends.
    fn read_json(&self, checker: &Checker, validator: Validator<'_>, row: &dyn Fields) -> Result<FieldSet, Error> {
        let (rows, row) = (&checker.rows, checker.rows.view(row));
        if checker.plan.topic.form == Form::Creating {
            refuse_relations(Part::new_row(false), rows.fields(), |index, _| row.is_sent(index))?;
        }
        let required = self.required.map(|field| (field, Wanted::default())).into_iter().collect();
        Validator { strict: true, ..validator }.mentioned(row, rows.record, &required, Novelty::Stored)?;
        rows.touched(Touch::Keys(row), &checker.plan.watched)
    }
}
