//! `manifest.json`: what a store holds, and where. `docs/store-format.md` is its specification.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::error::{IoContext, Result, bad_store, damaged};

/// The version of the store format that this build writes.
pub const FORMAT_VERSION: u32 = 1;
pub(crate) const MANIFEST: &str = "manifest.json";
const SIGNATURE: &str = r#"{"format":"gmmf-store","#;

/// The data files of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DataFile {
    Columns,
    Rows,
    Offsets,
    Targets,
    EdgeRows,
    Repeats,
}

impl DataFile {
    pub const ALL: [Self; 6] =
        [Self::Columns, Self::Rows, Self::Offsets, Self::Targets, Self::EdgeRows, Self::Repeats];

    pub fn name(self) -> &'static str {
        ["columns.bin", "rows.bin", "offsets.bin", "targets.bin", "edge-rows.bin", "repeats.bin"]
            [self as usize]
    }
}

/// A run of bytes in a data file, with its CRC-32.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub(crate) struct Extent {
    pub at: u64,
    pub len: u64,
    pub crc: u32,
}

impl Extent {
    /// Takes in the bytes of `next`, which start where these end unless there are none yet.
    pub fn grow(&mut self, next: Self) {
        if self.len == 0 {
            *self = next;
            return;
        }
        debug_assert_eq!(self.at + self.len, next.at);
        let mut sum = crc32fast::Hasher::new_with_initial(self.crc);
        sum.combine(&crc32fast::Hasher::new_with_initial_len(next.crc, next.len));
        (self.len, self.crc) = (self.len + next.len, sum.finalize());
    }
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Manifest {
    /// The folder of the data files.
    pub generation: String,
    pub file_lengths: [u64; 6],
    /// Equal for stores of the same input, however their blocks happen to be laid out.
    pub fingerprint: String,
    pub directed: bool,
    pub nodes: u32,
    pub node_types: Vec<NodeType>,
    pub row_of_node: Extent,
    pub node_of_row: Extent,
    pub layers: Vec<LayerEntry>,
    pub node_table: TableEntry,
    pub edge_table: TableEntry,
    pub weight_column: Option<String>,
}

/// The nodes that have one set of labels. Their numbers are consecutive.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct NodeType {
    /// Empty for nodes without a type.
    pub labels: Vec<String>,
    /// The first node.
    pub start: u32,
    /// One past the last node.
    pub end: u32,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct LayerEntry {
    pub name: String,
    pub edges: u64,
    pub outgoing: CsrEntry,
    /// Absent in an undirected store, where `outgoing` is symmetric.
    pub incoming: Option<CsrEntry>,
    pub edge_rows: Extent,
    pub repeats: Extent,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, Serialize)]
pub(crate) struct CsrEntry {
    pub rows: Extent,
    pub offsets: Extent,
    pub targets: Extent,
}

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct TableEntry {
    pub sources: Vec<SourceEntry>,
    pub columns: Vec<ColumnEntry>,
    /// The input's own names for the `id` column.
    pub id_aliases: Vec<String>,
    /// The input's own names for the `type` column.
    pub type_aliases: Vec<String>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct SourceEntry {
    pub path: String,
    pub first_row: u32,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct ColumnEntry {
    pub name: String,
    /// The kind of most of its values.
    pub kind: String,
    /// An array of `ChunkEntry`.
    pub directory: Extent,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    format_version: u64,
    #[serde(borrow)]
    content: Option<&'a RawValue>,
}

fn envelope(content: &str) -> String {
    let checksum = crc32fast::hash(content.as_bytes());
    format!(
        "{SIGNATURE}\"format_version\":{FORMAT_VERSION},\"checksum\":{checksum},\"content\":{content}}}\n"
    )
}

impl Manifest {
    pub fn to_text(&self) -> String {
        envelope(&serde_json::to_string(self).expect("a manifest has only string keys"))
    }

    pub fn read(store: &Path) -> Result<Self> {
        let path = store.join(MANIFEST);
        fs::metadata(store).or_cannot("open", store)?;
        if !path.is_file() {
            let problem = format!("not a store: it has no {MANIFEST}; make one with `gmmf ingest`");
            return Err(bad_store(store, problem));
        }
        let bytes = fs::read(&path).or_cannot("read", &path)?;
        let malformed = |cause| damaged(store, format!("{MANIFEST} is malformed ({cause})"));
        let found: Envelope = serde_json::from_slice(&bytes).map_err(malformed)?;
        if found.format_version > u64::from(FORMAT_VERSION) {
            let problem = format!(
                "the store has format version {}, and this gmmf reads up to version \
                 {FORMAT_VERSION}; upgrade gmmf",
                found.format_version
            );
            return Err(bad_store(store, problem));
        }
        match found.content.map(RawValue::get) {
            Some(content) if envelope(content).as_bytes() == bytes => {
                serde_json::from_str(content).map_err(malformed)
            }
            _ => Err(damaged(store, format!("{MANIFEST} fails its checksum"))),
        }
    }

    /// Whether `store` has a manifest of ours, of whatever version or health.
    pub fn is_in(store: &Path) -> bool {
        let has_signature =
            |text: Vec<u8>| memchr::memmem::find(&text, b"\"gmmf-store\"").is_some();
        fs::read(store.join(MANIFEST)).is_ok_and(has_signature)
    }
}
