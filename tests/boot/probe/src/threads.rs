//! Makes threads, and serves their calls and faults as a passive server.

use core::sync::atomic::Ordering::Relaxed;

use quoll_pd::sel4::kind::{Endpoint, Frame, Notification, SchedContext, Tcb};
use quoll_pd::sel4::{Attributes, Blueprint, Cap, Result, Rights, Scheduler, ThreadSpace, UserContext};
use quoll_pd::{CLIENT_BADGE, Channel, Fault, Handler, Message};

use crate::guest::{self, ATTEMPTING};
use crate::kit::{Kit, SCRATCH_VADDR, given};
use crate::or_stop;

/// Nothing is mapped there, so a thread that starts there faults.
const NOWHERE: u64 = 0x7000;
const OWN_CHANNEL: u8 = 60;
const LOW_PRIORITY: u8 = 50;
const DATA: Attributes = Attributes::CACHED.union(Attributes::EXECUTE_NEVER);

static mut STACKS: [[u128; 512]; 2] = [[0; 512]; 2];

struct Thread {
    tcb: Cap<Tcb>,
    time: Cap<SchedContext>,
    endpoint: Cap<Endpoint>,
}

pub struct Server {
    kit: Kit,
    /// By the id in their badges.
    threads: [Thread; 2],
    page: Cap<Frame>,
    /// Signals the probe itself.
    own: Cap<Notification>,
    wake: Cap<Notification>,
    badged_wake: Cap<Notification>,
}

fn scheduler(kit: &Kit) -> Scheduler {
    Scheduler { authority: given(kit.handover.tcb), control: given(kit.handover.sched_control) }
}

fn minted<T>(kit: &mut Kit, source: Cap<T>, rights: Rights, badge: u64) -> Result<Cap<T>> {
    let copy = kit.empty();
    kit.slot(copy).mint_from(kit.slot(source), rights, badge).map(|()| copy)
}

fn stack_top(id: u64) -> u64 {
    (&raw const STACKS) as u64 + (id + 1) * size_of::<[u128; 512]>() as u64
}

impl Thread {
    fn new(kit: &mut Kit, id: u64, priority: u8) -> Result<Self> {
        let (time, tcb) = (kit.make(Blueprint::SchedContext)?, kit.make::<Tcb>(Blueprint::Tcb)?);
        let endpoint = minted(kit, given(kit.handover.endpoint), Rights::CALL, CLIENT_BADGE | id)?;
        let (cspace, vspace, fault_cptr) = (kit.root(), given(kit.handover.vspace), endpoint.bits());
        tcb.set_space(&ThreadSpace { cspace, guard_bits: 0, vspace, fault_endpoint: endpoint, fault_cptr })?;
        scheduler(kit).set_priority(tcb, priority)?;
        scheduler(kit).set_timeslice(tcb, time, guest::TIMESLICE_MS * 1000)?;
        scheduler(kit).bind(tcb, time)?;
        Ok(Self { tcb, time, endpoint })
    }
}

impl Server {
    /// The first thread starts above the probe's own priority, and faults before the probe is ready to receive.
    pub fn start(mut kit: Kit) -> Result<Self> {
        let threads = [Thread::new(&mut kit, 0, 254)?, Thread::new(&mut kit, 1, LOW_PRIORITY)?];
        let (page, wake) = (kit.make::<Frame>(Blueprint::SmallPage)?, kit.make(Blueprint::Notification)?);
        page.map(given(kit.handover.vspace), SCRATCH_VADDR, Rights::READ, DATA)?;
        let notification = given(kit.handover.notification);
        let own = minted(&mut kit, notification, Rights::WRITE, 1 << OWN_CHANNEL)?;
        let badged_wake = minted(&mut kit, wake, Rights::WRITE, 9)?;
        let x = core::array::from_fn(|register| register as u64);
        let registers = UserContext { x, sp: 64, pc: NOWHERE, pstate: 0, tpidr: 65, tpidrro: 66 };
        threads[0].tcb.write_registers(true, &registers)?;
        Ok(Self { kit, threads, page, own, wake, badged_wake })
    }

    fn serve(&self, label: u64) -> Result<u64> {
        let [first, rival] = &self.threads;
        match label {
            guest::TAKE_CONSUMED => {
                let take = |tcb, time| scheduler(&self.kit).take_consumed_us(tcb, time);
                // With no scheduling contexts, a server's time is counted as its own.
                let own_us = if quoll_pd::sel4::abi::MCS { 0 } else { take(given(self.kit.handover.tcb), Cap::NULL)? };
                return Ok(own_us + take(first.tcb, first.time)?);
            }
            guest::WORK => guest::spin_ms(guest::SPIN_MS),
            guest::WAKE_LATER => self.own.signal(),
            guest::START_RIVAL => rival.tcb.jump(true, guest::rival as *const () as u64, stack_top(1))?,
            _ => rival.tcb.suspend()?,
        }
        Ok(0)
    }

    fn mend(&self, thread: &Thread, fault: Fault) -> Result {
        let (mut registers, vspace) = (thread.tcb.read_registers(false)?, given(self.kit.handover.vspace));
        match fault {
            Fault::UserException { .. } | Fault::Vm { .. } if ATTEMPTING.swap(false, Relaxed) => {}
            Fault::Vm { pc: NOWHERE, instruction: true, .. } => {
                let UserContext { x, sp, tpidr, tpidrro, .. } = registers;
                let kept = x.into_iter().eq(0..31) && [sp, tpidr, tpidrro] == [64, 65, 66];
                report!("a new thread has its registers {kept}");
                registers.x[..2].copy_from_slice(&[thread.endpoint.bits(), self.wake.bits()]);
                (registers.pc, registers.sp) = (guest::first as *const () as u64, stack_top(0));
                scheduler(&self.kit).set_priority(thread.tcb, LOW_PRIORITY)?;
                return thread.tcb.write_registers(false, &registers);
            }
            Fault::Vm { address: SCRATCH_VADDR, instruction: false, syndrome, .. } => {
                report!("a read-only page faults, with WnR {}", syndrome >> 6 & 1);
                return self.page.remap(vspace, SCRATCH_VADDR, Rights::READ_WRITE, DATA);
            }
            Fault::Vm { address: SCRATCH_VADDR, instruction: true, .. } => {
                report!("a page of data does not run");
                self.page.unify_instruction(0..8)?;
                return self.page.remap(vspace, SCRATCH_VADDR, Rights::READ_WRITE, Attributes::CACHED);
            }
            Fault::UserException { pc, syndrome } if pc == registers.pc => {
                report!("exception of class {:#x}", syndrome >> 26 & 0x3f);
            }
            Fault::UnknownSyscall { pc } if pc == registers.pc => report!("unknown system call"),
            other => report!("unexpected {other:x?} at {:#x}", registers.pc),
        }
        thread.tcb.jump(false, registers.pc + 4, registers.sp)
    }
}

impl Handler for Server {
    fn notified(&mut self, channel: Channel) {
        match channel.id() {
            OWN_CHANNEL => self.badged_wake.signal(),
            id => report!("channel {id} notifies back"),
        }
    }

    fn client(&mut self, id: u64, message: Message) -> Message {
        if message.label() >= guest::TAKE_CONSUMED {
            return Message::new(0, [or_stop(self.serve(message.label()))]);
        }
        let thread = &self.threads[id as usize];
        or_stop(self.mend(thread, Fault::of(thread.tcb, &message)));
        Message::EMPTY
    }
}
