//! Combines the rules of one model and action into their answer.
//!
//! ```text
//! granted = baseline OR some allow rule holds
//! allowed = granted AND no restriction blocks AND no deny rule fires AND the fields are permitted
//! ```

use std::collections::BTreeMap;

use policy_ir::limits::{CALLS, PLAN_SIZE};
use policy_ir::{ActionKind, CHOWN, Error, ErrorKind, FieldSet, Node, Operand, READ, Root, RuleKind};

use super::baseline::Standing;
use super::lower::{Planner, Reading};
use super::new_row::NewRow;
use super::{Cause, Finding, Form, Kind, OwnerRead, Plan, PlannedClause, PlannedRule, RuleEffect, Topic, Workings};
use crate::graph::{Fact, Id};
use crate::rulebook::{Members, Rulebook};

/// Groups of fields, each with the condition under which it is withheld.
type Groups = Vec<(Id, FieldSet)>;

impl Plan {
    /// With `is_explained`, the plan keeps its workings and the place of every comparison.
    pub(crate) fn new(book: &Rulebook, topic: Topic, is_explained: bool) -> Result<Plan, Error> {
        Planner::new(book, topic, is_explained).plan(topic).ok_or_else(|| {
            let message = format!(
                "the rules for this request expand past {PLAN_SIZE} comparisons or {CALLS} extern calls, or chain too \
                 many `readonly` conditions or uses of `_can`"
            );
            Error::new(ErrorKind::Policy, message)
        })
    }
}

/// The ACL and the rules that decide one action.
pub(super) struct Judgement {
    clauses: Vec<PlannedClause>,
    baseline: Id,
    rules: Vec<PlannedRule>,
}

impl Judgement {
    fn each(&self, effect: RuleEffect) -> impl Iterator<Item = &PlannedRule> {
        self.rules.iter().filter(move |rule| rule.effect == effect)
    }

    fn findings(&self, effect: RuleEffect, kind: Kind) -> impl Iterator<Item = Finding> {
        self.each(effect).map(move |it| Finding { holds: it.holds, kind, cause: Some(Cause::Rule(it.index)) })
    }

    fn holding(&self, effect: RuleEffect) -> impl Iterator<Item = Id> {
        self.each(effect).map(|rule| rule.holds)
    }
}

/// Two conditions under which a field is not permitted. They differ only on rows that nothing grants, where `plain`
/// holds and `narrow` does not.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Withholding {
    /// The shorter, which refusals use, since those end up in filters and SQL.
    plain: Id,
    /// The one that masks use: it folds to false for a caller to whom no field list applies, who so needs no mask.
    narrow: Id,
}

impl<'a> Planner<'a> {
    fn members(&self) -> Option<&'a Members> {
        self.book.loaded.members(self.model?.record)
    }

    fn plan(mut self, topic: Topic) -> Option<Plan> {
        let row = self.new_row(topic)?;
        let replaced = |field| row.replaced.get(&field).copied();
        let reading = Reading { replaced: &replaced, ..Reading::new(topic) };
        let mut judgement = self.judgement(reading)?;
        let (by_acl, mut owner_read) = (judgement.baseline, None);
        let transfers = if by_acl == Id::FALSE { Id::FALSE } else { self.transfers(reading, &row, &mut owner_read)? };
        let lacks_chown = self.graph.and([by_acl, transfers]);
        judgement.baseline = self.graph.unless(by_acl, [transfers]);

        let mut all_fields: FieldSet =
            (0..).zip(self.fields()).filter(|(_, field)| field.relation.is_none()).map(|(index, _)| index).collect();
        all_fields.insert(None);
        let members = self.members().into_iter().flat_map(Members::records);
        members.for_each(|(_, inside)| all_fields.add(&inside.all));
        let (withheld, refused_fields) = self.field_groups(&judgement, &all_fields, &row, topic.form)?;
        let no_grant = self.no_grant(&judgement);

        self.want_new_row(topic.form, &row);
        let mut findings = [row.conflicts.clone(), self.dropped(&row, topic.form)].concat();
        let of_fields = [self.nulled(&row), refused_fields].concat();
        let of_rules = |effect, kind| judgement.findings(effect, kind);
        // No ACL string is to blame for a refusal that only `chown` causes.
        findings.push(Finding { holds: self.graph.and([lacks_chown, no_grant]), kind: Kind::NoGrant, cause: None });
        findings.extend(self.of_clauses(&judgement.clauses, Kind::NoGrant, no_grant));
        findings.extend(of_rules(RuleEffect::Restrict, Kind::Restricted));
        // The first deny rule that fires gives the message, so those that have one go first.
        let is_silent =
            |it: &Finding| matches!(it.cause, Some(Cause::Rule(rule)) if self.book.loaded.message(rule).is_none());
        let (silent, with_message): (Vec<_>, Vec<_>) = of_rules(RuleEffect::Deny, Kind::Denied).partition(is_silent);
        findings.extend([with_message, silent, of_fields].concat());
        let refusals = self.by_kind(&findings, no_grant);
        findings.extend(self.of_clauses(&judgement.clauses, Kind::Allow, judgement.baseline));
        findings.extend(of_rules(RuleEffect::Allow, Kind::Allow).chain(of_rules(RuleEffect::Hide, Kind::Hidden)));
        findings.retain(|finding| finding.holds != Id::FALSE);
        findings.shrink_to_fit();

        let mut watched: FieldSet = owner_read.iter().map(|read| read.field).collect();
        withheld.iter().for_each(|(_, fields)| watched.add(fields));
        let (kept, acl_scope) = (self.kept(&row, topic.form), self.acl_scope(reading)?);
        let defined = self.define()?;
        let derived_roles = std::mem::take(&mut self.derived_roles).into_iter();
        let derived_roles = derived_roles.map(|(role, conditions)| (role, self.graph.or(conditions))).collect();
        self.spend(0)?;
        self.settle_calls();
        let Judgement { clauses, baseline, rules } = judgement;
        let workings = |inlined| {
            Box::new(Workings { rules: [rules, row.rules].concat(), clauses, baseline, lacks_chown, inlined })
        };
        Some(Plan {
            topic,
            record: self.model.map_or(u32::MAX, |model| model.record),
            graph: self.graph.finish(),
            findings,
            refusals,
            withheld,
            kept,
            assignments: row.assignments.into_values().filter(|it| it.holds != Id::FALSE).collect(),
            watched,
            mentions: self.mentions,
            defined,
            owner_read,
            derived_roles,
            acl_scope,
            workings: self.inlined.map(workings),
        })
    }

    fn judgement(&mut self, reading: Reading<'_>) -> Option<Judgement> {
        let clauses = self.clauses(reading, Standing::Actual)?;
        let (has_fields, mut rules) = (reading.topic.kind != ActionKind::Delete, Vec::new());
        for (index, rule, target) in self.book.loaded.rules(reading.topic.model_and_action)? {
            let effect = match (rule.kind, &target.fields) {
                (RuleKind::Allow { .. }, _) => RuleEffect::Allow,
                (RuleKind::Restrict, _) => RuleEffect::Restrict,
                (RuleKind::Deny, None) => RuleEffect::Deny,
                // `_can` ignores it. Lowering it there anyway could recurse, as the compiler lets it use any `_can`.
                (RuleKind::Deny, Some(_)) if has_fields && reading.only_row.is_none() => RuleEffect::Hide,
                (RuleKind::Deny | RuleKind::Readonly | RuleKind::Set, _) => continue,
            };
            let (scope, reading) = self.scope(index, &rule, reading)?;
            let sides = self.on_each_row(&self.book.loaded.condition(target.condition, Some(index))?, reading)?;
            // An allow rule must hold on both rows of an update; any other fires on either.
            let mut condition = self.graph.join(effect == RuleEffect::Allow, sides);
            if rule.kind == (RuleKind::Allow { including_deleted: false }) {
                let is_deleted = self.is_deleted(reading)?;
                condition = self.graph.unless(condition, [is_deleted]);
            }
            let fields = target.fields.as_ref().filter(|_| has_fields).map(|it| it.iter().copied().collect());
            rules.push(self.planned(index, effect, scope, condition, fields));
        }
        Some(Judgement { baseline: self.grants(&clauses), clauses, rules })
    }

    pub(super) fn planned(
        &mut self,
        index: u32,
        effect: RuleEffect,
        scope: Id,
        condition: Id,
        fields: Option<FieldSet>,
    ) -> PlannedRule {
        PlannedRule { index, effect, scope, condition, holds: self.graph.and([scope, condition]), fields }
    }

    /// The condition with each of the request's rows as `model`.
    pub(super) fn on_each_row(&mut self, tree: &Node, reading: Reading<'_>) -> Option<Vec<Id>> {
        let rows: &[Root] = match reading.topic.form {
            _ if reading.only_row.is_some() => &[Root::Model],
            Form::Stored => &[Root::Before],
            Form::Creating => &[Root::After],
            Form::Updating => &[Root::Before, Root::After],
        };
        rows.iter().map(|&model| self.condition(tree, Reading { model, ..reading })).collect()
    }

    fn no_grant(&mut self, judgement: &Judgement) -> Id {
        let granted = self.graph.or([judgement.baseline].into_iter().chain(judgement.holding(RuleEffect::Allow)));
        self.graph.not(granted)
    }

    /// For each run of like findings, that one of them holds. For those of no grant that is simply `no_grant`, so the list
    /// must have one of them, even one that never holds.
    fn by_kind(&mut self, findings: &[Finding], no_grant: Id) -> Vec<(Kind, Id)> {
        let whole = |run: &[Finding]| match run.first()?.kind {
            Kind::NoGrant => Some((Kind::NoGrant, no_grant)),
            kind => Some((kind, self.graph.or(run.iter().map(|it| it.holds)))),
        };
        let runs = findings.chunk_by(|one, other| one.kind.is_like(other.kind));
        runs.filter_map(whole).filter(|(_, holds)| *holds != Id::FALSE).collect()
    }

    /// The clauses that say what the baseline says, as the causes of a decision that follows where `applies` holds.
    fn of_clauses(&mut self, clauses: &[PlannedClause], kind: Kind, applies: Id) -> Vec<Finding> {
        let agreeing = clauses.iter().filter(|clause| clause.grants == (kind == Kind::Allow));
        agreeing.map(|it| Finding { holds: self.graph.and([it.holds, applies]), kind, cause: it.cause }).collect()
    }

    /// When each field is not permitted; `None` is the undeclared keys. Fields that the same rules name share their
    /// conditions, which keeps a wide model linear.
    fn withholding(&mut self, judgement: &Judgement, fields: &FieldSet) -> Option<Vec<(Option<u32>, Withholding)>> {
        let mut naming = BTreeMap::<Option<u32>, [Vec<Id>; 2]>::new();
        for (rule, list) in judgement.rules.iter().filter_map(|rule| Some((rule, rule.fields.as_ref()?))) {
            let named = self.members().map(|members| members.named_by(list));
            for field in named.as_ref().unwrap_or(list).iter() {
                self.spend(1)?;
                let [allows, hides] = naming.entry(Some(field)).or_default();
                if rule.effect == RuleEffect::Allow { allows } else { hides }.push(rule.holds);
            }
        }
        let allows = |has_list| judgement.each(RuleEffect::Allow).filter(move |it| it.fields.is_some() == has_list);
        let [listed, whole] = [true, false].map(|has_list| self.graph.or(allows(has_list).map(|rule| rule.holds)));
        let lacks_whole = self.graph.unless(Id::TRUE, [judgement.baseline, whole]);
        let mut withheld = |field| {
            let [allows, hides] = naming.remove(&field).unwrap_or_default();
            let granted = self.graph.or(allows);
            let unlisted = if granted == listed { Id::FALSE } else { self.graph.unless(lacks_whole, [granted]) };
            let (only_lists_grant, is_hidden) = (self.graph.and([listed, unlisted]), self.graph.or(hides));
            let [plain, narrow] = [unlisted, only_lists_grant].map(|it| self.graph.or([it, is_hidden]));
            (field, Withholding { plain, narrow })
        };
        let mut all: BTreeMap<_, _> = fields.iter().map(Some).map(&mut withheld).collect();
        let undeclared = fields.contains(None).then(|| withheld(None));
        // A nested record is withheld where each of its declared members is.
        for (number, inside) in self.members().into_iter().flat_map(Members::records).rev() {
            let members: Vec<Withholding> =
                inside.declared.clone().filter_map(|it| all.get(&Some(it)).copied()).collect();
            if let Some(record) = all.get_mut(&Some(number)) {
                record.plain = self.graph.and(members.iter().map(|it| it.plain));
                record.narrow = self.graph.and(members.iter().map(|it| it.narrow));
            }
        }
        Some(all.into_iter().chain(undeclared).collect())
    }

    /// The plan's `withheld`, and the refusals of a request that writes or names such a field.
    fn field_groups(
        &mut self,
        judgement: &Judgement,
        all_fields: &FieldSet,
        row: &NewRow,
        form: Form,
    ) -> Option<(Groups, Vec<Finding>)> {
        let (mut positions, mut groups) = (BTreeMap::new(), Vec::<((Withholding, Id, Id), FieldSet)>::new());
        for (field, withheld) in
            self.withholding(judgement, all_fields)?.into_iter().filter(|it| it.1.narrow != Id::FALSE)
        {
            let outer = field.map(|field| self.members().map_or(field, |members| members.field(field)));
            let is_set = outer.filter(|_| form == Form::Creating).map_or(Id::FALSE, |field| row.is_set(field));
            let key = (withheld, outer.map_or(Id::FALSE, |field| row.is_discarded(field)), is_set);
            let position = *positions.entry(key).or_insert_with(|| {
                groups.push((key, FieldSet::default()));
                groups.len() - 1
            });
            groups.get_mut(position)?.1.insert(field);
        }
        let mut findings = Vec::new();
        for (position, &((withheld, is_discarded, is_set), ref fields)) in (0..).zip(&groups) {
            // A struct cannot leave out a field that `set` is to fill, so there it does not count as sent.
            let (is_touched, is_struct) = (self.graph.touches(fields.clone()), self.graph.is(Fact::Struct));
            let is_filled = self.graph.and([is_struct, is_set]);
            let is_written = self.graph.unless(is_touched, [is_discarded, is_filled]);
            findings.push(Finding {
                holds: self.graph.and([is_written, withheld.plain]),
                kind: Kind::Withheld(position),
                cause: None,
            });
        }
        Some((groups.into_iter().map(|((withheld, ..), fields)| (withheld.narrow, fields)).collect(), findings))
    }

    /// That the caller may take the reading's action, field lists aside, and the judgement behind that.
    pub(super) fn may(&mut self, reading: Reading<'_>) -> Option<(Id, Judgement)> {
        let judgement = self.judgement(reading)?;
        let objections = judgement.holding(RuleEffect::Restrict).chain(judgement.holding(RuleEffect::Deny));
        let refusals = [self.no_grant(&judgement), self.graph.or(objections)];
        Some((self.graph.unless(Id::TRUE, refusals), judgement))
    }

    /// The rules and ACL strings that may decide what [`may`](Planner::may) says, refusals first.
    pub(super) fn grounds(&mut self, judgement: &Judgement) -> Vec<Finding> {
        let no_grant = self.no_grant(judgement);
        let mut findings = self.of_clauses(&judgement.clauses, Kind::NoGrant, no_grant);
        findings.extend(judgement.findings(RuleEffect::Restrict, Kind::Restricted));
        findings.extend(judgement.findings(RuleEffect::Deny, Kind::Denied));
        findings.extend(self.of_clauses(&judgement.clauses, Kind::Allow, judgement.baseline));
        findings.into_iter().chain(judgement.findings(RuleEffect::Allow, Kind::Allow)).collect()
    }

    /// As `may`, of another action on the stored row.
    fn may_also(&mut self, action: u32, reading: Reading<'_>, needed_when: Id) -> Option<(Id, Judgement)> {
        let topic = Topic::of(self.schema, reading.topic.model_and_action?.0, action);
        self.may(Reading { needed_when, ..Reading::new(topic) })
    }

    /// That an update changes the owner of a row which the caller may not `chown`.
    ///
    /// The owner counts as changed if its value differs, if it is written over one that the stored row leaves out, or
    /// if it is written at all by a caller who cannot know it. They know it if a read shows it to them, or if the ACL
    /// grants them only their own rows.
    fn transfers(&mut self, reading: Reading<'_>, row: &NewRow, owner_read: &mut Option<Box<OwnerRead>>) -> Option<Id> {
        let owner = self.model.and_then(|model| model.owner.as_ref()).filter(|_| reading.topic.form == Form::Updating);
        let Some(field) = owner.map(|owner| owner.field) else { return Some(Id::FALSE) };
        // Where everyone may `chown`, the owner is a field like any other, and a request need not have it.
        let mut trial = Planner::new(self.book, reading.topic, false);
        if trial.may_also(CHOWN, reading, Id::TRUE)?.0 == Id::TRUE && trial.graph.graph.fallible.is_empty() {
            return Some(Id::FALSE);
        }
        let [old, new] = [Root::Before, Root::After].map(|row| self.value(&Operand::path(row, &[field]), reading));
        let (stays, is_touched) = (self.graph.same(old, new), self.graph.touches(FieldSet::from_iter([field])));
        let is_written = self.graph.unless(is_touched, [row.is_discarded(field), row.is_set(field)]);

        // A patch that repeats the stored owner changes nothing, but allowing it would confirm a guess at a hidden one.
        let [is_patch, is_loaded] = [Fact::Patch, Fact::ReadIsLoaded].map(|fact| self.graph.is(fact));
        let is_read_needed = self.graph.and([is_written, is_patch, is_loaded, stays]);
        let own_needs = (std::mem::take(&mut self.mentions), self.derived_roles.clone());
        let (may_read, read) = self.may_also(READ, reading, is_read_needed)?;
        let is_hidden = self.withholding(&read, &FieldSet::from_iter([field]))?.first()?.1.plain;
        let mentions = std::mem::take(&mut self.mentions);
        let user_rows = mentions.user_rows.clone();
        *owner_read = Some(Box::new(OwnerRead { field, mentions, needed_when: is_read_needed }));
        (self.mentions, self.derived_roles) = own_needs;
        self.mentions.user_rows.add(&user_rows);
        let is_readable = self.graph.and([is_loaded, may_read]);
        let is_shown = self.graph.unless(is_readable, [is_hidden]);
        let grants_others = self.baseline(reading, Standing::NotOwn)?;
        let known = [is_shown, self.graph.not(grants_others)];
        let is_known = self.graph.or(known);
        let is_harmless = self.graph.and([is_patch, is_known]);

        let overwrites = [self.graph.or([is_written, row.is_set(field)]), self.graph.is(Fact::OwnerLeftOut)];
        let changes = [self.graph.not(stays), self.graph.unless(is_written, [is_harmless]), self.graph.and(overwrites)];
        let changes = self.graph.or(changes);
        let (may_chown, _) = self.may_also(CHOWN, reading, changes)?;
        Some(self.graph.unless(changes, [may_chown]))
    }
}
