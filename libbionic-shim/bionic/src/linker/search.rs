//! Finds a library by its name.

use alloc::ffi::CString;
use alloc::format;
use alloc::rc::Rc;
use alloc::string::ToString;
use alloc::vec::Vec;

use linux_raw_sys::auxvec::AT_SECURE;
use linux_raw_sys::general::O_RDONLY;

use super::dynamic::tag;
use super::image::Image;
use super::object::{Object, Source};
use super::{Result, about};
use crate::musl;
use crate::system::{File, Shown, setting};

const SYSTEM: &[u8] = b"/system/lib64";
const DIRECTORIES: [&[u8]; 2] = [SYSTEM, b"/vendor/lib64"];
/// The libraries that the shim is, each with the start of its exports' names. libstdc++'s are kept apart, so that they
/// do not hide those of the libc++ that a program brings.
const BUILT_IN: [(&[u8], &str); 5] =
    [(b"libc.so", ""), (b"libm.so", ""), (b"libdl.so", ""), (b"liblog.so", ""), (b"libstdc++.so", "stdcxx.")];

pub fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

fn join(directory: &[u8], name: &[u8]) -> CString {
    CString::new([directory, b"/", name].concat()).unwrap_or_default()
}

/// The library `name` for `parent`: one of `known`, or else, if `may_load`, a new one, which is added to them.
pub fn find(name: &[u8], parent: &Object, known: &mut Vec<Rc<Object>>, may_load: bool) -> Result<Rc<Object>> {
    let own_name = |object: &Object| object.dynamic.strings(tag::DT_SONAME).next();
    let has_name = |object: &&Rc<Object>| own_name(object).unwrap_or(file_name(object.path.to_bytes())) == name;
    if let Some(object) = known.iter().filter(|object| object.source != Source::Program).find(has_name) {
        return Ok(object.clone());
    }
    let (path, source, file) = match BUILT_IN.iter().find(|library| library.0 == file_name(name)) {
        Some(&(_, "")) => (join(SYSTEM, b"libc.so"), Source::Shim(""), None),
        Some(&(name, prefix)) => (join(SYSTEM, name), Source::Shim(prefix), None),
        None => {
            let (path, file) = open(name, parent).ok_or_else(|| format!("cannot find the library {}", Shown(name)))?;
            let status = file.status().map_err(|errno| errno.to_string()).map_err(about(&path))?;
            (path, Source::File(status.st_dev, status.st_ino), Some((file, status.st_size as u64)))
        }
    };
    if let Some(object) = known.iter().find(|object| object.source == source) {
        return Ok(object.clone());
    }
    if !may_load && file.is_some() {
        return Err(format!("{} is not loaded", Shown(name)));
    }
    let image = file.map_or(Ok(Image::of_shim()), |(file, bytes)| Image::map(&file, bytes));
    let object = Rc::new(image.and_then(|image| Object::new(path.clone(), source, image)).map_err(about(&path))?);
    known.push(object.clone());
    Ok(object)
}

fn open(name: &[u8], parent: &Object) -> Option<(CString, File)> {
    let attempt = |path: CString| File::open(&path, O_RDONLY).ok().map(|file| (path, file));
    if name.contains(&b'/') {
        return attempt(CString::new(name).ok()?);
    }
    let lists = setting(c"LD_LIBRARY_PATH").into_iter().chain(parent.dynamic.strings(tag::DT_RUNPATH));
    let listed = lists.flat_map(|list| list.split(|&byte| byte == b':')).filter(|directory| !directory.is_empty());
    listed.chain(DIRECTORIES).find_map(|directory| attempt(join(&expand(directory, parent)?, name)))
}

/// Replaces a leading `$ORIGIN`. A set-user-id program cannot use it, as a hard link would move it.
fn expand(directory: &[u8], parent: &Object) -> Option<Vec<u8>> {
    let Some(rest) = directory.strip_prefix(b"$ORIGIN").or(directory.strip_prefix(b"${ORIGIN}")) else {
        return Some(directory.into());
    };
    let path = parent.path.to_bytes();
    let origin = path.iter().rposition(|&byte| byte == b'/').map_or(&b"."[..], |slash| &path[..slash]);
    (musl::getauxval(AT_SECURE as usize) == 0).then(|| [origin, rest].concat())
}
