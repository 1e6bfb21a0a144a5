//! Imports, compiles and decides, in one step.

use policy_compiler::Compiler;
use policy_import::{Imported, System, import};
use policy_runtime::Policy;
use serde_json::Value;

/// An import whose policy is formatted and compiles.
pub struct Migrated {
    imported: Imported,
    policy: Policy,
}

impl Migrated {
    pub fn new(system: System, source: &str) -> Self {
        Self::with_schema(system, source, None)
    }

    pub fn with_schema(system: System, source: &str, schema: Option<&str>) -> Self {
        let imported = import(system, source, schema).unwrap_or_else(|error| panic!("{source}\n{error}"));
        let compilation = Compiler::new().compile("imported.policy", &imported.policy);
        let bundle = compilation.bundle().unwrap_or_else(|| panic!("{source}\n{}", compilation.render(false)));
        assert_eq!(policy_parser::format(&imported.policy).unwrap(), imported.policy);
        Self { policy: Policy::load(bundle).unwrap(), imported }
    }

    pub fn decide(&self, request: &Value) -> Value {
        serde_json::to_value(self.policy.decide(&request.to_string())).unwrap()
    }

    /// Fails on anything but an allow or a deny.
    pub fn allows(&self, request: &Value) -> bool {
        let answer = self.decide(request);
        assert!(
            answer["decision"] == "allow" || answer["decision"] == "deny",
            "{request}\n{answer}\n{}",
            self.report()
        );
        answer["decision"] == "allow"
    }

    pub fn warnings(&self) -> String {
        self.imported.warnings.iter().map(|warning| format!("{warning}\n")).collect()
    }

    /// The policy, then the warnings.
    pub fn report(&self) -> String {
        format!("{}--- warnings\n{}", self.imported.policy, self.warnings())
    }
}

#[track_caller]
pub fn assert_refused(system: System, source: &str, message: &str) {
    let error = import(system, source, None).map(|imported| imported.policy).unwrap_err().to_string();
    assert!(error.contains(message) && error.len() < 1000, "wanted `{message}` in: {error}");
}
