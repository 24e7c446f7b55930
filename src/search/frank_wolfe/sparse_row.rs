//! A sparse vector over the graph's nodes, built as a sum of scaled adjacency lists.

use crate::problem::relation::{Matrix, Neighbours};

const EMPTY: u32 = u32::MAX;
/// A list this long is worth looking up instead of copying.
const LONG: usize = 128;

/// A pass over a list this long costs more than a whole restart otherwise does.
const HUGE: usize = 1 << 16;

/// What becomes of a huge list that no ceiling spares a row from reading.
#[derive(Clone, Copy, PartialEq)]
pub enum Hubs {
    /// It is read, so that the row's best cells are exact, as in the paper.
    Read,
    /// Only a sample of its cells is considered. That is enough to polish a grown match.
    Sampled,
}

/// An adjacency list that is part of the sum without having been copied into it.
#[derive(Clone, Copy)]
pub struct LongList<'p> {
    pub list: Neighbours<'p>,
    /// The node whose list it is. Its loop does not count.
    owner: u32,
    factor: f64,
    /// The most that it adds to any cell.
    pub ceiling: f64,
}

impl<'p> LongList<'p> {
    /// Takes in `other`, if that is the same list of `matrix`.
    fn absorbs(&mut self, other: &Self, matrix: &Matrix<'p>) -> bool {
        let is_same = std::ptr::eq(self.list.nodes, other.list.nodes)
            && self.list.is_unweighted() == other.list.is_unweighted();
        if is_same {
            self.factor += other.factor;
            self.ceiling = matrix.ceiling_of(self.list, self.factor);
        }
        is_same
    }

    /// What it adds to the cell of its `index`-th node.
    #[inline]
    pub fn value_at(&self, index: usize) -> f64 {
        if self.list.nodes[index] == self.owner {
            0.0
        } else {
            self.factor * self.list.weight_at(index)
        }
    }
}

/// The longest list is kept aside, so one hub costs a row nothing until its cells are needed.
pub struct SparseRow<'p> {
    /// The number of graph nodes, n.
    places: usize,
    pub cells: Vec<(u32, f64)>,
    /// Open addressing into `cells`.
    slots: Vec<u32>,
    /// Whether the k-th cell is that of node k.
    is_full: bool,
    pub long: Option<LongList<'p>>,
    hubs: Hubs,
    /// If hubs are sampled: the huge lists, none of which is ever copied.
    pub huge: Vec<LongList<'p>>,
}

impl<'p> SparseRow<'p> {
    pub fn new(places: u32, hubs: Hubs) -> Self {
        let (cells, slots, huge) = Default::default();
        Self { places: places as usize, cells, slots, is_full: false, long: None, hubs, huge }
    }

    /// Whether there is a slot for every node, so that none needs hashing.
    #[inline]
    fn is_direct(&self) -> bool {
        self.slots.len() >= self.places
    }

    /// The slot that holds `node`, or the empty one where it would go.
    #[inline]
    fn slot(&self, node: u32) -> usize {
        if self.is_direct() {
            return node as usize;
        }
        let mask = self.slots.len() - 1;
        let mut slot = (u64::from(node).wrapping_mul(0x9E37_79B9_7F4A_7C15)
            >> (64 - self.slots.len().trailing_zeros())) as usize;
        while self.slots[slot] != EMPTY && self.cells[self.slots[slot] as usize].0 != node {
            slot = (slot + 1) & mask;
        }
        slot
    }

    fn reserve(&mut self, more: usize) {
        if self.is_direct() || 2 * (self.cells.len() + more) <= self.slots.len() {
            return;
        }
        self.slots.clear();
        self.slots.resize((4 * (self.cells.len() + more)).next_power_of_two(), EMPTY);
        for index in 0..self.cells.len() {
            let slot = self.slot(self.cells[index].0);
            self.slots[slot] = index as u32;
        }
    }

    #[inline(always)]
    fn add_at(slot: &mut u32, cells: &mut Vec<(u32, f64)>, node: u32, value: f64) {
        match cells.get_mut(*slot as usize) {
            Some(cell) => cell.1 += value,
            None => {
                *slot = cells.len() as u32;
                cells.push((node, value));
            }
        }
    }

    #[inline]
    fn add_reserved(&mut self, node: u32, value: f64) {
        let slot = self.slot(node);
        Self::add_at(&mut self.slots[slot], &mut self.cells, node, value);
    }

    pub fn add(&mut self, node: u32, value: f64) {
        self.reserve(1);
        self.add_reserved(node, value);
    }

    /// Adds `factor` times the row of `owner`, without its loop.
    pub fn add_row(&mut self, matrix: &Matrix<'p>, owner: u32, factor: f64) {
        let list = matrix.row(owner);
        let mut new = LongList { list, owner, factor, ceiling: matrix.ceiling_of(list, factor) };
        if self.hubs == Hubs::Sampled && list.nodes.len() >= HUGE {
            let is_known = self.huge.iter_mut().any(|huge| huge.absorbs(&new, matrix));
            return self.huge.extend((!is_known).then_some(new));
        }
        // In a dense graph the list would be looked up for nearly as many cells as it has.
        if list.nodes.len() >= LONG.max(2 * self.cells.len()) {
            let Some(long) = &mut self.long else { return self.long = Some(new) };
            if long.absorbs(&new, matrix) {
                return;
            } else if long.list.nodes.len() < list.nodes.len() {
                std::mem::swap(long, &mut new);
            }
        }
        self.copy(new);
        if let Some(long) = self.long.take_if(|long| long.list.nodes.len() < 2 * self.cells.len()) {
            self.copy(long);
        }
    }

    fn copy(&mut self, LongList { list, owner, factor, .. }: LongList) {
        if list.is_unweighted() && 2 * list.nodes.len() >= self.places {
            return self.copy_into_full_row(list.nodes, owner, factor);
        }
        self.reserve(list.nodes.len());
        let entries = list.iter().filter(|&(node, _)| node != owner);
        if self.is_direct() {
            let slots = &mut self.slots[..];
            entries.for_each(|(node, weight)| {
                Self::add_at(&mut slots[node as usize], &mut self.cells, node, factor * weight)
            });
        } else {
            entries.for_each(|(node, weight)| self.add_reserved(node, factor * weight));
        }
    }

    /// Beside a list of most of the graph, it costs little to have a cell for every node, in order.
    /// Then none needs looking up.
    fn copy_into_full_row(&mut self, nodes: &[u32], owner: u32, factor: f64) {
        if !self.is_full {
            let all = || 0..self.places as u32;
            self.cells = all().map(|node| (node, self.copied(node).unwrap_or(0.0))).collect();
            (self.slots, self.is_full) = (all().collect(), true);
        }
        let cells = &mut self.cells[..];
        let without_loop = cells[owner as usize];
        nodes.iter().for_each(|&node| cells[node as usize].1 += factor);
        cells[owner as usize] = without_loop;
    }

    /// The cell without the long list, if any other list has touched it.
    #[inline]
    pub fn copied(&self, node: u32) -> Option<f64> {
        if self.cells.is_empty() {
            None
        } else {
            self.cells.get(self.slots[self.slot(node)] as usize).map(|cell| cell.1)
        }
    }

    /// The lists that are kept aside.
    #[inline]
    pub fn aside(&self) -> impl Iterator<Item = &LongList<'p>> {
        self.long.iter().chain(&self.huge)
    }

    /// What those add to a cell.
    #[inline]
    pub fn in_long(&self, node: u32) -> f64 {
        let lists = self.aside().filter(|long| long.owner != node);
        lists.fold(0.0, |sum, long| sum + long.factor * long.list.weight_of(node))
    }

    #[inline]
    pub fn get(&self, node: u32) -> f64 {
        self.copied(node).unwrap_or(0.0) + self.in_long(node)
    }

    /// `factor` must not be negative. 0 empties the row and keeps its memory.
    pub fn scale(&mut self, factor: f64) {
        if factor == 0.0 {
            self.cells.clear();
            self.slots.clear();
            (self.is_full, self.long) = (false, None);
            self.huge.clear();
        }
        self.cells.iter_mut().for_each(|cell| cell.1 *= factor);
        for long in self.long.iter_mut().chain(&mut self.huge) {
            (long.factor, long.ceiling) = (long.factor * factor, long.ceiling * factor);
        }
    }
}
