//! Freeing memory: first what can be spared, and then a victim's.

use sys::Shortage;

use crate::prelude::*;

/// Frees something if it can, and returns whether that may have helped. It is called again for as long as more is needed.
///
/// Its caller may be in the middle of using a program's memory, and hold any lock that comes before an address space's.
pub type Shrinker = fn() -> bool;

/// Ends a process and waits for its memory. It is given the shortage to relieve if it finds none. It fails if there is no
/// process to end, or if the caller's is ending.
pub type Killer = fn(Option<Shortage>) -> Result;

static SHRINKERS: Mutex<Vec<Shrinker>> = Mutex::new(Vec::new());
static KILLER: OnceBox<Killer> = OnceBox::new();

/// Those that are added first are tried first.
pub fn add_shrinker(shrinker: Shrinker) {
    SHRINKERS.lock().push(shrinker);
}

pub fn set_killer(killer: Killer) {
    KILLER.get_or_init(|| Box::new(killer));
}

/// Returns whether it may have helped.
pub fn shrink() -> bool {
    (0..).map_while(|index| SHRINKERS.lock().get(index).copied()).any(|shrinker| shrinker())
}

/// Tries `attempt` until it does not fail for want of memory, and frees some between the tries.
#[inline(always)]
pub fn with_room<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    let mut demand = Demand::default();
    loop {
        match attempt() {
            Err(error) if error.is_out_of_memory() => demand.make_room()?,
            result => return result,
        }
    }
}

/// One thread's tries at one piece of work.
#[derive(Default)]
pub struct Demand {
    /// How often in a row it has failed with no shortage to relieve.
    misses: u8,
    /// The most that was free for one of its tries.
    most_free_bytes: u64,
}

impl Demand {
    /// For a thread that has found no memory, and holds no lock of an address space's or the page cache's.
    ///
    /// There may be no shortage any more, because another has ended it. But if that goes on, the work needs more than is
    /// left, and has given back what it took as it failed. Then the nearest limit counts as reached.
    #[cold]
    pub fn make_room(&mut self) -> Result {
        const MAX_MISSES: u8 = 2;
        let assumed = (self.misses >= MAX_MISSES).then(sys::nearest_shortage);
        let is_machines = sys::shortage().or(assumed).is_none_or(|shortage| shortage == Shortage::Machine);
        let has_more = is_machines && self.shrink_further();
        self.misses = if sys::shortage().is_some() { 0 } else { self.misses.saturating_add(1) };
        if has_more {
            return Ok(());
        }
        if assumed.is_some() {
            self.misses = 0;
        }
        KILLER.get().map_or(Err(abi::error::NO_MEMORY), |killer| killer(assumed))
    }

    /// Returns whether more is free now than at any earlier try. Each may fill the caches again, so freeing those is not enough.
    fn shrink_further(&mut self) -> bool {
        while shrink() {
            if sys::free_frame_bytes() > self.most_free_bytes {
                self.most_free_bytes = sys::free_frame_bytes();
                return true;
            }
        }
        false
    }
}
