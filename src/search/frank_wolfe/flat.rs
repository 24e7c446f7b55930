//! The gradient g = ∇q(F) of the quadratic part at the flat matrix F, which all restarts share.
//!
//! It would be a dense m×n array, so it is never held. One pass over the layers, a block of nodes
//! at a time, keeps each row's head by L + g and the means that the line search needs. Any other
//! cell is computed from the node's adjacency lists when it is asked for.

use std::ops::Range;

use foldhash::HashMap;
use gmmf_ingest::Monitor;
use rayon::prelude::*;

use crate::problem::node_set::NodeSet;
use crate::problem::objective::Objective;
use crate::problem::relation::{Matrix, Neighbours};
use crate::problem::unary::Group;
use crate::search::top::{Cell, Top};

/// A block of values stays in the second-level cache.
const BLOCK: u32 = 1 << 14;

/// g(v) includes `factor` times the weight of v's neighbours in `pool`. Without a matrix, v is its
/// own only neighbour.
#[derive(Clone, Copy)]
struct Term<'p> {
    matrix: Option<Matrix<'p>>,
    pool: &'p NodeSet,
    factor: f64,
}

/// The weight of the members of `pool` on the list of `owner`, without its loop.
#[inline]
fn weight_in(pool: &NodeSet, list: Neighbours, owner: u32) -> f64 {
    /// A list up to this length is read whole.
    const SHORT_LIST: usize = 64;
    /// Looking a node up in a list costs about as much as reading this many entries.
    const LOOK_UP_COST: usize = 16;
    if list.nodes.len() > SHORT_LIST {
        if (pool.len as usize) < list.nodes.len() / LOOK_UP_COST {
            return pool
                .members
                .iter()
                .filter(|&node| node != owner)
                .map(|node| list.weight_of(node))
                .sum();
        } else if pool.is_range() && list.is_unweighted() {
            return list.within(&pool.hull).len() as f64
                - if pool.contains(owner) { list.weight_of(owner) } else { 0.0 };
        }
    }
    list.iter()
        .map(|(node, weight)| if node != owner && pool.contains(node) { weight } else { 0.0 })
        .sum()
}

impl Term<'_> {
    fn at(&self, node: u32) -> f64 {
        self.factor
            * self.matrix.map_or(f64::from(self.pool.contains(node)), |matrix| {
                weight_in(self.pool, matrix.row(node), node)
            })
    }

    /// The block's nonzero cells, without the factor.
    fn cells(&self, block: &Range<u32>) -> Vec<(u32, f64)> {
        let Some(matrix) = self.matrix else {
            return self
                .pool
                .members
                .range(block.clone())
                .map(|node| (node - block.start, 1.0))
                .collect();
        };
        let cell = |index: usize| {
            (
                matrix.csr.rows[index] - block.start,
                weight_in(self.pool, matrix.row_at(index), matrix.csr.rows[index]),
            )
        };
        matrix.csr.rows_within(block.clone()).map(cell).filter(|cell| cell.1 != 0.0).collect()
    }

    /// Equal for terms that differ only in their factor.
    fn key(&self) -> (usize, usize) {
        (self.matrix.map_or(0, |matrix| matrix.key()), std::ptr::from_ref(self.pool).addr())
    }
}

/// The best cells of one group of a row, by L + g.
pub struct Head {
    /// Best first.
    pub cells: Vec<Cell>,
    /// No other cell of the group is worth more.
    pub floor: f64,
}

pub struct Flat<'p> {
    /// Those of all rows, which the extra-edge term and the collision term give.
    shared: Vec<Term<'p>>,
    own: Vec<Vec<Term<'p>>>,
    pub heads: Vec<[Head; 2]>,
    /// Whether no g is negative. The heads then leave out the cells where it is 0, which rank by L alone.
    pub only_adds: bool,
    /// g at the cells of the heads.
    known: Vec<HashMap<u32, f64>>,
    /// The quadratic part q(F) of the objective at the flat matrix.
    pub quadratic: f64,
    /// The linear part ⟨L, F⟩.
    pub linear: f64,
}

/// Adds a term, or its factor to a like one.
fn push<'p>(
    terms: &mut Vec<Term<'p>>,
    matrix: Option<Matrix<'p>>,
    pool: &'p NodeSet,
    coefficient: f64,
) {
    let new = Term { matrix, pool, factor: coefficient / f64::from(pool.len) };
    match terms.iter_mut().find(|term| term.key() == new.key()) {
        Some(term) => term.factor += new.factor,
        None => terms.push(new),
    }
}

fn terms<'p>(objective: &Objective<'p>) -> (Vec<Term<'p>>, Vec<Vec<Term<'p>>>) {
    let mut shared = Vec::new();
    let mut own = vec![Vec::new(); objective.size()];
    let pool = |row: usize| -> &'p NodeSet { &objective.problem.nodes[row].pool };
    objective
        .arcs
        .iter()
        .for_each(|arc| push(&mut own[arc.from], Some(arc.matrix), pool(arc.to), arc.coefficient));
    let Some(extra) = &objective.extra else { return (shared, own) };
    let common = extra.collisions.data().iter().copied().fold(0.0, f64::min);
    for (row, collisions) in extra.collisions.outer_iterator().enumerate() {
        // The sum over the other rows is the sum over all, less the row's own part.
        push(&mut shared, Some(extra.matrix), pool(row), extra.coefficient);
        push(&mut own[row], Some(extra.matrix), pool(row), -extra.coefficient);
        push(&mut shared, None, pool(row), common);
        push(&mut own[row], None, pool(row), -common);
        for (other, &value) in collisions.iter().filter(|(_, value)| **value != common) {
            push(&mut own[row], None, pool(other), value - common);
        }
    }
    (shared, own)
}

/// What a run of blocks has found.
struct Partial {
    tops: Vec<[Top; 2]>,
    /// For each block, its share of 2q(F) and of ⟨L, F⟩. They are added in order, whatever the threads.
    sums: Vec<[f64; 2]>,
}

impl<'p> Flat<'p> {
    /// Heads this long let a row of a template of m nodes pass over the masked and the taken cells.
    pub fn head_size(m: usize) -> usize {
        (8 * m).max(1024)
    }

    /// Each head holds `head_size` cells. If the monitor stops the pass, the result is only a guess.
    pub fn new(
        objective: &Objective<'p>,
        head_size: usize,
        salt: u64,
        monitor: &dyn Monitor,
    ) -> Self {
        let (shared, own) = terms(objective);
        let nodes = objective.problem.places();
        let only_adds = objective.extra.is_none()
            && objective.arcs.iter().all(|arc| arc.matrix.ceiling(-arc.coefficient) <= 0.0);
        let mut flat = Self {
            shared,
            own,
            only_adds,
            heads: Vec::new(),
            known: Vec::new(),
            quadratic: 0.0,
            linear: 0.0,
        };
        monitor.begin("flat gradient", nodes.into());
        let empty = || Partial {
            tops: vec![[Top::new(head_size, salt), Top::new(head_size, salt)]; objective.size()],
            sums: Vec::new(),
        };
        let blocks: Vec<_> = (0..nodes)
            .step_by(BLOCK as usize)
            .map(|start| start..nodes.min(start.saturating_add(BLOCK)))
            .collect();
        let runs = blocks.par_chunks(blocks.len().div_ceil(4 * rayon::current_num_threads())).map(
            |blocks| {
                let mut partial = empty();
                for block in blocks.iter().take_while(|_| !monitor.should_stop()) {
                    flat.scan(objective, block, &mut partial);
                    monitor.advance(block.len() as u64);
                }
                partial
            },
        );
        let whole = runs.reduce(empty, |mut left, right| {
            for (top, other) in left.tops.iter_mut().flatten().zip(right.tops.iter().flatten()) {
                other.cells.iter().for_each(|cell| top.offer(cell.value, cell.node));
            }
            left.sums.extend(right.sums);
            left
        });
        flat.quadratic = whole.sums.iter().map(|sums| sums[0]).sum::<f64>() / 2.0;
        flat.linear = whole.sums.iter().map(|sums| sums[1]).sum();
        for (tops, unary) in whole.tops.into_iter().zip(&objective.unary) {
            let heads = tops.map(|mut top| {
                top.finish();
                Head { cells: top.cells, floor: top.threshold }
            });
            let cells = heads.iter().flat_map(|head| &head.cells);
            flat.known
                .push(cells.map(|cell| (cell.node, cell.value - unary.value(cell.node))).collect());
            flat.heads.push(heads);
        }
        flat
    }

    fn scan(&self, objective: &Objective, block: &Range<u32>, partial: &mut Partial) {
        let mut computed = HashMap::default();
        let mut add = |terms: &[Term], values: &mut [f64]| {
            let mut touched = false;
            for term in terms {
                let cells: &Vec<_> =
                    computed.entry(term.key()).or_insert_with(|| term.cells(block));
                cells
                    .iter()
                    .for_each(|&(offset, weight)| values[offset as usize] += term.factor * weight);
                touched |= !cells.is_empty();
            }
            touched
        };
        let mut shared = vec![0.0; block.len()];
        add(&self.shared, &mut shared);
        let mut values = shared.clone();
        let mut sums = [0.0; 2];
        let mut dirty = false;
        for ((terms, unary), tops) in self.own.iter().zip(&objective.unary).zip(&mut partial.tops) {
            if dirty {
                values.copy_from_slice(&shared);
            }
            dirty = add(terms, &mut values);
            let pool = &unary.binding.pool;
            let mut row_sums = [0.0; 2];
            // Where g only adds, the cells at which it is 0 rank by L alone, and are left out.
            let nonzero = if dirty || !self.only_adds { &values[..] } else { &[] };
            let cells =
                block.clone().zip(nonzero).filter(|(_, flat)| **flat != 0.0 || !self.only_adds);
            if unary.is_plain() {
                // The usual row, where all that matters about a node is whether it is a candidate.
                let candidates = &unary.binding.similarity.candidates;
                for (node, &flat) in cells {
                    let is_candidate = candidates.contains(node);
                    tops[usize::from(!is_candidate)]
                        .offer(flat + if is_candidate { unary.coefficient } else { 0.0 }, node);
                    row_sums[0] += if is_candidate || candidates.len == 0 { flat } else { 0.0 };
                }
                row_sums[1] =
                    unary.coefficient * candidates.members.range_cardinality(block.clone()) as f64;
            } else {
                for (node, &flat) in cells {
                    tops[unary.group_of(node) as usize].offer(unary.value(node) + flat, node);
                    row_sums[0] += if pool.contains(node) { flat } else { 0.0 };
                }
                row_sums[1] = pool.members.range(block.clone()).map(|node| unary.value(node)).sum();
            }
            sums = [0, 1].map(|part| sums[part] + row_sums[part] / f64::from(pool.len));
        }
        partial.sums.push(sums);
    }

    /// For a cell outside the heads whose L is `linear`, the most that L + a·g can be.
    #[inline]
    pub fn ceiling(&self, row: usize, group: Group, a: f64, linear: f64) -> f64 {
        let mixed = (1.0 - a) * linear + a * self.heads[row][group as usize].floor;
        if self.only_adds { mixed.max(linear) } else { mixed }
    }

    /// g, if the cell is in a head.
    #[inline]
    pub fn known(&self, row: usize, node: u32) -> Option<f64> {
        self.known[row].get(&node).copied()
    }

    /// The flat gradient g at one cell.
    pub fn at(&self, row: usize, node: u32) -> f64 {
        self.known(row, node).unwrap_or_else(|| {
            self.shared.iter().chain(&self.own[row]).map(|term| term.at(node)).sum()
        })
    }
}
