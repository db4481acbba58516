//! Allocation. A thread has a block for each size class, and moves a cursor through one run of its free cells at a
//! time.

use core::cell::Cell;
use core::sync::atomic::Ordering::{Relaxed, Release};
use core::sync::atomic::fence;

use crate::control::want;
use crate::object::{LENGTH_OFFSET, pointer, word};
use crate::pool::state;
use crate::size_class::{self, CELL_BYTES};
use crate::space::{BLOCK_BYTES, zero};
use crate::{Mutator, Ref, Shape, WAIT_STACK_BYTES, clear_dead_stack};

/// How often a thread asks for a last-resort collection, if other threads keep taking what that frees.
const LAST_RESORTS: usize = 16;

/// Free cells that are zero.
#[derive(Default)]
#[repr(C)]
pub struct Run {
    pub cursor: Cell<u32>,
    pub limit: Cell<u32>,
}

/// The block that a run is in.
#[derive(Clone, Copy, Default)]
pub struct Current {
    /// The end of its last cell, or 0 if there is no block.
    end: u32,
    is_empty: bool,
    is_zero: bool,
}

impl Mutator {
    /// A new instance, with all its fields zero, or `None` if the heap is full. This is a safepoint.
    #[inline]
    pub fn allocate(&self, shape: &'static Shape) -> Option<Ref> {
        self.allocate_bytes(shape, usize::from(shape.size_class), shape.size_bytes as usize, 0)
    }

    /// The same for an array.
    #[inline]
    pub fn allocate_array(&self, shape: &'static Shape, length: u32) -> Option<Ref> {
        let size_bytes = shape.array_bytes(length);
        self.allocate_bytes(shape, size_class::of(size_bytes), size_bytes, length)
    }

    #[inline]
    fn allocate_bytes(&self, shape: &'static Shape, class: usize, size_bytes: usize, length: u32) -> Option<Ref> {
        match self.bump(class) {
            Some(address) => self.initialize(address, shape, length),
            None => self.allocate_slowly(shape, class, size_bytes, length),
        }
    }

    #[inline]
    fn bump(&self, class: usize) -> Option<u32> {
        let run = self.runs.get(class)?;
        let end = run.cursor.get() + u32::from(CELL_BYTES[class]);
        (end <= run.limit.get()).then(|| run.cursor.replace(end))
    }

    #[inline]
    fn initialize(&self, address: u32, shape: &'static Shape, length: u32) -> Option<Ref> {
        let shape = core::ptr::from_ref(shape).expose_provenance() as u64;
        debug_assert!(shape >> 32 == 0, "a shape must lie below 4 GiB");
        // SAFETY: the cell is this thread's, and is aligned.
        unsafe { pointer::<u64>(address).write(self.header.get() | shape) };
        if length != 0 {
            word(address + LENGTH_OFFSET).store(length, Relaxed);
        }
        fence(Release);
        Ref::at(address)
    }

    #[inline(never)]
    fn allocate_slowly(&self, shape: &'static Shape, class: usize, size_bytes: usize, length: u32) -> Option<Ref> {
        self.poll();
        let address = match self.find_room(class, size_bytes) {
            Some(address) => address,
            None => {
                clear_dead_stack::<WAIT_STACK_BYTES>();
                self.wait_for_room(class, size_bytes)?
            }
        };
        self.initialize(address, shape, length)
    }

    #[inline(always)] // A call would add a tenth to each run.
    fn find_room(&self, class: usize, size_bytes: usize) -> Option<u32> {
        if class == size_class::LARGE {
            return self.take_large(size_bytes);
        }
        while !self.next_run(class) {
            self.take_block(class)?;
        }
        self.bump(class)
    }

    #[cold]
    #[inline(never)]
    fn wait_for_room(&self, class: usize, size_bytes: usize) -> Option<u32> {
        if size_bytes > self.space.size_bytes as usize {
            return None;
        }
        if self.is_real_time() {
            self.heap.real_time_waits.fetch_add(1, Relaxed);
        }
        let last_resorts = [want::COUNTS | want::CYCLES | want::LAST_RESORT; LAST_RESORTS];
        for (attempt, wanted) in [want::COUNTS, want::COUNTS | want::CYCLES].into_iter().chain(last_resorts).enumerate()
        {
            self.await_collection(wanted, !self.is_urgent());
            if let Some(address) = self.find_room(class, size_bytes) {
                return Some(address);
            }
            // Some garbage takes two collections to find. After those, the heap is full unless the last one made room.
            if attempt > 2 && self.heap.room_bytes.load(Relaxed) < size_bytes + self.heap.max_bytes() / 64 {
                break;
            }
        }
        None
    }

    /// Moves on to the next free cells in the present block, if it has any.
    #[inline]
    fn next_run(&self, class: usize) -> bool {
        let (run, current) = (&self.runs[class], self.current[class].get());
        let (mut start, mut limit) = (run.cursor.get(), current.end);
        if !current.is_empty {
            start = self.space.next_free(start, current.end, CELL_BYTES[class].into());
            limit = self.space.next_live(start, current.end);
        }
        run.cursor.set(start);
        run.limit.set(limit);
        if start == limit {
            return false;
        }
        if !current.is_zero {
            zero(start, limit - start);
        }
        true
    }

    #[inline(never)]
    fn take_block(&self, class: usize) -> Option<()> {
        let (pool, limit_bytes) = (&self.heap.pool, self.limit_bytes());
        let cell_bytes = u32::from(CELL_BYTES[class]);
        let listed = pool.take_listed(class, limit_bytes);
        let ready = if listed.is_none() && self.is_urgent() { self.heap.take_ready_block() } else { None };
        let address = listed.or(ready).or_else(|| pool.take_free(1, limit_bytes))?;
        let (block, end) = (self.space.block(address), address + BLOCK_BYTES / cell_bytes * cell_bytes);
        block.cell_bytes.store(cell_bytes, Relaxed);
        block.large.store(0, Relaxed);
        block.size_class.store(class as u8, Relaxed);
        let is_zero = ready.is_some() || !block.is_resident.load(Relaxed);
        block.is_resident.store(true, Relaxed);
        self.current[class].set(Current { end, is_empty: listed.is_none(), is_zero });
        self.runs[class].cursor.set(address);
        self.adopt(address, end, BLOCK_BYTES - block.live_bytes.load(Relaxed));
        Some(())
    }

    #[inline(never)]
    fn take_large(&self, size_bytes: usize) -> Option<u32> {
        let count = u32::try_from(size_bytes).ok()?.div_ceil(BLOCK_BYTES);
        let address = self.heap.pool.take_free(count, self.limit_bytes())?;
        let end = address + size_bytes as u32;
        for start in (address..end).step_by(BLOCK_BYTES as usize) {
            let block = self.space.block(start);
            block.large.store(address, Relaxed);
            if block.is_resident.load(Relaxed) {
                zero(start, (end - start).next_multiple_of(8).min(BLOCK_BYTES));
            }
            block.is_resident.store(true, Relaxed);
        }
        self.space.block(address).cell_bytes.store(count * BLOCK_BYTES, Relaxed);
        self.adopt(address, end, count * BLOCK_BYTES);
        Some(address)
    }

    /// Adds a block to those that hold this thread's young objects.
    fn adopt(&self, address: u32, end: u32, free_bytes: u32) {
        let block = self.space.block(address);
        block.filled.store(end, Relaxed);
        block.state.store(state::TAKEN, Relaxed);
        self.local().blocks.push(&self.space, address);
        self.spend(free_bytes as usize);
    }

    /// Stops allocating from the present blocks, and notes how far they are filled.
    pub(crate) fn retire_runs(&self) {
        for (run, current) in self.runs.iter().zip(&self.current) {
            if current.get().end != 0 {
                self.space.block(current.take().end - 1).filled.store(run.cursor.take(), Relaxed);
                run.limit.set(0);
            }
        }
    }
}
