//! Noisy copies, planted in graphs whose hubs have thousands of neighbours, come back.

use std::collections::BTreeSet;
use std::fmt::Write;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde_json::Value;

use crate::support::*;

const TYPES: usize = 3;
const LAYERS: usize = 9;
/// Nodes that follow each other within a type are in one cluster.
const CLUSTER: usize = 10;

/// The graph that hides the copies.
#[derive(Clone, Copy)]
pub struct Background {
    pub nodes_of_a_type: usize,
    pub edges: usize,
    /// At 1 all nodes are equally likely to be a source, and so no node is a quiet place for a copy.
    pub source_skew: f64,
    /// The share of the edges that stay within a cluster.
    pub clustered: f64,
}

const SPARSE: Background =
    Background { nodes_of_a_type: 30_000, edges: 240_000, source_skew: 1.5, clustered: 0.0 };

/// Source, target and layer. Node k has the type k mod `TYPES`, in the graph and in a template.
type Edge = [usize; 3];

/// How the copies differ from the template.
#[derive(Clone, Copy, Default)]
pub struct Planting {
    pub nodes: usize,
    pub edges: usize,
    pub copies: usize,
    pub missing: usize,
    pub mistyped: usize,
    /// The nodes that all copies have in common.
    pub shared: usize,
}

/// A scratch folder with the store `s` and the pattern `t.cypher`.
pub struct Planted {
    pub scratch: Scratch,
    pub copies: Vec<Vec<usize>>,
}

fn layer_between(source: usize, target: usize) -> usize {
    source % TYPES * TYPES + target % TYPES
}

/// The first `nodes - 1` edges are a spanning tree.
fn template(random: &mut impl RngExt, Planting { nodes, edges, .. }: Planting) -> Vec<Edge> {
    let mut pairs: Vec<_> = (1..nodes).map(|node| [random.random_range(0..node), node]).collect();
    while pairs.len() < edges {
        let [a, b] = [(); 2].map(|()| random.random_range(0..nodes));
        if a != b && !pairs.contains(&[a, b]) && !pairs.contains(&[b, a]) {
            pairs.push([a, b]);
        }
    }
    pairs.into_iter().map(|[a, b]| [a, b, layer_between(a, b)]).collect()
}

impl Background {
    /// Targets follow a steep power law, so each layer of `SPARSE` has a hub of some 2,000 neighbours.
    fn edges(self, random: &mut impl RngExt) -> Vec<Edge> {
        let count = self.nodes_of_a_type;
        let mut edge = |layer: usize| {
            let mut end = |skew: f64| {
                ((random.random::<f64>().powf(skew) * count as f64) as usize + 997 * layer) % count
            };
            let (source, mut target) = (end(self.source_skew), end(4.0));
            if self.clustered > 0.0 && random.random_bool(self.clustered) {
                target = source - source % CLUSTER + random.random_range(0..CLUSTER);
            }
            [source * TYPES + layer / TYPES, target * TYPES + layer % TYPES, layer]
        };
        (0..self.edges).map(|index| edge(index % LAYERS)).collect()
    }
}

impl Planted {
    pub fn new(seed: u64, planting: Planting) -> Self {
        Self::in_background(seed, planting, SPARSE)
    }

    pub fn in_background(seed: u64, planting: Planting, background: Background) -> Self {
        let random = &mut random(seed);
        let (wanted, mut edges) = (template(random, planting), background.edges(random));
        let mut ranks: Vec<usize> = (0..background.nodes_of_a_type).collect();
        ranks.shuffle(random);
        let mut copies: Vec<Vec<usize>> = Vec::new();
        for _ in 0..planting.copies {
            let place = |node: usize| match copies.first() {
                Some(first) if node < planting.shared => first[node],
                _ => {
                    let is_mistyped = planting.nodes - node <= planting.mistyped;
                    ranks.pop().unwrap() * TYPES + (node + usize::from(is_mistyped)) % TYPES
                }
            };
            let copy: Vec<usize> = (0..planting.nodes).map(place).collect();
            let mut kept = wanted.clone();
            kept[planting.nodes - 1..].shuffle(random);
            kept.truncate(planting.edges - planting.missing);
            edges.extend(kept.iter().map(|&[a, b, layer]| [copy[a], copy[b], layer]));
            copies.push(copy);
        }
        edges.shuffle(random);

        let (mut node_table, mut edge_table) =
            ("id,type\n".to_owned(), "src,dst,type\n".to_owned());
        for node in 0..TYPES * background.nodes_of_a_type {
            writeln!(node_table, "n{node},T{}", node % TYPES).unwrap();
        }
        for [from, to, layer] in edges {
            writeln!(edge_table, "n{from},n{to},L{layer}").unwrap();
        }
        let path = |&[a, b, layer]: &Edge| {
            format!("(t{a}:T{})-[:L{layer}]->(t{b}:T{})", a % TYPES, b % TYPES)
        };
        let scratch = Scratch::new();
        scratch.write("nodes.csv", node_table).write("edges.csv", edge_table);
        scratch.write("t.cypher", wanted.iter().map(path).collect::<Vec<_>>().join(", "));
        scratch.ok("ingest --nodes nodes.csv --edges edges.csv --out s");
        Self { scratch, copies }
    }

    /// The copies of which `found` has three quarters of the nodes, in any order.
    pub fn copies_in(&self, found: &Value) -> impl Iterator<Item = usize> {
        let places = found["mapping"].as_object().unwrap().values();
        let nodes: BTreeSet<usize> =
            places.map(|id| id.as_str().unwrap()[1..].parse().unwrap()).collect();
        (0..self.copies.len()).filter(move |&copy| {
            let copy = &self.copies[copy];
            4 * copy.iter().filter(|node| nodes.contains(node)).count() >= 3 * copy.len()
        })
    }

    fn recovered(&self) -> usize {
        let matches = self.scratch.matches("s t.cypher");
        BTreeSet::from_iter(matches.iter().flat_map(|found| self.copies_in(found))).len()
    }
}

pub const USUAL: Planting =
    Planting { nodes: 20, edges: 42, copies: 10, missing: 4, mistyped: 0, shared: 0 };

#[test]
fn strong_copies_are_all_recovered() {
    for seed in 0..3 {
        assert_eq!(Planted::new(seed, USUAL).recovered(), USUAL.copies, "seed {seed}");
    }
}

#[test]
fn all_of_many_copies_are_recovered_unasked() {
    let planted = Planted::new(3, Planting { copies: 150, ..USUAL });
    assert_eq!(planted.recovered(), 150);
    let whole = planted.scratch.json("match s t.cypher");
    assert!(whole["capped"] == false && whole["stopped"] == "nothing_new", "{}", whole["stopped"]);

    let capped = planted.scratch.json("match s t.cypher --max-matches 40 --out run");
    assert!(capped["capped"] == true && capped["stopped"] == "max_matches");
    assert_eq!(capped["matches"].as_array().unwrap().len(), 40);
    assert_eq!(planted.scratch.rows("run/restarts.parquet").len(), 1 + 32);
    assert_mentions(
        &planted.scratch.ok("match s t.cypher --max-matches 40").out,
        &["--max-matches"],
    );
}

#[test]
fn weak_mistyped_and_small_copies_are_recovered() {
    let plantings = [
        Planting { missing: 13, ..USUAL },
        Planting { mistyped: 3, ..USUAL },
        Planting { nodes: 8, edges: 14, missing: 2, ..USUAL },
    ];
    let recovered: Vec<_> = (4..)
        .zip(plantings)
        .map(|(seed, planting)| Planted::new(seed, planting).recovered())
        .collect();
    assert!(recovered.iter().sum::<usize>() >= 29, "{recovered:?} of 10 each");
}

/// This template falls apart at the shared nodes, so nothing says which parts were planted together.
#[test]
fn the_parts_of_copies_that_share_nodes_are_recovered() {
    let planted = Planted::new(7, Planting { shared: 5, ..USUAL });
    let matches = planted.scratch.matches("s t.cypher");
    let is_shown = |&(row, node): &(usize, &usize)| {
        let has_it = |found: &Value| found["mapping"][format!("t{row}")] == format!("n{node}");
        matches.iter().any(|found| found["stands_out"] == true && has_it(found))
    };
    let shown = |copy: &Vec<usize>| copy.iter().enumerate().filter(is_shown).count();
    let shown: Vec<_> = planted.copies.iter().map(shown).collect();
    assert!(shown.iter().sum::<usize>() >= 188, "{shown:?} of 20 each");
}

#[test]
fn a_required_edge_leads_the_search_to_the_copies_that_have_it() {
    // Thousands of perfect paths lack the rare edge, and the three matches that have it are poor.
    let paths: String =
        (0..3000).map(|k| format!(" a{k},b{k},r b{k},c{k},r c{k},d{k},r")).collect();
    let scratch = Scratch::with_graph("", &format!("src,dst,type x0,y0,s x1,y1,s x2,y2,s{paths}"));
    let edge = |from: &str, to: &str, kind: &str| serde_json::json!({"node1": from, "node2": to, "type": kind, "required": kind == "s"});
    let template = serde_json::json!({
        "nodedef": (["a", "b", "c", "d"].map(|id| serde_json::json!({"template_id": id}))),
        "edgedef": [edge("a", "b", "r"), edge("b", "c", "r"), edge("c", "d", "r"), edge("b", "d", "s")],
    });
    scratch.write("t.json", template.to_string());
    for init in ["guided", "random"] {
        let matches = scratch.matches(&format!("g t.json --init {init} --out {init}"));
        let places = BTreeSet::from_iter(
            matches.iter().map(|found| found["mapping"]["b"].as_str().unwrap()),
        );
        assert_eq!(places, BTreeSet::from(["x0", "x1", "x2"]), "{init}");
        let restarts = scratch.rows(&format!("{init}/restarts.parquet"));
        assert!(
            restarts.iter().all(|row| !row.contains("||")),
            "a restart lacked the edge: {restarts:?}"
        );
    }
}
