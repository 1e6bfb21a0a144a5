//! A whole random policy: its models, roles, restrictions and ACL strings around the rules.

use super::caller::{self, NAMESPACES};
use super::condition::{Conditions, Scope};
use super::expression::Template;
use super::hierarchy::{Paths, Predicate};
use super::schema::{LEVEL, PHASE, STATUS};
use super::{Generator, Scalar, Schema, name, names};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Read,
    Create,
    Update,
    Upsert,
    Delete,
}

/// The actions of every random policy.
pub const ACTIONS: &[(&str, Kind)] = &[
    ("read", Kind::Read),
    ("list", Kind::Read),
    ("create", Kind::Create),
    ("update", Kind::Update),
    ("publish", Kind::Update),
    ("save", Kind::Upsert),
    ("delete", Kind::Delete),
    ("chown", Kind::Delete),
    ("approve", Kind::Delete),
];

#[derive(Clone, Debug)]
pub struct RandomPolicy {
    pub schema: Schema,
    /// The source, in pieces whose order has no meaning.
    pub declarations: Vec<String>,
    /// For each model, the paths of relations that conditions follow.
    pub relation_paths: Vec<Paths>,
    /// Those that start at the user.
    pub user_paths: Paths,
    pub(super) predicates: Vec<Predicate>,
    pub(super) templates: Vec<Template>,
    pub(super) plain_roles: Vec<String>,
    /// The few plain roles that most rules name and most users claim.
    pub(super) busy_roles: Vec<String>,
}

impl RandomPolicy {
    pub fn source(&self) -> String {
        self.declarations.join("\n") + "\n"
    }
}

pub(super) struct Writer<'a> {
    pub random: &'a mut Generator,
    pub policy: RandomPolicy,
    /// The states of each model.
    pub states: Vec<Vec<&'static str>>,
    pub has_owner: Vec<bool>,
}

impl Generator {
    pub fn policy(&mut self, schema: &Schema) -> RandomPolicy {
        let role_count = if self.chance(20) { self.rng.usize(60..140) } else { 5 };
        let plain_roles: Vec<_> = (0..role_count).map(|number| format!("r{number}")).collect();
        let policy = RandomPolicy {
            schema: schema.clone(),
            declarations: caller::declarations(schema, self.options),
            relation_paths: vec![Paths::new(); schema.models.len()],
            user_paths: Paths::new(),
            predicates: Vec::new(),
            templates: Vec::new(),
            busy_roles: self.some(&plain_roles, 4..=4),
            plain_roles,
        };
        let mut writer = Writer { random: self, policy, states: Vec::new(), has_owner: Vec::new() };
        writer.preamble();
        writer.templates();
        writer.choose_predicates();
        (0..schema.models.len()).for_each(|model| writer.model(model));
        writer.roles();
        if schema.is_plain() {
            writer.plain_rules()
        } else {
            writer.rules()
        }
        writer.define_predicates();
        writer.restrictions();
        if writer.random.chance(40) {
            writer.acl();
        }
        writer.policy
    }
}

impl Writer<'_> {
    pub fn declare(&mut self, text: impl Into<String>) {
        self.policy.declarations.push(text.into());
    }

    pub fn conditions(&mut self, scope: Scope) -> Conditions<'_> {
        Conditions { random: self.random, policy: &mut self.policy, scope, element: None, parameters: Vec::new() }
    }

    fn preamble(&mut self) {
        for scalar in [STATUS, PHASE].into_iter().chain(self.random.options.abbreviations.then_some(LEVEL)) {
            if let Scalar::Enum(name, values) = scalar {
                let ordered = if scalar == LEVEL { " ordered" } else { "" };
                self.declare(format!("enum {name}{ordered} {{ {} }}", names(values)));
            }
        }
        let default = self.random.pick(&["default allow", "default deny", "// the default", "// the default"]);
        self.declare(default);
        self.declare("action publish: update");
        self.declare("action save: upsert");
        self.declare("action approve");
        self.declare("actions change = [update, publish]");
        self.declare("actions write = [create, change, save]");
        self.declare("let me = user.id");
        self.declare(r#"let favourites = ["review", "draft"]"#);
        if self.random.options.arithmetic {
            self.declare("let grace = 1d");
            self.declare("let twice(number: Int?) = number * 2");
        }
        let shared = self.conditions(Scope::rule(&["model"], None)).condition(1);
        self.declare(format!("let shared = {shared}"));
    }

    fn model(&mut self, index: usize) {
        let model = self.policy.schema.models[index].clone();
        let mut members = model.members(&self.policy.schema);
        let owner = self.random.pick(&["", "owner owner_id", "owner owner_id", "owner org_id = user.org_id"]);
        members.extend((!owner.is_empty()).then(|| owner.to_owned()));
        self.has_owner.push(!owner.is_empty());
        let states = self.random.some(&["deleted", "frozen", "shown"], 0..=3);
        for &state in &states {
            let decides = self.predicates_of(|model, _| model == index);
            let scope = Scope {
                caller: false,
                everything: false,
                decides,
                negated: true,
                ..Scope::rule(&["model"], Some(index))
            };
            let condition = match state {
                "deleted" if self.random.chance(80) => "{ model.deleted_at: { _neq: null } }".to_owned(),
                "frozen" => "model.locked".to_owned(),
                _ => self.conditions(scope).condition(1),
            };
            members.push(format!("state {state} when {condition}"));
        }
        self.states.push(states);
        self.declare(format!("model {} table {} {{\n  {}\n}}", model.name, name(model.table), members.join("\n  ")));
    }

    fn roles(&mut self) {
        let roles = self.policy.plain_roles.clone();
        for (index, role) in roles.iter().enumerate() {
            let mut included =
                if self.random.chance(30) { self.random.some(&roles[..index], 1..=2) } else { Vec::new() };
            included.extend(self.random.chance(5).then(|| self.random.pick(&["plan:pro", "team:ops"]).to_owned()));
            let includes = if included.is_empty() { String::new() } else { format!(" includes {}", names(&included)) };
            self.declare(format!("role {role}{includes}"));
        }
        self.declare("role self when { context.params.identity: user.id }");
        let condition = self.conditions(Scope { everything: false, ..Scope::rule(&[], None) }).condition(1);
        let included = self.random.pick(&self.policy.busy_roles);
        self.declare(format!("role trusted includes {included} when {condition}"));
        self.declare(r#"roles "plan:" from user.features"#);
        self.declare(r#"roles "team:""#);
    }

    /// One or two roles of any kind.
    pub fn audience(&mut self) -> String {
        let others = ["self", "trusted", "plan:pro", "plan:free", "team:ops", "authenticated", "anonymous", "all"];
        match self.random.chance(65) {
            true => names(&self.random.some(&self.policy.busy_roles, 1..=2)),
            false => names(&self.random.some(&others, 1..=2)),
        }
    }

    pub fn namespaces(&mut self) -> String {
        let quoted = NAMESPACES.iter().map(|namespace| format!("\"{namespace}\""));
        self.random.some(&quoted.chain(["root".to_owned()]).collect::<Vec<_>>(), 1..=3).join(", ")
    }

    fn restrictions(&mut self) {
        while self.random.chance(30) {
            let actions = self.random.pick(&["", "", " *", " read, list", " write", " delete, update"]);
            let models = self.random.pick(&["", "", " on *", " on doc", " on project, member"]);
            let namespaces = if self.random.chance(40) { format!(" in {}", self.namespaces()) } else { String::new() };
            let lists =
                ["deny banned()", "deny [3, 9007199254740992]", "deny []", "allow [1, 2, 3, 0]", "allow banned()"];
            let list = self.random.pick(&lists);
            self.declare(format!("restrict{actions}{models}{namespaces} {list}"));
        }
    }

    fn acl(&mut self) {
        let mut entries = Vec::new();
        for _ in 0..self.random.rng.usize(1..30) {
            let slot = match self.random.rng.u32(..10) {
                0 => self.random.pick(&["module", "module:billing", "module:billing:refund", "module:mail"]).to_owned(),
                1 | 2 => {
                    let paths =
                        ["", ":/a", ":/a:get", ":/a/b", ":/a/b:POST", ":/index", ":/a/index", ":/ab", ":/A", ":/a/B"];
                    format!("route{}", self.random.pick(&paths))
                }
                _ => self.model_slot(),
            };
            entries.push(match self.random.chance(35) {
                true => format!("all: \"{slot}:0\""),
                false => format!("{}: \"{slot}:1\"", self.audience()),
            });
        }
        self.declare(format!("acl {{\n  {}\n}}", entries.join("\n  ")));
    }

    fn model_slot(&mut self) -> String {
        let index = self.random.pick(&[0, 0, 1, 2]);
        let model = self.policy.schema.models[index].name;
        let (action, kind) = self.random.pick(ACTIONS);
        let scope = if self.has_owner[index] { self.random.pick(&["own", "any"]) } else { "any" };
        match self.random.rng.u32(..20) {
            0 => "model".to_owned(),
            1..3 => format!("model:{model}"),
            _ if kind == Kind::Create => format!("model:{model}:{action}"),
            3..12 if !self.states[index].is_empty() => {
                format!("model:{model}:{action}:{}:{scope}", self.random.pick(&self.states[index]))
            }
            _ => format!("model:{model}:{action}:{scope}"),
        }
    }
}
