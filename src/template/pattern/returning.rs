//! `RETURN` and `LIMIT`.

use gmmf_ingest::internal::quoted;
use winnow::Parser;
use winnow::combinator::{opt, preceded, separated};

use super::expression::expression;
use super::tokens::{
    Input, Parsed, expect, keyword, name, position, refused, sees, sign, takes, variable,
    words_since,
};
use crate::template::expression::{Expr, Part};
use crate::template::output::{Output, Shown};

pub fn output(input: &mut Input) -> Parsed<Output> {
    let mut output = Output::default();
    if takes(keyword("RETURN"), input)? {
        // A node may be called `distinct`.
        let is_distinct =
            !input.state.variables.contains_key("distinct") && takes(keyword("DISTINCT"), input)?;
        if takes((keyword("count"), sign("(")).void(), input)? {
            output = count(input)?;
        } else if !takes(sign("*"), input)? {
            output = items(is_distinct, input)?;
        } else if takes(sign(","), input)? {
            // `*` is all the nodes, in which any two matches differ already.
            output = items(false, input)?;
        }
    }
    if let Some((at, limit)) =
        opt(preceded(keyword("LIMIT"), (position, expression))).parse_next(input)?
    {
        Output::check_limit(&limit).map_err(|problem| refused(at, problem))?;
        output.limit = Some(limit);
    }
    Ok(output)
}

fn alias(input: &mut Input) -> Parsed<Option<String>> {
    opt(preceded(keyword("AS"), expect("a name", name))).parse_next(input)
}

/// The rest of `count(*)`, `count(a)` or `count(DISTINCT a)`.
fn count(input: &mut Input) -> Parsed<Output> {
    let mut output = Output { is_count: true, ..Output::default() };
    let is_distinct = takes(keyword("DISTINCT"), input)?;
    if is_distinct || !takes(sign("*"), input)? {
        let (at, name) = (position, expect("`*` or the name of a node", name)).parse_next(input)?;
        let (Part::Node(node), true) = (variable(at, &name, input)?, sees(sign(")"), input)?)
        else {
            return Err(refused(
                at,
                "counting edges or values is not supported; count `*` or a node",
            ));
        };
        output.distinct.extend(is_distinct.then_some(node));
    }
    (expect("`)`", sign(")")), alias).parse_next(input)?;
    if sees(sign(","), input)? {
        return Err(refused(position(input)?, "grouping is not supported; return the count alone"));
    }
    Ok(output)
}

fn items(is_distinct: bool, input: &mut Input) -> Parsed<Output> {
    let item = |input: &mut Input| {
        let (at, expression) = (position, expression).parse_next(input)?;
        let words = words_since(at, input);
        Ok((at, Shown { name: alias(input)?.unwrap_or_else(|| words.clone()), words, expression }))
    };
    let items: Vec<(usize, Shown)> = separated(1.., item, sign(",")).parse_next(input)?;
    let mut output = Output::default();
    for (_, shown) in items.iter().filter(|_| is_distinct) {
        if let Expr::Part(Part::Node(node)) = shown.expression {
            output.distinct.push(node);
        }
    }
    for (at, shown) in items {
        let is_settled =
            |part: &Part| matches!(part, Part::Node(node) if output.distinct.contains(node));
        if is_distinct
            && (output.distinct.is_empty() || !shown.expression.parts().iter().all(is_settled))
        {
            let problem = "DISTINCT of values or edges is not supported; name the nodes too, as in RETURN DISTINCT a, a.label";
            return Err(refused(at, problem));
        }
        match output.values.iter().find(|known| known.name == shown.name) {
            Some(known) if known.expression != shown.expression => {
                return Err(refused(
                    at,
                    format!("two values are called {}; rename one", quoted(&shown.name)),
                ));
            }
            None if !matches!(shown.expression, Expr::Part(_)) => output.values.push(shown),
            _ => {}
        }
    }
    Ok(output)
}
