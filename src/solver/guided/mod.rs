//! Guided starts, which go beyond the paper. `docs/method.md` explains them.
//!
//! `support` rates each candidate by its neighbourhood, once for a template. `scout` takes the
//! best-rated pairs as seeds, `growth` extends each to a whole match, and `regrow` improves the
//! promising ones. The best distinct results are where the restarts begin.

mod domain;
mod growth;
mod messages;
mod regrow;
mod scout;
mod support;

pub use scout::Scout;
pub use support::Guide;

pub fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::LazyLock<std::collections::HashMap<String, f64>> =
        std::sync::LazyLock::new(|| {
            std::env::vars()
                .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?)))
                .collect()
        });
    ALL.get(name).copied().unwrap_or(default)
}
