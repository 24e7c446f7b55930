//! Conditions and values, with Cypher's order of operators. The loosest comes first.

use winnow::Parser;
use winnow::combinator::{alt, not, opt, preceded, separated, terminated};
use winnow::error::ErrMode;

use super::functions::{Function, MISPLACED_WEIGHT, member};
use super::shapes::{self, Details, labels, map, path_start};
use super::tokens::{
    Fault, Input, Parsed, expect, keyword, name, number, parameter, position, refused, sees, sign,
    takes, text, variable, word, words_since,
};
use crate::template::expression::{Expr, Neighbour, Operator, Part};
use crate::template::field_test::{Literal, positive};
use crate::template::simplify::{MOST_DEPTH, too_deep};

/// A condition that `AND` joins to the others, or one comparison of a chain.
pub struct Conjunct {
    pub expression: Expr,
    pub words: String,
    pub weight: Option<f64>,
}

fn apply(at: usize, operator: Operator, operands: Vec<Expr>) -> Parsed<Expr> {
    Expr::apply(operator, operands).map_err(|problem| refused(at, problem))
}

fn whole(at: usize, expression: Expr, input: &Input) -> Vec<Conjunct> {
    vec![Conjunct { expression, words: words_since(at, input), weight: None }]
}

fn joined(at: usize, conjuncts: Vec<Conjunct>) -> Parsed<Expr> {
    if conjuncts.iter().any(|conjunct| conjunct.weight.is_some()) {
        return Err(refused(at, MISPLACED_WEIGHT));
    }
    Ok(Expr::all(conjuncts.into_iter().map(|conjunct| conjunct.expression).collect()))
}

/// Counts a level of recursion, so that no pattern can overflow the stack.
fn nested<'s, T>(input: &mut Input<'s>, parser: fn(&mut Input<'s>) -> Parsed<T>) -> Parsed<T> {
    if input.state.depth == MOST_DEPTH {
        return Err(refused(position(input)?, too_deep()));
    }
    input.state.depth += 1;
    let parsed = parser(input);
    input.state.depth -= 1;
    parsed
}

pub fn expression(input: &mut Input) -> Parsed<Expr> {
    joined(position(input)?, nested(input, conditions)?)
}

/// An expression, cut into its top-level conditions.
pub fn conditions(input: &mut Input) -> Parsed<Vec<Conjunct>> {
    alternatives(input, ("OR", Operator::Or), |input| {
        alternatives(input, ("XOR", Operator::Xor), conjunction)
    })
}

fn alternatives<'s>(
    input: &mut Input<'s>,
    (word, operator): (&'static str, Operator),
    operand: fn(&mut Input<'s>) -> Parsed<Vec<Conjunct>>,
) -> Parsed<Vec<Conjunct>> {
    let at = position(input)?;
    let mut operands: Vec<Vec<Conjunct>> =
        separated(1.., operand, keyword(word)).parse_next(input)?;
    if operands.len() == 1 {
        return Ok(operands.remove(0));
    }
    let operands =
        operands.into_iter().map(|operand| joined(at, operand)).collect::<Parsed<_>>()?;
    Ok(whole(at, apply(at, operator, operands)?, input))
}

fn conjunction(input: &mut Input) -> Parsed<Vec<Conjunct>> {
    let all: Vec<Vec<Conjunct>> = separated(1.., negation, keyword("AND")).parse_next(input)?;
    Ok(all.into_iter().flatten().collect())
}

fn negation(input: &mut Input) -> Parsed<Vec<Conjunct>> {
    let at = position(input)?;
    // A node may be called `not`.
    if takes(terminated(keyword("NOT"), not(alt((sign(":"), (sign("."), name).void())))), input)? {
        let negated = joined(at, nested(input, negation)?)?;
        return Ok(whole(at, apply(at, Operator::Not, vec![negated])?, input));
    } else if takes((keyword("weight"), sign("(")).void(), input)? {
        return weighted(input);
    }
    comparisons(input)
}

/// The rest of `weight(condition, number)`.
fn weighted(input: &mut Input) -> Parsed<Vec<Conjunct>> {
    let mut conjuncts = nested(input, conditions)?;
    let at = preceded(expect("`,`", sign(",")), position).parse_next(input)?;
    let given = Expr::Literal(expect("a weight", number).parse_next(input)?);
    let weight = positive("the weight", given.number().unwrap_or(f64::INFINITY));
    let weight = weight.map_err(|problem| refused(at, problem))?;
    conjuncts.iter_mut().for_each(|conjunct| conjunct.weight = Some(weight));
    expect("`)`", sign(")")).parse_next(input).map(|()| conjuncts)
}

/// A comparison's operator, and whether its operands change places.
fn comparison(input: &mut Input) -> Parsed<(Operator, bool)> {
    alt((
        alt((sign("<>"), sign("!="))).value((Operator::Differ, false)),
        sign("<=").value((Operator::LessOrEqual, false)),
        sign(">=").value((Operator::LessOrEqual, true)),
        sign("<").value((Operator::Less, false)),
        sign(">").value((Operator::Less, true)),
        sign("=").value((Operator::Equal, false)),
    ))
    .parse_next(input)
}

/// `a < b < c` is `a < b AND b < c`.
fn comparisons(input: &mut Input) -> Parsed<Vec<Conjunct>> {
    /// The middle of a chain is copied, so chains within chains would double at each level.
    const MOST_COPIED: usize = 1000;
    let (mut at, mut left) = (position, predicate).parse_next(input)?;
    let mut chain = Vec::new();
    while let Some((operator, is_mirrored)) = opt(comparison).parse_next(input)? {
        if !chain.is_empty() && left.size() > MOST_COPIED {
            return Err(refused(
                at,
                "this is too long for the middle of a chain; compare it twice, with AND",
            ));
        }
        let (next_at, right) = (position, predicate).parse_next(input)?;
        let operands =
            if is_mirrored { vec![right.clone(), left] } else { vec![left, right.clone()] };
        chain.extend(whole(at, apply(at, operator, operands)?, input));
        (at, left) = (next_at, right);
    }
    Ok(if chain.is_empty() { whole(at, left, input) } else { chain })
}

fn predicate(input: &mut Input) -> Parsed<Expr> {
    let with = |first| (keyword(first), expect("WITH", keyword("WITH")));
    let mut infix = alt((
        keyword("IN").value(Operator::In),
        with("STARTS").value(Operator::StartsWith),
        with("ENDS").value(Operator::EndsWith),
        keyword("CONTAINS").value(Operator::Contains),
        sign("=~").value(Operator::Matches),
    ));
    let (at, mut left) = (position, sum).parse_next(input)?;
    loop {
        if let Some((operator, at, right)) =
            opt((infix.by_ref(), position, sum)).parse_next(input)?
        {
            left = apply(at, operator, vec![left, right])?;
        } else if takes(keyword("IS"), input)? {
            let is_negated = takes(keyword("NOT"), input)?;
            expect("NULL", keyword("NULL")).parse_next(input)?;
            left = apply(at, Operator::IsNull, vec![left])?;
            left = if is_negated { apply(at, Operator::Not, vec![left])? } else { left };
        } else {
            return Ok(left);
        }
    }
}

/// Operands with `operator` between them, applied from the left.
fn from_the_left<'s>(
    input: &mut Input<'s>,
    mut operator: impl Parser<Input<'s>, Operator, ErrMode<Fault>>,
    operand: fn(&mut Input<'s>) -> Parsed<Expr>,
) -> Parsed<Expr> {
    let mut left = operand(input)?;
    while let Some((at, operator, right)) =
        opt((position, operator.by_ref(), operand)).parse_next(input)?
    {
        left = apply(at, operator, vec![left, right])?;
    }
    Ok(left)
}

fn sum(input: &mut Input) -> Parsed<Expr> {
    let operator = alt((sign("+").value(Operator::Add), sign("-").value(Operator::Subtract)));
    from_the_left(input, operator, product)
}

fn product(input: &mut Input) -> Parsed<Expr> {
    let operator = alt((
        sign("*").value(Operator::Multiply),
        sign("/").value(Operator::Divide),
        sign("%").value(Operator::Remainder),
    ));
    from_the_left(input, operator, |input| {
        from_the_left(input, sign("^").value(Operator::Power), signed)
    })
}

fn signed(input: &mut Input) -> Parsed<Expr> {
    let at = position(input)?;
    if takes(sign("-"), input)? {
        return apply(at, Operator::Negate, vec![nested(input, signed)?]);
    }
    let mut value = preceded(opt(sign("+")), expect("a value", atom)).parse_next(input)?;
    while let Some((at, key)) =
        opt(preceded(sign("."), (position, expect("a key", name)))).parse_next(input)?
    {
        value = member(value, key).map_err(|problem| refused(at, problem))?;
    }
    if let Expr::Part(part) = value
        && let tests @ [_, ..] = &labels(input)?[..]
    {
        value = Expr::all(tests.iter().map(|test| Expr::Test(part, test.clone())).collect());
    }
    if sees(sign("["), input)? {
        return Err(refused(
            position(input)?,
            "indexes and slices are not supported; test a list with IN",
        ));
    }
    Ok(value)
}

fn list_until<'s>(close: &'static str, input: &mut Input<'s>) -> Parsed<Vec<Expr>> {
    if takes(sign(close), input)? {
        return Ok(Vec::new());
    }
    let what = if close == "]" { "a comma or `]`" } else { "a comma or `)`" };
    terminated(separated(1.., expression, sign(",")), expect(what, sign(close))).parse_next(input)
}

fn atom(input: &mut Input) -> Parsed<Expr> {
    let at = position(input)?;
    let mut simple = opt(alt((
        number.map(Expr::Literal),
        text.map(|text| Expr::Literal(Literal::Text(text))),
        parameter.map(Expr::Parameter),
    )));
    if let Some(value) = simple.parse_next(input)? {
        return Ok(value);
    } else if sees(path_start, input)? {
        return neighbour(input);
    } else if takes(sign("("), input)? {
        return terminated(expression, expect("`)`", sign(")"))).parse_next(input);
    } else if takes(sign("["), input)? {
        if sees((name, keyword("IN")).void(), input)? {
            return Err(refused(at, "list comprehensions are not supported; test a list with IN"));
        }
        return apply(at, Operator::List, list_until("]", input)?);
    } else if takes((keyword("EXISTS"), sign("{"), opt(keyword("MATCH"))).void(), input)? {
        let only = "`}`, as EXISTS takes only one edge and no WHERE";
        return terminated(neighbour, expect(only, sign("}"))).parse_next(input);
    } else if sees((alt((keyword("COUNT"), keyword("COLLECT"))), sign("{")).void(), input)? {
        return Err(refused(
            at,
            "COUNT and COLLECT subqueries are not supported; write out the edges",
        ));
    }
    let dotted = (word, opt((sign("."), word))).take();
    if let Some(function) = opt(terminated(dotted, sign("("))).parse_next(input)? {
        return call(at, function, input);
    }
    let name = name(input)?;
    let constant = match name.to_lowercase().as_str() {
        _ if input.state.variables.contains_key(&name) => None,
        "true" => Some(Expr::TRUE),
        "false" => Some(Expr::Literal(Literal::Bool(false))),
        "null" => Some(Expr::Null),
        _ => None,
    };
    constant.map_or_else(|| variable(at, &name, input).map(Expr::Part), Ok)
}

fn call(at: usize, function: &str, input: &mut Input) -> Parsed<Expr> {
    let function = Function::named(function).map_err(|problem| refused(at, problem))?;
    let called = if sees(sign("{"), input)? {
        let entries = map(expression, input)?;
        expect("`)`", sign(")")).parse_next(input)?;
        function.call_with_map(entries)
    } else {
        function.call(list_until(")", input)?, &mut input.state)
    };
    called.map_err(|problem| refused(at, problem))
}

/// One edge as a condition, such as `(a)-[:OWNS]->(b)` or `(a)<--(:Person)`.
fn neighbour(input: &mut Input) -> Parsed<Expr> {
    let at = position(input)?;
    let left = shapes::node(expression, input)?;
    let arrow = shapes::arrow(expression, input)?.ok_or_else(|| refused(at, "expected an edge"))?;
    let right = shapes::node(expression, input)?;
    if sees((opt(sign("<")), sign("-")).void(), input)? {
        return Err(refused(
            position(input)?,
            "a path of several edges is not supported as a condition; test each edge alone",
        ));
    } else if let Some((at, _)) = arrow.details.name {
        return Err(refused(
            at,
            "a name for the edge of a condition is not supported; give its values in braces",
        ));
    }
    let mut edge =
        Neighbour { ends: [None; 2], directed: arrow.directed, asks: Default::default() };
    edge.asks[0] = asked_alone(&arrow.details, Part::Edge(0))?;
    let mut of_matched = Vec::new();
    for (end, details) in edge.ends.iter_mut().zip(arrow.ends(left, right)) {
        let Some((at, name)) = &details.name else {
            edge.asks[1] = asked_alone(&details, Part::Node(0))?;
            continue;
        };
        let Part::Node(node) = variable(*at, name, input)? else {
            return Err(refused(*at, "this is the name of an edge"));
        };
        of_matched.extend(asked(&details, Part::Node(node))?);
        *end = Some(node);
    }
    if edge.ends == [None; 2] {
        return Err(refused(at, "one end of this edge must be a node of the pattern"));
    }
    Ok(Expr::all(of_matched.into_iter().chain([Expr::Exists(Box::new(edge))]).collect()))
}

fn asked(details: &Details, part: Part) -> Parsed<Vec<Expr>> {
    let labels = details.labels.iter().map(|test| Ok(Expr::Test(part, test.clone())));
    labels.chain(details.properties.iter().map(|entry| entry.asked_of(part))).collect()
}

/// What is asked of a node or an edge that is no part of the match.
fn asked_alone(details: &Details, part: Part) -> Parsed<Vec<Expr>> {
    match details.properties.iter().find(|entry| !entry.value.parts().is_empty()) {
        Some(entry) => Err(refused(
            entry.at,
            "in an edge that is a condition, only values and parameters are supported here",
        )),
        None => asked(details, part),
    }
}
