//! Building a store beside the old one, and switching over in one rename.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::manifest::{DataFile, MANIFEST, Manifest};
use crate::error::{IoContext, Result, bad_input};

const GENERATION: &str = "gmmf-data-";

/// The right to write one store, and the folder of its next data files. Dropping it before
/// [`Staging::commit`] leaves the path as it was found.
pub(crate) struct Staging {
    store: PathBuf,
    pub generation: String,
    made_store: bool,
    committed: bool,
    /// The store's folder, locked. The system lets go of the lock when a process is killed.
    folder: File,
}

impl Staging {
    pub fn begin(store: &Path, force: bool) -> Result<Self> {
        let made_store = !store.exists();
        if !made_store && !store.is_dir() {
            return Err(not_a_store(store));
        }
        fs::create_dir_all(store).or_cannot("create", store)?;
        let folder = lock(store)?;
        let names = entries(store).or_cannot("list", store)?;
        let has_data = names.iter().any(|name| is_generation(store, name));
        let only_ours =
            names.iter().all(|name| is_generation(store, name) || (has_data && name == MANIFEST));
        if !only_ours && !Manifest::is_in(store) {
            return Err(not_a_store(store));
        }
        let has_manifest = store.join(MANIFEST).exists();
        if has_manifest && !force {
            return Err(bad_input(
                store.display(),
                "a store is already there; --force replaces it",
            ));
        }
        // Leftovers go first, as they may be what filled the disk. If the manifest cannot be
        // read, which folder is live is unknown, and all stay until the commit.
        match Manifest::read(store) {
            Ok(live) => remove_generations(store, &live.generation),
            Err(_) if !has_manifest => remove_generations(store, ""),
            Err(_) => {}
        }
        let data = tempfile::Builder::new().prefix(GENERATION).tempdir_in(store);
        let data = data.or_cannot("write in", store)?.keep();
        let generation = data.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { store: store.to_owned(), generation, made_store, committed: false, folder })
    }

    pub fn data_folder(&self) -> PathBuf {
        self.store.join(&self.generation)
    }

    /// Publishes the store. The data files must be on disk already.
    pub fn commit(mut self, manifest: &Manifest) -> Result<()> {
        let staged = self.data_folder().join(MANIFEST);
        let write = || {
            let mut file = File::create(&staged)?;
            file.write_all(manifest.to_text().as_bytes())?;
            file.sync_all()?;
            File::open(self.data_folder())?.sync_all()?;
            fs::rename(&staged, self.store.join(MANIFEST))
        };
        write().or_cannot("write", &staged)?;
        self.committed = true;
        self.folder.sync_all().or_cannot("write", &self.store)?;
        remove_generations(&self.store, &self.generation);
        Ok(())
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        // Whatever cannot be removed now is cleared by the next ingest.
        if !self.committed {
            let _ = fs::remove_dir_all(self.data_folder());
            if self.made_store {
                let _ = fs::remove_dir(&self.store);
            }
        }
    }
}

fn lock(store: &Path) -> Result<File> {
    let busy = || bad_input(store.display(), "another ingest is writing this store; let it finish");
    let folder = File::open(store).or_cannot("open", store)?;
    match folder.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => return Err(busy()),
        Err(TryLockError::Error(cause)) => return Err(cause).or_cannot("lock", store),
    }
    // An ingest that failed may have removed the folder between our opening and locking it.
    let locked = folder.metadata().or_cannot("open", store)?.ino();
    if fs::metadata(store).is_ok_and(|now| now.ino() == locked) { Ok(folder) } else { Err(busy()) }
}

fn not_a_store(path: &Path) -> crate::Error {
    let problem =
        "it exists and is not a store, so not even --force replaces it; choose another --out";
    bad_input(path.display(), problem)
}

fn entries(folder: &Path) -> io::Result<Vec<String>> {
    fs::read_dir(folder)?
        .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
        .collect()
}

/// Judged by the content too, so that a user's folder of a like name is never removed.
fn is_generation(store: &Path, name: &str) -> bool {
    let is_ours = |name: &String| {
        name == MANIFEST
            || name.starts_with(".tmp")
            || DataFile::ALL.iter().any(|file| file.name() == name)
    };
    name.starts_with(GENERATION)
        && entries(&store.join(name)).is_ok_and(|names| names.iter().all(is_ours))
}

fn remove_generations(store: &Path, except: &str) {
    for name in entries(store).unwrap_or_default() {
        if name != except && is_generation(store, &name) {
            let _ = fs::remove_dir_all(store.join(name));
        }
    }
}
