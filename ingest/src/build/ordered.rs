//! Appends the blocks that many threads finish in any order, in the order of the input.
//!
//! A block that is early waits in memory or, past a budget, in a spill file. So the file's bytes do
//! not depend on the threads, and a block is still written only once unless it is very early.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use super::Job;
use crate::error::Result;
use crate::spill::BlockFile;
use crate::store::manifest::DataFile;

/// A run of blocks, and a block of it. Both count from 0.
pub type Turn = (usize, usize);

enum Held {
    InMemory(Vec<u8>),
    Spilled { at: u64, len: usize },
}

#[derive(Default)]
struct State {
    next: Turn,
    /// Each with whether it ends its run.
    early: BTreeMap<Turn, (Held, bool)>,
    bytes_in_memory: usize,
    starts: BTreeMap<Turn, u64>,
}

/// Has the column file to itself until it is finished.
pub struct Ordered<'a> {
    file: &'a BlockFile,
    spill: BlockFile,
    budget: usize,
    state: Mutex<State>,
}

impl<'a> Ordered<'a> {
    pub fn new(job: &'a Job) -> Result<Self> {
        // The threads' own buffers have the larger share.
        let budget = job.working_bytes() / 4;
        Ok(Self {
            file: job.file(DataFile::Columns),
            spill: job.spill()?,
            budget,
            state: Mutex::default(),
        })
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no thread panics while it holds the lock")
    }

    /// Every turn up to the one that `ends_run` must be put, even with no bytes.
    pub fn put(&self, turn: Turn, bytes: Vec<u8>, ends_run: bool) -> Result<()> {
        let mut state = self.lock();
        let held = if turn == state.next || state.bytes_in_memory + bytes.capacity() <= self.budget
        {
            state.bytes_in_memory += bytes.capacity();
            Held::InMemory(bytes)
        } else {
            drop(state);
            let at = self.spill.append(&bytes)?;
            state = self.lock();
            Held::Spilled { at, len: bytes.len() }
        };
        state.early.insert(turn, (held, ends_run));
        let due = state.take_due(self.file);
        drop(state);
        for (start, held) in due {
            match held {
                Held::InMemory(bytes) => {
                    self.file.overwrite(start, &bytes)?;
                    self.lock().bytes_in_memory -= bytes.capacity();
                }
                Held::Spilled { at, len } => {
                    let mut bytes = Vec::<u8>::new();
                    self.spill.read(at, len, &mut bytes)?;
                    self.file.overwrite(start, &bytes)?;
                }
            }
        }
        Ok(())
    }

    /// Where each block starts.
    pub fn finish(self) -> BTreeMap<Turn, u64> {
        let mut state = self.lock();
        assert!(state.early.is_empty(), "a turn was left out");
        std::mem::take(&mut state.starts)
    }
}

impl State {
    /// The blocks whose turn has come, each with the room that it has been given in `file`.
    fn take_due(&mut self, file: &BlockFile) -> Vec<(u64, Held)> {
        let mut due = Vec::new();
        while let Some((held, ends_run)) = self.early.remove(&self.next) {
            let start = file.reserve(match &held {
                Held::InMemory(bytes) => bytes.len(),
                Held::Spilled { len, .. } => *len,
            });
            self.starts.insert(self.next, start);
            let (run, block) = self.next;
            self.next = if ends_run { (run + 1, 0) } else { (run, block + 1) };
            due.push((start, held));
        }
        due
    }
}
