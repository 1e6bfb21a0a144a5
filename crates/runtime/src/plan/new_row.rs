//! What `set` and `readonly` make of the row that a caller sends.

use std::collections::BTreeMap;

use policy_ir::limits::READONLY_JUDGEMENTS;
use policy_ir::{Field, FieldSet, Literal, Node, Origin, Root, RuleKind, at};

use super::lower::{Planner, Reading};
use super::{Assignment, Cause, Finding, Form, Kind, PlannedRule, RuleEffect, Topic};
use crate::graph::{Id, Source};

/// A write's effects, by field.
#[derive(Default)]
pub(super) struct NewRow {
    pub assignments: BTreeMap<u32, Assignment>,
    /// The condition under which `readonly` discards what was sent.
    pub discarded: BTreeMap<u32, Id>,
    /// The fields and relations that may differ from what was sent, each with its value.
    pub replaced: BTreeMap<u32, Id>,
    pub conflicts: Vec<Finding>,
    /// The fields that a `readonly` reads and another may discard, each with the scopes of the rules that read it.
    relied_on: BTreeMap<u32, Vec<Id>>,
    pub rules: Vec<PlannedRule>,
}

impl NewRow {
    pub(super) fn is_set(&self, field: u32) -> Id {
        self.assignments.get(&field).map_or(Id::FALSE, |assignment| assignment.holds)
    }

    pub(super) fn is_discarded(&self, field: u32) -> Id {
        self.discarded.get(&field).copied().unwrap_or(Id::FALSE)
    }
}

struct Readonly<'r> {
    index: u32,
    scope: Id,
    reading: Reading<'r>,
    tree: Node,
    fields: &'r [u32],
    /// The fields of the new row that its condition reads. A relation counts as its columns.
    inputs: Vec<u32>,
    /// Its condition in each round that changed it.
    conditions: Vec<Id>,
}

impl Readonly<'_> {
    /// Whether this rule need not see the field's discard, as in `readonly plan when { plan: "pro" }`: it is the field's
    /// only guard, or it guards no other field. `guards` counts the rules on each field.
    fn is_own(&self, field: u32, guards: &BTreeMap<u32, usize>) -> bool {
        self.fields.contains(&field) && (self.fields.len() == 1 || guards.get(&field) == Some(&1))
    }
}

impl<'a> Planner<'a> {
    pub(super) fn fields(&self) -> &'a [Field] {
        self.model.map_or(&[], |model| self.schema.fields(model.record))
    }

    pub(super) fn new_row(&mut self, topic: Topic) -> Option<NewRow> {
        let (mut row, mut readonly, mut sets) = (NewRow::default(), Vec::new(), BTreeMap::<u32, Vec<_>>::new());
        let rules =
            if topic.form == Form::Stored { Vec::new() } else { self.book.loaded.rules(topic.model_and_action)? };
        for &(index, ref rule, ref target) in &rules {
            if !matches!(rule.kind, RuleKind::Set | RuleKind::Readonly) {
                continue;
            }
            let (scope, reading) = self.scope(index, rule, Reading::new(topic))?;
            let (tree, fields) = (self.book.loaded.condition(target.condition, Some(index))?, target.fields.as_ref()?);
            if let Some(value) = target.value {
                let (condition, field) = (self.condition(&tree, reading)?, *fields.first()?);
                let value = self.value(at(&self.book.loaded.operands, value)?, reading);
                let value = self.graph.converted(value, at(self.fields(), field)?.of);
                let value = self.graph.decoded(value, at(self.fields(), field)?);
                let planned = self.planned(index, RuleEffect::Set, scope, condition, None);
                sets.entry(field).or_default().push((index, planned.holds, value));
                row.rules.push(planned);
                continue;
            }
            let reading = Reading { sees_sent_row: true, ..reading };
            let inputs = self.inputs(&tree, reading)?;
            readonly.push(Readonly { index, scope, reading, tree, fields, inputs, conditions: Vec::new() });
        }
        for (field, sets) in sets {
            self.assign(&mut row, field, &sets)?;
        }
        self.discard(&mut row, &mut readonly, topic.form)?;
        for Readonly { index, scope, conditions, .. } in readonly {
            let condition = self.graph.or(conditions);
            row.rules.push(self.planned(index, RuleEffect::Readonly, scope, condition, None));
        }
        Some(row)
    }

    /// The fields of the new row that a `readonly` reads. A relation counts as its columns.
    fn inputs(&mut self, tree: &Node, reading: Reading<'_>) -> Option<Vec<u32>> {
        let (mut read, mut is_delegated) = (Vec::new(), false);
        let is_new = |root| matches!(root, Root::Model | Root::After);
        tree.each_path(&mut |root, path| read.extend(path.first().filter(|_| is_new(root))));
        tree.each_apply(&mut |apply, _, _| is_delegated |= apply.own_row().is_some_and(is_new));
        if is_delegated {
            // Only lowering a predicate shows what it reads.
            let mut trial = Planner::new(self.book, reading.topic, false);
            trial.condition(tree, Reading { model: Root::After, audience: Id::TRUE, ..reading })?;
            self.spend(trial.graph.graph.len())?;
            read = trial.mentions.sent.fields().map(|(field, _)| field).collect();
        }
        Some(read.into_iter().flat_map(|field| Field::columns_of(self.fields(), field)).collect())
    }

    /// `sets` has each rule's index, the condition under which it holds, and its value.
    fn assign(&mut self, row: &mut NewRow, field: u32, sets: &[(u32, Id, Id)]) -> Option<()> {
        let (&(.., last), others) = sets.split_last()?;
        let cases = others.iter().map(|&(_, holds, value)| (holds, value)).collect();
        let value = self.graph.choose(cases, last, at(self.fields(), field)?.of);
        let holds = self.graph.or(sets.iter().map(|&(_, holds, _)| holds));
        row.assignments.insert(field, Assignment { field, holds, value });
        for &(rule, holds, own) in sets.iter().skip(1) {
            let agrees = self.graph.same(own, value);
            let holds = self.graph.unless(holds, [agrees]);
            row.conflicts.push(Finding { holds, kind: Kind::Conflict(field), cause: Some(Cause::Rule(rule)) });
        }
        Some(())
    }

    /// Judges the `readonly` conditions on the row as sent, and then round after round on the row with `set` and every
    /// discard so far applied. So a value that is never stored cannot switch a `readonly` off.
    fn discard(&mut self, row: &mut NewRow, rules: &mut [Readonly<'_>], form: Form) -> Option<()> {
        let mut guards = BTreeMap::<u32, usize>::new();
        rules.iter().flat_map(|rule| rule.fields).for_each(|&field| *guards.entry(field).or_default() += 1);
        let inputs: FieldSet = rules.iter().flat_map(|rule| &rule.inputs).copied().collect();
        // After the round that applies `set`, a round can differ from the last only if one more input was discarded.
        let rounds = 2 + inputs.iter().filter(|input| guards.contains_key(input)).count();

        for rule in rules.iter() {
            let others = rule.inputs.iter().filter(|&&it| guards.contains_key(&it) && !rule.is_own(it, &guards));
            others.for_each(|&field| row.relied_on.entry(field).or_default().push(rule.scope));
        }

        let mut only_set = BTreeMap::new();
        let mut changed: Option<FieldSet> = None;
        let mut judgements_left = READONLY_JUDGEMENTS + 4 * rules.len();
        for _ in 0..rounds {
            let mut firing = BTreeMap::<u32, Vec<Id>>::new();
            for rule in rules.iter_mut() {
                self.spend(rule.inputs.len() / 8)?;
                if changed.as_ref().is_some_and(|changed| !rule.inputs.iter().any(|&it| changed.contains(Some(it)))) {
                    continue;
                }
                judgements_left = judgements_left.checked_sub(1)?;
                let fields = self.fields();
                let replaced = |field| {
                    let is_own = Field::columns_of(fields, field).all(|column| rule.is_own(column, &guards));
                    if is_own { &only_set } else { &row.replaced }.get(&field).copied()
                };
                let sides = self.on_each_row(&rule.tree, Reading { replaced: &replaced, ..rule.reading })?;
                let condition = self.graph.or(sides);
                if rule.conditions.last() != Some(&condition) {
                    rule.conditions.push(condition);
                    let holds = self.graph.and([rule.scope, condition]);
                    self.spend(rule.fields.len())?;
                    rule.fields.iter().for_each(|&field| firing.entry(field).or_default().push(holds));
                }
            }
            let mut fields: FieldSet = firing.keys().copied().collect();
            if changed.is_none() {
                fields.add(&row.assignments.keys().copied().collect());
                self.replace(row, &fields, form)?;
                only_set = row.replaced.clone();
            }
            for (field, holds) in firing {
                let discarded = self.graph.or([row.is_discarded(field)].into_iter().chain(holds));
                row.discarded.insert(field, discarded);
            }
            self.replace(row, &fields, form)?;
            if fields.is_empty() {
                break;
            }
            changed = Some(fields);
        }
        Some(())
    }

    /// Works out the new values of these fields, and of the relations that they join.
    fn replace(&mut self, row: &mut NewRow, columns: &FieldSet, form: Form) -> Option<()> {
        let fields = self.fields();
        self.spend(fields.len() / 8)?;
        let is_changed = |&(index, _): &(u32, _)| Field::columns_of(fields, index).any(|it| columns.contains(Some(it)));
        let (relations, plain): (Vec<_>, Vec<_>) =
            (0..).zip(fields).filter(is_changed).partition(|(_, field)| field.relation.is_some());
        for (index, field) in plain.into_iter().chain(relations) {
            let kept = match form {
                Form::Updating => self.graph.attribute(Source::Stored, &[index]),
                _ if field.is_required_list() => self.graph.literal(Literal::List(Vec::new())),
                _ => self.graph.literal(Literal::Null),
            };
            let sent = self.graph.attribute(Source::Sent, &[index]);
            let cases = match row.assignments.get(&index) {
                // The row that a `set` column leads to is the one that the host gives with the request.
                _ if field.relation.is_some() => vec![(self.is_kept(row, index, form), kept)],
                set => {
                    set.map(|it| (it.holds, it.value)).into_iter().chain([(row.is_discarded(index), kept)]).collect()
                }
            };
            row.replaced.insert(index, self.graph.choose(cases, sent, field.of));
        }
        Some(())
    }

    /// What `readonly` reads must be in the row as sent, and again in the row as stored.
    pub(super) fn want_new_row(&mut self, form: Form, row: &NewRow) {
        let fields = self.fields();
        let is_relation = |field| at(fields, field).is_some_and(|field| field.relation.is_some());
        // On a create, an optional field that is dropped is simply null, and one that `set` fills need not be sent.
        self.mentions.new.add(&self.mentions.sent.only(|field| form == Form::Updating || is_relation(field)));
        if form == Form::Creating {
            self.mentions.sent =
                self.mentions.sent.only(|field| Field::columns_of(fields, field).all(|it| row.is_set(it) == Id::FALSE));
        }
    }

    /// The refusals of a `set` that gives null to a required field.
    pub(super) fn nulled(&mut self, row: &NewRow) -> Vec<Finding> {
        let fields = self.fields();
        let required = row.assignments.values().filter(|it| at(fields, it.field).is_some_and(|field| !field.optional));
        let finding = |assignment: &Assignment| {
            let is_null = self.graph.is_null(assignment.value, Origin::default());
            Finding {
                holds: self.graph.and([assignment.holds, is_null]),
                kind: Kind::Nulled(assignment.field),
                cause: None,
            }
        };
        required.map(finding).collect()
    }

    /// The errors of a create whose `readonly` drops a required field that a rule reads. The database will fill
    /// that field, with a value that no rule has seen.
    pub(super) fn dropped(&mut self, row: &NewRow, form: Form) -> Vec<Finding> {
        let fields = self.fields();
        let is_required = |&index: &u32| at(fields, index).is_some_and(|field| !field.optional && !field.of.is_list());
        let mut read = row.relied_on.clone();
        read.extend(self.mentions.new.fields().map(|(index, _)| (index, vec![Id::TRUE])));
        let finding = |(field, scopes)| {
            let parts = [self.graph.or(scopes), self.is_kept(row, field, form)];
            Finding { holds: self.graph.and(parts), kind: Kind::Dropped(field), cause: None }
        };
        read.into_iter().filter(|(field, _)| form == Form::Creating && is_required(field)).map(finding).collect()
    }

    /// A relation with several columns is kept if one of them is and, on an update, the others do not change.
    fn is_kept(&mut self, row: &NewRow, field: u32, form: Form) -> Id {
        let columns: Vec<u32> = Field::columns_of(self.fields(), field).collect();
        let kept: Vec<Id> =
            columns.iter().map(|&it| self.graph.unless(row.is_discarded(it), [row.is_set(it)])).collect();
        let mut parts = vec![self.graph.or(kept)];
        for &column in columns.iter().filter(|_| columns.len() > 1 && form == Form::Updating) {
            let [stored, sent] = [Source::Stored, Source::Sent].map(|row| self.graph.attribute(row, &[column]));
            parts.push(self.graph.same(stored, row.replaced.get(&column).copied().unwrap_or(sent)));
        }
        self.graph.and(parts)
    }

    /// The groups of fields and relations that keep their stored value, or on a create have none.
    pub(super) fn kept(&mut self, row: &NewRow, form: Form) -> Vec<(Id, FieldSet)> {
        let mut groups = BTreeMap::<Id, FieldSet>::new();
        for &field in row.replaced.keys() {
            groups.entry(self.is_kept(row, field, form)).or_default().insert(Some(field));
        }
        groups.into_iter().filter(|(is_kept, _)| *is_kept != Id::FALSE).collect()
    }
}
