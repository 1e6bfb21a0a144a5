//! Other systems' configuration to the importers.

use policy_compiler::Compiler;
use policy_import::System;

/// The first line names the system, and a line `SCHEMA` starts the schema. Whatever is imported is a formatted policy
/// that compiles.
pub fn import(bytes: &[u8]) -> bool {
    let Some((system, text)) = str::from_utf8(bytes).ok().and_then(|text| text.split_once('\n')) else { return false };
    let system = match system {
        "acl" => System::Acl,
        "autoserver" => System::Autoserver,
        "platformatic" => System::Platformatic,
        "starfish" => System::Starfish,
        "sql" => System::Sql,
        _ => return false,
    };
    let (source, schema) =
        text.split_once("\nSCHEMA\n").map_or((text, None), |(source, schema)| (source, Some(schema)));
    let policy = match policy_import::import(system, source, schema) {
        Ok(imported) => imported.policy,
        Err(error) => {
            assert!(!error.to_string().contains(['\x1b', '\u{202e}']), "a message can drive the terminal");
            return false;
        }
    };
    let compilation = Compiler::new().compile("imported.policy", &policy);
    assert!(compilation.bundle().is_some(), "{policy}\n{}", compilation.render(false));
    assert_eq!(policy_parser::format(&policy).as_ref(), Ok(&policy));
    true
}
