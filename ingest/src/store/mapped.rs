//! Memory-mapped data files.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use bytemuck::Pod;
use foldhash::HashSet;
use memmap2::{Advice, Mmap, UncheckedAdvice};
use rayon::prelude::*;

use super::manifest::{DataFile, Extent, Manifest};
use crate::error::{IoContext, Result, damaged};

#[allow(unsafe_code)]
pub(super) fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: a mapping is sound while the file does not change. gmmf never writes to a data or
    // spool file after mapping it; a rebuild makes new files and only unlinks the old ones.
    unsafe { Mmap::map(file) }
}

/// All data files of one store, mapped at once so that they outlive a rebuild.
pub(crate) struct MappedFiles {
    pub store: PathBuf,
    maps: Vec<Mmap>,
    /// The blocks whose checksums have been confirmed.
    confirmed: Mutex<HashSet<(DataFile, Extent)>>,
    is_scattered: AtomicBool,
}

impl MappedFiles {
    pub fn open(store: &Path, manifest: &Manifest) -> Result<Self> {
        let open = |file: &DataFile| {
            let path = store.join(&manifest.generation).join(file.name());
            let handle = match File::open(&path) {
                Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                    return Err(damaged(store, format!("{} is missing", file.name())));
                }
                opened => opened.or_cannot("open", &path)?,
            };
            let mapped = map(&handle).or_cannot("map", &path)?;
            let found = mapped.len() as u64;
            let expected = manifest.file_lengths[*file as usize];
            if found != expected {
                let problem = format!("{} has {found} bytes instead of {expected}", file.name());
                return Err(damaged(store, problem));
            }
            Ok(mapped)
        };
        let maps = DataFile::ALL.iter().map(open).collect::<Result<_>>()?;
        Ok(Self {
            store: store.to_owned(),
            maps,
            confirmed: Mutex::default(),
            is_scattered: false.into(),
        })
    }

    /// Tells the system whether the files are about to be read here and there. It is only a hint.
    pub fn expect_scattered_reads(&self, is_scattered: bool) {
        let advice = if is_scattered { Advice::Random } else { Advice::Normal };
        self.is_scattered.store(is_scattered, Relaxed);
        self.maps.iter().for_each(|map| _ = map.advise(advice));
    }

    /// Has every checksum confirmed anew.
    pub fn forget_checksums(&self) {
        self.confirmed().clear();
    }

    fn confirmed(&self) -> MutexGuard<'_, HashSet<(DataFile, Extent)>> {
        self.confirmed.lock().expect("no thread panics while it holds the lock")
    }

    /// The array at `extent`, after its checksum has been confirmed.
    pub fn array<T: Pod>(&self, file: DataFile, extent: Extent) -> Result<&[T]> {
        let fault = |what: &str| {
            damaged(
                &self.store,
                format!("the block at byte {} of {} {what}", extent.at, file.name()),
            )
        };
        let tail = self.maps[file as usize].get(extent.at as usize..);
        let bytes = tail.and_then(|tail| tail.get(..extent.len as usize));
        let bytes = bytes.ok_or_else(|| fault("lies outside the file"))?;
        // The lock is not held meanwhile: the sum runs on the thread pool, where that could deadlock.
        if !self.confirmed().contains(&(file, extent)) {
            // A checksum reads in order, whatever else goes on.
            let fetch = |start: usize, len: usize| {
                if self.is_scattered.load(Relaxed) {
                    let _ = self.maps[file as usize].advise_range(
                        Advice::WillNeed,
                        extent.at as usize + start,
                        len,
                    );
                }
            };
            if checksum(bytes, fetch) != extent.crc {
                return Err(fault("fails its checksum"));
            }
            self.confirmed().insert((file, extent));
        }
        if bytes.is_empty() {
            return Ok(&[]);
        }
        bytemuck::try_cast_slice(bytes).map_err(|_| fault("is misaligned"))
    }
}

impl Drop for MappedFiles {
    /// Unmapping runs on one thread, and would be a tenth of a search, so all threads release pages.
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        const PIECE: usize = 16 << 20;
        for map in self.maps.iter().filter(|map| map.len() > PIECE) {
            map.par_chunks(PIECE).enumerate().for_each(|(index, piece)| {
                let (advice, start) = (UncheckedAdvice::DontNeed, index * PIECE);
                // SAFETY: the mapping is a read-only view of a file, so no content is lost.
                // If this fails, unmapping releases the pages anyway.
                let _ = unsafe { map.unchecked_advise_range(advice, start, piece.len()) };
            });
        }
    }
}

/// `fetch` is told the start and the length of each piece before it is read.
fn checksum(bytes: &[u8], fetch: impl Fn(usize, usize) + Sync) -> u32 {
    const PIECE: usize = 4 << 20;
    if bytes.len() <= PIECE {
        fetch(0, bytes.len());
        return crc32fast::hash(bytes);
    }
    let pieces = bytes.par_chunks(PIECE).enumerate().map(|(index, piece)| {
        fetch(index * PIECE, piece.len());
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(piece);
        hasher
    });
    let whole = pieces.reduce(crc32fast::Hasher::new, |mut left, right| {
        left.combine(&right);
        left
    });
    whole.finalize()
}
