//! Converts a tree to and from the root archive, which the personality reads.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use quoll_protocol::archive::{self, Archive, Entry, Kind};

use crate::tree::Inode;
use crate::{Content, Node, Owner, Tree};

impl Tree {
    /// The root archive of this tree and an encoded job.
    pub fn to_archive(&self, job: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        archive::write(&self.entries(), job, |piece| bytes.extend_from_slice(piece));
        bytes
    }

    pub(crate) fn entries(&self) -> Vec<Entry<'_>> {
        let indices: HashMap<&Path, u32> = self.names.keys().map(PathBuf::as_path).zip(0..).collect();
        let mut first_names = HashMap::new();
        let entries = self.names.iter().map(|(path, &number)| {
            let Inode { node, owner, .. } = &self.inodes[number];
            let first = *first_names.entry(number).or_insert(indices[path.as_path()]);
            Entry {
                parent: path.parent().map_or(archive::ROOT, |parent| indices[parent]),
                name: path.file_name().unwrap_or_default().as_bytes(),
                kind: match node.content {
                    Content::Directory => Kind::Directory,
                    Content::File(_) if first != indices[path.as_path()] => Kind::HardLink(first),
                    Content::File(_) => Kind::File(node.data()),
                    Content::Symlink(_) => Kind::Symlink(node.data()),
                },
                mode: node.mode,
                uid: owner.uid,
                gid: owner.gid,
                mtime_s: node.mtime_s,
            }
        });
        entries.collect()
    }

    /// The tree that [`Self::to_archive`] was given. It copies no file.
    pub fn from_archive(bytes: &'static [u8]) -> Result<Self> {
        let archive = Archive::parse(bytes).map_err(|error| anyhow!("the archive is damaged: {error:?}"))?;
        let mut tree = Self::default();
        let mut paths: Vec<PathBuf> = Vec::new();
        for entry in archive.entries() {
            let parent = paths.get(entry.parent as usize).map_or(Path::new("/"), PathBuf::as_path);
            let path = parent.join(OsStr::from_bytes(entry.name));
            let mut new = |content| {
                let node = Node { content, mode: entry.mode, mtime_s: entry.mtime_s };
                tree.new_inode(node, Owner { uid: entry.uid, gid: entry.gid })
            };
            let number = match entry.kind {
                Kind::Directory => new(Content::Directory),
                Kind::File(data) => new(Content::File(data.into())),
                Kind::Symlink(target) => new(Content::Symlink(OsStr::from_bytes(target).into())),
                Kind::HardLink(file) => tree.names[&paths[file as usize]],
            };
            tree.name(path.clone(), number);
            paths.push(path);
        }
        Ok(tree)
    }
}
