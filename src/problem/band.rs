//! Finds the nodes that may meet a constraint with a given node, where no edge leads to them.
//!
//! Most constraints bound the difference between a value of each end. Sorted by its value, an end's
//! candidates for one place of the other end lie in a band. This only proposes, and decides nothing.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Graph, Spool, Spooled};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::evaluate::{Datum, Program, Subject};
use super::nearness::degrees_of;
use super::node_set::NodeSet;
use crate::template::{Expr, Operator, Part};

/// The most index entries that one look-up reads.
const BAND_ENTRIES: usize = 1 << 16;

pub struct Band<'a> {
    keys: [Program<'a>; 2],
    /// The bounds on the second end's key less the first's.
    bounds: [f64; 2],
    row_of_node: &'a [u32],
    /// For an end that needs one: its candidates, ordered by their keys.
    indexes: [Option<Spooled<u32>>; 2],
}

/// Bounds on the second expression less the first.
type Difference<'a> = ([&'a Expr; 2], [f64; 2]);

fn difference<'a>(graph: &'a Graph, condition: &'a Expr) -> Option<Difference<'a>> {
    let constant = |value: &'a Expr| {
        let program =
            Program::of_value(graph, value, None, "").ok().filter(|_| value.parts().is_empty())?;
        program.value(&|_| Subject::Missing).magnitude()
    };
    let Expr::Apply(operator, operands) = condition else { return None };
    let within = |measured: &'a Expr, [low, high]: [f64; 2]| {
        let Expr::Apply(operator, operands) = measured else { return None };
        match (operator, &operands[..]) {
            (Operator::Subtract, [second, first]) => Some(([first, second], [low, high])),
            (Operator::Abs, [Expr::Apply(Operator::Subtract, both)]) => {
                Some(([&both[1], &both[0]], [-high, high]))
            }
            (
                Operator::Distance,
                [Expr::Apply(Operator::List, first), Expr::Apply(Operator::List, second)],
            ) => Some(([first.first()?, second.first()?], [-degrees_of(high), degrees_of(high)])),
            _ => None,
        }
    };
    match (operator, &operands[..]) {
        (Operator::Equal, [first, second]) => Some(([first, second], [0.0; 2])),
        (Operator::Less | Operator::LessOrEqual, [small, large]) => {
            match (constant(small), constant(large)) {
                (Some(low), _) => within(large, [low, f64::INFINITY]),
                (_, Some(high)) => within(small, [f64::NEG_INFINITY, high]),
                _ => Some(([small, large], [0.0, f64::INFINITY])),
            }
        }
        (Operator::Near, [first, second, scale]) => {
            let bounds = constant(scale).map(|scale| [-scale, scale])?;
            constant(second).map_or(Some(([first, second], bounds)), |at| {
                within(first, bounds.map(|bound| at + bound))
            })
        }
        _ => None,
    }
}

impl<'a> Band<'a> {
    /// `None` if no end needs an index, or the condition bounds no difference.
    pub fn new(
        graph: &'a Graph,
        condition: &'a Expr,
        ends: [usize; 2],
        pools: [Option<&NodeSet>; 2],
    ) -> Result<Option<Self>> {
        let is_about = |key: &Expr, end: usize| key.parts().into_iter().eq([Part::Node(ends[end])]);
        let in_order = |([first, second], [low, high]): Difference<'a>| {
            let ways = [([first, second], [low, high]), ([second, first], [-high, -low])];
            ways.into_iter().find(|(keys, _)| is_about(keys[0], 0) && is_about(keys[1], 1))
        };
        let differences =
            condition.conjuncts().iter().filter_map(|one| in_order(difference(graph, one)?));
        let tightest =
            differences.reduce(|(keys, [low, high]), (other, bounds)| match keys == other {
                true => (keys, [low.max(bounds[0]), high.min(bounds[1])]),
                false => (keys, [low, high]),
            });
        let Some((keys, bounds)) = tightest.filter(|_| pools.iter().any(Option::is_some)) else {
            return Ok(None);
        };
        let [first, second] = keys.map(|key| Program::of_value(graph, key, None, "")?.confirmed());
        let mut band = Self {
            keys: [first?, second?],
            bounds,
            row_of_node: graph.row_of_node()?,
            indexes: [None, None],
        };
        for (end, pool) in pools.into_iter().enumerate() {
            band.indexes[end] = pool.map(|pool| band.index(end, pool)).transpose()?;
        }
        Ok(Some(band))
    }

    fn key(&self, end: usize, node: u32) -> Option<f64> {
        let value = self.keys[end].value(&|_| Subject::node(node, self.row_of_node));
        // Equal texts must be neighbours, in any order.
        let hashed = || {
            matches!(value, Datum::Text(_)).then(|| xxh3_64(value.to_string().as_bytes()) as f64)
        };
        value.magnitude().or_else(hashed).filter(|key| key.is_finite())
    }

    fn index(&self, end: usize, pool: &NodeSet) -> Result<Spooled<u32>> {
        let keyed = |node: u32| {
            Some((self.key(end, Some(node).filter(|&node| pool.contains(node))?)?, node))
        };
        let mut nodes: Vec<_> = pool.hull.clone().into_par_iter().filter_map(keyed).collect();
        nodes.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut index = Spool::default();
        nodes.into_iter().try_for_each(|(_, node)| index.push(node))?;
        index.finish()
    }

    /// Candidates for `end` that lie in the band of `other`, if that end has an index.
    pub fn around(&self, end: usize, other: u32, salt: u64) -> impl Iterator<Item = u32> {
        let [low, high] = if end == 0 { [-self.bounds[1], -self.bounds[0]] } else { self.bounds };
        let band = self.indexes[end].as_deref().and_then(|index| {
            let there = self.key(1 - end, other)?;
            let offset = |node: &u32| self.key(end, *node).map_or(0.0, |here| here - there);
            let start = index.partition_point(|node| offset(node) < low);
            Some(&index[start..][..index[start..].partition_point(|node| offset(node) <= high)])
        });
        let band = band.unwrap_or_default();
        let (front, back) = band.split_at((salt % band.len().max(1) as u64) as usize);
        back.iter().chain(front).copied().take(BAND_ENTRIES)
    }
}
