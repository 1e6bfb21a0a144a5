//! What every pass over one policy shares: its files, the problems found so far, and the budget of work.

use std::cell::{Cell, RefCell};

use foldhash::HashSet;
use policy_parser::ast::{Declaration, DeclarationKind};

use crate::analysis::{Meaning, Mentions};
use crate::diagnostic::{Problem, Report, Speller, Word, codes, ticks};
use crate::imports::ParsedFiles;
use crate::limits::EXPANSION;
use crate::source::{Place, Source};

/// The outermost `let` that is being expanded.
#[derive(Clone, Copy)]
pub(crate) struct Expansion<'a> {
    pub name: &'a str,
    pub used_at: Place,
    pub definition: Place,
}

/// In every pass, a function that gives `None` has reported an error here, or has met something whose error is already
/// reported. So checking goes on after an error, and no error follows from another.
pub(crate) struct Session<'a> {
    pub files: &'a ParsedFiles,
    pub sources: &'a [Source],
    /// Every declaration except `allow` and `deny`, which are most of a large policy and which most passes skip.
    definitions: Vec<(u32, &'a Declaration)>,
    /// The names of declarations that did not parse.
    pub broken: HashSet<&'a str>,
    pub report: RefCell<Report>,
    pub speller: Speller,
    /// A problem found inside a `let` also shows where that `let` is used.
    pub expansion: Cell<Option<Expansion<'a>>>,
    /// Every use of a name, if an analysis was asked for.
    pub mentions: Option<RefCell<Mentions<'a>>>,
    /// The first thing that was left out of the program. Unless there is an error too, the compiler is at fault.
    pub lost: Cell<Option<Place>>,
    /// The steps of expansion that remain, or `None` once they have run out.
    pub budget: Cell<Option<usize>>,
}

impl<'a> Session<'a> {
    pub fn new(files: &'a ParsedFiles, report: Report, analyses: bool) -> Session<'a> {
        let is_definition =
            |(_, declaration): &(u32, &Declaration)| !matches!(declaration.kind, DeclarationKind::Rule(_));
        let definitions: Vec<_> = files.declarations().filter(is_definition).collect();
        let broken = definitions.iter().filter_map(|(_, declaration)| match &declaration.kind {
            DeclarationKind::Invalid(Some(name)) => Some(name.text.as_str()),
            _ => None,
        });
        Session {
            files,
            sources: &files.sources,
            broken: broken.collect(),
            definitions,
            report: RefCell::new(report),
            speller: Speller::default(),
            expansion: Cell::new(None),
            mentions: analyses.then(RefCell::default),
            lost: Cell::new(None),
            budget: Cell::new(Some(EXPANSION + files.bytes())),
        }
    }

    /// Every declaration but `allow` and `deny`, with its file, in source order.
    pub fn definitions(&self) -> impl Iterator<Item = (u32, &'a Declaration)> {
        self.definitions.iter().copied()
    }

    pub fn has_errors(&self) -> bool {
        self.report.borrow().has_errors()
    }

    /// Whether the problem would be kept, so that costly help need not be sought in vain.
    pub fn wants(&self, problem: &Problem) -> bool {
        self.report.borrow().wants(problem)
    }

    pub fn text(&self, place: Place) -> &'a str {
        place.text(self.sources)
    }

    /// The source at a place, for a message.
    pub fn quote(&self, place: Place) -> String {
        ticks(self.text(place))
    }

    pub fn complain(&self, problem: Problem) {
        let problem = match self.expansion.get() {
            Some(Expansion { name, used_at, .. }) => problem.also(used_at, format!("{} is used here", ticks(name))),
            None => problem,
        };
        self.report.borrow_mut().add(problem);
    }

    pub fn fail<T>(&self, problem: Problem) -> Option<T> {
        self.complain(problem);
        None
    }

    pub fn accept<T>(&self, result: Result<T, Problem>) -> Option<T> {
        result.map_or_else(|problem| self.fail(problem), Some)
    }

    pub fn limit<T>(&self, place: Place, message: String) -> Option<T> {
        self.fail(Problem::new(codes::LIMIT, place, message))
    }

    pub fn suggest<'c>(&self, problem: Problem, word: Word<'_>, names: impl IntoIterator<Item = &'c str>) -> Problem {
        if self.wants(&problem) { self.speller.suggest(problem, word, names, self.sources) } else { problem }
    }

    /// The error for an unknown name, with the nearest of `names` as a suggestion.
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
        self.files.incomplete || self.broken.contains(name)
    }

    /// Reports an undeclared name, unless source that could not be read may declare it.
    pub fn undeclared<T>(&self, word: Word<'_>, problem: Problem) -> Option<T> {
        if self.is_excused(word.text) { None } else { self.fail(problem) }
    }

    /// Notes what a word means, for the analysis.
    pub fn refer(&self, place: Place, meaning: Meaning<'a>) {
        if let Some(mentions) = &self.mentions {
            mentions.borrow_mut().insert((place, meaning));
        }
    }

    /// Passes on something that the program must have. If it is missing, no bundle is made.
    pub fn keep<T>(&self, item: Option<T>, place: Place) -> Option<T> {
        if item.is_none() {
            self.lose(place);
        }
        item
    }

    pub fn lose(&self, place: Place) {
        self.lost.update(|first| first.or(Some(place)));
    }

    pub fn is_exhausted(&self) -> bool {
        self.budget.get().is_none()
    }

    /// Takes steps from the policy's budget.
    pub fn spend(&self, steps: usize, place: Place) -> Option<()> {
        self.budget.set(self.budget.get()?.checked_sub(steps));
        if self.is_exhausted() {
            let message = format!("the policy takes more than {EXPANSION} steps to expand");
            let help = "each use of a `let`, a group or a sample counts again, and so does each model of a rule";
            return self.fail(Problem::new(codes::LIMIT, place, message).help(help));
        }
        Some(())
    }
}

/// Lowers every item, so that each has its errors reported, and gives them if none failed.
pub(crate) fn every<T>(items: impl IntoIterator<Item = Option<T>>) -> Option<Vec<T>> {
    let items = items.into_iter();
    let mut all = Some(Vec::with_capacity(items.size_hint().0));
    for item in items {
        match (item, &mut all) {
            (Some(item), Some(all)) => all.push(item),
            _ => all = None,
        }
    }
    all
}
