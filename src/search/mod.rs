//! The searches. Each reads an objective, and gives assignments to a [`Sink`]. None writes results.
//!
//! | module | what it is |
//! |---|---|
//! | `frank_wolfe` | The paper's method. It also polishes what the others find. |
//! | `guided` | Grows matches from well-supported seeds, for as long as that brings new copies |
//! | `anneal` | Simulated annealing, for dense graphs |
//! | `complete` | Lists, counts and proves, with no guess |
//! | `restarts` | Runs Frank-Wolfe again and again, each time steered off the matches before |
//! | `reheat` | Anneals the best matches again, in a graph that is hardly larger than the template |

mod anneal;
mod assignment;
pub mod complete;
mod frank_wolfe;
pub mod guided;
#[cfg(feature = "kernels")]
pub mod kernels;
mod penalty;
mod projection;
pub mod reheat;
pub mod restarts;
mod sink;
mod taken;
#[cfg(test)]
pub mod tests;
mod top;

pub use sink::Sink;
