//! Tables that the caller holds as Arrow batches, or streams, in place of files.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;

use crate::error::{Result, bad_input};

pub type Stream = Box<dyn RecordBatchReader + Send>;

/// A table of Arrow batches. [`ArrowTables::add`] gives it a name that serves as a path.
#[derive(Clone)]
pub struct ArrowTable {
    pub(crate) schema: SchemaRef,
    rows: Arc<Mutex<Rows>>,
    pub(crate) fixed_type: Option<String>,
}

enum Rows {
    Unread(Stream),
    Held(Vec<RecordBatch>),
    Spent,
}

impl ArrowTable {
    /// Batches that are in memory. They are not copied, and can be used any number of times.
    pub fn from_batches(schema: SchemaRef, batches: impl IntoIterator<Item = RecordBatch>) -> Self {
        Self::new(schema, Rows::Held(batches.into_iter().collect()))
    }

    /// Batches that are read as they are needed, and so can serve only one ingest.
    ///
    /// An ingest holds few of them at a time, unless the table's ends have types, as under
    /// [`src_type`](crate::IngestOptions::src_type): it then reads them twice, and so holds all.
    pub fn from_stream(stream: impl RecordBatchReader + Send + 'static) -> Self {
        Self::new(stream.schema(), Rows::Unread(Box::new(stream)))
    }

    /// Gives all the nodes or edges of the table this type, as a file's name can.
    pub fn of_type(self, name: impl Into<String>) -> Self {
        Self { fixed_type: Some(name.into()), ..self }
    }

    fn new(schema: SchemaRef, rows: Rows) -> Self {
        Self { schema, rows: Arc::new(Mutex::new(rows)), fixed_type: None }
    }

    fn rows(&self) -> MutexGuard<'_, Rows> {
        // A stream that panicked has left `Spent`.
        self.rows.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// In bytes, or `None` for a stream.
    pub(crate) fn size(&self) -> Option<u64> {
        let Rows::Held(batches) = &*self.rows() else { return None };
        Some(batches.iter().map(|batch| batch.get_array_memory_size() as u64).sum())
    }

    /// Reads a stream to its end, for a table that is wanted many times.
    pub(crate) fn hold(&self, name: &Path) -> Result<&Self> {
        let mut rows = self.rows();
        *rows = match std::mem::replace(&mut *rows, Rows::Spent) {
            Rows::Unread(stream) => {
                Rows::Held(stream.collect::<Result<_, _>>().map_err(|cause| failed(name, cause))?)
            }
            read => read,
        };
        Ok(self)
    }

    /// The batches in memory, or else the stream, which is given only once.
    pub(crate) fn take(&self, name: &Path) -> Result<(Vec<RecordBatch>, Option<Stream>)> {
        let mut rows = self.rows();
        match std::mem::replace(&mut *rows, Rows::Spent) {
            Rows::Unread(stream) => Ok((Vec::new(), Some(stream))),
            Rows::Held(batches) => {
                *rows = Rows::Held(batches.clone());
                Ok((batches, None))
            }
            Rows::Spent => {
                Err(bad_input(name.display(), "the stream was read before; open it again"))
            }
        }
    }
}

impl From<RecordBatch> for ArrowTable {
    fn from(batch: RecordBatch) -> Self {
        Self::from_batches(batch.schema(), [batch])
    }
}

// The schema never changes, and the rest is behind a lock.
impl UnwindSafe for ArrowTable {}
impl RefUnwindSafe for ArrowTable {}

impl fmt::Debug for ArrowTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ArrowTable").field("schema", &self.schema).finish_non_exhaustive()
    }
}

pub fn failed(name: &Path, cause: ArrowError) -> crate::Error {
    bad_input(name.display(), format!("its rows could not be read: {cause}")).caused_by(cause)
}

/// Arrow tables, each under a name that options take wherever they take the path of a table.
#[derive(Clone, Debug, Default)]
pub struct ArrowTables(BTreeMap<PathBuf, ArrowTable>);

impl ArrowTables {
    /// Adds `table`, and returns `name` as a path. It hides any file or earlier table of that name.
    /// Messages and results call the table so, but the name says nothing of its rows' type.
    pub fn add(&mut self, name: impl Into<PathBuf>, table: impl Into<ArrowTable>) -> PathBuf {
        let name = name.into();
        self.0.insert(name.clone(), table.into());
        name
    }

    /// The table of this name, if there is one.
    pub fn get(&self, name: impl AsRef<Path>) -> Option<&ArrowTable> {
        self.0.get(name.as_ref())
    }
}
