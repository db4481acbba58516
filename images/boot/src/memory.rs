//! The untyped memory that a boot task holds.

use core::cmp::Reverse;

use heapless::Vec;
use quoll_sel4::boot_info::{BootUntyped, MAX_UNTYPEDS};
use quoll_sel4::{Blueprint, Cap, Destination, Error, PAGE_BITS, Result};

use crate::Space;

/// Room for the pieces that partly used untypeds are cut into.
const MAX_BLOCKS: usize = MAX_UNTYPEDS + 64;

#[derive(Clone, Copy)]
struct Block {
    untyped: BootUntyped,
    used_bytes: u64,
}

impl Block {
    fn bytes(&self) -> u64 {
        1 << self.untyped.size_bits
    }

    /// Makes an untyped of the next bytes: as many as alignment allows, and none from `end_offset` on.
    fn cut(&mut self, end_offset: u64, space: &mut Space) -> Result<BootUntyped> {
        let size_bits = self.used_bytes.trailing_zeros().min((end_offset - self.used_bytes).ilog2());
        let cap = space.spare();
        self.untyped.cap.retype(Blueprint::Untyped { size_bits }, space.destination(cap), 1)?;
        let piece = BootUntyped { cap, paddr: self.untyped.paddr + self.used_bytes, size_bits, ..self.untyped };
        self.used_bytes += 1 << size_bits;
        Ok(piece)
    }
}

pub struct Memory(Vec<Block, MAX_BLOCKS>);

impl Memory {
    pub fn new(untypeds: impl Iterator<Item = BootUntyped>) -> Self {
        Self(untypeds.map(|untyped| Block { untyped, used_bytes: 0 }).collect())
    }

    /// Makes an object where it fits best. The kernel clears an untyped on its first use, so large ones stay unused.
    pub fn make(&mut self, blueprint: Blueprint, to: Destination) -> Result {
        let bytes = (blueprint.size_bytes() as u64).max(1);
        let end = |block: &Block| block.used_bytes.next_multiple_of(bytes) + bytes;
        let fitting = self.0.iter_mut().filter(|block| !block.untyped.is_device && end(block) <= block.bytes());
        let block = fitting.min_by_key(|block| block.bytes() - block.used_bytes).ok_or(Error::NotEnoughMemory)?;
        block.untyped.cap.retype(blueprint, to, 1)?;
        block.used_bytes = end(block);
        Ok(())
    }

    /// Makes the frame of device memory at `paddr`, which must lie above all that were made before.
    pub fn claim<T>(&mut self, paddr: u64, page: Blueprint, to: Cap<T>, space: &mut Space) -> Result {
        let offset = |block: &Block| paddr.wrapping_sub(block.untyped.paddr);
        let holds = |block: &Block| (block.used_bytes..block.bytes()).contains(&offset(block));
        let block =
            self.0.iter_mut().rfind(|block| block.untyped.is_device && holds(block)).ok_or(Error::RangeError)?;
        while block.used_bytes < offset(block) {
            block.cut(offset(block), space)?;
        }
        block.used_bytes += page.size_bytes() as u64;
        block.untyped.cap.retype(page, space.destination(to), 1)
    }

    /// Gives up unused RAM as childless untypeds of a page or more: the largest that fit the limits, the largest first.
    pub fn drain(&mut self, space: &mut Space, count: usize, mut bytes: u64) -> Result<Vec<BootUntyped, MAX_BLOCKS>> {
        let mut pieces = Vec::<BootUntyped, MAX_BLOCKS>::new();
        for mut block in self.0.drain(..).filter(|block| !block.untyped.is_device) {
            if block.used_bytes == 0 {
                pieces.push(block.untyped).map_err(|_| Error::RangeError)?;
                continue;
            }
            block.used_bytes = block.used_bytes.next_multiple_of(1 << PAGE_BITS);
            while block.used_bytes < block.bytes() {
                pieces.push(block.cut(block.bytes(), space)?).map_err(|_| Error::RangeError)?;
            }
        }
        pieces.retain(|piece| piece.size_bits >= PAGE_BITS);
        pieces.sort_unstable_by_key(|piece| (Reverse(piece.size_bits), piece.paddr));
        pieces.retain(|piece| bytes.checked_sub(1 << piece.size_bits).inspect(|&rest| bytes = rest).is_some());
        pieces.truncate(count);
        Ok(pieces)
    }
}
