//! The thread that gives the stack its frames.
//!
//! It runs above ordinary threads. While a real-time thread uses the wire, it and the driver run just below that one. Either
//! way it has only half of each period there, and then goes on below all ordinary threads, so that no flood starves them.

use inet::{Batch, Stack};
use sync::prelude::*;
use sys::Server;
use sys::realtime::{self, Rank};
use time::{Alarm, Clock, Listener};

use crate::rings::Receiver;

const PERIOD_NS: u64 = 2_000_000;
const BUDGET_NS: u64 = PERIOD_NS / 2;
const BATCH_FRAMES: usize = 32;

struct Reader {
    server: &'static Server,
    /// The real-time priority that it follows, or 0.
    urgency: Atomic<u8>,
    is_over_budget: Atomic<bool>,
    period_end: Alarm,
    /// The time that it has had among real-time threads, and that has not been reported.
    realtime_us: Atomic<u64>,
}

static READER: OnceBox<Arc<Reader>> = OnceBox::new();

impl Reader {
    fn usual_priority(&self) -> u8 {
        match self.urgency.get() {
            0 => realtime::SYSTEM_PRIORITY,
            urgency => realtime::BASE_PRIORITY + urgency - 1,
        }
    }

    fn count_time(&self) {
        let used_us = self.server.take_consumed_us();
        self.realtime_us.add(if self.urgency.get() > 0 && !self.is_over_budget.get() { used_us } else { 0 });
    }

    fn change(&self, change: impl FnOnce()) {
        self.count_time();
        change();
        let lowest = realtime::kernel_priority(0, Rank::Newborn);
        self.server.waiter.set_priority(|| if self.is_over_budget.get() { lowest } else { self.usual_priority() });
    }

    fn give_way(self: &Arc<Self>, until_ns: u64) {
        // The alarm is set while it can still be sure to run.
        self.change(|| {
            self.is_over_budget.set(true);
            self.period_end.set(Arc::<Self>::downgrade(self), Clock::Monotonic.at(until_ns), self.urgency.get());
        });
    }

    fn run(self: &Arc<Self>, stack: &'static Stack, mut receiver: Receiver) -> ! {
        let (mut period_end_ns, mut spent_ns) = (0, 0);
        loop {
            let ticket = Waiter::prepare_to_sleep();
            if receiver.take_news_of_room() {
                stack.resume();
                continue;
            }
            if receiver.count() == 0 {
                receiver.ask_for_frames();
                if receiver.count() == 0 {
                    _ = ticket.sleep(Sleep::Killable);
                    continue;
                }
            }
            let (start_ns, mut batch) = (time::monotonic_ns(), Batch::new(stack));
            (0..receiver.count().min(BATCH_FRAMES)).for_each(|_| receiver.take(|frame| batch.receive(frame)));
            drop(batch);
            receiver.refill();
            sync::run_deferred();
            if start_ns >= period_end_ns {
                (period_end_ns, spent_ns) = (start_ns + PERIOD_NS, 0);
            }
            let now_ns = time::monotonic_ns();
            spent_ns += now_ns - start_ns;
            if spent_ns >= BUDGET_NS && !self.is_over_budget.get() {
                period_end_ns = period_end_ns.max(now_ns + PERIOD_NS - BUDGET_NS);
                self.give_way(period_end_ns);
            }
        }
    }
}

impl Listener for Reader {
    fn expired(self: Arc<Self>) {
        self.change(|| self.is_over_budget.set(false));
    }
}

pub fn start(stack: &'static Stack, receiver: Receiver) -> Result {
    let run = move |server: &'static Server| {
        let (urgency, is_over_budget, period_end, realtime_us) = Default::default();
        let reader = Reader { server, urgency, is_over_budget, period_end, realtime_us };
        READER.get_or_init(|| Box::new(Arc::new(reader))).run(stack, receiver)
    };
    Server::spawn(realtime::SYSTEM_PRIORITY, run).map(drop)
}

pub fn wake() {
    READER.get().inspect(|reader| reader.server.waiter.wake());
}

pub fn set_urgency(priority: u8) {
    let Some(reader) = READER.get() else { return };
    // The alarm that ends a pause may be at too low a priority now.
    reader.change(|| {
        reader.urgency.set(priority);
        reader.is_over_budget.set(false);
    });
    sys::lend_priority(&sys::handover().network_driver, reader.usual_priority());
}

/// The time that it has taken among real-time threads since this was last asked. It counts towards their throttling.
pub fn take_realtime_us() -> u64 {
    READER.get().inspect(|reader| reader.count_time()).map_or(0, |reader| reader.realtime_us.take())
}
