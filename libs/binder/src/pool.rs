//! The threads that serve a process's objects.

#![allow(unsafe_code)]

use std::os::fd::{AsRawFd, BorrowedFd};

use quoll_protocol::binder::{command, kind, request};

use crate::device::Device;
use crate::{Binder, Error, Result, direct, session};

/// Serves calls and death notices on other threads from now on.
///
/// As calls need them, up to `max_threads` serve those that come through the broker, and as many again the direct ones.
/// With 0, one thread serves all calls, and none is direct.
pub fn start_thread_pool(max_threads: u32) -> Result {
    spawn_looper(prepare(max_threads)?, command::ENTER_LOOPER)
}

/// Like [`start_thread_pool`], with this thread as the first. It returns only if Binder fails.
pub fn join_thread_pool(max_threads: u32) -> Error {
    prepare(max_threads).map_or_else(|error| error, |device| run_looper(device, command::ENTER_LOOPER))
}

fn prepare(max_threads: u32) -> Result<&'static Device> {
    let device = Device::get()?;
    device.request(request::SET_MAX_THREADS, max_threads.saturating_sub(1))?;
    if max_threads > 0 {
        direct::spawn_server(device, max_threads)?;
    }
    Ok(device)
}

pub(crate) fn spawn_looper(device: &'static Device, command: u32) -> Result {
    Ok(std::thread::Builder::new().name("binder".into()).spawn(move || run_looper(device, command)).map(drop)?)
}

fn run_looper(device: &'static Device, command: u32) -> Error {
    let mut result = session::write(device, command, &());
    loop {
        match result {
            Ok(()) => result = session::serve_one(device),
            Err(error) => return error,
        }
    }
}

/// For a program that serves its objects from its own event loop, and has no pool: this thread is to poll the
/// descriptor, and to call [`serve_pending`] when it can be read. All calls then come through the broker.
pub fn poll_descriptor() -> Result<BorrowedFd<'static>> {
    let device = Device::get()?;
    session::write(device, command::ENTER_LOOPER, &()).map(|()| device.descriptor())
}

/// Serves what has come, and does not wait for more. After a few calls it leaves the rest for the next turn, so that
/// clients that never rest cannot keep the program from its other work.
pub fn serve_pending() -> Result {
    const MAX_CALLS: usize = 16;
    let device = Device::get()?;
    let mut entry = libc::pollfd { fd: device.descriptor().as_raw_fd(), events: libc::POLLIN, revents: 0 };
    let mut turns = 0..MAX_CALLS;
    // SAFETY: there is one entry.
    while session::has_unread_notices() || turns.next().is_some() && unsafe { libc::poll(&raw mut entry, 1, 0) } > 0 {
        session::serve_one(device)?;
    }
    session::flush(device)
}

/// Makes an object of this process the one that handle 0 names, for as long as the process lives.
pub fn become_context_manager(object: Binder) -> Result {
    let flat = Some(object.flatten()).filter(|flat| flat.kind == kind::BINDER).ok_or(Error::BAD_TYPE)?;
    Device::get()?.request(request::SET_CONTEXT_MANAGER_EXT, flat).map(|_| std::mem::forget(object))
}
