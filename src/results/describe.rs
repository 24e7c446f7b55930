//! Itemises one match: its nodes, the edges that it has and lacks, and its edit distance.
//!
//! Each flaw costs the weight of the template's part (1 / importance) times how far it falls short.
//! An extra edge costs 1.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Column, ID_COLUMN, Side, position};
use rayon::prelude::*;

use super::returned::Returned;
use super::rounded;
use super::unmet::Unmet;
use crate::outcome::{Edit, EditKind, Match, MatchedEdge, MatchedNode};
use crate::problem::Image;
use crate::problem::chance::Chance;
use crate::problem::objective::Objective;
use crate::problem::selection::Witness;
use crate::problem::{NodeBinding, Problem};
use crate::template::{Condition, Criterion, TemplateEdge, TemplateNode};

const LABEL_COLUMNS: [&str; 5] =
    ["label", "name", "title", "textValue", "http://www.w3.org/2000/01/rdf-schema#label"];

pub struct Describer<'a, 'p> {
    objective: &'a Objective<'p>,
    pub problem: &'p Problem<'p>,
    chance: &'a Chance<'p>,
    row_of_node: &'p [u32],
    ids: Column<'p>,
    labels: Option<Column<'p>>,
    /// What each template edge asks for, in words.
    wanted: Vec<String>,
    unmet: Unmet<'p>,
    returned: Returned<'p>,
}

/// A graph edge that a template edge accounts for: the template nodes at its ends, and its layer.
type Claim<'p> = ([usize; 2], &'p str);

fn distance(edits: &[Edit]) -> f64 {
    rounded(edits.iter().map(|edit| edit.cost).sum())
}

impl<'a, 'p> Describer<'a, 'p> {
    /// Confirms the checksums of what describing about this many `matches` will read.
    pub fn new(objective: &'a Objective<'p>, chance: &'a Chance<'p>, matches: u64) -> Result<Self> {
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
        let wanted =
            problem.template.edges.iter().map(|edge| Criterion::describe(&edge.criteria)).collect();
        Ok(Self {
            objective,
            problem,
            chance,
            row_of_node: graph.row_of_node()?,
            ids,
            labels,
            wanted,
            unmet: Unmet::new(problem)?,
            returned: Returned::new(problem)?,
        })
    }

    fn edit(&self, kind: EditKind, id: &str, nodes: &[usize], cost: f64) -> Edit {
        let template_nodes =
            nodes.iter().map(|&node| self.problem.template.nodes[node].id.clone()).collect();
        Edit { kind, id: id.to_owned(), template_nodes, cost: rounded(cost), condition: None }
    }

    /// The graph edge that each template edge takes, and the edits.
    fn judge(&self, image: &Image) -> Result<(Vec<Option<Witness<'p>>>, Vec<Edit>)> {
        let Problem { constraints, joints, edges, .. } = self.problem;
        let mut witnesses = vec![None; self.problem.template.edges.len()];
        for link in &self.problem.edges.links {
            let chosen = self.problem.edges.witnesses(link, link.ends.map(|end| image[end]))?;
            link.edges.iter().zip(chosen).for_each(|(&edge, witness)| witnesses[edge] = witness);
        }
        let grades = joints.choose(edges, image, &mut witnesses)?;
        let mut edits = self.edits(image, &witnesses)?;
        for constraint in constraints {
            let grade = constraint.grade(0, image[constraint.ends[0]], image[constraint.ends[1]]);
            edits.extend(self.broken(constraint.spec, &constraint.ends, grade));
        }
        let joints = joints.all.iter().zip(grades);
        edits.extend(
            joints.filter_map(|(joint, grade)| self.broken(joint.spec, &joint.nodes, grade)),
        );
        Ok((witnesses, edits))
    }

    fn broken(&self, spec: &Condition, nodes: &[usize], grade: f64) -> Option<Edit> {
        (grade < 1.0).then(|| Edit {
            condition: spec.is_in_own_words().then(|| spec.written.words.clone()),
            ..self.edit(
                EditKind::BrokenConstraint,
                &spec.written.id,
                nodes,
                spec.weight() * (1.0 - grade),
            )
        })
    }

    fn edits(&self, image: &Image, witnesses: &[Option<Witness<'p>>]) -> Result<Vec<Edit>> {
        let Problem { template, nodes, .. } = self.problem;
        let (mut edits, mut claims) = (Vec::new(), Vec::new());
        for (index, (edge, witness)) in template.edges.iter().zip(witnesses).enumerate() {
            let (grade, [from, to]) = (witness.map_or(0.0, |witness| witness.grade), edge.ends);
            if grade < 1.0 {
                let kind =
                    if witness.is_some() { EditKind::ImperfectEdge } else { EditKind::MissingEdge };
                let condition = self.unmet.of_edge(index, image, witness.as_ref())?;
                edits.push(Edit {
                    condition,
                    ..self.edit(kind, &edge.id, &edge.ends, edge.weight * (1.0 - grade))
                });
            }
            claims.extend(witness.map(|witness| {
                (if witness.reversed { [to, from] } else { [from, to] }, witness.layer)
            }));
        }
        self.extra_edges(image, &claims, &mut edits)?;
        for (row, (spec, &node)) in template.nodes.iter().zip(image).enumerate() {
            let lack = 1.0 - nodes[row].own_similarity.of(node);
            if lack > 0.0 {
                let edit = self.edit(EditKind::ImperfectNode, &spec.id, &[row], spec.weight * lack);
                edits.push(Edit { condition: self.unmet.of_node(row, node), ..edit });
            }
        }
        Ok(edits)
    }

    /// The objective and the edit distance, of a match that is not described.
    pub fn scores(&self, image: &Image) -> Result<(f64, f64)> {
        let (_, edits) = self.judge(image)?;
        Ok((rounded(self.objective.score(image)), distance(&edits)))
    }

    /// Its rank and group are left 0.
    pub fn describe(&self, image: &Image) -> Result<Match> {
        let ((witnesses, edits), nodes) = (self.judge(image)?, self.nodes(image)?);
        let (edges_matched, odds) = (witnesses.iter().flatten().count(), self.chance.odds(image));
        Ok(Match {
            rank: 0,
            group: 0,
            objective: rounded(self.objective.score(image)),
            edit_distance: distance(&edits),
            edges_matched,
            edges_missing: witnesses.len() - edges_matched,
            edges_extra: edits.iter().filter(|edit| edit.kind == EditKind::ExtraEdge).count(),
            optimal: self.objective.shortfall(image) == 0.0,
            surprise: rounded(odds.surprise),
            stands_out: odds.stands_out(),
            mapping: nodes
                .iter()
                .filter_map(|node| Some((node.template_node.clone(), node.node.clone()?)))
                .collect(),
            edits,
            nodes,
            edges: self.edges(&witnesses),
            returned: self.returned.of(image, &witnesses),
        })
    }

    fn nodes(&self, image: &Image) -> Result<Vec<MatchedNode>> {
        let Problem { graph, template, nodes, .. } = self.problem;
        let node = |((spec, binding), &node): ((&TemplateNode, &NodeBinding), &u32)| {
            let row = self.row_of_node.get(node as usize);
            let text = |column: &Column| -> Result<_> {
                let cell = row.map(|&row| column.get(row)).transpose()?.flatten();
                Ok(cell.map(|cell| cell.to_string()))
            };
            Ok(MatchedNode {
                template_node: spec.id.clone(),
                node: text(&self.ids)?,
                node_type: row.map(|_| graph.type_of(node).labels.join("; ")).unwrap_or_default(),
                label: self.labels.as_ref().map(text).transpose()?.flatten(),
                similarity: binding.own_similarity.of(node),
            })
        };
        template.nodes.iter().zip(nodes).zip(image).map(node).collect()
    }

    fn edges(&self, witnesses: &[Option<Witness>]) -> Vec<MatchedEdge> {
        let Problem { graph, template, .. } = self.problem;
        let edge = |((edge, wanted), witness): ((&TemplateEdge, &String), &Option<Witness>)| {
            let source = witness.and_then(|witness| graph.source_of(Side::Edges, witness.row));
            MatchedEdge {
                template_edge: edge.id.clone(),
                template_src: template.nodes[edge.ends[0]].id.clone(),
                template_dst: template.nodes[edge.ends[1]].id.clone(),
                directed: edge.directed && graph.is_directed(),
                wanted: wanted.clone(),
                matched: witness.is_some(),
                similarity: witness.map_or(0.0, |witness| witness.grade),
                edge_type: witness.map(|witness| witness.layer.to_owned()),
                source_file: source.map(|(file, _)| file.to_owned()),
                source_row: source.map(|(_, row)| row.into()),
            }
        };
        template.edges.iter().zip(&self.wanted).zip(witnesses).map(edge).collect()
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
                    if !claimed.contains(&(ends, witness.layer)) {
                        edits.push(self.edit(EditKind::ExtraEdge, witness.layer, &ends, 1.0));
                    }
                }
            }
        }
        Ok(())
    }
}
