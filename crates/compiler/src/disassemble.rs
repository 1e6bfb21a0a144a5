//! Lists a bundle's contents for people. The text is no part of the compatibility promise.

use policy_ir::bundle;
use policy_ir::{
    Base, Bundle, Error, Field, Instruction, Operand, Operator, Predicate, Root, Rule, RuleKind, Schema, Target, Type,
    at, now_name, printable, quote,
};
use policy_runtime::Policy;

/// A bundle's schema and rules.
pub fn disassemble(bytes: &[u8]) -> Result<String, Error> {
    let (bundle, policy) = (&Bundle::load(bytes)?, Policy::load(bytes)?);
    let program = &bundle.program;
    let mut listing = Listing { bundle, lines: Vec::new(), row: Type::of(Base::Json) };
    listing.lines.push(format!(
        "format {}, fingerprint {}, from {}",
        bundle::version(bytes).unwrap_or_default(),
        policy.fingerprint(),
        program.files.join(", ")
    ));
    listing.lines.push(format!("default {}", if program.default_allows { "allow" } else { "deny" }));
    listing.declarations();
    for (index, definition) in (0..).zip(&program.definitions) {
        let Some(model) = at(&program.schema.models, definition.model) else { continue };
        listing.row = Type::of(Base::Record(model.record));
        listing.lines.push(format!("let `{}`", bundle.predicate_name(Predicate::Defined(index), definition.model)));
        listing.code(definition.condition, 0, listing.row);
    }
    for entry in &program.acl {
        listing.lines.push(format!(
            "acl {}: {}  ; {}",
            listing.roles(&entry.roles),
            quote(&entry.text),
            bundle.place(entry.span)
        ));
    }
    for rule in &bundle.rules.iter().collect::<Vec<_>>() {
        rule.targets.iter().for_each(|target| listing.rule(rule, target));
    }
    Ok(listing.lines.iter().map(|line| printable(line) + "\n").collect())
}

struct Listing<'a> {
    bundle: &'a Bundle,
    lines: Vec<String>,
    /// The type of the rows that the code being listed reads.
    row: Type,
}

fn joined<'a, T>(indexes: &[u32], table: &'a [T], name: impl Fn(&'a T) -> &'a str) -> String {
    indexes.iter().filter_map(|&index| at(table, index)).map(name).collect::<Vec<_>>().join(", ")
}

/// The name of a model's field, or the path of one of its parts.
fn part_name(schema: &Schema, model: u32, number: u32) -> String {
    let Some(model) = at(&schema.models, model) else { return String::new() };
    let part = (number as usize).checked_sub(schema.fields(model.record).len()).and_then(|part| model.parts.get(part));
    let fields =
        schema.walk(Type::of(Base::Record(model.record)), part.map_or(std::slice::from_ref(&number), Vec::as_slice));
    fields.into_iter().flatten().map(|field| field.name.as_str()).collect::<Vec<_>>().join(".")
}

impl Listing<'_> {
    fn roles(&self, roles: &[u32]) -> String {
        joined(roles, &self.bundle.schema().roles, |role| &role.name)
    }

    fn fields(&self, fields: &[Field]) -> String {
        let optional = |field: &Field| if field.optional { "?" } else { "" };
        let each =
            fields.iter().map(|it| format!("{}: {}{}", it.name, self.bundle.schema().type_name(it.of), optional(it)));
        each.collect::<Vec<_>>().join(", ")
    }

    fn declarations(&mut self) {
        let schema = self.bundle.schema();
        self.lines.push(format!("user {{ {} }}", self.fields(schema.fields(schema.user))));
        self.lines.push(format!("context {{ {} }}", self.fields(schema.fields(schema.context))));
        self.lines.extend(schema.enums.iter().map(|it| format!("enum {} {{ {} }}", it.name, it.values.join(", "))));
        for model in &schema.models {
            self.lines.push(format!("model {} {{ {} }}", model.name, self.fields(schema.fields(model.record))));
            self.row = Type::of(Base::Record(model.record));
            for state in &model.states {
                self.lines.push(format!("state {} of {}", state.name, model.name));
                self.code(state.condition, 0, self.row);
            }
        }
        self.lines
            .extend(schema.actions.iter().map(|action| format!("action {}: {}", action.name, action.kind.as_str())));
        for (index, role) in schema.roles.iter().enumerate() {
            let includes = if role.includes.is_empty() {
                String::new()
            } else {
                format!(" includes {}", self.roles(&role.includes))
            };
            self.lines.push(format!("role #{index} {}{includes}", role.name));
            role.condition.map(|start| self.code(start, 0, self.row));
        }
        self.lines.extend(schema.role_sources.iter().map(|source| format!("roles {}", quote(&source.prefix))));
        for function in &schema.externs {
            let (parameters, result) = (self.fields(&function.parameters), schema.type_name(function.result));
            self.lines.push(format!("extern {}({parameters}): {result}", function.name));
        }
    }

    fn rule(&mut self, rule: &Rule, target: &Target) {
        let schema = self.bundle.schema();
        let model = target.model.and_then(|model| at(&schema.models, model));
        self.row = Type::of(model.map_or(Base::Json, |model| Base::Record(model.record)));
        let kind = match rule.kind {
            RuleKind::Allow { .. } => "allow",
            RuleKind::Deny => "deny",
            RuleKind::Restrict => "restrict",
            RuleKind::Readonly => "readonly",
            RuleKind::Set => "set",
        };
        let actions =
            rule.actions.as_ref().map_or("*".to_owned(), |actions| joined(actions, &schema.actions, |it| &it.name));
        let fields = target.model.zip(target.fields.as_ref()).map(|(model, numbers)| {
            let names: Vec<_> = numbers.iter().map(|&number| part_name(schema, model, number)).collect();
            format!("[{}]", names.join(", "))
        });
        let namespaces = rule.namespaces.iter().map(|namespace| namespace.as_deref().map_or("root".to_owned(), quote));
        let clauses = [
            ("in", namespaces.collect::<Vec<_>>().join(", ")),
            ("to", self.roles(&rule.to)),
            ("except", self.roles(&rule.except)),
            (
                "including",
                if rule.kind == (RuleKind::Allow { including_deleted: true }) { "deleted" } else { "" }.to_owned(),
            ),
            ("fields", fields.unwrap_or_default()),
            ("=", target.value.map(|value| self.operand(value, self.row).0).unwrap_or_default()),
            ("because", rule.message.as_deref().map(quote).unwrap_or_default()),
        ];
        let clauses: String =
            clauses.iter().filter(|(_, text)| !text.is_empty()).map(|(word, text)| format!(" {word} {text}")).collect();
        let model = model.map_or("*", |model| &model.name);
        self.lines.extend([
            String::new(),
            format!("{kind} {actions} on {model}{clauses}  ; {}", self.bundle.place(rule.span)),
        ]);
        self.code(target.condition, 0, self.row);
    }

    /// Lists one condition, and gives the position after it.
    fn code(&mut self, start: u32, depth: usize, mut element: Type) -> u32 {
        let Some(instruction) = self.bundle.code.get(start) else { return u32::MAX };
        let mut next = start + 1;
        let (text, end) = match instruction {
            Instruction::Constant(value) => (value.to_string(), next),
            Instruction::And { end } => (format!("and -> {end:04}"), end),
            Instruction::Or { end } => (format!("or -> {end:04}"), end),
            Instruction::Not => ("not".to_owned(), next + 1),
            Instruction::Test { operator: Operator::IsNull, left, .. } => {
                (format!("null {}", self.operand(left, element).0), next)
            }
            Instruction::Test { operator, left, right, .. } => {
                let [left, right] = [left, right].map(|operand| self.operand(operand, element).0);
                (format!("{} {left}, {right}", operator.as_str().trim_start_matches('_')), next)
            }
            Instruction::Loop { quantifier, list, end, .. } => {
                let (list, of) = self.operand(list, element);
                element = of.element().unwrap_or(of);
                (format!("{} {list} -> {end:04}", quantifier.as_str().trim_start_matches('_')), end)
            }
            Instruction::Count { list, operator, bound, end, .. } => {
                let ((list, of), (bound, _)) = (self.operand(list, element), self.operand(bound, element));
                element = of.element().unwrap_or(of);
                (format!("count {list} {} {bound} -> {end:04}", operator.as_str().trim_start_matches('_')), end)
            }
            Instruction::Apply { predicate, model, row, .. } => {
                let name = self.bundle.predicate_name(predicate, model);
                (format!("apply `{name}` to {}", self.operand(row, element).0), next)
            }
        };
        self.lines.push(format!("  {start:04}  {}{text}", "  ".repeat(depth)));
        while next < end {
            next = self.code(next, depth + 1, element);
        }
        next
    }

    fn operand(&self, index: u32, element: Type) -> (String, Type) {
        self.described(at(&self.bundle.operands, index), element)
    }

    fn described(&self, operand: Option<&Operand>, element: Type) -> (String, Type) {
        let (schema, untyped) = (self.bundle.schema(), |text: &str| (text.to_owned(), element));
        let (root, path) = match operand {
            Some(Operand::Formula(formula)) => {
                let [left, right] = [&formula.left, &formula.right].map(|side| self.described(Some(side), element).0);
                return untyped(&format!("({left} {} {right})", formula.operator.as_str()));
            }
            Some(Operand::Path(root, path)) => (*root, path),
            Some(Operand::Constant(constant)) => return untyped(&constant.value().abridged()),
            Some(Operand::Now(seconds)) => return untyped(&now_name(*seconds)),
            Some(Operand::Namespace) => return untyped("namespace"),
            Some(Operand::Action) | None => return untyped("action"),
        };
        let start = match root {
            Root::Model => ("model".to_owned(), self.row),
            Root::Before => ("before".to_owned(), self.row),
            Root::After => ("after".to_owned(), self.row),
            Root::User => ("user".to_owned(), Type::of(Base::Record(schema.user))),
            Root::Context => ("context".to_owned(), Type::of(Base::Record(schema.context))),
            Root::Element => untyped("element"),
            Root::Call(call) => self.call(call).unwrap_or_else(|| untyped("call")),
        };
        schema.named(start, path)
    }

    fn call(&self, call: u32) -> Option<(String, Type)> {
        let call = at(&self.bundle.program.calls, call)?;
        let function = at(&self.bundle.schema().externs, call.function)?;
        let arguments: Vec<String> =
            call.arguments.iter().map(|&argument| self.operand(argument, self.row).0).collect();
        Some((format!("{}({})", function.name, arguments.join(", ")), function.result))
    }
}
