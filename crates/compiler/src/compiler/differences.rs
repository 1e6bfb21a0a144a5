//! Places the differences between a policy and a database in the policy's source.

use foldhash::HashMap;
use policy_ir::catalog::Difference;

use super::Compilation;
use crate::analysis::{Symbol, SymbolKind};
use crate::diagnostic::{Diagnostics, Problem};

impl Compilation {
    /// The differences as diagnostics. It needs [`Compiler::with_analysis`](super::Compiler::with_analysis).
    #[doc(hidden)]
    pub fn locate(&self, differences: &[Difference]) -> Diagnostics {
        let symbols = self.analysis.as_ref().map_or(&[][..], |analysis| &analysis.symbols);
        let mut places = HashMap::default();
        for holder in symbols.iter().filter(|symbol| matches!(symbol.kind, SymbolKind::Model | SymbolKind::User)) {
            let model = (holder.kind == SymbolKind::Model).then_some(holder.name.as_str());
            let members = holder.children.iter().filter_map(|child| symbols.get(*child));
            let fields = members.filter(|member| member.kind != SymbolKind::State);
            places.insert((model, None), holder.definition);
            places.extend(fields.map(|Symbol { name, extent, .. }| ((model, Some(name.as_str())), *extent)));
        }
        self.diagnostics.others(differences.iter().map(|Difference { code, model, field, message, help, place }| {
            let found = places.get(&(model.as_deref(), field.as_deref())).copied().flatten();
            let label = if place.is_empty() { String::new() } else { format!("see {place}") };
            Problem::new(code, found.unwrap_or_default(), message).label(label).help(help)
        }))
    }
}
