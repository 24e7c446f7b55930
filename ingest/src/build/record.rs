//! An edge as it is sorted.

use crate::store::chunk::CHUNK_ROWS;

/// One entry of one matrix. It sorts by matrix, row, column and input row.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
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

/// How the records of one bucket are spilled, in about 9 bytes in place of 16.
///
/// They are close together in the order, so their matrix and row count from the bucket's first. And
/// a block holds one batch, so their input rows count from that batch's first.
#[derive(Clone, Copy)]
pub struct Packing {
    first: u64,
    bytes: usize,
}

impl Packing {
    const ROW_BITS: u32 = CHUNK_ROWS.ilog2();
    /// The input row and the column.
    const FIXED_BITS: u32 = Self::ROW_BITS + u32::BITS;

    /// For records from `first` to `last`, both included.
    pub fn between(first: Record, last: Record) -> Self {
        let [first, last] = [first, last].map(|record| (record.0 >> 64) as u64);
        let bits = Self::FIXED_BITS + (u64::BITS - (last - first).leading_zeros());
        Self { first, bytes: bits.div_ceil(8) as usize }
    }

    #[inline]
    pub fn push(self, record: Record, first_row: u32, bytes: &mut Vec<u8>) {
        let packed = u128::from((record.0 >> 64) as u64 - self.first) << Self::FIXED_BITS
            | u128::from(record.to()) << Self::ROW_BITS
            | u128::from(record.row() - first_row);
        // A copy of fixed length is one instruction.
        let end = bytes.len() + self.bytes;
        bytes.extend_from_slice(&packed.to_le_bytes());
        bytes.truncate(end);
    }

    /// Moves what was pushed to `bytes` to the end of `records`.
    pub fn unpack(self, bytes: &mut Vec<u8>, first_row: u32, records: &mut Vec<Record>) {
        let (count, mask) = (bytes.len() / self.bytes, u128::MAX >> (128 - 8 * self.bytes));
        bytes.extend_from_slice(&[0; size_of::<u128>()]);
        records.extend((0..count).map(|index| {
            let whole = &bytes[index * self.bytes..][..size_of::<u128>()];
            let packed = bytemuck::pod_read_unaligned::<u128>(whole).to_le() & mask;
            let leading = (packed >> Self::FIXED_BITS) as u64 + self.first;
            let row = first_row + packed as u32 % CHUNK_ROWS as u32;
            Record::new(
                (leading >> 32) as u32,
                leading as u32,
                (packed >> Self::ROW_BITS) as u32,
                row,
            )
        }));
        bytes.clear();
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ends_of_a_bucket_of_any_span_come_back() {
        let (most, first_row) = (u32::MAX - 1, 2_000_000_000);
        let first = Record::new(3, 1000, most, first_row + 65_535);
        for (matrix, from) in
            [(3, 1000), (3, 1255), (3, 1256), (3, most), (4, 0), (2_000_001, most)]
        {
            let pushed = [first, Record::new(matrix, from, most, first_row), first];
            let packing = Packing::between(first, pushed[1]);
            let (mut bytes, mut records) = (Vec::new(), Vec::new());
            pushed.iter().for_each(|&record| packing.push(record, first_row, &mut bytes));
            packing.unpack(&mut bytes, first_row, &mut records);
            assert!(records == pushed, "up to row {from} of matrix {matrix}");
        }
    }
}
