//! Timers by priority. Each real-time priority that is in use has a queue of deadlines, and a thread just above that
//! priority which serves it. So no number of timers delays a thread that is higher than their owners.

use alloc::collections::BTreeMap;
use core::ops::Bound;

use sync::CEILING;
use sync::prelude::*;
use sys::realtime::{self, LEVELS};
use sys::{Server, TimerLine};

use super::{Clock, Deadline, Listener, monotonic_ns};

/// The level of what must run however busy real-time threads are. It is never throttled.
pub const ABOVE_ALL: u8 = LEVELS as u8;
const NEVER: u64 = u64::MAX;

pub(super) enum Target {
    Waiter(&'static Waiter),
    Listener(Weak<dyn Listener>),
}

pub(super) struct Entry {
    level: &'static Level,
    deadline: Deadline,
    target: Target,
    /// Its key in the queue, which changes only under that lock. The time is `NEVER` once it has been cancelled.
    due_ns: Atomic<u64>,
    serial: Atomic<u64>,
}

#[derive(Default)]
struct Queue {
    /// By the monotonic time at which to look, and then in the order in which they were set.
    entries: BTreeMap<(u64, u64), Arc<Entry>>,
    last_serial: u64,
    /// What the driver has been told, until it has answered.
    programmed_ns: Option<u64>,
}

struct Level {
    queue: Mutex<Queue>,
    line: TimerLine,
    is_above_all: bool,
    server: &'static Server,
}

static ALL: [OnceBox<Level>; LEVELS + 1] = [const { OnceBox::new() }; _];

fn kernel_priority(level: u8) -> u8 {
    match level {
        0 => realtime::SYSTEM_PRIORITY,
        ABOVE_ALL => CEILING,
        _ => realtime::kernel_priority(level, realtime::Rank::Waking) + 1,
    }
}

/// Makes ready for timers of that real-time priority.
pub fn add_level(level: u8) -> Result {
    static ADDING: Mutex<()> = Mutex::new(());
    let slot = &ALL[usize::from(level)];
    let Some(_adding) = slot.get().is_none().then(|| ADDING.lock()).filter(|_| slot.get().is_none()) else {
        return Ok(());
    };
    let line = TimerLine::new()?;
    let server = Server::spawn(kernel_priority(level), move |_| {
        loop {
            Server::receive();
            slot.get().inspect(|own| own.expire(level));
        }
    })?;
    line.connect(level.into(), server);
    server.waiter.set_realtime_priority(level);
    slot.get_or_init(|| Box::new(Level { queue: Mutex::default(), line, is_above_all: level == ABOVE_ALL, server }));
    // Throttling may have begun or ended meanwhile.
    server.waiter.set_priority(|| kernel_priority(level));
    Ok(())
}

fn realtime_levels() -> impl Iterator<Item = (u8, &'static Level)> {
    (1..ABOVE_ALL).rev().filter_map(|level| Some((level, ALL[usize::from(level)].get()?)))
}

/// Moves the levels' threads after [`realtime::set_throttled`].
pub fn apply_throttling() {
    realtime_levels().for_each(|(number, level)| level.server.waiter.set_priority(|| kernel_priority(number)));
}

/// The time that real-time threads' timers have taken since this was last asked, with all of the driver's.
pub fn take_realtime_us() -> u64 {
    realtime_levels().map(|(_, level)| level.server.take_consumed_us()).sum::<u64>() + sys::take_timer_driver_us()
}

/// Follows a change of the date.
pub(super) fn requeue_dates() {
    for level in ALL.iter().filter_map(OnceBox::get) {
        let (mut after, last_serial) = (Bound::Unbounded, level.queue.lock().last_serial);
        loop {
            let mut queue = level.queue.lock();
            let Some((&key, entry)) = queue.entries.range((after, Bound::Unbounded)).next() else { break };
            after = Bound::Excluded(key);
            if matches!(entry.deadline.clock, Clock::Realtime) && key.1 <= last_serial {
                let entry = entry.clone();
                queue.entries.remove(&key);
                level.insert(&mut queue, entry.next_look_ns(), entry);
            }
        }
    }
}

impl Entry {
    pub fn start(target: Target, deadline: Deadline, priority: u8) -> Arc<Self> {
        let level = ALL[usize::from(priority)].get().or(ALL[0].get()).expect("start-up has made the first level");
        let entry = Arc::new(Self { level, deadline, target, due_ns: Atomic::zero(), serial: Atomic::zero() });
        entry.enqueue();
        entry
    }

    fn next_look_ns(&self) -> u64 {
        match &self.deadline.clock {
            Clock::Monotonic => self.deadline.at_ns,
            Clock::Realtime => self.deadline.left_ns() + monotonic_ns(),
            // It is never faster than the monotonic clock, so it is looked at when it could first be due.
            clock @ Clock::Cpu(..) => self.deadline.left_ns().max(clock.least_period_ns()) + monotonic_ns(),
        }
    }

    fn enqueue(self: &Arc<Self>) {
        // Reading a CPU clock takes locks of its own. The date is read under this one, so that no change is missed.
        let cpu_look_ns = self.deadline.clock.is_cpu().then(|| self.next_look_ns());
        let mut queue = self.level.queue.lock();
        if self.due_ns.get() != NEVER {
            self.level.insert(&mut queue, cpu_look_ns.unwrap_or_else(|| self.next_look_ns()), self.clone());
        }
    }

    pub fn cancel(&self) {
        let mut queue = self.level.queue.lock();
        queue.entries.remove(&(self.due_ns.replace(NEVER), self.serial.get()));
    }
}

impl Level {
    fn insert(&self, queue: &mut Queue, due_ns: u64, entry: Arc<Entry>) {
        queue.last_serial += 1;
        entry.due_ns.set(due_ns);
        entry.serial.set(queue.last_serial);
        queue.entries.insert((due_ns, queue.last_serial), entry);
        // Elsewhere a deadline that has been put off is left with the driver. Here it would delay every thread when it came.
        if self.is_above_all && queue.entries.len() == 1 {
            queue.programmed_ns = None;
        }
        self.program(queue, due_ns);
    }

    fn program(&self, queue: &mut Queue, due_ns: u64) {
        if queue.programmed_ns.is_none_or(|programmed_ns| due_ns < programmed_ns) {
            queue.programmed_ns = Some(due_ns);
            self.line.set(due_ns);
        }
    }

    /// The next entry that is due, and whether another is. The last time, it tells the driver of the rest.
    fn take_due(&self) -> Option<(Arc<Entry>, bool)> {
        let (mut queue, now_ns) = (self.queue.lock(), monotonic_ns());
        let entry = queue.entries.first_entry().filter(|first| first.key().0 <= now_ns).map(|first| first.remove());
        let next_ns = queue.entries.first_key_value().map(|(&(due_ns, _), _)| due_ns);
        let has_more = next_ns.is_some_and(|next_ns| next_ns <= now_ns);
        if !has_more {
            // The kick may come from a driver that has been restarted, and has forgotten the deadline.
            queue.programmed_ns = None;
            next_ns.inspect(|&next_ns| self.program(&mut queue, next_ns));
        }
        Some((entry?, has_more))
    }

    fn expire(&self, level: u8) {
        while let Some((entry, has_more)) = self.take_due() {
            // It shares its priority with the threads of the level above, and the kernel runs the latest to be woken first.
            if level > 0 && realtime::is_in_use(level + 1) {
                quoll_sel4::yield_now();
            }
            match &entry.target {
                _ if !matches!(entry.deadline.clock, Clock::Monotonic) && !entry.deadline.has_passed() => {
                    entry.enqueue()
                }
                Target::Waiter(waiter) => waiter.wake(),
                Target::Listener(listener) => listener.upgrade().into_iter().for_each(Listener::expired),
            }
            drop(entry);
            sync::run_deferred();
            if !has_more {
                return;
            }
        }
    }
}
