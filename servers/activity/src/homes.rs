//! The apps' homes, which a disk keeps from one run to the next. An app's uid changes when others come or go, so each home
//! has to be given to its app's present one before any app runs.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::stack::FIRST_APP_UID;

pub const DIRECTORY: &str = "/data";
/// As on Android.
const LAST_APP_UID: u32 = FIRST_APP_UID + 9_999;

/// `names` are those of the apps, in the order of their uids. The home of an app that has gone becomes root's.
pub fn reassign(directory: &Path, names: &[&str]) {
    for home in fs::read_dir(directory).into_iter().flatten().flatten() {
        let Some(owner) = home.metadata().ok().filter(fs::Metadata::is_dir).map(|metadata| metadata.uid()) else {
            continue;
        };
        let index = names.iter().position(|&name| home.file_name() == name);
        let result = match index.map(|index| FIRST_APP_UID + index as u32) {
            Some(uid) if uid != owner => give(&home.path(), uid),
            None if (FIRST_APP_UID..=LAST_APP_UID).contains(&owner) => lchown(home.path(), Some(0), Some(0)),
            _ => Ok(()),
        };
        result.unwrap_or_else(|error| eprintln!("activity: {}: {error}", home.path().display()));
    }
}

/// The home is root's meanwhile, so the work is done again after a power cut. What is no app's, as a link to a file of root's
/// would be, stays as it is.
fn give(home: &Path, uid: u32) -> io::Result<()> {
    lchown(home, Some(0), Some(0))?;
    let mut directories: Vec<PathBuf> = vec![home.into()];
    while let Some(directory) = directories.pop() {
        for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
            let Ok(metadata) = entry.metadata() else { continue };
            if (FIRST_APP_UID..=LAST_APP_UID).contains(&metadata.uid()) {
                lchown(entry.path(), Some(uid), Some(uid))?;
            }
            directories.extend(metadata.is_dir().then(|| entry.path()));
        }
    }
    lchown(home, Some(uid), Some(uid))
}
