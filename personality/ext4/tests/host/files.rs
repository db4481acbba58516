//! A volume by paths, with the bytes of files going straight to the disk.

use std::ops::Range;
use std::sync::Arc;

use abi::error::Result;
use abi::time::Timespec;
use abi::{err, linux};
use quoll_ext4::{Disk as _, Metadata, Name, NewInode, Obstacle, Options, Place, Placement, ROOT_INODE, Volume};

use crate::image::{Disk, Image};

/// The cache is as small as it can be, so that commits, checkpoints and misses are frequent.
pub const OPTIONS: Options = Options { clock: || Timespec::new(1_700_000_000, 123), cache_bytes: 0 };

pub struct Files {
    pub disk: Arc<Disk>,
    pub volume: Volume,
}

impl Files {
    pub fn open(image: &Image) -> std::result::Result<Self, Obstacle> {
        let disk = Disk::new(image.clone());
        Ok(Self { volume: Volume::open(disk.clone(), OPTIONS)?, disk })
    }

    pub fn mount(image: &Image) -> Self {
        let files = Self::open(image).unwrap();
        files.volume.make_writable().unwrap();
        files
    }

    pub fn unmount(self) -> Image {
        self.volume.make_read_only().unwrap();
        self.disk.image()
    }

    pub fn sync(&self) -> Result {
        self.volume.sync(self.volume.last_transaction())
    }

    pub fn name<'a>(&self, path: &'a str) -> Result<Name<'a>> {
        let (directory, name) = path.rsplit_once('/').unwrap_or(("", path));
        Ok((if directory.is_empty() { ROOT_INODE } else { self.find(directory)?.number }, name.as_bytes()))
    }

    pub fn find(&self, path: &str) -> Result<Metadata> {
        self.volume.lookup(self.name(path)?)?.ok_or(err!(ENOENT, "there is no such file"))
    }

    pub fn make(&self, path: &str, kind: u32, target: &str) -> Result<u32> {
        let ((directory, name), new) =
            (self.name(path)?, NewInode { mode: kind | 0o755, target: target.as_bytes(), ..NewInode::default() });
        Ok(self.volume.create(directory, Some(name), new)?.number)
    }

    pub fn create(&self, path: &str) -> Result<u32> {
        self.make(path, linux::S_IFREG, "")
    }

    fn delete_if_unnamed(&self, file: Metadata) -> Result {
        if self.volume.metadata(file.number)?.links == 0 { self.volume.delete(file.number) } else { Ok(()) }
    }

    pub fn remove(&self, path: &str) -> Result {
        let file = self.find(path)?;
        self.volume.unlink(self.name(path)?).and_then(|()| self.delete_if_unnamed(file))
    }

    pub fn rename(&self, from: &str, to: &str) -> Result {
        let replaced = self.volume.lookup(self.name(to)?)?;
        self.volume.rename(self.name(from)?, self.name(to)?)?;
        replaced.map_or(Ok(()), |file| self.delete_if_unnamed(file))
    }

    /// Each entry, with the position after it.
    pub fn list(&self, directory: u32, position: u64, most: usize) -> Result<Vec<(Vec<u8>, u64)>> {
        let mut names = Vec::new();
        self.volume.list(directory, position, |entry| {
            names.push((entry.name.to_vec(), entry.next_position));
            names.len() < most
        })?;
        Ok(names)
    }

    fn read_blocks(&self, number: u32, logical: Range<u64>) -> Result<Vec<u8>> {
        let block_bytes = self.volume.block_bytes();
        let (mut bytes, mut at) = (vec![0; ((logical.end - logical.start) * block_bytes) as usize], logical.start);
        while at < logical.end {
            let run = self.volume.map(number, at)?;
            let count = run.blocks.min(logical.end - at);
            if let Place::Written(block) = run.place {
                let part =
                    &mut bytes[((at - logical.start) * block_bytes) as usize..][..(count * block_bytes) as usize];
                self.disk.read(block * block_bytes, &mut [part])?;
            }
            at += count;
        }
        Ok(bytes)
    }

    /// As the blocks have them, even past the file's size.
    pub fn read(&self, number: u32, bytes: Range<u64>) -> Result<Vec<u8>> {
        let block_bytes = self.volume.block_bytes();
        let blocks = self.read_blocks(number, bytes.start / block_bytes..bytes.end.div_ceil(block_bytes))?;
        Ok(blocks[(bytes.start % block_bytes) as usize..][..(bytes.end - bytes.start) as usize].to_vec())
    }

    /// Like write-back, it has several placements outstanding at once.
    pub fn write(&self, number: u32, offset: u64, data: &[u8]) -> Result {
        let (block_bytes, end) = (self.volume.block_bytes(), offset + data.len() as u64);
        let logical = offset / block_bytes..end.div_ceil(block_bytes);
        let mut bytes = self.read_blocks(number, logical.clone())?;
        bytes[(offset % block_bytes) as usize..][..data.len()].copy_from_slice(data);
        self.volume.reserve(logical.end - logical.start)?;
        let (mut placements, mut at, mut result) = (Vec::<Placement>::new(), logical.start, Ok(()));
        while at < logical.end && result.is_ok() {
            result = self.volume.place(number, at..logical.end, placements.last()).and_then(|placement| {
                let (start, count) = (placement.blocks.start, placement.blocks.end - placement.blocks.start);
                let part = &bytes[((at - logical.start) * block_bytes) as usize..][..(count * block_bytes) as usize];
                placements.push(placement);
                at += count;
                self.disk.write(&[(start * block_bytes, part)])
            });
        }
        for placement in placements {
            match result {
                Ok(()) => result = self.volume.record(number, placement, end),
                Err(_) => self.volume.abandon(placement),
            }
        }
        self.volume.unreserve(logical.end - logical.start);
        result
    }

    /// Clears bytes of one block, if it is written.
    fn clear(&self, number: u32, bytes: Range<u64>) -> Result {
        let block_bytes = self.volume.block_bytes();
        let Place::Written(block) = self.volume.map(number, bytes.start / block_bytes)?.place else { return Ok(()) };
        if bytes.is_empty() {
            return Ok(());
        }
        let mut contents = self.read_blocks(number, bytes.start / block_bytes..bytes.start / block_bytes + 1)?;
        contents[(bytes.start % block_bytes) as usize..][..(bytes.end - bytes.start) as usize].fill(0);
        self.volume.obstacle().map_or_else(|| self.disk.write(&[(block * block_bytes, &contents)]), |_| Ok(()))
    }

    /// A write past the size that a power cut has lost may have left bytes in the last block, so those are cleared too.
    pub fn truncate(&self, number: u32, size: u64) -> Result {
        let kept = size.min(self.volume.metadata(number)?.size);
        self.clear(number, kept..kept.next_multiple_of(self.volume.block_bytes()))?;
        self.volume.truncate(number, size)
    }

    pub fn punch_hole(&self, number: u32, bytes: Range<u64>) -> Result {
        let block_bytes = self.volume.block_bytes();
        let start = bytes.start.next_multiple_of(block_bytes).min(bytes.end);
        let end = (bytes.end - bytes.end % block_bytes).max(start);
        self.clear(number, bytes.start..start).and_then(|()| self.clear(number, end..bytes.end))?;
        self.volume.punch_hole(number, start / block_bytes..end / block_bytes)
    }
}
