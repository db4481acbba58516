//! Extended attributes. Each call comes in three forms: for a path, for a link itself, and for an open file.

use vfs::xattr::{MAX_NAME_BYTES, MAX_VALUE_BYTES};

use super::attributes::named;
use super::prelude::*;

fn link_itself(thread: &Current, path: Path) -> Result<vfs::Path> {
    vfs::resolve(thread, None, &path.read(thread)?, false)
}

fn opened(thread: &Current, fd: Fd) -> Result<vfs::Path> {
    Ok(thread.file(fd)?.path.clone())
}

fn read_name(thread: &Current, Path(name): Path) -> Result<Vec<u8>> {
    let name = thread.space().read_string(name, MAX_NAME_BYTES + 1)?;
    ensure!((1..=MAX_NAME_BYTES).contains(&name.len()), ERANGE, "the name is empty or too long");
    Ok(name)
}

/// With no room, only the length is asked for.
fn give(thread: &Current, bytes: &[u8], to: UserAddr, room: usize) -> Result<usize> {
    if room > 0 {
        ensure!(bytes.len() <= MAX_VALUE_BYTES || room < MAX_VALUE_BYTES, E2BIG, "no buffer can hold so much");
        ensure!(bytes.len() <= room, ERANGE, "the buffer is too small");
        thread.write(to, bytes)?;
    }
    Ok(bytes.len())
}

fn set(thread: &Current, file: &vfs::Path, name: Path, (value, bytes): (UserAddr, usize), flags: u32) -> Result {
    ensure_known(flags, linux::XATTR_CREATE | linux::XATTR_REPLACE)?;
    let name = read_name(thread, name)?;
    ensure!(bytes <= MAX_VALUE_BYTES, E2BIG, "the value is too long");
    file.set_attribute(&thread.credentials(), &name, Some(thread.read_array(value, bytes)?), flags)
}

macro_rules! attribute_calls {
    ($find:ident($target:ty): $get:ident $set:ident $list:ident $remove:ident) => {
        pub fn $get(thread: &Current, target: $target, name: Path, Filled(to): Filled, room: usize) -> Result<usize> {
            let value = $find(thread, target)?.attribute(&thread.credentials(), &read_name(thread, name)?)?;
            give(thread, &value, to, room)
        }

        pub fn $set(thread: &Current, target: $target, name: Path, value: Given, bytes: usize, flags: u32) -> Result {
            set(thread, &$find(thread, target)?, name, (value.0, bytes), flags)
        }

        pub fn $list(thread: &Current, target: $target, Filled(to): Filled, room: usize) -> Result<usize> {
            give(thread, &$find(thread, target)?.attribute_names(&thread.credentials())?, to, room)
        }

        pub fn $remove(thread: &Current, target: $target, name: Path) -> Result {
            $find(thread, target)?.set_attribute(&thread.credentials(), &read_name(thread, name)?, None, 0)
        }
    };
}

attribute_calls!(named(Path): getxattr setxattr listxattr removexattr);
attribute_calls!(link_itself(Path): lgetxattr lsetxattr llistxattr lremovexattr);
attribute_calls!(opened(Fd): fgetxattr fsetxattr flistxattr fremovexattr);
