//! Decides on plain rows. All that they and the caller settle is folded in, and the database answers what is left.

use std::sync::Mutex;

use policy_ir::{Constant, Error, Field, FieldSet, Literal, Node, Operand, Origin, Root, at, same, ticks};
use smallvec::SmallVec;

use super::Checker;
use crate::fold::Folder;
use crate::graph::Source;
use crate::input::{Effects, Frame, Inquiry, Overlay, Query, RowKey, View, each_relation};
use crate::machine::Signals;
use crate::plan::{Form, Kind};

/// A signal of the checker's code, as a condition on related rows.
struct Signal {
    number: u32,
    holds: Node,
    is_denying: bool,
}

/// Puts the conditions of one request to the database.
struct Inquirer<'i> {
    inquiry: &'i mut Inquiry,
    fields: &'i [Field],
    stored: View<'i>,
    /// The new row with the values that `set` gives it.
    new: View<'i>,
    /// The relations that were asked about with the new row's keys.
    moved: FieldSet,
}

impl Checker {
    /// Raises the signals that the code would raise if the related rows were loaded.
    #[inline(never)]
    pub(super) fn inquire(
        &self,
        frame: &Frame<'_>,
        inquiry: &Mutex<Inquiry>,
        raised: &mut Signals,
    ) -> Result<(), Error> {
        if let Some(row) = [Source::Stored, Source::Sent].into_iter().find(|&row| frame.record(row).is_unsound()) {
            return Err(frame.unsound(row));
        }
        let (mut effects, fields) = (Effects::default(), self.rows.fields());
        self.assign(frame.asking, &mut effects)?;
        let (new, inquiry) = (Overlay::new(frame.sent, effects.values(None, fields)), &mut *Inquiry::lock(inquiry));
        let mut folder = Folder::of_plain_rows(&self.plan.graph, *frame, new.view(), &mut inquiry.supplement)?;
        let signals = self.folded_assignments(&mut folder).and_then(|_| self.signals(&mut folder));
        inquiry.supplement = folder.supplement();

        let mut inquirer =
            Inquirer { inquiry, fields, stored: frame.stored, new: new.view(), moved: FieldSet::default() };
        for Signal { number, holds, is_denying } in signals? {
            raised.insert_if(number, inquirer.holds(holds, is_denying)?);
        }
        let misfit = inquirer.misfit(&self.kept(&*raised))?;
        // A refusal comes first, so that it does not tell which rows there are.
        let first = raised.first_from(self.first_finding).and_then(|signal| self.finding(signal));
        misfit.filter(|_| first.is_some_and(|finding| finding.kind == Kind::Allow)).map_or(Ok(()), Err)
    }

    /// The signals that may be raised, less those that would need the database and cannot change the answer.
    fn signals(&self, folder: &mut Folder<'_>) -> Result<Vec<Signal>, Error> {
        let (plan, mut signals, mut last_word) = (&self.plan, Vec::new(), None);
        for (number, finding) in (self.first_finding..).zip(&plan.findings) {
            let holds = folder.fold(finding.holds)?;
            let is_sure = holds == Node::TRUE;
            if is_sure && last_word.is_none() && finding.kind != Kind::Hidden {
                last_word = Some(finding.kind);
                // One sure grant is enough.
                signals.retain(|earlier: &Signal| earlier.is_denying);
            }
            if is_sure || holds != Node::FALSE && last_word.is_none() && finding.kind != Kind::Hidden {
                signals.push(Signal { number, holds, is_denying: finding.kind != Kind::Allow });
            }
        }
        let is_refused = last_word.is_some_and(|kind| kind != Kind::Allow);
        // A write has a finding for each withheld field that it touches, and needs no mask.
        let unused = if plan.topic.form == Form::Stored { 0 } else { plan.withheld.len() };
        for (number, (holds, _)) in (0..).zip(plan.withheld.iter().chain(&plan.kept)).skip(unused) {
            let holds = folder.fold(*holds)?;
            signals.extend((!is_refused || holds == Node::TRUE).then_some(Signal { number, holds, is_denying: true }));
        }
        Ok(signals)
    }
}

impl Inquirer<'_> {
    /// Every part is asked about, since which of them matter is not known until there are answers.
    fn holds(&mut self, node: Node, is_denying: bool) -> Result<bool, Error> {
        Ok(match node {
            Node::Constant(value) => value,
            Node::Not(inner) => !self.holds(*inner, !is_denying)?,
            Node::And(parts) => self.count(parts, is_denying, false)? == 0,
            Node::Or(parts) => self.count(parts, is_denying, true)? > 0,
            test => {
                let keys = self.keys(&test);
                self.inquiry.ask(Query { test, is_denying, keys })?
            }
        })
    }

    /// How many of the parts have this value.
    fn count(&mut self, parts: Vec<Node>, is_denying: bool, value: bool) -> Result<usize, Error> {
        parts.into_iter().map(|part| Ok(usize::from(self.holds(part, is_denying)? == value))).sum()
    }

    fn keys(&mut self, test: &Node) -> Vec<RowKey> {
        let mut columns = SmallVec::<[_; 4]>::new();
        each_relation(test, &mut |root, relation| {
            columns.extend(Field::columns_of(self.fields, relation).map(|column| (root == Root::After, column)));
            if root == Root::After {
                self.moved.insert(Some(relation));
            }
        });
        columns.sort_unstable();
        columns.dedup();
        let key = |(is_new, field)| {
            let (row, view) = if is_new { (Root::After, self.new) } else { (Root::Before, self.stored) };
            let (held, codec) = (view.value(field), at(self.fields, field).and_then(Field::codec));
            let value = Literal::from_value(codec.map_or(held, |codec| codec.decode(held)));
            RowKey { row, field, value: Constant::new(value.unwrap_or(Literal::Null)) }
        };
        columns.into_iter().map(key).collect()
    }

    /// The error of a write whose new row would not lead to the rows that the rules were judged on.
    fn misfit(&mut self, kept: &FieldSet) -> Result<Option<Error>, Error> {
        let (fields, mut misfit) = (self.fields, None);
        for (index, field) in (0..).zip(fields) {
            let Some(relation) = field.relation.as_ref().filter(|_| self.moved.contains(Some(index))) else { continue };
            // Rules that deny would pass over a row that is not there, or that only a loose collation finds.
            let is_null = Node::is_null(Operand::path(Root::After, &[index]), Origin::default());
            let is_absent = !field.of.is_list() && !relation.may_lack && self.holds(is_null, true)?;
            let is_put_back =
                |&column: &u32| kept.contains(Some(column)) && !same(self.stored.value(column), self.new.value(column));
            let mut columns = Field::columns_of(fields, index);
            let (column, why) = match (columns.clone().find(is_put_back), columns.next()) {
                _ if kept.contains(Some(index)) => continue,
                (Some(column), _) => (column, "is read-only, so it must keep its value in the key of"),
                (None, Some(column)) if is_absent => (column, "names no row for"),
                _ => continue,
            };
            let column = ticks(at(fields, column).map_or("", |column| &column.name));
            misfit.get_or_insert(Error::input(format!("{column} {why} {}", ticks(&field.name))));
        }
        Ok(misfit)
    }
}
