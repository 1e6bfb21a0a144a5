//! Maps SQL's column types to the language's.

use sqlparser::ast::{ArrayElemTypeDef, DataType, EnumMember, ObjectName};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum SqlType {
    /// The name of a built-in type of the language.
    Scalar(&'static str),
    /// An integer that the database counts up.
    Serial,
    /// MySQL's `ENUM(...)`.
    Enum(Vec<String>),
    /// An enum or domain of the script, or else a type that conditions cannot use. In lower case.
    Named(String),
    List(Box<SqlType>),
}

const SCALARS: [(&str, &str); 7] = [
    ("Bool", "bool boolean"),
    ("Int", "int integer tinyint smallint mediumint bigint int2 int4 int8 int64 signed unsigned year oid"),
    ("Float", "real float float4 float8 double numeric decimal dec number"),
    (
        "String",
        "text tinytext mediumtext longtext char character varchar nchar nvarchar bpchar clob string citext name",
    ),
    ("Uuid", "uuid"),
    ("Timestamp", "timestamp timestamptz datetime date"),
    ("Json", "json jsonb"),
];

impl SqlType {
    pub(super) fn of(data_type: &DataType) -> Self {
        match data_type {
            DataType::Zerofill(inner) | DataType::Collate(inner, _) => Self::of(inner),
            DataType::Array(ArrayElemTypeDef::SquareBracket(inner, _) | ArrayElemTypeDef::Qualified(inner, _)) => {
                match **inner {
                    DataType::Array(_) => Self::Named("array of arrays".to_owned()),
                    _ => Self::List(Box::new(Self::of(inner))),
                }
            }
            DataType::Enum(members, _) => {
                let label = |(EnumMember::Name(label) | EnumMember::NamedValue(label, _)): &EnumMember| label.clone();
                Self::Enum(members.iter().map(label).collect())
            }
            DataType::TinyInt(Some(1)) | DataType::TinyIntUnsigned(Some(1)) => Self::Scalar("Bool"),
            DataType::Unspecified => Self::Scalar("Json"),
            DataType::Custom(name, _) => Self::Named(type_name(name)),
            _ => Self::Named(data_type.to_string().to_lowercase()),
        }
        .built_in()
    }

    fn built_in(self) -> Self {
        let Self::Named(name) = &self else { return self };
        let word = name.split([' ', '(']).next().unwrap_or_default();
        if matches!(word, "serial" | "smallserial" | "bigserial" | "serial2" | "serial4" | "serial8") {
            return Self::Serial;
        }
        match SCALARS.iter().find(|(_, words)| words.split(' ').any(|known| known == word)) {
            Some(("Float", _)) if name.ends_with(",0)") => Self::Scalar("Int"),
            Some((scalar, _)) => Self::Scalar(scalar),
            None => self,
        }
    }
}

/// A type's name in lower case, with its schema unless that is a default one.
pub(super) fn type_name(name: &ObjectName) -> String {
    let parts = name.0.iter().filter_map(|part| part.as_ident()).map(|part| part.value.to_lowercase());
    let name = parts.collect::<Vec<_>>().join(".");
    name.strip_prefix("public.").or(name.strip_prefix("pg_catalog.")).unwrap_or(&name).to_owned()
}
