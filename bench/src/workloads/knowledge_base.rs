//! A graph shaped like a transactional knowledge base: typed nodes, layers that obey a schema, and
//! power-law hubs. Five copies of each of three templates are planted in it, each noisier than the last.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{
    ArrayRef, Float64Array, RecordBatch, StringArray, StringBuilder, TimestampMillisecondArray,
};
use arrow::ipc::writer::StreamWriter;
use clap::Args;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_distr::weighted::WeightedIndex;

use super::{Copy, Pattern, Random, mapping, random};

/// The nodes at scale 1: those of the paper's knowledge base.
pub const PAPER_NODES: f64 = 13e6;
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

/// The batches of a table of so many `rows`. The first is empty, and gives the schema.
fn batches(
    rows: usize,
    mut columns: impl FnMut(Range<usize>) -> Vec<(&'static str, ArrayRef)>,
) -> impl Iterator<Item = RecordBatch> {
    let ranges = (0..rows).step_by(BATCH).map(move |first| first..rows.min(first + BATCH));
    std::iter::once(0..0).chain(ranges).map(move |range| {
        let columns = columns(range).into_iter().map(|(name, array)| (name, array, true));
        RecordBatch::try_from_iter_with_nullable(columns).expect("the columns are of one length")
    })
}

fn write_parquet(path: &Path, mut batches: impl Iterator<Item = RecordBatch>) -> Result<()> {
    let schema = batches.next().context("a table has a schema")?.schema();
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = ArrowWriter::try_new(File::create(path)?, schema, Some(properties))?;
    batches.try_for_each(|batch| writer.write(&batch))?;
    Ok(writer.close().map(drop)?)
}

/// Each of `numbers` behind `prefix`.
fn numbered(prefix: &str, numbers: impl Iterator<Item = u64>) -> ArrayRef {
    let (mut texts, mut digits) = (StringBuilder::new(), itoa::Buffer::new());
    for number in numbers {
        texts.write_str(prefix).expect("a builder takes any text");
        texts.append_value(digits.format(number));
    }
    Arc::new(texts.finish())
}

/// Writes `nodes.parquet`, `edges.parquet`, and each template with its truth.
pub fn write(out: &Path, shape: &Shape) -> Result<()> {
    let Edges { base, count, mut random } = write_all_but_edges(out, shape)?;
    write_parquet(&out.join("edges.parquet"), base.edges(count, &mut random))
}

/// The edges of a knowledge base, which are made as they are written.
pub struct Edges {
    base: KnowledgeBase,
    count: usize,
    random: Random,
}

impl Edges {
    /// Writes them as an Arrow stream.
    pub fn stream(mut self, into: impl Write) -> Result<()> {
        let mut batches = self.base.edges(self.count, &mut self.random);
        let schema = batches.next().context("a table has a schema")?.schema();
        let mut writer = StreamWriter::try_new(into, &schema)?;
        batches.try_for_each(|batch| writer.write(&batch))?;
        Ok(writer.finish()?)
    }
}

pub fn write_all_but_edges(out: &Path, shape: &Shape) -> Result<Edges> {
    let (n, mut random) = ((PAPER_NODES * shape.scale) as usize, random(shape.seed));
    ensure!(
        shape.layers > 0 && shape.template_nodes > 0 && n >= 50 * shape.template_nodes,
        "there must be a layer, and 50 nodes for each template node"
    );
    let mut base = KnowledgeBase::new(n, shape.layers, &mut random);
    for (index, (name, anchors)) in TEMPLATES.into_iter().enumerate() {
        let size = shape.template_nodes;
        let (pattern, copies) = base.plant(size, anchors, n + index * size, &mut random)?;
        pattern.write(out, name, &copies)?;
    }
    write_parquet(&out.join("nodes.parquet"), base.nodes(&mut random))?;
    Ok(Edges { base, count: (n as f64 * shape.edges_per_node) as usize, random })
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

    /// What follows the `n` of a node's id.
    fn id_number(&self, node: u32) -> u64 {
        1_000_000_000 + 7 * u64::from(self.numbers[node as usize])
    }

    fn ids(&self, nodes: impl Iterator<Item = u32>) -> ArrayRef {
        // In a loop of their own, the look-ups wait for memory together.
        numbered("n", Vec::from_iter(nodes.map(|node| self.id_number(node))).into_iter())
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
            let ids = nodes.into_iter().map(|node| format!("n{}", self.id_number(node)));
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

    fn nodes(&self, random: &mut Random) -> impl Iterator<Item = RecordBatch> {
        let n = self.type_of.len();
        batches(n, move |rows| {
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
                ("id", self.ids(rows.clone().map(|node| node as u32))),
                ("type", numbered("T", rows.map(|node| self.type_of[node].into()))),
                ("link", Arc::new(links)),
                ("value", Arc::new(values)),
            ]
        })
    }

    /// The planted edges take random rows. Each layer has hubs of its own, and its targets more so.
    fn edges(&self, count: usize, random: &mut Random) -> impl Iterator<Item = RecordBatch> {
        let (count, layers) = (count.max(self.planted.len()), self.schema.len());
        let rows = rand::seq::index::sample(random, count, self.planted.len());
        let planted: BTreeMap<usize, _> = rows.into_iter().zip(self.planted.clone()).collect();
        let busy = zipf(layers, 0.5);
        let shifts =
            Vec::from_iter((0..2 * layers).map(|_| random.random_range(0..self.type_of.len())));
        batches(count, move |rows| {
            let draw = |_| {
                let layer = random.sample(&busy);
                let [from, to] = [0, 1].map(|side| {
                    let (nodes, even) =
                        (&self.members[self.schema[layer][side]], random.random::<f64>());
                    // To the power 1.5 for sources, and 3 for targets.
                    let skewed = if side == 0 { even * even.sqrt() } else { even.powi(3) };
                    let rank = (skewed * nodes.len() as f64) as usize;
                    &nodes[(rank + shifts[2 * layer + side]) % nodes.len()]
                });
                (from, to, layer)
            };
            let drawn: Vec<_> = rows.clone().map(draw).collect();
            let mut edges: Vec<_> =
                drawn.iter().map(|&(&from, &to, layer)| (from, to, layer)).collect();
            planted.range(rows.clone()).for_each(|(row, edge)| edges[row - rows.start] = *edge);
            let times = rows.map(|_| 1000 * random.random_range(1_500_000_000..1_600_000_000));
            vec![
                ("src", self.ids(edges.iter().map(|edge| edge.0))),
                ("dst", self.ids(edges.iter().map(|edge| edge.1))),
                ("type", numbered("rel", edges.iter().map(|edge| edge.2 as u64))),
                ("time", Arc::new(TimestampMillisecondArray::from_iter_values(times))),
            ]
        })
    }
}
