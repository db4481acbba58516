//! A thread's commands to the broker, and what it does about the notices that come back.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};

use quoll_protocol::binder::{Transaction, WriteRead, argument_bytes, command, flag, notice, request};
use quoll_protocol::direct::SPAWN_SERVER;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::device::Device;
use crate::object::{CALLER, Caller, Local};
use crate::remote::Remote;
use crate::{Error, Parcel, Reader, Result, direct, pool};

/// A message up to this size, with no objects, is freed with the thread's next command and not by a request of its own.
const MAX_LAZY_BYTES: u64 = 1024;

/// The notices that have been read and not yet acted on.
struct Inbox {
    words: [u32; 64],
    next: usize,
    end: usize,
}

/// Frees the thread's last message when the thread ends.
struct Farewell;

thread_local! {
    static INBOX: RefCell<Inbox> = const { RefCell::new(Inbox { words: [0; 64], next: 0, end: 0 }) };
    static UNFREED: Cell<Option<u64>> = const { Cell::new(None) };
    static FAREWELL: Farewell = const { Farewell };
}

impl Drop for Farewell {
    fn drop(&mut self) {
        if let Some(device) = Device::current() {
            _ = exchange(device, &[], &[], &mut []);
            _ = device.request(request::THREAD_EXIT, 0u32);
        }
    }
}

pub fn forget() {
    INBOX.with_borrow_mut(|inbox| inbox.next = inbox.end);
    UNFREED.set(None);
}

/// Writes a command, if there is one, and returns how many words were read.
fn exchange(device: &Device, command: &[u32], argument: &[u8], read: &mut [u32]) -> Result<usize> {
    let (mut commands, mut length) = ([0u8; 80], 0);
    let free = UNFREED.take().map(|address| [command::FREE_BUFFER, address as u32, (address >> 32) as u32]);
    for part in [free.as_slice().as_bytes(), command.as_bytes(), argument] {
        commands[length..][..part.len()].copy_from_slice(part);
        length += part.len();
    }
    let mut io = WriteRead {
        write_buffer: commands.as_ptr() as u64,
        write_size: length as u64,
        read_buffer: read.as_mut_ptr() as u64,
        read_size: size_of_val(read) as u64,
        ..WriteRead::default()
    };
    // SAFETY: both buffers have the sizes given. The broker only reads through the addresses in a command.
    unsafe { device.request_with_addresses(request::WRITE_READ, &mut io) }.map(|()| io.read_consumed as usize / 4)
}

pub fn write<T: IntoBytes + Immutable>(device: &Device, command: u32, argument: &T) -> Result {
    exchange(device, &[command], argument.as_bytes(), &mut []).map(drop)
}

pub fn flush(device: &Device) -> Result {
    UNFREED.get().map_or(Ok(()), |_| exchange(device, &[], &[], &mut []).map(drop))
}

pub fn has_unread_notices() -> bool {
    INBOX.with_borrow(|inbox| inbox.next < inbox.end)
}

type Argument = [u32; 16];

/// Writes `outgoing`, and waits for a notice unless one has been read already.
fn next_notice(device: &Device, outgoing: Option<(u32, Transaction)>) -> Result<(u32, Argument)> {
    let (command, argument) = outgoing
        .as_ref()
        .map_or((&[][..], &[][..]), |(command, transaction)| (std::slice::from_ref(command), transaction.as_bytes()));
    INBOX.with_borrow_mut(|inbox| {
        if inbox.next == inbox.end {
            (inbox.next, inbox.end) = (0, exchange(device, command, argument, &mut inbox.words)?);
        } else if outgoing.is_some() {
            exchange(device, command, argument, &mut [])?;
        }
        let Some((&notice, rest)) = inbox.words[inbox.next..inbox.end].split_first() else {
            return Ok((notice::NOOP, [0; 16]));
        };
        let count = (argument_bytes(notice) / 4).min(rest.len());
        inbox.next += 1 + count;
        Ok((notice, std::array::from_fn(|at| if at < count { rest[at] } else { 0 })))
    })
}

fn parse<T: FromBytes>(argument: &Argument) -> T {
    T::read_from_prefix(argument.as_bytes()).expect("no argument is longer").0
}

/// A message in the process's buffer, which is freed when this is dropped.
pub struct Received {
    device: &'static Device,
    header: Transaction,
}

impl Received {
    pub fn reader(&self) -> Reader<'_> {
        let Transaction { data, data_size, offsets, offsets_size, .. } = self.header;
        // SAFETY: the broker has put the data and the offsets there, aligned, and holds the objects until it is freed.
        unsafe {
            let offsets = std::slice::from_raw_parts(offsets as *const u64, offsets_size as usize / 8);
            Reader::new(data as *const u8, data_size as usize, offsets)
        }
    }
}

impl Drop for Received {
    fn drop(&mut self) {
        if !self.device.is_current() {
            return;
        }
        // SAFETY: the broker opened them for this message, and readers have taken copies.
        self.reader().descriptors().for_each(|fd| _ = unsafe { libc::close(fd) });
        _ = flush(self.device);
        UNFREED.set(Some(self.header.data));
        let Transaction { data_size, offsets_size, flags, .. } = self.header;
        if data_size > MAX_LAZY_BYTES
            || offsets_size > 0
            || flags & flag::ONE_WAY != 0
            || FAREWELL.try_with(|_| ()).is_err()
        {
            _ = flush(self.device);
        }
    }
}

/// Acts on notices until one ends what the thread waits for.
fn await_outcome(device: &'static Device, mut outgoing: Option<(u32, Transaction)>, wanted: u32) -> Result<Argument> {
    loop {
        match next_notice(device, outgoing.take())? {
            (notice, argument) if notice == wanted => return Ok(argument),
            (notice::DEAD_REPLY, _) => return Err(Error::DEAD_OBJECT),
            (notice::FAILED_REPLY | notice::FROZEN_REPLY, _) => return Err(Error::FAILED_TRANSACTION),
            (notice, argument) => act_on(device, notice, &argument)?,
        }
    }
}

pub fn call(device: &'static Device, transaction: Option<Transaction>) -> Result<Received> {
    let outgoing = transaction.map(|transaction| (command::TRANSACTION, transaction));
    let reply = Received { device, header: parse(&await_outcome(device, outgoing, notice::REPLY)?) };
    if reply.header.flags & flag::STATUS_CODE != 0 {
        return Err(Error::of_status(reply.reader().read()?));
    }
    Ok(reply)
}

/// Sends a one-way call or a reply.
pub fn send(device: &'static Device, command: u32, transaction: Transaction) -> Result {
    await_outcome(device, Some((command, transaction)), notice::TRANSACTION_COMPLETE).map(drop)
}

/// Whether the caller is still there to get it is no concern of the service.
pub fn reply(device: &'static Device, reply: Result<Transaction>) {
    let status = reply.err().map_or(0, Error::status);
    let failure = Transaction {
        flags: flag::STATUS_CODE,
        data: (&raw const status) as u64,
        data_size: 4,
        ..Transaction::default()
    };
    _ = send(device, command::REPLY, reply.unwrap_or(failure));
}

/// Waits for one notice, and acts on it.
pub fn serve_one(device: &'static Device) -> Result {
    next_notice(device, None).and_then(|(notice, argument)| act_on(device, notice, &argument))
}

fn act_on(device: &'static Device, notice: u32, argument: &Argument) -> Result {
    match notice {
        notice::TRANSACTION => serve_call(Received { device, header: parse(argument) }),
        notice::INCREFS | notice::ACQUIRE | notice::RELEASE | notice::DECREFS => {
            let object: [u64; 2] = parse(argument);
            // SAFETY: the notice is the broker's.
            unsafe { Local::obey(notice, object[0]) };
            match notice {
                notice::INCREFS => write(device, command::INCREFS_DONE, &object)?,
                notice::ACQUIRE => write(device, command::ACQUIRE_DONE, &object)?,
                _ => {}
            }
        }
        notice::DEAD_BINDER => {
            Remote::mourn(device, parse(argument));
            write(device, command::DEAD_BINDER_DONE, &parse::<u64>(argument))?;
        }
        notice::SPAWN_LOOPER => _ = pool::spawn_looper(device, command::REGISTER_LOOPER),
        SPAWN_SERVER => _ = direct::spawn_server(device, 0),
        _ => {}
    }
    Ok(())
}

fn serve_call(call: Received) {
    let Received { device, header } = call;
    // The broker must see the calls that this one leads to, so that it can bring a call back to the thread that waits.
    let _brokered = direct::Busy::new();
    let outer = CALLER.replace(Caller { pid: header.sender_pid, uid: header.sender_euid });
    let mut answer = Parcel::new();
    // SAFETY: the broker holds the object until the call is freed.
    let result = unsafe { Local::at(header.target) }.dispatch(header.code, &mut call.reader(), &mut answer);
    CALLER.set(outer);
    drop(call);
    if header.flags & flag::ONE_WAY == 0 {
        reply(device, result.map(|()| answer.transaction()));
    }
}
