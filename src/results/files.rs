//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use gmmf_ingest::Result;
use gmmf_ingest::internal::{IoContext, bad_input};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The version of the formats of runs and sweeps.
pub const FORMAT_VERSION: u32 = 1;

/// Whether `path` leads to a pipe or a device, which is written into and never replaced.
pub fn is_stream(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|kind| !kind.is_file() && !kind.is_dir())
}

/// Where the symbolic links from `path` end, even if nothing is there yet.
fn link_target(path: &Path) -> io::Result<PathBuf> {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let chain = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS);
    chain
        .last()
        .filter(|end| !end.is_symlink())
        .ok_or_else(|| io::Error::other("its symbolic links form a loop"))
}

/// A file being written under a hidden name. Dropping it removes it.
pub struct Pending {
    hidden: PathBuf,
    pub path: PathBuf,
    /// `path`, or the file that it is a symbolic link to.
    target: PathBuf,
}

impl Pending {
    /// The hidden name is fixed, so that what a killed process left is overwritten and not piled up.
    pub fn create(path: &Path) -> Result<(Self, File)> {
        if is_stream(path) {
            return Err(bad_input(
                path.display(),
                "it is not a regular file, so it is not replaced",
            ));
        }
        let target = link_target(path).or_cannot("write", path)?;
        let hidden = target.with_file_name(format!(
            ".{}.pending",
            target.file_name().unwrap_or_default().to_string_lossy()
        ));
        let file = File::create(&hidden).or_cannot("write", path)?;
        Ok((Self { hidden, path: path.to_owned(), target }, file))
    }

    /// Gives up its name, and returns what has been written.
    pub fn into_unnamed(self) -> Result<File> {
        File::open(&self.hidden).or_cannot("read", &self.path)
    }

    pub fn with_content(
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self> {
        let (pending, file) = Self::create(path)?;
        let mut writer = BufWriter::new(file);
        write(&mut writer)
            .and_then(|()| writer.flush())
            .and_then(|()| writer.get_ref().sync_data())
            .or_cannot("write", path)?;
        Ok(pending)
    }

    pub fn with_json(path: &Path, value: &impl Serialize) -> Result<Self> {
        Self::with_content(path, |writer| {
            serde_json::to_writer(&mut *writer, value)
                .map_err(io::Error::from)
                .and_then(|()| writeln!(writer))
        })
    }

    pub fn commit(self) -> Result<()> {
        fs::rename(&self.hidden, &self.target).or_cannot("write", &self.path)
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        // After a commit there is nothing to remove.
        let _ = fs::remove_file(&self.hidden);
    }
}

/// Reads a JSON file of ours whose `format` field must be `format`.
pub fn read_json<T: DeserializeOwned>(path: &Path, format: &str) -> Result<T> {
    #[derive(serde::Deserialize)]
    struct Header {
        format: String,
        format_version: u32,
    }
    let bytes = fs::read(path).or_cannot("read", path)?;
    let malformed =
        |cause| bad_input(path.display(), format!("damaged, or not written by gmmf: {cause}"));
    let Header { format: found, format_version } =
        serde_json::from_slice(&bytes).map_err(malformed)?;
    if found != format || format_version > FORMAT_VERSION {
        let problem = format!(
            "its format is {found} version {format_version}, and this gmmf reads {format} up to version {FORMAT_VERSION}"
        );
        return Err(bad_input(path.display(), problem));
    }
    serde_json::from_slice(&bytes).map_err(malformed)
}

/// Holds off other processes that write in `folder`, until it is dropped or the process dies.
pub fn lock(folder: &Path) -> Result<File> {
    let path = folder.join(".lock");
    // Opened for writing, which network file systems need for an exclusive lock.
    let file =
        File::options().create(true).append(true).open(&path).or_cannot("write in", folder)?;
    file.lock().or_cannot("lock", &path).map(|()| file)
}
