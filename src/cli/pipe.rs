//! Notices that the reader of standard output has gone, even while there is nothing to write.

use std::sync::atomic::{AtomicBool, Ordering};

use gmmf_ingest::Monitor;
use rustix::event::{PollFd, PollFlags, poll};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// A monitor that also asks to stop once standard output is a pipe with no reader.
pub struct WhileRead<'m>(&'m dyn Monitor);

impl<'m> WhileRead<'m> {
    pub fn new(inner: &'m dyn Monitor) -> Self {
        let watch = || {
            let output = std::io::stdout();
            // With no event asked for, only an error or a hang-up ends the wait.
            let mut watched = [PollFd::new(&output, PollFlags::empty())];
            let is_closed =
                poll(&mut watched, None).is_ok() && watched[0].revents().contains(PollFlags::ERR);
            IS_CLOSED.store(is_closed, Ordering::Relaxed);
        };
        // Without the thread, the next write still notices.
        let _ = std::thread::Builder::new().spawn(watch);
        Self(inner)
    }
}

impl Monitor for WhileRead<'_> {
    fn begin(&self, phase: &str, total: u64) {
        self.0.begin(phase, total);
    }

    fn advance(&self, steps: u64) {
        self.0.advance(steps);
    }

    fn should_stop(&self) -> bool {
        IS_CLOSED.load(Ordering::Relaxed) || self.0.should_stop()
    }
}
