//! System calls by their numbers. They touch no state of the C library, so a child that shares our memory can make them.

use core::arch::asm;

use linux_raw_sys::errno::EINTR;

pub const INTERRUPTED: i64 = -(EINTR as i64);

/// Gives the result, or an error's number negated. Arguments that are left out are zero.
///
/// # Safety
///
/// The call must harm no memory and no descriptor that others rely on.
#[inline]
pub unsafe fn call<const N: usize>(number: u32, given: [i64; N]) -> i64 {
    // SAFETY: the caller's promise.
    unsafe { trap(number, core::array::from_fn(|index| given.get(index).copied().unwrap_or(0))) }
}

/// There is one copy of it, because Quoll rewrites each `svc` when it first loads a program.
#[inline(never)]
unsafe fn trap(number: u32, [a, b, c, d, e, f]: [i64; 6]) -> i64 {
    let number = u64::from(number);
    let result;
    // SAFETY: this is the kernel's calling convention, and the rest is the caller's promise.
    unsafe {
        #[cfg(target_arch = "aarch64")]
        asm!(
            "svc 0", in("x8") number, inlateout("x0") a => result,
            in("x1") b, in("x2") c, in("x3") d, in("x4") e, in("x5") f, options(nostack),
        );
        #[cfg(target_arch = "x86_64")]
        asm!(
            "syscall", inlateout("rax") number => result, in("rdi") a, in("rsi") b, in("rdx") c,
            in("r10") d, in("r8") e, in("r9") f, lateout("rcx") _, lateout("r11") _, options(nostack),
        );
    }
    result
}

/// Makes the call again for as long as a signal interrupts it.
///
/// # Safety
///
/// As for [`call`].
pub unsafe fn call_to_end<const N: usize>(number: u32, arguments: [i64; N]) -> i64 {
    loop {
        // SAFETY: the caller's promise.
        let result = unsafe { call(number, arguments) };
        if result != INTERRUPTED {
            return result;
        }
    }
}
