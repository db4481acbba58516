//! A deadline at which someone is told.

use sync::prelude::*;

use super::Deadline;
use super::level::{Entry, Target};

/// It is called with no lock held, mostly on the thread of the alarm's level, and must not wait for a device. It may be
/// called just after the alarm has been cancelled or set anew.
pub trait Listener: Send + Sync {
    fn expired(self: Arc<Self>);
}

/// At most one deadline, which is cancelled when this is dropped.
#[derive(Default)]
pub struct Alarm(Mutex<Option<Arc<Entry>>>);

impl Alarm {
    /// `priority` is the real-time priority of those who wait for it, or 0.
    pub fn set(&self, listener: Weak<dyn Listener>, deadline: Deadline, priority: u8) {
        let mut entry = self.0.lock();
        entry.take().inspect(|old| old.cancel());
        *entry = Some(Entry::start(Target::Listener(listener), deadline, priority));
    }

    pub fn cancel(&self) {
        self.0.take().inspect(|entry| entry.cancel());
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.0.get_mut().take().inspect(|entry| entry.cancel());
    }
}
