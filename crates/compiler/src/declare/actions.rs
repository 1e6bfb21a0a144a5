//! Actions and their groups.

use policy_ir::{ActionType, BUILT_IN_ACTIONS, at};
use policy_parser::ast::{DeclarationKind, Name};
use policy_runtime::ActionKind;

use super::Declarations;
use super::graph::{self, Edge};
use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes, ticks};

const KINDS: [ActionKind; 5] =
    [ActionKind::Read, ActionKind::Create, ActionKind::Update, ActionKind::Upsert, ActionKind::Delete];

impl<'a> Declarations<'a> {
    pub(super) fn declare_actions(&mut self) {
        for (name, kind) in BUILT_IN_ACTIONS {
            self.actions.push(name, None, vec![self.actions.len()]);
            self.schema.actions.push(ActionType { name: name.to_owned(), kind });
        }
        for (file, declaration) in self.session.definitions() {
            let DeclarationKind::Action { names, kind } = &declaration.kind else { continue };
            self.actions.damaged |= declaration.damaged;
            // An unknown kind is taken as an upsert, which has both `before` and `after`, so its rules draw no more
            // errors.
            let kind = kind.as_ref().map_or(ActionKind::Delete, |kind| {
                self.action_kind(Word::new(file, kind), declaration.damaged).unwrap_or(ActionKind::Upsert)
            });
            for name in names {
                let declared = self.actions.declare("action", Word::new(file, name), vec![self.actions.len()]);
                if self.session.accept(declared).is_some() {
                    self.schema.actions.push(ActionType { name: name.text.clone(), kind });
                }
            }
        }
        let mut groups = Vec::new();
        for (file, declaration) in self.session.definitions() {
            let DeclarationKind::ActionGroup { name, members } = &declaration.kind else { continue };
            let word = Word::new(file, name);
            let declared = self.actions.declare("action", word, Vec::new());
            groups.extend(self.session.accept(declared).map(|_| (file, members.as_slice())));
            if members.is_empty() && !declaration.damaged {
                let message = format!("the group {} has no actions", ticks(word.text));
                self.session.complain(Problem::new(codes::SHAPE, word.place, message));
            }
        }
        self.expand_groups(&groups);
    }

    fn action_kind(&self, word: Word<'a>, damaged: bool) -> Option<ActionKind> {
        let kind = KINDS.into_iter().find(|kind| kind.as_str() == word.text);
        if kind.is_none() && !damaged {
            let problem =
                self.session.unknown(codes::UNKNOWN_ACTION, "kind of action", word, KINDS.map(ActionKind::as_str));
            self.session
                .complain(problem.label("").or_help("the kinds are `read`, `create`, `update`, `upsert` and `delete`"));
        }
        kind
    }

    fn expand_groups(&mut self, groups: &[(u32, &'a [Name])]) {
        let mut edges = vec![Vec::new(); self.schema.actions.len()];
        for &(file, members) in groups {
            let words = members.iter().map(|member| Word::new(file, member));
            edges
                .push(words.filter_map(|word| Some(Edge { to: self.find_action(word)?, place: word.place })).collect());
        }
        let (order, cycles) = graph::order(&edges);
        for Edge { to, place } in cycles {
            let definition = self.actions.get(to).and_then(|group| group.definition);
            self.session.complain(graph::cycle("group", self.actions.name(to), place, definition));
        }
        for group in order {
            let Some(members) = at(&edges, group).filter(|members| !members.is_empty()) else { continue };
            let actions = self.flatten_actions(members.iter().copied());
            if let Some(group) = self.actions.get_mut(group) {
                group.item = actions;
            }
        }
    }

    /// The actions that these actions and groups stand for, in order and each once.
    pub fn flatten_actions(&self, members: impl IntoIterator<Item = Edge>) -> Vec<u32> {
        let mut actions = Vec::new();
        for Edge { to, place } in members {
            if self.session.spend(self.actions_of(to).len(), place).is_some() {
                actions.extend_from_slice(self.actions_of(to));
            }
        }
        actions.sort_unstable();
        actions.dedup();
        actions
    }

    pub fn actions_of(&self, member: u32) -> &[u32] {
        self.actions.get(member).map_or(&[], |entry| &entry.item)
    }

    /// The kind of an action, or `None` for a group.
    pub fn kind_of(&self, action: u32) -> Option<ActionKind> {
        at(&self.schema.actions, action).map(|action| action.kind)
    }

    /// The number of an action or a group.
    pub fn find_action(&self, word: Word<'_>) -> Option<u32> {
        let Some((number, definition)) = self.actions.mention(word.text) else {
            let problem = self.session.unknown(codes::UNKNOWN_ACTION, "action", word, self.actions.names());
            let help = "declare it as `action approve` if it just takes a row, with a kind as in `action publish: update`, or as a \
                        group with `actions`";
            return if self.actions.damaged { None } else { self.session.undeclared(word, problem.or_help(help)) };
        };
        self.session.refer(word.place, Meaning::of(SymbolKind::Action, self.actions.name(number), definition));
        Some(number)
    }

    /// The number of an action, where a group will not do.
    pub fn find_single_action(&self, word: Word<'_>, help: &str) -> Option<u32> {
        let number = self.find_action(word)?;
        if self.kind_of(number).is_none() {
            let message = format!("{} is a group, where one action is expected", ticks(word.text));
            return self.session.fail(Problem::new(codes::UNKNOWN_ACTION, word.place, message).help(help));
        }
        Some(number)
    }
}
