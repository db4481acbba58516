//! What is done when the machine or a control group is short of memory, and nothing can be spared.

use abi::error::NO_MEMORY;
use mm::reclaim::Demand;
use quoll_protocol::gate::USER_TOP;
use sync::MutexGuard;
use sys::realtime::Rank;
use sys::{AccountId, Shortage};
use time::{Deadline, Timeout};

use super::hooks::HOOKS;
use super::{Cgroup, exit, table};
use crate::prelude::*;

/// How long a process that has been killed is given to free its memory, before that is taken from it. It may be waiting
/// for a lock that the needy thread holds.
const PATIENCE_NS: u64 = 500_000_000;
/// How long a thread waits that has found no memory though there is some, which another is then at work on.
const PAUSE_NS: u64 = 100_000;
/// A process with a real-time thread is chosen before the others only if it is this many times the size of each.
const REALTIME_FACTOR: u64 = 8;

/// Whoever holds it chooses a victim.
static CHOOSING: Mutex<()> = Mutex::new(());

pub(crate) fn init() {
    mm::reclaim::add_shrinker(sys::shrink);
    mm::reclaim::set_killer(kill_one);
    sys::set_relief(|| while sys::shortage().is_some() && Demand::default().make_room().is_ok() {});
}

impl Process {
    fn space(&self) -> Option<Arc<mm::AddressSpace>> {
        self.threads().find_map(|thread| thread.resources().ok()).map(|own| own.space)
    }

    /// What it maps, and what the personality keeps for it.
    fn footprint_bytes(&self) -> u64 {
        let kept_bytes = self.threads.lock().account.as_ref().map_or(0, sys::Account::bytes);
        kept_bytes + self.space().map_or(0, |space| space.resident_bytes())
    }

    /// The group at or above its own that has this account.
    fn cgroup_with(&self, account: AccountId) -> Option<Arc<Cgroup>> {
        core::iter::successors(Some(self.cgroup()), |group| group.parent.clone())
            .find(|group| group.memory.as_ref().is_some_and(|memory| memory.id() == account))
    }
}

/// The one that Linux would choose, where `oom_score_adj` adds thousandths of `total_bytes` to a process's size.
fn worst(candidates: impl Iterator<Item = Arc<Process>>, total_bytes: u64) -> Option<Arc<Process>> {
    // For ordinary processes and then for real-time ones.
    let mut worst: [Option<(i64, Arc<Process>)>; 2] = [None, None];
    let mut most_bytes = [0; 2];
    for process in candidates {
        let kind = usize::from(process.threads().any(|thread| thread.schedule.policy().priority > 0));
        let bytes = process.footprint_bytes();
        let badness = bytes as i64 + i64::from(process.oom_score_adj.get()) * (total_bytes / 1000) as i64;
        most_bytes[kind] = most_bytes[kind].max(bytes);
        if worst[kind].as_ref().is_none_or(|(most, _)| badness >= *most) {
            worst[kind] = Some((badness, process));
        }
    }
    let [ordinary, realtime] = worst;
    let is_hog = most_bytes[1] / REALTIME_FACTOR > most_bytes[0];
    let both = [ordinary, realtime.filter(|_| is_hog || most_bytes[0] == 0)];
    both.into_iter().flatten().max_by_key(|(badness, _)| *badness).map(|(_, process)| process)
}

/// The victim that is still dying, or else a new one. `account` is that of the group to choose in.
fn choose(account: Option<AccountId>, _choosing: &MutexGuard<'_, ()>) -> Option<Arc<Process>> {
    let is_inside = |process: &Process| account.is_none_or(|account| process.cgroup_with(account).is_some());
    let all = || table::all().filter(|process| process.id != super::INIT && !process.is_zombie() && is_inside(process));
    let now_ns = time::monotonic_ns();
    if let Some(dying) = all().find(|process| process.oom_deadline_ns.get() > now_ns) {
        return Some(dying);
    }
    let group = account.and_then(|account| all().next()?.cgroup_with(account));
    group.iter().flat_map(|group| group.upwards()).for_each(|group| _ = group.events.shortages.add(1));
    let total_bytes = group.and_then(|group| group.memory.as_ref()?.limit_bytes()).unwrap_or(sys::ram_bytes());
    let may_die = |process: &Arc<Process>| {
        process.oom_deadline_ns.get() == 0 && (process.oom_score_adj.get() > -1000 || process.is_ending())
    };
    let victim = worst(all().filter(may_die), total_bytes)?;
    victim.oom_deadline_ns.set(now_ns + PATIENCE_NS);
    if !victim.is_ending() {
        let whose = if account.is_some() { " in its control group" } else { "" };
        (HOOKS.log)(format_args!("out of memory{whose}: killed process {} ({})", victim.id, victim.display_name()));
        victim.cgroup().upwards().for_each(|group| _ = group.events.kills.add(1));
    }
    exit::kill(&victim, Signal::KILL);
    victim.threads().for_each(|thread| thread.set_rank(Rank::Waking));
    Some(victim)
}

/// Waits until `is_over`, the deadline, or the current thread's own end.
fn wait(queue: &WaitQueue, deadline: &Deadline, is_over: impl Fn() -> bool) -> Result {
    let _timeout = Timeout::new(deadline, 0);
    let attempt = || (is_over() || deadline.has_passed()).then_some(());
    queue.wait_until(Events::IN, Sleep::Killable, attempt).map_err(|_| NO_MEMORY)
}

fn kill_one(assumed: Option<Shortage>) -> Result {
    if Waiter::current().pending().has(Pending::KILLED) || !sys::works_for_program() {
        return Err(NO_MEMORY);
    }
    let choosing = CHOOSING.lock();
    let account = match sys::shortage().or(assumed) {
        Some(Shortage::Account(account)) => Some(account),
        Some(Shortage::Machine) => None,
        None => {
            drop(choosing);
            return wait(&WaitQueue::new(), &Deadline::after(PAUSE_NS), || false);
        }
    };
    let victim = choose(account, &choosing).ok_or(NO_MEMORY)?;
    drop(choosing);
    let space = victim.space().as_ref().map(Arc::downgrade);
    wait(&victim.end, &time::Clock::Monotonic.at(victim.oom_deadline_ns.get()), || victim.is_zombie())?;
    let is_only_users = |space: &Arc<mm::AddressSpace>| {
        let uses_it = |process: Arc<Process>| process.space().is_some_and(|other| Arc::ptr_eq(&other, space));
        !victim.is_zombie() && !table::all().filter(|process| !process.is_ending()).any(uses_it)
    };
    space.and_then(|space| space.upgrade()).filter(is_only_users).inspect(|space| _ = space.unmap(0..USER_TOP));
    Ok(())
}

impl Cgroup {
    /// It kills processes of the group until the limit holds, or none is left.
    pub fn set_memory_limit(&self, limit_bytes: Option<u64>) -> Result {
        let Some(memory) = &self.memory else { return Ok(()) };
        memory.set_limit_bytes(limit_bytes);
        while memory.limit_bytes().is_some_and(|limit| memory.bytes() > limit) {
            let Some(victim) = choose(Some(memory.id()), &CHOOSING.lock()) else { break };
            wait(&victim.end, &time::Clock::Monotonic.at(victim.oom_deadline_ns.get()), || victim.is_zombie())?;
        }
        Ok(())
    }
}
