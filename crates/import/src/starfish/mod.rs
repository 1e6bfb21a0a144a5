//! Imports a Starfish configuration: collections become models, role lists rules, and restrictions `restrict`.

mod config;

use indexmap::{IndexMap, IndexSet};
use policy_parser::ast::{self, Clauses, DeclarationKind, Effect, Member, Name, TypeKind};

use self::config::{ACTIONS, Collection, Config, Namespace, PUBLIC, Restriction};
use crate::build;
use crate::condition::Condition;
use crate::document::Node;
use crate::names::{ClaimedRoles, claims};
use crate::output::Output;
use crate::report::Result;

const SELF: &str = "self";
const ENTITLEMENT: &str = "entitlement:";
const ROOT_DEVICE: &str = "root_device";

pub(crate) fn translate(root: &Node<'_>) -> Result<Output> {
    let config = Config::read(root)?;
    let accesses = config.collections.iter().flat_map(|collection| {
        std::iter::once(&collection.access).chain(collection.fields.iter().map(|(_, access)| access))
    });
    let used: IndexSet<&str> = accesses
        .flat_map(|access| [&access.read, &access.write])
        .filter(|roles| !roles.contains(PUBLIC))
        .flatten()
        .copied()
        .collect();
    let roles = ClaimedRoles::new(used.iter().copied());
    let mut models: IndexMap<&str, IndexSet<&str>> = IndexMap::new();
    for collection in &config.collections {
        models.entry(collection.name).or_default().extend(collection.fields.iter().map(|(field, _)| *field));
    }

    let mut output = Output::default();
    let entitlements = used.iter().any(|role| role.starts_with(ENTITLEMENT));
    declare_request(entitlements, roles.contains(SELF), &mut output);
    for (model, fields) in &models {
        output
            .push(build::model(model, fields.iter().map(|field| Member::Field(build::optional_field(field, "Json")))));
    }
    output.push(build::actions(["pull"], "read"));
    output.push(build::actions(["push"], "upsert"));
    declare_roles(&config, &roles, entitlements, &mut output);
    for collection in &config.collections {
        write_grants(collection, &roles, &mut output);
        write_field_limits(collection, &roles, &mut output);
    }
    let pulled =
        config.collections.iter().any(|collection| !collection.push_only && !collection.access.read.is_empty());
    let pushed = config.collections.iter().any(|collection| !collection.access.write.is_empty());
    output.close([("pull", pulled), ("push", pushed)].into_iter().filter(|(_, used)| !used).map(|(action, _)| action));
    let namespaces: IndexSet<Namespace<'_>> =
        config.collections.iter().map(|collection| collection.namespace).collect();
    for restriction in &config.restrictions {
        write_restriction(restriction, &models, &namespaces, &mut output);
    }
    Ok(output)
}

fn declare_request(entitlements: bool, identity: bool, output: &mut Output) {
    let strings = |name| build::field(name, build::list_of(build::named("String")), []);
    let mut user = vec![build::optional_field("id", "String"), strings("roles")];
    user.extend(entitlements.then(|| strings("features")));
    output.comment("Imported from Starfish.");
    output.push(DeclarationKind::User(user));
    if identity {
        let parameters = build::type_of(TypeKind::Record(vec![build::optional_field("identity", "String")]));
        output.comment("The parameters of the collection's storage path.");
        output.push(DeclarationKind::Context(vec![build::field("params", build::optional(parameters), [])]));
    }
}

fn declare_roles(config: &Config<'_>, roles: &ClaimedRoles, entitlements: bool, output: &mut Output) {
    roles.declare(output, |role| role == SELF || role.starts_with(ENTITLEMENT));
    if roles.contains(SELF) {
        let identity = ["context", "params", "identity"].map(str::to_owned);
        output.push(build::derived_role(SELF, Condition::test(&identity, "_eq", build::path(["user", "id"])).render()));
    }
    if entitlements {
        let from = Some(build::path(["user", "features"]));
        output.push(DeclarationKind::RolePrefix { prefix: build::quoted(ENTITLEMENT), from });
    }
    let grants =
        |collection: &Collection<'_>| !collection.access.read.is_empty() || !collection.access.write.is_empty();
    if config.collections.iter().any(|collection| collection.root_only && grants(collection)) {
        output.push(DeclarationKind::Let {
            name: build::name(ROOT_DEVICE),
            parameters: Vec::new(),
            value: claims("device:root").render(),
        });
    }
}

fn namespace_name(namespace: Namespace<'_>) -> Name {
    namespace.map_or_else(|| build::name("root"), build::quoted)
}

fn role_names(listed: &IndexSet<&str>, roles: &ClaimedRoles) -> Vec<Name> {
    if listed.contains(PUBLIC) { Vec::new() } else { build::names(listed.iter().map(|role| roles.name(role))) }
}

fn write_grants(collection: &Collection<'_>, roles: &ClaimedRoles, output: &mut Output) {
    let (read, write) = (&collection.access.read, &collection.access.write);
    let reading = if collection.push_only { vec!["list"] } else { vec!["pull", "list"] };
    let grants = match read == write {
        true => vec![([reading, vec!["push"]].concat(), read)],
        false => vec![(reading, read), (vec!["push"], write)],
    };
    for (actions, listed) in grants.into_iter().filter(|(_, listed)| !listed.is_empty()) {
        for caution in cautions(collection, listed, actions.contains(&"push")) {
            output.caution(&collection.node.place, &caution);
        }
        let clauses = Clauses {
            namespaces: vec![namespace_name(collection.namespace)],
            to: role_names(listed, roles),
            when: collection.root_only.then(|| build::path([ROOT_DEVICE])),
            ..Clauses::default()
        };
        output.push(build::rule(Effect::Allow, build::select(actions), build::select([collection.name]), clauses));
    }
}

fn cautions(collection: &Collection<'_>, listed: &IndexSet<&str>, writes: bool) -> Vec<String> {
    let name = collection.name;
    let mut cautions = Vec::new();
    if listed.contains(PUBLIC) {
        cautions.extend(writes.then(|| format!("anyone may write `{name}`, even without signing in")));
    } else if let Some(storage_path) = collection.storage_path.filter(|_| listed.contains(SELF)) {
        if !storage_path.contains("{identity}") {
            cautions.push(format!("the storage path of `{name}` has no `{{identity}}`, so no caller is `self`"));
        }
        if writes && storage_path.ends_with("/entitlements") {
            cautions.push(format!("callers may write their own `{name}`, and so give themselves any entitlement"));
        }
    }
    cautions
}

/// A field with roles of its own is taken from everyone else.
fn write_field_limits(collection: &Collection<'_>, roles: &ClaimedRoles, output: &mut Output) {
    for (field, access) in &collection.fields {
        for (actions, listed) in [(&["pull", "list"][..], &access.read), (&["push"][..], &access.write)] {
            let except = role_names(listed, roles);
            if !except.is_empty() {
                let namespaces = vec![namespace_name(collection.namespace)];
                let clauses =
                    Clauses { namespaces, except, fields: Some(build::field_list([field])), ..Clauses::default() };
                output.push(build::rule(
                    Effect::Deny,
                    build::select(actions),
                    build::select([collection.name]),
                    clauses,
                ));
            }
        }
    }
}

fn write_restriction(
    restriction: &Restriction<'_>,
    models: &IndexMap<&str, IndexSet<&str>>,
    namespaces: &IndexSet<Namespace<'_>>,
    output: &mut Output,
) {
    let Restriction { place, effect, identities, scope } = restriction;
    let unknown_model = scope.collection.filter(|name| !models.contains_key(name)).map(|name| ("collection", name));
    let unknown_action = scope.actions.iter().find(|name| !ACTIONS.contains(name)).map(|name| ("action", *name));
    if let Some((what, name)) = unknown_model.or(unknown_action) {
        return output.warn(place, &format!("left out: there is no {what} `{name}`, so it restricts nobody"));
    }
    match effect {
        Effect::Deny if identities.is_empty() => return output.warn(place, "left out: it denies nobody"),
        Effect::Allow if identities.is_empty() => output.caution(place, "an empty allow list shuts everyone out"),
        _ => {}
    }
    if let Some(name) = scope.namespace.flatten().filter(|name| !namespaces.contains(&Some(*name))) {
        output.caution(place, &format!("there is no namespace `{name}`, so this restricts nobody"));
    }
    let every_action = scope.actions.is_empty() || scope.actions.len() == ACTIONS.len();
    let scoped = !every_action || scope.collection.is_some() || scope.namespace.is_some();
    output.push(DeclarationKind::Restrict(ast::Restriction {
        actions: scoped.then(|| if every_action { build::select_all() } else { build::select(&scope.actions) }),
        models: scoped.then(|| scope.collection.map_or_else(build::select_all, |name| build::select([name]))),
        namespaces: scope.namespace.map(namespace_name).into_iter().collect(),
        effect: *effect,
        identities: build::list(identities.iter().map(|identity| build::string(identity))),
    }));
}
