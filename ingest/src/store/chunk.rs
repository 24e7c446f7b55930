//! A chunk: the values of one kind that a column has in a run of at most 65,536 rows.
//!
//! A run whose values are of several kinds has a chunk for each, so no value is ever converted.

use bytemuck::{Pod, Zeroable};

use crate::value::{List, Value};

pub(crate) const CHUNK_ROWS: usize = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Bool,
    Int,
    Float,
    Time,
    Text,
    List,
}

impl Kind {
    pub const ALL: [Self; 6] =
        [Self::Bool, Self::Int, Self::Float, Self::Time, Self::Text, Self::List];

    pub fn name(self) -> &'static str {
        ["boolean", "number", "number", "timestamp", "text", "list"][self as usize]
    }
}

/// Followed by the rows (`u16`, unless they are 0, 1, 2, ...), the words, and the text.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    /// A value's word is `base + step × stored`. For text, the word is where the value ends.
    base: i64,
    step: u32,
    count: u32,
    text_len: u32,
    kind: u8,
    width: u8,
    lists_rows: u8,
    reserved: u8,
}

#[derive(Default)]
struct Pending {
    rows: Vec<u16>,
    words: Vec<i64>,
    text: Vec<u8>,
}

/// An encoded chunk.
pub(crate) struct Encoded {
    pub kind: Kind,
    pub count: usize,
    pub bytes: Vec<u8>,
}

/// Collects a run's values, in row order.
#[derive(Default)]
pub(crate) struct ChunkBuilder([Pending; 6]);

impl ChunkBuilder {
    #[inline(always)]
    pub fn push(&mut self, row: usize, value: Value) {
        let mut text = |kind: Kind, bytes: &[u8]| {
            let text = &mut self.0[kind as usize].text;
            text.extend_from_slice(bytes);
            (kind, text.len() as i64)
        };
        let (kind, word) = match value {
            Value::Bool(truth) => (Kind::Bool, i64::from(truth)),
            Value::Int(whole) => (Kind::Int, whole),
            Value::Float(number) => (Kind::Float, number.to_bits() as i64),
            Value::Time(micros) => (Kind::Time, micros),
            Value::Text(string) => text(Kind::Text, string.as_bytes()),
            Value::List(list) => text(Kind::List, list.0),
        };
        let pending = &mut self.0[kind as usize];
        pending.rows.push(row as u16);
        pending.words.push(word);
    }

    /// Encodes what was pushed, and empties the builder.
    pub fn take(&mut self) -> Vec<Encoded> {
        let filled = Kind::ALL.into_iter().zip(&mut self.0).filter(|(_, p)| !p.rows.is_empty());
        let encode = |(kind, pending): (Kind, &mut Pending)| {
            let chunk = Encoded { kind, count: pending.rows.len(), bytes: pending.encode(kind) };
            pending.rows.clear();
            pending.words.clear();
            pending.text.clear();
            chunk
        };
        filled.map(encode).collect()
    }
}

impl Pending {
    fn encode(&mut self, kind: Kind) -> Vec<u8> {
        const SECOND: i64 = 1_000_000;
        let base = self.words.iter().copied().min().unwrap_or(0);
        let whole_seconds = kind == Kind::Time && self.words.iter().all(|word| word % SECOND == 0);
        let mut all_bits = 0;
        for word in &mut self.words {
            let above = word.wrapping_sub(base) as u64;
            *word = if whole_seconds { above / SECOND as u64 } else { above } as i64;
            all_bits |= *word;
        }
        let width = (64 - all_bits.leading_zeros() as usize).div_ceil(8).max(1);
        let count = self.rows.len();
        let header = Header {
            base,
            step: if whole_seconds { SECOND as u32 } else { 1 },
            count: count as u32,
            text_len: self.text.len() as u32,
            kind: kind as u8,
            width: width as u8,
            lists_rows: u8::from(usize::from(self.rows[count - 1]) != count - 1),
            reserved: 0,
        };
        let mut bytes = Vec::with_capacity(48 + count * (2 + width) + self.text.len());
        bytes.extend_from_slice(bytemuck::bytes_of(&header));
        if header.lists_rows == 1 {
            bytes.extend_from_slice(bytemuck::cast_slice(&self.rows));
        }
        // Words are written and read eight bytes at a time, so eight spare bytes follow them.
        let start = bytes.len();
        bytes.resize(start + count * width + 8, 0);
        for (index, word) in self.words.iter().enumerate() {
            bytes[start + index * width..][..8].copy_from_slice(&word.to_le_bytes());
        }
        bytes.extend_from_slice(&self.text);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        bytes
    }
}

/// A chunk, read in place.
#[derive(Clone, Copy)]
pub(crate) struct Chunk<'a> {
    header: Header,
    kind: Kind,
    rows: Option<&'a [u16]>,
    words: &'a [u8],
    text: &'a [u8],
}

impl<'a> Chunk<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (header, rest) = bytes.split_at_checked(size_of::<Header>())?;
        let header: Header = bytemuck::pod_read_unaligned(header);
        let (count, width) = (header.count as usize, usize::from(header.width));
        let listed = header.lists_rows == 1;
        let (rows, rest) = rest.split_at_checked(if listed { 2 * count } else { 0 })?;
        let (words, rest) = rest.split_at_checked(count * width + 8)?;
        (1..=8).contains(&width).then_some(Self {
            header,
            kind: *Kind::ALL.get(usize::from(header.kind))?,
            rows: if listed { Some(bytemuck::try_cast_slice(rows).ok()?) } else { None },
            words,
            text: rest.get(..header.text_len as usize)?,
        })
    }

    /// One past the last row that has a value.
    pub fn end(&self) -> u64 {
        let last = |rows: &[u16]| rows.iter().copied().max().map_or(0, |row| u64::from(row) + 1);
        self.rows.map_or(self.header.count.into(), last)
    }

    #[inline]
    fn word(&self, index: usize) -> i64 {
        self.decoded(&self.words[index * usize::from(self.header.width)..][..8])
    }

    /// The word that is stored at the start of `eight` bytes.
    #[inline(always)]
    fn decoded(&self, eight: &[u8]) -> i64 {
        let Header { base, step, width, .. } = self.header;
        let stored = bytemuck::pod_read_unaligned::<u64>(eight) & u64::MAX >> (64 - 8 * width);
        base.wrapping_add((stored as i64).wrapping_mul(i64::from(step)))
    }

    #[inline]
    fn span(&self, index: usize) -> std::ops::Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.word(before)) as usize
            ..self.word(index) as usize
    }

    #[inline]
    fn value(&self, index: usize) -> Option<Value<'a>> {
        Some(match self.kind {
            Kind::Bool => Value::Bool(self.word(index) != 0),
            Kind::Int => Value::Int(self.word(index)),
            Kind::Float => Value::Float(f64::from_bits(self.word(index) as u64)),
            Kind::Time => Value::Time(self.word(index)),
            Kind::Text => Value::Text(str::from_utf8(self.text.get(self.span(index))?).ok()?),
            Kind::List => Value::List(List(self.text.get(self.span(index))?)),
        })
    }

    pub fn get(&self, row: usize) -> Option<Value<'a>> {
        match self.rows {
            Some(rows) => self.value(rows.binary_search(&u16::try_from(row).ok()?).ok()?),
            None if row < self.header.count as usize => self.value(row),
            None => None,
        }
    }

    /// [`Self::values`], with a loop of its own for the kinds that are most often scanned.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, Value<'a>)) {
        let count = self.header.count as usize;
        let words = (0..count)
            .map(|index| (self.rows.map_or(index, |rows| rows[index].into()), self.word(index)));
        match self.kind {
            Kind::Time => words.for_each(|(row, word)| visit(row, Value::Time(word))),
            Kind::Float => {
                words.for_each(|(row, word)| visit(row, Value::Float(f64::from_bits(word as u64))))
            }
            _ => self.values().for_each(|(row, value)| visit(row, value)),
        }
    }

    /// Sets the bit of each row whose value `passes`. Row 0 has the bit `offset`, and the rows whose
    /// bits lie outside `marks` are left out.
    #[inline(always)]
    pub fn mark(self, marks: &mut [u64], offset: isize, passes: impl Fn(usize, Value<'a>) -> bool) {
        let float = |word: i64| Value::Float(f64::from_bits(word as u64));
        match (self.kind, self.rows) {
            (Kind::Time, None) => self.mark_all(marks, offset, Value::Time, passes),
            (Kind::Int, None) => self.mark_all(marks, offset, Value::Int, passes),
            (Kind::Float, None) => self.mark_all(marks, offset, float, passes),
            _ => self.for_each(|row, value| {
                let bit = row.wrapping_add_signed(offset);
                if let Some(marks) = marks.get_mut(bit / 64) {
                    *marks |= u64::from(passes(row, value)) << (bit % 64);
                }
            }),
        }
    }

    /// [`Self::mark`] where no row is null. Not inlined, so that its loop keeps all in registers.
    #[inline(never)]
    fn mark_all(
        self,
        marks: &mut [u64],
        offset: isize,
        value: impl Fn(i64) -> Value<'a>,
        passes: impl Fn(usize, Value<'a>) -> bool,
    ) {
        let bit_of = |row: isize| (row + offset).clamp(0, 64 * marks.len() as isize) as usize;
        let (mut start, end) = (bit_of(0), bit_of(self.header.count as isize));
        let width = usize::from(self.header.width);
        while start < end {
            let count = (end - start).min(64 - start % 64);
            let (first, mut word) = (start.wrapping_add_signed(-offset), 0u64);
            let mut rest = &self.words[first * width..];
            for row in first..first + count {
                word = 2 * word + u64::from(passes(row, value(self.decoded(&rest[..8]))));
                rest = &rest[width..];
            }
            marks[start / 64] |= word.reverse_bits() >> (64 - count) << (start % 64);
            start += count;
        }
    }

    /// The rows that have a value, with it.
    #[inline]
    pub fn values(self) -> impl Iterator<Item = (usize, Value<'a>)> {
        // Checking the text once is several times cheaper than checking each short value.
        let text = str::from_utf8(self.text).ok().filter(|_| self.kind == Kind::Text);
        (0..self.header.count as usize).filter_map(move |index| {
            let value = match text {
                Some(text) => Value::Text(text.get(self.span(index))?),
                None => self.value(index)?,
            };
            Some((self.rows.map_or(index, |rows| usize::from(rows[index])), value))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_of_every_kind_come_back() {
        let cells = [
            (0, Value::Int(i64::MIN)),
            (1, Value::Int(i64::MAX)),
            (2, Value::Text("é")),
            (4, Value::Text("")),
            (5, Value::Time(-3_000_000)),
            (6, Value::Time(253_402_214_400_000_000)),
            (7, Value::Float(-0.1)),
            (8, Value::Bool(true)),
            (65_535, Value::List(List(b"a\xFF\xFFb\xFF"))),
        ];
        let mut builder = ChunkBuilder::default();
        cells.iter().for_each(|&(row, value)| builder.push(row, value));
        let encoded = builder.take();
        let chunks: Vec<_> = encoded.iter().map(|e| Chunk::parse(&e.bytes).unwrap()).collect();
        let mut scanned: Vec<_> = chunks.iter().flat_map(|chunk| chunk.values()).collect();
        scanned.sort_by_key(|cell| cell.0);
        assert_eq!(scanned, cells);
        for row in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 65_535] {
            let expected = cells.iter().find(|cell| cell.0 == row).map(|cell| cell.1);
            assert_eq!(chunks.iter().find_map(|chunk| chunk.get(row)), expected);
        }
    }

    #[test]
    fn the_rows_that_pass_are_marked_at_any_offset() {
        let kinds: [fn(i64) -> Value<'static>; 3] =
            [Value::Int, Value::Time, |whole| Value::Float(whole as f64)];
        for (value, stride) in kinds.into_iter().flat_map(|kind| [(kind, 1), (kind, 2)]) {
            let (rows, mut builder) = ((0..150).step_by(stride), ChunkBuilder::default());
            rows.clone().for_each(|row| builder.push(row, value(row as i64 % 3)));
            let encoded = builder.take().remove(0);
            for offset in [-200, -70, -64, -1, 0, 5, 64, 100, 200] {
                let mut marks = [0; 3];
                let chunk = Chunk::parse(&encoded.bytes).unwrap();
                chunk.mark(&mut marks, offset, |row, cell| cell == value(0) || row == 44);
                let found = (0..192).filter(|bit| marks[bit / 64] >> (bit % 64) & 1 == 1);
                let passing = rows.clone().filter(|&row| row % 3 == 0 || row == 44);
                let bits = passing.filter_map(|row| row.checked_add_signed(offset));
                assert!(found.eq(bits.filter(|&bit| bit < 192)), "{stride} {offset}");
            }
        }
    }
}
