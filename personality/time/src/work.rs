//! Work that belongs to no program's thread.

use alloc::collections::VecDeque;

use sync::prelude::*;
use sys::{Server, realtime};

use super::{Alarm, Deadline, Listener};

static QUEUE: Mutex<VecDeque<&'static Work>> = Mutex::new(VecDeque::new());
static WORKER: Late<&'static Waiter> = Late::new();

pub(super) fn init() -> Result {
    let worker = Server::spawn(realtime::SYSTEM_PRIORITY, |_| {
        loop {
            let ticket = Waiter::prepare_to_sleep();
            for work in core::iter::from_fn(|| QUEUE.lock().pop_front()) {
                work.is_queued.set(false);
                (work.run)();
                sync::run_deferred();
            }
            _ = ticket.sleep(Sleep::Killable);
        }
    })?;
    WORKER.init(worker.waiter);
    Ok(())
}

/// A function that one thread runs when it is asked to, above ordinary threads and below real-time ones.
pub struct Work {
    run: fn(),
    is_queued: Atomic<bool>,
}

impl Work {
    pub const fn new(run: fn()) -> Self {
        Self { run, is_queued: Atomic::zero() }
    }

    /// Has it run at least once from now on.
    pub fn schedule(&'static self) {
        if !self.is_queued.replace(true) {
            QUEUE.lock().push_back(self);
            WORKER.wake();
        }
    }
}

/// A wait queue that a driver's notification wakes, which happens above all real-time threads.
#[derive(Default)]
pub struct DriverQueue {
    pub queue: WaitQueue,
    alarm: Alarm,
}

impl DriverQueue {
    /// So many are woken on the spot. A crowd is woken at the priority of its highest member.
    const FEW: usize = 8;

    #[inline]
    pub fn wake(self: &Arc<Self>) {
        match self.queue.subscriber_count() {
            ..=Self::FEW => self.queue.wake(Events::IN),
            _ => self.alarm.set(Arc::<Self>::downgrade(self), Deadline::after(0), self.queue.top_priority()),
        }
    }
}

impl Listener for DriverQueue {
    fn expired(self: Arc<Self>) {
        self.queue.wake(Events::IN);
    }
}
