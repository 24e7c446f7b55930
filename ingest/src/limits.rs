//! The sizes past which input is refused. `docs/input.md` lists them for users.

use std::fmt::Display;

use crate::error::{Result, bad_input};

/// A bound, with the name of what it counts.
#[derive(Clone, Copy)]
pub struct Limit {
    /// The largest count that is allowed.
    pub most: u64,
    /// What is counted, in the plural.
    pub what: &'static str,
}

impl Limit {
    /// Refuses a `count` past the limit, found at `place`.
    pub fn check(self, count: u64, place: impl Display) -> Result<()> {
        self.allows(count).map_err(|problem| bad_input(place, problem))
    }

    /// The same, for a caller that adds the place.
    pub(crate) fn allows(self, count: u64) -> Result<(), String> {
        let Self { most, what } = self;
        if count <= most {
            Ok(())
        } else {
            Err(format!("{count} {what} are past the limit of {most}"))
        }
    }
}

/// Node numbers are `u32`, with room left for a "no node" mark.
pub const NODES: Limit = Limit { most: 4_000_000_000, what: "nodes" };
/// Offsets are `u32`, and an undirected layer holds each edge twice.
pub const EDGES: Limit = Limit { most: 2_000_000_000, what: "edges" };
/// Types are listed in the manifest, which is read whole.
pub const TYPES: Limit = Limit { most: 1_000_000, what: "distinct types" };
/// Columns are listed in the manifest too.
pub const COLUMNS: Limit = Limit { most: 100_000, what: "columns" };
/// Stops an unclosed quote from swallowing a whole file.
pub const FIELD_BYTES: Limit = Limit { most: 16 << 20, what: "bytes in one line or field" };
/// Ids are held in memory while their partition is joined.
pub const ID_BYTES: Limit = Limit { most: u16::MAX as u64, what: "bytes in one id" };
/// XML, JSON, GML, NetworkX's dicts and folders are read by recursion, which must not fill the stack.
pub const NESTING: Limit = Limit { most: 64, what: "levels of nesting" };
