//! How one node or edge is written, in a `MATCH` clause and in a condition alike.

use winnow::Parser;
use winnow::combinator::{alt, opt, preceded, repeat, separated};

use super::tokens::{
    Input, Parsed, expect, keyword, name, position, refused, sees, sign, takes, words_since,
};
use crate::template::expression::{Expr, Operator, Part};
use crate::template::field_test::FieldTest;

/// The parser of the values in a property map.
pub type Value<'s> = fn(&mut Input<'s>) -> Parsed<Expr>;

/// One entry of a map in braces.
pub struct Entry {
    pub at: usize,
    pub key: String,
    pub value: Expr,
    pub words: String,
}

/// What stands inside the brackets of a node or an edge.
#[derive(Default)]
pub struct Details {
    /// Its name, and the byte at which that starts.
    pub name: Option<(usize, String)>,
    pub labels: Vec<FieldTest>,
    pub properties: Vec<Entry>,
}

pub struct Arrow {
    pub details: Details,
    pub directed: bool,
    pub points_left: bool,
}

impl Arrow {
    /// Its source and its target.
    pub fn ends<T>(&self, left: T, right: T) -> [T; 2] {
        if self.points_left { [right, left] } else { [left, right] }
    }
}

impl Entry {
    pub fn asked_of(&self, part: Part) -> Parsed<Expr> {
        let operands = vec![Expr::Property(part, self.key.clone()), self.value.clone()];
        Expr::apply(Operator::Equal, operands).map_err(|problem| refused(self.at, problem))
    }
}

/// `:A:B` and `:A&B` ask for both, and `:A|B` for either.
pub fn labels(input: &mut Input) -> Parsed<Vec<FieldTest>> {
    let label = |input: &mut Input| {
        let at = position(input)?;
        if sees(alt((sign("!"), sign("%"), sign("("))), input)? {
            return Err(refused(
                at,
                "label expressions with !, % or parentheses are not supported; write `WHERE NOT a:Label`",
            ));
        }
        expect("a label", name).parse_next(input)
    };
    let mut tests = Vec::new();
    let (mut has_either, mut has_and) = (false, false);
    while takes(sign(":"), input)?
        || (!tests.is_empty() && takes(sign("&").map(|()| has_and = true), input)?)
    {
        let at = position(input)?;
        let either: Vec<String> =
            separated(1.., label, (sign("|"), opt(sign(":")))).parse_next(input)?;
        has_either |= either.len() > 1;
        if has_either && has_and {
            return Err(refused(
                at,
                "mixing & and | in labels is not supported; write it in WHERE, with AND and OR",
            ));
        }
        tests.push(FieldTest::of_type(either));
    }
    Ok(tests)
}

pub fn map<'s>(value: Value<'s>, input: &mut Input<'s>) -> Parsed<Vec<Entry>> {
    let entry = |input: &mut Input<'s>| {
        let at = position(input)?;
        let key = expect("a key", name).parse_next(input)?;
        let value = preceded(expect("`:`", sign(":")), value).parse_next(input)?;
        Ok(Entry { at, key, value, words: words_since(at, input) })
    };
    sign("{").parse_next(input)?;
    if takes(sign("}"), input)? {
        return Ok(Vec::new());
    }
    let entries = separated(1.., entry, sign(",")).parse_next(input)?;
    expect("`}`", sign("}")).parse_next(input).map(|()| entries)
}

fn details<'s>(value: Value<'s>, input: &mut Input<'s>) -> Parsed<Details> {
    let name = opt((position, name)).parse_next(input)?;
    let labels = labels(input)?;
    let properties = opt(|input: &mut Input<'s>| map(value, input)).parse_next(input)?;
    let at = position(input)?;
    if sees(keyword("WHERE"), input)? {
        return Err(refused(
            at,
            "WHERE inside a node or an edge is not supported; put it after the paths",
        ));
    }
    Ok(Details { name, labels, properties: properties.unwrap_or_default() })
}

pub fn node<'s>(value: Value<'s>, input: &mut Input<'s>) -> Parsed<Details> {
    let at = position(input)?;
    if sees((name, sign("=")).void(), input)? {
        return Err(refused(at, "named paths are not supported; name the nodes and edges"));
    } else if sees((sign("("), sign("(")).void(), input)? {
        return Err(refused(at, "quantified paths are not supported; write out each edge"));
    }
    expect("`(`", sign("(")).parse_next(input)?;
    let details = details(value, input)?;
    expect("`)`", sign(")")).parse_next(input).map(|()| details)
}

/// The edge that comes next, if one does.
pub fn arrow<'s>(value: Value<'s>, input: &mut Input<'s>) -> Parsed<Option<Arrow>> {
    let is_left = takes(sign("<"), input)?;
    if !is_left && !sees(sign("-"), input)? {
        return Ok(None);
    }
    expect("`-`", sign("-")).parse_next(input)?;
    let refuse_repeats = |input: &mut Input<'s>| {
        let at = position(input)?;
        match sees(alt((sign("*"), sign("+"), sign("{"))), input)? {
            true => {
                Err(refused(at, "paths of variable length are not supported; write out each edge"))
            }
            false => Ok(()),
        }
    };
    let mut inside = Details::default();
    if takes(sign("["), input)? {
        inside = details(value, input)?;
        (refuse_repeats, expect("`]`", sign("]"))).parse_next(input)?;
    }
    expect("`-`", sign("-")).parse_next(input)?;
    let is_right = takes(sign(">"), input)?;
    refuse_repeats(input)?;
    Ok(Some(Arrow {
        details: inside,
        directed: is_left != is_right,
        points_left: is_left && !is_right,
    }))
}

/// Matches if a node and the start of an edge come next, and not an expression in parentheses.
pub fn path_start(input: &mut Input) -> Parsed<()> {
    let label = (alt((sign(":"), sign("|"), sign("&"))), opt(name));
    let edge = (
        sign(")"),
        opt(sign("<")),
        sign("-"),
        alt((sign("["), (sign("-"), alt((sign(">"), sign("(")))).void())),
    );
    let labels = repeat(0.., label.void()).map(|()| ());
    (sign("("), opt(name), labels, alt((sign("{"), edge.void()))).void().parse_next(input)
}
