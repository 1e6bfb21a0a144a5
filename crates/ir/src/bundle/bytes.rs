//! The bytes of a bundle: a header, then the program. `docs/bundle-format.md` describes them.

use super::Program;
use super::additions::{Addition, has_new_variants};
use crate::error::{Error, ErrorKind};
use crate::limits::BUNDLE_BYTES;

/// The high first byte is never the start of a source file, and the line ends show a transfer that changed them.
pub const MAGIC: &[u8; 8] = b"\x89PLCY\r\n\x1a";
/// The newest format that this runtime reads.
pub const VERSION: u32 = 2;

/// Whether the bytes set out to be a bundle, even a damaged one.
pub fn is_bundle(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x89PLCY")
}

/// A program that needs nothing newer is written as format 1, so that older runtimes load it.
pub fn encode(program: &Program) -> Result<Vec<u8>, Error> {
    let additions = Addition::all(program);
    let body = postcard::to_allocvec(program)
        .and_then(|body| additions.iter().try_fold(body, |body, addition| postcard::to_extend(addition, body)))
        .map_err(|error| refused(format!("cannot encode the bundle: {error}")))?;
    Ok(with_header(if additions.is_empty() && !has_new_variants(program) { 1 } else { VERSION }, &body))
}

/// Puts the newest format's header before an encoded program.
pub fn seal(body: &[u8]) -> Vec<u8> {
    with_header(VERSION, body)
}

fn with_header(version: u32, body: &[u8]) -> Vec<u8> {
    [MAGIC.as_slice(), &version.to_le_bytes(), &crc32fast::hash(body).to_le_bytes(), body].concat()
}

/// The format that a bundle's header names.
pub fn version(bytes: &[u8]) -> Option<u32> {
    bytes.strip_prefix(MAGIC)?.first_chunk().copied().map(u32::from_le_bytes)
}

/// Reads the program, which is still to be verified.
pub fn decode(bytes: &[u8]) -> Result<Program, Error> {
    if !is_bundle(bytes) {
        return Err(refused("not a policy bundle; make one with `policyc build`"));
    }
    if bytes.len() > BUNDLE_BYTES {
        return Err(refused(format!("the bundle is larger than {} MiB", BUNDLE_BYTES >> 20)));
    }
    let header = || {
        let (version, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
        let (checksum, body) = rest.split_first_chunk()?;
        Some((u32::from_le_bytes(*version), u32::from_le_bytes(*checksum), body))
    };
    let (version, checksum, body) = header().ok_or_else(|| damaged("its header is cut short or was changed"))?;
    if version > VERSION {
        return Err(refused(format!(
            "the bundle has format version {version}, which is newer than this runtime knows (version {VERSION}); \
             upgrade policy-runtime, or rebuild the bundle"
        )));
    }
    if version == 0 || checksum != crc32fast::hash(body) {
        return Err(damaged("its checksum does not match"));
    }
    let unreadable = |_| damaged("its contents cannot be read");
    let (mut program, mut rest) = postcard::take_from_bytes(body).map_err(unreadable)?;
    while !rest.is_empty() {
        if version == 1 {
            return Err(damaged("bytes follow the program"));
        }
        let addition: Addition;
        (addition, rest) = postcard::take_from_bytes(rest).map_err(unreadable)?;
        addition.add_to(&mut program).ok_or_else(|| damaged("an addition has no place"))?;
    }
    Ok(program)
}

fn refused(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Bundle, message)
}

pub fn damaged(why: impl std::fmt::Display) -> Error {
    refused(format!("the bundle is damaged: {why}"))
}
