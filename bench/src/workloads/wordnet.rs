//! Princeton's WordNet 3.0 as a graph of synsets, from the files of Debian's `wordnet-base`.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

pub const INSTALLED_AT: &str = "/usr/share/wordnet";

/// Adjectives and their satellites share a file, and so a space of offsets.
fn id(part_of_speech: &str, offset: &str) -> String {
    format!("{}{offset}", if part_of_speech == "s" { "a" } else { part_of_speech })
}

/// A line is: offset, lexicographer file, part of speech, the count of words in hexadecimal, two
/// fields for each word, the count of pointers, and four fields for each pointer.
fn add_synset(line: &str, nodes: &mut String, edges: &mut String) -> Option<()> {
    let fields: Vec<_> = line.split(' ').collect();
    let own = id(fields.get(2)?, fields[0]);
    let pointers_at = 4 + 2 * usize::from_str_radix(fields.get(3)?, 16).ok()?;
    writeln!(nodes, "{own}\tlex{}\t{}", fields[1], fields.get(4)?).ok()?;
    for [symbol, offset, part_of_speech, _] in
        fields.get(pointers_at + 1..)?.as_chunks().0.iter().take(fields[pointers_at].parse().ok()?)
    {
        writeln!(edges, "{own}\t{}\t{symbol}", id(part_of_speech, offset)).ok()?;
    }
    Some(())
}

/// Writes `nodes.tsv` and `edges.tsv` to the folder `out`.
pub fn convert(out: &Path) -> Result<()> {
    let mut nodes = "id\ttype\tlabel\n".to_owned();
    let mut edges = "src\tdst\ttype\n".to_owned();
    for part in ["noun", "verb", "adj", "adv"] {
        // The licence at the top of each file is indented.
        for line in fs::read_to_string(Path::new(INSTALLED_AT).join(format!("data.{part}")))?
            .lines()
            .filter(|line| !line.starts_with(' '))
        {
            add_synset(line, &mut nodes, &mut edges)
                .with_context(|| format!("data.{part} has a line that is not a synset: {line}"))?;
        }
    }
    fs::create_dir_all(out)?;
    fs::write(out.join("nodes.tsv"), nodes)?;
    Ok(fs::write(out.join("edges.tsv"), edges)?)
}
