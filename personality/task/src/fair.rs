//! Fair shares of the processor for ordinary threads, made of the kernel's fixed priorities.
//!
//! Threads that do not compete all have the highest [`Rank`], and the kernel alone switches between them. A tick watches
//! those that are awake. One that keeps running, or has had more than its share, goes into the [run queue](crate::run_queue)
//! at the lowest rank, and at each tick the first two there are raised for a turn. So a thread that mostly sleeps
//! preempts all of those as it wakes, and sleeping and waking cost nothing more.
//!
//! The tick stops when nothing runs, or only one thread. All but the list of newcomers and its last decision is its own,
//! so that no real-time thread waits for its work.

use alloc::collections::LinkedList;

use sys::realtime::Rank;
use time::{Alarm, Deadline, Listener};

use crate::prelude::*;
use crate::run_queue::{self, PLAIN_WEIGHT, to_virtual_ns};

/// Linux's, as Debian builds it.
const TICK_NS: u64 = 4_000_000;
/// Ticks take at most this part of the time. They come less often where they would take more.
const MOST_COST_PART: u64 = 32;
const LONGEST_TICK_NS: u64 = 10 * TICK_NS;
const LEAST_TURN_NS: u64 = 750_000;
/// Those that compete share this by their weights, and no turn ends before its part is used.
const PERIOD_NS: u64 = 6_000_000;
/// A thread that waits in the gate can be woken unseen. While others run, it is looked at in one of so many ticks.
const TICKS_BETWEEN_LOOKS: u64 = 8;
/// So many times in a tick, a thread is put back that turns out to have run while it was in the queue.
const MAX_REQUEUES: usize = 8;

pub(crate) type Group = run_queue::Group<Weak<Thread>>;

/// A thread's part in all this.
#[derive(Default)]
pub(crate) struct Share {
    rank: Atomic<Rank>,
    has_left: Atomic<bool>,
    /// Whether the tick has it, or is about to.
    is_known: Atomic<bool>,
    is_newborn: Atomic<bool>,
    /// Whether this tick has put it in the queue, and has yet to lower it.
    is_queued: Atomic<bool>,
    virtual_ns: Atomic<i64>,
    /// The address of the group in which that counts.
    group: Atomic<usize>,
    /// Its CPU time when it was last charged.
    charged_ns: Atomic<u64>,
    /// What it has used since a tick last gave the first turn to another.
    turn_ns: Atomic<u64>,
    /// How often it had slept at the last tick, if it could run then.
    sleeps_when_runnable: Atomic<Option<u32>>,
}

impl Share {
    pub fn rank(&self) -> Rank {
        if self.has_left.get() { Rank::Waking } else { self.rank.get() }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Asleep,
    InGate,
    Runnable,
}

/// A thread, as a tick finds it.
struct Seen {
    thread: Arc<Thread>,
    group: Arc<Group>,
    state: State,
    used_ns: u64,
    /// Whether it has been runnable for the whole of the last tick.
    is_busy: bool,
}

#[derive(Default)]
struct Newcomers {
    threads: LinkedList<Weak<Thread>>,
    is_ticking: bool,
}

#[derive(Default)]
struct Watch {
    /// Those that may have run, and are not in the queue.
    threads: LinkedList<Weak<Thread>>,
    /// Those that waited in the gate when they were last looked at.
    in_gate: LinkedList<Weak<Thread>>,
    round: u64,
    was_running: bool,
    /// Whether the tick was stopped for the one thread that ran.
    was_alone: bool,
}

/// What the last tick has decided.
#[derive(Clone, Default)]
struct Turns {
    /// Those of the two chosen that could run.
    threads: [Weak<Thread>; 2],
    /// Whether others wait behind them.
    has_queue: bool,
    /// Whether the first is a whole turn behind the second.
    is_first_owed: bool,
}

#[derive(Default)]
struct Tick {
    alarm: Alarm,
    newcomers: Mutex<Newcomers>,
    watch: Mutex<Watch>,
    turns: Mutex<Turns>,
    last_cost_ns: Atomic<u64>,
}

static TICK: Late<Arc<Tick>> = Late::new();

pub(crate) fn init() {
    TICK.init(Arc::default());
}

impl Thread {
    fn share(&self) -> &Share {
        &self.schedule.share
    }

    /// Whether another than itself keeps running.
    fn has_rival(&self) -> bool {
        let turns = TICK.turns.get();
        let mut others = turns.threads.iter().filter_map(Weak::upgrade).filter(|other| other.id() != self.id());
        turns.has_queue || others.any(|other| !other.schedule.has_ended() && other.state() == State::Runnable)
    }

    fn state(&self) -> State {
        match self.waiter().sleep() {
            Some(_) => State::Asleep,
            None if self.waits_in_gate() => State::InGate,
            None => State::Runnable,
        }
    }

    /// For one that has yet to be given its priority.
    pub(crate) fn take_share_from(&self, parent: &Self) {
        let (own, parents, has_rival) = (self.share(), parent.share(), parent.has_rival());
        if !has_rival {
            // The two may be about to work together, which is cheapest at one priority.
            parent.set_rank(Rank::Waking);
        }
        own.rank.set(if has_rival { Rank::Newborn } else { Rank::Waking });
        own.is_newborn.set(has_rival);
        own.virtual_ns.set(parents.virtual_ns.get());
        own.group.set(parents.group.get());
    }

    /// Has the tick watch an ordinary thread, unless it does.
    pub(crate) fn join_watch(&self) {
        self.join_watch_as(|| LinkedList::from([self.weak()]));
    }

    /// `entry` gives a list of this thread alone.
    fn join_watch_as(&self, entry: impl FnOnce() -> LinkedList<Weak<Self>>) {
        if self.schedule.policy().priority == 0 && !self.share().is_known.replace(true) {
            let mut newcomers = TICK.newcomers.lock();
            newcomers.threads.append(&mut entry());
            // Under the lock, because the next to join relies on this, and may be above the current thread.
            if !core::mem::replace(&mut newcomers.is_ticking, true) {
                TICK.come_after(TICK_NS);
            }
        }
    }

    /// For one that sleeps in a call. It joins again as that returns, with an entry that is made now to keep that short.
    fn leave_watch(&self) {
        self.share().is_known.set(false);
        let entry = LinkedList::from([self.weak()]);
        self.waiter().defer(move || {
            entry.front().and_then(Weak::upgrade).inspect(|thread| thread.join_watch_as(|| entry));
        });
        self.kick();
    }

    pub(crate) fn set_rank(&self, rank: Rank) {
        if self.share().rank.replace(rank) != rank && self.schedule.priority() == 0 {
            self.reschedule();
        }
    }

    /// Lets those who wait for a turn run too, until the next tick. As on Linux, it does not if they are far ahead.
    pub fn give_way(&self) {
        let is_owed = || self.share().rank.get() == Rank::First && TICK.turns.lock().is_first_owed;
        if self.has_rival() && !is_owed() {
            self.set_rank(Rank::Waiting);
        }
    }

    /// For one that ends. No tick will give it another turn, so its server does the little that is left at the highest rank.
    pub(crate) fn leave_share(&self) {
        self.share().has_left.set(true);
        self.set_rank(Rank::Waking);
        self.process.cgroup().for_scheduling().ended_threads_ns.add(self.take_uncharged_ns());
    }

    /// What it has used since this was last asked.
    fn take_uncharged_ns(&self) -> u64 {
        let total_ns = self.cpu().total_ns();
        total_ns.saturating_sub(self.share().charged_ns.replace(total_ns))
    }
}

/// While others compete, a new thread begins as if it had just had a turn, so that making threads gains nothing. That is
/// the turn which it would have beside its parent and one plain thread.
fn newborn_debt_ns(weight: u32) -> i64 {
    let turn_ns = PERIOD_NS * u64::from(weight) / u64::from(PLAIN_WEIGHT + 2 * weight);
    to_virtual_ns(turn_ns.max(LEAST_TURN_NS), weight)
}

impl Seen {
    /// Charges it for at most `most_ns`. `None` if it has ended or become real-time.
    fn look_at(thread: &Weak<Thread>, most_ns: u64, round: u64) -> Option<Self> {
        let thread = thread.upgrade().filter(|thread| !thread.schedule.has_ended())?;
        let (share, policy, sleeps) = (thread.share(), thread.schedule.policy(), thread.waiter().sleeps());
        if policy.priority > 0 {
            share.rank.set(Rank::Waking);
            share.is_known.set(false);
            thread.join_watch();
            return None;
        }
        let state = thread.state();
        let before = share.sleeps_when_runnable.replace((state == State::Runnable).then_some(sleeps));
        let used_ns = thread.take_uncharged_ns().min(most_ns);
        let cgroup = thread.process.cgroup().for_scheduling();
        let (group, address) = (cgroup.run_queue.clone(), Arc::as_ptr(&cgroup.run_queue).addr());
        let mut virtual_ns =
            if share.group.replace(address) == address { share.virtual_ns.get() } else { group.floor_ns() };
        if share.is_newborn.take() {
            virtual_ns = virtual_ns.max(group.floor_ns() + newborn_debt_ns(policy.weight()));
        }
        share.turn_ns.add(used_ns);
        group.charge_groups(cgroup.ended_threads_ns.take(), round);
        share.virtual_ns.set(group.charge(virtual_ns, policy.weight(), used_ns, round));
        let is_busy = state == State::Runnable && before == Some(sleeps);
        Some(Self { thread, group, state, used_ns, is_busy })
    }

    fn virtual_ns(&self) -> i64 {
        self.thread.share().virtual_ns.get()
    }

    fn is_due(&self, round: u64) -> bool {
        self.group.is_due(self.virtual_ns(), round)
    }

    fn push(&self, round: u64) {
        self.group.push(self.virtual_ns(), self.thread.weak(), round);
    }

    fn weight(&self) -> u64 {
        self.thread.schedule.policy().weight().into()
    }

    fn is_equal_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.group, &other.group) && self.weight() == other.weight()
    }

    fn is_a_turn_behind(&self, other: &Self) -> bool {
        let own = (self.virtual_ns(), self.thread.schedule.policy().weight());
        self.group.lag_ns(own, (&other.group, other.virtual_ns())) >= TICK_NS as i64
    }

    /// Whether it has begun a turn that `rival` may not end yet.
    fn keeps_turn_from(&self, rival: &Self, all_weights: u64) -> bool {
        let part_ns = PERIOD_NS * self.weight() / all_weights.max(self.weight() + rival.weight());
        let is_unfinished = (LEAST_TURN_NS..part_ns).contains(&self.thread.share().turn_ns.get());
        self.state == State::Runnable && is_unfinished && Arc::ptr_eq(&self.group, &rival.group)
    }
}

impl Watch {
    fn keep(&mut self, seen: &Seen, rank: Rank) {
        seen.thread.share().is_queued.set(false);
        if rank != Rank::First {
            seen.thread.share().turn_ns.set(0);
        }
        seen.thread.set_rank(rank);
        match (rank, seen.state, seen.used_ns) {
            (Rank::Waking, State::Asleep, 0) => seen.thread.leave_watch(),
            (Rank::Waking, State::InGate, 0) => self.in_gate.push_back(seen.thread.weak()),
            _ => self.threads.push_back(seen.thread.weak()),
        }
    }

    /// Takes the first two out of the queue, and any before them that sleep and are due.
    fn choose(&mut self, root: &Arc<Group>) -> Vec<Seen> {
        let (mut chosen, mut requeues) = (Vec::new(), 0..MAX_REQUEUES);
        while let Some(next) = (chosen.len() < 2).then(|| root.pop(chosen.is_empty(), self.round)).flatten() {
            let Some(seen) = Seen::look_at(&next, u64::MAX, self.round) else { continue };
            if seen.used_ns > 0 && requeues.next().is_some() {
                seen.push(self.round);
            } else if seen.state != State::Runnable && seen.is_due(self.round) {
                self.keep(&seen, Rank::Waking);
            } else {
                if seen.state == State::Runnable {
                    seen.group.note_runnable(seen.virtual_ns(), self.round);
                }
                chosen.push(seen);
            }
        }
        chosen
    }

    /// Charges those that may have run.
    fn look(&mut self, newcomers: LinkedList<Weak<Thread>>) -> LinkedList<Seen> {
        // Nobody waited for the time that it had alone.
        let most_ns = if self.was_alone { TICK_NS } else { u64::MAX };
        let known = core::mem::take(&mut self.threads).into_iter().map(|thread| (thread, most_ns));
        let all = known.chain(newcomers.into_iter().map(|thread| (thread, u64::MAX)));
        all.filter_map(|(thread, most_ns)| Seen::look_at(&thread, most_ns, self.round)).collect()
    }

    /// Puts those in the queue that compete or are ahead of their share, and returns them.
    fn enqueue(&mut self, all: LinkedList<Seen>, root: &Arc<Group>) -> LinkedList<Seen> {
        let runnable = || all.iter().filter(|seen| seen.state == State::Runnable);
        let differ = runnable().next().is_some_and(|first| runnable().any(|other| !other.is_equal_of(first)));
        let is_crowded = runnable().nth(1).is_some() || !root.is_empty();
        let competes = |seen: &Seen| match (seen.state, seen.is_busy) {
            // Two threads that make direct Binder calls never sleep where it is seen, and are fastest at one priority.
            (_, true) => is_crowded || !seen.thread.has_extension(),
            (State::Runnable, _) => differ || is_crowded && seen.thread.share().rank.get() >= Rank::Waiting,
            _ => false,
        };
        let (mut queued, others): (LinkedList<_>, LinkedList<_>) = all.into_iter().partition(competes);
        for seen in others.iter().filter(|seen| seen.state == State::Runnable) {
            seen.group.note_runnable(seen.virtual_ns(), self.round);
        }
        queued.iter().for_each(|seen| seen.push(self.round));
        let is_contested = !root.is_empty();
        for seen in others {
            if is_contested && !seen.is_due(self.round) {
                seen.push(self.round);
                queued.push_back(seen);
            } else {
                self.keep(&seen, Rank::Waking);
            }
        }
        queued
    }

    /// Also returns whether another tick is needed.
    fn run(&mut self, newcomers: LinkedList<Weak<Thread>>) -> (Turns, bool) {
        self.round += 1;
        let root = &super::Cgroup::root().run_queue;
        let is_gates_turn = self.round.is_multiple_of(TICKS_BETWEEN_LOOKS);
        let looks_at_all = !self.was_running || self.in_gate.is_empty() || is_gates_turn;
        if looks_at_all {
            self.threads.append(&mut self.in_gate);
        }
        let all = self.look(newcomers);
        let all_weights: u64 = all.iter().filter(|seen| seen.state == State::Runnable).map(Seen::weight).sum();
        let queued = self.enqueue(all, root);

        // Each changes its priority once at most.
        queued.iter().for_each(|seen| seen.thread.share().is_queued.set(true));
        let mut chosen = self.choose(root);
        if matches!(&chosen[..], [first, second] if second.keeps_turn_from(first, all_weights)) {
            chosen.swap(0, 1);
        }
        chosen.iter().zip([Rank::First, Rank::Second]).for_each(|(seen, rank)| self.keep(seen, rank));
        let left = queued.iter().filter(|seen| seen.thread.share().is_queued.take());
        for seen in left {
            seen.thread.share().turn_ns.set(0);
            seen.thread.set_rank(Rank::Waiting);
        }

        let running = |at: usize| chosen.get(at).filter(|seen| seen.state == State::Runnable);
        let threads = [0, 1].map(|at| running(at).map_or_else(Weak::new, |seen| seen.thread.weak()));
        let is_first_owed = running(0).zip(running(1)).is_some_and(|(first, second)| first.is_a_turn_behind(second));
        let turns = Turns { threads, has_queue: !root.is_empty(), is_first_owed };
        self.was_alone = running(0).is_some() && self.threads.len() == 1 && self.in_gate.is_empty() && root.is_empty();
        self.was_running = all_weights > 0 || !root.is_empty();
        (turns, !self.was_alone && (self.was_running || !self.threads.is_empty() || !looks_at_all))
    }
}

impl Tick {
    fn come_after(self: &Arc<Self>, ns: u64) {
        self.alarm.set(Arc::<Self>::downgrade(self), Deadline::after(ns), 0);
    }
}

impl Listener for Tick {
    fn expired(self: Arc<Self>) {
        let (start_ns, newcomers) = (time::monotonic_ns(), core::mem::take(&mut self.newcomers.lock().threads));
        // Or else the thread that starts the tick again would pay for that as it wakes.
        self.alarm.cancel();
        let (turns, is_needed) = self.watch.lock().run(newcomers);
        self.turns.set(turns);
        let mut newcomers = self.newcomers.lock();
        newcomers.is_ticking = is_needed || !newcomers.threads.is_empty();
        if newcomers.is_ticking {
            drop(newcomers);
            // One tick alone may have been long because a real-time thread preempted it.
            let cost_ns = time::monotonic_ns() - start_ns;
            let cost_ns = cost_ns.min(self.last_cost_ns.replace(cost_ns));
            self.come_after((cost_ns * MOST_COST_PART).clamp(TICK_NS, LONGEST_TICK_NS));
        }
    }
}
