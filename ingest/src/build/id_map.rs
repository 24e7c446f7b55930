//! Turns ids into node numbers by a partitioned hash join, holding one partition per thread.
//!
//! Nodes are numbered by type, and within a type by the hash of their id. So a type is a range,
//! and a node's number says nothing about the order of the input's rows.

use std::collections::BTreeMap;

use super::Job;
use super::id_table::{IdTable, hash, without_point_zero};
use super::keys::records;
use super::ordered::Ordered;
use super::pieces::{Block, Piece};
use super::scan::{Scanned, ScannedBatch};
use crate::error::Result;
use crate::limits::NODES;
use crate::options::Dangling;
use crate::spill::{PARTITIONS, SplitSpill};
use crate::store::chunk::{CHUNK_ROWS, ChunkBuilder};
use crate::store::{ID_COLUMN, NONE};
use crate::value::Value;

/// What loading a partition comes upon, in input order.
enum Loaded<'a> {
    /// A row, with the index of its node or `NONE`.
    Row(u32),
    /// The id of a node that only the edges describe, though there are node tables.
    Implied(&'a [u8]),
    EndOfBatch,
}

/// Loads the declared nodes. What the edges say of their ends types the nodes that have no type, and
/// adds those that are missing if the ingest `keeps_bare` ones.
fn load(
    table: &mut IdTable,
    nodes: &Scanned,
    partition: usize,
    keeps_bare: bool,
    mut visit: impl FnMut(Loaded),
) -> Result<()> {
    table.clear();
    let mut bytes = Vec::new();
    for batch in &nodes.batches {
        let is_implied = nodes.plan.tables[batch.position.table].is_implied;
        bytes.clear();
        nodes.keys.read_bucket(&batch.keys, partition, &mut bytes)?;
        for (id, code) in records(&bytes) {
            let hash = hash(id);
            let rank = nodes.types.rank_of_code[u32::from_le_bytes(code) as usize];
            let index = if id.is_empty() {
                NONE
            } else if !is_implied {
                table.find(hash, id).unwrap_or_else(|| table.insert(hash, id, rank))
            } else if let Some(known) =
                table.find(hash, id).or(table.find(hash, without_point_zero(id)))
            {
                let node_type = &mut table.ids[known as usize].node_type;
                if nodes.types.names[*node_type as usize].is_empty() {
                    *node_type = rank;
                }
                NONE
            } else if keeps_bare {
                visit(Loaded::Implied(id));
                table.insert(hash, id, rank)
            } else {
                NONE
            };
            visit(Loaded::Row(index));
        }
        visit(Loaded::EndOfBatch);
    }
    Ok(())
}

/// One partition's answers.
#[derive(Default)]
struct Answers {
    /// Where each batch's node numbers are: the node batches, then the edge batches.
    at: Vec<u64>,
    /// Numbers from `declared` on are of bare nodes, and count from this partition's first.
    bare: u32,
    bare_ids: Vec<(u32, Piece)>,
    implied: u64,
    unknown_ids: Vec<String>,
}

impl Answers {
    /// With all partitions, enough to tell whether another column holds the endpoints.
    const UNKNOWN_KEPT: usize = 4;

    fn note_unknown(&mut self, id: &[u8]) {
        if self.unknown_ids.len() < Self::UNKNOWN_KEPT {
            self.unknown_ids.push(String::from_utf8_lossy(id).into_owned());
        }
    }
}

/// The node number of every key.
pub struct Joined {
    /// By partition.
    numbers: SplitSpill,
    answers: Vec<Vec<u64>>,
    /// The bare nodes of all earlier partitions.
    bare_before: Vec<u32>,
    node_batches: usize,
    pub declared: u32,
    /// Those of them that only the edges describe, though there are node tables.
    pub implied: u64,
    /// The rank and node count of each type, in order.
    pub type_counts: BTreeMap<u32, u32>,
    /// A sample of the endpoints that no node table declares.
    pub unknown_ids: Vec<String>,
}

struct Join<'a> {
    job: &'a Job<'a>,
    nodes: &'a Scanned,
    edges: &'a Scanned,
    numbers: SplitSpill,
    declared: u32,
    keeps_bare: bool,
    names_dangling: bool,
    /// For the ids of bare nodes.
    ordered: Ordered<'a>,
}

pub fn join(job: &Job, nodes: &mut Scanned, edges: &Scanned) -> Result<Joined> {
    let keeps_bare = job.options.dangling == Dangling::Keep || nodes.plan.tables.is_empty();
    let largest = if nodes.rows == 0 { edges } else { &*nodes };
    /// A partition's table and lists take up to this many times the bytes of its packed ids.
    const GROWTH: usize = 8;
    let workers = job.workers(GROWTH * largest.keys.len() as usize / PARTITIONS);
    job.monitor.begin("joining ids", 2 * PARTITIONS as u64);
    let counts = job.for_each_index(PARTITIONS, workers, |table: &mut IdTable, partition| {
        load(table, nodes, partition, keeps_bare, |_| {})?;
        let mut types: Vec<_> = table.ids.iter().map(|id| id.node_type).collect();
        types.sort_unstable();
        Ok(types.chunk_by(PartialEq::eq).map(|run| (run[0], run.len() as u32)).collect::<Vec<_>>())
    })?;
    let mut type_counts = BTreeMap::new();
    counts
        .iter()
        .flatten()
        .for_each(|&(rank, count)| *type_counts.entry(rank).or_default() += count);
    let mut declared = 0;
    let mut next: BTreeMap<u32, u32> =
        type_counts.iter().map(|(&rank, &count)| (rank, advance(&mut declared, count))).collect();
    let mut first_of = |&(rank, count): &(u32, u32)| advance(next.entry(rank).or_default(), count);
    let firsts: Vec<Vec<u32>> =
        counts.iter().map(|counts| counts.iter().map(&mut first_of).collect()).collect();

    let join = Join {
        job,
        nodes,
        edges,
        numbers: job.split_spill(PARTITIONS)?,
        declared,
        keeps_bare,
        names_dangling: job.options.dangling != Dangling::Keep,
        ordered: Ordered::new(job)?,
    };
    let mut answers = job.for_each_index(PARTITIONS, workers, |table, partition| {
        join.answer(table, partition, &firsts[partition])
    })?;
    let numbers = join.numbers;
    for (answers, start) in answers.iter_mut().zip(join.ordered.finish().into_values()) {
        answers.bare_ids.iter_mut().for_each(|(_, piece)| piece.place(start));
    }
    let bare: u64 = answers.iter().map(|answers| u64::from(answers.bare)).sum();
    NODES.check(u64::from(nodes.rows) + bare, job.out.display())?;
    let (bare_before, node_batches) = (vec![0], nodes.batches.len());
    let mut joined = Joined {
        numbers,
        answers: Vec::new(),
        bare_before,
        node_batches,
        declared,
        implied: answers.iter().map(|answers| answers.implied).sum(),
        type_counts,
        unknown_ids: Vec::new(),
    };
    for Answers { at, bare, bare_ids, unknown_ids, .. } in answers {
        let before = joined.bare_count();
        nodes.bare_ids.extend(
            bare_ids.into_iter().map(|(offset, piece)| (nodes.rows + before + offset, piece)),
        );
        joined.bare_before.push(before + bare);
        joined.answers.push(at);
        joined.unknown_ids.extend(unknown_ids);
    }
    Ok(joined)
}

/// Adds to a running total, and returns what it was.
fn advance(total: &mut u32, count: u32) -> u32 {
    std::mem::replace(total, *total + count)
}

impl Join<'_> {
    /// `firsts` holds the first node number of each type that the partition has.
    fn answer(&self, table: &mut IdTable, partition: usize, firsts: &[u32]) -> Result<Answers> {
        let mut answers = Answers::default();
        let mut found = Vec::new();
        let mut ends = Vec::new();
        load(table, self.nodes, partition, self.keeps_bare, |loaded| match loaded {
            Loaded::Row(index) => found.push(index),
            Loaded::Implied(id) => {
                answers.implied += 1;
                answers.note_unknown(id);
            }
            Loaded::EndOfBatch => ends.push(found.len()),
        })?;
        let declared_here = table.ids.len();
        let mut number_of = vec![0; declared_here];
        for (run, &first) in table.sorted(0).chunk_by(|a, b| a.node_type == b.node_type).zip(firsts)
        {
            run.iter().zip(first..).for_each(|(id, number)| number_of[id.index as usize] = number);
        }
        // Bare nodes are numbered in order of arrival at first, and by hash once all are known.
        let number = |index: u32| match number_of.get(index as usize) {
            Some(&number) => number,
            None if index == NONE => NONE,
            None => self.declared + (index - declared_here as u32),
        };
        let (mut bytes, mut written) = (Vec::new(), Vec::new());
        // The message about a dangling edge looks up its endpoint among the keys.
        let mut may_be_named = false;
        let mut flush =
            |found: &mut Vec<u32>, ends: &mut Vec<usize>, answers: &mut Answers| -> Result<()> {
                found.iter_mut().for_each(|index| *index = number(*index));
                may_be_named |= self.names_dangling && found.contains(&NONE);
                let at = self.numbers.file_of(partition).append(found)?;
                let starts = std::iter::once(&0).chain(&*ends).take(ends.len());
                answers.at.extend(starts.map(|&start| at + 4 * start as u64));
                written.push((at, found.len()));
                found.clear();
                ends.clear();
                Ok(())
            };
        /// Enough to make the writes few, and few enough to stay in the cache.
        const WRITTEN_AT_ONCE: usize = 1 << 16;
        for batch in &self.edges.batches {
            self.job.proceed()?;
            if found.len() > WRITTEN_AT_ONCE {
                flush(&mut found, &mut ends, &mut answers)?;
            }
            bytes.clear();
            self.edges.keys.read_bucket(&batch.keys, partition, &mut bytes)?;
            for (id, []) in records(&bytes) {
                let hash = hash(id);
                let known = table.find(hash, id);
                found.push(
                    known.unwrap_or_else(|| {
                        self.unknown(table, hash, id, declared_here, &mut answers)
                    }),
                );
            }
            ends.push(found.len());
        }
        flush(&mut found, &mut ends, &mut answers)?;
        self.settle_bare(table, partition, declared_here, &written, &mut answers)?;
        self.nodes.keys.release(partition);
        if !may_be_named {
            self.edges.keys.release(partition);
        }
        Ok(answers)
    }

    #[cold]
    fn unknown(
        &self,
        table: &mut IdTable,
        hash: u64,
        id: &[u8],
        declared_here: usize,
        answers: &mut Answers,
    ) -> u32 {
        if id.is_empty() {
            return NONE;
        }
        if let Some(whole) = table
            .find(hash, without_point_zero(id))
            .filter(|&index| (index as usize) < declared_here)
        {
            return whole;
        }
        answers.note_unknown(id);
        if self.keeps_bare { table.insert(hash, id, 0) } else { NONE }
    }

    fn settle_bare(
        &self,
        table: &IdTable,
        partition: usize,
        declared_here: usize,
        written: &[(u64, usize)],
        answers: &mut Answers,
    ) -> Result<()> {
        let bare = table.sorted(declared_here);
        answers.bare = bare.len() as u32;
        let mut rank_of = vec![0; bare.len()];
        let (mut chunks, mut block) = (ChunkBuilder::default(), Block::default());
        for (run, first) in bare.chunks(CHUNK_ROWS).zip((0..).step_by(CHUNK_ROWS)) {
            for (row, id) in run.iter().enumerate() {
                rank_of[id.index as usize - declared_here] = first + row as u32;
                chunks.push(row, Value::Text(&String::from_utf8_lossy(table.text(id.index))));
            }
            let pieces = block.add(ID_COLUMN, &mut chunks);
            answers.bare_ids.extend(pieces.into_iter().map(|piece| (first, piece)));
        }
        self.ordered.put((partition, 0), block.bytes, true)?;
        if bare.is_empty() {
            return Ok(());
        }
        let file = self.numbers.file_of(partition);
        for &(at, count) in written {
            let mut numbers = Vec::<u32>::new();
            file.read(at, count, &mut numbers)?;
            for number in numbers.iter_mut().filter(|number| (self.declared..NONE).contains(number))
            {
                *number = self.declared + rank_of[(*number - self.declared) as usize];
            }
            file.overwrite(at, &numbers)?;
        }
        Ok(())
    }
}

/// Buffers for [`Joined::resolve`].
#[derive(Default)]
pub struct Resolved {
    /// The node of each key, or `NONE`.
    pub nodes: Vec<u32>,
    routes: Vec<u8>,
    answers: Vec<u32>,
}

impl Joined {
    pub fn bare_count(&self) -> u32 {
        self.bare_before[self.bare_before.len() - 1]
    }

    /// Puts the answers for the `index`-th batch of `scanned` back into the order of its rows.
    pub fn resolve(&self, scanned: &Scanned, index: usize, into: &mut Resolved) -> Result<()> {
        let Resolved { nodes, routes, answers } = into;
        let is_edges = scanned.plan.side == crate::store::Side::Edges;
        let batch = &scanned.batches[index];
        let slot = index + if is_edges { self.node_batches } else { 0 };
        routes.clear();
        scanned.marks.read(batch.routes_at, batch.rows << usize::from(is_edges), routes)?;
        let mut cursors = [0; PARTITIONS];
        routes.iter().for_each(|&route| cursors[usize::from(route)] += 1);
        answers.clear();
        for (partition, cursor) in cursors.iter_mut().enumerate() {
            let count = std::mem::replace(cursor, answers.len());
            self.numbers.file_of(partition).read(self.answers[partition][slot], count, answers)?;
            if self.bare_before[partition] > 0 {
                let bare = answers[*cursor..]
                    .iter_mut()
                    .filter(|node| (self.declared..NONE).contains(node));
                bare.for_each(|node| *node += self.bare_before[partition]);
            }
        }
        nodes.clear();
        nodes.extend(routes.iter().map(|&route| {
            cursors[usize::from(route)] += 1;
            answers[cursors[usize::from(route)] - 1]
        }));
        Ok(())
    }
}

impl Resolved {
    /// The id behind the `key`-th key of the edge batch that was last resolved.
    pub fn endpoint(&self, edges: &Scanned, batch: &ScannedBatch, key: usize) -> Result<String> {
        let (route, mut bytes) = (self.routes[key], Vec::new());
        edges.keys.read_bucket(&batch.keys, route.into(), &mut bytes)?;
        let earlier = self.routes[..key].iter().filter(|&&other| other == route).count();
        Ok(records::<0>(&bytes)
            .nth(earlier)
            .map(|(id, _)| String::from_utf8_lossy(id).into_owned())
            .unwrap_or_default())
    }
}
