//! Work that a thread puts off until it holds no lock, like Linux's `task_work`.
//!
//! The last reference to a file can go anywhere, and closing it may take any lock.

use alloc::boxed::Box;
use alloc::collections::LinkedList;

use crate::mutex::Mutex;
use crate::platform::constant;
use crate::waiter::{Pending, Waiter};

pub(crate) struct Deferred {
    list: Mutex<LinkedList<Box<dyn FnOnce() + Send>>>,
    /// It has a lock of its own, because adding to the list uses the heap.
    for_allocators: Mutex<Option<fn()>>,
}

impl Deferred {
    constant! {
        pub fn new() -> Self {
            Self { list: Mutex::new(LinkedList::new()), for_allocators: Mutex::new(None) }
        }
    }
}

impl Waiter {
    /// Has it do `work` before its call returns. That does not end its sleep.
    pub fn defer(&self, work: impl FnOnce() + Send + 'static) {
        self.deferred.list.lock().push_back(Box::new(work));
        self.post(Pending::WORK);
    }
}

/// Has the current thread do `work` before its call returns.
pub fn defer(work: impl FnOnce() + Send + 'static) {
    Waiter::current().defer(work);
}

/// The same for the allocators, which have one such function. It runs once, however often it has been put off.
pub fn defer_without_heap(work: fn()) {
    let current = Waiter::current();
    current.deferred.for_allocators.set(Some(work));
    current.post(Pending::WORK);
}

/// Does what has been put off, and what that puts off. The thread must hold no lock.
pub fn run_deferred() {
    let current = Waiter::current();
    let next = || current.deferred.list.lock().pop_front();
    while current.take(Pending::WORK) {
        core::iter::from_fn(next).for_each(|work| work());
        current.deferred.for_allocators.take().inspect(|work| work());
    }
}
