//! One row of the similarity matrix S: a set of candidates, and their grades if these differ.

use std::ops::Range;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Spool, Spooled};
use rayon::prelude::*;
use roaring::RoaringBitmap;

use crate::random::mix;

/// A set of graph nodes. Nodes are numbered by type, so it is often one range.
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
        let Self { members, hull, len, .. } = Self::unindexed(members);
        let is_dense = (len as usize) < hull.len() && hull.len() <= 64 * len as usize;
        let mut bits = vec![0u64; if is_dense { hull.len().div_ceil(64) } else { 0 }];
        for offset in members.iter().take_while(|_| is_dense).map(|node| node - hull.start) {
            bits[offset as usize / 64] |= 1 << (offset % 64);
        }
        Self { len, members, hull, bits }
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
        // Guessing finds a member of a dense set far sooner than counting up to one does.
        let guess = |attempt| range.start + (mix(salt, attempt) % range.len().max(1) as u64) as u32;
        let counted = || {
            let before = range.start.checked_sub(1).map_or(0, |last| self.members.rank(last));
            let offset = mix(salt, range.start.into())
                % self.members.range_cardinality(range.clone()).max(1);
            self.members.select((before + offset) as u32).unwrap_or(range.end)
        };
        let guessed = (0..8).map(guess).find(|&node| self.contains(node));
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

/// Runs of candidates that share a grade. A run lasts until the next one starts.
struct Grades {
    starts: Spooled<u32>,
    values: Spooled<f64>,
    /// The runs, best first.
    ranked: Spooled<u32>,
}

pub struct Similarity {
    /// Where S > 0.
    pub candidates: NodeSet,
    /// `None` if every candidate has the grade 1.
    grades: Option<Grades>,
}

/// Takes grades for ascending, disjoint ranges of nodes.
#[derive(Default)]
pub struct SimilarityBuilder {
    candidates: RoaringBitmap,
    starts: Spool<u32>,
    values: Spool<f64>,
    last: f64,
}

impl SimilarityBuilder {
    pub fn push(&mut self, nodes: Range<u32>, grade: f64) -> Result<()> {
        if grade <= 0.0 || nodes.is_empty() {
            return Ok(());
        }
        if std::mem::replace(&mut self.last, grade) != grade {
            self.starts.push(nodes.start)?;
            self.values.push(grade)?;
        }
        if nodes.len() > 1 || self.candidates.try_push(nodes.start).is_err() {
            self.candidates.insert_range(nodes);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Similarity> {
        let (starts, values) = (self.starts.finish()?, self.values.finish()?);
        if values.iter().all(|&grade| grade == 1.0) {
            return Ok(Similarity::of_set(self.candidates));
        }
        let mut order: Vec<u32> = (0..values.len() as u32).collect();
        order.par_sort_unstable_by(|&a, &b| {
            values[b as usize].total_cmp(&values[a as usize]).then(a.cmp(&b))
        });
        let mut ranked = Spool::default();
        order.into_iter().try_for_each(|run| ranked.push(run))?;
        let grades = Some(Grades { starts, values, ranked: ranked.finish()? });
        Ok(Similarity { candidates: NodeSet::new(self.candidates), grades })
    }
}

impl Similarity {
    pub fn of_set(members: RoaringBitmap) -> Self {
        Self { candidates: NodeSet::new(members), grades: None }
    }

    /// `grades` is ascending by node.
    pub fn of_grades(grades: impl IntoIterator<Item = (u32, f64)>) -> Result<Self> {
        let mut builder = SimilarityBuilder::default();
        grades.into_iter().try_for_each(|(node, grade)| builder.push(node..node + 1, grade))?;
        builder.finish()
    }

    pub fn is_graded(&self) -> bool {
        self.grades.is_some()
    }

    #[inline]
    pub fn of(&self, node: u32) -> f64 {
        if !self.candidates.contains(node) {
            return 0.0;
        }
        let Some(Grades { starts, values, .. }) = &self.grades else { return 1.0 };
        // Where every node has a run of its own, there is no need to search.
        let guess = (node - self.candidates.hull.start) as usize;
        values[if starts.get(guess) == Some(&node) {
            guess
        } else {
            starts.partition_point(|&start| start <= node) - 1
        }]
    }

    pub fn best(&self) -> f64 {
        match &self.grades {
            Some(grades) => grades.values[grades.ranked[0] as usize],
            None => f64::from(self.candidates.len > 0),
        }
    }

    /// The product of `factors`, of which there is at least one.
    pub fn product(factors: &[&Self]) -> Result<Self> {
        let sets = factors.iter().map(|factor| &factor.candidates.members);
        let common = roaring::MultiOps::intersection(sets);
        if !factors.iter().any(|factor| factor.is_graded()) {
            return Ok(Self::of_set(common));
        }
        Self::of_grades(
            common
                .iter()
                .map(|node| (node, factors.iter().map(|factor| factor.of(node)).product())),
        )
    }

    /// The candidates with their grades, best first. `salt` decides the order among equals.
    pub fn ranked(&self, salt: u64) -> impl Iterator<Item = (f64, u32)> {
        let hull = self.candidates.hull.clone();
        let whole = self.grades.is_none().then(|| (1.0, hull.clone()));
        let runs = self.grades.iter().flat_map(move |Grades { starts, values, ranked }| {
            let mut rest = &ranked[..];
            let levels = std::iter::from_fn(move || {
                let grade = values[*rest.first()? as usize];
                let alone = rest.get(1).is_none_or(|&next| values[next as usize] < grade);
                let level;
                (level, rest) = rest.split_at(if alone {
                    1
                } else {
                    rest.partition_point(|&run| values[run as usize] >= grade)
                });
                let (front, back) = level.split_at((mix(salt, 0) % level.len() as u64) as usize);
                Some(back.iter().chain(front))
            });
            let end = hull.end;
            levels.flatten().map(move |&run| {
                (
                    values[run as usize],
                    starts[run as usize]..*starts.get(run as usize + 1).unwrap_or(&end),
                )
            })
        });
        whole.into_iter().chain(runs).flat_map(move |(grade, run)| {
            let several = (run.len() > 1).then(|| self.candidates.rotated(run.clone(), salt));
            let single = (run.len() == 1).then_some(run.start);
            single.into_iter().chain(several.into_iter().flatten()).map(move |node| (grade, node))
        })
    }
}
