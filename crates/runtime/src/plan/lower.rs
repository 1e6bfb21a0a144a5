//! Lowers single rules into the graph, noting every attribute and extern that they mention.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use policy_ir::limits::{CALLS, DELEGATION_DEPTH, PLAN_SIZE};
use policy_ir::{
    ALL, ANONYMOUS, AUTHENTICATED, Base, Field, Literal, Model, Node, Operand, Operator, Origin, Root, Rule, Schema, at,
};

use super::predicates::Applications;
use super::{Form, Inlined, Mentions, Topic, Wanted};
use crate::graph::{Builder, Call, Expression, Id, Source};
use crate::roles::RoleSet;
use crate::rulebook::Rulebook;

/// The state of building one plan. Its methods give `None` once the plan is past its limits.
pub(super) struct Planner<'a> {
    pub book: &'a Rulebook,
    pub schema: &'a Schema,
    pub model: Option<&'a Model>,
    pub graph: Builder<'a>,
    pub mentions: Mentions,
    /// What the definition that is being lowered mentions of its row.
    pub defined_row: Wanted,
    /// Only for a plan that is to be explained.
    pub inlined: Option<Vec<Inlined>>,
    /// Each derived role's condition, once for each distinct way in which it was lowered.
    pub derived_roles: BTreeMap<u32, Vec<Id>>,
    calls: Calls,
    /// For each call, the audiences of the rules that need it.
    audiences: BTreeMap<u32, Vec<Id>>,
    spent: usize,
    /// Of the conditions around the one that is being lowered.
    depth: usize,
}

/// The calls by their function, arguments and condition.
type Calls = HashMap<(u32, Vec<Id>, Id), Id>;

/// What the roots of a condition stand for.
#[derive(Clone, Copy)]
pub(super) struct Reading<'r> {
    pub topic: Topic,
    /// `Before` or `After`: the row that `model` is.
    pub model: Root,
    /// Inside a predicate, the row that `model`, `before` and `after` all stand for. `Model` is that of a definition.
    pub only_row: Option<Root>,
    /// The record of a definition's row.
    pub record: u32,
    /// A field of the new row, where `set` or `readonly` may have replaced what was sent.
    pub replaced: &'r dyn Fn(u32) -> Option<Id>,
    /// It is the condition of a `readonly`, which also sees the new row as it was sent.
    pub sees_sent_row: bool,
    pub rule: Option<u32>,
    /// Its externs are called only where both of these hold. See [`Call`].
    pub audience: Id,
    pub needed_when: Id,
}

impl Reading<'_> {
    pub(super) fn new(topic: Topic) -> Reading<'static> {
        let (audience, needed_when) = (Id::TRUE, Id::TRUE);
        Reading {
            topic,
            model: Root::Before,
            only_row: None,
            record: u32::MAX,
            replaced: &|_| None,
            sees_sent_row: false,
            rule: None,
            audience,
            needed_when,
        }
    }

    /// The row or the root that a path starts from. `None` is the `before` of a create, which is null.
    pub(super) fn root(&self, root: Root) -> Option<Root> {
        match if root == Root::Model && self.only_row.is_none() { self.model } else { root } {
            Root::Before if self.topic.form == Form::Creating => None,
            root => self.only_row.filter(|_| root.is_row()).or(Some(root)),
        }
    }
}

impl<'a> Planner<'a> {
    pub(super) fn new(book: &'a Rulebook, topic: Topic, keeps_places: bool) -> Planner<'a> {
        let schema = book.loaded.schema();
        let model = topic.model_and_action.and_then(|(model, _)| at(&schema.models, model));
        let graph = Builder::new(schema, model.map_or(u32::MAX, |model| model.record), keeps_places);
        let (mentions, defined_row, derived_roles, calls, audiences, spent, depth) = Default::default();
        let inlined = keeps_places.then(Vec::new);
        Planner {
            book,
            schema,
            model,
            graph,
            mentions,
            defined_row,
            inlined,
            derived_roles,
            calls,
            audiences,
            spent,
            depth,
        }
    }

    pub(super) fn spend(&mut self, work: usize) -> Option<()> {
        self.spent += work;
        // The compiler counts a plan's own rules; `chown`, `read` and rounds of `readonly` come on top.
        (self.spent <= 2 * PLAN_SIZE && self.calls.len() <= 3 * CALLS).then_some(())
    }

    /// Gives each call its audience, now that every rule which mentions it is known.
    pub(super) fn settle_calls(&mut self) {
        for (call, audiences) in std::mem::take(&mut self.audiences) {
            let audience = self.graph.or(audiences);
            self.graph.graph.calls.get_mut(call as usize).into_iter().for_each(|call| call.audience = audience);
        }
    }

    /// The condition that starts at this position of the bundle's code.
    pub(super) fn stored(&mut self, start: u32, reading: Reading<'_>) -> Option<Id> {
        let tree = self.book.loaded.condition(start, reading.rule)?;
        self.condition(&tree, reading)
    }

    pub(super) fn condition(&mut self, tree: &Node, reading: Reading<'_>) -> Option<Id> {
        self.spend(tree.size())?;
        tree.each_path(&mut |root, path| self.mention(root, path, reading));
        let outer = self.depth;
        self.depth = Some(outer + tree.depth() + 8).filter(|&depth| depth <= DELEGATION_DEPTH)?;
        let applications = self.applications(tree, reading)?;
        self.depth = outer;
        if tree.reads(|root| matches!(root, Root::Call(_))) {
            // An extern is needed unless `action`, or the lack of a `before`, settles the part that has it.
            let as_sent = self.lowered(tree, &applications, Reading { replaced: &|_| None, ..reading });
            self.need_calls(as_sent, reading.audience);
        }
        Some(self.lowered(tree, &applications, reading))
    }

    fn lowered(&mut self, tree: &Node, applications: &Applications, reading: Reading<'_>) -> Id {
        let (book, calls) = (self.book, &mut self.calls);
        self.graph
            .tree(tree, &mut |graph, operand| resolve(book, graph, calls, operand, reading), &|it| applications.of(it))
    }

    pub(super) fn value(&mut self, operand: &Operand, reading: Reading<'_>) -> Id {
        self.mention_each(operand, reading);
        let value = resolve(self.book, &mut self.graph, &mut self.calls, operand, reading);
        self.need_calls(value, reading.audience);
        value
    }

    /// Notes that the calls in an expression are needed by this audience.
    fn need_calls(&mut self, id: Id, audience: Id) {
        let (graph, mut waiting, mut seen) = (&self.graph.graph, vec![id], HashSet::default());
        while let Some(id) = waiting.pop() {
            match *graph.get(id) {
                Expression::Call(call) => self.audiences.entry(call).or_default().push(audience),
                _ if seen.insert(id) => graph.each_part(id, |part| waiting.push(part)),
                _ => {}
            }
        }
    }

    fn mention_each(&mut self, operand: &Operand, reading: Reading<'_>) {
        operand.each_leaf(&mut |leaf| {
            if let Operand::Path(root, path) = leaf {
                self.mention(*root, path, reading);
            }
        });
    }

    pub(super) fn mention(&mut self, root: Root, path: &[u32], reading: Reading<'_>) {
        let wanted = match reading.root(root) {
            Some(Root::Before) => &mut self.mentions.stored,
            Some(Root::After) if reading.sees_sent_row => &mut self.mentions.sent,
            Some(Root::After) => &mut self.mentions.new,
            Some(Root::Model) => &mut self.defined_row,
            Some(Root::User) => {
                let first = path.first().and_then(|&field| at(self.schema.fields(self.schema.user), field));
                let joins = first.map_or(&[][..], |field| field.joins());
                joins.iter().for_each(|join| self.mentions.user.insert([join.near]));
                if joins.is_empty() { &mut self.mentions.user } else { &mut self.mentions.user_rows }
            }
            Some(Root::Context) => &mut self.mentions.context,
            Some(Root::Call(call)) => {
                self.book.loaded.arguments(call).for_each(|argument| self.mention_each(argument, reading));
                return;
            }
            Some(Root::Element) | None => return,
        };
        wanted.insert(path.iter().copied());
    }

    /// That the caller is in the rule's namespaces and has its roles, and the reading for the rule's condition.
    pub(super) fn scope<'r>(&mut self, index: u32, rule: &Rule, reading: Reading<'r>) -> Option<(Id, Reading<'r>)> {
        self.spend(rule.namespaces.len())?;
        let origin = Origin { span: rule.span, rule: Some(index) };
        let graph = &mut self.graph;
        let is_in = |namespace: &Option<String>| {
            let (own, named) =
                (graph.source(Source::Namespace), namespace.clone().map_or(Literal::Null, Literal::String));
            let named = graph.literal(named);
            graph.test(if namespace.is_some() { Operator::Equal } else { Operator::IsNull }, own, named, origin)
        };
        let namespaces: Vec<Id> = rule.namespaces.iter().map(is_in).collect();
        let namespace = if namespaces.is_empty() { Id::TRUE } else { self.graph.or(namespaces) };

        // A derived role may itself need an extern, so the audience of externs is judged without derived roles.
        let to = if rule.to.is_empty() { &[ALL] } else { rule.to.as_slice() };
        let (to, except) = (self.roles(to.iter().copied())?, self.roles(rule.except.iter().copied())?);
        let plain = |(held, derived): &(Id, RoleSet), otherwise| if derived.is_empty() { *held } else { otherwise };
        let included = self.graph.and([plain(&to, Id::TRUE), namespace]);
        let audience = self.graph.unless(included, [plain(&except, Id::FALSE)]);
        let reading = Reading { audience, rule: Some(index), ..reading };

        let (to, except) = (self.with_derived(to, reading)?, self.with_derived(except, reading)?);
        let included = self.graph.and([to, namespace]);
        Some((self.graph.unless(included, [except]), reading))
    }

    /// That the caller has one of these roles.
    pub(super) fn any_role(&mut self, roles: impl Iterator<Item = u32>, reading: Reading<'_>) -> Option<Id> {
        let roles = self.roles(roles)?;
        self.with_derived(roles, reading)
    }

    /// That the caller was given one of these roles, and the derived roles that would give one.
    fn roles(&mut self, wanted: impl Iterator<Item = u32>) -> Option<(Id, RoleSet)> {
        let (roles, mut held, mut derived) = (&self.book.roles, Vec::new(), Vec::<u32>::new());
        for role in wanted {
            let entry = at(&roles.entries, role)?;
            self.spend(usize::from(role != ALL) + entry.derived_from.len())?;
            held.extend(entry.condition.is_none().then_some(role));
            derived.extend(&entry.derived_from);
            if matches!(role, AUTHENTICATED | ANONYMOUS) {
                self.mentions.user.insert(self.book.loaded.user_id);
            }
            for claim in entry.prefixed_claims.iter().filter_map(|&claim| at(&roles.claims, claim)) {
                self.mentions.user.insert(claim.path.iter().copied());
            }
        }
        let held = if held.contains(&ALL) || held.is_empty() {
            Id::of(!held.is_empty())
        } else {
            self.graph.condition(Expression::HasRole(Box::new(held.into_iter().collect())))
        };
        Some((held, derived.into_iter().collect()))
    }

    /// A derived role is tested by its condition in the plans that name it, rather than for every request.
    fn with_derived(&mut self, (held, derived): (Id, RoleSet), reading: Reading<'_>) -> Option<Id> {
        let mut parts = vec![held];
        for role in derived.iter() {
            let start = at(&self.book.roles.entries, role)?.condition?;
            let condition = self.stored(start, Reading { rule: None, ..reading })?;
            let known = self.derived_roles.entry(role).or_default();
            known.extend((!known.contains(&condition)).then_some(condition));
            parts.push(condition);
        }
        Some(self.graph.or(parts))
    }
}

fn resolve(book: &Rulebook, graph: &mut Builder<'_>, calls: &mut Calls, operand: &Operand, reading: Reading<'_>) -> Id {
    let (root, path) = match operand {
        Operand::Path(root, path) => (reading.root(*root), &**path),
        Operand::Constant(constant) => return graph.constant(constant.clone()),
        Operand::Namespace => return graph.source(Source::Namespace),
        Operand::Now(seconds) => return graph.now(*seconds),
        // One in a test never comes here: this is the value of a `set`, or an argument.
        Operand::Formula(_) => {
            let result = graph.operand(operand, &mut |graph, leaf| resolve(book, graph, calls, leaf, reading));
            return graph.fitted(result);
        }
        Operand::Action => {
            let action = reading.topic.model_and_action.and_then(|(_, it)| at(&book.loaded.schema().actions, it));
            return graph.literal(action.map_or(Literal::Null, |action| Literal::String(action.name.clone())));
        }
    };
    match root {
        Some(Root::Before) => graph.attribute(Source::Stored, path),
        Some(Root::After) => {
            match path.split_first().and_then(|(&first, rest)| Some(((reading.replaced)(first)?, rest))) {
                Some((field, rest)) => graph.path(field, rest),
                None => graph.attribute(Source::Sent, path),
            }
        }
        Some(Root::User) => graph.attribute(Source::User, path),
        Some(Root::Context) => graph.attribute(Source::Context, path),
        Some(Root::Call(call)) => {
            let function = at(&book.loaded.program.calls, call).map_or(u32::MAX, |call| call.function);
            let parameters = at(&book.loaded.schema().externs, function).into_iter().flat_map(|it| &it.parameters);
            let argument = |(argument, parameter): (_, &Field)| {
                let value = resolve(book, graph, calls, argument, reading);
                // Arguments travel as JSON, in which an integer already is a float.
                if parameter.of.base == Base::Float { value } else { graph.converted(value, parameter.of) }
            };
            let arguments: Vec<Id> = book.loaded.arguments(call).zip(parameters).map(argument).collect();
            let call = Call { function, arguments, audience: Id::FALSE, condition: reading.needed_when };
            let answer =
                *calls.entry((function, call.arguments.clone(), call.condition)).or_insert_with(|| graph.call(call));
            graph.path(answer, path)
        }
        Some(Root::Model) => graph.attribute(Source::Row(reading.record), path),
        Some(Root::Element) | None => graph.literal(Literal::Null),
    }
}
