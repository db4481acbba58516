//! POSIX's message queues. They have names of their own, which are in no directory.

use crate::prelude::*;
use abi::signal::Signal;
use alloc::collections::BTreeMap;
use core::cmp::Reverse;
use sync::Turn;
use sys::{Ledger, Share};
use task::signal;
use time::Deadline;
use vfs::locks::Holder;
use vfs::pseudo::Pseudo;
use vfs::{Caller, File, FileOps, Path, Seeking, Transfer};

use linux::{O_ACCMODE, O_CREAT, O_EXCL, O_NONBLOCK, O_RDONLY, O_WRONLY};

use super::read_text;

/// Linux's `queues_max`.
const MAX_QUEUES: usize = 256;
/// The default, and the most without `CAP_SYS_RESOURCE`.
const PLAIN: Capacity = Capacity { messages: 10, message_bytes: 8192 };
const LARGEST: Capacity = Capacity { messages: 65_536, message_bytes: 16 << 20 };
/// What `RLIMIT_MSGQUEUE` counts for each message, beyond its bytes.
const MESSAGE_OVERHEAD_BYTES: usize = 96;
/// The size that Linux gives a queue's file.
const FILE_BYTES: u64 = 80;

const UNKNOWN: Error = err!(ENOENT, "no queue has that name");

type Queues = BTreeMap<Vec<u8>, Arc<Queue>>;

static QUEUES: Mutex<Queues> = Mutex::new(BTreeMap::new());
static FILES: Pseudo = Pseudo::new("mqueue", 0x1980_0202);
static RESERVED_BYTES: Ledger = Ledger::new();

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Capacity {
    messages: usize,
    message_bytes: usize,
}

/// A process's request to hear of the next message that finds the queue empty.
struct Notice {
    process: Weak<Process>,
    /// It ends when this table closes a descriptor of the queue.
    table: Holder,
    signal: Option<Signal>,
    value: u64,
}

/// By falling priority, and then in the order of sending.
type Messages = BTreeMap<(Reverse<u32>, u64), Vec<u8>>;

pub struct Queue {
    path: Path,
    pub capacity: Capacity,
    messages: Mutex<Messages>,
    sent_count: Atomic<u64>,
    notice: Mutex<Option<Notice>>,
    /// How many calls are trying to receive.
    receivers: Atomic<usize>,
    changes: WaitQueue,
    _reserved: Share,
}

/// A queue that is open.
pub struct Handle(pub Arc<Queue>);

fn check_name(name: &[u8]) -> Result {
    ensure!(!name.is_empty(), ENOENT, "the name is empty");
    ensure!(!name.contains(&b'/') && name != b"." && name != b"..", EACCES, "the name is a path");
    ensure!(name.len() <= linux::NAME_MAX as usize, ENAMETOOLONG, "the name is too long");
    Ok(())
}

fn create(queues: &mut Queues, thread: &Current, name: &[u8], mode: u32, capacity: Capacity) -> Result<Arc<Queue>> {
    let is_privileged = thread.can(linux::CAP_SYS_RESOURCE);
    ensure!(queues.len() < MAX_QUEUES || is_privileged, ENOSPC, "there are too many queues");
    let (most, Capacity { messages, message_bytes }) = (if is_privileged { LARGEST } else { PLAIN }, capacity);
    let is_valid = (1..=most.messages).contains(&messages) && (1..=most.message_bytes).contains(&message_bytes);
    ensure!(is_valid, EINVAL, "the queue's capacity is out of range");
    sys::ensure_ipc_room()?;
    let (user, limit) = (thread.credentials().user.real, thread.process.limit(linux::RLIMIT_MSGQUEUE));
    let reserved = RESERVED_BYTES.add_within(user, (messages * (message_bytes + MESSAGE_OVERHEAD_BYTES)) as u64, limit);
    let mode = linux::S_IFREG | mode & 0o7777 & !thread.directories().umask.get();
    let queue = Arc::new(Queue {
        path: FILES.make(thread, mode, name),
        capacity,
        messages: Mutex::default(),
        sent_count: Atomic::new(0),
        notice: Mutex::default(),
        receivers: Atomic::zero(),
        changes: WaitQueue::new(),
        _reserved: reserved.ok_or(err!(EMFILE, "RLIMIT_MSGQUEUE is reached"))?,
    });
    queues.insert(name.into(), queue.clone());
    Ok(queue)
}

pub fn open(thread: &Current, name: &[u8], flags: u32, mode: u32, capacity: Option<Capacity>) -> Result<Arc<File>> {
    check_name(name)?;
    let (mut queues, access) = (QUEUES.lock(), flags & O_ACCMODE);
    let queue = match queues.get(name).cloned() {
        None if flags & O_CREAT == 0 => return Err(UNKNOWN),
        None => create(&mut queues, thread, name, mode, capacity.unwrap_or(PLAIN))?,
        Some(_) if flags & (O_CREAT | O_EXCL) == O_CREAT | O_EXCL => bail!(EEXIST, "the name is taken"),
        Some(_) if access == O_ACCMODE => bail!(EINVAL, "there is no such way to open a queue"),
        Some(queue) => {
            let mut may = if access == O_RDONLY { May::empty() } else { May::WRITE };
            may.set(May::READ, access != O_WRONLY);
            queue.path.inode().check(&thread.credentials(), may).map(|()| queue)?
        }
    };
    drop(queues);
    File::new(queue.path.clone(), access | flags & O_NONBLOCK, Box::new(Handle(queue)))
}

pub fn unlink(thread: &Current, name: &[u8]) -> Result {
    check_name(name)?;
    let mut queues = QUEUES.lock();
    let queue = queues.get(name).cloned().ok_or(UNKNOWN)?;
    ensure!(queue.path.inode().is_owned_by(&thread.credentials()), EPERM, "the queue is another user's");
    queue.path.inode().links.set(0);
    queues.remove(name);
    drop(queues);
    Ok(())
}

fn notified_process(notice: &Option<Notice>) -> Option<Arc<Process>> {
    notice.as_ref()?.process.upgrade().filter(|process| !process.is_zombie())
}

impl Queue {
    pub fn length(&self) -> usize {
        self.messages.lock().len()
    }

    fn events(&self) -> Events {
        let length = self.length();
        Events::IN.when(length > 0) | Events::OUT.when(length < self.capacity.messages)
    }

    /// Tries `attempt` until it gives something.
    fn retry<T>(
        &self,
        (thread, file): (&Current, &File),
        direction: Events,
        deadline: Option<&Deadline>,
        mut attempt: impl FnMut() -> Option<T>,
    ) -> Result<T> {
        if file.has(O_NONBLOCK) {
            return attempt().ok_or(err!(EAGAIN, "the queue is not ready"));
        }
        let is_ready = || self.events().intersects(direction);
        let outcome = thread.wait_in_turn((&self.changes, Turn::of(direction)), deadline, is_ready, attempt);
        outcome.map_err(|_| Error::RESTART_IF_ASKED)?.ok_or(abi::error::TIMED_OUT)
    }

    pub fn send(
        &self,
        (thread, file): (&Current, &File),
        (from, bytes): (UserAddr, usize),
        priority: u32,
        deadline: Option<&Deadline>,
    ) -> Result {
        ensure!(bytes <= self.capacity.message_bytes, EMSGSIZE, "the message is too long for the queue");
        let mut text = read_text(thread, from, bytes)?;
        let is_unexpected = self.retry((thread, file), Events::OUT, deadline, || {
            let mut messages = self.messages.lock();
            (messages.len() < self.capacity.messages).then(|| {
                messages.insert((Reverse(priority), self.sent_count.add(1)), core::mem::take(&mut text));
                messages.len() == 1 && self.receivers.get() == 0
            })
        })?;
        self.path.inode().note_modification();
        self.changes.wake(Events::IN);
        if is_unexpected {
            self.give_notice(thread);
        }
        Ok(())
    }

    fn give_notice(&self, sender: &Current) -> Option<()> {
        let notice = self.notice.take()?;
        let mut info = sender.signal_info(notice.signal?, linux::SI_MESGQ);
        info.fields[1] = notice.value;
        signal::send_to_process(&*notice.process.upgrade()?, info).ok()
    }

    /// Returns the message's length and priority.
    pub fn receive(
        &self,
        (thread, file): (&Current, &File),
        (to, room): (UserAddr, usize),
        deadline: Option<&Deadline>,
    ) -> Result<(usize, u32)> {
        ensure!(room >= self.capacity.message_bytes, EMSGSIZE, "the buffer is too small for the queue");
        self.receivers.add(1);
        let received = self.retry((thread, file), Events::IN, deadline, || {
            let mut messages = self.messages.lock();
            let first = messages.first_entry()?;
            Some(thread.write(to, &first.get()[..]).map(|()| first.remove_entry()))
        });
        self.receivers.sub(1);
        let received = received?.map(|((Reverse(priority), _), text)| (text.len(), priority))?;
        self.path.inode().note_modification();
        self.changes.wake(Events::OUT);
        Ok(received)
    }

    pub fn request_notice(&self, thread: &Current, signal: Option<Signal>, value: u64) -> Result {
        let mut notice = self.notice.lock();
        ensure!(notified_process(&notice).is_none(), EBUSY, "a process has asked already");
        let (process, table) = (Arc::downgrade(&thread.process), Holder::of_table(&thread.descriptors()));
        *notice = Some(Notice { process, table, signal, value });
        Ok(())
    }

    pub fn cancel_notice(&self, thread: &Current) {
        self.notice.lock().take_if(|notice| notice.process.as_ptr() == Arc::as_ptr(&thread.process));
    }
}

impl FileOps for Handle {
    /// Gives the line that Linux's `/dev/mqueue` has for a queue.
    fn read(&self, Transfer { offset, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let bytes: usize = self.0.messages.lock().values().map(Vec::len).sum();
        let (how, signal) = match self.0.notice.lock().as_ref().map(|notice| notice.signal) {
            Some(None) => (linux::SIGEV_NONE, 0),
            signal => (linux::SIGEV_SIGNAL, signal.flatten().map_or(0, Signal::number)),
        };
        let id = notified_process(&self.0.notice.lock()).map_or(0, |process| process.id);
        let line = format!("QSIZE:{bytes:<10} NOTIFY:{how:<5} SIGNO:{signal:<5} NOTIFY_PID:{id:<6}\n");
        *offset += buffer.put(line.as_bytes().get(*offset as usize..).unwrap_or(&[]))? as u64;
        Ok(())
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(FILE_BYTES)
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        self.0.events()
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.changes)
    }

    fn descriptor_closed(&self, table: Holder) {
        self.0.notice.lock().take_if(|notice| notice.table == table);
    }
}
