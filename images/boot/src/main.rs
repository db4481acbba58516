//! The bundled kernel's root task. It stands in for Microkit's initialiser and monitor: it builds the system, then
//! reports the faults that no protection domain handles.

#![no_std]
#![no_main]
#![allow(unsafe_code)]

use quoll_boot::{Builder, Memory, Stack};
use quoll_sel4::boot_info::{self, BootInfo};

static mut STACK: Stack = Stack::EMPTY;

core::arch::global_asm!(
    ".global _start",
    "_start: ldr x1, ={stack} + {bytes}",
    "mov sp, x1",
    "b {main}",
    stack = sym STACK,
    bytes = const Stack::BYTES,
    main = sym main,
);

extern "C" fn main(info: &mut BootInfo) -> ! {
    // SAFETY: the kernel says where this thread's buffer is, and there is no other thread.
    unsafe { quoll_sel4::ipc_buffer::set_address(info.ipc_buffer()) };
    let memory = Memory::new(info.untypeds());
    let mut builder = Builder::new(info, memory).expect("no room for the work CNode");
    builder.adopt(boot_info::TCB).expect("the work CNode cannot be used");
    builder.run("");
    unreachable!("the plan ends by monitoring")
}
