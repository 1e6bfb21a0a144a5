//! Reads and validates a Starfish `SyncConfig` and its runtime restriction rules.

use indexmap::IndexSet;
use policy_parser::ast::Effect;

use crate::document::{Node, Value};
use crate::report::Result;

pub(super) const ACTIONS: [&str; 3] = ["pull", "list", "push"];
pub(super) const PUBLIC: &str = "public";
const COLLECTION_KEYS: &str = "name storagePath readRoles writeRoles rootOnly pullOnly pushOnly listable \
    fieldPermissions restrictions encryption maxBodyBytes rateLimit cacheDurationMs objectSchema allowedMimeTypes \
    forceFullFetch bundle appendOnly ttlMs keyringPath";

/// A namespace's name; none for the root.
pub(super) type Namespace<'a> = Option<&'a str>;

#[derive(Default)]
pub(super) struct Config<'a> {
    pub(super) collections: Vec<Collection<'a>>,
    pub(super) restrictions: Vec<Restriction<'a>>,
}

pub(super) struct Collection<'a> {
    pub(super) node: Node<'a>,
    pub(super) name: &'a str,
    pub(super) namespace: Namespace<'a>,
    pub(super) storage_path: Option<&'a str>,
    /// Empty where the collection cannot be read, or written, at all.
    pub(super) access: Access<'a>,
    pub(super) fields: Vec<(&'a str, Access<'a>)>,
    pub(super) root_only: bool,
    pub(super) push_only: bool,
}

pub(super) struct Access<'a> {
    pub(super) read: IndexSet<&'a str>,
    pub(super) write: IndexSet<&'a str>,
}

/// Where a restriction applies. What is left out means any.
#[derive(Clone, Default)]
pub(super) struct Scope<'a> {
    pub(super) namespace: Option<Namespace<'a>>,
    pub(super) collection: Option<&'a str>,
    pub(super) actions: IndexSet<&'a str>,
}

pub(super) struct Restriction<'a> {
    pub(super) place: String,
    pub(super) effect: Effect,
    pub(super) identities: IndexSet<&'a str>,
    pub(super) scope: Scope<'a>,
}

impl<'a> Config<'a> {
    pub(super) fn read(root: &Node<'a>) -> Result<Self> {
        let wrapped = root.get("config");
        if wrapped.is_some() {
            root.only_keys(&["config", "rules"])?;
        }
        let node = wrapped.unwrap_or_else(|| root.clone());
        node.only_keys(&["version", "collections", "namespaces", "restrictions", "rateLimit", "$schema"])?;
        if let Some(version) = node.get("version").filter(|version| *version.value != Value::Int(1)) {
            return Err(version.expected("version `1`"));
        }
        let mut config = Self::default();
        config.add_restrictions(&node, &Scope::default())?;
        config.add_collections(&node, None)?;
        for (name, namespace) in node.entries_at("namespaces")? {
            check_namespace(name, &namespace)?;
            config.add_restrictions(&namespace, &Scope { namespace: Some(Some(name)), ..Scope::default() })?;
            config.add_collections(&namespace, Some(name))?;
        }
        for rule in root.items_at("rules")? {
            rule.only_keys(&["mode", "identities", "scope"])?;
            let scope = rule.get("scope").as_ref().map(read_scope).transpose()?;
            config.restrictions.push(read_restriction(&rule, scope.unwrap_or_default())?);
        }
        Ok(config)
    }

    fn add_collections(&mut self, parent: &Node<'a>, namespace: Namespace<'a>) -> Result<()> {
        let mut names = IndexSet::new();
        for node in parent.require("collections")?.items()? {
            let collection = read_collection(node, namespace)?;
            if !names.insert(collection.name) {
                return Err(collection.node.error(format!("a second collection is named `{}`", collection.name)));
            }
            let scope = Scope { namespace: Some(namespace), collection: Some(collection.name), ..Scope::default() };
            self.add_restrictions(&collection.node, &scope)?;
            self.collections.push(collection);
        }
        Ok(())
    }

    fn add_restrictions(&mut self, parent: &Node<'a>, scope: &Scope<'a>) -> Result<()> {
        for node in parent.items_at("restrictions")? {
            node.only_keys(&["mode", "identities", "actions"])?;
            let actions = node.items_at("actions")?;
            let actions = actions.iter().map(|action| action.word("action", &ACTIONS)).collect::<Result<_>>()?;
            self.restrictions.push(read_restriction(&node, Scope { actions, ..scope.clone() })?);
        }
        Ok(())
    }
}

fn check_namespace(name: &str, node: &Node<'_>) -> Result<()> {
    node.only_keys(&["collections", "restrictions"])?;
    let plain = name.chars().all(|character| character.is_ascii_alphanumeric() || "-_".contains(character));
    if !plain || ["", "pull", "push", "health", "batch"].contains(&name) {
        return Err(node
            .error(format!("`{name}` cannot name a namespace"))
            .help("use letters, digits, `-` and `_`, and none of `pull`, `push`, `health` and `batch`"));
    }
    if node.require("collections")?.items()?.is_empty() {
        return Err(node.error("a namespace needs at least one collection"));
    }
    Ok(())
}

fn read_collection<'a>(node: Node<'a>, namespace: Namespace<'a>) -> Result<Collection<'a>> {
    node.only_keys(&COLLECTION_KEYS.split_whitespace().collect::<Vec<_>>())?;
    let name = node.require("name")?.name()?;
    let mut access = read_access(&node)?;
    let (root_only, pull_only, push_only) = (node.flag("rootOnly")?, node.flag("pullOnly")?, node.flag("pushOnly")?);
    if pull_only && push_only {
        return Err(node.error("a collection cannot be both `pullOnly` and `pushOnly`"));
    }
    if root_only && (access.read.contains(PUBLIC) || access.write.contains(PUBLIC)) {
        return Err(node.error("a `rootOnly` collection cannot have the role `public`"));
    }
    if access.read.is_empty() && !pull_only {
        return Err(node.error("`readRoles` names no role").help("write `[\"public\"]` for everyone"));
    }
    if pull_only {
        access.write.clear();
    }
    if push_only && !node.flag("listable")? {
        access.read.clear();
    }
    let mut fields = Vec::new();
    for (field, permission) in node.entries_at("fieldPermissions")? {
        permission.only_keys(&["readRoles", "writeRoles"])?;
        fields.push((field, read_access(&permission)?));
    }
    let storage_path = node.get("storagePath").as_ref().map(Node::string).transpose()?;
    Ok(Collection { node, name, namespace, storage_path, access, fields, root_only, push_only })
}

fn read_access<'a>(node: &Node<'a>) -> Result<Access<'a>> {
    let roles = |key| node.items_at(key)?.iter().map(Node::name).collect::<Result<_>>();
    Ok(Access { read: roles("readRoles")?, write: roles("writeRoles")? })
}

fn read_scope<'a>(node: &Node<'a>) -> Result<Scope<'a>> {
    node.only_keys(&["namespace", "collection", "action"])?;
    let text = |key| node.get(key).as_ref().map(Node::string).transpose();
    Ok(Scope {
        namespace: node.get_nullable("namespace").map(|_| text("namespace")).transpose()?,
        collection: text("collection")?,
        actions: text("action")?.into_iter().collect(),
    })
}

fn read_restriction<'a>(node: &Node<'a>, scope: Scope<'a>) -> Result<Restriction<'a>> {
    let denies = node.require("mode")?.word("mode", &["allow", "deny"])? == "deny";
    let identities = node.require("identities")?;
    let items = identities.items().map_err(|error| {
        error.help("for a list that a function gives, write `extern listed(): [String]` and `restrict deny listed()`")
    })?;
    Ok(Restriction {
        place: node.place.clone(),
        effect: if denies { Effect::Deny } else { Effect::Allow },
        identities: items.iter().map(Node::string).collect::<Result<_>>()?,
        scope,
    })
}
