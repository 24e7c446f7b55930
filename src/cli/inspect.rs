//! `gmmf info` and `gmmf verify`

use std::path::PathBuf;

use gmmf_ingest::Result;
use indicatif::HumanBytes;

use super::progress::Console;
use super::table::{header, table};
use super::{print, print_json};
use crate::store::{ColumnInfo, Store};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gmmf info graph.store --json")]
pub struct InfoArguments {
    /// The store's folder
    store: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gmmf verify graph.store")]
pub struct VerifyArguments {
    /// The store's folder
    store: PathBuf,
}

pub fn info(arguments: &InfoArguments) -> Result<()> {
    let info = Store::open(&arguments.store)?.info();
    if arguments.json {
        return print_json(&info);
    }
    let count = |name: &str, count: u64| {
        vec![if name.is_empty() { "(no type)" } else { name }.to_owned(), count.to_string()]
    };
    let columns = |title, columns: &[ColumnInfo]| {
        table(
            "<<",
            header(&[title, "kind"])
                .chain(columns.iter().map(|column| vec![column.name.clone(), column.kind.clone()])),
        )
    };
    let direction = if info.directed { "directed" } else { "undirected" };
    let parts = [
        format!(
            "{} nodes, {} {direction} edges, {}, format version {}",
            info.nodes,
            info.edges,
            HumanBytes(info.bytes),
            info.format_version
        ),
        table(
            "<>",
            header(&["node type", "nodes"])
                .chain(info.node_types.iter().map(|kind| count(&kind.name, kind.nodes))),
        ),
        table(
            "<>",
            header(&["layer", "edges"])
                .chain(info.layers.iter().map(|layer| count(&layer.name, layer.edges))),
        ),
        columns("node column", &info.node_columns),
        columns("edge column", &info.edge_columns),
    ];
    print(parts.join("\n\n"))
}

pub fn verify(arguments: &VerifyArguments, console: &Console) -> Result<()> {
    let store = Store::open(&arguments.store)?;
    store.verify(console)?;
    console.clear();
    print(format!("ok: all {} bytes are as they were written", store.graph.size()))
}
