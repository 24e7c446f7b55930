//! Hands the batches of all parts to the threads that ask for them.
//!
//! A part waits here between batches, so that a single file is read by one thread at a time while the
//! others finish its earlier batches.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Condvar, Mutex, MutexGuard};

use super::ordered::Turn;
use crate::error::{Error, Result};
use crate::source::{Draft, Drafts, Part};

const UNPOISONED: &str = "no thread panics while it holds the lock";

/// Where a batch is in the input. It sorts in input order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub table: usize,
    part: usize,
    batch: usize,
}

impl Position {
    pub fn turn(self) -> Turn {
        (self.part, self.batch)
    }
}

struct State {
    /// Each with the position of its next batch.
    waiting: VecDeque<(Position, Drafts)>,
    being_read: usize,
    /// The earliest, so that the same fault is reported on any number of threads.
    fault: Option<(Position, Error)>,
}

pub struct Queue {
    state: Mutex<State>,
    returned: Condvar,
}

impl Queue {
    /// `parts` are in input order, each with the index of its table.
    pub fn new(parts: Vec<(usize, Part)>) -> Self {
        let start =
            |(part, (table, unread))| (Position { table, part, batch: 0 }, Part::drafts(unread));
        let waiting = parts.into_iter().enumerate().map(start).collect();
        let state = State { waiting, being_read: 0, fault: None };
        Self { state: Mutex::new(state), returned: Condvar::new() }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect(UNPOISONED)
    }

    /// A batch's draft, or the end of a part. `None` once all are read, or all that lie before a fault.
    pub fn next_draft(&self) -> Option<(Position, Option<Draft>)> {
        loop {
            let (position, mut part) = self.next_part()?;
            // Caught so that the other threads are not left waiting for this part.
            let read = catch_unwind(AssertUnwindSafe(&mut part));
            let mut state = self.lock();
            state.being_read -= 1;
            if matches!(read, Ok(Ok(Some(_)))) {
                let next = Position { batch: position.batch + 1, ..position };
                state.waiting.push_front((next, part));
            }
            drop(state);
            self.returned.notify_all();
            match read.unwrap_or_else(|panic| resume_unwind(panic)) {
                Ok(draft) => return Some((position, draft)),
                Err(fault) => self.fail(position, fault),
            }
        }
    }

    fn next_part(&self) -> Option<(Position, Drafts)> {
        let mut state = self.lock();
        loop {
            let fault = state.fault.as_ref().map(|(position, _)| *position);
            match state.waiting.pop_front() {
                Some((position, _)) if fault.is_some_and(|fault| position > fault) => {}
                Some(part) => {
                    state.being_read += 1;
                    return Some(part);
                }
                None if state.being_read == 0 => return None,
                None => state = self.returned.wait(state).expect(UNPOISONED),
            }
        }
    }

    pub fn fail(&self, position: Position, fault: Error) {
        let mut state = self.lock();
        if state.fault.as_ref().is_none_or(|(first, _)| position < *first) {
            state.fault = Some((position, fault));
        }
    }

    /// The first fault, if there was one.
    pub fn finish(self) -> Result<()> {
        self.lock().fault.take().map_or(Ok(()), |(_, fault)| Err(fault))
    }
}
