//! Android's `libstdc++.so`, which has only `new`, `delete` and the guards of local statics.

use core::sync::atomic::{AtomicU32, Ordering::Acquire, Ordering::Release};

use linux_raw_sys::general::{FUTEX_WAIT, FUTEX_WAKE};

use crate::log::fatal;
use crate::musl::{self, Pointer};
use crate::system::futex;

/// A guard's states. Compiled code tests the lowest bit.
const UNTOUCHED: u32 = 0;
const DONE: u32 = 1;
const BUSY: u32 = 0x100;

static NOTHROW: u8 = 0;

aliases! {
    "stdcxx._Znwm" = new,
    "stdcxx._Znam" = new,
    "stdcxx._ZnwmRKSt9nothrow_t" = musl::malloc,
    "stdcxx._ZnamRKSt9nothrow_t" = musl::malloc,
    "stdcxx._ZdlPv" = musl::free,
    "stdcxx._ZdaPv" = musl::free,
    "stdcxx._ZdlPvRKSt9nothrow_t" = musl::free,
    "stdcxx._ZdaPvRKSt9nothrow_t" = musl::free,
    "stdcxx._ZSt7nothrow" = NOTHROW,
    "stdcxx.__cxa_guard_acquire" = acquire,
    "stdcxx.__cxa_guard_release" = leave::<DONE>,
    "stdcxx.__cxa_guard_abort" = leave::<UNTOUCHED>,
    "stdcxx.__cxa_pure_virtual" = pure_virtual,
}

extern "C" fn new(bytes: usize) -> Pointer {
    let block = musl::malloc(bytes);
    if block.is_null() {
        fatal(format_args!("no memory for a new object of {bytes} bytes"));
    }
    block
}

extern "C" fn acquire(guard: &AtomicU32) -> i32 {
    loop {
        match guard.compare_exchange(UNTOUCHED, BUSY, Acquire, Acquire) {
            Ok(_) => return 1,
            Err(BUSY) => _ = futex(guard.as_ptr(), FUTEX_WAIT, BUSY, None),
            Err(_) => return 0,
        }
    }
}

extern "C" fn leave<const STATE: u32>(guard: &AtomicU32) {
    guard.store(STATE, Release);
    _ = futex(guard.as_ptr(), FUTEX_WAKE, i32::MAX as u32, None);
}

extern "C" fn pure_virtual() -> ! {
    fatal(format_args!("a pure virtual function was called"))
}
