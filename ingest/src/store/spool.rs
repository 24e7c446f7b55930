//! Arrays that leave the heap once they are large.

use std::env::temp_dir;
use std::fs::File;
use std::io::Write;
use std::ops::Deref;

use bytemuck::Pod;
use memmap2::Mmap;

use super::mapped::map;
use crate::error::{IoContext, Result};

const HEAP_BYTES: usize = 1 << 20;

/// An array being written. Past 1 MiB it goes to an unnamed temporary file.
pub struct Spool<T> {
    pending: Vec<T>,
    file: Option<File>,
    flushed: usize,
}

/// A finished [`Spool`].
pub enum Spooled<T> {
    /// It stayed small.
    Heap(Vec<T>),
    /// It is mapped from its file.
    Mapped(Mmap),
}

impl<T> Default for Spool<T> {
    fn default() -> Self {
        Self { pending: Vec::new(), file: None, flushed: 0 }
    }
}

impl<T: Pod> Spool<T> {
    /// The items written so far.
    pub fn count(&self) -> usize {
        self.flushed + self.pending.len()
    }

    /// Appends one item.
    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.pending.push(item);
        if size_of_val(&self.pending[..]) < HEAP_BYTES { Ok(()) } else { self.flush() }
    }

    /// Appends `items`.
    pub fn extend(&mut self, items: &[T]) -> Result<()> {
        self.pending.extend_from_slice(items);
        if size_of_val(&self.pending[..]) < HEAP_BYTES { Ok(()) } else { self.flush() }
    }

    fn flush(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile().or_cannot("make a file in", &temp_dir())?),
        };
        file.write_all(bytemuck::cast_slice(&self.pending)).or_cannot("write in", &temp_dir())?;
        self.flushed += self.pending.len();
        self.pending.clear();
        Ok(())
    }

    /// Ends the writing.
    pub fn finish(mut self) -> Result<Spooled<T>> {
        if self.file.is_some() {
            self.flush()?;
        }
        match self.file {
            Some(file) => map(&file).map(Spooled::Mapped).or_cannot("map a file in", &temp_dir()),
            None => Ok(Spooled::Heap(self.pending)),
        }
    }
}

impl<T: Pod> Deref for Spooled<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(bytes) => bytemuck::cast_slice(bytes),
        }
    }
}
