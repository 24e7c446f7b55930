//! Diversification: the masks M of earlier restarts, and the objective as they alter it.

use foldhash::HashMap;

use crate::options::Penalty;
use crate::problem::Image;
use crate::problem::objective::Objective;

/// The product of all masks so far. Cells that are not listed are 1.
pub struct Masks(Vec<HashMap<u32, f64>>);

impl Masks {
    pub fn new(size: usize) -> Self {
        Self(vec![HashMap::default(); size])
    }

    /// Multiplies the cells of a match by 1 − ε, but for those of exempt nodes.
    pub fn penalise(&mut self, objective: &Objective, image: &Image, epsilon: f64) {
        for ((row, &node), binding) in self.0.iter_mut().zip(image).zip(&objective.problem.nodes) {
            if epsilon > 0.0 && !binding.exempt {
                *row.entry(node).or_insert(1.0) *= 1.0 - epsilon;
            }
        }
    }
}

/// The objective that one restart sees.
#[derive(Clone, Copy)]
pub struct Steering<'a, 'p> {
    pub objective: &'a Objective<'p>,
    masks: Option<(&'a Masks, Penalty)>,
}

impl<'a, 'p> Steering<'a, 'p> {
    pub fn none(objective: &'a Objective<'p>) -> Self {
        Self { objective, masks: None }
    }

    pub fn new(objective: &'a Objective<'p>, masks: &'a Masks, penalty: Penalty) -> Self {
        Self {
            objective,
            masks: masks.0.iter().any(|row| !row.is_empty()).then_some((masks, penalty)),
        }
    }

    /// For reading the gradient as the gains of the masked objective.
    pub fn without_gradient_mask(self) -> Self {
        if self.applies(Penalty::Similarity) { self } else { Self::none(self.objective) }
    }

    pub fn applies(&self, penalty: Penalty) -> bool {
        self.masks.is_some_and(|(_, own)| own == penalty)
    }

    /// The cell's mask, whatever it applies to.
    #[inline]
    pub fn mask(&self, row: usize, node: u32) -> f64 {
        self.masks.and_then(|(masks, _)| masks.0[row].get(&node).copied()).unwrap_or(1.0)
    }

    /// The cell's mask if the masks apply to `penalty`, and else 1.
    #[inline]
    pub fn mask_of(&self, penalty: Penalty, row: usize, node: u32) -> f64 {
        if self.applies(penalty) { self.mask(row, node) } else { 1.0 }
    }

    /// The cells of `row` whose mask applies to `penalty`, ascending.
    pub fn masked(&self, penalty: Penalty, row: usize) -> Vec<(u32, f64)> {
        let masks = self.masks.filter(|(_, own)| *own == penalty);
        let mut cells: Vec<_> = masks
            .iter()
            .flat_map(|(masks, _)| &masks.0[row])
            .map(|(&node, &mask)| (node, mask))
            .collect();
        cells.sort_unstable_by_key(|&(node, _)| node);
        cells
    }

    /// L, with S masked under the similarity penalty.
    #[inline]
    pub fn unary(&self, row: usize, node: u32) -> f64 {
        let unary = &self.objective.unary[row];
        let mask = self.mask_of(Penalty::Similarity, row, node);
        if mask == 1.0 {
            unary.value(node)
        } else {
            unary.value(node) - (1.0 - mask) * unary.similarity_part(node)
        }
    }

    /// L as growth and annealing see it: measured from its row's best, so that a large λ rounds no
    /// edge away. They have no gradient or iterate to mask, so under those penalties the mask takes
    /// its share of all that the node could gain.
    #[inline]
    pub fn unary_at_start(&self, row: usize, node: u32) -> f64 {
        let from_best = self.unary(row, node) - self.objective.unary[row].best;
        match self.masks {
            Some((_, Penalty::Gradient | Penalty::Init)) => {
                from_best - (1.0 - self.mask(row, node)) * self.objective.ideal[row].abs()
            }
            _ => from_best,
        }
    }

    /// A gradient entry under the gradient penalty. It loses the share 1 − mask of its size, so
    /// that a negative entry, which the paper's product would raise, is lowered too.
    #[inline]
    pub fn gradient(&self, row: usize, node: u32, entry: f64) -> f64 {
        let mask = self.mask_of(Penalty::Gradient, row, node);
        if mask == 1.0 { entry } else { entry - (1.0 - mask) * entry.abs() }
    }

    pub fn linear_score(&self, image: &Image) -> f64 {
        image.iter().enumerate().map(|(row, &node)| self.unary(row, node)).sum()
    }

    pub fn score(&self, image: &Image) -> f64 {
        self.objective.score_with(image, |row, node| self.unary(row, node))
    }
}
