//! `gmmf._native`: the library's calls, for the Python package in `../gmmf`.
//!
//! Options come in as the words of flags, and results go out as JSON or Arrow, so a new flag or field
//! needs nothing here. Whatever may take long is a [`job::Job`], which Python waits for.

mod columns;
mod errors;
mod job;
mod keywords;
mod results;
mod search;
mod store;
mod table;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        job::Job,
        keywords::flags,
        results::{Results, read_table, write_report},
        search::{Template, count, enumerate, explain, find, shard_of_slurm_task, sweep},
        store::{Store, ingest, preview, tables_at},
        table::Table,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        // A panic becomes an exception, which says it all. The hook is this module's alone.
        if std::env::var_os("RUST_BACKTRACE").is_none_or(|value| value == "0") {
            std::panic::set_hook(Box::new(|_| {}));
        }
        Ok(())
    }

    /// The `gmmf` command.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| gmmf::internal::run_with_arguments(arguments))
    }
}
