//! Turns a `POLICY` argument, source or bundle, into a policy that can decide.

use std::io;
use std::path::Path;

use clap::Args;
use policy_compiler::{Compilation, Compiler, FileLoader, Severity};
use policy_ir::bundle::is_bundle;
use policy_ir::limits;
use policy_runtime::{AclRule, Policy};

use crate::failure::{Failure, Result};
use crate::input::{self, Input};
use crate::terminal::{self, Colour, counted};

/// Bytes in a text file, which UTF-16 may double.
pub const TEXT_BYTES: usize = 2 * policy_lexer::MAX_SOURCE_BYTES;

/// What a `POLICY` argument holds, told by its content.
pub enum Contents {
    Source(Compilation),
    Bundle(Vec<u8>),
}

/// A verified policy.
pub struct Loaded {
    pub policy: Policy,
    pub contents: Contents,
}

pub fn compile(input: &Input, source: &[u8]) -> Compilation {
    compile_with(Compiler::new(), input, source)
}

fn compile_with(compiler: Compiler<'_>, input: &Input, source: &[u8]) -> Compilation {
    let name = input.to_string();
    compiler.with_loader(FileLoader).compile(input.path().unwrap_or(Path::new(&name)), source)
}

pub fn show_diagnostics(compilation: &Compilation) {
    terminal::say(&compilation.render(Colour::of(&io::stderr()).0));
}

pub fn bundle_has_no_source(input: &Input) -> Failure {
    Failure::fault(format!("`{input}` is a compiled bundle")).help("give the `.policy` source that it was built from")
}

impl Contents {
    pub fn read(input: &Input) -> Result<Contents> {
        Contents::read_with(Compiler::new(), input)
    }

    pub fn read_with(compiler: Compiler<'_>, input: &Input) -> Result<Contents> {
        let bytes = input.bytes(|start| if is_bundle(start) { limits::BUNDLE_BYTES } else { TEXT_BYTES })?;
        Ok(if is_bundle(&bytes) {
            Contents::Bundle(bytes)
        } else {
            Contents::Source(compile_with(compiler, input, &bytes))
        })
    }

    pub fn source(&self) -> Option<&Compilation> {
        match self {
            Contents::Source(compilation) => Some(compilation),
            Contents::Bundle(_) => None,
        }
    }

    /// Empty if the source has errors.
    pub fn bundle(&self) -> &[u8] {
        match self {
            Contents::Source(compilation) => compilation.bundle().unwrap_or_default(),
            Contents::Bundle(bytes) => bytes,
        }
    }

    pub fn count(&self, severity: Severity) -> usize {
        let diagnostics = self.source().into_iter().flat_map(Compilation::diagnostics);
        diagnostics.filter(|diagnostic| diagnostic.severity == severity).count()
    }

    /// Shows the diagnostics, and fails if any is an error.
    pub fn load(self, input: &Input) -> Result<Loaded> {
        self.source().into_iter().for_each(show_diagnostics);
        if let errors @ 1.. = self.count(Severity::Error) {
            let first_file = self.source().and_then(|compilation| compilation.sources().first());
            let is_json = first_file.is_some_and(|file| file.text().trim_start().starts_with(['{', '[']));
            let help = "this looks like JSON: the policy comes first, then the requests";
            let failure = Failure::fault(format!("`{input}` has {}", counted(errors, "error")));
            return Err(if is_json { failure.help(help) } else { failure });
        }
        let policy = Policy::load(self.bundle()).map_err(|error| Failure::from(error).at(input))?;
        Ok(Loaded { policy, contents: self })
    }
}

impl Loaded {
    pub fn from(input: &Input) -> Result<Loaded> {
        Contents::read(input)?.load(input)
    }

    pub fn ensure_no_warnings(&self, input: &Input) -> Result<()> {
        match self.contents.count(Severity::Warning) {
            0 => Ok(()),
            count => Err(Failure::fault(format!(
                "`{input}` has {}, and `--deny-warnings` is given",
                counted(count, "warning")
            ))),
        }
    }

    /// The source files, imports included.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.contents.source().into_iter().flat_map(Compilation::sources).map(|source| source.path())
    }
}

/// A policy, and what a host program could change about how it decides.
#[derive(Args)]
pub struct Setup {
    /// A policy source or bundle
    #[arg(default_value = "-", value_hint = clap::ValueHint::FilePath)]
    pub policy: Input,
    /// Make it an error if a row leaves out an optional attribute that a rule mentions
    #[arg(long)]
    strict_rows: bool,
    /// More ACL rules, as JSON lists of roles and a string: `[["admin", "route:/admin:1"]]`
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub acl: Option<Input>,
}

impl Setup {
    /// `others` are the command's other inputs.
    pub fn load<'a>(&'a self, others: impl IntoIterator<Item = &'a Input>) -> Result<Loaded> {
        input::ensure_one_standard(others.into_iter().chain(&self.acl).chain([&self.policy]))?;
        let mut loaded = Loaded::from(&self.policy)?;
        if self.strict_rows {
            loaded.policy = loaded.policy.with_strict_rows();
        }
        if let Some(acl) = &self.acl {
            let rules: Vec<AclRule> = serde_json::from_str(&acl.json(TEXT_BYTES)?).map_err(|error| {
                let help = r#"write a list such as [["admin", "route:/admin:1"]]"#;
                Failure::fault(error).at(acl).help(help)
            })?;
            loaded.policy = loaded.policy.with_acl(&rules).map_err(|error| Failure::from(error).at(acl))?;
        }
        Ok(loaded)
    }
}
