//! Keeps the k best cells of a row, by introselect on a buffer of at most 2k.

use std::cmp::Ordering;

use crate::random::mix;

#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub value: f64,
    pub node: u32,
    /// Random, so that node numbers never decide between equal values.
    tie_break: u32,
}

impl Cell {
    pub fn new(value: f64, node: u32, salt: u64) -> Self {
        Self { value, node, tie_break: mix(salt, node.into()) as u32 }
    }

    /// Best first.
    fn order(a: &Self, b: &Self) -> Ordering {
        let by_value = b.value.partial_cmp(&a.value).unwrap_or(Ordering::Equal);
        by_value.then((a.tie_break, a.node).cmp(&(b.tie_break, b.node)))
    }
}

#[derive(Clone, Default)]
pub struct Top {
    pub cells: Vec<Cell>,
    /// k cells are known to be worth at least this. −∞ until there are k.
    pub threshold: f64,
    /// Of cells that equal the threshold, only those below this can still get in.
    last_tie_break: u32,
    k: usize,
    salt: u64,
}

impl Top {
    pub fn new(k: usize, salt: u64) -> Self {
        let mut top = Self::default();
        top.reset(k, salt);
        top
    }

    pub fn reset(&mut self, k: usize, salt: u64) {
        self.cells.clear();
        (self.threshold, self.k, self.salt) = (f64::NEG_INFINITY, k, salt);
    }

    /// Whether the cell would get in now. One that would not, never will.
    #[inline]
    pub fn admits(&self, value: f64, node: u32) -> bool {
        value > self.threshold
            || (value == self.threshold
                && value > f64::NEG_INFINITY
                && Cell::new(value, node, self.salt).tie_break <= self.last_tie_break)
    }

    /// Each node may be offered once.
    #[inline]
    pub fn offer(&mut self, value: f64, node: u32) {
        if self.admits(value, node) {
            self.cells.push(Cell::new(value, node, self.salt));
            if self.cells.len() == self.k || self.cells.len() >= 2 * self.k {
                self.cut();
            }
        }
    }

    /// Drops all but the best k, and brings the threshold up to date.
    pub fn cut(&mut self) {
        if self.cells.len() > self.k
            || (self.cells.len() == self.k && self.threshold == f64::NEG_INFINITY)
        {
            let last = self.cells.select_nth_unstable_by(self.k - 1, Cell::order).1;
            (self.threshold, self.last_tie_break) = (last.value, last.tie_break);
            self.cells.truncate(self.k);
        }
    }

    /// Leaves the best k, best first.
    pub fn finish(&mut self) {
        self.cut();
        self.cells.sort_unstable_by(Cell::order);
    }
}
