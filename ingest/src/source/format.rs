//! Tells a file's format: by what its first bytes say, and else by its extension.

use std::io::Read;
use std::path::Path;

use super::foreign::{self, Foreign};
use super::input::peek;
use super::rdf::Syntax;
use super::{Context, Input, dimacs, json, lad, lines, networkx, openke};
use crate::error::{IoContext, Result};
use crate::options::TextOptions;

/// So much of a file is looked at. It is room for a licence in a comment.
const HEAD_BYTES: u64 = 1 << 16;
/// Text may have so many control characters, and one in a hundred more, and not be binary.
const STRAY_CONTROLS: usize = 4;
const COMPRESSIONS: [&str; 5] = [".gz", ".zst", ".zstd", ".bz2", ".xz"];

#[derive(Clone, Copy)]
pub enum Format {
    Empty,
    Foreign(&'static Foreign),
    Zip,
    Tar,
    Parquet,
    IpcFile,
    IpcStream,
    Delimited,
    Gdf,
    GraphMl,
    MatrixMarket,
    BenchmarkGraph,
    Lad,
    Dimacs,
    Gml,
    NetworkX,
    OpenKe,
    JsonRows,
    NodeLink,
    Rdf(Syntax),
}

/// A file's name in lower case, without the extension of its compression.
pub fn plain_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    COMPRESSIONS.iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name).to_owned()
}

impl Format {
    pub fn of(input: &Input) -> Result<Self> {
        let name = plain_name(&input.name);
        let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
        let (head, _) = peek(input.quietly().plain()?, HEAD_BYTES, &input.name)?;
        if let Some(format) = Self::of_bytes(&head, extension) {
            return Ok(format);
        }
        let is_whole = (head.len() as u64) < HEAD_BYTES;
        let mut decoded = Vec::new();
        lines::decoded(Box::new(std::io::Cursor::new(head.clone())), input)?
            .read_to_end(&mut decoded)
            .or_cannot("read", &input.name)?;
        let text = String::from_utf8_lossy(&decoded).replace('\r', "\n");
        let controls = text.bytes().filter(|byte| *byte < b'\t').count();
        let is_named_as_text = matches!(extension, "csv" | "tsv" | "txt")
            && !text.contains(char::REPLACEMENT_CHARACTER);
        let is_binary = controls > text.len() / 100 + STRAY_CONTROLS && !is_named_as_text;
        let by_magic = foreign::of_binary(&head, extension)
            .filter(|_| controls > 0 || str::from_utf8(&head).is_err());
        Ok(match by_magic.or(foreign::with_extension(extension)) {
            Some(foreign) => Self::Foreign(foreign),
            None if is_binary => Self::Foreign(&foreign::OTHER_BINARY),
            None if openke::starts(
                &name,
                text.trim_start().lines().next().unwrap_or_default().trim(),
            ) =>
            {
                Self::OpenKe
            }
            None => Self::of_text(&text.trim_start().to_lowercase(), is_whole, extension),
        })
    }

    fn of_bytes(head: &[u8], extension: &str) -> Option<Self> {
        Some(match (head, extension) {
            ([], "nt" | "ntriples" | "nq" | "nquads" | "ttl") => Self::Rdf(Syntax::Lines),
            ([], _) => Self::Empty,
            ([b'P', b'A', b'R', b'1', 0..32, ..], _) => Self::Parquet,
            ([0xff, 0xff, 0xff, 0xff, ..], _) => Self::IpcStream,
            ([b'A', b'R', b'R', b'O', b'W', b'1', 0, ..], _) => Self::IpcFile,
            ([b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..], _) => {
                let other =
                    foreign::with_extension(extension).or(foreign::of_binary(head, extension));
                other.map_or(Self::Zip, Self::Foreign)
            }
            _ if head.contains(&0) && head.get(257..262) == Some(b"ustar") => Self::Tar,
            ([b'F', b'E', b'A', b'1', ..], _) => return None,
            // A damaged file is best described by the reader of the format that it claims.
            (_, "parquet" | "pq") if !head.starts_with(b"version ") => Self::Parquet,
            (_, "arrow" | "feather" | "ipc") => Self::IpcFile,
            (_, "tar" | "tgz") if head.contains(&0) => Self::Tar,
            _ => return None,
        })
    }

    /// `text` is in lower case.
    fn of_text(text: &str, is_whole: bool, extension: &str) -> Self {
        let is_content = |line: &&str| {
            !line.is_empty() && !line.starts_with(['#', '%']) && !line.starts_with("//")
        };
        let first = text.lines().map(str::trim).find(is_content).unwrap_or_default();
        let is_table = matches!(extension, "csv" | "tsv");
        if let Some(foreign) = foreign::with_opening(first) {
            return Self::Foreign(foreign);
        }
        if let Some(format) = json::format(text, is_whole, extension).filter(|_| !is_table) {
            return format;
        }
        let is_statement =
            first.starts_with(['<', '_']) && first.contains('>') && first.ends_with('.');
        let is_directive =
            ["@prefix", "@base", "prefix ", "base <"].iter().any(|word| first.starts_with(word));
        let opens_gml = |line: &str| {
            line.strip_prefix("graph").is_some_and(|rest| rest.trim_start().starts_with('['))
        };
        let gml_at =
            text.match_indices("graph").map(|(at, _)| at).find(|&at| opens_gml(&text[at..]));
        let is_gml = gml_at.is_some()
            && ["graph", "creator", "version"].iter().any(|word| first.starts_with(word));
        match (extension, xml_root(text)) {
            (_, Some("graphml")) => Self::GraphMl,
            (_, Some(root)) if foreign::with_root(root).is_some() || text.starts_with("<?xml") => {
                Self::Foreign(foreign::with_root(root).unwrap_or(&foreign::OTHER_XML))
            }
            _ if text.starts_with("<?xml") || extension == "graphml" => Self::GraphMl,
            _ if text.starts_with("nodedef>") || extension == "gdf" => Self::Gdf,
            _ if text.starts_with("%%matrixmarket") || extension == "mtx" => Self::MatrixMarket,
            ("lad", _) => Self::Lad,
            ("gml", _) => Self::Gml,
            ("gr" | "dimacs" | "col" | "clq", _)
                if !first.starts_with(|c: char| c.is_ascii_digit()) =>
            {
                Self::Dimacs
            }
            ("ttl" | "turtle" | "trig" | "n3", _) => Self::Rdf(Syntax::Terse),
            _ if is_directive && first.contains('<') => Self::Rdf(Syntax::Terse),
            ("nt" | "ntriples" | "nq" | "nquads", _) => Self::Rdf(Syntax::Lines),
            _ if networkx::is_edge(first)
                && (!is_table || first.contains("{'") || first.ends_with("{}")) =>
            {
                Self::NetworkX
            }
            ("graph", _) if first.starts_with(|c: char| c.is_ascii_digit()) => {
                Self::Foreign(&foreign::METIS)
            }
            ("graph", _) => Self::BenchmarkGraph,
            _ if is_table => Self::Delimited,
            _ if first.starts_with("t ") && text.contains("\nv 0 ") => Self::BenchmarkGraph,
            _ if is_statement => Self::Rdf(Syntax::Lines),
            _ if is_gml => Self::Gml,
            _ if dimacs::starts(text) => Self::Dimacs,
            _ if lad::starts(text, is_whole) => Self::Lad,
            _ => Self::Delimited,
        }
    }

    pub fn holds_graph(self) -> bool {
        matches!(
            self,
            Self::Gdf
                | Self::GraphMl
                | Self::MatrixMarket
                | Self::BenchmarkGraph
                | Self::Lad
                | Self::Dimacs
                | Self::Gml
                | Self::NodeLink
                | Self::Rdf(_)
        )
    }
}

/// The name of the first element, if `text` starts as XML does.
fn xml_root(mut text: &str) -> Option<&str> {
    loop {
        text = text.trim_start().strip_prefix('<')?;
        let end = match text.as_bytes() {
            [b'!', b'-', b'-', ..] => "-->",
            [b'!', ..] if text.split('>').next()?.contains('[') => "]>",
            [b'?' | b'!', ..] => ">",
            _ => {
                let name = text.split(|c: char| c.is_whitespace() || c == '>').next()?;
                return Some(if name.ends_with(":graphml") { "graphml" } else { name });
            }
        };
        text = text.split_once(end)?.1;
    }
}

fn format_at(path: &Path) -> Option<Format> {
    let context = Context::for_text(TextOptions::default());
    // Looking into a pipe would use up what it holds.
    path.is_file().then(|| Format::of(&Input::at(path, &context).ok()?).ok())?
}

/// Whether the file at `path` is in a format that only graphs have, unlike a table or a template.
pub fn holds_graph(path: &Path) -> bool {
    format_at(path).is_some_and(|format| format.holds_graph() || matches!(format, Format::NetworkX))
}

/// Whether the file at `path` is in the `.graph` format of the subgraph-matching benchmarks.
pub fn is_benchmark_graph(path: &Path) -> bool {
    matches!(format_at(path), Some(Format::BenchmarkGraph))
}
