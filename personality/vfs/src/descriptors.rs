//! A table of file descriptors.

use core::ops::RangeInclusive;

use crate::prelude::*;
use crate::{File, locks};

/// No limit can be raised above this.
pub const MAX_DESCRIPTORS: u64 = 1 << 20;

/// So many descriptors share a block, and a word of bits.
const BLOCK: usize = u64::BITS as usize;

#[derive(Clone)]
struct Block {
    files: [Option<Arc<File>>; BLOCK],
    used: u64,
    close_on_exec: u64,
}

/// It takes memory for the blocks that are in use, and a word for each of the others.
#[derive(Default)]
struct Table {
    blocks: Vec<Option<Box<Block>>>,
    /// A bit for each block that has no room.
    full: Vec<u64>,
    /// The last block to have become empty, so that opening and closing one file takes no memory.
    spare: Option<Box<Block>>,
}

/// Whoever uses it last must [close all](Self::close_all) its files.
#[derive(Default)]
pub struct Descriptors(Mutex<Table>);

const NOT_OPEN: Error = err!(EBADF, "the descriptor is not open");

/// The numbers of the bits that are set.
fn ones(bits: u64) -> impl Iterator<Item = usize> {
    let rests = core::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
    rests.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize)
}

impl Block {
    fn new() -> Box<Self> {
        Box::new(Self { files: [const { None }; BLOCK], used: 0, close_on_exec: 0 })
    }

    fn set_close_on_exec(&mut self, at: usize, close: bool) {
        self.close_on_exec = self.close_on_exec & !(1 << at) | u64::from(close) << at;
    }
}

impl Table {
    /// The block of an open descriptor, and its place there. A negative one is far beyond any table.
    #[inline(always)]
    fn find(&mut self, fd: Fd) -> Result<(&mut Block, usize)> {
        let (number, at) = (fd.0 as u32 as usize / BLOCK, fd.0 as usize % BLOCK);
        let block = self.blocks.get_mut(number).and_then(Option::as_deref_mut);
        block.filter(|block| block.files[at].is_some()).map(|block| (block, at)).ok_or(NOT_OPEN)
    }

    #[inline(always)]
    fn used(&self, number: usize) -> u64 {
        self.blocks.get(number).and_then(Option::as_deref).map_or(0, |block| block.used)
    }

    #[inline]
    fn lowest_free(&self, from: usize, limit: u64) -> Result<Fd> {
        let (mut number, mut passed) = (from / BLOCK, (1 << (from % BLOCK)) - 1);
        while self.used(number) | passed == u64::MAX {
            (number, passed) = (number + 1, 0);
            while let Some(run @ 1..) =
                self.full.get(number / BLOCK).map(|word| (word >> (number % BLOCK)).trailing_ones())
            {
                number += run as usize;
            }
        }
        let index = number * BLOCK + (self.used(number) | passed).trailing_ones() as usize;
        ensure!((index as u64) < limit, EMFILE, "RLIMIT_NOFILE is reached");
        Ok(Fd(index as i32))
    }

    #[cold]
    fn grow_to(&mut self, blocks: usize) -> Result {
        self.blocks.try_reserve(blocks - self.blocks.len()).map_err(|_| abi::error::NO_MEMORY)?;
        self.blocks.resize(blocks, None);
        self.full.resize(blocks.div_ceil(BLOCK), 0);
        Ok(())
    }

    #[inline]
    fn put(&mut self, fd: Fd, file: Arc<File>, close_on_exec: bool) -> Result<Option<Arc<File>>> {
        let (number, at) = (fd.0 as usize / BLOCK, fd.0 as usize % BLOCK);
        if number >= self.blocks.len() {
            self.grow_to(number + 1)?;
        }
        let block = match &mut self.blocks[number] {
            Some(block) => block,
            none => none.insert(self.spare.take().map_or_else(|| sys::ensure_heap_room().map(|()| Block::new()), Ok)?),
        };
        block.used |= 1 << at;
        block.set_close_on_exec(at, close_on_exec);
        if block.used == u64::MAX {
            self.full[number / BLOCK] |= 1 << (number % BLOCK);
        }
        Ok(block.files[at].replace(file))
    }

    #[inline]
    fn take(&mut self, fd: Fd) -> Result<Arc<File>> {
        let ((block, at), number) = (self.find(fd)?, fd.0 as usize / BLOCK);
        let (file, was_full) = (block.files[at].take(), block.used == u64::MAX);
        block.used &= !(1 << at);
        if block.used == 0 {
            self.spare = self.blocks[number].take();
        } else if was_full {
            self.full[number / BLOCK] &= !(1 << (number % BLOCK));
        }
        file.ok_or(NOT_OPEN)
    }

    /// The first descriptor from `from` on that is among the bits which `choose` takes from its block.
    fn first(&self, from: usize, choose: fn(&Block) -> u64) -> Option<usize> {
        let blocks = self.blocks.iter().enumerate().skip(from / BLOCK);
        blocks.filter_map(|(number, block)| Some((number, choose(block.as_ref()?)))).find_map(|(number, bits)| {
            let passed = if number == from / BLOCK { from % BLOCK } else { 0 };
            ones(bits & u64::MAX << passed).next().map(|at| number * BLOCK + at)
        })
    }
}

/// The caller of whatever may close a file must hold no lock.
impl Descriptors {
    pub fn duplicate(&self) -> Self {
        let table = self.0.lock();
        let length = table.blocks.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        let copy = |block: &Block| {
            let mut copy = Block::new();
            ones(block.used).for_each(|at| copy.files[at].clone_from(&block.files[at]));
            (copy.used, copy.close_on_exec) = (block.used, block.close_on_exec);
            copy
        };
        let blocks = table.blocks[..length].iter().map(|block| block.as_deref().map(copy)).collect();
        Self(Table { blocks, full: table.full[..length.div_ceil(BLOCK)].into(), spare: None }.into())
    }

    #[inline(always)]
    pub fn get(&self, fd: Fd) -> Result<Arc<File>> {
        self.0.lock().find(fd).and_then(|(block, at)| block.files[at].clone().ok_or(NOT_OPEN))
    }

    /// No open descriptor is as high as this.
    pub fn capacity(&self) -> usize {
        self.0.lock().blocks.len().max(1) * BLOCK
    }

    pub fn lowest_free(&self, from: usize, limit: u64) -> Result<Fd> {
        self.0.lock().lowest_free(from, limit)
    }

    #[inline]
    pub fn add(&self, file: Arc<File>, from: usize, close_on_exec: bool, limit: u64) -> Result<Fd> {
        let mut table = self.0.lock();
        let fd = table.lowest_free(from, limit)?;
        table.put(fd, file, close_on_exec).map(|_| fd)
    }

    /// Closes what was at `fd`, which must be below the limit.
    pub fn put(&self, fd: Fd, file: Arc<File>, close_on_exec: bool) -> Result {
        let old = self.0.lock().put(fd, file, close_on_exec)?;
        old.into_iter().for_each(|old| self.release(old));
        Ok(())
    }

    #[inline]
    fn release(&self, file: Arc<File>) {
        if !file.has(linux::O_PATH) {
            locks::release_all(file.inode(), locks::Holder::of_table(self));
            file.ops.descriptor_closed(locks::Holder::of_table(self));
        }
        file.release();
    }

    pub fn close(&self, fd: Fd) -> Result {
        let file = self.0.lock().take(fd);
        file.map(|file| self.release(file))
    }

    pub fn closes_on_exec(&self, fd: Fd) -> Result<bool> {
        self.0.lock().find(fd).map(|(block, at)| block.close_on_exec >> at & 1 != 0)
    }

    pub fn set_close_on_exec(&self, fd: Fd, close: bool) -> Result {
        self.0.lock().find(fd).map(|(block, at)| block.set_close_on_exec(at, close))
    }

    /// The lock is held for one at a time.
    fn chosen(&self, mut from: usize, choose: fn(&Block) -> u64) -> impl Iterator<Item = usize> {
        core::iter::from_fn(move || self.0.lock().first(from, choose).inspect(|index| from = index + 1))
    }

    /// The open descriptors in `range`.
    pub fn within(&self, range: RangeInclusive<usize>) -> impl Iterator<Item = Fd> {
        let open = self.chosen(*range.start(), |block| block.used);
        open.take_while(move |index| range.contains(index)).map(|index| Fd(index as i32))
    }

    pub fn close_for_exec(&self) {
        self.chosen(0, |block| block.used & block.close_on_exec).for_each(|index| _ = self.close(Fd(index as i32)));
    }

    pub fn close_all(&self) {
        for mut block in self.0.take().blocks.into_iter().flatten() {
            ones(block.used).filter_map(|at| block.files[at].take()).for_each(|file| self.release(file));
        }
    }
}
