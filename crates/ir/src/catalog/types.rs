//! The one table from column types to the declarations under which a filter and the row check agree.

use std::fmt;

use super::Engine::{self, MySql, Postgres, Sqlite};
use super::{Catalog, ColumnType, Name};
use crate::error::quote_whole;
use crate::schema::{Field, Schema};
use crate::stored::Stored;
use crate::value::{Base, Type};

/// A field's type and what follows `stored`. Any enum is `Base::Enum(0)`, and any record or nested list `Base::Record(0)`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Declaration {
    pub of: Type,
    pub stored: Option<Stored>,
}

const fn plain(base: Base) -> Declaration {
    Declaration { of: Type::of(base), stored: None }
}

const fn stored(base: Base, form: Stored) -> Declaration {
    Declaration { of: Type::of(base), stored: Some(form) }
}

const BOOL: &Declaration = &plain(Base::Bool);
const INT: &Declaration = &plain(Base::Int);
const FLOAT: &Declaration = &plain(Base::Float);
const DECIMAL: &Declaration = &plain(Base::Decimal);
const STRING: &Declaration = &plain(Base::String);
const ENUM: &Declaration = &plain(Base::Enum(0));
const UUID: &Declaration = &plain(Base::Uuid);
const TIMESTAMP: &Declaration = &plain(Base::Timestamp);
const DATE: &Declaration = &plain(Base::Date);
const IP: &Declaration = &plain(Base::Ip);
/// No condition reads it, so it fits every column.
const OPAQUE: &Declaration = &plain(Base::Json);
/// What is stored as JSON: records and nested lists, and outside PostgreSQL all lists.
const DOCUMENT: &Declaration = &plain(Base::Record(0));
const PADDED: &Declaration = &stored(Base::String, Stored::Padded);
const PADDED_ENUM: &Declaration = &stored(Base::Enum(0), Stored::Padded);
const CITEXT: &Declaration = &stored(Base::String, Stored::Citext);
const SINGLE: &Declaration = &stored(Base::Float, Stored::Single);
const ZONELESS: &Declaration = &stored(Base::Timestamp, Stored::Zoneless);
const SECONDS: &Declaration = &stored(Base::Timestamp, Stored::Seconds);
const MILLISECONDS: &Declaration = &stored(Base::Timestamp, Stored::Milliseconds);
const BYTES: &Declaration = &stored(Base::Uuid, Stored::Bytes);
const HEX: &Declaration = &stored(Base::Uuid, Stored::Hex);
const UUID_TEXT: &Declaration = &stored(Base::Uuid, Stored::Text);

struct Row {
    engine: Engine,
    /// Separated by `|`. A name with a length wins over one without.
    names: &'static str,
    /// The first is what an import writes.
    fitting: &'static [&'static Declaration],
    /// These give the right rows too, but without the column's index.
    slow: &'static [&'static Declaration],
    /// What to tell a person, where the type does not say how values are stored.
    doubt: Option<&'static str>,
}

const fn row(engine: Engine, names: &'static str, fitting: &'static [&'static Declaration]) -> Row {
    Row { engine, names, fitting, slow: &[], doubt: None }
}

/// Stands for `numeric(p, 0)` where an `Int` holds every value.
const WHOLE: &str = "whole numeric";
const WHOLE_DIGITS: u32 = 18;
/// The largest `p` with which `float(p)` is in single precision.
const SINGLE_BITS: u32 = 24;

const SQLITE_TIME: &str = "SQLite does not say how a time is stored. `Timestamp` is for text; for a number, \
    write `Timestamp stored milliseconds` (as Prisma stores it) or `Timestamp stored seconds`";
const SQLITE_UUID: &str = "SQLite does not say how a UUID is stored. `Uuid` is for hyphenated text; \
    otherwise write `Uuid stored bytes` (as sqlx stores it) or `Uuid stored hex`";
const SQLITE_UNTYPED: &str = "SQLite does not say what it holds; write its type in place of `Json` if a rule reads it";
const SQLITE_STRING: &str = "SQLite takes `STRING` for a numeric type, so a filter can miss rows where text looks \
    like a number; make the column `TEXT`";
const SIXTEEN_BYTES: &str = "16 bytes are taken for a UUID; if they are something else, write `Json`";
const BY_DATABASE: &str = "its precision depends on the database, which the SQL does not tell. \
    Give `--dialect`, or write `Float stored single` if it has 4 bytes";

const SQLITE_TEXT: &[&Declaration] =
    &[STRING, PADDED, ENUM, PADDED_ENUM, UUID, HEX, TIMESTAMP, DATE, IP, DECIMAL, DOCUMENT];

#[rustfmt::skip]
const ROWS: &[Row] = &[
    row(Postgres, "bool|boolean", &[BOOL]),
    row(Postgres, "smallint|int2|smallserial|serial2|oid", &[INT]),
    row(Postgres, "int|integer|int4|serial|serial4", &[INT, SECONDS]),
    row(Postgres, "bigint|int8|bigserial|serial8", &[INT, SECONDS, MILLISECONDS]),
    row(Postgres, WHOLE, &[INT, DECIMAL]),
    row(Postgres, "numeric|decimal|dec", &[DECIMAL]),
    row(Postgres, "real|float4", &[SINGLE]),
    row(Postgres, "double precision|float8|float", &[FLOAT]),
    row(Postgres, "text|name|varchar|character varying|char varying", &[STRING, ENUM, UUID_TEXT, HEX]),
    row(Postgres, "char(36)|character(36)", &[PADDED, PADDED_ENUM, UUID_TEXT]),
    row(Postgres, "char(32)|character(32)", &[PADDED, PADDED_ENUM, HEX]),
    row(Postgres, "char|character|bpchar", &[PADDED, PADDED_ENUM]),
    Row { slow: &[STRING, ENUM], ..row(Postgres, "citext", &[CITEXT]) },
    Row { slow: &[STRING], ..row(Postgres, "uuid", &[UUID]) },
    row(Postgres, "bytea", &[OPAQUE, BYTES]),
    row(Postgres, "timestamptz|timestamp with time zone", &[TIMESTAMP]),
    row(Postgres, "timestamp|timestamp without time zone", &[ZONELESS]),
    row(Postgres, "date", &[DATE]),
    row(Postgres, "inet|cidr", &[IP]),
    row(Postgres, "json|jsonb", &[OPAQUE, DOCUMENT]),

    row(MySql, "bool|boolean|tinyint(1)", &[BOOL, INT]),
    row(MySql, "bit(1)", &[BOOL]),
    row(MySql, "year", &[INT]),
    row(MySql, "tinyint|int1|smallint|int2|mediumint|int3", &[INT, BOOL]),
    row(MySql, "int|integer|int4", &[INT, BOOL, SECONDS]),
    row(MySql, "bigint|int8|serial", &[INT, BOOL, SECONDS, MILLISECONDS]),
    row(MySql, WHOLE, &[INT, DECIMAL]),
    row(MySql, "numeric|decimal|dec|fixed", &[DECIMAL]),
    row(MySql, "float|float4", &[SINGLE]),
    row(MySql, "double|double precision|real|float8", &[FLOAT]),
    // MySQL strips the padding as it reads.
    row(MySql, "char|character", &[STRING, PADDED, ENUM, PADDED_ENUM, UUID, HEX, IP]),
    row(MySql, "varchar|character varying|char varying|tinytext|text|mediumtext|longtext",
        &[STRING, ENUM, UUID, HEX, IP, DOCUMENT]),
    row(MySql, "enum", &[ENUM, STRING]),
    row(MySql, "set", &[STRING]),
    row(MySql, "uuid", &[UUID]),
    Row { doubt: Some(SIXTEEN_BYTES), ..row(MySql, "binary(16)", &[BYTES]) },
    row(MySql, "varbinary|tinyblob|blob|mediumblob|longblob", &[OPAQUE, BYTES]),
    row(MySql, "datetime|timestamp", &[TIMESTAMP]),
    row(MySql, "date", &[DATE]),
    row(MySql, "json", &[OPAQUE, DOCUMENT]),
    // What MariaDB makes of `json`.
    row(MySql, "longtext check json_valid", &[OPAQUE, STRING, DOCUMENT]),

    row(Sqlite, "bool|boolean|tinyint(1)", &[BOOL, INT]),
    row(Sqlite, "integer", &[INT, BOOL, SECONDS, MILLISECONDS]),
    row(Sqlite, WHOLE, &[INT, DECIMAL]),
    row(Sqlite, "numeric|decimal|number", &[DECIMAL, FLOAT, INT, BOOL]),
    row(Sqlite, "real", &[FLOAT]),
    row(Sqlite, "text", SQLITE_TEXT),
    Row { doubt: Some(SQLITE_STRING), ..row(Sqlite, "string", SQLITE_TEXT) },
    // These have numeric affinity. A constant such as "2024" would be compared as a number, so a `String` does not fit.
    Row { doubt: Some(SQLITE_UUID), ..row(Sqlite, "uuid", &[UUID, HEX, BYTES]) },
    Row {
        doubt: Some(SQLITE_TIME),
        ..row(Sqlite, "datetime|timestamp|timestamptz|timestamp with time zone|timestamp without time zone",
              &[TIMESTAMP, SECONDS, MILLISECONDS, INT])
    },
    row(Sqlite, "date", &[DATE, TIMESTAMP, SECONDS, MILLISECONDS, INT]),
    row(Sqlite, "json|jsonb", &[OPAQUE, DOCUMENT]),
    row(Sqlite, "blob", &[OPAQUE, BYTES, DOCUMENT]),
    Row {
        doubt: Some(SQLITE_UNTYPED),
        ..row(Sqlite, "any", &[OPAQUE, BOOL, INT, FLOAT, DECIMAL, STRING, PADDED, ENUM, PADDED_ENUM, UUID, HEX, BYTES,
                               TIMESTAMP, SECONDS, MILLISECONDS, DATE, IP, DOCUMENT])
    },
];

/// SQLite takes any words for a type, and goes by the first of these that they contain.
const AFFINITIES: [(&str, &str); 8] = [
    ("int", "integer"),
    ("char", "text"),
    ("clob", "text"),
    ("text", "text"),
    ("blob", "blob"),
    ("real", "real"),
    ("floa", "real"),
    ("doub", "real"),
];

/// Parts of the names of other databases' types, in which SQLite would find `int`.
const FALSE_INTEGERS: [&str; 3] = ["interval", "point", "range"];

/// A type's words without those that change nothing here, and what is in its brackets.
fn name_and_arguments(text: &str) -> (String, Vec<&str>) {
    let (before, rest) = text.split_once('(').unwrap_or((text, ""));
    let (arguments, after) = rest.rsplit_once(')').unwrap_or_default();
    let words = before.split(' ').chain(after.split(' ')).filter_map(|word| match word {
        "" | "unsigned" | "signed" | "zerofill" | "national" => None,
        "nchar" => Some("char"),
        "nvarchar" => Some("varchar"),
        _ => Some(word),
    });
    (Vec::from_iter(words).join(" "), arguments.split(',').map(str::trim).filter(|it| !it.is_empty()).collect())
}

fn find_row(engine: Engine, text: &str) -> Option<&'static Row> {
    let named = |name: &str| ROWS.iter().find(|row| row.engine == engine && row.names.split('|').any(|it| it == name));
    let (name, arguments) = name_and_arguments(text);
    let is_at_most = |number: &str, most| number.parse().is_ok_and(|number: u32| number <= most);
    let special = match (name.as_str(), arguments.as_slice()) {
        ("numeric" | "decimal" | "dec", [digits] | [digits, "0"]) if is_at_most(digits, WHOLE_DIGITS) => named(WHOLE),
        ("numeric" | "decimal" | "dec", []) if engine == MySql => named(WHOLE),
        ("float", [bits]) => named(if is_at_most(bits, SINGLE_BITS) { "float4" } else { "float8" }),
        ("bit", []) => named("bit(1)"),
        (_, [length]) => named(&format!("{name}({length})")),
        _ => None,
    };
    let affinity = || AFFINITIES.iter().find(|(part, _)| name.contains(part)).map_or("any", |(_, affinity)| affinity);
    special.or_else(|| named(&name)).or_else(|| named(affinity()).filter(|_| engine == Sqlite))
}

/// What one database's column takes.
struct Choices {
    engine: Engine,
    fitting: Vec<Declaration>,
    slow: Vec<Declaration>,
    doubt: Option<&'static str>,
}

/// How well a declaration fits a column, from the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    Wrong,
    /// It is wrong on some of the databases that the SQL may be for.
    Uncertain,
    Slow,
    Right,
}

fn native_enum(schema: Option<&str>, name: &Name) -> Declaration {
    stored(Base::Enum(0), Stored::Enum { schema: schema.map(str::to_owned), name: name.name.clone() })
}

impl Choices {
    fn of(engine: Engine, column: &ColumnType) -> Option<Choices> {
        let owned = |list: &[&Declaration]| Vec::from_iter(list.iter().copied().cloned());
        let (fitting, slow, doubt) = match column.enumeration.as_ref().map(|enumeration| &enumeration.name) {
            Some(Some(name)) if !column.is_domain => {
                let spellings = [name.needed_schema(), Some(&name.schema)].map(|schema| native_enum(schema, name));
                (spellings.into(), owned(&[ENUM, STRING]), None)
            }
            Some(_) => (owned(&[ENUM, STRING]), Vec::new(), None),
            None => find_row(engine, &column.text).map(|row| (owned(row.fitting), owned(row.slow), row.doubt))?,
        };
        let choices = Choices { engine, fitting, slow, doubt };
        match column.dimensions {
            0 => Some(choices),
            1 if engine == Postgres => Some(choices.in_array(column)),
            _ => None,
        }
    }

    fn in_array(self, column: &ColumnType) -> Choices {
        let listed = |elements: Vec<Declaration>| {
            let lists =
                elements.into_iter().map(|element| Declaration { of: Type { lists: 1, ..element.of }, ..element });
            Vec::from_iter(
                lists.filter(|it| it.of.is_plain() && it.stored.as_ref().is_none_or(|form| form.fits(it.of))),
            )
        };
        let (fitting, slow) = (listed(self.fitting), listed(self.slow));
        if column.enumeration.is_some() || !column.text.contains("var") {
            return Choices { slow: if fitting.is_empty() { Vec::new() } else { slow }, fitting, ..self };
        }
        let varchar = fitting.iter().map(|list| Declaration { of: list.of, stored: Some(Stored::Varchar) }).collect();
        Choices { fitting: varchar, slow: fitting, ..self }
    }

    fn fit(&self, declaration: &Declaration) -> Fit {
        let declaration = match &declaration.stored {
            _ if self.engine == Postgres => declaration,
            _ if declaration.of.is_list() => DOCUMENT,
            // These tell PostgreSQL's types apart, and mean nothing to the others.
            Some(Stored::Citext | Stored::Enum { .. } | Stored::Zoneless | Stored::Text) => &plain(declaration.of.base),
            _ => declaration,
        };
        match () {
            () if self.fitting.contains(declaration) => Fit::Right,
            () if self.slow.contains(declaration) => Fit::Slow,
            () => Fit::Wrong,
        }
    }
}

impl Catalog {
    /// Those of each database that the SQL may be for, and that has the type.
    fn choices(&self, column: &ColumnType) -> Vec<Choices> {
        let mut choices = Vec::from_iter(self.engines.iter().filter_map(|engine| Choices::of(*engine, column)));
        // SQLite takes any name, so it must not vouch alone for what may be another database's `time` or `interval`.
        if let ([only], [engine, _, ..]) = (choices.as_slice(), self.engines.as_slice())
            && only.engine == Sqlite
            && !column.text.is_empty()
            && (only.doubt == Some(SQLITE_UNTYPED) || FALSE_INTEGERS.iter().any(|part| column.text.contains(part)))
        {
            let opaque = Choices { engine: *engine, fitting: vec![OPAQUE.clone()], slow: Vec::new(), doubt: None };
            choices.insert(0, opaque);
        }
        choices
    }

    /// The declaration to write for a column, and what a person should know if its type leaves a doubt.
    pub fn declaration(&self, column: &ColumnType) -> (Declaration, Option<&'static str>) {
        let choices = self.choices(column);
        let firsts = || choices.iter().filter_map(|choices| choices.fitting.first());
        let doubt = choices.iter().find_map(|choices| choices.doubt);
        match firsts().find(|first| self.fit(column, first) == Fit::Right) {
            Some(common) => (common.clone(), doubt),
            None if firsts().any(|first| first == SINGLE) => (FLOAT.clone(), Some(BY_DATABASE)),
            None => (firsts().next().unwrap_or(OPAQUE).clone(), doubt),
        }
    }

    pub(super) fn fit(&self, column: &ColumnType, declaration: &Declaration) -> Fit {
        let fits = Vec::from_iter(self.choices(column).iter().map(|choices| choices.fit(declaration)));
        match (fits.iter().min(), fits.iter().max()) {
            _ if declaration == OPAQUE => Fit::Right,
            (Some(Fit::Wrong), Some(Fit::Slow | Fit::Right)) => Fit::Uncertain,
            (worst, _) => worst.copied().unwrap_or(Fit::Wrong),
        }
    }

    /// The declaration that fits the column and is nearest to this one: of the same type, if there is such a one.
    pub(super) fn nearest(&self, column: &ColumnType, declaration: &Declaration) -> Declaration {
        let mut fitting = self.choices(column).into_iter().flat_map(|choices| choices.fitting);
        fitting.find(|other| other.of == declaration.of).unwrap_or_else(|| self.declaration(column).0)
    }
}

impl Declaration {
    pub(super) fn of(field: &Field) -> Declaration {
        let of = match field.of {
            Type { base: Base::Json, lists: 0 } => field.of,
            of if !of.is_plain() => DOCUMENT.of,
            Type { base: Base::Enum(_), lists } => Type { lists, ..ENUM.of },
            of => of,
        };
        Declaration { of, stored: field.stored.as_deref().cloned() }
    }

    /// The name of the type or of its elements, which for any enum is `enum`.
    pub fn base_name(&self) -> String {
        Schema::default().type_name(Type::of(self.of.base))
    }

    /// As a policy writes it, with this name for the type or its elements.
    pub(super) fn written(&self, base: &str, is_optional: bool) -> impl fmt::Display {
        fmt::from_fn(move |formatter| {
            if self.of.is_list() { write!(formatter, "[{base}]") } else { formatter.write_str(base) }?;
            formatter.write_str(if is_optional { "?" } else { "" })?;
            self.stored.iter().try_for_each(|form| write!(formatter, " stored {}", form.as_str()))?;
            let Some(Stored::Enum { schema, name }) = &self.stored else { return Ok(()) };
            write!(formatter, " {}", qualified(schema.as_deref(), name))
        })
    }
}

/// The name of a table or type as a policy writes it.
pub(super) fn qualified(schema: Option<&str>, name: &str) -> String {
    Vec::from_iter(schema.into_iter().chain([name]).map(quote_whole)).join(".")
}
