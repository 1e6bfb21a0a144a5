//! The policies of the workloads, as source text.

use crate::application::Status;
use crate::data::{self, ROLES};

/// The rules for reading, listing and updating a page. Every other policy here adds to it.
pub const PAGE: &str = include_str!("../policies/page.policy");

/// How many generated rules share a model.
pub const RULES_PER_MODEL: usize = 100;

/// The actions that generated rules cover.
pub const ACTIONS: [&str; 3] = ["read", "update", "delete"];

/// A generated rule, apart from any language so that a peer can be given the same one. It holds for callers with the
/// role, on rows of their organisation with the status and at least the age.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// Whether it allows or denies.
    pub allows: bool,
    /// One of [`ACTIONS`].
    pub action: &'static str,
    /// The number in its model's name.
    pub model: usize,
    /// One of [`ROLES`].
    pub role: &'static str,
    /// The status that the row must have.
    pub status: Status,
    /// The least age of the row. No two rules share it, so none is a repeat.
    pub age: usize,
}

impl Rule {
    fn condition(&self) -> String {
        let (status, age) = (self.status.name(), self.age);
        format!(r#"{{ model.org_id: user.org_id, model.status: "{status}", model.age: {{ _gte: {age} }} }}"#)
    }
}

/// Seeded rules, of which one in ten denies.
pub fn rules(count: usize) -> impl Iterator<Item = Rule> {
    let mut random = fastrand::Rng::with_seed(7);
    (0..count).map(move |index| Rule {
        allows: index % 10 != 9,
        action: random.choice(ACTIONS).unwrap_or_default(),
        model: index / RULES_PER_MODEL,
        role: random.choice(ROLES).unwrap_or_default(),
        status: random.choice(Status::ALL).unwrap_or(Status::Draft),
        age: index,
    })
}

/// [`PAGE`] after `count` rules on the models `model0`, `model1` and so on.
pub fn with_other_models(count: usize) -> String {
    let models = (0..count.div_ceil(RULES_PER_MODEL))
        .map(|model| format!("model model{model} {{ id: Int key, org_id: Int, status: Status, age: Int }}\n"));
    let rules = rules(count).map(|rule| {
        let effect = if rule.allows { "allow" } else { "deny" };
        format!("{effect} {} on model{} to {} when {}\n", rule.action, rule.model, rule.role, rule.condition())
    });
    models.chain(rules).chain([PAGE.to_owned()]).collect()
}

/// [`PAGE`] after `count` rules for reading a page, each for a role of its own that no user has.
pub fn with_other_roles(count: usize) -> String {
    let rules = rules(count)
        .enumerate()
        .map(|(team, rule)| format!("role team{team}\nallow read on page to team{team} when {}\n", rule.condition()));
    rules.chain([PAGE.to_owned()]).collect()
}

/// [`PAGE`] with [`data::banned`] as a literal restriction.
pub fn with_ban_list() -> String {
    let ids: Vec<String> = data::banned().iter().map(i64::to_string).collect();
    format!("{PAGE}restrict deny [{}]\n", ids.join(", "))
}

/// [`PAGE`] with [`data::routes`] as ACL strings.
pub fn with_routes() -> String {
    let entries: Vec<String> =
        data::routes().iter().map(|route| format!(r#"  {}: "route:{}:1""#, route.role, route.path)).collect();
    format!("{PAGE}acl {{\n{}\n}}\n", entries.join("\n"))
}
