//! Gives blocks back to the threads. The live bits say which cells are free, so no dead object is looked at.

use core::sync::atomic::Ordering::Relaxed;

use super::{Collector, mark};
use crate::space::BLOCK_BYTES;

impl Collector {
    /// Sweeps the blocks in which objects have been made or freed. `is_thorough` offers every free cell of the heap.
    pub(super) fn sweep(&mut self, is_thorough: bool) {
        // Scattered cells are slow to allocate from, so they are worth it only when memory is short.
        let min_free_bytes = match () {
            () if is_thorough => 0,
            () if self.occupied_bytes > self.heap.max_bytes() / 2 => BLOCK_BYTES / 8,
            () => BLOCK_BYTES / 2,
        };
        while let Some(address) = self.to_sweep.pop() {
            let marks = &self.space.block(address).marks;
            let before = marks.load(Relaxed);
            marks.store(before & !(mark::YOUNG | mark::TO_SWEEP), Relaxed);
            // A block that a thread has taken since the view is swept next time.
            if before & mark::YOUNG != 0 || self.heap.pool.withdraw(address) {
                self.sweep_block(address, min_free_bytes);
            }
        }
        if is_thorough {
            for address in self.heap.pool.blocks() {
                if self.space.block(address).live_bytes.load(Relaxed) != 0 && self.heap.pool.withdraw(address) {
                    self.sweep_block(address, min_free_bytes);
                }
            }
        }
    }

    fn sweep_block(&mut self, address: u32, min_free_bytes: u32) {
        let block = self.space.block(address);
        let cell_bytes = block.cell_bytes.load(Relaxed);
        let size_bytes = cell_bytes.max(BLOCK_BYTES);
        let (before_bytes, live_bytes) = (block.live_bytes.load(Relaxed), self.space.live_count(address) * cell_bytes);
        block.live_bytes.store(live_bytes, Relaxed);
        self.statistics.live_bytes = self.statistics.live_bytes + live_bytes as usize - before_bytes as usize;
        let occupied = |live_bytes| if live_bytes == 0 { 0 } else { size_bytes as usize };
        self.occupied_bytes = self.occupied_bytes + occupied(live_bytes) - occupied(before_bytes);
        if live_bytes == 0 {
            block.marks.store(0, Relaxed);
            return self.heap.pool.free(address, size_bytes / BLOCK_BYTES);
        }
        if size_bytes - live_bytes >= min_free_bytes.max(cell_bytes) {
            self.heap.pool.list(address);
        }
    }
}
