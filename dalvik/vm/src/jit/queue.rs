//! The thread that does all compiling while some thread is real-time. The others add to its queue without taking a
//! lock, and never wait for it.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU32};

use quoll_os::{futex, thread};

use super::JIT;
use crate::{Body, arena};

const STACK_BYTES: usize = 512 << 10;

/// The address of the body that was added last, or 0.
static LATEST: AtomicU32 = AtomicU32::new(0);
static IS_STARTED: AtomicBool = AtomicBool::new(false);

/// Is called when a thread becomes real-time, so that no later request has to start a thread.
pub(crate) fn start_compiler_thread() {
    if JIT.get().is_some() && !IS_STARTED.swap(true, AcqRel) && thread::spawn(STACK_BYTES, serve).is_err() {
        IS_STARTED.store(false, Release);
    }
}

/// If the body is in the queue already, the request is dropped. It will be made again.
pub fn add(body: &'static Body, loop_pc: Option<u32>) {
    if body.profile.request.compare_exchange(0, loop_pc.map_or(1, |pc| pc + 2), Acquire, Relaxed).is_ok() {
        let link = |latest| {
            body.profile.next_queued.store(latest, Relaxed);
            Some(arena::address(body))
        };
        if LATEST.fetch_update(Release, Relaxed, link) == Ok(0) {
            futex::wake_one(&LATEST);
        }
    }
}

fn serve() {
    // It has its maker's policy, which may be real-time.
    _ = thread::set_scheduler(0, 0, 0);
    thread::set_name(c"compiler");
    loop {
        futex::wait(&LATEST, 0, None);
        let mut next = LATEST.swap(0, Acquire);
        // SAFETY: the list holds the addresses of bodies, which are never freed.
        while let Some(body) = unsafe { (next as usize as *const Body).as_ref() } {
            next = body.profile.next_queued.load(Relaxed);
            super::jit().compile(body, body.profile.request.load(Relaxed).checked_sub(2), true);
            body.profile.request.store(0, Release);
        }
    }
}
