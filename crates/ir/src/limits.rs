//! The limits that keep every input's cost in proportion. `docs/security.md` lists them for users.

/// Bytes in a bundle.
pub const BUNDLE_BYTES: usize = 256 << 20;
/// Bytes in one JSON request or row.
pub const REQUEST_BYTES: usize = 16 << 20;
/// Arrays and objects inside each other in JSON.
pub const JSON_DEPTH: u32 = 64;
/// Logic operators and quantifiers inside each other, after `let`s are expanded.
pub const CONDITION_DEPTH: usize = 128;
/// Quantifiers inside each other that each start a new list rather than descend into the element. Each multiplies the
/// cost.
pub const LOOP_NESTING: usize = 2;
/// Fields on the way from a root, through any quantifiers, to an attribute.
pub const PATH_LENGTH: usize = 32;
/// Records and lists inside each other in a type, and keys in a claim's path.
pub const TYPE_DEPTH: usize = 32;
/// Attributes of one record, those of its nested records included.
pub const FIELDS: usize = 10_000;
/// States of one model.
pub const STATES: usize = 64;
/// Instructions in a bundle.
pub const INSTRUCTIONS: usize = 4_000_000;
/// Steps taken to work out every role's included roles.
pub const ROLE_INCLUSIONS: usize = 2_000_000;
/// Comparisons that cover one model and action, after derived roles and states are expanded.
pub const PLAN_SIZE: usize = 4_000_000;
/// Different extern calls that cover one model and action.
pub const CALLS: usize = 1_000;
/// Seconds in a duration: a thousand years.
pub const DURATION_SECONDS: i64 = 1_000 * 366 * 86_400;
/// Bytes in a regular expression or a `_sql_like` pattern.
pub const PATTERN_BYTES: usize = 4_096;
/// Bytes of memory for one compiled regular expression.
pub const REGEX_MEMORY: usize = 2 << 20;
/// Bytes of memory for all the regular expressions of a policy.
pub const TOTAL_REGEX_MEMORY: usize = 128 << 20;
/// Bytes in a route or an ACL string.
pub const ROUTE_BYTES: usize = 16_384;
/// Comparisons in a filter beyond those of its rules, where four values of a list count as one.
pub const FILTER_SIZE: usize = 1_000_000;
/// Levels of logic in a part that a filter has more than once.
pub const FILTER_DEPTH: usize = 256;

/// How often one action's `readonly` conditions are judged in all, beyond four times each. A chain of them in which
/// each reads the field that the last discards takes half its length squared.
pub const READONLY_JUDGEMENTS: usize = 64_000;
/// Operands in one formula.
pub const FORMULA_SIZE: usize = 64;
/// Fields that join one relation.
pub const JOINS: usize = 16;
/// Different predicates in a policy: a recursive `let` with its model and arguments, or an action on a model in `_can`.
pub const PREDICATES: usize = 1_000;
/// Levels of logic in a chain of predicates on one and the same row, where each predicate counts as eight more.
pub const DELEGATION_DEPTH: usize = 256;
/// Related rows in a request whose rules apply a predicate, and rows on one path among them.
pub const LINKED_ROWS: usize = 1_000_000;
pub const LINKED_DEPTH: usize = 20_000;
/// Steps that the rules take from one of those rows to another. Where rows lead back, these can far outnumber the rows.
pub const LINKED_STEPS: usize = 10_000_000;
