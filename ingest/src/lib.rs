//! The storage half of gmmf: tables in, memory-mapped store out.
//!
//! Use the `gmmf` crate, which re-exports what is meant for users. This crate knows nothing of
//! templates: `source` reads files, `build` turns them into a store, and `store` reads that.

mod advice;
mod arrow_tables;
mod build;
mod error;
mod limits;
mod monitor;
mod names;
mod options;
mod place;
mod source;
mod spelling;
mod spill;
mod store;
mod value;

pub use arrow_tables::{ArrowTable, ArrowTables};
pub use build::{IngestSummary, ingest};
pub use error::{Error, ErrorKind, Result};
pub use monitor::{Monitor, Silent};
pub use options::{Dangling, Duplicates, IngestOptions, TextOptions};
pub use spelling::{DateOrder, DecimalMark};

/// What the `gmmf` crate builds on. It pins this crate's exact version; nothing here is stable.
#[doc(hidden)]
pub mod internal {
    pub use crate::advice::ingest_elsewhere;
    #[cfg(feature = "kernels")]
    pub use crate::build::kernels::for_each_kernel;
    pub use crate::build::{Preview, ingest_transient, preview};
    pub use crate::error::{IoContext, bad_input, bad_usage, or_cancelled, panic_message};
    pub use crate::limits::Limit;
    pub use crate::names::{
        accent_forms, fold, likeness, listed, nearest_hint, position, printable, quoted,
    };
    pub use crate::options::{USUAL_MEMORY, parse_size};
    #[cfg(feature = "cli")]
    pub use crate::options::{USUAL_MEMORY_FLAG, flag_defaults};
    pub use crate::source::{
        Row, files_named, holds_graph, is_benchmark_graph, read_rows, read_rows_among, read_text,
        table_like, tables_in,
    };
    pub use crate::spelling::{is_integer, truth};
    pub use crate::store::{
        Column, Csr, Direction, EdgeRows, FORMAT_VERSION, Graph, ID_COLUMN, Layer, NONE, NodeType,
        Side, Spool, Spooled, TYPE_COLUMN,
    };
    pub use crate::value::{List, Value};
}
