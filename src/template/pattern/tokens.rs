//! Cuts a pattern into tokens.

use gmmf_ingest::internal::is_integer;

use crate::template::{EDGES, Literal, NODES};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Word(String),
    /// In backticks, so never a keyword.
    QuotedWord(String),
    Literal(Literal),
    Symbol(&'static str),
    End,
}

/// What is wrong, and at which byte.
pub type Fault = (usize, String);

/// Longer ones first. The arrows are left in pieces, as `a<-1` is a comparison.
const SYMBOLS: [&str; 24] = [
    "<=", ">=", "<>", "!=", "=~", "(", ")", "[", "]", "{", "}", ":", ",", ".", "|", "&", "-", "<",
    ">", "=", "*", ";", "+", "!",
];

/// Room for the most edges that a template may have, each with both ends and a few conditions.
/// Tokens are many times the size of their text, so they are counted as they are made.
const MOST_TOKENS: usize = 4_000_000;

/// The tokens, each with the byte at which it starts. The last is [`Token::End`].
pub fn tokens(source: &str) -> Result<Vec<(usize, Token)>, Fault> {
    let (mut tokens, mut rest) = (Vec::new(), source);
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let at = source.len() - rest.len();
        let Some(first) = rest.chars().next() else {
            tokens.push((source.trim_end().len(), Token::End));
            return Ok(tokens);
        };
        if tokens.len() == MOST_TOKENS {
            let limits = format!("{} nodes and {} edges", NODES.most, EDGES.most);
            let problem = format!(
                "the pattern is too long: it may have {limits}, in {MOST_TOKENS} words and signs"
            );
            return Err((at, problem));
        } else if rest.starts_with("//") {
            rest = rest.split_once('\n').map_or("", |(_, after)| after);
            continue;
        } else if let Some(comment) = rest.strip_prefix("/*") {
            rest =
                comment.split_once("*/").ok_or((at, "this comment is never closed".to_owned()))?.1;
            continue;
        }
        let (token, after) = match first {
            '"' | '\'' | '`' => {
                quoted(&rest[1..], first).map_err(|problem| (at, problem.to_owned()))?
            }
            '0'..='9' => number(rest).ok_or((at, "this is not a number".to_owned()))?,
            _ if first.is_alphabetic() || first == '_' => {
                let (word, after) = rest.split_at(
                    rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()),
                );
                (Token::Word(word.to_owned()), after)
            }
            _ => match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
                Some(symbol) => (Token::Symbol(symbol), &rest[symbol.len()..]),
                None => return Err((at, format!("{first:?} is not supported in a pattern"))),
            },
        };
        // The parser negates what it can hold. A longer integer takes its sign here.
        if let (Token::Literal(Literal::Long(digits)), Some((_, last @ Token::Symbol("-")))) =
            (&token, tokens.last_mut())
        {
            let signed = format!("-{digits}");
            *last = Token::Literal(signed.parse().map_or(Literal::Long(signed), Literal::Int));
        } else {
            tokens.push((at, token));
        }
        rest = after;
    }
}

fn quoted(rest: &str, quote: char) -> Result<(Token, &str), &'static str> {
    let (mut text, mut chars) = (String::new(), rest.chars());
    loop {
        match chars.next().ok_or("this quote is never closed")? {
            '`' if quote == '`' && chars.as_str().starts_with('`') => text.extend(chars.next()),
            '`' if quote == '`' => return Ok((Token::QuotedWord(text), chars.as_str())),
            c if c == quote => return Ok((Token::Literal(Literal::Text(text)), chars.as_str())),
            '\\' if quote != '`' => text.push(match chars.next() {
                Some('n') => '\n',
                Some('t') => '\t',
                Some('r') => '\r',
                Some('u') => {
                    let code = u32::from_str_radix(&chars.by_ref().take(4).collect::<String>(), 16);
                    code.ok().and_then(char::from_u32).ok_or("\\u needs four hexadecimal digits")?
                }
                Some(c @ ('\\' | '"' | '\'')) => c,
                _ => return Err("this text has an unknown escape; write a backslash as \\\\"),
            }),
            c => text.push(c),
        }
    }
}

fn number(rest: &str) -> Option<(Token, &str)> {
    let bytes = rest.as_bytes();
    let continues = |at: &usize| match bytes[*at] {
        b'.' => bytes.get(at + 1).is_some_and(u8::is_ascii_digit),
        b'+' | b'-' => matches!(bytes[at - 1], b'e' | b'E'),
        byte => byte.is_ascii_alphanumeric(),
    };
    let (digits, after) = rest.split_at((0..bytes.len()).take_while(continues).count());
    let float =
        || digits.parse().ok().filter(|number: &f64| number.is_finite()).map(Literal::Float);
    let long = || is_integer(digits).then(|| Literal::Long(digits.to_owned()));
    Some((
        Token::Literal(digits.parse().ok().map(Literal::Int).or_else(long).or_else(float)?),
        after,
    ))
}
