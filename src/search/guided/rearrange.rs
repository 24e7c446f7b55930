//! Turns a match by the symmetries of the template's nodes and edges, to meet more joint conditions.
//!
//! A ring whose times rise is a match at each of its rotations, but meets its conditions at only
//! one. Growth finds any of them, and no local change leads from one to another.

use super::growth::Grown;
use super::settings::SETTINGS;
use crate::problem::Problem;
use crate::problem::objective::Objective;
use crate::problem::symmetry::{Features, Labels};

/// Each gives, for each template node, the one whose place it takes.
pub struct Rearrangements(Vec<Vec<usize>>);

impl Rearrangements {
    pub fn of(problem: &Problem) -> Self {
        /// The nodes that may be tried in all. A template that needs more has few symmetries to find.
        const TRIES: usize = 1 << 20;
        let mut found = Vec::new();
        // Pairs to avoid tell symmetric matches apart.
        if !problem.joints.all.is_empty() && problem.avoided.is_empty() {
            let labels = Features::of(problem).without_conditions().labels();
            extend(&labels, &mut Vec::new(), &mut { TRIES }, &mut found);
        }
        Self(found)
    }

    pub fn best(&self, objective: &Objective, grown: Grown) -> Grown {
        // The first is the identity.
        let others = self.0.get(1..).unwrap_or_default();
        if others.is_empty() {
            return grown;
        }
        let (mut best, mut least) = (None, objective.joint_loss(&grown.image));
        for rows in others {
            if least == 0.0 {
                break;
            }
            let image: Vec<u32> = rows.iter().map(|&row| grown.image[row]).collect();
            let loss = objective.joint_loss(&image);
            if loss < least {
                (best, least) = (Some(image), loss);
            }
        }
        // Conditions between two nodes have moved too.
        let gain = |image: &[u32]| objective.score(image) - objective.score(&grown.image);
        let turned = best.map(|image| Grown { score: grown.score + gain(&image), image });
        turned.filter(|turned| turned.score > grown.score).unwrap_or(grown)
    }
}

fn extend(labels: &Labels, rows: &mut Vec<usize>, tries: &mut usize, found: &mut Vec<Vec<usize>>) {
    let (Labels { colours, neighbours }, row) = (labels, rows.len());
    if row == colours.len() {
        return found.push(rows.clone());
    }
    for other in 0..colours.len() {
        if *tries == 0 || found.len() == SETTINGS.rearrangements {
            return;
        }
        *tries -= 1;
        let mut earlier = neighbours[row].range(..row);
        if (colours[row], neighbours[row].len()) == (colours[other], neighbours[other].len())
            && earlier.all(|(&before, label)| neighbours[other].get(&rows[before]) == Some(label))
            && !rows.contains(&other)
        {
            rows.push(other);
            extend(labels, rows, tries, found);
            rows.pop();
        }
    }
}
