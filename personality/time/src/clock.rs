//! Clocks and deadlines.

use abi::time::{MAX_NS, SECOND_NS};
use quoll_protocol::gate::{self, TimePage, ticks_to_ns};
use quoll_sel4::counter;
use sync::prelude::*;
use sys::Frame;

static TICK_NS_Q32: Atomic<u64> = Atomic::zero();
static REALTIME_OFFSET_NS: Atomic<u64> = Atomic::zero();
static PAGE: Late<Mutex<Frame>> = Late::new();

/// Woken when the real-time clock is set.
pub static DATE_CHANGES: WaitQueue = WaitQueue::new();

pub(super) fn init(boot_date_s: u64) {
    TICK_NS_Q32.set(gate::tick_ns_q32(counter::frequency_hz()));
    PAGE.init(Frame::zeroed().expect("there is memory at start-up").into());
    publish(boot_date_s * SECOND_NS);
}

fn publish(realtime_offset_ns: u64) {
    const { assert!(core::mem::offset_of!(TimePage, realtime_offset_ns) == 8) };
    let page = PAGE.lock();
    REALTIME_OFFSET_NS.set(realtime_offset_ns);
    page.bytes().write([TICK_NS_Q32.get(), realtime_offset_ns].as_bytes());
}

/// What the vDSO reads.
pub fn page() -> Frame {
    PAGE.get()
}

#[inline]
pub fn monotonic_ns() -> u64 {
    monotonic_ns_at(counter::now())
}

#[inline]
pub fn monotonic_ns_at(ticks: u64) -> u64 {
    ticks_to_ns(ticks, TICK_NS_Q32.get())
}

#[inline]
pub fn realtime_ns() -> u64 {
    realtime_ns_at(monotonic_ns())
}

#[inline]
pub fn realtime_ns_at(monotonic_ns: u64) -> u64 {
    monotonic_ns.wrapping_add(REALTIME_OFFSET_NS.get())
}

pub fn set_realtime(ns: u64) {
    publish(ns.wrapping_sub(monotonic_ns()));
    super::level::requeue_dates();
    DATE_CHANGES.wake_all();
}

/// The time that a thread or a process has used.
pub trait CpuClock: Send + Sync {
    fn used_ns(&self, counts: CpuTime) -> u64;

    /// How many threads a reading has to look at.
    fn thread_count(&self) -> usize {
        1
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CpuTime {
    All,
    /// Without the time that the personality has spent on its calls and faults.
    User,
}

#[derive(Clone, Default)]
pub enum Clock {
    #[default]
    Monotonic,
    Realtime,
    Cpu(Weak<dyn CpuClock>, CpuTime),
}

impl Clock {
    #[inline]
    pub fn now_ns(&self) -> u64 {
        match self {
            Self::Monotonic => monotonic_ns(),
            Self::Realtime => realtime_ns(),
            Self::Cpu(owner, counts) => owner.upgrade().map_or(0, |owner| owner.used_ns(*counts)),
        }
    }

    pub fn is_cpu(&self) -> bool {
        matches!(self, Self::Cpu(..))
    }

    /// How long its timers wait between two looks at it. Reading a process's time takes longer with each thread, and is to
    /// take only a small share of the processor.
    pub fn least_period_ns(&self) -> u64 {
        const LEAST_NS: u64 = 1_000_000;
        const FOR_EACH_THREAD_NS: u64 = 100_000;
        let Self::Cpu(owner, _) = self else { return 0 };
        LEAST_NS.max(owner.upgrade().map_or(0, |owner| owner.thread_count() as u64) * FOR_EACH_THREAD_NS)
    }

    pub fn at(self, at_ns: u64) -> Deadline {
        Deadline { clock: self, at_ns }
    }

    /// Setting the date does not move this deadline.
    pub fn after(self, ns: u64) -> Deadline {
        let clock = if self.is_cpu() { self } else { Self::Monotonic };
        Deadline { at_ns: clock.now_ns().saturating_add(ns).min(MAX_NS), clock }
    }
}

#[derive(Clone)]
pub struct Deadline {
    pub(super) clock: Clock,
    pub(super) at_ns: u64,
}

impl Deadline {
    pub fn after(ns: u64) -> Self {
        Clock::Monotonic.after(ns)
    }

    pub fn later_by(&self, ns: u64) -> Self {
        Self { clock: self.clock.clone(), at_ns: self.at_ns.saturating_add(ns).min(MAX_NS) }
    }

    pub fn left_ns(&self) -> u64 {
        self.at_ns.saturating_sub(self.clock.now_ns())
    }

    pub fn has_passed(&self) -> bool {
        self.left_ns() == 0
    }
}
