//! Rules of one kind, linked so that finding the first that holds is a single run of the machine.

use foldhash::HashMap;

use crate::condition::{Node, Operand};
use crate::machine::{Linker, NO_MATCH, TABLE_INPUTS, matched};
use crate::record::FieldSet;

/// With more role-bound rules than this, looking them up by the caller's roles beats testing each.
const SCANNED: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Rule(u32),
    Acl {
        entry: Option<u32>,
        grants: bool,
        own: bool,
        has_state: bool,
    },
    /// Made by the runtime.
    Derived,
}

impl Source {
    /// Whether an ACL clause grants.
    #[inline]
    pub(crate) fn grants(self) -> bool {
        matches!(self, Source::Acl { grants: true, .. })
    }
}

#[derive(Clone)]
pub(crate) struct Planned {
    pub source: Source,
    /// The namespaces and roles that it is for.
    pub scope: Node,
    pub condition: Node,
    pub fields: Option<Box<FieldSet>>,
    pub value: Option<Box<Operand>>,
    /// Where the steps go on if it does not hold.
    pub next: u32,
}

impl Planned {
    pub(crate) fn new(source: Source, scope: Node, condition: Node) -> Planned {
        Planned { source, scope, condition, fields: None, value: None, next: NO_MATCH }
    }

    #[inline]
    pub(crate) fn rule(&self) -> Option<u32> {
        if let Source::Rule(rule) = self.source { Some(rule) } else { None }
    }

    pub(crate) fn whole(&self) -> Node {
        Node::and([self.scope.clone(), self.condition.clone()])
    }

    /// Whether its `fields`, or the lack of any, take in this one.
    pub(crate) fn covers(&self, field: Option<u32>) -> bool {
        self.fields.as_ref().is_none_or(|fields| fields.contains(field))
    }

    fn first_role(&self) -> Option<u32> {
        self.audience()?.next()
    }

    /// The roles of which a caller needs one.
    fn audience(&self) -> Option<impl Iterator<Item = u32>> {
        let parts = if let Node::And(parts) = &self.scope { parts } else { std::slice::from_ref(&self.scope) };
        parts.iter().find_map(|part| if let Node::Roles(roles) = part { Some(roles.iter()) } else { None })
    }
}

/// Where there are many rules for particular roles, the first role whose rules are looked up and not tested in turn.
///
/// The compiler numbers the most-named roles first. Their rules stay in the chain while that leaves it half a table to
/// share with the other lists.
fn first_indexed_role(rules: &[Planned]) -> Option<u32> {
    let mut by_role: Vec<(u32, &Planned)> = rules.iter().filter_map(|rule| Some((rule.first_role()?, rule))).collect();
    if by_role.len() <= SCANNED {
        return None;
    }
    by_role.sort_by_key(|(role, _)| *role);
    let mut room = Some(TABLE_INPUTS / 2);
    let overflows = |(_, rule): &(u32, &Planned)| {
        let mut operands = 0;
        rule.condition.each_operand(&mut |_| operands += 1);
        room = room.and_then(|room| room.checked_sub(1 + operands / 2));
        room.is_none()
    };
    by_role.into_iter().find(overflows).map(|(role, _)| role)
}

pub(crate) struct RuleList {
    pub rules: Vec<Planned>,
    /// The start of the chain of the rules that are not in `by_role`.
    pub entry: u32,
    /// Each role's rules, as their entries.
    pub by_role: Option<Box<HashMap<u32, Vec<u32>>>>,
}

impl RuleList {
    /// For rules whose order has no meaning.
    pub(crate) fn new(rules: Vec<Planned>, linker: &mut Linker<'_>) -> RuleList {
        let indexed_from = first_indexed_role(&rules);
        RuleList::link(rules, indexed_from, linker)
    }

    pub(crate) fn ordered(rules: Vec<Planned>, linker: &mut Linker<'_>) -> RuleList {
        RuleList::link(rules, None, linker)
    }

    fn link(mut rules: Vec<Planned>, indexed_from: Option<u32>, linker: &mut Linker<'_>) -> RuleList {
        let (mut entry, mut by_role) = (NO_MATCH, HashMap::<u32, Vec<u32>>::default());
        rules.shrink_to_fit();
        for (position, rule) in rules.iter_mut().enumerate().rev() {
            let is_apart = indexed_from.zip(rule.first_role()).is_some_and(|(from, role)| role >= from);
            rule.next = if is_apart { NO_MATCH } else { entry };
            let condition = linker.link(&rule.condition, matched(position), rule.next);
            let start = linker.link(&rule.scope, condition, rule.next);
            match rule.audience().filter(|_| is_apart) {
                Some(roles) => roles.for_each(|role| by_role.entry(role).or_default().push(start)),
                None => entry = start,
            }
        }
        by_role.values_mut().for_each(|entries| entries.reverse());
        RuleList { rules, entry, by_role: indexed_from.map(|_| Box::new(by_role)) }
    }

    pub(crate) fn indexed_roles(&self) -> impl Iterator<Item = u32> {
        self.by_role.iter().flat_map(|by_role| by_role.keys().copied())
    }

    /// Whether a rule of the list takes in this field.
    pub(crate) fn covers(&self, field: u32) -> bool {
        self.rules.iter().any(|rule| rule.covers(Some(field)))
    }
}

/// One condition for clauses of which the first that holds grants or refuses. Runs of like clauses stay flat.
pub(crate) fn first_that_holds(clauses: impl DoubleEndedIterator<Item = (bool, Node)>, otherwise: bool) -> Node {
    let mut clauses = clauses.rev().peekable();
    let mut rest = Node::Constant(otherwise);
    while let Some(&(grants, _)) = clauses.peek() {
        let run = std::iter::from_fn(|| clauses.next_if(|(other, _)| *other == grants));
        let mut parts: Vec<Node> = run.map(|(_, clause)| if grants { clause } else { clause.negated() }).collect();
        parts.reverse();
        rest = Node::join(!grants, parts.into_iter().chain([rest]));
    }
    rest
}
