//! Types, records and their fields' modifiers.

use std::mem::discriminant;

use policy_ir::limits::{FIELDS, TYPE_DEPTH};
use policy_ir::{Base, Field, RecordType, Stored, Type, at};
use policy_parser::ast::{self, Modifier, ModifierKind, Name, TypeKind};

use super::Declarations;
use super::table::duplicate;
use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;

pub(crate) const SCALARS: [(&str, Base); 10] = [
    ("Bool", Base::Bool),
    ("Int", Base::Int),
    ("Float", Base::Float),
    ("Decimal", Base::Decimal),
    ("String", Base::String),
    ("Uuid", Base::Uuid),
    ("Timestamp", Base::Timestamp),
    ("Date", Base::Date),
    ("Ip", Base::Ip),
    ("Json", Base::Json),
];

/// Whether the name is that of a type which no enum or model can hide.
pub(super) fn is_reserved(name: &str) -> bool {
    SCALARS.iter().any(|(scalar, base)| *scalar == name && !matches!(base, Base::Decimal | Base::Date | Base::Ip))
}

/// Stands in for a type that has an error, or that is not known yet.
pub(super) const UNKNOWN: Type = Type::of(Base::Json);

/// Whose fields a record holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Holder {
    User,
    Context,
    Model,
    Nested,
}

#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    pub name: &'a str,
    pub holder: Holder,
    /// True if part of it did not parse. Unknown fields of it are then not reported.
    pub damaged: bool,
}

/// Where a type is written.
#[derive(Clone, Copy)]
pub(super) struct TypeSite<'a> {
    pub file: u32,
    pub record: Record<'a>,
    /// True inside `user` and `context`, where `from` and `split` apply.
    pub has_claims: bool,
    pub depth: usize,
}

impl<'a> TypeSite<'a> {
    pub fn new(file: u32, name: &'a str, holder: Holder, damaged: bool) -> TypeSite<'a> {
        let has_claims = matches!(holder, Holder::User | Holder::Context);
        TypeSite { file, record: Record { name, holder, damaged }, has_claims, depth: 0 }
    }
}

/// The language's name for a type that other languages spell this way.
fn habit(name: &str) -> Option<&'static str> {
    Some(match name.to_ascii_lowercase().as_str() {
        "boolean" => "Bool",
        "integer" | "long" | "bigint" | "i32" | "i64" | "u32" | "u64" | "number" | "serial" => "Int",
        "double" | "real" | "f32" | "f64" => "Float",
        "decimal" | "numeric" | "money" | "bigdecimal" => "Decimal",
        "date" | "naivedate" | "localdate" => "Date",
        "inet" | "cidr" | "ipaddr" | "ipaddress" => "Ip",
        "str" | "text" | "varchar" | "char" => "String",
        "datetime" | "time" | "instant" | "timestamptz" => "Timestamp",
        "any" | "object" | "jsonb" => "Json",
        _ => return None,
    })
}

/// The `by` modifier that makes a field a relation.
pub(super) fn joined_by(field: &ast::Field) -> Option<&[ast::JoiningField]> {
    field.modifiers.iter().find_map(
        |modifier| {
            if let ModifierKind::By(by) = &modifier.kind { Some(by.as_slice()) } else { None }
        },
    )
}

impl<'a> Declarations<'a> {
    /// Declares an outermost record, and gives its number.
    pub(super) fn declare_record(
        &mut self,
        site: TypeSite<'a>,
        place: Place,
        fields: impl IntoIterator<Item = &'a ast::Field>,
    ) -> u32 {
        let before = self.fields.len();
        let record = self.record(site, fields);
        self.count_attributes(before, site.record.name, place);
        record
    }

    fn count_attributes(&self, before: usize, name: &str, place: Place) {
        if self.fields.len() - before > FIELDS {
            self.session.limit::<()>(place, format!("{} has more than {FIELDS} attributes", ticks(name)));
        }
    }

    fn record(&mut self, site: TypeSite<'a>, written: impl IntoIterator<Item = &'a ast::Field>) -> u32 {
        // Nested records take their numbers first.
        let lowered: Vec<_> = written.into_iter().map(|field| (field, self.field(site, field))).collect();
        let (number, mut fields) = (self.records.len() as u32, Vec::with_capacity(lowered.len()));
        self.fields.start_record();
        for (written, field) in lowered {
            let word = Word::new(site.file, &written.name);
            match self.fields.add(word.text, Some(word.place), field.is_none()) {
                Some(first) => self.session.complain(duplicate("field", word, first.definition)),
                None => fields.push(field.unwrap_or_else(|| Field::new(word.text, UNKNOWN))),
            }
        }
        self.records.push(site.record);
        self.schema.records.push(RecordType { fields });
        number
    }

    /// Gives `None` for an error, and for a relation, which is filled in once every model has its record.
    fn field(&mut self, site: TypeSite<'a>, written: &'a ast::Field) -> Option<Field> {
        let is_joined = joined_by(written).is_some();
        let of = if is_joined { None } else { self.resolve_type(site, &written.name.text, &written.of) };
        let mut field = Field::new(&written.name.text, of.unwrap_or(UNKNOWN));
        field.optional = written.of.optional;
        for (index, modifier) in written.modifiers.iter().enumerate() {
            let same = |earlier: &Modifier| discriminant(&earlier.kind) == discriminant(&modifier.kind);
            let fault = match written.modifiers.iter().take(index).rev().any(same) {
                true => Some("stands twice".to_owned()),
                false => modify(&mut field, modifier, site, of, is_joined),
            };
            if let Some(fault) = fault {
                let place = Place::new(site.file, modifier.span);
                self.session.complain(Problem::new(
                    codes::MODIFIER,
                    place,
                    format!("{} {fault}", self.session.quote(place)),
                ));
            }
        }
        of.map(|_| field)
    }

    pub(super) fn parameter(&mut self, file: u32, written: &'a ast::Field) -> Option<Field> {
        for modifier in &written.modifiers {
            self.session.complain(Problem::new(
                codes::MODIFIER,
                Place::new(file, modifier.span),
                "a parameter takes no modifier",
            ));
        }
        let name = &written.name.text;
        if let TypeKind::Named(of) = &written.of.kind
            && self.models.number(&of.text).is_some()
            && self.enums.number(&of.text).is_none()
            && !is_reserved(&of.text)
        {
            let problem = Problem::new(codes::TYPE, Place::new(file, of.span), "a parameter cannot be a row");
            return self
                .session
                .fail(problem.help("pass its key; a `let` is used on a related row as `{ relation: name }`"));
        }
        let of = self.resolve_type(TypeSite::new(file, name, Holder::Nested, false), name, &written.of)?;
        if !of.is_plain() {
            let place = Place::new(file, written.of.span);
            return self.session.fail(Problem::new(codes::TYPE, place, "a parameter is a scalar or a list of scalars"));
        }
        Some(Field { optional: written.of.optional, ..Field::new(name, of) })
    }

    pub(super) fn result_type(&mut self, function: Word<'a>, written: &'a ast::Type, damaged: bool) -> Option<Type> {
        let (before, site) =
            (self.fields.len(), TypeSite::new(function.place.file, function.text, Holder::Nested, damaged));
        let of = self.resolve_type(site, function.text, written);
        self.count_attributes(before, function.text, function.place);
        of
    }

    fn resolve_type(&mut self, site: TypeSite<'a>, name: &'a str, written: &'a ast::Type) -> Option<Type> {
        let (place, inner) = (Place::new(site.file, written.span), TypeSite { depth: site.depth + 1, ..site });
        match &written.kind {
            TypeKind::Invalid => None,
            TypeKind::Named(name) => self.named_type(Word::new(site.file, name), site.record).map(Type::of),
            _ if inner.depth >= TYPE_DEPTH => {
                self.session.limit(place, format!("the type nests {TYPE_DEPTH} deep or more"))
            }
            TypeKind::List(element) => {
                self.refuse_optional_element(site.file, element);
                let element = self.resolve_type(inner, name, element)?;
                Some(Type { lists: element.lists + 1, ..element })
            }
            TypeKind::Record(fields) => {
                let record = Record { name, holder: Holder::Nested, ..site.record };
                Some(Type::of(Base::Record(self.record(TypeSite { record, ..inner }, fields))))
            }
        }
    }

    pub(super) fn refuse_optional_element(&self, file: u32, element: &ast::Type) {
        if element.optional {
            let problem = Problem::new(codes::TYPE, Place::new(file, element.span), "a list's elements are never null");
            self.session
                .complain(problem.help("remove the `?`, or put it after the `]` if the list itself may be null"));
        }
    }

    fn named_type(&self, word: Word<'a>, record: Record<'a>) -> Option<Base> {
        let is_declared = || self.enums.number(word.text).or(self.models.number(word.text)).is_some();
        if let Some(&(_, base)) =
            SCALARS.iter().find(|(name, _)| *name == word.text && (is_reserved(name) || !is_declared()))
        {
            return Some(base);
        }
        if let Some((number, definition)) = self.enums.mention(word.text) {
            self.session.refer(word.place, Meaning::of(SymbolKind::Enum, word.text, definition));
            return Some(Base::Enum(number));
        }
        if self.models.number(word.text).is_some() {
            let problem = Problem::new(codes::RELATION, word.place, format!("{} is a model", ticks(word.text)));
            let help =
                "a relation stands in a model and names the joining field, as in `project: project by project_id`";
            return if record.damaged { None } else { self.session.fail(problem.label("needs `by`").help(help)) };
        }
        let names = SCALARS.iter().map(|(name, _)| *name).chain(self.enums.names());
        let mut problem = self.session.unknown(codes::UNKNOWN_TYPE, "type", word, names);
        if let Some(name) = habit(word.text) {
            problem = word.replace(problem.help(format!("did you mean `{name}`?")), name, self.session.sources);
        }
        let help = format!("the types are {} and declared enums", SCALARS.map(|(name, _)| ticks(name)).join(", "));
        self.session.undeclared(word, problem.or_help(help))
    }

    /// The type as a policy writes it, for a message.
    pub fn type_name(&self, of: Type) -> String {
        let base = match of.base {
            Base::Enum(number) => self.enums.name(number),
            Base::Record(record) => match at(&self.records, record) {
                Some(Record { name, holder: Holder::Model, .. }) => name,
                _ => "{ ... }",
            },
            base => SCALARS.iter().find(|(_, scalar)| *scalar == base).map_or("", |(name, _)| name),
        };
        let (lists, base) = (usize::from(of.lists), base.get(..base.floor_char_boundary(256)).unwrap_or_default());
        ticks(&format!("{}{base}{}", "[".repeat(lists), "]".repeat(lists)))
    }
}

/// Applies a modifier, or says what is wrong with it.
fn modify(
    field: &mut Field,
    modifier: &Modifier,
    site: TypeSite<'_>,
    of: Option<Type>,
    is_joined: bool,
) -> Option<String> {
    let fault = |text: &str| Some(text.to_owned());
    match &modifier.kind {
        ModifierKind::From(_) | ModifierKind::Split(_) | ModifierKind::Keys if !site.has_claims => {
            return fault("belongs in `user` or `context`");
        }
        ModifierKind::From(_) | ModifierKind::Split(_) | ModifierKind::Keys if is_joined => {
            return fault("does not apply to a relation, whose rows never come from claims");
        }
        ModifierKind::From(keys) if keys.len() > TYPE_DEPTH => return Some(format!("has more than {TYPE_DEPTH} keys")),
        ModifierKind::From(keys) => field.claim = keys.iter().map(|key| key.text.clone()).collect(),
        ModifierKind::Split(_) | ModifierKind::Keys if field.keys || field.split.is_some() => {
            return fault("is one too many: a claim is either split or an object with keys");
        }
        ModifierKind::Split(_) | ModifierKind::Keys if of.is_some_and(|of| !of.is_list() || !of.is_plain()) => {
            return fault("needs a list of scalars, such as `[String]`");
        }
        ModifierKind::Split(separator) if separator.text.is_empty() => return fault("needs a separator"),
        ModifierKind::Split(separator) => field.split = Some(separator.text.clone()),
        ModifierKind::Keys => field.keys = true,
        ModifierKind::By(_) if matches!(site.record.holder, Holder::Model | Holder::User) => {}
        ModifierKind::By(_) => return fault("belongs on a model's or the user's own field"),
        _ if site.record.holder != Holder::Model => return fault("belongs on a model's own field"),
        _ if is_joined => return fault("does not apply to a relation"),
        ModifierKind::Key if of.is_some_and(|of| of.is_list() || !of.is_plain()) => return fault("needs a scalar"),
        ModifierKind::Key => field.key = true,
        ModifierKind::Generated => field.generated = true,
        ModifierKind::Column(column) if column.text.is_empty() => return fault("needs a name"),
        ModifierKind::Column(column) => field.column = Some(column.text.clone()),
        ModifierKind::Stored { form, type_name } => return store(field, &form.text, type_name.as_ref(), of?),
    }
    None
}

/// Gives the field a `stored` form, or says why it cannot have it.
fn store(field: &mut Field, word: &str, type_name: Option<&(Option<Name>, Name)>, of: Type) -> Option<String> {
    let fitting = Vec::from_iter(Stored::all().into_iter().filter(|form| form.fits(of)));
    let form = match (fitting.iter().find(|form| form.as_str() == word), type_name) {
        (None, _) if fitting.is_empty() => return Some("does not apply to a field of this type".to_owned()),
        (None, _) => {
            let words = Vec::from_iter(fitting.iter().map(|form| ticks(form.as_str())));
            return Some(format!("takes {} for a field of this type", words.join(" or ")));
        }
        (Some(_), Some((schema, name))) if schema.iter().chain([name]).any(|it| it.text.is_empty()) => {
            return Some("needs a name".to_owned());
        }
        (Some(_), Some((schema, name))) => {
            Stored::Enum { schema: schema.as_ref().map(|it| it.text.clone()), name: name.text.clone() }
        }
        (Some(form), None) => form.clone(),
    };
    field.stored = Some(Box::new(form));
    None
}
