//! Waiting for any of several files.

use smallvec::{SmallVec, smallvec};
use sync::Turn;
use vfs::epoll::{Epoll, Event};

use super::prelude::*;

/// Most calls name few files, and then allocate nothing.
type Few<T> = SmallVec<[T; 4]>;

fn read_mask(thread: &Current, from: UserAddr, bytes: usize) -> Result<Option<SignalSet>> {
    from.given().map(|from| read_signal_set(thread, from, bytes)).transpose()
}

/// Sleeps until one of the files may be ready.
fn await_change(thread: &Current, files: &[(Arc<File>, Events)], deadline: Option<&Deadline>) -> Result {
    let ticket = Waiter::prepare_to_sleep();
    let _subscriptions: Few<_> =
        files.iter().filter_map(|(file, events)| Some(file.ops.queue(thread)?.subscribe(*events))).collect();
    if files.iter().any(|(file, events)| file.ops.poll(thread).intersects(*events)) {
        return Ok(());
    }
    ensure!(!thread.has_signal(), EINTR, "a signal came");
    let _timeout = thread.timeout(deadline);
    Ok(ticket.sleep(Sleep::Interruptible)?)
}

/// What `ppoll` and `pselect6` share. `scan` counts the ready files, and if there is none lists those to wait for.
fn await_any(
    thread: &Current,
    timeout: UserAddr,
    mask: Option<SignalSet>,
    mut scan: impl FnMut(&mut Few<(Arc<File>, Events)>) -> Result<usize>,
) -> Result<usize> {
    let deadline = read_timeout(thread, timeout)?;
    let result = thread.with_signal_mask(mask, || {
        loop {
            let mut files = Few::new();
            let ready = scan(&mut files)?;
            if ready > 0 || time::has_passed(deadline.as_ref()) && !thread.has_signal() {
                return Ok(ready);
            }
            await_change(thread, &files, deadline.as_ref()).map_err(|_| Error::RESTART_IF_UNHANDLED)?;
        }
    });
    if let Some(deadline) = deadline {
        // A timeout in read-only memory is no error.
        _ = thread.write(timeout, &Timespec::from_ns(deadline.left_ns()));
    }
    result
}

#[derive(Clone, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Request {
    fd: Fd,
    wanted: u16,
    found: u16,
}

pub fn ppoll(
    thread: &Current,
    at: UserAddr,
    count: u32,
    timeout: UserAddr,
    mask: UserAddr,
    mask_bytes: usize,
) -> Result<usize> {
    ensure!(
        u64::from(count) <= thread.process.limit(linux::RLIMIT_NOFILE),
        EINVAL,
        "there are more files than RLIMIT_NOFILE"
    );
    await_any(thread, timeout, read_mask(thread, mask, mask_bytes)?, |files| {
        let mut requests: Few<_> = smallvec![Request { fd: Fd(0), wanted: 0, found: 0 }; count as usize];
        thread.space().read_bytes(at, requests.as_mut_bytes())?;
        let mut ready = 0;
        for request in &mut requests {
            let wanted = Events::from_bits_retain(request.wanted) | Events::ALWAYS;
            request.found = match thread.file(request.fd) {
                Err(_) => Events::INVALID.when(request.fd.0 >= 0).bits(),
                Ok(file) => {
                    let found = file.ops.poll(thread) & wanted;
                    if ready == 0 && found.is_empty() {
                        files.push((file.clone(), wanted));
                    }
                    found.bits()
                }
            };
            ready += usize::from(request.found != 0);
        }
        thread.write(at, &requests[..]).map(|()| ready)
    })
}

pub fn pselect6(
    thread: &Current,
    count: i32,
    read: UserAddr,
    write: UserAddr,
    except: UserAddr,
    timeout: UserAddr,
    mask: UserAddr,
) -> Result<usize> {
    const CONDITIONS: [Events; 3] =
        [Events::IN.union(Events::ALWAYS), Events::OUT.union(Events::ERROR), Events::PRIORITY];
    ensure!(count >= 0, EINVAL, "the count is negative");
    let [mask, mask_bytes]: [u64; 2] = thread.read_if_given(mask)?.unwrap_or_default();
    let count = (count as usize).min(thread.descriptors().capacity());
    let (places, words) = ([read, write, except], count.div_ceil(64));
    let mut found = [(); 3].map(|()| vec![0u64; words]);
    let ready = await_any(thread, timeout, read_mask(thread, UserAddr(mask), mask_bytes as usize)?, |files| {
        for ((place, condition), found) in
            places.iter().zip(CONDITIONS).zip(&mut found).filter(|((place, _), _)| !place.is_null())
        {
            let asked: Vec<u64> = thread.read_array(*place, words)?;
            for fd in (0..count).filter(|fd| asked[fd / 64] >> (fd % 64) & 1 != 0) {
                let file = thread.any_file(Fd(fd as i32))?;
                found[fd / 64] |= u64::from(file.ops.poll(thread).intersects(condition)) << (fd % 64);
                files.push((file, condition));
            }
        }
        Ok(found.iter().flatten().map(|word| word.count_ones() as usize).sum())
    })?;
    places
        .into_iter()
        .zip(&found)
        .try_for_each(|(place, found)| thread.write_if_given(place, &found[..]))
        .map(|()| ready)
}

pub fn epoll_create1(thread: &Current, flags: u32) -> Result<Fd> {
    ensure_known(flags, linux::O_CLOEXEC)?;
    thread.add_file(File::anonymous(thread, "anon_inode:[eventpoll]", 0, Epoll::default())?, flags != 0)
}

const NOT_EPOLL: Error = err!(EINVAL, "the file is not an epoll");

pub fn epoll_ctl(thread: &Current, list: Fd, operation: u32, fd: Fd, event: UserAddr) -> Result {
    let event: Option<Event> = (operation != linux::EPOLL_CTL_DEL).then(|| thread.read(event)).transpose()?;
    let (list, file) = (thread.file(list)?, thread.file(fd)?);
    ensure!(file.ops.queue(thread).is_some(), EPERM, "the file is always ready");
    let epoll = list.of_kind::<Epoll>().filter(|_| !Arc::ptr_eq(&list, &file)).ok_or(NOT_EPOLL)?;
    if let Some(event) = event.filter(|event| event.flags & linux::EPOLLEXCLUSIVE != 0) {
        let allowed = linux::EPOLLEXCLUSIVE | linux::EPOLLET | linux::EPOLLWAKEUP | linux::EPOLLIN | linux::EPOLLOUT;
        ensure_known(event.flags, allowed | u32::from(Events::ALWAYS.bits()))?;
        ensure!(file.of_kind::<Epoll>().is_none(), EINVAL, "an epoll cannot be watched exclusively");
    }
    match (operation, event) {
        (linux::EPOLL_CTL_ADD, Some(event)) => epoll.add(thread, fd, &file, event),
        (linux::EPOLL_CTL_MOD, Some(event)) => epoll.modify(thread, fd, &file, event),
        (linux::EPOLL_CTL_DEL, _) => epoll.remove(fd, &file),
        _ => bail!(EINVAL, "there is no such operation"),
    }
}

fn await_events(
    thread: &Current,
    list: Fd,
    to: UserAddr,
    most: i32,
    deadline: Option<Deadline>,
    mask: Option<SignalSet>,
) -> Result<usize> {
    ensure!((1..=i32::MAX / size_of::<Event>() as i32).contains(&most), EINVAL, "the count is out of range");
    let file = thread.file(list)?;
    let epoll = file.of_kind::<Epoll>().ok_or(NOT_EPOLL)?;
    let collect =
        || epoll.collect(thread, most as usize, |index, event| thread.write(to + index * size_of::<Event>(), event));
    let attempt = || Some(collect()).filter(|count| !matches!(count, Ok(0)));
    thread.with_signal_mask(mask, || {
        let turn = (epoll.changes(), Turn::READ);
        thread.wait_in_turn(turn, deadline.as_ref(), || epoll.has_candidates(), attempt)?.unwrap_or(Ok(0))
    })
}

pub fn epoll_pwait(
    thread: &Current,
    list: Fd,
    to: UserAddr,
    most: i32,
    timeout_ms: i32,
    mask: UserAddr,
    mask_bytes: usize,
) -> Result<usize> {
    let deadline = u64::try_from(timeout_ms)
        .map_or(Ok(None), |ms| thread.deadline(|| Ok(Some(Deadline::after(ms * 1_000_000)))))?;
    await_events(thread, list, to, most, deadline, read_mask(thread, mask, mask_bytes)?)
}

pub fn epoll_pwait2(
    thread: &Current,
    list: Fd,
    to: UserAddr,
    most: i32,
    timeout: UserAddr,
    mask: UserAddr,
    mask_bytes: usize,
) -> Result<usize> {
    await_events(thread, list, to, most, read_timeout(thread, timeout)?, read_mask(thread, mask, mask_bytes)?)
}
