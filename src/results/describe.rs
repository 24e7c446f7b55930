//! Itemises one match: its nodes, the edges that it has and lacks, and its edit distance.
//!
//! Each flaw costs the weight of the template's part (1 / importance) times how far it falls short.
//! An extra edge costs 1.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Column, ID_COLUMN, Side, position};
use rayon::prelude::*;

use super::{Edit, EditKind, Match, MatchedEdge, MatchedNode, rounded};
use crate::problem::Problem;

use crate::problem::objective::{Image, Objective};
use crate::template::Criterion;

const LABEL_COLUMNS: [&str; 5] =
    ["label", "name", "title", "textValue", "http://www.w3.org/2000/01/rdf-schema#label"];

pub struct Describer<'a, 'p> {
    objective: &'a Objective<'p>,
    problem: &'p Problem<'p>,
    row_of_node: &'p [u32],
    ids: Column<'p>,
    labels: Option<Column<'p>>,
}

/// A graph edge that a template edge accounts for: the template nodes at its ends, and its layer.
type Claim<'p> = ([usize; 2], &'p str);

impl<'a, 'p> Describer<'a, 'p> {
    /// Confirms the checksums of what describing about this many `matches` will read.
    pub fn new(objective: &'a Objective<'p>, matches: u64) -> Result<Self> {
        let (problem, graph) = (objective.problem, objective.problem.graph);

        problem
            .edges
            .selections
            .layers()
            .into_par_iter()
            .try_for_each(|layer| layer.edge_rows().map(drop))?;
        let names = graph.columns(Side::Nodes).map(|(name, _)| name);
        let label = LABEL_COLUMNS
            .iter()
            .find_map(|label| names.clone().nth(position(label, names.clone())?));
        let ids = graph.column(Side::Nodes, ID_COLUMN)?;
        let labels = label.map(|name| graph.column(Side::Nodes, name)).transpose()?;
        let reads = matches.saturating_mul(problem.size() as u64);
        labels.iter().chain([&ids]).try_for_each(|column| column.prepare_for(reads))?;
        Ok(Self { objective, problem, row_of_node: graph.row_of_node()?, ids, labels })
    }

    fn edit(&self, kind: EditKind, id: &str, nodes: &[usize], cost: f64) -> Edit {
        let template_nodes =
            nodes.iter().map(|&node| self.problem.template.nodes[node].id.clone()).collect();
        Edit { kind, id: id.to_owned(), template_nodes, cost: rounded(cost) }
    }

    /// Its rank and group are left 0.
    pub fn describe(&self, image: &Image, score: f64) -> Result<Match> {
        let (mut edits, mut claims) = (Vec::new(), Vec::new());
        let edges = self.edges(image, &mut edits, &mut claims)?;
        self.extra_edges(image, &claims, &mut edits)?;
        let nodes = self.nodes(image, &mut edits)?;
        for constraint in &self.problem.constraints {
            let spec = constraint.spec;
            if !constraint.holds(0, image[spec.ends[0]], image[spec.ends[1]]) {
                edits.push(self.edit(
                    EditKind::BrokenConstraint,
                    &spec.id,
                    &spec.ends,
                    spec.weight,
                ));
            }
        }
        let edges_matched = edges.iter().filter(|edge| edge.matched).count();
        Ok(Match {
            rank: 0,
            group: 0,
            objective: rounded(score),
            edit_distance: rounded(edits.iter().map(|edit| edit.cost).sum()),
            edges_matched,
            edges_missing: edges.len() - edges_matched,
            edges_extra: edits.iter().filter(|edit| edit.kind == EditKind::ExtraEdge).count(),
            optimal: self.objective.is_optimal(score),
            mapping: nodes
                .iter()
                .filter_map(|node| Some((node.template_node.clone(), node.node.clone()?)))
                .collect(),
            edits,
            nodes,
            edges,
        })
    }

    fn nodes(&self, image: &Image, edits: &mut Vec<Edit>) -> Result<Vec<MatchedNode>> {
        let mut nodes = Vec::new();
        for (index, (spec, &node)) in self.problem.template.nodes.iter().zip(image).enumerate() {
            let row = self.row_of_node.get(node as usize);
            let similarity = self.problem.nodes[index].similarity.of(node);
            if similarity < 1.0 {
                edits.push(self.edit(
                    EditKind::ImperfectNode,
                    &spec.id,
                    &[index],
                    spec.weight * (1.0 - similarity),
                ));
            }
            let text = |column: &Column| -> Result<_> {
                Ok(row
                    .map(|&row| column.get(row))
                    .transpose()?
                    .flatten()
                    .map(|cell| cell.to_string()))
            };
            nodes.push(MatchedNode {
                template_node: spec.id.clone(),
                node: text(&self.ids)?,
                node_type: row
                    .map(|_| self.problem.graph.type_of(node).labels.join("; "))
                    .unwrap_or_default(),
                label: self.labels.as_ref().map(text).transpose()?.flatten(),
                similarity,
            });
        }
        Ok(nodes)
    }

    fn edges(
        &self,
        image: &Image,
        edits: &mut Vec<Edit>,
        claims: &mut Vec<Claim<'p>>,
    ) -> Result<Vec<MatchedEdge>> {
        let Problem { graph, template, edges: bound, .. } = self.problem;
        let mut witnesses = vec![None; template.edges.len()];
        for link in &bound.links {
            let chosen = bound.witnesses(link, link.ends.map(|end| image[end]))?;
            link.edges.iter().zip(chosen).for_each(|(&edge, witness)| witnesses[edge] = witness);
        }
        let mut edges = Vec::new();
        for (edge, witness) in template.edges.iter().zip(witnesses) {
            let [from, to] = edge.ends;
            let similarity = witness.map_or(0.0, |witness| witness.grade);
            if similarity < 1.0 {
                let kind =
                    if witness.is_some() { EditKind::ImperfectEdge } else { EditKind::MissingEdge };
                edits.push(self.edit(kind, &edge.id, &edge.ends, edge.weight * (1.0 - similarity)));
            }
            claims.extend(witness.map(|witness| {
                (if witness.reversed { [to, from] } else { [from, to] }, witness.layer.name())
            }));
            let source = witness.and_then(|witness| graph.source_of(Side::Edges, witness.row));
            edges.push(MatchedEdge {
                template_edge: edge.id.clone(),
                template_src: template.nodes[from].id.clone(),
                template_dst: template.nodes[to].id.clone(),
                directed: edge.directed && graph.is_directed(),
                wanted: Criterion::describe(&edge.criteria),
                matched: witness.is_some(),
                similarity,
                edge_type: witness.map(|witness| witness.layer.name().to_owned()),
                source_file: source.map(|(file, _)| file.to_owned()),
                source_row: source.map(|(_, row)| row.into()),
            });
        }
        Ok(edges)
    }

    fn extra_edges(
        &self,
        image: &Image,
        claims: &[Claim<'p>],
        edits: &mut Vec<Edit>,
    ) -> Result<()> {
        let (Some((all_layers, _)), Some(extra)) =
            (&self.problem.edges.extra, &self.objective.extra)
        else {
            return Ok(());
        };
        let either_way = |&([a, b], layer): &Claim<'p>| {
            [Some(([a, b], layer)), (!self.problem.graph.is_directed()).then_some(([b, a], layer))]
        };
        let claimed: foldhash::HashSet<Claim> =
            claims.iter().flat_map(either_way).flatten().collect();
        for a in 0..image.len() {
            let neighbours = extra.matrix.row(image[a]);
            for b in (a..image.len()).filter(|&b| neighbours.weight_of(image[b]) > 0.0) {
                for witness in all_layers.between(image[a], image[b])? {
                    let ends = if witness.reversed { [b, a] } else { [a, b] };
                    if !claimed.contains(&(ends, witness.layer.name())) {
                        edits.push(self.edit(
                            EditKind::ExtraEdge,
                            witness.layer.name(),
                            &ends,
                            1.0,
                        ));
                    }
                }
            }
        }
        Ok(())
    }
}
