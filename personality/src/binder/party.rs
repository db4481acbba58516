//! One opening of the device, and its end.

use alloc::collections::BTreeMap;

use quoll_protocol::binder::FlatObject;

use super::arena::Arena;
use super::death::Watch;
use super::direct::Port;
use super::direct::shortcut::PartyShortcut;
use super::handle::Handles;
use super::work::Queue;
use super::{Node, Work, Worker};
use crate::call::{self, Deferred, Events, WaitQueue};
use crate::prelude::*;

static PARTIES: Global<RefCell<BTreeMap<*const Party, Rc<Party>>>> = Global::new(RefCell::new(BTreeMap::new()));
static CLOSED: Global<RefCell<Vec<Rc<Party>>>> = Global::new(RefCell::new(Vec::new()));
static DISSOLVE: Global<Deferred> = Global::new(Deferred::new(dissolve_closed));

/// What handle 0 names.
static MANAGER: Global<RefCell<Option<Rc<Node>>>> = Global::new(RefCell::new(None));
/// The user of the first context manager, which all later ones must have.
static MANAGER_USER: Global<Cell<Option<u32>>> = Global::new(Cell::new(None));

#[inline]
pub fn manager() -> Option<Rc<Node>> {
    MANAGER.borrow().clone()
}

/// Frees the pages of all buffers that hold no message.
pub fn release_spare_memory() {
    PARTIES.borrow().values().for_each(|party| party.arena.release_free_pages());
}

/// The loopers that the broker has asked for.
#[derive(Default)]
pub struct Pool {
    pub max: Cell<u32>,
    pub started: Cell<u32>,
    pub is_starting: Cell<bool>,
}

#[derive(Default)]
pub struct Party {
    /// The process that opened the device.
    pub pid: Pid,
    pub arena: Arena,
    /// By their pointers.
    pub nodes: RefCell<BTreeMap<u64, Rc<Node>>>,
    pub handles: RefCell<Handles>,
    /// The deaths that it has read of and has yet to confirm, by cookie.
    pub mourned: RefCell<BTreeMap<(u64, *const Watch), Rc<Watch>>>,
    pub watches: Cell<usize>,
    /// What any looper may do.
    pub queue: RefCell<Queue>,
    /// The highest priority in the queue, as last lent to the loopers.
    pub pressure: Cell<u8>,
    /// By their threads' indices.
    pub workers: RefCell<BTreeMap<usize, Rc<Worker>>>,
    /// The loopers that wait for anything to do. The last has the warmest cache.
    pub idle: RefCell<Vec<Rc<Worker>>>,
    pub pool: Pool,
    pub port: RefCell<Option<Rc<Port>>>,
    pub shortcut: PartyShortcut,
    pub pollers: WaitQueue,
    pub is_polled: Cell<bool>,
    pub wants_spam_warnings: Cell<bool>,
    is_dead: Cell<bool>,
}

impl Party {
    pub fn new(pid: Pid) -> Rc<Self> {
        let party = Rc::new(Self { pid, ..Self::default() });
        PARTIES.borrow_mut().insert(Rc::as_ptr(&party), party.clone());
        party
    }

    pub fn is_dead(&self) -> bool {
        self.is_dead.get()
    }

    #[inline]
    pub fn worker_of(self: &Rc<Self>, thread: &Thread) -> Result<Rc<Worker>> {
        let last = thread.binder.workers.borrow().last().filter(|worker| Rc::ptr_eq(&worker.party, self)).cloned();
        last.map_or_else(|| self.find_or_add_worker(thread), Ok)
    }

    #[cold]
    fn find_or_add_worker(self: &Rc<Self>, thread: &Thread) -> Result<Rc<Worker>> {
        if let Some(worker) = self.workers.borrow().get(&thread.index) {
            return Ok(worker.clone());
        }
        crate::kernel::ensure_heap_room()?;
        thread.binder.workers.borrow().iter().for_each(|other| other.revoke_shortcut());
        let worker = Worker::new(self.clone(), thread);
        self.workers.borrow_mut().insert(thread.index, worker.clone());
        thread.binder.workers.borrow_mut().push(worker.clone());
        Ok(worker)
    }

    pub fn become_manager(self: &Rc<Self>, thread: &Thread, object: &FlatObject) -> Result {
        ensure!(manager().is_none(), EBUSY, "there is a context manager already");
        let user = thread.credentials().user.effective;
        ensure!(MANAGER_USER.get().is_none_or(|first| first == user), EPERM, "the context manager is another user's");
        let node = self.node_for(object)?;
        node.keep_for_ever();
        MANAGER_USER.set(Some(user));
        MANAGER.replace(Some(node));
        Ok(())
    }

    pub fn is_manager(&self) -> bool {
        manager().is_some_and(|node| node.is_of(self))
    }

    /// Has any looper do `work`.
    pub fn post(&self, work: Work) {
        self.post_at(0, work);
    }

    pub fn post_at(&self, priority: u8, work: Work) {
        if self.is_dead() {
            return work.abandon(self);
        }
        self.queue.borrow_mut().push(priority, work);
        if priority > 0 {
            self.spread_pressure();
        }
        self.call_for_a_looper();
    }

    pub fn call_for_a_looper(&self) {
        match self.take_idle() {
            Some(worker) => worker.wake(),
            None if self.is_polled.get() => self.pollers.wake(Events::IN),
            None => self.recall_listeners(),
        }
    }

    #[inline]
    pub fn take_idle(&self) -> Option<Rc<Worker>> {
        self.idle.borrow_mut().pop().inspect(|worker| worker.is_idle.set(false))
    }

    /// A file can close in the middle of anything, so the party ends only after the present event.
    pub fn close(self: &Rc<Self>) {
        CLOSED.borrow_mut().push(self.clone());
        call::defer(&DISSOLVE);
    }

    fn dissolve(&self) {
        self.is_dead.set(true);
        PARTIES.borrow_mut().remove(&core::ptr::from_ref(self));
        if self.is_manager() {
            MANAGER.take();
        }
        self.workers.take().values().for_each(|worker| worker.retire());
        self.end_shortcuts();
        while let Some(work) = { self.queue.borrow_mut().pop() } {
            work.abandon(self);
        }
        self.nodes.take().values().for_each(|node| node.die());
        self.drop_handles();
        self.mourned.take();
        self.arena.clear();
    }
}

fn dissolve_closed() {
    while let Some(party) = { CLOSED.borrow_mut().pop() } {
        party.dissolve();
    }
}
