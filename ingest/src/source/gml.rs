//! GML, as NetworkX, igraph, Gephi and yEd write it: lists of keys and values, in brackets.
//!
//! A nested list gives columns such as `graphics.x`, and a repeated key gives a list.

use foldhash::HashMap;

use super::gathered::{Fields, Gatherer};
use super::lines::Lines;
use super::{Contents, Input, tagged};
use crate::error::Result;
use crate::limits::NESTING;
use crate::names::quoted;
use crate::spelling;
use crate::value::Value;

/// NetworkX writes this before the member of a list that has only one.
const LIST_MARK: &str = "_networkx_list_start";

enum Token {
    Open,
    Close,
    Word(String),
    Quoted(String),
    End,
}

struct Parser {
    lines: Lines,
    line: String,
    at: usize,
}

impl Parser {
    fn next_line(&mut self) -> Result<bool> {
        self.line.clear();
        self.at = 0;
        self.lines.read_into(&mut self.line)
    }

    fn token(&mut self) -> Result<Token> {
        loop {
            let rest = self.line[self.at..].trim_start();
            self.at = self.line.len() - rest.len();
            let (token, len) = match rest.chars().next() {
                None | Some('#') if self.next_line()? => continue,
                None | Some('#') => return Ok(Token::End),
                Some('"') => return self.string(),
                Some('[') => (Token::Open, 1),
                Some(']') => (Token::Close, 1),
                Some(_) => {
                    let rest = &self.line[self.at..];
                    let ends = |c: char| c.is_whitespace() || "[]\"".contains(c);
                    let word = rest.split(ends).next().unwrap_or_default();
                    (Token::Word(word.to_owned()), word.len())
                }
            };
            self.at += len;
            return Ok(token);
        }
    }

    fn string(&mut self) -> Result<Token> {
        let (mut text, first_line) = (String::new(), self.lines.number);
        self.at += 1;
        loop {
            let rest = &self.line[self.at..];
            let inside = rest.split('"').next().unwrap_or_default();
            text.push_str(inside);
            if inside.len() < rest.len() {
                self.at += inside.len() + 1;
                return Ok(Token::Quoted(unescaped(&text)));
            }
            text.push('\n');
            self.lines.check_length(text.len(), first_line)?;
            if !self.next_line()? {
                return Err(self.lines.error_at(first_line, "a quote opens here and never closes"));
            }
        }
    }

    /// The next key of the list that is open at `depth`, and the token that starts its value.
    fn entry(&mut self, depth: u64) -> Result<Option<(String, Token)>> {
        NESTING.allows(depth).map_err(|problem| self.lines.error(problem))?;
        let cut_short = "the file ends before its brackets close; it was cut short";
        let problem = match self.token()? {
            Token::End if depth == 0 => return Ok(None),
            Token::Close if depth > 0 => return Ok(None),
            Token::End => cut_short.to_owned(),
            Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => {
                match self.token()? {
                    Token::End => cut_short.to_owned(),
                    Token::Close => format!("the key {} has no value", quoted(&key)),
                    value => return Ok(Some((key, value))),
                }
            }
            Token::Word(text) | Token::Quoted(text) => {
                format!("expected a key, found {}", quoted(&text))
            }
            Token::Open | Token::Close => "expected a key, found a bracket".to_owned(),
        };
        Err(self.lines.error(problem))
    }

    /// Adds the rest of the list that is open to `fields`, with `prefix` before each key.
    fn list(&mut self, prefix: &str, depth: u64, fields: &mut Fields) -> Result<()> {
        while let Some((key, value)) = self.entry(depth)? {
            let name = format!("{prefix}{key}");
            let cell = match &value {
                Token::Word(word) => spelling::declared("double", word),
                Token::Quoted(text) => Some(Value::Text(text)),
                _ => self.list(&format!("{name}."), depth + 1, fields).map(|()| None)?,
            };
            let set = cell.map_or(Ok(()), |cell| fields.set(&name, cell));
            set.map_err(|problem| self.lines.error(problem))?;
        }
        Ok(())
    }

    /// Reads a node or an edge that has just opened.
    fn row(&mut self, rows: &mut Gatherer) -> Result<()> {
        let (line, mut fields) = (self.lines.number, Fields::default());
        self.list("", 2, &mut fields)?;
        rows.push(line, &[], &with_lists(fields))
    }

    fn skip(&mut self, value: &Token, depth: u64) -> Result<()> {
        while matches!(value, Token::Open)
            && let Some((_, inner)) = self.entry(depth + 1)?
        {
            self.skip(&inner, depth + 1)?;
        }
        Ok(())
    }

    /// Reads a graph that has just opened, and returns whether it is directed.
    fn graph(&mut self, nodes: &mut Gatherer, edges: &mut Gatherer) -> Result<bool> {
        let mut directed = false;
        while let Some((key, value)) = self.entry(1)? {
            match (key.to_lowercase().as_str(), &value) {
                ("node", Token::Open) => self.row(nodes)?,
                ("edge", Token::Open) => self.row(edges)?,
                ("directed", Token::Word(text) | Token::Quoted(text)) => {
                    let Some(Value::Bool(truth)) = spelling::declared("boolean", text) else {
                        return Err(self
                            .lines
                            .error(format!("directed is {}, not 0 or 1", quoted(text))));
                    };
                    directed = truth;
                }
                _ => self.skip(&value, 1)?,
            }
        }
        Ok(directed)
    }
}

/// Resolves `&#233;`, `&amp;` and their kin. Any other `&` is plain text.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let resolve = |(name, rest)| {
            Some((quick_xml::escape::unescape(&format!("&{name};")).ok()?.into_owned(), rest))
        };
        let (start, rest) = piece.split_once(';').and_then(resolve).unwrap_or(("&".into(), piece));
        plain.extend([&*start, rest]);
    }
    plain
}

/// Joins the values of each repeated key.
fn with_lists(mut fields: Fields) -> Fields {
    let mut repeats = HashMap::<&str, Vec<&[u8]>>::default();
    fields.cells.iter().for_each(|(name, cell)| repeats.entry(name).or_default().push(cell));
    let list = |(name, cells): (&str, Vec<&[u8]>)| {
        let members = cells.iter().map(|cell| tagged::decode(cell).to_string());
        (name.to_owned(), tagged::encode_list(members.filter(|member| member != LIST_MARK)))
    };
    let lists: Vec<_> =
        repeats.into_iter().filter(|(_, cells)| cells.len() > 1).map(list).collect();
    fields.cells.extend(lists);
    fields
}

pub fn open(input: &Input) -> Result<Contents> {
    let mut parser = Parser { lines: Lines::open(input)?, line: String::new(), at: 0 };
    let [mut nodes, mut edges] = [(); 2].map(|()| Gatherer::new(input, "line", &[]));
    let mut directed = None;
    while let Some((key, value)) = parser.entry(0)? {
        if !key.eq_ignore_ascii_case("graph") || !matches!(value, Token::Open) {
            parser.skip(&value, 0)?;
        } else if directed.is_some() {
            return Err(parser.lines.error("a second graph starts here; keep one in each file"));
        } else {
            directed = Some(parser.graph(&mut nodes, &mut edges)?);
        }
    }
    let directed = directed.ok_or_else(|| parser.lines.error("there is no `graph [`"))?;
    let table = |mut rows: Gatherer, keys: &[&str]| {
        let keys = keys.iter().map(|key| rows.column_like(key)).collect::<Result<_>>()?;
        let mut table = rows.into_table()?;
        (table.declared.keys, table.declared.directed) = (keys, Some(directed));
        Ok(table)
    };
    Ok(Contents::of_graph(table(nodes, &["id"])?, table(edges, &["source", "target"])?))
}
