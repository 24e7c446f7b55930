//! Reads a caller's Arrow batches as a table.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;

use super::{Table, columnar};
use crate::arrow_tables::{ArrowTable, Stream, failed};
use crate::error::Result;
use crate::limits::COLUMNS;

/// Each batch costs an ingest some KiB until it ends, so smaller ones than this are joined.
const FEWEST_ROWS: usize = 4096;

pub fn open(given: &ArrowTable, name: &Path) -> Result<Table> {
    COLUMNS.check(given.schema.fields().len() as u64, name.display())?;
    let bytes = given.size().unwrap_or(0);
    let (kept, stream) = given.take(name)?;
    let length = stream.is_none().then(|| kept.iter().map(RecordBatch::num_rows).sum::<usize>());
    let replay = Arc::new(Mutex::new(Replay { kept, stream }));
    let (own_name, schema) = (name.to_owned(), given.schema.clone());
    let open = move |columns: Vec<usize>| {
        let mut cursor = Cursor { replay: replay.clone(), schema: schema.clone(), next: 0 };
        let name = own_name.clone();
        Ok(move || cursor.joined(&columns).map_err(|cause| failed(&name, cause)))
    };
    let row_bytes = bytes as f64 / length.unwrap_or(0).max(1) as f64;
    let length = length.map(|rows| rows as i64);
    let mut table = columnar::of_schema(name, &given.schema, length, row_bytes, open);
    table.named_as.clear();
    table.declared.fixed_type.clone_from(&given.fixed_type);
    Ok(table)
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
