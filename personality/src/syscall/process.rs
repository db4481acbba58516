//! Starting, replacing, ending and waiting for processes; groups and sessions.

use super::events;
use super::prelude::*;
use crate::process::{self, Children, CloneRequest, Invocation, Status, Totals, WaitFor};
use crate::signal::{Info, Signal};
use crate::time::{Deadline, Timeval};

/// A refusal takes this long for each thread there is, so that a fork bomb of any size leaves time for others.
const REFUSAL_NS: u64 = 500_000;

#[cold]
fn refuse_slowly(thread: &Thread, error: Error) -> Error {
    if error.errno() != errno::EAGAIN || thread.schedule.is_urgent() {
        return error;
    }
    thread.wait().until(Some(Deadline::after(REFUSAL_NS * process::thread_count() as u64))).or(error)
}

fn start(thread: &Thread, request: &CloneRequest, pidfd: UserAddr) -> Result<Pid> {
    ensure!(!thread.call.is_repeated(), EAGAIN, "a limit on threads or on their memory has been reached");
    if request.has(linux::CLONE_PIDFD) {
        ensure!(!request.has(linux::CLONE_THREAD | linux::CLONE_DETACHED), EINVAL, "a thread has no pidfd");
        thread.write(pidfd, &thread.descriptors().lowest_free(0, thread.process.limit(linux::RLIMIT_NOFILE))?)?;
    }
    let child = process::clone(thread, request).map_err(|error| refuse_slowly(thread, error))?;
    if request.has(linux::CLONE_PIDFD) {
        thread.write(pidfd, &events::pidfd_open(thread, child.id(), 0)?)?;
    }
    if request.has(linux::CLONE_VFORK) { Err(thread.lend_memory_to(&child)) } else { Ok(child.id()) }
}

pub fn clone(
    thread: &Thread,
    CloneFlags(flags): CloneFlags,
    stack: UserAddr,
    parent_tid: UserAddr,
    tls: u64,
    child_tid: UserAddr,
) -> Result<Pid> {
    let exit_signal = Signal::new((flags & linux::CSIGNAL) as i32).ok();
    let request =
        CloneRequest { flags: (flags & !linux::CSIGNAL).into(), exit_signal, stack, tls, parent_tid, child_tid };
    ensure!(
        !request.has(linux::CLONE_PIDFD) || !request.has(linux::CLONE_PARENT_SETTID),
        EINVAL,
        "both results go to one place"
    );
    start(thread, &request, parent_tid)
}

/// Reads a structure that has grown over time, and whose later fields are 0 unless given.
pub fn read_extensible<T: FromBytes + IntoBytes>(thread: &Thread, from: UserAddr, bytes: usize) -> Result<T> {
    ensure!(bytes <= PAGE_BYTES as usize, E2BIG, "the structure is too large");
    let mut all: Vec<u8> = thread.read_array(from, bytes)?;
    ensure!(all.iter().skip(size_of::<T>()).all(|&byte| byte == 0), E2BIG, "the structure has unknown fields");
    all.resize(size_of::<T>(), 0);
    let mut value = T::new_zeroed();
    value.as_mut_bytes().copy_from_slice(&all);
    Ok(value)
}

pub fn clone3(thread: &Thread, from: UserAddr, bytes: usize) -> Result<Pid> {
    ensure!(bytes >= linux::CLONE_ARGS_SIZE_VER0 as usize, EINVAL, "the structure is too small");
    let [flags, pidfd, child_tid, parent_tid, signal, stack, stack_bytes, tls, ids, id_count, _]: [u64; 11] =
        read_extensible(thread, from, bytes)?;
    let known = u64::from(!(linux::CSIGNAL | linux::CLONE_DETACHED)) | linux::CLONE_CLEAR_SIGHAND;
    ensure!(flags & !known == 0 && signal <= 64 && (stack == 0) == (stack_bytes == 0), EINVAL, "a field is not valid");
    if ids | id_count != 0 {
        return Err(unsupported!(EINVAL, "choosing a new process's id"));
    }
    let [stack, parent_tid, child_tid] = [stack.wrapping_add(stack_bytes), parent_tid, child_tid].map(UserAddr);
    let request =
        CloneRequest { flags, exit_signal: Signal::or_none(signal as i32)?, stack, tls, parent_tid, child_tid };
    ensure!(
        signal == 0 || !request.has(linux::CLONE_THREAD | linux::CLONE_PARENT),
        EINVAL,
        "the child can have no signal"
    );
    ensure!(
        flags & linux::CLONE_CLEAR_SIGHAND == 0 || !request.has(linux::CLONE_SIGHAND),
        EINVAL,
        "shared handlers cannot be cleared"
    );
    start(thread, &request, UserAddr(pidfd))
}

pub fn unshare(thread: &Thread, CloneFlags(flags): CloneFlags) -> Result {
    process::unshare(thread, flags.into())
}

pub fn execve(thread: &Thread, path: Path, arguments: Strings, environment: UserAddr) -> Result {
    execveat(thread, At(Fd(linux::AT_FDCWD)), path, arguments, environment, AtFlags(0))
}

pub fn execveat(
    thread: &Thread,
    at: At,
    path: Path,
    arguments: Strings,
    environment: UserAddr,
    AtFlags(flags): AtFlags,
) -> Result {
    ensure_known(flags, linux::AT_EMPTY_PATH | linux::AT_SYMLINK_NOFOLLOW)?;
    let mut path = path.read(thread)?;
    let inode = at.find(thread, &path, flags)?;
    let mut is_path_lasting = true;
    if at.0.0 != linux::AT_FDCWD && !path.starts_with(b"/") {
        path = [format!("/dev/fd/{}", at.0.0).as_bytes(), if path.is_empty() { b"" } else { b"/" }, &path].concat();
        is_path_lasting = !thread.descriptors().closes_on_exec(at.0)?;
    }
    let mut room = (thread.process.limit(linux::RLIMIT_STACK) / 4).clamp(128 << 10, 6 << 20) as usize;
    let (arguments, environment) = (arguments.read(thread, &mut room)?, Strings(environment).read(thread, &mut room)?);
    process::exec(thread, Invocation { inode, path, is_path_lasting, arguments, environment })
}

pub fn exit(thread: &Thread, status: i32) -> Result {
    process::exit_thread(thread, Status::Exited(status as u8));
    Ok(())
}

pub fn exit_group(thread: &Thread, status: i32) -> Result {
    process::exit_group(&thread.process, Status::Exited(status as u8));
    Ok(())
}

/// Linux's `rusage`. All time counts as the program's own.
pub fn usage_record(totals: Totals) -> [u64; 18] {
    let (mut record, time) = ([0; 18], Timeval::from_ns(totals.cpu_ns));
    (record[0], record[1], record[4], record[8]) =
        (time.seconds as u64, time.parts as u64, totals.peak_bytes / 1024, totals.faults);
    record
}

fn write_usage(thread: &Thread, to: UserAddr, child: &Process) -> Result {
    to.given().map_or(Ok(()), |to| thread.write(to, &usage_record(child.totals() + child.usage.children.get())))
}

const WAIT_FLAGS: u32 =
    linux::WNOHANG | linux::WSTOPPED | linux::WCONTINUED | linux::__WNOTHREAD | linux::__WCLONE | linux::__WALL;

pub fn wait4(thread: &Thread, id: Pid, status: UserAddr, options: u32, usage: UserAddr) -> Result<Pid> {
    ensure_known(options, WAIT_FLAGS)?;
    let children = match id {
        ..-1 => Children::InGroup(id.checked_neg().ok_or(err!(ESRCH, "there is no such process group"))?),
        -1 => Children::Any,
        0 => Children::InGroup(thread.process.group().id),
        1.. => Children::One(id),
    };
    let Some((child, report)) = (WaitFor { children, options: options | linux::WEXITED }).take(thread)? else {
        return Ok(0);
    };
    thread.write_if_given(status, &report.wait_status())?;
    write_usage(thread, usage, &child).map(|()| child.id)
}

pub fn waitid(thread: &Thread, kind: u32, id: Pid, to: UserAddr, mut options: u32, usage: UserAddr) -> Result {
    ensure_known(options, WAIT_FLAGS | linux::WEXITED | linux::WNOWAIT)?;
    ensure!(options & (linux::WEXITED | linux::WSTOPPED | linux::WCONTINUED) != 0, EINVAL, "no change is asked for");
    let children = match (kind, id) {
        (linux::P_ALL, _) => Children::Any,
        (linux::P_PID, 1..) => Children::One(id),
        (linux::P_PGID, 0) => Children::InGroup(thread.process.group().id),
        (linux::P_PGID, 1..) => Children::InGroup(id),
        (linux::P_PIDFD, 0..) => Children::One(events::process_of(thread, Fd(id))?.id),
        _ => bail!(EINVAL, "the kind of id or the id is not valid"),
    };
    let refuses_to_wait =
        kind == linux::P_PIDFD && options & linux::WNOHANG == 0 && thread.file(Fd(id))?.has(linux::O_NONBLOCK);
    options |= if refuses_to_wait { linux::WNOHANG } else { 0 };
    match (WaitFor { children, options }).take(thread)? {
        None if refuses_to_wait => bail!(EAGAIN, "the process has nothing to report"),
        None => thread.write_if_given(to, &[0u64; 4]),
        Some((child, report)) => {
            write_usage(thread, usage, &child)?;
            thread.write_if_given(to, &Info::child(Signal::CHLD, &child, report.code_and_status()))
        }
    }
}

pub fn set_tid_address(thread: &Thread, word: UserAddr) -> Result<Pid> {
    thread.clear_on_exit.set(word);
    Ok(thread.id())
}

pub fn getpid(thread: &Thread) -> Result<Pid> {
    Ok(thread.process.id)
}

pub fn getppid(thread: &Thread) -> Result<Pid> {
    Ok(thread.process.parent_id())
}

pub fn gettid(thread: &Thread) -> Result<Pid> {
    Ok(thread.id())
}

/// To most calls, 0 means the caller.
pub fn process_or_own(thread: &Thread, id: Pid) -> Result<Rc<Process>> {
    if id == 0 { Ok(thread.process.clone()) } else { process::find(id) }
}

pub fn getpgid(thread: &Thread, id: Pid) -> Result<Pid> {
    Ok(process_or_own(thread, id)?.group().id)
}

pub fn setpgid(thread: &Thread, id: Pid, group: Pid) -> Result {
    ensure!(group >= 0 && (id >= 0 || group > 0), EINVAL, "the group's id is negative");
    let process = process_or_own(thread, id)?;
    ensure!(id == 0 || id == process.id, EINVAL, "the id is a thread's");
    process.set_group(if group == 0 { process.id } else { group }, &thread.process)
}

pub fn getsid(thread: &Thread, id: Pid) -> Result<Pid> {
    Ok(process_or_own(thread, id)?.session().id)
}

pub fn setsid(thread: &Thread) -> Result<Pid> {
    thread.process.start_session().map(|()| thread.process.id)
}
