//! Tables to and from Python, through Arrow's stream interface.

use std::io::Cursor;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;
use arrow::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use arrow_pyarrow::FromPyArrow;
use gmmf::{ArrowTable, Monitor};
use gmmf_ingest::internal::bad_input;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::columns::{self, Cells};
use crate::errors::guarded;
use crate::job::Job;

/// Batches in memory, or a stream that an ingest will read.
#[pyclass(frozen, module = "gmmf._native")]
pub struct Table {
    table: ArrowTable,
    held: Option<(SchemaRef, Arc<[RecordBatch]>)>,
}

fn unreadable(name: &str, cause: ArrowError) -> gmmf::Error {
    bad_input(name, format!("its rows could not be read: {cause}"))
}

impl Table {
    pub fn new(schema: SchemaRef, batches: Vec<RecordBatch>) -> Self {
        let table = ArrowTable::from_batches(schema.clone(), batches.clone());
        Self { table, held: Some((schema, batches.into())) }
    }

    /// Reads `stream` to its end, unless `monitor` stops it.
    pub fn read(
        name: &str,
        stream: impl RecordBatchReader,
        monitor: &dyn Monitor,
    ) -> gmmf::Result<Self> {
        let schema = stream.schema();
        let batches: Result<_, _> = stream.take_while(|_| !monitor.should_stop()).collect();
        Ok(Self::new(schema, batches.map_err(|cause| unreadable(name, cause))?))
    }

    pub fn for_library(&self) -> ArrowTable {
        self.table.clone()
    }

    fn held(&self) -> PyResult<(SchemaRef, Arc<[RecordBatch]>)> {
        self.held.clone().ok_or_else(|| PyValueError::new_err("a stream can only be ingested"))
    }
}

#[pymethods]
impl Table {
    /// The stream of `source`, unread.
    #[staticmethod]
    fn of_stream(source: &Bound<'_, PyAny>) -> PyResult<Self> {
        let stream = RecordBatchStreamReader::from_pyarrow_bound(source)?;
        Ok(Self { table: ArrowTable::from_stream(stream), held: None })
    }

    /// A job that gives the batches of `source`. Those of a table in memory are not copied.
    #[staticmethod]
    fn hold(name: String, source: &Bound<'_, PyAny>) -> PyResult<Job> {
        let stream = RecordBatchStreamReader::from_pyarrow_bound(source)?;
        Job::start(1, move |watch| Self::read(&name, stream, watch))
    }

    #[staticmethod]
    fn of_columns(columns: Vec<(String, Cells)>) -> PyResult<Self> {
        let batch =
            guarded(|| columns::batch(columns).map_err(|cause| unreadable("table", cause)))?;
        Ok(Self::new(batch.schema(), vec![batch]))
    }

    /// Takes what `to_bytes` gave.
    #[staticmethod]
    fn from_bytes(bytes: &[u8]) -> PyResult<Self> {
        Ok(guarded(|| {
            let stream = StreamReader::try_new(Cursor::new(bytes), None);
            Self::read("table", stream.map_err(|cause| unreadable("table", cause))?, &gmmf::Silent)
        })?)
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        let (schema, batches) = self.held()?;
        let write = || {
            let mut writer = StreamWriter::try_new(Vec::new(), &schema)?;
            batches.iter().try_for_each(|batch| writer.write(batch))?;
            writer.into_inner()
        };
        Ok(guarded(|| write().map_err(|cause| unreadable("table", cause)))?)
    }

    /// The cells of a table of results, as lists.
    fn to_columns<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Bound<'py, PyAny>)>> {
        let (schema, batches) = self.held()?;
        let column = |(index, field): (usize, &arrow::datatypes::FieldRef)| {
            let arrays = batches.iter().map(|batch| batch.column(index));
            Ok((field.name().clone(), columns::list(py, arrays)?.into_any()))
        };
        schema.fields().iter().enumerate().map(column).collect()
    }

    /// The same rows, which all have the type `name`.
    fn of_type(&self, name: String) -> Self {
        Self { table: self.table.clone().of_type(name), held: self.held.clone() }
    }

    /// The interface lets a producer ignore the schema that is asked for.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let (schema, batches) = self.held()?;
        let batches = (0..batches.len()).map(move |index| Ok(batches[index].clone()));
        let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(batches, schema)));
        PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
    }
}
