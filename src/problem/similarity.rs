//! One row of the similarity matrix S: a set of candidates, and their grades if these differ.

use std::ops::Range;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Spool, Spooled};
use rayon::prelude::*;
use roaring::RoaringBitmap;

use super::node_set::NodeSet;
use crate::random::mix;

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
