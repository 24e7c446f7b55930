//! Decides, before any row is read, what each column of each table becomes.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::IngestSummary;
use crate::error::{Result, bad_input};
use crate::names::{fold, quoted};
use crate::options::IngestOptions;
use crate::source::roles::Roles;
use crate::source::{Batches, Contents, Heading, Reading, Table};
use crate::store::{ID_COLUMN, Side, TYPE_COLUMN};

/// Holds ids as they were written, where the `id` column has them behind their id space.
const LOCAL_ID: &str = "local_id";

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
}

pub struct Plan {
    pub side: Side,
    pub tables: Vec<TablePlan>,
    /// The attribute columns, in the order first seen.
    pub columns: Vec<String>,
    pub id_aliases: Vec<String>,
    pub type_aliases: Vec<String>,
    pub weight_column: Option<String>,
}

/// A plan, and the parts to read, each with the index of its table.
pub type Work = (Plan, Vec<(usize, Batches)>);

/// Whether the graph is directed, and the work for nodes and for edges.
pub fn plan(
    tables: Contents,
    options: &IngestOptions,
    summary: &mut IngestSummary,
) -> Result<(bool, Work, Work)> {
    let Contents { mut nodes, edges, warnings } = tables;
    summary.warnings = warnings;
    let undirected = edges.iter().find(|table| table.declared.directed == Some(false));
    let directed = edges.iter().find(|table| table.declared.directed == Some(true));
    if let (Some(undirected), Some(directed), false) = (undirected, directed, options.undirected) {
        let problem = format!(
            "it is undirected and {} is not; --undirected joins them",
            directed.path.display()
        );
        return Err(bad_input(undirected.path.display(), problem));
    }
    let is_directed = !options.undirected && undirected.is_none();
    assign_spaces(&mut nodes, &edges);
    let spaces: HashSet<_> =
        nodes.iter().chain(&edges).flat_map(|table| table.declared.spaces.clone()).collect();
    let qualify = spaces.len() > 1;
    let nodes = plan_side(nodes, Side::Nodes, qualify, options, summary)?;
    Ok((is_directed, nodes, plan_side(edges, Side::Edges, qualify, options, summary)?))
}

/// `person` for `person_0_0.csv` or `person-part2.csv.gz`.
fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let words: Vec<_> =
        name.split('.').next().unwrap_or_default().split_inclusive(['_', '-']).collect();
    let numbers_parts = |word: &&str| {
        let word = fold(word);
        matches!(
            word.trim_end_matches(|c: char| c.is_ascii_digit()),
            "" | "part" | "header" | "chunk" | "shard"
        )
    };
    let kept = words.iter().position(numbers_parts).unwrap_or(words.len());
    words[..kept]
        .concat()
        .trim_end_matches(|c: char| c.is_ascii_digit() || "_-".contains(c))
        .to_owned()
}

/// The name of the file or, for parts that have none, of their folder.
fn table_name(table: &Table) -> String {
    Some(stem(&table.path)).filter(|name| !name.is_empty()).unwrap_or_else(|| stem(&table.named_as))
}

/// Edge headers such as `Person.id` refer to the node table that is named `person`.
fn assign_spaces(nodes: &mut [Table], edges: &[Table]) {
    let spaces: Vec<_> =
        edges.iter().flat_map(|table| table.declared.spaces.iter().flatten()).collect();
    for table in
        nodes.iter_mut().filter(|table| table.declared.spaces.is_empty() && !spaces.is_empty())
    {
        let name = table_name(table);
        let named = spaces.iter().find(|space| fold(space) == fold(&name));
        let only = spaces.first().filter(|first| {
            spaces.iter().all(|space| space == *first) && fold(&name).starts_with("node")
        });
        let space = named.or(only).map_or(name, |space| (*space).clone());
        table.declared.fixed_type = Some(space.clone());
        table.declared.spaces = vec![Some(space)];
    }
}

/// `knows` for `person_knows_person_0_0.csv`.
fn relation_in_name(table: &Table) -> Option<String> {
    let name = table_name(table);
    let (source, rest) = name.split_once('_')?;
    let (relation, target) = rest.rsplit_once('_')?;
    let spaces = table.declared.spaces.iter().flatten().map(|space| fold(space));
    spaces.eq([fold(source), fold(target)]).then(|| relation.to_owned())
}

/// Whether the files are one for each type, as `people.csv` and `films.csv` are, and not parts.
fn named_by_type(tables: &[Table]) -> bool {
    let names: HashSet<_> =
        tables.iter().map(|table| stem(&table.named_as).to_lowercase()).collect();
    let names_part = |name: &String| {
        name.len() < 2
            || ["train", "valid", "test", "dev", "node", "edge"]
                .iter()
                .any(|word| name.split(['_', '-']).any(|part| part.trim_end_matches('s') == *word))
    };
    names.len() > 1 && !names.iter().all(names_part)
}

fn plan_side(
    tables: Vec<Table>,
    side: Side,
    qualify: bool,
    options: &IngestOptions,
    summary: &mut IngestSummary,
) -> Result<Work> {
    let (columns, id_aliases, type_aliases) = Default::default();
    let mut plan =
        Plan { side, tables: Vec::new(), columns, id_aliases, type_aliases, weight_column: None };
    let by_name = named_by_type(&tables);
    let mut parts = Vec::new();
    let mut last_choice = String::new();
    for mut table in tables {
        let roles = Roles::of(&table, side, options)?;
        let from_name =
            || relation_in_name(&table).or_else(|| by_name.then(|| stem(&table.named_as)));
        let fixed_type = table
            .declared
            .fixed_type
            .clone()
            .or_else(|| from_name().filter(|_| roles.type_column.is_none()));
        let choice = describe_choice(&table, &roles, fixed_type.as_deref());
        if choice != last_choice {
            summary.choices.push(format!(
                "{}s from {}: {choice}",
                side.noun(),
                table.path.display()
            ));
            last_choice = choice;
        }
        let prefix = |key: usize| match table.declared.spaces.get(key) {
            Some(Some(space)) if qualify => format!("{space}:"),
            _ => String::new(),
        };
        let prefixes: Vec<_> = (0..roles.keys.len()).map(prefix).collect();
        parts.extend(table.parts.drain(..).map(|part| (plan.tables.len(), part.read())));
        let Table { path, headings, declared, .. } = table;
        let semicolons = declared.semicolons;
        let mut planned = TablePlan {
            path,
            headings,
            roles,
            attributes: Vec::new(),
            prefixes,
            fixed_type,
            semicolons,
        };
        plan.name_columns(&mut planned, options, summary);
        plan.tables.push(planned);
    }
    Ok((plan, parts))
}

fn describe_choice(table: &Table, roles: &Roles, fixed_type: Option<&str>) -> String {
    let key_roles: &[&str] = if roles.keys.len() == 1 { &["id"] } else { &["source", "target"] };
    let keys = key_roles.iter().zip(&roles.keys).map(|(role, &column)| (*role, Some(column)));
    let all = keys.chain([("type", roles.type_column), ("weight", roles.weight)]);
    let named = all.filter_map(|(role, column)| {
        Some(format!("{role} = {}", quoted(&table.headings[column?].name)))
    });
    named
        .chain(fixed_type.map(|name| format!("type {} from the file's name", quoted(name))))
        .collect::<Vec<_>>()
        .join(", ")
}

fn add_new(names: &mut Vec<String>, name: &str) {
    if !names.iter().any(|known| known == name) {
        names.push(name.to_owned());
    }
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
        let mut taken = HashSet::default();
        taken.extend((self.side == Side::Nodes).then(|| ID_COLUMN.to_owned()));
        taken.extend(
            (table.roles.type_column.is_some() || table.fixed_type.is_some())
                .then(|| TYPE_COLUMN.to_owned()),
        );
        for (position, heading) in table.headings.iter_mut().enumerate() {
            let is_id = self.side == Side::Nodes && table.roles.keys[0] == position;
            if Some(position) == table.roles.type_column {
                add_new(&mut self.type_aliases, &heading.name);
                continue;
            } else if is_id && !table.prefixes[0].is_empty() {
                *heading = Heading::new(LOCAL_ID, Reading::AsTyped);
            } else if is_id {
                add_new(&mut self.id_aliases, &heading.name);
                continue;
            } else if table.roles.keys.contains(&position) || heading.reading == Reading::Ignored {
                continue;
            }
            if options.text.keep_text.iter().any(|name| fold(name) == fold(&heading.name)) {
                heading.reading = Reading::AsTyped;
            }
            // Parts that differ only in letter case hold the same column.
            let alike = |known: &&String| {
                known.eq_ignore_ascii_case(&heading.name) && !original.contains(*known)
            };
            let wanted = match Some(position) == table.roles.weight {
                true => self.weight_column.as_ref(),
                false => self.columns.iter().find(alike),
            };
            let mut name = wanted.unwrap_or(&heading.name).clone();
            if taken.contains(&name) {
                let mut free = (2..).map(|number| format!("{name}_{number}"));
                let free = free
                    .find(|free| !taken.contains(free) && !original.contains(free))
                    .unwrap_or_default();
                let warning = format!(
                    "the name {} is taken, so that {} column is stored as {}",
                    quoted(&name),
                    self.side.noun(),
                    quoted(&free)
                );
                add_new(&mut summary.warnings, &warning);
                name = free;
            }
            if Some(position) == table.roles.weight {
                self.weight_column = Some(name.clone());
            }
            add_new(&mut self.columns, &name);
            taken.insert(name.clone());
            heading.name = name;
            table.attributes.push(position);
        }
    }
}
