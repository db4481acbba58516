//! The natives of `java.lang`, `dalvik.system` and `sun.misc`, and the start and the end of a Java program.

#![no_std]
#![allow(unsafe_code, reason = "natives copy between objects, and sun.misc.Unsafe is what its name says")]

extern crate alloc;
#[macro_use]
extern crate quoll_vm;

mod arraycopy;
mod dump;
mod loading;
mod object;
mod process;
mod program;
mod references;
mod string;
mod system;
mod thread;
mod trace;
mod unsafe_memory;
mod unsafe_objects;
mod vm_runtime;

pub use dump::watch_for_sigquit;
pub use program::run_program;
use quoll_vm::Natives;

pub static NATIVES: &[&Natives] = &[
    &arraycopy::SYSTEM,
    &loading::CLASS,
    &loading::CLASS_LOADER,
    &loading::DEX_FILE,
    &loading::VM_CLASS_LOADER,
    &object::OBJECT,
    &process::PROCESS,
    &references::FINALIZER_REFERENCE,
    &references::REFERENCE,
    &references::RUNTIME,
    &references::SYSTEM,
    &references::VM_RUNTIME,
    &string::DELEGATE,
    &string::FACTORY,
    &string::STRING,
    &system::RUNTIME,
    &system::SYSTEM,
    &thread::THREAD,
    &thread::UNSAFE,
    &trace::THROWABLE,
    &trace::VM_STACK,
    &unsafe_memory::UNSAFE,
    &unsafe_objects::ATOMIC_LONG,
    &unsafe_objects::UNSAFE,
    &vm_runtime::VM_RUNTIME,
];
