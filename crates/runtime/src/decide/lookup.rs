//! Decides on plain rows. All that they and the caller settle is folded in, and the database answers what is left.

use std::sync::Mutex;

use policy_ir::{Constant, Error, ErrorKind, Field, FieldSet, Literal, Node, Operand, Origin, Root, at, same, ticks};
use smallvec::SmallVec;

use super::Checker;
use crate::fold::Folder;
use crate::graph::Source;
use crate::input::{Effects, Frame, Inquiry, Overlay, Query, RowKey, View, each_relation};
use crate::machine::Signals;
use crate::plan::{Form, Kind, Wanted};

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
    /// The stored row's relations of which a query [must find the rows](Query::must_find_rows).
    relied_on: FieldSet,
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

        let (moved, relied_on) = Default::default();
        let mut inquirer = Inquirer { inquiry, fields, stored: frame.stored, new: new.view(), moved, relied_on };
        for Signal { number, holds, is_denying } in signals? {
            raised.insert_if(number, inquirer.holds(holds, is_denying)?);
        }
        let fault = inquirer.fault_of_keys(&self.plan.mentions.new, &self.kept(&*raised))?;
        // A refusal comes first, so that it does not tell which rows there are.
        let first = raised.first_from(self.first_finding).and_then(|signal| self.finding(signal));
        fault.filter(|_| first.is_some_and(|finding| finding.kind == Kind::Allow)).map_or(Ok(()), Err)
    }

    /// The signals that may be raised, less those that would need the database and cannot change the answer.
    fn signals(&self, folder: &mut Folder<'_>) -> Result<Vec<Signal>, Error> {
        // The first finding that holds is the decision, so none matters after one that is sure to.
        let (plan, mut signals, mut first_sure) = (&self.plan, Vec::new(), None);
        for (number, finding) in (self.first_finding..).zip(&plan.findings) {
            let holds = folder.fold(finding.holds)?;
            let (is_sure, may_decide) = (holds == Node::TRUE, first_sure.is_none() && finding.kind != Kind::Hidden);
            if is_sure && may_decide {
                first_sure = Some(finding.kind);
                // Beside a sure grant, the earlier grants need not be asked about.
                signals.retain(|earlier: &Signal| earlier.is_denying);
            }
            if is_sure || may_decide && holds != Node::FALSE {
                signals.push(Signal { number, holds, is_denying: finding.kind != Kind::Allow });
            }
        }
        let is_refused = first_sure.is_some_and(|kind| kind != Kind::Allow);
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
                let query = Query { keys: self.keys(&test), test, is_denying };
                each_relation(&query.test, &mut |root, relation| match root {
                    Root::After => self.moved.insert(Some(relation)),
                    _ if query.must_find_rows() => self.relied_on.insert(Some(relation)),
                    _ => {}
                });
                self.inquiry.ask(query)?
            }
        })
    }

    /// How many of the parts have this value.
    fn count(&mut self, parts: Vec<Node>, is_denying: bool, value: bool) -> Result<usize, Error> {
        parts.into_iter().map(|part| Ok(usize::from(self.holds(part, is_denying)? == value))).sum()
    }

    fn keys(&self, test: &Node) -> Vec<RowKey> {
        let mut columns = SmallVec::<[_; 4]>::new();
        each_relation(test, &mut |root, relation| {
            columns.extend(Field::columns_of(self.fields, relation).map(|column| (root == Root::After, column)));
        });
        columns.sort_unstable();
        columns.dedup();
        let key = |(is_new, field)| {
            let (row, view) = if is_new { (Root::After, self.new) } else { (Root::Before, self.stored) };
            RowKey { row, field, value: Constant::new(Literal::from_value(view.value(field)).unwrap_or(Literal::Null)) }
        };
        columns.into_iter().map(key).collect()
    }

    /// The error, if the row's keys do not lead to the rows that the rules were judged on. `read` is what the rules
    /// read of the new row, and `kept` what `readonly` keeps.
    fn fault_of_keys(&mut self, read: &Wanted, kept: &FieldSet) -> Result<Option<Error>, Error> {
        let (fields, mut fault) = (self.fields, None);
        for (index, field) in (0..).zip(fields) {
            let Some(relation) = &field.relation else { continue };
            let (has_moved, is_relied_on) = (self.moved.contains(Some(index)), self.relied_on.contains(Some(index)));
            // Rules that deny would pass over a row that is not there, or that only a loose collation finds.
            let mut is_absent = |root| {
                let is_null = Node::is_null(Operand::path(root, &[index]), Origin::default());
                Ok::<_, Error>(!field.of.is_list() && !relation.may_lack && self.holds(is_null, true)?)
            };
            let (lacks_stored, lacks_new) =
                (is_relied_on && is_absent(Root::Before)?, has_moved && is_absent(Root::After)?);
            // The rules saw the key as it was sent. With a null in it, they saw no related row and asked about none.
            let is_put_back = |&column: &u32| {
                let sent = self.new.value(column);
                let was_judged = has_moved || sent.is_null() && read.get(index).is_some();
                was_judged && kept.contains(Some(column)) && !same(self.stored.value(column), sent)
            };
            let mut columns = Field::columns_of(fields, index);
            let (column, kind, why) = match (columns.clone().find(is_put_back), columns.next()) {
                (_, Some(column)) if lacks_stored => (column, ErrorKind::Data, "of the stored row names no row for"),
                _ if kept.contains(Some(index)) => continue,
                (Some(column), _) => {
                    (column, ErrorKind::Input, "is read-only, so it must keep its value in the key of")
                }
                (None, Some(column)) if lacks_new => (column, ErrorKind::Input, "names no row for"),
                _ => continue,
            };
            let column = ticks(at(fields, column).map_or("", |column| &column.name));
            fault.get_or_insert(Error::new(kind, format!("{column} {why} {}", ticks(&field.name))));
        }
        Ok(fault)
    }
}
