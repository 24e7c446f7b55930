//! A dry run: the first nodes and edges as an ingest would read them.

use std::fmt::{self, Display};

use super::direction::Stated;
use super::inference::{Tally, warning_of_declared_amounts};
use super::keys::{for_each_key, rows_without_key};
use super::plan::{self, TablePlan, Work};
use super::{IngestSummary, check_input, interrupted, types};
use crate::error::{IoContext, Result};
use crate::monitor::Monitor;
use crate::names::{listed, printable, quoted};
use crate::options::IngestOptions;
use crate::source::{self, Batch, Context, Heading, Reading, cells};
use crate::spelling;
use crate::store::Side;
use crate::value::{List, Value};

/// Enough to see what each column has become, on one screen.
const ROWS_SHOWN: usize = 5;
const TABLES_SHOWN: usize = 8;
const ATTRIBUTES_SHOWN: usize = 12;

/// What a dry run found. Its `Display` is the text that `gmmf ingest --dry-run` prints.
pub struct Preview {
    /// What the user should know, a sentence each.
    pub warnings: Vec<String>,
    choices: Vec<String>,
    directed: bool,
    tables: Vec<Shown>,
    tables_left_out: usize,
}

struct Shown {
    title: String,
    rows: Vec<Row>,
}

#[derive(Clone, Default)]
struct Row {
    keys: Vec<String>,
    types: Vec<String>,
    attributes: Vec<String>,
}

/// Reads the first batch of each table that `options` names, and writes nothing.
pub fn preview(options: &IngestOptions, monitor: &dyn Monitor) -> Result<Preview> {
    check_input(options)?;
    let folder = tempfile::tempdir().or_cannot("write in", &std::env::temp_dir())?;
    let context = Context::new(options, folder.path());
    let preview = context.watched(monitor, || {
        let mut summary = IngestSummary::default();
        let (mut stated, nodes, edges) =
            plan::plan(source::open_graph(options, &context, monitor)?, &context, &mut summary)?;
        let IngestSummary { mut warnings, choices, .. } = summary;
        warnings.extend(plan::unknown_kept_columns([&nodes.0, &edges.0], options));
        let mut preview =
            Preview { warnings, choices, directed: true, tables: Vec::new(), tables_left_out: 0 };
        for work in [nodes, edges] {
            preview.add(work, options, &mut stated)?;
        }
        preview.directed = stated.is_directed(options, &mut preview.warnings)?;
        Ok(preview)
    });
    if monitor.should_stop() { Err(interrupted("the dry run")) } else { preview }
}

impl Preview {
    fn add(
        &mut self,
        (plan, parts): Work,
        options: &IngestOptions,
        stated: &mut Stated,
    ) -> Result<()> {
        self.tables_left_out += plan.tables.len().saturating_sub(TABLES_SHOWN);
        let mut last_shown = None;
        for (index, part) in parts.into_iter().filter(|(index, _)| *index < TABLES_SHOWN) {
            if last_shown == Some(index) {
                continue;
            }
            let Some(batch) = part.read()()?.filter(|batch| batch.rows > 0) else { continue };
            let table = &plan.tables[index];
            last_shown = Some(index);
            stated.add(&Stated::by_rows(&batch, &table.path, table.roles.direction)?);
            let title = format!("first {}s of {}", plan.side.noun(), table.path.display());
            let rows = first_rows(&batch, table, plan.side, options, &mut self.warnings)?;
            self.tables.push(Shown { title, rows });
            let mut oddities = batch.oddities;
            oddities.sort_unstable();
            oddities.dedup_by_key(|(oddity, _)| *oddity);
            let place = |(oddity, line)| {
                format!("{oddity}, the first at {}, line {line}", table.path.display())
            };
            self.warnings.extend(oddities.into_iter().map(place));
        }
        Ok(())
    }
}

fn first_rows(
    batch: &Batch,
    table: &TablePlan,
    side: Side,
    options: &IngestOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Row>> {
    let skipped = rows_without_key(batch, table, options.skip_bad_rows)?;
    let shown: Vec<_> = (0..batch.rows)
        .filter(|row| skipped.binary_search(row).is_err())
        .take(ROWS_SHOWN)
        .collect();
    let slot = |row: usize| shown.iter().position(|&own| own == row);
    let labels = |cell: Option<Value>| {
        List(&types::encoded(table.fixed_type.as_ref(), cell, side))
            .members()
            .map(str::to_owned)
            .collect()
    };
    let mut rows = vec![Row { types: labels(None), ..Row::default() }; shown.len()];
    for_each_key(batch, table, &skipped, |row, id| {
        slot(row).into_iter().for_each(|slot| rows[slot].keys.push(id.to_owned()))
    });
    if let Some(column) = table.roles.type_column {
        cells::for_each_value(
            &batch.arrays[column],
            table.headings[column].reading,
            |row, cell| {
                slot(row).into_iter().for_each(|slot| rows[slot].types = labels(Some(cell)));
            },
        );
    }
    let place = |row| batch.places.describe(&table.path, row);
    for (heading @ Heading { name, reading }, array) in table.attributes_of(batch) {
        warnings.extend(warning_of_declared_amounts(heading, array, &place));
        let mut tally = Tally::default();
        if *reading == Reading::Inferred {
            cells::for_each_value(array, *reading, |row, cell| {
                cells::with_id(cell, |text| tally.count(text, || place(row)))
            });
        }
        let spelling = tally.verdict(name, table.semicolons, &options.text)?;
        warnings.extend(tally.warning_of_amounts(name).filter(|_| spelling.is_none()));
        cells::for_each_value(array, *reading, |row, cell| {
            let Some(slot) = slot(row) else { return };
            let typed = match (spelling, cell) {
                (Some(_), Value::Text(text)) if spelling::is_missing(text) => return,
                (Some(spelling), Value::Text(text)) => spelling.read(text).unwrap_or(cell),
                _ => cell,
            };
            rows[slot].attributes.push(format!("{name}: {}", literal(typed)));
        });
    }
    Ok(rows)
}

fn literal(value: Value) -> String {
    match value {
        Value::Text(text) => quoted(text),
        Value::List(list) => format!("[{}]", listed(list.members())),
        other => other.to_string(),
    }
}

impl Row {
    /// As a pattern would have it, with the ids in quotes.
    fn text(&self, directed: bool) -> String {
        let mut inside: String = self.types.iter().map(|label| format!(":{label}")).collect();
        if !self.attributes.is_empty() {
            let more = if self.attributes.len() > ATTRIBUTES_SHOWN { ", ..." } else { "" };
            let shown = self.attributes[..self.attributes.len().min(ATTRIBUTES_SHOWN)].join(", ");
            inside += &format!(" {{{shown}{more}}}");
        }
        let (inside, head) = (inside.trim_start(), if directed { ">" } else { "" });
        match &Vec::from_iter(self.keys.iter().map(|id| quoted(id)))[..] {
            [source, target] if inside.is_empty() => format!("({source})--{head}({target})"),
            [source, target] => format!("({source})-[{inside}]-{head}({target})"),
            id => format!("({})", format!("{} {inside}", id.concat()).trim_end()),
        }
    }
}

impl Display for Preview {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.choices.iter().try_for_each(|choice| writeln!(f, "{}", printable(choice)))?;
        for Shown { title, rows } in &self.tables {
            writeln!(f, "{}", printable(title))?;
            rows.iter()
                .try_for_each(|row| writeln!(f, "  {}", printable(&row.text(self.directed))))?;
        }
        if self.tables_left_out > 0 {
            writeln!(f, "and {} more table(s)", self.tables_left_out)?;
        }
        write!(f, "Only the first rows were checked, and nothing was written.")
    }
}
