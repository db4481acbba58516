//! Turns a fault of compiled code on a null reference into the failure of its null check.

#[cfg(not(target_arch = "aarch64"))]
pub fn install() -> bool {
    false
}

#[cfg(target_arch = "aarch64")]
pub use handler::install;

#[cfg(target_arch = "aarch64")]
mod handler {
    use core::sync::atomic::Ordering::Relaxed;

    use spin::Once;

    use crate::jit::JIT;

    const SIGSEGV: usize = 11;
    const SA_SIGINFO: usize = 4;
    const RT_SIGACTION: usize = 134;
    const RT_TGSIGQUEUEINFO: usize = 240;
    /// Where the kernel's `ucontext` has the program counter.
    const PC_OFFSET: usize = 440;

    /// The kernel's, which unlike the C library's is the same everywhere.
    #[derive(Default)]
    #[repr(C)]
    struct Action {
        handler: usize,
        flags: usize,
        restorer: usize,
        mask: u64,
    }

    static PREVIOUS: Once<Action> = Once::new();

    unsafe fn system_call(number: usize, [a, b, c, d]: [usize; 4]) -> usize {
        let result;
        // SAFETY: the caller vouches for the call.
        unsafe {
            core::arch::asm!("svc #0", in("x8") number, inout("x0") a => result, in("x1") b, in("x2") c, in("x3") d, options(nostack));
        }
        result
    }

    fn set_action(new: &Action) -> Option<Action> {
        let mut old = Action::default();
        // SAFETY: the kernel reads one action and writes the other.
        let result =
            unsafe { system_call(RT_SIGACTION, [SIGSEGV, &raw const *new as usize, &raw mut old as usize, 8]) };
        (result == 0).then_some(old)
    }

    pub fn install() -> bool {
        let old = set_action(&Action { handler: handle as *const () as usize, flags: SA_SIGINFO, ..Action::default() });
        old.map(|old| PREVIOUS.call_once(|| old)).is_some()
    }

    unsafe extern "C" fn handle(_: i32, information: usize, context: *mut u8) {
        // SAFETY: the kernel passes its `ucontext`.
        let pc = unsafe { &mut *context.add(PC_OFFSET).cast::<usize>() };
        let exit = JIT.get().and_then(|jit| {
            let (code, offset) = jit.cache.find(*pc)?;
            let index = code.compiled.null_checks.binary_search_by_key(&offset, |check| check.0).ok()?;
            code.has_faulted.store(true, Relaxed);
            Some(jit.cache.address(code.start + code.compiled.null_checks[index].1))
        });
        if let Some(exit) = exit {
            *pc = exit;
        } else {
            // The signal is not ours, so it is raised again for whoever had it before.
            PREVIOUS.get().and_then(set_action);
            let (process, thread) = (rustix::process::getpid().as_raw_nonzero().get(), quoll_os::thread::id());
            // SAFETY: the kernel reads the information that it gave.
            unsafe { system_call(RT_TGSIGQUEUEINFO, [process as usize, thread as usize, SIGSEGV, information]) };
        }
    }
}
