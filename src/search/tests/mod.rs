//! Seeded property tests of the solver, against a dense implementation and brute force.

mod dense;
pub(super) mod instance;
mod lockstep;
mod optimum;
