//! The node table of RDF: each subject's literals and types, gathered into one row.
//!
//! A subject's triples may lie anywhere in the files, so they are first partitioned by subject
//! on disk, and each partition is then turned into rows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use arrow::array::StringArray;
use oxrdf::vocab::rdf;

use super::gathered::CELLS_PER_BATCH;
use super::{Batch, Batches, Declared, Heading, Part, Reading, Table, tagged};
use crate::error::Result;
use crate::spelling;
use crate::spill::{PARTITIONS, Partitions};
use crate::value::List;

/// Few enough that a column which only one of them has wastes little.
const SUBJECTS_PER_BATCH: usize = 4096;

/// A fact is four list members: subject, predicate, value, and the name of the value's type.
/// An empty predicate says only that the subject exists.
pub struct Facts(Partitions);

/// Each predicate's values, as text and as tagged cells.
type Values = BTreeMap<String, BTreeSet<(String, Vec<u8>)>>;

impl Facts {
    pub fn new(scratch: &Path) -> Result<Self> {
        Partitions::new(scratch).map(Self)
    }

    pub fn add(&mut self, subject: &str, predicate: &str, value: &str, kind: &str) -> Result<()> {
        let fact = [subject, predicate, value, kind];
        self.0.push(subject.as_bytes(), |bytes| {
            fact.iter().for_each(|member| List::push_member(bytes, member));
        })
    }

    pub fn add_node(&mut self, id: &str) -> Result<()> {
        self.add(id, "", "", "")
    }

    pub fn into_table(self, name: &Path) -> Table {
        let headings = ["id", "rdf:type"].map(|name| Heading::new(name, Reading::AsTyped));
        let facts = Arc::new(self.0);
        let part = Part::new(move || Ok(subject_rows(facts.clone())));
        Table::new(name, headings.into(), Declared::leading_keys(1), vec![part])
    }
}

/// Adds the facts in `bytes` to their subjects'. They stay encoded, as `Values` are far larger.
fn gather(bytes: &[u8], subjects: &mut BTreeMap<String, Vec<u8>>) {
    let members: Vec<_> = List(bytes).members().collect();
    for [subject, fact @ ..] in members.as_chunks::<4>().0 {
        let facts = subjects.entry((*subject).to_owned()).or_default();
        if !fact[0].is_empty() {
            fact.iter().for_each(|member| List::push_member(facts, member));
        }
    }
}

fn values(facts: &[u8]) -> Values {
    let (members, mut values) = (Vec::from_iter(List(facts).members()), Values::new());
    for &[predicate, text, kind] in members.as_chunks().0 {
        if let Some(value) = spelling::declared(kind, text) {
            let cell = (value.to_string(), tagged::encode(value));
            values.entry(predicate.to_owned()).or_default().insert(cell);
        }
    }
    values
}

fn subject_rows(facts: Arc<Partitions>) -> Batches {
    let mut partitions = 0..PARTITIONS;
    let mut subjects = BTreeMap::new();
    Box::new(move || {
        while subjects.len() < SUBJECTS_PER_BATCH
            && let Some(partition) = partitions.next()
        {
            facts.read(partition, |bytes| gather(bytes, &mut subjects))?;
        }
        let mut ids = Vec::new();
        let mut columns = BTreeMap::<String, Vec<(usize, Vec<u8>)>>::new();
        while ids.len() < SUBJECTS_PER_BATCH
            && ids.len() * columns.len() < CELLS_PER_BATCH
            && let Some((id, facts)) = subjects.pop_first()
        {
            for (predicate, mut values) in values(&facts) {
                let cell = match values.len() {
                    1 => values.pop_first().unwrap_or_default().1,
                    _ => tagged::encode_list(values.iter().map(|(text, _)| text)),
                };
                columns.entry(predicate).or_default().push((ids.len(), cell));
            }
            ids.push(id);
        }
        let rows = ids.len();
        let types = tagged::array(rows, columns.remove(rdf::TYPE.as_str()).unwrap_or_default());
        let attribute = |(predicate, cells)| {
            (Heading::new(predicate, Reading::AsTyped), tagged::array(rows, cells))
        };
        let arrays = vec![Arc::new(StringArray::from(ids)) as _, types];
        let extra = columns.into_iter().map(attribute).collect();
        Ok((rows > 0).then(|| Batch { rows, arrays, extra, ..Batch::default() }))
    })
}
