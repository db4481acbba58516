//! Sending, blocking, awaiting and handling signals.

use super::events;
use super::prelude::*;
use crate::call::Events;
use crate::error::INTERRUPTED;
use crate::process::{self, INIT};
use crate::signal::{self, Info, Signal, SignalSet};

pub fn rt_sigaction(
    thread: &Thread,
    SignalNumber(number): SignalNumber,
    new: UserAddr,
    old: UserAddr,
    set_bytes: usize,
) -> Result {
    ensure!(set_bytes == size_of::<SignalSet>(), EINVAL, "a set of signals has 8 bytes");
    let (new, signal) = (thread.read_if_given(new)?, Signal::new(number)?);
    let action = thread.process.actions().get(signal);
    new.map_or(Ok(()), |new| thread.process.set_action(signal, new))?;
    thread.write_if_given(old, &action)
}

pub fn rt_sigprocmask(
    thread: &Thread,
    MaskChange(how): MaskChange,
    new: UserAddr,
    old: UserAddr,
    set_bytes: usize,
) -> Result {
    ensure!(set_bytes == size_of::<SignalSet>(), EINVAL, "a set of signals has 8 bytes");
    let mask = thread.signals.mask();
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

pub fn rt_sigpending(thread: &Thread, to: UserAddr, set_bytes: usize) -> Result {
    let pending = thread.pending_signals() & thread.signals.mask();
    thread.write(to, pending.as_bytes().get(..set_bytes).ok_or(err!(EINVAL, "a set of signals has 8 bytes"))?)
}

pub fn rt_sigsuspend(thread: &Thread, mask: UserAddr, set_bytes: usize) -> Result {
    thread.with_signal_mask(Some(read_signal_set(thread, mask, set_bytes)?), || {
        Err(thread.wait().or(Error::RESTART_IF_UNHANDLED))
    })
}

pub fn rt_sigtimedwait(
    thread: &Thread,
    set: UserAddr,
    to: UserAddr,
    timeout: UserAddr,
    set_bytes: usize,
) -> Result<u32> {
    let (set, deadline) = (read_signal_set(thread, set, set_bytes)?, read_timeout(thread, timeout)?);
    let Some(info) = signal::take(thread, set - SignalSet::UNBLOCKABLE) else {
        ensure!(!has_passed(&deadline), EAGAIN, "the time is up");
        return Err(thread.wait().on(&thread.process.signal_arrivals, Events::IN).until(deadline).or(INTERRUPTED));
    };
    thread.write_if_given(to, &info.padded()).map(|()| info.signal().number().into())
}

pub fn rt_sigreturn(thread: &Thread) -> Result<u64> {
    Ok(signal::return_from_handler(thread))
}

pub fn sigaltstack(thread: &Thread, new: UserAddr, old: UserAddr) -> Result {
    let (stack, sp) = (thread.signals.stack.get(), thread.page().sp.get());
    if let Some(new) = thread.read_if_given(new)? {
        thread.signals.stack.set(stack.replaced_by(new, sp)?);
    }
    thread.write_if_given(old, &stack.seen_from(sp))
}

/// Sends to one thread of `process` if `target` is given. Signal 0 is only checked.
fn send(
    sender: &Thread,
    process: &Process,
    target: Option<&Thread>,
    number: i32,
    info: impl FnOnce(Signal) -> Result<Info>,
) -> Result {
    let signal = Signal::or_none(number)?;
    signal::may_signal(sender, process, signal)?;
    match (signal.map(info).transpose()?, target) {
        (None, _) => Ok(()),
        (Some(info), None) => signal::send_to_process(process, info),
        (Some(info), Some(target)) => signal::send_to_thread(target, info),
    }
}

pub fn kill(thread: &Thread, id: Pid, SignalNumber(number): SignalNumber) -> Result {
    let targets = match id {
        1.. => vec![process::find(id)?],
        0 => thread.process.group().members(),
        -1 => process::all().into_iter().filter(|process| ![INIT, thread.process.id].contains(&process.id)).collect(),
        _ => process::find_group(id.wrapping_neg())?.members(),
    };
    let info = |signal| Ok(Info::from_thread(signal, linux::SI_USER as i32, thread));
    let results = targets.iter().map(|target| send(thread, target, None, number, info));
    let results = results.map(|result| {
        result.or_else(|error| if id == -1 && error.errno() == errno::EPERM { Ok(()) } else { Err(error) })
    });
    results.reduce(Result::or).unwrap_or(Err(err!(ESRCH, "there is no other process")))
}

fn thread_in(process: Option<Pid>, id: Pid) -> Result<Rc<Thread>> {
    ensure!(id > 0 && process.is_none_or(|process| process > 0), EINVAL, "an id is not positive");
    let target = process::find_thread(id)?;
    ensure!(process.is_none_or(|process| process == target.process.id), ESRCH, "the thread is in another process");
    Ok(target)
}

fn kill_thread(thread: &Thread, target: &Thread, number: i32) -> Result {
    send(thread, &target.process, Some(target), number, |signal| Ok(Info::from_thread(signal, linux::SI_TKILL, thread)))
}

pub fn tkill(thread: &Thread, id: Pid, SignalNumber(number): SignalNumber) -> Result {
    kill_thread(thread, &*thread_in(None, id)?, number)
}

pub fn tgkill(thread: &Thread, process: Pid, id: Pid, SignalNumber(number): SignalNumber) -> Result {
    kill_thread(thread, &*thread_in(Some(process), id)?, number)
}

/// Only to itself may a thread pretend to be the system or `kill`.
fn read_info(thread: &Thread, from: UserAddr, to: Pid, signal: Signal) -> Result<Info> {
    let info = Info::read(thread, from, signal)?;
    ensure!(info.code < 0 && info.code != linux::SI_TKILL || to == thread.id(), EPERM, "the code is reserved");
    Ok(info)
}

pub fn rt_sigqueueinfo(thread: &Thread, id: Pid, SignalNumber(number): SignalNumber, info: UserAddr) -> Result {
    send(thread, &*process::find(id)?, None, number, |signal| read_info(thread, info, id, signal))
}

pub fn rt_tgsigqueueinfo(
    thread: &Thread,
    process: Pid,
    id: Pid,
    SignalNumber(number): SignalNumber,
    info: UserAddr,
) -> Result {
    let target = thread_in(Some(process), id)?;
    send(thread, &target.process, Some(&target), number, |signal| read_info(thread, info, id, signal))
}

pub fn pidfd_send_signal(
    thread: &Thread,
    fd: Fd,
    SignalNumber(number): SignalNumber,
    info: UserAddr,
    flags: u32,
) -> Result {
    ensure_known(flags, 0)?;
    let process = events::process_of(thread, fd)?;
    ensure!(
        process::find(process.id).is_ok_and(|found| Rc::ptr_eq(&found, &process)),
        ESRCH,
        "the process has been reaped"
    );
    send(thread, &process, None, number, |signal| match info.given() {
        Some(info) => read_info(thread, info, process.id, signal),
        None => Ok(Info::from_thread(signal, linux::SI_USER as i32, thread)),
    })
}
