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
    /// How often in a row it has failed and then found no shortage.
    misses: u8,
}

impl Demand {
    /// For a thread that has found no memory, and holds no lock of an address space's or the page cache's.
    ///
    /// There may be no shortage any more, because another has ended it. But if that goes on, the work needs more than is
    /// left, and has given back what it took as it failed. Then the nearest limit counts as reached.
    #[cold]
    pub fn make_room(&mut self) -> Result {
        const MAX_MISSES: u8 = 2;
        let seen = sys::shortage();
        self.misses = if seen.is_some() { 0 } else { self.misses.saturating_add(1) };
        let assumed = (self.misses > MAX_MISSES).then(sys::nearest_shortage);
        if seen.or(assumed).is_none_or(|shortage| shortage == Shortage::Machine) && shrink() {
            return Ok(());
        }
        if assumed.is_some() {
            self.misses = 0;
        }
        KILLER.get().map_or(Err(abi::error::NO_MEMORY), |killer| killer(assumed))
    }
}
