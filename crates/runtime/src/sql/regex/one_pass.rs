//! Rewrites a pattern such as `a.*z`, which a backtracking engine would scan again after every `a`.
//!
//! Call what comes before the first unbounded repetition the *head*, and a longest stretch of characters that the
//! repetition takes a *run*. In each run, the head that ends first is as good as any. So the rewritten pattern goes from
//! run to run, and tries only the heads near the first one that it finds there.

use regex_syntax::hir::{Class, ClassUnicode, Hir, HirKind};

use super::RegexText;
use super::cost::one_character;
use super::tree::first_characters;

impl RegexText<'_> {
    /// `None` unless every head lies inside a run. One that cannot, as in `@\w+\.`, ends the scan before it anyway.
    pub(super) fn one_pass(&self, parts: &[Hir]) -> Option<String> {
        let (place, class) = parts.iter().enumerate().find_map(|(place, part)| match part.kind() {
            HirKind::Repetition(repeated) if repeated.max.is_none() => Some((place, one_character(&repeated.sub)?)),
            _ => None,
        })?;
        let head = Hir::concat(parts.get(..place)?.to_vec());
        let (shortest, longest) = lengths(&head, &class)?;
        let mut others = class.clone();
        others.negate();
        let [head, inside, outside] = [head, Hir::class(Class::Unicode(class)), Hir::class(Class::Unicode(others))]
            .map(|tree| self.printed(&tree));
        let (head, inside, outside, slack) = (head?, inside?, outside?, longest - shortest);
        let near = if slack == 0 { String::new() } else { format!("{inside}{{0,{slack}}}") };
        Some(format!(r"\A(?:(?>{inside}*){outside})*?(?>{inside}*?(?={head})){near}{}", self.text))
    }

    fn printed(&self, tree: &Hir) -> Option<String> {
        let mut regex = RegexText { flavour: self.flavour, text: String::new() };
        regex.tree(tree).ok().map(|()| regex.text)
    }
}

/// The fewest and the most characters that a part matches, if it is bounded, has no anchor and keeps to the class.
fn lengths(tree: &Hir, class: &ClassUnicode) -> Option<(u32, u32)> {
    let is_inside = |mut characters: ClassUnicode| {
        characters.difference(class);
        characters.ranges().is_empty()
    };
    let inner = tree.kind().subs().iter().map(|part| lengths(part, class)).collect::<Option<Vec<_>>>()?;
    match tree.kind() {
        HirKind::Look(_) => None,
        HirKind::Class(_) => is_inside(first_characters(tree)?).then_some((1, 1)),
        HirKind::Literal(literal) => str::from_utf8(&literal.0).ok()?.chars().try_fold((0, 0), |(count, _), one| {
            let range = class.iter().find(|range| (range.start()..=range.end()).contains(&one));
            range.map(|_| (count + 1, count + 1))
        }),
        HirKind::Repetition(repeated) => {
            let (shortest, longest) = inner.first()?;
            shortest.checked_mul(repeated.min).zip(longest.checked_mul(repeated.max?))
        }
        HirKind::Alternation(_) => inner.into_iter().reduce(|one, other| (one.0.min(other.0), one.1.max(other.1))),
        _ => Some(inner.into_iter().fold((0, 0), |sum, part| (sum.0 + part.0, sum.1 + part.1))),
    }
}
