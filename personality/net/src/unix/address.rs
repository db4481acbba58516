//! The names of sockets: paths, and abstract names that no file stands for.

use crate::prelude::*;
use alloc::collections::BTreeMap;
use sys::random;
use vfs::{May, NewInode, Walk, names};

use linux_raw_sys::net::{AF_UNIX, SO_PASSCRED};

use super::{Kind, NOT_CONNECTED, UnixSocket};

const FAMILY: [u8; 2] = (AF_UNIX as u16).to_le_bytes();
const MAX_NAME_BYTES: usize = 108;
/// An automatic name has five hexadecimal digits.
const AUTOMATIC_NAMES: u32 = 1 << 20;

const TAKEN: Error = err!(EADDRINUSE, "the name is taken");
const NOBODY: Error = err!(ECONNREFUSED, "no socket has that name");

/// Each kind of socket has names of its own.
type Names = BTreeMap<(Kind, Arc<[u8]>), Weak<UnixSocket>>;
static ABSTRACT: Mutex<Names> = Mutex::new(BTreeMap::new());

enum Address<'a> {
    Path(&'a [u8]),
    Abstract,
}

/// Reads Linux's `sockaddr_un`.
fn decode(bytes: &[u8]) -> Result<Address<'_>> {
    match bytes.strip_prefix(&FAMILY).filter(|name| name.len() <= MAX_NAME_BYTES) {
        None | Some([]) => bail!(EINVAL, "the address is not that of a Unix socket"),
        Some([0, ..]) => Ok(Address::Abstract),
        Some(path) => Ok(Address::Path(path.split(|&byte| byte == 0).next().unwrap_or(path))),
    }
}

impl UnixSocket {
    /// A `sockaddr_un`.
    pub fn address(&self) -> Option<Arc<[u8]>> {
        self.address.get()
    }

    /// As `getsockname` gives it.
    pub fn name(&self) -> Vec<u8> {
        self.address().map_or(FAMILY.into(), |address| address.to_vec())
    }

    pub fn peer_name(&self) -> Result<Vec<u8>> {
        Ok(self.peer().ok_or(NOT_CONNECTED)?.name())
    }

    pub fn bind(self: &Arc<Self>, caller: &dyn Caller, name: &[u8]) -> Result {
        const BOUND: Error = err!(EINVAL, "the socket has a name already");
        if name == FAMILY {
            return self.bind_automatically();
        }
        let _joining = self.joining.lock_or(Sleep::Killable)?;
        let is_bound = self.address().is_some();
        let Address::Path(path) = decode(name)? else {
            return if is_bound { Err(BOUND) } else { self.claim(name.into()) };
        };
        let mut walk = Walk::new(caller);
        let last = walk.last(None, path)?;
        if is_bound {
            return Err(if walk.entry(&last)?.is_some() { TAKEN } else { BOUND });
        }
        let mode = self.file.get().upgrade().map_or(0, |file| file.inode().mode.get());
        let node = names::create(&walk, &last, NewInode { mode, ..NewInode::default() });
        let node = node.map_err(|error| if error.errno() == errno::EEXIST { TAKEN } else { error })?;
        self.address.set(Some([&FAMILY[..], path, &[0]].concat().into()));
        node.inode().bind_socket(Arc::<Self>::downgrade(self));
        self.node.set(Some(node));
        super::table::add(self);
        Ok(())
    }

    fn claim(self: &Arc<Self>, address: Arc<[u8]>) -> Result {
        let (mut names, key) = (ABSTRACT.lock(), (self.kind, address.clone()));
        if names.contains_key(&key) {
            return Err(TAKEN);
        }
        names.insert(key, Arc::downgrade(self));
        drop(names);
        self.address.set(Some(address));
        super::table::add(self);
        Ok(())
    }

    fn bind_automatically(self: &Arc<Self>) -> Result {
        let _joining = self.joining.lock_or(Sleep::Killable)?;
        if self.address().is_some() {
            return Ok(());
        }
        sys::ensure_heap_room()?;
        let first = u32::from_le_bytes(random::array()) % AUTOMATIC_NAMES;
        let name = |number: u32| [&FAMILY[..], format!("\0{:05x}", number % AUTOMATIC_NAMES).as_bytes()].concat();
        let is_bound = (first..first + AUTOMATIC_NAMES).any(|number| self.claim(name(number).into()).is_ok());
        ensure!(is_bound, ENOSPC, "every automatic name is taken");
        Ok(())
    }

    /// A socket that asks for credentials gets a name before it first reaches another.
    pub(super) fn bind_for_credentials(self: &Arc<Self>) -> Result {
        if self.options.has(SO_PASSCRED) { self.bind_automatically() } else { Ok(()) }
    }

    /// Lets another socket have its abstract name. An accepted socket only shares that of its listener.
    pub(super) fn unbind(&self) {
        if let Some(key) = self.address().map(|address| (self.kind, address)) {
            super::table::remove(self);
            let mut names = ABSTRACT.lock();
            if names.get(&key).is_some_and(|owner| core::ptr::eq(owner.as_ptr(), self)) {
                names.remove(&key);
            }
        }
        self.node.take();
    }

    /// The socket of its own kind that has this name.
    pub(super) fn find(&self, caller: &dyn Caller, name: &[u8]) -> Result<Arc<Self>> {
        let Address::Path(path) = decode(name)? else {
            return ABSTRACT.lock().get(&(self.kind, name.into())).and_then(Weak::upgrade).ok_or(NOBODY);
        };
        let node = vfs::resolve(caller, None, path, true)?;
        node.inode().check(&caller.credentials(), May::WRITE)?;
        ensure!(node.inode().kind() == linux::S_IFSOCK, ECONNREFUSED, "the file is not a socket");
        let other = node.inode().bound_socket().and_then(|bound| bound.downcast::<Self>().ok());
        let other = other.filter(|other| !other.is_closed.get()).ok_or(NOBODY)?;
        ensure!(other.kind == self.kind, EPROTOTYPE, "the socket with that name is of another kind");
        node.note_access();
        Ok(other)
    }
}
