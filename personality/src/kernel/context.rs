//! What a Linux thread is to the kernel: a TCB, a CSpace that reaches only what it was granted, a notification to sleep
//! on, and the page that it shares with the personality.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use quoll_pd::{CLIENT_BADGE, Fault, Message};
use quoll_protocol::gate::{ENDPOINT_SLOT, THREAD_PAGES, TIMER_SLOT, ThreadPage, WAKE_SLOT};
use quoll_sel4::kind::{CNode, Notification, Tcb, Untyped};
use quoll_sel4::{Blueprint, Cap, Rights, Scheduler, ThreadSpace, UserContext};

use super::express::Line;
use super::slots::{self, Place, Slot};
use super::{Access, Frame, Late, Mapping, VSpace, handover, spare};
use crate::prelude::*;

pub const MAX_THREADS: usize = 16_384;

pub(super) const CSPACE_BITS: u32 = 4;
/// Largest first, so that none needs padding.
const PARTS: [Blueprint; 4] =
    [Blueprint::Tcb, Blueprint::CNode { slot_bits: CSPACE_BITS }, Blueprint::SchedContext, Blueprint::Notification];
const PARTS_BYTES: usize = 2 * Blueprint::Tcb.size_bytes();

/// A field of a thread's page. There is one core, and a thread looks at its page only after the kernel has run.
pub trait Word {
    fn get(&self) -> u64;
    fn set(&self, value: u64);
}

impl Word for AtomicU64 {
    #[inline(always)]
    fn get(&self) -> u64 {
        self.load(Relaxed)
    }

    #[inline(always)]
    fn set(&self, value: u64) {
        self.store(value, Relaxed);
    }
}

/// The kernel objects of a thread. They outlive it, to serve the next.
#[derive(Clone, Copy)]
struct Parts {
    index: u32,
    tcb: Place,
    cspace: Place,
    time: Place,
    wake: Place,
    /// The same, for signalling.
    near_wake: Cap<Notification>,
    endpoint: Place,
    priority: u8,
    timeslice_us: u64,
}

static MADE: Global<Cell<u32>> = Global::new(Cell::new(0));
static FREE: Global<RefCell<Vec<Parts>>> = Global::new(RefCell::new(Vec::new()));

pub fn free_bytes() -> u64 {
    (FREE.borrow().len() * PARTS_BYTES) as u64
}

/// The slots of the parts that wait for a thread: five each, and one for their memory.
pub fn idle_slots() -> usize {
    6 * FREE.borrow().len()
}

pub(super) static SCHEDULER: Late<Scheduler> = Late::new();

pub(super) fn init() {
    let authority = slots::near(Place::at(handover().tcb));
    SCHEDULER.init(Scheduler { authority, control: Place::at(handover().sched_control).cap() });
}

pub fn set_own_priority(priority: u8) {
    SCHEDULER.set_priority(SCHEDULER.authority, priority).expect("boot gave the right to set priorities");
}

impl Parts {
    fn new() -> Result<Self> {
        let index = MADE.get();
        ensure!((index as usize) < MAX_THREADS, EAGAIN, "threads are used up");
        let slots = [Slot::new()?, Slot::new()?, Slot::new()?, Slot::new()?, Slot::new()?];
        let memory = spare::make_kept(Blueprint::Untyped { size_bits: PARTS_BYTES.ilog2() })?.cap::<Untyped>();
        let [tcb, cspace, time, wake, endpoint] = slots.map(Slot::keep);
        let parts =
            Self { index, tcb, cspace, time, wake, near_wake: wake.cap(), endpoint, priority: 0, timeslice_us: 10_000 };
        parts.build(memory).expect("a thread can be made of fresh memory");
        MADE.set(index + 1);
        Ok(Self { near_wake: slots::near(wake), ..parts })
    }

    fn build(&self, memory: Cap<Untyped>) -> quoll_sel4::Result {
        for (blueprint, place) in PARTS.into_iter().zip([self.tcb, self.cspace, self.time, self.wake]) {
            memory.retype(blueprint, place.destination(), 1)?;
        }
        let badge = CLIENT_BADGE | u64::from(self.index);
        self.endpoint.path().mint_from(Place::at(handover().endpoint).path(), Rights::CALL, badge)?;
        let cspace = self.cspace.cap::<CNode>();
        cspace.slot(ENDPOINT_SLOT, CSPACE_BITS).copy_from(self.endpoint.path(), Rights::CALL)?;
        cspace.slot(WAKE_SLOT, CSPACE_BITS).copy_from(self.wake.path(), Rights::READ)?;
        SCHEDULER.set_timeslice(self.tcb.cap(), self.time.cap(), self.timeslice_us)?;
        SCHEDULER.bind(self.tcb.cap(), self.time.cap())
    }
}

/// What is left of a thread that has ended, still set up for its address space.
struct Remains {
    parts: Cell<Option<Parts>>,
    mapping: Cell<Option<Mapping>>,
    frame: Frame,
}

impl Drop for Remains {
    fn drop(&mut self) {
        FREE.borrow_mut().extend(self.parts.take());
    }
}

/// Where an address space keeps one thread's remains for its next.
#[derive(Default)]
pub(super) struct Berth(Cell<Option<Remains>>);

/// Dropping it stops the thread. That must not happen while the personality owes it a reply, because on an MCS kernel
/// the personality is then running on that thread's time.
pub struct Context {
    parts: Cell<Parts>,
    pub(super) tcb: Cap<Tcb>,
    pub(super) wake: Cap<Notification>,
    mapping: Cell<Option<Mapping>>,
    berth: Cell<Weak<Berth>>,
    is_stopped: Cell<bool>,
    timer_line: RefCell<Option<Line>>,
    page: *const ThreadPage,
    frame: Frame,
}

impl Context {
    pub fn new() -> Result<Self> {
        let frame = Frame::zeroed()?;
        let reused = FREE.borrow_mut().pop();
        Ok(Self::of(reused.map_or_else(Parts::new, Ok)?, frame))
    }

    fn of(parts: Parts, frame: Frame) -> Self {
        Self {
            tcb: parts.tcb.cap(),
            wake: parts.near_wake,
            parts: parts.into(),
            mapping: None.into(),
            berth: Cell::default(),
            is_stopped: false.into(),
            timer_line: None.into(),
            page: frame.bytes().address().cast(),
            frame,
        }
    }

    /// One that is in `vspace` already, if a thread has ended there.
    pub fn left_in(vspace: &VSpace) -> Option<Self> {
        let remains = vspace.berth.0.take()?;
        remains.frame.bytes().first(size_of::<ThreadPage>()).clear();
        let context = Self::of(remains.parts.take()?, remains.frame.clone());
        context.mapping.set(remains.mapping.take());
        context.berth.set(Rc::downgrade(&vspace.berth));
        Some(context)
    }

    /// The id that comes with its calls and faults. Those in use are few and small.
    pub fn index(&self) -> usize {
        self.parts.get().index as usize
    }

    #[inline(always)]
    pub fn page(&self) -> &ThreadPage {
        // SAFETY: the frame is in the window while `self` holds it. The type is all atomics, so the thread may write it.
        unsafe { &*self.page }
    }

    pub(super) fn cspace(&self) -> Cap<CNode> {
        self.parts.get().cspace.cap()
    }

    pub fn page_address(&self) -> u64 {
        THREAD_PAGES + self.index() as u64 * PAGE_BYTES
    }

    /// Moves the thread and its page into `vspace`, which must have the table for that page.
    pub fn enter(&self, vspace: &VSpace) -> Result {
        self.mapping.set(Some(vspace.map(&self.frame, self.page_address(), Access::READ_WRITE)?));
        self.berth.set(Rc::downgrade(&vspace.berth));
        let parts = self.parts.get();
        let space = ThreadSpace {
            cspace: parts.cspace.cap(),
            guard_bits: u64::BITS - CSPACE_BITS,
            vspace: vspace.cap(),
            fault_endpoint: parts.endpoint.cap(),
            fault_cptr: ENDPOINT_SLOT,
        };
        self.tcb.set_space(&space).expect("the spaces are valid");
        Ok(())
    }

    pub fn schedule(&self, priority: u8, timeslice_us: u64) {
        let old = self.parts.replace(Parts { priority, timeslice_us, ..self.parts.get() });
        if old.timeslice_us != timeslice_us {
            SCHEDULER.set_timeslice(self.tcb, old.time.cap(), timeslice_us).expect("the timeslice is valid");
        }
        if old.priority != priority {
            SCHEDULER.set_priority(self.tcb, priority).expect("the priority is within the personality's right");
        }
    }

    /// Lets the thread call the timer driver from now on. Returns whether it can sleep there.
    pub fn connect_to_timer(&self) -> bool {
        let Parts { cspace, wake, .. } = self.parts.get();
        let connect = || Line::new(cspace.cap::<CNode>().slot(TIMER_SLOT, CSPACE_BITS), wake);
        self.timer_line.borrow_mut().get_or_insert_with(connect).can_sleep()
    }

    /// The time used since this was last asked.
    pub fn take_consumed_us(&self) -> u64 {
        SCHEDULER.take_consumed_us(self.tcb, self.parts.get().time.cap()).expect("the thread has a timeslice")
    }

    /// Ends the wait in the gate.
    #[inline]
    pub fn wake(&self) {
        self.wake.signal();
    }

    /// Reads the message last received, which is this thread's fault.
    #[inline]
    pub fn fault(&self, message: &Message) -> Fault {
        Fault::of(self.tcb, message)
    }

    pub fn registers(&self, suspend: bool) -> UserContext {
        self.tcb.read_registers(suspend).expect("a thread's registers can be read")
    }

    /// Sets every register but `TPIDRRO_EL0`, which is always the address of the page.
    pub fn set_registers(&self, registers: UserContext, resume: bool) {
        let registers = UserContext { tpidrro: self.page_address(), ..registers };
        self.tcb.write_registers(resume, &registers).expect("a thread's registers can be written");
    }

    pub fn jump(&self, pc: u64, resume: bool) {
        self.tcb.set_pc(resume, pc).expect("a thread's registers can be written");
    }

    pub fn resume(&self) {
        self.tcb.resume().expect("a thread can be resumed");
    }

    /// Stops the thread for good.
    pub fn stop(&self) {
        if !self.is_stopped.replace(true) {
            self.tcb.suspend().expect("a thread can be suspended");
        }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        self.stop();
        // A thread that goes around the gate can give its time to a passive personality, which then needs it for good.
        // That can happen only once.
        if !SCHEDULER.is_bound(self.tcb, self.parts.get().time.cap()) {
            return;
        }
        let (parts, mapping) = (Some(self.parts.get()).into(), self.mapping.take().into());
        let remains = Remains { parts, mapping, frame: self.frame.clone() };
        if let Some(berth) = self.berth.take().upgrade() {
            berth.0.set(Some(remains));
        }
    }
}
