//! Type-checks one comparison, and gives the condition that answers as autoserver does.

use policy_parser::ast::{Expression, ExpressionKind};

use super::config::Collection;
use super::inputs::{Inputs, Typed};
use super::operand::{Operand, Scalar, Shape, literal};
use super::pattern;
use crate::build;
use crate::condition::Condition;
use crate::document::Value;

pub(super) const COMMANDS: [&str; 5] = ["find", "create", "upsert", "patch", "delete"];

/// Translates the conditions of one collection.
pub(super) struct Translator<'t, 'a> {
    pub(super) collection: &'t Collection<'a>,
    /// The top-level `authorize` cannot name the row.
    pub(super) top_level: bool,
    pub(super) inputs: &'t mut Inputs,
    /// Whether the condition depends on the collection's name.
    pub(super) names_collection: bool,
    /// Where the condition is looser than it reads, each with its place.
    pub(super) cautions: Vec<(String, String)>,
}

impl<'t, 'a> Translator<'t, 'a> {
    pub(super) fn new(collection: &'t Collection<'a>, top_level: bool, inputs: &'t mut Inputs) -> Self {
        Self { collection, top_level, inputs, names_collection: false, cautions: Vec::new() }
    }

    pub(super) fn compare(&mut self, left: &Operand, operator: &'static str, right: &Operand) -> Typed<Condition> {
        let positive =
            [("_neq", "_eq"), ("_nin", "_in"), ("_nlike", "_like")].into_iter().find(|(one, _)| *one == operator);
        match (left, right) {
            (Operand::Command, Operand::Literal(value)) => command_test(operator, value),
            (Operand::Collection, Operand::Literal(value)) => {
                self.names_collection = true;
                holds_for(self.collection.name, operator, value).map(Condition::constant)
            }
            _ => match positive {
                Some((_, positive)) => Ok(self.positive(left, positive, right)?.not()),
                None => self.positive(left, operator, right),
            },
        }
    }

    fn positive(&mut self, left: &Operand, operator: &'static str, right: &Operand) -> Typed<Condition> {
        let subject = left.subject().ok_or("one side of a comparison must be an attribute or a parameter")?;
        match (operator, right) {
            ("_eq", Operand::Literal(Value::Null)) => return self.missing(left, subject),
            ("_in", Operand::Literal(Value::List(none))) if none.is_empty() && !self.is_list(left) => {
                return Ok(Condition::FALSE);
            }
            _ => {}
        }
        if let (Operand::Parameter(path), "_eq", Operand::Literal(empty)) = (left, operator, right)
            && *empty == Value::List(Vec::new())
        {
            return self.inputs.use_list(path).map(|()| Condition::test(subject, "_eq", literal(empty)));
        }
        let shape = self.infer(left, operator, right)?;
        if shape.list && operator != "_eq" {
            return Err("a list can only be tested with `_some`, `_all`, `_eq` and `_neq`".to_owned());
        }
        if operator == "_like" {
            return like(subject, shape, right);
        }
        let value = self.value(right, Shape { list: shape.list || operator == "_in", ..shape })?;
        Ok(match operator {
            "_eq" if left.may_be_missing() && right.may_be_missing() => {
                let both_missing = [subject, right.subject().unwrap_or_default()].map(Condition::missing);
                Condition::any([Condition::test(subject, "_eq", value), Condition::all(both_missing)])
            }
            "_eq" | "_in" => Condition::test(subject, operator, value),
            _ if shape.scalar == Scalar::Bool => order_booleans(subject, operator, right)?,
            _ => Condition::test(subject, operator, value),
        })
    }

    fn missing(&mut self, operand: &Operand, subject: &[String]) -> Typed<Condition> {
        if let Operand::Parameter(path) = operand {
            self.inputs.use_parameter(path, None)?;
        }
        Ok(if operand.may_be_missing() { Condition::missing(subject) } else { Condition::FALSE })
    }

    fn is_list(&self, operand: &Operand) -> bool {
        self.shape(operand).is_some_and(|shape| shape.list)
    }

    /// The operand's shape, as far as it is known.
    pub(super) fn shape(&self, operand: &Operand) -> Option<Shape> {
        match operand {
            Operand::Literal(value) => Shape::of(value),
            Operand::Attribute(_, shape) => Some(*shape),
            Operand::Parameter(path) => self.inputs.shape(path),
            Operand::Element(list) => self.shape(list).map(|shape| Shape::one(shape.scalar)),
            Operand::Command | Operand::Collection => Some(Shape::one(Scalar::String)),
            Operand::Call(..) => None,
        }
    }

    /// The left side's shape: its own, or else the one that the right side gives it.
    fn infer(&mut self, left: &Operand, operator: &str, right: &Operand) -> Typed<Shape> {
        let from_right =
            self.shape(right).map(|shape| Shape { list: shape.list && operator != "_in", ..shape }.widened());
        let shape = self.shape(left).or(from_right).unwrap_or(Shape::one(Scalar::String));
        match left {
            Operand::Parameter(path) => self.inputs.use_parameter(path, Some(shape))?,
            Operand::Element(list) => drop(self.value(list, Shape { list: true, ..shape })?),
            _ => {}
        }
        Ok(shape)
    }

    /// The operand as a value of this shape.
    pub(super) fn value(&mut self, operand: &Operand, wanted: Shape) -> Typed<Expression> {
        let mismatch = |found: String| Err(format!("expected {}, found {found}", wanted.describe()));
        match (operand, self.shape(operand)) {
            (Operand::Literal(value), _) if wanted.admits(value) => Ok(literal(value)),
            (Operand::Literal(Value::List(items)), _) if wanted.list => {
                let odd = items.iter().find(|item| !Shape::one(wanted.scalar).admits(item));
                mismatch(format!("{} in it", odd.unwrap_or(&Value::Null).describe()))
            }
            (Operand::Literal(value), _) => mismatch(value.describe()),
            (Operand::Parameter(path), _) => self.inputs.use_parameter(path, Some(wanted)).map(|()| build::path(path)),
            (_, Some(found)) if found.widened() != wanted.widened() => mismatch(found.describe()),
            (Operand::Attribute(path, _), _) => Ok(build::path(path)),
            (Operand::Command, _) => Ok(build::path(["action"])),
            (Operand::Collection, _) => {
                self.names_collection = true;
                Ok(build::string(self.collection.name))
            }
            (Operand::Call(name, arguments), _) => self.call(name, arguments, wanted),
            (Operand::Element(_), _) => mismatch("an element of a list".to_owned()),
        }
    }

    fn call(&mut self, name: &str, arguments: &[Operand], result: Shape) -> Typed<Expression> {
        if arguments.iter().any(|argument| matches!(argument, Operand::Attribute(..) | Operand::Call(..))) {
            return Err(format!("the arguments of `{name}` cannot depend on the row or on another function"));
        }
        let shapes: Vec<Shape> =
            arguments.iter().map(|argument| self.shape(argument).unwrap_or(Shape::one(Scalar::String))).collect();
        let values = arguments.iter().zip(&shapes).map(|(argument, shape)| self.value(argument, *shape));
        let arguments = values.collect::<Typed<_>>()?;
        self.inputs.use_function(name, shapes, result)?;
        Ok(build::expression(ExpressionKind::Call { name: build::name(name), arguments }))
    }
}

fn like(subject: &[String], shape: Shape, right: &Operand) -> Typed<Condition> {
    match right {
        _ if shape.scalar != Scalar::String => Err(format!("a regular expression cannot match {}", shape.describe())),
        Operand::Literal(Value::String(source)) => {
            Ok(Condition::test(subject, "_like", build::string(&pattern::translate(source)?)))
        }
        _ => Err("a regular expression must be written out as a string".to_owned()),
    }
}

fn ordered<T: PartialOrd + ?Sized>(left: &T, operator: &str, right: &T) -> bool {
    match operator {
        "_lt" => left < right,
        "_lte" => left <= right,
        "_gt" => left > right,
        _ => left >= right,
    }
}

/// JavaScript puts `false` before `true`, and a policy does not order them.
fn order_booleans(subject: &[String], operator: &str, right: &Operand) -> Typed<Condition> {
    let against = |bound: bool| {
        let passing: Vec<bool> = [false, true].into_iter().filter(|value| ordered(value, operator, &bound)).collect();
        if passing.is_empty() {
            Condition::FALSE
        } else {
            Condition::test(subject, "_in", build::list(passing.into_iter().map(build::boolean)))
        }
    };
    if let Operand::Literal(Value::Bool(bound)) = right {
        return Ok(against(*bound));
    }
    let other = right.subject().ok_or("the result of a function cannot be ordered as a boolean")?;
    Ok(Condition::any(
        [false, true]
            .map(|bound| Condition::all([Condition::test(other, "_eq", build::boolean(bound)), against(bound)])),
    ))
}

/// Lists the commands that pass, so that no other action of the policy slips through a negated test.
fn command_test(operator: &str, value: &Value) -> Typed<Condition> {
    let named = if let Value::List(items) = value { items.as_slice() } else { std::slice::from_ref(value) };
    let is_command = |value: &&Value| matches!(value, Value::String(name) if COMMANDS.contains(&name.as_str()));
    if let Some(odd) = named.iter().find(|value| !is_command(value) && **value != Value::Null)
        && matches!(operator, "_eq" | "_neq" | "_in" | "_nin")
    {
        return Err(format!("{} is not one of the commands {}", odd.describe(), crate::report::listed(COMMANDS)));
    }
    let mut passing = Vec::new();
    for command in COMMANDS {
        passing.extend(holds_for(command, operator, value)?.then(|| build::string(command)));
    }
    let action = ["action".to_owned()];
    Ok(match passing.as_slice() {
        [] => Condition::FALSE,
        [only] => Condition::test(&action, "_eq", only.clone()),
        _ if passing.len() == COMMANDS.len() => Condition::TRUE,
        _ => Condition::test(&action, "_in", build::list(passing)),
    })
}

/// Decides a test on a name that is known now.
fn holds_for(name: &str, operator: &str, value: &Value) -> Typed<bool> {
    let is_name = |value: &Value| matches!(value, Value::String(text) if text == name);
    let wanted = Shape { scalar: Scalar::String, list: matches!(operator, "_in" | "_nin") };
    let positive = match (operator, value) {
        ("_eq" | "_neq", Value::Null | Value::String(_)) => is_name(value),
        ("_in" | "_nin", Value::List(items)) if wanted.admits(value) => items.iter().any(is_name),
        ("_like" | "_nlike", Value::String(source)) => pattern::compile(&pattern::translate(source)?)?.is_match(name),
        (_, Value::String(bound)) if !wanted.list => ordered(name, operator, bound),
        _ => return Err(format!("expected {}, found {}", wanted.describe(), value.describe())),
    };
    Ok(positive != operator.starts_with("_n"))
}
