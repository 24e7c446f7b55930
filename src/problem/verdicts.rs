//! Which rows of a column pass a test, in one bit each.

use gmmf_ingest::Result;
use gmmf_ingest::internal::Value;

use super::grader::Grader;
use super::watch::Watch;

pub struct Verdicts {
    /// The rows at which the test gives another answer than for a null.
    unlike_null: Vec<u64>,
    null_passes: bool,
}

impl Verdicts {
    /// `grader` is not graded.
    pub fn of(grader: &Grader, watch: Watch) -> Result<Self> {
        let (column, limits, null_passes) =
            (&grader.columns[0], grader.limits, grader.of_null() > 0.0);
        let passes = move |row: u32, cell: Value| {
            let in_general = || grader.of_cell(row, cell).is_ok_and(|grade| grade > 0.0);
            limits.hold(cell).unwrap_or_else(in_general)
        };
        let (mut unlike_null, proceed) =
            (vec![0; column.row_count().div_ceil(64)], || watch.check());
        match null_passes {
            true => column.mark(&mut unlike_null, proceed, move |row, cell| !passes(row, cell))?,
            false => column.mark(&mut unlike_null, proceed, passes)?,
        }
        Ok(Self { unlike_null, null_passes })
    }

    /// Keeps the `edges` whose rows pass. Each is an entry and a row.
    pub fn retain(&self, edges: &mut Vec<(u32, u32)>) {
        let passes = |&(_, row): &(u32, u32)| {
            let word = self.unlike_null.get(row as usize / 64).copied().unwrap_or(0);
            (word >> (row % 64) & 1 == 1) != self.null_passes
        };
        // Nothing in this loop depends on these random reads, so the processor waits for many at once.
        let (verdicts, mut kept) = (Vec::from_iter(edges.iter().map(passes)), 0);
        for (index, passes) in verdicts.into_iter().enumerate() {
            edges[kept] = edges[index];
            kept += usize::from(passes);
        }
        edges.truncate(kept);
    }
}
