//! Converts between `file:` URIs and paths.

use std::path::{Path, PathBuf};

use gen_lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// The file that a URI names, if this machine can open it.
pub fn to_path(uri: &Uri) -> Option<PathBuf> {
    let (_, rest) = uri.0.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("file"))?;
    native(rest)
}

/// Whether the URI is of another scheme but has the path of a file, as `git:` has for an earlier version of one.
pub fn is_other_version(uri: &Uri) -> bool {
    let Some((scheme, rest)) = uri.0.split_once(':') else { return false };
    let path = rest.split(['?', '#']).next().filter(|_| !scheme.eq_ignore_ascii_case("file"));
    // In another scheme the authority need not be a host, so Windows must not look it up as a share.
    path.and_then(native).is_some_and(|path| !path.to_string_lossy().starts_with(r"\\") && path.is_file())
}

pub fn from_path(path: &Path) -> Uri {
    Uri(format!("file:{}", encode(&path.to_string_lossy(), cfg!(windows))))
}

fn native(after_scheme: &str) -> Option<PathBuf> {
    decode(after_scheme, cfg!(windows)).map(PathBuf::from).filter(|path| path.is_absolute())
}

fn decode(after_scheme: &str, is_windows: bool) -> Option<String> {
    let text = percent_decode_str(after_scheme).decode_utf8().ok()?;
    let (host, path) = match text.strip_prefix("//") {
        Some(rest) => rest.split_at(rest.find('/')?),
        None => ("", &*text),
    };
    let is_local = host.is_empty() || host.eq_ignore_ascii_case("localhost");
    if !is_windows {
        return is_local.then(|| path.to_owned());
    }
    // A share is written `file://server/share` or `file:////server/share`, and a drive `file:///c:/`.
    let path = match path {
        _ if !is_local => &format!("//{host}{path}"),
        _ if path.starts_with("//") => path,
        _ => path.strip_prefix('/')?,
    };
    Some(path.replace('/', r"\"))
}

fn encode(path: &str, is_windows: bool) -> String {
    let path = match path.strip_prefix(r"\\?\UNC\").or(path.strip_prefix(r"\\").filter(|it| !it.starts_with('?'))) {
        _ if !is_windows => path.to_owned(),
        Some(share) => share.replace('\\', "/"),
        None => format!("/{}", path.trim_start_matches(r"\\?\").replace('\\', "/")),
    };
    format!("//{}", utf8_percent_encode(&path, ESCAPED))
}

#[cfg(test)]
mod tests {
    use super::{decode, encode};

    #[test]
    fn drives_and_shares_are_paths_on_windows() {
        for (uri, path) in [("///c%3A/a%20b/x", r"c:\a b\x"), ("//server/share/x", r"\\server\share\x")] {
            assert_eq!((decode(uri, true).as_deref(), encode(path, true).as_str()), (Some(path), uri));
        }
        assert_eq!(decode("////server/share/x", true).as_deref(), Some(r"\\server\share\x"));
        assert_eq!(encode(r"\\?\UNC\server\share\x", true), "//server/share/x");
        assert_eq!(encode(r"\\?\c:\x", true), "///c%3A/x");
    }

    #[test]
    fn elsewhere_only_this_host_has_paths() {
        for uri in ["/a/x", "///a/x", "//LOCALHOST/a/x"] {
            assert_eq!(decode(uri, false).as_deref(), Some("/a/x"));
        }
        assert_eq!([decode("//server/a/x", false), decode("//localhost2/a/x", false)], [None, None]);
    }
}
