//! Applies the statements on indexes, types and schemas, and those that rename or drop. Each gives `None` for a form
//! that it does not know.

use std::sync::Arc;

use policy_ir::catalog::{ColumnType, Enumeration, IndexKind};

use super::change::{Among, Change, read_index};
use super::column::{Constraint, Definition, read_clauses, read_type};
use super::replay::{Applied, Defined, Refusal, Replay};
use super::table::made_up_name;
use super::tokens::{Path, Tokens};

/// Passes over a refusal for something that is not there.
pub(super) fn if_exists(is_optional: bool, applied: Applied) -> Applied {
    match applied {
        Err(Refusal::Unknown(_)) if is_optional => Ok(()),
        other => other,
    }
}

pub(super) fn create_index(replay: &mut Replay, mut tokens: Tokens<'_>) -> Option<Applied> {
    let kind = if tokens.eat("UNIQUE") { IndexKind::Unique } else { IndexKind::Plain };
    let is_searched = tokens.eat("FULLTEXT|SPATIAL");
    tokens.eat("INDEX CONCURRENTLY|INDEX");
    let if_new = tokens.eat("IF NOT EXISTS");
    let path = tokens.until("ON").path().unwrap_or_default();
    let name = Some(path.name).filter(|name| !name.is_empty());
    tokens.eat("ON ONLY|ON");
    let table = tokens.path()?;
    let mut index = match is_searched {
        true => Constraint::Index { name: name.clone(), kind, columns: Vec::new() },
        false => read_index(tokens, name.clone(), kind)?,
    };
    // SQLite puts the schema before the name of the index.
    Some(replay.find(&Path { schema: table.schema.or(path.schema), ..table }).and_then(|number| {
        // PostgreSQL ends its name in `idx` even if it is unique, unlike that of a constraint.
        if let Constraint::Index { name: unnamed @ None, columns, .. } = &mut index {
            *unnamed = Some(made_up_name(replay.table(number)?, columns, "idx", false));
        }
        let is_there = if_new && replay.table(number)?.indexes.iter().any(|index| Some(&index.name) == name.as_ref());
        if is_there { Ok(()) } else { replay.change(number, Change::Constrain(index), "") }
    }))
}

pub(super) fn create_type(replay: &mut Replay, mut tokens: Tokens<'_>) -> Option<Applied> {
    let name = replay.new_name(&tokens.path()?);
    if !tokens.eat("AS ENUM") {
        return Some(Ok(()));
    }
    let values = tokens.group()?.parts().map(|mut part| part.text()).collect::<Option<_>>()?;
    let enumeration = Some(Arc::new(Enumeration { name: Some(name.clone()), values }));
    let of = ColumnType { text: "enum".to_owned(), enumeration, ..ColumnType::default() };
    Some(replay.define(&name, Defined { of, is_required: false, is_generated: false }))
}

pub(super) fn create_domain(replay: &mut Replay, mut tokens: Tokens<'_>) -> Option<Applied> {
    let name = replay.new_name(&tokens.path()?);
    tokens.eat("AS");
    let base = replay.resolve(&read_type(&mut tokens, &replay.catalog.engines));
    let mut unknown = Vec::new();
    let own = read_clauses(Definition::default(), tokens, &mut unknown);
    let defined = Defined {
        of: ColumnType { is_domain: true, ..base.of },
        is_required: base.is_required || own.is_required,
        is_generated: base.is_generated || own.is_generated,
    };
    Some(replay.define(&name, defined)).filter(|_| unknown.is_empty())
}

pub(super) fn alter_type(replay: &mut Replay, mut tokens: Tokens<'_>) -> Option<Applied> {
    let path = tokens.path()?;
    Some(if tokens.eat("ADD VALUE IF NOT EXISTS|ADD VALUE") {
        let (value, is_after) = (tokens.text()?, tokens.eat("AFTER"));
        tokens.eat("BEFORE");
        let neighbour = tokens.text();
        replay.alter_enum(&path, |Enumeration { values, .. }| {
            let position = values.iter().position(|other| Some(other) == neighbour.as_ref());
            if !values.contains(&value) {
                values.insert(position.map_or(values.len(), |position| position + usize::from(is_after)), value);
            }
        })
    } else if tokens.eat("RENAME VALUE") {
        let (old, new) = (tokens.text()?, tokens.eat("TO").then(|| tokens.text())??);
        replay.alter_enum(&path, |it| it.values.iter_mut().filter(|it| **it == old).for_each(|it| it.clone_from(&new)))
    } else if tokens.eat("RENAME TO") {
        replay.rename_type(&path, None, Some(&tokens.name()?))
    } else if tokens.eat("SET SCHEMA") {
        replay.rename_type(&path, Some(&tokens.name()?), None)
    } else if tokens.starts_with("SET NOT NULL|DROP NOT NULL") {
        return None;
    } else {
        Ok(())
    })
}

/// Renames an index or a schema.
pub(super) fn rename(replay: &mut Replay, mut tokens: Tokens<'_>) -> Option<Applied> {
    let (is_schema, _, is_optional) = (tokens.eat("SCHEMA"), tokens.eat("INDEX"), tokens.eat("IF EXISTS"));
    let (path, new) = (tokens.path()?, tokens.eat("RENAME TO").then(|| tokens.name())??);
    if is_schema {
        return Some(replay.move_schema(&path.name, Some(&new)));
    }
    let renamed =
        replay.find_index(&path).and_then(|it| replay.change(it, Change::RenameConstraint { old: path.name, new }, ""));
    Some(if_exists(is_optional, renamed))
}

pub(super) fn rename_tables(replay: &mut Replay, tokens: Tokens<'_>) -> Option<Applied> {
    let pair = |mut part: Tokens<'_>| Some((part.path()?, part.eat("TO").then(|| part.path())??));
    let pairs: Vec<(Path, Path)> = tokens.parts().map(pair).collect::<Option<_>>()?;
    Some(pairs.iter().try_for_each(|(old, new)| replay.rename(replay.find(old)?, &replay.new_name(new))))
}

pub(super) fn drop_all(replay: &mut Replay, mut tokens: Tokens<'_>) -> Option<Applied> {
    let noun = tokens.step().first()?.text.to_ascii_uppercase();
    tokens.eat("CONCURRENTLY");
    let is_optional = tokens.eat("IF EXISTS");
    let paths: Vec<Path> = tokens.parts().map(|mut part| part.path()).collect::<Option<_>>()?;
    tokens.until("ON");
    let table = tokens.eat("ON").then(|| tokens.path()).flatten();
    Some(paths.into_iter().try_for_each(|path| match noun.as_str() {
        // What is not there is as good as dropped, and may have been a temporary table.
        "TABLE" | "VIEW" => if_exists(true, replay.find(&path).and_then(|number| replay.drop_table(number))),
        "INDEX" => {
            let number = match &table {
                Some(table) => replay.find(table),
                None => replay.find_index(&path),
            };
            let change = Change::DropConstraint { name: path.name, among: Among::Indexes, if_exists: is_optional };
            if_exists(is_optional, number.and_then(|number| replay.change(number, change, "")))
        }
        "SCHEMA" | "DATABASE" => replay.move_schema(&path.name, None),
        _ => replay.drop_type(&path)?.iter().try_for_each(|(number, column)| replay.drop_column(*number, column)),
    }))
}
