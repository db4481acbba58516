//! `mount` and `umount2`.

use linux::*;
use vfs::MountFlags;
use vfs::mounting::{self, Request};

use super::attributes::named;
use super::prelude::*;

const PROPAGATION: u32 = MS_PRIVATE | MS_SLAVE | MS_SHARED | MS_UNBINDABLE;
const ACCESS_TIMES: u32 = MS_NOATIME | MS_NODIRATIME | MS_RELATIME | MS_STRICTATIME;

fn ensure_may_mount(thread: &Current) -> Result {
    ensure!(thread.can(CAP_SYS_ADMIN), EPERM, "it needs CAP_SYS_ADMIN");
    Ok(())
}

fn read_if_given(thread: &Current, text: Path) -> Result<Option<Vec<u8>>> {
    text.0.given().map(|_| text.read(thread)).transpose()
}

/// A remount that says nothing of access times keeps what the mount has.
fn mount_flags(flags: u32, point: &vfs::Path) -> MountFlags {
    let access_times = match flags & ACCESS_TIMES {
        0 if flags & MS_REMOUNT != 0 => point.mount.flags.get().bits() & ACCESS_TIMES,
        asked if asked & MS_STRICTATIME != 0 => asked & MS_NODIRATIME,
        asked if asked & MS_NOATIME != 0 => asked & !MS_RELATIME,
        asked => asked | MS_RELATIME,
    };
    MountFlags::from_bits_truncate(flags & !ACCESS_TIMES | access_times)
}

/// With one table of mounts, every mount is private already.
fn set_propagation(point: &vfs::Path, flags: u32) -> Result {
    mounting::ensure_mounted(point)?;
    match flags & !(MS_REC | MS_SILENT) {
        MS_PRIVATE | MS_SLAVE => Ok(()),
        MS_SHARED | MS_UNBINDABLE => Err(unsupported!(EINVAL, "shared and unbindable mounts")),
        _ => bail!(EINVAL, "a change of propagation goes with no other flag"),
    }
}

pub fn mount(thread: &Current, source: Path, target: Path, kind: Path, flags: u32, options: Path) -> Result {
    let (kind, source) = (read_if_given(thread, kind)?, read_if_given(thread, source)?.unwrap_or_default());
    let (options, point) = (read_if_given(thread, options)?.unwrap_or_default(), named(thread, target)?);
    let flags = if flags & MS_MGC_MSK == MS_MGC_VAL { flags & !MS_MGC_MSK } else { flags };
    ensure_known(flags, !MS_NOUSER)?;
    ensure_may_mount(thread)?;
    if flags & MS_NOSYMFOLLOW != 0 {
        return Err(unsupported!(EINVAL, "MS_NOSYMFOLLOW"));
    }
    let (has, own_flags) = (|flag: u32| flags & flag != 0, mount_flags(flags, &point));
    let options = || str::from_utf8(&options).map_err(|_| err!(EINVAL, "the options are not text"));
    let original = || {
        ensure!(!source.is_empty(), EINVAL, "there is no source");
        vfs::resolve(thread, None, &source, true)
    };
    match () {
        () if has(MS_REMOUNT) => mounting::remount(&point, own_flags, (!has(MS_BIND)).then(options).transpose()?),
        () if has(MS_BIND) => mounting::bind(&original()?, point, has(MS_REC)),
        () if has(PROPAGATION) => set_propagation(&point, flags),
        () if has(MS_MOVE) => mounting::move_mount(&original()?, point),
        () => {
            let kind = kind.ok_or(err!(EINVAL, "no kind of file system is named"))?;
            mounting::mount(
                &kind,
                &Request { caller: thread, source: &source, options: options()?, flags },
                point,
                own_flags,
            )
        }
    }
}

/// No file system has requests that `MNT_FORCE` could abort.
pub fn umount2(thread: &Current, target: Path, flags: u32) -> Result {
    const MNT_FORCE: u32 = 1;
    const MNT_DETACH: u32 = 2;
    const UMOUNT_NOFOLLOW: u32 = 8;
    ensure_known(flags, MNT_FORCE | MNT_DETACH | UMOUNT_NOFOLLOW)?;
    let point = vfs::resolve(thread, None, &target.read(thread)?, flags & UMOUNT_NOFOLLOW == 0)?;
    ensure_may_mount(thread).and_then(|()| mounting::unmount(point, flags & MNT_DETACH != 0))
}
