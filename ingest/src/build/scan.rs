//! The one pass over the input: decodes batches on all threads, and sends each column its way.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Condvar, Mutex};

use arrow::array::Array;
use foldhash::HashMap;
use rayon::prelude::*;

use super::columns::{ColumnSink, Piece};
use super::id_map::KeyWriter;
use super::interner::{Interner, Ranked};
use super::plan::{Plan, TablePlan, Work};
use super::{IngestSummary, Job};
use crate::error::{Error, Result, bad_input};
use crate::limits::{EDGES, ID_BYTES, NODES, TYPES};
use crate::names::quoted;
use crate::source::{Batch, Part, Places, Reading, cells};
use crate::spill::{BlockFile, Buckets};
use crate::store::chunk::ChunkBuilder;
use crate::store::{ID_COLUMN, Side};
use crate::value::{List, Value};

/// Decoded pages, a batch, and the buffers that it is written through.
const BYTES_PER_WORKER: usize = 32 << 20;
const SKIPPED: &str = "row(s) with a null id or endpoint were skipped";

pub struct ScannedBatch {
    /// Its part, and its place in that part.
    order: (usize, usize),
    pub table: usize,
    pub first_row: u32,
    pub rows: usize,
    pub places: Places,
    /// The ids, or all sources and then all targets, in `Scanned::keys`.
    pub keys: Buckets,
    /// Where each key's partition (`u8`) and each row's type (`u32`) are, in `Scanned::marks`.
    pub routes_at: u64,
    pub types_at: u64,
    pub pieces: Vec<Piece>,
    /// How often each oddity was seen, and its first few places.
    oddities: BTreeMap<&'static str, (u64, Vec<String>)>,
}

/// One side's rows, in input order.
pub struct Scanned {
    pub plan: Plan,
    pub batches: Vec<ScannedBatch>,
    pub rows: u32,
    pub skipped_rows: u64,
    /// Dropped once the ids are joined, as it is the largest spill.
    pub keys: Option<BlockFile>,
    pub marks: BlockFile,
    pub types: Ranked,
    pub columns: ColumnSink,
    /// Further chunks of the id column, each with its first row.
    pub bare_ids: Vec<(u32, Piece)>,
}

impl Scanned {
    pub fn keys(&self) -> &BlockFile {
        self.keys.as_ref().expect("keys are kept until the ids are joined")
    }

    /// The rank of each row's type.
    pub fn read_types(&self, batch: &ScannedBatch, types: &mut Vec<u32>) -> Result<()> {
        types.clear();
        self.marks.read(batch.types_at, batch.rows, types)?;
        types.iter_mut().for_each(|code| *code = self.types.rank_of_code[*code as usize]);
        Ok(())
    }

    /// The file and line of `row`.
    pub fn place(&self, row: u32) -> String {
        let batch = &self.batches[self.batches.partition_point(|batch| batch.first_row <= row) - 1];
        batch.places.describe(&self.plan.tables[batch.table].path, (row - batch.first_row) as usize)
    }
}

struct OpenPart {
    table: usize,
    order: (usize, usize),
    read: Part,
}

/// Parts wait here between batches, so that a single text file is parsed by one thread while the
/// others work on its batches.
struct Queue {
    waiting: VecDeque<OpenPart>,
    being_read: usize,
    /// The earliest in input order, so that the same fault is reported on any number of threads.
    fault: Option<((usize, usize), Error)>,
}

struct Scan<'a> {
    job: &'a Job<'a>,
    plan: &'a Plan,
    keys: BlockFile,
    marks: BlockFile,
    types: Interner,
    columns: ColumnSink,
    queue: Mutex<Queue>,
    returned: Condvar,
}

#[derive(Default)]
struct Buffers {
    keys: KeyWriter,
    chunks: ChunkBuilder,
    types: Vec<u32>,
    type_codes: HashMap<Vec<u8>, u32>,
}

pub fn scan(job: &Job, (plan, parts): Work, summary: &mut IngestSummary) -> Result<Scanned> {
    let open = |(index, (table, read))| OpenPart { table, order: (index, 0), read };
    let queue = Queue {
        waiting: parts.into_iter().enumerate().map(open).collect(),
        being_read: 0,
        fault: None,
    };
    let scan = Scan {
        job,
        plan: &plan,
        keys: job.spill()?,
        marks: job.spill()?,
        types: Interner::default(),
        columns: ColumnSink::new(job)?,
        queue: Mutex::new(queue),
        returned: Condvar::new(),
    };
    let workers = (0..job.workers(BYTES_PER_WORKER)).into_par_iter().with_max_len(1);
    let mut batches: Vec<_> = workers.flat_map_iter(|_| scan.work()).collect();
    if let Some((_, fault)) = scan.lock().fault.take() {
        return Err(fault);
    }
    batches.sort_unstable_by_key(|batch| batch.order);
    let mut rows = 0;
    for batch in &mut batches {
        batch.first_row = rows as u32;
        rows += batch.rows as u64;
        let limit = if plan.side == Side::Nodes { NODES } else { EDGES };
        limit.check(rows, plan.tables[batch.table].path.display())?;
    }
    let skipped_rows =
        batches.iter().filter_map(|batch| batch.oddities.get(SKIPPED)).map(|seen| seen.0).sum();
    summary.skipped_rows += skipped_rows;
    report_oddities(&batches, summary);
    let Scan { keys, marks, types, columns, .. } = scan;
    let (keys, types) = (Some(keys), types.ranked());
    Ok(Scanned {
        plan,
        batches,
        rows: rows as u32,
        skipped_rows,
        keys,
        marks,
        types,
        columns,
        bare_ids: Vec::new(),
    })
}

const PLACES_LISTED: usize = 10;

fn report_oddities(batches: &[ScannedBatch], summary: &mut IngestSummary) {
    let mut all = BTreeMap::<&str, (u64, Vec<&str>)>::new();
    for (oddity, (count, places)) in batches.iter().flat_map(|batch| &batch.oddities) {
        let (total, listed) = all.entry(oddity).or_default();
        *total += count;
        listed.extend(places.iter().map(String::as_str).take(PLACES_LISTED - listed.len()));
    }
    for (oddity, (count, places)) in all {
        let more = if count > places.len() as u64 { "; ..." } else { "" };
        summary.warnings.push(format!("{count} {oddity}: {}{more}", places.join("; ")));
    }
}

impl Scan<'_> {
    fn lock(&self) -> std::sync::MutexGuard<'_, Queue> {
        self.queue.lock().expect("no thread panics while it holds the lock")
    }

    fn fail(&self, order: (usize, usize), fault: Error) {
        let mut queue = self.lock();
        if queue.fault.as_ref().is_none_or(|(first, _)| order < *first) {
            queue.fault = Some((order, fault));
        }
    }

    fn next_part(&self) -> Option<OpenPart> {
        let mut queue = self.lock();
        loop {
            let before = queue.fault.as_ref().map_or((usize::MAX, 0), |(order, _)| *order);
            match queue.waiting.pop_front() {
                Some(part) if part.order > before => {}
                Some(part) => {
                    queue.being_read += 1;
                    return Some(part);
                }
                None if queue.being_read == 0 => return None,
                None => {
                    queue =
                        self.returned.wait(queue).expect("no thread panics while it holds the lock")
                }
            }
        }
    }

    fn work(&self) -> Vec<ScannedBatch> {
        let (mut buffers, mut scanned) = (Buffers::default(), Vec::new());
        while let Some(mut part) = self.next_part() {
            let (table, order) = (part.table, part.order);
            // Caught so that the other threads are not left waiting for this part.
            let read = std::panic::catch_unwind(std::panic::AssertUnwindSafe(&mut part.read));
            let mut queue = self.lock();
            queue.being_read -= 1;
            if matches!(read, Ok(Ok(Some(_)))) {
                queue.waiting.push_front(OpenPart { order: (order.0, order.1 + 1), ..part });
            }
            drop(queue);
            self.returned.notify_all();
            let batch = read.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            let take = |batch| self.take(batch, table, order, &mut buffers);
            match batch.and_then(|batch| batch.map(take).transpose()) {
                Ok(batch) => scanned
                    .extend(batch.filter(|batch| batch.rows > 0 || !batch.oddities.is_empty())),
                Err(fault) => {
                    self.fail(order, fault);
                    buffers = Buffers::default();
                }
            }
        }
        scanned
    }

    fn take(
        &self,
        batch: Batch,
        table: usize,
        order: (usize, usize),
        buffers: &mut Buffers,
    ) -> Result<ScannedBatch> {
        let plan = &self.plan.tables[table];
        let mut oddities = BTreeMap::<_, (u64, Vec<String>)>::new();
        let mut note = |oddity, place: &dyn Fn() -> String| {
            let (count, places) = oddities.entry(oddity).or_default();
            *count += 1;
            places.extend((places.len() < PLACES_LISTED).then(place));
        };
        for &(oddity, line) in &batch.oddities {
            note(oddity, &|| format!("{}, line {line}", plan.path.display()));
        }
        self.code_types(&batch, plan, buffers)?;
        for row in self.route_keys(&batch, plan, buffers)? {
            note(SKIPPED, &|| batch.places.describe(&plan.path, row));
        }
        let mut pieces = self.columns.store(self.job, ID_COLUMN, &mut buffers.chunks)?;
        let own = plan.attributes.iter().map(|&at| (&plan.headings[at], &batch.arrays[at]));
        for (heading, array) in
            own.chain(batch.extra.iter().map(|(heading, array)| (heading, array)))
        {
            let place = |row| batch.places.describe(&plan.path, row);
            pieces.extend(self.columns.take(
                self.job,
                heading,
                array,
                &place,
                &mut buffers.chunks,
            )?);
        }
        let (keys, routes_at) = buffers.keys.finish(&self.keys, &self.marks)?;
        let types_at = self.marks.append(&buffers.types)?;
        self.job.advance(batch.file_bytes)?;
        let Batch { rows, places, .. } = batch;
        Ok(ScannedBatch {
            order,
            table,
            first_row: 0,
            rows,
            places,
            keys,
            routes_at,
            types_at,
            pieces,
            oddities,
        })
    }

    /// A type is its labels, encoded as a list. Edges have one label at most.
    fn code_types(&self, batch: &Batch, plan: &TablePlan, buffers: &mut Buffers) -> Result<()> {
        let code_of = |value: Option<Value>| {
            let own = match value {
                Some(Value::List(list)) if self.plan.side == Side::Nodes => {
                    list.members().map(str::to_owned).collect()
                }
                other => Vec::from_iter(other.map(|value| value.to_string())),
            };
            let mut encoded = Vec::new();
            let labels = plan
                .fixed_type
                .iter()
                .chain(own.iter().filter(|label| Some(*label) != plan.fixed_type.as_ref()));
            labels
                .filter(|label| !label.is_empty())
                .for_each(|label| List::push_member(&mut encoded, label));
            self.types.code(&encoded)
        };
        let Buffers { types, type_codes, .. } = buffers;
        let mut highest = code_of(None);
        types.clear();
        types.resize(batch.rows, highest);
        type_codes.clear();
        if let Some(column) = plan.roles.type_column {
            cells::for_each_value(
                &batch.arrays[column],
                plan.headings[column].reading,
                |row, value| {
                    let mut cached = |key: &[u8]| {
                        type_codes.get(key).copied().unwrap_or_else(|| {
                            *type_codes.entry(key.to_owned()).or_insert(code_of(Some(value)))
                        })
                    };
                    types[row] = match value {
                        Value::List(list) => cached(list.0),
                        other => cells::with_id(other, |text| cached(text.as_bytes())),
                    };
                    highest = highest.max(types[row]);
                },
            );
        }
        TYPES.check(
            highest.into(),
            format_args!("{} (is the type column the right one?)", plan.path.display()),
        )
    }

    /// Returns the rows that are skipped for a null key.
    fn route_keys(
        &self,
        batch: &Batch,
        plan: &TablePlan,
        buffers: &mut Buffers,
    ) -> Result<Vec<usize>> {
        let Buffers { keys, chunks, types, .. } = buffers;
        let skipped = self.rows_without_key(batch, plan)?;
        let is_node = self.plan.side == Side::Nodes;
        let mut qualified = String::new();
        for (&column, prefix) in plan.roles.keys.iter().zip(&plan.prefixes) {
            let mut next = 0;
            let mut push = |row: usize, id: &str| keys.push(id, is_node.then(|| types[row]));
            cells::for_each_value(&batch.arrays[column], Reading::AsTyped, |row, value| {
                if !skipped.is_empty() && skipped.binary_search(&row).is_ok() {
                    return;
                }
                (std::mem::replace(&mut next, row + 1)..row).for_each(|gap| push(gap, ""));
                cells::with_id(value, |id| {
                    let id = if prefix.is_empty() {
                        id
                    } else {
                        qualified.clone_from(prefix);
                        qualified.push_str(id);
                        &qualified
                    };
                    push(row, id);
                    if is_node {
                        chunks.push(row, Value::Text(id));
                    }
                });
            });
            (next..batch.rows).for_each(|gap| push(gap, ""));
        }
        Ok(skipped)
    }

    /// Also refuses keys that cannot serve as ids.
    fn rows_without_key(&self, batch: &Batch, plan: &TablePlan) -> Result<Vec<usize>> {
        let mut faults = Vec::new();
        for (&column, prefix) in plan.roles.keys.iter().zip(&plan.prefixes) {
            let longest = ID_BYTES.most as usize - prefix.len().min(1000);
            let array: &dyn Array = &batch.arrays[column];
            if cells::are_all_short_texts(array, longest) {
                continue;
            }
            let mut next = 0;
            cells::for_each_value(array, Reading::AsTyped, |row, value| {
                faults.extend(
                    (std::mem::replace(&mut next, row + 1)..row).map(|gap| (gap, column, None)),
                );
                let problem = match value {
                    Value::Text("") => None,
                    Value::Text(id) if id.len() > longest => Some(format!(
                        "{} is past the limit of {} {}",
                        quoted(id),
                        ID_BYTES.most,
                        ID_BYTES.what
                    )),
                    Value::Float(id) if id.abs() >= 2f64.powi(53) => Some(format!(
                        "{id} is a float too large to be exact; write ids as integers or text"
                    )),
                    Value::List(_) => {
                        Some("a list cannot be an id; choose another column".to_owned())
                    }
                    _ => return,
                };
                faults.push((row, column, problem));
            });
            faults.extend((next..batch.rows).map(|gap| (gap, column, None)));
        }
        faults.sort_unstable();
        let fatal = faults
            .iter()
            .find(|(_, _, problem)| problem.is_some() || !self.job.options.skip_bad_rows);
        if let Some((row, column, problem)) = fatal {
            let problem = problem.as_deref().unwrap_or(
                "the value is null or empty; --skip-bad-rows skips, counts and lists such rows",
            );
            let place = format!(
                "{}, column {}",
                batch.places.describe(&plan.path, *row),
                quoted(&plan.headings[*column].name)
            );
            return Err(bad_input(place, problem));
        }
        faults.dedup_by_key(|(row, ..)| *row);
        Ok(faults.into_iter().map(|(row, ..)| row).collect())
    }
}
