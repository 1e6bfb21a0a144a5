//! What is left of a plan once the asker is folded in, and running that on rows at hand.

use std::sync::OnceLock;

use policy_ir::{Error, FieldSet, Fields, Node};

use super::Checker;
use super::checker::raised_fields;
use crate::graph::{Builder, Graph, Id, Source};
use crate::input::json::refuse_relations;
use crate::input::{Asker, Asking, Frame, Novelty, Options, Part, Touch, Validator};
use crate::machine::{Code, Inputs, Outputs, Raised, Signals};
use crate::plan::{Form, Wanted};
use crate::rulebook::Rulebook;

pub(crate) struct Sieve {
    /// The selected rows. Its paths start from `Root::Model` or an element, and its constants have their paths' types.
    pub rows: Node,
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
        Sieve { rows, wanted, required: None, masks: Vec::new(), graph: None, compiled: OnceLock::new() }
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
        let (rows, mut made) = (&checker.rows, None);
        let make = || self.finish(Builder::new(rows.loaded.schema(), rows.record, false), &[]);
        let (graph, signals) = self.graph.as_deref().unwrap_or_else(|| made.insert(make()));
        let outputs = Outputs { signals, ranked_from: u32::MAX, screened: &[Source::Stored], ..Outputs::default() };
        let are_rows_whole = self.wanted(checker).is_empty() && !is_sent_json(checker);
        Box::new(Compiled { code: Code::new(graph, rows, outputs), asker: Asker::default(), are_rows_whole })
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
        let Compiled { code, asker, are_rows_whole } = &**self.compiled.get_or_init(|| self.compile(checker));
        if *are_rows_whole
            && let Some(signals) = code.run_short(Inputs { asker, rows: [Some(row), None], touched: FieldSet::EMPTY })
        {
            return Ok(if MASKS { self.selection(signals) } else { (signals & 1 == 1, FieldSet::default()) });
        }
        self.run_in_full(checker, code, Asking { book, options, asker }, row)
    }

    #[inline(always)]
    fn selection(&self, signals: impl Raised) -> (bool, FieldSet) {
        (signals.mask(0) != 0, raised_fields(signals, 1, &self.masks))
    }

    #[inline(never)]
    fn run_in_full(
        &self,
        checker: &Checker,
        code: &Code,
        asking: Asking<'_>,
        row: &dyn Fields,
    ) -> Result<(bool, FieldSet), Error> {
        let (stored, plan) = (checker.rows.view(row), &checker.plan);
        let (validator, mut touched) = (asking.validator(Part::STORED_ROW), FieldSet::default());
        if is_sent_json(checker) {
            touched = self.read_json(checker, validator, row)?;
        }
        validator.mentioned(stored, plan.record, self.wanted(checker), Novelty::Stored)?;
        let mut signals = Signals::default();
        code.run(&Frame { stored, touched: &touched, ..asking.frame() }, false, &mut signals)?;
        Ok(self.selection(&signals))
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
