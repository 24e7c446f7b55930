//! Templates that are tables or graph files. They are ingested like any graph, and read back.

use std::path::Path;

use gmmf_ingest::internal::{
    Direction, Graph, ID_COLUMN, Side, bad_input, ingest_transient, quoted,
};
use gmmf_ingest::{Result, Silent, TextOptions};

use super::{Criterion, Template, TemplateEdge, TemplateNode};
use crate::store::tables_at;

pub fn read(path: &Path, text: &TextOptions) -> Result<Template> {
    let mut options = tables_at(path)?;
    options.text = text.clone();
    let (graph, summary) = ingest_transient(&options, &Silent)?;
    Template::check_size(summary.nodes as usize, summary.edges as usize, path.display())?;
    let (ids, row_of_node) = (graph.column(Side::Nodes, ID_COLUMN)?, graph.row_of_node()?);
    let mut nodes = Vec::new();
    for node in 0..graph.node_count() {
        let id = ids.get(row_of_node[node as usize])?.map(|id| id.to_string()).unwrap_or_default();
        let criteria = graph
            .type_of(node)
            .labels
            .iter()
            .map(|label| Criterion::of_type([label.clone()]))
            .collect();
        nodes.push((node, TemplateNode { criteria, ..TemplateNode::new(id) }));
    }
    // By id, so that the order of the rows has no effect. Shorter first keeps t2 before t10.
    nodes.sort_by(|(_, a), (_, b)| (a.id.len(), &a.id).cmp(&(b.id.len(), &b.id)));
    let mut index_of = vec![0; nodes.len()];
    nodes.iter().enumerate().for_each(|(index, (node, _))| index_of[*node as usize] = index);
    let edges = edges(&graph, &index_of, path)?;
    let nodes = nodes.into_iter().map(|(_, node)| node).collect();
    Ok(Template { nodes, edges, warnings: summary.warnings, ..Template::default() })
}

fn edges(graph: &Graph, index_of: &[usize], path: &Path) -> Result<Vec<TemplateEdge>> {
    let weights = graph.weight_column().map(|name| graph.column(Side::Edges, name)).transpose()?;
    let mut edges = Vec::new();
    for (layer, (name, _)) in graph.layers().enumerate() {
        let (matrix, rows) = (graph.matrix(layer, Direction::Outgoing)?, graph.edge_rows(layer)?);
        for (index, &source) in matrix.rows.iter().enumerate() {
            for entry in matrix.entries_at(index) {
                let ends = [source, matrix.targets[entry]].map(|node| index_of[node as usize]);
                for row in rows.of(entry).filter(|_| graph.is_directed() || ends[0] <= ends[1]) {
                    let weight =
                        weights.as_ref().map(|weights| weights.get(row)).transpose()?.flatten();
                    let Some(strength) = weight
                        .map_or(Some(1.0), |weight| weight.number())
                        .filter(|number| number.is_finite())
                    else {
                        let weight =
                            quoted(&weight.map(|weight| weight.to_string()).unwrap_or_default());
                        return Err(bad_input(
                            path.display(),
                            format!(
                                "edge row {}: the weight {weight} is not a finite number",
                                row + 1
                            ),
                        ));
                    };
                    let criteria = Vec::from_iter(
                        (!name.is_empty()).then(|| Criterion::of_type([name.to_owned()])),
                    );
                    let edge = TemplateEdge::new(format!("e{}", row + 1), ends);
                    edges.push(TemplateEdge {
                        directed: graph.is_directed(),
                        strength,
                        criteria,
                        ..edge
                    });
                }
            }
        }
    }
    // Stable, so parallel edges stay in the order of their layers.
    edges.sort_by_key(|edge| edge.ends);
    Ok(edges)
}
