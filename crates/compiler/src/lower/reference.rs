//! References: their roots, and the fields that they pass.

use policy_ir::limits::PATH_LENGTH;
use policy_ir::{Base, Operand, Root, Type, at};
use policy_parser::ast::{Entry, ExpressionKind, Name};
use smallvec::{SmallVec, smallvec};

use super::Lowerer;
use super::condition::Subject;
use super::lets::LetUse;
use super::quantifier::Element;
use super::{Descend, RowAccess, Side, TypedOperand, Written, operator};
use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes, ticks};

/// The words that start a reference.
pub(super) const ROOTS: [&str; 8] = ["model", "before", "after", "user", "context", "action", "namespace", "now"];

type Words<'a> = SmallVec<[Word<'a>; 3]>;

/// The string in `{ _ref: "model.x" }`.
pub(super) fn reference_object<'a>(object: Written<'a>, entries: &'a [Entry]) -> Option<Word<'a>> {
    match entries {
        [Entry { key, value }] if matches!(value.kind, ExpressionKind::String(_)) => {
            object.at(key).word().filter(|key| key.text == "_ref").and(object.at(value).name())
        }
        _ => None,
    }
}

/// The parts of a string between its dots. Those past the longest path would be refused anyway.
pub(super) fn split(word: Word<'_>) -> Words<'_> {
    let place = |start: &mut usize, text| Some(word.part(std::mem::replace(start, *start + str::len(text) + 1), text));
    word.text.splitn(PATH_LENGTH + 3, '.').scan(0, place).collect()
}

pub(super) fn words(file: u32, names: &[Name]) -> Words<'_> {
    names.iter().take(PATH_LENGTH + 3).map(|name| Word::new(file, name)).collect()
}

impl<'a> Lowerer<'a> {
    /// The record whose fields a key may name directly.
    pub(super) fn own_record(&self, on: Subject<'_>) -> Option<u32> {
        match (on, self.scope.row) {
            (Subject::Path(typed) | Subject::Element(typed), _) => typed.record(),
            (Subject::Top, RowAccess::Of(model)) => self.declared.record_of(model),
            _ => None,
        }
    }

    pub(super) fn is_field(&self, word: Word<'_>, on: Subject<'_>) -> bool {
        self.declared.has_field(self.own_record(on), word.text)
    }

    /// Whether a word starts a reference where it is a value.
    pub(super) fn is_name(&self, word: Word<'_>) -> bool {
        ROOTS.contains(&word.text)
            || self.lets.number(word.text).is_some()
            || self.parameter(word).is_some()
            || word.text == "element" && !matches!(self.element, Element::Absent)
    }

    /// The key as a use of a `let`.
    pub(super) fn let_key(&self, key: Written<'a>, on: Subject<'_>) -> Option<LetUse<'a>> {
        let is_call = matches!(key.kind(), ExpressionKind::Call { .. }) && self.takes_references(on);
        self.let_named(key, None).filter(|used| is_call || self.starts_reference(used.word, on))
    }

    fn takes_references(&self, on: Subject<'_>) -> bool {
        matches!(self.for_whole_row(on), Subject::Top | Subject::Element(_))
    }

    pub(super) fn starts_reference(&self, head: Word<'a>, on: Subject<'_>) -> bool {
        let is_trial = self.scope.row == RowAccess::Any;
        match on {
            Subject::Top if ROOTS.contains(&head.text) => true,
            // In `let at(level: Int) = { level: level }` the key is the field, on any model that has one.
            Subject::Top if self.parameter(head).is_some() && is_trial => {
                !self.declared.schema.models.iter().any(|model| self.declared.has_field(Some(model.record), head.text))
            }
            Subject::Top if self.parameter(head).is_some() => !self.is_field(head, on),
            // In `let locked = { locked: true }` the key can only be the field.
            Subject::Top if self.is_expanding(head.text) => !is_trial && !self.is_field(head, on),
            Subject::Top => self.is_name(head),
            _ => self.takes_references(on) && !self.is_field(head, on) && self.is_name(head),
        }
    }

    pub(super) fn warn_if_field_is_hidden(&mut self, word: Word<'a>, on: Subject<'_>) {
        if self.lets.number(word.text).is_some() && self.declared.has_field(self.own_record(on), word.text) {
            let message = format!("{} is the `let` here, and not the model's field", ticks(word.text));
            let help = format!("rename the `let`, or write {} for the field", ticks(&format!("model.{}", word.text)));
            self.session.complain(Problem::new(codes::HIDDEN_FIELD, word.place, message).help(help));
        }
    }

    /// What a key names.
    pub(super) fn key(&mut self, key: Written<'a>, value: Written<'a>, on: Subject<'_>) -> Option<TypedOperand> {
        let record = self.own_record(on);
        let path = match (key.kind(), on) {
            (_, Subject::Broken) | (ExpressionKind::Invalid, _) => return None,
            (ExpressionKind::Path(_), _) if let Some(word) = key.word() => {
                match word.text.contains('.') && !self.declared.has_field(record, word.text) {
                    true => split(word),
                    false => smallvec![word],
                }
            }
            (ExpressionKind::Path(names), _) => words(key.file, names),
            (_, Subject::Path(typed)) if !self.takes_references(on) => {
                let message = format!("expected an operator or a field of {}", self.session.quote(typed.place));
                return self.session.fail(Problem::new(codes::SHAPE, key.place(), message));
            }
            _ => return self.value(key, None),
        };
        let head = *path.first()?;
        let typed = if self.starts_reference(head, on) {
            self.warn_if_field_is_hidden(head, on);
            if path.len() == 1 && (self.parameter(head).is_some() || on.typed().is_some_and(|it| it.is_relation)) {
                self.refuse_self_comparison(head, value)?;
            }
            self.reference(&path)?
        } else {
            let start = self.implied_start(head, path.len() > 1, on)?;
            self.walk(start, &path)?
        };
        if typed.is_null() {
            return self
                .session
                .fail(Problem::new(codes::SHAPE, key.place(), "a key cannot be null").help("exchange the two sides"));
        }
        Some(TypedOperand { place: key.place(), ..typed })
    }

    /// The record of a key that starts with a field's name: the enclosing key, the element, or the row.
    fn implied_start(&mut self, head: Word<'a>, is_path: bool, on: Subject<'_>) -> Option<TypedOperand> {
        let record = self.own_record(on);
        if self.declared.has_field(record, head.text) || record.is_some() && !self.takes_references(on) {
            return if let Subject::Path(typed) | Subject::Element(typed) = on {
                Some(typed.clone())
            } else {
                self.row(Root::Model, head)
            };
        }
        let problem = match (on, record) {
            (Subject::Path(typed), None) => self.not_a_record(typed, head),
            _ if self.session.is_excused(head.text) => return None,
            (Subject::Top, None) if self.scope.row == RowAccess::Any => return self.row(Root::Model, head),
            (_, Some(record)) if self.declared.is_damaged(record) => return None,
            (Subject::Element(typed), _) if !typed.is_relation && self.is_field(head, Subject::Top) => {
                self.missing_root(head)
            }
            _ if head.text == "element" => return self.element_named(head),
            (Subject::Top, Some(_)) if let Some(problem) = self.foreign_root(head).filter(|_| is_path) => problem,
            (_, Some(record)) => self.unknown_key(record, head, ROOTS.into_iter().chain(self.lets.names())),
            _ if operator::seems_meant(head.text) => self.unknown_operator(head),
            _ => self.unknown_name(head),
        };
        self.session.fail(problem)
    }

    /// A path that starts with a root, a parameter or a `let`.
    pub(super) fn reference(&mut self, path: &[Word<'a>]) -> Option<TypedOperand> {
        let (&head, rest) = path.split_first()?;
        let start = match self.let_called(head) {
            Some(used) => self.expand(used, |this, value| this.value(value, None))?,
            None if self.parameter(head).is_some() => self.argument(head)?,
            None => self.root(head)?,
        };
        self.walk(TypedOperand { place: head.place, ..start }, rest)
    }

    fn root(&mut self, word: Word<'a>) -> Option<TypedOperand> {
        let (scope, schema) = (self.scope, &self.declared.schema);
        let record = |root, record| (Operand::Path(root, Default::default()), Base::Record(record));
        let ((operand, base), meaning) = match word.text {
            "model" | "before" | "after" if scope.is_recursive => return self.session.fail(self.unnamed_row(word)),
            "element" if !matches!(self.element, Element::Absent) => return self.element_named(word),
            "model" => return self.row(Root::Model, word),
            "before" => return self.side(Root::Before, scope.before, word),
            "after" => return self.side(Root::After, scope.after, word),
            "user" => (record(Root::User, schema.user), Meaning::BuiltIn(SymbolKind::User, "user")),
            "context" => (record(Root::Context, schema.context), Meaning::BuiltIn(SymbolKind::Context, "context")),
            "action" if !scope.has_action => return self.out_of_scope(word, "the action"),
            "action" => ((Operand::Action, Base::String), Meaning::Described("action: String?")),
            "namespace" => ((Operand::Namespace, Base::String), Meaning::Described("namespace: String?")),
            "now" => ((Operand::Now(0), Base::Timestamp), Meaning::Described("now: Timestamp")),
            _ if let Some(problem) = self.sibling(word) => return self.session.fail(problem),
            // In the trial of a rule on `*`, the word may be some model's field. Any error comes when each is tried.
            _ if scope.row == RowAccess::Any && self.declared.models.len() > 0 => return self.row(Root::Model, word),
            name if self.declared.has_field(self.own_record(Subject::Top), name) => {
                return self.session.fail(self.missing_root(word));
            }
            "element" => return self.element_named(word),
            _ => return self.session.undeclared(word, self.unknown_name(word)),
        };
        self.session.refer(word.place, meaning);
        Some(TypedOperand::new(operand, Type::of(base), word.place))
    }

    pub(super) fn out_of_scope<T>(&mut self, word: Word<'a>, what: &str) -> Option<T> {
        let message = format!("{} cannot depend on {what}", self.scope.what);
        self.refuse_in_scope(Problem::new(codes::SCOPE, word.place, message))
    }

    pub(super) fn refuse_in_scope<T>(&self, problem: Problem) -> Option<T> {
        self.session.fail(self.scope.help.into_iter().fold(problem, Problem::help))
    }

    pub(super) fn row(&mut self, root: Root, word: Word<'a>) -> Option<TypedOperand> {
        self.mentions_row |= self.scope.row == RowAccess::Any;
        let model = match self.scope.row {
            RowAccess::Of(model) => model,
            RowAccess::Any => return None,
            RowAccess::Absent => return self.out_of_scope(word, "the row"),
        };
        if self.session.mentions.is_some() && ROOTS.contains(&word.text) {
            self.session.refer(word.place, Meaning::Declared(self.declared.models.get(model)?.definition?));
        }
        let of = Type::of(Base::Record(self.declared.record_of(model)?));
        Some(TypedOperand::new(Operand::Path(root, Default::default()), of, word.place))
    }

    fn side(&mut self, root: Root, side: Side, word: Word<'a>) -> Option<TypedOperand> {
        let (name, kinds) = match root {
            Root::Before => ("before", "`update`, `upsert` and `delete`"),
            _ => ("after", "`create`, `update` and `upsert`"),
        };
        let message = match side {
            _ if self.scope.row == RowAccess::Absent => return self.row(root, word),
            Side::Present => return self.row(root, word),
            Side::Absent => return self.out_of_scope(word, "one side of a change"),
            Side::Lacking(action) => {
                format!("the action {} has no `{name}`", ticks(self.declared.actions.name(action)))
            }
            Side::NotInEvery => format!("`*` covers actions that have no `{name}`"),
        };
        let help = format!("write `model`, or keep the rule to actions of the kinds {kinds}");
        self.session.fail(Problem::new(codes::SIDE, word.place, message).help(help))
    }

    /// Follows fields from an operand.
    fn walk(&mut self, mut typed: TypedOperand, path: &[Word<'a>]) -> Option<TypedOperand> {
        let mut indexes = SmallVec::<[u32; 4]>::new();
        for &word in path {
            if operator::find(word.text).is_some() && !self.declared.has_field(typed.record(), word.text) {
                return self.session.fail(self.operator_in_path(&typed, word));
            }
            let Some(record) = typed.record() else { return self.session.fail(self.not_a_record(&typed, word)) };
            if !self.declared.has_field(Some(record), word.text) && !self.declared.is_damaged(record) {
                return self.session.fail(self.unknown_key(record, word, []));
            }
            let (index, field) = self.declared.find_field(record, word)?;
            (typed.of, typed.is_relation) = (field.of, field.relation.is_some());
            typed.length += 1;
            typed.place = if typed.place.file == word.place.file {
                word.place.at(typed.place.span.to(word.place.span))
            } else {
                word.place
            };
            if typed.length > PATH_LENGTH {
                return self.session.limit(word.place, format!("the path passes more than {PATH_LENGTH} fields"));
            }
            let may_be_null_tested =
                matches!(typed.operand.root(), Some(Root::User | Root::Context)) && !typed.of.is_list();
            if typed.of.base == Base::Json && !may_be_null_tested {
                let message = format!("{} is `Json`, which a condition cannot read", ticks(word.text));
                let help = "declare the parts that rules need as a record, as in `{ plan: String? }`";
                return self.session.fail(Problem::new(codes::OPERATOR, word.place, message).help(help));
            }
            indexes.push(index);
        }
        if let Operand::Path(_, fields) = &mut typed.operand
            && !indexes.is_empty()
        {
            indexes.insert_from_slice(0, fields);
            *fields = indexes.as_slice().into();
        }
        if !self.scope.has_user_rows && self.is_in_user_rows(&typed.operand) {
            return self.out_of_scope(*path.first()?, "the user's rows");
        }
        Some(typed)
    }

    pub(super) fn is_in_user_rows(&self, operand: &Operand) -> bool {
        let (Operand::Path(Root::User, path), schema) = (operand, &self.declared.schema) else { return false };
        path.first()
            .and_then(|&index| at(schema.fields(schema.user), index))
            .is_some_and(|field| field.relation.is_some())
    }
}
