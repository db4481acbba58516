//! A thread that handles messages, the most urgent first and each at its own priority.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::Duration;

use crate::{Bell, Mutex, Priority, monotonic_ns, thread_id};

/// Why a message was not sent. It holds the message.
#[derive(Debug, PartialEq, Eq)]
pub enum Refused<M> {
    Full(M),
    Closed(M),
}

/// When it is due and its age, its priority, and its slot.
type Delayed = (Reverse<(u64, u64)>, Priority, usize);

/// Messages stay in their slots, and the heaps order the slots' numbers, so that nothing is allocated after the start.
struct Queue<M> {
    slots: Vec<Option<M>>,
    free: Vec<usize>,
    /// By priority, and then by age.
    ready: BinaryHeap<(Priority, Reverse<u64>, usize)>,
    /// By the time at which each becomes ready. Real-time ones are apart, so that no crowd of others comes before them.
    delayed: [BinaryHeap<Delayed>; 2],
    sent: u64,
    is_closed: bool,
    /// The looper's thread, and the priority that it was last given.
    runner: Option<(i32, Priority)>,
    is_waiting: bool,
}

impl<M> Queue<M> {
    /// Makes the due messages of one class ready, and returns when the next one is due.
    fn promote(&mut self, real_time: bool) -> Option<u64> {
        loop {
            let &(Reverse((due_ns, age)), priority, slot) = self.delayed[usize::from(real_time)].peek()?;
            if due_ns > monotonic_ns() {
                return Some(due_ns);
            }
            self.delayed[usize::from(real_time)].pop();
            self.ready.push((priority, Reverse(age), slot));
            // One ordinary message at a time keeps the lock's hold short.
            if !real_time {
                return Some(due_ns);
            }
        }
    }

    /// A process with no right to a priority has no sender with it either, unless it was lent one.
    fn set_runner(&mut self, priority: Priority) {
        if let Some((thread, old)) = &mut self.runner
            && *old != priority
            && priority.give_to(*thread).is_ok()
        {
            *old = priority;
        }
    }

    /// The priority that the looper needs, to be in time for the messages that are not yet due.
    fn delayed_priority(&self) -> Priority {
        self.delayed[1].iter().map(|&(_, priority, _)| priority).max().unwrap_or_default()
    }
}

struct Shared<M> {
    queue: Mutex<Queue<M>>,
    bell: Bell,
}

pub struct Looper<M>(Arc<Shared<M>>);

/// Sends messages to a looper, from any thread.
pub struct Handler<M>(Arc<Shared<M>>);

impl<M> Looper<M> {
    /// It holds at most `capacity` messages. A quarter of that is kept for real-time ones.
    pub fn new(capacity: usize) -> Self {
        let queue = Queue {
            slots: (0..capacity).map(|_| None).collect(),
            free: (0..capacity).collect(),
            ready: BinaryHeap::with_capacity(capacity),
            delayed: [(); 2].map(|()| BinaryHeap::with_capacity(capacity)),
            sent: 0,
            is_closed: false,
            runner: None,
            is_waiting: false,
        };
        Self(Arc::new(Shared { queue: Mutex::new(queue), bell: Bell::default() }))
    }

    pub fn handler(&self) -> Handler<M> {
        Handler(self.0.clone())
    }

    /// Handles messages on this thread until the looper is closed and has none ready.
    pub fn run(self, mut handle: impl FnMut(M)) {
        let own = Priority::current();
        self.0.queue.lock().runner = Some((thread_id(), own));
        while let Some(message) = self.next() {
            handle(message);
        }
        self.0.queue.lock().set_runner(own);
    }

    fn next(&self) -> Option<M> {
        loop {
            let mut queue = self.0.queue.lock();
            let due_ns = [true, false].into_iter().filter_map(|real_time| queue.promote(real_time)).min();
            let next = queue.ready.pop();
            queue.is_waiting = next.is_none();
            if let Some((priority, _, slot)) = next {
                queue.set_runner(priority);
                queue.free.push(slot);
                return queue.slots[slot].take();
            }
            if queue.is_closed {
                return None;
            }
            // It sleeps at the priority that it has, if that is enough: the next sender is likely to be the same.
            let needed = queue.delayed_priority().max(queue.runner.unwrap_or_default().1);
            queue.set_runner(needed);
            self.0.bell.wait(queue, due_ns);
        }
    }
}

impl<M> Drop for Looper<M> {
    fn drop(&mut self) {
        let mut queue = self.0.queue.lock();
        (queue.is_closed, queue.runner) = (true, None);
    }
}

impl<M> Clone for Handler<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M> Handler<M> {
    /// The message has this thread's priority.
    pub fn send(&self, message: M) -> Result<(), Refused<M>> {
        self.send_at_most(Priority::MAX, message)
    }

    /// The message has `priority`, or this thread's if that is lower.
    pub fn send_at_most(&self, priority: Priority, message: M) -> Result<(), Refused<M>> {
        self.forward(priority.min(Priority::current()), message)
    }

    /// Like [`Self::send`], for a message that is not handled before `delay` has passed.
    pub fn send_after(&self, delay: Duration, message: M) -> Result<(), Refused<M>> {
        let due_ns =
            monotonic_ns().saturating_add(delay.as_nanos().try_into().unwrap_or(u64::MAX)).min(i64::MAX as u64);
        self.add(Priority::current(), Some(due_ns), message)
    }

    /// For a service that passes on the work of a client, whose priority it has checked.
    pub fn forward(&self, priority: Priority, message: M) -> Result<(), Refused<M>> {
        self.add(priority, None, message)
    }

    fn add(&self, priority: Priority, due_ns: Option<u64>, message: M) -> Result<(), Refused<M>> {
        let mut queue = self.0.queue.lock();
        if queue.is_closed {
            return Err(Refused::Closed(message));
        }
        let kept = if priority.is_real_time() { 0 } else { queue.slots.len() / 4 };
        let Some(slot) = (queue.free.len() > kept).then(|| queue.free.pop()).flatten() else {
            return Err(Refused::Full(message));
        };
        queue.slots[slot] = Some(message);
        queue.sent += 1;
        let age = queue.sent;
        match due_ns {
            Some(due_ns) => {
                queue.delayed[usize::from(priority.is_real_time())].push((Reverse((due_ns, age)), priority, slot))
            }
            None => queue.ready.push((priority, Reverse(age), slot)),
        }
        // The message that is being handled is finished at the new one's priority.
        let needed = priority.max(queue.runner.unwrap_or_default().1);
        queue.set_runner(needed);
        // Each sender rings until the looper has run, because an earlier one may have been preempted before it could.
        let must_ring = queue.is_waiting;
        drop(queue);
        if must_ring {
            self.0.bell.ring();
        }
        Ok(())
    }

    /// Whether every message that is due has been handled.
    pub fn is_idle(&self) -> bool {
        let queue = self.0.queue.lock();
        queue.is_closed || queue.is_waiting && queue.ready.is_empty()
    }

    /// Refuses all later messages. Those that are not yet due are dropped.
    pub fn close(&self) {
        self.0.queue.lock().is_closed = true;
        self.0.bell.ring();
    }
}
