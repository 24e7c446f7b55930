//! Splits lines into fields.
//!
//! The `csv` crate does not serve here: it cannot tell a quoted field from a bare one when
//! trimming, takes `a, "b,c"` as three fields, and accepts a quote that is never closed.

use super::lines::Lines;
use crate::error::{Error, Result};
use crate::limits::COLUMNS;

#[derive(Clone, Copy, Debug)]
pub struct Syntax {
    /// A space stands for any run of spaces and tabs.
    pub delimiter: u8,
    pub quotes: &'static [char],
    /// Whether a quoted field may run over several lines.
    pub multiline: bool,
}

pub struct Records {
    pub lines: Lines,
    pub syntax: Syntax,
    /// The record as it is in the file.
    pub raw: String,
    /// The line on which it starts.
    pub line: u64,
    fields: Fields,
    /// Present while `raw` ends inside a quoted field.
    open: Option<Escape>,
}

#[derive(Default)]
struct Fields {
    text: String,
    ends: Vec<usize>,
}

enum Split {
    Whole,
    /// A quote is open at the end, in a field that escapes its quotes in this way.
    Open(Escape),
    /// A quote that opened on an earlier line closes in the middle of a field.
    Broken,
    TooWide,
}

/// How a quoted field holds a quote.
#[derive(Clone, Copy)]
enum Escape {
    /// As the standard has it. A backslash is then plain text.
    Doubled,
    Backslash,
}

impl Records {
    pub fn new(lines: Lines, syntax: Syntax) -> Self {
        Self { lines, syntax, raw: String::new(), line: 0, fields: Fields::default(), open: None }
    }

    /// Whether the lines, being only a stretch of their file, have ended inside a record.
    pub fn is_in_mid_record(&self) -> bool {
        self.open.is_some()
    }

    /// Moves to the next record that has any content. Returns false at the end of the lines.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            if self.open.is_none() {
                self.raw.clear();
                if !self.lines.read_into(&mut self.raw)? {
                    return Ok(false);
                }
                self.line = self.lines.number;
            }
            let syntax =
                Syntax { multiline: self.syntax.multiline && !self.is_comment(), ..self.syntax };
            loop {
                if let Some(escape) = self.open {
                    if !self.read_to_next_quote(escape)? {
                        return if self.lines.ends_file { Err(self.unclosed()) } else { Ok(false) };
                    }
                    self.open = None;
                }
                match self.fields.split(&self.raw, syntax) {
                    Split::Whole => break,
                    Split::Open(escape) => self.open = Some(escape),
                    Split::TooWide => {
                        let most = COLUMNS.most;
                        return Err(self
                            .lines
                            .error(format!("the row is past the limit of {most} columns")));
                    }
                    Split::Broken => return Err(self.unclosed()),
                }
            }
            if !self.fields.text.is_empty() {
                return Ok(true);
            }
        }
    }

    fn unclosed(&self) -> Error {
        let problem = "a quote opens here and does not close at the end of a field; \
                       close it, or double it if it is part of the text";
        self.lines.error_at(self.line, problem)
    }

    fn read_to_next_quote(&mut self, escape: Escape) -> Result<bool> {
        loop {
            self.raw.push('\n');
            let start = self.raw.len();
            if !self.lines.read_into(&mut self.raw)? {
                self.raw.pop();
                return Ok(false);
            }
            self.lines.check_length(self.raw.len(), self.line)?;
            // Escaped quotes close nothing, and splitting again for each would take quadratic time.
            let closes = |quote: &char| {
                escape.unquote(&self.raw[start..], *quote, &mut String::new()).is_some()
            };
            if self.syntax.quotes.iter().any(closes) {
                return Ok(true);
            }
        }
    }

    /// Whether the line looks like a comment. It may still be data, such as a hashtag.
    pub fn is_comment(&self) -> bool {
        self.raw.starts_with(['#', '%'])
    }

    pub fn width(&self) -> usize {
        self.fields.ends.len()
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        let mut start = 0;
        self.fields
            .ends
            .iter()
            .map(move |&end| &self.fields.text[std::mem::replace(&mut start, end)..end])
    }
}

impl Fields {
    fn split(&mut self, line: &str, syntax: Syntax) -> Split {
        self.text.clear();
        self.ends.clear();
        let runs = syntax.delimiter == b' ';
        let other_delimiter = if runs { b'\t' } else { syntax.delimiter };
        let is_delimiter = |byte: u8| byte == syntax.delimiter || byte == other_delimiter;
        let is_padding = |c: char| c.is_whitespace() && (runs || c != char::from(syntax.delimiter));
        let ends_field = |after: &str| {
            let after = if runs { after } else { after.trim_start_matches(is_padding) };
            after.bytes().next().is_none_or(is_delimiter)
        };
        let mut rest = if runs { line.trim() } else { line };
        loop {
            // Most fields have no padding, which one byte tells faster than a character does.
            if !rest.as_bytes().first().is_some_and(u8::is_ascii_graphic) {
                rest = rest.trim_start_matches(is_padding);
            }
            let start = self.text.len();
            let mut was_quoted = false;
            if let Some(quote) = rest.chars().next().filter(|c| syntax.quotes.contains(c)) {
                let (after, escape) =
                    unquote(&rest[1..], quote, &mut self.text, is_delimiter, ends_field);
                match after {
                    Some(after) if ends_field(after) => (rest, was_quoted) = (after, true),
                    Some(_) if self.text[start..].contains('\n') => return Split::Broken,
                    None if syntax.multiline => return Split::Open(escape),
                    // Such as `"Weird Al" Yankovic`: the quotes belong to the text.
                    _ => self.text.truncate(start),
                }
            }
            let end = memchr::memchr2(syntax.delimiter, other_delimiter, rest.as_bytes())
                .unwrap_or(rest.len());
            if !was_quoted {
                let is_bare = rest.as_bytes()[..end].last().is_none_or(u8::is_ascii_graphic);
                self.text.push_str(if is_bare { &rest[..end] } else { rest[..end].trim_end() });
            }
            self.ends.push(self.text.len());
            match rest.get(end + 1..) {
                Some(_) if self.ends.len() as u64 == COLUMNS.most => return Split::TooWide,
                Some(after) => rest = after,
                None => return Split::Whole,
            }
        }
    }
}

impl Escape {
    /// Copies a quoted field to `text`, and returns what follows its closing quote.
    fn unquote<'a>(self, mut rest: &'a str, quote: char, text: &mut String) -> Option<&'a str> {
        let escape = if matches!(self, Self::Doubled) { quote } else { '\\' };
        loop {
            let at = memchr::memchr2(quote as u8, escape as u8, rest.as_bytes())?;
            let (found, after) = (char::from(rest.as_bytes()[at]), &rest[at + 1..]);
            text.push_str(&rest[..at]);
            if found == escape && after.starts_with([quote, escape]) {
                text.push_str(&after[..1]);
                rest = &after[1..];
            } else if found == quote {
                return Some(after);
            } else {
                text.push(found);
                rest = after;
            }
        }
    }
}

/// Reads a quoted field by the standard, unless only backslashes make sense of it.
fn unquote<'a>(
    field: &'a str,
    quote: char,
    text: &mut String,
    is_delimiter: impl Fn(u8) -> bool,
    ends_field: impl Fn(&str) -> bool,
) -> (Option<&'a str>, Escape) {
    let start = text.len();
    let standard = Escape::Doubled.unquote(field, quote, text);
    let read = &field[..field.len() - standard.map_or(0, str::len)];
    let is_sound = standard.is_some_and(&ends_field);
    let is_in_doubt = match is_sound {
        true => read.strip_suffix(quote).is_some_and(|inside| inside.ends_with('\\')),
        false => read.match_indices('\\').any(|(at, _)| read[at + 1..].starts_with(quote)),
    };
    if !is_in_doubt {
        return (standard, Escape::Doubled);
    }
    let mut unescaped = String::new();
    let other = Escape::Backslash.unquote(field, quote, &mut unescaped);
    let is_better = match other {
        // In `"C:\",",b"` the quote that would close the field opens the next one.
        Some(after) if is_sound => {
            let inside = field[..field.len() - after.len() - 1].trim_end_matches(' ');
            after.len() < standard.map_or(0, str::len)
                && ends_field(after)
                && !inside.bytes().next_back().is_some_and(is_delimiter)
        }
        Some(after) => ends_field(after) || unescaped.contains('\n') && standard.is_some(),
        None => standard.is_some() && !is_sound,
    };
    if !is_better {
        return (standard, Escape::Doubled);
    }
    text.replace_range(start.., &unescaped);
    (other, Escape::Backslash)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(line: &str, delimiter: u8) -> Vec<String> {
        let mut fields = Fields::default();
        fields.split(line, Syntax { delimiter, quotes: &['"'], multiline: false });
        let starts = std::iter::once(&0).chain(&fields.ends);
        starts.zip(&fields.ends).map(|(&start, &end)| fields.text[start..end].to_owned()).collect()
    }

    #[test]
    fn splits_as_people_write() {
        assert_eq!(split(r#" a , " b,c " ,,"d""e""#, b','), ["a", " b,c ", "", "d\"e"]);
        assert_eq!(split("\"Weird Al\" Y\t\t\"open", b'\t'), ["\"Weird Al\" Y", "", "\"open"]);
        assert_eq!(split(r#""say \"hi\"","C:\""#, b','), ["say \"hi\"", "C:\\"]);
        assert_eq!(
            split(r#""{""k"": ""a \""b\"", c""}",A"#, b','),
            [r#"{"k": "a \"b\", c"}"#, "A"]
        );
        assert_eq!(
            split(r#""a \"b\", c","5\"","d\", e",f"#, b','),
            ["a \"b\", c", "5\"", "d\", e", "f"]
        );
        assert_eq!(
            split(r#""C:\",",b","D:\\","E:\","""#, b','),
            ["C:\\", ",b", "D:\\\\", "E:\\", ""]
        );
        assert_eq!(split("  1 \t 2  \"a b\" 3 ", b' '), ["1", "2", "a b", "3"]);
    }
}
