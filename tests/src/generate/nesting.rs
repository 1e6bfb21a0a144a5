//! Nests related rows in a row, in each of the ways that a host may.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::hierarchy::{Paths, USER};
use super::{RandomPolicy, Relation, Row, Side, Tables};

/// How many rows a tree may have before it stops repeating them whole.
const MANY_ROWS: usize = 60;

/// What stands for a related row that is already on the path to it, below a row that `_can` or a recursive `let` is
/// applied to. The rows that a rule names by a path of its own are always whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeats {
    /// The row again with its related rows, until a recursion comes back to where it has been.
    Whole,
    /// The row again without related rows.
    Columns,
    /// Its key and its joining fields.
    Stub,
    /// Nothing for a to-one relation, and the row without related rows in a list.
    LeftOut,
}

impl Tables {
    /// A stored row with every related row that the policy's conditions on its model reach.
    pub fn nested(&self, policy: &RandomPolicy, model: usize, row: &Row) -> Row {
        self.tree(policy, Some(model), row, true, &policy.relation_paths[model]).render(0)
    }

    /// As `nested`, for a row to create. No relation leads back to it, whatever its key.
    pub fn nested_new(&self, policy: &RandomPolicy, model: usize, row: &Row) -> Row {
        self.tree(policy, Some(model), row, false, &policy.relation_paths[model]).render(0)
    }

    /// As `nested`, for the row that an update makes of a stored one. It shares the relations that stay.
    pub fn nested_change(&self, policy: &RandomPolicy, model: usize, stored: &Row, new: &Row) -> Row {
        let paths = &policy.relation_paths[model];
        let mut tree = self.tree(policy, Some(model), stored, true, paths);
        let before = tree.render(0);
        let root = tree.add(Some(model), new, Some(0), false);
        tree.load(root, paths);
        // The new related rows may lean on the stored row, if that has all they need.
        let mut after = if tree.render(0) == before { tree.render(root) } else { self.nested_new(policy, model, new) };
        for relation in &policy.schema.models[model].relations {
            if relation.columns().all(|column| stored[column] == new[column]) {
                after.remove(relation.name);
                after.extend(before.get(relation.name).map(|rows| (relation.name.to_owned(), rows.clone())));
            }
        }
        after
    }

    /// The `user_related` of a request, unless it has no user or the policy reads none of the user's rows.
    pub fn user_related(&self, policy: &RandomPolicy, request: &Row) -> Option<Value> {
        let keys = user_keys(request).filter(|_| !policy.user_paths.is_empty())?;
        let mut related = self.tree(policy, None, &keys, false, &policy.user_paths).render(0);
        related.retain(|name, _| !keys.contains_key(name));
        Some(related.into())
    }

    fn tree<'a>(
        &'a self,
        policy: &'a RandomPolicy,
        model: Option<usize>,
        row: &'a Row,
        is_stored: bool,
        paths: &Paths,
    ) -> Tree<'a> {
        let mut tree = Tree { tables: self, policy, nodes: Vec::new(), applied: None };
        tree.add(model, row, None, is_stored);
        tree.load(0, paths);
        tree
    }
}

/// The attributes that join the rows of a request's user, if it has one.
pub fn user_keys(request: &Row) -> Option<Row> {
    let claims = request["user"].as_object()?;
    let number = |claim: &str| match claims.get(claim) {
        Some(Value::String(digits)) => digits.parse().unwrap(),
        other => other.cloned().unwrap_or_default(),
    };
    Some(Row::from_iter([("id".to_owned(), number("sub")), ("home_id".to_owned(), number("home_id"))]))
}

struct Tree<'a> {
    tables: &'a Tables,
    policy: &'a RandomPolicy,
    nodes: Vec<Node<'a>>,
    /// While the rules' own paths are loaded: the predicates on related rows, which come after.
    applied: Option<Vec<(usize, &'static str)>>,
}

struct Node<'a> {
    /// The user has none.
    model: Option<usize>,
    row: &'a Row,
    is_stored: bool,
    is_related: bool,
    above: Option<usize>,
    /// The earlier place of this row on the path, if that is to hold its related rows.
    first: Option<usize>,
    below: BTreeMap<&'static str, Vec<usize>>,
    wanted: BTreeSet<Vec<&'static str>>,
}

impl<'a> Tree<'a> {
    fn add(&mut self, model: Option<usize>, row: &'a Row, above: Option<usize>, is_stored: bool) -> usize {
        let index = self.nodes.len();
        let (below, wanted) = Default::default();
        self.nodes.push(Node {
            model,
            row,
            is_stored,
            is_related: is_stored && index > 0,
            above,
            first: None,
            below,
            wanted,
        });
        if is_stored && self.applied.is_none() && (self.tables.repeats != Repeats::Whole || index > MANY_ROWS) {
            self.nodes[index].first = self.earlier(index).pop();
        }
        index
    }

    /// The places of the same row on the path to a node, from the nearest.
    fn earlier(&self, index: usize) -> Vec<usize> {
        let Node { model, row, above, .. } = self.nodes[index];
        let keys = model.map_or(&[][..], |model| self.policy.schema.models[model].keys);
        let is_same = |other: &Node<'_>| {
            other.is_stored && other.model == model && keys.iter().all(|key| other.row[*key] == row[*key])
        };
        let path = std::iter::successors(above, |&above| self.nodes[above].above);
        path.filter(|&other| !keys.is_empty() && is_same(&self.nodes[other])).collect()
    }

    fn relations(&self, index: usize) -> &'a [Relation] {
        let schema = &self.policy.schema;
        self.nodes[index].model.map_or(&schema.user_relations, |model| &schema.models[model].relations)
    }

    fn load(&mut self, root: usize, paths: &Paths) {
        self.applied = Some(Vec::new());
        paths.iter().for_each(|path| self.want(root, path.strip_prefix(&[USER]).unwrap_or(path)));
        self.applied.take().into_iter().flatten().for_each(|(index, name)| self.want(index, &[name]));
    }

    /// Loads the rows along a path of relations, which may end in the name of a predicate.
    fn want(&mut self, index: usize, path: &[&'static str]) {
        let index = self.nodes[index].first.unwrap_or(index);
        let predicate = path.first().and_then(|name| self.policy.predicate(name));
        if let (Some(applied), Some(predicate)) = (&mut self.applied, predicate)
            && self.nodes[index].is_related
            && !self.policy.is_expanded(predicate)
        {
            return applied.push((index, predicate.name));
        }
        if path.is_empty() || !self.nodes[index].wanted.insert(path.to_vec()) {
            return;
        }
        if let Some(predicate) = predicate {
            let has_it = |other: &usize| self.nodes[*other].wanted.contains(path);
            if self.applied.is_some() || !self.nodes[index].is_stored || !self.earlier(index).iter().any(has_it) {
                predicate.paths.iter().for_each(|path| self.want(index, path));
            }
            return;
        }
        if !self.nodes[index].below.contains_key(path[0]) {
            let relation = self.relations(index).iter().find(|relation| relation.name == path[0]).unwrap();
            let rows = self.tables.related(relation, self.nodes[index].row).into_iter();
            let below = rows.map(|row| self.add(Some(relation.target), row, Some(index), true)).collect();
            self.nodes[index].below.insert(path[0], below);
        }
        self.nodes[index].below[path[0]].clone().into_iter().for_each(|below| self.want(below, &path[1..]));
    }

    fn render(&self, index: usize) -> Row {
        let node = &self.nodes[index];
        let mut row = node.row.clone();
        for relation in self.relations(index) {
            let Some(below) = node.below.get(relation.name) else { continue };
            let is_repeated = |below: usize| self.nodes[below].first.is_some();
            let render = |&below: &usize| {
                let mut related = self.render(below);
                if is_repeated(below) && self.tables.repeats == Repeats::Stub {
                    let keys = self.policy.schema.models[relation.target].keys;
                    related.retain(|name, _| keys.contains(&&**name) || relation.joins.iter().any(|it| it.1 == name));
                }
                Value::from(related)
            };
            let value = match below.first() {
                _ if relation.side == Side::Many => below.iter().map(render).collect(),
                // A struct that is patched would keep the relation of the stored row.
                first if !node.is_stored => first.map_or(Value::Null, render),
                Some(&below) if is_repeated(below) && self.tables.repeats == Repeats::LeftOut => continue,
                Some(below) => render(below),
                None if self.tables.omits_nulls && relation.columns().any(|column| row[column].is_null()) => continue,
                None => Value::Null,
            };
            row.insert(relation.name.to_owned(), value);
        }
        row
    }
}
