//! `inotify`: a file that tells what is done to other files.

use crate::prelude::*;
use crate::{File, FileOps, Inode, Path, Seeking, Transfer};
use alloc::collections::{BTreeMap, LinkedList};

use linux::{
    IN_ALL_EVENTS, IN_DELETE_SELF, IN_EXCL_UNLINK, IN_IGNORED, IN_ISDIR, IN_MASK_ADD, IN_MASK_CREATE, IN_MOVE_SELF,
    IN_ONESHOT, IN_Q_OVERFLOW,
};

use sys::{Ledger, Share};

// Linux's `max_user_instances`, the least of its `max_user_watches`, and its `max_queued_events`.
const MAX_INSTANCES: u64 = 128;
const MAX_WATCHES: u64 = 8192;
const MAX_EVENTS: usize = 16_384;
const HEAD_BYTES: usize = 16;

static INSTANCES: Ledger = Ledger::new();
static WATCH_COUNTS: Ledger = Ledger::new();
/// How many watches there are in all. With none, nothing has to look for any.
static TOTAL: Atomic<usize> = Atomic::zero();
static LAST_COOKIE: Atomic<u32> = Atomic::zero();

/// Those on one file, which they do not keep alive.
#[derive(Default)]
pub(crate) struct Watches(Mutex<Vec<Watch>>);

struct Watch {
    instance: Arc<Instance>,
    id: i32,
    mask: u32,
    _counted: Share,
}

impl Drop for Watch {
    fn drop(&mut self) {
        TOTAL.sub(1);
    }
}

#[derive(PartialEq)]
struct Event {
    watch: i32,
    mask: u32,
    cookie: u32,
    name: Box<[u8]>,
}

impl Event {
    fn nameless(watch: i32, mask: u32) -> Self {
        Self { watch, mask, cookie: 0, name: Box::default() }
    }

    /// With a NUL and padding.
    fn name_bytes(&self) -> usize {
        if self.name.is_empty() { 0 } else { (self.name.len() + 1).next_multiple_of(HEAD_BYTES) }
    }

    /// Linux's `inotify_event`.
    fn encode(&self) -> Vec<u8> {
        let head = [self.watch as u32, self.mask, self.cookie, self.name_bytes() as u32];
        let mut bytes = [head.as_bytes(), &self.name].concat();
        bytes.resize(HEAD_BYTES + self.name_bytes(), 0);
        bytes
    }
}

#[derive(Default)]
struct Queued {
    /// Whoever uses a watched file adds to it, so it must never be copied to grow.
    events: LinkedList<Event>,
    /// Whether one of them says that some were lost.
    has_overflowed: bool,
}

struct Instance {
    /// Each watch's file, by the watch's id.
    watched: Mutex<BTreeMap<i32, Weak<Inode>>>,
    last_id: Atomic<i32>,
    queued: Mutex<Queued>,
    queue: WaitQueue,
    user: u32,
    _counted: Share,
}

impl Instance {
    fn report(&self, event: Event) {
        let (has_room, mut queued) = (sys::ensure_heap_room().is_ok(), self.queued.lock());
        if queued.events.len() < MAX_EVENTS && has_room {
            if queued.events.back() == Some(&event) {
                return;
            }
            queued.events.push_back(event);
        } else if !core::mem::replace(&mut queued.has_overflowed, true) {
            queued.events.push_back(Event::nameless(-1, IN_Q_OVERFLOW));
        }
        drop(queued);
        self.queue.wake(Events::IN);
    }

    fn take_from(&self, inode: &Weak<Inode>) {
        inode
            .upgrade()
            .inspect(|inode| inode.rare().watches.0.lock().retain(|watch| !core::ptr::eq(&*watch.instance, self)));
    }

    fn remove(&self, id: i32) -> Result {
        let inode = self.watched.lock().remove(&id).ok_or(err!(EINVAL, "there is no such watch"))?;
        self.take_from(&inode);
        self.report(Event::nameless(id, IN_IGNORED));
        Ok(())
    }
}

pub struct Watcher(Arc<Instance>);

impl Watcher {
    pub fn new(caller: &dyn Caller) -> Result<Self> {
        let user = caller.credentials().user.effective;
        let counted = INSTANCES.add_within(user, 1, MAX_INSTANCES).ok_or(err!(EMFILE, "the user has too many"))?;
        let (watched, last_id, queued, queue) = Default::default();
        Ok(Self(Arc::new(Instance { watched, last_id, queued, queue, user, _counted: counted })))
    }

    /// Returns the watch's id.
    pub fn watch(&self, inode: &Arc<Inode>, flags: u32) -> Result<i32> {
        let (instance, mask) = (&self.0, flags & (IN_ALL_EVENTS | IN_ONESHOT | IN_EXCL_UNLINK));
        sys::ensure_heap_room()?;
        let mut watches = inode.rare().watches.0.lock();
        if let Some(watch) = watches.iter_mut().find(|watch| Arc::ptr_eq(&watch.instance, instance)) {
            ensure!(flags & IN_MASK_CREATE == 0, EEXIST, "the file is watched already");
            watch.mask = if flags & IN_MASK_ADD != 0 { watch.mask | mask } else { mask };
            return Ok(watch.id);
        }
        let counted = WATCH_COUNTS.add_within(instance.user, 1, MAX_WATCHES);
        let new =
            counted.and_then(|counted| Some((instance.last_id.try_update(|id| id.checked_add(1)).ok()? + 1, counted)));
        let (id, counted) = new.ok_or(err!(ENOSPC, "the user has too many watches"))?;
        instance.watched.lock().insert(id, Arc::downgrade(inode));
        TOTAL.add(1);
        watches.push(Watch { instance: instance.clone(), id, mask, _counted: counted });
        Ok(id)
    }

    pub fn unwatch(&self, id: i32) -> Result {
        self.0.remove(id)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.0.watched.take().values().for_each(|inode| self.0.take_from(inode));
    }
}

impl FileOps for Watcher {
    fn read(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        loop {
            let mut queued = self.0.queued.lock();
            let needed = HEAD_BYTES + queued.events.front().ok_or(WOULD_BLOCK)?.name_bytes();
            ensure!(needed <= buffer.remaining(), EINVAL, "the buffer is too small for the event");
            let event = queued.events.pop_front().ok_or(WOULD_BLOCK)?;
            queued.has_overflowed &= event.mask != IN_Q_OVERFLOW;
            // Whoever uses a watched file needs this lock, so it is not held while the reader's memory is.
            drop(queued);
            buffer.put_whole(&event.encode()[..])?;
        }
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, _: &dyn Caller) -> Events {
        Events::IN.when(!self.0.queued.lock().events.is_empty())
    }

    fn queue<'a>(&'a self, _: &'a dyn Caller) -> Option<&'a WaitQueue> {
        Some(&self.0.queue)
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ensure!(request == linux_raw_sys::ioctl::FIONREAD, ENOTTY, "the file has no such request");
        let bytes: usize = self.0.queued.lock().events.iter().map(|event| HEAD_BYTES + event.name_bytes()).sum();
        caller.write(argument, &(bytes as u32)).map(|()| 0)
    }
}

#[inline(always)]
fn is_anything_watched() -> bool {
    TOTAL.get() != 0
}

/// What joins the two halves of a move.
pub fn new_cookie() -> u32 {
    LAST_COOKIE.add(1).wrapping_add(1).max(1)
}

impl Inode {
    /// `event`, marked if this is a directory.
    pub(crate) fn marked(&self, event: u32) -> u32 {
        if self.is_directory() && event & (IN_DELETE_SELF | IN_MOVE_SELF) == 0 { event | IN_ISDIR } else { event }
    }

    /// Tells those who watch this file, except those whose mask has one of `excluded`.
    fn tell(&self, mask: u32, cookie: u32, name: &[u8], excluded: u32) {
        let Some(rare) = self.rare.get() else { return };
        let own: Vec<_> =
            rare.watches.0.lock().iter().map(|watch| (watch.instance.clone(), watch.id, watch.mask)).collect();
        for (instance, watch, wanted) in own {
            let is_wanted = wanted & mask & IN_ALL_EVENTS != 0 && wanted & excluded == 0;
            if is_wanted {
                instance.report(Event { watch, mask, cookie, name: name.into() });
            }
            if is_wanted && wanted & IN_ONESHOT != 0 {
                _ = instance.remove(watch);
            }
        }
    }

    /// Reports a change to this directory's entry `name`.
    #[inline]
    pub(crate) fn report_entry(&self, mask: u32, cookie: u32, name: &[u8]) {
        if is_anything_watched() {
            self.tell(mask, cookie, name, 0);
        }
    }

    /// Reports what is no concern of this file's directory.
    #[inline]
    pub(crate) fn report_own(&self, event: u32) {
        self.report_entry(self.marked(event), 0, &[]);
    }

    #[inline]
    pub(crate) fn is_watched(&self) -> bool {
        self.rare.get().is_some_and(|rare| !rare.watches.0.lock().is_empty())
    }

    /// For a file that has gone, or whose file system has.
    #[cold]
    pub(crate) fn end_watches(&self) {
        for watch in self.rare().watches.0.take() {
            let event =
                if self.links.get() == 0 { IN_DELETE_SELF & watch.mask } else { self.marked(linux::IN_UNMOUNT) };
            if event != 0 {
                watch.instance.report(Event::nameless(watch.id, event));
            }
            _ = watch.instance.remove(watch.id);
        }
    }
}

impl Path {
    /// Reports something that was done to this file, to its directory too.
    #[inline(always)]
    pub fn report(&self, event: u32) {
        if is_anything_watched() {
            self.report_widely(event);
        }
    }

    #[cold]
    fn report_widely(&self, event: u32) {
        let excluded = if self.dentry.is_unlinked() && event != linux::IN_ATTRIB { IN_EXCL_UNLINK } else { 0 };
        let mask = self.inode().marked(event);
        if let (Some(directory), name) = self.dentry.place() {
            directory.inode.tell(mask, 0, &name, excluded);
        }
        self.inode().tell(mask, 0, &[], excluded);
    }
}
