//! Literals, which take their type from the other side.

use policy_ir::{Base, Operand, Type};
use policy_parser::ast::ExpressionKind;
use policy_runtime::Literal;

use super::Lowerer;
use super::{BYTES_IN_A_STEP, ExpectedType, TypedOperand, every};
use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;

/// The scalar or null that an expression is, as it is written.
pub(crate) fn literal_of(kind: &ExpressionKind) -> Option<Literal> {
    Some(match kind {
        ExpressionKind::Null => Literal::Null,
        ExpressionKind::Bool(value) => Literal::Bool(*value),
        ExpressionKind::Int(value) => Literal::Int(*value),
        ExpressionKind::Float(value) => Literal::Float(value.parse().ok()?),
        ExpressionKind::String(text) => Literal::String(text.clone()),
        _ => return None,
    })
}

/// As `literal_of`, but a number that is to be a `Decimal` is given as the text of its digits.
pub(crate) fn literal_for(kind: &ExpressionKind, wanted: Type) -> Option<Literal> {
    match kind {
        ExpressionKind::Float(digits) if wanted == Type::of(Base::Decimal) => Some(Literal::String(digits.clone())),
        _ => literal_of(kind),
    }
}

impl TypedOperand {
    /// The text of a written number that is to be a `Decimal`.
    pub(super) fn exact_digits(&self, wanted: Type) -> Option<Literal> {
        self.digits
            .as_ref()
            .filter(|_| wanted == Type::of(Base::Decimal))
            .map(|digits| Literal::String(digits.to_string()))
    }
}

/// Null and the empty list fit any type, and are given `String`'s.
pub(super) fn type_of(literal: &Literal) -> Type {
    literal.type_of().unwrap_or(Type { base: Base::String, lists: matches!(literal, Literal::List(_)).into() })
}

/// The number in the other numeric type, if it is exactly the same there.
pub(super) fn exactly(literal: &Literal, base: Base) -> Option<Literal> {
    match (literal, base) {
        (&Literal::Int(value), Base::Float) => {
            (value as f64 as i128 == i128::from(value)).then_some(Literal::Float(value as f64))
        }
        (&Literal::Float(value), Base::Int) if value.fract() == 0.0 => {
            i64::try_from(value as i128).ok().map(Literal::Int)
        }
        (&Literal::Int(value), Base::Decimal) => Some(Literal::Decimal(value.into())),
        _ => None,
    }
}

fn weight(literal: &Literal) -> usize {
    match literal {
        Literal::String(text) => text.len() / BYTES_IN_A_STEP,
        Literal::List(items) => items.iter().map(|item| 1 + weight(item)).sum(),
        _ => 0,
    }
}

impl<'a> Lowerer<'a> {
    /// Charges the budget for the size of a literal.
    pub fn weigh(&mut self, literal: &Literal) -> Option<()> {
        self.grow(weight(literal))
    }

    pub(super) fn constant(&mut self, literal: Literal, place: Place) -> Option<TypedOperand> {
        self.weigh(&literal)?;
        let of = type_of(&literal);
        let operand = if literal == Literal::Null { self.null.clone() } else { Operand::literal(literal) };
        Some(TypedOperand::new(operand, of, place))
    }

    /// Whether a word without quotes is a value of the wanted enum, or an action.
    pub fn is_bare_value(&self, text: &str, wanted: Option<ExpectedType>) -> bool {
        match wanted {
            Some(ExpectedType { is_action: true, .. }) => self.declared.actions.number(text).is_some(),
            Some(ExpectedType { of: Type { base: Base::Enum(number), lists: 0 }, .. }) => {
                self.declared.enums.get(number).is_some_and(|declared| declared.item.values.number(text).is_some())
            }
            _ => false,
        }
    }

    /// Whether a word without quotes is best read as a value of the wanted enum or an action, even a misspelt one.
    pub fn stands_for_value(&self, word: Word<'_>, wanted: Option<ExpectedType>) -> bool {
        let takes_words = wanted
            .is_some_and(|wanted| wanted.is_action || matches!(wanted.of, Type { base: Base::Enum(_), lists: 0 }));
        let is_other = || self.is_name(word) || self.session.is_excused(word.text);
        takes_words && self.parameter(word).is_none() && (self.is_bare_value(word.text, wanted) || !is_other())
    }

    /// The operand, with a constant converted to the wanted type.
    pub(super) fn convert_operand(&mut self, typed: &TypedOperand, wanted: ExpectedType) -> Option<Operand> {
        let Some(literal) = typed.operand.as_literal() else { return Some(typed.operand.clone()) };
        // A list that was lowered for this type is shared as it is.
        if typed.of == wanted.of && !wanted.is_action {
            return Some(typed.operand.clone());
        }
        self.weigh(literal)?;
        let literal = typed.exact_digits(wanted.of).unwrap_or_else(|| literal.clone());
        self.convert(literal, wanted, typed.place).map(Operand::literal)
    }

    /// The literal as a value of exactly the wanted type.
    pub fn convert(&mut self, literal: Literal, wanted: ExpectedType, place: Place) -> Option<Literal> {
        match (literal, wanted.of.base, wanted.element()) {
            (Literal::List(items), _, Some(element)) => {
                every(items.into_iter().map(|item| self.convert(item, element, place))).map(Literal::List)
            }
            (Literal::String(text), base, None) => self.convert_text(text, base, wanted, place),
            (literal, ..) if literal.type_of() == Some(wanted.of) => Some(literal),
            (Literal::Date(date), Base::Timestamp, None) => Some(Literal::Timestamp(date.into())),
            (literal, base, None) if let Some(number) = exactly(&literal, base) => Some(number),
            (literal, ..) => self.session.fail(self.wrong_literal(&literal, wanted.of, place)),
        }
    }

    fn convert_text(&mut self, text: String, base: Base, wanted: ExpectedType, place: Place) -> Option<Literal> {
        let word = Word { text: &text, place, embedded: false };
        let example = match base {
            Base::String if wanted.is_action => return self.check_action(word).map(|()| Literal::String(text)),
            Base::String => return Some(Literal::String(text)),
            Base::Enum(number) => return self.check_value(number, word).map(|()| Literal::String(text)),
            Base::Uuid if let Ok(uuid) = text.parse() => return Some(Literal::Uuid(uuid)),
            Base::Timestamp if let Ok(instant) = text.parse() => return Some(Literal::Timestamp(instant)),
            Base::Decimal if let Ok(number) = text.parse() => return Some(Literal::Decimal(number)),
            Base::Date if let Ok(date) = text.parse() => return Some(Literal::Date(date)),
            Base::Ip if let Ok(network) = text.parse() => return Some(Literal::Ip(network)),
            Base::Decimal => "a `Decimal` is a number of at most 38 digits",
            Base::Date => "write it as `\"2026-03-31\"`",
            Base::Ip => "write an address or a network, as in `\"192.0.2.1\"` or `\"2001:db8::/32\"`",
            Base::Uuid => "write it with its hyphens, as in `\"123e4567-e89b-12d3-a456-426614174000\"`",
            Base::Timestamp => "write it as `\"2026-03-31T12:00:00Z\"` or `\"2026-03-31\"`",
            _ => return self.session.fail(self.wrong_literal(&Literal::String(text), wanted.of, place)),
        };
        self.session.fail(self.wrong_literal(&Literal::String(text), wanted.of, place).or_help(example))
    }

    fn check_action(&mut self, word: Word<'_>) -> Option<()> {
        self.declared
            .find_single_action(word, "test for a group with `_in`, as in `action: { _in: [write] }`")
            .map(drop)
    }

    fn check_value(&mut self, number: u32, word: Word<'_>) -> Option<()> {
        let declared = self.declared.enums.get(number)?;
        let values = &declared.item.values;
        if let Some((_, value)) = values.find(word.text) {
            self.session.refer(word.place, Meaning::of(SymbolKind::EnumValue, value.name, value.definition));
            return Some(());
        }
        let message = format!("the enum {} has no value {}", ticks(declared.name), ticks(word.text));
        let problem =
            self.session.suggest(Problem::new(codes::UNKNOWN_VALUE, word.place, message), word, values.names());
        let mut shown: Vec<String> = values.names().take(8).map(ticks).collect();
        shown.extend((values.len() > 8).then(|| "and more".to_owned()));
        let problem =
            self.unquoted(problem, word.text, word.place).or_help(format!("its values are {}", shown.join(", ")));
        if values.damaged { None } else { self.session.fail(problem) }
    }

    fn wrong_literal(&self, literal: &Literal, wanted: Type, place: Place) -> Problem {
        let found = match literal {
            Literal::List(_) => "a list".to_owned(),
            _ => ticks(&literal.to_string()),
        };
        let problem = Problem::new(
            codes::MISMATCH,
            place,
            format!("expected {}, found {found}", self.declared.type_name(wanted)),
        );
        let is_verbatim = self.session.text(place) == literal.to_string();
        match (literal, wanted.base) {
            (Literal::List(_), _) => problem.help("to match one of several values, use `_in`"),
            (_, _) if wanted.is_list() => problem.help("a list is written in `[ ]`; to test its elements, use `_some`"),
            (Literal::String(text), base) => {
                let is_bare = match base {
                    Base::Int | Base::Float => text.parse::<serde_json::Number>().is_ok(),
                    Base::Bool => matches!(text.as_str(), "true" | "false"),
                    Base::Timestamp | Base::Date => text.split([' ', '+', '-']).next() == Some("now"),
                    _ => false,
                };
                match is_bare && is_verbatim {
                    true => problem.help("remove the quotes").fix(place, text),
                    false => self.unquoted(problem, text, place),
                }
            }
            (Literal::Int(_) | Literal::Float(_) | Literal::Bool(_), Base::String) if is_verbatim => {
                problem.help("text needs quotes").fix(place, format!("\"{literal}\""))
            }
            (Literal::Float(_), Base::Int) => problem.help("no `Int` equals this number"),
            (Literal::Int(_), Base::Float) => problem.help("no `Float` equals this number exactly"),
            _ => problem,
        }
    }

    /// Whether a string spells a reference to a declared attribute. One written with an escape is meant as text.
    pub(super) fn spells_reference(&self, text: &str, place: Place) -> bool {
        let Some((root, rest)) = text.split_once('.') else { return false };
        let record = match (root, self.scope.row) {
            ("user", _) => Some(self.declared.schema.user),
            ("context", _) => Some(self.declared.schema.context),
            ("model" | "before" | "after", super::RowAccess::Of(model)) => self.declared.record_of(model),
            _ => None,
        };
        self.declared.has_field(record, rest.split('.').next().unwrap_or(rest))
            && rest.split('.').all(policy_lexer::is_word)
            && self.session.text(place).strip_prefix('"').and_then(|inner| inner.strip_suffix('"')) == Some(text)
    }

    /// Adds the help for a reference that was put in quotes, if this is one.
    pub(super) fn unquoted(&self, problem: Problem, text: &str, place: Place) -> Problem {
        if !self.spells_reference(text, place) {
            return problem;
        }
        problem.help("a quoted value is always text; remove the quotes to read the attribute").fix(place, text)
    }

    /// Warns of a string that is valid, but was more likely meant as a reference.
    pub(super) fn warn_if_quoted_reference(&mut self, literal: &Literal, wanted: Option<ExpectedType>, place: Place) {
        if let Literal::String(text) = literal
            && wanted.is_none_or(|wanted| wanted == ExpectedType::of(Type::of(Base::String)))
            && self.spells_reference(text, place)
        {
            let message = format!("{} is text, and not a reference", self.session.quote(place));
            let help = "remove the quotes to read the attribute; to keep the text, write its dot as `\\u002e`";
            self.session.complain(Problem::new(codes::QUOTED_REFERENCE, place, message).help(help).fix(place, text));
        }
    }
}
