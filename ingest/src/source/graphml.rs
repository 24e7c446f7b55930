//! GraphML. The `<key>`s of one name are a column. Nested graphs are flattened.

use foldhash::HashMap;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::gathered::{Fields, Gatherer};
use super::metered::{Meter, Metered};
use super::{Contents, Input, Reading};
use crate::error::Result;
use crate::limits::{COLUMNS, FIELD_BYTES, NESTING};
use crate::names::quoted;
use crate::spelling::{self, DecimalMark};
use crate::store::Side;
use crate::value::Value;

const SIDES: [Side; 2] = [Side::Nodes, Side::Edges];
/// The attributes of `<node>` and `<edge>` that are its keys.
const KEYS: [&[&str]; 2] = [&["id"], &["source", "target"]];
/// Where APOC writes the types. It may declare no `<key>` for them, nor for its captions.
const APOC_TYPES: [&str; 2] = ["labels", "label"];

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

#[derive(Clone)]
struct Key {
    name: String,
    kind: String,
}

impl Key {
    /// Values go on as text, which is typed with its whole column. Those that only their declared
    /// type explains, such as `1` for true, are spelt anew.
    fn spelt(&self, text: &str) -> String {
        let is_plain =
            self.kind != "boolean" && spelling::number(text, DecimalMark::Point).is_some();
        match spelling::declared(&self.kind, text) {
            Some(Value::Float(number)) if !is_plain => format!("{number:?}"),
            Some(value @ (Value::Bool(_) | Value::Int(_))) if !is_plain => value.to_string(),
            _ => text.to_owned(),
        }
    }
}

/// The nodes, or the edges.
struct Rows {
    gatherer: Gatherer,
    keys: HashMap<String, Key>,
    defaults: Vec<(String, String)>,
}

/// A `<node>` or an `<edge>` that is open.
struct Row {
    side: Side,
    line: u64,
    element: Element,
    /// By column. An empty text is a null, which overrides a default too.
    cells: HashMap<String, String>,
}

struct Document<'a> {
    reader: Reader<Metered<'a>>,
    meter: &'a Meter<'a>,
    buffer: Vec<u8>,
    depth: u64,
    rows: [Rows; 2],
    /// Whether the edges so far have a direction or, before any, the first graph.
    directed: Option<bool>,
    edges_seen: bool,
    /// Whether a node has had APOC's attribute of labels.
    is_from_apoc: bool,
    ignores_direction: bool,
}

enum Step {
    Opened(Element),
    Closed,
}

pub fn open(input: &Input) -> Result<Contents> {
    let meter = Meter::new(input);
    let mut reader = Reader::from_reader(meter.open()?);
    reader.config_mut().expand_empty_elements = true;
    let rows = KEYS.map(|keys| Rows {
        gatherer: Gatherer::new(input, "line", keys),
        keys: HashMap::default(),
        defaults: Vec::new(),
    });
    let ignores_direction = input.context.options.undirected;
    let mut document = Document {
        reader,
        meter: &meter,
        buffer: Vec::new(),
        depth: 0,
        rows,
        directed: None,
        edges_seen: false,
        is_from_apoc: false,
        ignores_direction,
    };
    document.children(true, None)?;
    let directed = document.directed.ok_or_else(|| meter.error("there is no <graph> element"))?;
    let [nodes, edges] = document.rows.map(|rows| rows.gatherer.into_table());
    let (mut nodes, mut edges) = (nodes?, edges?);
    edges.declared.directed = Some(directed);
    if document.is_from_apoc {
        // A property may well be named `type`, and is no more than a property.
        for (table, types) in [&mut nodes, &mut edges].into_iter().zip(APOC_TYPES) {
            table.declared.type_column = table.headings.iter().position(|own| own.name == types);
        }
    }
    Ok(Contents::of_graph(nodes, edges))
}

impl Document<'_> {
    /// The next tag. The text before it is added to `content`. The end of the file closes the document.
    fn step(&mut self, content: &mut String) -> Result<Step> {
        let meter = self.meter;
        loop {
            self.buffer.clear();
            meter.mark();
            match self
                .reader
                .read_event_into(&mut self.buffer)
                .map_err(|cause| meter.error(cause))?
            {
                Event::Start(start) => {
                    self.depth += 1;
                    NESTING.allows(self.depth).map_err(|problem| meter.error(problem))?;
                    return Element::parse(&start)
                        .map(Step::Opened)
                        .map_err(|cause| meter.error(cause));
                }
                Event::End(_) => {
                    self.depth -= 1;
                    return Ok(Step::Closed);
                }
                Event::Text(text) => content.push_str(&text.xml10_content()),
                Event::CData(text) => content.push_str(&text.xml10_content()),
                Event::GeneralRef(name) => {
                    let reference = format!("&{};", name.xml10_content());
                    let text = quick_xml::escape::unescape(&reference);
                    content.push_str(&text.map_err(|cause| meter.error(cause))?);
                }
                Event::Eof if self.depth == 0 => return Ok(Step::Closed),
                Event::Eof => {
                    return Err(
                        meter.error("the file ends before its elements close; it was cut short")
                    );
                }
                _ => {}
            }
            FIELD_BYTES.allows(content.len() as u64).map_err(|problem| meter.error(problem))?;
        }
    }

    /// All the text up to the end of the element that has just opened.
    fn content(&mut self) -> Result<String> {
        let (mut content, depth) = (String::new(), self.depth);
        while self.depth >= depth {
            self.step(&mut content)?;
        }
        Ok(content.trim().to_owned())
    }

    /// Reads to the end of the element that is open, which is `row` if it is a node or an edge.
    /// `directed` is the default of the graph round it.
    fn children(&mut self, directed: bool, mut row: Option<&mut Row>) -> Result<()> {
        while let Step::Opened(element) = self.step(&mut String::new())? {
            match (element.name.as_str(), &mut row) {
                ("key", _) => self.key(&element)?,
                ("graph", _) => {
                    let directed = match element.get("edgedefault").map(str::trim) {
                        Some(default) if default.eq_ignore_ascii_case("undirected") => false,
                        Some(_) => true,
                        None => directed,
                    };
                    self.directed.get_or_insert(directed);
                    self.children(directed, None)?;
                }
                ("node", _) => self.row(Side::Nodes, element, directed)?,
                ("edge", _) => self.row(Side::Edges, element, directed)?,
                ("hyperedge", _) => {
                    let problem = "hyperedges are not read; write each as a node with an edge to every member";
                    return Err(self.meter.error(problem));
                }
                ("data", Some(row)) => self.data(&element, row)?,
                ("data", None) => drop(self.content()?),
                _ => self.children(directed, None)?,
            }
        }
        Ok(())
    }

    fn key(&mut self, element: &Element) -> Result<()> {
        let id = element.get("id").unwrap_or_default();
        let key = Key {
            name: element.get("attr.name").unwrap_or(id).to_owned(),
            kind: element.get("attr.type").unwrap_or("string").to_ascii_lowercase(),
        };
        let mut default = None;
        while let Step::Opened(child) = self.step(&mut String::new())? {
            let content = self.content()?;
            default = default.or((child.name == "default").then(|| key.spelt(&content)));
        }
        for (side, rows) in SIDES.iter().zip(&mut self.rows) {
            if element.get("for").is_none_or(|owner| owner == "all" || owner == side.noun()) {
                let reading =
                    if key.kind == "string" { Reading::AsTyped } else { Reading::Inferred };
                rows.gatherer.declare(&key.name, reading)?;
                rows.keys.insert(id.to_owned(), key.clone());
                rows.defaults.extend(default.clone().map(|default| (key.name.clone(), default)));
                let most = rows.keys.len().max(rows.defaults.len()) as u64;
                COLUMNS.allows(most).map_err(|problem| self.meter.error(problem))?;
            }
        }
        Ok(())
    }

    fn data(&mut self, element: &Element, row: &mut Row) -> Result<()> {
        let (id, content) = (element.get("key").unwrap_or_default(), self.content()?);
        let Rows { gatherer, keys, .. } = &mut self.rows[row.side as usize];
        let (name, text) = match keys.get(id) {
            Some(key) => (key.name.as_str(), key.spelt(&content)),
            None if self.is_from_apoc || id == APOC_TYPES[row.side as usize] => {
                // The row's cells are in no order, so they must not be what orders the columns.
                if !content.is_empty() {
                    gatherer.declare(id, Reading::AsTyped)?;
                }
                (id, content)
            }
            None => {
                let problem =
                    format!("no <key> for {}s has the id {}", row.side.noun(), quoted(id));
                return Err(self.meter.error(problem));
            }
        };
        row.cells.insert(name.to_owned(), text);
        Ok(())
    }

    fn row(&mut self, side: Side, element: Element, directed: bool) -> Result<()> {
        if side == Side::Edges {
            self.check_direction(&element, directed)?;
        }
        self.is_from_apoc |= side == Side::Nodes && element.get(APOC_TYPES[0]).is_some();
        let mut row = Row { side, line: self.meter.line(), element, cells: HashMap::default() };
        self.children(directed, Some(&mut row))?;
        let Rows { gatherer, defaults, .. } = &mut self.rows[side as usize];
        let apoc = APOC_TYPES[side as usize];
        let written = row.element.get(apoc).map(|types| (apoc, types));
        let implied = defaults.iter().map(|(name, text)| (&**name, &**text)).chain(written);
        let own = row.cells.iter().map(|(name, text)| (&**name, &**text));
        let mut fields = Fields::default();
        for (name, text) in implied.filter(|(name, _)| !row.cells.contains_key(*name)).chain(own) {
            if !text.is_empty() {
                fields.set(name, Value::Text(text)).map_err(|problem| self.meter.error(problem))?;
            }
        }
        let keys = KEYS[side as usize].iter().map(|name| row.element.get(name).unwrap_or_default());
        gatherer.push(row.line, &Vec::from_iter(keys), &fields)
    }

    fn check_direction(&mut self, edge: &Element, default: bool) -> Result<()> {
        let directed =
            match edge.get("directed").map(|text| (text, spelling::declared("boolean", text))) {
                None => default,
                Some((_, Some(Value::Bool(directed)))) => directed,
                Some((text, _)) => {
                    return Err(self
                        .meter
                        .error(format!("directed={} is neither true nor false", quoted(text))));
                }
            };
        if self.edges_seen && self.directed != Some(directed) && !self.ignores_direction {
            let problem = "some edges are directed and some are not, and a graph is one or the other; \
                           --undirected ignores all directions";
            return Err(self.meter.error(problem));
        }
        (self.directed, self.edges_seen) = (Some(directed), true);
        Ok(())
    }
}
