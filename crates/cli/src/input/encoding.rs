//! Turns a stream in UTF-8 or UTF-16 into UTF-8, by the same signs that `policy_lexer::decode` reads in a whole file.

use crate::failure::{Failure, Result};

/// Stands for damaged UTF-16. It is never valid in UTF-8, so only the value that holds it is refused.
const INVALID: u8 = 0xff;

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

/// A byte-order mark is passed on as U+FEFF, since files that were joined have one in the middle too.
#[derive(Default)]
pub struct Transcoder {
    encoding: Option<Encoding>,
    /// Bytes that mean nothing without the next ones.
    pending: Vec<u8>,
}

impl Transcoder {
    /// Appends the text of `bytes` to `text`. No bytes mark the end of the stream.
    pub fn feed(&mut self, bytes: &[u8], text: &mut Vec<u8>) -> Result<()> {
        let at_end = bytes.is_empty();
        self.pending.extend_from_slice(bytes);
        if self.encoding.is_none() {
            self.encoding = detect(&self.pending, at_end)?;
        }
        match self.encoding {
            None => {}
            Some(Encoding::Utf8) => text.append(&mut self.pending),
            Some(Encoding::Utf16(unit)) => self.utf16(unit, text),
        }
        if at_end && !self.pending.is_empty() {
            text.push(INVALID);
        }
        Ok(())
    }

    fn utf16(&mut self, unit: fn([u8; 2]) -> u16, text: &mut Vec<u8>) {
        let pairs = match self.pending.as_chunks().0 {
            [whole @ .., last] if (0xd800..0xdc00).contains(&unit(*last)) => whole,
            whole => whole,
        };
        for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
            match character {
                Ok(character) => text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
                Err(_) => text.push(INVALID),
            }
        }
        self.pending.drain(..pairs.len() * 2);
    }
}

/// The encoding, as soon as the first bytes settle it.
fn detect(start: &[u8], at_end: bool) -> Result<Option<Encoding>> {
    Ok(match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [1..=0x7f, 0, 0, 0, ..] | [0, 0, 0, 1..=0x7f, ..] => {
            return Err(Failure::fault("the text is in UTF-32").help("save the file as UTF-8"));
        }
        [] | [_] | [_, 0 | 0xfe] | [_, 0 | 0xfe, _] if !at_end => None,
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Some(Encoding::Utf16(u16::from_le_bytes)),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Some(Encoding::Utf16(u16::from_be_bytes)),
        _ => Some(Encoding::Utf8),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn transcoded(bytes: &[u8], chunk: usize) -> Option<String> {
        let (mut transcoder, mut text) = (Transcoder::default(), Vec::new());
        for bytes in bytes.chunks(chunk).chain([&[][..]]) {
            transcoder.feed(bytes, &mut text).ok()?;
        }
        Some(String::from_utf8(text).ok()?.trim_start_matches('\u{feff}').to_owned())
    }

    #[test]
    fn a_stream_reads_as_the_whole_file_does_wherever_it_is_cut() {
        for text in ["", "1", "{\"é\": \"𝄞\"}\r\n", "\u{feff}[\"𝄞𝄞\"]"] {
            let forms: [Vec<u8>; 5] = [
                text.into(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
                text.chars().flat_map(|character| u32::from(character).to_be_bytes()).collect(),
            ];
            for bytes in forms.iter().flat_map(|form| (0..=form.len()).map(|length| &form[..length])) {
                let whole = policy_lexer::decode(bytes).ok().map(String::from);
                for chunk in [1, 2, 3, 5, 100] {
                    assert_eq!(transcoded(bytes, chunk), whole, "{bytes:?} in chunks of {chunk}");
                }
            }
        }
    }
}
