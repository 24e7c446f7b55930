//! Decides, before the scan, what each column of each table becomes.

use std::path::PathBuf;

use arrow::array::ArrayRef;
use foldhash::{HashMap, HashSet};

use super::IngestSummary;
use super::direction::Stated;
use crate::error::Result;
use crate::names::{Distinct, fold, nearest_hint, quoted};
use crate::options::IngestOptions;
use crate::source::resolved::{Resolved, resolve};
use crate::source::roles::Roles;
use crate::source::{Batch, Contents, Context, Heading, Part, Reading, Table, endpoints};
use crate::store::{ID_COLUMN, Side, TYPE_COLUMN};

pub struct TablePlan {
    pub path: PathBuf,
    /// Named as they will be stored.
    pub headings: Vec<Heading>,
    pub roles: Roles,
    /// The positions of the columns that become attributes.
    pub attributes: Vec<usize>,
    /// What goes before each key's ids: nothing, or an id space and a colon.
    pub prefixes: Vec<String>,
    /// A type that all rows have.
    pub fixed_type: Option<String>,
    pub semicolons: bool,
    /// How many rows the dump says that it has.
    pub promised_rows: Option<u64>,
    /// Its rows only add to what the other node tables declare.
    pub is_implied: bool,
    /// The name of a data frame's index that is not the id.
    pub unused_index: Option<String>,
}

impl TablePlan {
    /// The columns of `batch` that are stored, each with its heading.
    pub fn attributes_of<'a>(
        &'a self,
        batch: &'a Batch,
    ) -> impl Iterator<Item = (&'a Heading, &'a ArrayRef)> {
        let own = self.attributes.iter().map(|&at| (&self.headings[at], &batch.arrays[at]));
        own.chain(batch.extra.iter().map(|(heading, array)| (heading, array)))
    }
}

pub struct Plan {
    pub side: Side,
    pub tables: Vec<TablePlan>,
    /// The attribute columns, in the order first seen.
    pub columns: Vec<String>,
    /// Their spellings, by their names in lower case.
    spellings: HashMap<String, Vec<String>>,
    /// The names of `--keep-text` that some column has.
    kept_as_text: Vec<String>,
    pub id_aliases: Vec<String>,
    pub type_aliases: Vec<String>,
    pub weight_column: Option<String>,
}

/// A plan, and the parts to read, each with the index of its table.
pub type Work = (Plan, Vec<(usize, Part)>);

/// What the formats state of the direction, and the work for nodes and for edges.
pub fn plan(
    contents: Contents,
    context: &Context,
    summary: &mut IngestSummary,
) -> Result<(Stated, Work, Work)> {
    let options = &context.options;
    let stated = Stated::by_formats(&contents.edges, options)?;
    let [mut nodes, mut edges] = resolve(contents, options, &mut summary.warnings)?;
    describe(&nodes, Side::Nodes, summary);
    describe(&edges, Side::Edges, summary);
    summary.choices.extend(endpoints::apply(
        &mut nodes,
        &mut edges,
        context,
        &mut summary.warnings,
    )?);
    let spaces: HashSet<_> =
        nodes.iter().chain(&edges).flat_map(|own| &own.table.declared.spaces).collect();
    let qualify = spaces.len() > 1;
    let nodes = plan_side(nodes, Side::Nodes, qualify, options, summary);
    let edges = plan_side(edges, Side::Edges, qualify, options, summary);
    let mut said = HashSet::default();
    summary.warnings.retain(|warning| said.insert(warning.clone()));
    Ok((stated, nodes, edges))
}

fn describe(tables: &[Resolved], side: Side, summary: &mut IngestSummary) {
    let mut last_choice = String::new();
    for resolved in tables {
        let choice = resolved.describe();
        if choice != last_choice {
            summary.choices.push(format!(
                "{}s from {}: {choice}",
                side.noun(),
                resolved.table.path.display()
            ));
            last_choice = choice;
        }
    }
}

fn plan_side(
    tables: Vec<Resolved>,
    side: Side,
    qualify: bool,
    options: &IngestOptions,
    summary: &mut IngestSummary,
) -> Work {
    let (columns, spellings, id_aliases, type_aliases) = Default::default();
    let mut plan = Plan {
        side,
        tables: Vec::new(),
        columns,
        spellings,
        kept_as_text: Vec::new(),
        id_aliases,
        type_aliases,
        weight_column: None,
    };
    let mut parts = Vec::new();
    for Resolved { mut table, roles, fixed_type, is_implied } in tables {
        let prefix = |key: usize| match table.declared.spaces.get(key) {
            Some(Some(space)) if qualify => format!("{space}:"),
            _ => String::new(),
        };
        let prefixes: Vec<_> = (0..roles.keys.len()).map(prefix).collect();
        if side == Side::Nodes && !prefixes[0].is_empty() {
            table.keep_as_local_id(roles.keys[0]);
        }
        parts.extend(table.parts.drain(..).map(|part| (plan.tables.len(), part)));
        let Table { path, headings, declared, .. } = table;
        let unused_index =
            declared.index.map(|index| index.column).filter(|index| !roles.keys.contains(index));
        let mut planned = TablePlan {
            path,
            unused_index: unused_index.map(|index| headings[index].name.clone()),
            headings,
            roles,
            attributes: Vec::new(),
            prefixes,
            fixed_type,
            semicolons: declared.semicolons,
            promised_rows: declared.promised_rows,
            is_implied,
        };
        plan.name_columns(&mut planned, options, summary);
        plan.tables.push(planned);
    }
    (plan, parts)
}

/// A warning for each name of `--keep-text` that no table has.
pub fn unknown_kept_columns(plans: [&Plan; 2], options: &IngestOptions) -> Vec<String> {
    let is_unknown = |name: &&String| !plans.iter().any(|plan| plan.kept_as_text.contains(name));
    let warning = |name: &String| {
        let columns = plans.iter().flat_map(|plan| &plan.columns).map(String::as_str);
        format!(
            "--keep-text names {}, which is no column{}",
            quoted(name),
            nearest_hint(name, columns)
        )
    };
    options.text.keep_text.iter().filter(is_unknown).map(warning).collect()
}

fn add_new(names: &mut Vec<String>, name: &str) -> bool {
    let is_new = !names.iter().any(|known| known == name);
    names.extend(is_new.then(|| name.to_owned()));
    is_new
}

impl Plan {
    /// Gives each attribute the name under which it is stored.
    fn name_columns(
        &mut self,
        table: &mut TablePlan,
        options: &IngestOptions,
        summary: &mut IngestSummary,
    ) {
        let original: HashSet<_> =
            table.headings.iter().map(|heading| heading.name.clone()).collect();
        let mut distinct = Distinct::default();
        let has_types = table.roles.type_column.is_some() || table.fixed_type.is_some();
        for (name, is_taken) in [(ID_COLUMN, self.side == Side::Nodes), (TYPE_COLUMN, has_types)] {
            if is_taken {
                distinct.claim(name, |_| false);
            }
        }
        for (position, heading) in table.headings.iter_mut().enumerate() {
            let names_it = |name: &&String| {
                [fold(&heading.name), format!("column{}", position + 1)].contains(&fold(name))
            };
            let kept = Vec::from_iter(options.text.keep_text.iter().filter(names_it).cloned());
            let is_kept = !kept.is_empty();
            self.kept_as_text.extend(kept);
            let is_id = self.side == Side::Nodes && table.roles.keys[0] == position;
            if Some(position) == table.roles.type_column {
                add_new(&mut self.type_aliases, &heading.name);
                continue;
            } else if is_id && table.prefixes[0].is_empty() {
                add_new(&mut self.id_aliases, &heading.name);
                continue;
            } else if !is_id
                && (table.roles.keys.contains(&position) || heading.reading == Reading::Ignored)
            {
                continue;
            }
            if is_kept {
                heading.reading = Reading::Kept;
            }
            // Parts that differ only in letter case hold the same column.
            let mut alike =
                self.spellings.get(&heading.name.to_ascii_lowercase()).into_iter().flatten();
            let is_weight = Some(position) == table.roles.weight;
            let wanted = match is_weight {
                true => self.weight_column.as_ref(),
                false => alike.find(|known| !original.contains(*known)),
            };
            let wanted = wanted.unwrap_or(&heading.name);
            let name = distinct.claim(wanted, |form| original.contains(form));
            if name != *wanted {
                summary.warnings.push(format!(
                    "the name {} is taken, so that {} column is stored as {}",
                    quoted(wanted),
                    self.side.noun(),
                    quoted(&name)
                ));
            }
            if is_weight {
                self.weight_column = Some(name.clone());
            }
            if add_new(self.spellings.entry(name.to_ascii_lowercase()).or_default(), &name) {
                self.columns.push(name.clone());
            }
            heading.name = name;
            table.attributes.push(position);
        }
    }
}
