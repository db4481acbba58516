//! Making sockets, naming and joining them, and their options.

use linux::{O_CLOEXEC, O_NONBLOCK};
use linux_raw_sys::net::*;

use super::descriptors::add_pair;
use super::io::{await_file, file_of_call};
use super::prelude::*;
use crate::call::Events;
use crate::socket::{self, Endpoint, Kind, Shut, Socket};

/// The size of `sockaddr_storage`.
pub const MAX_NAME_BYTES: usize = 128;
const TYPE_MASK: u32 = 0xf;

pub fn socket_of(file: &File) -> Result<&Rc<Socket>> {
    Ok(&file.of_kind::<Endpoint>().ok_or(err!(ENOTSOCK, "the file is not a socket"))?.0)
}

fn socket_at(thread: &Thread, fd: Fd) -> Result<Rc<Socket>> {
    socket_of(&*thread.file(fd)?).cloned()
}

/// `flags`, with `MSG_DONTWAIT` if the file never waits.
pub fn with_file_flags(file: &File, flags: u32) -> u32 {
    if file.has(O_NONBLOCK) { flags | MSG_DONTWAIT } else { flags }
}

pub fn read_name(thread: &Thread, from: UserAddr, bytes: i32) -> Result<Vec<u8>> {
    ensure!(bytes as usize <= MAX_NAME_BYTES, EINVAL, "the address's length is out of range");
    thread.read_array(from, bytes as usize)
}

fn read_room(thread: &Thread, from: UserAddr) -> Result<usize> {
    thread.read::<i32>(from)?.try_into().map_err(|_| err!(EINVAL, "the length is negative"))
}

/// Writes as much as there is room for, and replaces the room with the whole length.
pub fn write_name(thread: &Thread, name: &[u8], to: UserAddr, room: UserAddr) -> Result {
    thread.write(to, &name[..name.len().min(read_room(thread, room)?)])?;
    thread.write(room, &(name.len() as u32))
}

fn kind_of(family: u32, kind: u32, protocol: u32) -> Result<Kind> {
    ensure_known(kind, TYPE_MASK | O_CLOEXEC | O_NONBLOCK)?;
    ensure!(family >= AF_MAX || kind & TYPE_MASK <= 10, EINVAL, "there is no such kind of socket");
    ensure!(family == AF_UNIX, EAFNOSUPPORT, "there are only Unix sockets");
    ensure!(protocol == 0 || protocol == AF_UNIX, EPROTONOSUPPORT, "a Unix socket has no protocol");
    match kind & TYPE_MASK {
        SOCK_STREAM => Ok(Kind::Stream),
        SOCK_DGRAM | SOCK_RAW => Ok(Kind::Datagram),
        SOCK_SEQPACKET => Ok(Kind::Packets),
        _ => bail!(ESOCKTNOSUPPORT, "no Unix socket is of that kind"),
    }
}

pub fn socket(thread: &Thread, family: u32, kind: u32, protocol: u32) -> Result<Fd> {
    thread.add_file(Endpoint::new(kind_of(family, kind, protocol)?).into_file(thread, kind)?, kind & O_CLOEXEC != 0)
}

pub fn socketpair(thread: &Thread, family: u32, kind: u32, protocol: u32, to: UserAddr) -> Result {
    let [first, second] = socket::pair(thread, kind_of(family, kind, protocol)?).map(|end| end.into_file(thread, kind));
    add_pair(thread, [first?, second?], kind & O_CLOEXEC != 0, to)
}

pub fn bind(thread: &Thread, fd: Fd, Given(name): Given, bytes: i32) -> Result {
    socket_at(thread, fd)?.bind(thread, &read_name(thread, name, bytes)?)
}

pub fn listen(thread: &Thread, fd: Fd, backlog: u32) -> Result {
    socket_at(thread, fd)?.listen(thread, backlog)
}

/// `result`, unless that says that the file is not ready.
fn or_wait<T>(thread: &Thread, file: &Rc<File>, direction: Events, result: Result<T>) -> Result<T> {
    result.map_err(|error| match error.errno() {
        errno::EAGAIN => await_file(thread, file, direction, 0).err().unwrap_or(error),
        _ => error,
    })
}

pub fn connect(thread: &Thread, fd: Fd, Given(name): Given, bytes: i32) -> Result {
    let (file, name) = (file_of_call(thread, fd)?, read_name(thread, name, bytes)?);
    or_wait(thread, &file, Events::OUT, socket_of(&file)?.connect(thread, &name))
}

pub fn accept(thread: &Thread, fd: Fd, name: UserAddr, room: UserAddr) -> Result<Fd> {
    accept4(thread, fd, name, room, 0)
}

pub fn accept4(thread: &Thread, fd: Fd, name: UserAddr, room: UserAddr, flags: u32) -> Result<Fd> {
    let file = file_of_call(thread, fd)?;
    ensure_known(flags, O_CLOEXEC | O_NONBLOCK)?;
    // No connection is taken if there would be no descriptor for it.
    thread.descriptors().lowest_free(0, thread.process.limit(linux::RLIMIT_NOFILE))?;
    let accepted = or_wait(thread, &file, Events::IN, socket_of(&file)?.accept(with_file_flags(&file, 0)))?;
    name.given().map_or(Ok(()), |name| write_name(thread, &accepted.0.peer_name()?, name, room))?;
    thread.add_file(accepted.into_file(thread, flags)?, flags & O_CLOEXEC != 0)
}

pub fn shutdown(thread: &Thread, fd: Fd, how: u32) -> Result {
    let socket = socket_at(thread, fd)?;
    ensure!(how <= SHUT_RDWR, EINVAL, "there is no such direction");
    socket.shutdown(Shut::from_bits_truncate(how + 1));
    Ok(())
}

pub fn getsockname(thread: &Thread, fd: Fd, to: UserAddr, room: UserAddr) -> Result {
    write_name(thread, &socket_at(thread, fd)?.name(), to, room)
}

pub fn getpeername(thread: &Thread, fd: Fd, to: UserAddr, room: UserAddr) -> Result {
    write_name(thread, &socket_at(thread, fd)?.peer_name()?, to, room)
}

fn ensure_socket_level(level: u32) -> Result {
    ensure!(level == SOL_SOCKET, EOPNOTSUPP, "a Unix socket has no options at that level");
    Ok(())
}

pub fn setsockopt(thread: &Thread, fd: Fd, level: u32, name: u32, Given(value): Given, bytes: i32) -> Result {
    const LONGEST_VALUE_BYTES: usize = 16;
    ensure!(bytes >= 0, EINVAL, "the length is negative");
    let socket = socket_at(thread, fd)?;
    ensure_socket_level(level)?;
    socket.set_option(thread, name, &thread.read_array(value, LONGEST_VALUE_BYTES.min(bytes as usize))?)
}

pub fn getsockopt(thread: &Thread, fd: Fd, level: u32, name: u32, to: UserAddr, room_at: UserAddr) -> Result {
    let socket = socket_at(thread, fd)?;
    ensure_socket_level(level)?;
    let (room, value) = (read_room(thread, room_at)?, socket.option(name)?);
    if name == SO_PEERGROUPS && room < value.len() {
        thread.write(room_at, &(value.len() as u32))?;
        bail!(ERANGE, "the buffer is too small for the groups");
    }
    ensure!(name != SO_PEERNAME || room <= value.len(), EINVAL, "the buffer is longer than the name");
    let value = &value[..value.len().min(room)];
    thread.write(to, value)?;
    thread.write(room_at, &(value.len() as u32))
}
