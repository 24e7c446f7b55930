//! The words, signs and values of a pattern, and how a parser fails.
//!
//! Each parser here skips the blanks and comments before its token.

use foldhash::HashMap;
use gmmf_ingest::internal::{is_integer, nearest_hint, printable, quoted};
use winnow::ascii::digit1;
use winnow::combinator::{alt, not, opt, peek, preceded, repeat, terminated};
use winnow::error::{ErrMode, ParserError};
use winnow::stream::Location;
use winnow::token::{any, one_of, take, take_till, take_until, take_while};
use winnow::{LocatingSlice, ModalResult, Parser, Stateful};

use crate::template::expression::Part;
use crate::template::ontology::Ontologies;
use crate::template::{Literal, Template};

pub type Input<'s> = Stateful<LocatingSlice<&'s str>, State<'s>>;
pub type Parsed<T> = ModalResult<T, Fault>;

/// What the parsers have read so far.
#[derive(Debug)]
pub struct State<'s> {
    pub source: &'s str,
    pub template: Template,
    pub variables: HashMap<String, Part>,
    pub ontologies: Ontologies<'s>,
    /// The levels of recursion: open brackets, and each `NOT` or minus sign that awaits its operand.
    pub depth: usize,
    /// The top-level conditions so far.
    pub conditions: usize,
}

/// What is wrong, and at which byte.
#[derive(Debug)]
pub struct Fault {
    at: usize,
    problem: String,
}

impl<'s> ParserError<Input<'s>> for Fault {
    type Inner = Self;

    fn from_input(input: &Input<'s>) -> Self {
        Self { at: input.current_token_start(), problem: String::new() }
    }

    fn into_inner(self) -> Result<Self, Self> {
        Ok(self)
    }
}

impl Fault {
    /// Its line and column, and the problem above that line with a `^` at the place.
    pub fn shown_in(&self, source: &str) -> (String, String) {
        /// The letters shown before the place, and after it.
        const SHOWN: [usize; 2] = [60, 40];
        let (before, after) = source.split_at(self.at);
        let line = before.matches('\n').count() + 1;
        let before = &before[before.rfind('\n').map_or(0, |newline| newline + 1)..];
        let column = before.chars().count() + 1;
        let before =
            printable(&String::from_iter(before.chars().skip(column.saturating_sub(SHOWN[0]))));
        let after = printable(&String::from_iter(
            after.lines().next().unwrap_or("").chars().take(SHOWN[1]),
        ));
        let pointer = " ".repeat(before.chars().count());
        (
            format!("line {line}, column {column}"),
            format!("{}\n  {before}{after}\n  {pointer}^", self.problem),
        )
    }
}

/// A fault that no other reading of the text can mend.
pub fn refused(at: usize, problem: impl Into<String>) -> ErrMode<Fault> {
    ErrMode::Cut(Fault { at, problem: problem.into() })
}

/// What Cypher has and patterns lack, by its first word, with what to do instead.
const UNSUPPORTED: [(&[&str], &str); 11] = [
    (
        &["optional"],
        "OPTIONAL MATCH is not supported; every edge is optional unless it is required",
    ),
    (&["with"], "WITH is not supported; put all conditions in WHERE"),
    (&["order"], "ORDER BY is not supported; matches come best first"),
    (&["skip", "offset"], "SKIP and OFFSET are not supported; use LIMIT alone"),
    (&["union"], "UNION is not supported; `gmmf sweep` runs several patterns"),
    (&["unwind"], "UNWIND is not supported; test a list with IN"),
    (&["call"], "CALL is not supported; a pattern has no procedures or subqueries"),
    (&["case"], "CASE is not supported; write the cases with AND and OR"),
    (
        &["create", "merge", "set", "delete", "detach", "remove", "foreach"],
        "clauses that change the graph are not supported",
    ),
    (
        &["shortestpath", "allshortestpaths", "shortest"],
        "shortest paths are not supported; write out each edge",
    ),
    (&["using"], "USING hints are not supported; leave them out"),
];

pub fn unsupported(word: &str) -> Option<&'static str> {
    let word = word.to_lowercase();
    UNSUPPORTED
        .iter()
        .find(|(words, _)| words.contains(&word.as_str()))
        .map(|(_, problem)| *problem)
}

/// `parser`, or else a fault that says what should have come.
pub fn expect<'s, T>(
    what: &'static str,
    mut parser: impl Parser<Input<'s>, T, ErrMode<Fault>>,
) -> impl Parser<Input<'s>, T, ErrMode<Fault>> {
    move |input: &mut Input<'s>| {
        if let Some(parsed) = opt(parser.by_ref()).parse_next(input)? {
            return Ok(parsed);
        }
        let at = position(input)?;
        let source = input.state.source;
        Err(match opt(word).parse_next(input)? {
            Some(word) => match unsupported(word) {
                Some(problem) => refused(at, problem),
                None => {
                    refused(at, format!("{} is not supported here; expected {what}", quoted(word)))
                }
            },
            None if at == source.len() => refused(
                source.trim_end().len(),
                format!("the pattern ends where {what} should follow"),
            ),
            None => refused(at, format!("expected {what}")),
        })
    }
}

/// Skips blanks and comments, and returns the byte at which the next token starts.
pub fn position(input: &mut Input) -> Parsed<usize> {
    let blank = take_while(1.., |c: char| c.is_whitespace() || c == '\u{feff}');
    let block = |input: &mut Input| {
        let at = input.current_token_start();
        "/*".parse_next(input)?;
        let closed = opt((take_until(0.., "*/"), "*/")).parse_next(input)?;
        closed.map(drop).ok_or_else(|| refused(at, "this comment is never closed"))
    };
    let line = ("//", take_till(0.., '\n'));
    repeat(0.., alt((blank.void(), line.void(), block))).map(|()| ()).parse_next(input)?;
    Ok(input.current_token_start())
}

/// The text from `start` to the end of the last token, on one line.
pub fn words_since(start: usize, input: &Input) -> String {
    let written = &input.state.source[start..input.previous_token_end().max(start)];
    written.lines().map(str::trim).collect::<Vec<_>>().join(" ")
}

pub fn sign<'s>(text: &'static str) -> impl Parser<Input<'s>, (), ErrMode<Fault>> {
    preceded(position, text).void()
}

pub fn keyword<'s>(wanted: &'static str) -> impl Parser<Input<'s>, (), ErrMode<Fault>> {
    word.verify(move |word: &str| word.eq_ignore_ascii_case(wanted)).void()
}

/// Takes `token` if it comes next.
pub fn takes<'s>(
    token: impl Parser<Input<'s>, (), ErrMode<Fault>>,
    input: &mut Input<'s>,
) -> Parsed<bool> {
    Ok(opt(token).parse_next(input)?.is_some())
}

/// Whether `token` comes next. It is not taken.
pub fn sees<'s>(
    token: impl Parser<Input<'s>, (), ErrMode<Fault>>,
    input: &mut Input<'s>,
) -> Parsed<bool> {
    takes(peek(token), input)
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub fn word<'s>(input: &mut Input<'s>) -> Parsed<&'s str> {
    let first = one_of(|c: char| c.is_alphabetic() || c == '_');
    preceded(position, (first, take_while(0.., is_in_word)).take()).parse_next(input)
}

/// A word, or any text in backticks.
pub fn name(input: &mut Input) -> Parsed<String> {
    if let Some(word) = opt(word).parse_next(input)? {
        return Ok(word.to_owned());
    }
    let at = position(input)?;
    let inside = repeat(0.., alt(("``".value('`'), any.verify(|&c| c != '`'))));
    let name = preceded('`', opt(terminated(inside, '`'))).parse_next(input)?;
    name.ok_or_else(|| refused(at, "this quote is never closed"))
}

pub fn parameter(input: &mut Input) -> Parsed<String> {
    let named = alt((name, digit1.map(str::to_owned)));
    preceded(sign("$"), expect("the name of a parameter", named)).parse_next(input)
}

/// The node or edge that `name` stands for.
pub fn variable(at: usize, name: &str, input: &Input) -> Parsed<Part> {
    let variables = &input.state.variables;
    variables.get(name).copied().ok_or_else(|| {
        let hint = nearest_hint(name, variables.keys().map(String::as_str));
        let unknown = format!(
            "{} is not a node or an edge of the pattern, nor a supported keyword{hint}",
            quoted(name)
        );
        refused(at, unsupported(name).map_or(unknown, str::to_owned))
    })
}

pub fn text(input: &mut Input) -> Parsed<String> {
    let at = position(input)?;
    let quote = one_of(['"', '\'']).parse_next(input)?;
    let inside = repeat(0.., alt((escape, any.verify(|&c| c != quote))));
    let text = opt(terminated(inside, quote)).parse_next(input)?;
    text.ok_or_else(|| refused(at, "this quote is never closed"))
}

fn escape(input: &mut Input) -> Parsed<char> {
    let at = input.current_token_start();
    let hexadecimal = |digits: usize| {
        take(digits)
            .verify(|digits: &str| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
            .verify_map(|digits| u32::from_str_radix(digits, 16).ok())
    };
    let pair = (hexadecimal(4), "\\u", hexadecimal(4))
        .verify(|(high, ..)| (0xD800..0xDC00).contains(high))
        .verify_map(|(high, _, low)| char::decode_utf16([high as u16, low as u16]).next()?.ok());
    let coded = |digits| hexadecimal(digits).verify_map(char::from_u32);
    let escaped = match preceded('\\', any).parse_next(input)? {
        'u' => opt(alt((pair, coded(4)))).parse_next(input)?,
        'U' => opt(coded(8)).parse_next(input)?,
        'n' => Some('\n'),
        't' => Some('\t'),
        'r' => Some('\r'),
        'b' => Some('\u{8}'),
        'f' => Some('\u{c}'),
        itself @ ('\\' | '"' | '\'') => Some(itself),
        _ => return Err(refused(at, "this text has an unknown escape; write a backslash as \\\\")),
    };
    let problem = "\\u needs four hexadecimal digits, and \\U eight, that give a whole character";
    escaped.ok_or_else(|| refused(at, problem))
}

pub fn number(input: &mut Input) -> Parsed<Literal> {
    let at = position(input)?;
    let mantissa = alt(((digit1, opt(('.', digit1))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    let digits = (mantissa, opt(exponent)).take().parse_next(input)?;
    let is_whole_token = opt(not(one_of(is_in_word))).parse_next(input)?.is_some();
    let long = || is_integer(digits).then(|| Literal::Long(digits.to_owned()));
    let float =
        || digits.parse().ok().filter(|number: &f64| number.is_finite()).map(Literal::Float);
    let number = digits.parse().ok().map(Literal::Int).or_else(long).or_else(float);
    number.filter(|_| is_whole_token).ok_or_else(|| refused(at, "this is not a number"))
}
