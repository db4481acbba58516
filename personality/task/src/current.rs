//! The thread whose call is being served, with what only its own server uses. That needs no lock.

use alloc::collections::BTreeMap;
use core::any::Any;
use core::cell::{Cell, Ref, RefCell};
use core::ops::Deref;

use abi::signal::AlternateStack;
use mm::AddressSpace;
use quoll_protocol::gate::Action;
use sync::Turn;
use time::Deadline;
use vfs::{Caller, Descriptors, Directories, File, Path};

use super::birth::Birth;
use super::clone::VforkWait;
use super::shared::Shared;
use super::{Resources, Status, signal};
use crate::prelude::*;

/// A set of semaphores, as `SEM_UNDO` knows it.
pub trait Undo: Send + Sync {
    /// Undoes what was noted for the list at that address.
    fn undo(&self, list: usize, process: Pid);
}

/// The sets that are put right when the last thread that shares this ends, by their ids.
pub type UndoList = Mutex<BTreeMap<i32, Weak<dyn Undo>>>;

pub struct Current {
    pub thread: Arc<Thread>,
    pub(crate) space: RefCell<Shared<AddressSpace>>,
    pub(crate) descriptors: RefCell<Shared<Descriptors>>,
    pub(crate) directories: RefCell<Arc<Directories>>,
    pub(crate) credentials: RefCell<Arc<Credentials>>,
    /// How the thread must leave the gate before anything else is done to it.
    pub action: Cell<Option<Action>>,
    pub signal_stack: Cell<AlternateStack>,
    /// The address and syndrome of its last fault.
    pub last_fault: Cell<(u64, u64)>,
    /// The word that is cleared and woken when it ends.
    pub clear_on_exit: Cell<UserAddr>,
    /// The mask to go back to when a call that set one of its own has ended.
    pub(crate) saved_mask: Cell<Option<SignalSet>>,
    /// Set while a call is made again that a signal with no handler has interrupted.
    pub is_restarted: Cell<bool>,
    deadline: Cell<Option<Deadline>>,
    pub(crate) status: Cell<Status>,
    pub(crate) undo: RefCell<Option<Arc<UndoList>>>,
    pub(crate) vfork: Cell<Option<Arc<VforkWait>>>,
    pub(crate) birth: Birth,
}

impl Deref for Current {
    type Target = Thread;

    #[inline(always)]
    fn deref(&self) -> &Thread {
        &self.thread
    }
}

impl Current {
    pub(crate) fn new(
        thread: Arc<Thread>,
        space: Shared<AddressSpace>,
        descriptors: Shared<Descriptors>,
        directories: Arc<Directories>,
    ) -> Box<Self> {
        let current = Box::new(Self {
            credentials: thread.credentials().into(),
            thread,
            space: space.into(),
            descriptors: descriptors.into(),
            directories: directories.into(),
            action: Cell::default(),
            signal_stack: Cell::default(),
            last_fault: Cell::default(),
            clear_on_exit: Cell::default(),
            saved_mask: Cell::default(),
            is_restarted: Cell::default(),
            deadline: Cell::default(),
            status: Status::Exited(0).into(),
            undo: RefCell::default(),
            vfork: Cell::default(),
            birth: Birth::default(),
        });
        current.publish_resources();
        current.waiter().set_privileged(current.can(linux::CAP_SYS_RESOURCE));
        current
    }

    /// The thread that a file has been given as its caller.
    #[inline]
    pub fn of(caller: &dyn Caller) -> &Self {
        (caller as &dyn Any).downcast_ref().expect("every caller is a thread")
    }

    pub(crate) fn publish_resources(&self) {
        let (space, descriptors) = (self.space().clone(), self.descriptors().clone());
        self.resources.set(Some(Resources { space, descriptors, directories: self.directories().clone() }));
    }

    #[inline(always)]
    pub fn space(&self) -> Ref<'_, Arc<AddressSpace>> {
        Ref::map(self.space.borrow(), |space| &space.object)
    }

    #[inline(always)]
    pub fn descriptors(&self) -> Ref<'_, Arc<Descriptors>> {
        Ref::map(self.descriptors.borrow(), |descriptors| &descriptors.object)
    }

    #[inline(always)]
    pub fn directories(&self) -> Ref<'_, Arc<Directories>> {
        self.directories.borrow()
    }

    #[inline]
    pub fn credentials(&self) -> Arc<Credentials> {
        self.credentials.borrow().clone()
    }

    #[inline]
    pub fn effective_user(&self) -> u32 {
        self.credentials.borrow().user.effective
    }

    pub fn can(&self, capability: u32) -> bool {
        self.credentials.borrow().can(capability)
    }

    /// The open file at `fd`, which may be one that only names a place.
    #[inline(always)]
    pub fn any_file(&self, fd: Fd) -> Result<Arc<File>> {
        self.descriptors().get(fd)
    }

    #[inline(always)]
    pub fn file(&self, fd: Fd) -> Result<Arc<File>> {
        let file = self.any_file(fd)?;
        ensure!(!file.has(linux::O_PATH), EBADF, "the file was opened with O_PATH");
        Ok(file)
    }

    /// Gives `file` the lowest free descriptor.
    pub fn add_file(&self, file: Arc<File>, close_on_exec: bool) -> Result<Fd> {
        self.descriptors().add(file, 0, close_on_exec, self.process.limit(linux::RLIMIT_NOFILE))
    }

    #[inline]
    pub fn read<T: FromBytes + IntoBytes>(&self, from: UserAddr) -> Result<T> {
        self.space().read(from)
    }

    /// `None` for a null pointer.
    pub fn read_if_given<T: FromBytes + IntoBytes>(&self, from: UserAddr) -> Result<Option<T>> {
        from.given().map(|from| self.read(from)).transpose()
    }

    /// The caller must have bounded `count`.
    pub fn read_array<T: FromBytes + IntoBytes + Clone>(&self, from: UserAddr, count: usize) -> Result<Vec<T>> {
        let mut items = vec![T::new_zeroed(); count];
        self.space().read_bytes(from, items.as_mut_bytes()).map(|()| items)
    }

    #[inline]
    pub fn write<T: IntoBytes + Immutable + ?Sized>(&self, to: UserAddr, value: &T) -> Result {
        self.space().write(to, value)
    }

    pub fn write_if_given<T: IntoBytes + Immutable + ?Sized>(&self, to: UserAddr, value: &T) -> Result {
        to.given().map_or(Ok(()), |to| self.write(to, value))
    }

    pub fn set_credentials(&self, credentials: Credentials) {
        let credentials = Arc::new(credentials);
        let old = self.credentials.replace(credentials.clone());
        if (old.user.effective, old.group.effective) != (credentials.user.effective, credentials.group.effective) {
            self.process.dumpable.set(false);
            self.process.parent_death_signal.set(None);
        }
        self.waiter().set_privileged(credentials.can(linux::CAP_SYS_RESOURCE));
        self.thread.credentials.set(credentials.clone());
        self.process.credentials.set(credentials);
        self.process.recount(&mut self.process.threads.lock());
        self.extension.get().inspect(|extension| extension.credentials_changed(self));
        self.publish_ids();
    }

    /// The deadline that `first` gives. A call that is made again keeps the one that it had.
    #[inline]
    pub fn deadline(&self, first: impl FnOnce() -> Result<Option<Deadline>>) -> Result<Option<Deadline>> {
        let kept = self.deadline.take().filter(|_| self.is_restarted.get());
        let deadline = if kept.is_some() { kept } else { first()? };
        self.deadline.set(deadline.clone());
        Ok(deadline)
    }

    /// Tries `attempt` until it gives something, and sleeps on `queue` between the tries. `None` if the deadline passes.
    #[inline]
    pub fn wait_on<T>(
        &self,
        queue: &WaitQueue,
        events: Events,
        deadline: Option<&Deadline>,
        attempt: impl FnMut() -> Option<T>,
    ) -> Result<Option<T>> {
        Ok(time::wait_on((queue, events), deadline, self.schedule.timer_slack_ns(), attempt)?)
    }

    /// The same for one of several who take turns. `is_ready` says whether an attempt by any of them may succeed.
    #[inline]
    pub fn wait_in_turn<T>(
        &self,
        (queue, turn): (&WaitQueue, Turn),
        deadline: Option<&Deadline>,
        is_ready: impl Fn() -> bool,
        mut attempt: impl FnMut() -> Option<T>,
    ) -> Result<Option<T>> {
        let is_late = || time::has_passed(deadline);
        let mut attempt = || attempt().map(Some).or_else(|| is_late().then_some(None));
        attempt().map(Ok).unwrap_or_else(|| {
            let _timeout = self.timeout(deadline);
            Ok(queue.wait_in_turn(turn, Sleep::Interruptible, || is_ready() || is_late(), attempt)?)
        })
    }

    /// Has the thread woken at the deadline, for as long as the result is kept.
    #[inline]
    pub fn timeout(&self, deadline: Option<&Deadline>) -> Option<time::Timeout> {
        deadline.map(|deadline| time::Timeout::new(deadline, self.schedule.timer_slack_ns()))
    }

    /// Sleeps until the deadline, or until a signal comes.
    pub fn sleep_until(&self, deadline: Option<&Deadline>) -> Result {
        let _timeout = self.timeout(deadline);
        Ok(Waiter::sleep_until(Sleep::Interruptible, || time::has_passed(deadline))?)
    }

    /// The real-time priority at which a timer that it sets is to expire.
    pub fn timer_priority(&self) -> u8 {
        self.schedule.priority().max(self.process.top_priority.get())
    }

    /// It is made when it is first needed.
    pub fn undo_list(&self) -> Arc<UndoList> {
        self.undo.borrow_mut().get_or_insert_default().clone()
    }

    pub(crate) fn leave_undo_list(&self) {
        let Some(list) = self.undo.take() else { return };
        // The weak reference keeps the address from becoming another list's.
        let address = Arc::downgrade(&list);
        let sets = Arc::into_inner(list).into_iter().flat_map(|list| list.take().into_values());
        sets.filter_map(|set| set.upgrade()).for_each(|set| set.undo(address.as_ptr().addr(), self.process.id));
    }
}

impl Caller for Current {
    fn credentials(&self) -> Arc<Credentials> {
        Self::credentials(self)
    }

    fn root(&self) -> Path {
        self.directories().root.get()
    }

    fn working_directory(&self) -> Path {
        self.directories().current.get()
    }

    fn umask(&self) -> u32 {
        self.directories().umask.get()
    }

    fn process_id(&self) -> Pid {
        self.process.id
    }

    fn limit(&self, resource: u32) -> u64 {
        self.process.limit(resource)
    }

    fn raise(&self, signal: Signal) {
        _ = signal::send_to_thread(self, self.signal_info(signal, linux::SI_USER as i32));
    }

    fn read_bytes(&self, from: UserAddr, to: &mut [u8]) -> Result {
        self.space().read_bytes(from, to)
    }

    fn write_bytes(&self, to: UserAddr, from: &[u8]) -> Result {
        self.space().write_bytes(to, from)
    }
}
