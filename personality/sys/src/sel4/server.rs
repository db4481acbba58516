//! The personality's threads. Most serve one Linux thread each, and a few work for the system.
//!
//! A server waits on an endpoint of its own. It is passive: where the kernel has scheduling contexts, it runs on its
//! client's during a call, and on a second one only after a *kick*, which is a signal to its bound notification.

use quoll_pd::Message;
use quoll_protocol::handover::{ROOT_BITS, ROOT_SLOT};
use quoll_sel4::kind::{CNode, Endpoint, Notification, Reply, Tcb};
use quoll_sel4::{Blueprint, Cap, Rights, Scheduler, ThreadSpace, UserContext, ipc_buffer};
use sync::platform::{self, Handle};

use super::area::Area;
use super::objects::Bundle;
use super::slots::{self, Place};
use super::stable::StableTable;
use super::{handover, pressure, realtime};
use crate::prelude::*;

pub const MAX_THREADS: usize = 16_384;

/// A server's root CNode has the first thread's two subtrees, and what the server uses most, found there in one step.
const OWN_ROOT_BITS: u32 = 3;
const ENDPOINT_SLOT: u64 = 2;
const REPLY_SLOT: u64 = 3;
const WAKE_SLOT: u64 = 4;
const ENDPOINT: Cap<Endpoint> = in_root(ENDPOINT_SLOT);
const REPLY: Cap<Reply> = in_root(REPLY_SLOT);
/// Where a protection domain has the endpoint that takes its faults to its parent.
const FAULT_SLOT: u64 = 2;
/// The highest priority that a thread may give, on a kernel that goes by the thread and not by a capability.
const MAX_CONTROLLED_PRIORITY: u8 = 254;
const SYSTEM_TIMESLICE_US: u64 = 6_000;
const STACK_PAGES: u64 = 5;
const GUARD_PAGES: u64 = 11;
/// At the top of the stack.
const IPC_BUFFER_BYTES: u64 = 1024;

/// Others may still wake a thread that has ended.
static WAITERS: StableTable<Waiter, { MAX_THREADS / 64 }> = StableTable::new();

const fn in_root<T>(slot: u64) -> Cap<T> {
    Cap::from_bits(slot << (u64::BITS - ROOT_BITS))
}

/// What ends a server's wait.
pub enum Event {
    Kick,
    /// A call or a fault of its client.
    Message(Message),
}

type Job = Box<dyn FnOnce(Event) + Send>;

/// The number of a waiter, until this is dropped.
pub(super) struct Index(pub usize);

impl Drop for Index {
    fn drop(&mut self) {
        WAITERS.give_back(self.0);
    }
}

/// It may be dropped only while it is idle.
pub struct Server {
    pub waiter: &'static Waiter,
    pub(super) tcb: Place,
    pub(super) time: Place,
    pub(super) endpoint: Place,
    pub(super) kick: Place,
    job: Mutex<Option<Job>>,
    has_job: Atomic<bool>,
    /// Whether it holds nothing, and only waits for its next job.
    pub(super) is_idle: Atomic<bool>,
    /// These end the thread, so they are dropped before its stack.
    objects: Bundle,
    stack: Area,
    pub(super) index: Index,
}

pub(super) fn scheduler() -> Scheduler {
    Scheduler { authority: Place::at(handover().tcb).cap(), control: Place::at(handover().sched_control).cap() }
}

/// Gives the protection domain's own thread what locks need. It uses none until then, so it cannot have the heap.
pub(super) fn adopt_first_thread() {
    static mut FIRST: Option<Waiter> = None;
    const WAKE: Cap<Notification> = Cap::from_bits(FIRST_WAKE_SLOT);
    let tcb = scheduler().authority;
    let waiter = Waiter::new(Handle::new(WAKE, tcb), realtime::SYSTEM_PRIORITY);
    waiter.handle().bind(tcb, WAKE);
    // SAFETY: there is no other thread yet, and this is done once.
    platform::adopt(unsafe { (&raw mut FIRST).as_mut() }.expect("a static has an address").insert(waiter));
}

/// Has the first thread go once round its loop.
pub fn wake_first_thread() {
    Place::at(handover().notification).cap::<Notification>().signal();
}

/// A slot of the PD's own CNode that Microkit leaves empty.
const FIRST_WAKE_SLOT: u64 = 509;

pub(super) fn add_first_notification() {
    let (mut objects, node) = (Bundle::default(), slots::root().slot(0, ROOT_BITS));
    let to = quoll_sel4::Destination { node, offset: FIRST_WAKE_SLOT };
    objects.make_at(Blueprint::Notification, to).expect("there is memory at start-up");
    core::mem::forget(objects);
}

#[inline(always)]
fn event_of((badge, message): (u64, Message)) -> Event {
    if badge == 0 { Event::Kick } else { Event::Message(message) }
}

/// The thread is destroyed before the server that it is given.
extern "C" fn enter(server: &Server) -> ! {
    platform::adopt(server.waiter);
    loop {
        let event = Server::receive();
        // An idle server takes no lock, because it may be stopped anywhere.
        if server.has_job.take() {
            server.job.take().into_iter().zip([event]).for_each(|(job, event)| job(event));
            server.is_idle.set(true);
        }
    }
}

impl Server {
    /// Makes one that has yet to be started. Its TCB is among `objects` already, to which it adds the rest.
    pub(super) fn new(mut objects: Bundle, tcb: Place) -> Result<Self> {
        let mut make = |blueprint| objects.make(blueprint);
        let root = make(Blueprint::CNode { slot_bits: OWN_ROOT_BITS })?;
        let (time, wake, kick) =
            (make(Blueprint::SchedContext)?, make(Blueprint::Notification)?, make(Blueprint::Notification)?);
        let endpoint = make(Blueprint::Endpoint)?;
        let reply = quoll_sel4::Destination {
            node: slots::root().slot(root.cap::<CNode>().bits(), u64::BITS),
            offset: REPLY_SLOT,
        };
        objects.make_at(Blueprint::Reply, reply)?;
        let stack = pressure::ensure_page().and_then(|()| Area::new(STACK_PAGES, GUARD_PAGES))?;
        let index = WAITERS.take(|| Waiter::new(Handle::new(in_root(WAKE_SLOT), scheduler().authority), 0));
        let index = Index(index.ok_or(err!(EAGAIN, "threads are used up"))?);
        let waiter = WAITERS.get(index.0);
        waiter.handle().bind(tcb.cap(), wake.cap());
        waiter.renew();
        let (job, has_job, is_idle) = Default::default();
        let server = Self { waiter, tcb, time, endpoint, kick, job, has_job, is_idle, objects, stack, index };
        server.configure(root.cap(), wake).expect("a thread can be made of fresh objects");
        Ok(server)
    }

    pub(super) fn page_count(&self) -> u64 {
        self.objects.page_count() as u64 + STACK_PAGES
    }

    pub(super) fn slot_count(&self) -> u64 {
        self.objects.slot_count() as u64 + STACK_PAGES
    }

    fn configure(&self, root: Cap<CNode>, wake: Place) -> quoll_sel4::Result {
        let (tcb, first_root) = (self.tcb.cap::<Tcb>(), slots::root());
        for (slot, source) in [
            (0, first_root.slot(0, ROOT_BITS)),
            (ROOT_SLOT, first_root.slot(ROOT_SLOT, ROOT_BITS)),
            (ENDPOINT_SLOT, self.endpoint.path()),
            (WAKE_SLOT, wake.path()),
        ] {
            root.slot(slot, OWN_ROOT_BITS).copy_from(source, Rights::all())?;
        }
        tcb.set_space(&ThreadSpace {
            cspace: root,
            guard_bits: ROOT_BITS - OWN_ROOT_BITS,
            vspace: Place::at(handover().vspace).cap(),
            fault_endpoint: Cap::from_bits(FAULT_SLOT),
            fault_cptr: FAULT_SLOT,
        })?;
        tcb.disable_fpu()?;
        tcb.bind_notification(self.kick.cap())?;
        if !quoll_sel4::abi::MCS {
            scheduler().set_max_controlled_priority(tcb, MAX_CONTROLLED_PRIORITY)?;
        }
        self.set_timeslice(SYSTEM_TIMESLICE_US);
        scheduler().bind_notification(self.kick.cap(), self.time.cap())
    }

    /// Has it begin to wait for a job. It must not be moved from then on.
    pub(super) fn start(&self) {
        let (top, tcb) = (self.stack.end() - IPC_BUFFER_BYTES, self.tcb.cap::<Tcb>());
        tcb.set_ipc_buffer(top, self.stack.last_frame()).expect("the buffer is aligned");
        let mut registers = UserContext {
            sp: top,
            pc: enter as *const () as u64,
            tpidrro: ipc_buffer::distance_to(top),
            ..UserContext::default()
        };
        registers.x[0] = core::ptr::from_ref(self) as u64;
        self.give_time();
        tcb.write_registers(true, &registers).expect("a thread's registers can be written");
    }

    pub(super) fn set_timeslice(&self, timeslice_us: u64) {
        scheduler().set_timeslice(self.tcb.cap(), self.time.cap(), timeslice_us).expect("the timeslice is valid");
    }

    /// Binds its own scheduling context, unless it has one. It gives that back when it next waits for an event.
    pub(super) fn give_time(&self) {
        _ = scheduler().bind(self.tcb.cap(), self.time.cap());
    }

    /// Starts a thread that works for the system, at that priority of seL4's.
    pub fn spawn(priority: u8, work: impl FnOnce(&'static Self) + Send + 'static) -> Result<&'static Self> {
        let mut objects = Bundle::default();
        let tcb = objects.make(Blueprint::Tcb)?;
        let server: &'static Self = Box::leak(Box::new(Self::new(objects, tcb)?));
        server.waiter.set_priority(|| priority);
        server.start();
        server.assign(move |_| work(server));
        server.kick();
        Ok(server)
    }

    /// The job begins with the next event, which it is given.
    pub fn assign(&self, job: impl FnOnce(Event) + Send + 'static) {
        self.job.set(Some(Box::new(job)));
        self.has_job.set(true);
    }

    pub fn kick(&self) {
        self.kick.cap::<Notification>().signal();
    }

    /// The time that it has used on its own since this was last asked.
    pub fn take_consumed_us(&self) -> u64 {
        scheduler().take_consumed_us(self.tcb.cap(), self.time.cap()).expect("the thread has a timeslice")
    }

    /// Has the current thread, which is a server, wait for its next event.
    #[inline(always)]
    pub fn receive() -> Event {
        event_of(ENDPOINT.recv(REPLY))
    }

    /// The same, once it has answered its client.
    #[inline(always)]
    pub fn reply_and_receive(reply: Message) -> Event {
        event_of(ENDPOINT.reply_recv(REPLY, reply))
    }
}
