//! Where results go: standard output, and files that are replaced whole or not at all.

use std::fs;
use std::io::{self, BufWriter, ErrorKind, Stdout, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::failure::{Failure, Result};
use crate::terminal::Colour;

/// Buffered standard output.
///
/// When the reader goes away, what follows is dropped without a word, and the command still ends with the status that
/// its input deserves: `policyc test | head` must not turn a failure into a success.
pub struct Output {
    writer: BufWriter<Stdout>,
    closed: bool,
}

impl Output {
    pub fn new() -> Output {
        Output { writer: BufWriter::with_capacity(64 << 10, io::stdout()), closed: false }
    }

    pub fn colour(&self) -> Colour {
        Colour::of(self.writer.get_ref())
    }

    /// Whether there is any point in producing more.
    pub fn flow(&self) -> ControlFlow<()> {
        if self.closed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.attempt(|writer| writer.write_all(bytes.as_ref()))
    }

    pub fn line(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        self.write(text)?;
        self.write("\n")
    }

    /// Writes the value as one line of JSON.
    pub fn json(&mut self, value: &impl Serialize) -> Result<()> {
        self.attempt(|writer| Ok(serde_json::to_writer(writer, value)?))?;
        self.write("\n")
    }

    pub fn flush(&mut self) -> Result<()> {
        self.attempt(Write::flush)
    }

    fn attempt(&mut self, write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>) -> Result<()> {
        if self.closed {
            return Ok(());
        }
        write(&mut self.writer).or_else(|error| {
            self.closed = true;
            match error.kind() {
                ErrorKind::BrokenPipe => Ok(()),
                _ => Err(Failure::io("write to standard output", &error)),
            }
        })
    }
}

pub fn cannot_write(path: &Path, error: &io::Error) -> Failure {
    Failure::io(format_args!("write `{}`", path.display()), error)
}

/// Gives the file new contents in one step, so that a reader or a crash sees the old ones or the new. A symbolic link
/// stays, and its target is replaced; an existing file keeps its permissions.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let written = match fs::metadata(path) {
        // A device or a pipe is written to, not replaced.
        Ok(old) if !old.is_file() => fs::write(path, contents),
        Ok(old) if old.permissions().readonly() => Err(io::Error::other("the file is read-only")),
        Ok(old) => write_and_rename(&link_target(path), contents, Some(&old)),
        Err(error) if error.kind() == ErrorKind::NotFound => write_and_rename(&link_target(path), contents, None),
        Err(error) => Err(error),
    };
    written.map_err(|error| cannot_write(path, &error))
}

/// The end of a chain of links, which need not exist yet.
fn link_target(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 64;
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

fn write_and_rename(path: &Path, contents: &[u8], old: Option<&fs::Metadata>) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened as any new file is, so that it gets the usual permissions and not a temporary file's private ones.
    let mut temporary =
        tempfile::Builder::new().prefix(".policyc").make_in(folder, |path| fs::File::create_new(path))?;
    let file = temporary.as_file_mut();
    if let Some(old) = old {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only a privileged user can give a file away; for anyone else it becomes theirs.
            let _ = fchown(&*file, Some(old.uid()), Some(old.gid()));
        }
        file.set_permissions(old.permissions())?;
    }
    file.write_all(contents)?;
    file.sync_all()?;
    temporary.persist(path)?;
    Ok(())
}

/// Refuses to write to a file that the command also reads.
pub fn ensure_distinct(output: &Path, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
    let Ok(written) = fs::canonicalize(output) else { return Ok(()) };
    if written.is_file() && inputs.into_iter().any(|input| fs::canonicalize(input).is_ok_and(|read| read == written)) {
        let message = format!("`{}` is one of this command's inputs", output.display());
        return Err(Failure::usage(message).help("write to another file"));
    }
    Ok(())
}
