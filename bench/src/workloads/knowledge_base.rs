//! A graph shaped like a transactional knowledge base: typed nodes, layers that obey a schema, and
//! power-law hubs. Five copies of each of three templates are planted in it, each noisier than the last.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray, TimestampMillisecondArray};
use clap::Args;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_distr::weighted::WeightedIndex;

use super::{Copy, Pattern, Random, mapping, random};

const TYPES: usize = 12;
/// Each template, and how many of its nodes name a `link` that only its copies carry.
pub const TEMPLATES: [(&str, usize); 3] = [("anchored", 14), ("few", 3), ("free", 0)];
/// The percentage of the template's edges that each copy lacks.
const MISSING: [usize; 5] = [0, 4, 8, 12, 16];
const BATCH: usize = 1 << 20;

#[derive(Args, Clone, Debug)]
pub struct Shape {
    /// 1 is 13 million nodes, the size of the paper's pruned graph
    #[arg(long, default_value_t = 0.1)]
    pub scale: f64,
    #[arg(long, default_value_t = 2.46)]
    pub edges_per_node: f64,
    #[arg(long, default_value_t = 24)]
    pub layers: usize,
    /// Templates have 50 edges for each 37 nodes
    #[arg(long, default_value_t = 37)]
    pub template_nodes: usize,
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
}

impl Shape {
    pub fn at_scale(scale: f64) -> Self {
        Self { scale, ..gmmf_ingest::internal::flag_defaults() }
    }
}

type Link = (usize, usize, usize);

fn zipf(count: usize, exponent: f64) -> WeightedIndex<f64> {
    WeightedIndex::new((1..=count).map(|rank| (rank as f64).powf(-exponent)))
        .expect("the weights are positive")
}

/// The source and target type of each layer. The first layers form a tree over the types.
fn schema(layers: usize, random: &mut Random) -> Vec<[usize; 2]> {
    let common = zipf(TYPES, 1.0);
    let layer = |index: usize| {
        let mut ends = if index + 1 < TYPES {
            [index + 1, random.random_range(0..=index)]
        } else {
            [random.sample(&common), random.sample(&common)]
        };
        ends.shuffle(random);
        ends
    };
    (0..layers).map(layer).collect()
}

/// Node types, and links that obey the schema: a tree, and then further links that close cycles.
fn pattern(size: usize, schema: &[[usize; 2]], random: &mut Random) -> (Vec<usize>, Vec<Link>) {
    let (mut types, mut links) = (vec![0], BTreeSet::new());
    while types.len() < size {
        let old = random.random_range(0..types.len());
        let layer = random.random_range(0..schema.len());
        let side = random.random_range(0..2);
        if schema[layer][side] == types[old] {
            links.insert(if side == 0 {
                (old, types.len(), layer)
            } else {
                (types.len(), old, layer)
            });
            types.push(schema[layer][1 - side]);
        }
    }
    let pairs = (0..size)
        .flat_map(|from| (0..size).map(move |to| (from, to)))
        .filter(|(from, to)| from != to);
    let fitting =
        pairs.flat_map(|(from, to)| (0..schema.len()).map(move |layer| (from, to, layer)));
    let mut further: Vec<_> = fitting
        .filter(|link| schema[link.2] == [types[link.0], types[link.1]] && !links.contains(link))
        .collect();
    further.shuffle(random);
    further.truncate((size * 50 / 37).saturating_sub(links.len()));
    (types, links.into_iter().chain(further).collect())
}

/// `links` less up to `count` of them, chosen so that the rest stay connected.
pub fn thin(size: usize, links: &[Link], count: usize, random: &mut Random) -> Vec<Link> {
    let is_connected = |links: &[Link]| {
        let mut part: Vec<usize> = (0..size).collect();
        for &(from, to, _) in links {
            let (old, new) = (part[from], part[to]);
            part.iter_mut().filter(|part| **part == old).for_each(|part| *part = new);
        }
        part.iter().all(|&own| own == part[0])
    };
    let (mut kept, mut order) = (links.to_vec(), links.to_vec());
    order.shuffle(random);
    for link in order {
        let rest: Vec<_> = kept.iter().copied().filter(|&other| other != link).collect();
        if kept.len() + count > links.len() && is_connected(&rest) {
            kept = rest;
        }
    }
    kept
}

fn write_table(
    path: &Path,
    rows: usize,
    mut batch: impl FnMut(std::ops::Range<usize>) -> Vec<(&'static str, ArrayRef)>,
) -> Result<()> {
    let mut columns = |range| {
        RecordBatch::try_from_iter_with_nullable(
            batch(range).into_iter().map(|(name, array)| (name, array, true)),
        )
    };
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer =
        ArrowWriter::try_new(File::create(path)?, columns(0..0)?.schema(), Some(properties))?;
    for first in (0..rows).step_by(BATCH) {
        writer.write(&columns(first..rows.min(first + BATCH))?)?;
    }
    Ok(writer.close().map(drop)?)
}

fn texts(cells: impl Iterator<Item = String>) -> ArrayRef {
    Arc::new(cells.map(Some).collect::<StringArray>())
}

/// Writes `nodes.parquet`, `edges.parquet`, and each template with its truth.
pub fn write(out: &Path, shape: &Shape) -> Result<()> {
    let (n, random) = ((13e6 * shape.scale) as usize, &mut random(shape.seed));
    ensure!(
        shape.layers > 0 && shape.template_nodes > 0 && n >= 50 * shape.template_nodes,
        "there must be a layer, and 50 nodes for each template node"
    );
    let mut base = KnowledgeBase::new(n, shape.layers, random);
    for (index, (name, anchors)) in TEMPLATES.into_iter().enumerate() {
        let size = shape.template_nodes;
        let (pattern, copies) = base.plant(size, anchors, n + index * size, random)?;
        pattern.write(out, name, &copies)?;
    }
    base.write_nodes(&out.join("nodes.parquet"), random)?;
    base.write_edges(&out.join("edges.parquet"), (n as f64 * shape.edges_per_node) as usize, random)
}

struct KnowledgeBase {
    schema: Vec<[usize; 2]>,
    type_of: Vec<u8>,
    /// The nodes of each type, in random order.
    members: Vec<Vec<u32>>,
    /// A random order of the nodes, from which their ids are made.
    numbers: Vec<u32>,
    /// The copies' edges, the `link` of their anchors, and their nodes.
    planted: Vec<(u32, u32, usize)>,
    anchors: BTreeMap<u32, String>,
    taken: BTreeSet<u32>,
}

impl KnowledgeBase {
    fn new(n: usize, layers: usize, random: &mut Random) -> Self {
        let (schema, common) = (schema(layers, random), zipf(TYPES, 1.0));
        let type_of: Vec<u8> = (0..n)
            .map(|node| if node < TYPES { node } else { random.sample(&common) } as u8)
            .collect();
        let mut members = vec![Vec::new(); TYPES];
        (0..n as u32).for_each(|node| members[usize::from(type_of[node as usize])].push(node));
        let mut numbers: Vec<u32> = (0..n as u32).collect();
        members.iter_mut().chain([&mut numbers]).for_each(|nodes| nodes.shuffle(random));
        let (planted, anchors, taken) = Default::default();
        Self { schema, type_of, members, numbers, planted, anchors, taken }
    }

    fn id(&self, node: u32) -> String {
        format!("n{}", 1_000_000_000 + 7 * u64::from(self.numbers[node as usize]))
    }

    fn fresh_node(&mut self, kind: usize, random: &mut Random) -> Result<u32> {
        let draws = std::iter::repeat_with(|| self.members[kind].choose(random).copied());
        let fresh = draws.take(1000).flatten().find(|&node| self.taken.insert(node));
        fresh.context("the graph is too small for its copies; raise --scale")
    }

    /// A new template and its copies. Its anchors' links are numbered from `first_link`.
    fn plant(
        &mut self,
        size: usize,
        anchors: usize,
        first_link: usize,
        random: &mut Random,
    ) -> Result<(Pattern, Vec<Copy>)> {
        let (types, links) = pattern(size, &self.schema, random);
        let anchors = rand::seq::index::sample(random, size, anchors.min(size)).into_vec();
        let link = |at: usize| anchors.contains(&at).then(|| format!("Q{}", first_link + at));
        let mut copies = Vec::new();
        for missing in MISSING {
            let nodes: Vec<u32> =
                types.iter().map(|&kind| self.fresh_node(kind, random)).collect::<Result<_>>()?;
            self.anchors
                .extend(nodes.iter().enumerate().filter_map(|(at, &node)| Some((node, link(at)?))));
            let kept = thin(size, &links, (missing * links.len() + 50) / 100, random);
            self.planted
                .extend(kept.iter().map(|&(from, to, layer)| (nodes[from], nodes[to], layer)));
            let ids = nodes.into_iter().map(|node| self.id(node));
            copies.push(Copy { edges: kept.len(), mapping: mapping(ids) });
        }
        let fields = |(at, kind): (usize, &usize)| {
            let link = link(at).map(|link| ("link", link));
            [("type", format!("T{kind}"))].into_iter().chain(link).collect()
        };
        let edges = links.iter().map(|&(from, to, layer)| (from, to, format!("rel{layer}")));
        Ok((
            Pattern {
                nodes: types.iter().enumerate().map(fields).collect(),
                edges: edges.collect(),
            },
            copies,
        ))
    }

    fn write_nodes(&self, path: &Path, random: &mut Random) -> Result<()> {
        let n = self.type_of.len();
        write_table(path, n, |rows| {
            let link = |node: usize| match self.anchors.get(&(node as u32)) {
                Some(link) => Some(link.clone()),
                None => random.random_bool(0.1).then(|| format!("Q{}", random.random_range(0..n))),
            };
            let links: StringArray = rows.clone().map(link).collect();
            let value = |_| {
                random.random_bool(0.3).then(|| f64::from(random.random_range(1..100_000)) / 100.0)
            };
            let values: Float64Array = rows.clone().map(value).collect();
            vec![
                ("id", texts(rows.clone().map(|node| self.id(node as u32)))),
                ("type", texts(rows.map(|node| format!("T{}", self.type_of[node])))),
                ("link", Arc::new(links)),
                ("value", Arc::new(values)),
            ]
        })
    }

    /// The planted edges take random rows. Each layer has hubs of its own, and its targets more so.
    fn write_edges(&self, path: &Path, count: usize, random: &mut Random) -> Result<()> {
        let (count, layers) = (count.max(self.planted.len()), self.schema.len());
        let rows = rand::seq::index::sample(random, count, self.planted.len());
        let planted: BTreeMap<usize, _> = rows.into_iter().zip(self.planted.clone()).collect();
        let busy = zipf(layers, 0.5);
        let shifts =
            Vec::from_iter((0..2 * layers).map(|_| random.random_range(0..self.type_of.len())));
        write_table(path, count, |rows| {
            let edge = |row| {
                let layer = random.sample(&busy);
                let [from, to] = [(0, 1.5), (1, 3.0)].map(|(side, skew)| {
                    let nodes = &self.members[self.schema[layer][side]];
                    let rank = (random.random::<f64>().powf(skew) * nodes.len() as f64) as usize;
                    nodes[(rank + shifts[2 * layer + side]) % nodes.len()]
                });
                planted.get(&row).copied().unwrap_or((from, to, layer))
            };
            let rows: Vec<_> = rows.map(edge).collect();
            let times =
                rows.iter().map(|_| 1000 * random.random_range(1_500_000_000..1_600_000_000));
            vec![
                ("src", texts(rows.iter().map(|row| self.id(row.0)))),
                ("dst", texts(rows.iter().map(|row| self.id(row.1)))),
                ("type", texts(rows.iter().map(|row| format!("rel{}", row.2)))),
                ("time", Arc::new(TimestampMillisecondArray::from_iter_values(times))),
            ]
        })
    }
}
