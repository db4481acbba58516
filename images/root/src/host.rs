//! Copies the host's files into a tree. A link is followed if the user names it, and kept if it is inside a directory.

use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::{Content, Node, Tree};

impl Tree {
    /// Copies the file or directory `host` to `guest`.
    pub fn add_host(&mut self, host: &Path, guest: &Path) -> Result<()> {
        visit(host, guest, fs::metadata(host), &mut |host, guest, metadata| {
            let content = match metadata.file_type() {
                kind if kind.is_dir() => Content::Directory,
                kind if kind.is_symlink() => Content::Symlink(fs::read_link(host)?),
                kind if kind.is_file() => Content::File(fs::read(host)?.into()),
                _ => bail!("only files, directories and symbolic links can be copied"),
            };
            self.insert(guest, Node { content, mode: metadata.mode() & 0o7777, mtime_s: metadata.mtime() })
        })
    }
}

/// How much [`Tree::add_host`] would read. It reads nothing itself.
pub fn host_size_bytes(host: &Path) -> Result<u64> {
    let mut total = 0;
    visit(host, Path::new(""), fs::metadata(host), &mut |_, _, metadata| {
        total += if metadata.is_file() { metadata.len() } else { 0 };
        Ok(())
    })?;
    Ok(total)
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
