//! The thread that writes changes back when nobody asks.

use abi::time::SECOND_NS;
use sys::{DIRTY_PAGES, Server, realtime};
use time::{Alarm, Deadline, Listener, Timeout};

use super::stored;
use crate::prelude::*;

/// How long a change waits. That leaves a second for it to reach the device within five.
const DELAY_NS: u64 = 4 * SECOND_NS;
/// How long each disk's commit may wait on top of that.
const PAUSE_NS: u64 = SECOND_NS / 20;

struct Flusher {
    waiter: &'static Waiter,
    alarm: Alarm,
}

static FLUSHER: OnceBox<Arc<Flusher>> = OnceBox::new();
static IS_SCHEDULED: Atomic<bool> = Atomic::zero();
static IS_DUE: Atomic<bool> = Atomic::zero();
/// Whether it has been told that many pages are dirty. It stays set while their device refuses them.
static IS_HURRIED: Atomic<bool> = Atomic::zero();

/// Call it once, before a device is used.
pub fn start() {
    let server = Server::spawn(realtime::ORDINARY_PRIORITY, |_| run()).expect("there is memory at start-up");
    FLUSHER.get_or_init(|| Box::new(Arc::new(Flusher { waiter: server.waiter, alarm: Alarm::default() })));
}

/// Has all that has been changed so far made to last soon.
pub fn schedule() {
    if let Some(flusher) = FLUSHER.get().filter(|_| !IS_SCHEDULED.get() && !IS_SCHEDULED.replace(true)) {
        flusher.alarm.set(Arc::<Flusher>::downgrade(flusher), Deadline::after(DELAY_NS), 0);
    }
}

/// Has it write pages back until few are dirty.
pub fn hurry() {
    FLUSHER.get().filter(|_| !IS_HURRIED.get() && !IS_HURRIED.replace(true)).inspect(|flusher| flusher.waiter.wake());
}

impl Listener for Flusher {
    fn expired(self: Arc<Self>) {
        IS_DUE.set(true);
        self.waiter.wake();
    }
}

fn pause() {
    let deadline = Deadline::after(PAUSE_NS);
    let _timeout = Timeout::new(&deadline, 0);
    _ = Waiter::sleep_until(Sleep::Uninterruptible, || deadline.has_passed());
}

fn run() {
    /// So that it soon sees when a commit is due.
    const STEP_PAGES: u64 = 1024;
    let mut is_refused = false;
    loop {
        _ = Waiter::sleep_until(Sleep::Uninterruptible, || IS_DUE.get() || IS_HURRIED.get() && !is_refused);
        if IS_DUE.take() {
            IS_SCHEDULED.set(false);
            is_refused = false;
            for superblock in stored() {
                let written = superblock.write_back();
                let is_full = superblock
                    .system
                    .commit_unasked(pause)
                    .and(written)
                    .is_err_and(|error| error.errno() == errno::ENOSPC);
                if is_full || !superblock.dirty.lock().is_empty() {
                    schedule();
                }
            }
        }
        let is_enough = || IS_DUE.get() || DIRTY_PAGES.get() <= mm::background_pages() * 7 / 8;
        while !is_enough() && !is_refused {
            is_refused =
                stored().filter(|superblock| superblock.write_back_until(STEP_PAGES, is_enough).is_err()).count() > 0;
            // Pages that others are writing, or that a closed file system has given up, are not for it to write.
            is_refused |= stored().all(|superblock| superblock.dirty.lock().is_empty());
            sync::run_deferred();
        }
        IS_HURRIED.set(is_refused);
        if is_refused {
            schedule();
        }
        sync::run_deferred();
    }
}
