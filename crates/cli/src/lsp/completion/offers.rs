//! The names of each kind that can be offered.

use gen_lsp_types::CompletionItemKind as Kind;
use policy_ir::{Base, Stored};
use policy_lexer::TokenKind;
use policy_parser::ast::{DeclarationKind, Name, Type, TypeKind};

use super::cursor::Level;
use super::schema::{Schema, Shape, spell};

#[derive(Clone)]
pub struct Offer {
    pub label: String,
    pub kind: Kind,
    pub detail: Option<String>,
    /// It may be written in quotes, and must be if it is not a word.
    pub is_name: bool,
}

fn named(label: &str, kind: Kind, detail: &str) -> Offer {
    Offer { label: label.into(), kind, detail: Some(detail.into()), is_name: true }
}

fn words(words: &[&str], kind: Kind) -> Vec<Offer> {
    words.iter().map(|&word| Offer { label: word.into(), kind, detail: None, is_name: false }).collect()
}

pub fn keywords(list: &[&str]) -> Vec<Offer> {
    words(list, Kind::Keyword)
}

pub fn variables(list: &[&str]) -> Vec<Offer> {
    words(list, Kind::Variable)
}

pub fn parameters(shape: &Shape<'_>) -> Vec<Offer> {
    // In quotes, such a name would be a string.
    fields(shape).into_iter().map(|offer| Offer { kind: Kind::Variable, is_name: false, ..offer }).collect()
}

pub fn enum_values(values: &[Name]) -> Vec<Offer> {
    values.iter().map(|value| named(&value.text, Kind::EnumMember, "enum value")).collect()
}

pub fn fields(shape: &Shape<'_>) -> Vec<Offer> {
    shape.fields().iter().map(|(name, of)| named(name, Kind::Field, &spell(of))).collect()
}

/// What may follow `stored` in a field. The cursor does not keep what stood in brackets, so a list may be any list.
pub fn stored_forms(field: &Level) -> Vec<Offer> {
    let written = field.entry.iter().skip_while(|item| item.kind != TokenKind::Colon).nth(1);
    let (bases, lists): (&[Base], _) = match written.map(|item| item.text.as_str()) {
        Some("]") => (&[Base::String, Base::Enum(0), Base::Timestamp], 1),
        Some("String") => (&[Base::String], 0),
        Some("Float") => (&[Base::Float], 0),
        Some("Timestamp") => (&[Base::Timestamp], 0),
        Some("Uuid") => (&[Base::Uuid], 0),
        Some("Bool" | "Int" | "Decimal" | "Date" | "Ip" | "Json" | "}") | None => (&[], 0),
        Some(_) => (&[Base::Enum(0)], 0),
    };
    let fitting =
        Stored::all().into_iter().filter(|form| bases.iter().any(|&base| form.fits(policy_ir::Type { base, lists })));
    keywords(&Vec::from_iter(fitting.map(|form| form.as_str())))
}

/// What an operator takes on its left.
#[derive(Clone, Copy)]
enum Left {
    Comparable,
    Ordered,
    Scalar,
    Text,
    Ip,
    List,
    Row,
    Any,
}

const OPERATORS: &[(&str, Left, &str)] = &[
    ("_eq", Left::Comparable, "equals"),
    ("_neq", Left::Comparable, "does not equal"),
    ("_lt", Left::Ordered, "is less than"),
    ("_lte", Left::Ordered, "is at most"),
    ("_gt", Left::Ordered, "is greater than"),
    ("_gte", Left::Ordered, "is at least"),
    ("_in", Left::Scalar, "is in the list"),
    ("_nin", Left::Scalar, "is not in the list"),
    ("_starts_with", Left::Text, "starts with the text"),
    ("_ends_with", Left::Text, "ends with the text"),
    ("_contains", Left::Text, "contains the text"),
    ("_like", Left::Text, "matches the regular expression, in any case"),
    ("_nlike", Left::Text, "does not match the regular expression, in any case"),
    ("_sql_like", Left::Text, "matches the pattern with % and _"),
    ("_sql_ilike", Left::Text, "matches the pattern with % and _, in any case"),
    ("_within", Left::Ip, "lies in the network, or in one of a list of them"),
    ("_some", Left::List, "some element satisfies the condition"),
    ("_all", Left::List, "every element satisfies the condition"),
    ("_count", Left::List, "the number of elements"),
    ("_where", Left::List, "the elements that `_count` counts"),
    ("_can", Left::Row, "the caller may do the action on the row"),
    ("_and", Left::Any, "all the conditions hold"),
    ("_or", Left::Any, "one of the conditions holds"),
    ("_not", Left::Any, "the condition does not hold"),
];

pub fn is_operator(name: &str) -> bool {
    OPERATORS.iter().any(|(operator, ..)| *operator == name)
}

pub fn operators(subject: &Shape<'_>) -> Vec<Offer> {
    let fits = |left| match (left, subject) {
        (Left::Any, _) | (_, Shape::Unknown) => true,
        (left, Shape::Row(_)) => matches!(left, Left::Row),
        (_, Shape::Record(_)) => false,
        (left, Shape::List(_)) => matches!(left, Left::List | Left::Comparable),
        (Left::Comparable | Left::Scalar, _) => true,
        (Left::Ordered, _) => matches!(
            subject,
            Shape::Scalar("Int" | "Float" | "Decimal" | "String" | "Timestamp" | "Date")
                | Shape::Enum { is_ordered: true, .. }
        ),
        (Left::Text, _) => matches!(subject, Shape::Scalar("String") | Shape::Enum { .. } | Shape::Action),
        (Left::Ip, _) => matches!(subject, Shape::Scalar("Ip")),
        (Left::List | Left::Row, _) => false,
    };
    OPERATORS
        .iter()
        .filter(|(_, left, _)| fits(*left))
        .map(|(name, _, meaning)| named(name, Kind::Operator, meaning))
        .collect()
}

impl<'a> Schema<'a> {
    /// Offers the names that `pick` finds in the declarations.
    fn declared(&self, kind: Kind, detail: &str, pick: impl Fn(&'a DeclarationKind) -> &'a [Name]) -> Vec<Offer> {
        self.declarations
            .iter()
            .flat_map(|declaration| pick(declaration))
            .map(|name| named(&name.text, kind, detail))
            .collect()
    }

    /// Actions and groups of them.
    pub fn actions(&self) -> Vec<Offer> {
        let groups = self.declared(Kind::Event, "group of actions", |declaration| match declaration {
            DeclarationKind::ActionGroup { name, .. } => std::slice::from_ref(name),
            _ => &[],
        });
        [self.single_actions(), groups].concat()
    }

    pub fn single_actions(&self) -> Vec<Offer> {
        let built_in = ["read", "list", "create", "update", "delete", "undelete", "chown"];
        let declared = self.declared(Kind::Event, "action", |declaration| match declaration {
            DeclarationKind::Action { names, .. } => names,
            _ => &[],
        });
        built_in.iter().map(|name| named(name, Kind::Event, "built-in action")).chain(declared).collect()
    }

    pub fn declared_roles(&self) -> Vec<Offer> {
        self.declared(Kind::Constant, "role", |declaration| match declaration {
            DeclarationKind::Role { names, .. } => names,
            DeclarationKind::RolePrefix { prefix, .. } => std::slice::from_ref(prefix),
            _ => &[],
        })
    }

    pub fn roles(&self) -> Vec<Offer> {
        let built_in = ["all", "authenticated", "anonymous"].map(|name| named(name, Kind::Constant, "built-in role"));
        self.declared_roles().into_iter().chain(built_in).collect()
    }

    pub fn model_names(&self) -> Vec<Offer> {
        self.models().map(|model| named(&model.name.text, Kind::Class, "model")).collect()
    }

    pub fn samples(&self) -> Vec<Offer> {
        let offer = |declaration: &&DeclarationKind| match declaration {
            DeclarationKind::Sample { name, of, .. } => {
                Some(Offer { is_name: false, ..named(&name.text, Kind::Value, &of.text) })
            }
            _ => None,
        };
        self.declarations.iter().filter_map(offer).collect()
    }

    /// Each `let` and extern.
    pub fn bindings(&self) -> Vec<Offer> {
        let offer = |declaration: &&DeclarationKind| match declaration {
            DeclarationKind::Let { name, parameters, .. } if !parameters.is_empty() => {
                let each = parameters.iter().map(|field| format!("{}: {}", field.name.text, spell(&field.of)));
                Some(named(&name.text, Kind::Function, &format!("let ({})", each.collect::<Vec<_>>().join(", "))))
            }
            DeclarationKind::Let { name, .. } => Some(named(&name.text, Kind::Variable, "let")),
            DeclarationKind::Extern { name, result, .. } => Some(named(&name.text, Kind::Function, &spell(result))),
            _ => None,
        };
        // In quotes, such a name would be a string.
        self.declarations.iter().filter_map(offer).map(|offer| Offer { is_name: false, ..offer }).collect()
    }

    pub fn types(&self, with_models: bool) -> Vec<Offer> {
        let built_in = words(
            &["Bool", "Int", "Float", "Decimal", "String", "Uuid", "Timestamp", "Date", "Ip", "Json"],
            Kind::Struct,
        );
        let enums = self.declared(Kind::Enum, "enum", |declaration| match declaration {
            DeclarationKind::Enum { name, .. } => std::slice::from_ref(name),
            _ => &[],
        });
        [built_in, enums, if with_models { self.model_names() } else { Vec::new() }].concat()
    }

    /// The fields of these models, without their relations.
    pub fn own_fields(&self, models: &[&str]) -> Vec<Offer> {
        fields(&self.split_relations(&self.row(models)).1)
    }

    /// A record's relations, and the rest of it.
    pub fn split_relations(&self, shape: &Shape<'a>) -> (Shape<'a>, Shape<'a>) {
        let (relations, rest) = shape.fields().iter().partition(|(_, of)| self.is_relation(of));
        (Shape::Record(relations), Shape::Record(rest))
    }

    fn is_relation(&self, of: &Type) -> bool {
        match &of.kind {
            TypeKind::Named(name) => self.models().any(|model| model.name.text == name.text),
            TypeKind::List(element) => self.is_relation(element),
            _ => false,
        }
    }
}
