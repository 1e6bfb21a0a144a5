//! A checker's code as text, for `policyc disasm`.

use policy_ir::{FieldSet, at, printable};

use super::Checker;
use crate::rulebook::Rulebook;

impl Checker {
    /// The code, with its signals named.
    pub(crate) fn listing(&self, book: &Rulebook) -> Vec<String> {
        let (plan, rows) = (&self.plan, &self.rows);
        let group = |word: &str, fields: &FieldSet| {
            let names = fields.iter().map(|field| rows.name(field)).chain(fields.contains(None).then_some("..."));
            format!("{word} {}", names.collect::<Vec<_>>().join(" "))
        };
        let withheld = plan.withheld.iter().map(|(_, fields)| group("withhold", fields));
        let findings = plan.findings.iter().map(|finding| {
            let place = finding.cause.map(|cause| format!(" by {}", cause.place(book))).unwrap_or_default();
            finding.kind.name().to_owned() + &place
        });
        let names: Vec<String> =
            withheld.chain(plan.kept.iter().map(|(_, it)| group("keep", it))).chain(findings).collect();
        let set = |signal| format!("set {}", at(&plan.assignments, signal).map_or("", |it| rows.name(it.field)));
        let main = self.code.listing(|signal| at(&names, signal).cloned().unwrap_or_default());
        let defined =
            self.solver.iter().flat_map(|solver| solver.codes.iter().zip(&plan.graph.definitions)).enumerate();
        let defined = defined.flat_map(|(number, (code, definition))| {
            let title =
                format!("definition {number}: {}", book.loaded.predicate_name(definition.predicate, definition.model));
            [title].into_iter().chain(code.listing(|_| "holds".to_owned()))
        });
        main.into_iter().chain(self.side_code.listing(set)).chain(defined).map(|line| printable(&line)).collect()
    }
}
