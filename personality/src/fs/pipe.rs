//! Pipes, with and without names.

use linux::{O_ACCMODE, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY};

use super::{ByteQueue, Content, File, FileOps, Inode, Transfer, Volume};
use crate::call::{Events, WaitQueue};
use crate::error::WOULD_BLOCK;
use crate::prelude::*;
use crate::signal::{self, Signal};

/// A write of at most this much is never split.
const ATOMIC_BYTES: usize = 4096;
const DEFAULT_BYTES: usize = 64 << 10;
const MAX_UNPRIVILEGED_BYTES: usize = 1 << 20;

/// The readers or the writers.
#[derive(Default)]
struct Side {
    open: Cell<usize>,
    /// How many there have ever been.
    opened: Cell<usize>,
}

pub struct Pipe {
    pub bytes: RefCell<ByteQueue>,
    capacity: Cell<usize>,
    readers: Side,
    writers: Side,
    pub queue: WaitQueue,
    /// Called when a reader finds it empty.
    pub on_hunger: Cell<fn()>,
}

impl Pipe {
    pub fn new() -> Rc<Self> {
        let (bytes, readers, writers, queue) = Default::default();
        Rc::new(Self { bytes, capacity: DEFAULT_BYTES.into(), readers, writers, queue, on_hunger: Cell::new(|| {}) })
    }

    pub fn length(&self) -> usize {
        self.bytes.borrow().length()
    }

    pub fn room(&self) -> usize {
        self.capacity().saturating_sub(self.length())
    }

    pub fn capacity(&self) -> usize {
        self.capacity.get()
    }

    /// Has every writer wait from now on.
    pub fn close_to_writers(&self) {
        self.capacity.set(0);
    }

    pub fn set_capacity(&self, bytes: usize, privileged: bool) -> Result<usize> {
        ensure!(bytes <= 1 << 31, EINVAL, "no pipe can be so large");
        let bytes = bytes.max(ATOMIC_BYTES).next_power_of_two();
        ensure!(bytes <= MAX_UNPRIVILEGED_BYTES || privileged, EPERM, "so large a pipe needs CAP_SYS_RESOURCE");
        ensure!(bytes >= self.length(), EBUSY, "the pipe holds more than that");
        self.capacity.set(bytes);
        self.queue.wake(Events::OUT);
        Ok(bytes)
    }

    pub fn ensure_reader(&self, writer: &Thread) -> Result {
        if self.readers.open.get() == 0 {
            signal::raise(writer, Signal::PIPE);
            bail!(EPIPE, "the pipe has no reader");
        }
        Ok(())
    }

    /// Whether there is something to read, as opposed to the end. Fails if a reader has to wait.
    pub fn has_input(&self) -> Result<bool> {
        if self.length() == 0 && self.writers.open.get() > 0 {
            self.on_hunger.get()();
            return Err(WOULD_BLOCK);
        }
        Ok(self.length() > 0)
    }
}

pub struct End {
    pub pipe: Rc<Pipe>,
    reads: bool,
    writes: bool,
    /// How many had opened the other side and closed it again when this was opened.
    partners_gone: usize,
}

impl End {
    pub fn new(pipe: &Rc<Pipe>, flags: u32) -> Self {
        let (reads, writes) = (flags & O_ACCMODE != O_WRONLY, flags & O_ACCMODE != O_RDONLY);
        let mut end = Self { pipe: pipe.clone(), reads, writes, partners_gone: 0 };
        end.partners_gone = end.partners().opened.get() - end.partners().open.get();
        for side in end.sides() {
            side.open.update(|open| open + 1);
            side.opened.update(|opened| opened + 1);
        }
        pipe.queue.wake(Events::PRIORITY);
        end
    }

    fn sides(&self) -> impl Iterator<Item = &Side> {
        self.reads.then_some(&self.pipe.readers).into_iter().chain(self.writes.then_some(&self.pipe.writers))
    }

    fn partners(&self) -> &Side {
        if self.reads { &self.pipe.writers } else { &self.pipe.readers }
    }

    fn has_had_partner(&self) -> bool {
        self.partners().opened.get() > self.partners_gone
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.sides().for_each(|side| side.open.update(|open| open - 1));
        if self.sides().any(|side| side.open.get() == 0) {
            self.pipe.queue.wake_all();
        }
        if self.pipe.readers.open.get() + self.pipe.writers.open.get() == 0 {
            self.pipe.bytes.take();
        }
    }
}

impl FileOps for End {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        if transfer.buffer.remaining() == 0 || !self.pipe.has_input()? {
            return Ok(());
        }
        let was_full = self.pipe.room() < ATOMIC_BYTES;
        let result = self.pipe.bytes.borrow_mut().pop(transfer.buffer, usize::MAX);
        if was_full {
            self.pipe.queue.wake(Events::OUT);
        }
        result
    }

    fn write(&self, Transfer { thread, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        if buffer.remaining() == 0 {
            return Ok(());
        }
        self.pipe.ensure_reader(thread)?;
        if self.pipe.room() < buffer.remaining().min(ATOMIC_BYTES) {
            return Err(WOULD_BLOCK);
        }
        let room = self.pipe.room();
        let result = self.pipe.bytes.borrow_mut().push(buffer, room);
        self.pipe.queue.wake(Events::IN);
        if result.is_ok() && buffer.remaining() > 0 { Err(WOULD_BLOCK) } else { result }
    }

    fn poll(&self, _: &Thread) -> Events {
        let pipe = &self.pipe;
        let reading = Events::IN.when(self.reads && pipe.has_input().unwrap_or(false))
            | Events::HUNG_UP.when(pipe.writers.open.get() == 0 && self.has_had_partner());
        let writing = Events::OUT.when(pipe.room() >= ATOMIC_BYTES) | Events::ERROR.when(pipe.readers.open.get() == 0);
        reading.when(self.reads) | writing.when(self.writes)
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.pipe.queue)
    }

    fn ioctl(&self, thread: &Thread, _: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ensure!(request == linux_raw_sys::ioctl::FIONREAD, ENOTTY, "the file has no such request");
        thread.write(argument, &(self.pipe.length() as u32)).map(|()| 0)
    }
}

pub fn inode_for(thread: &Thread, pipe: &Rc<Pipe>) -> Rc<Inode> {
    Inode::unnamed(thread, Volume::Pipes, linux::S_IFIFO | 0o600, None, Content::Fifo(pipe.clone()))
}

/// The reading end and the writing end of a new pipe.
pub fn pair(thread: &Thread, flags: u32) -> Result<[Rc<File>; 2]> {
    let pipe = Pipe::new();
    let inode = inode_for(thread, &pipe);
    let end = |mode: u32| File::new(inode.clone(), mode | flags, Box::new(End::new(&pipe, mode)));
    Ok([end(O_RDONLY)?, end(O_WRONLY)?])
}

pub fn open(thread: &Thread, pipe: &Rc<Pipe>, inode: &Rc<Inode>, flags: u32) -> Result<Rc<File>> {
    let is_named = inode.volume != Volume::Pipes;
    let is_hopeless =
        is_named && flags & (O_ACCMODE | O_NONBLOCK) == O_WRONLY | O_NONBLOCK && pipe.readers.open.get() == 0;
    ensure!(!is_hopeless, ENXIO, "the FIFO has no reader");
    let file = File::new(inode.clone(), flags, Box::new(End::new(pipe, flags)))?;
    if is_named && flags & (O_RDWR | O_NONBLOCK) == 0 { await_partner(thread, file) } else { Ok(file) }
}

/// Goes on with the opening of a FIFO.
pub(super) fn await_partner(thread: &Thread, file: Rc<File>) -> Result<Rc<File>> {
    match file.of_kind::<End>().filter(|end| !end.has_had_partner()) {
        Some(end) => Err(thread
            .wait()
            .on(&end.pipe.queue, Events::PRIORITY)
            .holding_file(file.clone())
            .or(Error::RESTART_IF_ASKED)),
        None => Ok(file),
    }
}
