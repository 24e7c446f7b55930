//! Input that arrives once and in order: standard input, named pipes, and members of archives.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};

use super::Context;
use super::context::POLL_INTERVAL;
use crate::error::Result;
use crate::spill::BlockFile;

/// A pipe holds this much on Linux.
const BLOCK_BYTES: usize = 1 << 16;
/// Enough that the reading thread rarely waits for the parsing one.
const BLOCKS_AHEAD: usize = 16;

/// Reads on a thread of its own, so that a wait for a slow writer can be interrupted.
pub struct Pump {
    blocks: Receiver<io::Result<Vec<u8>>>,
    block: Cursor<Vec<u8>>,
    /// A failure is told to every later read, which must not take it for the end.
    failure: Option<String>,
    context: Arc<Context>,
}

/// The thread's end of a [`Pump`].
pub struct Intake(SyncSender<io::Result<Vec<u8>>>);

impl Intake {
    /// Passes on all of `reader`, or as much as is wanted.
    pub fn take(&self, mut reader: impl Read) -> io::Result<()> {
        loop {
            let mut block = vec![0; BLOCK_BYTES];
            match reader.read(&mut block) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                read => block.truncate(read?),
            }
            if block.is_empty() || self.0.send(Ok(block)).is_err() {
                return Ok(());
            }
        }
    }
}

impl Pump {
    pub fn start(
        feed: impl FnOnce(&Intake) -> io::Result<()> + Send + 'static,
        context: &Arc<Context>,
    ) -> Self {
        let (sender, blocks) = sync_channel(BLOCKS_AHEAD);
        std::thread::spawn(move || {
            let intake = Intake(sender);
            let fed = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| feed(&intake)));
            if let Err(cause) = fed.unwrap_or_else(|_| Err(io::Error::other("it is damaged"))) {
                // If this fails, nobody is reading any more.
                let _ = intake.0.send(Err(cause));
            }
        });
        Self { blocks, block: Cursor::default(), failure: None, context: context.clone() }
    }
}

impl Read for Pump {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.block.position() == self.block.get_ref().len() as u64 {
            if let Some(failure) = &self.failure {
                return Err(io::Error::other(failure.clone()));
            }
            match self.blocks.recv_timeout(POLL_INTERVAL) {
                Ok(Ok(block)) => self.block = Cursor::new(block),
                Ok(Err(cause)) => self.failure = Some(cause.to_string()),
                Err(RecvTimeoutError::Timeout) => self.context.advance(0)?,
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            }
        }
        self.block.read(into)
    }
}

/// A pipe that can be read again. What has been read is kept on disk for as long as anything could
/// still ask for it, so a table that is read in one pass leaves only its first rows there.
pub struct Pipe {
    pump: Mutex<Pump>,
    kept: BlockFile,
}

impl Pipe {
    /// `open` runs on the pump's thread, as opening a named pipe waits for its writer.
    pub fn new<R: Read>(
        open: impl FnOnce() -> io::Result<R> + Send + 'static,
        context: &Arc<Context>,
    ) -> Result<Arc<Self>> {
        let kept = BlockFile::temporary(&context.scratch)?;
        let pump = Mutex::new(Pump::start(|intake| intake.take(open()?), context));
        Ok(Arc::new(Self { pump, kept }))
    }

    pub fn reader(self: &Arc<Self>) -> impl Read + Send + use<> {
        Replay { pipe: self.clone(), position: 0 }
    }
}

struct Replay {
    pipe: Arc<Pipe>,
    position: u64,
}

impl Read for Replay {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let Pipe { pump, kept } = &*self.pipe;
        let mut pump = pump.lock().expect("no thread panics while it holds the lock");
        let unread = kept.len().saturating_sub(self.position).min(into.len() as u64) as usize;
        let count = if unread > 0 {
            kept.read_at(self.position, &mut into[..unread]).map_err(io::Error::other)?;
            unread
        } else {
            let count = pump.read(into)?;
            if Arc::strong_count(&self.pipe) > 1 {
                kept.append(&into[..count]).map_err(io::Error::other)?;
            }
            count
        };
        self.position += count as u64;
        Ok(count)
    }
}
