//! Random well-typed conditions, as text, in every spelling that the grammar has.

use super::caller::{NAMESPACES, context_fields, extern_calls, user_fields};
use super::hierarchy::USER;
use super::schema::{common_fields, field, list};
use super::{ACTIONS, Field, Generator, RandomPolicy, Relation, Scalar, Side, Type, name};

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
    /// The condition is the body of a `let` that takes its row from where it is used.
    pub is_let: bool,
    /// A bit for each of the policy's predicates whose truth this condition has a say in.
    pub decides: u8,
    /// The condition may turn them from true to false, so no cycle may pass through it.
    pub negated: bool,
}

impl Scope {
    pub fn rule(rows: &'static [&'static str], model: Option<usize>) -> Self {
        Self { rows, model, caller: true, everything: true, is_let: false, decides: 0, negated: false }
    }
}

#[derive(Clone)]
pub(super) enum Shape {
    Plain(Type),
    Row(usize),
    Rows(usize),
}

/// Something that a condition can name.
#[derive(Clone)]
pub(super) struct Place {
    /// Empty for the subject: what the keys of the enclosing object are about.
    pub path: Vec<String>,
    pub shape: Shape,
    pub optional: bool,
    /// The relations on the way from the row or the user, if the place is in a row at all.
    pub relations: Option<Vec<&'static str>>,
}

impl Place {
    fn root(field: Field) -> Self {
        Self { path: vec![field.name.into()], shape: Shape::Plain(field.of), optional: field.optional, relations: None }
    }

    /// The row that a rule or a `let` is about. With no model, it has only the common fields.
    pub fn row(path: &[&str], model: Option<usize>) -> Self {
        let shape = model.map_or_else(|| Shape::Plain(Type::Record(common_fields())), Shape::Row);
        Self {
            path: path.iter().map(|&step| step.into()).collect(),
            shape,
            optional: false,
            relations: Some(Vec::new()),
        }
    }

    pub fn user() -> Self {
        Self { relations: Some(vec![USER]), ..Self::row(&[USER], None) }
    }

    fn child(&self, step: &str, shape: Shape, optional: bool) -> Self {
        let path = self.path.iter().cloned().chain([name(step)]).collect();
        Self { path, shape, optional: optional || self.optional, relations: self.relations.clone() }
    }

    pub fn through(&self, relation: &Relation, optional: bool) -> Self {
        let shape = if relation.side == Side::Many { Shape::Rows } else { Shape::Row };
        let mut next = self.child(relation.name, shape(relation.target), optional);
        next.relations.get_or_insert_default().push(relation.name);
        next
    }
}

pub(super) struct Conditions<'a> {
    pub random: &'a mut Generator,
    /// Gains each path of relations that a condition follows.
    pub policy: &'a mut RandomPolicy,
    pub scope: Scope,
    /// What `element` names.
    pub element: Option<Place>,
    /// Those of the `let` being written.
    pub parameters: Vec<Field>,
}

impl Conditions<'_> {
    pub fn condition(&mut self, depth: usize) -> String {
        self.about(None, depth, 0)
    }

    /// Writes a part of the condition through which no cycle may pass.
    pub fn negated<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.scope.negated, true);
        let text = write(self);
        self.scope.negated = outer;
        text
    }

    /// A condition at the top, on an element or on a related row. `loops` counts the quantifiers around it that start
    /// a new list.
    pub fn about(&mut self, element: Option<&Place>, depth: usize, loops: usize) -> String {
        let below = |this: &mut Self| this.about(element, depth - 1, loops);
        match self.random.rng.u32(..if depth == 0 { 1 } else { 100 }) {
            0..50 => format!("{{ {} }}", self.entry(element, depth, loops)),
            50..62 => {
                let entries = [self.entry(element, depth - 1, loops), self.entry(element, depth - 1, loops)];
                let [first, second] = entries.each_ref().map(|entry| entry.split(':').next().unwrap().replace('"', ""));
                if first == second { below(self) } else { format!("{{ {} }}", entries.join(", ")) }
            }
            62..74
                if element.is_none_or(|it| self.random.options.abbreviations && matches!(it.shape, Shape::Row(_))) =>
            {
                format!("[{}, {}]", below(self), below(self))
            }
            62..82 => format!("{{ _or: [{}, {}, {}] }}", below(self), below(self), below(self)),
            82..87 => format!("{{ _and: [{}, {}] }}", below(self), below(self)),
            87..98 => format!("{{ _not: {} }}", self.negated(below)),
            _ if element.is_some() => self.random.pick(&["{}", "{ _or: [] }"]).to_owned(),
            _ if self.scope.caller && self.random.chance(50) => "user.verified".to_owned(),
            _ => self.random.pick(&["{}", "[]", "{ _and: [] }"]).to_owned(),
        }
    }

    fn entry(&mut self, element: Option<&Place>, depth: usize, loops: usize) -> String {
        if let Some(entry) = self.uncommon_entry(element, depth, loops) {
            return entry;
        }
        if self.scope.everything && !self.scope.is_let && self.random.chance(3) {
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
        // The compiler refuses to compare a parameter with itself.
        if self.parameters.iter().any(|it| place.path == [it.name] && test.contains(it.name)) {
            return self.entry(element, depth, loops);
        }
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

    /// Now and then, an entry whose key is not just an attribute.
    fn uncommon_entry(&mut self, subject: Option<&Place>, depth: usize, loops: usize) -> Option<String> {
        let options = self.random.options;
        if !self.policy.predicates.is_empty() && loops == 0 && self.random.chance(20) {
            self.application(subject)
        } else if options.abbreviations && loops == 0 && self.random.chance(8) {
            self.template_use(subject)
        } else if options.abbreviations && depth > 0 && self.random.chance(15) {
            self.related_entry(subject, depth, loops)
        } else if options.arithmetic && self.random.chance(4) {
            Some(self.formula_entry())
        } else {
            None
        }
    }

    /// `relation: condition`, for a to-one relation.
    fn related_entry(&mut self, subject: Option<&Place>, depth: usize, loops: usize) -> Option<String> {
        let start = subject.cloned().unwrap_or_else(|| self.root(85));
        let row = match start.shape {
            Shape::Row(_) if subject.is_none() && self.random.chance(25) => start,
            _ => self.step(&start).filter(|next| matches!(next.shape, Shape::Row(_)))?,
        };
        self.note(&row);
        let inner = Place { path: Vec::new(), ..row.clone() };
        Some(format!("{}: {}", row.path.join("."), self.about(Some(&inner), depth - 1, loops)))
    }

    pub fn note(&mut self, place: &Place) {
        let Some(path) = place.relations.clone().filter(|path| !path.is_empty()) else { return };
        if path[0] == USER {
            self.policy.user_paths.insert(path);
            return;
        }
        for (index, predicate) in self.policy.predicates.iter_mut().enumerate() {
            predicate.paths.extend((self.scope.decides >> index & 1 == 1).then(|| path.clone()));
        }
        if !self.scope.is_let {
            self.policy.relation_paths[self.scope.model.unwrap_or(0)].insert(path);
        }
    }

    /// Follows one relation from a row, unless the path is long already.
    fn step(&mut self, place: &Place) -> Option<Place> {
        let Shape::Row(model) = place.shape else { return None };
        let model = &self.policy.schema.models[model];
        if model.relations.is_empty() || place.relations.as_ref()?.len() >= RELATION_DEPTH {
            return None;
        }
        let relation = self.random.pick(&model.relations);
        Some(place.through(&relation, model.may_lack(&relation)))
    }

    /// Where a reference starts: at the row with the given chance.
    pub fn root(&mut self, percent: u32) -> Place {
        let options = self.random.options;
        if let Some(element) = self.element.as_ref().filter(|_| options.elements && self.random.chance(25)) {
            return Place { path: vec!["element".into()], ..element.clone() };
        }
        if !self.parameters.is_empty() && self.random.chance(50) {
            return Place::root(self.random.pick(&self.parameters));
        }
        if !self.scope.caller || (!self.scope.rows.is_empty() && self.random.chance(percent)) {
            return Place::row(&[self.random.pick(self.scope.rows)], self.scope.model);
        }
        if self.scope.everything && !self.policy.schema.user_relations.is_empty() && self.random.chance(6) {
            let relation = self.random.pick(&self.policy.schema.user_relations);
            return Place::user().through(&relation, true);
        }
        Place::root(match self.random.rng.u32(..if self.scope.everything { 20 } else { 16 }) {
            0..3 => field("user", Type::Record(vec![field("id?", Scalar::Int)])),
            3..11 => {
                let lists = ["features"].into_iter().chain(options.claim_forms.then_some("teams"));
                let lists = lists.map(|name| field(name, list(Scalar::String)));
                field("user", Type::Record(user_fields(options).into_iter().chain(lists).collect()))
            }
            11..14 => field("context", Type::Record(context_fields(options))),
            14..16 => field(self.random.pick(&["now", "now - 1d", "now + 1h30m", "now - 1s"]), Scalar::Timestamp),
            16..18 => self.random.pick(&extern_calls()),
            _ => self.random.pick(&[field("me?", Scalar::Int), field("favourites", list(Scalar::String))]),
        })
    }

    /// Walks down to a scalar, a list or a to-many relation.
    pub fn descend(&mut self, place: Place) -> Place {
        if self.random.chance(22)
            && let Some(next) = self.step(&place)
        {
            return self.descend(next);
        }
        let fields = match &place.shape {
            Shape::Plain(Type::Record(fields)) => fields,
            Shape::Row(model) => &self.policy.schema.models[*model].fields,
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
        let next = place.child(field.name, Shape::Plain(field.of.clone()), field.optional);
        self.descend(next)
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
        let body = |this: &mut Self| {
            let outer = this.element.replace(element.clone());
            let body = match loops < 2 && depth > 0 {
                true => this.about(Some(&element), depth - 1, loops),
                false => this.descending(element.clone(), loops),
            };
            this.element = outer;
            body
        };
        match self.random.rng.u32(..if self.random.options.counts { 8 } else { 6 }) {
            0..4 => format!("_some: {}", body(self)),
            4..6 => format!("_all: {}", self.negated(body)),
            _ if self.random.chance(30) => self.count(),
            _ => format!("_where: {}, {}", self.negated(body), self.count()),
        }
    }

    /// A condition on the element that starts no new list.
    fn descending(&mut self, element: Place, loops: usize) -> String {
        let place = self.descend(element);
        self.note(&place);
        let test = format!("{{ {} }}", self.test(&place, 0, loops));
        if place.path.is_empty() { test } else { format!("{{ {}: {test} }}", place.path.join(".")) }
    }
}
