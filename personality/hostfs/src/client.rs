//! A session with the host's server, and its *fids*: the numbers by which requests name files.

use requests::{Completion, Queue, Request};

use super::prelude::*;
use crate::message::{Fields, HEADER_BYTES};

/// How many pieces of data a read or a write has at most.
pub const MAX_PIECES: usize = 64;
const MAX_MESSAGE_BYTES: u32 = (MAX_PIECES as u32 + 1) * PAGE_BYTES as u32;
const VERSION: &[u8] = b"9P2000.L";
const NO_FID: u32 = u32::MAX;
const NO_TAG: u16 = u16::MAX;
/// Enough for any answer but a link's target, a listing or data.
const SHORT_ANSWER_BYTES: usize = 192;
/// All that `stat` has.
const BASIC_ATTRIBUTES: u64 = 0x7ff;

pub struct Client {
    queue: &'static Queue,
    device: usize,
    last_tag: Atomic<u32>,
    /// Those that are free, and the first that has never been used.
    fids: Mutex<(Vec<u32>, u32)>,
}

#[derive(Default)]
struct Answer {
    length: Atomic<Option<u32>>,
    arrival: WaitQueue,
}

impl Completion for Answer {
    fn complete(self: Arc<Self>, length: u32) {
        self.length.set(Some(length));
        self.arrival.wake(Events::IN);
    }
}

/// The server forgets it once it has been dropped.
pub struct Fid {
    pub client: Arc<Client>,
    pub number: u32,
}

impl Client {
    /// Begins a session as the host's `user`, and returns the folder's root.
    pub fn attach(queue: &'static Queue, device: usize, user: u32) -> Result<Arc<Fid>> {
        let client = Arc::new(Self { queue, device, last_tag: Atomic::zero(), fids: Mutex::default() });
        let version = Message::new(Kind::Version).with(MAX_MESSAGE_BYTES).with_text(VERSION);
        let is_agreed = client
            .ask(version, |mut fields| Ok(fields.number::<u32>()? == MAX_MESSAGE_BYTES && fields.text()? == VERSION))?;
        ensure!(is_agreed, EIO, "the host does not speak 9P2000.L");
        client.with_new_fid(|fid| {
            client.call(Message::new(Kind::Attach).with([fid, NO_FID]).with_text(b"").with_text(b"").with(user))
        })
    }

    fn with_new_fid(self: &Arc<Self>, make: impl FnOnce(u32) -> Result) -> Result<Arc<Fid>> {
        let number = {
            let (free, next) = &mut *self.fids.lock();
            free.pop().unwrap_or_else(|| core::mem::replace(next, *next + 1))
        };
        make(number).inspect_err(|_| self.fids.lock().0.push(number))?;
        Ok(Arc::new(Fid { client: self.clone(), number }))
    }

    /// Sends `message` with `outgoing` after it. The first `answer_bytes` of the answer go to `read`, and the rest to `incoming`.
    pub fn exchange<T>(
        &self,
        message: Message,
        (outgoing, incoming): (&[Bytes], &[Bytes]),
        answer_bytes: usize,
        read: impl FnOnce(Fields<'_>) -> Result<T>,
    ) -> Result<T> {
        let kind = message.kind;
        let tag = if kind == Kind::Version { NO_TAG } else { (self.last_tag.add(1) % u32::from(NO_TAG)) as u16 };
        let request = message.finish(tag, outgoing.iter().map(|piece| piece.length()).sum());
        let (mut bytes, answer) = (vec![0; answer_bytes], Arc::<Answer>::default());
        let outgoing: Vec<_> = Bytes::lend_readable(&request).pages().chain(outgoing.iter().copied()).collect();
        let incoming: Vec<_> = Bytes::lend(&mut bytes).pages().chain(incoming.iter().copied()).collect();
        let request =
            Request { device: self.device, operation: 0, position: 0, outgoing: &outgoing, incoming: &incoming };
        self.queue.submit(request, answer.clone())?;
        _ = sys::wait_for_storage(&answer.arrival, Sleep::Uninterruptible, || answer.length.get().is_some());
        bytes.truncate(answer.length.get().unwrap_or(0) as usize);
        read(Fields::of(kind, &bytes)?)
    }

    pub fn ask<T>(&self, message: Message, read: impl FnOnce(Fields<'_>) -> Result<T>) -> Result<T> {
        self.exchange(message, (&[], &[]), SHORT_ANSWER_BYTES, read)
    }

    pub fn call(&self, message: Message) -> Result {
        self.ask(message, |_| Ok(()))
    }
}

impl Fid {
    /// A request whose first field is this fid.
    pub fn message(&self, kind: Kind) -> Message {
        Message::new(kind).with(self.number)
    }

    /// A fid for an entry of this directory, or with no name another for the same file.
    pub fn walk(&self, name: Option<&[u8]>) -> Result<Arc<Self>> {
        let names = u16::from(name.is_some());
        self.client.with_new_fid(|new| {
            let message = name.into_iter().fold(self.message(Kind::Walk).with(new).with(names), Message::with_text);
            ensure!(
                self.client.ask(message, |mut fields| fields.number::<u16>())? == names,
                ENOENT,
                "there is no such file"
            );
            Ok(())
        })
    }

    /// Another for the same file, which is open with that access mode.
    pub fn open(&self, access: u32) -> Result<Arc<Self>> {
        let fid = self.walk(None)?;
        self.client.call(fid.message(Kind::Open).with(access)).map(|()| fid)
    }

    pub fn attributes(&self) -> Result<Attributes> {
        self.client.ask(self.message(Kind::GetAttr).with(BASIC_ATTRIBUTES), |fields| fields.attributes())
    }

    /// One read or write of an open file. Returns how many bytes the host has moved.
    pub fn transfer(&self, direction: Events, offset: u64, pieces: &[Bytes]) -> Result<usize> {
        let (pieces, is_read) = (&pieces[..pieces.len().min(MAX_PIECES)], direction == Events::IN);
        let wanted: usize = pieces.iter().map(|piece| piece.length()).sum();
        let message = self.message(if is_read { Kind::Read } else { Kind::Write }).with(offset).with(wanted as u32);
        let data: (&[Bytes], &[Bytes]) = if is_read { (&[], pieces) } else { (pieces, &[]) };
        let count: u32 =
            self.client.exchange(message, data, HEADER_BYTES + size_of::<u32>(), |mut fields| fields.number())?;
        Ok(wanted.min(count as usize))
    }
}

impl Drop for Fid {
    fn drop(&mut self) {
        let (client, number) = (self.client.clone(), self.number);
        sync::defer(move || {
            // The fid is free even if closing its file has failed.
            _ = client.call(Message::new(Kind::Clunk).with(number));
            client.fids.lock().0.push(number);
        });
    }
}
