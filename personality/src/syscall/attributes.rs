//! A file's status, mode, owner, times and size.

use abi::device::major_and_minor;
use linux::{AT_EMPTY_PATH, AT_NO_AUTOMOUNT, AT_SYMLINK_NOFOLLOW};
use vfs::{May, MountFlags, Walk};

use super::prelude::*;

const STAT_FLAGS: u32 = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | AT_EMPTY_PATH | linux::AT_STATX_SYNC_TYPE;

pub fn named(thread: &Current, path: Path) -> Result<vfs::Path> {
    vfs::resolve(thread, None, &path.read(thread)?, true)
}

pub fn fstat(thread: &Current, fd: Fd, to: UserAddr) -> Result {
    let file = thread.any_file(fd)?;
    file.inode().refresh();
    thread.write(to, &file.inode().stat())
}

pub fn newfstatat(thread: &Current, at: At, path: Path, to: UserAddr, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, STAT_FLAGS)?;
    thread.write(to, &find_for_stat(thread, at, path, flags)?.inode().stat())
}

/// A lookup has asked the host about a shared file, but a descriptor needs none.
#[inline(always)]
fn find_for_stat(thread: &Current, at: At, path: Path, flags: u32) -> Result<vfs::Path> {
    let text = path.read(thread)?;
    at.find(thread, &text, flags).inspect(|found| {
        if text.len() <= ".".len() {
            found.inode().refresh();
        }
    })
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
    special_device: [u32; 2],
    device: [u32; 2],
    mount: u64,
    spare: [u64; 13],
}

pub fn statx(thread: &Current, at: At, path: Path, AtFlags(flags): AtFlags, mask: u32, to: UserAddr) -> Result {
    ensure_known(flags, STAT_FLAGS)?;
    let is_contradictory = flags & linux::AT_STATX_SYNC_TYPE == linux::AT_STATX_SYNC_TYPE;
    ensure!(mask & linux::STATX__RESERVED == 0 && !is_contradictory, EINVAL, "a flag is reserved");
    let found = find_for_stat(thread, at, path, flags)?;
    let stat = found.inode().stat();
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
        special_device: major_and_minor(stat.special_device as u32).into(),
        device: major_and_minor(stat.device as u32).into(),
        mount: found.mount.id.into(),
        attributes: if found.is_mount_root() { linux::STATX_ATTR_MOUNT_ROOT.into() } else { 0 },
        attributes_mask: linux::STATX_ATTR_MOUNT_ROOT.into(),
        ..Statx::default()
    };
    thread.write(to, &statx)
}

fn write_usage(thread: &Current, vfs::Path { mount, .. }: &vfs::Path, to: UserAddr) -> Result {
    const ST_VALID: u64 = 0x20;
    const ST_FLAGS: [(MountFlags, u64); 6] = [
        (MountFlags::NO_SETUID, 0x2),
        (MountFlags::NO_DEVICES, 0x4),
        (MountFlags::NO_EXECUTION, 0x8),
        (MountFlags::NO_ACCESS_TIMES, 0x400),
        (MountFlags::NO_DIRECTORY_ACCESS_TIMES, 0x800),
        (MountFlags::RELATIVE_ACCESS_TIMES, 0x1000),
    ];
    let set = ST_FLAGS.iter().filter(|(flag, _)| mount.has(*flag));
    let flags = set.fold(ST_VALID | u64::from(mount.is_read_only()), |all, (_, bit)| all | bit);
    let (system, id) = (&mount.superblock().system, mount.superblock().device.into());
    let vfs::Usage { block_bytes, blocks, free_blocks: free, kept_blocks, inodes, free_inodes } = system.usage();
    let (block_bytes, name_bytes) = (block_bytes.unwrap_or(PAGE_BYTES), linux::NAME_MAX.into());
    thread.write(
        to,
        &[
            system.magic().into(),
            block_bytes,
            blocks,
            free,
            free.saturating_sub(kept_blocks),
            inodes,
            free_inodes,
            id,
            name_bytes,
            block_bytes,
            flags,
            0,
            0,
            0,
            0,
        ],
    )
}

pub fn statfs(thread: &Current, path: Path, to: UserAddr) -> Result {
    write_usage(thread, &named(thread, path)?, to)
}

pub fn fstatfs(thread: &Current, fd: Fd, to: UserAddr) -> Result {
    write_usage(thread, &thread.any_file(fd)?.path, to)
}

pub fn faccessat(thread: &Current, at: At, path: Path, mode: u32) -> Result {
    faccessat2(thread, at, path, mode, 0)
}

pub fn faccessat2(thread: &Current, at: At, path: Path, mode: u32, flags: u32) -> Result {
    let may = May::from_bits(mode).ok_or(err!(EINVAL, "the mode is unknown"))?;
    ensure_known(flags, linux::AT_EACCESS | AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)?;
    let (path, mut walk) = (path.read(thread)?, Walk::new(thread));
    if flags & linux::AT_EACCESS == 0 {
        walk.who = Arc::new(walk.who.as_real());
    }
    let found = match path.is_empty() {
        true => at.find(thread, &path, flags)?,
        false => walk.resolve(at.start(thread, &path)?, &path, flags & AT_SYMLINK_NOFOLLOW == 0)?,
    };
    found.check(&walk.who, may)
}

pub fn fchmod(thread: &Current, fd: Fd, Mode(mode): Mode) -> Result {
    thread.file(fd)?.path.set_mode(&thread.credentials(), mode)
}

pub fn fchmodat(thread: &Current, at: At, path: Path, Mode(mode): Mode) -> Result {
    at.find(thread, &path.read(thread)?, 0)?.set_mode(&thread.credentials(), mode)
}

fn set_owner(thread: &Current, found: &vfs::Path, user: i32, group: i32) -> Result {
    let given = |id: i32| (id != -1).then_some(id as u32);
    found.set_owner(&thread.credentials(), given(user), given(group))
}

pub fn fchown(thread: &Current, fd: Fd, user: i32, group: i32) -> Result {
    set_owner(thread, &thread.file(fd)?.path, user, group)
}

pub fn fchownat(thread: &Current, at: At, path: Path, user: i32, group: i32, AtFlags(flags): AtFlags) -> Result {
    ensure_known(flags, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)?;
    set_owner(thread, &at.find(thread, &path.read(thread)?, flags)?, user, group)
}

pub fn utimensat(thread: &Current, at: At, path: Path, times: UserAddr, AtFlags(flags): AtFlags) -> Result {
    let times = thread.read_if_given(times)?.unwrap_or([Timespec::new(0, linux::UTIME_NOW.into()); 2]);
    if times.iter().all(|time| time.parts() == linux::UTIME_OMIT.into()) {
        return Ok(());
    }
    let found = match path.0.is_null() && at.0.0 != linux::AT_FDCWD {
        true => ensure_known(flags, 0).and_then(|()| thread.file(at.0))?.path.clone(),
        false => ensure_known(flags, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)
            .and_then(|()| at.find(thread, &path.read(thread)?, flags))?,
    };
    found.set_times(&thread.credentials(), times)
}

pub fn truncate(thread: &Current, path: Path, size: i64) -> Result {
    ensure!(size >= 0, EINVAL, "the size is negative");
    let found = named(thread, path)?;
    ensure!(!found.inode().is_directory(), EISDIR, "the file is a directory");
    found.check(&thread.credentials(), May::WRITE)?;
    found.truncate(thread, size as u64)
}

pub fn ftruncate(thread: &Current, fd: Fd, size: i64) -> Result {
    ensure!(size >= 0, EINVAL, "the size is negative");
    let file = thread.file(fd)?;
    ensure!(file.can_write(), EINVAL, "the file is not open for writing");
    file.path.truncate(thread, size as u64)
}

pub fn fallocate(thread: &Current, fd: Fd, mode: u32, offset: i64, length: i64) -> Result {
    let file = thread.file(fd)?;
    ensure!(offset >= 0 && length > 0, EINVAL, "the range is empty or negative");
    ensure!(file.can_write(), EBADF, "the file is not open for writing");
    ensure!(file.inode().kind() != linux::S_IFIFO, ESPIPE, "the file is a pipe");
    file.path.allocate(thread, mode, offset as u64..offset as u64 + length as u64)
}
