//! What the files should be after some operations, and what they are.

use std::collections::BTreeMap;
use std::sync::Arc;

use abi::error::Result;
use abi::linux::{S_IFDIR, S_IFLNK, S_IFMT, S_IFREG};
use quoll_ext4::{Flags, NewInode, ROOT_INODE};

use crate::files::Files;

#[derive(Clone, Debug)]
pub enum Operation {
    Create(String),
    MakeDirectory(String),
    Symlink(String, usize),
    /// Makes a file with no name, writes so many bytes, and links it.
    Publish(String, usize),
    Link(String, String),
    Remove(String),
    /// The same for a file that stays open, until the next mount.
    Orphan(String),
    Rename(String, String),
    Exchange(String, String),
    Write(String, usize, usize),
    Truncate(String, usize),
    Punch(String, usize, usize),
    /// With whether the size stays.
    Allocate(String, usize, usize, bool),
    SetMode(String, u32),
    /// With the length of the value. One of 0 removes it.
    SetAttribute(String, &'static str, usize),
    Sync,
}

/// A file apart from its bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Node {
    pub number: u32,
    pub mode: u32,
    pub target: Vec<u8>,
    pub attributes: BTreeMap<Vec<u8>, Vec<u8>>,
}

#[derive(Clone, Default)]
pub struct File {
    pub node: Node,
    pub bytes: Arc<Vec<u8>>,
}

#[derive(Clone, Default)]
pub struct Model {
    /// Each leads to an index of `files`, which is never used again.
    pub paths: BTreeMap<String, usize>,
    pub files: Vec<File>,
    writes: u64,
}

fn is_within(path: &str, directory: &str) -> bool {
    path.strip_prefix(directory).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

impl Model {
    pub fn read(files: &Files) -> Result<Self> {
        let (mut model, mut directories) = (Self::default(), vec![(String::new(), ROOT_INODE)]);
        while let Some((prefix, directory)) = directories.pop() {
            for (name, _) in files.list(directory, 0, usize::MAX)?.into_iter().filter(|(name, _)| name != b"lost+found")
            {
                let (path, volume) = (prefix.clone() + str::from_utf8(&name).unwrap(), &files.volume);
                let found = volume.lookup((directory, &name))?.expect("a name that is listed is found");
                let (number, kind) = (found.number, found.mode & S_IFMT);
                let with_value = |name: Vec<u8>| volume.attribute(number, &name).map(|value| (name, value));
                let attributes = volume.attribute_names(number)?.into_iter().map(with_value).collect::<Result<_>>()?;
                let target = if kind == S_IFLNK { volume.link_target(number)? } else { Vec::new() };
                let bytes = if kind == S_IFREG { files.read(number, 0..found.size)? } else { Vec::new() };
                directories.extend((kind == S_IFDIR).then(|| (path.clone() + "/", number)));
                model.add(
                    &path,
                    File { node: Node { number, mode: found.mode, target, attributes }, bytes: bytes.into() },
                );
            }
        }
        Ok(model)
    }

    fn add(&mut self, path: &str, file: File) {
        assert!(self.paths.insert(path.into(), self.files.len()).is_none(), "{path} is there twice");
        self.files.push(file);
    }

    pub fn entries(&self) -> impl Iterator<Item = (&String, &File)> {
        self.paths.iter().map(|(path, &index)| (path, &self.files[index]))
    }

    pub fn has_names_of(&self, other: &Self) -> bool {
        self.entries().map(|(path, file)| (path, &file.node)).eq(other.entries().map(|(path, file)| (path, &file.node)))
    }

    #[track_caller]
    pub fn assert_is(&self, found: &Self, context: &str) {
        assert_eq!(self.paths.keys().collect::<Vec<_>>(), found.paths.keys().collect::<Vec<_>>(), "{context}");
        for ((path, expected), (_, found)) in self.entries().zip(found.entries()) {
            assert_eq!(expected.node, found.node, "{context}: {path}");
            assert!(expected.bytes == found.bytes, "{context}: {path} has other bytes");
        }
    }

    fn kind(&self, path: &str) -> Option<u32> {
        self.paths.get(path).map(|&index| self.files[index].node.mode & S_IFMT)
    }

    fn has_parent(&self, path: &str) -> bool {
        path.rsplit_once('/').is_none_or(|(parent, _)| self.kind(parent) == Some(S_IFDIR))
    }

    fn is_free(&self, path: &str) -> bool {
        self.kind(path).is_none() && self.has_parent(path)
    }

    fn is_leaf(&self, path: &str) -> bool {
        self.kind(path).is_some() && !self.paths.keys().any(|other| other != path && is_within(other, path))
    }

    /// Whether the VFS would pass it on, and it should succeed.
    pub fn allows(&self, operation: &Operation) -> bool {
        use Operation::*;
        let is_directory = |path: &str| self.kind(path) == Some(S_IFDIR);
        let are_apart = |one: &str, other: &str| {
            !is_within(one, other) && !is_within(other, one) && self.paths.get(one) != self.paths.get(other)
        };
        match operation {
            Create(path) | MakeDirectory(path) | Symlink(path, _) | Publish(path, _) => self.is_free(path),
            Link(from, to) => self.kind(from).is_some() && !is_directory(from) && self.is_free(to),
            Remove(path) | Orphan(path) => self.is_leaf(path),
            Rename(from, to) => {
                let can_replace = self.is_leaf(to) && is_directory(from) == is_directory(to);
                self.kind(from).is_some() && are_apart(from, to) && (self.is_free(to) || can_replace)
            }
            Exchange(one, other) => self.kind(one).is_some() && self.kind(other).is_some() && are_apart(one, other),
            Write(path, ..) | Truncate(path, _) | Punch(path, ..) | Allocate(path, ..) => {
                self.kind(path) == Some(S_IFREG)
            }
            SetMode(path, _) => self.kind(path).is_some(),
            SetAttribute(path, name, length) => self
                .paths
                .get(path)
                .is_some_and(|&index| *length > 0 || self.files[index].node.attributes.contains_key(name.as_bytes())),
            Sync => true,
        }
    }

    /// Letters that no other write has in the same order.
    fn pattern(&mut self, length: usize) -> String {
        self.writes += 1;
        let mut random = fastrand::Rng::with_seed(self.writes);
        (0..length).map(|_| random.alphabetic()).collect()
    }

    fn file(&mut self, path: &str) -> &mut File {
        &mut self.files[self.paths[path]]
    }

    fn add_new(&mut self, path: &str, number: u32, kind: u32, target: &str) {
        let node = Node { number, mode: kind | 0o755, target: target.into(), ..Node::default() };
        self.add(path, File { node, ..File::default() });
    }

    fn take_tree(&mut self, top: &str, new_top: &str) -> Vec<(String, usize)> {
        let (taken, kept): (BTreeMap<_, _>, _) =
            std::mem::take(&mut self.paths).into_iter().partition(|(path, _)| is_within(path, top));
        self.paths = kept;
        taken.into_iter().map(|(path, index)| (format!("{new_top}{}", &path[top.len()..]), index)).collect()
    }

    fn grow(&mut self, path: &str, size: usize) -> &mut Vec<u8> {
        let bytes = Arc::make_mut(&mut self.file(path).bytes);
        bytes.resize(bytes.len().max(size), 0);
        bytes
    }

    /// Does it to `files`, and if that succeeds to the model. The model must allow it.
    pub fn apply(&mut self, files: &Files, operation: &Operation) -> Result {
        use Operation::*;
        let volume = &files.volume;
        match *operation {
            Create(ref path) => self.add_new(path, files.create(path)?, S_IFREG, ""),
            MakeDirectory(ref path) => self.add_new(path, files.make(path, S_IFDIR, "")?, S_IFDIR, ""),
            Symlink(ref path, length) => {
                let target = self.pattern(length).replace(['x', 'y', 'z'], "/");
                self.add_new(path, files.make(path, S_IFLNK, &target)?, S_IFLNK, &target);
            }
            Publish(ref path, length) => {
                let (name, data) = (files.name(path)?, self.pattern(length));
                let number =
                    volume.create(name.0, None, NewInode { mode: S_IFREG | 0o755, ..NewInode::default() })?.number;
                let linked = files.write(number, 0, data.as_bytes()).and_then(|()| volume.link(name, number));
                linked.or_else(|error| volume.delete(number).and(Err(error)))?;
                self.add_new(path, number, S_IFREG, "");
                self.file(path).bytes = Arc::new(data.into());
            }
            Link(ref from, ref to) => {
                volume.link(files.name(to)?, self.file(from).node.number)?;
                self.paths.insert(to.clone(), self.paths[from]);
            }
            Remove(ref path) => files.remove(path).map(|()| _ = self.paths.remove(path))?,
            Orphan(ref path) => volume.unlink(files.name(path)?).map(|()| _ = self.paths.remove(path))?,
            Rename(ref from, ref to) => {
                files.rename(from, to)?;
                let moved = self.take_tree(from, to);
                self.paths.extend(moved);
            }
            Exchange(ref one, ref other) => {
                volume.exchange(files.name(one)?, files.name(other)?)?;
                let moved = [self.take_tree(one, other), self.take_tree(other, one)];
                self.paths.extend(moved.concat());
            }
            Write(ref path, offset, length) => {
                let data = self.pattern(length);
                files.write(self.file(path).node.number, offset as u64, data.as_bytes())?;
                self.grow(path, offset + length)[offset..offset + length].copy_from_slice(data.as_bytes());
            }
            Truncate(ref path, size) => {
                files.truncate(self.file(path).node.number, size as u64)?;
                self.grow(path, size).truncate(size);
            }
            Punch(ref path, offset, length) => {
                files.punch_hole(self.file(path).node.number, offset as u64..(offset + length) as u64)?;
                self.grow(path, 0).iter_mut().skip(offset).take(length).for_each(|byte| *byte = 0);
            }
            Allocate(ref path, offset, length, keeps_size) => {
                let file = files.find(path)?;
                if file.flags.contains(Flags::EXTENTS) {
                    let result = volume.preallocate(file.number, offset as u64..(offset + length) as u64, keeps_size);
                    let size = if keeps_size { 0 } else { offset + length };
                    self.grow(path, if result.is_ok() { size } else { files.find(path)?.size as usize });
                    result?;
                }
            }
            SetMode(ref path, mode) => {
                let file = files.find(path)?;
                volume.set_metadata(file.number, mode, file.owner, file.times)?;
                self.file(path).node.mode = file.mode & S_IFMT | mode;
            }
            SetAttribute(ref path, name, length) => {
                let value = (length > 0).then(|| self.pattern(length).into_bytes());
                volume.set_attribute(self.file(path).node.number, name.as_bytes(), value.as_deref(), 0)?;
                let attributes = &mut self.file(path).node.attributes;
                _ = if let Some(value) = value {
                    attributes.insert(name.into(), value)
                } else {
                    attributes.remove(name.as_bytes())
                };
            }
            Sync => files.sync()?,
        }
        Ok(())
    }

    /// One that it allows. Files stay below twice `max_bytes`.
    pub fn choose(&self, random: &mut fastrand::Rng, max_bytes: usize) -> Operation {
        use Operation::*;
        loop {
            let paths: Vec<_> = self.paths.keys().collect();
            let mut known = || random.choice(&paths).map_or(String::from("none"), |path| path.to_string());
            let (path, other, near) = (known(), known(), known());
            let parent = match random.u8(..3) {
                _ if self.kind(&near) == Some(S_IFDIR) && near.len() < 600 => near + "/",
                0 => String::new(),
                _ => near.rsplit_once('/').map_or(String::new(), |(parent, _)| format!("{parent}/")),
            };
            let new = format!("{parent}{}{}", "é".repeat(random.choice([0, 0, 3, 20, 125]).unwrap()), random.u16(..));
            let mut bytes = || random.usize(..max_bytes) >> random.choice([0, 0, 3, 6]).unwrap();
            let (offset, length) = (bytes(), bytes() + 1);
            let operation = match random.u8(..32) {
                0..4 => Create(new),
                4 => MakeDirectory(new),
                5 => Symlink(new, random.choice([1, 59, 60, 1000]).unwrap()),
                6 => Publish(new, length),
                7 => Link(path, new),
                8..11 => Remove(path),
                11 if random.u8(..4) == 0 => Orphan(path),
                11..13 => Rename(path, new),
                13 => Rename(path, other),
                14 => Exchange(path, other),
                15..22 => Write(path, offset, length),
                22..24 => Truncate(path, offset),
                24..26 => Punch(path, offset, length),
                26 => Allocate(path, offset, length, random.bool()),
                27 => SetMode(path, random.u32(..0o10000)),
                28..30 => {
                    let name = random.choice(["user.a", "user.é", "trusted.b", "security.c"]).unwrap();
                    SetAttribute(path, name, random.choice([0, 0, 1, 30, 200]).unwrap())
                }
                _ => Sync,
            };
            if self.allows(&operation) {
                return operation;
            }
        }
    }
}
