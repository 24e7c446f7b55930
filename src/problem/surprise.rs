//! The bits of an edge: how unlikely it is, given the degrees of its ends.
//!
//! Of the E edges of a relation, one from u to v has the chance p = 1 − exp(−d_out(u)·d_in(v) / E),
//! and is worth −log₂ p bits. The degrees are the lengths of the relation's own lists, so the
//! surprise objective needs no matrix of weights.

use std::f64::consts::LOG2_E;
use std::sync::LazyLock;

use gmmf_ingest::internal::Csr;

/// The degrees of nodes that span no more than this are put in a table, which is far faster than
/// finding each node's row, and fits in the processor's cache.
const TABLE_NODES: u32 = 1 << 18;

/// Growth asks for the bits of millions of edges, and nearly all their degrees are below this.
const LOGGED_DEGREES: usize = 1 << 12;
/// Below this expected number of edges, a short series is exact to twelve digits.
const SERIES_BELOW: f64 = 0.25;

static LOGARITHMS: LazyLock<Vec<f64>> =
    LazyLock::new(|| (0..LOGGED_DEGREES).map(|degree| (degree as f64).log2()).collect());

/// The bits of an edge between nodes of these degrees, in a relation with so many entries.
pub fn edge_bits(degrees: [usize; 2], entries: usize) -> f64 {
    let expected = degrees[0] as f64 * degrees[1] as f64 / entries as f64;
    // Adding 0 turns the −0 of a certain edge into 0.
    -(-(-expected).exp_m1()).log2() + 0.0
}

/// The degrees of the nodes that a matrix's lists lead to.
pub struct Degrees<'a> {
    /// The matrix that runs the other way.
    back: Csr<'a>,
    /// From the first of its rows on. It may be empty.
    table: Vec<u32>,
    logarithms: &'static [f64],
    /// 1 / E, and log₂ E.
    per_entry: f64,
    entry_bits: f64,
}

impl<'a> Degrees<'a> {
    pub fn new(back: Csr<'a>) -> Self {
        let mut table = Vec::new();
        if let [first, .., last] = *back.rows
            && last - first < TABLE_NODES
        {
            table.resize((last - first) as usize + 1, 0);
            for (index, node) in back.rows.iter().enumerate() {
                table[(node - first) as usize] = back.entries_at(index).len() as u32;
            }
        }
        let entries = back.targets.len().max(1) as f64;
        Self {
            back,
            table,
            logarithms: &LOGARITHMS,
            per_entry: entries.recip(),
            entry_bits: entries.log2(),
        }
    }

    /// The bits of an edge to `node`, from a node that has `degree` such edges.
    #[inline]
    pub fn bits(&self, degree: usize, node: u32) -> f64 {
        let known = self
            .back
            .rows
            .first()
            .and_then(|first| self.table.get(node.wrapping_sub(*first) as usize));
        let other = known.map_or_else(|| self.back.entries_of(node).len(), |&other| other as usize);
        self.between([degree, other.max(1)])
    }

    /// No edge from a node of this degree is worth more.
    #[inline]
    pub fn most_bits(&self, degree: usize) -> f64 {
        self.between([degree.max(1), 1])
    }

    /// [`edge_bits`], mostly without a logarithm or an exponential.
    #[inline]
    fn between(&self, degrees: [usize; 2]) -> f64 {
        let x = degrees[0] as f64 * degrees[1] as f64 * self.per_entry;
        match degrees.map(|degree| self.logarithms.get(degree)) {
            [Some(first), Some(second)] if x < SERIES_BELOW => {
                // −ln((1 − e⁻ˣ) / x) = x/2 − x²/24 + x⁴/2880 − x⁶/181440 + ...
                let square = x * x;
                let excess =
                    x / 2.0 - square * (1.0 / 24.0 - square * (1.0 / 2880.0 - square / 181_440.0));
                self.entry_bits - (first + second) + excess * LOG2_E
            }
            _ => edge_bits(degrees, self.back.targets.len()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_agrees_with_the_formula() {
        let targets = vec![0; 100_000];
        let degrees = Degrees::new(Csr { rows: &[], offsets: &[], targets: &targets });
        for pair in [1, 2, 30, 158, 159, 4095, 4096, 90_000]
            .map(|a| [1, 6, 158, 5000].map(|b| [a, b]))
            .concat()
        {
            assert!(
                (degrees.between(pair) - edge_bits(pair, targets.len())).abs() < 1e-11,
                "{pair:?}"
            );
        }
    }
}
