//! The bits of an edge: how unlikely it is, given the degrees of its ends.
//!
//! Of the E edges of a relation, one from u to v has the chance p = 1 − exp(−d_out(u)·d_in(v) / E),
//! and is worth −log₂ p bits. The degrees are the lengths of the relation's own lists, so the
//! surprise objective needs no matrix of weights.

use gmmf_ingest::internal::Csr;

/// The degrees of nodes that span no more than this are put in a table, which is far faster than
/// finding each node's row, and fits in the processor's cache.
const TABLE_NODES: u32 = 1 << 18;

/// The bits of an edge between nodes of these degrees, in a relation with so many entries.
#[inline]
pub fn edge_bits(degrees: [usize; 2], entries: usize) -> f64 {
    let expected = degrees[0] as f64 * degrees[1] as f64 / entries as f64;
    -(-(-expected).exp_m1()).log2() + 0.0
}

/// The degrees of the nodes that a matrix's lists lead to.
pub struct Degrees<'a> {
    /// The matrix that runs the other way.
    back: Csr<'a>,
    /// From the first of its rows on. It may be empty.
    table: Vec<u32>,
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
        Self { back, table }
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
        edge_bits([degree, other.max(1)], self.back.targets.len())
    }

    /// No edge from a node of this degree is worth more.
    pub fn most_bits(&self, degree: usize) -> f64 {
        edge_bits([degree.max(1), 1], self.back.targets.len())
    }
}
