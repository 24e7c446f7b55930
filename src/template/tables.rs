//! Templates that are tables or graph files. They are ingested like any graph, and read back.

use std::path::Path;

use gmmf_ingest::internal::{
    Direction, Graph, ID_COLUMN, Side, TYPE_COLUMN, bad_input, ingest_elsewhere,
    is_benchmark_graph, quoted,
};
use gmmf_ingest::{Monitor, Result, TextOptions};

use super::{FieldTest, Function, Literal, Template, TemplateEdge, TemplateNode, field_test};
use crate::store::tables_at;

pub fn read(path: &Path, text: &TextOptions, monitor: &dyn Monitor) -> Result<Template> {
    let (mut options, unread) = tables_at(path)?;
    options.text = text.clone();
    let instead =
        "write the template as whole tables with the columns id and type, and src, dst and type";
    let (graph, summary) = ingest_elsewhere(&options, monitor, &[], instead)?;
    Template::check_size(summary.nodes as usize, summary.edges as usize, path.display())?;
    let ids = graph.column(Side::Nodes, ID_COLUMN)?;
    let row_of_node = graph.row_of_node()?;
    let mut nodes = Vec::new();
    for node in 0..graph.node_count() {
        let id = ids.get(row_of_node[node as usize])?.map(|id| id.to_string()).unwrap_or_default();
        let criteria = graph
            .type_of(node)
            .labels
            .iter()
            .map(|label| FieldTest::of_type([label.clone()]).into())
            .collect();
        nodes.push((node, TemplateNode { criteria, ..TemplateNode::new(id) }));
    }
    // By id, so that the order of the rows has no effect. Shorter first keeps t2 before t10.
    nodes.sort_by(|(_, a), (_, b)| (a.id.len(), &a.id).cmp(&(b.id.len(), &b.id)));
    let mut index_of = vec![0; nodes.len()];
    nodes.iter().enumerate().for_each(|(index, (node, _))| index_of[*node as usize] = index);
    let edges = edges(&graph, &index_of, path)?;
    let nodes = nodes.into_iter().map(|(_, node)| node).collect();
    let warnings = unread.into_iter().chain(summary.warnings).collect();
    Ok(Template { nodes, edges, warnings, ..Template::default() })
}

fn edges(graph: &Graph, index_of: &[usize], path: &Path) -> Result<Vec<TemplateEdge>> {
    let weights = graph.weight_column().map(|name| graph.column(Side::Edges, name)).transpose()?;
    let strength = |row: u32| {
        let cell = weights.as_ref().map(|weights| weights.get(row)).transpose()?.flatten();
        let Some(cell) = cell else { return Ok(1.0) };
        let number = cell.number().filter(|number| number.is_finite());
        number
            .ok_or_else(|| {
                format!("the weight {} is not a finite number", quoted(&cell.to_string()))
            })
            .and_then(field_test::strength)
            .map_err(|problem| {
                bad_input(path.display(), format!("edge row {}: {problem}", row + 1))
            })
    };
    let (mut edges, directed) = (Vec::new(), graph.is_directed());
    for layer in graph.layers() {
        let (rows, name) = (layer.edge_rows()?, layer.name());
        let criteria = match name {
            "" => Vec::new(),
            "0" if is_benchmark_graph(path) => {
                vec![
                    FieldTest::new(TYPE_COLUMN, Function::Exact(vec![Literal::DefaultLabel]))
                        .into(),
                ]
            }
            _ => vec![FieldTest::of_type([name.into()]).into()],
        };
        for (entry, ends) in layer.matrix(Direction::Outgoing)?.entries().enumerate() {
            let ends = ends.map(|node| index_of[node as usize]);
            // An undirected layer lists each edge from both ends.
            if !directed && ends[0] > ends[1] {
                continue;
            }
            for row in rows.of(entry) {
                let (strength, criteria) = (strength(row)?, criteria.clone());
                let edge = TemplateEdge::new(format!("e{}", row + 1), ends);
                edges.push(TemplateEdge { directed, strength, criteria, ..edge });
            }
        }
    }
    // Stable, so parallel edges stay in the order of their layers.
    edges.sort_by_key(|edge| edge.ends);
    Ok(edges)
}
