//! One HTML page about a run or a sweep. It has no script and loads nothing.
//!
//! All markup goes through `maud`, which escapes the user's text.

mod cdf;
mod drawing;
mod findings;
mod labels;
mod layout;
pub(crate) mod picture;
mod section;
mod surprise;

use std::path::Path;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{IoContext, bad_input};
use maud::{DOCTYPE, PreEscaped, html};

use crate::results::files::{Pending, is_stream};
use crate::results::run::{RUN_FILE, Run};
use crate::sweep::folder::{Folder, SWEEP_FILE};

/// Writes the report on `results`, the folder of a sweep or of `gmmf match --out`, to the file `out`.
pub fn write_report(results: impl AsRef<Path>, out: impl AsRef<Path>) -> Result<()> {
    let results = results.as_ref();
    std::fs::metadata(results).or_cannot("open", results)?;
    let (templates, failures) = if results.join(SWEEP_FILE).is_file() {
        (Folder(results).finished_cells()?, Folder(results).failures()?)
    } else if results.join(RUN_FILE).is_file() {
        (vec![vec![results.join(RUN_FILE)]], Vec::new())
    } else {
        return Err(bad_input(
            results.display(),
            "it holds no results; name the --out of `gmmf match` or `gmmf sweep`",
        ));
    };
    let (mut sections, mut graph) = (Vec::new(), None);
    for (index, files) in templates.iter().enumerate() {
        let mut runs = files.iter().map(|file| Run::read(file)).collect::<Result<Vec<_>>>()?;
        sections.push(section::render(index, &runs));
        graph = runs.pop().map(|run| run.graph);
    }
    let unfinished =
        results.join(SWEEP_FILE).is_file() && !results.join("matches.parquet").is_file();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "gmmf report" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { "gmmf report" }
                @if let Some(graph) = &graph {
                    p.note {
                        code { (graph.path) } ": " (grouped(graph.nodes)) " nodes, " (grouped(graph.edges))
                        @if graph.directed { " directed edges" } @else { " undirected edges" }
                    }
                }
                @if unfinished { p.alert { "This sweep is not finished. The report covers the cells that are." } }
                @for failure in &failures { p.alert { "Failed: " (failure) } }
                h2 { "Findings" }
                p.note { "A group is a place in the graph where the template fits. It stands out if a random graph with the same types and degrees would not have so good a match. That is a lead, and not a proof." }
                table.findings {
                    (findings::header())
                    @for section in &sections { (section.findings) }
                }
                @for section in &sections { (section.body) }
            }
        }
    };
    let out = out.as_ref();
    if is_stream(out) {
        return std::fs::write(out, page.0).or_cannot("write", out);
    }
    Pending::with_content(out, |file| file.write_all(page.0.as_bytes()))?.commit()
}

/// A count with its digits in threes.
fn grouped(count: u64) -> String {
    let digits: Vec<char> = count.to_string().chars().collect();
    digits.rchunks(3).rev().map(String::from_iter).collect::<Vec<_>>().join(",")
}

/// A number with at most three decimals, or in scientific notation if that would hide it.
pub(crate) fn short(number: f64) -> String {
    if number != 0.0 && !(1e-3..1e9).contains(&number.abs()) {
        return format!("{:e}", format!("{number:.3e}").parse::<f64>().unwrap_or(number));
    }
    format!("{number:.3}").trim_end_matches('0').trim_end_matches('.').to_owned()
}
