//! Keeps a property for later runs, as `quoll_protocol::properties` says.

use core::ffi::CStr;

use linux_raw_sys::errno::{EEXIST, EINVAL};
use linux_raw_sys::general::{O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_RDONLY, O_TRUNC, O_WRONLY};
use quoll_protocol::properties::{NAME_BYTES, STORE};

use crate::musl::Text;
use crate::system::{Errno, File, Line, Shown, checked, write_all};

unsafe extern "C" {
    fn mkdir(path: Text, mode: u32) -> i32;
    fn rename(from: Text, to: Text) -> i32;
    safe fn fchmod(fd: i32, mode: u32) -> i32;
    safe fn fsync(fd: i32) -> i32;
}

type Path = Line<{ STORE.len() + 1 + NAME_BYTES }>;

fn path_of(name: &[u8]) -> Path {
    Path::of(format_args!("{STORE}/{}\0", Shown(name)))
}

fn text(path: &Path) -> Result<&CStr, Errno> {
    CStr::from_bytes_with_nul(path.bytes()).map_err(|_| Errno(EINVAL))
}

/// The caller holds the lock on the properties. After a power cut the store has the old value or the new.
pub fn save(name: &[u8], value: &[u8]) -> Result<(), Errno> {
    let paths = [path_of(b""), path_of(b"new"), path_of(name)];
    let [directory, new, own] = [text(&paths[0])?, text(&paths[1])?, text(&paths[2])?];
    for (path, mode) in [(c"/data", 0o771), (directory, 0o700)] {
        // SAFETY: the path is a string.
        match checked(unsafe { mkdir(path.into(), mode) } as isize) {
            Ok(_) | Err(Errno(EEXIST)) => {}
            Err(errno) => return Err(errno),
        }
    }
    let file = File::open(new, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW)?;
    checked(fchmod(file.0, 0o600) as isize)?;
    write_all(file.0, value)?;
    checked(fsync(file.0) as isize)?;
    // SAFETY: both are strings.
    checked(unsafe { rename(new.into(), own.into()) } as isize)?;
    let directory = File::open(directory, O_RDONLY | O_DIRECTORY)?;
    checked(fsync(directory.0) as isize).map(drop)
}
