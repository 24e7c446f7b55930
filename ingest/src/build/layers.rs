//! The second half of the sort: orders each bucket in memory, and appends it to the CSR arrays.

use super::Job;
use super::record::{Record, radix_sort};
use super::sort::Partitioned;
use super::turnstile::Turnstile;
use super::types::Ranked;
use crate::error::Result;
use crate::store::manifest::{CsrEntry, DataFile, Extent, LayerEntry};
use crate::value::List;

/// A stretch of one matrix. Offsets and entries count from the stretch's start.
#[derive(Default)]
struct Stretch {
    matrix: u32,
    edges: u64,
    rows: Vec<u32>,
    offsets: Vec<u32>,
    targets: Vec<u32>,
    edge_rows: Vec<u32>,
    repeats: Vec<[u32; 2]>,
}

/// `previous` is the record just before `records` in the whole order, which may be in the same row.
fn encode(records: &[Record], previous: Option<Record>, directed: bool) -> Stretch {
    let matrix = records[0].matrix();
    let previous = previous.filter(|previous| previous.matrix() == matrix);
    let mut last =
        previous.map_or((u32::MAX, u32::MAX), |previous| (previous.from(), previous.to()));
    let zeros = || vec![0; records.len() + 1];
    let mut stretch = Stretch {
        matrix,
        rows: zeros(),
        offsets: zeros(),
        targets: zeros(),
        edge_rows: zeros(),
        ..Stretch::default()
    };
    let (mut rows, mut entries) = (0, 0);
    for record in records {
        let pair = (record.from(), record.to());
        stretch.edges += u64::from(directed || pair.0 <= pair.1);
        if pair == last {
            stretch.repeats.push([(entries as u32).wrapping_sub(1), record.row()]);
            continue;
        }
        // Written always and kept only for a new row, as that branch could not be predicted.
        (stretch.rows[rows], stretch.offsets[rows]) = (pair.0, entries as u32);
        rows += usize::from(pair.0 != last.0);
        (stretch.targets[entries], stretch.edge_rows[entries]) = (pair.1, record.row());
        entries += 1;
        last = pair;
    }
    stretch.rows.truncate(rows);
    stretch.offsets.truncate(rows);
    stretch.targets.truncate(entries);
    stretch.edge_rows.truncate(entries);
    stretch
}

fn sort_bucket(
    job: &Job,
    sorted: &Partitioned,
    bucket: usize,
    directed: bool,
    [records, spare]: &mut [Vec<Record>; 2],
) -> Result<Vec<Stretch>> {
    sorted.take(job, bucket, records)?;
    radix_sort(records, spare);
    let previous = bucket.checked_sub(1).map(|before| sorted.splitters[before]);
    Ok(records
        .chunk_by(|a, b| a.matrix() == b.matrix())
        .map(|run| encode(run, previous, directed))
        .collect())
}

/// The files of a stretch's arrays. An incoming matrix has only the first three.
const FILES: [DataFile; 5] =
    [DataFile::Rows, DataFile::Offsets, DataFile::Targets, DataFile::EdgeRows, DataFile::Repeats];

impl Stretch {
    fn arrays(&self) -> impl Iterator<Item = (DataFile, &[u32])> {
        let repeats = self.repeats.as_flattened();
        let arrays = [&self.rows[..], &self.offsets, &self.targets, &self.edge_rows, repeats];
        FILES.into_iter().zip(arrays).take(if self.matrix.is_multiple_of(2) { 5 } else { 3 })
    }
}

/// Where a stretch goes.
struct Room {
    /// The entries that its matrix has before it.
    entries_before: u32,
    starts: [u64; FILES.len()],
}

/// A stretch that is in the store.
struct Written {
    matrix: u32,
    edges: u64,
    extents: [Extent; FILES.len()],
}

/// Gives out room in the files, which is the only step that must take the buckets in order.
#[derive(Default)]
struct Layout {
    /// The last matrix, and its entries so far.
    open: Option<(u32, u32)>,
    /// For each matrix before it, the offset that ends its last row.
    ends: Vec<Extent>,
}

impl Layout {
    fn close(&mut self, job: &Job) -> Result<()> {
        if let Some((_, entries)) = self.open.take() {
            self.ends.push(job.file(DataFile::Offsets).append_extent(&[entries])?);
        }
        Ok(())
    }

    fn reserve(&mut self, job: &Job, stretch: &Stretch) -> Result<Room> {
        if self.open.is_some_and(|(matrix, _)| matrix != stretch.matrix) {
            self.close(job)?;
        }
        let (_, entries) = self.open.get_or_insert((stretch.matrix, 0));
        let mut room = Room { entries_before: *entries, starts: Default::default() };
        *entries += stretch.targets.len() as u32;
        for (start, (file, array)) in room.starts.iter_mut().zip(stretch.arrays()) {
            *start = job.file(file).reserve(size_of_val(array));
        }
        Ok(room)
    }
}

fn fill(job: &Job, room: Room, mut stretch: Stretch) -> Result<Written> {
    let before = room.entries_before;
    stretch.offsets.iter_mut().for_each(|offset| *offset += before);
    stretch.repeats.iter_mut().for_each(|[entry, _]| *entry = entry.wrapping_add(before));
    let mut extents = [Extent::default(); FILES.len()];
    for (at, (file, array)) in stretch.arrays().enumerate() {
        extents[at] = job.file(file).write_extent(room.starts[at], array)?;
    }
    Ok(Written { matrix: stretch.matrix, edges: stretch.edges, extents })
}

/// The manifest's entries for the stretches, which are in order.
fn describe(written: &[Written], ends: Vec<Extent>, names: &Ranked) -> Vec<LayerEntry> {
    let mut layers = Vec::<LayerEntry>::new();
    for (stretches, end) in written.chunk_by(|a, b| a.matrix == b.matrix).zip(ends) {
        let [rows, mut offsets, targets, edge_rows, repeats] = std::array::from_fn(|at| {
            let mut whole = Extent::default();
            stretches.iter().for_each(|stretch| whole.grow(stretch.extents[at]));
            whole
        });
        offsets.grow(end);
        let (matrix, entry) = (stretches[0].matrix, CsrEntry { rows, offsets, targets });
        match layers.last_mut() {
            Some(layer) if !matrix.is_multiple_of(2) => layer.incoming = Some(entry),
            _ => layers.push(LayerEntry {
                name: List(&names.names[matrix as usize / 2]).members().collect(),
                edges: stretches.iter().map(|stretch| stretch.edges).sum(),
                outgoing: entry,
                incoming: None,
                edge_rows,
                repeats,
            }),
        }
    }
    layers
}

pub fn write(
    job: &Job,
    sorted: &Partitioned,
    names: &Ranked,
    directed: bool,
) -> Result<Vec<LayerEntry>> {
    let buckets = sorted.splitters.len() + 1;
    // A bucket's records, their copy and its arrays, with a third to spare for a large one.
    let workers = job.workers(4 * size_of::<Record>() * sorted.bucket_records);
    let layout = Turnstile::new(Layout::default());
    job.monitor.begin("sorting edges", buckets as u64);
    let written = job.for_each_index(buckets, workers, |buffers, bucket| {
        let ticket = layout.ticket(bucket);
        let stretches = sort_bucket(job, sorted, bucket, directed, buffers)?;
        let rooms: Result<Vec<_>> =
            ticket.in_turn(|layout| stretches.iter().map(|own| layout.reserve(job, own)).collect());
        let filled = rooms?.into_iter().zip(stretches).map(|(room, own)| fill(job, room, own));
        filled.collect::<Result<Vec<_>>>()
    })?;
    let mut layout = layout.into_inner();
    layout.close(job)?;
    Ok(describe(&Vec::from_iter(written.into_iter().flatten()), layout.ends, names))
}
