//! Copies the host's files into a tree. A link is followed if the user names it, and kept if it is inside a directory.

use std::collections::{HashMap, HashSet};
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::{Content, Node, Tree, recipe};

impl Tree {
    /// Copies the file or directory `host` to `guest`. Hard links within it stay links.
    pub fn add_host(&mut self, host: &Path, guest: &Path) -> Result<()> {
        let mut first_names: HashMap<(u64, u64), PathBuf> = HashMap::new();
        visit(host, guest, fs::metadata(host), &mut |host, guest, metadata| {
            recipe::check_place(&self.place(guest)?, metadata.is_dir())?;
            let content = match metadata.file_type() {
                kind if kind.is_dir() => Content::Directory,
                kind if kind.is_symlink() => Content::Symlink(fs::read_link(host)?),
                kind if kind.is_file() => match first_names.get(&identity(metadata)) {
                    Some(first) => return self.hard_link(first, guest),
                    None => {
                        first_names.insert(identity(metadata), guest.into());
                        Content::File(fs::read(host)?.into())
                    }
                },
                _ => bail!("only files, directories and symbolic links can be copied"),
            };
            if let Content::Symlink(target) = &content
                && self.get(guest).is_some_and(Node::is_directory)
            {
                let wanted = self.resolve(&self.place(guest)?.with_file_name(target))?;
                ensure!(wanted == self.resolve(guest)?, "{} is a directory in the guest", guest.display());
            }
            self.insert(guest, Node { content, mode: metadata.mode() & 0o7777, mtime_s: metadata.mtime() })
        })
    }
}

/// How much [`Tree::add_host`] would read. It reads nothing itself.
pub fn host_size_bytes(host: &Path) -> Result<u64> {
    let (mut total, mut counted) = (0, HashSet::new());
    visit(host, Path::new(""), fs::metadata(host), &mut |_, _, metadata| {
        total += if metadata.is_file() && counted.insert(identity(metadata)) { metadata.len() } else { 0 };
        Ok(())
    })?;
    Ok(total)
}

fn identity(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

fn visit(
    host: &Path,
    guest: &Path,
    metadata: std::io::Result<Metadata>,
    action: &mut impl FnMut(&Path, &Path, &Metadata) -> Result<()>,
) -> Result<()> {
    let name = || host.display().to_string();
    let metadata = metadata.with_context(name)?;
    action(host, guest, &metadata).with_context(name)?;
    if metadata.is_dir() {
        for entry in fs::read_dir(host).with_context(name)? {
            let entry = entry.with_context(name)?;
            visit(&entry.path(), &guest.join(entry.file_name()), entry.metadata(), action)?;
        }
    }
    Ok(())
}
