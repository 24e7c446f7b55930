//! The rectangular assignment problem on sparse rows, by shortest augmenting paths.
//!
//! With at most m cells in each of m rows it costs O(m³ log m) at worst, whatever n is. Nothing is
//! padded to a square.

use std::collections::BinaryHeap;

use foldhash::HashMap;

use super::top::Cell;

const FREE: usize = usize::MAX;

struct Column {
    node: u32,
    /// The dual variable.
    price: f64,
    owner: usize,
    /// What its owner's cell is worth.
    owned_value: f64,
    /// The fields below are valid while this is the row being added.
    reached_for: usize,
    settled: bool,
    loss: f64,
    /// The row from which it was reached, and that cell's value.
    via: (usize, f64),
}

/// A column on the frontier. The least loss comes first, then a free column, then the earliest.
#[derive(PartialEq)]
struct Reached {
    loss: f64,
    rank: (bool, usize),
    column: usize,
}

impl Eq for Reached {}

impl Ord for Reached {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (other.loss + 0.0).total_cmp(&(self.loss + 0.0)).then(other.rank.cmp(&self.rank))
    }
}

impl PartialOrd for Reached {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// The buffers, which are kept from one problem to the next.
#[derive(Default)]
pub struct Assigner {
    index: HashMap<u32, usize>,
    columns: Vec<Column>,
    column_of_row: Vec<usize>,
    frontier: BinaryHeap<Reached>,
    settled: Vec<usize>,
}

impl Assigner {
    /// Gives each row a node of its own, for the greatest total value. If that is impossible, the
    /// error lists rows that have too few nodes between them.
    pub fn solve<'c>(
        &mut self,
        rows: impl Fn(usize) -> &'c [Cell],
        image: &mut [u32],
    ) -> Result<(), Vec<usize>> {
        self.index.clear();
        self.columns.clear();
        self.column_of_row.clear();
        self.column_of_row.resize(image.len(), FREE);
        (0..image.len()).try_for_each(|row| self.add_row(row, &rows))?;
        image
            .iter_mut()
            .zip(&self.column_of_row)
            .for_each(|(node, &column)| *node = self.columns[column].node);
        Ok(())
    }

    /// The dual variable of `row`, after a success: what its cell is worth, less that column's price.
    pub fn profit(&self, row: usize) -> f64 {
        let column = &self.columns[self.column_of_row[row]];
        column.owned_value - column.price
    }

    fn add_row<'c>(
        &mut self,
        new_row: usize,
        rows: &impl Fn(usize) -> &'c [Cell],
    ) -> Result<(), Vec<usize>> {
        self.frontier.clear();
        self.settled.clear();
        let (mut row, mut base, mut pushed) = (new_row, 0.0, 0);
        let (mut end, total) = loop {
            for cell in rows(row) {
                let index = *self.index.entry(cell.node).or_insert(self.columns.len());
                if index == self.columns.len() {
                    let (price, owned_value, loss, via) = (0.0, 0.0, 0.0, (FREE, 0.0));
                    self.columns.push(Column {
                        node: cell.node,
                        price,
                        owner: FREE,
                        owned_value,
                        reached_for: FREE,
                        settled: false,
                        loss,
                        via,
                    });
                }
                let column = &mut self.columns[index];
                let loss = base + column.price - cell.value;
                if column.reached_for != new_row || (!column.settled && loss < column.loss) {
                    column.reached_for = new_row;
                    column.settled = false;
                    column.loss = loss;
                    column.via = (row, cell.value);
                    self.frontier.push(Reached {
                        loss,
                        rank: (column.owner != FREE, pushed),
                        column: index,
                    });
                    pushed += 1;
                }
            }
            let next = std::iter::from_fn(|| self.frontier.pop())
                .find(|reached| !self.columns[reached.column].settled);
            let Some(Reached { column: index, .. }) = next else {
                let mut stuck: Vec<_> = self
                    .settled
                    .iter()
                    .map(|&column| self.columns[column].owner)
                    .chain([new_row])
                    .collect();
                stuck.sort_unstable();
                return Err(stuck);
            };
            let column = &mut self.columns[index];
            if column.owner == FREE {
                break (index, column.loss);
            }
            column.settled = true;
            self.settled.push(index);
            (row, base) = (column.owner, column.loss + column.owned_value - column.price);
        };
        self.settled
            .iter()
            .for_each(|&index| self.columns[index].price += total - self.columns[index].loss);
        while end != FREE {
            let column = &mut self.columns[end];
            (column.owner, column.owned_value) = column.via;
            end = std::mem::replace(&mut self.column_of_row[column.owner], end);
        }
        Ok(())
    }
}
