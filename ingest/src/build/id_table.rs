//! The hash table of one partition's ids.

use hashbrown::HashTable;
use xxhash_rust::xxh3::xxh3_64;

/// pandas writes the id 7 as `7.0` once its column has a null, so the two must meet.
#[inline]
pub fn without_point_zero(id: &[u8]) -> &[u8] {
    match id {
        [whole @ .., b'.', b'0']
            if whole.iter().all(|byte| byte.is_ascii_digit() || *byte == b'-') =>
        {
            whole
        }
        _ => id,
    }
}

#[inline]
pub fn hash(id: &[u8]) -> u64 {
    xxh3_64(without_point_zero(id))
}

/// An id's first bytes and its length. Most ids fit, and are then compared without reading their text.
#[derive(Clone, Copy, PartialEq)]
struct Prefix([u32; 4]);

impl Prefix {
    const BYTES: usize = 15;

    #[inline]
    fn of(id: &[u8]) -> Self {
        let packed = match (id.first_chunk(), id[..id.len().min(Self::BYTES)].last_chunk()) {
            // Two loads that overlap, in place of a copy of variable length.
            (Some(first), Some(last)) => {
                let last =
                    u128::from(u64::from_le_bytes(*last)) << (8 * (id.len().min(Self::BYTES) - 8));
                u128::from(u64::from_le_bytes(*first)) | last
            }
            _ => id.iter().rev().fold(0, |packed, &byte| packed << 8 | u128::from(byte)),
        };
        Self(bytemuck::cast(packed | (id.len().min(255) as u128) << 120))
    }
}

/// A distinct id.
#[derive(Clone, Copy)]
pub struct Id {
    hash: u64,
    pub node_type: u32,
    /// Its place in order of arrival.
    pub index: u32,
}

/// The distinct ids of one partition.
#[derive(Default)]
pub struct IdTable {
    table: HashTable<(Prefix, u32)>,
    /// In order of arrival.
    pub ids: Vec<Id>,
    text: Vec<u8>,
    text_ends: Vec<usize>,
}

impl IdTable {
    pub fn text(&self, index: u32) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |before| self.text_ends[before as usize]);
        &self.text[start..self.text_ends[index as usize]]
    }

    #[inline]
    pub fn find(&self, hash: u64, id: &[u8]) -> Option<u32> {
        let prefix = Prefix::of(id);
        let is_it = |&(own, index): &(Prefix, u32)| {
            own == prefix && (id.len() <= Prefix::BYTES || self.text(index) == id)
        };
        self.table.find(hash, is_it).map(|&(_, index)| index)
    }

    pub fn insert(&mut self, hash: u64, id: &[u8], node_type: u32) -> u32 {
        let index = self.ids.len() as u32;
        self.text.extend_from_slice(id);
        self.text_ends.push(self.text.len());
        self.ids.push(Id { hash, node_type, index });
        self.table.insert_unique(hash, (Prefix::of(id), index), |&(_, index)| {
            self.ids[index as usize].hash
        });
        index
    }

    pub fn clear(&mut self) {
        self.table.clear();
        self.text.clear();
        self.text_ends.clear();
        self.ids.clear();
    }

    /// The ids from the `from`-th on, in the order of their node numbers.
    pub fn sorted(&self, from: usize) -> Vec<Id> {
        let mut sorted = self.ids[from..].to_vec();
        let key = |id: &Id| u128::from(id.node_type) << 64 | u128::from(id.hash);
        sorted.sort_unstable_by_key(key);
        for alike in sorted.chunk_by_mut(|a, b| key(a) == key(b)).filter(|alike| alike.len() > 1) {
            alike.sort_unstable_by_key(|id| self.text(id.index));
        }
        sorted
    }
}
