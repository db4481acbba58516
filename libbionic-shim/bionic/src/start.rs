//! From the kernel's jump to the program's `main`.

use alloc::vec::Vec;
use core::arch::{asm, global_asm};
use core::slice;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use linux_raw_sys::auxvec::{AT_BASE, AT_ENTRY, AT_NULL, AT_PHNUM};

use crate::libc::exit::Destructor;
use crate::musl::{self, Pointer, Text};
use crate::system::{STDERR, write_all};
use crate::{libc, linker, runtime, thread, tools};

/// What a shell gives for a command that it cannot find.
const CANNOT_LINK: i32 = 127;

unsafe extern "C" {
    fn __init_libc(environment: *const Option<Text>, name: Option<Text>);
}

// The shim's relocations are all relative, and are applied before any compiled code runs.
global_asm!(
    ".pushsection .text.shim,\"ax\"",
    ".global _start",
    "_start: mov x29, #0; mov x30, #0",
    "adrp x0, __ehdr_start; add x0, x0, :lo12:__ehdr_start",
    "adrp x1, _DYNAMIC; add x1, x1, :lo12:_DYNAMIC",
    "1: ldp x2, x3, [x1], #16",
    "cmp x2, #{table}; csel x4, x3, x4, eq",
    "cmp x2, #{size}; csel x5, x3, x5, eq",
    "cbnz x2, 1b",
    "add x4, x4, x0",
    "2: ldr x2, [x4]; ldr x3, [x4, #16]; add x3, x3, x0; str x3, [x0, x2]",
    "add x4, x4, #24; subs x5, x5, #24; b.hi 2b",
    "mov x0, sp; bl {start}",
    ".popsection",
    table = const linux_raw_sys::elf_uapi::DT_RELA,
    size = const linux_raw_sys::elf_uapi::DT_RELASZ,
    start = sym start,
);

/// The stack as the kernel made it: the count of arguments, then they, the environment and the auxiliary vector.
static STACK: AtomicPtr<usize> = AtomicPtr::new(core::ptr::null_mut());

/// What `main` and constructors are given.
pub fn arguments() -> (i32, *const Option<Text>, *const Option<Text>) {
    let stack = STACK.load(Relaxed);
    // SAFETY: `start` has set it.
    unsafe { (*stack as i32, stack.add(1).cast(), musl::environ) }
}

unsafe extern "C" fn start(stack: *mut usize) -> ! {
    STACK.store(stack, Relaxed);
    start_musl(stack);
    runtime::leave_the_break_alone();
    if musl::getauxval(AT_BASE as usize) == 0 {
        let words = slice::from_raw_parts(stack.add(1).cast::<Text>(), *stack);
        musl::exit(tools::run(&words.iter().map(|word| word.bytes()).collect::<Vec<_>>()));
    }
    if let Err(reason) = linker::link_program() {
        _ = write_all(STDERR, alloc::format!("linker64: {reason}\n").as_bytes());
        musl::_exit(CANNOT_LINK);
    }
    thread::prepare();
    libc::prepare();
    linker::construct_program();
    let entry = musl::getauxval(AT_ENTRY as usize);
    asm!("mov sp, {}", "br {}", in(reg) stack, in(reg) entry, in("x0") 0, options(noreturn))
}

/// musl would take the program's headers for its own, so it is shown none.
unsafe fn start_musl(stack: *mut usize) {
    let environment = stack.add(*stack + 2);
    let end = (0..).find(|&index| *environment.add(index) == 0).unwrap_or(0);
    let mut pair = environment.add(end + 1);
    while ![AT_NULL, AT_PHNUM].contains(&(*pair as u32)) {
        pair = pair.add(2);
    }
    let count = pair.add(1).replace(0);
    __init_libc(environment.cast(), *stack.add(1).cast());
    *pair.add(1) = count;
}

/// The start of what a program's start-up code passes. The linker has run the constructors already.
#[repr(C)]
pub struct Structors {
    _constructors: [Pointer; 2],
    /// From older NDKs: a list that starts with -1 and ends with 0. Newer ones register their destructors themselves.
    destructors: *const usize,
}

type Main = unsafe extern "C" fn(i32, *const Option<Text>, *const Option<Text>) -> i32;

exports! {
    fn __libc_init(_stack: Pointer, _on_exit: Pointer, main: Main, structors: &Structors) -> ! {
        if structors.destructors.as_ref() == Some(&usize::MAX) {
            let list = (1..).map(|index| *structors.destructors.add(index)).take_while(|&address| address != 0);
            list.filter(|&address| address != usize::MAX).for_each(|address| Destructor::plain(address).register());
        }
        let (count, words, environment) = arguments();
        musl::exit(main(count, words, environment))
    }
}
