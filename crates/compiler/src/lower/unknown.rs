//! The errors for names in conditions that name nothing, with a guess at what was meant.

use policy_ir::{Base, Root, Type};

use super::Lowerer;
use super::condition::Subject;
use super::quantifier::Element;
use super::reference::ROOTS;
use super::{ExpectedType, TypedOperand, operator};
use crate::diagnostic::{Problem, Word, codes, ticks};

impl<'a> Lowerer<'a> {
    /// In a condition, a key that is no field may also be an operator of another language.
    pub(super) fn unknown_key<'c>(
        &'c self,
        record: u32,
        word: Word<'a>,
        others: impl IntoIterator<Item = &'c str>,
    ) -> Problem {
        let problem = self.declared.unknown_field(record, word, others);
        if !problem.has_help() && self.session.wants(&problem) {
            if let Some(help) = self.declared.reverse_relation(record, word.text) {
                return problem.help(help);
            }
            if operator::seems_meant(word.text) && !matches!(word.text, "count" | "size" | "length" | "len") {
                return self.unknown_operator(word);
            }
        }
        self.declared.or_advise_declaring(record, problem)
    }

    pub(super) fn not_a_record(&self, typed: &TypedOperand, word: Word<'a>) -> Problem {
        let (subject, of) = (self.session.quote(typed.place), self.declared.type_name(typed.of));
        let message = format!("{subject} is {of}, which has no field {}", ticks(word.text));
        let problem = Problem::new(codes::UNKNOWN_FIELD, word.place, message);
        match typed.of {
            Type { base: Base::Record(record), .. } if self.declared.has_field(Some(record), word.text) => problem
                .help(format!(
                    "test its elements with {} or `_all`",
                    ticks(&format!("_some: {{ {}: ... }}", word.text))
                )),
            Type { lists: 1.., .. } if matches!(word.text, "count" | "size" | "length" | "len") => problem
                .help(format!("to count its elements, write `{}: {{ _count: ... }}`", self.session.text(typed.place))),
            _ if operator::find(word.text).is_some() => self.operator_in_path(typed, word),
            _ if operator::seems_meant(word.text) => self.unknown_operator(word),
            _ => self.session.suggest(problem, word, operator::OPERATORS.map(|(name, ..)| name)),
        }
    }

    /// The error for `folder._can`.
    pub(super) fn operator_in_path(&self, typed: &TypedOperand, word: Word<'a>) -> Problem {
        let message = format!("{} is an operator, and not a field", ticks(word.text));
        let example = ticks(&format!("{}: {{ {}: ... }}", self.session.text(typed.place), word.text));
        Problem::new(codes::UNKNOWN_FIELD, word.place, message)
            .help(format!("an operator is a key of its own, as in {example}"))
    }

    /// Whether a bare word that is no value of the wanted enum is a field beside the one being compared.
    pub(super) fn is_sibling(&self, word: Word<'a>, wanted: Option<ExpectedType>) -> bool {
        !self.is_bare_value(word.text, wanted)
            && self.declared.has_field(self.holder.as_ref().and_then(TypedOperand::record), word.text)
    }

    /// The error for a bare word that is a field of the element or the related row that is being tested.
    pub(super) fn sibling(&self, word: Word<'a>) -> Option<Problem> {
        let element = if let Element::Of(element, _) = &self.element { Some(&**element) } else { None };
        let has_it = |typed: &&TypedOperand| self.declared.has_field(typed.record(), word.text);
        let holder = self.holder.iter().chain(element).find(has_it)?;
        let policy_ir::Operand::Path(root, path) = &holder.operand else { return None };
        let (schema, row) = (&self.declared.schema, self.own_record(Subject::Top));
        let (name, record) = match root {
            _ if root.is_row() && self.scope.is_recursive => return Some(self.unnamed_row(word)),
            Root::Element => ("element", element?.record()?),
            Root::Model => ("model", row?),
            Root::Before => ("before", row?),
            Root::After => ("after", row?),
            Root::User => ("user", schema.user),
            Root::Context => ("context", schema.context),
            Root::Call(_) => return None,
        };
        let (holder, _) = schema.named((name.to_owned(), Type::of(Base::Record(record))), path);
        let [own, outer] = [&holder, "model"].map(|start| format!("{start}.{}", self.session.text(word.place)));
        let problem = Problem::new(codes::UNKNOWN_NAME, word.place, format!("unknown name {}", ticks(word.text)));
        let help = format!("write {} for the field of {}", ticks(&own), ticks(&holder));
        Some(match own != outer && self.is_field(word, Subject::Top) && !self.scope.is_recursive {
            true => problem.help(format!("{help}, or {} for the row's", ticks(&outer))),
            false if word.embedded || !holder.split('.').all(policy_lexer::is_word) => problem.help(help),
            false => problem.help(help).fix(word.place, own),
        })
    }

    /// The error for `model` in a recursive `let`, or for a field of its row anywhere but as a key.
    pub(super) fn unnamed_row(&self, word: Word<'a>) -> Problem {
        let message = format!("a recursive `let` cannot read {} here", ticks(word.text));
        let fields = self.own_record(Subject::Top).map_or(&[][..], |record| self.declared.schema.fields(record));
        let help = match (self.scope.help, fields.iter().find(|field| field.name == word.text)) {
            (Some(help), _) => help.to_owned(),
            (None, Some(field)) => {
                let test = if field.of.is_list() { "{ _some: user.id }" } else { "user.id" };
                let example = ticks(&format!("{{ {}: {test} }}", self.session.text(word.place)));
                format!("a field of its row can only be a key, so put it on the left, as in {example}")
            }
            (None, None) => {
                "it judges another row at each step, whose fields are its keys, as in `{ owner_id: user.id }`"
                    .to_owned()
            }
        };
        Problem::new(codes::SCOPE, word.place, message).help(help)
    }

    pub(super) fn missing_root(&self, word: Word<'a>) -> Problem {
        if self.scope.is_recursive {
            return self.unnamed_row(word);
        }
        let problem = Problem::new(codes::UNKNOWN_NAME, word.place, format!("unknown name {}", ticks(word.text)));
        let replacement = format!("model.{}", self.session.text(word.place));
        let problem = problem.help(format!("write {} for the row's field", ticks(&replacement)));
        if word.embedded { problem } else { problem.fix(word.place, replacement) }
    }

    /// The error for what another language calls one of the roots.
    pub(super) fn foreign_root(&self, word: Word<'a>) -> Option<Problem> {
        let name = match word.text {
            "row" | "record" | "resource" | "this" | "self" | "doc" | "object" | "R" => "model",
            "principal" | "subject" | "actor" | "auth" | "current_user" | "P" => "user",
            "request" | "ctx" | "input" => "context",
            "old" | "previous" => "before",
            "new" => "after",
            _ => return None,
        };
        Some(self.meant(word, name))
    }

    fn meant(&self, word: Word<'a>, name: &str) -> Problem {
        let problem = Problem::new(codes::UNKNOWN_NAME, word.place, format!("unknown name {}", ticks(word.text)));
        word.replace(problem.help(format!("did you mean `{name}`?")), name, self.session.sources)
    }

    pub(super) fn unknown_name(&self, word: Word<'a>) -> Problem {
        let problem = Problem::new(codes::UNKNOWN_NAME, word.place, format!("unknown name {}", ticks(word.text)));
        match word.text {
            name if self.declared.externs.number(name).is_some() => {
                problem.help(format!("call the extern, as in {}", ticks(&format!("{name}()"))))
            }
            name if self.declared.models.number(name).is_some() => self.meant(word, "model"),
            _ if let Some(problem) = self.foreign_root(word) => problem,
            "it" | "item" | "elem" | "x" if !matches!(self.element, Element::Absent) => self.meant(word, "element"),
            "nil" | "None" | "none" | "undefined" => self.meant(word, "null"),
            name if self.declared.roles.table.number(name).is_some() => {
                problem.help("a role is tested with the rule's `to` or `except`")
            }
            _ => self
                .session
                .suggest(
                    problem,
                    word,
                    ROOTS
                        .into_iter()
                        .chain(["null", "true", "false"])
                        .chain(self.lets.names())
                        .chain(self.parameters_at(word).into_iter().flat_map(|it| it.names())),
                )
                .or_help("text needs quotes, and a reference starts with `model`, `user`, `context` or a `let`"),
        }
    }
}
