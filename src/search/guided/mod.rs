//! Guided starts, which go beyond the paper. `docs/method.md` explains them.
//!
//! `support` rates each candidate by its neighbourhood, once for a template. `scout` takes the
//! best-rated pairs as seeds, `growth` extends each to a whole match, and `regrow` improves the
//! promising ones. The best distinct results are where the restarts begin. In a dense graph most
//! restarts begin where `anneal` ends instead.

mod domain;
mod growth;
mod messages;
mod ranking;
mod regrow;
mod rounds;
mod settings;
mod support;
mod taken;
mod vectors;

pub use regrow::regrow;
pub use rounds::GuidedSearch;
pub use support::{Support, SupportCache};
