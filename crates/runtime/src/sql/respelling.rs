//! Finds how the database spells the UUIDs of a lookup's rows.
//!
//! A filter joins two stored keys, which a foreign key spells alike. A lookup binds its key in lower case, so where UUIDs
//! are text it would miss the related rows of a key that is stored in any other.

use std::collections::BTreeSet;

use policy_ir::{Base, Join, Relation, Root, at};

use super::stored::joins_by_case;
use super::translator::{Attempt, Translator, malformed};
use crate::input::{Query, each_relation};

/// The spellings of a stored UUID that a join misses, if its other side is in lower case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Missed {
    Mixed,
    UpperAndMixed,
}

/// One end of a relation.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Near,
    Far,
}

#[derive(Clone, Copy)]
enum Cases {
    /// All in lower or all in upper case, which an index finds.
    Usual,
    /// This scans the table.
    Any,
}

impl Translator<'_> {
    /// The stand-in `from`, with each UUID as it is stored. `number` is its first column.
    pub(super) fn respelled(
        &mut self,
        from: String,
        alias: &str,
        number: &str,
        root: Root,
        query: &Query,
    ) -> Attempt<String> {
        let (fields, mut relations) = (self.schema.fields(self.model.record), BTreeSet::new());
        each_relation(&query.test, &mut |start, relation| relations.extend((start == root).then_some(relation)));
        let (mut values, mut is_changed) = (vec![number.to_owned()], false);
        for key in query.keys.iter().filter(|key| key.row == root) {
            let (mut searches, mut scans) = (String::new(), String::new());
            for field in relations.iter().filter_map(|&index| at(fields, index)) {
                let relation = field.relation.as_ref().ok_or_else(malformed)?;
                let Some(&join) = relation.joins.iter().find(|join| join.near == key.field) else { continue };
                let Some(missed) = self.missed_cases(relation, join)? else { continue };
                if missed == Missed::UpperAndMixed {
                    searches += &self.spelling(alias, relation, join, Side::Far, Cases::Usual)?;
                }
                // A stored key is in the table that it is the key of, so only one in mixed case gets as far as the scan.
                if root == Root::Before && query.must_find_rows() {
                    let side = if field.of.is_list() || relation.may_lack { Side::Near } else { Side::Far };
                    if missed == Missed::Mixed || side == Side::Near {
                        searches += &self.spelling(alias, relation, join, side, Cases::Usual)?;
                    }
                    scans += &self.spelling(alias, relation, join, side, Cases::Any)?;
                }
            }
            let column = at(fields, key.field).ok_or_else(malformed)?.column();
            let (own, name) = (self.profile.identifier(alias, column)?, self.profile.identifier("", column)?);
            is_changed |= !searches.is_empty();
            values.push(if searches.is_empty() { own } else { format!("COALESCE({searches}{scans}{own}) AS {name}") });
        }
        if !is_changed {
            return Ok(from);
        }
        // The limit keeps the planner from merging this into the statement, and so from repeating its subqueries.
        Ok(format!("(SELECT {} FROM {from} LIMIT {}) AS {alias}", values.join(", "), i64::MAX))
    }

    /// `None` unless the join can miss a UUID for its case.
    fn missed_cases(&self, relation: &Relation, join: Join) -> Attempt<Option<Missed>> {
        let near = at(self.schema.fields(self.model.record), join.near).ok_or_else(malformed)?;
        let far = at(self.schema.model_fields(relation.model), join.far).ok_or_else(malformed)?;
        if near.of.base != Base::Uuid {
            return Ok(None);
        }
        let [near, far] = [near, far].map(|field| self.read_stored("", Base::Uuid, field.stored.as_deref()));
        Ok(match (near?, far?) {
            (None, None) => self.syntax.missed_cases(),
            (near, far) => near.zip(far).filter(|(near, far)| joins_by_case(near, far)).map(|_| Missed::UpperAndMixed),
        })
    }

    /// A subquery, with a comma after it, for the stand-in's key of `sought` as the table at one end stores it.
    fn spelling(
        &mut self,
        alias: &str,
        relation: &Relation,
        sought: Join,
        side: Side,
        cases: Cases,
    ) -> Attempt<String> {
        let (fields, far) = (self.schema.fields(self.model.record), at(&self.schema.models, relation.model));
        let (from, row) = self.table(if side == Side::Near { self.model } else { far.ok_or_else(malformed)? })?;
        let (mut selected, mut tests) = (String::new(), Vec::new());
        // The other columns of a composite key are tested too, so that its index serves.
        for &join in &relation.joins {
            let near = at(fields, join.near).ok_or_else(malformed)?;
            let stored = self.step(&row, if side == Side::Near { join.near } else { join.far })?;
            let (stored, own) = (self.stored(&stored)?.0, self.profile.identifier(alias, near.column())?);
            match (self.missed_cases(relation, join)?, cases) {
                (Some(_), Cases::Usual) => tests.push(format!("{stored} IN ({own}, upper({own}))")),
                (Some(_), Cases::Any) => tests.push(format!("lower({stored}) = {own}")),
                (None, _) => tests.extend((near.of.base == Base::Int).then(|| format!("{stored} = {own}"))),
            }
            if join.near == sought.near {
                stored.clone_into(&mut selected);
            }
        }
        Ok(format!("(SELECT {selected} FROM {from} WHERE {} LIMIT 1), ", tests.join(" AND ")))
    }
}
