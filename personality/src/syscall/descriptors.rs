//! Descriptors, and the flags and locks of open files.

use linux_raw_sys::ioctl;
use task::owner::{Owner, Recipient};
use vfs::locks::{Holder, Lock};
use vfs::pipe::{self, End};

use super::prelude::*;

pub fn close(thread: &Current, fd: Fd) -> Result {
    thread.descriptors().close(fd)
}

pub fn close_range(thread: &Current, first: u32, last: u32, flags: u32) -> Result {
    const UNSHARE: u32 = 2;
    const ON_EXEC: u32 = 4;
    ensure_known(flags, UNSHARE | ON_EXEC)?;
    ensure!(first <= last, EINVAL, "the range is empty");
    if flags & UNSHARE != 0 {
        task::unshare(thread, linux::CLONE_FILES.into())?;
    }
    let table = thread.descriptors();
    let open = table.within(first as usize..=last as usize);
    // Another thread may close one meanwhile.
    open.for_each(|fd| _ = if flags & ON_EXEC != 0 { table.set_close_on_exec(fd, true) } else { table.close(fd) });
    Ok(())
}

pub fn dup(thread: &Current, fd: Fd) -> Result<Fd> {
    thread.add_file(thread.any_file(fd)?, false)
}

pub fn dup3(thread: &Current, old: Fd, new: Fd, flags: u32) -> Result<Fd> {
    ensure_known(flags, linux::O_CLOEXEC)?;
    ensure!(old != new, EINVAL, "the descriptors are the same");
    ensure!(
        (new.0 as u64) < thread.process.limit(linux::RLIMIT_NOFILE),
        EBADF,
        "the descriptor is beyond RLIMIT_NOFILE"
    );
    thread.descriptors().put(new, thread.any_file(old)?, flags != 0).map(|()| new)
}

/// Gives both files descriptors and writes them to `to`, or does neither.
pub fn add_pair(thread: &Current, files: [Arc<File>; 2], close_on_exec: bool, to: UserAddr) -> Result {
    let [first, second] = files.map(|file| thread.add_file(file, close_on_exec));
    let written = first.and_then(|first| thread.write(to, &[first, second?]));
    written.inspect_err(|_| [first, second].into_iter().flatten().for_each(|fd| _ = close(thread, fd)))
}

pub fn pipe2(thread: &Current, to: UserAddr, flags: u32) -> Result {
    ensure_known(flags, linux::O_CLOEXEC | linux::O_NONBLOCK)?;
    add_pair(thread, pipe::pair(thread, flags & linux::O_NONBLOCK)?, flags & linux::O_CLOEXEC != 0, to)
}

pub fn memfd_create(thread: &Current, Path(name): Path, flags: u32) -> Result<Fd> {
    const MAX_NAME_BYTES: usize = 249;
    ensure_known(flags, linux::MFD_CLOEXEC | linux::MFD_ALLOW_SEALING)?;
    let name = thread.space().read_string(name, MAX_NAME_BYTES + 1)?;
    ensure!(name.len() <= MAX_NAME_BYTES, EINVAL, "the name is too long");
    let file = vfs::open_unnamed(tmpfs::unnamed_file(&thread.credentials(), &[b"memfd:", &name[..]].concat(), 0)?)?;
    if flags & linux::MFD_ALLOW_SEALING != 0 {
        file.inode().allow_sealing();
    }
    thread.add_file(file, flags & linux::MFD_CLOEXEC != 0)
}

fn set_async(thread: &Current, file: &Arc<File>, fd: Fd, on: bool) {
    if on && !file.has(linux::FASYNC) {
        Owner::of(file, thread).fd.set(fd.0);
    }
    file.set_flag(linux::FASYNC, on && file.ops.queue(thread).is_some());
}

pub fn ioctl(thread: &Current, fd: Fd, request: u32, argument: UserAddr) -> Result<u64> {
    let file = thread.file(fd)?;
    match request {
        ioctl::FIOCLEX | ioctl::FIONCLEX => thread.descriptors().set_close_on_exec(fd, request == ioctl::FIOCLEX)?,
        ioctl::FIONBIO => file.set_flag(linux::O_NONBLOCK, thread.read::<u32>(argument)? != 0),
        ioctl::FIOASYNC => set_async(thread, &file, fd, thread.read::<u32>(argument)? != 0),
        ioctl::FIOGETOWN | ioctl::SIOCGPGRP if file.ops.socket().is_some() => {
            thread.write(argument, &Owner::of(&file, thread).recipient().signed_id())?
        }
        ioctl::FIOSETOWN | ioctl::SIOCSPGRP if file.ops.socket().is_some() => {
            Owner::of(&file, thread).set_recipient(thread, thread.read::<Pid>(argument)?.into())?
        }
        _ if inet::ioctl::REQUESTS.contains(&request) && file.ops.socket().is_some() => {
            let family = super::sockets::socket_of(&file)?.name().first().map_or(0, |&family| family.into());
            inet::ioctl::serve(netdev::stack(), thread, family, request, argument)?
        }
        _ => return file.ops.ioctl(thread, &file, request, argument),
    }
    Ok(0)
}

pub fn fcntl(thread: &Current, fd: Fd, FileCommand(command): FileCommand, argument: u64) -> Result<u64> {
    let (file, table, number) = (thread.any_file(fd)?, thread.descriptors(), argument as u32);
    match command {
        linux::F_DUPFD | linux::F_DUPFD_CLOEXEC => {
            let limit = thread.process.limit(linux::RLIMIT_NOFILE);
            ensure!(u64::from(number) < limit, EINVAL, "the descriptor is beyond RLIMIT_NOFILE");
            table.add(file, number as usize, command != linux::F_DUPFD, limit).map(|fd| fd.0 as u64)
        }
        linux::F_GETFD => table.closes_on_exec(fd).map(u64::from),
        linux::F_SETFD => table.set_close_on_exec(fd, number & linux::FD_CLOEXEC != 0).map(|()| 0),
        linux::F_GETFL => Ok(file.flags.get().into()),
        _ if file.has(linux::O_PATH) => bail!(EBADF, "the file was opened with O_PATH"),
        linux::F_SETFL => {
            let may_hide = number & linux::O_NOATIME == 0 || file.inode().is_owned_by(&thread.credentials());
            ensure!(may_hide || file.has(linux::O_NOATIME), EPERM, "the file is another user's");
            [linux::O_APPEND, linux::O_NONBLOCK, linux::O_NOATIME]
                .into_iter()
                .for_each(|flag| file.set_flag(flag, number & flag != 0));
            if matches!(file.inode().kind(), linux::S_IFREG | linux::S_IFBLK) {
                file.set_flag(linux::O_DIRECT, number & linux::O_DIRECT != 0);
            }
            set_async(thread, &file, fd, number & linux::FASYNC != 0);
            Ok(0)
        }
        linux::F_GETLK..=linux::F_SETLKW | linux::F_OFD_GETLK..=linux::F_OFD_SETLKW => {
            lock_range(thread, &file, command, UserAddr(argument)).map(|()| 0)
        }
        linux::F_SETOWN..=linux::F_GETSIG | linux::F_SETOWN_EX | linux::F_GETOWN_EX => {
            own(thread, &file, command, argument)
        }
        linux::F_GETPIPE_SZ | linux::F_SETPIPE_SZ => {
            let pipe = &file.of_kind::<End>().ok_or(err!(EBADF, "the file is not a pipe"))?.pipe;
            let set = || pipe.set_capacity(number as usize, thread.can(linux::CAP_SYS_RESOURCE));
            Ok(if command == linux::F_SETPIPE_SZ { set()? } else { pipe.capacity() } as u64)
        }
        linux::F_GET_SEALS | linux::F_ADD_SEALS => {
            ensure!(command == linux::F_GET_SEALS || file.can_write(), EPERM, "the file is not open for writing");
            let regular =
                file.inode().pages().map(|_| file.inode()).ok_or(err!(EINVAL, "the file cannot be sealed"))?;
            if command == linux::F_GET_SEALS {
                Ok(regular.seals().into())
            } else {
                regular.add_seals(number).map(|()| 0)
            }
        }
        linux::F_SETLEASE | linux::F_GETLEASE | linux::F_NOTIFY => Err(unsupported!(EINVAL, "leases and F_NOTIFY")),
        _ => bail!(EINVAL, "there is no such command"),
    }
}

fn own(thread: &Current, file: &Arc<File>, command: u32, argument: u64) -> Result<u64> {
    let owner = Owner::of(file, thread);
    let (kind, id) = match owner.recipient() {
        Recipient::Nobody => (linux::F_OWNER_TID, 0),
        Recipient::Thread(id) => (linux::F_OWNER_TID, id),
        Recipient::Process(id) => (linux::F_OWNER_PID, id),
        Recipient::Group(id) => (linux::F_OWNER_PGRP, id),
    };
    let [kind, id] = match command {
        linux::F_GETOWN => return Ok(owner.recipient().signed_id() as u64),
        linux::F_GETOWN_EX => return thread.write(UserAddr(argument), &[kind as i32, id]).map(|()| 0),
        linux::F_GETSIG => return Ok(owner.signal.get().map_or(0, Signal::number).into()),
        linux::F_SETSIG => return Signal::or_none(argument as i32).map(|signal| owner.signal.set(signal)).map(|()| 0),
        linux::F_SETOWN => return owner.set_recipient(thread, (argument as Pid).into()).map(|()| 0),
        _ => thread.read(UserAddr(argument))?,
    };
    let recipient = match kind as u32 {
        3.. => bail!(EINVAL, "there is no such kind of owner"),
        _ if id == 0 => Recipient::Nobody,
        linux::F_OWNER_TID => Recipient::Thread(id),
        linux::F_OWNER_PID => Recipient::Process(id),
        _ => Recipient::Group(id),
    };
    owner.set_recipient(thread, recipient).map(|()| 0)
}

/// Linux's `flock`.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct LockRequest {
    kind: u16,
    whence: u16,
    padding: u32,
    start: i64,
    length: i64,
    process: Pid,
    more_padding: u32,
}

/// One past the last byte that a file can have.
const END_OF_ALL: u64 = 1 << 63;

impl LockRequest {
    fn range(&self, file: &File) -> Result<core::ops::Range<u64>> {
        let base = match self.whence.into() {
            linux::SEEK_SET => 0,
            linux::SEEK_CUR => file.offset.get(),
            linux::SEEK_END => file.inode().stat().size,
            _ => bail!(EINVAL, "there is no such way to seek"),
        };
        let start = i128::from(base) + i128::from(self.start);
        let other = if self.length == 0 { END_OF_ALL.into() } else { start + i128::from(self.length) };
        ensure!(start < END_OF_ALL.into() && other <= END_OF_ALL.into(), EOVERFLOW, "no file can be so large");
        ensure!(start.min(other) >= 0, EINVAL, "the range begins before the file");
        Ok(start.min(other) as u64..start.max(other) as u64)
    }
}

fn lock_range(thread: &Current, file: &File, command: u32, at: UserAddr) -> Result {
    let mut request: LockRequest = thread.read(at)?;
    let (kind, range) = (u32::from(request.kind), request.range(file)?);
    let (holder, process) = match command {
        linux::F_OFD_GETLK.. if request.process != 0 => bail!(EINVAL, "the lock of an open file has no process"),
        linux::F_OFD_GETLK.. => (Holder::of_file(file), -1),
        _ => (Holder::of_table(&thread.descriptors()), thread.process.id),
    };
    let lock = Lock { holder, process, range, exclusive: kind == linux::F_WRLCK, whole_file: false };
    match (command, kind) {
        (linux::F_GETLK | linux::F_OFD_GETLK, linux::F_RDLCK | linux::F_WRLCK) => {
            request.kind = linux::F_UNLCK as u16;
            if let Some(Lock { process, range, exclusive, .. }) = lock.conflict(file.inode()) {
                let length = if range.end == END_OF_ALL { 0 } else { (range.end - range.start) as i64 };
                request = LockRequest {
                    kind: exclusive.into(),
                    whence: 0,
                    start: range.start as i64,
                    length,
                    process,
                    ..request
                };
            }
            thread.write(at, &request)
        }
        (linux::F_GETLK | linux::F_OFD_GETLK, _) | (_, 3..) => bail!(EINVAL, "there is no such kind of lock"),
        (_, linux::F_UNLCK) => {
            lock.release(file.inode());
            Ok(())
        }
        _ => {
            ensure!(
                if lock.exclusive { file.can_write() } else { file.can_read() },
                EBADF,
                "the file is not open for that"
            );
            lock.take(file.inode(), matches!(command, linux::F_SETLKW | linux::F_OFD_SETLKW))
        }
    }
}

pub fn flock(thread: &Current, fd: Fd, operation: u32) -> Result {
    let kind = operation & !linux::LOCK_NB;
    ensure!([linux::LOCK_SH, linux::LOCK_EX, linux::LOCK_UN].contains(&kind), EINVAL, "there is no such operation");
    let file = thread.file(fd)?;
    let exclusive = kind == linux::LOCK_EX;
    let lock = Lock { holder: Holder::of_file(&file), process: -1, range: 0..END_OF_ALL, exclusive, whole_file: true };
    // As on Linux, a lock that is converted is given up first.
    lock.release(file.inode());
    if kind == linux::LOCK_UN { Ok(()) } else { lock.take(file.inode(), operation & linux::LOCK_NB == 0) }
}
