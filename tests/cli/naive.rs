//! Random patterns on random multigraphs, against an evaluator that tries every map and every
//! choice of edges, and shares no code with the product.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use gmmf::{EnumerateOptions, IngestOptions, Match, MatchOptions, Silent, Store, Template};
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::support::*;

const NODES: usize = 6;
const TEXTS: [&str; 4] = ["al", "alba", "bal", "c"];

struct Edge {
    ends: [usize; 2],
    layer: usize,
    value: Option<i64>,
}

struct Graph {
    is_directed: bool,
    nodes: Vec<(Option<i64>, Option<&'static str>)>,
    edges: Vec<Edge>,
}

#[derive(Clone, Copy)]
struct Arrow {
    ends: [usize; 2],
    layer: Option<usize>,
    is_directed: bool,
    clause: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Node(usize),
    Edge(usize),
}

enum Number {
    Constant(i64),
    Of(Part),
    Sum(Box<[Number; 2]>, char),
}

enum Truth {
    Compare([Number; 2], &'static str),
    IsNull(Number),
    In(Number, [i64; 2]),
    Text(usize, &'static str, &'static str),
    Joined(Arrow),
    HasEdge(usize, usize),
    Not(Box<Truth>),
    Logic(Box<[Truth; 2]>, &'static str),
}

struct Pattern {
    size: usize,
    arrows: Vec<Arrow>,
    conditions: Vec<Truth>,
}

/// A graph node for each template node, and a graph edge or none for each template edge.
type Placed<'p> = (&'p [usize], &'p [Option<usize>]);

fn pick<T: Copy>(items: &[T], random: &mut Random) -> T {
    items[random.random_range(0..items.len())]
}

fn small(random: &mut Random) -> Option<i64> {
    random.random_bool(0.85).then(|| random.random_range(0..5))
}

impl Graph {
    fn random(random: &mut Random) -> Self {
        let text = |random: &mut Random| random.random_bool(0.85).then(|| pick(&TEXTS, random));
        let mut nodes: Vec<_> = (0..NODES).map(|_| (small(random), text(random))).collect();
        let mut edges = Vec::new();
        for _ in 0..random.random_range(8..20) {
            let ends = [0, 1].map(|_| random.random_range(0..NODES));
            for _ in 0..pick(&[1, 1, 2, 3], random) {
                edges.push(Edge { ends, layer: random.random_range(0..2), value: small(random) });
            }
        }
        // So that no column is empty.
        (nodes[0], edges[0].value) = ((Some(1), Some("al")), Some(1));
        Self { is_directed: random.random_bool(0.75), nodes, edges }
    }

    fn store(&self, scratch: &Scratch) -> Store {
        let cell = |value: Option<i64>| value.map(|value| value.to_string()).unwrap_or_default();
        let node = |(id, (value, text)): (usize, &(_, Option<&str>))| {
            format!("\nn{id},{},{}", cell(*value), text.unwrap_or(""))
        };
        let edge = |edge: &Edge| {
            format!("\nn{},n{},L{},{}", edge.ends[0], edge.ends[1], edge.layer, cell(edge.value))
        };
        scratch.write(
            "nodes.csv",
            "id,v,s".to_owned() + &String::from_iter(self.nodes.iter().enumerate().map(node)),
        );
        scratch.write(
            "edges.csv",
            "src,dst,type,v".to_owned() + &String::from_iter(self.edges.iter().map(edge)),
        );
        let mut tables = IngestOptions::default();
        (tables.nodes, tables.edges) =
            (vec![scratch.path("nodes.csv")], vec![scratch.path("edges.csv")]);
        tables.undirected = !self.is_directed;
        Store::temporary(&tables, &Silent).unwrap().0
    }

    fn fits(&self, arrow: Arrow, image: &[usize], edge: &Edge) -> bool {
        let [from, to] = arrow.ends.map(|end| image[end]);
        let may_turn = !(arrow.is_directed && self.is_directed);
        arrow.layer.is_none_or(|layer| layer == edge.layer)
            && (edge.ends == [from, to] || (may_turn && edge.ends == [to, from]))
    }
}

impl Arrow {
    fn random(size: usize, random: &mut Random) -> Self {
        let ends = [0, 1].map(|_| random.random_range(0..size));
        let layer = random.random_bool(0.4).then(|| random.random_range(0..2));
        Self { ends, layer, is_directed: random.random_bool(0.75), clause: 0 }
    }

    fn text(self, name: &str) -> String {
        let layer = self.layer.map(|layer| format!(":L{layer}")).unwrap_or_default();
        format!(
            "(a{})-[{name}{layer}]-{}(a{})",
            self.ends[0],
            if self.is_directed { ">" } else { "" },
            self.ends[1]
        )
    }
}

impl Number {
    fn random(parts: &[Part], depth: usize, random: &mut Random) -> Self {
        match random.random_range(0..if depth > 0 { 6 } else { 5 }) {
            0 => Self::Constant(random.random_range(-1..5)),
            5 => Self::Sum(
                [0, 1].map(|_| Self::random(parts, depth - 1, random)).into(),
                pick(&['+', '-', '*', '/', '%'], random),
            ),
            _ => Self::Of(pick(parts, random)),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Constant(value) => value.to_string(),
            Self::Of(Part::Node(node)) => format!("a{node}.v"),
            Self::Of(Part::Edge(edge)) => format!("x{edge}.v"),
            Self::Sum(both, sign) => format!("({} {sign} {})", both[0].text(), both[1].text()),
        }
    }

    fn parts(&self) -> BTreeSet<Part> {
        match self {
            Self::Constant(_) => BTreeSet::new(),
            Self::Of(part) => [*part].into(),
            Self::Sum(both, _) => both.iter().flat_map(Self::parts).collect(),
        }
    }

    fn value(&self, graph: &Graph, placed: Placed) -> Option<i64> {
        match self {
            Self::Constant(value) => Some(*value),
            Self::Of(Part::Node(node)) => graph.nodes[placed.0[*node]].0,
            Self::Of(Part::Edge(edge)) => graph.edges[placed.1[*edge]?].value,
            Self::Sum(both, sign) => {
                let (a, b) = (both[0].value(graph, placed)?, both[1].value(graph, placed)?);
                match sign {
                    '+' => Some(a + b),
                    '-' => Some(a - b),
                    '*' => Some(a * b),
                    '/' => a.checked_div(b),
                    _ => a.checked_rem(b),
                }
            }
        }
    }
}

impl Truth {
    fn random(size: usize, parts: &[Part], depth: usize, random: &mut Random) -> Self {
        let number = |random: &mut Random| Number::random(parts, 1, random);
        let inner = |random: &mut Random| Self::random(size, parts, depth - 1, random);
        let node = random.random_range(0..size);
        match random.random_range(0..if depth > 0 { 17 } else { 12 }) {
            0 => Self::IsNull(number(random)),
            1 => Self::In(number(random), [0, 1].map(|_| random.random_range(0..5))),
            2 => Self::Text(
                node,
                pick(&["STARTS WITH", "ENDS WITH", "CONTAINS", "=~", "<"], random),
                pick(&TEXTS, random),
            ),
            3 => Self::Joined(Arrow::random(size, random)),
            4 => Self::HasEdge(node, random.random_range(0..2)),
            12 | 13 => Self::Not(inner(random).into()),
            14.. => Self::Logic(
                [0, 1].map(|_| inner(random)).into(),
                pick(&["AND", "OR", "OR", "XOR"], random),
            ),
            _ => Self::Compare(
                [0, 1].map(|_| number(random)),
                pick(&["<", "<=", ">", ">=", "=", "<>"], random),
            ),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Compare([a, b], sign) => format!("{} {sign} {}", a.text(), b.text()),
            Self::IsNull(number) => format!("{} IS NULL", number.text()),
            Self::In(number, values) => format!("{} IN {values:?}", number.text()),
            Self::Text(node, test, piece) => format!("a{node}.s {test} '{piece}'"),
            Self::Joined(arrow) => arrow.text(""),
            Self::HasEdge(node, layer) => format!("(a{node})-[:L{layer} {{v: 1}}]->()"),
            Self::Not(inner) => format!("NOT {}", inner.text()),
            Self::Logic(both, word) => format!("({} {word} {})", both[0].text(), both[1].text()),
        }
    }

    fn parts(&self) -> BTreeSet<Part> {
        match self {
            Self::Compare(both, _) => both.iter().flat_map(Number::parts).collect(),
            Self::IsNull(number) | Self::In(number, _) => number.parts(),
            Self::Text(node, ..) | Self::HasEdge(node, _) => [Part::Node(*node)].into(),
            Self::Joined(arrow) => arrow.ends.map(Part::Node).into(),
            Self::Not(inner) => inner.parts(),
            Self::Logic(both, _) => both.iter().flat_map(Self::parts).collect(),
        }
    }

    fn value(&self, graph: &Graph, placed: Placed) -> Option<bool> {
        Some(match self {
            Self::Compare([a, b], sign) => {
                let (a, b) = (a.value(graph, placed)?, b.value(graph, placed)?);
                (a < b && sign.contains('<'))
                    || (a > b && sign.contains('>'))
                    || (a == b && sign.contains('='))
            }
            Self::IsNull(number) => number.value(graph, placed).is_none(),
            Self::In(number, values) => values.contains(&number.value(graph, placed)?),
            Self::Text(node, test, piece) => match (*test, graph.nodes[placed.0[*node]].1?) {
                ("STARTS WITH", text) => text.starts_with(piece),
                ("ENDS WITH", text) => text.ends_with(piece),
                ("CONTAINS", text) => text.contains(piece),
                ("=~", text) => text == *piece,
                (_, text) => text < *piece,
            },
            Self::Joined(arrow) => {
                graph.edges.iter().any(|edge| graph.fits(*arrow, placed.0, edge))
            }
            Self::HasEdge(node, layer) => graph.edges.iter().any(|edge| {
                let sources = &edge.ends[..if graph.is_directed { 1 } else { 2 }];
                sources.contains(&placed.0[*node]) && (edge.layer, edge.value) == (*layer, Some(1))
            }),
            Self::Not(inner) => !inner.value(graph, placed)?,
            Self::Logic(both, word) => {
                match (*word, both.each_ref().map(|one| one.value(graph, placed))) {
                    ("AND", both) if both.contains(&Some(false)) => false,
                    ("OR", both) if both.contains(&Some(true)) => true,
                    ("XOR", [a, b]) => a? != b?,
                    (_, [a, b]) => a? & b?,
                }
            }
        })
    }
}

impl Pattern {
    fn random(random: &mut Random) -> Self {
        let size = random.random_range(2..=4);
        let mut arrows: Vec<_> = (0..random.random_range(size - 1..=size))
            .map(|_| Arrow::random(size, random))
            .collect();
        for node in (1..size).filter(|_| random.random_bool(0.8)).collect::<Vec<_>>() {
            arrows[node - 1].ends = pick(&[[node, node - 1], [node - 1, node], [0, node]], random);
        }
        arrows.last_mut().unwrap().clause = random.random_range(0..4) / 3;
        let parts: Vec<_> = (0..size)
            .map(Part::Node)
            .chain((0..3 * arrows.len()).map(|edge| Part::Edge(edge / 3)))
            .collect();
        let conditions = (0..random.random_range(1..=3))
            .map(|_| Truth::random(size, &parts, 2, random))
            .collect();
        Self { size, arrows, conditions }
    }

    fn text(&self) -> String {
        let nodes: Vec<_> = (0..self.size).map(|node| format!("(a{node})")).collect();
        let arrow = |(index, arrow): (usize, &Arrow)| {
            format!("{} {}", [",", " MATCH"][arrow.clause], arrow.text(&format!("x{index}")))
        };
        let conditions: Vec<_> = self.conditions.iter().map(Truth::text).collect();
        format!(
            "{}{} WHERE {}",
            nodes.join(", "),
            String::from_iter(self.arrows.iter().enumerate().map(arrow)),
            conditions.join(" AND ")
        )
    }

    /// Whether the conditions on `part` alone hold.
    fn suits(&self, part: Part, graph: &Graph, placed: Placed) -> bool {
        let own = self.conditions.iter().filter(|condition| condition.parts() == [part].into());
        own.into_iter().all(|condition| condition.value(graph, placed) == Some(true))
    }

    /// The edits of one choice of edges: all, and those that are not missing edges.
    fn edits(&self, graph: &Graph, placed: Placed) -> [usize; 2] {
        let is_broken = |condition: &&Truth| {
            let parts = condition.parts();
            let is_excused = parts
                .iter()
                .any(|part| matches!(part, Part::Edge(edge) if placed.1[*edge].is_none()));
            parts.len() != 1 && !is_excused && condition.value(graph, placed) != Some(true)
        };
        let nodes =
            (0..self.size).filter(|&node| !self.suits(Part::Node(node), graph, placed)).count();
        let broken = nodes + self.conditions.iter().filter(is_broken).count();
        [broken + placed.1.iter().filter(|edge| edge.is_none()).count(), broken]
    }

    /// Every choice in which no edge serves twice in a clause, and none is missing that could be had.
    fn choices(&self, graph: &Graph, image: &[usize]) -> Vec<Vec<Option<usize>>> {
        let options = |index: usize| -> Vec<usize> {
            let suits = |row: usize| {
                self.suits(Part::Edge(index), graph, (image, &vec![Some(row); self.arrows.len()]))
            };
            (0..graph.edges.len())
                .filter(|&row| {
                    graph.fits(self.arrows[index], image, &graph.edges[row]) && suits(row)
                })
                .collect()
        };
        let options: Vec<_> = (0..self.arrows.len()).map(options).collect();
        let is_free = |chosen: &[Option<usize>], index: usize, row: usize| {
            chosen.iter().zip(&self.arrows).all(|(taken, arrow)| {
                *taken != Some(row) || arrow.clause != self.arrows[index].clause
            })
        };
        let mut choices = vec![Vec::new()];
        for (index, rows) in options.iter().enumerate() {
            let longer = |chosen: &Vec<Option<usize>>| -> Vec<_> {
                let free =
                    rows.iter().filter(|&&row| is_free(chosen, index, row)).map(|&row| Some(row));
                free.chain([None]).map(|row| [&chosen[..], &[row]].concat()).collect()
            };
            choices = choices.iter().flat_map(longer).collect();
        }
        choices.retain(|chosen| {
            (0..chosen.len()).all(|index| {
                chosen[index].is_some()
                    || !options[index].iter().any(|&row| is_free(chosen, index, row))
            })
        });
        choices
    }

    fn components(&self, is_there: impl Fn(usize) -> bool) -> usize {
        let mut roots: Vec<usize> = (0..self.size).collect();
        for (_, arrow) in self.arrows.iter().enumerate().filter(|(index, _)| is_there(*index)) {
            let [kept, merged] = arrow.ends.map(|end| roots[end]);
            roots.iter_mut().filter(|root| **root == merged).for_each(|root| *root = kept);
        }
        BTreeSet::from_iter(roots).len()
    }

    /// The edit distance of every map that is allowed, and whether it is connected.
    fn all_maps(&self, graph: &Graph, is_strict: bool) -> BTreeMap<Vec<usize>, (usize, bool)> {
        let digits = |code: usize| {
            Vec::from_iter((0..self.size).map(|place| code / NODES.pow(place as u32) % NODES))
        };
        let images = (0..NODES.pow(self.size as u32))
            .map(digits)
            .filter(|image| BTreeSet::from_iter(image).len() == self.size);
        let is_named = |edge: usize| {
            self.conditions.iter().any(|condition| condition.parts() == [Part::Edge(edge)].into())
        };
        let judged = |image: Vec<usize>| {
            let is_allowed = |chosen: &Vec<Option<usize>>| {
                self.edits(graph, (&image, chosen))[1] == 0
                    && (0..chosen.len()).all(|edge| chosen[edge].is_some() || !is_named(edge))
            };
            let choices = self
                .choices(graph, &image)
                .into_iter()
                .filter(|chosen| !is_strict || is_allowed(chosen));
            let (edits, chosen) =
                choices.map(|chosen| (self.edits(graph, (&image, &chosen))[0], chosen)).min()?;
            Some((
                image,
                (
                    edits,
                    self.components(|edge| chosen[edge].is_some()) == self.components(|_| true),
                ),
            ))
        };
        images.filter_map(judged).collect()
    }
}

fn image_of(found: &Match) -> Vec<usize> {
    found.nodes.iter().map(|node| node.node.as_ref().unwrap()[1..].parse().unwrap()).collect()
}

fn listed(store: &Store, template: &Template, options: &EnumerateOptions) -> Vec<Match> {
    let mut all = Vec::new();
    let keep = |matches: &[Match]| {
        all.extend_from_slice(matches);
        ControlFlow::Continue(())
    };
    assert!(gmmf::enumerate(store, template, options, &Silent, keep).unwrap().complete);
    all
}

/// Returns how many matches were compared.
fn check(seed: u64, graph: &Graph, store: &Store, random: &mut Random) -> usize {
    let pattern = Pattern::random(random);
    let (most, is_strict) = (pick(&[0, 0, 1, 2], random), random.random_bool(0.25));
    let context = format!("seed {seed}, {most} edits, strict: {is_strict}: {}", pattern.text());
    let template = Template::from_pattern(&pattern.text()).expect(&context);
    let maps = pattern.all_maps(graph, is_strict);
    let mut options = EnumerateOptions::default();
    (options.max_edits, options.with_symmetries) = (most as f64, true);
    options.require.extend(is_strict.then(|| "where".to_owned()));

    let within = maps.iter().filter(|(_, (edits, is_connected))| *edits <= most && *is_connected);
    let expected: Vec<_> =
        within.map(|(image, (edits, _))| (image.clone(), *edits as f64)).collect();
    let found = listed(store, &template, &options);
    let mut seen: Vec<_> =
        found.iter().map(|found| (image_of(found), found.edit_distance)).collect();
    seen.sort_by(|a, b| a.0.cmp(&b.0));
    assert_eq!(seen, expected, "{context}");
    let counted = gmmf::count_matches(store, &template, &options, &Silent).unwrap();
    assert_eq!(counted.count.to_u128(), Some(expected.len() as u128), "{context}");
    for found in &found {
        let rows: Vec<_> =
            found.edges.iter().map(|edge| edge.source_row.map(|row| row as usize - 1)).collect();
        assert!(pattern.choices(graph, &image_of(found)).contains(&rows), "{context}");
        assert_eq!(
            pattern.edits(graph, (&image_of(found), &rows))[0] as f64,
            found.edit_distance,
            "{context}"
        );
    }

    // A symmetry may hide only what lies on the same nodes at the same distance.
    options.with_symmetries = false;
    let place =
        |found: &Match| (BTreeSet::from_iter(image_of(found)), found.edit_distance as usize);
    let once = listed(store, &template, &options);
    assert_eq!(
        BTreeSet::from_iter(once.iter().map(place)),
        BTreeSet::from_iter(found.iter().map(place)),
        "{context}"
    );

    if graph.is_directed {
        let mut matching = MatchOptions::default();
        (matching.prove, matching.restarts, matching.require) = (true, 2, options.require);
        match gmmf::find_matches(store, &template, &matching, &Silent) {
            Err(_) => assert!(maps.is_empty(), "{context}"),
            Ok(best) => {
                let least = maps.values().map(|(edits, _)| *edits as f64).reduce(f64::min);
                assert_eq!(
                    (best.matches.first().map(|found| found.edit_distance), best.proved),
                    (least, true),
                    "{context}"
                );
                let sums =
                    best.matches.iter().map(|found| (found.objective + found.edit_distance) as i64);
                assert!(BTreeSet::from_iter(sums).len() <= 1, "{context}");
            }
        }
    }
    expected.len()
}

#[test]
fn enumerate_and_prove_agree_with_a_naive_evaluator() {
    let graphs = std::env::var("GMMF_NAIVE_GRAPHS").map_or(30, |count| count.parse().unwrap());
    let mut compared = 0;
    for seed in 0..graphs {
        let (scratch, random) = (Scratch::new(), &mut random(seed));
        let graph = Graph::random(random);
        let store = graph.store(&scratch);
        compared += (0..16).map(|_| check(seed, &graph, &store, random)).sum::<usize>();
    }
    assert!(compared > 50 * graphs as usize, "only {compared} matches were compared");
}
