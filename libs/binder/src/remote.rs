//! An object in another process, and notices of its death.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use quoll_protocol::binder::{Transaction, command, flag, request};

use crate::device::{Device, lock};
use crate::session::{self, Received};
use crate::{Error, Parcel, Result};

type Act = Box<dyn FnOnce() + Send>;

fn new_id() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Relaxed) + 1
}

pub struct Remote {
    pub device: &'static Device,
    handle: u32,
    /// Never 0. Unlike a handle, it is not used again.
    pub id: u64,
    /// Whether it holds a count on its handle.
    is_counted: bool,
    death: Mutex<Death>,
}

#[derive(Default)]
struct Death {
    is_requested: bool,
    has_come: bool,
    acts: BTreeMap<u64, Act>,
}

/// Dropping it withdraws the wish to hear of a death. It keeps the object alive.
#[must_use = "dropping the watch cancels it"]
pub struct DeathWatch(Option<(Arc<Remote>, u64)>);

impl DeathWatch {
    pub(crate) fn never() -> Self {
        Self(None)
    }
}

impl Drop for DeathWatch {
    fn drop(&mut self) {
        if let Some((remote, id)) = &self.0 {
            let act = lock(&remote.death).acts.remove(id);
            drop(act);
        }
    }
}

/// The argument of the commands about deaths. The cookie holds the handle, and enough of the id to tell its uses apart.
fn watch_argument(handle: u32, id: u64) -> [u32; 3] {
    [handle, handle, id as u32]
}

impl Remote {
    pub fn manager() -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            device: Device::get()?,
            handle: 0,
            id: new_id(),
            is_counted: false,
            death: Mutex::default(),
        }))
    }

    /// For a handle that a parcel holds.
    pub fn of_handle(handle: u32) -> Result<Arc<Self>> {
        let device = Device::get()?;
        let mut remotes = lock(&device.remotes);
        if let Some((id, known)) = remotes.get(&handle) {
            if let Some(remote) = known.upgrade() {
                return Ok(remote);
            }
            // Another thread is about to drop it, and a handle can have only one watch.
            session::write(device, command::CLEAR_DEATH_NOTIFICATION, &watch_argument(handle, *id))?;
        }
        session::write(device, command::ACQUIRE, &handle)?;
        let remote = Arc::new(Self { device, handle, id: new_id(), is_counted: true, death: Mutex::default() });
        remotes.insert(handle, (remote.id, Arc::downgrade(&remote)));
        Ok(remote)
    }

    pub fn handle(&self) -> Result<u32> {
        if self.device.is_current() { Ok(self.handle) } else { Err(Error::DEAD_OBJECT) }
    }

    fn transaction(&self, code: u32, flags: u32, data: &Parcel<'_>) -> Result<Transaction> {
        Ok(Transaction { target: self.handle()?.into(), code, flags, ..data.transaction() })
    }

    /// With no data, waits for the reply to a direct call that the broker has taken over.
    pub fn call(&self, code: u32, data: Option<&Parcel<'_>>) -> Result<Received> {
        session::call(self.device, data.map(|data| self.transaction(code, flag::ACCEPT_DESCRIPTORS, data)).transpose()?)
    }

    pub fn send(&self, code: u32, data: &Parcel<'_>) -> Result {
        session::send(self.device, command::TRANSACTION, self.transaction(code, flag::ONE_WAY, data)?)
    }

    pub fn holders(&self) -> Result<u32> {
        self.device.request(request::GET_NODE_INFO_FOR_REF, [self.handle()?, 0, 0, 0, 0, 0]).map(|info| info[1])
    }

    pub fn watch(self: &Arc<Self>, act: Act) -> Result<DeathWatch> {
        let remote = if self.is_counted { self.clone() } else { Self::of_handle(self.handle()?)? };
        let (mut death, id) = (lock(&remote.death), new_id());
        if death.has_come {
            return Err(Error::DEAD_OBJECT);
        }
        if !death.is_requested {
            session::write(
                remote.device,
                command::REQUEST_DEATH_NOTIFICATION,
                &watch_argument(remote.handle()?, remote.id),
            )?;
            death.is_requested = true;
        }
        death.acts.insert(id, act);
        drop(death);
        Ok(DeathWatch(Some((remote, id))))
    }

    /// Acts on the broker's notice.
    pub fn mourn(device: &Device, [handle, id]: [u32; 2]) {
        let known =
            lock(&device.remotes).get(&handle).filter(|known| known.0 as u32 == id).map(|known| known.1.clone());
        if let Some(remote) = known.as_ref().and_then(Weak::upgrade) {
            let acts = std::mem::replace(&mut *lock(&remote.death), Death { has_come: true, ..Death::default() }).acts;
            _ = session::write(device, command::CLEAR_DEATH_NOTIFICATION, &watch_argument(handle, remote.id));
            acts.into_values().for_each(|act| act());
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        if !self.is_counted || !self.device.is_current() {
            return;
        }
        let mut remotes = lock(&self.device.remotes);
        if remotes.get(&self.handle).is_some_and(|(id, _)| *id == self.id) {
            remotes.remove(&self.handle);
        }
        if lock(&self.death).is_requested {
            _ = session::write(self.device, command::CLEAR_DEATH_NOTIFICATION, &watch_argument(self.handle, self.id));
        }
        _ = session::write(self.device, command::RELEASE, &self.handle);
        drop(remotes);
        crate::direct::release(self.id);
    }
}
