//! From the restarts' assignments to distinct, ranked and grouped matches.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};
use gmmf_ingest::Result;
use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128_with_seed};

use super::describe::Describer;
use super::{Match, Matches, NodeOutline, Restart, rounded};
use crate::options::MatchOptions;
use crate::problem::Problem;
use crate::problem::objective::{Image, Objective};
use crate::search::Found;
use crate::template::{Criterion, Measure};

/// A node, an edge or a constraint of the template, reduced to what it asks for.
struct Feature {
    class: u64,
    ends: [usize; 2],
    ordered: bool,
}

fn features(problem: &Problem) -> Vec<Feature> {
    let template = problem.template;
    let class = |text: String| xxh3_64(text.as_bytes());
    let nodes = template.nodes.iter().enumerate().map(|(index, node)| Feature {
        class: class(format!("node {} {}", node.weight, Criterion::key(&node.criteria))),
        ends: [index; 2],
        ordered: true,
    });
    let edges = problem.bound_edges().map(|(edge, binding)| Feature {
        class: class(format!(
            "{:?}",
            (binding.weight, binding.selection, edge.required, edge.clause)
        )),
        ends: edge.ends,
        ordered: edge.directed && problem.graph.is_directed(),
    });
    let constraints = template.constraints.iter().map(|spec| Feature {
        class: class(format!("{:?}", (spec.weight, &spec.measure, spec.min, spec.max))),
        ends: spec.ends,
        ordered: spec.measure != Measure::Distance && spec.min != spec.max.map(|max| -max),
    });
    nodes.chain(edges).chain(constraints).collect()
}

/// Two matches differ by a symmetry of the template exactly if they draw the same picture on the
/// graph. This is a hash of that picture, so no symmetry is ever enumerated.
fn picture(features: &[Feature], image: &Image, nodes: u32) -> u128 {
    let drawn = |feature: &Feature| {
        // The places that stand for "unmatched" are all alike.
        let [a, b] = feature.ends.map(|end| u64::from(image[end].min(nodes)));
        let pair = if feature.ordered { a << 32 | b } else { a.min(b) << 32 | a.max(b) };
        xxh3_128_with_seed(&pair.to_le_bytes(), feature.class)
    };
    features.iter().map(drawn).fold(0, u128::wrapping_add)
}

pub struct Collector<'a, 'p> {
    objective: &'a Objective<'p>,
    features: Vec<Feature>,
    index_of_picture: HashMap<u128, usize>,
    /// The best assignment of each picture, with its objective.
    distinct: Vec<(Vec<u32>, f64)>,
    /// For each restart: its picture's index, and its iterations.
    restarts: Vec<(usize, u32)>,
    recovered: Vec<HashSet<u32>>,
}

impl<'a, 'p> Collector<'a, 'p> {
    pub fn new(objective: &'a Objective<'p>) -> Self {
        let (index_of_picture, distinct, restarts) = Default::default();
        let recovered = vec![HashSet::default(); objective.size()];
        Self {
            objective,
            features: features(objective.problem),
            index_of_picture,
            distinct,
            restarts,
            recovered,
        }
    }

    pub fn add(&mut self, Found { image, iterations }: Found) {
        let index = *self
            .index_of_picture
            .entry(picture(&self.features, &image, self.objective.problem.graph.node_count()))
            .or_insert(self.distinct.len());
        let score = self.objective.score(&image);
        self.recovered.iter_mut().zip(&image).for_each(|(nodes, &node)| _ = nodes.insert(node));
        self.restarts.push((index, iterations));
        match self.distinct.get_mut(index) {
            Some(known) if score > known.1 + self.objective.tolerance() => *known = (image, score),
            Some(_) => {}
            None => self.distinct.push((image, score)),
        }
    }

    pub fn finish(
        self,
        describer: &Describer,
        options: &MatchOptions,
        complete: bool,
    ) -> Result<Matches> {
        let (objective, problem) = (self.objective, self.objective.problem);

        let described: Vec<Match> = self
            .distinct
            .par_iter()
            .map(|(image, score)| describer.describe(image, *score))
            .collect::<Result<_>>()?;
        let is_valid = |index: &usize| {
            problem
                .template
                .edges
                .iter()
                .zip(&described[*index].edges)
                .all(|(edge, found)| found.matched || !edge.required)
        };
        let mut order: Vec<usize> = (0..described.len()).filter(is_valid).collect();
        order.sort_by(|&a, &b| described[b].objective.total_cmp(&described[a].objective));
        let mut ranks = vec![None; described.len()];
        order.iter().zip(1..).for_each(|(&index, rank)| ranks[index] = Some(rank));
        let restart = |&(index, iterations): &(usize, u32)| Restart {
            rank: ranks[index],
            objective: described[index].objective,
            edit_distance: described[index].edit_distance,
            iterations,
        };
        let restarts = self.restarts.iter().map(restart).collect();

        order.truncate(options.top.unwrap_or(usize::MAX));
        let own_nodes = |&index: &usize| problem.own_nodes(&self.distinct[index].0);
        let groups = assign_groups(order.iter().map(own_nodes), options.max_overlap);
        let ranked = order.iter().zip(groups).zip(1..).map(|((&index, group), rank)| Match {
            rank,
            group,
            ..described[index].clone()
        });
        let mut warnings = problem.warnings.clone();
        if order.is_empty() {
            warnings.push(
                "no match that was found has all the required edges; one may still exist".into(),
            );
        }
        let outline = problem.template.nodes.iter().zip(&problem.nodes).zip(&self.recovered).map(
            |((node, binding), recovered)| NodeOutline {
                id: node.id.clone(),
                wanted: Criterion::describe(&node.criteria),
                candidates: binding.similarity.candidates.len.into(),
                recovered: recovered.len() as u64,
            },
        );
        let template = problem.template.name.clone();
        let upper_bound = rounded(objective.upper_bound);
        Ok(Matches {
            template,
            complete,
            upper_bound,
            warnings,
            matches: ranked.collect(),
            restarts,
            outline: outline.collect(),
        })
    }
}

/// The group of each set of nodes, which come best first. A set that shares more than `max_overlap`
/// of its nodes with a better one joins the group of the one that it shares most with.
pub fn assign_groups<T: Hash + Eq>(
    sets: impl Iterator<Item = Vec<T>>,
    max_overlap: f64,
) -> Vec<usize> {
    /// A node that very many matches share is compared with the best of them only.
    const HOLDERS: usize = 512;
    let mut holders = HashMap::<T, Vec<usize>>::default();
    let mut groups = Vec::new();
    let mut count = 0;
    for nodes in sets {
        let mut sharing: Vec<usize> =
            nodes.iter().filter_map(|node| holders.get(node)).flatten().copied().collect();
        sharing.sort_unstable();
        let closest = sharing.chunk_by(PartialEq::eq).rev().max_by_key(|run| run.len());
        let joined = closest
            .filter(|run| run.len() as f64 > max_overlap * nodes.len() as f64)
            .map(|run| groups[run[0]]);
        count += usize::from(joined.is_none());
        for node in nodes {
            let holders = holders.entry(node).or_default();
            holders.extend((holders.len() < HOLDERS).then_some(groups.len()));
        }
        groups.push(joined.unwrap_or(count));
    }
    groups
}
