//! The heap as a whole: its size, its reserves and its figures.

use alloc::boxed::Box;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU32, AtomicUsize};

use quoll_os::Mutex;

use crate::control::Control;
use crate::handshake::Handshakes;
use crate::pool::Pool;
use crate::references::References;
use crate::space::{BLOCK_BYTES, Space};

/// References have 32 bits, and the classes need room below 4 GiB too.
const MAX_SPACE_BYTES: usize = 3 << 30;
/// Enough for a block of each size class that an error and its stack trace may need.
const ERROR_RESERVE_BYTES: usize = 512 << 10;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// What ordinary threads may fill.
    pub max_bytes: usize,
    /// What real-time threads may fill beyond that. It takes memory only if they do.
    pub real_time_reserve_bytes: usize,
    /// The least and the most that is allocated between two collections, while the heap has room.
    pub min_young_bytes: usize,
    pub max_young_bytes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_bytes: 256 << 20,
            real_time_reserve_bytes: 16 << 20,
            min_young_bytes: 2 << 20,
            max_young_bytes: 16 << 20,
        }
    }
}

/// Figures as of the end of the last collection.
#[derive(Clone, Copy, Debug, Default)]
pub struct Statistics {
    pub collections: u64,
    /// Those that also looked for cycles and cleared references.
    pub cycle_collections: u64,
    /// Objects that have survived their first collection, and those of them that have been freed since.
    pub promoted_objects: u64,
    pub freed_objects: u64,
    /// Objects that trial deletion has visited.
    pub traced_objects: u64,
    /// The size of the cells of all counted objects.
    pub live_bytes: usize,
    /// How often a real-time thread has found its reserve empty, and has had to wait.
    pub real_time_waits: u32,
}

pub struct Heap {
    pub(crate) options: Options,
    pub(crate) space: Space,
    pub(crate) pool: Pool,
    pub(crate) handshakes: Handshakes,
    pub(crate) control: Control,
    pub(crate) references: References,
    pub(crate) statistics: Mutex<Statistics>,
    /// What was left for ordinary threads when the last collection had swept.
    pub(crate) room_bytes: AtomicUsize,
    pub(crate) real_time_waits: AtomicU32,
}

impl Heap {
    /// Fails if there is no such room below 4 GiB. The collector's thread starts when it is first needed.
    pub fn new(mut options: Options) -> Option<&'static Self> {
        options.max_bytes = options.max_bytes.checked_next_multiple_of(BLOCK_BYTES as usize)?;
        let size_bytes = options.max_bytes.checked_add(options.real_time_reserve_bytes)?;
        let size_bytes = (size_bytes <= MAX_SPACE_BYTES).then(|| size_bytes + 2 * ERROR_RESERVE_BYTES)?;
        let space = Space::new(size_bytes.next_multiple_of(BLOCK_BYTES as usize) as u32)?;
        Some(Box::leak(Box::new(Self {
            options,
            space,
            pool: Pool::new(space)?,
            handshakes: Handshakes::new(),
            control: Control::new(options.min_young_bytes.min(options.max_bytes / 4)),
            references: References::default(),
            statistics: Mutex::default(),
            room_bytes: AtomicUsize::new(options.max_bytes),
            real_time_waits: AtomicU32::new(0),
        })))
    }

    pub fn max_bytes(&self) -> usize {
        self.options.max_bytes
    }

    /// What the heap has grown to, with the room that it will fill before the next collection.
    pub fn total_bytes(&self) -> usize {
        (self.pool.used_bytes() + self.control.unspent_bytes()).min(self.max_bytes())
    }

    pub fn free_bytes(&self) -> usize {
        self.total_bytes().saturating_sub(self.statistics().live_bytes + self.control.spent_bytes())
    }

    pub fn statistics(&self) -> Statistics {
        Statistics { real_time_waits: self.real_time_waits.load(Relaxed), ..*self.statistics.lock() }
    }

    pub fn has_real_time_threads(&self) -> bool {
        self.control.has_real_time_threads()
    }

    /// How far a thread may fill the heap.
    pub(crate) fn limit_bytes(&self, is_real_time: bool, builds_error: bool) -> usize {
        let real_time_bytes = if is_real_time { self.options.real_time_reserve_bytes + ERROR_RESERVE_BYTES } else { 0 };
        self.max_bytes() + real_time_bytes + if builds_error { ERROR_RESERVE_BYTES } else { 0 }
    }
}
