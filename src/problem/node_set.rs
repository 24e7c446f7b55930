//! Sets of graph nodes.

use std::borrow::Cow;
use std::ops::Range;

use roaring::RoaringBitmap;

use crate::random::mix;
use crate::work::Work;

/// A set is dense if it has one in this many nodes of its hull. A bit for each of those nodes then
/// takes at most a word for each member.
const DENSE_ONE_IN: usize = 64;

/// Nodes are numbered by type, so a set is often one range.
#[derive(Clone, Debug, PartialEq)]
pub struct NodeSet {
    pub members: RoaringBitmap,
    /// From the first member to the last.
    pub hull: Range<u32>,
    pub len: u32,
    /// For a dense set with gaps: a bit for each node of the hull, which is faster to test.
    bits: Vec<u64>,
}

impl NodeSet {
    /// For a set that is only walked through, and so needs no fast test.
    pub fn unindexed(mut members: RoaringBitmap) -> Self {
        members.optimize();
        let hull = members.min().zip(members.max()).map_or(0..0, |(first, last)| first..last + 1);
        Self { len: members.len() as u32, members, hull, bits: Vec::new() }
    }

    pub fn new(members: RoaringBitmap) -> Self {
        let set = Self::unindexed(members);
        if set.hull.len() <= DENSE_ONE_IN * set.len as usize {
            set.clone().with_bits(set.members.iter())
        } else {
            set
        }
    }

    fn with_bits(mut self, members: impl Iterator<Item = u32>) -> Self {
        if !self.is_range() {
            self.bits.resize(self.hull.len().div_ceil(64), 0u64);
            members
                .map(|node| node - self.hull.start)
                .for_each(|offset| self.bits[offset as usize / 64] |= 1 << (offset % 64));
        }
        self
    }

    pub fn of_ascending(nodes: &[u32]) -> Self {
        let (Some(&first), Some(&last)) = (nodes.iter().min(), nodes.iter().max()) else {
            return Self::of_range(0..0);
        };
        // Roaring takes whole words far faster than single members.
        let start = first - first % u64::BITS;
        if (last - start) as usize > DENSE_ONE_IN * nodes.len() {
            return Self::unindexed(nodes.iter().collect());
        }
        let mut bytes = vec![0u8; (last - start) as usize / 8 + 1];
        nodes.iter().for_each(|node| bytes[(node - start) as usize / 8] |= 1 << (node % 8));
        let set = Self::unindexed(RoaringBitmap::from_lsb0_bytes(start, &bytes));
        set.with_bits(nodes.iter().copied())
    }

    /// Whether [`Self::contains`] takes constant time.
    pub fn is_fast(&self) -> bool {
        self.is_range() || !self.bits.is_empty()
    }

    /// The same set, made fast if so many `tests` repay that.
    pub fn for_tests(&self, tests: Work) -> Cow<'_, Self> {
        /// Clearing the bits of this many nodes is reckoned to cost as much as one test.
        const CLEARED_PER_TEST: usize = 1024;
        let repays = tests > Work::of(self.len as usize + self.hull.len() / CLEARED_PER_TEST);
        if repays && !self.is_fast() {
            Cow::Owned(self.clone().with_bits(self.members.iter()))
        } else {
            Cow::Borrowed(self)
        }
    }

    pub fn of_range(range: Range<u32>) -> Self {
        let mut members = RoaringBitmap::new();
        members.insert_range(range);
        Self::new(members)
    }

    #[inline]
    pub fn is_range(&self) -> bool {
        self.len as usize == self.hull.len()
    }

    #[inline]
    pub fn contains(&self, node: u32) -> bool {
        let offset = node.wrapping_sub(self.hull.start);
        let has_bit = || {
            self.bits
                .get(offset as usize / 64)
                .map_or_else(|| self.members.contains(node), |word| word >> (offset % 64) & 1 == 1)
        };
        self.hull.contains(&node) && (self.is_range() || has_bit())
    }

    /// The members in `range`, from a random one on and round again. Within a type, nodes are in
    /// the order of a hash, so this is a random order at no cost.
    pub fn rotated(&self, range: Range<u32>, salt: u64) -> impl Iterator<Item = u32> {
        /// Guessing finds a member of a dense set far sooner than counting up to one does.
        const GUESSES: u64 = 8;
        let guess = |attempt| range.start + (mix(salt, attempt) % range.len().max(1) as u64) as u32;
        let counted = || {
            let before = range.start.checked_sub(1).map_or(0, |last| self.members.rank(last));
            let offset = mix(salt, range.start.into())
                % self.members.range_cardinality(range.clone()).max(1);
            self.members.select((before + offset) as u32).unwrap_or(range.end)
        };
        let guessed = (0..GUESSES).map(guess).find(|&node| self.contains(node));
        let pivot = guessed.unwrap_or_else(counted).min(range.end);
        self.within(pivot..range.end).chain(self.within(range.start..pivot))
    }

    /// The members in `range`. Roaring's own iterator is large and slow to make, which tells when
    /// only the first few are wanted.
    fn within(&self, mut range: Range<u32>) -> impl Iterator<Item = u32> {
        std::iter::from_fn(move || {
            let next = range.next()?;
            let member = if self.contains(next) {
                next
            } else {
                self.members.range(range.clone()).next()?
            };
            range.start = member + 1;
            Some(member)
        })
        .fuse()
    }
}
