//! System V's sets of semaphores.

use alloc::collections::BTreeMap;

use super::{IPC_NOWAIT, Kind, Object, Table, now_s, undo};
use crate::call::Events;
use crate::error::INTERRUPTED;
use crate::fs::May;
use crate::kernel;
use crate::prelude::*;
use crate::time::Deadline;

// Linux's `SEMMSL`, `SEMOPM` and `SEMVMX`.
const MAX_SEMAPHORES: usize = 32_000;
pub const MAX_OPERATIONS: usize = 500;
const MAX_VALUE: i32 = 32_767;
const SEM_UNDO: u16 = 0x1000;

const OUT_OF_RANGE: Error = err!(ERANGE, "the value is out of range");

static SETS: Global<Table<Set>> = Table::new();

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

pub struct Set {
    semaphores: RefCell<Vec<Semaphore>>,
    /// What is to be added to a semaphore when an undo list ends, by the list and the semaphore's number. None is 0.
    adjustments: RefCell<BTreeMap<(undo::ListId, u16), i16>>,
    waiters: RefCell<Vec<Weak<Waiter>>>,
    operated_s: Cell<u64>,
}

struct Waiter {
    set: Rc<Object<Set>>,
    blocked: Operation,
}

impl Kind for Set {
    const MOST: usize = 32_000;

    fn table() -> &'static Table<Self> {
        &SETS
    }

    fn status(object: &Object<Self>) -> Vec<u64> {
        vec![object.body.operated_s.get(), object.changed_s.get(), object.count() as u64]
    }

    fn information(usage: bool) -> Vec<u8> {
        let (sets, each, most) = (Self::MOST as u32, MAX_SEMAPHORES as u32, MAX_VALUE as u32);
        let used = || [SETS.total(|_| 1), SETS.total(|set| set.semaphores.borrow().len() as u64)].map(|n| n as u32);
        let ([size, adjustment], operations) = (if usage { used() } else { [20, most] }, MAX_OPERATIONS as u32);
        [sets * each, sets, sets * each, sets * each, each, operations, operations, size, most, adjustment]
            .as_bytes()
            .into()
    }
}

pub fn get(thread: &Thread, key: i32, count: usize, flags: u32) -> Result<i32> {
    ensure!(count <= MAX_SEMAPHORES, EINVAL, "no set can have so many semaphores");
    let make = || {
        ensure!(count > 0, EINVAL, "the set would be empty");
        let (adjustments, waiters, operated_s) = Default::default();
        Ok(Set { semaphores: vec![Semaphore::default(); count].into(), adjustments, waiters, operated_s })
    };
    SETS.get(thread, (key, flags), |set| count <= set.semaphores.borrow().len(), make)
}

/// Does all the operations at once, when it can.
pub fn operate(thread: &Thread, id: i32, operations: &[Operation], deadline: Option<Deadline>) -> Result {
    let set = thread.call.held().map_or_else(|| SETS.find(id), |waiter: Rc<Waiter>| Ok(waiter.set.clone()))?;
    set.ensure_present()?;
    ensure!(operations.iter().all(|each| usize::from(each.number) < set.count()), EFBIG, "there is no such semaphore");
    let alters = operations.iter().any(|operation| operation.change != 0);
    set.check(thread, if alters { May::WRITE } else { May::READ })?;
    let undoes = operations.iter().any(|operation| operation.flags & SEM_UNDO != 0);
    let list = undoes.then(|| kernel::ensure_heap_room().map(|()| thread.undo.note(&set))).transpose()?;
    let Some(blocked) = set.attempt(thread.process.id, operations, list)? else {
        set.body.operated_s.set(now_s());
        set.queue.wake(Events::IN.when(alters));
        return Ok(());
    };
    ensure!(u32::from(blocked.flags) & IPC_NOWAIT == 0, EAGAIN, "the operation would have to wait");
    ensure!(!deadline.as_ref().is_some_and(Deadline::has_passed), EAGAIN, "the time is up");
    let (waiter, mut waiters) = (Rc::new(Waiter { set: set.clone(), blocked }), set.body.waiters.borrow_mut());
    if waiters.len() == waiters.capacity() {
        waiters.retain(|waiter| waiter.strong_count() > 0);
    }
    waiters.push(Rc::downgrade(&waiter));
    Err(thread.wait().on(&set.queue, Events::IN).until(deadline).holding(waiter).or(INTERRUPTED))
}

impl Set {
    /// Changes nothing if it fails.
    fn apply(&self, operation: &Operation, change: i32, list: Option<undo::ListId>) -> Result {
        let semaphore = &mut self.semaphores.borrow_mut()[usize::from(operation.number)];
        if semaphore.value + change > MAX_VALUE {
            return Err(OUT_OF_RANGE);
        }
        if let Some(list) = list.filter(|_| operation.flags & SEM_UNDO != 0) {
            let (mut adjustments, key) = (self.adjustments.borrow_mut(), (list, operation.number));
            let adjustment = i32::from(adjustments.get(&key).copied().unwrap_or(0)) - change;
            match adjustment.try_into().map_err(|_| OUT_OF_RANGE)? {
                0 => adjustments.remove(&key),
                adjustment => adjustments.insert(key, adjustment),
            };
        }
        semaphore.value += change;
        Ok(())
    }
}

impl Object<Set> {
    pub fn count(&self) -> usize {
        self.body.semaphores.borrow().len()
    }

    /// Does all the operations or none. Returns the first that would have to wait.
    fn attempt(&self, process: Pid, operations: &[Operation], list: Option<undo::ListId>) -> Result<Option<Operation>> {
        let set = &self.body;
        for (done, operation) in operations.iter().enumerate() {
            let (value, change) =
                (set.semaphores.borrow()[usize::from(operation.number)].value, operation.change.into());
            let waits = if change == 0 { value != 0 } else { value + change < 0 };
            let outcome = if waits { Ok(Some(*operation)) } else { set.apply(operation, change, list).map(|()| None) };
            if !matches!(outcome, Ok(None)) {
                operations[..done].iter().rev().try_for_each(|each| set.apply(each, -i32::from(each.change), list))?;
                return outcome;
            }
        }
        let mut semaphores = set.semaphores.borrow_mut();
        operations.iter().for_each(|operation| semaphores[usize::from(operation.number)].last_user = process);
        Ok(None)
    }

    pub fn semaphore(&self, number: usize) -> Result<Semaphore> {
        self.body.semaphores.borrow().get(number).copied().ok_or(err!(EINVAL, "there is no such semaphore"))
    }

    pub fn values(&self) -> Vec<u16> {
        self.body.semaphores.borrow().iter().map(|semaphore| semaphore.value as u16).collect()
    }

    /// How many wait for a semaphore to be zero, or else to grow.
    pub fn waiter_count(&self, number: usize, for_zero: bool) -> usize {
        let waiters = self.body.waiters.borrow();
        let blocked = waiters.iter().filter_map(|waiter| Some(waiter.upgrade()?.blocked));
        blocked
            .filter(|operation| usize::from(operation.number) == number && (operation.change == 0) == for_zero)
            .count()
    }

    /// Sets the semaphores from `first` on, which must exist, and forgets what was to be undone to them.
    pub fn set_values(&self, thread: &Thread, first: usize, values: &[impl Into<i32> + Copy]) -> Result {
        if values.iter().any(|&value| !(0..=MAX_VALUE).contains(&value.into())) {
            return Err(OUT_OF_RANGE);
        }
        for (semaphore, &value) in self.body.semaphores.borrow_mut().iter_mut().skip(first).zip(values) {
            *semaphore = Semaphore { value: value.into(), last_user: thread.process.id };
        }
        let numbers = first..first + values.len();
        self.body.adjustments.borrow_mut().retain(|&(_, number), _| !numbers.contains(&number.into()));
        self.changed_s.set(now_s());
        self.queue.wake(Events::IN);
        Ok(())
    }

    /// Undoes what `list` noted, as far as the values' range allows.
    pub(super) fn undo(&self, list: undo::ListId, process: Pid) {
        let (mut adjustments, mut semaphores) = (self.body.adjustments.borrow_mut(), self.body.semaphores.borrow_mut());
        while let Some((&key, &adjustment)) = adjustments.range((list, 0)..=(list, u16::MAX)).next() {
            let semaphore = &mut semaphores[usize::from(key.1)];
            *semaphore =
                Semaphore { value: (semaphore.value + i32::from(adjustment)).clamp(0, MAX_VALUE), last_user: process };
            adjustments.remove(&key);
        }
        self.body.operated_s.set(now_s());
        self.queue.wake(Events::IN);
    }
}
