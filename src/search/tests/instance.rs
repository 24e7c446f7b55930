//! Small random problems, kept both as plain lists and as the files that gmmf reads.

use std::fmt::Write;
use std::path::PathBuf;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;
use tempfile::TempDir;

use crate::{IngestOptions, MatchOptions, Padding, Silent, Store, Template};

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub layer: usize,
    /// In the template, 1 / importance.
    pub weight: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub m: usize,
    pub n: usize,
    pub padding: Padding,
    pub seeded: bool,
    /// Whether the template may repeat an edge, which a matrix cannot show.
    pub parallel: bool,
}

pub struct Instance {
    pub shape: Shape,
    pub directed: bool,
    pub layers: usize,
    pub template_edges: Vec<Edge>,
    pub graph_edges: Vec<Edge>,
    /// S, by the generator's own node numbers.
    pub similarity: Vec<Vec<f64>>,
    pub seed: Option<(usize, usize)>,
    pub store: Store,
    pub template: Template,
    pub options: MatchOptions,
    _folder: TempDir,
}

fn random_edges(random: &mut impl RngExt, nodes: usize, count: usize, layers: usize) -> Vec<Edge> {
    let weights = [1.0, 1.0, 2.0, 0.5];
    let mut pick = |bound: usize| random.random_range(0..bound);
    (0..count)
        .map(|_| Edge {
            from: pick(nodes),
            to: pick(nodes),
            layer: pick(layers),
            weight: weights[pick(4)],
        })
        .collect()
}

impl Instance {
    pub fn new(seed: u64, shape: Shape) -> Self {
        let Shape { m, n, .. } = shape;
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let directed = random.random_bool(0.6);
        let layers = random.random_range(1..4);
        let weighted = shape.padding == Padding::Naive && random.random_bool(0.4);
        let counts = [random.random_range(0..=2 * m), random.random_range(n..=3 * n)];
        let mut template_edges = random_edges(random, m, counts[0], layers);
        let key = |edge: &Edge| {
            if directed {
                (edge.from, edge.to, edge.layer)
            } else {
                (edge.from.min(edge.to), edge.from.max(edge.to), edge.layer)
            }
        };
        let mut seen = std::collections::HashSet::new();
        template_edges.retain(|edge| seen.insert(key(edge)) || shape.parallel);
        let mut graph_edges = random_edges(random, n, counts[1], layers);
        graph_edges
            .iter_mut()
            .enumerate()
            .take(layers)
            .for_each(|(layer, edge)| edge.layer = layer);
        for (hub, to) in (0..2)
            .flat_map(|hub| (0..n).map(move |to| (hub, to)))
            .filter(|_| n > 100 && random.random_bool(0.8))
        {
            graph_edges.push(Edge { from: hub, to, layer: 0, weight: 1.0 });
        }
        if weighted && random.random_bool(0.5) {
            graph_edges.iter_mut().step_by(5).for_each(|edge| edge.weight *= -1.0);
        }
        let types: Vec<usize> = (0..n).map(|_| random.random_range(0..3)).collect();
        // Type 3 is one that the graph lacks, and 4 asks for none.
        let wanted: Vec<usize> =
            (0..m).map(|_| [0, 0, 1, 1, 2, 3, 4, 4][random.random_range(0..8)]).collect();
        let mut similarity: Vec<Vec<f64>> = wanted
            .iter()
            .map(|&want| types.iter().map(|&own| f64::from(want == own || want == 4)).collect())
            .collect();

        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: String| -> PathBuf {
            std::fs::write(folder.path().join(name), text).unwrap();
            folder.path().join(name)
        };
        let mut listed = "template_node,node,similarity\n".to_owned();
        for row in (0..m).filter(|_| seed.is_multiple_of(2)).step_by(2) {
            for (node, cell) in similarity[row].iter_mut().enumerate() {
                let factor = [0.0, 0.25, 1.0, 1.0, 1.5, random.random()][random.random_range(0..6)];
                *cell *= factor;
                writeln!(listed, "t{row},n{node},{factor}").unwrap();
            }
        }
        let fixed = shape.seeded.then(|| (random.random_range(0..m), random.random_range(0..n)));
        let options = MatchOptions {
            padding: shape.padding,
            weighted,
            lambda: [0.0, 0.5, 1.0, 1.0, 3.0][random.random_range(0..5)],
            similarity: Some(write("similarity.csv", listed)),
            seeds: fixed.map(|(row, node)| {
                write("seeds.csv", format!("template_node,node\nt{row},n{node}\n"))
            }),
            rng_seed: seed,
            ..MatchOptions::default()
        };
        let mut tables = IngestOptions::default();
        let node_rows: String =
            types.iter().enumerate().map(|(node, kind)| format!("n{node},T{kind}\n")).collect();
        let edge_rows: String = graph_edges
            .iter()
            .map(|edge| format!("n{},n{},L{},{}\n", edge.from, edge.to, edge.layer, edge.weight))
            .collect();
        tables.nodes = vec![write("nodes.csv", format!("id,type\n{node_rows}"))];
        tables.edges = vec![write("edges.csv", format!("src,dst,type,weight\n{edge_rows}"))];
        tables.undirected = !directed;
        let node = |(row, &want): (usize, &usize)| json!({"template_id": format!("t{row}"), "type": (want < 4).then(|| format!("T{want}"))});
        let edge = |edge: &Edge| json!({"node1": format!("t{}", edge.from), "node2": format!("t{}", edge.to), "type": format!("L{}", edge.layer), "importance": 1.0 / edge.weight});
        let template = json!({"nodedef": Vec::from_iter(wanted.iter().enumerate().map(node)), "edgedef": Vec::from_iter(template_edges.iter().map(edge))});
        let store = Store::temporary(&tables, &Silent).unwrap().0;
        let template = Template::from_json(&template.to_string()).unwrap();
        Self {
            shape,
            directed,
            layers,
            template_edges,
            graph_edges,
            similarity,
            seed: fixed,
            store,
            template,
            options,
            _folder: folder,
        }
    }

    /// The generator's number for each of the store's nodes.
    pub fn numbers(&self) -> Vec<usize> {
        let graph = &self.store.graph;
        graph.row_of_node().unwrap().iter().map(|&row| row as usize).collect()
    }

    pub fn allows(&self, row: usize, node: usize) -> bool {
        self.seed.is_none_or(|(seeded, place)| seeded != row || place == node)
    }
}
