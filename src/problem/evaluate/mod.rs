//! Evaluates a template's expressions on the nodes and edges of a store.
//!
//! `program` binds an expression to the store's columns, once. `kinds` refuses what could never make
//! sense, and `datum` and `operators` hold Cypher's rules for values and nulls.

mod datum;
mod kinds;
mod operators;
mod program;

pub use datum::Datum;
pub use program::{Program, Subject};
