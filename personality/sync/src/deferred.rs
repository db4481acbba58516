//! Work that a thread puts off until it holds no lock, like Linux's `task_work`.
//!
//! The last reference to a file can go anywhere, and closing it may take any lock.

use alloc::boxed::Box;
use alloc::collections::LinkedList;

use crate::mutex::Mutex;
use crate::platform::constant;
use crate::waiter::{Pending, Waiter};

pub(crate) struct Deferred(Mutex<LinkedList<Box<dyn FnOnce() + Send>>>);

impl Deferred {
    constant! {
        pub fn new() -> Self {
            Self(Mutex::new(LinkedList::new()))
        }
    }
}

/// Has the current thread do `work` before its call returns.
pub fn defer(work: impl FnOnce() + Send + 'static) {
    let current = Waiter::current();
    current.deferred.0.lock().push_back(Box::new(work));
    current.post(Pending::WORK);
}

/// Does what has been put off, and what that puts off. The thread must hold no lock.
pub fn run_deferred() {
    let current = Waiter::current();
    let next = || current.deferred.0.lock().pop_front();
    while current.take(Pending::WORK) {
        core::iter::from_fn(next).for_each(|work| work());
    }
}
