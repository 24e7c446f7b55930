//! What the tables say of each id, partitioned by id on disk.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{Spaces, texts, types_of};
use crate::error::{IoContext, Result};
use crate::source::roles::Roles;
use crate::source::{Batch, Context};
use crate::spill::{PARTITIONS, Partitions};
use crate::value::List;

/// The last member of a claim says which kind of table made it.
pub const BY_EDGE: &str = "";
pub const BY_NODE: &str = "node";

/// Who has said what of an id. A claim is four list members: the id, a type, a name, and who made it.
pub struct Claims(pub Partitions);

/// An id that has two types, and those types.
pub type Clash = Option<[String; 3]>;

impl Claims {
    pub fn add(&mut self, claim: [&str; 4]) -> Result<()> {
        let write =
            |bytes: &mut Vec<u8>| claim.iter().for_each(|member| List::push_member(bytes, member));
        self.0.push(claim[0].as_bytes(), write)
    }

    pub fn add_edges(&mut self, batch: &Batch, roles: &Roles, spaces: &mut Spaces) -> Result<()> {
        let ids = [0, 1].map(|end| texts(&batch.arrays[roles.keys[end]]));
        for end in 0..2 {
            let types = types_of(batch, &roles.end_types[end]);
            let names = roles.end_names.map(|columns| texts(&batch.arrays[columns[end]]));
            let mut seen = HashSet::default();
            // A row that lacks an end is skipped or refused, and declares nothing.
            for row in (0..batch.rows).filter(|&row| ids.iter().all(|ids| !ids[row].is_empty())) {
                let claim = [
                    &*ids[end][row],
                    &types[row],
                    names.as_ref().map_or("", |names| &names[row]),
                    BY_EDGE,
                ];
                if seen.insert(claim) {
                    spaces.add(claim[1]);
                    self.add(claim)?;
                }
            }
        }
        Ok(())
    }

    /// For each id of a partition: the types that those `by` gave it, each with the least name.
    pub fn of_partition(
        &self,
        partition: usize,
        by: &str,
    ) -> Result<BTreeMap<String, BTreeMap<String, String>>> {
        let mut ids = BTreeMap::<String, BTreeMap<String, String>>::new();
        self.0.read(partition, |bytes| {
            let members: Vec<_> = List(bytes).members().collect();
            for &[id, kind, name, _] in members.as_chunks().0.iter().filter(|claim| claim[3] == by)
            {
                let least =
                    ids.entry(id.to_owned()).or_default().entry(kind.to_owned()).or_default();
                if !name.is_empty() && (least.is_empty() || name < least.as_str()) {
                    name.clone_into(least);
                }
            }
        })?;
        Ok(ids)
    }

    pub fn clash(&self, by: &str, context: &Context) -> Result<Clash> {
        for partition in 0..PARTITIONS {
            context.advance(0).or_cannot("read a file in", &context.scratch)?;
            for (id, types) in self.of_partition(partition, by)? {
                let mut types = types.into_keys().filter(|kind| !kind.is_empty());
                if let (Some(first), Some(second)) = (types.next(), types.next()) {
                    return Ok(Some([id, first, second]));
                }
            }
        }
        Ok(None)
    }
}
