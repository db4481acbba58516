//! Opening a file system, making it writable, and leaving it clean.

use core::fmt;

use crate::cache::Cache;
use crate::features::Features;
use crate::journal::{self, Area, Journal, Overlay};
use crate::prelude::*;
use crate::state::Health;
use crate::superblock::{self, CLEANLY_UNMOUNTED, HAS_ERRORS, SIGNED_HASH, Superblock, UNSIGNED_HASH};
use crate::{Disk, ROOT_INODE, Volume};

#[derive(Clone, Copy)]
pub struct Options {
    /// The date, for the times of files.
    pub clock: fn() -> Timespec,
    /// How much memory the metadata may take. Half of that may be changes that are not in their places yet.
    pub cache_bytes: usize,
}

/// Why a disk cannot be opened, or cannot be written.
#[derive(Clone, Debug)]
pub enum Obstacle {
    NotExt4,
    /// The names of those that are not implemented.
    Features(Vec<&'static str>),
    /// It has no journal, and has not been unmounted.
    Unclean,
    /// Damage has been found before.
    HasErrors,
    ReadOnlyDisk,
    Failed(Error),
}

impl From<Error> for Obstacle {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotExt4 => write!(to, "it has no ext2, ext3 or ext4 file system"),
            Self::Features(names) => write!(to, "it has features that are not supported: {}", names.join(", ")),
            Self::Unclean => write!(to, "it has no journal and was not unmounted; run e2fsck"),
            Self::HasErrors => write!(to, "it is marked as damaged; run e2fsck"),
            Self::ReadOnlyDisk => write!(to, "the disk cannot be written"),
            Self::Failed(error) if error.errno() == errno::EUCLEAN => write!(to, "{}; run e2fsck", error.0.sentence),
            Self::Failed(error) => write!(to, "{}", error.0.sentence),
        }
    }
}

type Outcome<T> = core::result::Result<T, Obstacle>;

fn cache_blocks(layout: &Layout, options: Options) -> usize {
    /// More than one operation uses.
    const LEAST: usize = 128;
    (options.cache_bytes >> layout.block_bits).max(LEAST)
}

/// The file system as it is on the disk with `overlay`, and its journal.
fn read(
    disk: &Arc<dyn Disk>,
    superblock: Box<Superblock>,
    overlay: Overlay,
    options: Options,
) -> Outcome<(State, Option<Area>)> {
    let lacked = superblock.features().lacked_for_reading();
    if !lacked.is_empty() {
        return Err(Obstacle::Features(lacked));
    }
    let layout = Layout::new(&superblock, disk.size_bytes())?;
    let cache = Cache::new(disk.clone(), &layout, overlay, cache_blocks(&layout, options));
    let mut state = State::new(layout, superblock, cache, options.clock);
    state.read_groups()?;
    let area = layout.has(Features::HAS_JOURNAL).then(|| Area::find(&mut state, &**disk)).transpose()?;
    Ok((state, area))
}

fn find_obstacle(disk: &dyn Disk, superblock: &Superblock, area: Option<&Area>) -> Option<Obstacle> {
    let lacked = superblock.features().lacked_for_writing();
    match () {
        () if !disk.is_writable() => Some(Obstacle::ReadOnlyDisk),
        () if !lacked.is_empty() => Some(Obstacle::Features(lacked)),
        () if superblock.state & HAS_ERRORS != 0 || area.is_some_and(Area::has_error) => Some(Obstacle::HasErrors),
        () if superblock.state & CLEANLY_UNMOUNTED == 0 => Some(Obstacle::Unclean),
        () => None,
    }
}

impl Volume {
    /// It is read-only at first, and nothing is written. What the journal has is seen all the same.
    pub fn open(disk: Arc<dyn Disk>, options: Options) -> Outcome<Self> {
        let (mut state, mut area) = read(&disk, Superblock::read(&*disk)?, Overlay::default(), options)?;
        let (overlay, sequence) =
            area.as_ref().map(|area| journal::scan(&*disk, area, &state.layout)).transpose()?.unwrap_or_default();
        if !overlay.is_empty() {
            let Layout { block_bits, .. } = state.layout;
            let block = overlay.read(&*disk, block_bits, state.layout.superblock_block())?;
            let superblock = Superblock::parse(&block[superblock::OFFSET as usize % block.len()..])?;
            if superblock.block_shift != state.superblock.block_shift {
                return Err(err!(EUCLEAN, "the journal has another file system's superblock").into());
            }
            drop(state);
            (state, area) = read(&disk, superblock, overlay, options)?;
        }
        let (layout, root) = (state.layout, state.load(ROOT_INODE)?);
        if !root.is_directory() || root.fields.links == 0 {
            return Err(err!(EUCLEAN, "the root is not a directory").into());
        }
        let obstacle = find_obstacle(&*disk, &state.superblock, area.as_ref());
        let journal = Journal::new(disk.clone(), &layout, area, sequence, cache_blocks(&layout, options) / 4);
        Ok(Self {
            disk,
            layout,
            obstacle,
            max_transaction_blocks: journal.max_transaction_blocks(),
            overhead_blocks: state.system_blocks.count() + layout.first_block,
            journal: journal.into(),
            state: state.into(),
            committed: Atomic::zero(),
            changed: Atomic::zero(),
        })
    }

    /// Why it cannot be made writable.
    pub fn obstacle(&self) -> Option<Obstacle> {
        self.obstacle.clone().or_else(|| self.failure().map(Obstacle::Failed))
    }

    /// Writes the superblock to its place. The log must be empty, and no transaction may be running.
    fn write_superblock(&self, state: &mut State, is_in_use: bool) -> Result {
        let (superblock, now_s) = (&mut state.superblock, (state.clock)().seconds() as u32);
        superblock.written_s = now_s;
        superblock.set_free(state.space.free, state.free_inodes);
        if self.layout.has(Features::HAS_JOURNAL) {
            superblock.set_feature(Features::NEEDS_RECOVERY, is_in_use);
        } else {
            superblock.state = superblock.state & !CLEANLY_UNMOUNTED | if is_in_use { 0 } else { CLEANLY_UNMOUNTED };
        }
        if is_in_use {
            (superblock.mounted_s, superblock.mounts) = (now_s, superblock.mounts.saturating_add(1));
            superblock.flags |= if superblock.flags & UNSIGNED_HASH == 0 { SIGNED_HASH } else { 0 };
        }
        self.disk.write(&[(superblock::OFFSET, superblock.sealed())])?;
        journal::flush(&*self.disk)
    }

    /// Replays the journal, and finishes what was left of orphans.
    pub fn make_writable(&self) -> Outcome<()> {
        if let Some(obstacle) = self.obstacle() {
            return Err(obstacle);
        }
        let mut journal = self.journal.lock();
        let mut state = self.state.lock();
        if matches!(state.health, Health::Writable) {
            return Ok(());
        }
        if !state.cache.overlay.is_empty() {
            state.cache.overlay.apply(&*self.disk, self.layout.block_bits)?;
            state.cache.overlay = Overlay::default();
        }
        journal.empty_log()?;
        journal.area.iter_mut().for_each(|area| area.choose_format(&self.layout));
        self.write_superblock(&mut state, true)?;
        state.health = Health::Writable;
        drop((state, journal));
        Ok(self.finish_orphans()?)
    }

    /// Frees the files that have no name, which nobody may use any more, and makes it [read-only](Self::make_read_only).
    pub fn close(&self) -> Result {
        let has_orphans = {
            let state = self.state.lock();
            matches!(state.health, Health::Writable) && !state.orphans.is_empty()
        };
        let finish = || self.commit(self.last_transaction()).and_then(|_| self.finish_orphans());
        has_orphans.then(finish).unwrap_or(Ok(())).and(self.make_read_only())
    }

    /// Leaves the disk as an unmount does. The caller has written all data, and begins no more changes.
    pub fn make_read_only(&self) -> Result {
        if matches!(self.state.lock().health, Health::ReadOnly) {
            return Ok(());
        }
        let (emptied, mut journal, mut state) = loop {
            let (emptied, journal, state) = (self.checkpoint(), self.journal.lock(), self.state.lock());
            // A change may have been under way.
            if emptied.is_err() || journal.checkpointed >= self.last_transaction() {
                break (emptied, journal, state);
            }
        };
        match state.health {
            Health::Damaged(error) | Health::Aborted(error) if error.errno() == errno::EUCLEAN => {
                // The superblock may be in the log, whose replay would undo a mark in it.
                if let Some(area) = &mut journal.area {
                    area.set_error(error);
                    area.write_superblock(&*self.disk).and_then(|()| journal::flush(&*self.disk))?;
                }
                emptied
            }
            _ => emptied
                .and_then(|()| self.write_superblock(&mut state, false))
                .map(|()| state.health = Health::ReadOnly),
        }
    }
}
