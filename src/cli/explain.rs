//! `gmmf explain`

use gmmf_ingest::{Result, TextOptions};

use super::inputs::GraphAndTemplate;
use super::progress::Console;
use super::table::{header, table};
use super::{print, print_json};
use crate::problem::explain::{ExplainedCondition, ExplainedPart, explain};
use crate::report::short;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gmmf explain graph.store '(a:Person)-[:OWNS]->(b:Acount)'")]
pub struct Arguments {
    #[command(flatten)]
    inputs: GraphAndTemplate,
    /// Template nodes, edges and conditions that every match must meet; `where` is all conditions
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = "Objective")]
    require: Vec<String>,
    /// The value of the template's $NAME
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Objective")]
    param: Vec<String>,
    /// Print JSON
    #[arg(long, help_heading = "Results")]
    json: bool,
    #[command(flatten)]
    text: TextOptions,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let (store, template) = arguments.inputs.open(&arguments.text, console)?;
    let explanation = explain(&store, &template.with(&arguments.require, &arguments.param)?)?;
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
    ))?;
    if explanation.conditions.is_empty() {
        return Ok(());
    }
    let row = |condition: &ExplainedCondition| {
        let counts = match (condition.required, &condition.part_of) {
            (true, _) => "required".to_owned(),
            (false, Some(part)) => format!("as part of {part}"),
            (false, None) => format!("with weight {}", short(condition.weight)),
        };
        vec![condition.id.clone(), counts, condition.asks.clone()]
    };
    let rows =
        header(&["condition", "counts", "asks for"]).chain(explanation.conditions.iter().map(row));
    print(format!("\n{}", table("<<<", rows)))
}
