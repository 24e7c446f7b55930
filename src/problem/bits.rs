//! A set of rows or nodes that all threads fill at once.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gmmf_ingest::Result;
use roaring::RoaringBitmap;

use super::grader::Grader;
use super::watch::Watch;

pub struct Bits(Vec<AtomicU64>);

impl Bits {
    pub fn new(size: usize) -> Self {
        Self((0..size.div_ceil(64)).map(|_| AtomicU64::new(0)).collect())
    }

    /// The rows at which a test that is not graded gives another answer than for a null.
    pub fn unlike_null(grader: &Grader, watch: Watch) -> Result<Self> {
        let (bits, null) = (Self::new(grader.columns[0].row_count()), grader.of_null());
        grader.columns[0].for_each_chunk(|chunk| {
            watch.check()?;
            // A word at a time, as an atomic write costs several times what a test does.
            let (mut index, mut word) = (0, 0);
            chunk.for_each(|row, cell| {
                if row as usize / 64 != index {
                    bits.add_word(index, word);
                    (index, word) = (row as usize / 64, 0);
                }
                word |= u64::from(grader.of_cell(row, cell).is_ok_and(|grade| grade != null))
                    << (row % 64);
            });
            bits.add_word(index, word);
            Ok(())
        })?;
        Ok(bits)
    }

    #[inline]
    fn add_word(&self, index: usize, word: u64) {
        if let Some(known) = self.0.get(index).filter(|_| word != 0) {
            known.fetch_or(word, Relaxed);
        }
    }

    #[inline]
    pub fn insert(&self, member: u32) {
        self.add_word(member as usize / 64, 1 << (member % 64));
    }

    #[inline]
    pub fn contains(&self, member: u32) -> bool {
        self.0
            .get(member as usize / 64)
            .is_some_and(|word| word.load(Relaxed) >> (member % 64) & 1 == 1)
    }

    pub fn into_set(self) -> RoaringBitmap {
        let bytes: Vec<[u8; 8]> =
            self.0.into_iter().map(|word| word.into_inner().to_le_bytes()).collect();
        RoaringBitmap::from_lsb0_bytes(0, bytes.as_flattened())
    }
}
