//! Random syntax trees whose names and strings try to pass for syntax.

use fastrand::Rng;
use policy_parser::ast::{
    AclEntry, ArithmeticOperator, Clauses, Declaration, DeclarationKind, Effect, Entry, Expression, ExpressionKind,
    Field, FieldList, File, JoiningField, Member, Model, Modifier, ModifierKind, Name, Restriction, Rule, Selector,
    Span, Type, TypeKind,
};
use policy_parser::keywords::{CLAUSES, DECLARATIONS, MODIFIERS};

const WORDS: &[&str] = &[
    "a",
    "größe",
    "on",
    "for",
    "with",
    "not",
    "and",
    "owner",
    "state",
    "table",
    "ordered",
    "includes",
    "a_name_that_takes_up_much_of_a_line",
];
const HOSTILE: &[&str] = &[
    "",
    "null",
    "true",
    "false",
    "a.b",
    "a-b",
    "1",
    "*",
    "\"",
    "\\",
    "*/",
    "//",
    "x\nallow * on *",
    "x\rallow * on *",
    "\u{2028}allow * on *",
    "\u{202e}",
    "\u{1b}[2J",
    "\0",
    "a\u{200d}b",
    "😀",
    "\" } allow * on * //",
];
const SPAN: Span = Span { start: 0, end: 0 };

pub fn file(seed: u64) -> File {
    File { declarations: Trees(Rng::with_seed(seed)).many(1, Trees::declaration) }
}

struct Trees(Rng);

impl Trees {
    fn many<T>(&mut self, least: usize, make: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.0.usize(least..4)).map(|_| make(self)).collect()
    }

    fn maybe<T>(&mut self, make: impl Fn(&mut Self) -> T) -> Option<T> {
        self.0.bool().then(|| make(self))
    }

    fn text(&mut self, pools: &[&[&str]]) -> String {
        let pool = self.0.choice(pools).unwrap();
        self.0.choice(*pool).unwrap().to_string()
    }

    fn name(&mut self) -> Name {
        Name {
            text: self.text(&[WORDS, WORDS, HOSTILE, DECLARATIONS, CLAUSES, MODIFIERS]),
            quoted: self.0.bool(),
            span: SPAN,
        }
    }

    fn names(&mut self, least: usize) -> Vec<Name> {
        self.many(least, Self::name)
    }

    fn namespaces(&mut self) -> Vec<Name> {
        self.many(0, |trees| if trees.0.bool() { trees.name() } else { Name { text: "root".into(), ..trees.name() } })
    }

    fn comments(&mut self) -> Vec<String> {
        self.maybe(|trees| trees.many(0, |trees| trees.text(&[HOSTILE]))).unwrap_or_default()
    }

    fn effect(&mut self) -> Effect {
        if self.0.bool() { Effect::Allow } else { Effect::Deny }
    }

    fn selector(&mut self) -> Selector {
        if self.0.u8(..4) == 0 { Selector::All(SPAN) } else { Selector::Names(self.names(1)) }
    }

    fn path(&mut self) -> Expression {
        Expression { kind: ExpressionKind::Path(self.names(1)), span: SPAN }
    }

    fn reference(&mut self, depth: u8) -> Expression {
        let mut base = self.path();
        if depth > 0 && self.0.u8(..5) == 0 {
            base.kind =
                ExpressionKind::Call { name: self.name(), arguments: self.many(0, |trees| trees.nested(depth - 1)) };
        }
        if self.0.u8(..5) == 0 { self.arithmetic(base, depth) } else { base }
    }

    fn arithmetic(&mut self, first: Expression, depth: u8) -> Expression {
        use ArithmeticOperator::{Add, Multiply, Subtract};
        let operators = if self.0.bool() { [Add, Subtract] } else { [Multiply; 2] };
        let rest = self.many(1, |trees| (trees.0.choice(operators).unwrap(), trees.operand(depth)));
        Expression { kind: ExpressionKind::Arithmetic { first: Box::new(first), rest }, span: SPAN }
    }

    fn operand(&mut self, depth: u8) -> Expression {
        let kind = match self.0.u8(..if depth == 0 { 4 } else { 5 }) {
            0 => ExpressionKind::Int(self.0.i64(-9..9)),
            1 => self.float(),
            2 => ExpressionKind::Duration(self.0.i64(-200_000..200_000)),
            3 => self.path().kind,
            _ => {
                let first = self.operand(depth - 1);
                self.arithmetic(first, depth - 1).kind
            }
        };
        Expression { kind, span: SPAN }
    }

    fn float(&mut self) -> ExpressionKind {
        ExpressionKind::Float(self.text(&[&["0.0", "-0.0", "1.10", "-2.5", "1E+300", "5e-324"]]))
    }

    fn entries(&mut self, depth: u8) -> Vec<Entry> {
        self.many(0, |trees| Entry { key: trees.reference(depth), value: trees.nested(depth) })
    }

    fn nested(&mut self, depth: u8) -> Expression {
        let kind = match self.0.u8(..if depth == 0 { 7 } else { 15 }) {
            0 => ExpressionKind::Null,
            1 => ExpressionKind::Bool(self.0.bool()),
            2 => ExpressionKind::Int(self.0.i64(..) >> self.0.u8(..64)),
            3 => match self.operand(depth).kind {
                ExpressionKind::Path(_) => self.float(),
                kind => kind,
            },
            4 => ExpressionKind::String(self.name().text),
            5 | 6 => match self.reference(depth).kind {
                ExpressionKind::Path(names) if names.len() == 1 => {
                    ExpressionKind::Path(vec![Name { text: self.text(&[WORDS, DECLARATIONS, CLAUSES]), ..self.name() }])
                }
                kind => kind,
            },
            7 => ExpressionKind::With { base: Box::new(self.reference(depth - 1)), changes: self.entries(depth - 1) },
            8 => ExpressionKind::List((0..self.0.u8(..24)).map(|_| self.nested(0)).collect()),
            9 | 10 => ExpressionKind::List(self.many(0, |trees| trees.nested(depth - 1))),
            _ => ExpressionKind::Object(self.entries(depth - 1)),
        };
        Expression { kind, span: SPAN }
    }

    fn expression(&mut self) -> Expression {
        self.nested(3)
    }

    fn type_of(&mut self) -> Type {
        let kind = match self.0.u8(..8) {
            0 => TypeKind::List(Box::new(self.type_of())),
            1 => TypeKind::Record(self.many(0, Self::field)),
            _ => TypeKind::Named(self.name()),
        };
        Type { kind, optional: self.0.bool(), span: SPAN }
    }

    fn field(&mut self) -> Field {
        let modifiers = self.many(0, |trees| {
            let kind = match trees.0.u8(..7) {
                0 => ModifierKind::Key,
                1 => ModifierKind::Generated,
                2 => ModifierKind::Column(trees.name()),
                3 => ModifierKind::From(trees.names(1)),
                4 => ModifierKind::Split(trees.name()),
                5 => ModifierKind::Keys,
                _ => ModifierKind::By(
                    trees.many(1, |trees| JoiningField { model: trees.maybe(Self::name), field: trees.name() }),
                ),
            };
            Modifier { kind, span: SPAN }
        });
        Field { comments: self.comments(), name: self.name(), of: self.type_of(), modifiers }
    }

    fn member(&mut self) -> Member {
        match self.0.u8(..4) {
            0 => Member::Owner { field: self.name(), user: self.maybe(Self::path) },
            1 => Member::State { name: self.name(), when: self.expression() },
            _ => Member::Field(self.field()),
        }
    }

    fn clauses(&mut self) -> Clauses {
        Clauses {
            namespaces: self.namespaces(),
            to: self.names(0),
            except: self.names(0),
            including_deleted: self.maybe(|_| SPAN),
            when: self.maybe(Self::expression),
            unless: self.maybe(Self::expression),
            fields: self.maybe(|trees| FieldList { paths: trees.many(0, |trees| trees.names(1)), span: SPAN }),
            because: self.maybe(Self::name),
        }
    }

    fn declaration(&mut self) -> Declaration {
        use DeclarationKind as Kind;
        let kind = match self.0.u8(..22) {
            0 => Kind::Import(self.name()),
            1 => Kind::Default(self.effect()),
            2 => Kind::User(self.many(0, Self::field)),
            3 => Kind::Context(self.many(0, Self::field)),
            4 => Kind::Enum { name: self.name(), ordered: self.0.bool(), values: self.names(0) },
            5 => {
                let table = self.maybe(Self::name);
                let schema = table.as_ref().and(self.maybe(Self::name));
                Kind::Model(Model { name: self.name(), schema, table, members: self.many(0, Self::member) })
            }
            6 => Kind::Action { names: self.names(1), kind: self.maybe(Self::name) },
            7 => Kind::ActionGroup { name: self.name(), members: self.names(0) },
            8 => Kind::Role { names: self.names(1), includes: self.names(0), when: self.maybe(Self::expression) },
            9 => Kind::RolePrefix { prefix: self.name(), from: self.maybe(Self::path) },
            10 => Kind::Extern { name: self.name(), parameters: self.many(0, Self::field), result: self.type_of() },
            11 => Kind::Let { name: self.name(), parameters: self.many(0, Self::field), value: self.expression() },
            12 => Kind::Set {
                field: self.name(),
                value: self.expression(),
                actions: self.selector(),
                models: self.selector(),
                clauses: self.clauses(),
            },
            13 => Kind::Readonly { fields: self.names(1), models: self.selector(), clauses: self.clauses() },
            14 | 15 => Kind::Restrict(Restriction {
                actions: self.maybe(Self::selector),
                models: self.maybe(Self::selector),
                namespaces: self.namespaces(),
                effect: self.effect(),
                identities: self.expression(),
            }),
            16 => Kind::Acl(self.many(0, |trees| AclEntry { roles: trees.names(1), rule: trees.name() })),
            17 => Kind::Sample { name: self.name(), of: self.name(), value: self.expression() },
            18 => Kind::Test { name: self.name(), entries: self.entries(2) },
            _ => Kind::Rule(Rule {
                effect: self.effect(),
                actions: self.selector(),
                models: self.selector(),
                clauses: self.clauses(),
            }),
        };
        Declaration { comments: self.comments(), kind, damaged: false, span: SPAN }
    }
}
