//! Something that threads share, and that the last of them gives up. Anyone else may go on holding a reference to it.

use mm::AddressSpace;
use vfs::Descriptors;

use crate::prelude::*;

pub trait Release {
    /// It may take long, and no lock may be held.
    fn release(&self);
}

impl Release for AddressSpace {
    fn release(&self) {
        Self::release(self);
    }
}

impl Release for Descriptors {
    fn release(&self) {
        self.close_all();
    }
}

struct Users<T: Release>(Arc<T>);

impl<T: Release> Drop for Users<T> {
    fn drop(&mut self) {
        self.0.release();
    }
}

pub struct Shared<T: Release> {
    pub object: Arc<T>,
    users: Arc<Users<T>>,
}

impl<T: Release> Shared<T> {
    pub fn new(object: Arc<T>) -> Self {
        Self { users: Arc::new(Users(object.clone())), object }
    }

    pub fn has_other_users(&self) -> bool {
        Arc::strong_count(&self.users) > 1
    }
}

impl<T: Release> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self { object: self.object.clone(), users: self.users.clone() }
    }
}
