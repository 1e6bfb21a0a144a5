//! Reads a column's definition: its type, and the clauses that say whether it is null, filled, a key or a reference.

use policy_ir::catalog::{Engine, IndexKind};

use super::tokens::{Kind, Path, Token, Tokens};

/// A type is copied to each column of its domain, and no real one is longer.
const MAX_TYPE_BYTES: usize = 200;
/// Clauses that shape no model: alone, before a name or another single token, and before brackets.
const BARE_CLAUSES: &str = "NOT DEFERRABLE|DEFERRABLE|NOT ENFORCED|ENFORCED|NO INHERIT|NULLS NOT DISTINCT|\
    NULLS DISTINCT|STORED|VIRTUAL|PERSISTENT|INVISIBLE|VISIBLE|FIRST|ASC|DESC|BINARY|ASCII|UNICODE|COMPRESSED|\
    WITH SYSTEM VERSIONING|WITHOUT SYSTEM VERSIONING|NOT SECONDARY";
const CLAUSES_WITH_ARGUMENT: &str = "COLLATE|CHARACTER SET|CHARSET|COMMENT|COMPRESSION|STORAGE|COLUMN_FORMAT|SRID|AFTER|\
    MATCH|INITIALLY|ON CONFLICT|USING INDEX TABLESPACE|CHECK|INCLUDE|OPTIONS|WITH OPTIONS|WITH";
/// What ends a type, besides those.
const OTHER_CLAUSES: &str = "NOT|NULL|DEFAULT|PRIMARY|KEY|UNIQUE|REFERENCES|CONSTRAINT|GENERATED|AS|ON|USING|\
    AUTO_INCREMENT|AUTOINCREMENT";
/// The words that may follow a type's first.
const TYPE_WORDS: &str = "VARYING|PRECISION|CHARACTER|CHAR|VARCHAR|UNSIGNED|SIGNED|ZEROFILL|WITH TIME ZONE|\
    WITHOUT TIME ZONE|BIG INT|INT|INTEGER|YEAR|MONTH|DAY|HOUR|MINUTE|SECOND|TO";

#[derive(Clone, Default)]
pub(super) struct WrittenType {
    /// Its first word, which may name a type of the schema.
    pub path: Path,
    /// In lower case, without a schema or the marks of an array.
    pub text: String,
    pub dimensions: usize,
    /// Those of MySQL's `ENUM(...)`.
    pub values: Option<Vec<String>>,
}

/// An index or a key, with no name if the database makes one up.
#[derive(Clone)]
pub(super) enum Constraint {
    Index { name: Option<String>, kind: IndexKind, columns: Vec<String> },
    ForeignKey { name: Option<String>, columns: Vec<String>, table: Path, referred: Vec<String> },
}

#[derive(Clone, Default)]
pub(super) struct Definition {
    pub name: String,
    pub of: WrittenType,
    pub is_required: bool,
    pub is_generated: bool,
    pub constraints: Vec<Constraint>,
}

fn starts_clause(tokens: Tokens<'_>) -> bool {
    !tokens.starts_with("WITH TIME ZONE")
        && [OTHER_CLAUSES, BARE_CLAUSES, CLAUSES_WITH_ARGUMENT].iter().any(|phrases| tokens.starts_with(phrases))
}

fn lower_case(tokens: &[Token], separator: &str) -> String {
    Vec::from_iter(tokens.iter().map(|token| token.text.to_lowercase())).join(separator)
}

pub(super) fn read_type(tokens: &mut Tokens<'_>, engines: &[Engine]) -> WrittenType {
    let is_quoted = tokens.first().is_some_and(|token| token.kind == Kind::QuotedName);
    let is_missing = starts_clause(*tokens) && !tokens.starts_with("BINARY");
    let Some(path) = (!is_missing).then(|| tokens.path()).flatten() else { return WrittenType::default() };
    let mut of = WrittenType { text: path.name.to_lowercase(), path, ..WrittenType::default() };
    // In quotes, it is PostgreSQL's type for one byte.
    if is_quoted && of.text == "char" && engines == [Engine::Postgres] {
        of.text = "\"char\"".to_owned();
    }
    loop {
        let before = tokens.0;
        let is_word = tokens.first().is_some_and(|token| token.kind == Kind::Word);
        if let Some(group) = tokens.group() {
            match of.text.as_str() {
                "enum" => of.values = Some(group.parts().filter_map(|mut part| part.text()).collect()),
                "set" => {}
                _ => of.text.extend(["(", &lower_case(group.0, ""), ")"]),
            }
        } else if tokens.eat("ARRAY") || tokens.starts_with("[") {
            tokens.starts_with("[").then(|| tokens.step());
            of.dimensions += 1;
        } else if !starts_clause(*tokens)
            && (tokens.eat(TYPE_WORDS) || (is_word && engines == [Engine::Sqlite] && tokens.name().is_some()))
        {
            of.text.extend([" ", &lower_case(before.split_at(before.len() - tokens.0.len()).0, " ")]);
        } else {
            of.text.truncate(of.text.floor_char_boundary(MAX_TYPE_BYTES));
            return of;
        }
    }
}

/// Passes an expression, and says whether it is a plain null.
pub(super) fn skip_value(tokens: &mut Tokens<'_>) -> bool {
    let is_null = tokens.starts_with("NULL|( NULL )|( NULL ::");
    let mut needs_operand = true;
    while let Some(token) = tokens.first() {
        if tokens.eat("NEXT VALUE FOR|AT TIME ZONE|INTERVAL") {
            needs_operand = true;
        } else if tokens.eat("CASE") {
            tokens.until("END");
        } else if needs_operand || token.kind != Kind::Word {
            needs_operand = token.kind == Kind::Mark && !token.is("(") && !token.is("[") && !token.text.ends_with('\'');
            tokens.step();
        } else if starts_clause(*tokens) || !tokens.eat(TYPE_WORDS) {
            break;
        }
    }
    is_null
}

/// Reads what follows `REFERENCES`.
pub(super) fn read_reference(
    tokens: &mut Tokens<'_>,
    name: Option<String>,
    columns: Vec<String>,
) -> Option<Constraint> {
    let table = tokens.path()?;
    let referred = if tokens.starts_with("(") { tokens.names()? } else { Vec::new() };
    Some(Constraint::ForeignKey { name, columns, table, referred })
}

/// A clause that is not known is passed over, and added to `unknown`.
pub(super) fn read_column<'a>(
    mut tokens: Tokens<'a>,
    engines: &[Engine],
    unknown: &mut Vec<Tokens<'a>>,
) -> Option<Definition> {
    let name = tokens.name()?;
    let of = read_type(&mut tokens, engines);
    Some(read_clauses(Definition { name, of, ..Definition::default() }, tokens, unknown))
}

pub(super) fn read_clauses<'a>(
    mut column: Definition,
    mut tokens: Tokens<'a>,
    unknown: &mut Vec<Tokens<'a>>,
) -> Definition {
    let is_serial =
        column.of.text.trim_start_matches("big").trim_start_matches("small").trim_end_matches(['2', '4', '8'])
            == "serial";
    (column.is_required, column.is_generated) = (is_serial, is_serial);
    let mut constraint = None;
    while !tokens.is_empty() {
        let (start, name) = (tokens, constraint.take());
        let index = |kind| Constraint::Index { name: name.clone(), kind, columns: vec![column.name.clone()] };
        if tokens.eat("CONSTRAINT") {
            constraint = tokens.name();
        } else if tokens.eat("NOT NULL") {
            column.is_required = true;
        } else if tokens.eat("DEFAULT") {
            column.is_generated |= !skip_value(&mut tokens);
        } else if tokens.eat("CHARACTER SET binary|CHARSET binary") {
            column.of.text = column.of.text.replace("char", "binary").replace("text", "blob");
        } else if column.of.text == "longtext" && tokens.starts_with("CHECK ( json_valid") {
            column.of.text += " check json_valid";
        } else if tokens.eat("PRIMARY KEY|KEY") {
            column.constraints.push(index(IndexKind::Primary));
        } else if tokens.eat("UNIQUE KEY|UNIQUE") {
            column.constraints.push(index(IndexKind::Unique));
        } else if tokens.eat("GENERATED ALWAYS AS|GENERATED BY DEFAULT AS|AS|AUTO_INCREMENT|AUTOINCREMENT") {
            let is_counted = start.starts_with("AUTO_INCREMENT") || tokens.eat("IDENTITY|ROW START|ROW END");
            (column.is_generated, column.is_required) = (true, column.is_required || is_counted);
            tokens.group();
        } else if tokens.eat("ON DELETE|ON UPDATE") {
            if !tokens.eat("SET NULL|SET DEFAULT|NO ACTION") {
                skip_value(&mut tokens);
            }
            tokens.group();
        } else if tokens.eat("REFERENCES") {
            let reference = read_reference(&mut tokens, name, vec![column.name.clone()]);
            unknown.extend(reference.is_none().then_some(start));
            column.constraints.extend(reference);
        } else if !skip_clause(&mut tokens) {
            tokens.step();
            while !tokens.is_empty() && !starts_clause(tokens) {
                tokens.step();
            }
            unknown.push(Tokens(start.0.split_at(start.0.len() - tokens.0.len()).0));
        }
    }
    column
}

/// Passes a clause that shapes no model, if one comes next.
fn skip_clause(tokens: &mut Tokens<'_>) -> bool {
    if tokens.eat("NULL|WITH OPTIONS") || tokens.eat(BARE_CLAUSES) {
        return true;
    }
    tokens.eat(CLAUSES_WITH_ARGUMENT) && (tokens.path().is_some() || !tokens.step().is_empty())
}
