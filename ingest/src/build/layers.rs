//! The second half of the sort: orders each bucket in memory, and appends it to the CSR arrays.

use rayon::prelude::*;

use super::Job;
use super::record::{Record, radix_sort};
use super::sort::Partitioned;
use super::types::Ranked;
use crate::error::Result;
use crate::store::manifest::{CsrEntry, DataFile, LayerEntry};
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
    sorted: &Partitioned,
    bucket: usize,
    directed: bool,
    [records, spare]: &mut [Vec<Record>; 2],
) -> Result<Vec<Stretch>> {
    sorted.take(bucket, records)?;
    radix_sort(records, spare);
    let previous = bucket.checked_sub(1).map(|before| sorted.splitters[before]);
    Ok(records
        .chunk_by(|a, b| a.matrix() == b.matrix())
        .map(|run| encode(run, previous, directed))
        .collect())
}

struct Writer<'a> {
    job: &'a Job<'a>,
    names: &'a Ranked,
    layers: Vec<LayerEntry>,
    open: Option<u32>,
}

impl Writer<'_> {
    fn open_matrix(&mut self) -> Option<&mut CsrEntry> {
        let layer = self.layers.last_mut()?;
        Some(layer.incoming.as_mut().unwrap_or(&mut layer.outgoing))
    }

    fn close(&mut self) -> Result<()> {
        let file = self.job.file(DataFile::Offsets);
        self.open_matrix().map_or(Ok(()), |matrix| {
            file.extend(&mut matrix.offsets, &[(matrix.targets.len / 4) as u32])
        })
    }

    fn append(&mut self, mut stretch: Stretch) -> Result<()> {
        let (job, is_outgoing) = (self.job, stretch.matrix.is_multiple_of(2));
        if self.open.replace(stretch.matrix) != Some(stretch.matrix) {
            self.close()?;
            match self.layers.last_mut() {
                Some(layer) if !is_outgoing => layer.incoming = Some(CsrEntry::default()),
                _ => {
                    let name =
                        List(&self.names.names[stretch.matrix as usize / 2]).members().collect();
                    self.layers.push(LayerEntry { name, ..LayerEntry::default() });
                }
            }
        }
        let matrix = self.open_matrix().expect("a layer was just opened");
        let before = (matrix.targets.len / 4) as u32;
        stretch.offsets.iter_mut().for_each(|offset| *offset += before);
        job.file(DataFile::Rows).extend(&mut matrix.rows, &stretch.rows)?;
        job.file(DataFile::Offsets).extend(&mut matrix.offsets, &stretch.offsets)?;
        job.file(DataFile::Targets).extend(&mut matrix.targets, &stretch.targets)?;
        if let Some(layer) = self.layers.last_mut().filter(|_| is_outgoing) {
            layer.edges += stretch.edges;
            stretch.repeats.iter_mut().for_each(|[entry, _]| *entry = entry.wrapping_add(before));
            job.file(DataFile::EdgeRows).extend(&mut layer.edge_rows, &stretch.edge_rows)?;
            job.file(DataFile::Repeats).extend(&mut layer.repeats, &stretch.repeats)?;
        }
        Ok(())
    }
}

pub fn write(
    job: &Job,
    sorted: &Partitioned,
    names: &Ranked,
    directed: bool,
) -> Result<Vec<LayerEntry>> {
    let buckets = sorted.splitters.len() + 1;
    // One wave is written while the next is sorted, and each bucket also needs its records.
    let wave = (job.working_bytes() / (5 * size_of::<Record>() * sorted.bucket_records))
        .clamp(1, 4 * rayon::current_num_threads());
    let mut buffers = vec![[Vec::new(), Vec::new()]; wave];
    let mut writer = Writer { job, names, layers: Vec::new(), open: None };
    let mut ready = Vec::new();
    job.monitor.begin("sorting edges", buckets as u64);
    for first in (0..buckets + wave).step_by(wave) {
        let next = (first..buckets.max(first)).into_par_iter().zip(&mut buffers).with_max_len(1);
        let (written, next) = rayon::join(
            || ready.into_iter().flatten().try_for_each(|stretch| writer.append(stretch)),
            || {
                next.map(|(bucket, records)| sort_bucket(sorted, bucket, directed, records))
                    .collect::<Result<Vec<_>>>()
            },
        );
        written?;
        ready = next?;
        job.advance(ready.len() as u64)?;
    }
    writer.close()?;
    Ok(writer.layers)
}
