//! Clocks, and the things that wait for them.

mod alarm;
mod periodic;

pub use alarm::{Alarm, Listener, expire, watch};
pub use periodic::{Periodic, Setting};
use quoll_pd::Message;
use quoll_protocol::gate::{self, TimePage, ticks_to_ns};
use quoll_protocol::timer;
use quoll_sel4::counter;

use crate::call::WaitQueue;
use crate::kernel::Late;
use crate::memory::Pages;
use crate::prelude::*;
use crate::{random, timer_channel};

pub const SECOND_NS: u64 = 1_000_000_000;
/// The unit of `clock_t`.
pub const TICK_NS: u64 = SECOND_NS / 100;
/// No time is later, so that any two can be added.
pub const MAX_NS: u64 = i64::MAX as u64;

static TICK_NS_Q32: Global<Cell<u64>> = Global::new(Cell::new(0));
static REALTIME_OFFSET_NS: Global<Cell<u64>> = Global::new(Cell::new(0));
static PAGE: Late<Rc<Pages>> = Late::new();
/// Woken when the real-time clock is set.
pub static DATE_CHANGES: Global<WaitQueue> = Global::new(WaitQueue::new());

pub fn init() {
    TICK_NS_Q32.set(gate::tick_ns_q32(counter::frequency_hz()));
    PAGE.init(Rc::new(Pages::zeroed(PAGE_BYTES)));
    let boot_date_s = timer_channel.channel().call(Message::new(timer::BOOT_DATE, [])).words[0];
    random::stir([boot_date_s, counter::now()].as_bytes());
    publish(boot_date_s * SECOND_NS);
}

fn publish(realtime_offset_ns: u64) {
    const { assert!(core::mem::offset_of!(TimePage, realtime_offset_ns) == 8) };
    REALTIME_OFFSET_NS.set(realtime_offset_ns);
    let frame = PAGE.frame(0).expect("there is memory at start-up");
    frame.bytes().write([TICK_NS_Q32.get(), realtime_offset_ns].as_bytes());
}

/// What the vDSO reads.
pub fn page() -> &'static Rc<Pages> {
    &PAGE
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
    alarm::requeue_all();
    DATE_CHANGES.wake_all();
}

/// Tells the gate whether a real-time thread can call at once.
pub fn publish_raised(raised: bool) {
    let frame = PAGE.frame(0).expect("the time page has its frame");
    frame.bytes().skip(core::mem::offset_of!(TimePage, raised)).write(&[raised.into()]);
}

#[derive(Clone, Default)]
pub enum Clock {
    #[default]
    Monotonic,
    Realtime,
    Process(Weak<Process>),
    Thread(Weak<Thread>),
}

impl Clock {
    pub fn now_ns(&self) -> u64 {
        match self {
            Self::Monotonic => monotonic_ns(),
            Self::Realtime => realtime_ns(),
            Self::Process(process) => process.upgrade().map_or(0, |process| process.cpu_ns()),
            Self::Thread(thread) => thread.upgrade().map_or(0, |thread| thread.cpu_ns()),
        }
    }

    pub fn is_cpu(&self) -> bool {
        matches!(self, Self::Process(_) | Self::Thread(_))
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
    clock: Clock,
    at_ns: u64,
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

/// Linux's `timespec` when `PARTS` is a second in nanoseconds, and its `timeval` when it is one in microseconds.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
pub struct Time<const PARTS: u64> {
    pub seconds: i64,
    pub parts: i64,
}

pub type Timespec = Time<SECOND_NS>;
pub type Timeval = Time<1_000_000>;

impl<const PARTS: u64> Time<PARTS> {
    pub fn from_ns(ns: u64) -> Self {
        Self { seconds: (ns / SECOND_NS) as i64, parts: (ns % SECOND_NS / (SECOND_NS / PARTS)) as i64 }
    }

    pub fn to_ns(self) -> Result<u64> {
        ensure!(self.seconds >= 0 && (self.parts as u64) < PARTS, EINVAL, "the time is out of range");
        let whole_ns = (self.seconds as u64).saturating_mul(SECOND_NS);
        Ok(whole_ns.saturating_add(self.parts as u64 * (SECOND_NS / PARTS)).min(MAX_NS))
    }
}
