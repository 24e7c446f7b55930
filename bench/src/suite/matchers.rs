//! Match beside the other noisy matchers, on graphs that they can hold.

use std::path::Path;

use anyhow::Result;

use super::graph::{Graph, quality};
use super::measure::{QUICK_ROUNDS, medians};
use super::peers::{Peers, RESTARTS};
use crate::output::Table;
use crate::plot::{self, time_and_memory};

/// graspologic pads the template to the graph's size, so beside it all get a tiny graph and few restarts.
const TINY_RESTARTS: u64 = 4;

pub fn run(peers: &Peers, [tiny, small]: &[Graph; 2], out: &Path) -> Result<()> {
    let mut table = Table::default();
    for (graph, templates, restarts, others) in [
        (small, &["anchored", "free"][..], RESTARTS, &["mgmmf"][..]),
        (tiny, &["few"], TINY_RESTARTS, &["mgmmf", "graspologic"]),
    ] {
        graph.ingest(&[])?;
        for name in templates {
            let (template, flag) = (graph.template(name), format!("--restarts={restarts}"));
            let search = |init| graph.search(&template, &[&flag, init]);
            let ours =
                medians(QUICK_ROUNDS, [&|| search("--init=guided"), &|| search("--init=random")])?;
            for (tool, measured) in ["gmmf", "gmmf, random starts"].into_iter().zip(&ours) {
                table.push(graph.search_row(tool, name, measured, quality(&template, measured)?));
            }
            for peer in others {
                if let Some((measured, quality)) = peers.search(peer, graph, &template, restarts)? {
                    table.push(graph.search_row(peer, name, &measured, quality));
                }
            }
        }
    }
    table.save(out, "matchers")?;
    let free = table.0.iter().filter(|row| row["template"] == "free");
    plot::save(
        &out.join("matchers.svg"),
        1,
        &[time_and_memory("Match, small graph, no anchors", free)],
    )
}
