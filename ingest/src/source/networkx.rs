//! The edge lists of NetworkX: two nodes, and then the attributes as Python prints a dict.

use super::gathered::{Fields, Gatherer};
use super::lines::Lines;
use super::{Contents, Input, tagged};
use crate::error::Result;
use crate::limits::NESTING;
use crate::names::quoted;
use crate::spelling;
use crate::store::Side;
use crate::value::Value;

const DELIMITERS: [char; 5] = [' ', '\t', ',', ';', '|'];

/// The two nodes and the dict of a line.
fn split(line: &str) -> Option<([&str; 2], &str)> {
    let opens = |&(at, _): &(usize, &str)| line[..at].ends_with(DELIMITERS);
    let (ends, dict) = line.split_at(line.match_indices('{').find(opens)?.0);
    let delimiter =
        ends.trim_end_matches(' ').chars().next_back().filter(|c| DELIMITERS.contains(c));
    let ends: Vec<_> =
        ends.split(delimiter.unwrap_or(' ')).map(str::trim).filter(|end| !end.is_empty()).collect();
    Some((ends.try_into().ok()?, dict))
}

/// Whether `line` ends in a dict. Its nodes may still be of a kind that cannot be told apart.
pub fn is_edge(line: &str) -> bool {
    line.ends_with('}')
        && ["{}", "{'", "{\""]
            .iter()
            .any(|start| line.match_indices(start).any(|(at, _)| line[..at].ends_with(DELIMITERS)))
}

/// What is left of the text of a Python literal.
struct Literal<'a>(&'a str);

type Parsed<T> = Result<T, String>;

impl Literal<'_> {
    fn take(&mut self, symbol: char) -> bool {
        self.0.trim_start().strip_prefix(symbol).map(|rest| self.0 = rest).is_some()
    }

    fn expected(&self, what: &str) -> String {
        format!("expected {what} in the dict of attributes, found {}", quoted(self.0))
    }

    /// Calls `item` until `close`, with commas between.
    fn items(&mut self, close: char, mut item: impl FnMut(&mut Self) -> Parsed<()>) -> Parsed<()> {
        while !self.take(close) {
            item(self)?;
            if !self.take(',') && !self.0.trim_start().starts_with(close) {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(())
    }

    /// Reads on from the `{` of a dict. One inside it gives columns such as `position.x`.
    fn dict(&mut self, prefix: &str, depth: u64, fields: &mut Fields) -> Parsed<()> {
        NESTING.allows(depth)?;
        self.items('}', |own| {
            let key = own.value(depth)?.ok_or_else(|| own.expected("a key"))?;
            let name = format!("{prefix}{}", tagged::decode(&key));
            if !own.take(':') {
                return Err(own.expected("`:`"));
            }
            if own.opens_dict(depth) && own.take('{') {
                return own.dict(&format!("{name}."), depth + 1, fields);
            }
            own.value(depth)?.map_or(Ok(()), |cell| fields.set_tagged(&name, cell))
        })
    }

    /// Braces hold a set, unless a colon follows their first item.
    fn opens_dict(&self, depth: u64) -> bool {
        let mut ahead = Literal(self.0);
        ahead.take('{') && (ahead.take('}') || (ahead.value(depth).is_ok() && ahead.take(':')))
    }

    /// A tagged cell, or `None` for a null.
    fn value(&mut self, depth: u64) -> Parsed<Option<Vec<u8>>> {
        NESTING.allows(depth)?;
        self.0 = self.0.trim_start();
        let close = match self.0.chars().next() {
            Some(quote @ ('\'' | '"')) => {
                return self.string(quote).map(|text| Some(tagged::encode(Value::Text(&text))));
            }
            Some('[') => ']',
            Some('(') => ')',
            Some('{') => '}',
            _ => return self.word(depth),
        };
        self.0 = &self.0[1..];
        let mut members = Vec::new();
        self.items(close, |own| {
            own.0 = own.0.trim_start();
            let member = match own.0.starts_with(['[', '(', '{']) {
                true => Some(own.verbatim()?.to_owned()),
                false => own.value(depth + 1)?.map(|cell| tagged::decode(&cell).to_string()),
            };
            members.extend(member);
            Ok(())
        })?;
        Ok(Some(tagged::encode_list(members)))
    }

    /// A number, a constant, or a call such as `np.float64(0.5)`. Other calls stay as written.
    fn word(&mut self, depth: u64) -> Parsed<Option<Vec<u8>>> {
        let wraps = |(name, _): &(&str, &str)| {
            let kind = name.strip_prefix("np.").unwrap_or_default();
            ["float", "int", "uint", "str_"].iter().any(|start| kind.starts_with(start))
                && kind.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        if self.0.starts_with("np.")
            && let Some((_, inside)) = self.0.split_once('(').filter(wraps)
        {
            self.0 = inside;
            let cell = self.value(depth + 1)?;
            return if self.take(')') { Ok(cell) } else { Err(self.expected("`)`")) };
        }
        let value = match self.verbatim()? {
            "" => return Err(self.expected("a value")),
            "None" | "null" => None,
            "True" | "true" | "np.True_" => Some(Value::Bool(true)),
            "False" | "false" | "np.False_" => Some(Value::Bool(false)),
            word => spelling::declared("double", word),
        };
        Ok(value.map(tagged::encode))
    }

    fn string(&mut self, quote: char) -> Parsed<String> {
        let (mut text, mut chars) = (String::new(), self.0[1..].chars());
        let unclosed = || "a quote in the dict of attributes never closes".to_owned();
        loop {
            let escape = match chars.next().ok_or_else(unclosed)? {
                c if c == quote => break,
                '\\' => chars.next().ok_or_else(unclosed)?,
                c => {
                    text.push(c);
                    continue;
                }
            };
            let mut coded = |digits| {
                let code =
                    u32::from_str_radix(&chars.by_ref().take(digits).collect::<String>(), 16);
                code.ok()
                    .and_then(char::from_u32)
                    .ok_or_else(|| format!("\\{escape} is not followed by a character's code"))
            };
            text.push(match escape {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                'x' => coded(2)?,
                'u' => coded(4)?,
                'U' => coded(8)?,
                other => other,
            });
        }
        self.0 = chars.as_str();
        Ok(text)
    }
}

impl<'a> Literal<'a> {
    /// The text up to the end of the item, with whatever it has in brackets or quotes.
    fn verbatim(&mut self) -> Parsed<&'a str> {
        let (start, mut open) = (self.0, 0u64);
        while let Some(c) = self.0.chars().next() {
            match c {
                '\'' | '"' => {
                    self.string(c)?;
                    continue;
                }
                ',' | ':' | ')' | ']' | '}' if open == 0 => break,
                '(' | '[' | '{' => open += 1,
                ')' | ']' | '}' => open -= 1,
                _ => {}
            }
            self.0 = &self.0[c.len_utf8()..];
        }
        Ok(start[..start.len() - self.0.len()].trim_end())
    }
}

pub fn open(input: &Input) -> Result<Contents> {
    let (mut lines, mut edges) =
        (Lines::open(input)?, Gatherer::new(input, "line", &["src", "dst"]));
    while let Some(line) = lines.next_content(&[])? {
        let Some((ends, dict)) = split(&line) else {
            if line.starts_with('#') {
                continue;
            }
            return Err(lines.error(format!(
                "expected two nodes and a dict, found {}; if nodes have spaces or are tuples, \
                 write the list with a tab as its delimiter",
                quoted(&line)
            )));
        };
        let (mut literal, mut fields) = (Literal(&dict[1..]), Fields::default());
        literal.dict("", 0, &mut fields).map_err(|problem| lines.error(problem))?;
        if !literal.0.is_empty() && !literal.take('#') {
            return Err(
                lines.error(format!("{} follows the dict of attributes", quoted(literal.0)))
            );
        }
        edges.push(lines.number, &ends, &fields)?;
    }
    Ok(Contents::of_one(Side::Edges, edges.into_table()?))
}
