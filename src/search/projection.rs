//! From preferences for some cells to a whole assignment: the final projection, and random draws.

use super::assignment::Assigner;
use super::penalty::Steering;
use super::top::Cell;
use crate::options::Penalty;
use crate::problem::objective::Objective;
use crate::problem::unary::Group;
use crate::random::{mix, unit};

/// Spare cells beyond the m that are needed, so that a draw can pass over masked ones.
const FURTHER: usize = 32;
/// The preference of a wanted pair in a draw. The other cells of a pool have from 1 to 2.
const WANTED: f64 = 4.0;

/// Why an assignment cannot fail later on.
pub const FEASIBLE: &str = "check_feasible has found an assignment";

/// The assignment with the greatest total preference. `listed` gives the cells of a row that have a
/// preference of their own, `in_pool` gives that of the other cells in its pool, and all else is 0.
///
/// The error lists template nodes that have too few allowed nodes between them.
pub fn project(
    objective: &Objective,
    salt: u64,
    listed: impl Fn(usize) -> Vec<(u32, f64)>,
    in_pool: impl Fn(usize, u32) -> f64,
) -> Result<Vec<u32>, Vec<usize>> {
    let m = objective.size();
    let row = |row: usize| {
        let (unary, salt) = (&objective.unary[row], mix(salt, row as u64));
        let pool = &unary.binding.pool;
        let mut cells = listed(row);
        cells.retain(|&(node, _)| unary.value(node).is_finite());
        // The other rows take at most m − 1 nodes, so m spare ones always leave a choice.
        let own = cells.len();
        let from_pool =
            pool.rotated(pool.hull.clone(), salt).map(|node| (node, in_pool(row, node)));
        let others = unary.ranked(Group::Others, salt).filter(|&(_, node)| !pool.contains(node));
        for spare in from_pool.chain(others.map(|(_, node)| (node, 0.0))) {
            if cells.len() == own + m + FURTHER {
                break;
            } else if cells.iter().all(|cell| cell.0 != spare.0) {
                cells.push(spare);
            }
        }
        cells.into_iter().map(|(node, value)| Cell::new(value, node, salt)).collect()
    };
    let (rows, mut image): (Vec<Vec<Cell>>, _) = ((0..m).map(row).collect(), vec![0; m]);
    Assigner::default().solve(|row| &rows[row], &mut image).map(|()| image)
}

/// A random assignment from the pools that keeps the `wanted` pairs where it can. A cell is drawn
/// in proportion to its `chance`.
pub fn draw(
    objective: &Objective,
    salt: u64,
    wanted: &[(usize, u32)],
    chance: impl Fn(usize, u32) -> f64,
) -> Result<Vec<u32>, Vec<usize>> {
    let listed = |row: usize| {
        wanted.iter().filter(|pair| pair.0 == row).map(|pair| (pair.1, WANTED)).collect()
    };
    let race = |row: usize, node: u32| {
        unit(mix(mix(!salt, row as u64), node.into())).powf(1.0 / chance(row, node))
    };
    project(objective, salt, listed, |row, node| 1.0 + race(row, node))
}

/// The Q of a random start: it keeps the soft seeds, and is drawn in proportion to the init masks.
pub fn random_assignment(steering: Steering, salt: u64) -> Vec<u32> {
    let soft = steering.objective.problem.soft_seeds.iter();
    let soft: Vec<_> = soft.map(|pair| (pair.template_node, pair.node)).collect();
    let chance = |row, node| steering.mask_of(Penalty::Init, row, node);
    draw(steering.objective, salt, &soft, chance).expect(FEASIBLE)
}
