//! Comparisons: which operators apply to which types.

use std::sync::Arc;

use policy_ir::limits::{PATTERN_BYTES, TOTAL_REGEX_MEMORY};
use policy_ir::{Base, Constant, Node, Operand, Operator, Root, Type, printable};
use policy_parser::ast::ExpressionKind;
use policy_runtime::Literal;

use super::Lowerer;
use super::literal::exactly;
use super::quantifier::COUNT;
use super::wildcard::{self, Wildcards};
use super::{ExpectedType, Scope, TypedOperand, Written, is_text, list};
use crate::diagnostic::{Problem, codes, ticks};
use crate::source::Place;

const TEXT: ExpectedType = ExpectedType { of: Type::of(Base::String), is_action: false };

fn is_ordering(operator: Operator) -> bool {
    operator != Operator::Equal && operator.mirrored().is_some()
}

fn is_number(of: Type) -> bool {
    matches!(of, Type { base: Base::Int | Base::Float, lists: 0 })
}

/// Whether it is arithmetic or a count, which are exact and so compare with no `Float`.
fn is_computed(typed: &TypedOperand) -> bool {
    matches!(typed.operand, Operand::Formula(_) | Operand::Path(COUNT, _))
}

/// If the operator does not apply to this type, what it needs instead, and help.
fn unmet_need(operator: Operator, of: Type) -> Option<(&'static str, &'static str)> {
    let is_met = operator.accepts(of, if operator == Operator::In { Type { lists: 1, ..of } } else { of });
    let needed = match operator {
        Operator::Equal => "a scalar or a list of scalars",
        Operator::In => "a scalar",
        Operator::Within => "an `Ip`",
        _ if is_ordering(operator) => "a number, a time, a `String` or an `ordered` enum",
        _ => "text",
    };
    let help = match of.base {
        _ if of.is_list() => {
            "test its elements with `_some` or `_all`; `{ _not: { _some: {} } }` says that it has none"
        }
        Base::Json => "`Json` can only be tested for null",
        Base::Record(_) => "compare one of its fields",
        Base::Enum(_) if is_ordering(operator) => {
            "write `ordered` after the enum's name, or list the values with `_in`"
        }
        _ => "",
    };
    (!is_met).then_some((needed, help))
}

/// Adds the regular expression that a glob or a SQL pattern stands for, as help and, outside a `let`, as a fix.
fn offer_regex(problem: Problem, written: Written<'_>, pattern: &str, wildcards: &Wildcards) -> Problem {
    let regex = printable(&serde_json::Value::from(wildcards.to_regex(pattern)).to_string());
    let problem = problem.help(format!("to match it as {}, write `{regex}`", wildcards.name));
    if matches!(written.kind(), ExpressionKind::String(_)) { problem.fix(written.place(), regex) } else { problem }
}

impl<'a> Lowerer<'a> {
    /// `name` is the operator as it is written, which may be the negation.
    pub(super) fn comparison(
        &mut self,
        left: &TypedOperand,
        operator: Operator,
        name: &str,
        written: Written<'a>,
        site: Place,
    ) -> Option<Node> {
        if operator == Operator::Equal && matches!(self.peek(written, Some(left.wanted())).kind(), ExpressionKind::Null)
        {
            self.value(written, None)?;
            return self.null_test(left, site);
        }
        if operator == Operator::Within && left.untyped().is_some() {
            let of = Type::of(Base::Ip);
            let left = TypedOperand::new(self.convert_operand(left, ExpectedType::of(of))?, of, left.place);
            return self.membership(&left, operator, written, site);
        }
        let is_ranked = is_ordering(operator) && self.ordered_enum(left.of).is_some();
        if let Some((needed, help)) = unmet_need(operator, left.of).filter(|_| !is_ranked) {
            return self.refuse_left(left, name, needed, help, written);
        }
        if operator == Operator::In && matches!(left.operand, Operand::Formula(_)) {
            let problem =
                Problem::new(codes::OPERATOR, left.place, format!("`{name}` takes no arithmetic on its left"));
            return self.session.fail(problem.help("write alternatives, as in `[{ _eq: 1 }, { _eq: 2 }]`"));
        }
        let right = match operator {
            Operator::In | Operator::Within => return self.membership(left, operator, written, site),
            Operator::Like => self.regular_expression(written)?,
            Operator::SqlLike | Operator::SqlIlike => self.sql_pattern(written)?,
            Operator::StartsWith | Operator::EndsWith | Operator::Contains => self.text_value(written)?.operand,
            _ => {
                let right = self.value(written, Some(left.wanted()))?;
                return self.relate(left, operator, &right, site);
            }
        };
        Some(Node::test(operator, left.operand.clone(), right, site.origin()))
    }

    fn refuse_left(
        &mut self,
        left: &TypedOperand,
        name: &str,
        needed: &str,
        help: &str,
        written: Written<'a>,
    ) -> Option<Node> {
        if matches!(written.kind(), ExpressionKind::Invalid) {
            return None;
        }
        let problem = self.misapplied(left, format!("`{name}` needs {needed} on its left"));
        if let Some(help) = self.key_comparison(left, written) {
            return self.session.fail(problem.help(help));
        }
        self.session.fail(if help.is_empty() { problem } else { problem.help(help) })
    }

    /// Help for comparing a related row as a whole, as in `submitter: user`.
    fn key_comparison(&self, row: &TypedOperand, written: Written<'a>) -> Option<String> {
        let fields = self.declared.schema.model_fields(self.model_of(row).filter(|_| row.is_relation)?);
        let key = &fields.iter().find(|field| field.key)?.name;
        let value = if written.word().is_some_and(|word| word.text == "user") { "user.id" } else { "..." };
        let example = ticks(&format!("{}.{key}: {value}", self.session.text(row.place)));
        Some(format!("a row is compared by its key: write {example}, or test the field after the relation's `by`"))
    }

    /// The error for an operator on an operand of the wrong type.
    pub(super) fn misapplied(&self, typed: &TypedOperand, message: String) -> Problem {
        let label = match typed.operand {
            Operand::Path(Root::Element, ref path) if path.is_empty() => {
                format!("its elements are {}", self.found(typed))
            }
            _ => format!("this is {}", self.found(typed)),
        };
        Problem::new(codes::OPERATOR, typed.place, message).label(label)
    }

    fn null_test(&mut self, typed: &TypedOperand, site: Place) -> Option<Node> {
        let help = match &typed.operand {
            Operand::Path(Root::User, path) if path.is_empty() => "write `user.id: null`, or use the role `anonymous`",
            Operand::Path(Root::Element | Root::Call(_), path) if path.is_empty() => "",
            Operand::Path(_, path) if path.is_empty() => "test one of its attributes",
            _ if typed.is_relation && typed.of.is_list() => "`{ _not: { _some: {} } }` says that it has no rows",
            _ => "",
        };
        if !help.is_empty() {
            let message = format!("{} cannot be tested for null", self.session.quote(typed.place));
            return self.session.fail(Problem::new(codes::OPERATOR, typed.place, message).help(help));
        }
        Some(Node::test(Operator::IsNull, typed.operand.clone(), self.null.clone(), site.origin()))
    }

    /// An equality, an ordering, an `_in` or a `_within` of two operands, of which a constant takes the other's type.
    pub(super) fn relate(
        &mut self,
        left: &TypedOperand,
        operator: Operator,
        right: &TypedOperand,
        site: Place,
    ) -> Option<Node> {
        let is_search = operator == Operator::In || operator == Operator::Within && right.of.is_list();
        let compared = if is_search { right.of.element() } else { Some(right.of) };
        let compared = compared.filter(|of| !right.is_null() && of.is_plain() && !(is_search && of.is_list()));
        let Some(compared) = compared else { return self.refuse_right(left, operator, right) };
        if let Some(number) =
            self.ordered_enum(left.of).or(self.ordered_enum(right.of)).filter(|_| is_ordering(operator))
        {
            return self.rank(number, left, operator, right, site);
        }
        let is_exact = is_computed(left) || is_computed(right);
        let (left_operand, right_operand) = match (left.untyped(), right.untyped()) {
            (_, Some(_)) if is_search => {
                let wanted = ExpectedType { of: Type { lists: 1, ..left.of }, ..left.wanted() };
                (left.operand.clone(), self.convert_operand(right, wanted)?)
            }
            (_, Some(_)) => (left.operand.clone(), self.adapt(right, left.wanted(), is_exact)?),
            (Some(_), None) if operator.accepts(compared, right.of) => {
                (self.adapt(left, ExpectedType { of: compared, ..right.wanted() }, is_exact)?, right.operand.clone())
            }
            (None, None) if is_exact && (left.of.base == Base::Float || right.of.base == Base::Float) => {
                let message = "arithmetic and counts are exact, so they cannot be compared with a `Float`";
                let place = if left.of.base == Base::Float { left.place } else { right.place };
                return self
                    .session
                    .fail(Problem::new(codes::MISMATCH, place, message).help("declare it as `Decimal`"));
            }
            (None, None) if operator.accepts(left.of, right.of) => (left.operand.clone(), right.operand.clone()),
            _ => return self.refuse_right(left, operator, right),
        };
        Some(list::test(operator, left_operand, right_operand, site))
    }

    /// A number or a time that the other side's type cannot hold keeps a type of its own, since the two compare exactly.
    fn adapt(&mut self, constant: &TypedOperand, wanted: ExpectedType, is_exact: bool) -> Option<Operand> {
        let own = |base| ExpectedType::of(Type::of(base));
        match constant.operand.as_literal()? {
            Literal::Float(_) if is_exact && wanted.of.base == Base::Int => {
                self.convert_operand(constant, own(Base::Decimal))
            }
            number if is_number(constant.of) && is_number(wanted.of) => {
                Some(exactly(number, wanted.of.base).map_or_else(|| constant.operand.clone(), Operand::literal))
            }
            Literal::String(text) if wanted == own(Base::Date) && text.contains(':') => {
                self.convert_operand(constant, own(Base::Timestamp))
            }
            _ => self.convert_operand(constant, wanted),
        }
    }

    pub(super) fn refuse_right(
        &mut self,
        left: &TypedOperand,
        operator: Operator,
        right: &TypedOperand,
    ) -> Option<Node> {
        let wanted = if operator == Operator::In { Type { lists: 1, ..left.of } } else { left.of };
        let message = format!("expected {}, found {}", self.declared.type_name(wanted), self.found(right));
        let mut problem =
            Problem::new(codes::MISMATCH, right.place, message).label(format!("this is {}", self.found(right)));
        if left.place != self.whole {
            problem = problem.also(left.place, format!("compared with this {}", self.declared.type_name(left.of)));
        }
        self.session.fail(match operator {
            _ if right.is_null() => problem.help("only `_eq` and `_neq` test for null"),
            _ if right.is_user() => problem.help("name one of its attributes, such as `user.id`"),
            Operator::In if !right.of.is_list() => problem.help("put it in `[ ]`"),
            Operator::Equal if right.of.element().is_some_and(|of| left.of.is_comparable_with(of)) => {
                problem.help("to match one of a list, use `_in`")
            }
            Operator::Equal if left.of.element().is_some_and(|of| right.of.is_comparable_with(of)) => {
                problem.help("to test the list's elements, use `_some`")
            }
            _ => problem,
        })
    }

    fn text_value(&mut self, written: Written<'a>) -> Option<TypedOperand> {
        let typed = self.value(written, Some(TEXT))?;
        if !is_text(typed.of) || typed.is_null() {
            return self.session.fail(Problem::new(
                codes::MISMATCH,
                typed.place,
                format!("expected text, found {}", self.found(&typed)),
            ));
        }
        Some(typed)
    }

    fn sql_pattern(&mut self, written: Written<'a>) -> Option<Operand> {
        let outer = self.scope;
        let scope = Scope { has_action: outer.has_action, has_user_rows: false, ..Scope::request("a pattern") };
        let typed = self.within(scope, |this| this.text_value(written))?;
        match typed.operand.as_literal() {
            Some(Literal::String(pattern)) if pattern.len() > PATTERN_BYTES => {
                self.session.limit(typed.place, format!("the pattern is longer than {PATTERN_BYTES} bytes"))
            }
            _ => Some(typed.operand),
        }
    }

    fn regular_expression(&mut self, written: Written<'a>) -> Option<Operand> {
        let typed = self.text_value(written)?;
        let Some(Literal::String(pattern)) = typed.operand.as_literal() else {
            let problem = Problem::new(codes::PATTERN, typed.place, "a regular expression must be written out");
            return self
                .session
                .fail(problem.help("to match a reference, use `_contains`, `_starts_with` or `_sql_like`"));
        };
        if !self.patterns.contains_key(pattern) {
            if self.pattern_memory > TOTAL_REGEX_MEMORY {
                return None;
            }
            let compiled = Constant::regex(pattern).map(Arc::new);
            // A pattern that is refused is charged too, so that many of them cannot take long.
            self.pattern_memory += compiled.as_ref().map_or(1 << 20, |compiled| compiled.regex_memory().unwrap_or(0));
            self.patterns.insert(pattern.clone(), compiled);
            if self.pattern_memory > TOTAL_REGEX_MEMORY {
                let message = format!("the regular expressions need more than {} MiB", TOTAL_REGEX_MEMORY >> 20);
                return self.session.limit(typed.place, message);
            }
        }
        match (self.patterns.get(pattern)?.clone(), wildcard::recognise(pattern)) {
            (Ok(compiled), None) => Some(Operand::Constant(compiled)),
            (Ok(compiled), Some(wildcards)) => {
                let message = format!("this is a regular expression, but looks like {}", wildcards.name);
                let problem = Problem::new(codes::WILDCARD_PATTERN, typed.place, message).label(wildcards.pitfall);
                self.session.complain(offer_regex(problem, written, pattern, &wildcards));
                Some(Operand::Constant(compiled))
            }
            (Err(why), wildcards) => {
                let problem = Problem::new(codes::PATTERN, typed.place, format!("unusable regular expression: {why}"));
                self.session.fail(match wildcards {
                    Some(wildcards) => offer_regex(problem, written, pattern, &wildcards),
                    None => problem.help("`_like` takes a regular expression with no look-around or back-references"),
                })
            }
        }
    }
}
