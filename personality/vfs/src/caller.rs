//! What a file is told of whoever uses it.

use core::any::Any;

use abi::signal::Signal;

use crate::Path;
use crate::prelude::*;

/// The thread that makes a call. A crate that knows threads can get at it by way of `Any`.
pub trait Caller: Any {
    fn credentials(&self) -> Arc<Credentials>;

    /// Where its absolute paths start.
    fn root(&self) -> Path;

    fn working_directory(&self) -> Path;

    /// What its new files may not allow.
    fn umask(&self) -> u32;

    fn process_id(&self) -> Pid;

    /// The soft limit of one of `RLIMIT_*`.
    fn limit(&self, resource: u32) -> u64;

    /// Sends it a signal that its own call has earned.
    fn raise(&self, signal: Signal);

    fn read_bytes(&self, from: UserAddr, to: &mut [u8]) -> Result;

    fn write_bytes(&self, to: UserAddr, from: &[u8]) -> Result;
}

impl dyn Caller {
    pub fn can(&self, capability: u32) -> bool {
        self.credentials().can(capability)
    }

    pub fn read<T: FromBytes + IntoBytes>(&self, from: UserAddr) -> Result<T> {
        let mut value = T::new_zeroed();
        self.read_bytes(from, value.as_mut_bytes()).map(|()| value)
    }

    pub fn write<T: IntoBytes + Immutable + ?Sized>(&self, to: UserAddr, value: &T) -> Result {
        self.write_bytes(to, value.as_bytes())
    }
}

/// What threads share with `CLONE_FS`.
pub struct Directories {
    pub root: Mutex<Path>,
    pub current: Mutex<Path>,
    pub umask: Atomic<u32>,
}

impl Directories {
    pub fn new(root: Path) -> Self {
        Self { current: root.clone().into(), root: root.into(), umask: 0o022.into() }
    }

    pub fn duplicate(&self) -> Self {
        Self { root: self.root.get().into(), current: self.current.get().into(), umask: self.umask.get().into() }
    }
}
