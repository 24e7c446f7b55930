//! The one error type of both crates.

use std::any::Any;
use std::fmt::{self, Display};
use std::io;
use std::path::Path;

/// The result of anything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What has to be put right after an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused a read or a write.
    Io,
    /// A table or a template is malformed, or does not fit the graph.
    Input,
    /// A store is damaged, or of a newer format.
    Store,
    /// The options contradict each other or are out of range.
    Usage,
}

/// A failure. Its message names the place, the value and the remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// What has to be put right.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        Self { message: reword(&self.message), ..self }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Bad input at `place`: a file, or a row of one.
pub fn bad_input(place: impl Display, problem: impl Display) -> Error {
    Error { kind: ErrorKind::Input, message: format!("{place}: {problem}") }
}

/// Options that cannot be used.
pub fn bad_usage(problem: impl Display) -> Error {
    Error { kind: ErrorKind::Usage, message: problem.to_string() }
}

pub(crate) fn bad_store(store: &Path, problem: impl Display) -> Error {
    Error { kind: ErrorKind::Store, message: format!("{}: {problem}", store.display()) }
}

pub(crate) fn damaged(store: &Path, problem: impl Display) -> Error {
    bad_store(store, format!("the store is damaged: {problem}; ingest it again with --force"))
}

/// Names the file in the error of an I/O call.
pub trait IoContext<T> {
    /// `action` completes "cannot ...".
    fn or_cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn or_cannot(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error {
            kind: ErrorKind::Io,
            message: format!("cannot {action} {}: {cause}", path.display()),
        })
    }
}

/// The message that a caught panic carried.
pub fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("unknown cause")
}
