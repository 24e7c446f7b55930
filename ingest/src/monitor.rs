//! How a long job reports progress. The library itself never prints.

/// Watches a long job, and may ask it to stop. It is called from many threads.
pub trait Monitor: Sync {
    /// A phase of `total` steps begins. `total` is 0 when it is not known.
    fn begin(&self, _phase: &str, _total: u64) {}

    /// So many further steps of the current phase are done.
    fn advance(&self, _steps: u64) {}

    /// Once this is true, a search returns what it has, and an ingest gives up.
    fn should_stop(&self) -> bool {
        false
    }
}

/// A [`Monitor`] that shows nothing and never stops a job.
#[derive(Clone, Copy, Debug, Default)]
pub struct Silent;

impl Monitor for Silent {}
