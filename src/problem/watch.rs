//! Lets a request to stop end the binding of a template, which otherwise has no result to stop with.

use std::time::{Duration, Instant};

use gmmf_ingest::internal::{bad_usage, or_cancelled};
use gmmf_ingest::{Monitor, Result};

/// A binding that is done within this time may finish, so that a search gives at least one match.
const GRACE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy)]
pub struct Watch<'m> {
    monitor: &'m dyn Monitor,
    began: Instant,
}

impl<'m> Watch<'m> {
    pub fn new(monitor: &'m dyn Monitor) -> Self {
        Self { monitor, began: Instant::now() }
    }

    /// Fails with [`ErrorKind::Cancelled`](gmmf_ingest::ErrorKind::Cancelled) if the work is to end.
    pub fn check(self) -> Result<()> {
        if self.began.elapsed() < GRACE || !self.monitor.should_stop() {
            return Ok(());
        }
        or_cancelled(
            Err(bad_usage("the search was stopped while it was still reading the graph")),
            self.monitor,
        )
    }
}
