//! Noisy templates cut from any graph: a connected subgraph, plus edges that it does not have.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::builder::RangedU64ValueParser;
use gmmf_ingest::internal::{Graph, ID_COLUMN, Layer, Side};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

use super::{Copy, Pattern, Random, mapping, random};

#[derive(Clone, Copy, clap::Args)]
pub struct Size {
    /// The nodes of a sampled template
    #[arg(long, default_value_t = USUAL.nodes, value_parser = RangedU64ValueParser::<usize>::new().range(2..=1000))]
    nodes: usize,
    /// The most edges that it takes from the graph, unless it needs more to hold together
    #[arg(long, default_value_t = USUAL.edges)]
    edges: usize,
    /// Its edges that the graph does not have there
    #[arg(long, default_value_t = USUAL.false_edges)]
    false_edges: usize,
}

pub const USUAL: Size = Size { nodes: 20, edges: 30, false_edges: 3 };

type Edge = (u32, u32, usize);

struct Sampler<'g> {
    graph: &'g Graph,
    size: Size,
    /// Outgoing and incoming, for each layer.
    layers: Vec<[gmmf_ingest::internal::Csr<'g>; 2]>,
}

impl Sampler<'_> {
    fn has(&self, (from, to, layer): Edge) -> bool {
        self.layers[layer][0].find(from, to).is_some()
    }

    /// In an undirected graph, an edge is named from its lower end.
    fn canonical(&self, (from, to, layer): Edge) -> Edge {
        if self.graph.is_directed() {
            (from, to, layer)
        } else {
            (from.min(to), from.max(to), layer)
        }
    }

    fn random_edge_at(&self, node: u32, random: &mut Random) -> Option<Edge> {
        let sides = (0..self.layers.len()).flat_map(|layer| [(layer, 0), (layer, 1)]);
        let lists: Vec<_> = sides
            .map(|(layer, side)| {
                (
                    layer,
                    side,
                    &self.layers[layer][side].targets[self.layers[layer][side].entries_of(node)],
                )
            })
            .collect();
        let &(layer, side, list) = lists.choose_weighted(random, |list| list.2.len()).ok()?;
        let other = *list.choose(random)?;
        Some(self.canonical(if side == 0 { (node, other, layer) } else { (other, node, layer) }))
    }

    /// `None` if the walk is trapped in a small component.
    fn subgraph(&self, random: &mut Random) -> Option<(Vec<u32>, Vec<Edge>)> {
        let mut nodes = vec![random.random_range(0..self.graph.node_count())];
        let mut edges = Vec::new();
        for _ in 0..100 * self.size.nodes {
            let edge = self.random_edge_at(*nodes.choose(random)?, random)?;
            if let Some(new) = [edge.0, edge.1]
                .into_iter()
                .find(|end| !nodes.contains(end))
                .filter(|_| nodes.len() < self.size.nodes)
            {
                nodes.push(new);
                edges.push(edge);
            }
        }
        let pairs = nodes
            .iter()
            .flat_map(|&from| nodes.iter().map(move |&to| (from, to)))
            .filter(|(from, to)| from != to);
        let induced = pairs.flat_map(|(from, to)| {
            (0..self.layers.len()).map(move |layer| self.canonical((from, to, layer)))
        });
        let mut further = Vec::from_iter(
            induced
                .filter(|edge| self.has(*edge) && !edges.contains(edge))
                .collect::<BTreeSet<_>>(),
        );
        further.shuffle(random);
        edges.extend(further.into_iter().take(self.size.edges.saturating_sub(edges.len())));
        nodes.shuffle(random);
        (nodes.len() == self.size.nodes).then_some((nodes, edges))
    }
}

/// Writes `count` templates with their truth to the folder `out`, and returns their paths.
pub fn write(
    store: &Path,
    out: &Path,
    count: usize,
    size: Size,
    seed: u64,
) -> Result<Vec<PathBuf>> {
    let (graph, random) = (&Graph::open(store)?, &mut random(seed));
    let sampler = Sampler {
        graph,
        size,
        layers: graph.layers().map(Layer::matrices).collect::<Result<_, _>>()?,
    };
    let ids = graph.column(Side::Nodes, ID_COLUMN)?;
    let rows = graph.row_of_node()?;
    let names = Vec::from_iter(graph.layers().map(Layer::name));
    let template = |number: usize| {
        let (nodes, mut edges) = (0..1000)
            .find_map(|_| sampler.subgraph(random))
            .with_context(|| format!("the graph has no component of {} nodes", size.nodes))?;
        let real = edges.len();
        for _ in 0..10_000 {
            let [from, to] = [(); 2].map(|()| nodes[random.random_range(0..size.nodes)]);
            let edge = sampler.canonical((from, to, edges[random.random_range(0..real)].2));
            if edges.len() < real + size.false_edges
                && from != to
                && !sampler.has(edge)
                && !edges.contains(&edge)
            {
                edges.push(edge);
            }
        }
        edges.shuffle(random);
        let index = |node: u32| nodes.iter().position(|&own| own == node).unwrap_or_default();
        let pattern = Pattern {
            nodes: nodes
                .iter()
                .map(|&node| {
                    Vec::from_iter(
                        graph.type_of(node).labels.first().map(|label| ("type", label.clone())),
                    )
                })
                .collect(),
            edges: edges
                .iter()
                .map(|&(from, to, layer)| (index(from), index(to), names[layer].to_owned()))
                .collect(),
        };
        let id = |&node: &u32| {
            Ok(ids.get(rows[node as usize])?.context("a node has no id")?.to_string())
        };
        let edges = if graph.is_directed() { real } else { 2 * real };
        pattern.write(
            out,
            &format!("q{number:02}"),
            &[Copy { edges, mapping: mapping(nodes.iter().map(id).collect::<Result<Vec<_>>>()?) }],
        )
    };
    (0..count).map(template).collect()
}
