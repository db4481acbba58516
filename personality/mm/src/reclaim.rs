//! Freeing memory: first what can be spared, and then a victim's.

use crate::prelude::*;

/// Frees something if it can, and returns whether that may have helped. It is called again for as long as more is needed.
///
/// Its caller may be in the middle of using a program's memory, and hold any lock that comes before an address space's.
pub type Shrinker = fn() -> bool;

static SHRINKERS: Mutex<Vec<Shrinker>> = Mutex::new(Vec::new());
static KILLER: OnceBox<fn() -> Result> = OnceBox::new();

/// Those that are added first are tried first.
pub fn add_shrinker(shrinker: Shrinker) {
    SHRINKERS.lock().push(shrinker);
}

/// `killer` ends a process and waits for its memory. It fails if there is none to end, or if the caller's is ending.
pub fn set_killer(killer: fn() -> Result) {
    KILLER.get_or_init(|| Box::new(killer));
}

/// Returns whether it may have helped.
pub fn shrink() -> bool {
    (0..).map_while(|index| SHRINKERS.lock().get(index).copied()).any(|shrinker| shrinker())
}

/// Tries `attempt` until it does not fail for want of memory, and frees some between the tries.
#[inline(always)]
pub fn with_room<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    loop {
        match attempt() {
            Err(error) if error.is_out_of_memory() => make_room()?,
            result => return result,
        }
    }
}

/// For a thread that has found no memory, and holds no lock of an address space's or the page cache's.
#[cold]
pub fn make_room() -> Result {
    if !sys::is_over_limit() && shrink() {
        Ok(())
    } else {
        KILLER.get().map_or(Err(abi::error::NO_MEMORY), |killer| killer())
    }
}
