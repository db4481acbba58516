//! A thread, and what it may share with others.

use quoll_protocol::gate::{FIRST_ANSWERED_CALL, ThreadPage};

use super::{Credentials, Schedule};
use crate::binder::ThreadBinder;
use crate::call::{Call, Sleeper};
use crate::fs::{Descriptors, Directories, Fd, File};
use crate::futex::ThreadFutexes;
use crate::ipc::undo::Undo;
use crate::kernel::Context;
use crate::memory::AddressSpace;
use crate::prelude::*;
use crate::signal::ThreadSignals;
use crate::syscall;

static TOTAL_CPU_US: Global<Cell<u64>> = Global::new(Cell::new(0));

/// What all threads there have ever been have used.
pub fn total_cpu_ns() -> u64 {
    super::all().iter().for_each(|process| _ = process.cpu_ns());
    TOTAL_CPU_US.get() * 1000
}

pub struct Thread {
    pub(super) this: Weak<Self>,
    /// That of its context.
    pub index: usize,
    pub(super) id: Cell<Pid>,
    pub process: Rc<Process>,
    /// Dropped before the address space.
    pub context: Context,
    pub call: Call,
    pub(super) space: RefCell<Rc<AddressSpace>>,
    pub(super) descriptors: RefCell<Rc<Descriptors>>,
    pub(super) directories: RefCell<Rc<Directories>>,
    pub(super) credentials: RefCell<Rc<Credentials>>,
    pub signals: ThreadSignals,
    pub schedule: Schedule,
    pub futexes: ThreadFutexes,
    pub binder: ThreadBinder,
    pub undo: Undo,
    pub(super) name: Cell<[u8; 16]>,
    /// The word that is cleared and woken when it ends.
    pub clear_on_exit: Cell<UserAddr>,
    /// The thread whose `vfork` waits for this one to end or to run another program.
    pub(super) lender: Cell<Option<Sleeper>>,
    pub(super) cpu_us: Cell<u64>,
}

impl Thread {
    pub fn id(&self) -> Pid {
        self.id.get()
    }

    pub fn weak(&self) -> Weak<Self> {
        self.this.clone()
    }

    #[inline(always)]
    pub fn page(&self) -> &ThreadPage {
        self.context.page()
    }

    #[inline(always)]
    pub fn space(&self) -> Rc<AddressSpace> {
        self.space.borrow().clone()
    }

    /// Costs less than [`Self::space`], but the thread must not change its space meanwhile.
    #[inline(always)]
    pub fn borrow_space(&self) -> core::cell::Ref<'_, Rc<AddressSpace>> {
        self.space.borrow()
    }

    #[inline(always)]
    pub fn descriptors(&self) -> Rc<Descriptors> {
        self.descriptors.borrow().clone()
    }

    pub fn directories(&self) -> Rc<Directories> {
        self.directories.borrow().clone()
    }

    pub fn credentials(&self) -> Rc<Credentials> {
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
    pub fn any_file(&self, fd: Fd) -> Result<Rc<File>> {
        self.descriptors.borrow().get(fd)
    }

    #[inline(always)]
    pub fn file(&self, fd: Fd) -> Result<Rc<File>> {
        let file = self.any_file(fd)?;
        ensure!(!file.has(linux::O_PATH), EBADF, "the file was opened with O_PATH");
        Ok(file)
    }

    /// Gives `file` the lowest free descriptor.
    pub fn add_file(&self, file: Rc<File>, close_on_exec: bool) -> Result<Fd> {
        self.descriptors.borrow().add(file, 0, close_on_exec, self.process.limit(linux::RLIMIT_NOFILE))
    }

    #[inline]
    pub fn read<T: FromBytes + IntoBytes>(&self, from: UserAddr) -> Result<T> {
        self.space.borrow().read(from)
    }

    /// `None` for a null pointer.
    pub fn read_if_given<T: FromBytes + IntoBytes>(&self, from: UserAddr) -> Result<Option<T>> {
        from.given().map(|from| self.read(from)).transpose()
    }

    /// The caller must have bounded `count`.
    pub fn read_array<T: FromBytes + IntoBytes + Clone>(&self, from: UserAddr, count: usize) -> Result<Vec<T>> {
        let mut items = vec![T::new_zeroed(); count];
        self.space.borrow().read_bytes(from, items.as_mut_bytes()).map(|()| items)
    }

    #[inline]
    pub fn write<T: IntoBytes + Immutable + ?Sized>(&self, to: UserAddr, value: &T) -> Result {
        self.space.borrow().write(to, value)
    }

    pub fn write_if_given<T: IntoBytes + Immutable + ?Sized>(&self, to: UserAddr, value: &T) -> Result {
        to.given().map_or(Ok(()), |to| self.write(to, value))
    }

    pub fn set_credentials(&self, credentials: Credentials) {
        let credentials = Rc::new(credentials);
        let old = self.credentials.replace(credentials.clone());
        if (old.user.effective, old.group.effective) != (credentials.user.effective, credentials.group.effective) {
            self.process.dumpable.set(false);
            self.process.parent_death_signal.set(None);
        }
        self.process.credentials.replace(credentials);
        self.process.recount();
        crate::binder::direct::disconnect(self);
        self.publish_ids();
    }

    /// Tells the gate the results of the calls that only read an id.
    pub(super) fn publish_ids(&self) {
        let Credentials { user, group, .. } = &**self.credentials.borrow();
        let ids = [
            (linux::__NR_getpid, self.process.id as u32),
            (linux::__NR_getppid, self.process.parent_id() as u32),
            (linux::__NR_getuid, user.real),
            (linux::__NR_geteuid, user.effective),
            (linux::__NR_getgid, group.real),
            (linux::__NR_getegid, group.effective),
            (linux::__NR_gettid, self.id() as u32),
        ];
        let answers = &self.page().answers;
        answers.iter().for_each(|answer| answer.set(u64::MAX));
        if !syscall::is_traced() {
            ids.into_iter().for_each(|(call, id)| answers[call as usize - FIRST_ANSWERED_CALL].set(id.into()));
        }
    }

    /// Padded with NULs, of which there is at least one.
    pub fn name(&self) -> [u8; 16] {
        self.name.get()
    }

    pub fn set_name(&self, name: &[u8]) {
        self.name.set(core::array::from_fn(|at| name.get(at).filter(|_| at < 15).copied().unwrap_or(0)));
        if self.id() == self.process.id {
            self.process.name.set(self.name());
        }
    }

    pub fn cpu_ns(&self) -> u64 {
        let new_us = self.context.take_consumed_us();
        [&self.cpu_us, &TOTAL_CPU_US].iter().for_each(|total| total.update(|used| used + new_us));
        self.cpu_us.get() * 1000
    }
}
