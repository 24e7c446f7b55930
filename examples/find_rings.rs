//! Ingests the sample tables, looks for a template, and reads the results.
//!
//! Run it from the repository's root: `cargo run --example find_rings`

use gmmf::{IngestOptions, MatchOptions, Silent, Store, Template};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut tables = IngestOptions::default();
    tables.nodes.push("data-samples/payments/nodes.csv".into());
    tables.edges.push("data-samples/payments/edges.csv".into());
    let folder = tempfile::tempdir()?;
    let summary = gmmf::ingest(folder.path(), &tables, &Silent)?;
    println!("{} nodes, {} edges", summary.nodes, summary.edges);

    let store = Store::open(folder.path())?;
    let template = Template::read("data-samples/templates/laundering.json")?;
    let mut options = MatchOptions::default();
    options.restarts = 16;
    let found = gmmf::find_matches(&store, &template, &options, &Silent)?;

    for ring in found.best_of_groups().take(5) {
        println!("{} leads a ring at edit distance {}", ring.mapping["boss"], ring.edit_distance);
        for edge in ring.edges.iter().filter(|edge| !edge.matched) {
            println!("  it lacks {} -{}-> {}", edge.template_src, edge.wanted, edge.template_dst);
        }
    }
    Ok(())
}
