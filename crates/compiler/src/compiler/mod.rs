//! The public entry points, and the order of the passes.

mod bundle;
mod differences;
pub(crate) mod files;

use std::fmt;
use std::path::Path;

use ariadne::Color;
use policy_ir::{Span, printable};
use policy_runtime::Policy;

use crate::analysis::{self, Analysis};
use crate::declare::Declarations;
use crate::diagnostic::render::{self, Annotation};
use crate::diagnostic::{Diagnostics, Report};
use crate::imports::{self, Loader};
use crate::limits::DRAWN_DIAGNOSTICS;
use crate::lint::Linter;
use crate::lower::Lowerer;
use crate::rules;
use crate::session::Session;
use crate::source::{Place, Source};
use crate::testing::{self, Test};

/// Compiles a policy that imports nothing, and loads it. Warnings are dropped; a [`Compiler`] gives them.
///
/// ```
/// let policy = policy_compiler::compile("blog.policy", "model page { id: Int key }\nallow read on page")?;
/// assert!(policy.decide(r#"{"user": null, "action": "read", "model": "page", "row": {}}"#).is_allowed());
/// # Ok::<(), policy_compiler::Diagnostics>(())
/// ```
///
/// # Errors
///
/// The diagnostics, if any is an error.
pub fn compile(name: impl AsRef<Path>, source: impl AsRef<[u8]>) -> Result<Policy, Diagnostics> {
    Compiler::new().compile(name, source).load()
}

/// Compiles policies. It reads no file, unless through [`compile_file`](Compiler::compile_file) or a loader.
#[derive(Default)]
pub struct Compiler<'a> {
    loader: Option<Box<dyn Loader + 'a>>,
    analyses: bool,
}

impl<'a> Compiler<'a> {
    /// A compiler with no loader.
    pub fn new() -> Self {
        Compiler::default()
    }

    /// Takes imports from this loader.
    #[must_use]
    pub fn with_loader(self, loader: impl Loader + 'a) -> Self {
        Compiler { loader: Some(Box::new(loader)), ..self }
    }

    /// Also builds [`Compilation::analysis`].
    #[doc(hidden)]
    #[must_use]
    pub fn with_analysis(self) -> Self {
        Compiler { analyses: true, ..self }
    }

    /// Compiles text, or bytes in UTF-8 or UTF-16. Diagnostics show `path`, and the bundle only its last part.
    pub fn compile(&self, path: impl AsRef<Path>, source: impl AsRef<[u8]>) -> Compilation {
        self.run(path.as_ref(), source.as_ref(), self.loader())
    }

    fn loader(&self) -> Option<&dyn Loader> {
        self.loader.as_deref()
    }

    fn run(&self, path: &Path, bytes: &[u8], loader: Option<&dyn Loader>) -> Compilation {
        let mut report = Report::default();
        let files = imports::parse_all(path, bytes, loader, &mut report);
        let session = Session::new(&files, report, self.analyses);
        let declared = Declarations::gather(&session);
        let mut lowerer = Lowerer::new(&declared);
        let (program, usage) = rules::lower_rules(&mut lowerer);
        let (tests, samples) = testing::lower_tests(&mut lowerer);
        if !session.has_errors() {
            rules::check_load(&lowerer, &program);
            Linter::new(&lowerer).lint_policy(&program, &usage, &samples);
        }
        let bundle = bundle::encode(&session, program, std::mem::take(&mut lowerer.emitter));
        let report = session.report.take();
        let analysis = session.mentions.as_ref().map(|mentions| {
            lowerer.visit_unused_lets();
            analysis::collect(&files, mentions.take())
        });
        Compilation { diagnostics: report.finish(files.sources), bundle, tests, analysis }
    }
}

impl fmt::Debug for Compiler<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Compiler").finish_non_exhaustive()
    }
}

/// What came of compiling a policy.
#[must_use]
pub struct Compilation {
    diagnostics: Diagnostics,
    bundle: Option<Vec<u8>>,
    tests: Vec<Test>,
    analysis: Option<Analysis>,
}

impl Compilation {
    /// Every error and warning.
    pub fn diagnostics(&self) -> &Diagnostics {
        &self.diagnostics
    }

    /// The bundle, unless there are errors.
    pub fn bundle(&self) -> Option<&[u8]> {
        self.bundle.as_deref()
    }

    /// Loads the bundle.
    ///
    /// # Errors
    ///
    /// The diagnostics, if any is an error.
    pub fn load(&self) -> Result<Policy, Diagnostics> {
        let bundle = self.bundle().ok_or_else(|| self.diagnostics.clone())?;
        Policy::load(bundle).map_err(|error| self.diagnostics.with(bundle::unloadable(&error)))
    }

    /// Draws the diagnostics on the source, for a terminal. With none the text is empty.
    pub fn render(&self, colour: bool) -> String {
        self.diagnostics.render(colour)
    }

    /// Draws labels on spans of the bundle, in one frame with no title: green where the flag is true, else red.
    #[doc(hidden)]
    pub fn draw(&self, marks: &[(Span, String, bool)], colour: bool) -> String {
        let sources = self.sources();
        let prepare = |(span, message, is_good): &(Span, String, bool)| {
            let tint = if *is_good { Color::Green } else { Color::Red };
            Some((Place::from_stored(*span, sources)?.locate(sources), printable(message), tint))
        };
        let shown: Vec<_> = marks.iter().filter_map(prepare).take(DRAWN_DIAGNOSTICS).collect();
        let mut text = String::new();
        if !shown.is_empty() {
            let drawn = shown.iter().map(|(location, message, tint)| Annotation { location, message, tint: *tint });
            render::frame(drawn.collect(), None, sources, colour, &mut text);
        }
        text + &render::left_out(marks.len())
    }

    /// The policy's files, starting with the one that was given. A bundle numbers its files in this order.
    pub fn sources(&self) -> &[Source] {
        self.diagnostics.sources()
    }

    /// The `test` blocks that have no errors, in source order.
    pub fn tests(&self) -> &[Test] {
        &self.tests
    }

    /// Names and types for an editor, even if there are errors. It needs [`Compiler::with_analysis`].
    #[doc(hidden)]
    pub fn analysis(&self) -> Option<&Analysis> {
        self.analysis.as_ref()
    }
}

impl fmt::Debug for Compilation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Compilation").field("diagnostics", &self.diagnostics).finish_non_exhaustive()
    }
}
