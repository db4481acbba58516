//! The names of sockets: paths, and abstract names that no file stands for.

use alloc::collections::BTreeMap;

use linux_raw_sys::net::{AF_UNIX, SO_PASSCRED};

use super::{Kind, NOT_CONNECTED, Socket};
use crate::fs::{self, Content, May, names};
use crate::prelude::*;
use crate::{kernel, random};

const FAMILY: [u8; 2] = (AF_UNIX as u16).to_le_bytes();
const MAX_NAME_BYTES: usize = 108;
/// An automatic name has five hexadecimal digits.
const AUTOMATIC_NAMES: u32 = 1 << 20;

const TAKEN: Error = err!(EADDRINUSE, "the name is taken");
const NOBODY: Error = err!(ECONNREFUSED, "no socket has that name");

/// Each kind of socket has names of its own.
type Names = BTreeMap<(Kind, Rc<Address>), Weak<Socket>>;

static ABSTRACT: Global<RefCell<Names>> = Global::new(RefCell::new(BTreeMap::new()));

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Address {
    Path(Box<[u8]>),
    Abstract(Box<[u8]>),
}

impl Address {
    /// Reads Linux's `sockaddr_un`.
    fn decode(bytes: &[u8]) -> Result<Self> {
        match bytes.strip_prefix(&FAMILY).filter(|name| name.len() <= MAX_NAME_BYTES) {
            None | Some([]) => bail!(EINVAL, "the address is not that of a Unix socket"),
            Some([0, name @ ..]) => Ok(Self::Abstract(name.into())),
            Some(path) => Ok(Self::Path(path.iter().copied().take_while(|&byte| byte != 0).collect())),
        }
    }

    /// Makes Linux's `sockaddr_un`.
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Path(path) => [&FAMILY[..], path, &[0]].concat(),
            Self::Abstract(name) => [&FAMILY[..], &[0], name].concat(),
        }
    }
}

impl Socket {
    pub fn address(&self) -> Option<Rc<Address>> {
        self.address.borrow().clone()
    }

    /// As `getsockname` gives it.
    pub fn name(&self) -> Vec<u8> {
        self.address().map_or(FAMILY.into(), |address| address.encode())
    }

    pub fn peer_name(&self) -> Result<Vec<u8>> {
        Ok(self.peer().ok_or(NOT_CONNECTED)?.name())
    }

    pub fn bind(self: &Rc<Self>, thread: &Thread, name: &[u8]) -> Result {
        const BOUND: Error = err!(EINVAL, "the socket has a name already");
        if name == FAMILY {
            return self.bind_automatically();
        }
        let (address, is_bound) = (Rc::new(Address::decode(name)?), self.address().is_some());
        let Address::Path(path) = &*address else { return if is_bound { Err(BOUND) } else { self.claim(address) } };
        let last = fs::resolve_last(thread, None, path)?;
        if fs::Walk::new(thread).entry(&last.directory, last.name)?.is_some() {
            return Err(TAKEN);
        }
        if is_bound {
            return Err(BOUND);
        }
        let mode = self.file.borrow().upgrade().map_or(0, |file| file.inode.mode.get());
        let content = Content::Socket(Rc::downgrade(self));
        self.node.set(Some(names::create(thread, &last, mode, content)?));
        self.address.replace(Some(address));
        Ok(())
    }

    fn claim(self: &Rc<Self>, address: Rc<Address>) -> Result {
        let (mut names, key) = (ABSTRACT.borrow_mut(), (self.kind, address.clone()));
        if names.contains_key(&key) {
            return Err(TAKEN);
        }
        names.insert(key, Rc::downgrade(self));
        self.address.replace(Some(address));
        Ok(())
    }

    fn bind_automatically(self: &Rc<Self>) -> Result {
        if self.address().is_some() {
            return Ok(());
        }
        kernel::ensure_heap_room()?;
        let first = u32::from_le_bytes(random::array()) % AUTOMATIC_NAMES;
        let name = |number: u32| Address::Abstract(format!("{:05x}", number % AUTOMATIC_NAMES).as_bytes().into());
        let is_bound = (first..first + AUTOMATIC_NAMES).any(|number| self.claim(Rc::new(name(number))).is_ok());
        ensure!(is_bound, ENOSPC, "every automatic name is taken");
        Ok(())
    }

    /// A socket that asks for credentials gets a name before it first reaches another.
    pub(super) fn bind_for_credentials(self: &Rc<Self>) -> Result {
        if self.options.has(SO_PASSCRED) { self.bind_automatically() } else { Ok(()) }
    }

    /// Lets another socket have its abstract name. An accepted socket only shares that of its listener.
    pub(super) fn unbind(&self) {
        let mut names = ABSTRACT.borrow_mut();
        let is_own = |key: &_| names.get(key).is_some_and(|owner| core::ptr::eq(owner.as_ptr(), self));
        if let Some(key) = self.address().map(|address| (self.kind, address)).filter(is_own) {
            names.remove(&key);
        }
        self.node.take();
    }

    /// The socket of its own kind that has this name.
    pub(super) fn find(&self, thread: &Thread, name: &[u8]) -> Result<Rc<Self>> {
        let address = Address::decode(name)?;
        let Address::Path(path) = &address else {
            return ABSTRACT.borrow().get(&(self.kind, Rc::new(address))).and_then(Weak::upgrade).ok_or(NOBODY);
        };
        let inode = fs::resolve(thread, None, path, true)?;
        inode.check(&thread.credentials(), May::WRITE)?;
        let Content::Socket(bound) = &inode.content else { bail!(ECONNREFUSED, "the file is not a socket") };
        let other = bound.upgrade().filter(|other| !other.is_closed.get()).ok_or(NOBODY)?;
        ensure!(other.kind == self.kind, EPROTOTYPE, "the socket with that name is of another kind");
        inode.note_access();
        Ok(other)
    }
}
