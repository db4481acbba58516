//! The open file, and its requests.

use core::ops::Range;

use quoll_protocol::binder::{FlatObject, PROTOCOL_VERSION, WriteRead, notice, request};
use quoll_protocol::direct::{BECOME_SERVER, CONNECT};

use super::write::Written;
use super::{Party, Worker, direct};
use crate::call::{self, Events, WaitQueue};
use crate::error::INTERRUPTED;
use crate::fs::{File, FileOps, locks};
use crate::memory::{Access, Flags, Pages};
use crate::prelude::*;
use crate::time::Deadline;

/// How long others get to run between the parts of a long list of commands.
const PAUSE_NS: u64 = 20_000;

pub struct Device(Rc<Party>);

impl Device {
    pub fn open(thread: &Thread) -> Self {
        Self(Party::new(thread.process.id))
    }

    pub(super) fn is_of(&self, party: &Rc<Party>) -> bool {
        Rc::ptr_eq(&self.0, party)
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl FileOps for Device {
    fn poll(&self, thread: &Thread) -> Events {
        self.0.worker_of(thread).map_or(Events::ERROR, |worker| {
            worker.polls.set(true);
            self.0.is_polled.set(true);
            self.0.close_shortcuts();
            Events::IN.when(worker.has_work())
        })
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.pollers)
    }

    fn ioctl(&self, thread: &Thread, file: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let worker = self.0.worker_of(thread)?;
        match request {
            request::WRITE_READ => write_read(&worker, thread, file, argument),
            _ => control(&worker, thread, request, argument),
        }
    }

    fn descriptor_closed(&self, _: locks::Holder) {
        self.0.revoke_shortcuts();
    }

    fn flags_changed(&self) {
        self.0.revoke_shortcuts();
    }

    fn pages(&self, _: &File) -> Result<(Rc<Pages>, bool)> {
        Ok((self.0.arena.pages.clone(), true))
    }

    fn restrict_mapping(&self, thread: &Thread, _bytes: u64, access: Access) -> Result<Flags> {
        ensure!(thread.process.id == self.0.pid, EINVAL, "another process opened the device");
        ensure!(!access.contains(Access::WRITE), EPERM, "only the broker writes to the buffer");
        ensure!(!self.0.arena.is_mapped(), EBUSY, "the buffer has been mapped before");
        Ok(Flags::NEVER_WRITABLE | Flags::NOT_INHERITED)
    }

    fn mapped(&self, range: Range<u64>) {
        self.0.arena.place(range);
    }
}

fn write_read(worker: &Rc<Worker>, thread: &Thread, file: &Rc<File>, at: UserAddr) -> Result<u64> {
    worker.return_from_gate(thread);
    let io = &mut *worker.io.borrow_mut();
    if !(worker.stop_waiting() && thread.call.is_repeated()) {
        thread.borrow_space().read_bytes(at, io.as_mut_bytes())?;
    }
    let goes_on_in_gate = match worker.write(thread, io) {
        Ok(Written::All) => read(worker, thread, file, io),
        Ok(Written::Part) => {
            Err(thread.wait().holding_file(file.clone()).until(Some(Deadline::after(PAUSE_NS))).or(INTERRUPTED))
        }
        Ok(Written::AllButCall) => Ok(true),
        Err(error) => Err(error),
    };
    match goes_on_in_gate {
        Err(error) if error.is_blocked() => worker.park(at),
        _ => thread.write(at, io)?,
    }
    let goes_on_in_gate = goes_on_in_gate?;
    worker.grant_shortcut(thread);
    if goes_on_in_gate { call::hand_back(thread) } else { Ok(0) }
}

/// Returns whether the gate is to do it.
#[inline]
fn read(worker: &Rc<Worker>, thread: &Thread, file: &Rc<File>, io: &mut WriteRead) -> Result<bool> {
    let goes_to_port = |io: &WriteRead| match io.read_size > 0 && worker.is_wanted_on_port() && !thread.has_signal() {
        true if call::is_caller(thread) => Ok(worker.send_to_port(thread, io)),
        true => Err(Error::RESTART_ALWAYS),
        false => Ok(false),
    };
    if goes_to_port(io)? {
        return Ok(true);
    }
    if worker.read(thread, io)? {
        return Ok(false);
    }
    // It may have taken work that gave it nothing to read.
    if goes_to_port(io)? {
        return Ok(true);
    }
    ensure!(!file.has(linux::O_NONBLOCK), EAGAIN, "there is nothing to read");
    let error = thread.wait().holding_file(file.clone()).or(INTERRUPTED);
    if error.is_blocked() {
        worker.await_work();
    }
    Err(error)
}

#[inline(never)]
fn control(worker: &Rc<Worker>, thread: &Thread, request: u32, argument: UserAddr) -> Result<u64> {
    let party = &worker.party;
    match request {
        request::VERSION => thread.write(argument, &PROTOCOL_VERSION)?,
        request::SET_MAX_THREADS => party.pool.max.set(thread.read(argument)?),
        request::SET_CONTEXT_MANAGER => party.become_manager(thread, &FlatObject::default())?,
        request::SET_CONTEXT_MANAGER_EXT => party.become_manager(thread, &thread.read(argument)?)?,
        request::THREAD_EXIT => worker.retire(),
        request::ENABLE_ONEWAY_SPAM_DETECTION => party.wants_spam_warnings.set(thread.read::<u32>(argument)? != 0),
        request::GET_EXTENDED_ERROR => {
            let (notice, errno) = worker.last_failure.take().unwrap_or((notice::OK, 0));
            thread.write(argument, &[0, notice, errno.wrapping_neg()])?;
        }
        request::GET_NODE_DEBUG_INFO => {
            let [after, ..] = thread.read::<[u64; 3]>(argument)?;
            let next = party.node_after(after).map_or([0; 3], |node| {
                let [strong, weak] = node.owner_holds().map(u64::from);
                [node.pointer, node.cookie, strong | weak << 32]
            });
            thread.write(argument, &next)?;
        }
        request::GET_NODE_INFO_FOR_REF => {
            let [handle, rest @ ..] = thread.read::<[u32; 6]>(argument)?;
            ensure!(rest == [0; 5], EINVAL, "only the handle may be set");
            ensure!(party.is_manager(), EPERM, "only the context manager may ask");
            let (strong, weak) = party.strong_node_of(handle)?.counts();
            thread.write(argument, &[handle, strong, weak, 0, 0, 0])?;
        }
        BECOME_SERVER => thread.write(argument, &direct::become_server(worker, thread, thread.read(argument)?)?)?,
        CONNECT => thread.write(argument, &direct::connect(worker, thread, thread.read(argument)?)?)?,
        request::FREEZE | request::GET_FROZEN_INFO => return Err(unsupported!(EINVAL, "freezing a Binder process")),
        _ => bail!(EINVAL, "Binder has no such request"),
    }
    Ok(0)
}
