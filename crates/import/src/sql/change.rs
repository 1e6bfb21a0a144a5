//! Reads the parts of `CREATE TABLE` and `ALTER TABLE`, one at a time, as changes to a table.

use policy_ir::catalog::{Engine, IndexKind};

use super::column::{Constraint, Definition, WrittenType, read_column, read_reference, read_type, skip_value};
use super::tokens::{Kind, Path, Tokens};

/// Parts of `ALTER TABLE` that shape no model.
const IDLE_ACTIONS: &str = "OWNER TO|ENABLE|DISABLE|FORCE|NO FORCE|VALIDATE|CLUSTER ON|REPLICA IDENTITY|SET|RESET|\
    OPTIONS|ALTER CONSTRAINT|ALTER CHECK|DROP CHECK|ENGINE|AUTO_INCREMENT|COMMENT|\
    ALGORITHM|LOCK|ROW_FORMAT|CONVERT TO|DEFAULT|CHARACTER SET|CHARSET|COLLATE|ORDER BY|PARTITION BY|ADD PARTITION (|\
    REMOVE PARTITIONING|ADD SYSTEM VERSIONING|DROP SYSTEM VERSIONING";
const IDLE_COLUMN_ACTIONS: &str = "SET STATISTICS|SET STORAGE|SET COMPRESSION|SET VISIBLE|SET INVISIBLE|SET GENERATED|SET EXPRESSION|SET (|RESET|RESTART|OPTIONS";

/// A change that a table's heirs and partitions also get.
#[derive(Clone)]
pub(super) enum ColumnChange {
    Add {
        definition: Definition,
        if_new: bool,
    },
    /// MySQL's `MODIFY` and `CHANGE`.
    Redefine {
        old: String,
        definition: Definition,
    },
    Drop {
        name: String,
        if_exists: bool,
    },
    Rename {
        old: String,
        new: String,
    },
    SetType(String, WrittenType),
    SetNullable(String, bool),
    SetGenerated(String, bool),
}

/// MySQL names its foreign keys apart from its indexes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Among {
    All,
    ForeignKeys,
    Indexes,
}

pub(super) enum Change {
    Column(ColumnChange),
    Constrain(Constraint),
    /// `PRIMARY KEY USING INDEX`.
    Promote {
        index: String,
        name: Option<String>,
        kind: IndexKind,
    },
    DropConstraint {
        name: String,
        among: Among,
        if_exists: bool,
    },
    DropPrimaryKey,
    RenameConstraint {
        old: String,
        new: String,
    },
    /// `LIKE`.
    Copy {
        from: Path,
        with_defaults: bool,
        with_indexes: bool,
    },
    Rename(Path),
    SetSchema(String),
    Attach(Path),
    Detach(Path),
    /// `NO INHERIT`.
    Leave(Path),
    Nothing,
}

/// Reads changes, and gathers what it does not know.
pub(super) struct ChangeReader<'a, 'e> {
    pub engines: &'e [Engine],
    pub unknown: Vec<Tokens<'a>>,
}

/// An index on what is in the next brackets. One that is partial or has an expression promises no uniqueness.
pub(super) fn read_index(mut tokens: Tokens<'_>, name: Option<String>, kind: IndexKind) -> Option<Constraint> {
    let column = |mut part: Tokens<'_>| {
        let name = part.name()?;
        let is_prefix = |group: Tokens<'_>| matches!(group.0, [length] if length.kind == Kind::Number);
        let is_plain = part.group().is_none_or(is_prefix) && part.first().is_none_or(|next| next.kind != Kind::Mark);
        is_plain.then_some(name)
    };
    tokens.until("(");
    let parts = Vec::from_iter(tokens.group()?.parts().map(column));
    let is_whole = !parts.is_empty() && parts.iter().all(Option::is_some) && !tokens.has("WHERE");
    let columns = parts.into_iter().map_while(|part| part).collect();
    Some(Constraint::Index { name, kind: if is_whole { kind } else { IndexKind::Plain }, columns })
}

impl<'a> ChangeReader<'a, '_> {
    fn or_unknown(&mut self, tokens: Tokens<'a>, change: Option<Change>) -> Change {
        self.unknown.extend(change.is_none().then_some(tokens));
        change.unwrap_or(Change::Nothing)
    }

    /// A column or constraint of `CREATE TABLE`.
    pub fn element(&mut self, tokens: Tokens<'a>) -> Change {
        let change = self.added(tokens);
        self.or_unknown(tokens, change)
    }

    fn column(&mut self, tokens: Tokens<'a>) -> Option<Definition> {
        read_column(tokens, self.engines, &mut self.unknown)
    }

    /// Whether it is MySQL's `KEY name (column)`, and not a column such as `key varchar(10)`.
    fn is_index(&self, mut tokens: Tokens<'_>) -> bool {
        if !self.engines.contains(&Engine::MySql) || !tokens.eat("KEY|INDEX|FULLTEXT|SPATIAL") {
            return false;
        }
        let is_short = self.engines == [Engine::MySql] || tokens.until("(").0.len() <= 1;
        tokens.until("(");
        let first = tokens.group().and_then(Tokens::first);
        is_short && first.is_some_and(|first| !matches!(first.kind, Kind::Number | Kind::Text))
    }

    fn added(&mut self, mut tokens: Tokens<'a>) -> Option<Change> {
        const CONSTRAINTS: &str = "PRIMARY KEY|UNIQUE|FOREIGN KEY|CHECK (|EXCLUDE USING|EXCLUDE (|PERIOD FOR";
        let is_named = tokens.eat("CONSTRAINT IF NOT EXISTS|CONSTRAINT");
        let mut name = if is_named && !tokens.starts_with(CONSTRAINTS) { tokens.name() } else { None };
        let mut name_index = |tokens: &mut Tokens<'_>| {
            tokens.eat("KEY|INDEX");
            tokens.eat("IF NOT EXISTS");
            if tokens.starts_with("USING|NULLS") { name.take() } else { tokens.name().or(name.take()) }
        };
        if self.is_index(tokens) {
            let is_searched = tokens.eat("FULLTEXT|SPATIAL");
            let name = name_index(&mut tokens);
            let unusable = Constraint::Index { name: name.clone(), kind: IndexKind::Plain, columns: Vec::new() };
            return if is_searched { Some(unusable) } else { read_index(tokens, name, IndexKind::Plain) }
                .map(Change::Constrain);
        }
        let kind = if tokens.starts_with("UNIQUE") { IndexKind::Unique } else { IndexKind::Primary };
        if tokens.eat("PRIMARY KEY|UNIQUE") {
            let name = name_index(&mut tokens);
            if tokens.eat("USING INDEX") {
                return Some(Change::Promote { index: tokens.name()?, name, kind });
            }
            read_index(tokens, name, kind).map(Change::Constrain)
        } else if tokens.eat("FOREIGN KEY") {
            tokens.until("(");
            let columns = tokens.names()?;
            tokens.eat("REFERENCES").then(|| read_reference(&mut tokens, name, columns))?.map(Change::Constrain)
        } else if is_named && tokens.eat("NOT NULL") {
            Some(Change::Column(ColumnChange::SetNullable(tokens.name()?, false)))
        } else if tokens.starts_with(CONSTRAINTS) {
            Some(Change::Nothing)
        } else if is_named {
            None
        } else if tokens.eat("LIKE") {
            let includes =
                |what: &str| self.engines == [Engine::MySql] || tokens.has(&format!("INCLUDING ALL|INCLUDING {what}"));
            let (with_defaults, with_indexes) = (includes("DEFAULTS"), includes("INDEXES"));
            Some(Change::Copy { from: tokens.path()?, with_defaults, with_indexes })
        } else {
            tokens.eat("COLUMN");
            let if_new = tokens.eat("IF NOT EXISTS");
            Some(Change::Column(ColumnChange::Add { definition: self.column(tokens)?, if_new }))
        }
    }

    /// One part of `ALTER TABLE`.
    pub fn action(&mut self, tokens: Tokens<'a>) -> Vec<Change> {
        let mut several = tokens;
        if let Some(group) = several.eat("ADD COLUMN|ADD").then(|| several.group()).flatten() {
            return group.parts().map(|element| self.element(element)).collect();
        }
        let change = self.altered(tokens);
        vec![self.or_unknown(tokens, change)]
    }

    fn altered(&mut self, mut tokens: Tokens<'a>) -> Option<Change> {
        let renamed = |mut tokens: Tokens<'_>| Some((tokens.name()?, tokens.eat("TO").then(|| tokens.name())??));
        let is_mysql = self.engines.contains(&Engine::MySql) && tokens.0.len() > 2;
        Some(if tokens.eat("SET SCHEMA") {
            Change::SetSchema(tokens.name()?)
        } else if tokens.starts_with(IDLE_ACTIONS)
            || is_mysql && tokens.starts_with("DROP PARTITION")
            || tokens.starts_with("ALTER INDEX") && tokens.has("VISIBLE|INVISIBLE|IGNORED")
        {
            Change::Nothing
        } else if tokens.eat("ADD") {
            self.added(tokens)?
        } else if tokens.eat("DROP PRIMARY KEY") {
            Change::DropPrimaryKey
        } else if tokens.eat("DROP") {
            let among = match () {
                () if tokens.eat("CONSTRAINT") => Some(Among::All),
                () if tokens.eat("FOREIGN KEY") => Some(Among::ForeignKeys),
                () => (is_mysql && tokens.eat("INDEX|KEY")).then_some(Among::Indexes),
            };
            tokens.eat("COLUMN");
            let (if_exists, name) = (tokens.eat("IF EXISTS"), tokens.name()?);
            tokens.eat("CASCADE|RESTRICT");
            match among {
                _ if !tokens.is_empty() => return None,
                Some(among) => Change::DropConstraint { name, among, if_exists },
                None => Change::Column(ColumnChange::Drop { name, if_exists }),
            }
        } else if tokens.eat("ALTER COLUMN|ALTER") {
            self.altered_column(tokens.name()?, tokens)?
        } else if tokens.eat("MODIFY COLUMN|MODIFY") {
            let definition = self.column(tokens)?;
            Change::Column(ColumnChange::Redefine { old: definition.name.clone(), definition })
        } else if tokens.eat("CHANGE COLUMN|CHANGE") {
            Change::Column(ColumnChange::Redefine { old: tokens.name()?, definition: self.column(tokens)? })
        } else if tokens.eat("ATTACH PARTITION") {
            Change::Attach(tokens.path()?)
        } else if tokens.eat("DETACH PARTITION") {
            Change::Detach(tokens.path()?)
        } else if tokens.eat("NO INHERIT") {
            Change::Leave(tokens.path()?)
        } else if !tokens.eat("RENAME") {
            return None;
        } else if tokens.eat("TO|AS") || !tokens.has("TO") {
            Change::Rename(tokens.path()?)
        } else if tokens.0.len() == 4 && tokens.eat("CONSTRAINT|INDEX|KEY") {
            renamed(tokens).map(|(old, new)| Change::RenameConstraint { old, new })?
        } else {
            tokens.eat("COLUMN");
            renamed(tokens).map(|(old, new)| Change::Column(ColumnChange::Rename { old, new }))?
        })
    }

    fn altered_column(&self, name: String, mut tokens: Tokens<'a>) -> Option<Change> {
        Some(Change::Column(if tokens.eat("SET DATA TYPE|TYPE") {
            ColumnChange::SetType(name, read_type(&mut tokens, self.engines))
        } else if tokens.starts_with("SET NOT NULL|DROP NOT NULL") {
            ColumnChange::SetNullable(name, tokens.starts_with("DROP"))
        } else if tokens.eat("SET DEFAULT") {
            ColumnChange::SetGenerated(name, !skip_value(&mut tokens))
        } else if tokens.starts_with("ADD GENERATED|DROP DEFAULT|DROP IDENTITY|DROP EXPRESSION") {
            ColumnChange::SetGenerated(name, tokens.starts_with("ADD"))
        } else {
            return tokens.starts_with(IDLE_COLUMN_ACTIONS).then_some(Change::Nothing);
        }))
    }
}
