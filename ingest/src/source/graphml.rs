//! GraphML. Each `<key>` is a column. Nested graphs are flattened.

use std::io::{self, BufRead, Read};
use std::path::PathBuf;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::lines::{self, Text};
use super::text_batch::{RowSource, TextBatch, text_part};
use super::{Contents, Declared, Heading, Input, Reading, Table};
use crate::error::{Error, Result, bad_input};
use crate::limits::{COLUMNS, FIELD_BYTES, NESTING};
use crate::names::quoted;
use crate::store::Side;

/// Counts lines, and stops one piece of markup from filling the memory.
struct Metered {
    text: Text,
    line: u64,
    since_event: u64,
}

impl Read for Metered {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(into)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Metered {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        FIELD_BYTES.check(self.since_event, "markup").map_err(io::Error::other)?;
        self.text.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        if count > 0
            && let Ok(buffer) = self.text.fill_buf()
        {
            self.line += memchr::memchr_iter(b'\n', &buffer[..count]).count() as u64;
        }
        self.since_event += count as u64;
        self.text.consume(count);
    }
}

struct Element {
    name: String,
    attributes: Vec<(String, String)>,
}

impl Element {
    fn parse(start: &BytesStart) -> Result<Self, quick_xml::Error> {
        let mut attributes = Vec::new();
        for attribute in start.attributes() {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned();
            attributes.push((attribute.key.as_ref().to_owned(), value));
        }
        Ok(Self { name: start.local_name().as_ref().to_owned(), attributes })
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

struct Key {
    id: String,
    heading: Heading,
    default: String,
}

struct Document {
    reader: Reader<Metered>,
    path: PathBuf,
    side: Side,
    keys: Vec<Key>,
    directed: bool,
    /// The names of the elements that are open.
    open: Vec<String>,
    /// The text since the last `<data>` or `<default>` opened.
    content: String,
    /// The rows that are being read, innermost last, each with its line.
    rows: Vec<(u64, Vec<String>)>,
    /// The column that the open `<data>` fills.
    column: Option<usize>,
}

enum Step {
    Opened(Element),
    Closed(String),
    End,
}

impl Document {
    fn own_columns(side: Side) -> &'static [&'static str] {
        if side == Side::Nodes { &["id"] } else { &["source", "target"] }
    }

    /// Reads the keys, and stops inside the first `<graph>`.
    fn open(input: &Input, side: Side) -> Result<Self> {
        let mut reader =
            Reader::from_reader(Metered { text: lines::text(input)?, line: 1, since_event: 0 });
        reader.config_mut().expand_empty_elements = true;
        let path = input.name.clone();
        let keys = Vec::new();
        let open = Vec::new();
        let content = String::new();
        let rows = Vec::new();
        let mut document =
            Self { reader, path, side, keys, directed: true, open, content, rows, column: None };
        let mut in_our_key = false;
        loop {
            match document.step()? {
                Step::Opened(key) if key.name == "key" => {
                    in_our_key =
                        key.get("for").is_none_or(|owner| owner == "all" || owner == side.noun());
                    let id = key.get("id").unwrap_or_default().to_owned();
                    let is_text = key.get("attr.type").is_none_or(|kind| kind == "string");
                    let reading = if is_text { Reading::AsTyped } else { Reading::Inferred };
                    let heading = Heading::new(key.get("attr.name").unwrap_or(&id), reading);
                    document.keys.extend(in_our_key.then_some(Key {
                        id,
                        heading,
                        default: String::new(),
                    }));
                    COLUMNS.check(document.keys.len() as u64, document.path.display())?;
                }
                Step::Closed(name) if name == "default" && in_our_key => {
                    let key = document.keys.last_mut().expect("our key was pushed");
                    key.default = document.content.trim().to_owned();
                }
                Step::Opened(graph) if graph.name == "graph" => {
                    document.directed = graph.get("edgedefault") != Some("undirected");
                    return Ok(document);
                }
                Step::End => return Err(document.error("there is no <graph> element")),
                _ => {}
            }
        }
    }

    fn place(&self) -> String {
        format!("{}, line {}", self.path.display(), self.reader.get_ref().line)
    }

    fn error(&self, problem: impl std::fmt::Display) -> Error {
        bad_input(self.place(), problem)
    }

    fn step(&mut self) -> Result<Step> {
        let mut buffer = Vec::new();
        loop {
            buffer.clear();
            self.reader.get_mut().since_event = 0;
            match self.reader.read_event_into(&mut buffer).map_err(|cause| self.error(cause))? {
                Event::Start(start) => {
                    let element = Element::parse(&start).map_err(|cause| self.error(cause))?;
                    if self.column.is_none() {
                        self.content.clear();
                    }
                    self.open.push(element.name.clone());
                    NESTING.check(self.open.len() as u64, self.path.display())?;
                    return Ok(Step::Opened(element));
                }
                Event::End(_) => return Ok(Step::Closed(self.open.pop().unwrap_or_default())),
                Event::Text(text) => self.content.push_str(&text.xml10_content()),
                Event::CData(text) => self.content.push_str(&text.xml10_content()),
                Event::GeneralRef(name) => {
                    let reference = format!("&{};", name.xml10_content());
                    let text = quick_xml::escape::unescape(&reference)
                        .map_err(|cause| self.error(cause))?;
                    self.content.push_str(&text);
                }
                Event::Eof if self.open.is_empty() => return Ok(Step::End),
                Event::Eof => {
                    return Err(
                        self.error("the file ends before its elements close; it was cut short")
                    );
                }
                _ => {}
            }
            FIELD_BYTES.check(self.content.len() as u64, self.path.display())?;
        }
    }

    fn begin_row(&mut self, element: &Element) -> Result<()> {
        if element.get("directed").is_some_and(|directed| (directed == "true") != self.directed) {
            return Err(self.error(
                "this edge's direction differs from edgedefault; a graph is directed or not",
            ));
        }
        let own = Self::own_columns(self.side)
            .iter()
            .map(|name| element.get(name).unwrap_or_default().to_owned());
        let cells = own.chain(self.keys.iter().map(|key| key.default.clone())).collect();
        self.rows.push((self.reader.get_ref().line, cells));
        Ok(())
    }
}

impl RowSource for Document {
    fn next_row(&mut self, batch: &mut TextBatch) -> Result<bool> {
        let ours = self.side.noun();
        match self.step()? {
            Step::Opened(element) if element.name == ours && self.column.is_none() => {
                self.begin_row(&element)?
            }
            Step::Opened(element) if element.name == "hyperedge" => {
                return Err(self.error(
                    "hyperedges are not read; write each as a node with an edge to every member",
                ));
            }
            Step::Opened(data)
                if data.name == "data"
                    && self.open.iter().nth_back(1).is_some_and(|up| up == ours) =>
            {
                let id = data.get("key").unwrap_or_default();
                let key = self.keys.iter().position(|key| key.id == id);
                let key = key.ok_or_else(|| {
                    self.error(format!("no <key> for {ours}s has the id {}", quoted(id)))
                })?;
                self.column = Some(Self::own_columns(self.side).len() + key);
            }
            Step::Closed(name) if name == "data" => {
                if let (Some(column), Some((_, cells))) = (self.column.take(), self.rows.last_mut())
                {
                    cells[column] = self.content.trim().to_owned();
                }
            }
            Step::Closed(name) if name == ours && self.column.is_none() => {
                if let Some((line, cells)) = self.rows.pop() {
                    batch.push(line, cells.iter().map(String::as_str));
                }
            }
            Step::End => return Ok(false),
            _ => {}
        }
        Ok(true)
    }
}

pub fn open(input: &Input) -> Result<Contents> {
    Ok(Contents::of_graph(table(&input.quietly(), Side::Nodes)?, table(input, Side::Edges)?))
}

fn table(input: &Input, side: Side) -> Result<Table> {
    let document = Document::open(&input.quietly(), side)?;
    let own = Document::own_columns(side);
    let headings = own.iter().map(|name| Heading::new(*name, Reading::AsTyped));
    let headings: Vec<_> =
        headings.chain(document.keys.into_iter().map(|key| key.heading)).collect();
    let declared =
        Declared { directed: Some(document.directed), ..Declared::leading_keys(own.len()) };
    let owned = input.clone();
    let part = text_part(headings.len(), move || Document::open(&owned, side));
    Ok(Table::new(&input.name, headings, declared, vec![part]))
}
