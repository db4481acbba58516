//! Counts the pages that a range has, by kind.

use core::ops::Range;

use sys::LARGE_PAGE_BYTES;

use super::AddressSpace;
use super::page_table::{Block, block_start};
use crate::prelude::*;

/// In bytes. A page is shared if another process may have it too.
#[derive(Default)]
pub struct Residence {
    /// Of the space's own memory, and of files. In each, the private and then the shared.
    pub anonymous: [u64; 2],
    pub cached: [u64; 2],
    pub large: u64,
}

impl AddressSpace {
    /// The lock is held for one page at a time, and blocks that have none are passed over.
    pub fn residence(&self, Range { start: mut address, end }: Range<u64>) -> Residence {
        let mut all = Residence::default();
        while address < end {
            let tables = &self.map.lock().tables;
            let Some((&start, block)) = tables.blocks.range(block_start(address)..end).next() else { break };
            address = address.max(start);
            if let Block::Large(page) = block {
                all.anonymous[usize::from(page.contents.is_shared())] += LARGE_PAGE_BYTES;
                all.large += LARGE_PAGE_BYTES;
                address = start + LARGE_PAGE_BYTES;
                continue;
            }
            match tables.small(address).map(|page| (page.private_frame(), page.cached())) {
                Some((Some(frame), _)) => all.anonymous[usize::from(frame.is_shared())] += PAGE_BYTES,
                // The cache has one reference, and this space another.
                Some((_, Some(page))) => all.cached[usize::from(Arc::strong_count(page) > 2)] += PAGE_BYTES,
                _ => {}
            }
            address += PAGE_BYTES;
        }
        all
    }
}
