//! What all the readers of one job share.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{io, thread};

use tempfile::NamedTempFile;

use crate::error::{IoContext, Result};
use crate::monitor::Monitor;
use crate::options::{IngestOptions, TextOptions};
use crate::spill::BlockFile;

/// How often a waiting thread looks for a request to stop: too soon for a person to notice.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub struct Context {
    pub options: IngestOptions,
    /// A folder for temporary files.
    pub scratch: PathBuf,
    waiting_rows: OnceLock<Result<BlockFile>>,
    stopped: AtomicBool,
    unreported_bytes: AtomicU64,
}

impl Context {
    /// For a look at a file outside an ingest.
    pub fn for_text(text: TextOptions) -> Arc<Self> {
        Self::new(&IngestOptions { text, ..IngestOptions::default() }, &std::env::temp_dir())
    }

    pub fn new(options: &IngestOptions, scratch: &Path) -> Arc<Self> {
        Arc::new(Self {
            options: options.clone(),
            waiting_rows: OnceLock::new(),
            scratch: scratch.to_owned(),
            stopped: AtomicBool::new(false),
            unreported_bytes: AtomicU64::new(0),
        })
    }

    /// Runs `work` while another thread tells `monitor` of the bytes read, and the readers of its
    /// request to stop. Readers outlive any borrow of the monitor, so they cannot ask it themselves.
    pub fn watched<T>(&self, monitor: &dyn Monitor, work: impl FnOnce() -> T) -> T {
        thread::scope(|scope| {
            let (_working, done) = channel::<()>();
            scope.spawn(move || {
                let mut working = true;
                while working {
                    working = done.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout);
                    self.stopped.store(monitor.should_stop(), Relaxed);
                    monitor.advance(self.unreported_bytes.swap(0, Relaxed));
                }
            });
            work()
        })
    }

    /// Counts so many `bytes` as read. Fails once the job has been asked to stop.
    pub fn advance(&self, bytes: u64) -> io::Result<()> {
        self.unreported_bytes.fetch_add(bytes, Relaxed);
        if self.stopped.load(Relaxed) { Err(io::Error::other("interrupted")) } else { Ok(()) }
    }

    /// One file for the rows that all readers set aside, so that few files are open at once.
    pub fn waiting_rows(&self) -> Result<&BlockFile> {
        let file = self.waiting_rows.get_or_init(|| BlockFile::temporary(&self.scratch));
        file.as_ref().map_err(Clone::clone)
    }

    pub fn temporary_file(&self) -> Result<NamedTempFile> {
        NamedTempFile::new_in(&self.scratch).or_cannot("write in", &self.scratch)
    }
}
