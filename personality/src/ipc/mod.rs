//! System V's shared memory, semaphores and message queues, and POSIX's message queues.

pub mod memory;
pub mod messages;
mod object;
pub mod posix_queue;
pub mod semaphores;
mod table;
pub mod undo;

pub use object::{Kind, Object, Permissions};
pub use table::Table;

use crate::prelude::*;
use crate::{error, kernel, time};

pub const IPC_NOWAIT: u32 = 0o4000;

fn now_s() -> u64 {
    time::realtime_ns() / time::SECOND_NS
}

/// The text of a message, whose length the caller has bounded.
fn read_text(thread: &Thread, from: UserAddr, bytes: usize) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    text.try_reserve_exact(bytes).map_err(|_| error::NO_MEMORY)?;
    kernel::ensure_heap_room()?;
    text.resize(bytes, 0);
    thread.space().read_bytes(from, &mut text).map(|()| text)
}

/// Two ids that share a word of a status.
fn id_pair(first: Pid, second: Pid) -> u64 {
    zerocopy::transmute!([first, second])
}
