//! `/proc/net/unix`. It has only the sockets that have been bound, so that the others cost no more to make.

use alloc::collections::BTreeMap;
use alloc::string::String;
use core::fmt::Write;

use super::UnixSocket;
use crate::prelude::*;

/// By their addresses in memory.
static BOUND: Mutex<BTreeMap<usize, Weak<UnixSocket>>> = Mutex::new(BTreeMap::new());

pub(super) fn add(socket: &Arc<UnixSocket>) {
    BOUND.lock().insert(Arc::as_ptr(socket).addr(), Arc::downgrade(socket));
}

pub(super) fn remove(socket: &UnixSocket) {
    BOUND.lock().remove(&core::ptr::from_ref(socket).addr());
}

pub fn text() -> String {
    const LISTENS: u32 = 1 << 16;
    let (mut text, mut from) = (String::from("Num       RefCount Protocol Flags    Type St Inode Path\n"), 0);
    let next = || {
        let bound = BOUND.lock();
        let (address, socket) = bound.range(from..).next()?;
        from = address + 1;
        Some(socket.upgrade())
    };
    for socket in core::iter::from_fn(next).flatten() {
        let (flags, kind) = (if socket.is_listening() { LISTENS } else { 0 }, socket.kind as u32);
        let (state, inode) = (
            if socket.peer().is_some() { 3 } else { 1 },
            socket.file.get().upgrade().map_or(0, |file| file.inode().number),
        );
        let name = socket.name();
        let path = match &name[2..] {
            name @ [0, ..] => String::from_utf8_lossy(name).replace('\0', "@"),
            name => String::from_utf8_lossy(name).replace('\0', ""),
        };
        _ = writeln!(text, "0000000000000000: 00000002 00000000 {flags:08X} {kind:04X} {state:02X} {inode:5} {path}");
    }
    text
}
