//! The view: a value for every slot, and the roots, taken without stopping the threads (Levanoni and Petrank).
//!
//! The values are not those of one moment. But whatever moves while they are taken is snooped, so an object that the
//! view does not reach is garbage.

use core::mem::take;
use core::sync::atomic::Ordering::Relaxed;

use hashbrown::HashMap;

use super::{Collector, mark};
use crate::Ref;
use crate::barrier::Entry;
use crate::handshake::Step;
use crate::object::{LENGTH_OFFSET, flag, word};
use crate::pool::state;
use crate::shape::{ELEMENTS_OFFSET, Kind};
use crate::space::BLOCK_BYTES;
use crate::stack::Stack;

/// Entries that were logged after the view, and have been handed over early. They hold the view's values of their
/// slots.
#[derive(Default)]
pub struct NextLog {
    indexed: Stack<Entry>,
    index: HashMap<u32, u32>,
}

impl Collector {
    /// Finds the roots and the young blocks, and returns the slots that have changed since the last view.
    pub(super) fn take_view(&mut self) -> Stack<Entry> {
        let (heap, space) = (self.heap, self.space);
        let mut log = take(&mut self.next_log).indexed;
        heap.handshake(Step::StartSnooping);
        heap.handshake(Step::HandOverLog);
        log.append(&mut heap.handshakes.inbox.lock().log);
        log.for_each(|entry| {
            if entry.slot > Entry::UNPIN {
                space.slot(entry.slot).make_clean();
            }
        });
        heap.handshake(Step::ReportRoots);
        // A thread that had stopped snooping may have read an old value, which one that had not then overwrote
        // unlogged. It must log what it read before the collector reads the slot.
        heap.handshake(Step::HandOverLog);

        let mut inbox = heap.handshakes.inbox.lock();
        let (candidates, mut blocks) = (take(&mut inbox.roots), take(&mut inbox.blocks[usize::from(self.epoch)]));
        self.roots.append(&mut inbox.snooped);
        drop(inbox);
        while let Some(address) = blocks.pop(&space) {
            space.block(address).state.store(state::UNLISTED, Relaxed);
            self.mark_block(address, mark::YOUNG | mark::TO_SWEEP);
            self.to_sweep.push(address);
        }
        candidates.for_each(|candidate| {
            let root = self.object_around(candidate.address);
            if let Some(root) = root.filter(|&root| candidate.keeps(root) && !root.has(flag::ROOT)) {
                root.set_flags(root.flags() | flag::ROOT);
                self.roots.push(root);
            }
        });
        log
    }

    /// The counted object, or the young one of this epoch, that `address` points into. Threads may be changing the
    /// description of the block, but only if it holds neither.
    fn object_around(&self, address: u32) -> Option<Ref> {
        let block = self.space.block(address);
        let start = match block.large.load(Relaxed) {
            0 => address - (address % BLOCK_BYTES).checked_rem(block.cell_bytes.load(Relaxed))?,
            start => start,
        };
        let block = self.space.block(start);
        // Each cell that was free has been allocated. One that was freed after the thread had passed it has no class.
        let is_young = || {
            block.marks.load(Relaxed) & mark::YOUNG != 0
                && address < block.filled.load(Relaxed)
                && word(start).load(Relaxed) != 0
        };
        let is_counted = address - start < block.cell_bytes.load(Relaxed) && self.space.is_live(start);
        Ref::at(start).filter(|_| is_counted || is_young())
    }

    /// What a slot holds in the view.
    #[inline(always)] // As a call, it makes a survivor a third dearer.
    pub(super) fn read(&mut self, slot: u32) -> Option<Ref> {
        Ref::at(self.space.slot(slot).read_if_clean().unwrap_or_else(|| self.read_from_log(slot)))
    }

    #[cold]
    #[inline(never)]
    fn read_from_log(&mut self, slot: u32) -> u32 {
        let mut has_asked = false;
        loop {
            let mut entries = take(&mut self.heap.handshakes.inbox.lock().log);
            entries.for_each(|entry| _ = self.next_log.index.insert(entry.slot, entry.old));
            self.next_log.indexed.append(&mut entries);
            if let Some(&old) = self.next_log.index.get(&slot) {
                return old;
            }
            assert!(!has_asked, "a dirty slot is in no log");
            self.heap.handshake(Step::HandOverLog);
            has_asked = true;
        }
    }
}

/// Shows the address of each slot of an object, but not a referent's while that is treated as weak.
#[inline(always)] // This is the collector's inner loop.
pub fn for_each_slot(object: Ref, mut visit: impl FnMut(u32)) {
    let shape = object.shape();
    for offset in shape.references {
        visit(object.raw() + offset);
    }
    if shape.kind != Kind::Plain {
        let (first, count) = match shape.kind {
            Kind::Reference => (shape.referent_offset, u32::from(!object.has(flag::WEAK))),
            _ => (ELEMENTS_OFFSET, word(object.raw() + LENGTH_OFFSET).load(Relaxed)),
        };
        for index in 0..count {
            visit(object.raw() + first + index * 4);
        }
    }
}
