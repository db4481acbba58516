//! The blocks of metadata that are in memory.
//!
//! A block is checked once, when it is first used as something, and its checksum is made once for each commit. A commit
//! shares the bytes that it writes, so the next change makes a copy and does not wait.

use alloc::collections::btree_map::Entry;
use alloc::collections::{BTreeMap, BTreeSet};

use crate::Disk;
use crate::group::Of;
use crate::journal::Overlay;
use crate::prelude::*;
use crate::record::Block;

/// What a block has been checked as, with what its checksum needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Unchecked,
    /// The superblock, descriptors or inodes. Each of these has a checksum of its own.
    Plain,
    Bitmap(Of, u32),
    Directory(Owner),
    Extents(Owner),
    /// With the number of tables below it.
    Indirect(Owner, u8),
    LinkTarget(Owner),
    Orphans(Owner),
    Attributes,
}

/// The inode that a block belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Owner {
    pub number: u32,
    /// What the checksums of its blocks start from, if there are any.
    pub seed: Option<u32>,
}

struct Buffer {
    bytes: Arc<Block>,
    kind: Kind,
    /// The last transaction that has changed it, or 0.
    transaction: u64,
    /// Whether it has been used since the clock's hand passed.
    is_used: bool,
}

impl Buffer {
    fn unchecked(block: Block) -> Self {
        Self { bytes: Arc::new(block), kind: Kind::Unchecked, transaction: 0, is_used: true }
    }
}

/// The block has to be read first. See [`Cache::missing`].
const MISSING: Error = err!(EAGAIN, "the block is not in memory");

pub struct Cache {
    disk: Arc<dyn Disk>,
    block_bits: u32,
    blocks: u64,
    pub overlay: Overlay,
    buffers: BTreeMap<u64, Buffer>,
    max_buffers: usize,
    hand: u64,
    /// The blocks that the running transaction has changed.
    changed: BTreeSet<u64>,
    /// The running transaction.
    pub running: u64,
    /// The blocks of this transaction and of all before it are in their places, and so can be read again.
    pub checkpointed: u64,
    /// Unless it is set, a block that is not in memory gives an error and is noted in `missing`.
    pub may_wait: bool,
    pub missing: Option<Range<u64>>,
    /// How often a block has been changed.
    pub changes: u64,
    /// How often a block has left in such a way that a read which began before may be out of date.
    pub departures: u64,
}

impl Cache {
    pub fn new(disk: Arc<dyn Disk>, layout: &Layout, overlay: Overlay, max_buffers: usize) -> Self {
        Self {
            disk,
            block_bits: layout.block_bits,
            blocks: layout.blocks,
            overlay,
            buffers: BTreeMap::new(),
            max_buffers,
            hand: 0,
            changed: BTreeSet::new(),
            running: 1,
            checkpointed: 0,
            may_wait: true,
            missing: None,
            changes: 0,
            departures: 0,
        }
    }

    #[inline]
    fn load(&mut self, number: u64) -> Result<&mut Buffer> {
        let buffer = match self.buffers.entry(number) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(_) if number >= self.blocks => bail!(EUCLEAN, "a block is beyond the end of the disk"),
            Entry::Vacant(_) if !self.may_wait && self.overlay.is_empty() => {
                self.missing = Some(number..number + 1);
                return Err(MISSING);
            }
            Entry::Vacant(place) => {
                place.insert(Buffer::unchecked(self.overlay.read(&*self.disk, self.block_bits, number)?))
            }
        };
        buffer.is_used = true;
        Ok(buffer)
    }

    /// `check` is called unless the block has been used as `kind` before.
    #[inline]
    pub fn get(&mut self, number: u64, kind: Kind, check: impl FnOnce(&[u8]) -> Result) -> Result<&[u8]> {
        let buffer = self.load(number)?;
        if buffer.kind != kind {
            ensure!(buffer.kind == Kind::Unchecked, EUCLEAN, "a block has two uses");
            check(&buffer.bytes)?;
            buffer.kind = kind;
        }
        Ok(&buffer.bytes)
    }

    pub fn plain(&mut self, number: u64) -> Result<&[u8]> {
        self.get(number, Kind::Plain, |_| Ok(()))
    }

    pub fn plain_mut(&mut self, number: u64) -> Result<&mut [u8]> {
        self.plain(number)?;
        Ok(self.change(number))
    }

    /// A block that the caller has [got](Self::get) since the cache was last [trimmed](Self::trim).
    #[inline]
    pub fn again(&self, number: u64) -> &[u8] {
        &self.buffers[&number].bytes
    }

    /// The same, to be changed in the running transaction.
    pub fn change(&mut self, number: u64) -> &mut [u8] {
        let buffer = self.buffers.get_mut(&number).expect("the operation has got the block");
        if buffer.transaction != self.running {
            buffer.transaction = self.running;
            self.changed.insert(number);
        }
        self.changes += 1;
        Arc::make_mut(&mut buffer.bytes).as_mut()
    }

    /// A block of zeros in place of what the disk has, which nothing may be using.
    pub fn create(&mut self, number: u64, kind: Kind) -> Result<&mut [u8]> {
        self.ensure_unused(&(number..number + 1))?;
        self.buffers.insert(number, Buffer { kind, ..Buffer::unchecked(Block::zeroed(1 << self.block_bits)) });
        Ok(self.change(number))
    }

    /// A block that is taken for a file, or freed by one, must not be known as metadata.
    pub fn ensure_unused(&self, blocks: &Range<u64>) -> Result {
        let is_unused = self.buffers.range(blocks.clone()).all(|(_, buffer)| buffer.kind == Kind::Unchecked);
        ensure!(is_unused, EUCLEAN, "a block has two uses");
        Ok(())
    }

    pub fn contains(&self, number: u64) -> bool {
        self.buffers.contains_key(&number)
    }

    /// Takes a block that has been read with no lock held.
    pub fn offer(&mut self, number: u64, block: Block) {
        self.buffers.entry(number).or_insert_with(|| Buffer::unchecked(block));
    }

    /// Drops blocks that have been freed. Tells `revoke` of each that the journal may have.
    pub fn forget(&mut self, blocks: Range<u64>, mut revoke: impl FnMut(u64)) {
        self.departures += 1;
        while let Some((&number, buffer)) = self.buffers.range(blocks.clone()).next() {
            if buffer.transaction > self.checkpointed {
                revoke(number);
            }
            self.buffers.remove(&number);
            self.changed.remove(&number);
        }
    }

    pub fn changed_count(&self) -> usize {
        self.changed.len()
    }

    /// Gives `seal` each changed block.
    pub fn seal_changed(&mut self, mut seal: impl FnMut(u64, Kind, &mut [u8])) {
        for &number in &self.changed {
            if let Some(buffer) = self.buffers.get_mut(&number) {
                seal(number, buffer.kind, Arc::make_mut(&mut buffer.bytes).as_mut());
            }
        }
    }

    /// Ends the running transaction, and returns its blocks in order.
    pub fn take_changed(&mut self) -> Vec<(u64, Arc<Block>)> {
        self.running += 1;
        core::mem::take(&mut self.changed)
            .into_iter()
            .map(|number| (number, self.buffers[&number].bytes.clone()))
            .collect()
    }

    pub fn len(&self) -> usize {
        self.buffers.len()
    }

    /// Moves the clock's hand past so many blocks, and returns how many it has freed.
    pub fn age(&mut self, steps: usize) -> usize {
        let before = self.buffers.len();
        for _ in 0..steps {
            let Some((&number, buffer)) = self.buffers.range_mut(self.hand..).next() else {
                self.hand = 0;
                continue;
            };
            self.hand = number + 1;
            if !core::mem::take(&mut buffer.is_used) && buffer.transaction <= self.checkpointed {
                self.departures += u64::from(buffer.transaction != 0);
                self.buffers.remove(&number);
            }
        }
        before - self.buffers.len()
    }

    /// Call it between operations, and between the steps of a scan.
    #[inline]
    pub fn trim(&mut self) {
        /// More than one operation adds.
        const STEPS: usize = 64;
        if self.buffers.len() > self.max_buffers || sys::is_memory_low() {
            self.age(STEPS);
        }
    }
}
