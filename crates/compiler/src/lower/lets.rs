//! `let`s, which are expanded where they are used.

use foldhash::HashSet;
use policy_parser::ast::{DeclarationKind, Expression, ExpressionKind};

use super::Lowerer;
use super::reference::{ROOTS, reference_object};
use super::{Descend, ExpectedType, RowAccess, Scope, Side, Written};
use crate::analysis::{Meaning, SymbolKind};
use crate::declare::graph::{self, Edge};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::limits::EXPANSION_DEPTH;
use crate::session::Expansion;
use crate::source::Place;

pub(crate) struct Binding<'a> {
    value: Written<'a>,
    pub(super) is_expanding: bool,
    /// True once it has been reported as defined in terms of itself.
    is_cyclic: bool,
}

impl<'a> Lowerer<'a> {
    pub(super) fn declare_lets(&mut self) {
        for (file, declaration) in self.session.definitions() {
            if let DeclarationKind::Let { name, value, .. } = &declaration.kind {
                self.declare_let(Word::new(file, name), value);
            }
        }
        self.find_let_cycles();
    }

    fn declare_let(&mut self, word: Word<'a>, node: &'a Expression) {
        if ROOTS.contains(&word.text) || matches!(word.text, "null" | "true" | "false") {
            let message = format!("{} already has a meaning in conditions", ticks(word.text));
            return self
                .session
                .complain(Problem::new(codes::RESERVED, word.place, message).help("choose another name"));
        }
        let value = Written { file: word.place.file, node };
        let declared = self.lets.declare("name", word, Binding { value, is_expanding: false, is_cyclic: false });
        self.session.accept(declared);
    }

    /// Finds the cycles that hold whatever the model, even among `let`s that no rule uses.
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
            self.report_cycle(to, place);
        }
    }

    /// Adds the `let`s named as values. Keys and possible enum values are skipped: their meaning depends on the use.
    fn gather_edges(&self, written: Written<'a>, words: &HashSet<&str>, edges: &mut Vec<Edge>) {
        let mut gather = |node| self.gather_edges(written.at(node), words, edges);
        match written.kind() {
            ExpressionKind::List(items) | ExpressionKind::Call { arguments: items, .. } => {
                items.iter().for_each(gather)
            }
            ExpressionKind::Object(entries) => entries.iter().map(|entry| &entry.value).for_each(gather),
            ExpressionKind::Arithmetic { first, rest } => {
                gather(first);
                rest.iter().map(|(_, next)| next).for_each(gather);
            }
            ExpressionKind::Path(names) => {
                let head = names.first().filter(|head| !words.contains(head.text.as_str()));
                edges.extend(
                    head.and_then(|head| self.lets.number(&head.text)).map(|to| Edge { to, place: written.place() }),
                );
            }
            _ => {}
        }
    }

    fn report_cycle(&mut self, number: u32, place: Place) {
        if let Some(entry) = self.lets.get_mut(number)
            && !std::mem::replace(&mut entry.item.is_cyclic, true)
        {
            self.session.report.borrow_mut().add(graph::cycle("name", entry.name, place, entry.definition));
        }
    }

    pub(super) fn is_expanding(&self, name: &str) -> bool {
        self.lets.find(name).is_some_and(|(_, entry)| entry.item.is_expanding)
    }

    /// The expression as the name of a `let`, unless it is a bare value of the wanted type.
    pub fn let_named(&self, written: Written<'a>, wanted: Option<ExpectedType>) -> Option<Word<'a>> {
        written.word().filter(|word| self.lets.number(word.text).is_some() && !self.is_bare_value(word.text, wanted))
    }

    /// What an expression is once the `let`s that it merely names are followed. It reports nothing.
    pub(super) fn peek(&mut self, mut written: Written<'a>, wanted: Option<ExpectedType>) -> Written<'a> {
        for _ in 0..EXPANSION_DEPTH {
            let Some((_, entry)) = self.let_named(written, wanted).and_then(|word| self.lets.find(word.text)) else {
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
            ExpressionKind::Object(entries) => reference_object(written, entries).is_none(),
            ExpressionKind::List(items) if let Some(first) = items.first() => {
                self.nested(written, |this| Some(this.is_condition(written.at(first), wanted))).unwrap_or(false)
            }
            _ => false,
        }
    }

    /// Gives the number and the value of the `let`, and the expansion to restore afterwards.
    pub(super) fn enter_let(&mut self, word: Word<'a>) -> Option<(u32, Written<'a>, Option<Expansion<'a>>)> {
        let (number, definition) = self.lets.mention(word.text)?;
        self.session.refer(word.place, Meaning::of(SymbolKind::Let, word.text, definition));
        let binding = &mut self.lets.get_mut(number)?.item;
        if binding.is_cyclic || binding.is_expanding {
            self.report_cycle(number, word.place);
            return None;
        }
        binding.is_expanding = true;
        let outer = self.session.expansion.get();
        let own = Expansion { name: word.text, used_at: word.place, definition: definition? };
        self.session.expansion.set(outer.or(Some(own)));
        Some((number, binding.value, outer))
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
