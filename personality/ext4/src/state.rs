//! All that a volume's lock guards. The other modules add its operations.
//!
//! An operation that fails with `ENOSPC`, or because of its arguments, leaves the metadata consistent. One that meets
//! damage or a failed read need not: if it has changed anything, its transaction is never committed.

use alloc::collections::BTreeSet;

use crate::blocks::Space;
use crate::cache::Cache;
use crate::group::Group;
use crate::journal::Transaction;
use crate::orphans::Orphans;
use crate::prelude::*;
use crate::ranges::RangeSet;
use crate::superblock::{self, Superblock};
use crate::{directory, mapping, orphans, xattr};

#[derive(Clone, Copy)]
pub enum Health {
    /// It has not been made writable, or has been closed.
    ReadOnly,
    Writable,
    /// Damage has been found. What was changed before can still be committed.
    Damaged(Error),
    /// Nothing more is committed.
    Aborted(Error),
}

pub struct State {
    pub layout: Layout,
    pub superblock: Box<Superblock>,
    pub cache: Cache,
    pub health: Health,
    pub groups: Vec<Group>,
    pub changed_groups: BTreeSet<u32>,
    /// Superblocks, descriptors, bitmaps, inode tables and the journal. No file may have any of these.
    pub system_blocks: RangeSet,
    pub space: Space,
    pub free_inodes: u32,
    /// Where inodes are taken from when their directory's group is full.
    pub inode_group: u32,
    pub last_generation: u32,
    pub orphans: Orphans,
    pub clock: fn() -> Timespec,
}

impl State {
    pub fn new(layout: Layout, superblock: Box<Superblock>, cache: Cache, clock: fn() -> Timespec) -> Self {
        Self {
            layout,
            superblock,
            cache,
            health: Health::ReadOnly,
            groups: Vec::new(),
            changed_groups: BTreeSet::new(),
            system_blocks: RangeSet::default(),
            space: Space::default(),
            free_inodes: 0,
            inode_group: 0,
            last_generation: crc32c(0, clock().as_bytes()),
            orphans: Orphans::default(),
            clock,
        }
    }

    pub fn now(&self) -> Timespec {
        (self.clock)()
    }

    /// Puts the superblock in the running transaction.
    pub fn store_superblock(&mut self) -> Result {
        let at = superblock::OFFSET as usize % self.layout.block_bytes();
        let block = self.cache.plain_mut(self.layout.superblock_block())?;
        block[at..at + size_of::<Superblock>()].copy_from_slice(self.superblock.sealed());
        Ok(())
    }

    /// Ends the running transaction.
    pub fn freeze(&mut self) -> Result<Transaction> {
        self.list_orphans()?;
        let (layout, groups) = (&self.layout, &mut self.groups);
        self.cache.seal_changed(|number, kind, bytes| match kind {
            Kind::Bitmap(of, group) => groups[group as usize].seal_bitmap(layout, of, bytes),
            Kind::Directory(owner) => directory::seal(owner, bytes),
            Kind::Extents(owner) => mapping::seal(owner, bytes),
            Kind::Orphans(owner) => orphans::seal(owner, number, bytes),
            Kind::Attributes => xattr::seal(layout, number, bytes),
            Kind::Unchecked | Kind::Plain | Kind::Indirect(..) | Kind::LinkTarget(_) => {}
        });
        self.store_groups()?;
        Ok(Transaction {
            number: self.cache.running,
            time: self.now(),
            blocks: self.cache.take_changed(),
            revoked: core::mem::take(&mut self.space.revoked),
            freed: core::mem::take(&mut self.space.freed),
        })
    }
}
