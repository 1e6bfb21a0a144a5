//! The words that have a meaning in some place. None is reserved.

/// The words that start a declaration.
pub const DECLARATIONS: &[&str] = &[
    "allow", "deny", "model", "role", "roles", "user", "context", "enum", "action", "actions", "let", "set",
    "readonly", "restrict", "extern", "acl", "import", "default", "sample", "test",
];

/// The words that start a clause of a rule.
pub const CLAUSES: &[&str] = &["to", "when", "unless", "except", "fields", "because", "in", "including"];

/// The words that may follow the type of a field.
pub const MODIFIERS: &[&str] = &["key", "generated", "column", "by", "from", "split", "keys", "stored"];

/// The keys of a `test` block.
pub const TEST_KEYS: &[&str] = &[
    "user",
    "action",
    "model",
    "row",
    "before",
    "after",
    "patch",
    "related",
    "user_related",
    "fields",
    "context",
    "namespace",
    "now",
    "externs",
    "route",
    "module",
    "method",
    "expect",
];
