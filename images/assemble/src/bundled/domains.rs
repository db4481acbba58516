//! Plans each protection domain with Microkit's conventions: its capability slots, badges, addresses and symbols.

use quoll_plan::{Access, Cap, Frames, Mint, Object, Place, Step, Thread};
use quoll_protocol::handover::{Handover, RECEIVER, ROOT_BITS};
use quoll_sel4::PAGE_BITS;
use quoll_sel4::abi::IPC_BUFFER_ADDRESS;
use quoll_system::{CapKind, End, STACK_TOP, System, Value};

use super::frames::SystemFrames;
use crate::plan::{DOMAIN_CNODE_BITS, INPUT_SLOT, Plan, READ_WRITE};
use crate::program::Program;
use crate::{Board, boot_task, handover};

const FAULT_SLOT: u32 = 2;
const VSPACE_SLOT: u32 = 3;
const NOTIFY_SLOTS: u32 = 10;
const CALL_SLOTS: u32 = 74;
const IRQ_SLOTS: u32 = 138;
const CHILD_SLOTS: u32 = 202;
const CALL_BADGE: u64 = 1 << 63;
const FAULT_BADGE: u64 = 1 << 62;

/// A protection domain's kernel objects.
struct Objects {
    root: Place,
    cnode: Place,
    vspace: Cap,
    ipc_buffer: Cap,
    tcb: Cap,
    notification: Cap,
    endpoint: Cap,
}

impl Objects {
    fn make(plan: &mut Plan) -> Self {
        Self {
            cnode: plan.cnode(DOMAIN_CNODE_BITS),
            vspace: plan.make(Object::VSpace),
            ipc_buffer: plan.make(Object::Page),
            root: plan.cnode(ROOT_BITS),
            tcb: plan.make(Object::Tcb),
            notification: plan.make(Object::Notification),
            endpoint: plan.make(Object::Endpoint),
        }
    }
}

/// Adds all steps but those that claim `frames`. Returns the hand-over, if the system has a personality.
pub fn plan(
    plan: &mut Plan,
    system: &System,
    programs: &[Program],
    frames: &SystemFrames,
    task: &Program,
    board: Board,
) -> Option<Handover> {
    let monitor = plan.make(Object::Endpoint);
    let objects: Vec<_> = system.domains.iter().map(|_| Objects::make(plan)).collect();
    let mut mapped = vec![false; system.regions.len()];
    for (index, (domain, own)) in system.domains.iter().zip(&objects).enumerate() {
        for (segment, run) in programs[index].segments.iter().zip(&frames.segments[index]) {
            let access = Access { writable: segment.writable, executable: segment.executable, cached: true };
            plan.map(run.frames, false, own.vspace, segment.pages().start, access);
        }
        plan.map(frames.stacks[index].frames, false, own.vspace, domain.stack().start, READ_WRITE);
        let ipc_buffer = Frames { first: own.ipc_buffer, count: 1, page_bits: PAGE_BITS };
        plan.map(ipc_buffer, false, own.vspace, IPC_BUFFER_ADDRESS as u64, READ_WRITE);
        for map in &domain.maps {
            let access = Access { writable: map.writable, executable: map.executable, cached: map.cached };
            let shared = std::mem::replace(&mut mapped[map.region], true);
            let mut vaddr = map.vaddr;
            for run in &frames.regions[map.region] {
                plan.map(run.frames, shared, own.vspace, vaddr, access);
                vaddr += run.frames.bytes();
            }
        }
        give_caps(plan, system, index, &objects, monitor);
        plan.push(Step::Start(Thread {
            tcb: own.tcb,
            cspace: own.root.cnode,
            vspace: own.vspace,
            ipc_buffer: own.ipc_buffer,
            notification: own.notification,
            fault_cptr: FAULT_SLOT.into(),
            priority: domain.priority,
            timeslice_us: domain.budget_us,
            pc: programs[index].entry,
            sp: STACK_TOP,
        }));
    }

    let handover = system.domain_named(RECEIVER).map(|index| {
        let own = &objects[index];
        let offered = handover::offered_maps(&system.domains[index]);
        let caps = handover::Caps {
            root_cnode: own.root.cnode,
            vspace: own.vspace,
            endpoint: own.endpoint,
            notification: own.notification,
            tcb: own.tcb,
            system_server_vspace: system.domain_named(handover::SYSTEM_SERVER).map(|server| objects[server].vspace),
            timer: system.domain_named(handover::TIMER).map(|timer| &objects[timer]).map(|timer| handover::TimerCaps {
                endpoint: timer.endpoint,
                cnode: timer.cnode.cnode,
                tcb: timer.tcb,
                time: None,
            }),
            drivers: crate::handover::DRIVERS.map(|name| system.domain_named(name).map(|driver| objects[driver].tcb)),
            sched_control: None,
            offered: offered.map(|map| frames.regions[map.region].iter().map(|run| run.frames).collect()).collect(),
            frames: boot_task::handover_frames(task),
        };
        handover::plan(plan, system, index, &caps, board.ram_bytes, board.ram_bytes)
    });
    let names: Vec<_> = system.domains.iter().map(|domain| domain.name.as_str()).collect();
    plan.push(Step::Monitor { endpoint: monitor, names: &names.join("\0") });
    handover
}

fn give_caps(plan: &mut Plan, system: &System, index: usize, objects: &[Objects], monitor: Cap) {
    let (domain, own) = (&system.domains[index], &objects[index]);
    plan.give(own.cnode.cnode, own.root, 0, Mint::Guarded { bits: 64 - ROOT_BITS - DOMAIN_CNODE_BITS });
    let is_called = system.has_endpoint(index) || domain.name == RECEIVER;
    plan.give(if is_called { own.endpoint } else { own.notification }, own.cnode, INPUT_SLOT, Mint::Same);
    plan.give(own.vspace, own.cnode, VSPACE_SLOT, Mint::Same);
    let (handler, badge) = match domain.parent {
        Some(parent) => {
            plan.give(own.tcb, objects[parent.domain].cnode, CHILD_SLOTS + u32::from(parent.id), Mint::Same);
            (objects[parent.domain].endpoint, FAULT_BADGE | u64::from(parent.id))
        }
        None => (monitor, index as u64 + 1),
    };
    plan.give(handler, own.cnode, FAULT_SLOT, Mint::Call { badge });
    for (end, other) in system.ends_of(index) {
        let (peer, id) = (&objects[other.domain], u32::from(end.id));
        if end.notifies {
            plan.give(peer.notification, own.cnode, NOTIFY_SLOTS + id, Mint::Signal { badge: 1 << other.id });
        }
        if end.calls {
            plan.give(
                peer.endpoint,
                own.cnode,
                CALL_SLOTS + id,
                Mint::Call { badge: CALL_BADGE | u64::from(other.id) },
            );
        }
    }
    for irq in &domain.irqs {
        let handler = plan.slots(1);
        plan.push(Step::Irq { irq: irq.irq, handler, notification: own.notification, badge: 1 << irq.id });
        plan.give(handler, own.cnode, IRQ_SLOTS + u32::from(irq.id), Mint::Same);
    }
    for cap in &domain.caps {
        // A scheduling context has been refused.
        let from = if cap.kind == CapKind::VSpace { objects[cap.from].vspace } else { objects[cap.from].tcb };
        plan.give(from, own.root, cap.slot.into(), Mint::Same);
    }
}

pub fn set_symbols(system: &System, index: usize, frames: &SystemFrames, program: &mut Program) -> Result<(), String> {
    let domain = &system.domains[index];
    let mask = |has: fn(&End) -> bool| -> u64 {
        system.ends_of(index).filter(|(end, _)| has(end)).map(|(end, _)| 1 << end.id).sum()
    };
    program.set("microkit_name", &handover::name(&domain.name).0)?;
    program.set("microkit_passive", &[domain.passive.into()])?;
    let masks = [
        ("microkit_irqs", domain.irqs.iter().map(|irq| 1 << irq.id).sum()),
        ("microkit_notifications", mask(|end| end.notifies)),
        ("microkit_pps", mask(|end| end.calls)),
    ];
    let setvars = domain.setvars.iter().map(|setvar| {
        let value = match setvar.value {
            Value::Number(number) => number,
            Value::PrefillLength { region } => system.regions[region].prefill_bytes(),
            Value::PhysicalAddress { region } => frames.regions[region][0].paddr,
        };
        (setvar.symbol.as_str(), value)
    });
    masks.into_iter().chain(setvars).try_for_each(|(symbol, value)| program.set(symbol, &value.to_le_bytes()))
}
