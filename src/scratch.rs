//! Large working arrays, which leave the heap once a search has used its share of `--memory`.
//!
//! They then lie in mapped temporary files, which the system may write out and drop. Where an array
//! lies has no effect on any result.

use std::io::{self, Read};
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;
use memmap2::MmapMut;

/// These arrays get half of the memory, less this much. The rest is for all that is small, for each
/// thread's own buffers, and for what the allocator keeps after it is freed.
const RESERVED_BYTES: u64 = 32 << 20;
/// A smaller array is not worth a file.
const LEAST_MAPPED: usize = 1 << 16;

/// The bytes that may still go to the heap.
#[derive(Clone)]
pub struct Allowance(Arc<AtomicU64>);

pub enum Scratch<T> {
    /// With the allowance that it has been charged to.
    Heap(Vec<T>, Option<Allowance>),
    Mapped(MmapMut),
}

impl Allowance {
    pub fn within(memory: u64) -> Self {
        Self(Arc::new((memory / 2).saturating_sub(RESERVED_BYTES).into()))
    }

    pub fn zeroed<T: Pod>(&self, len: usize) -> Scratch<T> {
        let bytes = len * size_of::<T>();
        let take = |left: u64| left.checked_sub(bytes as u64);
        let is_charged = self.0.fetch_update(Relaxed, Relaxed, take).is_ok();
        // Without room on the disk either, the heap is still the best chance of an answer.
        match (!is_charged && bytes >= LEAST_MAPPED).then(|| mapped_zeros(bytes)) {
            Some(Ok(mapped)) => Scratch::Mapped(mapped),
            _ => Scratch::Heap(bytemuck::zeroed_vec(len), is_charged.then(|| self.clone())),
        }
    }
}

#[allow(unsafe_code)]
fn mapped_zeros(bytes: usize) -> io::Result<MmapMut> {
    /// Enough to make the calls few.
    const WRITTEN_AT_ONCE: usize = 1 << 16;
    // Written and not left a hole, as a full disk would then kill the process at a later write.
    let mut file = io::BufWriter::with_capacity(WRITTEN_AT_ONCE, tempfile::tempfile()?);
    io::copy(&mut io::repeat(0).take(bytes as u64), &mut file)?;
    let file = file.into_inner()?;
    // SAFETY: the file has no name, so nothing but this mapping can change it.
    unsafe { MmapMut::map_mut(&file) }
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self::Heap(Vec::new(), None)
    }
}

impl<T> Drop for Scratch<T> {
    fn drop(&mut self) {
        if let Self::Heap(items, Some(allowance)) = self {
            allowance.0.fetch_add(size_of_val(&items[..]) as u64, Relaxed);
        }
    }
}

impl<T: Pod> Deref for Scratch<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(items, _) => items,
            Self::Mapped(bytes) => bytemuck::cast_slice(bytes),
        }
    }
}

impl<T: Pod> DerefMut for Scratch<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Heap(items, _) => items,
            Self::Mapped(bytes) => bytemuck::cast_slice_mut(bytes),
        }
    }
}
