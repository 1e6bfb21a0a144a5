//! Source to the formatter and the compiler, and on to the evaluator.

use policy_compiler::Compiler;
use policy_runtime::Policy;

use super::exercise::{ask, exercise};

/// Whatever parses can be formatted without a change of meaning, and whatever compiles can be loaded.
pub fn source(bytes: &[u8]) -> bool {
    let compilation = Compiler::new().with_analysis().compile("fuzz.policy", bytes);
    assert!(!compilation.render(false).contains(['\x1b', '\u{202e}']), "a diagnostic can drive the terminal");
    assert_eq!(compilation.bundle().is_none(), compilation.diagnostics().has_errors());
    if let Ok(text) = str::from_utf8(bytes)
        && policy_parser::parse(text).errors.is_empty()
    {
        let formatted = policy_parser::format(text).unwrap();
        assert_eq!(policy_parser::format(&formatted).as_ref(), Ok(&formatted));
    }
    let Some(bundle) = compilation.bundle() else { return false };
    let policy = Policy::load(bundle).unwrap();
    compilation.tests().iter().for_each(|test| drop(ask(&policy, &test.request)));
    exercise(&policy, bundle);
    true
}
