//! The tables and types that the statements so far have left, and the changes that concern more than one table.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use policy_ir::catalog::{Catalog, ColumnType, Engine, Enumeration, ForeignKey, Name, Table};

use super::column::WrittenType;
use super::tokens::Path;

/// Bounds what `LIKE` and `INHERITS` can copy.
const MAX_COLUMNS: usize = 1_000_000;
/// Bounds the time: a change looks through its table, and a rename or a drop through all of them.
const MAX_STEPS: usize = 200_000_000;
/// Schemas on the search path.
const MAX_SEARCHED: usize = 16;

pub(super) enum Refusal {
    /// The statement does not fit the tables as they are, so the database would refuse it.
    Conflict(String),
    /// It names something that the SQL did not create, and that may be from elsewhere.
    Unknown(String),
    Limit(String),
}

pub(super) type Applied<T = ()> = Result<T, Refusal>;

/// A schema and a name, as the database compares them.
type Key = (String, String);

/// An enum or a domain.
#[derive(Clone)]
pub(super) struct Defined {
    pub of: ColumnType,
    pub is_required: bool,
    pub is_generated: bool,
}

pub(super) struct Replay {
    /// It gets its tables at the end.
    pub catalog: Catalog,
    /// By a number that counts up, so in order of creation.
    pub tables: BTreeMap<usize, Table>,
    numbers: HashMap<Key, usize>,
    /// The tables that inherit from each, or are its partitions.
    pub heirs: HashMap<usize, Vec<usize>>,
    /// The indexes that MySQL made for foreign keys, by table and name. Each gives way to a later one that serves.
    pub stand_ins: HashSet<(usize, String)>,
    types: HashMap<Key, Defined>,
    /// The schema that an application's connection is taken to be in.
    home: String,
    /// Where names without a schema are looked for. Empty for the home.
    search_path: Vec<String>,
    /// What that goes back to when the transaction ends.
    session_path: Vec<String>,
    /// SQLite's `legacy_alter_table`, under which foreign keys do not follow a rename.
    pub leaves_references: bool,
    created: usize,
    columns: usize,
    steps: usize,
}

impl Replay {
    pub fn new(engines: Vec<Engine>) -> Self {
        let home = match engines.first() {
            Some(Engine::Postgres) => "public",
            Some(Engine::Sqlite) => "main",
            _ => "",
        };
        let ignores_table_case = engines.len() > 1 || engines == [Engine::Sqlite];
        Self {
            catalog: Catalog { engines, ignores_table_case, tables: Vec::new() },
            tables: BTreeMap::new(),
            numbers: HashMap::new(),
            heirs: HashMap::new(),
            stand_ins: HashSet::new(),
            types: HashMap::new(),
            home: home.to_owned(),
            search_path: Vec::new(),
            session_path: Vec::new(),
            leaves_references: false,
            created: 0,
            columns: 0,
            steps: 0,
        }
    }

    /// Gives each foreign key the name of its table as that is spelled.
    pub fn finish(mut self) -> Catalog {
        let names: HashMap<Key, Name> = self.tables.values().map(|it| (self.key(&it.name), it.name.clone())).collect();
        let mut tables = Vec::from_iter(std::mem::take(&mut self.tables).into_values());
        for key in tables.iter_mut().flat_map(|table| &mut table.foreign_keys) {
            names.get(&self.key(&key.table)).into_iter().for_each(|name| key.table.clone_from(name));
        }
        Catalog { tables, ..self.catalog }
    }

    pub fn is(&self, engine: Engine) -> bool {
        self.catalog.engines == [engine]
    }

    pub fn spend(&mut self, steps: usize, columns: usize) -> Applied {
        (self.steps, self.columns) = (self.steps + steps, self.columns + columns);
        match () {
            () if self.columns > MAX_COLUMNS => {
                Err(Refusal::Limit(format!("the schema has more than {MAX_COLUMNS} columns")))
            }
            () if self.steps > MAX_STEPS => {
                Err(Refusal::Limit("too many changes to too large a schema; give a dump of it".to_owned()))
            }
            () => Ok(()),
        }
    }

    /// Accounts for a look through every table.
    pub fn spend_on_all(&mut self) -> Applied {
        let size = |table: &Table| 1 + table.indexes.len() + table.foreign_keys.len();
        self.spend(self.tables.values().map(size).sum(), 0)
    }

    /// MySQL's `USE`. The first database is the application's own.
    pub fn enter(&mut self, database: &str) {
        if self.tables.is_empty() {
            database.clone_into(&mut self.home);
        }
        self.set_search_path([database], false);
    }

    pub fn set_search_path<'a>(&mut self, schemas: impl IntoIterator<Item = &'a str>, is_local: bool) {
        let schemas = schemas.into_iter().take(MAX_SEARCHED).filter(|it| !["", "$user", "pg_catalog"].contains(it));
        self.search_path = schemas.map(str::to_owned).collect();
        if !is_local {
            self.session_path.clone_from(&self.search_path);
        }
    }

    pub fn end_transaction(&mut self) {
        self.search_path.clone_from(&self.session_path);
    }

    /// MySQL minds the case of a table on some systems only, so there a migration may spell it in any.
    fn key(&self, name: &Name) -> Key {
        let fold = |text: &str| if self.is(Engine::Postgres) { text.to_owned() } else { text.to_ascii_lowercase() };
        (fold(&name.schema), fold(&name.name))
    }

    pub fn in_schema(&self, schema: &str, name: &str) -> Name {
        let is_on_path = schema == self.home || (schema == "main" && self.catalog.engines.contains(&Engine::Sqlite));
        Name { schema: if is_on_path { &self.home } else { schema }.to_owned(), name: name.to_owned(), is_on_path }
    }

    /// The names that a path may stand for. The first is the one that it creates.
    fn candidates(&self, path: &Path) -> Vec<Name> {
        let schemas = match &path.schema {
            Some(schema) => std::slice::from_ref(schema),
            None if self.search_path.is_empty() => std::slice::from_ref(&self.home),
            None => &self.search_path,
        };
        schemas.iter().map(|schema| self.in_schema(schema, &path.name)).collect()
    }

    pub fn new_name(&self, path: &Path) -> Name {
        self.candidates(path).into_iter().next().unwrap_or_default()
    }

    pub fn number(&self, name: &Name) -> Option<usize> {
        self.numbers.get(&self.key(name)).copied()
    }

    pub fn find(&self, path: &Path) -> Applied<usize> {
        let number = self.candidates(path).iter().find_map(|name| self.number(name));
        number.ok_or_else(|| Refusal::Unknown(format!("no table `{path}` has been created by this point")))
    }

    pub fn table(&mut self, number: usize) -> Applied<&mut Table> {
        self.tables.get_mut(&number).ok_or_else(|| Refusal::Unknown("its table has been dropped".to_owned()))
    }

    /// The table that has an index of this name.
    pub fn find_index(&mut self, path: &Path) -> Applied<usize> {
        self.spend_on_all()?;
        let schemas = self.candidates(path);
        let has_it = |table: &Table| {
            table.indexes.iter().any(|index| index.name.eq_ignore_ascii_case(&path.name))
                && schemas.iter().any(|name| name.schema == table.name.schema)
        };
        let found = self.tables.iter().find(|(_, table)| has_it(table)).map(|(number, _)| *number);
        found.ok_or_else(|| Refusal::Unknown(format!("no index `{path}` has been created by this point")))
    }

    fn register(&mut self, name: &Name, number: usize) -> Applied {
        if self.number(name).is_some_and(|other| other != number) {
            return Err(Refusal::Conflict(format!("there is already a table `{name}`")));
        }
        self.numbers.insert(self.key(name), number);
        Ok(())
    }

    pub fn create(&mut self, table: Table) -> Applied<usize> {
        self.created += 1;
        self.register(&table.name, self.created)?;
        self.tables.insert(self.created, table);
        Ok(self.created)
    }

    /// Visits each foreign key that leads to the table, and drops those for which `keep` is false.
    pub fn revise_references(&mut self, table: &Name, mut keep: impl FnMut(&mut ForeignKey) -> bool) -> Applied {
        self.spend_on_all()?;
        let is_exact = self.is(Engine::Postgres);
        let is_same = |one: &str, other: &str| if is_exact { one == other } else { one.eq_ignore_ascii_case(other) };
        let leads_there =
            |key: &ForeignKey| is_same(&key.table.name, &table.name) && is_same(&key.table.schema, &table.schema);
        self.tables.values_mut().for_each(|other| other.foreign_keys.retain_mut(|key| !leads_there(key) || keep(key)));
        Ok(())
    }

    pub fn rename(&mut self, number: usize, new: &Name) -> Applied {
        self.register(new, number)?;
        let table = self.table(number)?;
        let old = std::mem::replace(&mut table.name, new.clone());
        for key in &mut table.foreign_keys {
            // MySQL renames the foreign keys that it named.
            if let Some(count) = key.name.strip_prefix(&format!("{}_ibfk_", old.name)) {
                key.name = format!("{}_ibfk_{count}", new.name);
            }
        }
        if self.key(&old) != self.key(new) {
            self.numbers.remove(&self.key(&old));
        }
        let is_followed = !self.leaves_references;
        self.revise_references(&old, |key| {
            if is_followed {
                key.table.clone_from(new);
            }
            true
        })
    }

    /// PostgreSQL drops the foreign keys that lead to it. In the others they wait for a new table of that name.
    pub fn drop_table(&mut self, number: usize) -> Applied {
        let (mut doomed, are_kept) = (vec![number], !self.is(Engine::Postgres));
        while let Some(number) = doomed.pop() {
            let Some(table) = self.tables.remove(&number) else { continue };
            self.numbers.remove(&self.key(&table.name));
            self.revise_references(&table.name, |_| are_kept)?;
            doomed.extend(self.heirs.remove(&number).unwrap_or_default());
        }
        Ok(())
    }

    /// Renames a schema, or with no new name drops all that is in it.
    pub fn move_schema(&mut self, old: &str, new: Option<&str>) -> Applied {
        self.spend(self.tables.len() + self.types.len(), 0)?;
        let tables = self.tables.iter().filter(|(_, table)| table.name.schema == old);
        for (number, name) in Vec::from_iter(tables.map(|(number, table)| (*number, table.name.name.clone()))) {
            match new {
                Some(new) => self.rename(number, &self.in_schema(new, &name))?,
                None => self.drop_table(number)?,
            }
        }
        for (schema, name) in Vec::from_iter(self.types.keys().filter(|(schema, _)| schema == old).cloned()) {
            let path = Path { schema: Some(schema), name };
            match new {
                Some(new) => self.rename_type(&path, Some(new), None)?,
                None => self.drop_type(&path).map(drop)?,
            }
        }
        Ok(())
    }

    fn find_type(&self, path: &Path) -> Option<(Name, &Defined)> {
        self.candidates(path).into_iter().find_map(|name| self.types.get(&self.key(&name)).map(|found| (name, found)))
    }

    pub fn resolve(&self, written: &WrittenType) -> Defined {
        let enumeration = written.values.clone().map(|values| Arc::new(Enumeration { name: None, values }));
        let plain = || Defined {
            of: ColumnType { text: written.text.clone(), enumeration, ..ColumnType::default() },
            is_required: false,
            is_generated: false,
        };
        let mut defined = self.find_type(&written.path).map_or_else(plain, |(_, defined)| defined.clone());
        defined.of.dimensions += written.dimensions;
        defined.is_required &= written.dimensions == 0;
        defined
    }

    pub fn define(&mut self, name: &Name, defined: Defined) -> Applied {
        if self.types.contains_key(&self.key(name)) {
            return Err(Refusal::Conflict(format!("there is already a type `{name}`")));
        }
        self.types.insert(self.key(name), defined);
        Ok(())
    }

    /// Changes an enum, in all the columns and domains that use it. Any other type is left alone.
    pub fn alter_enum(&mut self, path: &Path, change: impl FnOnce(&mut Enumeration)) -> Applied {
        let found = self.find_type(path).filter(|(_, defined)| !defined.of.is_domain);
        let Some(old) = found.and_then(|(_, defined)| defined.of.enumeration.clone()) else { return Ok(()) };
        self.spend(self.columns + self.types.len() + 16 * old.values.len(), 0)?;
        let mut new = Enumeration::clone(&old);
        change(&mut new);
        let new = Arc::new(new);
        let columns = self.tables.values_mut().flat_map(|table| &mut table.columns).map(|column| &mut column.of);
        let uses = columns.chain(self.types.values_mut().map(|defined| &mut defined.of));
        uses.filter_map(|of| of.enumeration.as_mut())
            .filter(|it| Arc::ptr_eq(it, &old))
            .for_each(|it| *it = Arc::clone(&new));
        Ok(())
    }

    pub fn rename_type(&mut self, path: &Path, schema: Option<&str>, name: Option<&str>) -> Applied {
        let Some((old, _)) = self.find_type(path) else { return Ok(()) };
        let new = self.in_schema(schema.unwrap_or(&old.schema), name.unwrap_or(&old.name));
        self.alter_enum(path, |enumeration| enumeration.name = Some(new.clone()))?;
        self.types.remove(&self.key(&old)).map_or(Ok(()), |defined| self.define(&new, defined))
    }

    /// Gives the tables and names of the columns that have the type, if it is an enum.
    pub fn drop_type(&mut self, path: &Path) -> Applied<Vec<(usize, String)>> {
        self.spend(self.columns, 0)?;
        let Some(name) = self.find_type(path).map(|(name, _)| name) else { return Ok(Vec::new()) };
        self.types.remove(&self.key(&name));
        let columns = self.tables.iter().flat_map(|(number, table)| table.columns.iter().map(move |it| (*number, it)));
        let has_it = |of: &ColumnType| of.enumeration.as_ref().is_some_and(|it| it.name.as_ref() == Some(&name));
        Ok(columns
            .filter(|(_, column)| has_it(&column.of))
            .map(|(number, column)| (number, column.name.clone()))
            .collect())
    }
}
