//! N-Triples, N-Quads, Turtle and TriG. A literal is an attribute of its subject, `rdf:type` gives
//! its types, and every other triple is an edge whose type is the predicate.
//!
//! An RDF graph is a set, so a triple that is repeated, in any file or named graph, is one edge.

use std::path::Path;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedOrBlankNode, Quad, Term};
use oxttl::nquads::LowLevelNQuadsParser;
use oxttl::trig::LowLevelTriGParser;
use oxttl::{NQuadsParser, TriGParser, TurtleSyntaxError};
use roaring::RoaringTreemap;
use xxhash_rust::xxh3::xxh3_128;

use super::facts::Facts;
use super::gathered::{Fields, Gatherer};
use super::lines::Lines;
use super::{Contents, Declared, Input};
use crate::error::{IoContext, Result};
use crate::spill::{PARTITIONS, Partitions};
use crate::store::{ID_COLUMN, TYPE_COLUMN};

/// The parser scans an unfinished token anew for each block, so blocks are not too small.
const BLOCK_BYTES: usize = 256 << 10;
/// Relative IRIs that are the names of the store's own columns, and where their literals go instead.
const RENAMED: [[&str; 2]; 2] = [[ID_COLUMN, "id_2"], [TYPE_COLUMN, "type_2"]];

#[derive(Clone, Copy)]
pub enum Syntax {
    /// N-Quads, and so N-Triples.
    Lines,
    /// TriG, and so Turtle.
    Terse,
}

enum Parser {
    Lines(Box<LowLevelNQuadsParser>),
    Terse(Box<LowLevelTriGParser>),
}

impl Parser {
    /// Public dumps hold IRIs that are not strictly valid, and they are only names to us.
    fn new(syntax: Syntax) -> Self {
        match syntax {
            Syntax::Lines => Self::Lines(NQuadsParser::new().lenient().low_level().into()),
            Syntax::Terse => Self::Terse(TriGParser::new().lenient().low_level().into()),
        }
    }

    /// An empty `block` ends the file.
    fn feed(&mut self, block: &[u8]) {
        match self {
            Self::Lines(parser) if block.is_empty() => parser.end(),
            Self::Terse(parser) if block.is_empty() => parser.end(),
            Self::Lines(parser) => parser.extend_from_slice(block),
            Self::Terse(parser) => parser.extend_from_slice(block),
        }
    }

    fn next(&mut self) -> Option<Result<Quad, TurtleSyntaxError>> {
        match self {
            Self::Lines(parser) => parser.parse_next(),
            Self::Terse(parser) => parser.parse_next(),
        }
    }
}

/// Gives blank nodes their ids. The parser makes up a random label for each `[]` and list cell,
/// which must not reach the store, so those are numbered in order instead.
struct BlankNodes<'a> {
    file: &'a Path,
    /// Whether a label means something else in another file.
    labels_are_local: bool,
    is_only_file: bool,
    /// Labels in the file that look like those that the parser makes up.
    written: HashSet<u128>,
    /// The made-up labels of the statement being read.
    numbers: HashMap<u128, u64>,
    count: u64,
}

impl BlankNodes<'_> {
    /// A made-up label is a random `u128`, and so is not smaller than this.
    const LEAST_MADE_UP: u128 = 1 << 64;
    /// So many made-up labels are kept before the finished ones are looked for.
    const KEPT: usize = 1024;

    fn note_labels(&mut self, block: &str) {
        let label = |at: usize| {
            let rest = &block[at + 2..];
            let end = rest.find(|c: char| !c.is_ascii_hexdigit()).unwrap_or(rest.len());
            u128::from_str_radix(&rest[..end], 16).ok().filter(|&id| id >= Self::LEAST_MADE_UP)
        };
        self.written.extend(memchr::memmem::find_iter(block.as_bytes(), "_:").filter_map(label));
    }

    fn made_up(&self, node: &BlankNode, syntax: Syntax) -> Option<u128> {
        let id = node.as_ref().unique_id().filter(|_| matches!(syntax, Syntax::Terse))?;
        (id >= Self::LEAST_MADE_UP && !self.written.contains(&id)).then_some(id)
    }

    fn id(&mut self, node: &BlankNode, syntax: Syntax) -> String {
        let (id, is_local) = match self.made_up(node, syntax) {
            Some(label) => {
                let next = || {
                    self.count += 1;
                    self.count
                };
                (format!("_:[{}]", self.numbers.entry(label).or_insert_with(next)), true)
            }
            None => (node.to_string(), self.labels_are_local),
        };
        if is_local && !self.is_only_file { format!("{id}@{}", self.file.display()) } else { id }
    }

    /// Made-up nodes cannot outlive a triple whose subject is written out, but for its object.
    fn forget_finished(&mut self, quad: &Quad, syntax: Syntax) {
        let is_nested = matches!(&quad.subject, NamedOrBlankNode::BlankNode(node) if self.made_up(node, syntax).is_some());
        if !is_nested && self.numbers.len() > Self::KEPT {
            let object = if let Term::BlankNode(node) = &quad.object {
                node.as_ref().unique_id()
            } else {
                None
            };
            self.numbers.retain(|label, _| Some(*label) == object);
            self.numbers.shrink_to(Self::KEPT);
        }
    }
}

/// All the RDF files of one flag. They make one node table.
struct Dump {
    facts: Facts,
    /// For each edge: a hash of its triple (`u128`), its file and its place (`u64` each).
    hashes: Partitions,
    /// Which of [`RENAMED`] have been seen.
    renamed: [bool; RENAMED.len()],
}

pub fn open(files: &[(Input, Syntax)]) -> Result<Contents> {
    let Some((first, _)) = files.first() else { return Ok(Contents::default()) };
    let (context, scratch) = (&first.context, &first.context.scratch);
    let mut dump = Dump {
        facts: Facts::new(scratch)?,
        hashes: Partitions::new(scratch)?,
        renamed: Default::default(),
    };
    let mut gathered = Vec::new();
    for (index, (input, syntax)) in files.iter().enumerate() {
        let mut blank_nodes = BlankNodes {
            file: &input.name,
            labels_are_local: !context.options.shared_blank_nodes,
            is_only_file: files.len() == 1,
            written: HashSet::default(),
            numbers: HashMap::default(),
            count: 0,
        };
        gathered.push(dump.read(input, index as u64, *syntax, &mut blank_nodes)?);
    }
    let mut repeats = vec![RoaringTreemap::new(); files.len()];
    for partition in 0..PARTITIONS {
        context.advance(0).or_cannot("read", &first.name)?;
        let mut edges = Vec::<[u64; 4]>::new();
        dump.hashes.read(partition, |bytes| {
            edges.extend(bytemuck::pod_collect_to_vec::<_, [u64; 4]>(bytes))
        })?;
        edges.sort_unstable();
        for [_, _, file, place] in
            edges.chunk_by(|a, b| a[..2] == b[..2]).flat_map(|same| &same[1..])
        {
            repeats[*file as usize].insert(*place);
        }
    }
    let table = |(edges, repeats): (Gatherer, _)| {
        let mut table = edges.into_table_without(repeats)?;
        table.declared = Declared { type_column: Some(2), ..Declared::leading_keys(2) };
        Ok(table)
    };
    let renamed = RENAMED.iter().zip(dump.renamed).filter(|(_, was_seen)| *was_seen);
    let warnings = renamed.map(|([taken, stored], _)| {
        format!("the name {taken:?} is taken, so that node column is stored as {stored:?}")
    });
    Ok(Contents {
        nodes: vec![dump.facts.into_table(&first.name)],
        edges: gathered.into_iter().zip(repeats).map(table).collect::<Result<_>>()?,
        warnings: warnings.collect(),
    })
}

impl Dump {
    /// Returns the file's edges.
    fn read(
        &mut self,
        input: &Input,
        file: u64,
        syntax: Syntax,
        blank_nodes: &mut BlankNodes,
    ) -> Result<Gatherer> {
        let mut edges = Gatherer::new(input, "triple", &["subject", "object", "predicate"]);
        let (mut lines, mut parser) = (Lines::open(input)?, Parser::new(syntax));
        let (mut block, mut triples, mut since_triple) = (String::new(), 0, 0);
        loop {
            block.clear();
            let mut start = 0;
            while block.len() < BLOCK_BYTES && lines.read_into(&mut block)? {
                since_triple +=
                    if block[start..].starts_with('#') { 0 } else { block.len() - start };
                block.push('\n');
                start = block.len();
            }
            if matches!(syntax, Syntax::Terse) {
                blank_nodes.note_labels(&block);
            }
            parser.feed(block.as_bytes());
            while let Some(quad) = parser.next() {
                let quad = quad.map_err(|cause| {
                    let problem = format!("not a triple: {}", cause.message());
                    // A triple that stops short is noticed at the start of the next line.
                    let is_late = cause.message().starts_with("line jumps");
                    lines.error_at(cause.location().start.line + u64::from(!is_late), problem)
                })?;
                (triples, since_triple) = (triples + 1, 0);
                if let Some(edge) = self.add(&quad, syntax, blank_nodes)? {
                    let edge = [&*edge[0], &edge[1], quad.predicate.as_str()];
                    let hash = xxh3_128(&edge.map(str::as_bytes).join(&0xFF));
                    let record = [hash as u64, (hash >> 64) as u64, file, triples];
                    self.hashes.push(&hash.to_le_bytes(), |bytes| {
                        bytes.extend(bytemuck::bytes_of(&record))
                    })?;
                    edges.push(triples, &edge, &Fields::default())?;
                }
                blank_nodes.forget_finished(&quad, syntax);
            }
            lines.check_length(since_triple, lines.number)?;
            if block.is_empty() {
                return edges.flush().map(|()| edges);
            }
        }
    }

    /// The name of the column that holds the literals of `predicate`.
    fn column_for<'a>(&mut self, predicate: &'a str) -> &'a str {
        let Some(at) = RENAMED.iter().position(|[taken, _]| *taken == predicate) else {
            return predicate;
        };
        self.renamed[at] = true;
        RENAMED[at][1]
    }

    /// Returns the ends of the triple, if it is an edge.
    fn add(
        &mut self,
        quad: &Quad,
        syntax: Syntax,
        blank_nodes: &mut BlankNodes,
    ) -> Result<Option<[String; 2]>> {
        let subject = match &quad.subject {
            NamedOrBlankNode::NamedNode(iri) => iri_id(iri.as_str()),
            NamedOrBlankNode::BlankNode(node) => blank_nodes.id(node, syntax),
        };
        let predicate = quad.predicate.as_str();
        let object = match &quad.object {
            Term::NamedNode(iri) => iri_id(iri.as_str()),
            Term::BlankNode(node) => blank_nodes.id(node, syntax),
            Term::Literal(literal) => {
                let kind =
                    literal.datatype().as_str().rsplit(['#', '/']).next().unwrap_or_default();
                let column = self.column_for(predicate);
                return self.facts.add(&subject, column, literal.value(), kind).map(|()| None);
            }
        };
        if quad.predicate == rdf::TYPE {
            return self.facts.add(&subject, predicate, &object, "string").map(|()| None);
        }
        self.facts.add_node(&subject)?;
        self.facts.add_node(&object)?;
        Ok(Some([subject, object]))
    }
}

/// `<>` is the document itself, and an id cannot be empty.
fn iri_id(iri: &str) -> String {
    if iri.is_empty() { "<>" } else { iri }.to_owned()
}
