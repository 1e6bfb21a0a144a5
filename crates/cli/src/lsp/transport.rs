//! Reads and writes the protocol's messages: a header that gives the length, then JSON-RPC.
//!
//! The reader of `lsp-server` stops at the first faulty message. This one names the fault and goes on to the next.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use lsp_server::{ErrorCode, Message, Notification};
use serde_json::{Value, json};

use crate::failure::Result;
use crate::output::Output;

/// Bytes in a message. Escapes can make a source six times as long in JSON.
const MESSAGE_BYTES: u64 = 8 * policy_lexer::MAX_SOURCE_BYTES as u64;

const LENGTH: &str = "content-length:";

/// What one message of the editor comes to.
#[derive(Default)]
pub struct Incoming {
    /// What to tell the editor of a fault in it.
    pub complaint: Option<Value>,
    pub message: Option<Message>,
}

impl Incoming {
    /// `id` is null if it cannot be told.
    fn refused(id: &Value, code: ErrorCode, why: &str) -> Incoming {
        Incoming {
            complaint: Some(json!({ "id": id, "error": { "code": code as i32, "message": why } })),
            message: None,
        }
    }
}

/// An error for the editor's log, which is the only way to answer a notification.
pub fn log(message: &str) -> Notification {
    Notification::new("window/logMessage".into(), json!({ "type": 1, "message": message }))
}

pub fn write(output: &mut Output, mut message: Value) -> Result<()> {
    message.as_object_mut().and_then(|members| members.insert("jsonrpc".into(), "2.0".into()));
    let text = message.to_string();
    output.write(format!("Content-Length: {}\r\n\r\n{text}", text.len()))?;
    output.flush()
}

/// The next message, or `None` once the input has ended.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<Incoming>> {
    let Some(Header { length, is_utf8 }) = header(input)? else { return Ok(None) };
    let Some(length) = length.filter(|&length| length <= MESSAGE_BYTES) else {
        let why = format!("the header needs a `Content-Length` of at most {MESSAGE_BYTES}");
        return Ok(Some(Incoming::refused(&Value::Null, ErrorCode::ParseError, &why)));
    };
    let mut content = Vec::new();
    let is_whole = input.take(length).read_to_end(&mut content)? as u64 == length;
    Ok(is_whole.then(|| decode(&content, is_utf8)))
}

struct Header {
    length: Option<u64>,
    is_utf8: bool,
}

fn header(input: &mut impl BufRead) -> io::Result<Option<Header>> {
    let mut header = None;
    loop {
        let mut line = Vec::new();
        if input.take(MESSAGE_BYTES).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(line.trim_ascii()).to_ascii_lowercase();
        if line.is_empty() {
            if header.is_some() {
                return Ok(header);
            }
            continue;
        }
        let header = header.get_or_insert(Header { length: None, is_utf8: true });
        // After a missing or wrong length, the unread content stands on this line before the next header.
        let ends_other_name = |before: &str| before.ends_with('-');
        if let Some((_, length)) = line.rsplit_once(LENGTH).filter(|(before, _)| !ends_other_name(before)) {
            header.length = length.trim().parse().ok();
        } else if let Some((_, rest)) = line.strip_prefix("content-type:").and_then(|it| it.split_once("charset=")) {
            let charset = rest.split(';').next().unwrap_or_default().trim_matches([' ', '"']);
            header.is_utf8 = matches!(charset, "utf-8" | "utf8");
        }
    }
}

fn decode(content: &[u8], is_utf8: bool) -> Incoming {
    let lossy = String::from_utf8_lossy(content);
    let text = without_lone_surrogates(&lossy);
    let value: Value = match serde_json::from_str(&text) {
        Ok(value) => value,
        Err(error) => return Incoming::refused(&Value::Null, ErrorCode::ParseError, &format!("invalid JSON: {error}")),
    };
    // The server asks nothing, so it has no use for a response, and must not answer one.
    if value.get("method").is_none() && value.get("result").or(value.get("error")).is_some() {
        return Incoming::default();
    }
    let fault = match (&lossy, &text) {
        _ if !is_utf8 => Some("the only charset is `utf-8`"),
        (Cow::Owned(_), _) => Some("the message is not valid UTF-8"),
        (_, Cow::Owned(_)) => Some("the message has a lone surrogate"),
        _ => None,
    };
    let given = value.get("id").cloned();
    let id = given.clone().filter(|id| id.is_number() || id.is_string()).unwrap_or_default();
    match (value.is_object().then(|| serde_json::from_value(value).ok()).flatten(), fault) {
        (Some(Message::Request(_)), Some(fault)) => Incoming::refused(&id, ErrorCode::ParseError, fault),
        (message @ Some(Message::Request(_)), None) => Incoming { complaint: None, message },
        // An edit is taken even with a fault, since without it the server's buffer would differ from the editor's.
        (message @ Some(Message::Notification(_)), _) if given.is_none_or(|id| id.is_null()) => {
            Incoming { complaint: fault.map(|fault| json!(log(fault))), message }
        }
        _ => {
            let why =
                "a message is an object with a `method`; a request also has an `id`, a string or a 32-bit integer";
            Incoming::refused(&id, ErrorCode::InvalidRequest, why)
        }
    }
}

/// JSON with U+FFFD for each escape of half a surrogate pair. That is one UTF-16 unit too, so positions stay right.
fn without_lone_surrogates(json: &str) -> Cow<'_, str> {
    const ESCAPE: usize = r"\ud800".len();
    let unit = |at: usize| u16::from_str_radix(json.get(at..at + ESCAPE)?.strip_prefix(r"\u")?, 16).ok();
    let (mut text, mut next) = (Cow::Borrowed(json), 0);
    for (at, _) in json.match_indices('\\') {
        next = match (unit(at), unit(at + ESCAPE)) {
            _ if at < next => continue,
            (Some(0xd800..=0xdbff), Some(0xdc00..=0xdfff)) => at + 2 * ESCAPE,
            (Some(0xd800..=0xdfff), _) => {
                text.to_mut().replace_range(at..at + ESCAPE, r"\ufffd");
                at + ESCAPE
            }
            _ => at + 2,
        };
    }
    text
}
