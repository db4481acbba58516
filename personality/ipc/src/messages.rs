//! System V's message queues.

use crate::prelude::*;
use abi::Fifo;
use sync::Turn;

use super::{IPC_NOWAIT, Kind, Object, Permissions, Table, id_pair, now_s, read_text};

// Linux's `MSGMAX` and `MSGMNB`.
const MAX_TEXT_BYTES: usize = 8192;
const DEFAULT_CAPACITY: usize = 16_384;

const MSG_NOERROR: u32 = 0o1_0000;
const MSG_EXCEPT: u32 = 0o2_0000;
const MSG_COPY: u32 = 0o4_0000;

static QUEUES: Table<Queue> = Table::new();
/// The messages of all queues, and their bytes.
static ALL_MESSAGES: Atomic<usize> = Atomic::zero();
static ALL_BYTES: Atomic<usize> = Atomic::zero();

struct Message {
    kind: i64,
    text: Vec<u8>,
}

impl Message {
    fn new(kind: i64, text: Vec<u8>) -> Self {
        ALL_MESSAGES.add(1);
        ALL_BYTES.add(text.len());
        Self { kind, text }
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        ALL_MESSAGES.sub(1);
        ALL_BYTES.sub(self.text.len());
    }
}

#[derive(Default)]
pub struct Queue {
    messages: Mutex<Fifo<Message>>,
    bytes: Atomic<usize>,
    /// It bounds both the bytes and the number of messages.
    capacity: Atomic<usize>,
    /// Who last did so, and when.
    sent: Mutex<(Pid, u64)>,
    received: Mutex<(Pid, u64)>,
}

impl Kind for Queue {
    const MOST: usize = 32_000;

    fn table() -> &'static Table<Self> {
        &QUEUES
    }

    fn status(Object { body, changed_s, .. }: &Object<Self>) -> Vec<u64> {
        let ((sender, sent_s), (receiver, received_s)) = (body.sent.get(), body.received.get());
        let [bytes, count, capacity] =
            [body.bytes.get(), body.messages.lock().len(), body.capacity.get()].map(|n| n as u64);
        vec![sent_s, received_s, changed_s.get(), bytes, count, capacity, id_pair(sender, receiver)]
    }

    fn information(usage: bool) -> Vec<u8> {
        let (most, capacity) = (Self::MOST as u64, DEFAULT_CAPACITY as u64);
        let [pool, map, all] = match usage {
            true => [QUEUES.count(), ALL_MESSAGES.get(), ALL_BYTES.get()].map(|count| count as u64),
            false => [most * capacity / 1024, capacity, capacity],
        };
        [pool, map, MAX_TEXT_BYTES as u64, capacity, most, 16, all, 0xffff].map(|n| n as u32).as_bytes().into()
    }
}

pub fn get(thread: &Current, key: i32, flags: u32) -> Result<i32> {
    QUEUES.get(thread, (key, flags), |_| true, || Ok(Queue { capacity: DEFAULT_CAPACITY.into(), ..Queue::default() }))
}

fn turn_of(kind: i64) -> Turn {
    if kind == 0 { Turn::READ } else { Turn::numbered(kind as u64) }
}

impl Object<Queue> {
    pub fn configure(&self, thread: &Current, permissions: Permissions, capacity: u32) -> Result {
        let allowed = capacity as usize <= DEFAULT_CAPACITY || thread.can(linux::CAP_SYS_RESOURCE);
        ensure!(allowed, EPERM, "so large a queue needs CAP_SYS_RESOURCE");
        self.set_permissions(thread, permissions).map(|()| self.body.capacity.set(capacity as usize))
    }

    /// Tries `attempt` until it gives something or fails. Those who want the same `kind` of message, or any if that is 0,
    /// take turns.
    fn retry<T>(
        &self,
        thread: &Current,
        (direction, kind): (Events, Option<i64>),
        mut attempt: impl FnMut() -> Result<Option<T>>,
    ) -> Result<T> {
        let may = if direction == Events::IN { May::READ } else { May::WRITE };
        let mut checked = || self.ensure_present().and(self.check(thread, may)).and_then(|()| attempt()).transpose();
        let waited = match (checked(), kind) {
            (Some(result), _) => return result,
            (None, None) => self.queue.wait_again(direction, Sleep::Interruptible, checked),
            (None, Some(kind)) => {
                let has_one = || self.body.messages.lock().iter().any(|message| kind == 0 || message.kind == kind);
                let is_ready = || self.is_removed.get() || has_one();
                self.queue.wait_in_turn(turn_of(kind), Sleep::Interruptible, is_ready, checked)
            }
        };
        waited.unwrap_or(Err(Error::RESTART_IF_UNHANDLED))
    }

    /// The message at `from` has its type, and then `bytes` of text.
    pub fn send(&self, thread: &Current, from: UserAddr, bytes: usize, flags: u32) -> Result {
        let (queue, kind) = (&self.body, thread.read(from)?);
        ensure!(bytes <= MAX_TEXT_BYTES, EINVAL, "the message is too long");
        ensure!(kind > 0, EINVAL, "the type is not positive");
        let mut text = read_text(thread, from + size_of::<i64>(), bytes)?;
        self.retry(thread, (Events::OUT, None), || {
            let mut messages = queue.messages.lock();
            if (queue.bytes.get() + bytes).max(messages.len() + 1) > queue.capacity.get() {
                ensure!(flags & IPC_NOWAIT == 0, EAGAIN, "the queue is full");
                return Ok(None);
            }
            messages.reserve_one().map_err(|_| abi::error::NO_MEMORY)?;
            messages.push_back(Message::new(kind, core::mem::take(&mut text)));
            queue.bytes.add(bytes);
            Ok(Some(()))
        })?;
        queue.sent.set((thread.process.id, now_s()));
        if self.queue.has_waiters() {
            self.queue.wake_next(turn_of(kind));
            self.queue.wake(Events::IN);
        }
        Ok(())
    }

    pub fn receive(&self, thread: &Current, to: UserAddr, room: usize, wanted: i64, flags: u32) -> Result<usize> {
        let has = |flag: u32| flags & flag != 0;
        ensure!(!has(MSG_COPY) || has(IPC_NOWAIT) && !has(MSG_EXCEPT), EINVAL, "the flags do not go with MSG_COPY");
        let kind = Some(wanted).filter(|&kind| kind == 0 || kind > 0 && !has(MSG_EXCEPT));
        self.retry(thread, (Events::IN, kind), || self.try_receive(thread, to, room, wanted, flags))
    }

    fn try_receive(
        &self,
        thread: &Current,
        to: UserAddr,
        room: usize,
        wanted: i64,
        flags: u32,
    ) -> Result<Option<usize>> {
        let (queue, has) = (&self.body, |flag: u32| flags & flag != 0);
        let mut messages = queue.messages.lock();
        let mut kinds = messages.iter().map(|message| message.kind).zip(0..);
        let chosen = match wanted {
            _ if has(MSG_COPY) => kinds.nth(wanted as usize),
            0 => kinds.next(),
            1.. => kinds.find(|&(kind, _)| (kind == wanted) != has(MSG_EXCEPT)),
            _ => kinds.by_ref().min().filter(|&(kind, _)| kind <= wanted.saturating_neg()),
        };
        drop(kinds);
        let Some((kind, index)) = chosen else {
            ensure!(!has(IPC_NOWAIT), ENOMSG, "the queue has no such message");
            return Ok(None);
        };
        let text = messages.get(index).map_or(&[][..], |message| &message.text);
        ensure!(text.len() <= room || has(MSG_NOERROR), E2BIG, "the buffer is too small for the message");
        let (length, copied) = (text.len(), text.len().min(room));
        thread.write(to, &kind)?;
        thread.write(to + size_of::<i64>(), &text[..copied])?;
        if !has(MSG_COPY) {
            messages.remove(index);
            queue.bytes.sub(length);
            drop(messages);
            queue.received.set((thread.process.id, now_s()));
            self.queue.wake(Events::OUT);
        }
        Ok(Some(copied))
    }
}
