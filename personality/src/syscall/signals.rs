//! Sending, blocking, awaiting and handling signals.

use super::events;
use super::prelude::*;
use crate::host::power;
use task::{INIT, signal};

pub fn rt_sigaction(
    thread: &Current,
    SignalNumber(number): SignalNumber,
    new: UserAddr,
    old: UserAddr,
    set_bytes: usize,
) -> Result {
    ensure!(set_bytes == size_of::<SignalSet>(), EINVAL, "a set of signals has 8 bytes");
    let (new, signal) = (thread.read_if_given(new)?, Signal::new(number)?);
    let action =
        new.map_or_else(|| Ok(thread.process.actions().get(signal)), |new| thread.process.set_action(signal, new))?;
    thread.write_if_given(old, &action)
}

pub fn rt_sigprocmask(
    thread: &Current,
    MaskChange(how): MaskChange,
    new: UserAddr,
    old: UserAddr,
    set_bytes: usize,
) -> Result {
    ensure!(set_bytes == size_of::<SignalSet>(), EINVAL, "a set of signals has 8 bytes");
    let mask = thread.signal_mask();
    if let Some(set) = thread.read_if_given::<SignalSet>(new)? {
        thread.set_signal_mask(match how {
            linux::SIG_BLOCK => mask | set,
            linux::SIG_UNBLOCK => mask - set,
            linux::SIG_SETMASK => set,
            _ => bail!(EINVAL, "there is no such change"),
        });
    }
    thread.write_if_given(old, &mask)
}

pub fn rt_sigpending(thread: &Current, to: UserAddr, set_bytes: usize) -> Result {
    let pending = thread.pending_signals() & thread.signal_mask();
    thread.review_signals();
    thread.write(to, pending.as_bytes().get(..set_bytes).ok_or(err!(EINVAL, "a set of signals has 8 bytes"))?)
}

pub fn rt_sigsuspend(thread: &Current, mask: UserAddr, set_bytes: usize) -> Result {
    thread.with_signal_mask(Some(read_signal_set(thread, mask, set_bytes)?), || {
        thread.sleep_until(None).map_err(|_| Error::RESTART_IF_UNHANDLED)
    })
}

pub fn rt_sigtimedwait(
    thread: &Current,
    set: UserAddr,
    to: UserAddr,
    timeout: UserAddr,
    set_bytes: usize,
) -> Result<u32> {
    let (set, deadline) = (read_signal_set(thread, set, set_bytes)?, read_timeout(thread, timeout)?);
    let info = thread.await_signal(set, deadline.as_ref())?.ok_or(err!(EAGAIN, "the time is up"))?;
    thread.write_if_given(to, &info.padded()).map(|()| info.signal().number().into())
}

pub fn rt_sigreturn(thread: &Current) -> Result<u64> {
    Ok(crate::call::return_from_handler(thread))
}

pub fn sigaltstack(thread: &Current, new: UserAddr, old: UserAddr) -> Result {
    let (stack, sp) = (thread.signal_stack.get(), thread.page().sp.get());
    if let Some(new) = thread.read_if_given(new)? {
        thread.set_signal_stack(stack.replaced_by(new, sp)?);
    }
    thread.write_if_given(old, &stack.seen_from(sp))
}

/// Sends to one thread of `process` if `target` is given. Signal 0 is only checked.
fn send(
    sender: &Current,
    process: &Process,
    target: Option<&Thread>,
    number: i32,
    info: impl FnOnce(Signal) -> Result<Info>,
) -> Result {
    let signal = Signal::or_none(number)?;
    signal::may_signal(sender, process, signal)?;
    match (signal.map(info).transpose()?, target) {
        (None, _) => Ok(()),
        (Some(info), None) if process.id == sender.process.id => {
            // Whichever thread is chosen, the sender must get the signal if it unblocks it first.
            signal::send_to_process(process, info).map(|()| sender.review_signals())
        }
        (Some(info), None)
            if process.id == INIT && power::is_request(info.signal()) && sender.can(linux::CAP_SYS_BOOT) =>
        {
            power::power_off(u32::from(info.signal().number()) == linux::SIGTERM);
            Ok(())
        }
        (Some(info), None) => signal::send_to_process(process, info),
        (Some(info), Some(target)) => signal::send_to_thread(target, info),
    }
}

pub fn kill(thread: &Current, id: Pid, SignalNumber(number): SignalNumber) -> Result {
    let info = |signal| thread.signal_info(signal, linux::SI_USER as i32);
    let group = match id {
        1.. => return send(thread, &*task::find(id)?, None, number, |signal| Ok(info(signal))),
        0 => Some(thread.process.group()),
        -1 => None,
        _ => Some(task::find_group(id.wrapping_neg())?),
    };
    let (signal, mut result) = (Signal::or_none(number)?, Err(err!(ESRCH, "there is no other process")));
    let may = |target: &Process| {
        let allowed = signal::may_signal(thread, target, signal);
        result = result.or(if group.is_some() { allowed } else { Ok(()) });
        allowed.is_ok()
    };
    let others = || task::all().filter(|process| ![INIT, thread.process.id].contains(&process.id));
    match &group {
        Some(group) => signal::broadcast(|| group.members(), signal.map(info), may),
        None => signal::broadcast(others, signal.map(info), may),
    }
    result
}

fn thread_in(process: Option<Pid>, id: Pid) -> Result<Arc<Thread>> {
    ensure!(id > 0 && process.is_none_or(|process| process > 0), EINVAL, "an id is not positive");
    let target = task::find_thread(id)?;
    ensure!(process.is_none_or(|process| process == target.process.id), ESRCH, "the thread is in another process");
    Ok(target)
}

fn kill_thread(thread: &Current, target: &Thread, number: i32) -> Result {
    send(thread, &target.process, Some(target), number, |signal| Ok(thread.signal_info(signal, linux::SI_TKILL)))
}

pub fn tkill(thread: &Current, id: Pid, SignalNumber(number): SignalNumber) -> Result {
    kill_thread(thread, &*thread_in(None, id)?, number)
}

pub fn tgkill(thread: &Current, process: Pid, id: Pid, SignalNumber(number): SignalNumber) -> Result {
    kill_thread(thread, &*thread_in(Some(process), id)?, number)
}

/// Only to itself may a thread pretend to be the system or `kill`.
fn read_info(thread: &Current, from: UserAddr, to: Pid, signal: Signal) -> Result<Info> {
    let info = thread.read::<Info>(from)?.with_signal(signal);
    ensure!(info.code < 0 && info.code != linux::SI_TKILL || to == thread.id(), EPERM, "the code is reserved");
    Ok(info)
}

pub fn rt_sigqueueinfo(thread: &Current, id: Pid, SignalNumber(number): SignalNumber, info: UserAddr) -> Result {
    send(thread, &*task::find(id)?, None, number, |signal| read_info(thread, info, id, signal))
}

pub fn rt_tgsigqueueinfo(
    thread: &Current,
    process: Pid,
    id: Pid,
    SignalNumber(number): SignalNumber,
    info: UserAddr,
) -> Result {
    let target = thread_in(Some(process), id)?;
    send(thread, &target.process, Some(&target), number, |signal| read_info(thread, info, id, signal))
}

pub fn pidfd_send_signal(
    thread: &Current,
    fd: Fd,
    SignalNumber(number): SignalNumber,
    info: UserAddr,
    flags: u32,
) -> Result {
    ensure_known(flags, 0)?;
    let process = events::process_of(thread, fd)?;
    ensure!(
        task::find(process.id).is_ok_and(|found| Arc::ptr_eq(&found, &process)),
        ESRCH,
        "the process has been reaped"
    );
    send(thread, &process, None, number, |signal| match info.given() {
        Some(info) => read_info(thread, info, process.id, signal),
        None => Ok(thread.signal_info(signal, linux::SI_USER as i32)),
    })
}
