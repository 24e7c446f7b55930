//! Splitting a sweep's grid between processes.

use std::fmt::{self, Display};
use std::str::FromStr;

use gmmf_ingest::internal::bad_usage;
use gmmf_ingest::{Error, Result};

/// One of the parts into which a sweep is split. Parse it from text such as `2/8`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From 0.
    index: usize,
    count: usize,
}

impl Default for Shard {
    /// The whole sweep.
    fn default() -> Self {
        Self { index: 0, count: 1 }
    }
}

impl Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index + 1, self.count)
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = text
            .split_once('/')
            .and_then(|(k, n)| k.trim().parse::<usize>().ok().zip(n.trim().parse().ok()));
        match numbers {
            Some((k, count)) if (1..=count).contains(&k) => Ok(Self { index: k - 1, count }),
            _ => Err(bad_usage(format!(
                "a shard is K/N with K from 1 to N, such as 2/8, and not {text:?}"
            ))),
        }
    }
}

impl Shard {
    /// The shard of this task, if it is one of a Slurm job array. `variable` reads the environment.
    pub(crate) fn of_slurm_task(variable: impl Fn(&str) -> Option<String>) -> Result<Option<Self>> {
        let number = |name: &str| {
            variable(&format!("SLURM_ARRAY_TASK_{name}"))
                .and_then(|text| text.parse::<usize>().ok())
        };
        let Some(id) = number("ID") else { return Ok(None) };
        let shard = || {
            let count = number("COUNT")?;
            let step = number("STEP").unwrap_or(1).max(1);
            let first = number("MIN")
                .or_else(|| number("MAX")?.checked_sub(count.checked_sub(1)? * step))?;
            let evenly_spaced =
                number("MAX").is_none_or(|last| last == first + count.saturating_sub(1) * step);
            Some(Self { index: id.checked_sub(first)? / step, count })
                .filter(|shard| evenly_spaced && shard.index < count)
        };
        let problem = "this Slurm array's task ids are not an even range, so the shard is unknown; pass --shard K/N";
        shard().map(Some).ok_or_else(|| bad_usage(problem))
    }

    /// Whether this shard runs the `cell`-th of a template's `cells`. Templates are dealt out whole,
    /// so that each is prepared once; only with more shards than templates are they split.
    pub(crate) fn owns(
        self,
        (template, templates): (usize, usize),
        (cell, cells): (usize, usize),
    ) -> bool {
        if self.count <= templates {
            return template % self.count == self.index;
        }
        let sharing = (self.count - template).div_ceil(templates).min(cells);
        self.index % templates == template && self.index / templates == cell * sharing / cells
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cell_has_exactly_one_owner() {
        for (count, templates, cells) in
            (1..12).flat_map(|a| (1..5).flat_map(move |b| (1..7).map(move |c| (a, b, c))))
        {
            for (template, cell) in (0..templates).flat_map(|a| (0..cells).map(move |b| (a, b))) {
                let owners = (0..count).filter(|&index| {
                    Shard { index, count }.owns((template, templates), (cell, cells))
                });
                assert_eq!(
                    owners.count(),
                    1,
                    "{count} shards, {templates} templates, {cells} cells"
                );
            }
        }
    }

    #[test]
    fn slurm_arrays_may_start_anywhere_and_step() {
        let task = |values: [usize; 5]| {
            let names = ["ID", "MIN", "MAX", "COUNT", "STEP"];
            Shard::of_slurm_task(|name| {
                Some(values[names.iter().position(|end| name.ends_with(end))?].to_string())
            })
        };
        assert_eq!(task([0, 0, 3, 4, 1]).unwrap(), "1/4".parse().ok());
        assert_eq!(task([14, 10, 16, 4, 2]).unwrap(), "3/4".parse().ok());
        assert!(task([7, 1, 7, 3, 1]).is_err());
        assert_eq!(Shard::of_slurm_task(|_| None).unwrap(), None);
    }
}
