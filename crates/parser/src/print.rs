//! Writes a syntax tree as source, such that no name, value or comment can be read as syntax.

use policy_lexer::{is_unprintable, is_word};

use crate::ast::{
    ArithmeticOperator, Clauses, Declaration, DeclarationKind, Effect, Entry, Expression, ExpressionKind, Field, File,
    Member, Model, ModifierKind, Name, Restriction, Selector, Type, TypeKind,
};

/// Stands for what the grammar cannot express. It never parses, so such a tree is never mistaken for another policy.
const INVALID: &str = "<invalid>";

/// Writes a tree as formatted source. Spans are ignored.
///
/// Names are quoted where they must be. The language reads a lone quoted name on the value side as a string, so a path
/// of one name that needs quotes comes back as one. A tree that no source could give (an `Invalid` node, an empty list
/// of names, a float that is not finite) is written as text that does not parse.
pub fn print(file: &File) -> String {
    let mut source = String::new();
    let mut previous: Option<(&DeclarationKind, bool)> = None;
    for Declaration { comments, kind, .. } in &file.declarations {
        let text = declaration(kind);
        let is_block = text.contains('\n');
        if previous.is_some_and(|(before, was_block)| {
            was_block || is_block || !comments.is_empty() || section(before) != section(kind)
        }) {
            source.push('\n');
        }
        source.extend([comment_lines(comments), text, "\n".into()]);
        previous = Some((kind, is_block));
    }
    crate::format(&source).unwrap_or(source)
}

/// Groups kinds of declaration. No blank line is printed between neighbours of one group.
fn section(kind: &DeclarationKind) -> u8 {
    match kind {
        DeclarationKind::Import(_) => 0,
        DeclarationKind::Default(_) => 1,
        DeclarationKind::Enum { .. } => 2,
        DeclarationKind::Action { .. } | DeclarationKind::ActionGroup { .. } => 3,
        DeclarationKind::Role { .. } | DeclarationKind::RolePrefix { .. } => 4,
        DeclarationKind::Extern { .. } | DeclarationKind::Let { .. } => 5,
        DeclarationKind::Rule(_) | DeclarationKind::Set { .. } | DeclarationKind::Readonly { .. } => 6,
        DeclarationKind::Restrict(_) => 7,
        DeclarationKind::Sample { .. } => 8,
        _ => 9,
    }
}

fn escaped(text: &str, escape: impl Fn(char) -> Option<&'static str>) -> String {
    let mut output = String::with_capacity(text.len());
    for character in text.chars() {
        match escape(character) {
            Some(escape) => output.push_str(escape),
            None if is_unprintable(character) => output.push_str(&format!("\\u{:04x}", u32::from(character))),
            None => output.push(character),
        }
    }
    output
}

fn comment_lines(comments: &[String]) -> String {
    let lines = comments.iter().flat_map(|comment| comment.split('\n'));
    lines.map(|line| format!("// {}\n", escaped(line.trim_end_matches('\r'), |_| None))).collect()
}

fn string(text: &str) -> String {
    let body = escaped(text, |character| match character {
        '"' => Some("\\\""),
        '\\' => Some("\\\\"),
        '\n' => Some("\\n"),
        '\r' => Some("\\r"),
        '\t' => Some("\\t"),
        _ => None,
    });
    format!("\"{body}\"")
}

fn quoted(name: &Name) -> String {
    string(&name.text)
}

fn quoted_if(misread: bool, name: &Name) -> String {
    if misread || !is_word(&name.text) { quoted(name) } else { name.text.clone() }
}

fn name(name: &Name) -> String {
    quoted_if(false, name)
}

fn joined<T>(items: &[T], separator: &str, write: impl Fn(&T) -> String) -> String {
    items.iter().map(write).collect::<Vec<_>>().join(separator)
}

/// A list that the grammar does not let be empty.
fn some(names: &[Name], separator: &str, write: impl Fn(&Name) -> String) -> String {
    if names.is_empty() { INVALID.into() } else { joined(names, separator, write) }
}

fn names(names: &[Name]) -> String {
    some(names, ", ", name)
}

fn qualified(first: Option<&Name>, last: &Name, write: fn(&Name) -> String) -> String {
    first.into_iter().chain([last]).map(write).collect::<Vec<_>>().join(".")
}

/// Braces with an entry on each line.
fn block<T>(items: &[T], write: impl Fn(&T) -> String) -> String {
    if items.is_empty() { "{}".into() } else { format!("{{\n{}\n}}", joined(items, "\n", write)) }
}

fn optional<T>(word: &str, part: Option<T>, write: impl Fn(T) -> String) -> String {
    part.map(|part| format!(" {word} {}", write(part))).unwrap_or_default()
}

fn if_any(names: &[Name]) -> Option<&[Name]> {
    (!names.is_empty()).then_some(names)
}

fn declaration(kind: &DeclarationKind) -> String {
    match kind {
        DeclarationKind::Import(file) => format!("import {}", quoted(file)),
        DeclarationKind::Default(default) => format!("default {}", effect(*default)),
        DeclarationKind::User(fields) => format!("user {}", block(fields, field)),
        DeclarationKind::Context(fields) => format!("context {}", block(fields, field)),
        DeclarationKind::Enum { name: title, ordered, values } => {
            format!("enum {}{} {{{}}}", name(title), if *ordered { " ordered" } else { "" }, joined(values, ",", name))
        }
        DeclarationKind::Model(Model { name: title, schema, table, members }) => {
            let table = table.as_ref().or(schema.as_ref().and(Some(title)));
            let table = optional("table", table, |table| qualified(schema.as_ref(), table, quoted));
            format!("model {}{table} {}", name(title), block(members, member))
        }
        DeclarationKind::Action { names: actions, kind } => {
            format!("action {}{}", names(actions), optional(":", kind.as_ref(), name))
        }
        DeclarationKind::ActionGroup { name: title, members } => {
            format!("actions {} = [{}]", name(title), joined(members, ",", name))
        }
        DeclarationKind::Role { names: roles, includes, when } => {
            format!(
                "role {}{}{}",
                names(roles),
                optional("includes", if_any(includes), names),
                optional("when", when.as_ref(), value)
            )
        }
        DeclarationKind::RolePrefix { prefix, from } => {
            format!("roles {}{}", quoted(prefix), optional("from", from.as_ref(), path))
        }
        DeclarationKind::Extern { name: title, parameters, result } => {
            format!("extern {}({}): {}", name(title), joined(parameters, ",", field), type_of(result))
        }
        DeclarationKind::Let { name: title, parameters, value: body } => {
            let parameters =
                if parameters.is_empty() { String::new() } else { format!("({})", joined(parameters, ",", field)) };
            format!("let {}{parameters} = {}", name(title), value(body))
        }
        DeclarationKind::Rule(rule) => {
            format!(
                "{} {} on {}{}",
                effect(rule.effect),
                selector(&rule.actions),
                selector(&rule.models),
                clauses(&rule.clauses)
            )
        }
        DeclarationKind::Set { field, value: body, actions, models, clauses: rest } => {
            format!(
                "set {} = {} for {} on {}{}",
                name(field),
                value(body),
                selector(actions),
                selector(models),
                clauses(rest)
            )
        }
        DeclarationKind::Readonly { fields, models, clauses: rest } => {
            format!("readonly {} on {}{}", names(fields), selector(models), clauses(rest))
        }
        DeclarationKind::Restrict(body) => restriction(body),
        DeclarationKind::Acl(entries) => {
            format!("acl {}", block(entries, |entry| format!("{}: {}", names(&entry.roles), quoted(&entry.rule))))
        }
        DeclarationKind::Sample { name: title, of, value: body } => {
            format!("sample {}: {} = {}", name(title), name(of), value(body))
        }
        DeclarationKind::Test { name: title, entries } => format!("test {} {}", quoted(title), block(entries, entry)),
        DeclarationKind::Invalid(_) => INVALID.into(),
    }
}

fn effect(effect: Effect) -> &'static str {
    match effect {
        Effect::Allow => "allow",
        Effect::Deny => "deny",
    }
}

/// Quotes the words that could be taken for the next part of a restriction.
fn unmistakable(name: &Name) -> String {
    quoted_if(matches!(name.text.as_str(), "on" | "in" | "allow" | "deny"), name)
}

fn selector(selector: &Selector) -> String {
    match selector {
        Selector::All(_) => "*".into(),
        Selector::Names(names) => some(names, ", ", unmistakable),
    }
}

fn namespaces(namespaces: &[Name]) -> String {
    optional("in", if_any(namespaces), |namespaces| {
        joined(namespaces, ", ", |namespace| quoted_if(namespace.quoted || namespace.text != "root", namespace))
    })
}

fn clauses(clauses: &Clauses) -> String {
    [
        namespaces(&clauses.namespaces),
        optional("to", if_any(&clauses.to), names),
        optional("except", if_any(&clauses.except), names),
        optional("including", clauses.including_deleted, |_| "deleted".into()),
        optional("when", clauses.when.as_ref(), value),
        optional("unless", clauses.unless.as_ref(), value),
        optional("fields", clauses.fields.as_ref(), |list| {
            format!("[{}]", joined(&list.paths, ",", |path| some(path, ".", name)))
        }),
        optional("because", clauses.because.as_ref(), quoted),
    ]
    .concat()
}

fn restriction(restriction: &Restriction) -> String {
    format!(
        "restrict {}{}{} {} {}",
        restriction.actions.as_ref().map(selector).unwrap_or_default(),
        optional("on", restriction.models.as_ref(), selector),
        namespaces(&restriction.namespaces),
        effect(restriction.effect),
        value(&restriction.identities)
    )
}

fn member(member: &Member) -> String {
    match member {
        Member::Field(member) => field(member),
        Member::Owner { field, user } => format!("owner {}{}", name(field), optional("=", user.as_ref(), path)),
        Member::State { name: title, when } => format!("state {} when {}", name(title), value(when)),
    }
}

fn field(field: &Field) -> String {
    let modifiers = joined(&field.modifiers, "", |modifier| match &modifier.kind {
        ModifierKind::Key => " key".into(),
        ModifierKind::Generated => " generated".into(),
        ModifierKind::Column(column) => format!(" column {}", quoted(column)),
        ModifierKind::From(claim) => format!(" from {}", some(claim, ".", quoted)),
        ModifierKind::Split(separator) => format!(" split {}", quoted(separator)),
        ModifierKind::Keys => " keys".into(),
        ModifierKind::Stored { form, type_name } => {
            let type_name = type_name.iter().map(|(schema, last)| qualified(schema.as_ref(), last, quoted));
            format!(" stored {}", Vec::from_iter([name(form)].into_iter().chain(type_name)).join(" "))
        }
        ModifierKind::By(fields) => {
            let names = joined(fields, ",", |joining| qualified(joining.model.as_ref(), &joining.field, name));
            if fields.len() == 1 { format!(" by {names}") } else { format!(" by [{names}]") }
        }
    });
    let comments = comment_lines(&field.comments);
    let line_end = if comments.is_empty() { "" } else { "\n" };
    format!("{line_end}{comments}{}: {}{modifiers}", name(&field.name), type_of(&field.of))
}

fn type_of(of: &Type) -> String {
    let text = match &of.kind {
        TypeKind::Named(named) => name(named),
        TypeKind::List(element) => format!("[{}]", type_of(element)),
        TypeKind::Record(fields) => format!("{{{}}}", joined(fields, ",", field)),
        TypeKind::Invalid => INVALID.into(),
    };
    if of.optional { text + "?" } else { text }
}

fn path(expression: &Expression) -> String {
    match &expression.kind {
        ExpressionKind::Path(names) => some(names, ".", name),
        _ => INVALID.into(),
    }
}

/// A path, a call or arithmetic.
fn reference(expression: &Expression) -> String {
    match &expression.kind {
        ExpressionKind::Call { name: function, arguments } => {
            format!("{}({})", name(function), joined(arguments, ",", value))
        }
        ExpressionKind::Arithmetic { first, rest } => match is_product(rest) {
            Some(in_product) => {
                let rest = joined(rest, "", |(operator, next)| {
                    format!(" {} {}", operator.as_str(), operand(next, in_product))
                });
                operand(first, in_product) + &rest
            }
            None => INVALID.into(),
        },
        _ => path(expression),
    }
}

/// `None` for what is neither a sum nor a product.
fn is_product(operations: &[(ArithmeticOperator, Expression)]) -> Option<bool> {
    let mut multiplies = operations.iter().map(|(operator, _)| *operator == ArithmeticOperator::Multiply);
    multiplies.next().filter(|&first| multiplies.all(|next| next == first))
}

fn operand(expression: &Expression, in_product: bool) -> String {
    match &expression.kind {
        ExpressionKind::Arithmetic { rest, .. } if in_product || is_product(rest) != Some(true) => {
            format!("({})", reference(expression))
        }
        ExpressionKind::Duration(..0) => format!("({})", value(expression)),
        ExpressionKind::Int(_) | ExpressionKind::Float(_) | ExpressionKind::Duration(_) => value(expression),
        _ => reference(expression),
    }
}

fn duration(mut seconds: u64) -> String {
    let mut text = String::new();
    for (unit, length) in [('d', 86_400), ('h', 3_600), ('m', 60), ('s', 1)] {
        if seconds >= length || (length == 1 && text.is_empty()) {
            text.push_str(&format!("{}{unit}", seconds / length));
            seconds %= length;
        }
    }
    text
}

fn value(expression: &Expression) -> String {
    match &expression.kind {
        ExpressionKind::Null => "null".into(),
        ExpressionKind::Bool(value) => value.to_string(),
        ExpressionKind::Int(value) => value.to_string(),
        ExpressionKind::Float(digits) if digits.parse().is_ok_and(f64::is_finite) => digits.clone(),
        ExpressionKind::Duration(seconds) => {
            format!("{}{}", if *seconds < 0 { "-" } else { "" }, duration(seconds.unsigned_abs()))
        }
        ExpressionKind::String(text) => string(text),
        ExpressionKind::List(elements) => format!("[{}]", joined(elements, ",", value)),
        ExpressionKind::Object(entries) => format!("{{{}}}", joined(entries, ",", entry)),
        ExpressionKind::With { base, changes } => {
            format!("{} with {{{}}}", reference(base), joined(changes, ",", entry))
        }
        ExpressionKind::Path(names) if let [lone] = names.as_slice() => {
            quoted_if(matches!(lone.text.as_str(), "null" | "true" | "false"), lone)
        }
        _ => reference(expression),
    }
}

fn entry(entry: &Entry) -> String {
    let key = match &entry.key.kind {
        ExpressionKind::String(text) => string(text),
        ExpressionKind::Path(names) if let [lone] = names.as_slice() => quoted_if(lone.quoted, lone),
        _ => reference(&entry.key),
    };
    format!("{key}: {}", value(&entry.value))
}
