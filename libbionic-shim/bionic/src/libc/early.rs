//! The entry points of the first versions of Bionic, which code of that time calls directly.

use core::arch::naked_asm;
use core::ptr;

use linux_raw_sys::errno::EINVAL;
use linux_raw_sys::general::*;

use super::calls::system_calls;
use super::threads::{Attributes, pthread_gettid_np};
use crate::musl::{self, Pointer, Text, Timespec};
use crate::system::{Errno, PAGE_BYTES, futex};
use crate::thread;

// As the kernel does, `__getcwd` returns a length, `__getpriority` 20 less the nice value, and `__brk` the new end.
system_calls! {
    __brk = __NR_brk
    __fcntl64 = __NR_fcntl
    __getcwd = __NR_getcwd
    __getpriority = __NR_getpriority
    __ioctl = __NR_ioctl
}

type Start = unsafe extern "C" fn(Pointer) -> i32;

unsafe extern "C" {
    fn clone(start: Start, stack: Pointer, flags: u32, argument: Pointer, ...) -> i32;
    fn pthread_attr_init(attributes: *mut Attributes) -> i32;
    fn pthread_attr_setstacksize(attributes: *mut Attributes, bytes: usize) -> i32;
    fn pthread_create(thread: &mut usize, attributes: &Attributes, start: Wrapper, launch: *mut Launch) -> i32;
    fn pthread_detach(thread: usize) -> i32;
    fn sem_init(semaphore: *mut Semaphore, is_shared: i32, value: u32) -> i32;
    fn sem_post(semaphore: *mut Semaphore) -> i32;
    fn sem_wait(semaphore: *mut Semaphore) -> i32;
}

type Wrapper = unsafe extern "C" fn(*mut Launch) -> Pointer;
type Semaphore = [i32; 8];

#[repr(C)]
struct Launch {
    start: Start,
    stack: Pointer,
    argument: Pointer,
    /// Posted when the creator has the thread's id, which it could not read after the thread's end.
    is_known: Semaphore,
}

/// What the destructors of a thread from `__pthread_clone` have for a stack.
const OWN_STACK_BYTES: usize = 64 << 10;

unsafe extern "C" fn launch(launch: *mut Launch) -> Pointer {
    while sem_wait(&raw mut (*launch).is_known) != 0 {}
    let Launch { start, stack, argument, .. } = *alloc::boxed::Box::from_raw(launch);
    call_on_stack(argument, start, stack);
    ptr::null_mut()
}

/// The thread pointer is put back too, in case the function has used `__set_tls`.
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(argument: Pointer, start: Start, stack: Pointer) {
    naked_asm!(
        "stp x29, x30, [sp, #-32]!; mov x29, sp; mrs x3, tpidr_el0; str x3, [sp, #16]",
        "and sp, x2, #-16; blr x1",
        "mov sp, x29; ldr x3, [sp, #16]; msr tpidr_el0, x3; ldp x29, x30, [sp], #32; ret",
    )
}

/// These return the kernel's result, and leave `errno` alone.
fn raw_futex(word: *const u32, operation: u32, value: u32, timeout: Option<&Timespec>) -> i32 {
    let before = Errno::last();
    let result = futex(word, operation, value, timeout);
    before.set();
    result.map_or_else(|errno| -(errno.0 as i32), |count| count as i32)
}

exports! {
    fn __futex_wait(word: *const u32, value: u32, timeout: Option<&Timespec>) -> i32 {
        raw_futex(word, FUTEX_WAIT, value, timeout)
    }

    fn __futex_wake(word: *const u32, count: u32) -> i32 {
        raw_futex(word, FUTEX_WAKE, count, None)
    }

    fn __mmap2(address: usize, bytes: usize, protection: u32, flags: u32, fd: i32, page: u64) -> isize {
        match page.checked_mul(PAGE_BYTES as u64) {
            Some(offset) => musl::mmap(address, bytes, protection, flags, fd, offset),
            None => Errno(EINVAL).set() as isize,
        }
    }

    fn __open(path: Text, flags: i32, mode: u32) -> isize {
        musl::syscall(__NR_openat as usize, AT_FDCWD, path, flags, mode)
    }

    fn __get_tls() -> usize {
        thread::pointer()
    }

    fn __set_tls(pointer: usize) -> i32 {
        core::arch::asm!("msr tpidr_el0, {}", in(reg) pointer, options(nostack));
        0
    }

    /// Runs `start` on `stack` and returns the new id. A thread is one that libc knows, so it has its own `errno`.
    fn __pthread_clone(start: Start, stack: Pointer, flags: u32, argument: Pointer) -> i32 {
        const THREAD: u32 = CLONE_THREAD | CLONE_SIGHAND | CLONE_VM;
        if stack.is_null() {
            return Errno(EINVAL).set();
        }
        if flags & THREAD != THREAD {
            return clone(start, stack, flags, argument, 0usize, 0usize, 0usize);
        }
        let plan = alloc::boxed::Box::into_raw(Launch { start, stack, argument, is_known: [0; 8] }.into());
        let (mut attributes, mut thread) = (Attributes::default(), 0);
        sem_init(&raw mut (*plan).is_known, 0, 0);
        pthread_attr_init(&mut attributes);
        pthread_attr_setstacksize(&mut attributes, OWN_STACK_BYTES);
        let error = pthread_create(&mut thread, &attributes, launch, plan);
        if error != 0 {
            drop(alloc::boxed::Box::from_raw(plan));
            return Errno(error as u32).set();
        }
        let id = pthread_gettid_np(thread);
        pthread_detach(thread);
        sem_post(&raw mut (*plan).is_known);
        id
    }
}
