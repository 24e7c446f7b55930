//! `gmmf explain`

use gmmf_ingest::{Result, TextOptions};

use super::inputs::GraphAndTemplate;
use super::progress::Console;
use super::table::{header, table};
use super::{print, print_json};
use crate::explanation::{ExplainedPart, explain};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gmmf explain graph.store '(a:Person)-[:OWNS]->(b:Acount)'")]
pub struct Arguments {
    #[command(flatten)]
    inputs: GraphAndTemplate,
    /// Print JSON
    #[arg(long, help_heading = "Results")]
    json: bool,
    #[command(flatten)]
    text: TextOptions,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let (store, template) = arguments.inputs.open(&arguments.text, console)?;
    let explanation = explain(&store, &template)?;
    console.clear();
    console.warn(&explanation.warnings);
    if arguments.json {
        return print_json(&explanation);
    }
    let row = |part: &ExplainedPart| {
        let counts = [part.candidates]
            .into_iter()
            .chain(part.between_candidates)
            .map(|count| count.to_string());
        [part.id.clone()]
            .into_iter()
            .chain(counts)
            .chain([part.asks.clone(), part.hints.join("; ")])
            .collect()
    };
    print(table(
        "<><<",
        header(&["node", "candidates", "asks for", ""]).chain(explanation.nodes.iter().map(row)),
    ))?;
    print("")?;
    print(table(
        "<>><<",
        header(&["edge", "candidates", "between candidates", "asks for", ""])
            .chain(explanation.edges.iter().map(row)),
    ))
}
