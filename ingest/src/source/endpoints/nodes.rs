//! The node table that the edges imply.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};

use super::claims::{BY_EDGE, Claims};
use super::qualified;
use crate::source::resolved::Resolved;
use crate::source::roles::Roles;
use crate::source::table::LOCAL_ID;
use crate::source::{Batch, Batches, Declared, Heading, Part, Reading, Table, tagged};
use crate::spill::PARTITIONS;
use crate::store::chunk::CHUNK_ROWS;

/// Which columns the table of endpoints has.
#[derive(Clone, Copy)]
pub struct Shape {
    pub is_qualified: bool,
    pub has_types: bool,
    pub has_names: bool,
}

struct Endpoint {
    id: String,
    types: BTreeSet<String>,
    name: String,
    local_id: String,
}

impl Shape {
    pub fn table(self, path: &Path, claims: Claims) -> Resolved {
        let columns =
            [("id", true), ("type", true), ("name", self.has_names), (LOCAL_ID, self.is_qualified)];
        let heading = |(name, is_kept)| {
            Heading::new(name, if is_kept { Reading::AsTyped } else { Reading::Ignored })
        };
        let claims = Arc::new(claims);
        let part = Part::new(move || Ok(self.batches(claims.clone())));
        let table = Table::new(path, columns.map(heading).into(), Declared::default(), vec![part]);
        let roles = Roles { keys: vec![0], type_column: Some(1), ..Roles::default() };
        Resolved { table, roles, fixed_type: None, is_implied: false }
    }

    fn endpoints(self, id: String, names_by_type: BTreeMap<String, String>) -> Vec<Endpoint> {
        let endpoint = |kind: &str, types: BTreeSet<String>, name: String| Endpoint {
            id: qualified(kind, &id),
            types: if self.has_types { types } else { BTreeSet::new() },
            name,
            local_id: id.clone(),
        };
        if self.is_qualified {
            let one = |(kind, name): (String, String)| endpoint(&kind, [kind.clone()].into(), name);
            return names_by_type.into_iter().map(one).collect();
        }
        let name = names_by_type.values().filter(|name| !name.is_empty()).min().cloned();
        vec![endpoint("", names_by_type.into_keys().collect(), name.unwrap_or_default())]
    }

    fn batches(self, claims: Arc<Claims>) -> Batches {
        let (mut partitions, mut ready) = (0..PARTITIONS, Vec::new());
        Box::new(move || {
            while ready.len() < CHUNK_ROWS
                && let Some(partition) = partitions.next()
            {
                let ids = claims.of_partition(partition, BY_EDGE)?;
                ready.extend(ids.into_iter().flat_map(|(id, types)| self.endpoints(id, types)));
            }
            let rows = ready.split_off(ready.len().saturating_sub(CHUNK_ROWS));
            let text = |cell: fn(&Endpoint) -> &String| -> ArrayRef {
                Arc::new(
                    rows.iter()
                        .map(|row| Some(cell(row)).filter(|text| !text.is_empty()))
                        .collect::<StringArray>(),
                )
            };
            let types =
                rows.iter().map(|row| tagged::encode_list(&row.types)).enumerate().collect();
            let arrays = vec![
                text(|row| &row.id),
                tagged::array(rows.len(), types),
                text(|row| &row.name),
                text(|row| &row.local_id),
            ];
            Ok((!rows.is_empty()).then(|| Batch { rows: rows.len(), arrays, ..Batch::default() }))
        })
    }
}
