//! The cache of built things. An entry is a directory, which appears by renaming, so that nobody sees it half made.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fs_err::{self as fs, File};
use tempfile::TempDir;

/// The entries of one kind.
pub struct Store(PathBuf);

impl Store {
    pub fn open(kind: &str) -> Result<Self> {
        let directory = quoll_root::cache_directory()?.join("classlib").join(kind);
        fs::create_dir_all(&directory).context("the cache cannot be written (QUOLL_CACHE chooses its place)")?;
        Ok(Self(directory))
    }

    /// The place of what is made from `inputs`.
    pub fn entry(&self, inputs: impl Hash) -> PathBuf {
        let mut hasher = DefaultHasher::new();
        inputs.hash(&mut hasher);
        self.0.join(format!("{:016x}", hasher.finish()))
    }

    /// Keeps other processes from making the same things, until the file is dropped.
    pub fn lock(&self) -> Result<File> {
        let lock = File::create(self.0.join("lock"))?;
        lock.file().lock()?;
        Ok(lock)
    }

    /// A directory that can be renamed to an entry.
    pub fn scratch(&self) -> Result<TempDir> {
        Ok(tempfile::tempdir_in(&self.0)?)
    }

    /// The entry for `inputs`. If it is missing, `make` fills a directory that becomes it.
    pub fn get_or_make(&self, inputs: impl Hash, make: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let entry = self.entry(inputs);
        if !entry.is_dir() {
            let _lock = self.lock()?;
            if !entry.is_dir() {
                let scratch = self.scratch()?;
                make(scratch.path())?;
                fs::rename(scratch.path(), &entry)?;
            }
        }
        Ok(entry)
    }
}

/// The files in `directory` and below it, in order. There are none if it is missing.
pub fn files_below(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    if directory.is_dir() {
        for entry in fs::read_dir(directory)? {
            let path = entry?.path();
            files.extend(if path.is_dir() { files_below(&path)? } else { vec![path] });
        }
    }
    files.sort();
    Ok(files)
}

/// What `files` give to a hash. Their directories play no part, so that all copies of the workspace share entries.
pub fn contents(files: &[PathBuf]) -> Result<impl Hash + use<>> {
    files.iter().map(|file| Ok((file.file_name().map(ToOwned::to_owned), fs::read(file)?))).collect::<Result<Vec<_>>>()
}

/// Writes a file, with the directories that lead to it.
pub fn write(path: &Path, data: impl AsRef<[u8]>) -> Result<()> {
    path.parent().map(fs::create_dir_all).transpose()?;
    Ok(fs::write(path, data)?)
}
