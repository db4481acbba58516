//! The threads that receive direct calls.

use std::sync::mpsc;

use quoll_protocol::binder::Transaction;
use quoll_protocol::direct::{BECOME_SERVER, Card, DATA_OFFSET, Header, WINDOW_BYTES, served};

use super::{Busy, enter_gate};
use crate::device::Device;
use crate::object::{CALLER, Caller, Local};
use crate::{Error, Parcel, Reader, Result, session};

const DATA_BYTES: usize = WINDOW_BYTES - DATA_OFFSET;

/// Returns once the thread has been made a server, or has been refused and ends. Only the first names `max_servers`.
pub fn spawn_server(device: &'static Device, max_servers: u32) -> Result {
    let (started, has_started) = mpsc::channel::<()>();
    std::thread::Builder::new().name("binder-direct".into()).spawn(move || {
        let gate = device.request(BECOME_SERVER, u64::from(max_servers));
        drop(started);
        gate.map(|gate| serve(device, gate))
    })?;
    _ = has_started.recv();
    Ok(())
}

fn serve(device: &'static Device, gate: u64) {
    let _brokered = Busy::new();
    let (mut status, mut reply_at, mut reply_bytes) = (0, std::ptr::null_mut(), 0);
    loop {
        // SAFETY: the broker gave the address.
        let card = match unsafe { enter_gate(gate, 0) } {
            served::CLOSED => return,
            served::TAKEN_OVER => {
                reply_by_broker(device, status, reply_at, reply_bytes);
                continue;
            }
            // SAFETY: a badge is the address of a card, which the broker keeps until this thread has replied.
            card => unsafe { &*(card as *const Card) },
        };
        CALLER.set(Caller { pid: card.pid, uid: card.euid });
        let window = card.window as *mut u8;
        // SAFETY: so long it also keeps the window mapped and the object alive. The call and the reply are in the window.
        unsafe {
            let Header { code, length } = window.cast::<Header>().read_volatile();
            let length = (length as usize).min(DATA_BYTES);
            let start = length.next_multiple_of(DATA_OFFSET);
            reply_at = window.add(DATA_OFFSET + start);
            let mut reply = Parcel::in_window(reply_at, DATA_BYTES - start);
            let result = Local::at(card.object).dispatch(
                code,
                &mut Reader::new(window.add(DATA_OFFSET), length, &[]),
                &mut reply,
            );
            let Some(length) = reply.length_in_window() else {
                session::reply(device, result.map(|()| reply.transaction()));
                continue;
            };
            (status, reply_bytes) = (result.err().map_or(0, Error::status), length);
            // A client that is interrupted takes the reply as soon as it sees the length.
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::Release);
            window
                .cast::<u64>()
                .write_volatile(u64::from(status as u32) | u64::from(length as u32 | Header::ANSWERED) << 32);
        }
    }
}

#[cold]
fn reply_by_broker(device: &'static Device, status: i32, data: *mut u8, bytes: usize) {
    let reply = Transaction { data: data as u64, data_size: bytes as u64, ..Transaction::default() };
    session::reply(device, if status == 0 { Ok(reply) } else { Err(Error::of_status(status)) });
}
