//! Compiles the policy, so that a mistake in it fails the build.

fn main() -> Result<(), policy_compiler::Diagnostics> {
    policy_compiler::build("../blog/blog.policy")?;
    Ok(())
}
