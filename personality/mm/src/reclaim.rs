//! Freeing memory that can be spared, before anyone is killed for it.

use crate::prelude::*;

/// Frees something if it can, and returns whether that may have helped. It is called with no lock held.
pub type Shrinker = fn() -> bool;

static SHRINKERS: Mutex<Vec<Shrinker>> = Mutex::new(Vec::new());

/// Those that are added first are tried first.
pub fn add_shrinker(shrinker: Shrinker) {
    SHRINKERS.lock().push(shrinker);
}

/// Returns whether it may have helped.
pub fn shrink() -> bool {
    (0..).map_while(|index| SHRINKERS.lock().get(index).copied()).any(|shrinker| shrinker())
}
