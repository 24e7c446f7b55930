//! Tables of results: Markdown on the terminal, and Markdown and JSON in a folder.

use std::path::Path;

use anyhow::Result;
use serde_json::{Map, Value};

pub type Row = Map<String, Value>;

/// The columns are the rows' keys, in the order first seen.
#[derive(Default)]
pub struct Table(pub Vec<Row>);

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => match number.as_f64().unwrap_or_default() {
            tiny if tiny != 0.0 && tiny.abs() < 1e-3 => format!("{tiny:e}"),
            large if large.abs() >= 100.0 || large.fract() == 0.0 => format!("{large:.0}"),
            small if small.abs() < 1.0 => format!("{small:.3}").trim_end_matches('0').to_owned(),
            other => format!("{other:.2}"),
        },
        other => other.to_string(),
    }
}

impl Table {
    /// Adds a row, and shows it at once, as a table may take many minutes.
    pub fn push(&mut self, row: Value) {
        let Value::Object(row) = row else { return };
        eprintln!(
            "{}",
            row.iter()
                .filter(|(_, value)| !value.is_null())
                .map(|(key, value)| format!("{key}={}", cell(value)))
                .collect::<Vec<_>>()
                .join(" ")
        );
        self.0.push(row);
    }

    pub fn markdown(&self) -> String {
        let mut columns: Vec<&String> = Vec::new();
        for key in self.0.iter().flat_map(Map::keys) {
            columns.extend((!columns.contains(&key)).then_some(key));
        }
        let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
        let rows = self.0.iter().map(|row| {
            line(columns.iter().map(|&key| row.get(key).map(cell).unwrap_or_default()).collect())
        });
        line(columns.iter().map(|key| key.replace('_', " ")).collect())
            + &line(vec!["---".into(); columns.len()])
            + &rows.collect::<String>()
    }

    /// Prints the table, and writes `name.md` and `name.json` in `folder`.
    pub fn save(&self, folder: &Path, name: &str) -> Result<()> {
        println!("\n## {name}\n\n{}", self.markdown());
        std::fs::create_dir_all(folder)?;
        std::fs::write(folder.join(format!("{name}.md")), self.markdown())?;
        Ok(std::fs::write(
            folder.join(format!("{name}.json")),
            serde_json::to_string_pretty(&self.0)?,
        )?)
    }
}
