//! Numbers distinct names, from many threads.

use std::sync::Mutex;

use foldhash::HashMap;

/// The numbers depend on which thread came first, so they never reach a store.
#[derive(Default)]
pub struct Interner(Mutex<HashMap<Vec<u8>, u32>>);

/// The names in sorted order, and each number's place in that order.
#[derive(Default)]
pub struct Ranked {
    pub names: Vec<Vec<u8>>,
    pub rank_of_code: Vec<u32>,
}

impl Interner {
    pub fn code(&self, name: &[u8]) -> u32 {
        let mut codes = self.0.lock().expect("no thread panics while it holds the lock");
        let next = codes.len() as u32;
        codes.get(name).copied().unwrap_or_else(|| *codes.entry(name.to_owned()).or_insert(next))
    }

    pub fn ranked(self) -> Ranked {
        let mut entries: Vec<_> = self.0.into_inner().unwrap_or_default().into_iter().collect();
        entries.sort_unstable();
        let mut rank_of_code = vec![0; entries.len()];
        entries.iter().zip(0..).for_each(|((_, code), rank)| rank_of_code[*code as usize] = rank);
        Ranked { names: entries.into_iter().map(|(name, _)| name).collect(), rank_of_code }
    }
}
