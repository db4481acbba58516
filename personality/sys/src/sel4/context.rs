//! What a Linux thread is to the kernel: a TCB, a CSpace that reaches only what it was granted, a notification to sleep
//! on, the page that it shares with the personality, and the thread that serves it.

use core::sync::atomic::AtomicU64;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use quoll_pd::{Fault, Message};
use quoll_protocol::gate::{ENDPOINT_SLOT, THREAD_PAGES, TIMER_SLOT, ThreadPage};
use quoll_sel4::kind::{CNode, Notification, Tcb};
use quoll_sel4::{Cap, ThreadSpace, UserContext};

use super::account::Charge;
use super::pool::{Cache, Parts, Remains};
use super::realtime::Rank;
use super::server::scheduler;
use super::timer::{Sleeper, commit_own_time};
use super::{Frame, Mapping, Server, VSpace, realtime};
use crate::Access;
use crate::prelude::*;

pub(super) const CSPACE_BITS: u32 = 4;

/// A field of a thread's page.
pub trait PageWord {
    /// For the thread's own server. The kernel orders what the two do to the page.
    fn get(&self) -> u64;
    fn set(&self, value: u64);
    /// For any other thread, and for a word that such a thread changes.
    fn get_ordered(&self) -> u64;
    fn set_ordered(&self, value: u64);
}

impl PageWord for AtomicU64 {
    #[inline(always)]
    fn get(&self) -> u64 {
        self.load(Relaxed)
    }

    #[inline(always)]
    fn set(&self, value: u64) {
        self.store(value, Relaxed);
    }

    fn get_ordered(&self) -> u64 {
        self.load(SeqCst)
    }

    fn set_ordered(&self, value: u64) {
        self.store(value, SeqCst);
    }
}

/// It is dropped only if its thread has never run, or has been stopped for good.
pub struct Context {
    pub(super) parts: Arc<Parts>,
    waiter: &'static Waiter,
    page: &'static ThreadPage,
    /// The mapping of its page, and where that space keeps remains.
    home: Mutex<(Option<Mapping>, Weak<Cache>)>,
    sleeper: Mutex<Option<Sleeper>>,
    /// Whether its server has been given a job.
    is_assigned: Atomic<bool>,
    frame: Frame,
    _charge: Charge,
}

impl Context {
    pub fn new() -> Result<Self> {
        let frame = Frame::zeroed()?;
        Ok(Self::of(Remains { parts: Parts::take()?, mapping: None, frame }, Weak::new()))
    }

    fn of(Remains { parts, mapping, frame }: Remains, cache: Weak<Cache>) -> Self {
        // SAFETY: the frame is in the window while `self` holds it, and the reference is lent for no longer. The type is
        // all atomics, so the thread may write it.
        let page = unsafe { &*frame.bytes().address().cast() };
        let (sleeper, is_assigned) = Default::default();
        let (waiter, _charge) = (parts.server.waiter, Charge::for_process(parts.server.page_count() as u32));
        Self { parts, waiter, page, home: (mapping, cache).into(), sleeper, is_assigned, frame, _charge }
    }

    /// One that is in `vspace` already, if a thread has ended there.
    pub fn left_in(vspace: &VSpace) -> Option<Self> {
        let cache = vspace.cache.as_ref()?;
        let remains = cache.take()?;
        remains.frame.bytes().first(size_of::<ThreadPage>()).clear();
        Some(Self::of(remains, Arc::downgrade(cache)))
    }

    /// No two contexts have the same at once. Those in use are few and small.
    pub fn index(&self) -> usize {
        self.server().index.0
    }

    #[inline(always)]
    pub fn server(&self) -> &Server {
        &self.parts.server
    }

    /// That of its server.
    #[inline(always)]
    pub fn waiter(&self) -> &'static Waiter {
        self.waiter
    }

    #[inline(always)]
    pub fn page(&self) -> &ThreadPage {
        self.page
    }

    #[inline(always)]
    pub(super) fn tcb(&self) -> Cap<Tcb> {
        self.parts.tcb.cap()
    }

    pub(super) fn cspace(&self) -> Cap<CNode> {
        self.parts.cspace.cap()
    }

    pub fn page_address(&self) -> u64 {
        THREAD_PAGES + self.index() as u64 * PAGE_BYTES
    }

    /// Moves the thread and its page into `vspace`, which must have the table for that page.
    pub fn enter(&self, vspace: &VSpace) -> Result {
        let mapping = vspace.map(&self.frame, self.page_address(), Access::READ_WRITE)?;
        self.home.set((Some(mapping), vspace.cache.as_ref().map_or_else(Weak::new, Arc::downgrade)));
        let space = ThreadSpace {
            cspace: self.cspace(),
            guard_bits: u64::BITS - CSPACE_BITS,
            vspace: vspace.cap(),
            fault_endpoint: self.parts.endpoint.cap(),
            fault_cptr: ENDPOINT_SLOT,
        };
        self.tcb().set_space(&space).expect("the spaces are valid");
        Ok(())
    }

    /// Has its server run `job`, from the thread's first call or fault on.
    pub fn assign(&self, job: impl FnOnce(super::Event) + Send + 'static) {
        self.is_assigned.set(true);
        self.server().assign(job);
    }

    pub fn set_timeslice(&self, timeslice_us: u64) {
        if self.parts.timeslice_us.replace(timeslice_us) != timeslice_us {
            scheduler().set_timeslice(self.tcb(), self.parts.time.cap(), timeslice_us).expect("the timeslice is valid");
            self.server().set_timeslice(timeslice_us);
        }
    }

    /// Gives the thread and its server the real-time priority that `choose` returns, or for 0 that of its rank.
    /// `choose` runs under the scheduler's spin lock, so the last of several callers leaves the latest value.
    pub fn set_priority(&self, choose: impl FnOnce() -> (u8, Rank)) {
        self.waiter.set_priority(|| {
            let (priority, rank) = choose();
            self.waiter.set_realtime_priority(priority);
            let priority = realtime::kernel_priority(priority, rank);
            scheduler().set_priority(self.tcb(), priority).expect("boot gave the right to set priorities");
            priority
        });
    }

    /// The same for a context that no other thread knows yet, which mostly has the right priority already.
    pub fn set_first_priority(&self, (priority, rank): (u8, Rank)) {
        let waiter = self.waiter;
        if waiter.realtime_priority() != priority || !waiter.is_at(realtime::kernel_priority(priority, rank)) {
            self.set_priority(|| (priority, rank));
        }
        if waiter.is_raised() {
            waiter.set_raised(false);
        }
    }

    /// Lets the thread sleep in the timer driver from now on, if there is room for one more of that priority.
    pub fn connect_to_timer(&self, priority: u8) -> bool {
        let mut sleeper = self.sleeper.lock();
        if sleeper.is_none() {
            *sleeper = Sleeper::for_program(self.cspace().slot(TIMER_SLOT, CSPACE_BITS), self.parts.wake, priority);
        }
        sleeper.is_some()
    }

    /// The time that it and its server have used since this was last asked.
    pub fn take_consumed_us(&self) -> u64 {
        if self.waiter.is_current() {
            commit_own_time();
        }
        let own_us = scheduler().take_consumed_us(self.tcb(), self.parts.time.cap());
        own_us.expect("the thread has a timeslice") + self.server().take_consumed_us()
    }

    /// Lets a server run that is not in a call. A thread that goes around the gate can send to it and lend it no time.
    pub fn unstall_server(&self) {
        self.server().give_time();
    }

    /// Ends the wait in the gate.
    #[inline]
    pub fn wake(&self) {
        self.parts.wake.cap::<Notification>().signal();
    }

    /// Reads the message last received, which is this thread's fault.
    #[inline]
    pub fn fault(&self, message: &Message) -> Fault {
        Fault::of(self.tcb(), message)
    }

    pub fn registers(&self, suspend: bool) -> UserContext {
        self.tcb().read_registers(suspend).expect("a thread's registers can be read")
    }

    /// Sets every register but `TPIDRRO_EL0`, which is always the address of the page.
    pub fn set_registers(&self, registers: UserContext, resume: bool) {
        let registers = UserContext { tpidrro: self.page_address(), ..registers };
        self.tcb().write_registers(resume, &registers).expect("a thread's registers can be written");
    }

    pub fn jump(&self, pc: u64, resume: bool) {
        self.tcb().set_pc(resume, pc).expect("a thread's registers can be written");
    }

    pub fn resume(&self) {
        self.tcb().resume().expect("a thread can be resumed");
    }

    pub fn suspend(&self) {
        self.tcb().suspend().expect("a thread can be suspended");
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        drop(self.sleeper.get_mut().take());
        if !self.is_assigned.get() {
            self.server().is_idle.set(true);
        }
        let (mapping, cache) = core::mem::take(self.home.get_mut());
        Cache::keep(&cache, Remains { parts: self.parts.clone(), mapping, frame: self.frame.clone() });
    }
}
