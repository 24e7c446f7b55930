//! How time grows when one thing is varied at a time.

use std::path::Path;

use anyhow::Result;
use serde_json::json;

use super::graph::{Graph, quality};
use super::measure::medians;
use crate::output::Table;
use crate::plot::{self, Content, Panel};
use crate::workloads::knowledge_base::{PAPER_NODES, Shape};

/// The template that is timed is `free`, which is the slowest.
pub fn run(scale: f64, scratch: &Path, out: &Path) -> Result<()> {
    let base = Shape::at_scale(scale);
    let threads = std::iter::successors(Some(1usize), |count| Some(2 * count))
        .take_while(|&count| count <= rayon::current_num_threads());
    let axes: [(&str, Vec<f64>); 6] = [
        ("nodes", [0.3, 1.0, 3.0].map(|factor| (PAPER_NODES * scale * factor).round()).to_vec()),
        ("edges per node", vec![1.25, 2.5, 5.0, 10.0]),
        ("template nodes", vec![10.0, 37.0, 100.0]),
        ("layers", vec![12.0, 24.0, 200.0, 2000.0]),
        ("restarts", vec![8.0, 32.0, 128.0, 512.0]),
        ("threads", threads.map(|count| count as f64).collect()),
    ];
    let (mut table, mut panels) = (Table::default(), Vec::new());
    for (axis, values) in axes {
        let mut series = [("ingest".to_owned(), Vec::new()), ("match".to_owned(), Vec::new())];
        for value in values {
            let (mut shape, flag) = (base.clone(), format!("--{axis}={value}"));
            match axis {
                "nodes" => shape.scale = value / PAPER_NODES,
                "edges per node" => shape.edges_per_node = value,
                "template nodes" => shape.template_nodes = value as usize,
                "layers" => shape.layers = value as usize,
                _ => {}
            }
            let flag_if = |wanted: bool| Vec::from_iter(wanted.then_some(flag.as_str()));
            let graph = Graph::generate("varied", &shape, scratch)?;
            let template = graph.template("free");
            let [ingest, search] = medians(
                3,
                [&|| graph.ingest(&flag_if(axis == "threads")), &|| {
                    graph.search(&template, &flag_if(axis == "threads" || axis == "restarts"))
                }],
            )?;
            let quality = quality(&template, &search)?;
            table.push(json!({
                "varied": axis, "value": value, "ingest_seconds": ingest.seconds, "match_seconds": search.seconds,
                "match_heap_MiB": search.heap.round(), "copies": format!("{} of {}", quality.recovered, quality.copies),
            }));
            series
                .iter_mut()
                .zip([ingest, search])
                .for_each(|((_, points), measured)| points.push((value, measured.seconds)));
        }
        panels.push(Panel {
            title: axis.into(),
            axes: [axis.into(), "seconds".into()],
            content: Content::Lines { series: series.into(), logarithmic: true },
        });
    }
    table.save(out, "growth")?;
    plot::save(&out.join("growth.svg"), 3, &panels)
}
