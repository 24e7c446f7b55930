//! Seeded property tests of the solver, against a dense implementation and brute force.

mod complete;
mod dense;
mod gains;
pub(super) mod instance;
mod lockstep;
mod optimum;
mod truth;
