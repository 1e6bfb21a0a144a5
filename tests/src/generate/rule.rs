//! Random `allow`, `deny`, `set` and `readonly` rules.

use super::condition::Scope;
use super::policy::Writer;
use super::schema::common_fields;
use super::{Field, Schema, Type, name, names};

/// Some actions, the rows that a rule on them may name, and whether one of them creates.
type Actions = (&'static str, &'static [&'static str], bool);

const SELECTORS: &[Actions] = &[
    ("read, list", &["model"], false),
    ("read, list", &["model"], false),
    ("list, delete, update", &["model"], false),
    ("*", &["model"], true),
    ("*", &["model"], true),
    ("read", &["model"], false),
    ("write", &["model", "after"], true),
    ("create", &["model", "after"], true),
    ("change", &["model", "before", "after"], false),
    ("update, save", &["model", "before", "after"], true),
    ("delete, chown", &["model", "before"], false),
    ("delete, publish, approve", &["model", "before"], false),
];

/// Whether a selector covers an action or a model.
fn selects(selector: &str, wanted: &str) -> bool {
    selector.split(", ").any(|name| match name {
        "write" => selects("create, change, save", wanted),
        "change" => selects("update, publish", wanted),
        _ => name == "*" || name == wanted,
    })
}

impl Writer<'_> {
    pub fn rules(&mut self) {
        for _ in 0..self.random.rng.usize(4..14) {
            let roles = self.random.chance(45).then(|| self.audience());
            self.rule("allow", roles);
        }
        for _ in 0..self.random.rng.usize(..5) {
            let roles = self.random.chance(30).then(|| self.audience());
            self.rule("deny", roles);
        }
        if self.policy.plain_roles.len() > 5 && self.random.chance(50) {
            for role in self.policy.plain_roles.clone() {
                let effect = self.random.pick(&["allow", "allow", "allow", "deny"]);
                let decides = self.predicates_of(|model, action| model == 0 && selects("list, update", action));
                let scope = Scope { decides, negated: true, ..Scope::rule(&["model"], Some(0)) };
                let condition = self.conditions(scope).condition(0);
                self.declare(format!("{effect} list, update on doc to {role} when {condition}"));
            }
        }
        for field in self.random.some(&common_fields(), 0..=2) {
            self.set(&field);
        }
        (0..self.random.rng.usize(..3)).for_each(|_| self.readonly());
    }

    /// A selector of models, with the model if it is only one, and the fields that a rule on it can name.
    fn models(&mut self) -> (&'static str, Option<usize>, Vec<Field>) {
        match self.random.pick(&[Ok(0), Ok(0), Ok(0), Ok(1), Ok(2), Err("*"), Err("*"), Err("project, member")]) {
            Ok(index) => {
                let model = &self.policy.schema.models[index];
                (model.name, Some(index), model.fields.clone())
            }
            Err(selector) => (selector, None, common_fields()),
        }
    }

    fn rule(&mut self, effect: &str, roles: Option<String>) {
        let (actions, rows, creates) = self.random.pick(SELECTORS);
        let (models, model, fields) = self.models();
        let rows = if self.random.chance(12) { &[] } else { rows };
        // A rule that lets a caller create must permit what a new row needs.
        let needs_required = effect == "allow" && creates;
        let has_fields = self.random.chance(35) && actions != "delete, chown" && (model.is_some() || !needs_required);
        let decides = self.predicates_of(|index, action| {
            let is_covered = selects(models, self.policy.schema.models[index].name) && selects(actions, action);
            is_covered && !(effect == "deny" && has_fields)
        });
        let scope = Scope { decides, negated: effect == "deny", ..Scope::rule(rows, model) };
        let mut clauses = self.clauses(scope, if effect == "deny" { 97 } else { 85 });
        clauses.extend(roles.map(|roles| format!("to {roles}")));
        if effect == "deny" {
            clauses.extend(
                self.random.chance(50).then(|| format!("because \"reason {}\"", self.policy.declarations.len())),
            );
        } else if model.is_some_and(|model| self.states[model].contains(&"deleted")) && self.random.chance(30) {
            clauses.push("including deleted".to_owned());
        }
        if has_fields {
            let share = if effect == "allow" { 60 } else { 15 };
            let is_required = |field: &Field| needs_required && !field.optional && !field.generated;
            let listed = fields.iter().flat_map(|field| match is_required(field) {
                true => vec![name(field.name)],
                false => self.listed(field, share),
            });
            let listed = listed.collect::<Vec<_>>().join(", ");
            clauses.push(format!("fields [{}]", if listed.is_empty() { "title" } else { &listed }));
        }
        self.random.rng.shuffle(&mut clauses);
        self.declare(format!("{effect} {actions} on {models} {}", clauses.join(" ")));
    }

    /// What a field list says of a field: its name with the given chance, or the paths of some of its members.
    fn listed(&mut self, field: &Field, percent: u32) -> Vec<String> {
        match field.of.innermost() {
            Type::Record(members) if self.random.options.nested_fields && self.random.chance(60) => {
                let paths = members.iter().flat_map(|member| self.listed(member, percent.max(35)));
                paths.map(|path| format!("{}.{path}", field.name)).collect()
            }
            _ => Vec::from_iter(self.random.chance(percent).then(|| name(field.name))),
        }
    }

    /// The clauses that every kind of rule takes, with a condition at the given chance.
    fn clauses(&mut self, scope: Scope, percent: u32) -> Vec<String> {
        let mut clauses = Vec::new();
        clauses.extend(self.random.chance(12).then(|| format!("in {}", self.namespaces())));
        clauses.extend(self.random.chance(12).then(|| format!("except {}", self.audience())));
        if self.random.chance(percent) {
            for keyword in self.random.pick(&[&["when"][..], &["when"], &["when"], &["unless"], &["when", "unless"]]) {
                let depth = self.random.rng.usize(..3);
                let scope = Scope { negated: scope.negated || *keyword == "unless", ..scope };
                let condition = self.conditions(scope).condition(depth);
                clauses.push(match self.random.rng.u32(..20) {
                    0 if !scope.rows.is_empty() => format!("{keyword} shared"),
                    1 if !scope.rows.is_empty() => format!("{keyword} [{{ _not: shared }}, {condition}]"),
                    _ => format!("{keyword} {condition}"),
                });
            }
        }
        clauses
    }

    fn set(&mut self, field: &Field) {
        let scope = Scope::rule(&[], None);
        // The caller's timestamps may be finer than a row's.
        let is_storable = self.random.options.nanoseconds || field.name != "deleted_at";
        let fits = |of: &Type| *of == field.of;
        let reference =
            if is_storable && self.random.chance(60) { self.conditions(scope).reference(fits) } else { None };
        let value = reference.unwrap_or_else(|| self.random.field_value(field).to_string());
        let actions = self.random.pick(&["create", "write", "change", "update, save"]);
        let models = self.models().0;
        let mut clauses = self.clauses(scope, 30);
        clauses.extend(self.random.chance(20).then(|| format!("to {}", self.audience())));
        self.declare(format!("set {} = {value} for {actions} on {models} {}", name(field.name), clauses.join(" ")));
    }

    fn readonly(&mut self) {
        let (models, model, fields) = self.models();
        // On create the value is dropped, which a required field cannot bear.
        let can_drop = |field: &&Field| field.optional || matches!(field.of, Type::List(_));
        let free = fields.iter().filter(|field| !Schema::is_link(field.name)).filter(can_drop);
        let chosen = self.random.some(&free.map(|field| field.name).collect::<Vec<_>>(), 1..=4);
        let mut clauses = self.clauses(Scope::rule(&["model", "before", "after"], model), 70);
        clauses.extend(self.random.chance(20).then(|| format!("to {}", self.audience())));
        self.declare(format!("readonly {} on {models} {}", names(&chosen), clauses.join(" ")));
        // A chain, in which each rule reads a field that the one before may discard.
        let optional = fields.iter().filter(|field| field.optional && !Schema::is_link(field.name));
        let optional: Vec<_> = optional.filter(|field| matches!(field.of, Type::Scalar(_))).map(|it| it.name).collect();
        let mut lever = chosen.into_iter().find(|field| optional.contains(field));
        while let Some(read) = lever.filter(|_| self.random.chance(50)) {
            let (next, clause) = (self.random.pick(&optional), self.random.pick(&["when", "unless"]));
            self.declare(format!("readonly {} on {models} {clause} {{ after.{}: null }}", name(next), name(read)));
            lever = Some(next);
        }
    }
}
