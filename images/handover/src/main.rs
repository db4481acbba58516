//! Gives the personality the memory that Microkit gives no protection domain.
//!
//! This runs first in the root task, whose image it shares with the SDK's unchanged initialiser. It keeps some RAM and
//! slots from the initialiser, makes a thread, and jumps to it. That thread runs when the initialiser has built the
//! system and suspended itself, and before the personality.

#![no_std]
#![no_main]
#![allow(unsafe_code)]

use quoll_boot::{Builder, Memory, Stack};
use quoll_plan::MICROKIT_KEPT_RAM_START;
use quoll_sel4::boot_info::{self, BootInfo};
use quoll_sel4::kind::{SchedContext, Tcb};
use quoll_sel4::{Blueprint, Cap, Result};

/// Below the initialiser and the monitor.
const PRIORITY: u8 = 254;
const TIMESLICE_US: u64 = 1_000_000;

/// Used by the root thread until it leaves for the initialiser, and then by the new one.
static mut STACK: Stack = Stack::EMPTY;
static mut WORK: Option<(Builder, Cap<Tcb>)> = None;

/// Set when the image is made.
#[used]
#[unsafe(export_name = "initialiser_entry")]
static mut INITIALISER_ENTRY: u64 = u64::MAX;

core::arch::global_asm!(
    ".global _start",
    "_start: ldr x1, ={stack} + {bytes}",
    "mov sp, x1",
    "mov x19, x0",
    "bl {prepare}",
    "mov x0, x19",
    "ldr x1, ={entry}",
    "ldr x1, [x1]",
    "br x1",
    stack = sym STACK,
    bytes = const Stack::BYTES,
    prepare = sym prepare,
    entry = sym INITIALISER_ENTRY,
);

extern "C" fn prepare(info: &mut BootInfo) {
    // SAFETY: the kernel says where this thread's buffer is. The new thread takes it over when this one has stopped.
    unsafe { quoll_sel4::ipc_buffer::set_address(info.ipc_buffer()) };
    let original = info.clone();
    let kept = || original.untypeds().filter(|untyped| !untyped.is_device && untyped.paddr >= MICROKIT_KEPT_RAM_START);
    kept().for_each(|untyped| info.take_untyped(untyped.cap));
    let mut builder = Builder::new(info, Memory::new(kept())).expect("no room for the work CNode");
    let thread = make_thread(info, &mut builder).expect("no room for the hand-over thread");
    // SAFETY: the new thread cannot run while this one does.
    unsafe { WORK = Some((builder, thread)) };
}

fn make_thread(info: &mut BootInfo, builder: &mut Builder) -> Result<Cap<Tcb>> {
    let slots = info.take_slots(2);
    let (thread, time) = (Cap::<Tcb>::from_bits(slots.start), Cap::<SchedContext>::from_bits(slots.start + 1));
    builder.memory.make(Blueprint::Tcb, builder.space.destination(thread))?;
    builder.memory.make(Blueprint::SchedContext, builder.space.destination(time))?;
    builder.adopt(thread)?;
    thread.set_ipc_buffer(info.ipc_buffer() as u64, boot_info::IPC_BUFFER)?;
    let scheduler = builder.scheduler();
    scheduler.set_priority(thread, PRIORITY)?;
    scheduler.set_timeslice(thread, time, TIMESLICE_US)?;
    scheduler.bind(thread, time)?;
    thread.jump(true, hand_over as *const () as u64, (&raw const STACK) as u64 + Stack::BYTES as u64)?;
    Ok(thread)
}

extern "C" fn hand_over() -> ! {
    // SAFETY: the root thread wrote it, and has stopped.
    let work = unsafe { (&raw mut WORK).replace(None) };
    let (mut builder, thread) = work.expect("the root thread left no work");
    // This thread also runs when the initialiser has given up, which a release build does without a word.
    builder.run("; if Microkit's initialiser failed first, --microkit-config debug shows why");
    loop {
        thread.suspend().expect("a thread can suspend itself");
    }
}
