//! The list of threads, by their numbers.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Release};

use quoll_heap::Heap;
use quoll_os::thread::Local;
use quoll_os::{Mutex, futex};

use super::Thread;
use crate::stack::Stack;
use crate::{BootField, Object, Result};

/// A thin lock has 12 bits for its owner.
pub const MAX_THREADS: usize = 4095;

/// A thread's number is one more than its index.
static THREADS: Mutex<Vec<Option<Arc<Thread>>>> = Mutex::new(Vec::new());
static TIDS: [AtomicU32; MAX_THREADS + 1] = [const { AtomicU32::new(0) }; MAX_THREADS + 1];
/// How many are not daemons.
static USER_THREADS: AtomicU32 = AtomicU32::new(0);
static CURRENT: Local = Local::with_destructor(keep_current);

/// The C library clears each word when a thread ends, but later destructors of native code may still use JNI.
unsafe extern "C" fn keep_current(thread: *mut core::ffi::c_void) {
    CURRENT.set(thread as usize);
}

/// The thread's number while it is alive, and otherwise 0.
pub(super) static NATIVE_PEER: BootField<i64> = BootField::new("java/lang/Thread", "nativePeer");

/// The kernel's id of the thread that has, or last had, this number.
pub(crate) fn tid_of(number: u32) -> u32 {
    TIDS[number as usize].load(Acquire)
}

impl Thread {
    /// A new entry, which is not yet any system thread's.
    pub(super) fn register(heap: &'static Heap, stack_bytes: usize, is_daemon: bool) -> Option<Arc<Self>> {
        let stack = Stack::new(stack_bytes)?;
        let mut threads = THREADS.lock();
        let index = threads.iter().position(Option::is_none).unwrap_or(threads.len());
        if index == MAX_THREADS {
            return None;
        }
        if index == threads.len() {
            threads.push(None);
        }
        USER_THREADS.fetch_add((!is_daemon).into(), Release);
        Some(threads[index].insert(Arc::new(Self::new(heap, stack, index as u32 + 1, is_daemon))).clone())
    }

    /// Makes this the calling thread's entry.
    pub(super) fn adopt(&self) {
        let tid = quoll_os::thread::id();
        self.tid.store(tid, Release);
        TIDS[self.number as usize].store(tid, Release);
        CURRENT.set(core::ptr::from_ref(self) as usize);
    }

    /// Removes the entry, and returns it so that the caller can finish with it.
    pub(super) fn unregister(&self) -> Option<Arc<Self>> {
        if CURRENT.get() == core::ptr::from_ref(self) as usize {
            CURRENT.set(0);
        }
        let entry = THREADS.lock()[self.number as usize - 1].take();
        if !self.is_daemon() {
            USER_THREADS.fetch_sub(1, Release);
            futex::wake_all(&USER_THREADS);
        }
        entry
    }

    /// The calling thread, if it runs Java. The reference lasts until that thread leaves the runtime.
    pub fn current() -> Option<&'static Self> {
        // SAFETY: `adopt` stored it, and `unregister` clears it.
        unsafe { (CURRENT.get() as *const Self).as_ref() }
    }

    pub fn all() -> Vec<Arc<Self>> {
        THREADS.lock().iter().flatten().cloned().collect()
    }

    pub fn with_tid(tid: u32) -> Option<Arc<Self>> {
        THREADS.lock().iter().flatten().find(|thread| thread.tid() == tid).cloned()
    }

    /// The thread of a `java.lang.Thread` that is alive.
    pub fn of(&self, peer: Object) -> Result<Option<Arc<Self>>> {
        let index = (NATIVE_PEER.get(self, peer)? as usize).wrapping_sub(1);
        Ok(THREADS.lock().get(index).and_then(Option::as_ref).filter(|thread| thread.peer() == Some(peer)).cloned())
    }

    /// Returns when every other thread is a daemon.
    pub fn wait_for_user_threads(&self) {
        self.outside(|| {
            loop {
                let count = USER_THREADS.load(Acquire);
                if count <= (!self.is_daemon()).into() {
                    break;
                }
                futex::wait(&USER_THREADS, count, None);
            }
        });
    }
}
