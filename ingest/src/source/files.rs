//! From the arguments of one flag to inputs whose formats are known, with archives opened.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashSet;

use super::format::Format;
use super::paths::{self, Found};
use super::{Context, Input, archive, foreign};
use crate::error::{Result, bad_input};

#[derive(Clone)]
pub struct InputFile {
    pub input: Input,
    pub format: Format,
    /// The file, folder or archive through which it was found.
    pub named_as: PathBuf,
    /// The `key=value` folders that it lies in.
    pub partitions: Vec<(String, Option<String>)>,
    /// How many rows a file beside it says that it has.
    pub promised_rows: Option<u64>,
}

impl InputFile {
    /// Whether it lies in a folder or an archive, and was not itself named.
    pub fn was_found(&self) -> bool {
        self.input.name != self.named_as && self.input.name.starts_with(&self.named_as)
    }
}

/// Only the last of all pipes is read as it comes, and only if `more_follow` is false. One program
/// may be writing to them in turn, and would never get to the next.
pub fn find(
    arguments: &[PathBuf],
    more_follow: bool,
    context: &Arc<Context>,
    warnings: &mut Vec<String>,
) -> Result<Vec<InputFile>> {
    let mut all = Vec::new();
    for argument in arguments {
        all.extend(paths::expand(argument)?.into_iter().map(|found| (argument, found)));
    }
    let shared_root = all.first().and_then(|(_, first)| {
        let holds_all = |above: &&Path| all.iter().all(|(_, found)| found.root.starts_with(above));
        first.root.ancestors().find(holds_all)
    });
    let last_pipe = all.iter().rposition(|(_, found)| !found.path.is_file());
    let (mut files, mut checked) = (Vec::new(), HashSet::default());
    for (index, (argument, found)) in all.iter().enumerate() {
        check_not_logged(argument, found, &mut checked, warnings)?;
        let input = Input::at(&found.path, context)?;
        if more_follow || Some(index) != last_pipe {
            input.drain_if_pipe()?;
        }
        let mut add = |input: Input, format, named_as: &Path| {
            let partitions = paths::partitions(&input.name, shared_root.unwrap_or(&found.root));
            files.push(InputFile {
                input,
                format,
                named_as: named_as.to_owned(),
                partitions,
                promised_rows: None,
            });
        };
        match Format::of(&input)? {
            format @ (Format::Zip | Format::Tar) => {
                for member in members(&input, format, found)? {
                    let format = Format::of(&member)?;
                    let named_as = match &found.members {
                        Some(chosen) if member.name.starts_with(input.name.join(chosen)) => {
                            input.name.join(chosen)
                        }
                        Some(_) => member.name.clone(),
                        None => input.name.clone(),
                    };
                    add(member, format, &named_as);
                }
            }
            _ if found.members.is_some() => {
                return Err(bad_input(argument.display(), "no such file or archive is there"));
            }
            format => add(input, format, &found.named_as),
        }
    }
    Ok(files)
}

/// Refuses the files of a Delta table or the like, unless the user has listed them one by one.
fn check_not_logged<'a>(
    argument: &Path,
    found: &'a Found,
    checked: &mut HashSet<&'a Path>,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let mut is_in_table = true;
    for folder in found.path.ancestors().skip(1) {
        if !is_in_table || !checked.insert(folder) {
            break;
        }
        match foreign::table_in(folder) {
            Some(table) if argument != found.path => return Err(table.refusal(folder)),
            Some(table) => warnings.push(format!(
                "{}: the files named were read as they are, but {}",
                folder.display(),
                table.problem()
            )),
            None => {}
        }
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        let is_below_root = folder.starts_with(&found.root) && folder != found.root;
        is_in_table = is_below_root || name.contains('=') || name == "data";
    }
    Ok(())
}

/// The members that `found` chooses, or else those that would be data in a folder. By name.
fn members(archive: &Input, format: Format, found: &Found) -> Result<Vec<Input>> {
    let chosen = found.members.as_ref().map(|members| members.to_string_lossy());
    let pattern = chosen.as_ref().map(|chosen| glob::Pattern::new(chosen)).transpose();
    let pattern = pattern.map_err(|cause| bad_input(archive.name.display(), cause))?;
    let logged = Cell::new(None);
    let is_wanted = |path: &Path| {
        logged.set(logged.get().or_else(|| foreign::table_with(path)));
        let by_folder =
            glob::MatchOptions { require_literal_separator: true, ..Default::default() };
        let matches =
            |path| pattern.as_ref().is_none_or(|own| own.matches_path_with(path, by_folder));
        let is_data =
            paths::is_data(path) && !path.iter().any(|part| paths::is_hidden(part.as_ref()));
        found.members.as_deref() == Some(path) || (is_data && path.ancestors().any(matches))
    };
    let mut members = match format {
        Format::Zip => archive::zip_members(archive, &is_wanted)?,
        _ => archive::tar_members(archive, &is_wanted)?,
    };
    if let Some(table) = logged.get() {
        return Err(table.refusal(&archive.name));
    }
    if members.is_empty() {
        return Err(paths::no_data(&archive.name.join(chosen.as_deref().unwrap_or_default())));
    }
    paths::drop_metadata(&mut members, |member| &member.name);
    members.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(members)
}
