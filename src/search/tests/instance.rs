//! Small random problems, kept both as plain lists and as the files that gmmf reads.

use std::fmt::Write;
use std::path::PathBuf;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{IngestOptions, MatchOptions, Objective, Padding, Silent, Store, Template};

/// The `near` condition gives the amounts 0 to 3 the grades 1/4, 5/8, 1 and 5/8.
pub const NEAR: (f64, f64) = (2.0, 8.0 / 3.0);

/// What a template edge asks of a graph edge's amount.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    None,
    AtLeast(u32),
    Near,
}

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub layer: usize,
    /// In the template, 1 / importance.
    pub weight: f64,
    /// In the graph.
    pub amount: u32,
    /// The rest are for the template.
    pub is_of_any_layer: bool,
    pub condition: Condition,
    pub is_directed: bool,
    pub is_required: bool,
    pub clause: usize,
}

/// The second node's day minus the first's is to lie within `days`.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    pub ends: [usize; 2],
    pub days: [i32; 2],
    pub weight: f64,
}

/// What a template may ask for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Features {
    /// What a matrix for each layer can show.
    Matrices,
    /// Types alone, in few kinds, so that it has many symmetries and the graph many matches.
    Types,
    /// Graded, required, undirected and parallel edges with overlapping conditions, and constraints.
    All,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub m: usize,
    pub n: usize,
    pub padding: Padding,
    pub seeded: bool,
    pub features: Features,
}

pub struct Instance {
    pub shape: Shape,
    pub directed: bool,
    pub layers: usize,
    pub template_edges: Vec<Edge>,
    pub graph_edges: Vec<Edge>,
    pub gaps: Vec<Gap>,
    /// The day of each graph node, if it has one.
    pub days: Vec<Option<i32>>,
    /// S, by the generator's own node numbers.
    pub similarity: Vec<Vec<f64>>,
    /// Equal for template nodes that ask the same.
    pub classes: Vec<usize>,
    pub seed: Option<(usize, usize)>,
    pub store: Store,
    pub template: Template,
    pub options: MatchOptions,
    _folder: TempDir,
}

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn edge(&mut self, nodes: usize, layers: usize) -> Edge {
        Edge {
            from: self.below(nodes),
            to: self.below(nodes),
            layer: self.below(layers),
            weight: self.pick(&[1.0, 1.0, 2.0, 0.5]),
            amount: self.below(4) as u32,
            is_of_any_layer: false,
            condition: Condition::None,
            is_directed: true,
            is_required: false,
            clause: 0,
        }
    }

    /// Makes some of `edges` parallel to the one before, in either direction.
    fn make_parallel(&mut self, edges: &mut [Edge]) {
        for index in 1..edges.len() {
            let Edge { from, to, .. } = edges[index - 1];
            if self.one_in(3) {
                (edges[index].from, edges[index].to) =
                    self.pick(&[(from, to), (from, to), (to, from)]);
            }
        }
    }

    fn template_edges(
        &mut self,
        Shape { m, features, .. }: Shape,
        layers: usize,
        directed: bool,
    ) -> Vec<Edge> {
        let mut edges: Vec<_> = (0..self.below(2 * m + 1)).map(|_| self.edge(m, layers)).collect();
        if features == Features::All {
            self.make_parallel(&mut edges);
            for edge in &mut edges {
                let conditions = [Condition::AtLeast(1), Condition::AtLeast(2), Condition::Near];
                edge.condition =
                    if self.one_in(2) { self.pick(&conditions) } else { Condition::None };
                (edge.is_of_any_layer, edge.is_directed) = (self.one_in(4), !self.one_in(4));
                (edge.is_required, edge.clause) = (self.one_in(10), self.one_in(8).into());
            }
            return edges;
        }
        let mut seen = std::collections::HashSet::new();
        edges.retain(|&Edge { from, to, layer, .. }| {
            seen.insert(if directed {
                (from, to, layer)
            } else {
                (from.min(to), from.max(to), layer)
            })
        });
        if features == Features::Types {
            edges.retain(|edge| edge.from != edge.to);
            edges.iter_mut().for_each(|edge| edge.weight = 1.0);
        }
        edges
    }

    /// A large graph has two hubs.
    fn graph_edges(&mut self, Shape { n, features, .. }: Shape, layers: usize) -> Vec<Edge> {
        let most = if features == Features::Matrices || n > 30 { 2 * n } else { 4 * n };
        let mut edges: Vec<_> =
            (0..n + self.below(most + 1)).map(|_| self.edge(n, layers)).collect();
        edges.iter_mut().take(layers).enumerate().for_each(|(layer, edge)| edge.layer = layer);
        if features == Features::All {
            self.make_parallel(&mut edges);
        }
        for (from, to) in (0..2).flat_map(|hub| (0..n).map(move |to| (hub, to))).filter(|_| n > 30)
        {
            let spoke = Edge { from, to, layer: 0, weight: 1.0, ..self.edge(n, layers) };
            edges.extend((!self.one_in(5)).then_some(spoke));
        }
        edges
    }

    fn gaps(&mut self, Shape { m, features, .. }: Shape) -> Vec<Gap> {
        let count = if features == Features::All && m > 1 { self.pick(&[0, 0, 1, 2]) } else { 0 };
        let gap = |_| {
            let first = self.below(m);
            let ends = [first, (first + 1 + self.below(m - 1)) % m];
            Gap {
                ends,
                days: self.pick(&[[0, 2], [-1, 1], [1, 9]]),
                weight: self.pick(&[1.0, 0.5]),
            }
        };
        (0..count).map(gap).collect()
    }
}

fn edge_definition(edge: &Edge) -> Value {
    let function = match edge.condition {
        Condition::None => None,
        Condition::AtLeast(least) => Some(json!({"type": "range", "min_value": least})),
        Condition::Near => Some(json!({"type": "near", "value": NEAR.0, "scale": NEAR.1})),
    };
    let on_amount = function.map(|function| json!({"field_name": "amount", "function": function}));
    let layer = json!({"type": "exact", "values": [format!("L{}", edge.layer)]});
    let on_type = (!edge.is_of_any_layer).then(|| json!({"field_name": "type", "function": layer}));
    json!({
        "node1": format!("t{}", edge.from), "node2": format!("t{}", edge.to),
        "similarities": Vec::from_iter(on_type.into_iter().chain(on_amount)),
        "importance": 1.0 / edge.weight, "directed": edge.is_directed, "required": edge.is_required,
    })
}

/// `wanted` has the type of each node, or 4 for none.
fn template(wanted: &[usize], edges: &[Edge], gaps: &[Gap]) -> Template {
    let node = |(row, &want): (usize, &usize)| json!({"template_id": format!("t{row}"), "type": (want < 4).then(|| format!("T{want}"))});
    let gap = |gap: &Gap| {
        let [first, second] = gap.ends.map(|row| format!("t{row}"));
        let [least, most] = gap.days;
        json!({"node1": first, "node2": second, "minValue": least, "maxValue": most, "importance": 1.0 / gap.weight})
    };
    let document = json!({
        "nodedef": Vec::from_iter(wanted.iter().enumerate().map(node)),
        "edgedef": Vec::from_iter(edges.iter().map(edge_definition)),
        "timeConstraints": Vec::from_iter(gaps.iter().map(gap)),
    });
    let mut template = Template::from_json(&document.to_string()).unwrap();
    template.edges.iter_mut().zip(edges).for_each(|(edge, own)| edge.clause = own.clause);
    template
}

impl Instance {
    pub fn new(seed: u64, shape: Shape) -> Self {
        let Shape { m, n, features, .. } = shape;
        let dice = &mut Dice(Xoshiro256PlusPlus::seed_from_u64(seed));
        let is_typed_only = features == Features::Types;
        let directed = dice.below(5) < 3;
        let layers = 1 + dice.below(if is_typed_only { 2 } else { 3 });
        let weighted = shape.padding == Padding::Naive && !is_typed_only && dice.one_in(3);
        let template_edges = dice.template_edges(shape, layers, directed);
        let mut graph_edges = dice.graph_edges(shape, layers);
        if weighted && dice.one_in(2) {
            graph_edges.iter_mut().step_by(5).for_each(|edge| edge.weight *= -1.0);
        }
        let gaps = dice.gaps(shape);
        let days: Vec<_> = (0..n)
            .map(|node| (node == 0 || !dice.one_in(8)).then(|| dice.below(5) as i32))
            .collect();
        // Type 3 is one that the graph lacks, and 4 asks for none.
        let (own, asked): (&[usize], &[usize]) = match is_typed_only {
            true => (&[0, 0, 0, 1], &[0, 0, 0, 0, 1, 4]),
            false => (&[0, 1, 2], &[0, 0, 1, 1, 2, 3, 4, 4]),
        };
        let types: Vec<usize> = (0..n).map(|_| dice.pick(own)).collect();
        let mut classes: Vec<usize> = (0..m).map(|_| dice.pick(asked)).collect();
        let template = template(&classes, &template_edges, &gaps);
        let row =
            |&want: &usize| types.iter().map(|&own| f64::from(want == own || want == 4)).collect();
        let mut similarity: Vec<Vec<f64>> = classes.iter().map(row).collect();

        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: String| -> PathBuf {
            std::fs::write(folder.path().join(name), text).unwrap();
            folder.path().join(name)
        };
        let mut listed = "template_node,node,similarity\n".to_owned();
        for row in (0..m).filter(|_| seed.is_multiple_of(2) && !is_typed_only).step_by(2) {
            classes[row] = 10 + row;
            for (node, cell) in similarity[row].iter_mut().enumerate() {
                let any = dice.0.random();
                let factor = dice.pick(&[0.0, 0.25, 1.0, 1.0, 1.5, any]);
                *cell *= factor;
                writeln!(listed, "t{row},n{node},{factor}").unwrap();
            }
        }
        let fixed = shape.seeded.then(|| (dice.below(m), dice.below(n)));
        fixed.iter().for_each(|&(row, _)| classes[row] = 5);
        let seeds =
            |(row, node)| write("seeds.csv", format!("template_node,node\nt{row},n{node}\n"));
        let options = MatchOptions {
            padding: shape.padding,
            weighted,
            lambda: dice.pick(&[0.0, 0.5, 1.0, 1.0, 3.0]),
            similarity: Some(write("similarity.csv", listed)),
            seeds: fixed.map(seeds),
            rng_seed: seed,
            ..MatchOptions::default()
        };
        let (mut node_rows, mut edge_rows) =
            ("id,type,start\n".to_owned(), "src,dst,type,weight,amount\n".to_owned());
        for (node, (kind, day)) in types.iter().zip(&days).enumerate() {
            let start = day.map_or(String::new(), |day| format!("2024-01-0{}", day + 1));
            writeln!(node_rows, "n{node},T{kind},{start}").unwrap();
        }
        for Edge { from, to, layer, weight, amount, .. } in &graph_edges {
            writeln!(edge_rows, "n{from},n{to},L{layer},{weight},{amount}").unwrap();
        }
        let mut tables = IngestOptions::default();
        (tables.nodes, tables.edges) =
            (vec![write("nodes.csv", node_rows)], vec![write("edges.csv", edge_rows)]);
        tables.undirected = !directed;
        Self {
            shape,
            directed,
            layers,
            template_edges,
            graph_edges,
            gaps,
            days,
            similarity,
            classes,
            seed: fixed,
            store: Store::temporary(&tables, &Silent).unwrap().0,
            template,
            options,
            _folder: folder,
        }
    }

    pub fn ranked_by(mut self, objective: Objective) -> Self {
        self.options.objective = objective;
        self.options.weighted &= objective == Objective::Edges;
        self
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
