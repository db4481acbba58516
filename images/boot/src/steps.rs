//! Does each step of the plan.

use core::sync::atomic::Ordering::Relaxed;

use quoll_plan::{self as plan, Access, Frames, Mint, Object, Place, Step, Thread};
use quoll_protocol::handover;
use quoll_sel4::boot_info::{self, BootInfo, BootUntyped};
use quoll_sel4::kind::{Endpoint, Frame, IrqHandler, Notification, PageTable, Tcb, VSpace};
use quoll_sel4::{
    Attributes, Blueprint, Cap, Error, Fault, PAGE_BITS, Result, Rights, Scheduler, ThreadSpace, abi, guard,
};

use crate::{Memory, Space, console, data};

const PERSONALITY_MAX_PRIORITY: u8 = 254;

pub struct Builder {
    pub memory: Memory,
    pub space: Space,
    steps: &'static [u8],
    /// A page table that turned out not to be needed where it was tried.
    unused_tables: [Option<Cap<PageTable>>; abi::TABLE_LEVELS.len()],
}

impl Builder {
    pub fn new(info: &mut BootInfo, mut memory: Memory) -> Result<Self> {
        let (header, steps) = postcard::take_from_bytes(data::plan()).map_err(|_| Error::InvalidArgument)?;
        let space = Space::new(info, &mut memory, header)?;
        Ok(Self { memory, space, steps, unused_tables: Default::default() })
    }

    /// Makes `thread` one that can [`Self::run`].
    pub fn adopt(&self, thread: Cap<Tcb>) -> Result {
        let (cspace, vspace) = (self.space.root, boot_info::VSPACE);
        thread.set_space(&ThreadSpace { cspace, guard_bits: 0, vspace, fault_endpoint: Cap::NULL, fault_cptr: 0 })
    }

    pub fn scheduler(&self) -> Scheduler {
        Scheduler { authority: boot_info::TCB, control: self.space.sched_control }
    }

    /// Follows the plan to its end, and stops the system at a step that fails, with `hint` after the cause.
    pub fn run(&mut self, hint: &str) {
        while !self.steps.is_empty() {
            let (step, rest) = postcard::take_from_bytes(self.steps).expect("the plan is damaged");
            self.steps = rest;
            if let Err(error) = self.step(step) {
                panic!("{error:?} in {step:?}{hint}");
            }
        }
    }

    fn step(&mut self, step: Step<'_>) -> Result {
        match step {
            Step::Make { object, to } => self.make(object, self.space.cap(to)),
            Step::Claim { paddr, frames } => (0..frames.count).try_for_each(|index| {
                let page = if frames.page_bits == PAGE_BITS { Blueprint::SmallPage } else { Blueprint::LargePage };
                let to = self.space.cap::<Frame>(frames.first.plus(index));
                self.memory.claim(paddr + (u64::from(index) << frames.page_bits), page, to, &mut self.space)
            }),
            Step::Console { frame } => {
                let frames = Frames { first: frame, count: 1, page_bits: PAGE_BITS };
                let access = Access { writable: true, executable: false, cached: false };
                self.map(frames, true, boot_info::VSPACE, console::ADDRESS, access)?;
                console::MAPPED.store(true, Relaxed);
                Ok(())
            }
            Step::Map { frames, shared, vspace, vaddr, access } => {
                self.map(frames, shared, self.space.cap(vspace), vaddr, access)
            }
            Step::Give { from, count, to, mint } => self.give(from, count, to, mint),
            Step::Clear { place } => self.space.place(place, 0).delete(),
            Step::Irq { irq, handler, notification, badge } => {
                let (handler, badged) = (self.space.cap::<IrqHandler>(handler), self.space.spare::<Notification>());
                boot_info::IRQ_CONTROL.get(irq, self.space.slot(handler))?;
                let source = self.space.slot(self.space.cap::<Notification>(notification));
                self.space.slot(badged).mint_from(source, Rights::WRITE, badge)?;
                handler.set_notification(badged)
            }
            Step::Start(thread) => self.start(&thread),
            Step::HandOver { tcb, to, limit_bytes } => self.hand_over(self.space.cap(tcb), to, limit_bytes),
            Step::Monitor { endpoint, names } => monitor(self.space.cap(endpoint), names),
        }
    }

    fn make(&mut self, object: Object, to: Cap<()>) -> Result {
        let blueprint = match object {
            Object::Tcb => Blueprint::Tcb,
            Object::Endpoint => Blueprint::Endpoint,
            Object::Notification => Blueprint::Notification,
            Object::CNode { slot_bits } => Blueprint::CNode { slot_bits },
            Object::VSpace => Blueprint::VSpace,
            Object::Page => Blueprint::SmallPage,
        };
        self.memory.make(blueprint, self.space.destination(to))?;
        if object == Object::VSpace { boot_info::ASID_POOL.assign(to.cast()) } else { Ok(()) }
    }

    fn map(&mut self, frames: Frames, shared: bool, vspace: Cap<VSpace>, start: u64, access: Access) -> Result {
        let rights = if access.writable { Rights::READ_WRITE } else { Rights::READ };
        let mut attributes = Attributes::empty();
        attributes.set(Attributes::CACHED, access.cached);
        attributes.set(Attributes::EXECUTE_NEVER, !access.executable);
        for index in 0..frames.count {
            let mut frame = self.space.cap::<Frame>(frames.first.plus(index));
            if shared {
                let original = core::mem::replace(&mut frame, self.space.spare());
                self.space.slot(frame).copy_from(self.space.slot(original), rights)?;
            }
            let vaddr = start + (u64::from(index) << frames.page_bits);
            let mut depths = 0..abi::TABLE_LEVELS.len();
            while let Err(error) = frame.map(vspace, vaddr, rights, attributes) {
                let depth = depths.next().filter(|_| error == Error::FailedLookup).ok_or(error)?;
                self.add_table(depth, vspace, vaddr)?;
            }
        }
        Ok(())
    }

    /// Adds the page table at `depth` on the way to `vaddr`, unless it is there.
    fn add_table(&mut self, depth: usize, vspace: Cap<VSpace>, vaddr: u64) -> Result {
        let level = abi::TABLE_LEVELS[depth];
        let table = match self.unused_tables[depth].take() {
            Some(table) => table,
            None => {
                let table = self.space.spare();
                self.memory.make(Blueprint::PageTable(level), self.space.destination(table))?;
                table
            }
        };
        match table.map(level, vspace, vaddr) {
            Err(Error::DeleteFirst) => self.unused_tables[depth] = Some(table),
            result => result?,
        }
        Ok(())
    }

    fn give(&self, from: plan::Cap, count: u32, to: Place, mint: Mint) -> Result {
        (0..count).try_for_each(|index| {
            let (source, slot) = (self.space.slot(self.space.cap::<()>(from.plus(index))), self.space.place(to, index));
            match mint {
                Mint::Same => slot.copy_from(source, Rights::all()),
                Mint::ReadOnly => slot.copy_from(source, Rights::READ),
                Mint::Signal { badge } => slot.mint_from(source, Rights::WRITE, badge),
                Mint::Call { badge } => slot.mint_from(source, Rights::CALL, badge),
                Mint::Guarded { bits } => slot.mint_from(source, Rights::all(), guard(bits)),
            }
        })
    }

    /// The thread runs once the boot task, whose priority is higher, has stopped.
    fn start(&self, thread: &Thread) -> Result {
        let (space, scheduler) = (&self.space, self.scheduler());
        let tcb = space.cap::<Tcb>(thread.tcb);
        tcb.set_space(&ThreadSpace {
            cspace: space.cap(thread.cspace),
            guard_bits: 0,
            vspace: space.cap(thread.vspace),
            fault_endpoint: Cap::NULL,
            fault_cptr: thread.fault_cptr,
        })?;
        tcb.set_ipc_buffer(abi::IPC_BUFFER_ADDRESS as u64, space.cap(thread.ipc_buffer))?;
        tcb.bind_notification(space.cap(thread.notification))?;
        scheduler.set_max_controlled_priority(tcb, thread.priority)?;
        scheduler.set_priority(tcb, thread.priority)?;
        scheduler.set_timeslice(tcb, Cap::NULL, thread.timeslice_us)?;
        tcb.jump(true, thread.pc, thread.sp)
    }

    fn hand_over(&mut self, tcb: Cap<Tcb>, to: Place, limit_bytes: u64) -> Result {
        self.scheduler().set_max_controlled_priority(tcb, PERSONALITY_MAX_PRIORITY)?;
        data::edit_handover(|handover| {
            let pieces = self.memory.drain(&mut self.space, handover.untypeds.len(), limit_bytes)?;
            for (entry, &BootUntyped { cap, size_bits, .. }) in handover.untypeds.iter_mut().zip(pieces.iter().rev()) {
                let offset = handover.untyped_count;
                self.space.place(to, offset).move_from(self.space.slot(cap))?;
                *entry = handover::Untyped { cap: to.index + offset, size_bits };
                handover.untyped_count += 1;
            }
            Ok(())
        })
    }
}

fn monitor(endpoint: Cap<Endpoint>, names: &str) -> ! {
    loop {
        let (badge, message) = endpoint.recv(Cap::NULL);
        let name = names.split('\0').nth(badge.wrapping_sub(1) as usize).unwrap_or("a protection domain");
        console::fatal(format_args!("{name} faulted, and has no parent: {:x?}", Fault::decode(&message)));
    }
}
