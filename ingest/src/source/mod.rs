//! Readers. Each turns one input format into tables that yield batches of Arrow arrays.

mod archive;
mod batches;
mod benchmark_graph;
mod blocks;
mod body;
pub(crate) mod cells;
mod columnar;
mod context;
mod delimited;
mod dialect;
mod dimacs;
mod dumps;
pub(crate) mod endpoints;
mod facts;
mod file_names;
mod files;
mod foreign;
mod format;
mod gathered;
mod gdf;
mod gml;
mod graphml;
mod guess;
mod header;
mod input;
mod json;
mod lad;
mod layouts;
mod lines;
mod matrix_market;
mod metered;
mod networkx;
mod npy;
mod numbered;
mod ogb;
mod ogb_binary;
mod open;
mod openke;
mod pairs;
mod pandas;
mod paths;
mod pipe;
mod positions;
mod rdf;
mod records;
mod relay;
pub(crate) mod resolved;
pub(crate) mod roles;
mod rows;
mod table;
mod tagged;
mod text_batch;
mod usual_names;

use std::path::Path;
use std::sync::Arc;

use arrow::array::ArrayRef;

pub(crate) use context::Context;
pub use format::{holds_graph, is_benchmark_graph};
use input::Input;
pub(crate) use input::STANDARD_INPUT;
pub use lines::read_text;
pub(crate) use open::open_graph;
pub use paths::{files_named, table_like, tables_in};
pub use rows::{Row, read_rows, read_rows_among};
pub(crate) use table::Table;

use crate::error::Result;
use crate::spill::BlockFile;
use crate::store::Side;

/// How the cells of a column become values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// The array's own type stands.
    AsTyped,
    /// The same, because the user has said so.
    Kept,
    /// Text that may spell numbers, dates or truth values.
    Inferred,
    /// Text whose members are separated by `;` or `|`.
    Split,
    /// A node's types: `:A:B`, `["A", "B"]` and, if they are `separated`, `A;B` or `A|B` are lists.
    Labels {
        separated: bool,
    },
    Ignored,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Heading {
    pub name: String,
    pub reading: Reading,
}

impl Heading {
    pub fn new(name: impl Into<String>, reading: Reading) -> Self {
        Self { name: name.into(), reading }
    }
}

/// What a format itself says about its columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declared {
    /// The id column, or the source and target columns.
    pub keys: Vec<usize>,
    /// For each key, the set of nodes within which its ids are unique.
    pub spaces: Vec<Option<String>>,
    pub type_column: Option<usize>,
    /// A type that all rows have.
    pub fixed_type: Option<String>,
    /// `Some` if the format says whether edges have a direction.
    pub directed: Option<bool>,
    /// A column that says so for each edge.
    pub direction_column: Option<usize>,
    /// The types of all sources and of all targets.
    pub end_types: Option<[String; 2]>,
    pub index: Option<FrameIndex>,
    /// Semicolons between fields hint that commas are decimal marks.
    pub semicolons: bool,
    /// How many rows the dump says that it has.
    pub promised_rows: Option<u64>,
}

/// The column that was a data frame's index.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FrameIndex {
    pub column: usize,
    /// False if it is known to have neither a name nor text, and so to number the rows.
    pub holds_labels: bool,
}

impl Declared {
    /// The keys are the first `count` columns.
    pub fn leading_keys(count: usize) -> Self {
        Self { keys: (0..count).collect(), ..Self::default() }
    }
}

/// Yields batches until there are no more.
pub(crate) type Batches = Box<dyn FnMut() -> Result<Option<Batch>> + Send>;

/// A batch that has been cut from its file, and that any thread can finish while the next is cut. It
/// may wait for the drafts before it, so each of those must be finished or dropped.
pub(crate) type Draft = Box<dyn FnOnce() -> Result<Batch> + Send>;

/// Yields drafts until there are no more.
pub(crate) type Drafts = Box<dyn FnMut() -> Result<Option<Draft>> + Send>;

/// One stretch of a table. Parts are read in parallel, and a clone reads the same rows again.
#[derive(Clone)]
pub(crate) struct Part(Arc<dyn Fn() -> Result<Drafts> + Send + Sync>);

impl Part {
    /// For a reader that finishes each batch before it can start the next.
    pub fn new(open: impl Fn() -> Result<Batches> + Send + Sync + 'static) -> Self {
        Self::of_drafts(move || {
            let mut batches = open()?;
            Ok(Box::new(move || Ok(batches()?.map(|batch| Box::new(|| Ok(batch)) as Draft))))
        })
    }

    pub fn of_drafts(open: impl Fn() -> Result<Drafts> + Send + Sync + 'static) -> Self {
        Self(Arc::new(open))
    }

    /// The file is opened for the first draft, so that few files are open at once.
    pub fn drafts(self) -> Drafts {
        let (mut unopened, mut drafts) = (Some(self), None);
        Box::new(move || {
            if let Some(Self(open)) = unopened.take() {
                drafts = Some(open()?);
            }
            drafts.as_mut().map_or(Ok(None), |drafts| drafts())
        })
    }

    /// On one thread, and without the batches that hold nothing.
    pub fn read(self) -> Batches {
        let mut drafts = self.drafts();
        Box::new(move || {
            while let Some(draft) = drafts()? {
                let batch = draft()?;
                if batch.rows > 0 || !batch.oddities.is_empty() {
                    return Ok(Some(batch));
                }
            }
            Ok(None)
        })
    }
}

/// The tables of some files.
#[derive(Default)]
pub(crate) struct Contents {
    pub nodes: Vec<Table>,
    pub edges: Vec<Table>,
    pub warnings: Vec<String>,
}

impl Contents {
    pub fn of_graph(nodes: Table, edges: Table) -> Self {
        Self { nodes: vec![nodes], edges: vec![edges], warnings: Vec::new() }
    }

    pub fn of_one(side: Side, table: Table) -> Self {
        match side {
            Side::Nodes => Self { nodes: vec![table], ..Self::default() },
            Side::Edges => Self { edges: vec![table], ..Self::default() },
        }
    }

    pub fn append(&mut self, later: Self) {
        self.nodes.extend(later.nodes);
        self.edges.extend(later.edges);
        self.warnings.extend(later.warnings);
    }
}

/// At most `CHUNK_ROWS` rows.
#[derive(Default)]
pub(crate) struct Batch {
    pub rows: usize,
    /// One for each of the table's headings.
    pub arrays: Vec<ArrayRef>,
    /// Columns that only this batch has.
    pub extra: Vec<(Heading, ArrayRef)>,
    pub places: Places,
    /// Its share of a file that is not read as a stream, for progress.
    pub file_bytes: u64,
    /// Oddities that were let pass, each with the line where it was seen.
    pub oddities: Vec<(&'static str, u64)>,
}

/// Where a batch's rows are in their file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Places {
    /// "row" or "line".
    unit: &'static str,
    /// (row of the batch, its number in the file), wherever the numbers do not simply count on.
    jumps: Vec<[u64; 2]>,
}

impl Places {
    pub fn rows_from(first: u64) -> Self {
        Self { unit: "row", jumps: vec![[0, first]] }
    }

    fn counting(unit: &'static str) -> Self {
        Self { unit, jumps: Vec::new() }
    }

    /// The number in the file of the batch's first row.
    fn first(&self) -> u64 {
        self.jumps.first().map_or(1, |jump| jump[1])
    }

    /// Rows must be added in order.
    fn push(&mut self, row: usize, place: u64) {
        if self.jumps.last().is_none_or(|&[from, number]| number + (row as u64 - from) != place) {
            self.jumps.push([row as u64, place]);
        }
    }

    /// Where each row takes several lines, the places of all rows would outgrow the memory budget.
    pub fn set_aside(&self, file: &BlockFile) -> Result<PlacesOnDisk> {
        Ok(PlacesOnDisk { unit: self.unit, at: file.append(&self.jumps)?, count: self.jumps.len() })
    }

    pub fn describe(&self, path: &Path, row: usize) -> String {
        match self.jumps[..self.jumps.partition_point(|jump| jump[0] <= row as u64)].last() {
            Some([from, number]) => {
                format!("{}, {} {}", path.display(), self.unit, number + (row as u64 - from))
            }
            None => path.display().to_string(),
        }
    }
}

pub(crate) struct PlacesOnDisk {
    unit: &'static str,
    at: u64,
    count: usize,
}

impl PlacesOnDisk {
    /// They serve only messages, so if `file` cannot be read the rows have no places.
    pub fn fetch(&self, file: &BlockFile) -> Places {
        let mut jumps = Vec::new();
        let read = file.read(self.at, self.count, &mut jumps);
        read.map_or_else(|_| Places::default(), |()| Places { unit: self.unit, jumps })
    }
}
