//! What the tests that span several crates share.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing, clippy::string_slice)]
#![allow(missing_docs, reason = "nothing here is published")]

pub mod cases;
pub mod fuzz;
pub mod generate;
pub mod oracle;

/// Compiles and loads a policy that must have no errors.
pub fn compile(source: &str) -> policy_runtime::Policy {
    let compilation = policy_compiler::Compiler::new().compile("case.policy", source);
    let bundle = compilation.bundle().unwrap_or_else(|| panic!("{source}\n{}", compilation.render(false)));
    policy_runtime::Policy::load(bundle).unwrap_or_else(|error| panic!("{source}\n{error}"))
}
