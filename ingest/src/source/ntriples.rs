//! N-Triples. A literal is an attribute of its subject, `rdf:type` gives its types, and every
//! other triple is an edge whose type is the predicate.
//!
//! A subject's triples may lie anywhere in the files, so they are first partitioned by subject
//! on disk, and each partition is then turned into rows.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, LargeListBuilder, StringArray, StringBuilder};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{NamedOrBlankNode, Term, Triple};
use oxttl::NTriplesParser;

use super::lines::Lines;
use super::text_batch::{BATCH_BYTES, RowSource, TextBatch, text_part};
use super::{Batch, Batches, Declared, Heading, Input, Part, Reading, Table};
use crate::error::Result;
use crate::spill::{BlockFile, Buckets, PARTITIONS};
use crate::value::List;

/// Few enough that a column which only one of them has wastes little.
const SUBJECTS_PER_BATCH: usize = 4096;

struct Triples {
    lines: Lines,
}

impl Triples {
    fn next(&mut self) -> Result<Option<Triple>> {
        let Some(line) = self.lines.next_content(&['#'])? else { return Ok(None) };
        // Public dumps hold IRIs that are not strictly valid, and they are only names to us.
        let parsed: Result<Vec<_>, _> = NTriplesParser::new().lenient().for_slice(&line).collect();
        match parsed.as_deref() {
            Ok([triple]) => Ok(Some(triple.clone())),
            Ok(_) => Err(self.lines.error("expected one triple on the line")),
            Err(cause) => Err(self.lines.error(format!("not a triple: {}", cause.message()))),
        }
    }
}

fn subject_id(triple: &Triple) -> String {
    match &triple.subject {
        NamedOrBlankNode::NamedNode(iri) => iri.as_str().to_owned(),
        blank => blank.to_string(),
    }
}

fn object_id(triple: &Triple) -> Option<String> {
    match &triple.object {
        Term::NamedNode(iri) => Some(iri.as_str().to_owned()),
        Term::BlankNode(blank) => Some(blank.to_string()),
        Term::Literal(_) => None,
    }
}

impl RowSource for Triples {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let Some(triple) = self.next()? else { return Ok(false) };
        if let Some(object) = object_id(&triple).filter(|_| triple.predicate != rdf::TYPE) {
            batch.push(
                self.lines.number,
                [&*subject_id(&triple), &object, triple.predicate.as_str()],
            );
        }
        Ok(true)
    }
}

pub fn open_edges(input: &Input) -> Table {
    let headings =
        ["subject", "object", "predicate"].map(|name| Heading::new(name, Reading::AsTyped));
    let owned = input.clone();
    let part = text_part(3, move || Ok(Triples { lines: Lines::open(&owned)? }));
    Table::new(&input.name, headings.into(), Declared::leading_keys(2), vec![part])
}

/// One table for all `inputs`, which must not be empty.
pub fn open_nodes(inputs: Vec<Input>) -> Table {
    let headings = ["id", "rdf:type"].map(|name| Heading::new(name, Reading::AsTyped));
    let first = inputs[0].name.clone();
    let part = Part::new(move || {
        let file = BlockFile::temporary(&inputs[0].context.scratch)?;
        let blocks = partition_facts(&inputs, &file)?;
        Ok(subject_rows(file, blocks))
    });
    Table::new(&first, headings.into(), Declared::leading_keys(1), vec![part])
}

/// A fact is four list members: subject, predicate, value, and a mark if the value is typed.
/// An empty predicate says only that the subject exists.
fn partition_facts(inputs: &[Input], file: &BlockFile) -> Result<Vec<Buckets>> {
    let mut buckets = vec![Vec::new(); PARTITIONS];
    let mut joined = Vec::new();
    let mut blocks = Vec::new();
    let mut bytes = 0;
    let mut add = |fact: [&str; 4]| -> Result<()> {
        let bucket =
            &mut buckets[xxhash_rust::xxh3::xxh3_64(fact[0].as_bytes()) as usize % PARTITIONS];
        fact.iter().for_each(|member| List::push_member(bucket, member));
        bytes += fact.iter().map(|member| member.len() + 1).sum::<usize>();
        if bytes > BATCH_BYTES {
            blocks.push(file.append_buckets(&mut buckets, &mut joined)?);
            bytes = 0;
        }
        Ok(())
    };
    for input in inputs {
        let mut triples = Triples { lines: Lines::open(&input.quietly())? };
        while let Some(triple) = triples.next()? {
            let subject = subject_id(&triple);
            let predicate = triple.predicate.as_str();
            let object = object_id(&triple).unwrap_or_default();
            if let Term::Literal(literal) = &triple.object {
                let is_text = literal.datatype() == xsd::STRING || literal.language().is_some();
                add([&subject, predicate, literal.value(), if is_text { "" } else { "typed" }])?;
            } else if triple.predicate == rdf::TYPE {
                add([&subject, predicate, &object, ""])?;
            } else {
                add([&subject, "", "", ""])?;
                add([&object, "", "", ""])?;
            }
        }
    }
    blocks.push(file.append_buckets(&mut buckets, &mut joined)?);
    Ok(blocks)
}

/// Each predicate's values, and whether they are typed.
type Facts = BTreeMap<String, BTreeMap<String, bool>>;

fn subject_rows(file: BlockFile, blocks: Vec<Buckets>) -> Batches {
    let mut partitions = 0..PARTITIONS;
    let mut subjects = BTreeMap::<String, Facts>::new();
    Box::new(move || {
        while subjects.len() < SUBJECTS_PER_BATCH
            && let Some(partition) = partitions.next()
        {
            for block in &blocks {
                let mut bytes = Vec::new();
                file.read_bucket(block, partition, &mut bytes)?;
                let members: Vec<_> = List(&bytes).members().collect();
                for &[subject, predicate, value, typed] in members.as_chunks().0 {
                    let facts = subjects.entry(subject.to_owned()).or_default();
                    if !predicate.is_empty() {
                        facts
                            .entry(predicate.to_owned())
                            .or_default()
                            .insert(value.to_owned(), !typed.is_empty());
                    }
                }
            }
        }
        let rows: Vec<_> =
            std::iter::from_fn(|| subjects.pop_first()).take(SUBJECTS_PER_BATCH).collect();
        Ok((!rows.is_empty()).then(|| pivot(&rows)))
    })
}

fn pivot(subjects: &[(String, Facts)]) -> Batch {
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    enum Form {
        Text,
        Typed,
        Several,
    }
    let mut columns = BTreeMap::<(&str, Form), Vec<(usize, Vec<&str>)>>::new();
    for (row, (_, facts)) in subjects.iter().enumerate() {
        for (predicate, values) in facts {
            let several = values.len() > 1 || predicate == rdf::TYPE.as_str();
            let typed = values.values().all(|&typed| typed);
            let form = if several {
                Form::Several
            } else if typed {
                Form::Typed
            } else {
                Form::Text
            };
            columns
                .entry((predicate, form))
                .or_default()
                .push((row, values.keys().map(String::as_str).collect()));
        }
    }
    let array = |form: Form, cells: Vec<(usize, Vec<&str>)>| -> ArrayRef {
        let mut cells = cells.into_iter().peekable();
        let rows =
            (0..subjects.len()).map(|row| cells.next_if(|cell| cell.0 == row).map(|cell| cell.1));
        if form != Form::Several {
            return Arc::new(
                rows.map(|values| values.map(|values| values[0])).collect::<StringArray>(),
            );
        }
        let mut lists = LargeListBuilder::new(StringBuilder::new());
        lists.extend(rows.map(|values| values.map(|values| values.into_iter().map(Some))));
        Arc::new(lists.finish())
    };
    let ids = Arc::new(StringArray::from_iter_values(subjects.iter().map(|(id, _)| id)));
    let types = array(
        Form::Several,
        columns.remove(&(rdf::TYPE.as_str(), Form::Several)).unwrap_or_default(),
    );
    let attribute = |((predicate, form), cells)| {
        let reading = if form == Form::Typed { Reading::Inferred } else { Reading::AsTyped };
        (Heading::new(predicate, reading), array(form, cells))
    };
    let extra = columns.into_iter().map(attribute).collect();
    Batch { rows: subjects.len(), arrays: vec![ids, types], extra, ..Batch::default() }
}
