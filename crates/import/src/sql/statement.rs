//! Tells the statements that define things from the others, and applies `CREATE TABLE` and `ALTER TABLE`.

use policy_ir::catalog::{Engine, Table, TableKind};

use super::change::{Change, ChangeReader, ColumnChange};
use super::column::Definition;
use super::objects::{
    alter_type, create_domain, create_index, create_type, drop_all, if_exists, rename, rename_tables,
};
use super::reader::Reader;
use super::replay::{Applied, Refusal};
use super::script::{Fault, Result};
use super::tokens::{Kind, Token, Tokens};

const MODIFIERS: &str = "GLOBAL|LOCAL|UNLOGGED|FOREIGN|MATERIALIZED|RECURSIVE|ONLINE|IGNORE";
const KEPT_CASE: &str = "names keep their case, since the SQL does not tell which database it is for. \
    For PostgreSQL, which folds them, give `--dialect postgres`";

impl Reader {
    /// Applies the statement, or reports that it cannot be read. False if it is of another kind.
    pub fn definition(&mut self, whole: Tokens<'_>) -> Result<bool> {
        let (mut tokens, line) = (whole, whole.line());
        let Some(verb) = tokens.step().first().map(|verb| verb.text.to_ascii_uppercase()) else { return Ok(false) };
        let replaces = tokens.eat("OR REPLACE");
        while verb != "USE" && tokens.eat(MODIFIERS) {}
        if tokens.starts_with("ALGORITHM|DEFINER|SQL SECURITY") {
            tokens.until("VIEW|FUNCTION|PROCEDURE|TRIGGER|EVENT");
        }
        let applied = match verb.as_str() {
            "CREATE" if tokens.eat("TEMP|TEMPORARY") => Some(Ok(())),
            "DROP" if tokens.eat("TEMPORARY") => Some(Ok(())),
            "CREATE" if tokens.eat("TABLE") => self.create_table(tokens, replaces)?.map(Ok),
            "ALTER" if tokens.eat("TABLE") => self.alter_table(tokens)?.map(Ok),
            "ALTER" if tokens.starts_with("VIEW") && tokens.has("RENAME TO|SET SCHEMA") && tokens.eat("VIEW") => {
                self.alter_table(tokens)?.map(Ok)
            }
            "CREATE" if tokens.eat("VIEW|VIRTUAL TABLE") => self.create_view(tokens),
            "VIEW" => self.create_view(tokens),
            "CREATE" if tokens.starts_with("POLICY") => {
                self.remark(line, "row-level security policies are not imported; write them as rules");
                Some(Ok(()))
            }
            "CREATE" if tokens.starts_with("INDEX|UNIQUE|FULLTEXT|SPATIAL") => create_index(&mut self.replay, tokens),
            "CREATE" if tokens.eat("TYPE") => create_type(&mut self.replay, tokens),
            "CREATE" if tokens.eat("DOMAIN") => create_domain(&mut self.replay, tokens),
            "ALTER" if tokens.eat("TYPE|DOMAIN") => alter_type(&mut self.replay, tokens),
            "ALTER" if tokens.has("RENAME TO") && tokens.starts_with("INDEX|SCHEMA") => {
                rename(&mut self.replay, tokens)
            }
            "RENAME" if tokens.eat("TABLE|TABLES") => rename_tables(&mut self.replay, tokens),
            "DROP" if tokens.starts_with("TABLE|VIEW|INDEX|TYPE|DOMAIN|SCHEMA|DATABASE") => {
                drop_all(&mut self.replay, tokens)
            }
            "USE" => tokens.name().map(|database| self.replay.enter(&database)).map(Ok),
            "SET" | "RESET" if tokens.eat("SESSION search_path|search_path") => {
                let schemas = tokens.0.iter().skip(1).filter(|it| it.kind != Kind::Mark && !it.is("DEFAULT"));
                self.replay.set_search_path(schemas.map(|it| it.text.as_str()), whole.starts_with("SET LOCAL"));
                return Ok(false);
            }
            "SELECT" | "PERFORM" if tokens.eat("pg_catalog . set_config|set_config") => {
                if let Some(Tokens([name, _, value, _, is_local])) = tokens.group()
                    && name.text == "search_path"
                {
                    let schemas = value.text.split(',').map(|schema| schema.trim_matches([' ', '"']));
                    self.replay.set_search_path(schemas, is_local.is("TRUE"));
                }
                return Ok(false);
            }
            "COMMIT" | "END" => {
                self.replay.end_transaction();
                return Ok(false);
            }
            "PRAGMA" if tokens.eat("legacy_alter_table =") => {
                self.replay.leaves_references = tokens.starts_with("ON|TRUE") || tokens.shown() == "1";
                return Ok(false);
            }
            _ => return Ok(false),
        };
        ensure_whole(whole)?;
        match applied {
            Some(applied) => self.settle(line, applied)?,
            None => self.gap(line, format!("`{}` is not understood, so it is not applied", whole.shown())),
        }
        Ok(true)
    }

    fn create_view(&mut self, mut tokens: Tokens<'_>) -> Option<Applied> {
        tokens.eat("IF NOT EXISTS");
        let (place, name) = (self.place(tokens.line()), self.replay.new_name(&tokens.path()?));
        if self.replay.number(&name).is_some() {
            return Some(Ok(()));
        }
        Some(self.replay.create(Table { name, kind: TableKind::Unlisted, place, ..Table::default() }).map(drop))
    }

    /// Reads each part by itself, so that one that is not known costs no other.
    fn changes<'a, Changes: IntoIterator<Item = Change>>(
        &mut self,
        parts: Tokens<'a>,
        read: impl Fn(&mut ChangeReader<'a, '_>, Tokens<'a>) -> Changes,
    ) -> Vec<(usize, Change)> {
        let mut reader = ChangeReader { engines: &self.replay.catalog.engines, unknown: Vec::new() };
        let lined = |part: Tokens<'a>| read(&mut reader, part).into_iter().map(move |change| (part.line(), change));
        let changes = parts.parts().flat_map(lined).collect();
        for unknown in reader.unknown {
            self.gap(unknown.line(), format!("`{}` is not understood, so it is passed over", unknown.shown()));
        }
        changes
    }

    fn create_table(&mut self, mut tokens: Tokens<'_>, replaces: bool) -> Result<Option<()>> {
        let (line, if_new, first) = (tokens.line(), tokens.eat("IF NOT EXISTS"), tokens.first());
        let Some(path) = tokens.path() else { return Ok(None) };
        let name = self.replay.new_name(&path);
        match self.replay.number(&name) {
            _ if name.name.starts_with("sqlite_") && self.replay.catalog.engines.contains(&Engine::Sqlite) => {
                return Ok(Some(()));
            }
            Some(_) if if_new => return Ok(Some(())),
            Some(number) if replaces => {
                self.replay.drop_table(number).or_else(|refusal| self.settle(line, Err(refusal)))?
            }
            _ => {}
        }
        let partitioned = tokens.eat("PARTITION OF").then(|| tokens.path()).flatten();
        let elements = if tokens.starts_with("LIKE") { Some(tokens) } else { tokens.group() };
        let kind = match elements {
            _ if partitioned.is_some() => TableKind::Partition,
            Some(_) if !tokens.has("AS|SELECT") => TableKind::Plain,
            _ if tokens.has("AS|SELECT|OF") => TableKind::Unlisted,
            _ => return Ok(None),
        };
        let elements = elements.filter(|_| kind == TableKind::Plain).unwrap_or(Tokens(&[]));
        let has_capital = |token: &Token| token.kind == Kind::Word && token.text.contains(char::is_uppercase);
        let is_mixed = |token: &Token| has_capital(token) && token.text.contains(char::is_lowercase);
        if matches!(self.replay.catalog.engines.as_slice(), [Engine::Postgres, _, ..])
            && (first.is_some_and(has_capital) || elements.parts().filter_map(Tokens::first).any(is_mixed))
        {
            self.remark(line, KEPT_CASE);
        }
        let number = match self.replay.create(Table { name, kind, place: self.place(line), ..Table::default() }) {
            Ok(number) => number,
            Err(refusal) => return self.settle(line, Err(refusal)).map(Some),
        };
        let mut options = tokens;
        options.until("INHERITS");
        let inherited = options.eat("INHERITS").then(|| options.group()).flatten();
        let parents = inherited.into_iter().flat_map(Tokens::parts).filter_map(|mut part| part.path());
        for parent in parents.chain(partitioned) {
            let inherited = self.replay.find(&parent).and_then(|parent| {
                self.replay.heirs.entry(parent).or_default().push(number);
                self.replay.copy(number, parent, true, kind == TableKind::Partition)
            });
            self.settle(line, inherited)?;
        }
        self.fill(number, elements)?;
        // In SQLite, such a key is the row's number.
        if self.replay.catalog.engines.contains(&Engine::Sqlite)
            && !tokens.has("WITHOUT ROWID")
            && let Ok(table) = self.replay.table(number)
            && let [key] = table.primary_key().to_vec().as_slice()
        {
            let keys = table.columns.iter_mut().filter(|column| column.name == *key && column.of.text == "integer");
            keys.for_each(|column| column.is_generated = true);
        }
        Ok(Some(()))
    }

    /// Gives a new table its columns, and then the constraints on them.
    fn fill(&mut self, number: usize, elements: Tokens<'_>) -> Result<()> {
        let mut changes = self.changes(elements, |reader, element| [reader.element(element)]);
        changes.sort_by_key(|(_, change)| {
            !matches!(change, Change::Column(ColumnChange::Add { .. }) | Change::Copy { .. })
        });
        let inherited = self.replay.table(number).map(|table| table.columns.clone()).unwrap_or_default();
        for (line, mut change) in changes {
            if let Change::Column(ColumnChange::Add { definition, .. }) = &change
                && let Some(column) = inherited.iter().find(|column| column.name == definition.name)
            {
                let definition =
                    Definition { is_required: definition.is_required || !column.is_nullable, ..definition.clone() };
                change = Change::Column(ColumnChange::Redefine { old: column.name.clone(), definition });
            }
            let applied = self.replay.change(number, change, &self.place(line));
            self.settle(line, applied)?;
        }
        Ok(())
    }

    fn alter_table(&mut self, mut tokens: Tokens<'_>) -> Result<Option<()>> {
        let (line, is_optional, is_alone) = (tokens.line(), tokens.eat("IF EXISTS"), tokens.eat("ONLY"));
        let Some(path) = tokens.path() else { return Ok(None) };
        tokens.eat("*");
        let mut changes = self.changes(tokens, |reader, action| reader.action(action));
        // pg_dump also alters sequences in this way.
        changes.retain(|(_, change)| !matches!(change, Change::Nothing));
        let found = self.replay.find(&path).and_then(|number| Ok((number, self.replay.descendants(number)?)));
        let (number, heirs) = match found {
            Ok(found) => found,
            Err(refusal) => {
                return self.settle(line, if_exists(is_optional || changes.is_empty(), Err(refusal))).map(Some);
            }
        };
        // The databases go in this order, whatever that of the parts.
        changes.sort_by_key(|(_, change)| match change {
            Change::DropConstraint { .. } | Change::DropPrimaryKey => 0,
            Change::Column(_) => 1,
            _ => 2,
        });
        for (line, change) in changes {
            let place = self.place(line);
            for heir in heirs.iter().filter(|_| !is_alone) {
                let Change::Column(change) = &change else { break };
                let mut inherited = change.clone();
                if let ColumnChange::Add { definition, .. } = &mut inherited {
                    definition.constraints.clear();
                }
                if let Err(limit @ Refusal::Limit(_)) = self.replay.change(*heir, Change::Column(inherited), &place) {
                    self.settle(line, Err(limit))?;
                }
            }
            let applied = self.replay.change(number, change, &place);
            self.settle(line, applied)?;
        }
        Ok(Some(()))
    }
}

/// Refuses a statement with a bracket that is not closed, or that has run into the next for want of a semicolon.
fn ensure_whole(mut tokens: Tokens<'_>) -> Result<()> {
    let count = |mark| tokens.0.iter().filter(|token| token.is(mark)).count();
    if count("(") != count(")") {
        return Err(Fault::new(tokens.line(), "the brackets of this statement do not pair up"));
    }
    tokens.step();
    tokens.until("CREATE TABLE|CREATE INDEX|CREATE UNIQUE|CREATE TYPE|ALTER TABLE|DROP TABLE");
    match tokens.first() {
        Some(next) => Err(Fault {
            help: Some("add a `;` before it"),
            ..Fault::new(next.line, "expected the end of the statement")
        }),
        None => Ok(()),
    }
}
