//! The natives that put Android's files, sockets and processes on the operating system.
//!
//! Most of that work is done in Java, by the delegates in `dalvik/classlib/java`, which make system calls through
//! `libcore.io.Syscall`. Here is what Java cannot do: the calls themselves, the numbers that depend on the processor, raw
//! memory, the C library, and the start of a child.

#![no_std]
#![allow(unsafe_code, reason = "this crate calls the kernel and the C library, and reads memory by its address")]

extern crate alloc;

mod c_library;
mod close_monitor;
mod constants;
mod fields;
mod kernel;
mod memory;
mod names;
mod spawn;
mod syscall;

use quoll_vm::Natives;

pub static NATIVES: &[&Natives] = &[
    &c_library::C_LIBRARY,
    &close_monitor::MONITOR,
    &constants::KERNEL_CONSTANTS,
    &constants::OS_CONSTANTS,
    &fields::FIELDS,
    &fields::OBJECT_STREAM_CLASS,
    &memory::MEMORY,
    &spawn::PROCESS,
    &syscall::SYSCALL,
];
