//! System V's message queues.

use alloc::collections::VecDeque;

use super::{IPC_NOWAIT, Kind, Object, Permissions, Table, id_pair, now_s, read_text};
use crate::call::Events;
use crate::fs::May;
use crate::prelude::*;

// Linux's `MSGMAX` and `MSGMNB`.
const MAX_TEXT_BYTES: usize = 8192;
const DEFAULT_CAPACITY: usize = 16_384;

const MSG_NOERROR: u32 = 0o1_0000;
const MSG_EXCEPT: u32 = 0o2_0000;
const MSG_COPY: u32 = 0o4_0000;

static QUEUES: Global<Table<Queue>> = Table::new();

struct Message {
    kind: i64,
    text: Vec<u8>,
}

#[derive(Default)]
pub struct Queue {
    messages: RefCell<VecDeque<Message>>,
    bytes: Cell<usize>,
    /// It bounds both the bytes and the number of messages.
    capacity: Cell<usize>,
    /// Who last did so, and when.
    sent: Cell<(Pid, u64)>,
    received: Cell<(Pid, u64)>,
}

impl Kind for Queue {
    const MOST: usize = 32_000;

    fn table() -> &'static Table<Self> {
        &QUEUES
    }

    fn status(Object { body, changed_s, .. }: &Object<Self>) -> Vec<u64> {
        let ((sender, sent_s), (receiver, received_s)) = (body.sent.get(), body.received.get());
        let [bytes, count, capacity] =
            [body.bytes.get(), body.messages.borrow().len(), body.capacity.get()].map(|n| n as u64);
        vec![sent_s, received_s, changed_s.get(), bytes, count, capacity, id_pair(sender, receiver)]
    }

    fn information(usage: bool) -> Vec<u8> {
        let (most, capacity) = (Self::MOST as u64, DEFAULT_CAPACITY as u64);
        let total = |amount: fn(&Self) -> usize| QUEUES.total(|queue| amount(queue) as u64);
        let [pool, map, all] = match usage {
            true => [total(|_| 1), total(|queue| queue.messages.borrow().len()), total(|queue| queue.bytes.get())],
            false => [most * capacity / 1024, capacity, capacity],
        };
        [pool, map, MAX_TEXT_BYTES as u64, capacity, most, 16, all, 0xffff].map(|n| n as u32).as_bytes().into()
    }
}

pub fn get(thread: &Thread, key: i32, flags: u32) -> Result<i32> {
    QUEUES.get(thread, (key, flags), |_| true, || Ok(Queue { capacity: DEFAULT_CAPACITY.into(), ..Queue::default() }))
}

/// The queue with `id`, or the one that had it when the call began to wait.
pub fn of_call(thread: &Thread, id: i32) -> Result<Rc<Object<Queue>>> {
    thread.call.held().map_or_else(|| QUEUES.find(id), Ok)
}

impl Object<Queue> {
    pub fn configure(&self, thread: &Thread, permissions: Permissions, capacity: u32) -> Result {
        let allowed = capacity as usize <= DEFAULT_CAPACITY || thread.can(linux::CAP_SYS_RESOURCE);
        ensure!(allowed, EPERM, "so large a queue needs CAP_SYS_RESOURCE");
        self.set_permissions(thread, permissions).map(|()| self.body.capacity.set(capacity as usize))
    }

    fn wait(self: &Rc<Self>, thread: &Thread, direction: Events) -> Error {
        thread.wait().on(&self.queue, direction).holding(self.clone()).or(Error::RESTART_IF_UNHANDLED)
    }

    /// The message at `from` has its type, and then `bytes` of text.
    pub fn send(self: &Rc<Self>, thread: &Thread, from: UserAddr, bytes: usize, flags: u32) -> Result {
        let (queue, kind) = (&self.body, thread.read(from)?);
        ensure!(bytes <= MAX_TEXT_BYTES, EINVAL, "the message is too long");
        ensure!(kind > 0, EINVAL, "the type is not positive");
        let text = read_text(thread, from + size_of::<i64>(), bytes)?;
        self.ensure_present().and(self.check(thread, May::WRITE))?;
        let mut messages = queue.messages.borrow_mut();
        if (queue.bytes.get() + bytes).max(messages.len() + 1) > queue.capacity.get() {
            ensure!(flags & IPC_NOWAIT == 0, EAGAIN, "the queue is full");
            return Err(self.wait(thread, Events::OUT));
        }
        messages.try_reserve(1).map_err(|_| crate::error::NO_MEMORY)?;
        messages.push_back(Message { kind, text });
        queue.bytes.update(|all| all + bytes);
        queue.sent.set((thread.process.id, now_s()));
        self.queue.wake(Events::IN);
        Ok(())
    }

    pub fn receive(
        self: &Rc<Self>,
        thread: &Thread,
        to: UserAddr,
        room: usize,
        wanted: i64,
        flags: u32,
    ) -> Result<usize> {
        let (queue, has) = (&self.body, |flag: u32| flags & flag != 0);
        ensure!(!has(MSG_COPY) || has(IPC_NOWAIT) && !has(MSG_EXCEPT), EINVAL, "the flags do not go with MSG_COPY");
        self.ensure_present().and(self.check(thread, May::READ))?;
        let mut messages = queue.messages.borrow_mut();
        let mut kinds = messages.iter().map(|message| message.kind).zip(0..);
        let chosen = match wanted {
            _ if has(MSG_COPY) => kinds.nth(wanted as usize),
            0 => kinds.next(),
            1.. => kinds.find(|&(kind, _)| (kind == wanted) != has(MSG_EXCEPT)),
            _ => kinds.min().filter(|&(kind, _)| kind <= wanted.saturating_neg()),
        };
        let Some((kind, index)) = chosen else {
            ensure!(!has(IPC_NOWAIT), ENOMSG, "the queue has no such message");
            return Err(self.wait(thread, Events::IN));
        };
        let text = &messages[index].text;
        ensure!(text.len() <= room || has(MSG_NOERROR), E2BIG, "the buffer is too small for the message");
        let (length, copied) = (text.len(), text.len().min(room));
        thread.write(to, &kind)?;
        thread.write(to + size_of::<i64>(), &text[..copied])?;
        if !has(MSG_COPY) {
            messages.remove(index);
            queue.bytes.update(|all| all - length);
            queue.received.set((thread.process.id, now_s()));
            self.queue.wake(Events::OUT);
        }
        Ok(copied)
    }
}
