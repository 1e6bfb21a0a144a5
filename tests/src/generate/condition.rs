//! Random well-typed conditions, as text, in every spelling that the grammar has.

use std::collections::BTreeSet;

use super::caller::{NAMESPACES, context_fields, extern_calls, user_fields};
use super::schema::{common_fields, field, list};
use super::values::{REGULAR_EXPRESSIONS, SQL_PATTERNS};
use super::{ACTIONS, Field, Generator, Scalar, Schema, Type, name};

/// How many relations one path may pass through.
const RELATION_DEPTH: usize = 3;

/// What a condition may name.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    /// Some of `model`, `before` and `after`.
    pub rows: &'static [&'static str],
    /// With no model, the rows have only the common fields.
    pub model: Option<usize>,
    pub caller: bool,
    /// Externs, `action` and `let`s.
    pub everything: bool,
}

#[derive(Clone)]
enum Shape {
    Plain(Type),
    Row(usize),
    Rows(usize),
}

/// Something that a condition can name.
#[derive(Clone)]
struct Place {
    /// Empty for the element of a quantifier.
    path: Vec<String>,
    shape: Shape,
    optional: bool,
    /// The relations on the way from the row, if the place is in the row at all.
    relations: Option<Vec<&'static str>>,
}

impl Place {
    fn root(field: Field) -> Self {
        Self { path: vec![field.name.into()], shape: Shape::Plain(field.of), optional: field.optional, relations: None }
    }

    fn child(&self, step: &str, shape: Shape, optional: bool) -> Self {
        let path = self.path.iter().cloned().chain([name(step)]).collect();
        Self { path, shape, optional: optional || self.optional, relations: self.relations.clone() }
    }
}

pub(super) struct Conditions<'a> {
    pub random: &'a mut Generator,
    pub schema: &'a Schema,
    pub scope: Scope,
    /// Gains each path of relations that a condition follows.
    pub relation_paths: &'a mut BTreeSet<Vec<&'static str>>,
}

impl Conditions<'_> {
    pub fn condition(&mut self, depth: usize) -> String {
        self.about(None, depth, 0)
    }

    /// A condition at the top or on an element. `loops` counts the quantifiers around it that start a new list.
    fn about(&mut self, element: Option<&Place>, depth: usize, loops: usize) -> String {
        let below = |this: &mut Self| this.about(element, depth - 1, loops);
        match self.random.rng.u32(..if depth == 0 { 1 } else { 100 }) {
            0..50 => format!("{{ {} }}", self.entry(element, depth, loops)),
            50..62 => {
                let entries = [self.entry(element, depth - 1, loops), self.entry(element, depth - 1, loops)];
                let [first, second] = entries.each_ref().map(|entry| entry.split(':').next().unwrap().replace('"', ""));
                if first == second { below(self) } else { format!("{{ {} }}", entries.join(", ")) }
            }
            62..74 if element.is_none() => format!("[{}, {}]", below(self), below(self)),
            62..82 => format!("{{ _or: [{}, {}, {}] }}", below(self), below(self), below(self)),
            82..87 => format!("{{ _and: [{}, {}] }}", below(self), below(self)),
            87..98 => format!("{{ _not: {} }}", below(self)),
            _ if element.is_some() => self.random.pick(&["{}", "{ _or: [] }"]).to_owned(),
            _ if self.scope.caller && self.random.chance(50) => "user.verified".to_owned(),
            _ => self.random.pick(&["{}", "[]", "{ _and: [] }"]).to_owned(),
        }
    }

    fn entry(&mut self, element: Option<&Place>, depth: usize, loops: usize) -> String {
        if self.scope.everything && self.random.chance(3) {
            return format!(
                "action: {{ {}: \"{}\" }}",
                self.random.pick(&["_eq", "_neq"]),
                self.random.pick(ACTIONS).0
            );
        }
        if self.scope.caller && self.random.chance(2) {
            return format!("namespace: \"{}\"", self.random.pick(NAMESPACES));
        }
        let within = element.filter(|_| self.random.chance(80));
        let start = within.cloned().unwrap_or_else(|| self.root(75));
        let place = self.descend(start);
        let test = self.test(&place, depth, loops + usize::from(within.is_none()));
        self.note(&place);
        let is_word = |step: &String| step.chars().all(|character| character.is_alphanumeric() || character == '_');
        match place.path.as_slice() {
            [] => test,
            [root, rest @ ..] if root == "model" && element.is_none() && self.random.chance(20) => {
                format!("{}: {{ {test} }}", rest.join("."))
            }
            [root, rest @ ..] if !rest.is_empty() && self.random.chance(15) => {
                format!("{root}: {{ {}: {{ {test} }} }}", rest.join("."))
            }
            path if path.iter().all(is_word) && self.random.chance(10) => {
                format!("\"{}\": {{ {test} }}", path.join("."))
            }
            path => match test.strip_prefix("_eq: ").filter(|_| self.random.chance(70)) {
                Some(value) => format!("{}: {value}", path.join(".")),
                None => format!("{}: {{ {test} }}", path.join(".")),
            },
        }
    }

    fn note(&mut self, place: &Place) {
        self.relation_paths.extend(place.relations.clone().filter(|path| !path.is_empty()));
    }

    /// Where a reference starts: at the row with the given chance.
    fn root(&mut self, percent: u32) -> Place {
        if !self.scope.caller || (!self.scope.rows.is_empty() && self.random.chance(percent)) {
            let shape = self.scope.model.map_or_else(|| Shape::Plain(Type::Record(common_fields())), Shape::Row);
            let path = vec![self.random.pick(self.scope.rows).to_owned()];
            return Place { path, shape, optional: false, relations: Some(Vec::new()) };
        }
        Place::root(match self.random.rng.u32(..if self.scope.everything { 20 } else { 16 }) {
            0..3 => field("user", Type::Record(vec![field("id?", Scalar::Int)])),
            3..11 => {
                field("user", Type::Record([user_fields(), vec![field("features", list(Scalar::String))]].concat()))
            }
            11..14 => field("context", Type::Record(context_fields())),
            14..16 => field(self.random.pick(&["now", "now - 1d", "now + 1h30m", "now - 1s"]), Scalar::Timestamp),
            16..18 => self.random.pick(&extern_calls()),
            _ => self.random.pick(&[field("me?", Scalar::Int), field("favourites", list(Scalar::String))]),
        })
    }

    /// Walks down to a scalar, a list or a to-many relation.
    fn descend(&mut self, place: Place) -> Place {
        let fields = match &place.shape {
            Shape::Plain(Type::Record(fields)) => fields,
            Shape::Row(model) => {
                let model = &self.schema.models[*model];
                if !model.relations.is_empty()
                    && place.relations.as_ref().is_some_and(|path| path.len() < RELATION_DEPTH)
                    && self.random.chance(22)
                {
                    let relation = self.random.pick(&model.relations);
                    let shape = if relation.many { Shape::Rows(relation.target) } else { Shape::Row(relation.target) };
                    let mut next =
                        place.child(relation.name, shape, !relation.many && model.field(relation.by).optional);
                    next.relations.get_or_insert_default().push(relation.name);
                    return self.descend(next);
                }
                &model.fields
            }
            _ => return place,
        };
        let records = self.random.options.nested_records || place.relations.is_none();
        let is_usable = |field: &&Field| match &field.of {
            Type::Scalar(_) => true,
            Type::List(element) => records || matches!(**element, Type::Scalar(_)),
            Type::Record(_) => records,
            Type::Json => false,
        };
        let field = self.random.pick(&fields.iter().filter(is_usable).collect::<Vec<_>>());
        self.descend(place.child(field.name, Shape::Plain(field.of.clone()), field.optional))
    }

    /// An operator and its right side.
    fn test(&mut self, place: &Place, depth: usize, loops: usize) -> String {
        let element = match &place.shape {
            _ if place.optional && self.random.chance(12) && !matches!(place.shape, Shape::Rows(_)) => {
                return format!("{}: null", self.random.pick(&["_eq", "_neq"]));
            }
            Shape::Plain(Type::Scalar(scalar)) => return self.comparison(*scalar, place.relations.is_some()),
            Shape::Plain(Type::List(element)) => Shape::Plain((**element).clone()),
            Shape::Rows(model) => Shape::Row(*model),
            _ => panic!("a walk ends at a scalar or a list"),
        };
        if let Shape::Plain(Type::Scalar(scalar)) = element
            && self.random.options.list_equality
            && self.random.chance(12)
        {
            return format!("{}: {}", self.random.pick(&["_eq", "_neq"]), self.list(scalar, false));
        }
        let element = Place { path: Vec::new(), shape: element, optional: false, relations: place.relations.clone() };
        let body = if loops < 2 && depth > 0 {
            self.about(Some(&element), depth - 1, loops)
        } else {
            self.descending(element, loops)
        };
        format!("{}: {body}", self.random.pick(&["_some", "_some", "_all"]))
    }

    /// A condition on the element that starts no new list.
    fn descending(&mut self, element: Place, loops: usize) -> String {
        let place = self.descend(element);
        self.note(&place);
        let test = format!("{{ {} }}", self.test(&place, 0, loops));
        if place.path.is_empty() { test } else { format!("{{ {}: {test} }}", place.path.join(".")) }
    }

    fn comparison(&mut self, scalar: Scalar, in_row: bool) -> String {
        let is_text = matches!(scalar, Scalar::String | Scalar::Enum(..));
        let is_ordered = matches!(scalar, Scalar::Int | Scalar::Float | Scalar::String | Scalar::Timestamp);
        let (operators, right): (&[&str], _) = match self.random.rng.u32(..100) {
            0..20 => (&["_in", "_in", "_nin"], self.list(scalar, true)),
            20..45 if is_ordered => (&["_lt", "_lte", "_gt", "_gte"], self.operand(scalar, false)),
            45..62 if is_text => (&["_starts_with", "_ends_with", "_contains"], self.operand(Scalar::String, true)),
            62..74 if is_text && self.scope.caller && self.random.chance(25) => {
                (&["_sql_like", "_sql_ilike"], "user.pattern".to_owned())
            }
            62..74 if is_text => (&["_sql_like", "_sql_ilike"], self.quoted(SQL_PATTERNS)),
            74..80 if is_text && (self.random.options.regular_expressions || !in_row) => {
                (&["_like", "_nlike"], self.quoted(REGULAR_EXPRESSIONS))
            }
            _ => (&["_eq", "_eq", "_neq"], self.operand(scalar, true)),
        };
        format!("{}: {right}", self.random.pick(operators))
    }

    fn quoted(&mut self, pool: &[&str]) -> String {
        serde_json::Value::from(self.random.pick(pool)).to_string()
    }

    /// A literal or a reference that compares with `scalar`. With `any_text`, enums and strings mix.
    fn operand(&mut self, scalar: Scalar, any_text: bool) -> String {
        let fits = |of: &Type| matches!(of, Type::Scalar(other) if compares(scalar, *other, any_text));
        if self.random.chance(50)
            && let Some(reference) = self.reference(fits)
        {
            return reference;
        }
        match scalar {
            Scalar::Int | Scalar::Float if self.random.chance(20) => {
                let other = self.random.pick(&[Scalar::Int, Scalar::Float]);
                self.random.literal(other).to_string()
            }
            Scalar::Enum(_, values) if self.random.chance(30) => self.random.pick(values).to_owned(),
            _ => self.random.literal(scalar).to_string(),
        }
    }

    /// A list of `scalar`. With `mixed`, it may hold references and other types that compare with it.
    fn list(&mut self, scalar: Scalar, mixed: bool) -> String {
        let fits = |of: &Type| match of {
            Type::List(element) => {
                matches!(**element, Type::Scalar(other) if other == scalar || (mixed && compares(scalar, other, true)))
            }
            _ => false,
        };
        if self.random.chance(40)
            && let Some(reference) = self.reference(fits)
        {
            return reference;
        }
        // Long lists of constants become sets.
        let (length, mixed) =
            if mixed && self.random.chance(10) { (40, false) } else { (self.random.rng.usize(..4), mixed) };
        let element = |_| match mixed && self.random.chance(40) {
            // The compiler refuses a listed number that no value of the other type equals.
            true if !matches!(scalar, Scalar::Int | Scalar::Float) => self.operand(scalar, true),
            true => self
                .reference(|of| matches!(of, Type::Scalar(Scalar::Int | Scalar::Float)))
                .unwrap_or_else(|| "2.0".to_owned()),
            false => self.random.literal(scalar).to_string(),
        };
        format!("[{}]", (0..length).map(element).collect::<Vec<_>>().join(", "))
    }

    /// A reference whose type fits, if a few tries find one.
    pub fn reference(&mut self, fits: impl Fn(&Type) -> bool) -> Option<String> {
        let place = (0..12).find_map(|_| {
            let root = self.root(40);
            Some(self.descend(root)).filter(|place| matches!(&place.shape, Shape::Plain(of) if fits(of)))
        })?;
        self.note(&place);
        let text = place.path.join(".");
        let is_plain = place.path.len() > 1 && !text.contains('"');
        Some(if is_plain && self.random.chance(8) { format!("{{ \"_ref\": \"{text}\" }}") } else { text })
    }
}

fn compares(left: Scalar, right: Scalar, any_text: bool) -> bool {
    match (left, right) {
        (Scalar::Int | Scalar::Float, Scalar::Int | Scalar::Float) => true,
        (Scalar::String | Scalar::Enum(..), Scalar::String | Scalar::Enum(..)) if any_text => true,
        _ => left == right,
    }
}
