//! `dalvikvm`, which runs a program in DEX code. In the guest it is an Android program, with no `std`.

#![cfg_attr(panic = "abort", no_std)]
#![no_main]
#![allow(unsafe_code, reason = "the C library calls `main`")]

extern crate alloc;

mod options;
mod parts;

use alloc::format;
use alloc::string::String;
use core::ffi::{CStr, c_char, c_int};

use options::Command;
use quoll_os::process;
use quoll_vm::{Options, Runtime};
use rustix::process::{Resource, getrlimit};

const BAD_USAGE: i32 = 2;
const CANNOT_START: i32 = 1;
/// The first thread's stack has the size that `RLIMIT_STACK` gives it, up to this.
const MAX_STACK_BYTES: u64 = 8 << 20;

#[global_allocator]
static ALLOCATOR: quoll_os::Allocator = quoll_os::Allocator::new();

#[cfg(panic = "abort")]
#[panic_handler]
fn panic(information: &core::panic::PanicInfo<'_>) -> ! {
    process::write_error(&format!("dalvikvm: {information}\n"));
    process::abort()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn main(count: c_int, words: *const *const c_char) -> c_int {
    // SAFETY: the C library passes so many strings.
    let word = |index| unsafe { CStr::from_ptr(*words.add(index)) }.to_string_lossy().into_owned();
    let (text, status) = match options::parse((1..count as usize).map(word)) {
        Ok(Command::Run { options, class, arguments }) => {
            let size_bytes = getrlimit(Resource::Stack).current.unwrap_or(u64::MAX).min(MAX_STACK_BYTES) as usize;
            // The list of arguments is on the stack, and the kernel lets what lies above it take a quarter.
            let bottom = words as usize - size_bytes / 4 * 3;
            // The frames above this one hold random bits of the C library's, which could be taken for references.
            let top = core::hint::black_box(&raw const bottom) as usize;
            match run(options, bottom..top, &class, &arguments) {
                Ok(status) => process::exit(status),
                Err(reason) => (format!("dalvikvm: {reason}\n"), CANNOT_START),
            }
        }
        Ok(Command::Help) => (options::USAGE.into(), 0),
        Ok(Command::Version) => (format!("dalvikvm of Quoll {}\n", env!("CARGO_PKG_VERSION")), 0),
        Err(reason) => (format!("dalvikvm: {reason}\n{}", options::USAGE), BAD_USAGE),
    };
    process::write_error(&text);
    status
}

#[inline(never)]
fn run(options: Options, stack: core::ops::Range<usize>, class: &str, arguments: &[String]) -> Result<i32, String> {
    // A write to a closed pipe is an exception in Java, and not the end of the process.
    process::block_signals(&[process::SIGQUIT, process::SIGPIPE]);
    let thread = Runtime::start(options, parts::HOOKS, parts::natives(), stack)?;
    quoll_lang::watch_for_sigquit().map_err(|errno| format!("a thread cannot be started (errno {errno})"))?;
    Ok(quoll_lang::run_program(thread, class, arguments))
}
