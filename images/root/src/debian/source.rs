//! Debian's source packages, from which Android's class library and third-party test suites are built.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use fs_err as fs;

use super::repository::Lists;
use super::{Debian, apt, check_name, digest};

impl Debian {
    /// The cache's copy of the `directories` of the upstream archive in the source package `name`, whose upstream
    /// version must be `version` or a point release of it. Debian's own files are in `debian`; its patches are not applied.
    pub fn source(&self, name: &str, version: &str, directories: &[&str], progress: &dyn Fn(&str)) -> Result<PathBuf> {
        check_name(name)?;
        let store = self.cache.join("source");
        let unpacked = store.join(format!("{name}_{version}_{}", digest(directories)));
        if unpacked.is_dir() {
            return Ok(unpacked);
        }
        let _lock = self.lock(&store)?;
        // Another run may have held the lock for the same reason.
        if unpacked.is_dir() {
            return Ok(unpacked);
        }
        progress(&format!("Downloading the source of {name}"));
        let scratch = tempfile::tempdir_in(&store)?;
        self.repository.update(&self.cache, Lists::Source)?.download_source(name, scratch.path())?;
        let archive = |kind: &str| {
            let is_it = |file: &str| {
                let rest = file.strip_prefix(&format!("{name}_{version}")).unwrap_or_default();
                rest.starts_with(['.', '-']) && rest.contains(kind) && !rest.ends_with(".asc")
            };
            let found = fs::read_dir(scratch.path())?.flatten().find(|file| is_it(&file.file_name().to_string_lossy()));
            found.map(|file| file.path()).with_context(|| format!("Debian's source of {name} is not version {version}"))
        };

        progress(&format!("Unpacking {name}"));
        let files = scratch.path().join("files");
        fs::create_dir(&files)?;
        let tar = |archive: PathBuf| {
            let mut tar = Command::new("tar");
            tar.current_dir(&files).args(["--extract", "--no-same-owner", "--file"]).arg(archive);
            tar
        };
        let upstream = archive(".orig.tar.")?;
        if has_one_top_directory(&upstream)? {
            let members = directories.iter().map(|directory| format!("*/{directory}"));
            let options = ["--strip-components=1", "--wildcards", "--no-wildcards-match-slash"];
            apt::output(tar(upstream).args(options).args(members))?;
        } else {
            apt::output(tar(upstream).args(directories))?;
        }
        apt::output(&mut tar(archive(".debian.tar.")?))?;
        fs::rename(files, &unpacked)?;
        Ok(unpacked)
    }
}

/// Most upstream archives do, but not those that Android's Git server makes.
fn has_one_top_directory(archive: &Path) -> Result<bool> {
    let names = apt::output(Command::new("tar").args(["--list", "--file"]).arg(archive))?;
    let mut tops = names.lines().map(|name| name.split('/').next());
    let first = tops.next().flatten();
    Ok(tops.all(|top| top == first))
}
