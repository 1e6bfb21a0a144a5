//! Field lists, which may reach inside nested records.

use policy_parser::ast::Name;

use super::RuleLowerer;
use crate::diagnostic::Word;
use crate::lower::{BYTES_IN_A_STEP, every};

impl<'a> RuleLowerer<'_, 'a> {
    /// The numbers of the fields and parts, in order and each once.
    pub(super) fn field_list(
        &mut self,
        model: u32,
        file: u32,
        paths: impl Iterator<Item = &'a [Name]>,
    ) -> Option<Vec<u32>> {
        let mut fields = every(paths.map(|names| {
            self.lowerer.grow(names.iter().map(|name| 1 + name.text.len() / BYTES_IN_A_STEP).sum())?;
            let words: Vec<_> = names.iter().map(|name| Word::new(file, name)).collect();
            match self.declared.stored_path(model, &words)?.as_slice() {
                &[field] => Some(field),
                path => self.part(model, path, *words.last()?),
            }
        }))?;
        fields.sort_unstable();
        fields.dedup();
        Some(fields)
    }

    /// The number of a path into a nested record. Such parts are numbered after the model's own fields.
    fn part(&mut self, model: u32, path: &[u32], word: Word<'a>) -> Option<u32> {
        let parts = &mut self.program.schema.models.get_mut(model as usize)?.parts;
        self.session.spend(parts.len() / 16, word.place)?;
        let position = parts.iter().position(|part| part == path).unwrap_or_else(|| {
            parts.push(path.to_vec());
            parts.len() - 1
        });
        Some((self.declared.schema.model_fields(model).len() + position) as u32)
    }
}
