//! The open file, and its requests.

use mm::{Access, Pages};
use quoll_protocol::gate::Action;
use sync::Pending;
use vfs::{Caller, File, FileOps, locks};

use crate::direct;
use crate::prelude::*;
use crate::write::Written;
use core::ops::Range;

use quoll_protocol::binder::{FlatObject, PROTOCOL_VERSION, WriteRead, notice, request};
use quoll_protocol::direct::{BECOME_SERVER, CONNECT};

pub struct Device(Arc<BinderProc>);

pub fn open(caller: &dyn Caller, _minor: u32, _flags: u32) -> Result<Box<dyn FileOps>> {
    Ok(Box::new(Device(BinderProc::new(caller.process_id()))))
}

impl Device {
    pub fn is_of(&self, proc: &Arc<BinderProc>) -> bool {
        Arc::ptr_eq(&self.0, proc)
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        let _locked = lock::take();
        self.0.release();
    }
}

impl FileOps for Device {
    fn poll(&self, caller: &dyn Caller) -> Events {
        let _locked = lock::take();
        self.0.member_for(Current::of(caller)).map_or(Events::ERROR, |member| {
            member.polls.set(true);
            self.0.is_polled.set(true);
            self.0.close_shortcuts();
            Events::IN.when(member.has_work())
        })
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.pollers)
    }

    fn ioctl(&self, caller: &dyn Caller, file: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        match request {
            request::WRITE_READ => write_read(&self.0, Current::of(caller), file, argument),
            _ => control(&self.0, Current::of(caller), request, argument).map(|()| 0),
        }
    }

    fn descriptor_closed(&self, _: locks::Holder) {
        self.flags_changed();
    }

    fn flags_changed(&self) {
        let _locked = lock::take();
        self.0.revoke_shortcuts();
    }

    fn pages(&self, _: &File) -> Result<(Arc<Pages>, bool)> {
        Ok((self.0.alloc.pages.clone(), true))
    }

    fn restrict_mapping(&self, caller: &dyn Caller, _bytes: u64, access: Access) -> Result<(bool, bool)> {
        ensure!(caller.process_id() == self.0.pid, EINVAL, "another process opened the device");
        ensure!(!access.contains(Access::WRITE), EPERM, "only the broker writes to the buffer");
        ensure!(!self.0.alloc.is_mapped(), EBUSY, "the buffer has been mapped before");
        Ok((true, true))
    }

    fn mapped(&self, range: Range<u64>) {
        let _locked = lock::take();
        self.0.alloc.place(range);
    }
}

fn write_read(proc: &Arc<BinderProc>, thread: &Current, file: &Arc<File>, at: UserAddr) -> Result<u64> {
    let mut io: WriteRead = thread.read(at)?;
    sys::Frame::prepare();
    let locked = lock::take();
    let member = proc.member_for(thread)?;
    member.return_from_gate(thread);
    let goes_on_in_gate = match member.write(thread, &mut io) {
        Ok(Written::All) => read(&member, thread, file, &mut io),
        Ok(Written::AllButCall) => Ok(true),
        Err(error) => Err(error),
    };
    if goes_on_in_gate.is_ok() {
        member.grant_shortcut(thread);
    }
    drop(locked);
    thread.write(at, &io)?;
    if !goes_on_in_gate? {
        return Ok(0);
    }
    // The gate makes the request again, so its first argument must stay.
    thread.action.set(Some(Action::Again));
    Ok(thread.page().x[0].get())
}

/// Returns whether the gate is to do it.
#[inline]
fn read(member: &Arc<BinderThread>, thread: &Current, file: &Arc<File>, io: &mut WriteRead) -> Result<bool> {
    let goes_to_port = |io: &WriteRead| {
        io.read_size > 0 && member.is_wanted_on_port() && !thread.has_signal() && member.send_to_port(thread, io)
    };
    loop {
        // What its commands have put off must not wait for the next call to come.
        if thread.waiter().pending().has(Pending::WORK) {
            unlocked(sync::run_deferred);
        }
        if goes_to_port(io) {
            return Ok(true);
        }
        if io.read_size == 0 || member.has_work() {
            // It may take work that gives it nothing to read.
            match io.read_size == 0 || member.read(thread, io)? {
                true => return Ok(false),
                false => continue,
            }
        }
        ensure!(!file.has(linux::O_NONBLOCK), EAGAIN, "there is nothing to read");
        member.await_work()?;
    }
}

fn locked<T>(work: impl FnOnce() -> T) -> T {
    let _locked = lock::take();
    work()
}

#[inline(never)]
fn control(proc: &Arc<BinderProc>, thread: &Current, request: u32, argument: UserAddr) -> Result {
    let member = &locked(|| proc.member_for(thread))?;
    match request {
        request::VERSION => thread.write(argument, &PROTOCOL_VERSION)?,
        request::SET_MAX_THREADS => proc.pool.max.set(thread.read(argument)?),
        request::SET_CONTEXT_MANAGER => proc.become_manager(thread, FlatObject::default())?,
        request::SET_CONTEXT_MANAGER_EXT => proc.become_manager(thread, thread.read(argument)?)?,
        request::THREAD_EXIT => locked(|| member.retire()),
        request::ENABLE_ONEWAY_SPAM_DETECTION => proc.wants_spam_warnings.set(thread.read::<u32>(argument)? != 0),
        request::GET_EXTENDED_ERROR => {
            let (notice, errno) = member.last_failure.take().unwrap_or((notice::OK, 0));
            thread.write(argument, &[0, notice, errno.wrapping_neg()])?;
        }
        request::GET_NODE_DEBUG_INFO => {
            let [after, ..] = thread.read::<[u64; 3]>(argument)?;
            let next = proc.node_after(after).map_or([0; 3], |node| {
                let [strong, weak] = node.references.get().owner_holds().map(u64::from);
                [node.pointer, node.cookie, strong | weak << 32]
            });
            thread.write(argument, &next)?;
        }
        request::GET_NODE_INFO_FOR_REF => {
            let [handle, rest @ ..] = thread.read::<[u32; 6]>(argument)?;
            ensure!(rest == [0; 5], EINVAL, "only the handle may be set");
            ensure!(proc.is_manager(), EPERM, "only the context manager may ask");
            let references = locked(|| proc.strong_node_of(handle))?.references.get();
            let [strong, weak] = [Strength::Strong, Strength::Weak].map(|strength| references.holders(strength));
            thread.write(argument, &[handle, strong, weak, 0, 0, 0])?;
        }
        BECOME_SERVER => thread.write(argument, &direct::become_server(member, thread, thread.read(argument)?)?)?,
        CONNECT => thread.write(argument, &direct::connect(member, thread, thread.read(argument)?)?)?,
        request::FREEZE | request::GET_FROZEN_INFO => return Err(unsupported!(EINVAL, "freezing a Binder process")),
        _ => bail!(EINVAL, "Binder has no such request"),
    }
    Ok(())
}
