//! Translates `authorize` filters.

use super::compare::Translator;
use super::config::check_reference;
use super::operand::Operand;
use super::script::{self, Script, is_inline_function};
use crate::condition::{Condition, path};
use crate::document::{Node, Value};
use crate::report::{Result, listed};

const OPERATORS: [&str; 12] =
    ["_eq", "_neq", "_lt", "_lte", "_gt", "_gte", "_in", "_nin", "_like", "_nlike", "_some", "_all"];
const MAX_PATH_LENGTH: usize = 16;
const WRITE_A_RULE: &str =
    "call one function, as in `(name())`, which becomes an `extern`; or take this out and write a `deny` rule";

impl Translator<'_, '_> {
    pub(super) fn authorize(&mut self, node: &Node<'_>) -> Result<Condition> {
        let alternatives = match node.value {
            Value::List(none) if none.is_empty() => {
                self.cautions.push((node.place.clone(), "an empty `authorize` list allows everything".to_owned()));
                return Ok(Condition::TRUE);
            }
            Value::List(_) => node.items()?,
            _ => vec![node.clone()],
        };
        let mut conditions = Vec::new();
        for alternative in &alternatives {
            if alternative.string().is_ok_and(is_inline_function) {
                return Err(alternative
                    .error("a JavaScript function cannot stand for a whole filter")
                    .help(WRITE_A_RULE));
            }
            if alternative.entries()?.is_empty() && alternatives.len() > 1 {
                let message = "an empty alternative allows everything, whatever the others say";
                self.cautions.push((alternative.place.clone(), message.to_owned()));
            }
            conditions.push(self.members(&[], alternative)?);
        }
        Ok(Condition::any(conditions))
    }

    /// An object whose keys are names below `prefix`.
    fn members(&mut self, prefix: &[String], node: &Node<'_>) -> Result<Condition> {
        check_reference(node)?;
        let mut conditions = Vec::new();
        for (key, member) in node.entries()? {
            if key.starts_with('_') {
                return Err(member
                    .error(format!("the operator `{key}` stands where a name is expected"))
                    .help("an object holds either names or operators; write alternatives as a list"));
            }
            let names: Vec<String> = prefix.iter().cloned().chain(key.split('.').map(str::to_owned)).collect();
            let nested = member.entries().is_ok_and(|entries| entries.iter().any(|(key, _)| !key.starts_with('_')));
            let empty = member.entries().is_ok_and(|entries| entries.is_empty());
            conditions.push(if nested || empty {
                self.members(&names, &member)?
            } else {
                let subject = self.operand(&names, "model", &member)?;
                self.operations(&subject, &member)?
            });
        }
        Ok(Condition::all(conditions))
    }

    /// What a path stands for. `side` is the policy's name for the row that autoserver calls `model`.
    pub(super) fn operand(&mut self, names: &[String], side: &str, node: &Node<'_>) -> Result<Operand> {
        let root = names.first().map_or("", |root| root.strip_prefix('$').unwrap_or(root));
        let rest = names.get(1..).unwrap_or_default();
        match (root, rest) {
            _ if root.is_empty() || rest.iter().any(String::is_empty) => Err(node.error("a name is empty")),
            _ if names.len() > MAX_PATH_LENGTH => {
                Err(node.error(format!("a path has more than {MAX_PATH_LENGTH} names")))
            }
            ("command", []) => Ok(Operand::Command),
            ("collection", []) => Ok(Operand::Collection),
            ("model", _) if self.top_level => Err(node
                .error("the top-level `authorize` cannot use `model`")
                .help("move it to a collection's `authorize`")),
            ("model", [name]) => self.attribute(side, name, node),
            ("model" | "command" | "collection" | "previousmodel" | "value" | "previousvalue", _) => Err(node
                .error(format!("`{}` cannot be used here", names.join(".")))
                .help("an attribute is `model.NAME`")),
            _ if rest.last().is_some_and(|last| last == "length") && side != "model" => {
                Err(node.error("`length` cannot be imported").help(WRITE_A_RULE))
            }
            _ => Ok(Operand::Parameter(path("context", root).into_iter().chain(rest.iter().cloned()).collect())),
        }
    }

    pub(super) fn attribute(&mut self, side: &str, name: &str, node: &Node<'_>) -> Result<Operand> {
        let attributes = &self.collection.attributes;
        let Some(attribute) = attributes.get(name) else {
            let message = format!("`{}` has no attribute `{name}`", self.collection.name);
            return Err(node.error(message).suggest(name, attributes.keys().copied()));
        };
        self.inputs.attributes.insert((self.collection.name.to_owned(), name.to_owned()));
        Ok(Operand::Attribute(path(side, name), attribute.shape))
    }

    /// An object of operators, or a bare value.
    fn operations(&mut self, subject: &Operand, node: &Node<'_>) -> Result<Condition> {
        check_reference(node)?;
        let mut conditions = Vec::new();
        for (written, node) in node.entries().unwrap_or_else(|_| vec![("_eq", node.clone())]) {
            let unknown = || node.error(format!("unknown operator `{written}`")).suggest(written, OPERATORS);
            conditions.push(match OPERATORS.into_iter().find(|operator| *operator == written).ok_or_else(unknown)? {
                quantifier @ ("_some" | "_all") => self.quantified(subject, quantifier, &node)?,
                operator => self.operation(subject, operator, &node)?,
            });
        }
        Ok(Condition::all(conditions))
    }

    fn operation(&mut self, subject: &Operand, operator: &'static str, node: &Node<'_>) -> Result<Condition> {
        let value = self.right_side(operator, node)?;
        let condition = self.compare(subject, operator, &value).map_err(|message| node.error(message))?;
        let parameter = [subject, &value].into_iter().find_map(|side| match side {
            Operand::Parameter(path) => Some(path.get(1..).unwrap_or_default().join(".")),
            _ => None,
        });
        let tests_presence = matches!(value, Operand::Literal(Value::Null));
        let caution = match parameter {
            Some(name) if operator.starts_with("_n") && !tests_presence && condition != Condition::TRUE => {
                format!("a request without {} passes `{operator}`", listed([name]))
            }
            Some(name) if operator == "_eq" && subject.may_be_missing() && value.may_be_missing() => {
                format!("a request without {} matches a missing value", listed([name]))
            }
            _ => return Ok(condition),
        };
        self.cautions.push((node.place.clone(), caution));
        Ok(condition)
    }

    fn quantified(&mut self, list: &Operand, quantifier: &'static str, node: &Node<'_>) -> Result<Condition> {
        let subject = list.subject().filter(|path| !path.is_empty() && self.shape(list).is_none_or(|shape| shape.list));
        let subject = subject.ok_or_else(|| node.error(format!("`{quantifier}` needs a list")))?;
        if node.entries().is_ok_and(|operators| operators.is_empty()) {
            self.cautions.push((node.place.clone(), format!("an empty `{quantifier}` holds for every list")));
            return Ok(Condition::TRUE);
        }
        let element = self.operations(&Operand::Element(Box::new(list.clone())), node)?;
        if element == Condition::constant(quantifier == "_all") {
            return Ok(element);
        }
        if let Operand::Parameter(path) = list {
            self.inputs.use_list(path).map_err(|message| node.error(message))?;
        }
        Ok(Condition::test(subject, quantifier, element.render()))
    }

    fn right_side(&mut self, operator: &str, node: &Node<'_>) -> Result<Operand> {
        check_reference(node)?;
        if let Some(item) =
            node.items().unwrap_or_default().iter().find(|item| item.string().is_ok_and(is_inline_function))
        {
            return Err(item
                .error("a JavaScript function cannot be imported inside a list")
                .help("let one function give the whole list, as in `_in: (name())`"));
        }
        let Value::String(text) = node.value else { return Ok(Operand::Literal(node.value.clone())) };
        if let Some(plain) = text.strip_prefix('\\').filter(|plain| is_inline_function(plain)) {
            return Ok(Operand::Literal(Value::String(plain.to_owned())));
        }
        if text.starts_with("model.") || text.starts_with("$model.") {
            return self.operand(&text.split('.').map(str::to_owned).collect::<Vec<_>>(), "model", node);
        }
        match is_inline_function(text).then(|| script::parse(text)) {
            // A pattern such as `(draft|review)` only looks like a function.
            Some(Err(_)) if operator.ends_with("like") => Ok(Operand::Literal(node.value.clone())),
            Some(parsed) => {
                self.script_operand(&parsed.map_err(|message| node.error(message).help(WRITE_A_RULE))?, None, node)
            }
            None => Ok(Operand::Literal(node.value.clone())),
        }
    }

    /// A JavaScript value. `attribute` is the one whose `readonly` it stands in, if any.
    pub(super) fn script_operand(
        &mut self,
        script: &Script,
        attribute: Option<&str>,
        node: &Node<'_>,
    ) -> Result<Operand> {
        match script {
            Script::Literal(value) => Ok(Operand::Literal(value.clone())),
            Script::Call(name, arguments) => {
                let arguments = arguments.iter().map(|argument| self.script_operand(argument, attribute, node));
                Ok(Operand::Call(name.strip_prefix('$').unwrap_or(name).to_owned(), arguments.collect::<Result<_>>()?))
            }
            Script::Path(names) => {
                let root = names.first().map_or("", |root| root.strip_prefix('$').unwrap_or(root));
                match (root, names.get(1..).unwrap_or_default(), attribute) {
                    ("value", [], Some(name)) => self.attribute("after", name, node),
                    ("previousvalue", [], Some(name)) => self.attribute("before", name, node),
                    ("previousmodel", [name], Some(_)) => self.attribute("before", name, node),
                    ("model", _, None) => Err(node
                        .error("a function in `authorize` cannot use `model`")
                        .help("write the sibling attribute without brackets, as in `model.owner`")),
                    ("process" | "Math" | "Number" | "global" | "globalThis" | "NaN" | "Infinity", ..) => {
                        Err(node.error(format!("`{}` cannot be imported", names.join("."))).help(WRITE_A_RULE))
                    }
                    _ => self.operand(names, "after", node),
                }
            }
            _ => Err(node.error("a condition cannot be imported as a value").help(WRITE_A_RULE)),
        }
    }
}
