//! The kernel objects of Linux threads and their servers. They are made once, and kept for the next thread.

use alloc::collections::{LinkedList, VecDeque};

use quoll_protocol::gate::{ENDPOINT_SLOT, WAKE_SLOT};
use quoll_sel4::kind::CNode;
use quoll_sel4::{Blueprint, Rights};

use super::context::CSPACE_BITS;
use super::server::scheduler;
use super::slots::{Place, Slot};
use super::{Frame, Mapping, Server, spare, stack};
use crate::prelude::*;

/// How many idle servers keep their stacks.
const MAX_WITH_STACKS: usize = 32;
/// What the objects of a thread and its server take, roughly, and how many slots.
const PARTS_BYTES: u64 = 3 * Blueprint::Tcb.size_bytes() as u64;
const PARTS_SLOTS: usize = 11;
/// That of a client's messages. A kick has none.
const CLIENT_BADGE: u64 = 1;

pub struct Parts {
    pub server: &'static Server,
    pub tcb: Place,
    pub cspace: Place,
    pub time: Place,
    /// The notification on which the thread sleeps in the gate.
    pub wake: Place,
    /// Its server's, with a badge.
    pub endpoint: Place,
    pub timeslice_us: Atomic<u64>,
}

struct Pool {
    /// The newest last.
    with_stacks: VecDeque<&'static Parts>,
    without: LinkedList<&'static Parts>,
}

static POOL: Mutex<Pool> = Mutex::new(Pool { with_stacks: VecDeque::new(), without: LinkedList::new() });

pub fn free_bytes() -> u64 {
    let pool = POOL.lock();
    pool.with_stacks.len() as u64 * (PARTS_BYTES + stack::BYTES) + pool.without.len() as u64 * PARTS_BYTES
}

pub fn idle_slots() -> usize {
    let pool = POOL.lock();
    pool.with_stacks.len() * (PARTS_SLOTS + (stack::BYTES / PAGE_BYTES) as usize) + pool.without.len() * PARTS_SLOTS
}

impl Parts {
    fn new() -> Result<&'static Self> {
        // The largest come first, so that few need padding.
        let make = spare::make_kept;
        let (tcb, server_tcb) = (make(Blueprint::Tcb)?, make(Blueprint::Tcb)?);
        let cspace = make(Blueprint::CNode { slot_bits: CSPACE_BITS })?;
        let server = Server::new(server_tcb)?;
        let (time, wake, endpoint) =
            (make(Blueprint::SchedContext)?, make(Blueprint::Notification)?, Slot::new()?.keep());
        let parts = Self { server, tcb, cspace, time, wake, endpoint, timeslice_us: Atomic::zero() };
        parts.connect().expect("a thread can be made of fresh objects");
        Ok(Box::leak(Box::new(parts)))
    }

    fn connect(&self) -> quoll_sel4::Result {
        self.endpoint.path().mint_from(self.server.endpoint.path(), Rights::CALL, CLIENT_BADGE)?;
        let cspace = self.cspace.cap::<CNode>();
        cspace.slot(ENDPOINT_SLOT, CSPACE_BITS).copy_from(self.endpoint.path(), Rights::CALL)?;
        cspace.slot(WAKE_SLOT, CSPACE_BITS).copy_from(self.wake.path(), Rights::READ)?;
        scheduler().set_timeslice(self.tcb.cap(), self.time.cap(), 10_000)
    }

    /// Gives the thread its time back, which its server kept when it ended. That fails only for a thread that has
    /// gone around the gate to take another's, and such parts are not used again.
    fn restore(&self) -> bool {
        let is_sound =
            scheduler().unbind(self.time.cap()).and_then(|()| scheduler().bind(self.tcb.cap(), self.time.cap()));
        self.server.give_time();
        self.server.waiter.reset();
        is_sound.is_ok()
    }

    /// Parts whose server waits for a job.
    pub fn take() -> Result<&'static Self> {
        loop {
            let mut pool = POOL.lock();
            let idle =
                pool.with_stacks.iter().rev().take(MAX_WITH_STACKS).position(|parts| parts.server.is_idle.take());
            let running = idle.map(|age| pool.with_stacks.len() - 1 - age).and_then(|at| pool.with_stacks.remove(at));
            let reused = running.or_else(|| pool.without.pop_back());
            drop(pool);
            let parts = reused.map_or_else(Self::new, Ok)?;
            if running.is_none() {
                parts.server.start().inspect_err(|_| POOL.lock().without.push_back(parts))?;
            }
            if parts.restore() {
                return Ok(parts);
            }
        }
    }

    /// Its server may have yet to finish its job.
    pub fn give_back(&'static self) {
        POOL.lock().with_stacks.push_back(self);
        let surplus = || {
            let with_stacks = &mut POOL.lock().with_stacks;
            let is_surplus = with_stacks.len() > MAX_WITH_STACKS && with_stacks[0].server.is_idle.take();
            is_surplus.then(|| with_stacks.pop_front()).flatten()
        };
        for parts in core::iter::from_fn(surplus).take(2) {
            parts.server.stop();
            POOL.lock().without.push_back(parts);
        }
    }
}

/// What is left of a thread that has ended, still set up for its address space.
pub struct Remains {
    pub parts: &'static Parts,
    /// Dropped before the frame.
    pub mapping: Option<Mapping>,
    pub frame: Frame,
}

impl Remains {
    fn release(self) {
        drop(self.mapping);
        self.parts.give_back();
    }
}

/// Where an address space keeps one thread's remains for its next.
#[derive(Default)]
pub struct Cache(Mutex<Option<Remains>>);

impl Cache {
    pub fn take(&self) -> Option<Remains> {
        let remains = self.0.lock().take_if(|remains| remains.parts.server.is_idle.take());
        remains.filter(|remains| remains.parts.restore())
    }

    pub fn keep(cache: &Weak<Self>, remains: Remains) {
        let unwanted = match cache.upgrade() {
            Some(cache) => cache.0.replace(Some(remains)),
            None => Some(remains),
        };
        unwanted.into_iter().for_each(Remains::release);
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        self.0.get_mut().take().into_iter().for_each(Remains::release);
    }
}
