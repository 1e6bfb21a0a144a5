//! The checker's state, and the order of its passes. The passes themselves are in the modules beside this one.

use std::rc::Rc;

use foldhash::HashSet;
use policy_parser::ast::{Declaration, DeclarationKind, Model};
use policy_runtime::internal::{self, Program, limits::BUNDLE_BYTES};
use policy_runtime::{Error, Policy};

use crate::analysis::{self, Analysis, Meaning};
use crate::declare::{Enum, Fields, Record, Roles};
use crate::diagnostic::{Problem, Report, Speller, Word, codes, ticks};
use crate::emit::Emitter;
use crate::imports::Joined;
use crate::lint::Usage;
use crate::lower::{Binding, Lowering};
use crate::source::{Place, Source};
use crate::table::Table;
use crate::testing::{Sample, Test};

const OWN_FAULT: &str = "this is a fault in the compiler; please report it";

pub(crate) struct Output {
    pub bundle: Option<Vec<u8>>,
    pub tests: Vec<Test>,
    pub analysis: Option<Analysis>,
}

/// A function here that gives `None` has reported an error, or has met something whose error is already reported.
pub(crate) struct Checker<'a> {
    pub joined: &'a Joined,
    pub sources: &'a [Source],
    /// The declarations but for the rules, which are most of a large policy.
    definitions: Rc<[(u32, &'a Declaration)]>,
    pub report: Report,
    pub speller: Speller,
    /// The names of declarations that did not parse.
    pub broken: HashSet<&'a str>,
    /// Every use of a name, if an analysis was asked for.
    pub mentions: Option<HashSet<(Place, Meaning<'a>)>>,

    pub enums: Table<'a, Enum<'a>>,
    pub models: Table<'a, (&'a Declaration, &'a Model)>,
    pub records: Vec<Record<'a>>,
    pub fields: Fields<'a>,
    /// The actions and then the groups, each with the actions that it stands for.
    pub actions: Table<'a, Vec<u32>>,
    pub roles: Roles<'a>,
    /// Each with whether its declaration is free of errors.
    pub externs: Table<'a, bool>,
    pub lets: Table<'a, Binding<'a>>,
    pub samples: Table<'a, Sample<'a>>,

    pub lowering: Lowering<'a>,
    pub usage: Usage,
    pub program: Program,
    pub emitter: Emitter,
    /// Something was left out of the program, which only an error can excuse.
    pub lost: Option<Place>,
}

pub(crate) fn check(joined: &Joined, report: &mut Report, analyses: bool) -> Output {
    let mut checker = Checker::new(joined, std::mem::take(report), analyses);
    checker.declare();
    checker.lower_rules();
    let tests = checker.lower_tests();
    checker.lint();
    let bundle = checker.finish();
    *report = std::mem::take(&mut checker.report);
    let analysis = analyses.then(|| {
        checker.visit_unused_lets();
        analysis::collect(joined, checker.mentions.unwrap_or_default())
    });
    Output { bundle, tests, analysis }
}

pub(crate) fn unloadable(error: &Error) -> Problem {
    Problem::new(codes::BUNDLE, Place::default(), error.message()).help(OWN_FAULT)
}

impl<'a> Checker<'a> {
    fn new(joined: &'a Joined, report: Report, analyses: bool) -> Checker<'a> {
        let is_definition =
            |(_, declaration): &(u32, &Declaration)| !matches!(declaration.kind, DeclarationKind::Rule(_));
        let definitions: Rc<[_]> = joined.declarations().filter(is_definition).collect();
        let broken = definitions.iter().filter_map(|(_, declaration)| match &declaration.kind {
            DeclarationKind::Invalid(Some(name)) => Some(name.text.as_str()),
            _ => None,
        });
        Checker {
            joined,
            sources: &joined.sources,
            report,
            speller: Speller::default(),
            broken: broken.collect(),
            definitions,
            mentions: analyses.then(HashSet::default),
            enums: Table::default(),
            models: Table::default(),
            records: Vec::new(),
            fields: Fields::default(),
            actions: Table::default(),
            roles: Roles::default(),
            externs: Table::default(),
            lets: Table::default(),
            samples: Table::default(),
            lowering: Lowering::new(joined.sources.iter().map(|source| source.text().len()).sum()),
            usage: Usage::default(),
            program: Program::default(),
            emitter: Emitter::default(),
            lost: None,
        }
    }

    fn finish(&mut self) -> Option<Vec<u8>> {
        if self.report.has_errors() {
            return None;
        }
        if let Some(place) = self.lost {
            return self.fail(Problem::new(codes::BUNDLE, place, "this could not be compiled").help(OWN_FAULT));
        }
        self.renumber_roles();
        let mut program = std::mem::take(&mut self.program);
        program.files = self.sources.iter().map(|source| source.name().to_owned()).collect();
        std::mem::take(&mut self.emitter).finish(&mut program);
        match internal::encode(&program) {
            Ok(bundle) if bundle.len() > BUNDLE_BYTES => {
                self.limit(Place::default(), format!("the bundle is larger than {} MiB", BUNDLE_BYTES >> 20))
            }
            Ok(bundle)
                if cfg!(debug_assertions)
                    && let Err(error) = Policy::load(&bundle) =>
            {
                self.fail(unloadable(&error))
            }
            Ok(bundle) => Some(bundle),
            Err(error) => self.fail(unloadable(&error)),
        }
    }

    /// Every declaration but `allow` and `deny`, with its file, in source order.
    pub fn definitions(&self) -> impl Iterator<Item = (u32, &'a Declaration)> + use<'a> {
        let definitions = Rc::clone(&self.definitions);
        (0..).map_while(move |index| definitions.get(index).copied())
    }

    pub fn text(&self, place: Place) -> &'a str {
        place.text(self.sources)
    }

    /// The source at a place, for a message.
    pub fn quote(&self, place: Place) -> String {
        ticks(self.text(place))
    }

    pub fn complain(&mut self, problem: Problem) {
        let problem = self.lowering.trace(problem);
        self.report.add(problem);
    }

    pub fn fail<T>(&mut self, problem: Problem) -> Option<T> {
        self.complain(problem);
        None
    }

    pub fn accept<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_or_else(|problem| self.fail(problem), Some)
    }

    pub fn limit<T>(&mut self, place: Place, message: String) -> Option<T> {
        self.fail(Problem::new(codes::LIMIT, place, message))
    }

    pub fn suggest<'c>(&self, problem: Problem, word: Word<'_>, names: impl IntoIterator<Item = &'c str>) -> Problem {
        if self.report.wants(&problem) { self.speller.suggest(problem, word, names, self.sources) } else { problem }
    }

    /// The error for a name that is none of these.
    pub fn unknown<'c>(
        &self,
        code: &'static str,
        what: &str,
        word: Word<'_>,
        names: impl IntoIterator<Item = &'c str>,
    ) -> Problem {
        let problem = Problem::new(code, word.place, format!("unknown {what} {}", ticks(word.text)));
        self.suggest(problem.label("not declared"), word, names)
    }

    /// Whether the name may be declared by source that could not be read.
    pub fn is_excused(&self, name: &str) -> bool {
        self.joined.incomplete || self.broken.contains(name)
    }

    /// Reports an undeclared name, unless it is excused.
    pub fn undeclared<T>(&mut self, word: Word<'_>, problem: Problem) -> Option<T> {
        if self.is_excused(word.text) { None } else { self.fail(problem) }
    }

    /// Notes what a word means, for the analysis.
    pub fn refer(&mut self, place: Place, meaning: Meaning<'a>) {
        if let Some(mentions) = &mut self.mentions {
            mentions.insert((place, meaning));
        }
    }
}
