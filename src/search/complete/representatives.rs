//! Counts the ways to give each of several template nodes a spot of its own from its own set.
//!
//! Only the sizes of the regions of the sets' Venn diagram matter. Those are kept up to date as sets
//! come and go and spots are taken, so a count reads no set.

use std::cell::RefCell;

use foldhash::HashMap;

use crate::count::Count;
use crate::work::Work;

/// A set of at most 64 template nodes.
pub type Rows = u64;

pub fn members(mut rows: Rows) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let row = (rows != 0).then(|| rows.trailing_zeros() as usize);
        rows &= rows.wrapping_sub(1);
        row
    })
}

/// The region of the spots that are in no set, and that of those that are taken.
const OUTSIDE: u32 = 0;
const TAKEN: u32 = 1;
/// The same few diagrams come up again and again, so this many counts are remembered on each thread.
const REMEMBERED: usize = 1 << 14;

/// The most states that sharing out may hold. Many sets that all overlap would need millions.
const MOST_STATES: usize = if cfg!(test) { 8 } else { 1 << 16 };
/// What one state costs.
const STATE_WORK: Work = Work(16);

/// Is told of work done, and says whether the count is still wanted.
pub type GoOn<'a> = dyn Fn(Work) -> bool + 'a;

thread_local! {
    static KNOWN: RefCell<HashMap<Box<[u64]>, Count>> = RefCell::default();
}

#[derive(Clone, Copy)]
struct Region {
    /// The sets that hold it.
    rows: Rows,
    size: u32,
    /// The region that it was split from, and the last that was split from it.
    parent: u32,
    child: u32,
}

#[derive(Clone)]
pub struct Venn {
    region_of: Vec<u32>,
    regions: Vec<Region>,
    /// For each set: its spots that are not taken, and how many template nodes draw from it.
    pub free: Vec<u32>,
    pub takers: Vec<u32>,
    shared: Vec<(Rows, u32)>,
    key: Vec<u64>,
}

impl Venn {
    pub fn new(spots: usize, takers: Vec<u32>) -> Self {
        let empty = Region { rows: 0, size: 0, parent: OUTSIDE, child: OUTSIDE };
        let regions = vec![Region { size: spots as u32, ..empty }, empty];
        let (free, shared, key) = (vec![0; takers.len()], Vec::new(), Vec::new());
        Self { region_of: vec![OUTSIDE; spots], regions, free, takers, shared, key }
    }

    #[inline]
    pub fn is_taken(&self, spot: u32) -> bool {
        self.region_of[spot as usize] == TAKEN
    }

    /// Adds the set of `row`. Returns what [`Self::remove`] needs.
    #[inline]
    pub fn add(&mut self, row: usize, spots: &[u32]) -> usize {
        let (first_new, mut free) = (self.regions.len(), 0);
        for &spot in spots {
            let parent = self.region_of[spot as usize];
            if parent == TAKEN {
                continue;
            }
            let Region { rows, mut child, .. } = self.regions[parent as usize];
            if child < first_new as u32 {
                child = self.regions.len() as u32;
                self.regions[parent as usize].child = child;
                self.regions.push(Region {
                    rows: rows | 1 << row,
                    size: 0,
                    parent,
                    child: OUTSIDE,
                });
            }
            self.regions[parent as usize].size -= 1;
            self.regions[child as usize].size += 1;
            self.region_of[spot as usize] = child;
            free += 1;
        }
        self.free[row] = free;
        first_new
    }

    /// Undoes the last [`Self::add`].
    #[inline]
    pub fn remove(&mut self, spots: &[u32], first_new: usize) {
        for &spot in spots {
            let region = &mut self.region_of[spot as usize];
            if *region != TAKEN {
                *region = self.regions[*region as usize].parent;
            }
        }
        while self.regions.len() > first_new {
            let Some(Region { size, parent, .. }) = self.regions.pop() else { break };
            let parent = &mut self.regions[parent as usize];
            (parent.size, parent.child) = (parent.size + size, OUTSIDE);
        }
    }

    /// Takes a spot. Returns its region, and the sets that now have too few spots.
    #[inline]
    pub fn take(&mut self, spot: u32) -> (u32, Rows) {
        let region = std::mem::replace(&mut self.region_of[spot as usize], TAKEN);
        self.regions[region as usize].size -= 1;
        let mut short = 0;
        for row in members(self.regions[region as usize].rows) {
            self.free[row] -= 1;
            short |= Rows::from(self.free[row] < self.takers[row]) << row;
        }
        (region, short)
    }

    #[inline]
    pub fn give_back(&mut self, spot: u32, region: u32) {
        self.region_of[spot as usize] = region;
        self.regions[region as usize].size += 1;
        members(self.regions[region as usize].rows).for_each(|row| self.free[row] += 1);
    }

    /// The ways to serve `rows`, whose sets meet no others. If there is none, the error has some of
    /// them that cannot be served together. Once `go_on` refuses, the result is only a lower bound.
    pub fn count(&mut self, rows: Rows, go_on: &GoOn) -> Result<Count, Rows> {
        self.shared.clear();
        let mut sharing = 0;
        for region in &self.regions {
            if region.size > 0 && (region.rows & rows).count_ones() > 1 {
                self.shared.push((region.rows & rows, region.size));
                sharing |= region.rows & rows;
            }
        }
        let mut total = Count::ONE;
        for row in members(rows & !sharing) {
            total = total * &Count::arrangements(self.free[row], self.takers[row]);
        }
        while sharing != 0 {
            let (mut cluster, mut before) = (1 << sharing.trailing_zeros(), 0);
            while std::mem::replace(&mut before, cluster) != cluster {
                for &(rows, _) in &self.shared {
                    cluster |= if rows & cluster != 0 { rows } else { 0 };
                }
            }
            let ways = self.count_cluster(cluster, go_on);
            if ways.is_zero() {
                return Err(cluster);
            }
            (total, sharing) = (total * &ways, sharing & !cluster);
        }
        Ok(total)
    }

    fn count_cluster(&mut self, cluster: Rows, go_on: &GoOn) -> Count {
        let shared = || self.shared.iter().copied().filter(|(rows, _)| rows & cluster != 0);
        if cluster.count_ones() == 2 && members(cluster).all(|row| self.takers[row] == 1) {
            let pairs: u64 = members(cluster).map(|row| u64::from(self.free[row])).product();
            return (pairs - shared().map(|(_, size)| u64::from(size)).sum::<u64>()).into();
        }
        self.key.clear();
        self.key.push(cluster);
        self.key.extend(
            members(cluster)
                .map(|row| u64::from(self.takers[row]) << 32 | u64::from(self.free[row])),
        );
        self.key.extend(shared().flat_map(|(rows, size)| [rows, size.into()]));
        KNOWN.with_borrow_mut(|known| {
            if let Some(ways) = known.get(&self.key[..]) {
                return ways.clone();
            } else if known.len() == REMEMBERED {
                known.clear();
            }
            let ways = serve(cluster, shared().collect(), &self.free, &self.takers, go_on);
            if go_on(Work::NONE) {
                known.insert(self.key[..].into(), ways.clone());
            }
            ways
        })
    }
}

/// How many takers of each set are still to be served, as the digits of one number.
type Unserved = u128;

/// Whether the takers of all sets fit in an [`Unserved`].
pub fn fits(takers: &[u32]) -> bool {
    takers.iter().map(|&count| digit_bits(count)).sum::<u32>() <= Unserved::BITS
}

fn digit_bits(takers: u32) -> u32 {
    u32::BITS - takers.leading_zeros()
}

/// Shares out the spots or, if that needs too many states, serves one taker from each region in turn.
fn serve(
    cluster: Rows,
    shared: Vec<(Rows, u32)>,
    free: &[u32],
    takers: &[u32],
    go_on: &GoOn,
) -> Count {
    if let Some(ways) = share_out(cluster, shared.clone(), free, takers, go_on) {
        return ways;
    }
    let Some(row) = members(cluster).find(|&row| takers[row] > 0) else { return Count::ONE };
    let mut fewer = takers.to_vec();
    fewer[row] -= 1;
    let own = (1 << row, free[row] - shared_by(&shared, row));
    let mut total = Count::ZERO;
    for (index, &(rows, size)) in shared.iter().chain([&own]).enumerate() {
        if rows >> row & 1 == 1 && size > 0 && go_on(Work::NONE) {
            let (mut shared, mut free) = (shared.clone(), free.to_vec());
            shared.get_mut(index).into_iter().for_each(|(_, size)| *size -= 1);
            members(rows).for_each(|row| free[row] -= 1);
            total =
                total + &(serve(cluster, shared, &free, &fewer, go_on) * &u64::from(size).into());
        }
    }
    total
}

/// The spots of `row` that other sets have too.
fn shared_by(shared: &[(Rows, u32)], row: usize) -> u32 {
    shared.iter().filter(|(rows, _)| rows >> row & 1 == 1).map(|(_, size)| size).sum()
}

/// Goes through the shared regions, and keeps the ways to reach each state of who is still unserved.
/// A set is served from its own spots, and leaves the state, once its last shared region has passed.
/// `None` if there are too many states, or the count is no longer wanted.
fn share_out(
    cluster: Rows,
    mut shared: Vec<(Rows, u32)>,
    free: &[u32],
    takers: &[u32],
    go_on: &GoOn,
) -> Option<Count> {
    // Sets that are equal are one set with more takers.
    let mut sets: Vec<(usize, u32, u32)> = Vec::new();
    for row in members(cluster) {
        let own = free[row] - shared_by(&shared, row);
        let is_equal = |(other, other_own, _): &&mut (usize, u32, u32)| {
            own + *other_own == 0
                && shared.iter().all(|(rows, _)| rows >> row & 1 == rows >> *other & 1)
        };
        match sets.iter_mut().find(is_equal) {
            Some((_, _, count)) => *count += takers[row],
            None => sets.push((row, own, takers[row])),
        }
    }
    let (mut digits, mut start, mut shift) = (Vec::new(), 0, 0);
    for &(_, _, count) in &sets {
        digits.push(Digit { shift, mask: (1 << digit_bits(count)) - 1 });
        (start, shift) =
            (start | Unserved::from(count).unbounded_shl(shift), shift + digit_bits(count));
    }
    shared.sort_unstable_by_key(|(rows, _)| rows.reverse_bits());
    let mut states = vec![(start, Count::ONE)];
    while let Some((rows, size)) = shared.pop() {
        let drawing = || sets.iter().zip(&digits).filter(|((row, ..), _)| rows >> row & 1 == 1);
        // With how many of the region's spots are gone.
        let mut drawn: Vec<_> = states.drain(..).map(|(state, ways)| ((state, 0), ways)).collect();
        for (&(row, own, _), digit) in drawing() {
            let is_last = shared.iter().all(|(rows, _)| rows >> row & 1 == 0);
            for ((state, gone), mut ways) in std::mem::take(&mut drawn) {
                let unserved = digit.of(state);
                for served in 0..=unserved.min(size - gone) {
                    if served > 0 {
                        let choices =
                            u64::from(unserved - served + 1) * u64::from(size - gone - served + 1);
                        ways =
                            (ways * &choices.into()).divided_rounding_up(&u64::from(served).into());
                    }
                    let (leaving, rest) = match is_last {
                        true => (unserved, Count::arrangements(own, unserved - served)),
                        false => (served, Count::ONE),
                    };
                    if !rest.is_zero() {
                        drawn.push((
                            (
                                state - Unserved::from(leaving).unbounded_shl(digit.shift),
                                gone + served,
                            ),
                            rest * &ways,
                        ));
                    }
                }
            }
            add_up(&mut drawn);
            if drawn.len() > MOST_STATES || !go_on(STATE_WORK.times(drawn.len() as u64)) {
                return None;
            }
        }
        states.extend(drawn.into_iter().map(|((state, _), ways)| (state, ways)));
        add_up(&mut states);
    }
    Some(states.pop().map_or(Count::ZERO, |(_, ways)| ways))
}

struct Digit {
    shift: u32,
    mask: u32,
}

impl Digit {
    fn of(&self, state: Unserved) -> u32 {
        state.unbounded_shr(self.shift) as u32 & self.mask
    }
}

/// Merges the entries that have the same key.
fn add_up<K: Copy + Ord>(entries: &mut Vec<(K, Count)>) {
    entries.sort_unstable_by_key(|(key, _)| *key);
    entries.dedup_by(|later, earlier| {
        let is_same = later.0 == earlier.0;
        if is_same {
            earlier.1 = std::mem::replace(&mut later.1, Count::ZERO) + &earlier.1;
        }
        is_same
    });
}
