//! Errors and panics, as the exceptions of `gmmf._errors`.

use std::error::Error as _;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use gmmf_ingest::internal::panic_message;
use pyo3::prelude::*;

/// Why a call failed.
pub enum Fault {
    Error(gmmf::Error),
    Panic(String),
}

impl From<gmmf::Error> for Fault {
    fn from(error: gmmf::Error) -> Self {
        Self::Error(error)
    }
}

/// Runs `work`, and lets no panic out.
pub fn guarded<T>(work: impl FnOnce() -> gmmf::Result<T>) -> Result<T, Fault> {
    let panicked = |panic: Box<_>| Fault::Panic(panic_message(&*panic).to_owned());
    Ok(catch_unwind(AssertUnwindSafe(work)).map_err(panicked)??)
}

impl Fault {
    fn exception<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let errors = py.import("gmmf._errors")?;
        let error = match self {
            Self::Error(error) => error,
            Self::Panic(message) => return errors.call_method1("of_panic", (message,)),
        };
        let source = error.source();
        let code = source.and_then(|source| source.downcast_ref::<io::Error>()?.raw_os_error());
        let (kind, message) = (format!("{:?}", error.kind()).to_lowercase(), error.to_string());
        let place = (error.file().map(|file| file.as_os_str()), error.row(), error.column());
        errors
            .call_method1("of_parts", (kind, message, place, source.map(ToString::to_string), code))
    }
}

impl From<Fault> for PyErr {
    fn from(fault: Fault) -> Self {
        Python::attach(|py| fault.exception(py).map_or_else(|failure| failure, Self::from_value))
    }
}
