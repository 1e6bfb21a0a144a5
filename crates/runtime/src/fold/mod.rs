//! Partial evaluation: puts all that is known of a request into a graph, and leaves a condition on the row.
//!
//! The result is a tree, which repeats what the graph shares. So a large shared condition is tested once, with the
//! rest folded for each of its two values, and a tree that is still too large is refused.

mod definitions;
mod leaves;
mod narrow;
mod sent;
mod simplify;
mod symbolic;

use foldhash::HashMap;
use policy_ir::limits::{FILTER_DEPTH, FILTER_SIZE};
use policy_ir::{Error, ErrorKind, FieldSet, Node, Value, at};

use self::leaves::Folded;
use self::sent::struct_sends;
pub(crate) use self::simplify::{all, any, not};
pub(crate) use self::symbolic::{comparisons, node as unfolded};
use crate::graph::{Builder, Expression, Graph, Id};
pub(crate) use crate::graph::{Defined, Supplement};
use crate::input::{Frame, Item, View, overflow};

/// A shared condition is tested just once when it has been copied this often, and the copies outweigh the graph.
const COPIES: usize = 8;
/// How many conditions can be treated so. Each doubles the rest.
const SPLITS: usize = 4;

/// What is unknown of a request's rows. `Root::Model` is the row that a filter is run on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unknown {
    /// The frame has the rows.
    Nothing,
    /// The stored row. The new row is that one with the frame's `sent` as a patch.
    StoredRow,
    /// The row to create, with the keys that it has.
    NewRow,
    /// Both rows of an update, and what it writes.
    BothRows,
    /// The rows that the frame's own are related to. They are reached from `Root::Before`, or from `Root::After` where
    /// the new row has other keys.
    Relations,
}

/// Why a fold cannot go on.
enum Interruption {
    Failed(Error),
    /// This shared condition is copied too often.
    Split(Id),
}

pub(crate) struct Folder<'a> {
    graph: &'a Graph,
    frame: Frame<'a>,
    unknown: Unknown,
    /// With `Unknown::Relations`, the new row with the values that `set` gives it, if they are known.
    new_keys: Option<View<'a>>,
    /// The folded forms of shared conditions, with their sizes.
    memos: HashMap<Id, (Node, usize)>,
    /// How often each of those has been copied into the tree at hand.
    copies: HashMap<Id, usize>,
    /// The conditions that are taken to have these values.
    assumed: Vec<(Id, bool)>,
    answers: HashMap<Id, Value<'a>>,
    /// The row of the definition that is being folded, if it is known.
    row: Option<Item<'a>>,
    /// Its definitions are folded when the first is needed.
    supplement: Supplement,
    /// It folds those definitions, so it leaves each use of one as it is.
    is_defining: bool,
    /// The size of the trees made so far.
    spent: usize,
    /// Once this is set every condition folds to false, and the result is thrown away.
    interruption: Option<Interruption>,
}

impl<'a> Folder<'a> {
    /// Makes the graph's calls, and fails wherever a check on some row would.
    pub(crate) fn new(graph: &'a Graph, frame: Frame<'a>, unknown: Unknown) -> Result<Folder<'a>, Error> {
        Folder::without_calls(graph, frame, unknown).with_calls()
    }

    /// The same with `Unknown::Relations`. It takes over what the folder of an earlier row left in `supplement`.
    pub(crate) fn of_plain_rows(
        graph: &'a Graph,
        frame: Frame<'a>,
        new_keys: View<'a>,
        supplement: &mut Supplement,
    ) -> Result<Folder<'a>, Error> {
        let folder = Folder { new_keys: Some(new_keys), ..Folder::without_calls(graph, frame, Unknown::Relations) }
            .with_calls()?;
        Ok(Folder { supplement: std::mem::take(supplement), ..folder })
    }

    fn with_calls(self) -> Result<Folder<'a>, Error> {
        let (graph, frame, mut folder) = (self.graph, self.frame, self);
        for &id in &graph.fallible {
            if let Some(call) = folder.call(id)
                && folder.fold(call.audience)? != Node::FALSE
                && folder.fold(call.condition)? != Node::FALSE
            {
                let arguments: Vec<Value<'a>> = call.arguments.iter().map(|&it| folder.known(it)).collect();
                folder.answers.insert(id, frame.answer(call.function, arguments.into_iter())?);
            } else if let Expression::Pattern(text) = *graph.get(id) {
                folder.known(text).as_pattern()?;
            } else if let Expression::Fitted(result) = *graph.get(id)
                && matches!(folder.value(result, None, &[]), Ok(Folded::Formula(it)) if it.as_number().is_some())
            {
                return Err(overflow());
            }
            // What was folded so far took every later call to be null.
            folder.memos.clear();
            folder.supplement = Supplement::default();
            folder.spent = 0;
        }
        Ok(folder)
    }

    /// A folder to which every call is null.
    pub(crate) fn without_calls(graph: &'a Graph, frame: Frame<'a>, unknown: Unknown) -> Folder<'a> {
        let (memos, copies, assumed, answers, row, supplement, is_defining, spent, interruption) = Default::default();
        Folder {
            graph,
            frame,
            unknown,
            new_keys: None,
            memos,
            copies,
            assumed,
            answers,
            row,
            supplement,
            is_defining,
            spent,
            interruption,
        }
    }

    /// Makes this the row of the definitions that are folded from now on, and gives the one before.
    pub(crate) fn enter(&mut self, row: Option<Item<'a>>) -> Option<Item<'a>> {
        self.memos.clear();
        std::mem::replace(&mut self.row, row)
    }

    /// What the trees that were folded refer to.
    pub(crate) fn supplement(self) -> Supplement {
        self.supplement
    }

    fn call(&self, id: Id) -> Option<&'a crate::graph::Call> {
        if let Expression::Call(call) = *self.graph.get(id) { at(&self.graph.calls, call) } else { None }
    }

    /// The rows on which a condition holds.
    pub(crate) fn fold(&mut self, id: Id) -> Result<Node, Error> {
        self.fold_on(id, None)
    }

    /// The same of a condition inside a loop that has reached this element.
    fn fold_on(&mut self, id: Id, element: Option<Item<'a>>) -> Result<Node, Error> {
        let spent = self.spent;
        self.copies.clear();
        if self.memos.is_empty() && self.graph.choices.len() > COPIES {
            for &choice in self.graph.choices.iter().take_while(|&&choice| choice < id) {
                drop(self.value(choice, None, &[]));
            }
        }
        let node = self.condition(id, element);
        let shared = match self.interruption.take() {
            None => return Ok(node),
            Some(Interruption::Failed(error)) => return Err(error),
            Some(Interruption::Split(shared)) => shared,
        };
        self.spent = spent;
        let mut halves = Vec::new();
        let test = self.memos.remove(&shared).map_or(Node::FALSE, |(node, _)| node);
        for (value, test) in [(true, test.clone()), (false, not(test))] {
            self.memos.clear();
            self.assumed.push((shared, value));
            let rest = self.fold_on(id, element);
            self.assumed.pop();
            halves.push(all([test, rest?]));
        }
        self.memos.clear();
        Ok(any(halves))
    }

    /// Whether a condition holds, unless that depends on an unknown row.
    pub(crate) fn truth(&mut self, id: Id, element: Option<Item<'a>>) -> Result<Option<bool>, Error> {
        let spent = self.spent;
        let node = self.fold_on(id, element)?;
        self.spent = spent;
        Ok(node.as_constant())
    }

    /// Folds conditions into another graph, on the stored row. What they share stays shared.
    pub(crate) fn fold_into(
        &mut self,
        id: Id,
        into: &mut Builder<'_>,
        done: &mut HashMap<Id, Id>,
    ) -> Result<Id, Error> {
        if let Some(&known) = done.get(&id) {
            return Ok(known);
        }
        let folded = match self.graph.get(id) {
            &Expression::Not(inner) => self.fold_into(inner, into, done).map(|inner| into.not(inner))?,
            expression @ (Expression::And(parts) | Expression::Or(parts)) => {
                let (is_and, mut folded) = (matches!(expression, Expression::And(_)), Vec::new());
                for &part in parts {
                    folded.push(self.fold_into(part, into, done)?);
                    if folded.last() == Some(&Id::of(!is_and)) {
                        break;
                    }
                }
                into.join(is_and, folded)
            }
            _ => into.on_stored_row(&self.fold(id)?),
        };
        done.insert(id, folded);
        Ok(folded)
    }

    /// A value, unless it depends on an unknown row.
    pub(crate) fn item(&mut self, id: Id, element: Option<Item<'a>>) -> Option<Item<'a>> {
        match (self.value(id, element, &[]), self.interruption.take()) {
            (Ok(Folded::Known(item)), None) => Some(item),
            _ => None,
        }
    }

    /// A value that reads no row.
    pub(crate) fn known(&mut self, id: Id) -> Value<'a> {
        self.item(id, None).map_or(Value::Missing, |item| item.value)
    }

    /// Counts the size of what is made from the folded trees against the same limit.
    pub(crate) fn charge(&mut self, size: usize) -> Result<(), Error> {
        self.spend(size);
        self.fold(Id::TRUE).map(drop)
    }

    fn spend(&mut self, size: usize) {
        self.spent += size;
        if self.spent > FILTER_SIZE + self.graph.len() {
            self.refuse(format!("more than {FILTER_SIZE} comparisons and values"));
        }
    }

    fn refuse(&mut self, excess: String) {
        let error = || Error::new(ErrorKind::Policy, format!("the filter for this request needs {excess}"));
        self.interruption.get_or_insert_with(|| Interruption::Failed(error()));
    }

    fn condition(&mut self, id: Id, element: Option<Item<'a>>) -> Node {
        if self.interruption.is_some() {
            return Node::FALSE;
        }
        if let Some(&(_, value)) = self.assumed.iter().find(|(other, _)| *other == id) {
            return Node::Constant(value);
        }
        let is_repeated = element.is_some() || self.graph.is_shared(id) && !self.is_simple(id);
        if is_repeated && self.graph.is_invariant(id) { self.remembered(id) } else { self.afresh(id, element) }
    }

    /// Whether it is quicker to fold a condition again than to remember it.
    fn is_simple(&self, id: Id) -> bool {
        let is_plain = |id| {
            !self.graph.type_of(id).is_list()
                && !matches!(self.graph.get(id), Expression::Choose(..) | Expression::Count(..))
        };
        match *self.graph.get(id) {
            Expression::And(_) | Expression::Or(_) | Expression::Loop(..) => false,
            Expression::Inlined(..) => false,
            Expression::Test(_, left, right) => is_plain(left) && is_plain(right),
            _ => true,
        }
    }

    fn remembered(&mut self, id: Id) -> Node {
        let Some((node, size)) = self.memos.get(&id) else {
            let node = self.afresh(id, None);
            if node.depth() > FILTER_DEPTH {
                self.refuse(format!("more than {FILTER_DEPTH} levels"));
            }
            if self.interruption.is_none() {
                self.memos.insert(id, (node.clone(), node.weight()));
            }
            return node;
        };
        let is_heavy = *size > COPIES && {
            let copies = *self.copies.entry(id).and_modify(|copies| *copies += 1).or_insert(1);
            copies >= COPIES && size * copies > 4 * self.graph.len()
        };
        if is_heavy && self.assumed.len() < SPLITS {
            self.interruption = Some(Interruption::Split(id));
            return Node::FALSE;
        }
        let (node, size) = (node.clone(), *size);
        self.spend(size);
        node
    }

    fn afresh(&mut self, id: Id, element: Option<Item<'a>>) -> Node {
        let (graph, frame) = (self.graph, self.frame);
        match graph.get(id) {
            &Expression::Truth(value) => Node::Constant(value),
            &Expression::Not(inner) => not(self.condition(inner, element)),
            &Expression::Inlined(_, inner) => self.condition(inner, element),
            Expression::And(parts) => all(parts.iter().map(|&part| self.condition(part, element))),
            Expression::Or(parts) => any(parts.iter().map(|&part| self.condition(part, element))),
            Expression::HasRole(roles) => Node::Constant(frame.asking.asker.roles.meets(roles)),
            Expression::Is(fact) => Node::Constant(frame.facts & fact.bit_if(true) != 0),
            Expression::Touches(fields) => self.touches(fields),
            _ => self.leaf(id, element, &[]),
        }
    }

    fn touches(&self, fields: &FieldSet) -> Node {
        match (self.unknown, self.frame.sent.layout) {
            (Unknown::Nothing | Unknown::Relations | Unknown::StoredRow, _) => {
                Node::Constant(self.frame.touched.meets(fields))
            }
            (Unknown::NewRow, Some(layout)) => struct_sends(self.frame.loaded(), layout, fields),
            (Unknown::NewRow | Unknown::BothRows, _) => Node::Sends(fields.clone()),
        }
    }
}
