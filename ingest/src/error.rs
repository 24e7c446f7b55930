//! The one error type of both crates.

use std::any::Any;
use std::fmt::{self, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::Arc;

use crate::monitor::Monitor;
use crate::place::Place;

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
    /// Nothing: the job's [`Monitor`] asked it to stop.
    Cancelled,
}

/// A failure. Its message names the place, the value and the remedy.
#[derive(Clone, Debug)]
pub struct Error(Box<Parts>);

/// Boxed, so that a `Result` stays small.
#[derive(Clone, Debug)]
struct Parts {
    kind: ErrorKind,
    message: String,
    place: Place,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    fn new(kind: ErrorKind, message: String, place: Place) -> Self {
        Self(Box::new(Parts { kind, message, place, source: None }))
    }

    /// What has to be put right.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file or folder at fault or, for input that is in no file, what the message calls it.
    pub fn file(&self) -> Option<&Path> {
        self.0.place.file.as_deref().map(Path::new)
    }

    /// The row at fault, from 1. In a text file it is the line, so a header counts.
    pub fn row(&self) -> Option<u64> {
        self.0.place.row
    }

    /// The name of the table's column at fault or, in a pattern, the place in the line, from 1.
    pub fn column(&self) -> Option<&str> {
        self.0.place.column.as_deref()
    }

    pub(crate) fn in_column(mut self, column: &str) -> Self {
        self.0.place.column = Some(column.to_owned());
        self
    }

    pub(crate) fn caused_by(
        mut self,
        source: impl std::error::Error + Send + Sync + 'static,
    ) -> Self {
        self.0.source = Some(Arc::new(source));
        self
    }

    pub(crate) fn reworded(mut self, reword: impl FnOnce(&str) -> String) -> Self {
        self.0.message = reword(&self.0.message);
        self
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}

// The source is only ever read, so no panic can leave it half changed.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

/// Bad input at `place`: a file, or a part of one, as in `edges.csv, line 7, column "src"`.
pub fn bad_input(place: impl Display, problem: impl Display) -> Error {
    let place = place.to_string();
    Error::new(ErrorKind::Input, format!("{place}: {problem}"), Place::parse(&place))
}

/// Options that cannot be used.
pub fn bad_usage(problem: impl Display) -> Error {
    Error::new(ErrorKind::Usage, problem.to_string(), Place::default())
}

/// The `outcome` of a job. A step that is stopped fails in its own words, so once `monitor` has
/// asked to stop, any failure is a cancellation.
pub fn or_cancelled<T>(outcome: Result<T>, monitor: &dyn Monitor) -> Result<T> {
    outcome.map_err(|mut fault| {
        if monitor.should_stop() {
            fault.0.kind = ErrorKind::Cancelled;
        }
        fault
    })
}

pub(crate) fn bad_store(store: &Path, problem: impl Display) -> Error {
    let store = store.display().to_string();
    Error::new(ErrorKind::Store, format!("{store}: {problem}"), Place::of_file(store))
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
        self.map_err(|cause| {
            let path = path.display().to_string();
            let message = format!("cannot {action} {path}: {cause}");
            Error::new(ErrorKind::Io, message, Place::of_file(path)).caused_by(cause)
        })
    }
}

/// The message that a caught panic carried.
pub fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or(payload.downcast_ref::<&str>().copied()).unwrap_or("unknown cause")
}
