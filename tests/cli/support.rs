//! A scratch folder to run gmmf in, and ways to write its input and read its output.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::util::display::array_value_to_string;
use gmmf_ingest::internal::{Graph, Side};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

pub const GMMF: &str = env!("CARGO_BIN_EXE_gmmf");
pub const SAMPLE: &str = "data-samples/payments";
pub const RING: &str = "data-samples/templates/laundering.json";

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn random(seed: u64) -> rand_xoshiro::Xoshiro256PlusPlus {
    rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// A folder in which `data-samples` is the repository's.
pub struct Scratch(tempfile::TempDir);

pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        std::os::unix::fs::symlink(repository().join("data-samples"), scratch.path("data-samples"))
            .unwrap();
        scratch
    }

    /// With a folder `g` of tables. Rows are separated by spaces, and each table starts with its header.
    pub fn with_graph(nodes: &str, edges: &str) -> Self {
        let scratch = Self::new();
        for (name, rows) in [("g/nodes.csv", nodes), ("g/edges.csv", edges)]
            .into_iter()
            .filter(|(_, rows)| !rows.is_empty())
        {
            scratch.table(name, rows);
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn table(&self, name: &str, rows: &str) -> &Self {
        self.write(name, rows.replace(' ', "\n") + "\n")
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let names = fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.collect::<BTreeSet<_>>().into_iter().collect()
    }

    pub fn parquet(
        &self,
        name: &str,
        columns: Vec<(&str, ArrayRef)>,
        properties: WriterProperties,
    ) -> &Self {
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let mut bytes = Vec::new();
        let mut writer =
            ArrowWriter::try_new(&mut bytes, batch.schema(), Some(properties)).unwrap();
        writer.write(&batch).unwrap();
        writer.close().unwrap();
        self.write(name, bytes)
    }

    /// The header and the rows of a Parquet file, with `|` between cells.
    pub fn rows(&self, name: &str) -> Vec<String> {
        let builder =
            ParquetRecordBatchReaderBuilder::try_new(File::open(self.path(name)).unwrap()).unwrap();
        let mut rows = vec![
            builder
                .schema()
                .fields()
                .iter()
                .map(|field| field.name().as_str())
                .collect::<Vec<_>>()
                .join("|"),
        ];
        for batch in builder.build().unwrap().map(Result::unwrap) {
            let line = |row| {
                batch
                    .columns()
                    .iter()
                    .map(|column| array_value_to_string(column, row).unwrap())
                    .collect::<Vec<_>>()
                    .join("|")
            };
            rows.extend((0..batch.num_rows()).map(line));
        }
        rows
    }

    /// A shell that runs `script` here, with gmmf on its path.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = Command::new("bash");
        let path = format!(
            "{}:{}",
            Path::new(GMMF).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        command
            .args(["-euc", script])
            .current_dir(self.0.path())
            .env("PATH", path)
            .env("RUST_BACKTRACE", "0");
        command
    }

    /// `arguments` are split as a shell would.
    pub fn command(&self, arguments: &str) -> Command {
        self.shell(&format!("exec gmmf {arguments}"))
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    /// As on a disk that has room for files of at most this many KiB.
    pub fn run_on_full_disk(&self, arguments: &str, kibibytes: u64) -> Ran {
        self.shell(&format!("trap '' XFSZ; ulimit -f {kibibytes}; exec gmmf {arguments}"))
            .output()
            .unwrap()
            .into()
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Ran {
        let ran = self.run(arguments);
        assert_eq!(ran.status, Some(0), "gmmf {arguments}\n{}", ran.err);
        ran
    }

    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32, parts: &[&str]) {
        let ran = self.run(arguments);
        assert_eq!(ran.status, Some(status), "gmmf {arguments}\n{}{}", ran.out, ran.err);
        assert!(!ran.err.contains("internal error"), "{}", ran.err);
        assert_mentions(&ran.err, parts);
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json")).out).unwrap()
    }

    #[track_caller]
    pub fn matches(&self, arguments: &str) -> Vec<Value> {
        self.json(&format!("match {arguments}"))["matches"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn best(&self, arguments: &str) -> Value {
        self.matches(arguments).remove(0)
    }

    /// Ingests to the store `s`, and returns all that it holds.
    #[track_caller]
    pub fn ingested(&self, arguments: &str) -> Vec<String> {
        self.ok(&format!("ingest --force --out s {arguments}"));
        self.content("s")
    }

    /// A sorted line for each node, `id:type key=value`, and each edge, `src-type>dst key=value`.
    /// Text is in quotes.
    pub fn content(&self, store: &str) -> Vec<String> {
        let graph = Graph::open(&self.path(store)).unwrap();
        graph.verify(&gmmf::Silent).unwrap();
        let columns = |side| {
            Vec::from_iter(
                graph
                    .columns(side)
                    .map(|(name, _)| (name.to_lowercase(), graph.column(side, name).unwrap())),
            )
        };
        let node_columns = columns(Side::Nodes);
        let edge_columns = columns(Side::Edges);
        let rows = graph.row_of_node().unwrap();
        let attributes = |columns: &[(String, gmmf_ingest::internal::Column)], row: u32| {
            let cell = |(name, column): &(String, gmmf_ingest::internal::Column)| match column
                .get(row)
                .unwrap()?
            {
                gmmf_ingest::internal::Value::Text(text) => Some(format!(" {name}={text:?}")),
                other => Some(format!(" {name}={other}")),
            };
            columns.iter().filter_map(cell).collect::<BTreeSet<_>>().into_iter().collect::<String>()
        };
        let id = |node: u32| node_columns[0].1.get(rows[node as usize]).unwrap().unwrap();
        let node = |node| {
            format!(
                "{}:{}{}",
                id(node),
                graph.type_of(node).labels.join("+"),
                attributes(&node_columns[1..], rows[node as usize])
            )
        };
        let mut lines: Vec<_> = (0..graph.node_count()).map(node).collect();
        for layer in graph.layers() {
            let (name, edge_rows) = (layer.name(), layer.edge_rows().unwrap());
            let [outgoing, incoming] = layer.matrices().unwrap();
            for (entry, [from, to]) in outgoing.entries().enumerate() {
                assert!(incoming.find(to, from).is_some());
                lines.extend(edge_rows.of(entry).map(|row| {
                    format!("{}-{name}>{}{}", id(from), id(to), attributes(&edge_columns, row))
                }));
            }
        }
        lines.sort();
        lines
    }
}

/// A match's mapping, as `a=x b=y`.
pub fn mapping(found: &Value) -> String {
    found["mapping"]
        .as_object()
        .unwrap()
        .iter()
        .map(|(node, place)| format!("{node}={}", place.as_str().unwrap()))
        .collect::<Vec<_>>()
        .join(" ")
}

pub fn sorted(lines: &[&str]) -> Vec<String> {
    let mut lines: Vec<_> = lines.iter().map(|line| (*line).to_owned()).collect();
    lines.sort();
    lines
}

/// Random edges as (source, target, layer). A tenth of them leave node 0.
pub fn random_edges(seed: u64, nodes: u32, count: usize) -> Vec<[u32; 3]> {
    let mut random = random(seed);
    (0..count)
        .map(|index| {
            [
                if index % 10 == 0 { 0 } else { random.random_range(0..nodes) },
                random.random_range(0..nodes),
                random.random_range(0..3),
            ]
        })
        .collect()
}

pub fn edge_table(edges: &[[u32; 3]]) -> String {
    edges.iter().fold("src,dst,type\n".to_owned(), |table, [from, to, layer]| {
        table + &format!("n{from},n{to},L{layer}\n")
    })
}
