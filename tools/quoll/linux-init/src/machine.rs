//! Gives Linux the file systems, devices and name that a job finds on Quoll.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{PermissionsExt, symlink};

use rustix::mount::{MountFlags, mount};

const MOUNTS: &[(&str, &str)] =
    &[("/proc", "proc"), ("/sys", "sysfs"), ("/dev", "devtmpfs"), ("/dev/pts", "devpts"), ("/dev/shm", "tmpfs")];
const LINKS: &[(&str, &str)] = &[
    ("/dev/fd", "/proc/self/fd"),
    ("/dev/stdin", "/proc/self/fd/0"),
    ("/dev/stdout", "/proc/self/fd/1"),
    ("/dev/stderr", "/proc/self/fd/2"),
];
const MODULE_INIT_COMPRESSED_FILE: i32 = 4;

/// `modules` is a directory of kernel modules, which are loaded in the order of their names.
pub fn prepare(modules: &str) -> io::Result<()> {
    for &(path, kind) in MOUNTS {
        fs::create_dir_all(path)?;
        mount(kind, path, kind, MountFlags::empty(), None)?;
    }
    LINKS.iter().try_for_each(|(path, target)| symlink(target, path))?;
    fs::set_permissions("/", Permissions::from_mode(0o755))?;
    rustix::system::sethostname(fs::read("/etc/hostname")?.trim_ascii())?;

    let mut modules = fs::read_dir(modules)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    modules.sort();
    for module in modules {
        let is_compressed = module.extension().is_some_and(|extension| extension != "ko");
        let flags = if is_compressed { MODULE_INIT_COMPRESSED_FILE } else { 0 };
        rustix::system::finit_module(File::open(&module)?, c"", flags)
            .map_err(|error| io::Error::other(format!("{}: {error}", module.display())))?;
    }
    fs::set_permissions("/dev/binder", Permissions::from_mode(0o666))
}
