//! The order in which ordinary threads that compete get the processor. It needs no kernel, and is tested on the host.
//!
//! As in Linux's fair scheduler, each thread and each group has a *virtual runtime*: the time that it has used, divided by
//! its weight. Whoever has the least in its group goes first. One thread uses all this, in rounds that it numbers.

use alloc::collections::BTreeMap;

use sync::prelude::*;

/// That of a thread at nice 0, and of a group whose `cpu.weight` is 100.
pub const PLAIN_WEIGHT: u32 = 1024;
/// How far behind the others one that has slept may begin.
const CREDIT_NS: i64 = 3_000_000;
/// How far ahead of them it may be, and still run as soon as it wakes.
const SLACK_NS: i64 = 4_000_000;

/// A virtual runtime, and a serial number that keeps equal ones in the order of their coming.
type Key = (i64, u64);

enum Member<T> {
    Thread(T),
    Group(Arc<Group<T>>),
}

struct State<T> {
    members: BTreeMap<Key, Member<T>>,
    last_serial: u64,
    /// It follows the least virtual runtime of those that can run, and never falls.
    floor_ns: i64,
    /// The last round in which a member was added.
    busy_round: Option<u64>,
    /// The least virtual runtime of those that could run in that round, though they were not members.
    least_outside: (u64, i64),
    /// Its own, among its siblings.
    virtual_ns: i64,
    /// It is a member of its parent for as long as it has members itself.
    key: Option<Key>,
}

pub struct Group<T> {
    parent: Option<Arc<Self>>,
    pub weight: Atomic<u32>,
    state: Mutex<State<T>>,
}

pub fn to_virtual_ns(ns: u64, weight: u32) -> i64 {
    (ns * u64::from(PLAIN_WEIGHT) / u64::from(weight)) as i64
}

impl<T> State<T> {
    /// Time counts only while somebody has to wait.
    fn charged(&self, virtual_ns: i64, more_ns: i64, round: u64) -> i64 {
        let is_busy = !self.members.is_empty() || self.busy_round.is_some_and(|busy| busy + 1 >= round);
        if is_busy { virtual_ns.max(self.floor_ns - CREDIT_NS) + more_ns } else { self.floor_ns }
    }

    fn least_outside_ns(&self, round: u64) -> i64 {
        if self.least_outside.0 == round { self.least_outside.1 } else { i64::MAX }
    }

    fn insert(&mut self, virtual_ns: i64, member: Member<T>) -> Key {
        self.last_serial += 1;
        self.members.insert((virtual_ns, self.last_serial), member);
        (virtual_ns, self.last_serial)
    }
}

impl<T> Group<T> {
    pub fn new(parent: Option<Arc<Self>>) -> Arc<Self> {
        let state = State {
            members: BTreeMap::new(),
            last_serial: 0,
            floor_ns: 0,
            busy_round: None,
            least_outside: (0, i64::MAX),
            virtual_ns: i64::MIN,
            key: None,
        };
        Arc::new(Self { parent, weight: PLAIN_WEIGHT.into(), state: state.into() })
    }

    /// This group and each above it but the root, with its parent.
    fn upwards(self: &Arc<Self>) -> impl Iterator<Item = (&Arc<Self>, &Arc<Self>)> {
        core::iter::successors(Some(self), |group| group.parent.as_ref())
            .filter_map(|own| Some((own, own.parent.as_ref()?)))
    }

    /// Gives `visit` the state of this group with `virtual_ns`, and then that of each above with its child's.
    fn along_path(self: &Arc<Self>, virtual_ns: i64, mut visit: impl FnMut(&mut State<T>, i64)) {
        visit(&mut self.state.lock(), virtual_ns);
        for (group, parent) in self.upwards() {
            let virtual_ns = group.state.lock().virtual_ns;
            visit(&mut parent.state.lock(), virtual_ns);
        }
    }

    /// Puts it at its place among its parent's members, or takes it out if it has none itself.
    fn requeue(self: &Arc<Self>, parent: &mut State<T>) {
        let mut own = self.state.lock();
        own.key.take().inspect(|key| _ = parent.members.remove(key));
        if !own.members.is_empty() {
            own.key = Some(parent.insert(own.virtual_ns, Member::Group(self.clone())));
        }
    }

    pub fn floor_ns(&self) -> i64 {
        self.state.lock().floor_ns
    }

    pub fn is_empty(&self) -> bool {
        self.state.lock().members.is_empty()
    }

    /// Counts time against this group and those above it.
    pub fn charge_groups(self: &Arc<Self>, used_ns: u64, round: u64) {
        for (group, parent) in self.upwards() {
            let (mut parent, mut own) = (parent.state.lock(), group.state.lock());
            own.virtual_ns = parent.charged(own.virtual_ns, to_virtual_ns(used_ns, group.weight.get()), round);
            drop(own);
            group.requeue(&mut parent);
        }
    }

    /// The same for the time of one of its threads that is not a member. Returns that thread's new virtual runtime.
    pub fn charge(self: &Arc<Self>, virtual_ns: i64, weight: u32, used_ns: u64, round: u64) -> i64 {
        self.charge_groups(used_ns, round);
        self.state.lock().charged(virtual_ns, to_virtual_ns(used_ns, weight), round)
    }

    /// For a thread that can run, and is not a member.
    pub fn note_runnable(self: &Arc<Self>, virtual_ns: i64, round: u64) {
        self.along_path(virtual_ns, |state, own_ns| {
            state.least_outside = (round, state.least_outside_ns(round).min(own_ns))
        });
    }

    /// Whether neither a thread nor any of its groups is far ahead of another that can run.
    pub fn is_due(self: &Arc<Self>, virtual_ns: i64, round: u64) -> bool {
        let mut is_due = true;
        self.along_path(virtual_ns, |state, own_ns| {
            let first_ns = state.members.first_key_value().map_or(i64::MAX, |(key, _)| key.0);
            is_due &= own_ns <= first_ns.min(state.least_outside_ns(round)).saturating_add(SLACK_NS);
        });
        is_due
    }

    /// How long a thread with that virtual runtime and weight could run before it is ahead of another. Where their groups
    /// differ, that is decided between those of them that are siblings.
    pub fn lag_ns(self: &Arc<Self>, own: (i64, u32), (others, other_ns): (&Arc<Self>, i64)) -> i64 {
        let as_member =
            |(group, parent): (&Arc<Self>, _)| (parent, (group.state.lock().virtual_ns, group.weight.get()));
        let path = |group, thread| core::iter::once((group, thread)).chain(Self::upwards(group).map(as_member));
        let lag_among = |(group, (own_ns, weight)): (&Arc<Self>, (i64, u32))| {
            let (_, (other_ns, _)) = path(others, (other_ns, 0)).find(|(other, _)| Arc::ptr_eq(other, group))?;
            Some(other_ns.saturating_sub(own_ns).saturating_mul(weight.into()) / i64::from(PLAIN_WEIGHT))
        };
        path(self, own).find_map(lag_among).unwrap_or(0)
    }

    /// The thread must have been charged in this round.
    pub fn push(self: &Arc<Self>, virtual_ns: i64, thread: T, round: u64) {
        self.state.lock().insert(virtual_ns, Member::Thread(thread));
        self.along_path(virtual_ns, |state, _| state.busy_round = Some(round));
        self.upwards().for_each(|(group, parent)| group.requeue(&mut parent.state.lock()));
    }

    /// Takes out the thread that is to run first. The floors follow it if it `is_first` indeed, with none taken out before
    /// that could run.
    pub fn pop(self: &Arc<Self>, is_first: bool, round: u64) -> Option<T> {
        let mut group = self.clone();
        loop {
            let mut state = group.state.lock();
            let (key, member) = state.members.first_key_value()?;
            let (least_ns, below) = (key.0, if let Member::Group(below) = member { Some(below.clone()) } else { None });
            if is_first {
                state.floor_ns = state.floor_ns.max(least_ns.min(state.least_outside_ns(round)));
            }
            state.busy_round = Some(round);
            let Some(below) = below else {
                let first = state.members.pop_first();
                drop(state);
                group.upwards().for_each(|(group, parent)| group.requeue(&mut parent.state.lock()));
                return if let Some((_, Member::Thread(thread))) = first { Some(thread) } else { None };
            };
            drop(state);
            group = below;
        }
    }
}
