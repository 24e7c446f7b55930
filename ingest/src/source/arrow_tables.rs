//! Tables that the caller holds as Arrow batches, or streams, in place of files.

use std::collections::BTreeMap;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;

use super::{Table, columnar};
use crate::error::{Result, bad_input};
use crate::limits::COLUMNS;

/// Each batch costs an ingest some KiB until it ends, so smaller ones than this are joined.
const FEWEST_ROWS: usize = 4096;

type Stream = Box<dyn RecordBatchReader + Send>;

/// A table of Arrow batches. [`ArrowTables::add`] gives it a name that serves as a path.
#[derive(Clone)]
pub struct ArrowTable {
    schema: SchemaRef,
    rows: Arc<Mutex<Rows>>,
    fixed_type: Option<String>,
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
    pub(super) fn size(&self) -> Option<u64> {
        let Rows::Held(batches) = &*self.rows() else { return None };
        Some(batches.iter().map(|batch| batch.get_array_memory_size() as u64).sum())
    }

    /// Reads a stream to its end, for a table that is wanted many times.
    pub(super) fn hold(&self, name: &Path) -> Result<&Self> {
        let mut rows = self.rows();
        *rows = match std::mem::replace(&mut *rows, Rows::Spent) {
            Rows::Unread(stream) => {
                Rows::Held(stream.collect::<Result<_, _>>().map_err(|cause| failed(name, cause))?)
            }
            read => read,
        };
        Ok(self)
    }

    pub(super) fn open(&self, name: &Path) -> Result<Table> {
        COLUMNS.check(self.schema.fields().len() as u64, name.display())?;
        let bytes = self.size().unwrap_or(0);
        let mut rows = self.rows();
        let (kept, stream) = match std::mem::replace(&mut *rows, Rows::Spent) {
            Rows::Unread(stream) => (Vec::new(), Some(stream)),
            Rows::Held(batches) => {
                *rows = Rows::Held(batches.clone());
                (batches, None)
            }
            Rows::Spent => {
                return Err(bad_input(name.display(), "the stream was read before; open it again"));
            }
        };
        let length =
            stream.is_none().then(|| kept.iter().map(RecordBatch::num_rows).sum::<usize>());
        let replay = Arc::new(Mutex::new(Replay { kept, stream }));
        let (own_name, schema) = (name.to_owned(), self.schema.clone());
        let open = move |columns: Vec<usize>| {
            let mut cursor = Cursor { replay: replay.clone(), schema: schema.clone(), next: 0 };
            let name = own_name.clone();
            Ok(move || cursor.joined(&columns).map_err(|cause| failed(&name, cause)))
        };
        let row_bytes = bytes as f64 / length.unwrap_or(0).max(1) as f64;
        let length = length.map(|rows| rows as i64);
        let mut table = columnar::of_schema(name, &self.schema, length, row_bytes, open);
        table.named_as.clear();
        table.declared.fixed_type.clone_from(&self.fixed_type);
        Ok(table)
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

fn failed(name: &Path, cause: ArrowError) -> crate::Error {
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

/// The batches so far, kept for as long as anything could still ask for them, and the rest.
struct Replay {
    kept: Vec<RecordBatch>,
    stream: Option<Stream>,
}

struct Cursor {
    replay: Arc<Mutex<Replay>>,
    schema: SchemaRef,
    next: usize,
}

impl Cursor {
    fn batch(&mut self) -> Result<Option<RecordBatch>, ArrowError> {
        let mut replay = self.replay.lock().unwrap_or_else(PoisonError::into_inner);
        self.next += 1;
        if let Some(kept) = replay.kept.get(self.next - 1) {
            return Ok(Some(kept.clone()));
        }
        let batch = replay.stream.as_mut().and_then(Iterator::next).transpose()?;
        match &batch {
            None => replay.stream = None,
            Some(batch) if Arc::strong_count(&self.replay) > 1 => replay.kept.push(batch.clone()),
            Some(_) => {}
        }
        Ok(batch)
    }

    /// The `columns` of the next batch, and of those after it if it is small.
    fn joined(&mut self, columns: &[usize]) -> Result<Option<RecordBatch>, ArrowError> {
        let (mut batches, mut rows) = (Vec::new(), 0);
        while rows < FEWEST_ROWS
            && let Some(batch) = self.batch()?
        {
            let types = |schema: &SchemaRef| -> Vec<_> {
                schema.fields().iter().map(|field| field.data_type().clone()).collect()
            };
            if types(batch.schema_ref()) != types(&self.schema) {
                return Err(ArrowError::SchemaError(
                    "a batch has other columns than its table".into(),
                ));
            }
            rows += batch.num_rows();
            batches.push(batch.project(columns)?);
        }
        match &batches[..] {
            [] | [_] => Ok(batches.pop()),
            _ => concat_batches(&self.schema.project(columns)?.into(), &batches).map(Some),
        }
    }
}
