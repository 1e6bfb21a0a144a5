//! The errors for names in conditions that name nothing, with a guess at what was meant.

use policy_runtime::internal::{Base, Type, at};

use super::reference::ROOTS;
use super::{Term, operator};
use crate::check::Checker;
use crate::declare::Holder;
use crate::diagnostic::{Problem, Word, codes, ticks};

impl<'a> Checker<'a> {
    pub(super) fn unknown_field<'c>(
        &'c self,
        record: u32,
        word: Word<'a>,
        others: impl IntoIterator<Item = &'c str>,
    ) -> Problem {
        let (holder, name) =
            at(&self.records, record).map_or((Holder::Nested, ""), |record| (record.holder, record.name));
        let message = match holder {
            Holder::User | Holder::Context => format!("`{name}` has no attribute {}", ticks(word.text)),
            Holder::Model => format!("the model {} has no field {}", ticks(name), ticks(word.text)),
            Holder::Nested => format!("the record {} has no field {}", ticks(name), ticks(word.text)),
        };
        let problem = Problem::new(codes::UNKNOWN_FIELD, word.place, message).label("not declared");
        let fields = self.program.schema.fields(record).iter().map(|field| field.name.as_str());
        let problem = self.suggest(problem, word, fields.chain(others));
        match holder {
            _ if !problem.has_help()
                && self.report.wants(&problem)
                && self.lowering.depth > 0
                && operator::seems_meant(word.text) =>
            {
                self.unknown_operator(word)
            }
            Holder::User | Holder::Context => problem.or_help(format!("declare it in the `{name}` block")),
            _ => problem,
        }
    }

    pub(super) fn not_a_record(&self, term: &Term, word: Word<'a>) -> Problem {
        let (subject, of) = (self.quote(term.place), self.type_name(term.of));
        let message = format!("{subject} is {of}, which has no field {}", ticks(word.text));
        let problem = Problem::new(codes::UNKNOWN_FIELD, word.place, message);
        match term.of {
            Type { base: Base::Record(record), .. } if self.has_field(Some(record), word.text) => problem.help(
                format!("test its elements with {} or `_all`", ticks(&format!("_some: {{ {}: ... }}", word.text))),
            ),
            _ if operator::find(word.text).is_some() => {
                problem.help(format!("an operator is a key of its own, as in `x: {{ {}: ... }}`", word.text))
            }
            _ if operator::seems_meant(word.text) => self.unknown_operator(word),
            _ => self.suggest(problem, word, operator::OPERATORS.map(|(name, ..)| name)),
        }
    }

    pub(super) fn missing_root(&self, word: Word<'a>) -> Problem {
        let problem = Problem::new(codes::UNKNOWN_NAME, word.place, format!("unknown name {}", ticks(word.text)));
        let replacement = format!("model.{}", self.text(word.place));
        let problem = problem.help(format!("write {} for the row's field", ticks(&replacement)));
        if word.embedded { problem } else { problem.fix(word.place, replacement) }
    }

    pub(super) fn unknown_name(&self, word: Word<'a>) -> Problem {
        let problem = Problem::new(codes::UNKNOWN_NAME, word.place, format!("unknown name {}", ticks(word.text)));
        let meant =
            |problem: Problem, name| word.replace(problem.help(format!("did you mean `{name}`?")), name, self.sources);
        match word.text {
            name if self.externs.number(name).is_some() => {
                problem.help(format!("call the extern, as in {}", ticks(&format!("{name}()"))))
            }
            "row" | "record" | "resource" | "this" | "self" | "doc" => meant(problem, "model"),
            name if self.models.number(name).is_some() => meant(problem, "model"),
            "principal" | "subject" | "actor" | "auth" | "current_user" => meant(problem, "user"),
            "request" | "ctx" | "input" => meant(problem, "context"),
            "old" | "previous" => meant(problem, "before"),
            "new" => meant(problem, "after"),
            "nil" | "None" | "none" | "undefined" => meant(problem, "null"),
            name if self.roles.table.number(name).is_some() => {
                problem.help("a role is tested with the rule's `to` or `except`")
            }
            _ => self
                .suggest(problem, word, ROOTS.into_iter().chain(["null", "true", "false"]).chain(self.lets.names()))
                .or_help("text needs quotes, and a reference starts with `model`, `user`, `context` or a `let`"),
        }
    }
}
