//! One opening of the device, and its end.

use crate::books::Queue;
use crate::buffer::Allocator;
use crate::death::Death;
use crate::direct::Port;
use crate::direct::shortcut::ProcShortcut;
use crate::handle::Handles;
use crate::prelude::*;
use alloc::collections::BTreeMap;

use quoll_protocol::binder::FlatObject;

/// By their addresses.
static PROCS: Mutex<BTreeMap<usize, Arc<BinderProc>>> = Mutex::new(BTreeMap::new());
/// What handle 0 names.
static MANAGER: Mutex<Option<Arc<Node>>> = Mutex::new(None);
/// The user of the first context manager, which all later ones must have.
static MANAGER_USER: Atomic<Option<u32>> = Atomic::zero();

#[inline]
pub fn manager() -> Option<Arc<Node>> {
    MANAGER.lock().clone()
}

/// Frees the pages that hold no buffer. Returns whether there were any.
pub fn release_spare_memory() -> bool {
    let free_bytes = sys::free_frame_bytes();
    let from = |address: usize| PROCS.lock().range(address..).next().map(|(_, proc)| proc.clone());
    core::iter::successors(from(0), |proc| from(Arc::as_ptr(proc).addr() + 1))
        .for_each(|proc| proc.alloc.release_free_pages());
    sys::free_frame_bytes() > free_bytes
}

/// The loopers that the broker has asked for.
#[derive(Default)]
pub struct Pool {
    pub max: Atomic<u32>,
    pub started: Atomic<u32>,
    pub is_starting: Atomic<bool>,
}

#[derive(Default)]
pub struct BinderProc {
    /// The process that opened the device.
    pub pid: Pid,
    pub alloc: Allocator,
    /// By their pointers.
    pub nodes: Mutex<BTreeMap<u64, Arc<Node>>>,
    pub handles: Mutex<Handles>,
    /// The deaths that it has read of and has yet to confirm, by cookie.
    pub delivered_deaths: Mutex<BTreeMap<(u64, usize), Arc<Death>>>,
    pub deaths: Atomic<usize>,
    /// What any looper may do.
    pub queue: Mutex<Queue<Work>>,
    /// The highest priority in the queue, as last passed on to the loopers.
    pub queued_priority: Atomic<u8>,
    /// By their threads' indices.
    pub threads: Mutex<BTreeMap<usize, Arc<BinderThread>>>,
    /// Likewise.
    pub loopers: Mutex<BTreeMap<usize, Arc<BinderThread>>>,
    /// The loopers that wait for anything to do. The last has the warmest cache.
    pub idle: Mutex<Vec<Arc<BinderThread>>>,
    pub pool: Pool,
    pub port: Mutex<Option<Arc<Port>>>,
    pub shortcut: ProcShortcut,
    pub pollers: WaitQueue,
    pub is_polled: Atomic<bool>,
    pub wants_spam_warnings: Atomic<bool>,
    is_dead: Atomic<bool>,
}

impl BinderProc {
    pub fn new(pid: Pid) -> Arc<Self> {
        let proc = Arc::new(Self { pid, ..Self::default() });
        PROCS.lock().insert(Arc::as_ptr(&proc).addr(), proc.clone());
        proc
    }

    pub fn is_dead(&self) -> bool {
        self.is_dead.get()
    }

    #[inline]
    pub fn member_for(self: &Arc<Self>, thread: &Current) -> Result<Arc<BinderThread>> {
        let last =
            Extension::of(thread).threads.lock().last().filter(|member| Arc::ptr_eq(&member.proc, self)).cloned();
        last.map_or_else(|| self.find_or_add_member(thread), Ok)
    }

    #[cold]
    fn find_or_add_member(self: &Arc<Self>, thread: &Current) -> Result<Arc<BinderThread>> {
        if let Some(member) = self.threads.lock().get(&thread.context.index()) {
            return Ok(member.clone());
        }
        sys::ensure_heap_room()?;
        Extension::of(thread).threads.lock().iter().for_each(|other| other.revoke_shortcut());
        let member = BinderThread::new(self.clone(), thread);
        self.threads.lock().insert(thread.context.index(), member.clone());
        Extension::of(thread).threads.lock().push(member.clone());
        Ok(member)
    }

    pub fn become_manager(self: &Arc<Self>, thread: &Current, object: FlatObject) -> Result {
        let _locked = lock::take();
        ensure!(manager().is_none(), EBUSY, "there is a context manager already");
        let user = thread.credentials().user.effective;
        ensure!(MANAGER_USER.get().is_none_or(|first| first == user), EPERM, "the context manager is another user's");
        let node = self.node_for(&object)?;
        node.references.lock().keep_for_ever();
        MANAGER_USER.set(Some(user));
        MANAGER.replace(Some(node));
        Ok(())
    }

    pub fn is_manager(&self) -> bool {
        manager().is_some_and(|node| node.is_of(self))
    }

    /// Has any looper do `work`.
    pub fn post(self: &Arc<Self>, work: Work) {
        self.post_at(0, work);
    }

    pub fn post_at(self: &Arc<Self>, priority: u8, work: Work) {
        if self.is_dead() {
            return work.abandon(self);
        }
        let buffer = if let Work::Call(buffer) = &work { Some(buffer.clone()) } else { None };
        let arrival = self.queue.lock().push(priority, work);
        buffer.inspect(|buffer| buffer.arrival.set(arrival));
        if priority > 0 {
            self.boost_loopers();
        }
        self.call_for_a_looper();
    }

    pub fn call_for_a_looper(self: &Arc<Self>) {
        match self.take_idle() {
            Some(member) => member.wake(),
            None if self.is_polled.get() => lock::wake_pollers_later(self),
            None => self.recall_listeners(),
        }
    }

    #[inline]
    pub fn take_idle(&self) -> Option<Arc<BinderThread>> {
        self.idle.lock().pop().inspect(|member| member.is_idle.set(false))
    }

    /// For the closing of the file.
    pub fn release(self: &Arc<Self>) {
        self.is_dead.set(true);
        PROCS.lock().remove(&Arc::as_ptr(self).addr());
        if self.is_manager() {
            MANAGER.take();
        }
        while let Some((_, member)) = { self.threads.lock().pop_first() } {
            member.retire();
            relax();
        }
        self.end_shortcuts();
        while let Some(work) = { self.queue.lock().pop() } {
            work.abandon(self);
            relax();
        }
        while let Some((_, node)) = { self.nodes.lock().pop_first() } {
            node.die();
            relax();
        }
        self.drop_handles();
        let deaths = self.delivered_deaths.take();
        unlocked(|| drop(deaths));
        self.alloc.clear();
    }
}
