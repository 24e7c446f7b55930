//! A set of nodes that all threads fill at once.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use roaring::RoaringBitmap;

pub struct Bits(Vec<AtomicU64>);

impl Bits {
    pub fn new(size: usize) -> Self {
        Self((0..size.div_ceil(64)).map(|_| AtomicU64::new(0)).collect())
    }

    #[inline]
    pub fn insert(&self, member: u32) {
        if let Some(word) = self.0.get(member as usize / 64) {
            word.fetch_or(1 << (member % 64), Relaxed);
        }
    }

    pub fn into_set(self) -> RoaringBitmap {
        let bytes: Vec<[u8; 8]> =
            self.0.into_iter().map(|word| word.into_inner().to_le_bytes()).collect();
        RoaringBitmap::from_lsb0_bytes(0, bytes.as_flattened())
    }
}
