//! Where a search puts what it finds.

use std::ops::ControlFlow;

use crate::problem::Image;

/// Receives whole assignments, in an order that does not depend on the threads. It decides what to
/// keep, and ends the search by returning `Break`.
pub trait Sink {
    fn take(&mut self, image: &Image) -> ControlFlow<()>;

    /// The result of a restart, which took so many Frank-Wolfe iterations.
    fn take_restart(&mut self, image: &Image, _iterations: u32) {
        let _ = self.take(image);
    }

    /// How many more it wants. The guided search hands its matches over only at its end, so it is
    /// told that in advance.
    fn room(&self) -> usize {
        usize::MAX
    }

    /// The search has nothing more for the moment, so a sink that streams should not hold back.
    fn flush(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl<F: FnMut(&Image) -> ControlFlow<()>> Sink for F {
    fn take(&mut self, image: &Image) -> ControlFlow<()> {
        self(image)
    }
}
