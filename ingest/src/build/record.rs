//! An edge as it is sorted.

use bytemuck::{Pod, Zeroable};

/// One entry of one matrix. It sorts by matrix, row, column and input row.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Record(u128);

impl Record {
    #[inline]
    pub fn new(matrix: u32, from: u32, to: u32, row: u32) -> Self {
        Self(
            u128::from(matrix) << 96
                | u128::from(from) << 64
                | u128::from(to) << 32
                | u128::from(row),
        )
    }

    /// Twice the layer's rank, plus one for the incoming direction.
    #[inline]
    pub fn matrix(self) -> u32 {
        (self.0 >> 96) as u32
    }

    #[inline]
    pub fn from(self) -> u32 {
        (self.0 >> 64) as u32
    }

    #[inline]
    pub fn to(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub fn row(self) -> u32 {
        self.0 as u32
    }
}

/// Sorts records that are in the order of their input rows, by a stable radix sort on the bits in
/// which they differ. In a bucket those are few.
pub fn radix_sort(records: &mut Vec<Record>, spare: &mut Vec<Record>) {
    const DIGIT_BITS: u32 = 11;
    let mut differing =
        records.iter().fold(0, |bits, record| bits | (record.0 ^ records[0].0)) >> 32 << 32;
    spare.resize(records.len(), Record::default());
    while differing != 0 {
        let shift = differing.trailing_zeros();
        let digit = |record: &Record| (record.0 >> shift) as usize % (1 << DIGIT_BITS);
        let mut next = [0u32; 1 << DIGIT_BITS];
        records.iter().for_each(|record| next[digit(record)] += 1);
        next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for record in records.iter() {
            spare[next[digit(record)] as usize] = *record;
            next[digit(record)] += 1;
        }
        std::mem::swap(records, spare);
        differing &= !(((1 << DIGIT_BITS) - 1) << shift);
    }
}
