//! The stacks of the personality's threads. Each has unmapped addresses below it, and its IPC buffer at its top.

use quoll_sel4::Cap;
use quoll_sel4::kind;

use super::{Frame, LARGE_PAGE_BYTES, MAX_THREADS, Mapping, STACK_WINDOW, VSpace, vspace};
use crate::Access;
use crate::prelude::*;

const PAGES: u64 = 5;
pub const BYTES: u64 = PAGES * PAGE_BYTES;
const SPAN_BYTES: u64 = 64 << 10;
pub const WINDOW_BYTES: u64 = MAX_THREADS as u64 * SPAN_BYTES;
const IPC_BUFFER_BYTES: u64 = 1024;

/// From the top down. Each mapping is dropped before its frame.
pub struct Stack(Vec<(Mapping, Frame)>);

fn end_of(index: u32) -> u64 {
    STACK_WINDOW + (u64::from(index) + 1) * SPAN_BYTES
}

/// Where the stack of the thread with this index begins, and its IPC buffer.
pub fn top(index: u32) -> u64 {
    end_of(index) - IPC_BUFFER_BYTES
}

/// Makes the page table for one more thread, unless it shares that of the one before.
pub fn add_table(index: u32) -> Result {
    let start = end_of(index) - SPAN_BYTES;
    if start.is_multiple_of(LARGE_PAGE_BYTES) { vspace::add_window_table(start) } else { Ok(()) }
}

impl Stack {
    pub fn new(index: u32) -> Result<Self> {
        let page = |number: u64| {
            let frame = Frame::dirty()?;
            Ok((VSpace::own().map(&frame, end_of(index) - number * PAGE_BYTES, Access::READ_WRITE)?, frame))
        };
        (1..=PAGES).map(page).collect::<Result<_>>().map(Self)
    }

    pub fn top_frame(&self) -> Cap<kind::Frame> {
        self.0[0].1.0.cap()
    }
}
