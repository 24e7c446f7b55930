//! What an ingest can be told. Each field is also the command-line flag of the same name.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::spelling::{DateOrder, DecimalMark};

/// What becomes of an edge whose endpoint no node table declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Duplicates {
    /// The ingest fails
    Error,
    /// The first row stands
    First,
}

/// The inputs of an ingest, and how to read them.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct IngestOptions {
    /// Node tables: files, folders, archives, globs, or - for standard input. Without them, the nodes are the endpoints
    #[arg(long, num_args = 1.., value_name = "PATH", help_heading = "Input")]
    pub nodes: Vec<PathBuf>,
    /// Edge tables, or files that hold a whole graph
    #[arg(long, num_args = 1.., value_name = "PATH", help_heading = "Input")]
    pub edges: Vec<PathBuf>,
    /// Ignore the direction of edges
    #[arg(long, help_heading = "Input")]
    pub undirected: bool,
    /// The RDF files are parts of one dump, so a blank node's label means the same in all of them
    #[arg(long, help_heading = "Input")]
    pub shared_blank_nodes: bool,

    /// The column of node ids
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub id: Option<String>,
    /// The column of edge sources
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub src: Option<String>,
    /// The column of edge targets
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub dst: Option<String>,
    /// The column of node types
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub node_type: Option<String>,
    /// The column of edge types; each type becomes a layer
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub edge_type: Option<String>,
    /// The column of the edge table that holds the type of each source, or =NAME for one type
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub src_type: Option<String>,
    /// The column of the edge table that holds the type of each target, or =NAME for one type
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub dst_type: Option<String>,
    /// The column of edge weights
    #[arg(long, value_name = "COL", help_heading = "Columns")]
    pub weight: Option<String>,

    /// What to do with an edge whose endpoint is in no node table
    #[arg(long, value_enum, default_value = "keep", help_heading = "Faulty rows")]
    pub dangling: Dangling,
    /// What to do with node rows that have one id and disagree
    #[arg(long, value_enum, default_value = "error", help_heading = "Faulty rows")]
    pub duplicates: Duplicates,
    /// Skip, count and list the rows whose id or endpoint is null
    #[arg(long, help_heading = "Faulty rows")]
    pub skip_bad_rows: bool,

    /// The memory budget, in bytes or with K, M or G
    #[arg(long, default_value = "1G", value_parser = parse_size, value_name = "SIZE")]
    #[arg(help_heading = "Store")]
    pub memory: u64,
    /// Replace the store that is already there
    #[arg(long, help_heading = "Store")]
    pub force: bool,

    /// How text files are written.
    #[command(flatten)]
    pub text: TextOptions,
}

/// Settles what a text file leaves ambiguous. What is left unset is detected.
#[derive(Args, Clone, Debug, Default, serde::Serialize)]
#[non_exhaustive]
pub struct TextOptions {
    /// The encoding of text that is not Unicode, such as windows-1252
    #[arg(long, value_name = "NAME", help_heading = "Text files")]
    pub encoding: Option<String>,
    /// The character between fields, or "tab"
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter, help_heading = "Text files")]
    pub delimiter: Option<u8>,
    /// Whether the first row names the columns; if not, they are column1, column2, ...
    #[arg(long, value_name = "BOOL", help_heading = "Text files")]
    pub header: Option<bool>,
    /// The decimal mark of numbers such as 1,234
    #[arg(long, value_enum, value_name = "MARK", help_heading = "Text files")]
    pub decimal: Option<DecimalMark>,
    /// The order of dates such as 01/02/2024
    #[arg(long, value_enum, value_name = "ORDER", help_heading = "Text files")]
    pub dates: Option<DateOrder>,
    /// Columns to keep as text, whatever they look like
    #[arg(long, value_name = "COL", value_delimiter = ',', help_heading = "Text files")]
    pub keep_text: Vec<String>,
}

impl Default for IngestOptions {
    fn default() -> Self {
        flag_defaults()
    }
}

/// The options that an empty command line gives, so that each default is declared once.
pub fn flag_defaults<T: Args>() -> T {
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

fn parse_delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("expected one ASCII character, or \"tab\"".into()),
    }
}
