//! What a driver has to know of memory that its device is to use.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use quoll_sel4::kind;

use super::chunks::{Chunk, MAX_CHUNKS};
use super::cutting::PageNumber;
use super::slots::Place;
use super::{AREA_WINDOW, LARGE_PAGE_BYTES, LARGE_WINDOW, SMALL_WINDOW, large_blocks};
use crate::Bytes;
use crate::prelude::*;

/// The number of each chunk's first page in physical memory, or 0 until the kernel has been asked.
static FIRST_PAGES: [AtomicU32; MAX_CHUNKS] = [const { AtomicU32::new(0) }; _];

/// `frame` is at `index` in the chunk.
#[inline]
fn start_of(chunk: Chunk, frame: Place, index: u32) -> u64 {
    let known = &FIRST_PAGES[chunk.0 as usize];
    if known.load(Relaxed) == 0 {
        let address = frame.cap::<kind::Frame>().physical_address().expect("a frame has an address");
        known.store((address / PAGE_BYTES) as u32 - index, Relaxed);
    }
    u64::from(known.load(Relaxed)) * PAGE_BYTES
}

impl Bytes {
    /// That of its first byte, if it is in a frame of RAM or on the heap.
    #[inline]
    pub fn physical_address(self) -> Option<u64> {
        let address = self.address().addr() as u64;
        let page = match address {
            LARGE_WINDOW..SMALL_WINDOW => {
                let chunk = Chunk(((address - LARGE_WINDOW) / LARGE_PAGE_BYTES) as u32);
                return Some(start_of(chunk, chunk.large_frame(), 0) + address % LARGE_PAGE_BYTES);
            }
            _ if AREA_WINDOW.contains(&address) => large_blocks::page_at(address)?,
            _ if (SMALL_WINDOW..AREA_WINDOW.start).contains(&address) => PageNumber::at(address),
            _ => return None,
        };
        Some(
            start_of(page.chunk(), page.object(), page.index())
                + u64::from(page.index()) * PAGE_BYTES
                + address % PAGE_BYTES,
        )
    }
}
