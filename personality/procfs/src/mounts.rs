//! `mounts` and `mountinfo`: the mounts that can be reached from a task's root.

use abi::device::major_and_minor;
use vfs::{Dentry, Mount, MountFlags, mounting};

use crate::prelude::*;
use crate::process::Task;

const FLAG_NAMES: [(MountFlags, &str); 6] = [
    (MountFlags::NO_SETUID, ",nosuid"),
    (MountFlags::NO_DEVICES, ",nodev"),
    (MountFlags::NO_EXECUTION, ",noexec"),
    (MountFlags::NO_ACCESS_TIMES, ",noatime"),
    (MountFlags::NO_DIRECTORY_ACCESS_TIMES, ",nodiratime"),
    (MountFlags::RELATIVE_ACCESS_TIMES, ",relatime"),
];

/// One field of a line, with the bytes that would end it in octal.
fn escaped(text: &[u8]) -> Vec<u8> {
    let escape = |&byte: &u8| if b" \t\n\\".contains(&byte) { format!("\\{byte:03o}").into() } else { vec![byte] };
    text.iter().flat_map(escape).collect()
}

fn source(mount: &Mount) -> Vec<u8> {
    if mount.source.is_empty() { b"none".into() } else { escaped(&mount.source) }
}

fn flags(mount: &Mount) -> alloc::string::String {
    FLAG_NAMES.iter().filter(|(flag, _)| mount.has(*flag)).map(|(_, name)| *name).collect()
}

/// From the root of its own file system.
fn path_within(dentry: &Dentry) -> Vec<u8> {
    let places = core::iter::successors(Some(dentry.place()), |(parent, _)| Some(parent.as_ref()?.place()));
    let names: Vec<_> = places.filter_map(|(parent, name)| parent.and(Some(name))).collect();
    let text = names.iter().rev().flat_map(|name| b"/".iter().chain(name.iter())).copied();
    if names.is_empty() { b"/".into() } else { text.collect() }
}

fn access(is_read_only: bool) -> &'static str {
    if is_read_only { "ro" } else { "rw" }
}

/// `fields` is given each mount, with the text of its point.
fn lines(task: &Task, fields: impl Fn(&Arc<Mount>, Vec<u8>) -> Vec<Vec<u8>>) -> Result<Vec<u8>> {
    let (root, mut text) = (task.thread()?.resources()?.directories.root.get(), Vec::new());
    for mount in mounting::all() {
        if let (point, true) = mount.root_path().text_from(&root) {
            sys::ensure_heap_room()?;
            text.extend(fields(&mount, escaped(&point)).join(&b' ').into_iter().chain([b'\n']));
        }
    }
    Ok(text)
}

pub fn mounts(task: &Task, _: &Current) -> Result<Vec<u8>> {
    lines(task, |mount, point| {
        let (system, access) = (&mount.superblock().system, access(mount.is_read_only()));
        vec![source(mount), point, format!("{} {access}{}{} 0 0", system.name(), flags(mount), system.options()).into()]
    })
}

pub fn mount_info(task: &Task, _: &Current) -> Result<Vec<u8>> {
    lines(task, |mount, point| {
        let (superblock, parent) = (mount.superblock(), mount.point().map_or(mount.id, |point| point.mount.id));
        let (major, minor) = major_and_minor(superblock.device);
        let mut part = path_within(&mount.root);
        if mount.root.is_unlinked() {
            part.extend(b"//deleted");
        }
        vec![
            format!("{} {parent} {major}:{minor}", mount.id).into(),
            escaped(&part),
            point,
            format!("{}{} - {}", access(mount.has(MountFlags::READ_ONLY)), flags(mount), superblock.system.name())
                .into(),
            source(mount),
            format!("{}{}", access(superblock.is_read_only()), superblock.system.options()).into(),
        ]
    })
}
