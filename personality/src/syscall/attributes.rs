//! A file's status, mode, owner, times and size.

use linux::{AT_EMPTY_PATH, AT_NO_AUTOMOUNT, AT_SYMLINK_NOFOLLOW};

use super::prelude::*;
use crate::device::major_and_minor;
use crate::fs::{self, Inode, May, Volume, Walk};
use crate::kernel;

const STAT_FLAGS: u32 = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH | linux::AT_STATX_SYNC_TYPE;

fn named(thread: &Thread, path: Path) -> Result<Rc<Inode>> {
    fs::resolve(thread, None, &path.read(thread)?, true)
}

pub fn fstat(thread: &Thread, fd: Fd, to: UserAddr) -> Result {
    thread.write(to, &thread.any_file(fd)?.inode.stat())
}

pub fn newfstatat(thread: &Thread, at: At, path: Path, to: UserAddr, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, STAT_FLAGS)?;
    thread.write(to, &at.find(thread, &path.read(thread)?, flags)?.stat())
}

#[derive(Default, IntoBytes, Immutable)]
#[repr(C)]
struct Statx {
    mask: u32,
    block_bytes: u32,
    attributes: u64,
    links: u32,
    owner: [u32; 2],
    mode: u32,
    number: u64,
    size: u64,
    sectors: u64,
    attributes_mask: u64,
    /// Of access, birth, change and modification. The nanoseconds' high half is reserved, and 0.
    times: [Timespec; 4],
    device: [u32; 2],
    volume: [u32; 2],
    mount: u64,
    spare: [u64; 13],
}

pub fn statx(thread: &Thread, at: At, path: Path, AtFlags(flags): AtFlags, mask: u32, to: UserAddr) -> Result {
    ensure_known(flags, STAT_FLAGS)?;
    let is_contradictory = flags & linux::AT_STATX_SYNC_TYPE == linux::AT_STATX_SYNC_TYPE;
    ensure!(mask & linux::STATX__RESERVED == 0 && !is_contradictory, EINVAL, "a flag is reserved");
    let stat = at.find(thread, &path.read(thread)?, flags)?.stat();
    let statx = Statx {
        mask: linux::STATX_BASIC_STATS | linux::STATX_MNT_ID,
        block_bytes: stat.block_bytes as u32,
        links: stat.links,
        owner: [stat.user, stat.group],
        mode: stat.mode,
        number: stat.number,
        size: stat.size,
        sectors: stat.sectors,
        times: [stat.accessed, Timespec::default(), stat.changed, stat.modified],
        device: major_and_minor(stat.device as u32).into(),
        volume: [0, stat.volume as u32],
        mount: stat.volume,
        ..Statx::default()
    };
    thread.write(to, &statx)
}

fn write_volume(thread: &Thread, volume: Volume, to: UserAddr) -> Result {
    /// `ST_VALID` and `ST_RELATIME`.
    const FLAGS: u64 = 0x1020;
    const MQUEUE_MAGIC: u32 = 0x1980_0202;
    let magic = match volume {
        Volume::Root | Volume::Devices | Volume::Memory => linux::TMPFS_MAGIC,
        Volume::Terminals => linux::DEVPTS_SUPER_MAGIC,
        Volume::Proc => linux::PROC_SUPER_MAGIC,
        Volume::Sys => linux::SYSFS_MAGIC,
        Volume::Pipes => linux::PIPEFS_MAGIC,
        Volume::Sockets => linux::SOCKFS_MAGIC,
        Volume::Queues => MQUEUE_MAGIC,
        Volume::Anonymous => linux::ANON_INODE_FS_MAGIC,
    };
    let pages = |bytes: u64| if magic == linux::TMPFS_MAGIC { bytes / PAGE_BYTES } else { 0 };
    let (all, free) = (pages(kernel::ram_bytes()), pages(kernel::free_frame_bytes()));
    thread.write(
        to,
        &[magic.into(), PAGE_BYTES, all, free, free, all, free, volume as u64, 255, PAGE_BYTES, FLAGS, 0, 0, 0, 0],
    )
}

pub fn statfs(thread: &Thread, path: Path, to: UserAddr) -> Result {
    write_volume(thread, named(thread, path)?.volume, to)
}

pub fn fstatfs(thread: &Thread, fd: Fd, to: UserAddr) -> Result {
    write_volume(thread, thread.any_file(fd)?.inode.volume, to)
}

pub fn faccessat(thread: &Thread, at: At, path: Path, mode: u32) -> Result {
    faccessat2(thread, at, path, mode, 0)
}

pub fn faccessat2(thread: &Thread, at: At, path: Path, mode: u32, flags: u32) -> Result {
    let may = May::from_bits(mode).ok_or(err!(EINVAL, "the mode is unknown"))?;
    ensure_known(flags, linux::AT_EACCESS | AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)?;
    let (path, mut walk) = (path.read(thread)?, Walk::new(thread));
    if flags & linux::AT_EACCESS == 0 {
        walk.who = Rc::new(walk.who.as_real());
    }
    let inode = match path.is_empty() {
        true => at.find(thread, &path, flags)?,
        false => walk.resolve(at.start(thread, &path)?, &path, flags & AT_SYMLINK_NOFOLLOW == 0)?,
    };
    inode.check(&walk.who, may)
}

pub fn fchmod(thread: &Thread, fd: Fd, Mode(mode): Mode) -> Result {
    thread.file(fd)?.inode.set_mode(&thread.credentials(), mode)
}

pub fn fchmodat(thread: &Thread, at: At, path: Path, Mode(mode): Mode) -> Result {
    at.find(thread, &path.read(thread)?, 0)?.set_mode(&thread.credentials(), mode)
}

fn set_owner(thread: &Thread, inode: &Inode, user: i32, group: i32) -> Result {
    let given = |id: i32| (id != -1).then_some(id as u32);
    inode.set_owner(&thread.credentials(), given(user), given(group))
}

pub fn fchown(thread: &Thread, fd: Fd, user: i32, group: i32) -> Result {
    set_owner(thread, &thread.file(fd)?.inode, user, group)
}

pub fn fchownat(thread: &Thread, at: At, path: Path, user: i32, group: i32, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)?;
    set_owner(thread, &*at.find(thread, &path.read(thread)?, flags)?, user, group)
}

pub fn utimensat(thread: &Thread, at: At, path: Path, times: UserAddr, AtFlags(flags): AtFlags) -> Result {
    let times = thread.read_if_given(times)?.unwrap_or([Timespec { seconds: 0, parts: linux::UTIME_NOW.into() }; 2]);
    if times.iter().all(|time| time.parts == linux::UTIME_OMIT.into()) {
        return Ok(());
    }
    let inode = match path.0.is_null() && at.0.0 != linux::AT_FDCWD {
        true => ensure_known(flags, 0).and_then(|()| thread.file(at.0))?.inode.clone(),
        false => ensure_known(flags, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)
            .and_then(|()| at.find(thread, &path.read(thread)?, flags))?,
    };
    inode.set_times(&thread.credentials(), times)
}

pub fn truncate(thread: &Thread, path: Path, size: i64) -> Result {
    ensure!(size >= 0, EINVAL, "the size is negative");
    let inode = named(thread, path)?;
    ensure!(!inode.is_directory(), EISDIR, "the file is a directory");
    inode.check(&thread.credentials(), May::WRITE)?;
    inode.truncate(thread, size as u64)
}

pub fn ftruncate(thread: &Thread, fd: Fd, size: i64) -> Result {
    ensure!(size >= 0, EINVAL, "the size is negative");
    let file = thread.file(fd)?;
    ensure!(file.can_write(), EINVAL, "the file is not open for writing");
    file.inode.truncate(thread, size as u64)
}

pub fn fallocate(thread: &Thread, fd: Fd, mode: u32, offset: i64, length: i64) -> Result {
    let file = thread.file(fd)?;
    ensure!(offset >= 0 && length > 0, EINVAL, "the range is empty or negative");
    ensure!(file.can_write(), EBADF, "the file is not open for writing");
    ensure!(file.inode.kind() != linux::S_IFIFO, ESPIPE, "the file is a pipe");
    file.inode.allocate(thread, mode, offset as u64..offset as u64 + length as u64)
}

const NO_ATTRIBUTES: Error = err!(EOPNOTSUPP, "files have no extended attributes");

pub fn xattr(thread: &Thread, path: Path) -> Result {
    named(thread, path).and(Err(NO_ATTRIBUTES))
}

pub fn lxattr(thread: &Thread, path: Path) -> Result {
    llistxattr(thread, path).and(Err(NO_ATTRIBUTES))
}

pub fn fxattr(thread: &Thread, fd: Fd) -> Result {
    thread.file(fd).and(Err(NO_ATTRIBUTES))
}

/// The list is empty, so its length is 0.
pub fn listxattr(thread: &Thread, path: Path) -> Result {
    named(thread, path).map(drop)
}

pub fn llistxattr(thread: &Thread, path: Path) -> Result {
    fs::resolve(thread, None, &path.read(thread)?, false).map(drop)
}

pub fn flistxattr(thread: &Thread, fd: Fd) -> Result {
    thread.file(fd).map(drop)
}
