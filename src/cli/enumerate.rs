//! `gmmf enumerate`

use std::ops::ControlFlow;
use std::path::PathBuf;

use gmmf_ingest::Result;
use gmmf_ingest::internal::{bad_usage, printable};
use rayon::prelude::*;

use super::inputs::GraphAndTemplate;
use super::matching::flaws;
use super::pipe::WhileRead;
use super::progress::Console;
use super::{print, print_while_read};
use crate::enumeration::{EnumerateOptions, Enumerated, count_matches, enumerate};
use crate::listing::{Listing, json_line};
use crate::outcome::Match;
use crate::report::short;
use crate::results::returned::as_text;
use crate::template::Template;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  gmmf enumerate graph.store '(a)-->(b)-->(c)-->(a)' --count\n  \
                        gmmf enumerate graph.store ring.json --max-edits 2 --distinct boss --json"
)]
pub struct Arguments {
    #[command(flatten)]
    inputs: GraphAndTemplate,
    /// Print only how many matches there are, which is far faster than listing them
    #[arg(long, conflicts_with = "out", help_heading = "Results")]
    count: bool,
    /// Print each match as one line of JSON
    #[arg(long, help_heading = "Results")]
    json: bool,
    /// Write the matches to Parquet tables in this folder, in place of the terminal's lines
    #[arg(long, value_name = "DIR", help_heading = "Results")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: EnumerateOptions,
}

pub fn run(
    Arguments { inputs, count, json, out, options }: Arguments,
    console: &Console,
) -> Result<()> {
    options.check()?;
    console.catch_interrupts();
    out.as_deref().map(Listing::check_folder).transpose()?;
    let (store, template) = inputs.open(&options.text, console)?;
    let output = template.adjusted(&options.require, &options.param)?.output.clone();
    let mut options = options;
    if options.distinct.is_empty() {
        options.distinct =
            output.distinct.iter().map(|&node| template.nodes[node].id.clone()).collect();
    }
    if output.is_count && out.is_some() {
        return Err(bad_usage(
            "--out writes matches, and the template returns a count; drop one of the two",
        ));
    } else if count || output.is_count {
        let counted = count_matches(&store, &template, &options, &WhileRead::new(console))?;
        console.clear();
        console.warn(&counted.warnings);
        let Enumerated { count, complete, .. } = &counted;
        return print(match json {
            true => format!("{{\"count\": {count}, \"complete\": {complete}}}"),
            false => summary(&template, &counted, &options),
        });
    }

    let mut listing = out.as_deref().map(Listing::create).transpose()?;
    let mut is_read = true;
    let mut write = |matches: &[Match]| -> Result<bool> {
        listing.iter_mut().try_for_each(|listing| listing.add(matches))?;
        if is_read && (json || listing.is_none()) {
            let line = |found: &Match| if json { json_line(found) } else { text_line(found) };
            let lines: Vec<String> = matches.par_iter().map(line).collect();
            is_read = console.beside_the_bar(|| print_while_read(lines.join("\n")))?;
        }
        Ok(is_read)
    };
    let mut written = Ok(true);
    let listed = enumerate(&store, &template, &options, &WhileRead::new(console), |matches| {
        written = write(matches);
        if matches!(written, Ok(true)) { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    let is_read = written?;
    console.clear();
    console.warn(&listed.warnings);
    listing.map(|listing| listing.finish(&store, &template, &options, &listed)).transpose()?;
    let summary = summary(&template, &listed, &options);
    if !json {
        print(summary)?;
    } else if is_read && !listed.complete {
        console.warn(&[summary]);
    }
    Ok(())
}

fn text_line(found: &Match) -> String {
    let places = found.nodes.iter().map(|node| format!("{}={}", node.template_node, node.shown()));
    let values = found.returned.iter().map(|(name, value)| format!("{name}={}", as_text(value)));
    let mut line = places.chain(values).collect::<Vec<_>>().join("  ");
    if !found.edits.is_empty() {
        line += &format!("  [edit distance {}: {}]", short(found.edit_distance), flaws(found));
    }
    printable(&line)
}

fn summary(
    template: &Template,
    Enumerated { count, complete, .. }: &Enumerated,
    options: &EnumerateOptions,
) -> String {
    let noun = if count.to_u128() == Some(1) { "match" } else { "matches" };
    let mut which = match options.max_edits {
        0.0 => format!("exact {noun}"),
        edits => format!("{noun} within an edit distance of {}", short(edits)),
    };
    if !options.distinct.is_empty() {
        which += &format!(", one for each {}", options.distinct.join(" and "));
    }
    printable(&match complete {
        true => format!("{}: {count} {which}. There are no others.", template.name()),
        false => format!(
            "{}: at least {count} {which}. The search was stopped, so there may be more.",
            template.name()
        ),
    })
}
