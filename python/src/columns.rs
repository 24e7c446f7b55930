//! Python's lists and NumPy's bytes as Arrow arrays, and back, for those who have no pyarrow.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, LargeListBuilder, RecordBatch,
    StringViewArray, StringViewBuilder, TimestampMicrosecondArray,
};
use arrow::datatypes::{DataType, Float64Type, Int64Type};
use arrow::error::ArrowError;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyList;

/// A column, from a pair of its kind and its cells, as `gmmf._columns` makes them.
pub struct Cells(ArrayRef);

impl<'py> FromPyObject<'_, 'py> for Cells {
    type Error = PyErr;

    fn extract(pair: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (kind, cells): (PyBackedStr, Bound<'py, PyAny>) = pair.extract()?;
        let words = || Ok::<_, PyErr>(cells.extract::<&[u8]>()?.as_chunks::<8>().0.iter().copied());
        Ok(Self(match &*kind {
            "truth" => Arc::new(BooleanArray::from(cells.extract::<Vec<Option<bool>>>()?)),
            "integer" => Arc::new(Int64Array::from(cells.extract::<Vec<Option<i64>>>()?)),
            "number" => Arc::new(Float64Array::from(cells.extract::<Vec<Option<f64>>>()?)),
            "microseconds" => {
                Arc::new(TimestampMicrosecondArray::from(cells.extract::<Vec<Option<i64>>>()?))
            }
            "text" => {
                Arc::new(StringViewArray::from_iter(cells.extract::<Vec<Option<PyBackedStr>>>()?))
            }
            "list" => {
                let mut lists = LargeListBuilder::new(StringViewBuilder::new());
                for members in cells.extract::<Vec<Option<Vec<PyBackedStr>>>>()? {
                    lists.append_option(members.map(|members| members.into_iter().map(Some)));
                }
                Arc::new(lists.finish())
            }
            "int64 bytes" => {
                Arc::new(Int64Array::from_iter_values(words()?.map(i64::from_ne_bytes)))
            }
            "float64 bytes" => {
                Arc::new(Float64Array::from_iter_values(words()?.map(f64::from_ne_bytes)))
            }
            other => {
                return Err(PyValueError::new_err(format!("no column is of the kind {other}")));
            }
        }))
    }
}

pub fn batch(columns: Vec<(String, Cells)>) -> Result<RecordBatch, ArrowError> {
    RecordBatch::try_from_iter(columns.into_iter().map(|(name, Cells(array))| (name, array)))
}

/// The cells of `arrays`, which have the types of the tables of results.
pub fn list<'a, 'py>(
    py: Python<'py>,
    arrays: impl Iterator<Item = &'a ArrayRef>,
) -> PyResult<Bound<'py, PyList>> {
    let list = PyList::empty(py);
    for array in arrays {
        match array.data_type() {
            DataType::Null => (0..array.len()).try_for_each(|_| list.append(py.None())),
            DataType::Boolean => array.as_boolean().iter().try_for_each(|cell| list.append(cell)),
            DataType::Int64 => {
                array.as_primitive::<Int64Type>().iter().try_for_each(|cell| list.append(cell))
            }
            DataType::Float64 => {
                array.as_primitive::<Float64Type>().iter().try_for_each(|cell| list.append(cell))
            }
            DataType::Utf8 => {
                array.as_string::<i32>().iter().try_for_each(|cell| list.append(cell))
            }
            other => Err(PyValueError::new_err(format!("a column of {other} needs pyarrow"))),
        }?;
    }
    Ok(list)
}
