//! Runs a filter on rows at hand, with the same machine as a check.

use super::Filter;
use super::residual::{Permissions, Surviving};
use crate::condition::Node;
use crate::error::{Error, Part};
use crate::json::{Reader, masked_text};
use crate::machine::{Code, Facts, Frame, Linker, Machine};
use crate::plan::{Planned, RuleList, Source};
use crate::record::{FieldSet, Masked, Novelty, Opened, Record, Validator, View};
use crate::value::Fields;

/// What is left of the rules that settle which fields are visible.
#[derive(Default)]
pub(super) struct Masks {
    allows: Vec<Planned>,
    hides: Vec<Planned>,
}

fn bare(condition: Node) -> Planned {
    Planned::new(Source::Derived, Node::TRUE, condition)
}

impl Masks {
    pub(super) fn new(permissions: Permissions<'_>) -> Masks {
        let owned = |rules: Surviving<'_>| -> Vec<Planned> {
            rules.into_iter().map(|(rule, left)| Planned { fields: rule.fields.clone(), ..bare(left) }).collect()
        };
        let mut allows = owned(permissions.allows);
        allows.push(bare(permissions.baseline));
        Masks { allows, hides: owned(permissions.hides) }
    }
}

pub(super) struct Linked {
    code: Code,
    selection: RuleList,
    allows: RuleList,
    hides: RuleList,
    /// Empty: no fact is left in a residual.
    facts: Facts<'static>,
}

impl<R> Filter<R> {
    #[cold]
    fn link(&self) -> Linked {
        let mut linker = Linker::new(self.bound.core.loaded.schema(), self.bound.plans.main.record);
        let none = Masks::default();
        let masks = self.masks.as_ref().unwrap_or(&none);
        let lists = [vec![bare(self.residual.node.clone())], masks.allows.clone(), masks.hides.clone()];
        let [selection, allows, hides] = lists.map(|rules| RuleList::ordered(rules, &mut linker));
        let code = match &self.bound.fit {
            Some(fit) => linker.finish().fitted(&fit.layout),
            None => linker.finish(),
        };
        Linked { code, selection, allows, hides, facts: Facts::default() }
    }

    /// The visible fields of the row, if it is selected.
    #[inline]
    fn run<A: Fields>(&self, row: &A, needs_mask: bool) -> Result<Option<FieldSet>, Error> {
        let (plan, fit) = (&self.bound.plans.main, self.bound.fit.as_deref());
        let view = View { fields: row, layout: fit.map(|fit| &fit.layout) };
        let wanted = self.wanted.as_ref().unwrap_or(&fit.map_or(&plan.rows, |fit| &fit.main.rows).before);
        Validator::of_row(&self.residual.policy, Part::STORED_ROW).whole(view, plan.record, wanted, Novelty::Stored)?;
        let linked = self.linked.get_or_init(|| self.link());
        let frame = Frame { facts: &linked.facts, answers: &[], before: view, after: view };
        let machine = Machine { code: &linked.code, before: row, after: row, frame };
        Ok(machine.first(&linked.selection).map(|_| match self.masks {
            _ if !needs_mask => FieldSet::default(),
            Some(_) => machine.permitted(false, &linked.allows, &linked.hides, &plan.all_fields),
            None => plan.all_fields.clone(),
        }))
    }
}

impl<R: Record> Filter<R> {
    /// Whether the row is selected. To show it, use [`mask`](Filter::mask).
    #[inline]
    pub fn matches(&self, row: &R) -> Result<bool, Error> {
        Ok(self.run(&Opened::new(&self.bound, Part::STORED_ROW, row)?, false)?.is_some())
    }

    /// The row with the fields that the caller may see, or `None` if it is not selected. Only a read hides fields.
    #[inline]
    pub fn mask<'r>(&'r self, row: &'r R) -> Result<Option<Masked<'r, R>>, Error> {
        let visible = self.run(&Opened::new(&self.bound, Part::STORED_ROW, row)?, true)?;
        Ok(visible.map(|visible| Masked { bound: &self.bound, row, visible }))
    }

    /// The selected ones of these rows, masked: what to show of the rows that a query gave back.
    pub fn mask_all<'r>(&'r self, rows: impl IntoIterator<Item = &'r R>) -> Result<Vec<Masked<'r, R>>, Error> {
        rows.into_iter().filter_map(|row| self.mask(row).transpose()).collect()
    }
}

impl Filter<serde_json::Value> {
    /// As [`mask`](Filter::mask), from the text of a row to one line of JSON. Keys keep their order, and values their
    /// spelling.
    pub fn mask_json(&self, row: &str) -> Result<Option<String>, Error> {
        let (loaded, record) = (&self.bound.core.loaded, self.bound.plans.main.record);
        let visible = self.run(&Reader::new(loaded).row_text(Part::STORED_ROW, row, record)?, true)?;
        Ok(visible.map(|visible| masked_text(row, |key| visible.has_key(loaded, record, key))))
    }
}
