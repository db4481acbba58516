//! What System V's three kinds of object have in common: an id, a key, an owner and a mode.

use super::{Table, now_s};
use crate::prelude::*;

/// The key of an object that no key finds.
pub(super) const PRIVATE: i32 = 0;
/// An id has its place in the table in these low bits, and a sequence number above them.
pub(super) const INDEX_BITS: u32 = 15;

pub trait Kind: Send + Sync + Sized + 'static {
    /// How many objects there may be.
    const MOST: usize;

    fn table() -> &'static Table<Self>;

    /// The words of the status that follow the permissions.
    fn status(object: &Object<Self>) -> Vec<u64>;

    /// The record of `IPC_INFO`, or with `usage` that of `SHM_INFO`, `SEM_INFO` or `MSG_INFO`.
    fn information(usage: bool) -> Vec<u8>;

    fn remove(object: &Object<Self>) {
        Self::table().remove(object);
    }
}

/// Linux's `ipc64_perm`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Permissions {
    pub(super) key: i32,
    /// User and group.
    owner: [u32; 2],
    creator: [u32; 2],
    pub(super) mode: u32,
    sequence: u16,
    unused: [u16; 11],
}

pub struct Object<T> {
    pub id: i32,
    pub(super) permissions: Mutex<Permissions>,
    pub(super) changed_s: Atomic<u64>,
    pub(super) is_removed: Atomic<bool>,
    pub(super) queue: WaitQueue,
    pub(super) body: T,
}

impl<T: Kind> Object<T> {
    pub(super) fn new(thread: &Current, id: i32, key: i32, mode: u32, body: T) -> Arc<Self> {
        let who = thread.credentials();
        let (creator, sequence) = ([who.user.effective, who.group.effective], (id >> INDEX_BITS) as u16);
        let permissions = Permissions { key, owner: creator, creator, mode, sequence, ..Default::default() }.into();
        Arc::new(Self {
            id,
            permissions,
            changed_s: now_s().into(),
            is_removed: false.into(),
            queue: WaitQueue::new(),
            body,
        })
    }

    pub fn check(&self, thread: &Current, may: May) -> Result {
        let (who, Permissions { owner, creator, mode, .. }) = (thread.credentials(), self.permissions.get());
        let granted = match () {
            () if [owner[0], creator[0]].contains(&who.user.effective) => mode >> 6,
            () if who.is_in_group(owner[1]) || who.is_in_group(creator[1]) => mode >> 3,
            () => mode,
        };
        ensure!(
            may.bits() & !granted == 0 || who.can(linux::CAP_IPC_OWNER),
            EACCES,
            "the object's mode does not allow it"
        );
        Ok(())
    }

    pub fn check_ownership(&self, thread: &Current, capability: u32) -> Result {
        let (who, Permissions { owner, creator, .. }) = (thread.credentials(), self.permissions.get());
        let is_own = [owner[0], creator[0]].contains(&who.user.effective);
        ensure!(is_own || who.can(capability), EPERM, "the object is another user's");
        Ok(())
    }

    pub(super) fn ensure_present(&self) -> Result {
        ensure!(!self.is_removed.get(), EIDRM, "the object has been removed");
        Ok(())
    }

    /// Takes the owner and the mode from `new`.
    pub fn set_permissions(&self, thread: &Current, new: Permissions) -> Result {
        self.check_ownership(thread, linux::CAP_SYS_ADMIN)?;
        ensure!(!new.owner.contains(&u32::MAX), EINVAL, "the id is not valid");
        let mut kept = self.permissions.lock();
        (kept.owner, kept.mode) = (new.owner, kept.mode & !0o777 | new.mode & 0o777);
        drop(kept);
        self.changed_s.set(now_s());
        self.queue.wake_all();
        Ok(())
    }

    /// Linux's `shmid64_ds`, `semid64_ds` or `msqid64_ds`.
    pub fn status(&self) -> Vec<u8> {
        [self.permissions.get().as_bytes(), T::status(self).as_bytes(), [0u64; 2].as_bytes()].concat()
    }
}
