//! Signals. Bionic's `sigset_t` is one word, which is all that most of musl's functions touch of their own.

use linux_raw_sys::general::{SIG_BLOCK, SIG_SETMASK};

/// Bionic's `struct sigaction`.
#[repr(C)]
pub struct Action {
    flags: i32,
    handler: usize,
    mask: u64,
    restorer: usize,
}

#[derive(Default)]
#[repr(C)]
struct MuslAction {
    handler: usize,
    mask: [u64; 16],
    flags: i32,
    restorer: usize,
}

unsafe extern "C" {
    #[link_name = "sigaction"]
    fn musl_sigaction(signal: i32, new: Option<&MuslAction>, old: &mut MuslAction) -> i32;
    fn sigprocmask(how: u32, new: &u64, old: &mut u64) -> i32;
}

renamed! {
    epoll_pwait64 = epoll_pwait ppoll64 = ppoll pselect64 = pselect pthread_sigmask64 = pthread_sigmask
    sigaddset64 = sigaddset sigdelset64 = sigdelset sigemptyset64 = sigemptyset sigfillset64 = sigfillset
    sigismember64 = sigismember signalfd64 = signalfd sigpending64 = sigpending sigprocmask64 = sigprocmask
    sigsuspend64 = sigsuspend sigtimedwait64 = sigtimedwait sigwait64 = sigwait sigwaitinfo64 = sigwaitinfo
}
aliases!("sigaction64" = sigaction);

// As in BSD, `setjmp` saves the mask. musl's `sigsetjmp` uses 200 bytes of the 256 that Bionic's buffer has.
core::arch::global_asm!(code!("setjmp", "mov x1, #1; b sigsetjmp"), code!("sigsetjmp", "mov w1, w1; b sigsetjmp"));

unsafe fn change_mask(how: u32, mask: u32) -> i32 {
    let mut old = 0;
    if sigprocmask(how, &mask.into(), &mut old) == 0 { old as i32 } else { -1 }
}

exports! {
    /// The two pointers may be the same.
    fn sigaction(signal: i32, new: *const Action, old: *mut Action) -> i32 {
        let new = new.as_ref().map(|new| {
            let mut action = MuslAction { handler: new.handler, flags: new.flags, ..Default::default() };
            action.mask[0] = new.mask;
            action
        });
        let mut previous = MuslAction::default();
        let result = musl_sigaction(signal, new.as_ref(), &mut previous);
        if result == 0 && !old.is_null() {
            let flags = previous.flags & !(linux_raw_sys::general::SA_RESTORER as i32);
            old.write(Action { flags, handler: previous.handler, mask: previous.mask[0], restorer: 0 });
        }
        result
    }

    fn sigblock(mask: u32) -> i32 {
        change_mask(SIG_BLOCK, mask)
    }

    fn sigsetmask(mask: u32) -> i32 {
        change_mask(SIG_SETMASK, mask)
    }
}
