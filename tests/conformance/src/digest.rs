//! Hashes that name things in the cache.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Of a file's bytes, or of the names and bytes below a directory.
pub fn digest_files(path: &Path) -> Result<u64> {
    if !path.is_dir() {
        return Ok(digest(fs::read(path).with_context(|| path.display().to_string())?));
    }
    let each = entries(path)?.into_iter().map(|(name, path)| Ok((name, digest_files(&path)?)));
    Ok(digest(each.collect::<Result<Vec<_>>>()?))
}

/// The names and paths in `directory`, sorted.
pub fn entries(directory: &Path) -> Result<Vec<(String, PathBuf)>> {
    let listing = fs::read_dir(directory).with_context(|| directory.display().to_string())?;
    let each = listing.map(|entry| entry.map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path())));
    let mut entries = each.collect::<Result<Vec<_>, _>>()?;
    entries.sort();
    Ok(entries)
}

#[test]
fn a_directory_is_known_by_its_contents_and_not_by_its_place() {
    let digest_of = |name: &str, text: &str| {
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join(name), text).unwrap();
        digest_files(directory.path()).unwrap()
    };
    assert_eq!(digest_of("a", "one"), digest_of("a", "one"));
    assert_ne!(digest_of("a", "one"), digest_of("a", "two"));
    assert_ne!(digest_of("a", "one"), digest_of("b", "one"));
}
