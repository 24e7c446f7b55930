//! Time and distance constraints, evaluated for one pair of nodes at a time.

use gmmf_ingest::Result;
use gmmf_ingest::internal::{Column, Graph, Side, Spool, Spooled, Value, bad_input, quoted};
use rayon::prelude::*;

use super::fields::{self, Field};
use super::grader::{degrees_of, haversine};
use super::node_set::NodeSet;
use crate::template::{Constraint, Measure};

/// The most index entries that one look-up reads.
const BAND_ENTRIES: usize = 1 << 16;

/// A time in seconds and 0, or a latitude and a longitude.
pub type Position = [f64; 2];

pub struct BoundConstraint<'a> {
    pub spec: &'a Constraint,
    columns: Vec<Column<'a>>,
    row_of_node: &'a [u32],
    /// For an end that no edge leads to: its candidates, ordered by their first coordinate.
    indexes: [Option<Spooled<u32>>; 2],
}

impl<'a> BoundConstraint<'a> {
    /// `pools` has the candidates of each end that needs an index.
    pub fn new(
        graph: &'a Graph,
        spec: &'a Constraint,
        pools: [Option<&NodeSet>; 2],
        place: &str,
    ) -> Result<Self> {
        let names = match &spec.measure {
            Measure::Time(name) => vec![name.as_str()],
            Measure::Distance => vec!["latitude", "longitude"],
        };
        let open = |name: &str| match fields::resolve(graph, Side::Nodes, name)
            .map_err(|problem| bad_input(place, problem))?
        {
            Field::Column { name, kind }
                if kind != "number" || spec.measure == Measure::Distance =>
            {
                graph.column(Side::Nodes, name).and_then(|column| column.check().map(|()| column))
            }
            _ => Err(bad_input(
                place,
                format!(
                    "the column {} holds no dates, and a number's unit is not known; ingest it as dates",
                    quoted(name)
                ),
            )),
        };
        let columns = names.into_iter().map(open).collect::<Result<_>>()?;
        let mut bound =
            Self { spec, columns, row_of_node: graph.row_of_node()?, indexes: [None, None] };
        for (end, pool) in pools.into_iter().enumerate() {
            bound.indexes[end] = pool.map(|pool| bound.index(pool)).transpose()?;
        }
        Ok(bound)
    }

    fn index(&self, pool: &NodeSet) -> Result<Spooled<u32>> {
        let keyed = |node: u32| {
            Some((self.position(Some(node).filter(|&node| pool.contains(node))?)?[0], node))
        };
        let mut nodes: Vec<_> = pool.hull.clone().into_par_iter().filter_map(keyed).collect();
        nodes.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut index = Spool::default();
        nodes.into_iter().try_for_each(|(_, node)| index.push(node))?;
        index.finish()
    }

    /// `None` if the node lacks the attribute, which breaks the constraint.
    pub fn position(&self, node: u32) -> Option<Position> {
        let cell = |column: usize| {
            self.columns[column].get(*self.row_of_node.get(node as usize)?).ok().flatten()
        };
        match self.spec.measure {
            Measure::Time(_) => Some([cell(0)?.time()? as f64 / 1e6, 0.0]),
            Measure::Distance => {
                Some([cell(0).and_then(Value::number)?, cell(1).and_then(Value::number)?])
            }
        }
    }

    /// Whether the constraint holds with `node` at `end`, and `other` at the other end.
    pub fn holds(&self, end: usize, node: u32, other: u32) -> bool {
        let (Some(here), Some(there)) = (self.position(node), self.position(other)) else {
            return false;
        };
        let measured = match self.spec.measure {
            Measure::Time(_) if end == 0 => there[0] - here[0],
            Measure::Time(_) => here[0] - there[0],
            Measure::Distance => haversine(here, there),
        };
        self.spec.min.is_none_or(|min| measured >= min)
            && self.spec.max.is_none_or(|max| measured <= max)
    }

    /// Candidates for `end` that meet the constraint with `other`, if that end has an index.
    pub fn partners(&self, end: usize, other: u32, salt: u64) -> impl Iterator<Item = u32> {
        let min = self.spec.min.unwrap_or(f64::NEG_INFINITY);
        let max = self.spec.max.unwrap_or(f64::INFINITY);
        let [low, high] = match self.spec.measure {
            Measure::Time(_) if end == 0 => [-max, -min],
            Measure::Time(_) => [min, max],
            Measure::Distance => [-degrees_of(max), degrees_of(max)],
        };
        let band = self.indexes[end].as_deref().zip(self.position(other)).map_or(
            &[][..],
            |(index, there)| {
                let offset =
                    |node: &u32| self.position(*node).map_or(0.0, |here| here[0] - there[0]);
                let start = index.partition_point(|node| offset(node) < low);
                &index[start..][..index[start..].partition_point(|node| offset(node) <= high)]
            },
        );
        let (front, back) = band.split_at((salt % band.len().max(1) as u64) as usize);
        back.iter()
            .chain(front)
            .copied()
            .take(BAND_ENTRIES)
            .filter(move |&node| node != other && self.holds(end, node, other))
    }
}
