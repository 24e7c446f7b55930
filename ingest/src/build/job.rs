//! One ingest's files, threads and memory budget.

use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use rayon::prelude::*;

use crate::error::Result;
use crate::monitor::Monitor;
use crate::options::IngestOptions;
use crate::spill::{BlockFile, SplitSpill};
use crate::store::manifest::DataFile;

/// What every phase needs.
pub struct Job<'a> {
    pub options: &'a IngestOptions,
    pub monitor: &'a dyn Monitor,
    pub out: &'a Path,
    /// Holds the data files and the unnamed spill files.
    folder: &'a Path,
    files: Vec<BlockFile>,
}

impl<'a> Job<'a> {
    pub fn new(
        options: &'a IngestOptions,
        monitor: &'a dyn Monitor,
        out: &'a Path,
        folder: &'a Path,
    ) -> Result<Self> {
        let files = DataFile::ALL.iter().map(|file| BlockFile::create(&folder.join(file.name())));
        Ok(Self { options, monitor, out, folder, files: files.collect::<Result<_>>()? })
    }

    pub fn file(&self, file: DataFile) -> &BlockFile {
        &self.files[file as usize]
    }

    pub fn spill(&self) -> Result<BlockFile> {
        BlockFile::temporary(self.folder)
    }

    pub fn split_spill(&self, items: usize) -> Result<SplitSpill> {
        SplitSpill::new(self.folder, items)
    }

    /// Half the budget: the rest is for decoders, indexes and the allocator's slack.
    pub fn working_bytes(&self) -> usize {
        /// With less, not even one batch could be worked on.
        const LEAST: u64 = 8 << 20;
        (self.options.memory / 2).max(LEAST) as usize
    }

    /// How many threads the budget allows, if each needs `bytes`.
    pub fn workers(&self, bytes: usize) -> usize {
        (self.working_bytes() / bytes.max(1)).clamp(1, rayon::current_num_threads())
    }

    /// Maps `0..count` in order, on at most `workers` threads, each with a state of its own. If `work`
    /// is called for an index, it is for all earlier ones too, even after a failure.
    pub fn for_each_index<S: Default, T: Send>(
        &self,
        count: usize,
        workers: usize,
        work: impl Fn(&mut S, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let worker = |_| -> Result<Vec<(usize, T)>> {
            let mut state = S::default();
            let indexes = std::iter::repeat_with(|| next.fetch_add(1, Relaxed))
                .take_while(|&index| index < count);
            let step = |index| {
                let done = work(&mut state, index)?;
                self.advance(1).map(|()| (index, done))
            };
            indexes.map(step).collect::<Result<_>>().inspect_err(|_| next.store(count, Relaxed))
        };
        let done: Vec<_> =
            (0..workers).into_par_iter().with_max_len(1).map(worker).collect::<Result<_>>()?;
        let mut done: Vec<_> = done.into_iter().flatten().collect();
        done.sort_unstable_by_key(|(index, _)| *index);
        Ok(done.into_iter().map(|(_, result)| result).collect())
    }

    pub fn advance(&self, steps: u64) -> Result<()> {
        self.monitor.advance(steps);
        self.proceed()
    }

    /// Fails once the job has been asked to stop. It is cheap enough to ask for each block.
    pub fn proceed(&self) -> Result<()> {
        if self.monitor.should_stop() {
            Err(super::interrupted(self.out.display()))
        } else {
            Ok(())
        }
    }

    /// Runs `work` while another thread sends the data files to disk, so that little is left to wait for.
    pub fn flushing_meanwhile<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        /// Short, so that little is left to write at the end.
        const PAUSE: Duration = Duration::from_millis(50);
        let sync = || self.files.iter().try_for_each(BlockFile::sync);
        std::thread::scope(|scope| {
            let (working, done) = channel::<()>();
            let flusher = scope.spawn(move || {
                while done.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                    sync()?;
                }
                Ok(())
            });
            let result = work();
            drop(working);
            let flushed = flusher.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            // What has failed or been stopped is about to be removed, and is not worth the wait.
            result.and_then(|value| flushed.and_then(|()| sync()).map(|()| value))
        })
    }
}
