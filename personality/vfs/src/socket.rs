//! What a family of sockets implements.

use alloc::collections::BTreeMap;

use mm::Buffer;

use crate::prelude::*;
use crate::{File, FileOps, pseudo};

/// The most files that one message carries.
pub const MAX_FILES: usize = 253;
/// Beside the `MSG_*` flags: the call has been waiting for room.
pub const HAS_WAITED: u32 = 1 << 31;
/// Beside the flags of a write: the same call has more to write.
pub const HAS_MORE: u32 = 1 << 30;

const NO_CONNECTIONS: Error = err!(EOPNOTSUPP, "the socket makes no connections");

/// Linux's `ucred`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Identity {
    pub process: Pid,
    pub user: u32,
    pub group: u32,
}

/// A control message of a protocol's own.
pub struct Control {
    pub level: u32,
    pub kind: u32,
    pub data: Vec<u8>,
}

/// What is sent beside the bytes.
#[derive(Default)]
pub struct Ancillary {
    pub files: Vec<Arc<File>>,
    /// A sender in place of the caller's own process and real ids. It has been checked.
    pub identity: Option<Identity>,
    pub controls: Vec<Control>,
}

/// What comes beside the bytes.
#[derive(Default)]
pub struct Received {
    /// A `sockaddr`.
    pub source: Option<Arc<[u8]>>,
    /// Present if the socket asks for it.
    pub identity: Option<Identity>,
    pub files: Vec<Arc<File>>,
    /// The option that asks for the time of arrival, and that time.
    pub stamp: Option<(u32, u64)>,
    pub controls: Vec<Control>,
    /// How much of a datagram did not fit.
    pub lost_bytes: usize,
    /// `MSG_TRUNC`, `MSG_OOB` and `MSG_ERRQUEUE`.
    pub flags: u32,
}

/// Names are `sockaddr`s, and flags are `MSG_*`. As with any file, what cannot be done yet fails with `EAGAIN`, and the
/// file's queue is woken once it may be.
pub trait Socket {
    /// It has been given its open file.
    fn opened(&self, _file: &Arc<File>) {}

    /// Whether it keeps no boundaries between writes.
    fn is_stream(&self) -> bool {
        false
    }

    fn name(&self) -> Vec<u8>;

    fn peer_name(&self) -> Result<Vec<u8>>;

    /// The same for one that has just been accepted, whose peer may have gone already.
    fn accepted_name(&self) -> Result<Vec<u8>> {
        self.peer_name()
    }

    fn bind(&self, caller: &dyn Caller, name: &[u8]) -> Result;

    fn listen(&self, _caller: &dyn Caller, _backlog: u32) -> Result {
        Err(NO_CONNECTIONS)
    }

    fn accept(&self, _flags: u32) -> Result<Box<dyn FileOps>> {
        Err(NO_CONNECTIONS)
    }

    /// After `EAGAIN`, a call that is not to wait any longer asks once more, with `MSG_DONTWAIT`.
    fn connect(&self, caller: &dyn Caller, name: &[u8], flags: u32) -> Result;

    /// `how` is one of `SHUT_*`.
    fn shutdown(&self, _how: u32) -> Result {
        Err(NO_CONNECTIONS)
    }

    /// Sends what is left of `buffer`, to `name` or else to the peer. It takes the files out of `ancillary` as it sends them.
    fn send(
        &self,
        caller: &dyn Caller,
        buffer: &mut Buffer<'_>,
        name: Option<&[u8]>,
        ancillary: &mut Ancillary,
        flags: u32,
    ) -> Result;

    /// Goes on from where `buffer` is.
    fn receive(&self, buffer: &mut Buffer<'_>, flags: u32, received: &mut Received) -> Result;

    fn option(&self, level: u32, name: u32) -> Result<Vec<u8>>;

    fn set_option(&self, caller: &dyn Caller, level: u32, name: u32, value: &[u8]) -> Result;
}

/// `kind` is one of `SOCK_*`. Each file that it makes has a [`FileOps::socket`].
pub trait Family: Sync {
    fn socket(&self, caller: &dyn Caller, kind: u32, protocol: u32) -> Result<Box<dyn FileOps>>;

    fn pair(&self, _caller: &dyn Caller, _kind: u32, _protocol: u32) -> Result<[Box<dyn FileOps>; 2]> {
        bail!(EOPNOTSUPP, "the family has no pairs")
    }
}

static FAMILIES: Mutex<BTreeMap<u32, &'static dyn Family>> = Mutex::new(BTreeMap::new());

/// `number` is one of `AF_*`.
pub fn register(number: u32, family: &'static dyn Family) {
    FAMILIES.lock().insert(number, family);
}

pub fn family(number: u32) -> Result<&'static dyn Family> {
    FAMILIES.lock().get(&number).copied().ok_or(err!(EAFNOSUPPORT, "there is no such family of sockets"))
}

/// Only `O_NONBLOCK` is taken from `flags`.
pub fn into_file(caller: &dyn Caller, socket: Box<dyn FileOps>, flags: u32) -> Result<Arc<File>> {
    let path = pseudo::SOCKETS.make(caller, linux::S_IFSOCK | 0o777, &[]);
    let file = File::new(path, linux::O_RDWR | flags & linux::O_NONBLOCK, socket)?;
    file.ops.socket().inspect(|socket| socket.opened(&file));
    Ok(file)
}
