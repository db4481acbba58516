//! Faults: pages to fill, instructions to emulate, system calls that missed the gate, and a program's real mistakes.

use mm::{Access, Refusal};
use quoll_pd::{Fault, Message};
use quoll_protocol::gate::{CALL_TRAP, RETURN_TRAP, SIGNAL_MARK};
use quoll_sel4::counter;
use task::signal;

use super::gate::{self, Whereabouts};
use crate::prelude::*;

// Fields of ESR_ELx.
const CLASS_SHIFT: u32 = 26;
const CLASS_PC_ALIGNMENT: u64 = 0x22;
const CLASS_SP_ALIGNMENT: u64 = 0x26;
const CLASS_FLOATING_POINT: u64 = 0x2c;
const WRITE: u64 = 1 << 6;
const CACHE_MAINTENANCE: u64 = 1 << 8;
const STATUS_MASK: u64 = 0x3f;
const STATUS_ALIGNMENT: u64 = 0x21;

#[inline(never)]
pub fn handle(thread: &Current, message: &Message) -> Message {
    let mut reply = Message::EMPTY;
    match thread.context.fault(message) {
        Fault::Vm { pc: SIGNAL_MARK, instruction: true, .. } => gate::return_from_handler(thread),
        Fault::Vm { pc, address, instruction, syndrome } => abort(thread, pc, address, instruction, syndrome),
        Fault::UnknownSyscall { .. } => gate::call_from_trap(thread, Whereabouts::Program),
        Fault::UserException { pc, syndrome } => match thread.space().read(UserAddr(pc)).unwrap_or(0) {
            // The first word of this reply is where the thread goes on.
            RETURN_TRAP if gate::whereabouts(thread, pc) == Whereabouts::Leaving => {
                reply = Message::new(0, [thread.page().pc.get()]);
            }
            CALL_TRAP => gate::call_from_trap(thread, Whereabouts::Program),
            instruction => exception(thread, pc, instruction, syndrome),
        },
        Fault::Cap { .. } if binder::registers::report_closed(thread) => {}
        Fault::Cap { .. } | Fault::Other { .. } => task::kill(&thread.process, Signal::SYS),
    }
    reply
}

fn abort(thread: &Current, pc: u64, address: u64, instruction: bool, syndrome: u64) {
    if syndrome & STATUS_MASK == STATUS_ALIGNMENT {
        return raise(thread, pc, Signal::BUS, linux::BUS_ADRALN, address, syndrome);
    }
    let access = match syndrome & (WRITE | CACHE_MAINTENANCE) {
        _ if instruction => Access::EXECUTE,
        WRITE => Access::WRITE,
        _ => Access::READ,
    };
    thread.process.usage.faults.add(1);
    let (signal, code) = match thread.space().resolve(address, access, Sleep::Interruptible) {
        Ok(()) => return,
        // After the signal the instruction is tried again, or else the gate's call is.
        Err(Refusal::Interrupted) => {
            gate::give_up_argument(thread, pc);
            return;
        }
        Err(Refusal::NoMemory) => return task::kill(&thread.process, Signal::KILL),
        Err(Refusal::Unmapped) => (Signal::SEGV, linux::SEGV_MAPERR),
        Err(Refusal::Forbidden) => (Signal::SEGV, linux::SEGV_ACCERR),
        Err(Refusal::BeyondEnd) => (Signal::BUS, linux::BUS_ADRERR),
    };
    raise(thread, pc, signal, code, address, syndrome);
}

fn exception(thread: &Current, pc: u64, instruction: u32, syndrome: u64) {
    const BREAKPOINT: u32 = 0xd420_0000;
    let (signal, code) = match syndrome >> CLASS_SHIFT {
        CLASS_PC_ALIGNMENT | CLASS_SP_ALIGNMENT => (Signal::BUS, linux::BUS_ADRALN),
        CLASS_FLOATING_POINT => (Signal::FPE, linux::FPE_FLTUNK),
        _ if instruction & 0xffe0_001f == BREAKPOINT => (Signal::TRAP, linux::TRAP_BRKPT),
        _ if emulate(thread, instruction) => return,
        _ => (Signal::ILL, linux::ILL_ILLOPC),
    };
    raise(thread, pc, signal, code, pc, 0);
}

fn raise(thread: &Current, pc: u64, signal: Signal, code: u32, address: u64, syndrome: u64) {
    crate::syscall::trace_fault(thread, pc, address);
    match gate::whereabouts(thread, pc) {
        Whereabouts::Program => signal::force(thread, Info::fault(signal, code, address), syndrome),
        // A program may make a system call with no stack, as a thread does that has unmapped its own.
        at @ Whereabouts::StubStart => gate::call_from_trap(thread, at),
        _ if gate::give_up_argument(thread, pc) => {}
        _ => task::kill(&thread.process, Signal::SEGV),
    }
}

/// Does what an instruction would that Linux lets programs use and this kernel may not. Returns whether it was one.
fn emulate(thread: &Current, instruction: u32) -> bool {
    const READ_VIRTUAL_COUNTER: u32 = 0xd53b_e040;
    const READ_MAIN_ID: u32 = 0xd538_0000;
    const READ_AFFINITY: u32 = 0xd538_00a0;
    const READ_REVISION: u32 = 0xd538_00c0;
    /// Both boards have a Cortex-A53.
    const MAIN_ID: u64 = 0x410f_d034;

    let value = match instruction & !31 {
        READ_VIRTUAL_COUNTER => counter::now(),
        READ_MAIN_ID => MAIN_ID,
        READ_AFFINITY => 1 << 31,
        READ_REVISION => 0,
        _ => return false,
    };
    let mut registers = thread.context.registers(false);
    registers.x.get_mut(instruction as usize & 31).into_iter().for_each(|register| *register = value);
    registers.pc += 4;
    thread.context.set_registers(registers, false);
    true
}
