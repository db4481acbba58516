//! Pipes, with and without names.

use abi::signal::Signal;
use linux::{O_ACCMODE, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY};
use mm::Buffer;
use sync::MutexGuard;

use crate::prelude::*;
use crate::{ByteQueue, File, FileOps, Path, Transfer, pseudo};

/// A write of at most this much is never split.
const ATOMIC_BYTES: usize = 4096;
const DEFAULT_BYTES: usize = 64 << 10;
const MAX_UNPRIVILEGED_BYTES: usize = 1 << 20;

/// The readers or the writers.
#[derive(Clone, Copy, Default)]
struct Side {
    open: usize,
    /// How many there have ever been.
    opened: usize,
}

pub struct State {
    pub bytes: ByteQueue,
    capacity: usize,
    readers: Side,
    writers: Side,
}

pub struct Pipe {
    state: Mutex<State>,
    pub queue: WaitQueue,
    /// Called when a reader finds it empty.
    on_hunger: fn(),
}

impl State {
    #[inline]
    pub fn room(&self) -> usize {
        self.capacity.saturating_sub(self.bytes.length())
    }

    /// Whether a reader has to wait.
    #[inline]
    fn is_starved(&self) -> bool {
        self.bytes.length() == 0 && self.writers.open > 0
    }

    fn ensure_reader(&self, writer: &dyn Caller) -> Result {
        if self.readers.open == 0 {
            writer.raise(Signal::PIPE);
            bail!(EPIPE, "the pipe has no reader");
        }
        Ok(())
    }
}

impl Pipe {
    pub fn new() -> Arc<Self> {
        Self::fed_by(|| {})
    }

    /// One that calls `on_hunger` whenever a reader finds it empty.
    pub fn fed_by(on_hunger: fn()) -> Arc<Self> {
        let state = State {
            bytes: ByteQueue::default(),
            capacity: DEFAULT_BYTES,
            readers: Side::default(),
            writers: Side::default(),
        };
        Arc::new(Self { state: state.into(), queue: WaitQueue::new(), on_hunger })
    }

    /// It is held while bytes are copied to or from a program. Whoever changes them wakes the queue afterwards.
    #[inline(always)]
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    pub fn length(&self) -> usize {
        self.lock().bytes.length()
    }

    pub fn capacity(&self) -> usize {
        self.lock().capacity
    }

    /// Has every writer wait from now on.
    pub fn close_to_writers(&self) {
        self.lock().capacity = 0;
    }

    pub fn set_capacity(&self, bytes: usize, privileged: bool) -> Result<usize> {
        ensure!(bytes <= 1 << 31, EINVAL, "no pipe can be so large");
        let bytes = bytes.max(ATOMIC_BYTES).next_power_of_two();
        ensure!(bytes <= MAX_UNPRIVILEGED_BYTES || privileged, EPERM, "so large a pipe needs CAP_SYS_RESOURCE");
        let mut state = self.lock();
        ensure!(bytes >= state.bytes.length(), EBUSY, "the pipe holds more than that");
        state.capacity = bytes;
        drop(state);
        self.queue.wake(Events::OUT);
        Ok(bytes)
    }

    /// How much a writer may add. Fails if it has to wait for a page of room.
    pub fn room_for(&self, writer: &dyn Caller) -> Result<usize> {
        let state = self.lock();
        state.ensure_reader(writer)?;
        if state.room() < ATOMIC_BYTES { Err(WOULD_BLOCK) } else { Ok(state.room()) }
    }

    /// Locks it once it has something to read, or is at its end. Fails if a reader has to wait.
    #[inline(always)]
    pub fn lock_for_reading(&self) -> Result<MutexGuard<'_, State>> {
        let state = self.lock();
        if !state.is_starved() {
            return Ok(state);
        }
        drop(state);
        (self.on_hunger)();
        Err(WOULD_BLOCK)
    }

    /// Copies up to `count` bytes to another pipe, and takes them out of this one if `consumes`. An error comes with the
    /// direction in which it arose.
    pub fn copy_to(
        &self,
        to: &Self,
        writer: &dyn Caller,
        count: usize,
        consumes: bool,
    ) -> core::result::Result<usize, (Error, Events)> {
        drop(self.lock_for_reading().map_err(|error| (error, Events::IN))?);
        // Two pipes are locked in the order of their addresses.
        let first = (core::ptr::from_ref(to) < self).then(|| to.lock());
        let mut source = self.lock();
        let mut target = first.unwrap_or_else(|| to.lock());
        if source.is_starved() {
            return Err((WOULD_BLOCK, Events::IN));
        }
        let (count, before) = (count.min(source.bytes.length()), target.bytes.length());
        let mut copy = || {
            target.ensure_reader(writer)?;
            let count = Some(count.min(target.room()))
                .filter(|_| target.room() >= count.min(ATOMIC_BYTES))
                .ok_or(WOULD_BLOCK)?;
            while let Some(done) = Some(target.bytes.length() - before).filter(|&done| done < count) {
                let whole = source.bytes.whole_frame(done).filter(|_| count - done >= PAGE_BYTES as usize);
                if !whole.map_or(Ok(false), |frame| target.bytes.share(frame))? {
                    target.bytes.push(&mut Buffer::in_frame(source.bytes.piece(done)), count - done)?;
                }
            }
            Ok(())
        };
        let (result, done) = (if count == 0 { Ok(()) } else { copy() }, target.bytes.length() - before);
        source.bytes.consume(if consumes { done } else { 0 });
        drop((source, target));
        if done > 0 {
            self.queue.wake(Events::OUT.when(consumes));
            to.queue.wake(Events::IN);
        }
        if done == 0 { result.map(|()| 0).map_err(|error| (error, Events::OUT)) } else { Ok(done) }
    }
}

pub struct End {
    pub pipe: Arc<Pipe>,
    reads: bool,
    writes: bool,
    /// How many had opened the other side and closed it again when this was opened.
    partners_gone: usize,
}

impl End {
    pub fn new(pipe: &Arc<Pipe>, flags: u32) -> Self {
        let (reads, writes) = (flags & O_ACCMODE != O_WRONLY, flags & O_ACCMODE != O_RDONLY);
        let mut end = Self { pipe: pipe.clone(), reads, writes, partners_gone: 0 };
        let mut state = pipe.lock();
        end.partners_gone = end.partners(&state).opened - end.partners(&state).open;
        end.sides(&mut state).for_each(|side| *side = Side { open: side.open + 1, opened: side.opened + 1 });
        drop(state);
        pipe.queue.wake(Events::PRIORITY);
        end
    }

    fn sides<'a>(&self, state: &'a mut State) -> impl Iterator<Item = &'a mut Side> + use<'a> {
        self.reads.then_some(&mut state.readers).into_iter().chain(self.writes.then_some(&mut state.writers))
    }

    fn partners(&self, state: &State) -> Side {
        if self.reads { state.writers } else { state.readers }
    }

    fn has_had_partner(&self, state: &State) -> bool {
        self.partners(state).opened > self.partners_gone
    }
}

impl Drop for End {
    fn drop(&mut self) {
        let mut state = self.pipe.lock();
        self.sides(&mut state).for_each(|side| side.open -= 1);
        let is_last_of_side = self.sides(&mut state).any(|side| side.open == 0);
        let _unread = (state.readers.open + state.writers.open == 0).then(|| core::mem::take(&mut state.bytes));
        drop(state);
        if is_last_of_side {
            self.pipe.queue.wake_all();
        }
    }
}

impl FileOps for End {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        if transfer.buffer.remaining() == 0 {
            return Ok(());
        }
        let mut state = self.pipe.lock_for_reading()?;
        let was_full = state.room() < ATOMIC_BYTES;
        let result = state.bytes.pop(transfer.buffer, usize::MAX);
        drop(state);
        if was_full {
            self.pipe.queue.wake(Events::OUT);
        }
        result
    }

    fn write(&self, Transfer { caller, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        if buffer.remaining() == 0 {
            return Ok(());
        }
        let mut state = self.pipe.lock();
        state.ensure_reader(*caller)?;
        let room = state.room();
        if room < buffer.remaining().min(ATOMIC_BYTES) {
            return Err(WOULD_BLOCK);
        }
        let result = state.bytes.push(buffer, room);
        drop(state);
        self.pipe.queue.wake(Events::IN);
        if result.is_ok() && buffer.remaining() > 0 { Err(WOULD_BLOCK) } else { result }
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        let state = self.pipe.lock();
        let reading = Events::IN.when(state.bytes.length() > 0)
            | Events::HUNG_UP.when(state.writers.open == 0 && self.has_had_partner(&state));
        let writing = Events::OUT.when(state.room() >= ATOMIC_BYTES) | Events::ERROR.when(state.readers.open == 0);
        let is_hungry = self.reads && state.is_starved();
        drop(state);
        if is_hungry {
            (self.pipe.on_hunger)();
        }
        reading.when(self.reads) | writing.when(self.writes)
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.pipe.queue)
    }

    fn queue_for_turns(&self, _: Events) -> Option<&WaitQueue> {
        Some(&self.pipe.queue)
    }

    fn is_ready(&self, _: &dyn Caller, direction: Events) -> bool {
        let state = self.pipe.lock();
        if direction == Events::IN {
            !state.is_starved()
        } else {
            state.room() >= ATOMIC_BYTES || state.readers.open == 0
        }
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ensure!(request == linux_raw_sys::ioctl::FIONREAD, ENOTTY, "the file has no such request");
        caller.write(argument, &(self.pipe.length() as u32)).map(|()| 0)
    }
}

/// A file of the caller's that stands for `pipe`, and has no name.
pub fn path_for(caller: &dyn Caller, pipe: &Arc<Pipe>) -> Path {
    let path = pseudo::PIPES.make(caller, linux::S_IFIFO | 0o600, &[]);
    path.inode().rare().pipe.get_or_init(|| Box::new(pipe.clone()));
    path
}

/// The reading end and the writing end of a new pipe.
pub fn pair(caller: &dyn Caller, flags: u32) -> Result<[Arc<File>; 2]> {
    let path = path_for(caller, &Pipe::new());
    Ok([open(path.clone(), O_RDONLY | flags)?, open(path, O_WRONLY | flags)?])
}

/// Opening a FIFO waits for the other side.
pub fn open(path: Path, flags: u32) -> Result<Arc<File>> {
    let (pipe, is_named) =
        (path.inode().rare().pipe.get_or_init(|| Box::new(Pipe::new())), !pseudo::PIPES.holds(path.inode()));
    let is_hopeless =
        is_named && flags & (O_ACCMODE | O_NONBLOCK) == O_WRONLY | O_NONBLOCK && pipe.lock().readers.open == 0;
    ensure!(!is_hopeless, ENXIO, "the FIFO has no reader");
    let end = End::new(pipe, flags);
    if is_named && flags & (O_RDWR | O_NONBLOCK) == 0 {
        let has_partner = || end.has_had_partner(&pipe.lock()).then_some(());
        pipe.queue
            .wait_until(Events::PRIORITY, Sleep::Interruptible, has_partner)
            .map_err(|_| Error::RESTART_IF_ASKED)?;
    }
    File::new(path, flags, Box::new(end))
}
