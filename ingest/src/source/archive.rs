//! Zip and tar archives. A member is named as if the archive were a folder.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use zip::ZipArchive;

use super::pipe::Pump;
use super::{Context, Input, foreign};
use crate::error::{IoContext, Result, bad_input};

/// Says, from its path within the archive, whether a member is to be read.
pub type IsWanted<'a> = &'a dyn Fn(&Path) -> bool;

/// A member's path without `.`, `..` or a root. It is only ever shown, and never written to.
fn inner_path(written: &Path) -> PathBuf {
    written.components().filter(|part| matches!(part, Component::Normal(_))).collect()
}

/// A tar archive can be read only in order, so its members are copied to temporary files.
pub fn tar_members(archive: &Input, is_wanted: IsWanted) -> Result<Vec<Input>> {
    let name = &archive.name;
    let mut tar = tar::Archive::new(archive.quietly().plain()?);
    tar.set_ignore_zeros(true);
    let mut members = Vec::new();
    for entry in tar.entries().or_cannot("read", name)? {
        let entry = entry.or_cannot("read", name)?;
        let (path, kind) =
            (inner_path(&entry.path().or_cannot("read", name)?), entry.header().entry_type());
        if kind.is_dir() || kind.is_pax_global_extensions() || !is_wanted(&path) {
            continue;
        }
        let (path, size) = (name.join(path), entry.size());
        if !kind.is_file() && !kind.is_contiguous() && !kind.is_gnu_sparse() {
            let problem = "this member is a link or a device; unpack the archive first";
            return Err(bad_input(path.display(), problem));
        }
        let member = Input::copied(&path, entry, &archive.context)?;
        if member.size() != Some(size) {
            return Err(bad_input(path.display(), "the archive is cut short; copy it again"));
        }
        members.push(member);
    }
    Ok(members)
}

/// The members of a zip archive are decompressed as they are read.
pub fn zip_members(archive: &Input, is_wanted: IsWanted) -> Result<Vec<Input>> {
    let name = &archive.name;
    let damaged = |cause| {
        bad_input(name.display(), format!("this zip archive cannot be read ({cause}); unpack it"))
    };
    // The handle keeps a temporary copy alive after its name is gone.
    let file = Shared { file: Arc::new(archive.seekable()?.file()?), position: 0 };
    let mut zip = ZipArchive::new(file).map_err(damaged)?;
    let mut members = Vec::new();
    for index in 0..zip.len() {
        let entry = zip.by_index_raw(index).map_err(damaged)?;
        let path = inner_path(Path::new(&*entry.name().map_err(damaged)?));
        let (size, is_file) = (entry.size(), !entry.is_dir());
        drop(entry);
        if let Some(format) = foreign::with_member(&path) {
            return Err(format.refusal(name));
        }
        if is_file && is_wanted(&path) {
            let member = ZipMember { zip: zip.clone(), index, size };
            members.push(Input::zipped(&name.join(path), member, &archive.context));
        }
    }
    Ok(members)
}

#[derive(Clone)]
pub struct ZipMember {
    zip: ZipArchive<Shared>,
    index: usize,
    pub size: u64,
}

impl ZipMember {
    pub fn reader(&self, context: &Arc<Context>) -> Pump {
        let Self { mut zip, index, .. } = self.clone();
        Pump::start(move |intake| intake.take(zip.by_index(index)?), context)
    }
}

/// One open file with a cursor for each clone.
#[derive(Clone)]
struct Shared {
    file: Arc<File>,
    position: u64,
}

impl Read for Shared {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(into, self.position).inspect(|&count| self.position += count as u64)
    }
}

impl Seek for Shared {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.file.metadata()?.len().checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
