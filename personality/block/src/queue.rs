//! The disks of the block driver.

use core::sync::atomic::Ordering::Relaxed;

use quoll_protocol::block;
use requests::{Completion, Queue, Request};

use crate::prelude::*;
use crate::{Driver, Listener, Progress, add_disk};

/// 256 KiB in pages.
const MAX_PIECES: usize = 64;

struct Queued {
    queue: &'static Queue,
    index: usize,
    max_pieces: usize,
    is_out_of_room: fn(u8) -> bool,
}

impl Completion for Progress {
    fn complete(self: Arc<Self>, result: u32) {
        self.end(result == block::DONE);
    }
}

impl Driver for Queued {
    fn max_pieces(&self) -> usize {
        self.max_pieces
    }

    fn submit(&self, operation: Operation, sector: u64, pieces: &[Bytes], progress: Arc<Progress>) {
        let (operation, outgoing, incoming): (u32, &[Bytes], &[Bytes]) = match operation {
            Operation::Read => (block::READ, &[], pieces),
            Operation::Write => (block::WRITE, pieces, &[]),
            Operation::Flush => (block::FLUSH, &[], &[]),
        };
        let request = Request { device: self.index, operation, position: sector, outgoing, incoming };
        self.queue.submit(request, progress.clone()).unwrap_or_else(|_| progress.end(false));
    }

    fn is_out_of_room(&self) -> bool {
        (self.is_out_of_room)(self.index as u8)
    }
}

/// Adds them, and returns each with its index. `is_out_of_room` is given that index once a write has failed.
pub fn add_drivers_disks(
    queue: &'static Queue,
    listener: Listener,
    is_out_of_room: fn(u8) -> bool,
) -> Vec<(usize, Arc<Device>)> {
    let add = |(index, description): (usize, &quoll_protocol::requests::Device)| {
        let max_pieces = (description.max_segments.load(Relaxed) as usize).clamp(2, MAX_PIECES);
        let size_bytes = description.size.load(Relaxed).min(i64::MAX as u64 / SECTOR_BYTES) * SECTOR_BYTES;
        let is_read_only = description.flags.load(Relaxed) & block::READ_ONLY != 0;
        let driver = Box::new(Queued { queue, index, max_pieces, is_out_of_room });
        (index, add_disk(index as u8, driver, size_bytes, is_read_only, listener))
    };
    queue.devices().map(add).collect()
}
