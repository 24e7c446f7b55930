//! Files that many threads append blocks to, and blocks that are split into buckets.
//!
//! Everything that grows with the input passes through these files. While memory is plentiful the
//! page cache holds them, so small and huge inputs take the same path.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use bytemuck::Pod;
use rayon::prelude::*;

use crate::error::{IoContext, Result};
use crate::store::manifest::Extent;

/// Ids are spread over this many partitions by their hash.
pub const PARTITIONS: usize = 256;

pub struct BlockFile {
    file: File,
    /// For messages.
    path: PathBuf,
    len: AtomicU64,
}

/// Where a block's buckets lie.
struct Buckets {
    at: u64,
    /// In bytes from `at`.
    ends: Vec<u32>,
}

impl Buckets {
    fn range(&self, bucket: usize) -> Range<usize> {
        bucket.checked_sub(1).map_or(0, |before| self.ends[before]) as usize
            ..self.ends[bucket] as usize
    }
}

impl BlockFile {
    pub fn create(path: &Path) -> Result<Self> {
        let file = File::create_new(path).or_cannot("create", path)?;
        Ok(Self { file, path: path.to_owned(), len: AtomicU64::new(0) })
    }

    /// A file without a name, which the system removes however the process ends.
    pub fn temporary(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).or_cannot("write in", folder)?;
        Ok(Self { file, path: folder.to_owned(), len: AtomicU64::new(0) })
    }

    pub fn len(&self) -> u64 {
        self.len.load(Ordering::Relaxed)
    }

    /// Returns where so many `bytes` may be written.
    pub fn reserve(&self, bytes: usize) -> u64 {
        self.len.fetch_add(bytes as u64, Ordering::Relaxed)
    }

    /// Returns where the items were put.
    pub fn append<T: Pod>(&self, items: &[T]) -> Result<u64> {
        let at = self.reserve(size_of_val(items));
        self.overwrite(at, items)?;
        Ok(at)
    }

    pub fn overwrite<T: Pod>(&self, at: u64, items: &[T]) -> Result<()> {
        self.file.write_all_at(bytemuck::cast_slice(items), at).or_cannot("write", &self.path)
    }

    pub fn append_extent<T: Pod>(&self, items: &[T]) -> Result<Extent> {
        self.write_extent(self.reserve(size_of_val(items)), items)
    }

    /// Fills room that has been reserved `at` that place.
    pub fn write_extent<T: Pod>(&self, at: u64, items: &[T]) -> Result<Extent> {
        self.overwrite(at, items)?;
        let crc = crc32fast::hash(bytemuck::cast_slice(items));
        Ok(Extent { at, len: size_of_val(items) as u64, crc })
    }

    /// Writes the buckets as one block, and empties them.
    fn append_buckets(&self, buckets: &mut [Vec<u8>], joined: &mut Vec<u8>) -> Result<Buckets> {
        joined.clear();
        let end_of = |bucket: &mut Vec<u8>| {
            joined.append(bucket);
            joined.len() as u32
        };
        let ends = buckets.iter_mut().map(end_of).collect();
        Ok(Buckets { at: self.append(joined)?, ends })
    }

    /// Adds `count` items, read from byte `at`, to `items`.
    pub fn read<T: Pod>(&self, at: u64, count: usize, items: &mut Vec<T>) -> Result<()> {
        let start = items.len();
        items.resize(start + count, T::zeroed());
        self.read_at(at, bytemuck::cast_slice_mut(&mut items[start..]))
    }

    pub fn read_at(&self, at: u64, bytes: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(bytes, at).or_cannot("read a file in", &self.path)
    }

    /// Adds one bucket of a block to `bytes`.
    fn read_bucket(&self, block: &Buckets, bucket: usize, bytes: &mut Vec<u8>) -> Result<()> {
        let range = block.range(bucket);
        self.read(block.at + range.start as u64, range.len(), bytes)
    }

    /// Gives the room back. If that fails, it comes back when the file is closed.
    pub fn discard(&self) {
        let _ = self.file.set_len(0);
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().or_cannot("write", &self.path)
    }
}

/// A spill of numbered items, such as partitions, that gives its room back as they are used up.
///
/// Each of its files holds a run of the items. So a phase that turns one spill into another never has
/// both whole on the disk, and threads do not all wait for one file's lock.
pub struct SplitSpill {
    /// Each with how many of its items are still needed.
    files: Vec<(BlockFile, AtomicUsize)>,
    items_per_file: usize,
}

/// Where a block's buckets lie in each file of a [`SplitSpill`].
pub struct SplitBuckets(Vec<Buckets>);

impl SplitSpill {
    /// An eighth of a spill lingers at most, and a block's share of a file is still worth a write.
    const FILES: usize = 8;

    pub fn new(folder: &Path, items: usize) -> Result<Self> {
        let items_per_file = items.div_ceil(Self::FILES).max(1);
        let file = |first: usize| {
            Ok((BlockFile::temporary(folder)?, items_per_file.min(items - first).into()))
        };
        let files = (0..items).step_by(items_per_file).map(file).collect::<Result<_>>()?;
        Ok(Self { files, items_per_file })
    }

    /// All the bytes that have been written.
    pub fn len(&self) -> u64 {
        self.files.iter().map(|(file, _)| file.len()).sum()
    }

    pub fn file_of(&self, item: usize) -> &BlockFile {
        &self.files[item / self.items_per_file].0
    }

    /// Writes a bucket for each item, and empties them.
    pub fn append_buckets(
        &self,
        buckets: &mut [Vec<u8>],
        joined: &mut Vec<u8>,
    ) -> Result<SplitBuckets> {
        let shares = self.files.iter().zip(buckets.chunks_mut(self.items_per_file));
        let written = shares.map(|((file, _), share)| file.append_buckets(share, joined));
        written.collect::<Result<_>>().map(SplitBuckets)
    }

    /// Adds the bucket that a block has for `item` to `bytes`.
    pub fn read_bucket(
        &self,
        block: &SplitBuckets,
        item: usize,
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        let (share, bucket) = (&block.0[item / self.items_per_file], item % self.items_per_file);
        self.file_of(item).read_bucket(share, bucket, bytes)
    }

    /// Says that `item` will not be read again.
    pub fn release(&self, item: usize) {
        let (file, needed) = &self.files[item / self.items_per_file];
        if needed.fetch_sub(1, Ordering::AcqRel) == 1 {
            file.discard();
        }
    }

    /// Says so of every item. Freeing a large file takes a while, so all threads help.
    pub fn release_all(&self) {
        self.files.par_iter().with_max_len(1).for_each(|(file, _)| file.discard());
    }
}

impl Drop for SplitSpill {
    fn drop(&mut self) {
        self.release_all();
    }
}

/// Records that are spread over partitions on disk, so that all those of one key can be read together.
pub struct Partitions {
    file: BlockFile,
    blocks: Vec<Buckets>,
    buckets: Vec<Vec<u8>>,
    joined: Vec<u8>,
    pending_bytes: usize,
}

impl Partitions {
    /// Gives each partition a share of a block that is worth a read.
    const BLOCK_BYTES: usize = 4 << 20;

    pub fn new(folder: &Path) -> Result<Self> {
        let (file, buckets) = (BlockFile::temporary(folder)?, vec![Vec::new(); PARTITIONS]);
        Ok(Self { file, blocks: Vec::new(), buckets, joined: Vec::new(), pending_bytes: 0 })
    }

    /// Has `write` append a record to the partition of `key`.
    pub fn push(&mut self, key: &[u8], write: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let bucket = &mut self.buckets[xxhash_rust::xxh3::xxh3_64(key) as usize % PARTITIONS];
        let before = bucket.len();
        write(bucket);
        self.pending_bytes += bucket.len() - before;
        if self.pending_bytes > Self::BLOCK_BYTES {
            self.blocks.push(self.file.append_buckets(&mut self.buckets, &mut self.joined)?);
            // One busy key after another would leave every bucket as large as a block.
            self.buckets
                .iter_mut()
                .for_each(|bucket| bucket.shrink_to(2 * Self::BLOCK_BYTES / PARTITIONS));
            self.pending_bytes = 0;
        }
        Ok(())
    }

    /// Calls `visit` with each run of whole records of a partition, in the order written.
    pub fn read(&self, partition: usize, mut visit: impl FnMut(&[u8])) -> Result<()> {
        let mut bytes = Vec::new();
        for block in &self.blocks {
            bytes.clear();
            self.file.read_bucket(block, partition, &mut bytes)?;
            visit(&bytes);
        }
        visit(&self.buckets[partition]);
        Ok(())
    }
}
