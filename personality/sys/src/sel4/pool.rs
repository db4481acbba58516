//! The kernel objects of Linux threads and their servers. Some are kept for the next thread.

use alloc::collections::LinkedList;

use quoll_protocol::gate::{ENDPOINT_SLOT, WAKE_SLOT};
use quoll_sel4::kind::CNode;
use quoll_sel4::{Blueprint, Rights};

use super::context::CSPACE_BITS;
use super::objects::Bundle;
use super::server::scheduler;
use super::slots::Place;
use super::{Frame, Mapping, Server};
use crate::RECLAIMABLE_PAGES;
use crate::prelude::*;

/// One thread's are kept for each so many bytes of RAM.
const RAM_FOR_EACH_KEPT: u64 = 2 << 20;
/// How many of them are looked at for one whose server has finished its job.
const MAX_TRIES: usize = 32;
/// That of a client's messages. A kick has none.
const CLIENT_BADGE: u64 = 1;

pub struct Parts {
    pub server: Server,
    pub tcb: Place,
    pub cspace: Place,
    pub time: Place,
    /// The notification on which the thread sleeps in the gate.
    pub wake: Place,
    /// Its server's, with a badge.
    pub endpoint: Place,
    pub timeslice_us: Atomic<u64>,
}

/// The newest last.
static POOL: Mutex<LinkedList<Arc<Parts>>> = Mutex::new(LinkedList::new());
static IDLE_SLOTS: Atomic<u64> = Atomic::zero();

pub fn idle_slots() -> u64 {
    IDLE_SLOTS.get()
}

/// Takes out parts whose server is idle: the newest, or else the oldest.
fn take_idle(newest: bool) -> Option<Arc<Parts>> {
    let mut pool = POOL.lock();
    let is_idle = |parts: &Arc<Parts>| parts.server.is_idle.take();
    let at = match newest {
        true => pool.iter().rev().take(MAX_TRIES).position(is_idle).map(|age| pool.len() - 1 - age),
        false => pool.iter().take(MAX_TRIES).position(is_idle),
    }?;
    let mut rest = pool.split_off(at);
    let parts = rest.pop_front()?;
    pool.append(&mut rest);
    RECLAIMABLE_PAGES.sub(parts.server.page_count());
    IDLE_SLOTS.sub(parts.server.slot_count());
    Some(parts)
}

/// Destroys the oldest that are kept. Returns whether there were any.
pub fn shrink() -> bool {
    take_idle(false).is_some()
}

impl Parts {
    fn new() -> Result<Arc<Self>> {
        // The largest come first, so that few need padding.
        let mut objects = Bundle::default();
        let mut make = |blueprint| objects.make(blueprint);
        let (tcb, server_tcb) = (make(Blueprint::Tcb)?, make(Blueprint::Tcb)?);
        let cspace = make(Blueprint::CNode { slot_bits: CSPACE_BITS })?;
        let (time, wake, endpoint) =
            (make(Blueprint::SchedContext)?, make(Blueprint::Notification)?, objects.empty_slot()?);
        let server = Server::new(objects, server_tcb)?;
        let parts = Arc::new(Self { server, tcb, cspace, time, wake, endpoint, timeslice_us: Atomic::zero() });
        parts.connect().expect("a thread can be made of fresh objects");
        parts.server.start();
        Ok(parts)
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
    pub fn take() -> Result<Arc<Self>> {
        loop {
            let parts = take_idle(true).map_or_else(Self::new, Ok)?;
            if parts.restore() {
                return Ok(parts);
            }
        }
    }

    /// Its server may have yet to finish its job.
    pub fn give_back(self: Arc<Self>) {
        RECLAIMABLE_PAGES.add(self.server.page_count());
        IDLE_SLOTS.add(self.server.slot_count());
        POOL.lock().push_back(self);
        let is_surplus = || POOL.lock().len() as u64 > super::ram_bytes() / RAM_FOR_EACH_KEPT;
        (0..2).take_while(|_| is_surplus() && shrink()).for_each(drop);
    }
}

/// What is left of a thread that has ended, still set up for its address space.
pub struct Remains {
    pub parts: Arc<Parts>,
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
