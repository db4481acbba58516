//! `Thread`, and the parking of threads.

use quoll_os::clock;
use quoll_vm::thread::{Signal, set_system_name, set_system_priority};
use quoll_vm::{BootField, JavaString, Natives, Object, Result, Thread, errors, monitor, native};

const CLASS: &str = "java/lang/Thread";
const NS_PER_MS: u64 = 1_000_000;
/// The ordinals of `Thread.State` for a thread that is not alive.
const NEW: i32 = 0;
const TERMINATED: i32 = 5;

static UNPARKED_BEFORE_START: BootField<bool> = BootField::new(CLASS, "unparkedBeforeStart");

pub static THREAD: Natives = Natives::new(
    CLASS,
    &[
        native("currentThread", |thread: &Thread| Ok(thread.peer())),
        native("holdsLock", holds_lock),
        native("interrupt0", |thread: &Thread, this: Object| {
            with(thread, this, |other| other.raise(Signal::Interrupt))
        }),
        native("interrupted", |thread: &Thread| Ok(thread.take(Signal::Interrupt))),
        native("isInterrupted", |thread: &Thread, this: Object| {
            with(thread, this, |other| other.is_raised(Signal::Interrupt))
        }),
        native("nativeCreate", |thread: &Thread, peer: Object, stack_bytes: i64, is_daemon: bool| {
            thread.start(peer, stack_bytes.max(0) as usize, is_daemon)
        }),
        native("nativeGetStatus", status),
        native("setNativeName", set_name),
        native("setPriority0", |thread: &Thread, this: Object, priority: i32| {
            with(thread, this, |other| set_system_priority(other.tid(), priority))
        }),
        native("sleep(JI)", sleep),
        native("yield", |thread: &Thread| -> Result<()> {
            thread.outside(rustix::thread::sched_yield);
            Ok(())
        }),
    ],
);

pub static UNSAFE: Natives = Natives::new("sun/misc/Unsafe", &[native("park", park), native("unpark", unpark)]);

/// The moment on the monotonic clock that is so long from now.
pub fn deadline_ns(time_ms: i64, time_ns: i64) -> u64 {
    let duration_ns = (time_ms.max(0) as u64).saturating_mul(NS_PER_MS).saturating_add(time_ns.max(0) as u64);
    clock::monotonic_ns().saturating_add(duration_ns).min(i64::MAX as u64)
}

/// Does `work` with the thread of `peer`, if that is alive.
fn with<R: Default>(thread: &Thread, peer: Object, work: impl FnOnce(&Thread) -> R) -> Result<R> {
    if thread.peer() == Some(peer) {
        return Ok(work(thread));
    }
    Ok(thread.of(peer)?.map(|other| work(&other)).unwrap_or_default())
}

fn holds_lock(thread: &Thread, object: Option<Object>) -> Result<bool> {
    Ok(monitor::is_held(thread, object.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "object == null"))?))
}

fn status(thread: &Thread, this: Object, is_started: bool) -> Result<i32> {
    Ok(with(thread, this, |other| Some(other.status() as i32))?.unwrap_or(if is_started { TERMINATED } else { NEW }))
}

/// The kernel's name of a thread is only for `ps`, and a thread sets only its own.
fn set_name(thread: &Thread, this: Object, name: JavaString) -> Result<()> {
    if thread.peer() == Some(this) && thread.number != 1 {
        set_system_name(name);
    }
    Ok(())
}

/// libcore's own takes a lock that `join` takes too, which a real-time thread must not wait for.
fn sleep(thread: &Thread, time_ms: i64, time_ns: i32) -> Result<()> {
    match (time_ms, time_ns) {
        (..0, _) => return Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "millis < 0: {time_ms}")),
        (_, ..0) => return Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "nanos < 0: {time_ns}")),
        (_, 1_000_000..) => return Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "nanos > 999999: {time_ns}")),
        (0, 0) => {}
        _ => thread.sleep_until(Signal::Interrupt, Some(deadline_ns(time_ms, time_ns.into()))),
    }
    thread.check_interrupt()
}

/// `time` is in milliseconds since 1970 if it is absolute. Otherwise it is in nanoseconds, and 0 is for ever.
fn park(thread: &Thread, _: Object, is_absolute: bool, time: i64) -> Result<()> {
    if !thread.take(Signal::Permit) && (time > 0 || (time, is_absolute) == (0, false)) {
        let deadline_ns = match is_absolute {
            true => Some(deadline_ns(time - (clock::real_ns() / NS_PER_MS) as i64, 0)),
            false => (time != 0).then(|| deadline_ns(0, time)),
        };
        thread.sleep_until(Signal::Permit, deadline_ns);
        thread.take(Signal::Permit);
    }
    Ok(())
}

fn unpark(thread: &Thread, _: Object, peer: Option<Object>) -> Result<()> {
    let Some(peer) = peer else { return Ok(()) };
    let raise = || Ok(thread.of(peer)?.inspect(|other| other.raise(Signal::Permit)).is_some());
    if !raise()? {
        // The thread may be starting. It reads the field after it becomes alive, so one of the two ways reaches it.
        UNPARKED_BEFORE_START.set(thread, peer, true)?;
        core::sync::atomic::fence(core::sync::atomic::Ordering::SeqCst);
        raise()?;
    }
    Ok(())
}
