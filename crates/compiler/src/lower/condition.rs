//! The shape of conditions: objects, alternatives, and logic operators.

use policy_ir::{Base, Node, Operand, Operator, Type};
use policy_parser::ast::{Entry, Expression, ExpressionKind};
use policy_runtime::Literal;

use super::Lowerer;
use super::lets::LetUse;
use super::operator::{self, Operation};
use super::reference::reference_object;
use super::simplify::{all_of, any_of};
use super::{Descend, ExpectedType, RowAccess, TypedOperand, Written, every};
use crate::analysis::Meaning;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;

/// What a condition is about.
#[derive(Clone, Copy)]
pub(super) enum Subject<'t> {
    /// The request: its keys start references, or name fields of the model.
    Top,
    /// What a key named: its own keys are operators and fields. Those of a model's row may also start references.
    Path(&'t TypedOperand),
    /// A quantifier's element, or a row that a `let` or a list of alternatives is about. Its keys may also start
    /// references, and beside a record a bare value is a condition of its own.
    Element(&'t TypedOperand),
    /// A key that has an error. The references beneath it are still checked.
    Broken,
}

impl<'t> Subject<'t> {
    pub fn typed(self) -> Option<&'t TypedOperand> {
        if let Subject::Path(typed) | Subject::Element(typed) = self { Some(typed) } else { None }
    }

    /// What a bare value is compared with.
    fn compared(self) -> Option<&'t TypedOperand> {
        self.typed().filter(|typed| matches!(self, Subject::Path(_)) || typed.record().is_none())
    }

    fn wanted(self) -> Option<ExpectedType> {
        self.typed().map(TypedOperand::wanted)
    }
}

impl<'a> Lowerer<'a> {
    pub fn whole_condition(&mut self, written: Written<'a>) -> Option<Node> {
        let node = self.condition(written, Subject::Top, written.place());
        self.lower_definitions();
        node
    }

    /// `site` is what an explanation shows for a comparison made here: the key and the value together.
    pub(super) fn condition(&mut self, written: Written<'a>, on: Subject<'_>, site: Place) -> Option<Node> {
        self.nested(written, |this| match written.kind() {
            ExpressionKind::Invalid => None,
            ExpressionKind::Object(entries) if reference_object(written, entries).is_none() => {
                this.object(written, entries, on, site)
            }
            ExpressionKind::List(items) if this.are_alternatives(written, items, on) => {
                Some(any_of(this.each(written, items, this.for_whole_row(on))?, written.place()))
            }
            _ if matches!(on, Subject::Broken) => this.check_alone(written),
            _ => this.leaf(written, on, site),
        })
    }

    /// The subject for a `let` or for alternatives, which read the same on a related row as on an element.
    pub(super) fn for_whole_row<'t>(&self, on: Subject<'t>) -> Subject<'t> {
        match on {
            Subject::Path(typed) if self.model_of(typed).is_some() => Subject::Element(typed),
            _ => on,
        }
    }

    fn leaf(&mut self, written: Written<'a>, on: Subject<'_>, site: Place) -> Option<Node> {
        let is_null = *self.peek(written, on.wanted()).kind() == ExpressionKind::Null;
        let compared = on.compared().or(on.typed().filter(|typed| is_null && typed.is_relation));
        let is_on_row = !is_null && self.for_whole_row(on).compared().is_none();
        match (self.let_named(written, on.wanted()), compared) {
            // A `let` that holds a value is compared here, so that a mismatch is shown where it is used.
            (Some(used), _)
                if compared.is_none()
                    || is_on_row && matches!(self.peek(written, None).kind(), ExpressionKind::List(_))
                    || self.is_condition(written, on.wanted())
                    || self.is_empty_list(written, on) =>
            {
                self.let_condition(used, on, site)
            }
            (_, Some(left)) => self.comparison(left, Operator::Equal, "_eq", written, site),
            (_, None) => self.truth(written),
        }
    }

    fn is_empty_list(&mut self, written: Written<'a>, on: Subject<'_>) -> bool {
        matches!(self.peek(written, on.wanted()).kind(), ExpressionKind::List(items) if items.is_empty())
    }

    fn are_alternatives(&mut self, list: Written<'a>, items: &'a [Expression], on: Subject<'_>) -> bool {
        let Some(typed) = self.for_whole_row(on).compared() else { return true };
        let wanted = typed.wanted().element().or(on.wanted());
        let is_object = |item: &'a Expression| {
            matches!(item.kind, ExpressionKind::Object(_) | ExpressionKind::Invalid)
                || self.is_condition(list.at(item), wanted)
        };
        if items.is_empty() { !typed.of.is_list() } else { items.iter().all(is_object) }
    }

    fn each(&mut self, list: Written<'a>, items: &'a [Expression], on: Subject<'_>) -> Option<Vec<Node>> {
        every(items.iter().map(|item| self.condition(list.at(item), on, list.at(item).place())))
    }

    fn object(&mut self, object: Written<'a>, entries: &'a [Entry], on: Subject<'_>, site: Place) -> Option<Node> {
        let mut lower = |entry: &'a Entry| {
            let (key, value) = (object.at(&entry.key), object.at(&entry.value));
            let own_site = key.place().at(entry.key.span.to(entry.value.span));
            match self.operator_key(key, on) {
                Some((word, operation @ (Operation::Count | Operation::Where))) => self.count_entry(
                    word,
                    operation,
                    object,
                    entries,
                    on,
                    if entries.len() <= 2 { site } else { own_site },
                ),
                Some((word, operation)) => {
                    self.operation(word, operation, value, on, if entries.len() == 1 { site } else { own_site })
                }
                None => self.entry(key, value, on, own_site),
            }
        };
        match entries {
            [entry] => lower(entry),
            _ => every(entries.iter().map(lower)).map(all_of),
        }
    }

    /// The key as an operator, unless it is one that gives way to a field or a `let` of its name.
    fn operator_key(&self, key: Written<'a>, on: Subject<'_>) -> Option<(Word<'a>, Operation)> {
        let word = key.word()?;
        let (operation, description) = operator::find(word.text)?;
        let may_be_field = || matches!(on, Subject::Top) && self.scope.row == RowAccess::Any;
        if operation.gives_way() && (self.is_field(word, on) || self.starts_reference(word, on) || may_be_field()) {
            return None;
        }
        self.session.refer(word.place, Meaning::Described(description));
        Some((word, operation))
    }

    /// `_count` and `_where` make one test, which is lowered at the `_count`.
    fn count_entry(
        &mut self,
        word: Word<'a>,
        operation: Operation,
        object: Written<'a>,
        entries: &'a [Entry],
        on: Subject<'_>,
        site: Place,
    ) -> Option<Node> {
        self.grow(entries.len())?;
        let find = |name: &str| {
            let is_it = |entry: &&'a Entry| {
                self.operator_key(object.at(&entry.key), on).is_some_and(|(key, _)| key.text == name)
            };
            entries.iter().filter(is_it).map(|entry| object.at(&entry.value)).collect::<Vec<_>>()
        };
        match (find("_count").as_slice(), find("_where").as_slice(), on.typed()) {
            ([], ..) => {
                let problem = Problem::new(codes::SHAPE, word.place, "`_where` needs a `_count` beside it");
                self.session.fail(problem.help("to ask whether there is any such element, write `_some` in its place"))
            }
            ([_, second, ..], ..) | (_, [_, second, ..], _) => {
                let problem =
                    Problem::new(codes::DUPLICATE, second.place(), "an object has one `_count` and one `_where`");
                self.session.fail(problem.help("put several counts in an `_and`"))
            }
            _ if matches!(operation, Operation::Where) => Some(Node::TRUE),
            (&[count], chosen, Some(list)) => self.counted(list, count, chosen.first().copied(), site),
            (&[count], chosen, None) if matches!(on, Subject::Broken) => {
                chosen.first().and_then(|&chosen| self.on_element(None, chosen));
                self.condition(count, on, site)
            }
            _ => self.stray_operator(word),
        }
    }

    fn entry(&mut self, key: Written<'a>, value: Written<'a>, on: Subject<'_>, site: Place) -> Option<Node> {
        if let Some(used) = self.let_key(key, on)
            && self.is_condition(key, None)
        {
            return self.named_condition(used, value, on, site);
        }
        let Some(typed) = self.key(key, value, on) else {
            return self.condition(value, Subject::Broken, site).and(None);
        };
        let holder = on.typed().filter(|typed| typed.record().is_some()).cloned();
        let outer = (std::mem::replace(&mut self.holder, holder), self.enclosing_let);
        self.enclosing_let = self.enclosing_let.filter(|_| !typed.is_relation);
        let lowered = self.condition(value, Subject::Path(&typed), site);
        (self.holder, self.enclosing_let) = outer;
        let lowered = lowered?;
        self.warn_if_relation_is_idle(&typed, &lowered);
        if let Some(subject) = on.typed().filter(|subject| subject.is_relation || matches!(on, Subject::Element(_))) {
            self.warn_if_root_is_captured(key, subject, &lowered);
        }
        Some(lowered)
    }

    /// `{ name: true }` and `{ name: false }`, where a `let` names a condition.
    fn named_condition(&mut self, used: LetUse<'a>, value: Written<'a>, on: Subject<'_>, site: Place) -> Option<Node> {
        self.warn_if_field_is_hidden(used.word, on);
        let node = self.let_condition(used, on, site);
        match value.kind() {
            ExpressionKind::Bool(true) => node,
            ExpressionKind::Bool(false) => node.map(Node::negated),
            ExpressionKind::Invalid => None,
            _ => {
                let message = format!("{} is a condition, so it can only be `true` or `false`", ticks(used.word.text));
                self.session.fail(Problem::new(codes::SHAPE, value.place(), message))
            }
        }
    }

    fn operation(
        &mut self,
        word: Word<'a>,
        operation: Operation,
        value: Written<'a>,
        on: Subject<'_>,
        site: Place,
    ) -> Option<Node> {
        match (operation, on.typed()) {
            (Operation::Not, _) => self.condition(value, on, site).map(Node::negated),
            (Operation::And, _) => self.operands(word, value, on).map(all_of),
            (Operation::Or, _) => self.operands(word, value, on).map(|parts| any_of(parts, value.place())),
            (Operation::Can, _) => self.can(word, value, on, site),
            (Operation::Test(operator), Some(left)) => self.comparison(left, operator, word.text, value, site),
            (Operation::Negated(operator), Some(left)) => {
                self.comparison(left, operator, word.text, value, site).map(Node::negated)
            }
            (Operation::Each(quantifier), Some(list)) => self.quantified(list, quantifier, value, site),
            (Operation::Each(_), None) if matches!(on, Subject::Broken) => self.on_element(None, value),
            _ if matches!(on, Subject::Broken) => self.condition(value, on, site),
            _ => self.stray_operator(word),
        }
    }

    fn stray_operator(&mut self, word: Word<'a>) -> Option<Node> {
        let problem = Problem::new(codes::SHAPE, word.place, format!("`{}` has nothing on its left", word.text));
        self.session.fail(
            problem.help(format!("put it under an attribute, as in `{{ model.field: {{ {}: ... }} }}`", word.text)),
        )
    }

    /// The conditions after `_and` or `_or`.
    fn operands(&mut self, word: Word<'a>, value: Written<'a>, on: Subject<'_>) -> Option<Vec<Node>> {
        match value.kind() {
            ExpressionKind::Invalid => None,
            ExpressionKind::List(items) => self.nested(value, |this| this.each(value, items, on)),
            _ if let Some(used) = self.let_named(value, None) => {
                match self.unless_recursive(used, on, |this, list| this.operands(word, list, on)) {
                    Ok(parts) => parts,
                    Err(_) if word.text == "_or" => Some(vec![self.recursive_let(used, on, value.place())?]),
                    Err(_) => self.report_cycle(used.number, value.place()),
                }
            }
            _ if value.word().is_some_and(|name| self.session.is_excused(name.text)) => None,
            _ => {
                let problem =
                    Problem::new(codes::SHAPE, value.place(), format!("`{}` takes a list of conditions", word.text));
                self.session.fail(problem.help(format!("write `{}: [{{ ... }}, {{ ... }}]`", word.text)))
            }
        }
    }

    /// A value that stands for a condition.
    fn truth(&mut self, written: Written<'a>) -> Option<Node> {
        let typed = self.value(written, None)?;
        if typed.of != Type::of(Base::Bool) || typed.is_null() {
            let problem = Problem::new(
                codes::MISMATCH,
                typed.place,
                format!("expected a condition, found {}", self.found(&typed)),
            );
            let left =
                if typed.operand.as_literal().is_some() { "model.field" } else { self.session.text(typed.place) };
            let example =
                if typed.is_user() { "{ user_id: user.id }".to_owned() } else { format!("{{ {left}: ... }}") };
            return self.session.fail(problem.help(format!("write a comparison, as in {}", ticks(&example))));
        }
        Some(Node::test(Operator::Equal, typed.operand, Operand::literal(Literal::Bool(true)), typed.place.origin()))
    }

    /// Checks what can be checked of a value whose key has an error.
    fn check_alone(&mut self, written: Written<'a>) -> Option<Node> {
        if let Some(used) = self.let_named(written, None) {
            return self.let_condition(used, Subject::Broken, written.place());
        }
        if written.word().is_none() && super::literal_of(written.kind()).is_none() {
            self.value_or_duration(written, None);
        }
        None
    }
}
