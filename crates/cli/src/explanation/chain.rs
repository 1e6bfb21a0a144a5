//! Shows comparisons that lead from row to row, through `_can` or a recursive `let`.
//!
//! Each row meets the same lines of source, so labels there would lose their order. The comparisons are listed as
//! numbered steps, and the source is marked with the numbers.

use policy_ir::Span;
use policy_runtime::{ComparisonTrace, Place};

/// Numbers that one mark shows in full.
const NUMBERS: usize = 5;

/// Whether the comparisons after this one are about a related row.
pub fn enters_a_row(trace: &ComparisonTrace) -> bool {
    matches!(trace.operator.trim_start_matches("not "), "_can" | "_is") && trace.left.value.is_some()
}

/// A line for each comparison. A row is called by the step that reached it, so that lines do not grow with the depth.
pub fn steps(comparisons: &[ComparisonTrace]) -> String {
    let width = comparisons.len().to_string().len() + 1;
    let (mut text, mut rows) = (String::new(), Vec::<(&str, String)>::new());
    for (number, trace) in (1..).zip(comparisons) {
        let (label, mut shown) = (format!("#{number}"), trace.clone());
        for name in [&mut shown.left].into_iter().chain(&mut shown.right).flat_map(|operand| &mut operand.name) {
            if let Some(short) = rows.iter().rev().find_map(|(path, step)| shortened(name, path, step)) {
                *name = short;
            }
        }
        text += &format!("    {label:>width$} {shown}\n");
        rows.extend(trace.left.name.as_deref().filter(|_| enters_a_row(trace)).map(|path| (path, label)));
    }
    text
}

/// An operand, which may be a count or a sum, with `step` for the row at `path`; `None` if it does not read that row.
fn shortened(name: &str, path: &str, step: &str) -> Option<String> {
    let short = if name == path { step.to_owned() } else { name.replace(&format!("{path}."), &format!("{step}.")) };
    (short != name).then_some(short)
}

/// A mark for each place and result, as in `true: #2, #3`.
pub fn marks(comparisons: &[ComparisonTrace], span: impl Fn(&Place) -> Option<Span>) -> Vec<(Span, String, bool)> {
    let mut groups = Vec::<((Span, bool), Vec<String>)>::new();
    for (number, trace) in (1..).zip(comparisons) {
        let Some(key) = trace.place.as_ref().and_then(&span).map(|span| (span, trace.holds)) else { continue };
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, numbers)) => numbers.push(format!("#{number}")),
            None => groups.push((key, vec![format!("#{number}")])),
        }
    }
    let mark = |((span, holds), numbers): ((Span, bool), Vec<String>)| match numbers.as_slice() {
        [first, second, .., last] if numbers.len() > NUMBERS => {
            (span, format!("{holds}: {first}, {second}, ... {last}"), holds)
        }
        all => (span, format!("{holds}: {}", all.join(", ")), holds),
    };
    groups.into_iter().map(mark).collect()
}
