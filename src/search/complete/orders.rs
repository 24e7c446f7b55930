//! The symmetries of a template, as orders among its nodes that leave one match of each symmetric set.
//!
//! One node is picked, and must come before all others that a symmetry can move it to: its orbit.
//! It is then held fixed, and the next is picked, until no symmetry is left. Symmetries are found by
//! colour refinement and backtracking, and each is checked in full before it is believed.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{Meter, Step};
use crate::count::Count;
use crate::problem::objective::Objective;
use crate::problem::symmetry::{Features, Labels};
use crate::random::mix;
use crate::work::Work;

pub struct Symmetries {
    /// The first node of each comes before its others.
    pub orbits: Vec<Vec<usize>>,
}

/// The template's labels, with the nodes that must stay among themselves set apart.
struct Shape {
    features: Features,
    colours: Vec<u64>,
    neighbours: Vec<BTreeMap<usize, u64>>,
}

impl Symmetries {
    pub fn none() -> Self {
        Self { orbits: Vec::new() }
    }

    /// Those that keep the `distinct` nodes among themselves.
    pub fn of(objective: &Objective, distinct: Option<&[usize]>, meter: &Meter) -> Step<Self> {
        let distinct = distinct.unwrap_or_default();
        let shape = Shape::new(objective, distinct);
        let mut rows: Vec<usize> = (0..objective.size()).collect();
        rows.sort_by_key(|row| (!distinct.contains(row), Reverse(shape.neighbours[*row].len())));
        let (mut colours, mut orbits) = (shape.refined(shape.colours.clone(), meter)?, Vec::new());
        for (index, &row) in rows.iter().enumerate() {
            let alike: Vec<usize> = rows[index + 1..]
                .iter()
                .copied()
                .filter(|&other| colours[other] == colours[row])
                .collect();
            if alike.is_empty() {
                continue;
            }
            let (fixed, mut orbit) = (shape.singled_out(&colours, row, meter)?, vec![row]);
            for other in alike {
                if shape.are_twins(row, other)
                    || shape.can_map(&fixed, &shape.singled_out(&colours, other, meter)?, meter)?
                {
                    orbit.push(other);
                }
            }
            orbits.extend((orbit.len() > 1).then_some(orbit));
            colours = fixed;
        }
        Ok(Self { orbits })
    }

    /// False if some node surely cannot be moved to some other.
    pub fn may_be_transitive(objective: &Objective) -> bool {
        let shape = Shape::new(objective, &[]);
        let looks = |row: usize| (shape.colours[row], shape.neighbours[row].len());
        (1..objective.size()).all(|row| looks(row) == looks(0))
    }

    /// The number of symmetries.
    pub fn size(&self) -> Count {
        self.orbits.iter().fold(Count::ONE, |size, orbit| size * &Count::from(orbit.len() as u64))
    }

    /// The orders that speed counting up, and how many matches each one that they leave stands for.
    /// An order keeps its nodes from being counted in bulk, so it pays only in a cycle or a clique.
    pub fn for_counting(&self, objective: &Objective) -> (Self, Count) {
        let (rows, has_cycles) = (objective.size(), objective.links.len() >= objective.size());
        match self.orbits.first().filter(|orbit| orbit.len() == rows && has_cycles) {
            Some(orbit) => (Self { orbits: vec![orbit.clone()] }, Count::from(rows as u64)),
            None => (Self::none(), Count::ONE),
        }
    }
}

impl Shape {
    fn new(objective: &Objective, distinct: &[usize]) -> Self {
        let features = Features::of(objective.problem);
        let Labels { mut colours, neighbours } = features.labels();
        distinct.iter().for_each(|&row| colours[row] = colours[row].wrapping_add(1));
        Self { features, colours, neighbours }
    }

    /// Tells nodes apart by the colours of their neighbours, until that tells no more apart.
    fn refined(&self, mut colours: Vec<u64>, meter: &Meter) -> Step<Vec<u64>> {
        let classes = |colours: &[u64]| foldhash::HashSet::from_iter(colours.iter().copied()).len();
        loop {
            meter.spend(self.neighbours.iter().map(|list| Work::of(4 + list.len())).sum())?;
            let colour = |(list, &own): (&BTreeMap<usize, u64>, &u64)| {
                mix(
                    own,
                    list.iter()
                        .map(|(&other, &label)| mix(label, colours[other]))
                        .fold(0, u64::wrapping_add),
                )
            };
            let finer: Vec<u64> = self.neighbours.iter().zip(&colours).map(colour).collect();
            if classes(&finer) == classes(&colours) {
                return Ok(finer);
            }
            colours = finer;
        }
    }

    fn singled_out(&self, colours: &[u64], row: usize, meter: &Meter) -> Step<Vec<u64>> {
        let mut colours = colours.to_vec();
        colours[row] = mix(!colours[row], 0);
        self.refined(colours, meter)
    }

    /// Whether `row` goes to `image(row)` with all that it asks.
    fn keeps(&self, row: usize, image: &impl Fn(usize) -> usize) -> bool {
        let (own, theirs) = (&self.neighbours[row], &self.neighbours[image(row)]);
        self.colours[row] == self.colours[image(row)]
            && own.len() == theirs.len()
            && own.iter().all(|(&other, label)| theirs.get(&image(other)) == Some(label))
    }

    /// Whether swapping just these two is a symmetry.
    fn are_twins(&self, a: usize, b: usize) -> bool {
        let swapped = |row: usize| {
            if row == a {
                b
            } else if row == b {
                a
            } else {
                row
            }
        };
        self.keeps(a, &swapped)
            && self.keeps(b, &swapped)
            && self.features.keeps_conditions(&swapped)
    }

    /// Whether a symmetry takes each node to one that has its colour of `left` in `right`.
    fn can_map(&self, left: &[u64], right: &[u64], meter: &Meter) -> Step<bool> {
        let by_colour = |colours: &[u64]| {
            let mut rows: Vec<(u64, usize)> = colours.iter().copied().zip(0..).collect();
            rows.sort_unstable();
            rows
        };
        let (sources, targets) = (by_colour(left), by_colour(right));
        if sources.iter().zip(&targets).any(|(source, target)| source.0 != target.0) {
            return Ok(false);
        }
        // Pairing equal colours in order is often a symmetry already.
        let mut image = vec![0; left.len()];
        sources.iter().zip(&targets).for_each(|(source, target)| image[source.1] = target.1);
        let image = |row: usize| image[row];
        if (0..left.len()).all(|row| self.keeps(row, &image))
            && self.features.keeps_conditions(&image)
        {
            return Ok(true);
        }
        let classes = sources.chunk_by(|a, b| a.0 == b.0).filter(|class| class.len() > 1);
        let Some(&(colour, row)) = classes.min_by_key(|class| class.len()).map(|class| &class[0])
        else {
            return Ok(false);
        };
        let left = self.singled_out(left, row, meter)?;
        for &(_, target) in targets.iter().filter(|target| target.0 == colour) {
            if self.can_map(&left, &self.singled_out(right, target, meter)?, meter)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
