//! What an ingest can be told. Each field is also the command-line flag of the same name.

use std::path::PathBuf;

use crate::arrow_tables::ArrowTables;
use crate::spelling::{DateOrder, DecimalMark};

/// The memory budget of a job that is given none, in bytes and as a flag spells it.
pub const USUAL_MEMORY: u64 = 1 << 30;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub const USUAL_MEMORY_FLAG: &str = "1G";

/// What becomes of an edge whose endpoint no node table declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Dangling {
    /// The endpoint becomes a bare node, with a warning
    Keep,
    /// The edge is left out, and counted
    Drop,
    /// The ingest fails
    Error,
}

/// What becomes of node rows that have the same id and disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Duplicates {
    /// The ingest fails
    Error,
    /// The first row stands
    First,
}

/// The inputs of an ingest, and how to read them.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[non_exhaustive]
pub struct IngestOptions {
    /// Node tables: files, folders, archives, globs, or - for standard input. Without them, the nodes are the endpoints
    #[cfg_attr(feature = "cli", arg(long, num_args = 1.., value_name = "PATH"))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Input"))]
    pub nodes: Vec<PathBuf>,
    /// Edge tables, or files that hold a whole graph
    #[cfg_attr(feature = "cli", arg(long, num_args = 1.., value_name = "PATH"))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Input"))]
    pub edges: Vec<PathBuf>,
    /// Ignore the direction of edges
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Input"))]
    pub undirected: bool,
    /// The RDF files are parts of one dump, so a blank node's label means the same in all of them
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Input"))]
    pub shared_blank_nodes: bool,

    /// The column of node ids
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub id: Option<String>,
    /// The column of edge sources
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub src: Option<String>,
    /// The column of edge targets
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub dst: Option<String>,
    /// The column of node types
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub node_type: Option<String>,
    /// The column of edge types; each type becomes a layer
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub edge_type: Option<String>,
    /// The column of the edge table that holds the type of each source, or =NAME for one type
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub src_type: Option<String>,
    /// The column of the edge table that holds the type of each target, or =NAME for one type
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub dst_type: Option<String>,
    /// The column of edge weights
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", help_heading = "Columns"))]
    pub weight: Option<String>,

    /// What to do with an edge whose endpoint is in no node table
    #[cfg_attr(feature = "cli", arg(long, value_enum, default_value_t = Self::default().dangling))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Faulty rows"))]
    pub dangling: Dangling,
    /// What to do with node rows that have one id and disagree
    #[cfg_attr(feature = "cli", arg(long, value_enum))]
    #[cfg_attr(feature = "cli", arg(default_value_t = Self::default().duplicates, help_heading = "Faulty rows"))]
    pub duplicates: Duplicates,
    /// Skip, count and list the rows whose id or endpoint is null
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Faulty rows"))]
    pub skip_bad_rows: bool,

    /// The memory budget, in bytes or with K, M or G
    #[cfg_attr(feature = "cli", arg(long, default_value = USUAL_MEMORY_FLAG, value_parser = parse_size))]
    #[cfg_attr(feature = "cli", arg(value_name = "SIZE", help_heading = "Store"))]
    pub memory: u64,
    /// Replace the store that is already there
    #[cfg_attr(feature = "cli", arg(long, help_heading = "Store"))]
    pub force: bool,

    /// Arrow tables that `nodes` and `edges` may name. They are read after any files.
    #[cfg_attr(feature = "cli", arg(skip))]
    pub tables: ArrowTables,

    /// How text files are written.
    #[cfg_attr(feature = "cli", command(flatten))]
    pub text: TextOptions,
}

/// Settles what a text file leaves ambiguous. What is left unset is detected.
#[derive(Clone, Debug, Default, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::Args))]
#[non_exhaustive]
pub struct TextOptions {
    /// The encoding of text that is not Unicode, such as windows-1252
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME", help_heading = "Text files"))]
    pub encoding: Option<String>,
    /// The character between fields, or "tab"
    #[cfg_attr(feature = "cli", arg(long, value_name = "CHAR", value_parser = parse_delimiter))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Text files"))]
    pub delimiter: Option<u8>,
    /// Whether the first row names the columns; if not, they are column1, column2, ...
    #[cfg_attr(feature = "cli", arg(long, value_name = "BOOL", help_heading = "Text files"))]
    pub header: Option<bool>,
    /// The decimal mark of numbers such as 1,234
    #[cfg_attr(feature = "cli", arg(long, value_enum, value_name = "MARK"))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Text files"))]
    pub decimal: Option<DecimalMark>,
    /// The order of dates such as 01/02/2024
    #[cfg_attr(feature = "cli", arg(long, value_enum, value_name = "ORDER"))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Text files"))]
    pub dates: Option<DateOrder>,
    /// Columns to keep as text, whatever they look like
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", value_delimiter = ','))]
    #[cfg_attr(feature = "cli", arg(help_heading = "Text files"))]
    pub keep_text: Vec<String>,
}

impl Default for IngestOptions {
    fn default() -> Self {
        Self {
            nodes: Vec::new(),
            edges: Vec::new(),
            undirected: false,
            shared_blank_nodes: false,
            id: None,
            src: None,
            dst: None,
            node_type: None,
            edge_type: None,
            src_type: None,
            dst_type: None,
            weight: None,
            dangling: Dangling::Keep,
            duplicates: Duplicates::Error,
            skip_bad_rows: false,
            memory: USUAL_MEMORY,
            force: false,
            tables: ArrowTables::default(),
            text: TextOptions::default(),
        }
    }
}

/// The options that an empty command line gives.
#[cfg(feature = "cli")]
pub fn flag_defaults<T: clap::Args>() -> T {
    let matches = T::augment_args(clap::Command::new("gmmf")).get_matches_from(["gmmf"]);
    T::from_arg_matches(&matches).expect("every flag has a default")
}

/// Bytes, from a size such as `256M` or `1.5GiB`.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let bare = upper.trim_end_matches('B').trim_end_matches('I');
    let power = bare.chars().last().and_then(|unit| "KMGT".find(unit)).map_or(0, |at| at + 1);
    match bare[..bare.len() - power.min(1)].trim().parse::<f64>() {
        Ok(size) if size.is_finite() && size > 0.0 => {
            Ok((size * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err("expected a size such as 512M or 2G".into()),
    }
}

pub(crate) fn can_delimit(byte: u8) -> bool {
    byte.is_ascii() && !b"\"\r\n".contains(&byte)
}

#[cfg(feature = "cli")]
fn parse_delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if can_delimit(byte) => Ok(byte),
        _ => Err("expected one ASCII character, or \"tab\"".into()),
    }
}
