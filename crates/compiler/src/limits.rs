//! The limits that keep the cost of compiling in proportion. The runtime's own limits are also checked when compiling.

/// Bytes in one source file, once decoded.
pub const FILE_BYTES: usize = policy_lexer::MAX_SOURCE_BYTES;
/// Bytes in all the files of a policy.
pub const SOURCE_BYTES: usize = 32 << 20;
/// Files in a policy.
pub const FILES: usize = 10_000;
/// Objects, lists, `let`s and samples inside each other.
pub const EXPANSION_DEPTH: usize = 256;
/// Expressions in one condition or sample once its `let`s are expanded, beyond one for each byte of source.
pub const CONDITION_SIZE: usize = 100_000;
/// Steps taken to expand every `let`, group, sample and `*` in a policy, beyond one for each byte of source.
pub const EXPANSION: usize = 4_000_000;
/// Errors reported, and warnings reported. One more of each says that the rest are left out.
pub const DIAGNOSTICS: usize = 500;
/// Diagnostics drawn for a terminal. The rest are counted.
pub const DRAWN_DIAGNOSTICS: usize = 100;
