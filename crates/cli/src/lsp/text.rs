//! Source text, with the conversion between byte offsets and the protocol's lines and UTF-16 columns.

use gen_lsp_types::{Position, Range};

pub struct Text {
    source: String,
    line_starts: Vec<usize>,
}

impl Text {
    pub fn new(source: String) -> Text {
        let bytes = source.as_bytes();
        let ends =
            source.match_indices(['\n', '\r']).filter(|&(at, end)| end == "\n" || bytes.get(at + 1) != Some(&b'\n'));
        let line_starts = [0].into_iter().chain(ends.map(|(at, _)| at + 1)).collect();
        Text { source, line_starts }
    }

    pub fn source(&self) -> &str {
        &self.source
    }

    pub fn position(&self, offset: usize) -> Position {
        let offset = self.source.floor_char_boundary(offset);
        let line = self.line_starts.partition_point(|&start| start <= offset) - 1;
        let before = self.line_starts.get(line).and_then(|&start| self.source.get(start..offset)).unwrap_or_default();
        Position { line: line as u32, character: before.encode_utf16().count() as u32 }
    }

    pub fn range(&self, bytes: std::ops::Range<usize>) -> Range {
        Range { start: self.position(bytes.start), end: self.position(bytes.end) }
    }

    pub fn edited(&self, range: Range, replacement: &str) -> Text {
        let (start, mut source) = (self.offset(range.start), self.source.clone());
        source.replace_range(start..self.offset(range.end).max(start), replacement);
        Text::new(source)
    }

    /// A position past the end of its line, or of the text, means that end.
    pub fn offset(&self, position: Position) -> usize {
        let Some(&start) = self.line_starts.get(position.line as usize) else { return self.source.len() };
        let mut units = 0;
        let found = self.source.get(start..).unwrap_or_default().find(|character: char| {
            units += character.len_utf16();
            units > position.character as usize || matches!(character, '\n' | '\r')
        });
        found.map_or(self.source.len(), |length| start + length)
    }
}
