//! System V's sets of semaphores.

use crate::prelude::*;
use alloc::collections::BTreeMap;
use sync::WakeList;
use task::Undo;
use time::Deadline;

use super::{IPC_NOWAIT, Kind, Object, Table, now_s};

// Linux's `SEMMSL`, `SEMOPM` and `SEMVMX`.
const MAX_SEMAPHORES: usize = 32_000;
pub const MAX_OPERATIONS: usize = 500;
const MAX_VALUE: i32 = 32_767;
const SEM_UNDO: u16 = 0x1000;

const OUT_OF_RANGE: Error = err!(ERANGE, "the value is out of range");

static SETS: Table<Set> = Table::new();
/// Those of all sets.
static ALL_SEMAPHORES: Atomic<usize> = Atomic::zero();

/// Linux's `sembuf`.
#[derive(Clone, Copy, FromBytes, IntoBytes)]
#[repr(C)]
pub struct Operation {
    number: u16,
    /// Zero waits for the value to be zero.
    change: i16,
    flags: u16,
}

#[derive(Clone, Copy, Default)]
pub struct Semaphore {
    pub value: i32,
    pub last_user: Pid,
}

#[derive(Default)]
struct State {
    semaphores: Vec<Semaphore>,
    /// What is to be added to a semaphore when an undo list ends, by the list's address and the semaphore's number. None
    /// is 0.
    adjustments: BTreeMap<(usize, u16), i16>,
    /// By what they wait for, and then the oldest first. Whoever changes a value does their operations, so that none
    /// misses a value that does not last.
    waiting: BTreeMap<(Awaited, u64), Request>,
    /// What has become of requests, by their serial numbers, until their threads have looked.
    outcomes: BTreeMap<u64, Result>,
    arrivals: u64,
}

/// What may let a request go on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Awaited {
    /// It has several operations, and is tried again after every change.
    Anything,
    Zero(u16),
    Growth(u16),
}

struct Request {
    waiter: &'static Waiter,
    process: Pid,
    operations: Vec<Operation>,
    undo_list: Option<usize>,
    blocked_at: Operation,
}

#[derive(Clone, Copy)]
enum Progress {
    BlockedAt(Operation),
    Over(Result),
}

pub struct Set {
    count: usize,
    state: Mutex<State>,
    operated_s: Atomic<u64>,
}

impl Drop for Set {
    fn drop(&mut self) {
        ALL_SEMAPHORES.sub(self.count);
    }
}

impl Kind for Set {
    const MOST: usize = 32_000;

    fn table() -> &'static Table<Self> {
        &SETS
    }

    fn status(object: &Object<Self>) -> Vec<u64> {
        vec![object.body.operated_s.get(), object.changed_s.get(), object.count() as u64]
    }

    fn remove(object: &Object<Self>) {
        SETS.remove(object);
        let next = || object.body.state.lock().waiting.pop_first();
        core::iter::from_fn(next).for_each(|(_, request)| request.waiter.wake());
    }

    fn information(usage: bool) -> Vec<u8> {
        let (sets, each, most) = (Self::MOST as u32, MAX_SEMAPHORES as u32, MAX_VALUE as u32);
        let used = || [SETS.count(), ALL_SEMAPHORES.get()].map(|n| n as u32);
        let ([size, adjustment], operations) = (if usage { used() } else { [20, most] }, MAX_OPERATIONS as u32);
        [sets * each, sets, sets * each, sets * each, each, operations, operations, size, most, adjustment]
            .as_bytes()
            .into()
    }
}

pub fn get(thread: &Current, key: i32, count: usize, flags: u32) -> Result<i32> {
    ensure!(count <= MAX_SEMAPHORES, EINVAL, "no set can have so many semaphores");
    let make = || {
        ensure!(count > 0, EINVAL, "the set would be empty");
        let state = State { semaphores: vec![Semaphore::default(); count], ..State::default() }.into();
        ALL_SEMAPHORES.add(count);
        Ok(Set { count, state, operated_s: Atomic::zero() })
    };
    SETS.get(thread, (key, flags), |set| count <= set.count, make)
}

/// Does all the operations at once, when it can.
pub fn operate(thread: &Current, id: i32, operations: &[Operation], deadline: Option<&Deadline>) -> Result {
    let set = SETS.find(id)?;
    ensure!(operations.iter().all(|each| usize::from(each.number) < set.count()), EFBIG, "there is no such semaphore");
    let alters = operations.iter().any(|operation| operation.change != 0);
    set.check(thread, if alters { May::WRITE } else { May::READ })?;
    let undoes = operations.iter().any(|operation| operation.flags & SEM_UNDO != 0);
    let list = undoes.then(|| sys::ensure_heap_room().map(|()| note_for_undo(thread, &set))).transpose()?;
    set.ensure_present()?;
    let (process, mut state) = (thread.process.id, set.body.state.lock());
    match state.advance(process, operations, list) {
        Progress::Over(outcome) => outcome?,
        Progress::BlockedAt(blocked_at) => {
            let awaited = match operations {
                [only] if only.change == 0 => Awaited::Zero(only.number),
                [only] => Awaited::Growth(only.number),
                _ => Awaited::Anything,
            };
            state.arrivals += 1;
            let (key, waiter) = ((awaited, state.arrivals), Waiter::current());
            let request = Request { waiter, process, operations: operations.into(), undo_list: list, blocked_at };
            state.waiting.insert(key, request);
            drop(state);
            return await_outcome(thread, &set, key, deadline);
        }
    }
    set.body.operated_s.set(now_s());
    if alters {
        set.serve_waiters(state, operations.iter().map(|operation| operation.number));
    }
    Ok(())
}

fn await_outcome(thread: &Current, set: &Object<Set>, key: (Awaited, u64), deadline: Option<&Deadline>) -> Result {
    let _timeout = thread.timeout(deadline);
    let has_ended =
        || set.is_removed.get() || set.body.state.lock().outcomes.contains_key(&key.1) || time::has_passed(deadline);
    let waited = Waiter::sleep_until(Sleep::Interruptible, has_ended);
    let mut state = set.body.state.lock();
    if let Some(outcome) = state.outcomes.remove(&key.1) {
        return outcome.inspect(|()| set.body.operated_s.set(now_s()));
    }
    state.waiting.remove(&key);
    set.ensure_present().and(waited.map_err(Error::from)).and(Err(err!(EAGAIN, "the time is up")))
}

/// Returns the address of the thread's undo list.
fn note_for_undo(thread: &Current, set: &Arc<Object<Set>>) -> usize {
    let list = thread.undo_list();
    let mut sets = list.lock();
    if sets.insert(set.id, Arc::<Object<Set>>::downgrade(set)).is_none() && sets.len().is_power_of_two() {
        sets.retain(|_, set| set.strong_count() > 0);
    }
    Arc::as_ptr(&list).addr()
}

impl State {
    /// Changes nothing if it fails.
    fn apply(&mut self, operation: &Operation, change: i32, list: Option<usize>) -> Result {
        let semaphore = &mut self.semaphores[usize::from(operation.number)];
        if semaphore.value + change > MAX_VALUE {
            return Err(OUT_OF_RANGE);
        }
        if let Some(list) = list.filter(|_| operation.flags & SEM_UNDO != 0) {
            let key = (list, operation.number);
            let adjustment = i32::from(self.adjustments.get(&key).copied().unwrap_or(0)) - change;
            match adjustment.try_into().map_err(|_| OUT_OF_RANGE)? {
                0 => self.adjustments.remove(&key),
                adjustment => self.adjustments.insert(key, adjustment),
            };
        }
        semaphore.value += change;
        Ok(())
    }

    /// Does all the operations or none. Returns the first that would have to wait.
    fn attempt(&mut self, process: Pid, operations: &[Operation], list: Option<usize>) -> Result<Option<Operation>> {
        for (done, operation) in operations.iter().enumerate() {
            let (value, change) = (self.semaphores[usize::from(operation.number)].value, operation.change.into());
            let waits = if change == 0 { value != 0 } else { value + change < 0 };
            let outcome = if waits { Ok(Some(*operation)) } else { self.apply(operation, change, list).map(|()| None) };
            if !matches!(outcome, Ok(None)) {
                operations[..done].iter().rev().try_for_each(|each| self.apply(each, -i32::from(each.change), list))?;
                return outcome;
            }
        }
        operations.iter().for_each(|operation| self.semaphores[usize::from(operation.number)].last_user = process);
        Ok(None)
    }

    fn advance(&mut self, process: Pid, operations: &[Operation], list: Option<usize>) -> Progress {
        match self.attempt(process, operations, list) {
            Ok(Some(blocked)) if u32::from(blocked.flags) & IPC_NOWAIT == 0 => Progress::BlockedAt(blocked),
            Ok(Some(_)) => Progress::Over(Err(err!(EAGAIN, "the operation would have to wait"))),
            outcome => Progress::Over(outcome.map(drop)),
        }
    }

    /// Tries the requests that wait for that, and adds the semaphores that they have changed to `changed`.
    fn advance_waiting(&mut self, awaited: Awaited, changed: &mut Vec<u16>, woken: &mut WakeList) {
        let mut from = 0;
        loop {
            let is_worth_trying = match awaited {
                Awaited::Anything => true,
                Awaited::Zero(number) => self.semaphores[usize::from(number)].value == 0,
                Awaited::Growth(number) => self.semaphores[usize::from(number)].value > 0,
            };
            let first = || self.waiting.range((awaited, from)..).next().map(|(&key, _)| key);
            let key = is_worth_trying.then(first).flatten().filter(|key| key.0 == awaited);
            let Some((key, mut request)) = key.and_then(|key| self.waiting.remove_entry(&key)) else { return };
            from = key.1 + 1;
            match self.advance(request.process, &request.operations, request.undo_list) {
                Progress::BlockedAt(operation) => {
                    request.blocked_at = operation;
                    self.waiting.insert(key, request);
                }
                Progress::Over(outcome) => {
                    let changes = request.operations.iter().filter(|operation| operation.change != 0);
                    changed.extend(changes.map(|operation| operation.number));
                    self.outcomes.insert(key.1, outcome);
                    woken.push(request.waiter);
                }
            }
        }
    }
}

impl Object<Set> {
    /// For whoever has changed the values of the semaphores with these numbers.
    fn serve_waiters(&self, mut state: sync::MutexGuard<'_, State>, mut numbers: impl Iterator<Item = u16>) {
        let (mut changed, mut woken) = (Vec::new(), WakeList::new());
        let mut has_changed = true;
        while has_changed && !state.waiting.is_empty() {
            if state.waiting.first_key_value().is_some_and(|(key, _)| key.0 == Awaited::Anything) {
                state.advance_waiting(Awaited::Anything, &mut changed, &mut woken);
            }
            let served = core::mem::take(&mut changed);
            has_changed = !served.is_empty();
            for number in numbers.by_ref().chain(served) {
                state.advance_waiting(Awaited::Zero(number), &mut changed, &mut woken);
                state.advance_waiting(Awaited::Growth(number), &mut changed, &mut woken);
            }
            has_changed |= !changed.is_empty();
        }
        drop(state);
        woken.wake();
    }

    pub fn count(&self) -> usize {
        self.body.count
    }

    pub fn semaphore(&self, number: usize) -> Result<Semaphore> {
        self.body.state.lock().semaphores.get(number).copied().ok_or(err!(EINVAL, "there is no such semaphore"))
    }

    pub fn values(&self) -> Vec<u16> {
        self.body.state.lock().semaphores.iter().map(|semaphore| semaphore.value as u16).collect()
    }

    /// How many wait for a semaphore to be zero, or else to grow.
    pub fn waiter_count(&self, number: usize, for_zero: bool) -> usize {
        let (state, number) = (self.body.state.lock(), number as u16);
        let own = if for_zero { Awaited::Zero(number) } else { Awaited::Growth(number) };
        let requests =
            [own, Awaited::Anything].into_iter().flat_map(|it| state.waiting.range((it, 0)..=(it, u64::MAX)));
        let blocked = requests.map(|(_, request)| request.blocked_at);
        blocked.filter(|at| at.number == number && (at.change == 0) == for_zero).count()
    }

    /// Sets the semaphores from `first` on, which must exist, and forgets what was to be undone to them.
    pub fn set_values(&self, thread: &Current, first: usize, values: &[impl Into<i32> + Copy]) -> Result {
        if values.iter().any(|&value| !(0..=MAX_VALUE).contains(&value.into())) {
            return Err(OUT_OF_RANGE);
        }
        let (mut state, numbers) = (self.body.state.lock(), first..first + values.len());
        for (semaphore, &value) in state.semaphores.iter_mut().skip(first).zip(values) {
            *semaphore = Semaphore { value: value.into(), last_user: thread.process.id };
        }
        state.adjustments.retain(|&(_, number), _| !numbers.contains(&number.into()));
        self.changed_s.set(now_s());
        self.serve_waiters(state, numbers.map(|number| number as u16));
        Ok(())
    }
}

impl Undo for Object<Set> {
    /// It goes as far as the values' range allows.
    fn undo(&self, list: usize, process: Pid) {
        let (mut state, mut numbers) = (self.body.state.lock(), Vec::new());
        while let Some((&key, &adjustment)) = state.adjustments.range((list, 0)..=(list, u16::MAX)).next() {
            let semaphore = &mut state.semaphores[usize::from(key.1)];
            *semaphore =
                Semaphore { value: (semaphore.value + i32::from(adjustment)).clamp(0, MAX_VALUE), last_user: process };
            state.adjustments.remove(&key);
            numbers.push(key.1);
        }
        self.body.operated_s.set(now_s());
        self.serve_waiters(state, numbers.into_iter());
    }
}
