//! Checks the jumps, indexes and types of bytecode.

use super::{Verified, require, verify_span};
use crate::bundle::{Instruction, Program};
use crate::condition::Predicate;
use crate::limits::{CONDITION_DEPTH, INSTRUCTIONS, LOOP_NESTING, PATH_LENGTH, PATTERN_BYTES};
use crate::operand::{Operand, Root};
use crate::schema::at;
use crate::value::{Base, Literal, Operator, Type};

/// What a condition may read where it stands.
#[derive(Clone, Copy, Default)]
pub(super) struct Scope {
    pub record: Option<u32>,
    pub before: bool,
    pub after: bool,
    pub action: bool,
    /// It may apply predicates.
    pub applies: bool,
    /// The element's type, and the length of the path to it.
    pub element: Option<(Type, usize)>,
    pub loops: usize,
    pub depth: usize,
}

pub(super) struct Code<'a> {
    program: &'a Program,
    operands: &'a [Operand],
    /// Rules may share code, so the work is bounded apart from its length.
    budget: usize,
}

/// Null and the empty list have no type of their own.
#[derive(Clone, Copy)]
enum Typed {
    Null,
    EmptyList,
    Of(Type),
}

impl<'a> Code<'a> {
    pub(super) fn new(program: &'a Program, operands: &'a [Operand]) -> Verified<Code<'a>> {
        require(program.code.len() <= INSTRUCTIONS, "it has too many instructions")?;
        let code = Code { program, operands, budget: 4 * INSTRUCTIONS };
        for call in &program.calls {
            let function = at(&program.schema.externs, call.function).ok_or("a call has no extern")?;
            require(call.arguments.len() == function.parameters.len(), "a call has the wrong number of arguments")?;
            for (&argument, parameter) in call.arguments.iter().zip(&function.parameters) {
                code.assignment(argument, parameter.of, |root| matches!(root, Root::User | Root::Context))?;
                require(!code.reads_user_rows(code.operand(argument)?), "an argument reads the user's rows")?;
            }
        }
        Ok(code)
    }

    /// Checks an operand that is stored in a field or passed to a parameter.
    pub(super) fn assignment(&self, operand: u32, wanted: Type, may_read: fn(Root) -> bool) -> Verified {
        let operand = self.operand(operand)?;
        require(!has_leaf(operand, |it| !it.root().is_none_or(may_read)), "a value reads what it cannot")?;
        let is_declared = |literal: &Literal, declared: &[String]| matches!(literal, Literal::String(text) if declared.contains(text));
        let fits = match (self.typed(operand, Scope { action: true, ..Scope::default() })?, wanted.base) {
            (Typed::Null, _) => true,
            (Typed::EmptyList, _) => wanted.is_list(),
            (Typed::Of(given), _) if given.lists != wanted.lists => false,
            (Typed::Of(given), Base::Enum(index)) if given.base == Base::String => {
                let declared = self.program.schema.enum_values(index);
                match operand.as_literal() {
                    Some(Literal::List(items)) => items.iter().all(|item| is_declared(item, declared)),
                    literal => literal.is_some_and(|literal| is_declared(literal, declared)),
                }
            }
            (Typed::Of(given), base) => given.base == base || given.base.widens_to(base),
        };
        require(fits && wanted.is_plain(), "a value has the wrong type")
    }

    /// Checks the condition that starts here, and gives the position after it.
    pub(super) fn condition(&mut self, start: u32, scope: Scope) -> Verified<u32> {
        self.budget = self.budget.checked_sub(1).ok_or("its rules share too much code")?;
        require(scope.depth <= CONDITION_DEPTH, "a condition is nested too deeply")?;
        let inner = Scope { depth: scope.depth + 1, ..scope };
        let instruction = *at(&self.program.code, start).ok_or("a jump leaves the code")?;
        let mut next = start + 1;
        let end = match instruction {
            Instruction::Constant(_) => next,
            Instruction::Not => return self.condition(next, inner),
            Instruction::And { end } | Instruction::Or { end } => {
                while next < end {
                    next = self.condition(next, inner)?;
                }
                end
            }
            Instruction::Test { operator, left, right, span } => {
                verify_span(self.program, span)?;
                self.test(operator, self.operand(left)?, self.operand(right)?, scope)?;
                next
            }
            Instruction::Loop { list, end, span, .. } => {
                verify_span(self.program, span)?;
                next = self.condition(next, self.enter(self.operand(list)?, inner)?)?;
                end
            }
            Instruction::Count { list, operator, bound, end, span } => {
                verify_span(self.program, span)?;
                let bound = self.typed(self.operand(bound)?, scope)?;
                let fits = operator.mirrored().is_some() && accepts(operator, Typed::Of(Type::of(Base::Int)), bound);
                require(fits && is_exact_number(bound), "a count's bound is no number")?;
                next = self.condition(next, self.enter(self.operand(list)?, inner)?)?;
                end
            }
            Instruction::Apply { predicate, model, row, span } => {
                verify_span(self.program, span)?;
                self.apply(predicate, model, self.operand(row)?, scope)?;
                next
            }
        };
        require(next == end, "a jump lands inside a condition")?;
        Ok(end)
    }

    fn apply(&self, predicate: Predicate, model: u32, row: &Operand, scope: Scope) -> Verified {
        let schema = &self.program.schema;
        let is_known = match predicate {
            Predicate::Can(action) => at(&schema.actions, action).is_some(),
            Predicate::Defined(index) => at(&self.program.definitions, index).is_some_and(|it| it.model == model),
        };
        let wanted =
            at(&schema.models, model).filter(|_| is_known && scope.applies).ok_or("a predicate is out of place")?;
        let Operand::Path(root, path) = row else { return Err("a predicate is applied to no row") };
        require(
            self.path_type(*root, path, scope)? == Type::of(Base::Record(wanted.record)),
            "a predicate has another model",
        )
    }

    fn reads_user_rows(&self, operand: &Operand) -> bool {
        let schema = &self.program.schema;
        let is_relation = |path: &[u32]| Some(at(schema.fields(schema.user), *path.first()?)?.relation.is_some());
        has_leaf(operand, |leaf| matches!(leaf, Operand::Path(Root::User, path) if is_relation(path) == Some(true)))
    }

    fn enter(&self, list: &Operand, scope: Scope) -> Verified<Scope> {
        let Typed::Of(of) = self.typed(list, scope)? else { return Err("a loop's list has no type") };
        let element = of.element().ok_or("a loop runs over what is no list")?;
        let length = if let Operand::Path(root, path) = list { path_length(*root, path, scope) } else { 0 };
        let loops = scope.loops + usize::from(list.root() != Some(Root::Element));
        require(loops <= LOOP_NESTING, "loops are nested too deeply")?;
        Ok(Scope { element: Some((element, length)), loops, ..scope })
    }

    fn operand(&self, index: u32) -> Verified<&'a Operand> {
        at(self.operands, index).ok_or("an operand is out of range")
    }

    fn typed(&self, operand: &Operand, scope: Scope) -> Verified<Typed> {
        let (root, path) = match operand {
            Operand::Constant(constant) => {
                let untyped = if *constant.literal() == Literal::Null { Typed::Null } else { Typed::EmptyList };
                return Ok(constant.literal().type_of().map_or(untyped, Typed::Of));
            }
            Operand::Action if !scope.action => return Err("a condition reads `action` where there is none"),
            Operand::Action | Operand::Namespace => return Ok(Typed::Of(Type::of(Base::String))),
            Operand::Now(_) => return Ok(Typed::Of(Type::of(Base::Timestamp))),
            Operand::Formula(formula) => {
                let result = match (self.typed(&formula.left, scope)?, self.typed(&formula.right, scope)?) {
                    (Typed::Of(left), Typed::Of(right)) => formula.operator.result(left, right),
                    _ => None,
                };
                return result.map(Typed::Of).ok_or("a formula's types do not fit");
            }
            Operand::Path(root, path) => (*root, path),
        };
        require(!path.is_empty() || matches!(root, Root::Element | Root::Call(_)), "a condition reads a whole record")?;
        self.path_type(root, path, scope).map(Typed::Of)
    }

    fn path_type(&self, root: Root, path: &[u32], scope: Scope) -> Verified<Type> {
        let (schema, record) = (&self.program.schema, |record: Option<u32>| record.map(Base::Record).map(Type::of));
        let start = match root {
            Root::Model => record(scope.record),
            Root::Before => record(scope.record.filter(|_| scope.before)),
            Root::After => record(scope.record.filter(|_| scope.after)),
            Root::User => record(Some(schema.user)),
            Root::Context => record(Some(schema.context)),
            Root::Element => scope.element.map(|(element, _)| element),
            Root::Call(call) => {
                at(&self.program.calls, call).and_then(|call| at(&schema.externs, call.function)).map(|it| it.result)
            }
        };
        require(path_length(root, path, scope) <= PATH_LENGTH, "a path is too long")?;
        let start = start.ok_or("a condition reads what is out of its reach")?;
        schema.type_at(start, path).ok_or("a path leads to no field")
    }

    fn test(&self, operator: Operator, left: &Operand, right: &Operand, scope: Scope) -> Verified {
        let is_regex = matches!(right, Operand::Constant(constant) if constant.regex_memory().is_some());
        require(is_regex == (operator == Operator::Like), "a regular expression is out of place")?;
        if matches!(operator, Operator::SqlLike | Operator::SqlIlike) {
            let varies =
                right.root().is_some_and(|it| it.is_row() || it == Root::Element) || self.reads_user_rows(right);
            let is_long = matches!(right.as_literal(), Some(Literal::String(text)) if text.len() > PATTERN_BYTES);
            require(!varies && !is_long, "a pattern is too long or reads the row")?;
        }
        let types = [self.typed(left, scope)?, self.typed(right, scope)?];
        if [left, right].iter().any(|side| matches!(side, Operand::Formula(_))) {
            let has_float = types.iter().any(|side| matches!(side, Typed::Of(of) if of.base == Base::Float));
            let compares = operator == Operator::IsNull || operator.mirrored().is_some();
            require(compares && !has_float, "a formula is out of place")?;
        }
        require(accepts(operator, types[0], types[1]), "a test's types do not fit")
    }
}

fn has_leaf(operand: &Operand, is_it: impl Fn(&Operand) -> bool) -> bool {
    let mut found = false;
    operand.each_leaf(&mut |leaf| found |= is_it(leaf));
    found
}

fn is_exact_number(typed: Typed) -> bool {
    matches!(typed, Typed::Of(Type { base: Base::Int | Base::Decimal, lists: 0 }))
}

fn path_length(root: Root, path: &[u32], scope: Scope) -> usize {
    path.len() + scope.element.filter(|_| root == Root::Element).map_or(0, |(_, outer)| outer)
}

fn accepts(operator: Operator, left: Typed, right: Typed) -> bool {
    match (operator, left, right) {
        (Operator::IsNull, Typed::Of(_), Typed::Null) => true,
        (Operator::Equal, Typed::Of(list), Typed::EmptyList) => list.is_plain() && list.is_list(),
        (Operator::In, Typed::Of(left), Typed::EmptyList) => left.is_plain() && !left.is_list(),
        (_, Typed::Of(left), Typed::Of(right)) => operator.accepts(left, right),
        _ => false,
    }
}
