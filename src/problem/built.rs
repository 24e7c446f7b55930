//! Builds a matrix from graph edges, a window of rows at a time and on all threads.
//!
//! Nothing is sorted as a whole. A window is small enough for the processor's cache, and what is
//! finished leaves the heap, so the time is linear and the memory does not grow with the graph.

use std::ops::Range;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Csr, Spool, Spooled};
use rayon::prelude::*;

use super::watch::Watch;

/// The entries of a window, which take 32 bytes each while it is sorted.
const WINDOW_ENTRIES: usize = 1 << 15;
/// Past this many, windows grow instead, as a transposition keeps a number for each pair of them.
const MOST_WINDOWS: usize = 2048;
/// The windows in a wave, for each thread: enough that few threads wait at its end.
const WAVE_WINDOWS: usize = 4;

/// One graph edge that counts towards a matrix: its row and column in one word, and its value.
#[derive(Clone, Copy)]
pub struct Contribution(u64, f64);

impl Contribution {
    #[inline]
    pub fn new(row: u32, column: u32, value: f64) -> Self {
        Self(u64::from(row) << 32 | u64::from(column), value)
    }

    #[inline]
    pub fn is_loop(self) -> bool {
        self.row() == self.column()
    }

    #[inline]
    fn row(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    fn column(self) -> u32 {
        self.0 as u32
    }
}

/// How the parallel edges between two nodes become one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Combine {
    /// The value of the k-th best, counted from 0, if there are that many.
    Nth(usize),
    /// 1 if there is a k-th.
    HasNth(usize),
    Sum,
}

impl Combine {
    /// `parallel` is best first.
    #[inline]
    fn apply(self, parallel: &[Contribution]) -> Option<f64> {
        match self {
            Self::Nth(rank) => parallel.get(rank).map(|edge| edge.1),
            Self::HasNth(rank) => parallel.get(rank).map(|_| 1.0),
            Self::Sum => parallel.iter().map(|edge| edge.1).reduce(|sum, value| sum + value),
        }
    }
}

/// Gives the contributions to the rows of the window with this index, in any order.
pub type Gather<'g> = &'g (dyn Fn(usize) -> Result<Vec<Contribution>> + Sync);

/// Ranges of rows that cover all `nodes`, and in which `matrices` hold about equally many entries.
pub fn windows(matrices: &[Csr], nodes: u32) -> Vec<Range<u32>> {
    let entries_before = |node: u32| -> usize {
        matrices.iter().map(|csr| csr.offsets[csr.rows_within(0..node).end] as usize).sum()
    };
    let entries = entries_before(nodes);
    let count = entries.div_ceil(WINDOW_ENTRIES).clamp(1, MOST_WINDOWS);

    let start = |window: usize| {
        let (mut low, mut high) = (0, nodes);
        while low < high {
            let middle = low.midpoint(high);
            let (found, wanted) = (entries_before(middle), entries * window / count);
            if window > 0 && found.abs_diff(wanted) < WINDOW_ENTRIES / 4 {
                return middle;
            }
            (low, high) = if found < wanted { (middle + 1, high) } else { (low, middle) };
        }
        low
    };
    let mut bounds: Vec<u32> = (0..count).into_par_iter().map(start).chain([nodes]).collect();
    bounds.sort_unstable();
    bounds.dedup();
    bounds.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

/// Makes `count` pieces on all threads, and hands them over in order while the next are made.
fn in_waves<T: Send>(
    count: usize,
    watch: Watch,
    make: impl Fn(usize) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let (size, mut made) = (WAVE_WINDOWS * rayon::current_num_threads(), Vec::new());
    for first in (0..count).step_by(size) {
        let wave = (first..count.min(first + size)).into_par_iter().with_max_len(1);
        let next = || {
            wave.map(|index| watch.check().and_then(|()| make(index))).collect::<Result<Vec<T>>>()
        };
        let (taken, next) = rayon::join(|| made.drain(..).try_for_each(&mut take), next);
        made = taken.and(next)?;
    }
    made.into_iter().try_for_each(take)
}

/// `items` in the order of their buckets, and otherwise as they were; and where each bucket ends.
fn by_bucket(
    items: &[Contribution],
    buckets: usize,
    bucket: impl Fn(Contribution) -> usize,
) -> (Vec<Contribution>, Vec<u32>) {
    let mut next = vec![0u32; buckets];
    items.iter().for_each(|&item| next[bucket(item)] += 1);
    let mut total = 0;
    next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
    let mut sorted = vec![Contribution(0, 0.0); items.len()];
    for &item in items {
        let at = &mut next[bucket(item)];
        sorted[*at as usize] = item;
        *at += 1;
    }
    (sorted, next)
}

/// By row and column, and parallel edges best first.
fn sorted(mut items: Vec<Contribution>, rows: &Range<u32>) -> Vec<Contribution> {
    /// Counting pays unless there are many more rows than items.
    const SPARSEST: usize = 32;
    let order =
        |a: &Contribution, b: &Contribution| a.0.cmp(&b.0).then_with(|| b.1.total_cmp(&a.1));
    if !items.is_sorted_by_key(|item| item.row()) {
        match rows.len() <= SPARSEST * items.len() {
            true => {
                items = by_bucket(&items, rows.len(), |item| (item.row() - rows.start) as usize).0
            }
            false => items.sort_unstable_by_key(|item| item.0),
        }
    }
    // A row is a few sorted runs, one from each layer, which a stable sort merges.
    if !items.is_sorted_by(|a, b| a.0 < b.0) {
        items.chunk_by_mut(|a, b| a.row() == b.row()).for_each(|row| row.sort_by(order));
    }
    items
}

/// The rows of one window.
#[derive(Default)]
struct Piece {
    rows: Vec<u32>,
    starts: Vec<u32>,
    targets: Vec<u32>,
    /// They are left out for as long as all are 1.
    weights: Vec<f64>,
}

impl Piece {
    /// The usual case, without the branch at each row's end that no processor can foresee.
    fn of_pairs(sorted: &[Contribution]) -> Self {
        let [mut rows, mut starts, mut targets] = [(); 3].map(|()| vec![0; sorted.len()]);
        let (mut row_count, mut entries, mut last) = (0, 0, Contribution(u64::MAX, 0.0));
        for &edge in sorted {
            (rows[row_count], starts[row_count], targets[entries]) =
                (edge.row(), entries as u32, edge.column());
            row_count += usize::from(edge.row() != last.row());
            entries += usize::from(edge.0 != last.0);
            last = edge;
        }
        rows.truncate(row_count);
        starts.truncate(row_count);
        targets.truncate(entries);
        Self { rows, starts, targets, weights: Vec::new() }
    }

    fn new(sorted: &[Contribution], combine: Combine) -> Self {
        if matches!(combine, Combine::Nth(0) | Combine::HasNth(0))
            && sorted.iter().all(|edge| edge.1 == 1.0)
        {
            return Self::of_pairs(sorted);
        }
        let mut piece = Self::default();
        for parallel in sorted.chunk_by(|a, b| a.0 == b.0) {
            let Some(value) = combine.apply(parallel) else { continue };
            if piece.rows.last() != Some(&parallel[0].row()) {
                piece.rows.push(parallel[0].row());
                piece.starts.push(piece.targets.len() as u32);
            }
            if value != 1.0 || !piece.weights.is_empty() {
                piece.weights.resize(piece.targets.len(), 1.0);
                piece.weights.push(value);
            }
            piece.targets.push(parallel[0].column());
        }
        piece
    }
}

pub struct BuiltMatrix {
    rows: Spooled<u32>,
    offsets: Spooled<u32>,
    targets: Spooled<u32>,
    /// `None` if every entry is 1.
    pub weights: Option<Spooled<f64>>,
    /// The least and the greatest of 0 and its entries.
    pub extremes: [f64; 2],
}

impl BuiltMatrix {
    pub fn build(
        windows: &[Range<u32>],
        combine: Combine,
        gather: Gather,
        watch: Watch,
    ) -> Result<Self> {
        let (mut rows, mut offsets, mut targets) =
            <(Spool<u32>, Spool<u32>, Spool<u32>)>::default();
        let (mut weights, mut extremes) = (Spool::default(), [0f64; 2]);
        let make =
            |window: usize| Ok(Piece::new(&sorted(gather(window)?, &windows[window]), combine));
        in_waves(windows.len(), watch, make, |mut piece| {
            let before = targets.count();
            piece.starts.iter_mut().for_each(|start| *start += before as u32);
            if !piece.weights.is_empty() {
                (weights.count()..before).try_for_each(|_| weights.push(1.0))?;
            } else if !piece.targets.is_empty() {
                extremes[1] = extremes[1].max(1.0);
            }
            piece
                .weights
                .iter()
                .for_each(|&weight| extremes = [extremes[0].min(weight), extremes[1].max(weight)]);
            weights.extend(&piece.weights)?;
            rows.extend(&piece.rows)?;
            offsets.extend(&piece.starts)?;
            targets.extend(&piece.targets)
        })?;
        offsets.push(targets.count() as u32)?;
        let is_weighted = weights.count() > 0;
        (weights.count()..targets.count())
            .take_while(|_| is_weighted)
            .try_for_each(|_| weights.push(1.0))?;
        let weights = is_weighted.then(|| weights.finish()).transpose()?;
        Ok(Self {
            rows: rows.finish()?,
            offsets: offsets.finish()?,
            targets: targets.finish()?,
            weights,
            extremes,
        })
    }

    pub fn csr(&self) -> Csr<'_> {
        Csr { rows: &self.rows, offsets: &self.offsets, targets: &self.targets }
    }

    /// `windows` are for the rows of the result.
    pub fn transposed(&self, windows: &[Range<u32>], watch: Watch) -> Result<Self> {
        let (csr, nodes) = (self.csr(), windows.last().map_or(0, |last| last.end));
        let own = self::windows(&[csr], nodes);
        let gather = |window: usize| {
            let mut found = Vec::new();
            for index in csr.rows_within(own[window].clone()) {
                let value =
                    |entry: usize| self.weights.as_ref().map_or(1.0, |weights| weights[entry]);
                found.extend(csr.entries_at(index).map(|entry| {
                    Contribution::new(csr.rows[index], csr.targets[entry], value(entry))
                }));
            }
            Ok(found)
        };
        let turned = Turned::new(own.len(), &gather, self.weights.is_some(), windows, watch)?;
        Self::build(windows, Combine::Nth(0), &|window| Ok(turned.within(window)), watch)
    }
}

/// Contributions with their rows and columns swapped, sorted into the windows of their new rows.
pub struct Turned {
    words: Spooled<u64>,
    /// Empty if all are 1.
    values: Spooled<f64>,
    /// Where each run of them starts, and for each run where each window ends in it.
    runs: Vec<usize>,
    ends: Spooled<u32>,
    windows: usize,
}

impl Turned {
    /// `gather` gives them in `count` runs.
    pub fn new(
        count: usize,
        gather: Gather,
        has_values: bool,
        windows: &[Range<u32>],
        watch: Watch,
    ) -> Result<Self> {
        /// The bits of a node that a table turns into a window, or one shortly before it.
        const TABLE_BITS: u32 = 14;
        let nodes = windows.last().map_or(0, |last| last.end);
        let shift = (u32::BITS - nodes.leading_zeros()).saturating_sub(TABLE_BITS);
        let first =
            |high: u32| windows.partition_point(|window| window.end <= high << shift) as u16;
        let table: Vec<u16> = (0..=nodes >> shift).map(first).collect();
        let window_of = |item: Contribution| {
            let mut window = usize::from(table[(item.column() >> shift) as usize]);
            while windows[window].end <= item.column() {
                window += 1;
            }
            window
        };
        let make = |run: usize| {
            let (items, ends) = by_bucket(&gather(run)?, windows.len(), window_of);
            let values = Vec::from_iter(items.iter().take_while(|_| has_values).map(|item| item.1));
            Ok((
                Vec::from_iter(items.iter().map(|item| item.0.rotate_left(u32::BITS))),
                values,
                ends,
            ))
        };
        let (mut words, mut values, mut ends, mut runs) =
            <(Spool<u64>, Spool<f64>, Spool<u32>, Vec<usize>)>::default();
        in_waves(count, watch, make, |run| {
            runs.push(words.count());
            words.extend(&run.0)?;
            values.extend(&run.1)?;
            ends.extend(&run.2)
        })?;
        Ok(Self {
            words: words.finish()?,
            values: values.finish()?,
            runs,
            ends: ends.finish()?,
            windows: windows.len(),
        })
    }

    pub fn within(&self, window: usize) -> Vec<Contribution> {
        let part = move |(first, ends): (&usize, &[u32])| {
            first + window.checked_sub(1).map_or(0, |before| ends[before] as usize)
                ..first + ends[window] as usize
        };
        let parts = Vec::from_iter(self.runs.iter().zip(self.ends.chunks(self.windows)).map(part));
        let mut found = Vec::with_capacity(parts.iter().map(Range::len).sum());
        for part in parts {
            let words = self.words[part.clone()].iter();
            match self.values.get(part) {
                Some(values) => {
                    found.extend(words.zip(values).map(|(&word, &value)| Contribution(word, value)))
                }
                None => found.extend(words.map(|&word| Contribution(word, 1.0))),
            }
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use gmmf_ingest::Silent;

    use super::*;
    use crate::random::Stream;

    #[test]
    fn a_matrix_of_many_windows_and_its_transpose_hold_the_best_of_each_pair() {
        const NODES: u32 = 300_000;
        let (random, watch) = (&mut Stream::new(1), Watch::new(&Silent));
        // Skewed, so that there are hubs, repeats and long gaps. Only the middle rows have weights.
        let mut edge = |_| {
            let [row, column] =
                [2, 9].map(|skew| (random.unit().powi(skew) * f64::from(NODES)) as u32);
            Contribution::new(
                row,
                column,
                if (9_000..40_000).contains(&row) { random.unit() } else { 1.0 },
            )
        };
        let edges: Vec<_> = (0..200_000).map(&mut edge).collect();
        let mut best = BTreeMap::<_, f64>::new();
        for edge in &edges {
            best.entry([edge.row(), edge.column()])
                .and_modify(|known| *known = known.max(edge.1))
                .or_insert(edge.1);
        }
        let ranges = [0..1, 1..700, 700..10_000, 10_000..10_001, 10_001..50_000, 50_000..NODES];
        let gather = |window: usize| {
            Ok(edges.iter().copied().filter(|edge| ranges[window].contains(&edge.row())).collect())
        };
        let matrix = BuiltMatrix::build(&ranges, Combine::Nth(0), &gather, watch).unwrap();
        let cells = |matrix: &BuiltMatrix| {
            Vec::from_iter(matrix.csr().entries().zip(matrix.weights.as_deref().unwrap().to_vec()))
        };
        assert!(cells(&matrix) == Vec::from_iter(best.clone()));
        let turned = BTreeMap::from_iter(
            best.into_iter().map(|([row, column], value)| ([column, row], value)),
        );
        assert!(windows(&[matrix.csr()], NODES).len() > 3);
        assert!(cells(&matrix.transposed(&ranges, watch).unwrap()) == Vec::from_iter(turned));
    }
}
