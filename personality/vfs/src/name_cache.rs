//! Keeps the name cache to its share of memory. The names that can be looked up again form a clock.

use alloc::collections::LinkedList;

use crate::Dentry;
use crate::prelude::*;

/// What a name takes of the heap on average, with an inode that is kept on a device.
const NAME_BYTES: u64 = 1200;
/// They may have this part of RAM.
const SHARE: u64 = 8;
/// How many names one call of the shrinker drops.
const BATCH: usize = 64;

/// The oldest first. Those that have been removed stay until the hand comes to them.
static CLOCK: Mutex<LinkedList<Weak<Dentry>>> = Mutex::new(LinkedList::new());

fn cached_bytes() -> u64 {
    CLOCK.lock().len() as u64 * NAME_BYTES
}

pub(crate) fn add(dentry: &Arc<Dentry>) {
    let mut new = LinkedList::from([Arc::downgrade(dentry)]);
    CLOCK.lock().append(&mut new);
}

/// Call it with no lock held, once a name has been added.
pub(crate) fn trim() {
    /// More than one, since some are in use.
    const STEPS: usize = 4;
    for _ in (0..STEPS).take_while(|_| cached_bytes() > sys::ram_bytes() / SHARE) {
        advance();
    }
}

/// Moves the hand past one name, and returns whether that is gone.
fn advance() -> bool {
    let Some(first) = CLOCK.lock().pop_front() else { return false };
    let kept = first.upgrade().filter(|dentry| dentry.was_used.take() || !dentry.evict());
    kept.inspect(add).is_none()
}

/// A [shrinker](mm::reclaim::Shrinker), which drops names that nothing uses.
pub fn shrink() -> bool {
    // In two turns of the hand every name that can be dropped is, but for the directories above them.
    let (steps, _uncharged) = (2 * CLOCK.lock().len(), sys::Uncharged::begin());
    (0..steps).filter(|_| advance()).take(BATCH).count() > 0
}

/// The same, but only while the names take more than the clean pages do.
pub fn shrink_if_large() -> bool {
    cached_bytes() > sys::RECLAIMABLE_PAGES.get() * PAGE_BYTES && shrink()
}
