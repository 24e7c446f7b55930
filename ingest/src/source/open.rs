//! Tells each file's format, and opens it with that format's reader.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::StringArray;

use super::delimited::{DelimitedFiles, Wanted};
use super::lines::Text;
use super::paths::{self, InputFile};
use super::{
    Heading, Part, Reading, Table, benchmark_graph, columnar, gdf, graphml, lad, matrix_market,
    ntriples, roles,
};
use crate::error::{IoContext, Result, bad_input};
use crate::limits::COLUMNS;
use crate::options::{IngestOptions, TextOptions};
use crate::store::Side;

/// So much of a file's text is looked at to tell its format.
const HEAD_BYTES: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Parquet,
    IpcFile,
    IpcStream,
    Delimited,
    Empty,
    Gdf,
    GraphMl,
    MatrixMarket,
    BenchmarkGraph,
    Lad,
    NTriples,
}

impl Format {
    /// By the first bytes where they tell, else by the extension.
    fn of(path: &Path) -> Result<Self> {
        let refuse = |problem: &str| Err(bad_input(path.display(), problem));
        let mut magic = Vec::new();
        File::open(path)
            .and_then(|file| file.take(6).read_to_end(&mut magic))
            .or_cannot("read", path)?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let name =
            [".gz", ".zst", ".zstd"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
        let extension = name.rsplit('.').next().unwrap_or_default();
        match (&magic[..], extension) {
            (_, "nt" | "ntriples") => return Ok(Self::NTriples),
            ([], _) => return Ok(Self::Empty),
            ([b'P', b'A', b'R', b'1', 0..32, ..], _) | (_, "parquet" | "pq") => {
                return Ok(Self::Parquet);
            }
            ([0xff, 0xff, 0xff, 0xff, ..], _) => return Ok(Self::IpcStream),
            ([b'F', b'E', b'A', b'1', 0..32, ..], _) => {
                return refuse("Feather version 1 is not read; save it as version 2");
            }
            (b"ARROW1", _) | (_, "arrow" | "feather" | "ipc") => return Ok(Self::IpcFile),
            ([b'P', b'K', 3, 4, ..], _) => {
                return refuse("a zip archive or a workbook; unpack it, or save the sheet as CSV");
            }
            (_, "bz2" | "xz" | "7z" | "tar" | "tgz") => {
                return refuse("only gzip and zstd files are read; unpack it first");
            }
            (_, "json" | "jsonl" | "ttl" | "rdf" | "gml" | "gexf" | "xls") => {
                return refuse(
                    "this format is not read; convert it to CSV, Parquet, GraphML or N-Triples",
                );
            }
            _ => {}
        }
        let mut head = Vec::new();
        Text::open(path, None)?
            .reader
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .or_cannot("read", path)?;
        let is_whole = (head.len() as u64) < HEAD_BYTES;
        let head = String::from_utf8_lossy(&head).trim_start().to_lowercase();
        Ok(match extension {
            _ if head.starts_with("nodedef>") || extension == "gdf" => Self::Gdf,
            _ if head.starts_with("%%matrixmarket") || extension == "mtx" => Self::MatrixMarket,
            _ if head.starts_with("<?xml")
                || head.starts_with("<graphml")
                || extension == "graphml" =>
            {
                Self::GraphMl
            }
            "graph" => Self::BenchmarkGraph,
            "lad" => Self::Lad,
            "csv" | "tsv" => Self::Delimited,
            _ if lad::starts(&head, is_whole) => Self::Lad,
            _ => Self::Delimited,
        })
    }

    fn holds_graph(self) -> bool {
        matches!(
            self,
            Self::Gdf
                | Self::GraphMl
                | Self::MatrixMarket
                | Self::BenchmarkGraph
                | Self::Lad
                | Self::NTriples
        )
    }
}

/// Whether the file at `path` holds both the nodes and the edges of a graph.
pub fn holds_graph(path: &Path) -> bool {
    // Looking into a pipe would use up what it holds.
    path.is_file() && Format::of(path).is_ok_and(Format::holds_graph)
}

/// Whether the file at `path` is in the `.graph` format of the subgraph-matching benchmarks.
pub fn is_benchmark_graph(path: &Path) -> bool {
    path.is_file() && Format::of(path).is_ok_and(|format| format == Format::BenchmarkGraph)
}

pub struct Context<'a> {
    pub text: &'a TextOptions,
    /// A folder for temporary files.
    pub scratch: &'a Path,
}

/// The tables of an ingest.
pub struct Tables {
    pub nodes: Vec<Table>,
    pub edges: Vec<Table>,
    /// The size of the files.
    pub bytes: u64,
    pub warnings: Vec<String>,
}

pub fn open_graph(options: &IngestOptions, context: &Context) -> Result<Tables> {
    let mut node_files = paths::expand(&options.nodes)?;
    let edge_files = paths::expand(&options.edges)?;
    let size = |file: &InputFile| file.path.metadata().map_or(0, |metadata| metadata.len());
    let bytes = node_files.iter().chain(&edge_files).map(size).sum();
    for file in &edge_files {
        if Format::of(&file.path)?.holds_graph()
            && node_files.iter().all(|other| other.path != file.path)
        {
            node_files.push(InputFile {
                path: file.path.clone(),
                named_as: file.named_as.clone(),
                partitions: Vec::new(),
            });
        }
    }
    let mut warnings = Vec::new();
    let mut open = |files: &[InputFile], side: Side| {
        let is_header = |cells: &[String]| roles::is_header(cells, side, options);
        let (keys, flags) = if side == Side::Nodes { (1, "--id") } else { (2, "--src and --dst") };
        open_files(
            files,
            side,
            &Wanted { is_header: &is_header, keys, flags },
            context,
            &mut warnings,
        )
    };
    Ok(Tables {
        nodes: open(&node_files, Side::Nodes)?,
        edges: open(&edge_files, Side::Edges)?,
        bytes,
        warnings,
    })
}

pub fn open_files(
    files: &[InputFile],
    side: Side,
    wanted: &Wanted,
    context: &Context,
    warnings: &mut Vec<String>,
) -> Result<Vec<Table>> {
    let encoding = context.text.encoding.as_deref();
    let mut tables = Vec::new();
    let mut delimited = DelimitedFiles::default();
    let mut triples = Vec::<PathBuf>::new();
    for InputFile { path, named_as, partitions } in files {
        let table = match Format::of(path)? {
            Format::Empty if files.len() == 1 => {
                return Err(bad_input(path.display(), "the file is empty"));
            }
            Format::Empty => {
                warnings.push(format!("{}: the file is empty", path.display()));
                None
            }
            Format::Parquet => Some(columnar::open_parquet(path)?),
            Format::IpcFile => Some(columnar::open_ipc(path, false)?),
            Format::IpcStream => Some(columnar::open_ipc(path, true)?),
            Format::Delimited => Some(delimited.open(path, context.text, wanted)?),
            Format::Gdf => gdf::open(path, encoding, side)?,
            Format::GraphMl => Some(graphml::open(path, encoding, side)?),
            Format::MatrixMarket => Some(matrix_market::open(path, encoding, side)?),
            Format::BenchmarkGraph => Some(benchmark_graph::open(path, encoding, side)?),
            Format::Lad => Some(lad::open(path, encoding, side)?),
            Format::NTriples if side == Side::Edges => Some(ntriples::open_edges(path, encoding)),
            Format::NTriples => {
                triples.push(path.clone());
                None
            }
        };
        // Writers leave parts with neither rows nor columns.
        let Some(mut table) = table.filter(|table| {
            !table.parts.is_empty() || !table.headings.is_empty() || files.len() == 1
        }) else {
            continue;
        };
        COLUMNS.check(table.headings.len() as u64, path.display())?;
        named_as.clone_into(&mut table.named_as);
        partitions.iter().for_each(|(key, value)| add_constant(&mut table, key, value));
        warnings.append(&mut table.warnings);
        tables.push(table);
    }
    if !triples.is_empty() {
        tables.push(ntriples::open_nodes(triples, encoding, context.scratch));
    }
    Ok(tables)
}

fn add_constant(table: &mut Table, name: &str, value: &Option<String>) {
    if table.headings.iter().any(|heading| heading.name == name) {
        return;
    }
    table.headings.push(Heading::new(name, Reading::Inferred));
    let extend = |mut part: Part| -> Part {
        let value = value.clone();
        Box::new(move || {
            let mut batch = part()?;
            if let Some(batch) = &mut batch {
                batch.arrays.push(Arc::new(
                    std::iter::repeat_n(value.as_deref(), batch.rows).collect::<StringArray>(),
                ));
            }
            Ok(batch)
        })
    };
    table.parts = table.parts.drain(..).map(extend).collect();
}
