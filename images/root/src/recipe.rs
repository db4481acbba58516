//! What every root file system starts with: Debian's merged `/usr` layout, BusyBox and a few files in `/etc`.

use std::borrow::Cow;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::{Node, Tree};

pub const BUSYBOX: &str = "/usr/bin/busybox";
/// Root's home, where jobs start.
pub const HOME: &str = "/root";
/// Where apps are.
pub const APPS: &str = "/system/bin";
/// Those of [`PATH`] that are not Android's.
pub const PROGRAM_DIRECTORIES: [&str; 3] = ["/usr/local/bin", "/usr/bin", "/usr/sbin"];
pub const PATH: &str = "/usr/local/bin:/usr/bin:/usr/sbin:/system/bin";

/// The kernel puts file systems of its own over these, which hides whatever is below them.
pub const MOUNT_POINTS: [&str; 3] = ["/dev", "/proc", "/sys"];
/// Directories of those file systems that a copy of another system's root has too.
const INNER_MOUNT_POINTS: [&str; 2] = ["/dev/pts", "/dev/shm"];

const DIRECTORIES: &[(&str, u32)] = &[
    ("/data", 0o771),
    ("/dev", 0o755),
    ("/proc", 0o555),
    (HOME, 0o700),
    ("/run", 0o755),
    ("/sys", 0o555),
    (APPS, 0o755),
    ("/system/lib", 0o755),
    ("/tmp", 0o1777),
    ("/usr/bin", 0o755),
    ("/usr/lib", 0o755),
    ("/usr/local/bin", 0o755),
    ("/usr/sbin", 0o755),
    ("/var/tmp", 0o1777),
];

const LINKS: &[(&str, &str)] = &[
    ("/bin", "usr/bin"),
    ("/etc/mtab", "../proc/self/mounts"),
    ("/lib", "usr/lib"),
    ("/sbin", "usr/sbin"),
    ("/var/run", "../run"),
];

const FILES: &[(&str, &str)] = &[
    ("/etc/group", include_str!("../etc/group")),
    ("/etc/hostname", include_str!("../etc/hostname")),
    ("/etc/hosts", include_str!("../etc/hosts")),
    ("/etc/nsswitch.conf", include_str!("../etc/nsswitch.conf")),
    ("/etc/passwd", include_str!("../etc/passwd")),
    ("/etc/resolv.conf", ""),
];

/// The tree with `busybox`, the program's bytes, and a link for each of its applets.
pub fn base(busybox: Cow<'static, [u8]>) -> Result<Tree> {
    let mut tree = Tree::default();
    DIRECTORIES.iter().try_for_each(|&(path, mode)| tree.insert(path, Node::directory(mode)))?;
    LINKS.iter().try_for_each(|&(path, target)| tree.insert(path, Node::symlink(target)))?;
    FILES.iter().try_for_each(|&(path, text)| tree.insert(path, Node::file(0o644, text.as_bytes())))?;
    for applet in applets(&busybox)? {
        tree.insert(Path::new(BUSYBOX).with_file_name(applet), Node::symlink("busybox"))?;
    }
    tree.insert(BUSYBOX, Node::file(0o755, busybox))?;
    Ok(tree)
}

/// Refuses a `place` that programs would not see. It has no link in it.
pub(crate) fn check_place(place: &Path, is_directory: bool) -> Result<()> {
    let Some(top) = MOUNT_POINTS.into_iter().find(|top| place.starts_with(top)) else { return Ok(()) };
    let is_there_anyway = is_directory && [top].iter().chain(&INNER_MOUNT_POINTS).any(|path| place == Path::new(path));
    ensure!(
        is_there_anyway,
        "{} would be hidden by the file system that the guest mounts on {top}; add it elsewhere, and copy it in the guest",
        place.display()
    );
    Ok(())
}

/// The host cannot run `busybox --list`, so this reads the table that it prints: sorted names, each with a NUL, from
/// `[` to an empty one.
pub fn applets(busybox: &[u8]) -> Result<impl Iterator<Item = &str>> {
    const FIRST: &[u8] = b"[\0[[\0";
    let start = busybox.windows(FIRST.len()).position(|bytes| bytes == FIRST).context("BusyBox has no applet table")?;
    let names = busybox[start..].split(|&byte| byte == 0).take_while(|name| !name.is_empty());
    Ok(names.map_while(|name| str::from_utf8(name).ok()))
}
