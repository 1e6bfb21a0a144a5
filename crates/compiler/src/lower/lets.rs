//! `let`s, which are expanded where they are used.

use foldhash::HashSet;
use policy_parser::ast::{DeclarationKind, Expression, ExpressionKind, Field};

use super::Lowerer;
use super::parameter::Parameter;
use super::reference::{ROOTS, reference_object};
use super::{Descend, ExpectedType, RowAccess, Scope, Side, TypedOperand, Written};
use crate::analysis::{Meaning, SymbolKind};
use crate::declare::Table;
use crate::declare::graph::{self, Edge};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::limits::EXPANSION_DEPTH;
use crate::session::Expansion;
use crate::source::Place;

pub(crate) struct Binding<'a> {
    pub(super) value: Written<'a>,
    pub parameters: Table<'a, Parameter>,
    pub(super) is_expanding: bool,
    /// True once it has been reported as defined in terms of itself.
    is_cyclic: bool,
}

/// A `let` where it is named, with its arguments.
#[derive(Clone, Copy)]
pub(crate) struct LetUse<'a> {
    pub number: u32,
    pub word: Word<'a>,
    pub arguments: &'a [Expression],
}

fn is_object(written: Written<'_>) -> bool {
    matches!(written.kind(), ExpressionKind::Object(entries) if reference_object(written, entries).is_none())
}

impl<'a> Lowerer<'a> {
    pub(super) fn declare_lets(&mut self) {
        for (file, declaration) in self.session.definitions() {
            if let DeclarationKind::Let { name, parameters, value } = &declaration.kind {
                self.declare_let(Word::new(file, name), parameters, value);
            }
        }
        self.find_let_cycles();
    }

    fn declare_let(&mut self, word: Word<'a>, parameters: &'a [Field], node: &'a Expression) -> Option<()> {
        self.check_name_is_free(word)?;
        if let Some((_, function)) = self.declared.externs.find(word.text).filter(|_| !parameters.is_empty()) {
            self.session.complain(crate::declare::duplicate("function", word, function.definition));
        }
        let value = Written { file: word.place.file, node };
        let table = self.declare_parameters(value.file, parameters);
        let binding = Binding { value, parameters: table, is_expanding: false, is_cyclic: false };
        let number = self.session.accept(self.lets.declare("name", word, binding))?;
        self.lets_with_parameters.extend((!parameters.is_empty()).then_some((value.place(), number)));
        Some(())
    }

    pub(super) fn check_name_is_free(&self, word: Word<'a>) -> Option<()> {
        if ROOTS.contains(&word.text) || matches!(word.text, "null" | "true" | "false") {
            let message = format!("{} already has a meaning in conditions", ticks(word.text));
            return self.session.fail(Problem::new(codes::RESERVED, word.place, message).help("choose another name"));
        }
        Some(())
    }

    /// Finds the cycles that pass no relation whatever the model, even among `let`s that no rule uses.
    fn find_let_cycles(&mut self) {
        if self.lets.len() == 0 {
            return;
        }
        let values = self.declared.enums.iter().flat_map(|declared| declared.item.values.names());
        let words: HashSet<&str> = values.chain(self.declared.actions.names()).collect();
        let edges_of = |binding: &Binding<'a>| {
            let mut edges = Vec::new();
            self.gather_edges(binding.value, &words, &mut edges);
            edges
        };
        let edges: Vec<_> = self.lets.iter().map(|entry| edges_of(&entry.item)).collect();
        for Edge { to, place } in graph::order(&edges).1 {
            self.report_cycle::<()>(to, place);
        }
    }

    /// Adds the `let`s named as values. Keys, what stands under a field, and possible enum values are skipped: their
    /// meaning depends on the use.
    fn gather_edges(&self, written: Written<'a>, words: &HashSet<&str>, edges: &mut Vec<Edge>) {
        let head = match written.kind() {
            ExpressionKind::Path(names) => names.first().filter(|head| !words.contains(head.text.as_str())),
            ExpressionKind::Call { name, .. } if self.declared.externs.number(&name.text).is_none() => Some(name),
            _ => None,
        };
        let used = head.and_then(|head| self.let_called(Word::new(written.file, head)));
        edges.extend(used.map(|used| Edge { to: used.number, place: written.place() }));
        let mut gather = |node| self.gather_edges(written.at(node), words, edges);
        match written.kind() {
            ExpressionKind::List(items) | ExpressionKind::Call { arguments: items, .. } => {
                items.iter().for_each(gather)
            }
            ExpressionKind::Object(entries) => {
                let is_logic =
                    |key| written.at(key).word().is_some_and(|key| matches!(key.text, "_not" | "_and" | "_or"));
                entries.iter().filter(|entry| is_logic(&entry.key)).map(|entry| &entry.value).for_each(gather)
            }
            ExpressionKind::Arithmetic { first, rest } => {
                gather(first);
                rest.iter().map(|(_, next)| next).for_each(gather);
            }
            _ => {}
        }
    }

    pub(super) fn report_cycle<T>(&mut self, number: u32, place: Place) -> Option<T> {
        if let Some(entry) = self.lets.get_mut(number)
            && !std::mem::replace(&mut entry.item.is_cyclic, true)
        {
            self.session.report.borrow_mut().add(graph::cycle("name", entry.name, place, entry.definition));
        }
        None
    }

    pub(super) fn is_expanding(&self, name: &str) -> bool {
        self.lets.find(name).is_some_and(|(_, entry)| entry.item.is_expanding)
    }

    /// The word as the name of a `let`, unless a parameter hides it.
    pub(super) fn let_called(&self, word: Word<'a>) -> Option<LetUse<'a>> {
        let number = self.lets.number(word.text).filter(|_| self.parameter(word).is_none())?;
        Some(LetUse { number, word, arguments: &[] })
    }

    /// The expression as a use of a `let`, unless it is a bare value of the wanted type or the call of an extern.
    pub fn let_named(&self, written: Written<'a>, wanted: Option<ExpectedType>) -> Option<LetUse<'a>> {
        let (word, arguments) = written.callee()?;
        let used = self.let_called(word)?;
        let is_other = match written.kind() {
            ExpressionKind::Call { .. } => self.declared.externs.number(word.text).is_some(),
            _ => self.is_bare_value(word.text, wanted),
        };
        (!is_other).then_some(LetUse { arguments, ..used })
    }

    /// What an expression is once the `let`s that it merely names are followed. It reports nothing.
    pub(super) fn peek(&mut self, mut written: Written<'a>, wanted: Option<ExpectedType>) -> Written<'a> {
        for _ in 0..EXPANSION_DEPTH {
            let Some(entry) = self.let_named(written, wanted).and_then(|used| self.lets.get(used.number)) else {
                break;
            };
            if entry.item.is_cyclic {
                break;
            }
            written = entry.item.value;
            if self.grow(written.weight()).is_none() {
                break;
            }
        }
        written
    }

    /// Whether the expression can only be a condition.
    pub(super) fn is_condition(&mut self, written: Written<'a>, wanted: Option<ExpectedType>) -> bool {
        let written = self.peek(written, wanted);
        match written.kind() {
            ExpressionKind::List(items) if items.last().is_some_and(|last| is_object(written.at(last))) => true,
            ExpressionKind::List(items) if let Some(first) = items.first() => {
                self.nested(written, |this| Some(this.is_condition(written.at(first), wanted))).unwrap_or(false)
            }
            _ => is_object(written),
        }
    }

    /// Notes a use of a `let`, and gives its binding unless that has been reported as a cycle.
    pub(super) fn mention_let(&self, used: LetUse<'a>) -> Option<&Binding<'a>> {
        let (number, definition) = self.lets.mention(used.word.text)?;
        self.session.refer(used.word.place, Meaning::of(SymbolKind::Let, used.word.text, definition));
        Some(&self.lets.get(number)?.item).filter(|binding| !binding.is_cyclic)
    }

    /// Gives the value of the `let`, and the expansion to restore afterwards.
    pub(super) fn enter_let(&mut self, used: LetUse<'a>) -> Option<(Written<'a>, Option<Expansion<'a>>)> {
        if self.mention_let(used)?.is_expanding {
            return self.report_cycle(used.number, used.word.place);
        }
        let arguments = self.arguments(used)?;
        self.bind(used, arguments)
    }

    /// As `enter_let`, with the arguments already lowered.
    pub(super) fn bind(
        &mut self,
        used: LetUse<'a>,
        arguments: Vec<TypedOperand>,
    ) -> Option<(Written<'a>, Option<Expansion<'a>>)> {
        let entry = self.lets.get_mut(used.number)?;
        for (index, argument) in (0..).zip(arguments) {
            entry.item.parameters.get_mut(index)?.item.argument = Some((argument, self.element_depth));
        }
        entry.item.is_expanding = true;
        let outer = self.session.expansion.get();
        let own = Expansion { name: used.word.text, used_at: used.word.place, definition: entry.definition? };
        self.session.expansion.set(outer.or(Some(own)));
        Some((entry.item.value, outer))
    }

    /// Resolves names in unused `let`s, for the analysis. It runs after the report is taken, so its errors are dropped.
    pub fn visit_unused_lets(&mut self) {
        let unused: Vec<_> =
            self.lets.iter().filter(|entry| !entry.is_used.get()).map(|entry| entry.item.value).collect();
        let row = if self.declared.models.len() == 1 { RowAccess::Of(0) } else { RowAccess::Any };
        for value in unused {
            self.begin(Scope { row, before: Side::Present, after: Side::Present, ..Scope::request("") }, value.place());
            self.whole_condition(value);
        }
    }
}
