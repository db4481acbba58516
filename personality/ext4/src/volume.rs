//! A mounted file system: its two locks, and the running of operations and commits under them.
//!
//! The journal's lock comes first, and is held for a whole commit. The state's is held for one operation, or for one step
//! of a long one. An operation that changes something holds it while it waits for a block; one that only reads lets go.

use crate::journal::{self, Journal};
use crate::prelude::*;
use crate::record::Block;
use crate::state::Health;
use crate::{Disk, Metadata, Obstacle, Times, Usage};

const READ_ONLY: Error = err!(EROFS, "the file system is read-only");
/// The most that a transaction changes while memory is low.
const CRAMPED_BLOCKS: usize = 32;

pub struct Volume {
    pub(crate) disk: Arc<dyn Disk>,
    pub(crate) layout: Layout,
    pub(crate) journal: Mutex<Journal>,
    pub(crate) state: Mutex<State>,
    /// Why it may not be made writable, as far as the mount has found.
    pub(crate) obstacle: Option<Obstacle>,
    pub(crate) max_transaction_blocks: usize,
    /// The blocks that are no file's, and never free.
    pub(crate) overhead_blocks: u64,
    /// The last transaction that is safe on the disk.
    pub(crate) committed: Atomic<u64>,
    /// The last transaction that has any change in it.
    pub(crate) changed: Atomic<u64>,
}

impl State {
    /// `changes` is what the cache had counted before the operation.
    fn note_failure(&mut self, error: Error, changes: u64) {
        self.health = match (self.health, error.errno()) {
            (Health::Writable, errno::EUCLEAN | errno::EIO) if self.cache.changes != changes => Health::Aborted(error),
            (Health::Writable, errno::EUCLEAN) => Health::Damaged(error),
            (health, _) => health,
        };
    }
}

impl Volume {
    pub fn block_bytes(&self) -> u64 {
        1 << self.layout.block_bits
    }

    pub fn usage(&self) -> Usage {
        self.state.lock().usage(self.overhead_blocks)
    }

    /// What has made it read-only since it was made writable.
    pub fn failure(&self) -> Option<Error> {
        if let Health::Damaged(error) | Health::Aborted(error) = self.state.lock().health { Some(error) } else { None }
    }

    /// Runs an operation that changes nothing. If a block is missing, it is read with no lock held, and the operation runs
    /// again. One that misses often, as the scan of a directory may, keeps the lock in the end.
    pub(crate) fn read<T>(&self, mut operation: impl FnMut(&mut State) -> Result<T>) -> Result<T> {
        const MAX_MISSES: usize = 8;
        let (mut state, mut misses) = (self.state.lock(), 0);
        loop {
            state.cache.may_wait = misses == MAX_MISSES;
            let result = operation(&mut state);
            state.cache.may_wait = true;
            let Some(missing) = state.cache.missing.take() else {
                state.cache.trim();
                let changes = state.cache.changes;
                return result.inspect_err(|&error| state.note_failure(error, changes));
            };
            let (count, departures) =
                (missing.clone().take_while(|&block| !state.cache.contains(block)).count(), state.cache.departures);
            drop(state);
            let mut blocks = vec![Block::zeroed(self.layout.block_bytes()); count];
            let mut buffers: Vec<_> = blocks.iter_mut().map(|block| &mut **block).collect();
            let is_read = self.disk.read(missing.start << self.layout.block_bits, &mut buffers).is_ok();
            // The fault may have been in a block that was only read ahead.
            (state, misses) = (self.state.lock(), if is_read { misses + 1 } else { MAX_MISSES });
            if is_read && state.cache.departures == departures {
                missing.zip(blocks).for_each(|(number, block)| state.cache.offer(number, block));
            }
        }
    }

    /// Runs an operation within one transaction. If the disk is full until a commit frees some blocks, it runs twice.
    pub(crate) fn change<T>(&self, mut operation: impl FnMut(&mut State) -> Result<T>) -> Result<T> {
        let mut has_settled = false;
        loop {
            let mut state = self.state.lock();
            if !matches!(state.health, Health::Writable) {
                return Err(READ_ONLY);
            }
            let (running, changes) = (state.cache.running, state.cache.changes);
            let is_cramped = sys::is_memory_low();
            if state.cache.changed_count() < if is_cramped { CRAMPED_BLOCKS } else { self.max_transaction_blocks } {
                let result = operation(&mut state);
                if state.cache.changes != changes {
                    self.changed.set(running);
                }
                state.cache.trim();
                match result {
                    Err(error) if error.errno() == errno::ENOSPC && state.space.unsettled > 0 && !has_settled => {
                        has_settled = true
                    }
                    result => return result.inspect_err(|&error| state.note_failure(error, changes)),
                }
            }
            drop(state);
            if is_cramped { self.checkpoint() } else { self.commit(self.changed.get()).map(drop) }?;
        }
    }

    /// Has `step` change an inode until it returns true. A commit may come between any two steps.
    pub(crate) fn repeat(&self, number: u32, mut step: impl FnMut(&mut State, &mut Inode) -> Result<bool>) -> Result {
        while !self.change(|state| state.update(number, &mut step))? {}
        Ok(())
    }

    /// The transaction that has to be committed for every change so far to last.
    pub fn last_transaction(&self) -> u64 {
        self.changed.get()
    }

    pub fn is_committed(&self, transaction: u64) -> bool {
        transaction <= self.committed.get()
    }

    /// Makes this transaction and all before it last. Returns whether it has flushed the disk for that.
    pub fn commit(&self, transaction: u64) -> Result<bool> {
        if self.is_committed(transaction) {
            return Ok(false);
        }
        let (mut journal, mut has_flushed) = (self.journal.lock(), false);
        while !self.is_committed(transaction) {
            self.commit_next(&mut journal).inspect_err(|&error| self.note_write_failure(error))?;
            has_flushed = true;
        }
        Ok(has_flushed)
    }

    pub(crate) fn note_write_failure(&self, error: Error) {
        let health = &mut self.state.lock().health;
        if error.errno() != errno::ENOSPC && matches!(health, Health::Writable | Health::Damaged(_)) {
            *health = Health::Aborted(error);
        }
    }

    fn commit_next(&self, journal: &mut Journal) -> Result {
        let mut state = self.state.lock();
        ensure!(!matches!(state.health, Health::Aborted(_)), EIO, "the journal has been aborted");
        let transaction = journal.unfinished.take().map_or_else(|| state.freeze(), Ok)?;
        drop(state);
        if let Err(error) = journal.commit(&transaction) {
            journal.unfinished = Some(transaction);
            return Err(error);
        }
        let mut state = self.state.lock();
        state.settle(&transaction.freed);
        state.cache.checkpointed = journal.checkpointed;
        self.committed.set(transaction.number);
        Ok(())
    }

    /// The same, and data that has been written to blocks which had been recorded before lasts too.
    pub fn sync(&self, transaction: u64) -> Result {
        if self.commit(transaction)? {
            Ok(())
        } else {
            journal::flush(&*self.disk).inspect_err(|&error| self.note_write_failure(error))
        }
    }

    /// Commits, and writes every block to its place. All can then leave the cache.
    pub fn checkpoint(&self) -> Result {
        self.commit(self.last_transaction())?;
        let mut journal = self.journal.lock();
        ensure!(!matches!(self.state.lock().health, Health::Aborted(_)), EIO, "the journal has been aborted");
        journal.checkpoint().inspect_err(|&error| self.note_write_failure(error))?;
        self.state.lock().cache.checkpointed = journal.checkpointed;
        Ok(())
    }

    /// Frees some of its cache. Returns whether there was any that could be.
    pub fn shrink(&self) -> bool {
        const STEPS: usize = 64;
        // In two turns of the hand every block that can be freed is.
        let turns = (2 * self.state.lock().cache.len() + 2).div_ceil(STEPS);
        (0..turns).any(|_| self.state.lock().cache.age(STEPS) > 0)
    }

    pub fn metadata(&self, number: u32) -> Result<Metadata> {
        self.read(|state| Ok(state.load(number)?.metadata(&state.layout)))
    }

    /// Only the permissions of `mode` count.
    pub fn set_metadata(&self, number: u32, mode: u32, owner: (u32, u32), times: Times) -> Result {
        self.repeat(number, |_, inode| {
            inode.fields.mode = (inode.kind() | mode & !linux::S_IFMT) as u16;
            inode.set_owner(owner);
            inode.set_times(times);
            Ok(true)
        })
    }
}
