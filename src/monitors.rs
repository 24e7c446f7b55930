//! Monitors that wrap the caller's.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use gmmf_ingest::Monitor;

/// Adds a time limit to a monitor, and remembers whether any work was cut short.
pub struct Deadline<'m> {
    inner: &'m dyn Monitor,
    end: Option<Instant>,
    stopped: AtomicBool,
}

impl<'m> Deadline<'m> {
    pub fn new(inner: &'m dyn Monitor, limit: Option<Duration>) -> Self {
        Self {
            inner,
            end: limit.and_then(|limit| Instant::now().checked_add(limit)),
            stopped: AtomicBool::new(false),
        }
    }

    pub fn has_stopped_work(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }
}

impl Monitor for Deadline<'_> {
    fn begin(&self, phase: &str, total: u64) {
        self.inner.begin(phase, total);
    }

    fn advance(&self, steps: u64) {
        self.inner.advance(steps);
    }

    fn should_stop(&self) -> bool {
        if self.inner.should_stop() || self.end.is_some_and(|end| Instant::now() >= end) {
            self.stopped.store(true, Ordering::Relaxed);
        }
        self.has_stopped_work()
    }
}

/// Passes on only the request to stop, for work inside a phase that is already shown.
pub struct Quietly<'m>(pub &'m dyn Monitor);

impl Monitor for Quietly<'_> {
    fn should_stop(&self) -> bool {
        self.0.should_stop()
    }
}
