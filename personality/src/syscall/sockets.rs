//! Making sockets, naming and joining them, and their options.

use linux::{O_CLOEXEC, O_NONBLOCK};
use linux_raw_sys::net::*;
use vfs::socket::{self, Family, Socket};

use super::descriptors::add_pair;
use super::io::{with_waiting, would_block};
use super::prelude::*;

/// The size of `sockaddr_storage`.
pub const MAX_NAME_BYTES: usize = 128;
const TYPE_MASK: u32 = 0xf;

#[inline]
pub fn socket_of(file: &File) -> Result<&dyn Socket> {
    file.ops.socket().ok_or(err!(ENOTSOCK, "the file is not a socket"))
}

/// `flags`, with `MSG_DONTWAIT` if the file never waits.
pub fn with_file_flags(file: &File, flags: u32) -> u32 {
    if file.has(O_NONBLOCK) { flags | MSG_DONTWAIT } else { flags }
}

pub fn read_name(thread: &Current, from: UserAddr, bytes: i32) -> Result<Vec<u8>> {
    ensure!(bytes as usize <= MAX_NAME_BYTES, EINVAL, "the address's length is out of range");
    thread.read_array(from, bytes as usize)
}

fn read_room(thread: &Current, from: UserAddr) -> Result<usize> {
    thread.read::<i32>(from)?.try_into().map_err(|_| err!(EINVAL, "the length is negative"))
}

/// Writes as much as there is room for, and replaces the room with the whole length.
pub fn write_name(thread: &Current, name: &[u8], to: UserAddr, room: UserAddr) -> Result {
    thread.write(to, &name[..name.len().min(read_room(thread, room)?)])?;
    thread.write(room, &(name.len() as u32))
}

fn family_for(family: u32, kind: u32) -> Result<&'static dyn Family> {
    ensure_known(kind, TYPE_MASK | O_CLOEXEC | O_NONBLOCK)?;
    ensure!(family >= AF_MAX || kind & TYPE_MASK <= 10, EINVAL, "there is no such kind of socket");
    socket::family(family)
}

pub fn socket(thread: &Current, family: u32, kind: u32, protocol: u32) -> Result<Fd> {
    let socket = family_for(family, kind)?.socket(thread, kind & TYPE_MASK, protocol)?;
    thread.add_file(socket::into_file(thread, socket, kind)?, kind & O_CLOEXEC != 0)
}

pub fn socketpair(thread: &Current, family: u32, kind: u32, protocol: u32, to: UserAddr) -> Result {
    let [first, second] = family_for(family, kind)?
        .pair(thread, kind & TYPE_MASK, protocol)?
        .map(|end| socket::into_file(thread, end, kind));
    add_pair(thread, [first?, second?], kind & O_CLOEXEC != 0, to)
}

pub fn bind(thread: &Current, fd: Fd, Given(name): Given, bytes: i32) -> Result {
    socket_of(&*thread.file(fd)?)?.bind(thread, &read_name(thread, name, bytes)?)
}

pub fn listen(thread: &Current, fd: Fd, backlog: u32) -> Result {
    socket_of(&*thread.file(fd)?)?.listen(thread, backlog)
}

pub fn connect(thread: &Current, fd: Fd, Given(name): Given, bytes: i32) -> Result {
    let (file, name) = (thread.file(fd)?, read_name(thread, name, bytes)?);
    let connect = |flags| socket_of(&file)?.connect(thread, &name, with_file_flags(&file, flags));
    match with_waiting(thread, &file, Events::OUT, connect) {
        timed_out if would_block(&timed_out) && !file.has(O_NONBLOCK) => connect(MSG_DONTWAIT | socket::HAS_WAITED),
        result => result,
    }
}

pub fn accept(thread: &Current, fd: Fd, name: UserAddr, room: UserAddr) -> Result<Fd> {
    accept4(thread, fd, name, room, 0)
}

pub fn accept4(thread: &Current, fd: Fd, name: UserAddr, room: UserAddr, flags: u32) -> Result<Fd> {
    let file = thread.file(fd)?;
    ensure_known(flags, O_CLOEXEC | O_NONBLOCK)?;
    // No connection is taken if there would be no descriptor for it.
    thread.descriptors().lowest_free(0, thread.process.limit(linux::RLIMIT_NOFILE))?;
    let accepted = with_waiting(thread, &file, Events::IN, |_| socket_of(&file)?.accept(with_file_flags(&file, 0)))?;
    let accepted = socket::into_file(thread, accepted, flags)?;
    name.given().map_or(Ok(()), |name| write_name(thread, &socket_of(&accepted)?.accepted_name()?, name, room))?;
    thread.add_file(accepted, flags & O_CLOEXEC != 0)
}

pub fn shutdown(thread: &Current, fd: Fd, how: u32) -> Result {
    let file = thread.file(fd)?;
    let socket = socket_of(&file)?;
    ensure!(how <= SHUT_RDWR, EINVAL, "there is no such direction");
    socket.shutdown(how)
}

pub fn getsockname(thread: &Current, fd: Fd, to: UserAddr, room: UserAddr) -> Result {
    write_name(thread, &socket_of(&*thread.file(fd)?)?.name(), to, room)
}

pub fn getpeername(thread: &Current, fd: Fd, to: UserAddr, room: UserAddr) -> Result {
    write_name(thread, &socket_of(&*thread.file(fd)?)?.peer_name()?, to, room)
}

pub fn setsockopt(thread: &Current, fd: Fd, level: u32, name: u32, Given(value): Given, bytes: i32) -> Result {
    /// The size of `group_source_req`.
    const LONGEST_VALUE_BYTES: usize = 264;
    ensure!(bytes >= 0, EINVAL, "the length is negative");
    let file = thread.file(fd)?;
    let socket = socket_of(&file)?;

    socket.set_option(thread, level, name, &thread.read_array(value, LONGEST_VALUE_BYTES.min(bytes as usize))?)
}

pub fn getsockopt(thread: &Current, fd: Fd, level: u32, name: u32, to: UserAddr, room_at: UserAddr) -> Result {
    let file = thread.file(fd)?;
    let socket = socket_of(&file)?;

    let (room, value) = (read_room(thread, room_at)?, socket.option(level, name)?);
    if (level, name) == (SOL_SOCKET, SO_PEERGROUPS) && room < value.len() {
        thread.write(room_at, &(value.len() as u32))?;
        bail!(ERANGE, "the buffer is too small for the groups");
    }
    ensure!(
        (level, name) != (SOL_SOCKET, SO_PEERNAME) || room <= value.len(),
        EINVAL,
        "the buffer is longer than the name"
    );
    let value = &value[..value.len().min(room)];
    thread.write(to, value)?;
    thread.write(room_at, &(value.len() as u32))
}
