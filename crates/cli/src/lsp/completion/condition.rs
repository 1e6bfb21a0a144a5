//! Completion inside conditions, and inside the data of samples and tests.

use policy_lexer::TokenKind;
use policy_parser::keywords::TEST_KEYS;

use super::Completer;
use super::cursor::Level;
use super::offers::{self, Offer, keywords, operators};
use super::schema::{Shape, record};

const DECISIONS: &[&str] = &["allow", "deny", "conditional", "error"];

/// What the brackets and keys around the cursor say of a condition.
struct Scope<'a> {
    /// What is being tested. There is nothing at the top of a condition.
    subject: Option<Shape<'a>>,
    /// The element of the innermost quantifier.
    element: Option<Shape<'a>>,
    takes: Takes,
    /// Whether a key here may also start a reference or name a `let`.
    is_open: bool,
}

/// What the last key takes as its value.
#[derive(Clone, Copy)]
enum Takes {
    Condition,
    Action,
    Value,
}

fn wants_key(level: &Level) -> bool {
    level.opener == Some(TokenKind::OpenBrace) && level.key().is_none()
}

impl<'a> Completer<'a> {
    pub(super) fn row(&self) -> Shape<'a> {
        self.schema.row(&self.cursor.models())
    }

    /// The parameters of the `let` that the cursor is in.
    fn parameters(&self) -> Shape<'a> {
        let name = self.cursor.declaration.get(1).filter(|_| self.cursor.keyword() == "let");
        record(name.map_or(&[], |name| self.schema.parameters(&name.text)))
    }

    /// The names that start a reference here.
    fn roots(&self, scope: &Scope<'a>) -> Vec<Offer> {
        let rows: &[&str] = match self.cursor.keyword() {
            "role" | "roles" | "restrict" | "set" => &[],
            "model" => &["model"],
            _ => &["model", "before", "after"],
        };
        [
            offers::parameters(&self.parameters()),
            offers::variables(scope.element.as_ref().map_or(&[], |_| &["element"])),
            offers::variables(rows),
            offers::variables(&["user", "context", "action", "namespace", "now"]),
            self.schema.bindings(),
        ]
        .concat()
    }

    fn reference(&self, scope: &Scope<'a>, path: &[&str]) -> Option<Shape<'a>> {
        let (&first, rest) = path.split_first()?;
        let root = match first {
            "model" | "before" | "after" => self.row(),
            "user" | "context" => self.schema.block(first),
            "action" => Shape::Action,
            "namespace" => Shape::Scalar("String"),
            "now" => Shape::Scalar("Timestamp"),
            "element" => scope.element.clone()?,
            _ => return None,
        };
        self.schema.follow(&root, rest)
    }

    /// What a key leads to.
    fn key(&self, scope: &Scope<'a>, path: &[&str]) -> Shape<'a> {
        let found = match &scope.subject {
            Some(subject) => self.schema.follow(subject, path).or_else(|| self.reference(scope, path)),
            None => self.reference(scope, path).or_else(|| self.schema.follow(&self.row(), path)),
        };
        found.or_else(|| self.schema.follow(&self.parameters(), path)).unwrap_or(Shape::Unknown)
    }

    fn scope(&self, levels: &[Level]) -> Scope<'a> {
        let mut scope = Scope { subject: None, element: None, takes: Takes::Condition, is_open: true };
        let mut lead = "";
        for level in levels {
            if level.opener == Some(TokenKind::OpenParenthesis) {
                let parameter = self.schema.parameters(lead).get(level.position);
                (scope.subject, scope.takes) = (parameter.map(|field| self.schema.shape(&field.of)), Takes::Value);
            }
            lead = level.lead();
            if let Some(key) = level.key() {
                self.enter(&mut scope, &key);
            }
        }
        scope
    }

    /// Goes to the value of a key.
    fn enter(&self, scope: &mut Scope<'a>, key: &[&str]) {
        scope.takes = match key {
            ["_and" | "_or" | "_not" | "_some" | "_all" | "_where"] => Takes::Condition,
            ["_can"] => Takes::Action,
            _ => Takes::Value,
        };
        match key {
            ["_some" | "_all" | "_where"] => {
                scope.element = Some(scope.subject.take().map_or(Shape::Unknown, |list| self.schema.element(list)));
                (scope.subject, scope.is_open) = (scope.element.clone(), true);
            }
            ["_count"] => (scope.subject, scope.is_open) = (Some(Shape::Scalar("Int")), false),
            [operator] if offers::is_operator(operator) => {}
            path => {
                let subject = self.key(scope, path);
                (scope.is_open, scope.subject) = (matches!(subject, Shape::Row(_)), Some(subject));
            }
        }
    }

    pub(super) fn in_condition(&self, levels: &[Level]) -> Vec<Offer> {
        let Some(level) = levels.last() else { return Vec::new() };
        let (scope, qualifiers) = (self.scope(levels), level.qualifiers());
        let roots = self.roots(&scope);
        match (&scope.subject, wants_key(level), scope.takes) {
            (_, true, _) if !qualifiers.is_empty() => offers::fields(&self.key(&scope, &qualifiers)),
            _ if !qualifiers.is_empty() => {
                offers::fields(&self.reference(&scope, &qualifiers).unwrap_or(Shape::Unknown))
            }
            (None, true, _) => [roots, offers::fields(&self.row()), operators(&self.row())].concat(),
            (Some(subject), true, _) => {
                [offers::fields(subject), operators(subject), if scope.is_open { roots } else { Vec::new() }].concat()
            }
            (_, false, Takes::Action) => self.schema.single_actions(),
            (Some(subject), false, Takes::Value) => [self.literals(subject), roots].concat(),
            _ => roots,
        }
    }

    /// What may stand for a value outside any bracket.
    pub(super) fn values(&self, wanted: Option<&Shape<'a>>) -> Vec<Offer> {
        [wanted.map(|wanted| self.literals(wanted)).unwrap_or_default(), self.roots(&self.scope(&[]))].concat()
    }

    /// The fields, or after a dot the members of a nested record, for a list of fields.
    pub(super) fn in_field_list(&self) -> Vec<Offer> {
        let member = |shape: Shape<'a>, name| Some(self.schema.element(self.schema.follow(&shape, &[name])?));
        let qualifiers = self.cursor.levels.last().map(Level::qualifiers).unwrap_or_default();
        let record = qualifiers.into_iter().try_fold(self.schema.split_relations(&self.row()).1, member);
        record.as_ref().map(offers::fields).unwrap_or_default()
    }

    fn literals(&self, wanted: &Shape<'a>) -> Vec<Offer> {
        match wanted {
            Shape::List(element) => self.literals(&self.schema.shape(element)),
            Shape::Enum { values, .. } => [offers::enum_values(values), keywords(&["null"])].concat(),
            Shape::Action => self.schema.actions(),
            Shape::Scalar("Bool") => keywords(&["true", "false", "null"]),
            _ => keywords(&["null"]),
        }
    }

    /// What a sample is an example of.
    pub(super) fn sampled(&self) -> Shape<'a> {
        match self.cursor.models()[..] {
            [block @ ("user" | "context")] => self.schema.block(block),
            _ => self.row(),
        }
    }

    pub(super) fn in_data(&self, mut shape: Shape<'a>, levels: &[Level]) -> Vec<Offer> {
        for level in levels {
            shape = match (level.key(), shape) {
                (Some(key), shape) => self.schema.follow(&shape, &key).unwrap_or(Shape::Unknown),
                (None, shape) => self.schema.element(shape),
            };
        }
        match shape {
            _ if levels.last().is_some_and(wants_key) => offers::fields(&shape),
            Shape::Record(_) | Shape::Row(_) => self.schema.samples(),
            _ => self.literals(&shape),
        }
    }

    pub(super) fn in_test(&self, levels: &[Level]) -> Vec<Offer> {
        let Some((level, inside)) = levels.split_first() else { return Vec::new() };
        match level.key().as_deref() {
            None => keywords(TEST_KEYS),
            Some(["action"]) => self.schema.actions(),
            Some(["model"]) => self.schema.model_names(),
            Some(["fields"]) => self.in_field_list(),
            Some([block @ ("user" | "context")]) => self.in_data(self.schema.block(block), inside),
            Some(["user_related"]) => self.in_data(self.schema.split_relations(&self.schema.block("user")).0, inside),
            Some(["row" | "before" | "after" | "patch" | "related"]) => self.in_data(self.row(), inside),
            Some(["expect"]) => self.in_expectation(inside),
            _ => Vec::new(),
        }
    }

    fn in_expectation(&self, levels: &[Level]) -> Vec<Offer> {
        let Some((level, inside)) = levels.split_first() else { return keywords(DECISIONS) };
        match level.key().as_deref() {
            None => keywords(&["decision", "code", "message", "row", "visible", "filter"]),
            Some(["decision"]) => keywords(DECISIONS),
            Some(["code"]) => keywords(&["no_grant", "restricted", "denied", "field"]),
            Some(["row"]) => self.in_data(self.row(), inside),
            Some(["visible"]) => self.in_field_list(),
            _ => Vec::new(),
        }
    }
}
