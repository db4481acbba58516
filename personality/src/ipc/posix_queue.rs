//! POSIX's message queues. They have names of their own, which are in no directory.

use alloc::collections::BTreeMap;
use core::cmp::Reverse;

use linux::{O_ACCMODE, O_CREAT, O_EXCL, O_NONBLOCK, O_RDONLY, O_WRONLY};

use super::read_text;
use crate::call::{Events, WaitQueue};
use crate::fs::locks::Holder;
use crate::fs::{Content, File, FileOps, Inode, May, Seeking, Transfer, Volume};
use crate::kernel;
use crate::prelude::*;
use crate::process::{Ledger, Share};
use crate::signal::{self, Info, Signal};
use crate::time::Deadline;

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

static QUEUES: Global<RefCell<BTreeMap<Vec<u8>, Rc<Queue>>>> = Global::new(RefCell::new(BTreeMap::new()));
static RESERVED_BYTES: Global<Ledger> = Ledger::new();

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
    inode: Rc<Inode>,
    pub capacity: Capacity,
    messages: RefCell<Messages>,
    sent_count: Cell<u64>,
    notice: RefCell<Option<Notice>>,
    /// Each call that waits to receive holds this too.
    receivers: Rc<()>,
    changes: WaitQueue,
    _reserved: Share,
}

/// A queue that is open.
pub struct Handle(pub Rc<Queue>);

/// What a call holds while it waits.
pub struct Waiter {
    pub file: Rc<File>,
    _receivers: Option<Rc<()>>,
}

fn check_name(name: &[u8]) -> Result {
    ensure!(!name.is_empty(), ENOENT, "the name is empty");
    ensure!(!name.contains(&b'/') && name != b"." && name != b"..", EACCES, "the name is a path");
    ensure!(name.len() <= linux::NAME_MAX as usize, ENAMETOOLONG, "the name is too long");
    Ok(())
}

fn create(thread: &Thread, name: &[u8], mode: u32, capacity: Capacity) -> Result<Rc<Queue>> {
    let is_privileged = thread.can(linux::CAP_SYS_RESOURCE);
    ensure!(QUEUES.borrow().len() < MAX_QUEUES || is_privileged, ENOSPC, "there are too many queues");
    let (most, Capacity { messages, message_bytes }) = (if is_privileged { LARGEST } else { PLAIN }, capacity);
    let is_valid = (1..=most.messages).contains(&messages) && (1..=most.message_bytes).contains(&message_bytes);
    ensure!(is_valid, EINVAL, "the queue's capacity is out of range");
    kernel::ensure_heap_room()?;
    let (user, limit) = (thread.credentials().user.real, thread.process.limit(linux::RLIMIT_MSGQUEUE));
    let reserved = RESERVED_BYTES.add_within(user, (messages * (message_bytes + MESSAGE_OVERHEAD_BYTES)) as u64, limit);
    let mode = linux::S_IFREG | mode & 0o7777 & !thread.directories().umask.get();
    let queue = Rc::new(Queue {
        inode: Inode::unnamed(thread, Volume::Queues, mode, Some(name), Content::Nothing),
        capacity,
        messages: RefCell::default(),
        sent_count: Cell::new(0),
        notice: RefCell::default(),
        receivers: Rc::new(()),
        changes: WaitQueue::new(),
        _reserved: reserved.ok_or(err!(EMFILE, "RLIMIT_MSGQUEUE is reached"))?,
    });
    QUEUES.borrow_mut().insert(name.into(), queue.clone());
    Ok(queue)
}

pub fn open(thread: &Thread, name: &[u8], flags: u32, mode: u32, capacity: Option<Capacity>) -> Result<Rc<File>> {
    check_name(name)?;
    let (existing, access) = (QUEUES.borrow().get(name).cloned(), flags & O_ACCMODE);
    let queue = match existing {
        None if flags & O_CREAT == 0 => return Err(UNKNOWN),
        None => create(thread, name, mode, capacity.unwrap_or(PLAIN))?,
        Some(_) if flags & (O_CREAT | O_EXCL) == O_CREAT | O_EXCL => bail!(EEXIST, "the name is taken"),
        Some(_) if access == O_ACCMODE => bail!(EINVAL, "there is no such way to open a queue"),
        Some(queue) => {
            let mut may = if access == O_RDONLY { May::empty() } else { May::WRITE };
            may.set(May::READ, access != O_WRONLY);
            queue.inode.check(&thread.credentials(), may).map(|()| queue)?
        }
    };
    File::new(queue.inode.clone(), access | flags & O_NONBLOCK, Box::new(Handle(queue)))
}

pub fn unlink(thread: &Thread, name: &[u8]) -> Result {
    check_name(name)?;
    let queue = QUEUES.borrow().get(name).cloned().ok_or(UNKNOWN)?;
    ensure!(queue.inode.is_owned_by(&thread.credentials()), EPERM, "the queue is another user's");
    queue.inode.links.set(0);
    QUEUES.borrow_mut().remove(name);
    Ok(())
}

impl Queue {
    pub fn length(&self) -> usize {
        self.messages.borrow().len()
    }

    fn wait(&self, thread: &Thread, file: &Rc<File>, direction: Events, deadline: Option<Deadline>) -> Error {
        if file.has(O_NONBLOCK) && !thread.call.is_repeated() {
            return err!(EAGAIN, "the queue is not ready");
        }
        if deadline.as_ref().is_some_and(Deadline::has_passed) {
            return err!(ETIMEDOUT, "the time is up");
        }
        let waiter =
            Waiter { file: file.clone(), _receivers: (direction == Events::IN).then(|| self.receivers.clone()) };
        thread.wait().on(&self.changes, direction).until(deadline).holding(Rc::new(waiter)).or(Error::RESTART_IF_ASKED)
    }

    pub fn send(
        &self,
        (thread, file): (&Thread, &Rc<File>),
        (from, bytes): (UserAddr, usize),
        priority: u32,
        deadline: Option<Deadline>,
    ) -> Result {
        ensure!(bytes <= self.capacity.message_bytes, EMSGSIZE, "the message is too long for the queue");
        let text = read_text(thread, from, bytes)?;
        if self.length() == self.capacity.messages {
            return Err(self.wait(thread, file, Events::OUT, deadline));
        }
        self.sent_count.update(|count| count + 1);
        self.messages.borrow_mut().insert((Reverse(priority), self.sent_count.get()), text);
        self.inode.note_modification();
        self.changes.wake(Events::IN);
        if self.length() == 1 && Rc::strong_count(&self.receivers) == 1 {
            self.give_notice(thread);
        }
        Ok(())
    }

    fn give_notice(&self, sender: &Thread) -> Option<()> {
        let notice = self.notice.take()?;
        let mut info = Info::from_thread(notice.signal?, linux::SI_MESGQ, sender);
        info.fields[1] = notice.value;
        signal::send_to_process(&*notice.process.upgrade()?, info).ok()
    }

    /// Returns the message's length and priority.
    pub fn receive(
        &self,
        (thread, file): (&Thread, &Rc<File>),
        (to, room): (UserAddr, usize),
        deadline: Option<Deadline>,
    ) -> Result<(usize, u32)> {
        ensure!(room >= self.capacity.message_bytes, EMSGSIZE, "the buffer is too small for the queue");
        let mut messages = self.messages.borrow_mut();
        let first = messages.first_entry().ok_or_else(|| self.wait(thread, file, Events::IN, deadline))?;
        thread.write(to, &first.get()[..])?;
        let ((Reverse(priority), _), text) = first.remove_entry();
        self.inode.note_modification();
        self.changes.wake(Events::OUT);
        Ok((text.len(), priority))
    }

    fn notified_process(&self) -> Option<Rc<Process>> {
        self.notice.borrow().as_ref()?.process.upgrade().filter(|process| !process.is_zombie())
    }

    pub fn request_notice(&self, thread: &Thread, signal: Option<Signal>, value: u64) -> Result {
        ensure!(self.notified_process().is_none(), EBUSY, "a process has asked already");
        let (process, table) = (Rc::downgrade(&thread.process), Holder::of_table(&thread.descriptors()));
        self.notice.replace(Some(Notice { process, table, signal, value }));
        Ok(())
    }

    pub fn cancel_notice(&self, thread: &Thread) {
        self.notice.borrow_mut().take_if(|notice| notice.process.as_ptr() == Rc::as_ptr(&thread.process));
    }
}

impl FileOps for Handle {
    /// Gives the line that Linux's `/dev/mqueue` has for a queue.
    fn read(&self, Transfer { offset, buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let bytes: usize = self.0.messages.borrow().values().map(Vec::len).sum();
        let (how, signal) = match self.0.notice.borrow().as_ref().map(|notice| notice.signal) {
            Some(None) => (linux::SIGEV_NONE, 0),
            signal => (linux::SIGEV_SIGNAL, signal.flatten().map_or(0, Signal::number)),
        };
        let id = self.0.notified_process().map_or(0, |process| process.id);
        let line = format!("QSIZE:{bytes:<10} NOTIFY:{how:<5} SIGNO:{signal:<5} NOTIFY_PID:{id:<6}\n");
        *offset += buffer.put(line.as_bytes().get(*offset as usize..).unwrap_or(&[]))? as u64;
        Ok(())
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(FILE_BYTES)
    }

    fn poll(&self, _: &Thread) -> Events {
        Events::IN.when(self.0.length() > 0) | Events::OUT.when(self.0.length() < self.0.capacity.messages)
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.changes)
    }

    fn descriptor_closed(&self, table: Holder) {
        self.0.notice.borrow_mut().take_if(|notice| notice.table == table);
    }
}
