//! Rules and restrictions: their scopes, and their conditions for each model.

mod acl;
mod definitions;
mod fields;
mod load;
mod recursion;
mod writes;

pub(crate) use load::check_load;
use policy_ir::{Node, Operand, Operator, Program, Root, Rule, RuleKind, Target};
use policy_parser::ast::{self, Clauses, Declaration, DeclarationKind, Effect, Name, Restriction, Selector};
use policy_runtime::ActionKind;
pub(crate) use recursion::check_recursion;

use crate::declare::Declarations;
use crate::declare::graph::Edge;
use crate::diagnostic::{Problem, Word, codes};
use crate::lint::{Linter, RuleLints, Usage};
use crate::lower::{Lowerer, RowAccess, Scope, Side, TypedOperand, Written};
use crate::session::Session;
use crate::source::Place;

/// A rule as it is written, whatever its kind.
struct RuleHead<'a> {
    kind: RuleKind,
    place: Place,
    damaged: bool,
    /// `None` is `*`.
    actions: Option<Vec<u32>>,
    models: Option<&'a Selector>,
    namespaces: &'a [Name],
    clauses: Option<&'a Clauses>,
    scope: Scope,
    /// It names fields, so it is lowered for each model even on `*`.
    has_fields: bool,
}

/// A rule as it applies to one model.
struct LoweredTarget {
    condition: Node,
    fields: Option<Vec<u32>>,
    value: Option<Operand>,
}

impl<'a> RuleHead<'a> {
    fn new(
        kind: RuleKind,
        file: u32,
        declaration: &Declaration,
        models: &'a Selector,
        clauses: &'a Clauses,
    ) -> RuleHead<'a> {
        RuleHead {
            kind,
            place: Place::new(file, declaration.span),
            damaged: declaration.damaged,
            actions: None,
            models: Some(models),
            namespaces: &clauses.namespaces,
            clauses: Some(clauses),
            scope: Scope {
                row: RowAccess::Any,
                before: Side::Present,
                after: Side::Present,
                ..Scope::request("a rule")
            },
            has_fields: true,
        }
    }
}

struct RuleLowerer<'l, 'a> {
    session: &'a Session<'a>,
    declared: &'a Declarations<'a>,
    lowerer: &'l mut Lowerer<'a>,
    program: Program,
    usage: Usage,
}

/// Gives the program without its code, which stays in the lowerer's emitter, and what the lints need to know of it.
pub(crate) fn lower_rules(lowerer: &mut Lowerer<'_>) -> (Program, Usage) {
    let (session, declared) = (lowerer.session, lowerer.declared);
    let program =
        Program { schema: declared.schema.clone(), default_allows: declared.default_allows, ..Program::default() };
    let mut rules = RuleLowerer { session, declared, lowerer, program, usage: Usage::default() };
    rules.lower_definitions();
    rules.lower_rules();
    rules.program.definitions = rules.lowerer.recursion.definitions.iter().map(|(it, _)| it.clone()).collect();
    (rules.program, rules.usage)
}

impl<'a> RuleLowerer<'_, 'a> {
    fn lower_rules(&mut self) {
        let mut acl_reader = acl::AclReader::default();
        let is_rule = |(_, declaration): &(u32, &Declaration)| matches!(declaration.kind, DeclarationKind::Rule(_));
        self.program.rules.reserve(self.session.files.declarations().filter(is_rule).count());
        for (file, declaration) in self.session.files.declarations() {
            match &declaration.kind {
                DeclarationKind::Rule(rule) => self.lower_rule(file, declaration, rule),
                DeclarationKind::Restrict(restriction) => self.lower_restriction(file, declaration, restriction),
                DeclarationKind::Set { field, value, actions, models, clauses } => {
                    let head = RuleHead::new(RuleKind::Set, file, declaration, models, clauses);
                    self.lower_set(head, Word::new(file, field), Written { file, node: value }, actions);
                }
                DeclarationKind::Readonly { fields, models, clauses } => {
                    self.lower_readonly(RuleHead::new(RuleKind::Readonly, file, declaration, models, clauses), fields);
                }
                DeclarationKind::Acl(entries) => self.lower_acl(file, entries, &mut acl_reader),
                _ => {}
            }
        }
    }

    fn lower_rule(&mut self, file: u32, declaration: &Declaration, rule: &'a ast::Rule) {
        let clauses = &rule.clauses;
        let kind = match (rule.effect, clauses.including_deleted) {
            (Effect::Allow, including) => RuleKind::Allow { including_deleted: including.is_some() },
            (Effect::Deny, None) => RuleKind::Deny,
            (Effect::Deny, Some(span)) => {
                let problem =
                    Problem::new(codes::CLAUSE, Place::new(file, span), "a deny rule takes no `including deleted`");
                self.session.complain(problem.help("it covers deleted rows already").fix(Place::new(file, span), ""));
                RuleKind::Deny
            }
        };
        let actions = self.select_actions(file, Some(&rule.actions));
        let side = |has: fn(ActionKind) -> bool| match &actions {
            Some(actions) => self.first_lacking(actions, has).map_or(Side::Present, Side::Lacking),
            None => Side::NotInEvery,
        };
        let mut head = RuleHead::new(kind, file, declaration, &rule.models, clauses);
        (head.scope.before, head.scope.after) = (side(ActionKind::has_before), side(ActionKind::has_after));
        head.has_fields = clauses.fields.is_some();
        if let (Some(fields), Some(actions @ [_, ..])) = (&clauses.fields, actions.as_deref()) {
            self.refuse_fields_on_deletes(Place::new(file, fields.span), actions, &rule.actions);
        }
        head.actions = actions;
        if let (Some(fields), Effect::Allow, false) = (&clauses.fields, rule.effect, declaration.damaged) {
            self.usage.field_lists.push((self.program.rules.len(), Place::new(file, fields.span)));
        }
        self.add_rule(head, |this, model| {
            let condition = this.clause_condition(file, clauses);
            let fields = match &clauses.fields {
                Some(list) => Some(this.field_list(model?, file, list.paths.iter().map(Vec::as_slice))?),
                None => None,
            };
            Some(LoweredTarget { condition: condition?, fields, value: None })
        });
    }

    fn refuse_fields_on_deletes(&mut self, place: Place, actions: &[u32], selector: &Selector) {
        let is_known = |name: &Name| self.declared.actions.number(&name.text).is_some();
        if self.first_lacking(actions, |kind| kind == ActionKind::Delete).is_none()
            && matches!(selector, Selector::Names(names) if names.iter().all(is_known))
        {
            let problem = Problem::new(codes::CLAUSE, place, "`fields` has no meaning for an action of kind `delete`");
            self.session.complain(problem.help(
                "such an action takes the row as a whole, as does one declared without a kind; remove the clause",
            ));
        }
    }

    fn first_lacking(&self, actions: &[u32], has: fn(ActionKind) -> bool) -> Option<u32> {
        actions.iter().copied().find(|&action| !self.declared.kind_of(action).is_some_and(has))
    }

    fn lower_restriction(&mut self, file: u32, declaration: &Declaration, restriction: &'a Restriction) {
        let list = Written { file, node: &restriction.identities };
        let head = RuleHead {
            kind: RuleKind::Restrict,
            place: Place::new(file, declaration.span),
            damaged: declaration.damaged,
            actions: self.select_actions(file, restriction.actions.as_ref()),
            models: restriction.models.as_ref(),
            namespaces: &restriction.namespaces,
            clauses: None,
            scope: Scope::request("a restriction"),
            has_fields: false,
        };
        let keyword = head.place.part(0.."restrict".len());
        let id = self.declared.user_id(keyword, "a restriction");
        let id = id.map(|(index, of)| TypedOperand::new(Operand::path(Root::User, &[index]), of, keyword));
        self.add_rule(head, |this, _| {
            let listed = this.lowerer.membership(id.as_ref()?, Operator::In, list, list.place())?;
            let condition = if restriction.effect == Effect::Deny { listed } else { listed.negated() };
            Some(LoweredTarget { condition, fields: None, value: None })
        });
    }

    /// `None` is every action.
    fn select_actions(&mut self, file: u32, selector: Option<&'a Selector>) -> Option<Vec<u32>> {
        let Some(Selector::Names(names)) = selector else { return None };
        let edge = |name| {
            Some(Edge { to: self.declared.find_action(Word::new(file, name))?, place: Place::new(file, name.span) })
        };
        let members: Vec<Edge> = names.iter().filter_map(edge).collect();
        Some(self.declared.flatten_actions(members))
    }

    /// The numbers of those names that are declared, in order and each once.
    fn select(
        &mut self,
        file: u32,
        names: &'a [Name],
        find: fn(&Declarations<'a>, Word<'a>) -> Option<u32>,
    ) -> Vec<u32> {
        let mut numbers = Vec::with_capacity(names.len());
        for name in names {
            let found = find(self.declared, Word::new(file, name));
            numbers.extend(self.session.keep(found, Place::new(file, name.span)));
        }
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    }

    /// `when` and not `unless`.
    fn clause_condition(&mut self, file: u32, clauses: &'a Clauses) -> Option<Node> {
        let mut lower = |node| self.lowerer.whole_condition(Written { file, node });
        let when = clauses.when.as_ref().map_or(Some(Node::TRUE), &mut lower);
        match clauses.unless.as_ref().map(lower) {
            Some(unless) => Some(Node::and([when?, unless?.negated()])),
            None => when,
        }
    }

    /// Lowers a rule for each of its models and adds it to the program.
    fn add_rule(
        &mut self,
        mut head: RuleHead<'a>,
        mut lower: impl FnMut(&mut Self, Option<u32>) -> Option<LoweredTarget>,
    ) {
        let actions = head.actions.take();
        let mut rule = self.rule_without_targets(&head, actions);
        let mut lints = (!head.damaged).then(|| Linter::new(self.lowerer).start_lints(&rule, head.place));
        let mut attempt = |this: &mut Self, model: Option<u32>| {
            let row = model.filter(|_| head.scope.row != RowAccess::Absent).map_or(head.scope.row, RowAccess::Of);
            this.lowerer.begin(Scope { row, ..head.scope }, head.place);
            this.lowerer.grow(1).and_then(|()| lower(this, model))
        };
        let models = match head.models {
            Some(Selector::Names(names)) => self.select(head.place.file, names, Declarations::find_model),
            _ => {
                let lowered = attempt(self, None);
                if !head.has_fields && !self.lowerer.mentions_row {
                    self.add_target(&mut rule, None, lowered, head.place, lints.as_mut());
                }
                (0..if head.has_fields || self.lowerer.mentions_row { self.every_model(&head) } else { 0 }).collect()
            }
        };
        if models.is_empty() && matches!(head.models, Some(Selector::Names(_))) {
            attempt(self, None);
        }
        rule.targets.reserve_exact(models.len());
        for model in models {
            let lowered = attempt(self, Some(model));
            self.add_target(&mut rule, Some(model), lowered, head.place, lints.as_mut());
        }
        self.session.keep(rule.targets.first(), head.place);
        if let Some(lints) = lints {
            Linter::new(self.lowerer).lint_rule(&rule, head.clauses, lints);
        }
        self.program.rules.push(rule);
    }

    /// How many models a rule on `*` is lowered for.
    fn every_model(&mut self, head: &RuleHead<'a>) -> u32 {
        if self.declared.models.len() == 0 && !self.session.files.incomplete && self.session.broken.is_empty() {
            let place = if let Some(Selector::All(span)) = head.models { head.place.at(*span) } else { head.place };
            let problem =
                Problem::new(codes::UNKNOWN_MODEL, place, "this rule is about rows, but no model is declared");
            self.session.complain(problem.help("declare one, as in `model page { id: Int key }`"));
        }
        if self.session.is_exhausted() { 0 } else { self.declared.models.len() }
    }

    fn rule_without_targets(&mut self, head: &RuleHead<'a>, actions: Option<Vec<u32>>) -> Rule {
        let file = head.place.file;
        let mut roles = |names: Option<&'a Vec<Name>>| {
            names.map_or_else(Vec::new, |names| self.select(file, names, Declarations::find_role))
        };
        let (to, except) =
            (roles(head.clauses.map(|clauses| &clauses.to)), roles(head.clauses.map(|clauses| &clauses.except)));
        let namespace = |name: &Name| (name.quoted || name.text != "root").then(|| name.text.clone());
        let mut namespaces: Vec<_> = head.namespaces.iter().map(namespace).collect();
        namespaces.sort_unstable();
        namespaces.dedup();
        Rule {
            kind: head.kind,
            span: head.place.stored(self.session.sources),
            actions,
            namespaces,
            to,
            except,
            message: head.clauses.and_then(|clauses| clauses.because.as_ref()).map(|because| because.text.clone()),
            targets: Vec::new(),
        }
    }

    fn add_target(
        &mut self,
        rule: &mut Rule,
        model: Option<u32>,
        lowered: Option<LoweredTarget>,
        place: Place,
        mut lints: Option<&mut RuleLints>,
    ) {
        let Some(LoweredTarget { condition, fields, value }) = self.session.keep(lowered, place) else {
            return lints.iter_mut().for_each(|lints| lints.may_hold());
        };
        if let Some(lints) = lints {
            Linter::new(self.lowerer).lint_condition(rule, model, &condition, lints);
        }
        let value = value.and_then(|value| {
            let number = self.lowerer.emitter.operand(&value);
            self.session.keep(number, place)
        });
        if let Some(condition) = self.lowerer.emit(Some(&condition), place) {
            rule.targets.reserve_exact(1);
            rule.targets.push(Target { model, condition, fields, value });
        }
    }
}
