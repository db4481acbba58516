//! `inotify`: a file that tells what is done to other files.

use alloc::collections::{BTreeMap, VecDeque};

use linux::{
    IN_ALL_EVENTS, IN_DELETE_SELF, IN_EXCL_UNLINK, IN_IGNORED, IN_ISDIR, IN_MASK_ADD, IN_MASK_CREATE, IN_MOVE_SELF,
    IN_ONESHOT, IN_Q_OVERFLOW,
};

use super::{File, FileOps, Inode, Seeking, Transfer};
use crate::call::{Events, WaitQueue};
use crate::error::WOULD_BLOCK;
use crate::kernel;
use crate::prelude::*;
use crate::process::{Ledger, Share};

// Linux's `max_user_instances`, the least of its `max_user_watches`, and its `max_queued_events`.
const MAX_INSTANCES: u64 = 128;
const MAX_WATCHES: u64 = 8192;
const MAX_EVENTS: usize = 16_384;
const HEAD_BYTES: usize = 16;

static INSTANCES: Global<Ledger> = Ledger::new();
static WATCH_COUNTS: Global<Ledger> = Ledger::new();
/// By the number of the file, which a watch does not keep alive, and then by instance.
static HAS_HAD_WATCHES: Global<Cell<bool>> = Global::new(Cell::new(false));
static WATCHES: Global<RefCell<BTreeMap<(u64, *const Instance), Watch>>> = Global::new(RefCell::new(BTreeMap::new()));
static LAST_COOKIE: Global<Cell<u32>> = Global::new(Cell::new(0));

struct Watch {
    instance: Rc<Instance>,
    id: i32,
    mask: u32,
    _counted: Share,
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

struct Instance {
    /// The number of each watch's file, by the watch's id.
    watched: RefCell<BTreeMap<i32, u64>>,
    last_id: Cell<i32>,
    events: RefCell<VecDeque<Event>>,
    /// Whether one of the events says that some were lost.
    has_overflowed: Cell<bool>,
    queue: WaitQueue,
    user: u32,
    _counted: Share,
}

impl Instance {
    fn report(&self, event: Event) {
        let mut events = self.events.borrow_mut();
        if events.len() < MAX_EVENTS && kernel::ensure_heap_room().is_ok() {
            if events.back() == Some(&event) {
                return;
            }
            events.push_back(event);
        } else if !self.has_overflowed.replace(true) {
            events.push_back(Event::nameless(-1, IN_Q_OVERFLOW));
        }
        drop(events);
        self.queue.wake(Events::IN);
    }

    fn remove(&self, id: i32) -> Result {
        let number = self.watched.borrow_mut().remove(&id).ok_or(err!(EINVAL, "there is no such watch"))?;
        WATCHES.borrow_mut().remove(&(number, self));
        self.report(Event::nameless(id, IN_IGNORED));
        Ok(())
    }
}

pub struct Watcher(Rc<Instance>);

impl Watcher {
    pub fn new(thread: &Thread) -> Result<Self> {
        let user = thread.credentials().user.effective;
        let counted = INSTANCES.add_within(user, 1, MAX_INSTANCES).ok_or(err!(EMFILE, "the user has too many"))?;
        let (watched, last_id, events, has_overflowed, queue) = Default::default();
        Ok(Self(Rc::new(Instance { watched, last_id, events, has_overflowed, queue, user, _counted: counted })))
    }

    /// Returns the watch's id.
    pub fn watch(&self, inode: &Inode, flags: u32) -> Result<i32> {
        let (instance, mask) = (&self.0, flags & (IN_ALL_EVENTS | IN_ONESHOT | IN_EXCL_UNLINK));
        HAS_HAD_WATCHES.set(true);
        let (mut watches, key) = (WATCHES.borrow_mut(), (inode.number.get(), Rc::as_ptr(instance)));
        if let Some(watch) = watches.get_mut(&key) {
            ensure!(flags & IN_MASK_CREATE == 0, EEXIST, "the file is watched already");
            watch.mask = if flags & IN_MASK_ADD != 0 { watch.mask | mask } else { mask };
            return Ok(watch.id);
        }
        kernel::ensure_heap_room()?;
        let new = instance.last_id.get().checked_add(1).zip(WATCH_COUNTS.add_within(instance.user, 1, MAX_WATCHES));
        let (id, counted) = new.ok_or(err!(ENOSPC, "the user has too many watches"))?;
        instance.last_id.set(id);
        instance.watched.borrow_mut().insert(id, key.0);
        watches.insert(key, Watch { instance: instance.clone(), id, mask, _counted: counted });
        Ok(id)
    }

    pub fn unwatch(&self, id: i32) -> Result {
        self.0.remove(id)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        for number in self.0.watched.take().into_values() {
            WATCHES.borrow_mut().remove(&(number, Rc::as_ptr(&self.0)));
        }
    }
}

impl FileOps for Watcher {
    fn read(&self, Transfer { buffer, .. }: &mut Transfer<'_, '_>) -> Result {
        let mut events = self.0.events.borrow_mut();
        loop {
            let bytes = events.front().ok_or(WOULD_BLOCK)?.encode();
            ensure!(bytes.len() <= buffer.remaining(), EINVAL, "the buffer is too small for the event");
            buffer.put_whole(&bytes[..])?;
            if events.pop_front().is_some_and(|event| event.mask == IN_Q_OVERFLOW) {
                self.0.has_overflowed.set(false);
            }
        }
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Ignored
    }

    fn poll(&self, _: &Thread) -> Events {
        Events::IN.when(!self.0.events.borrow().is_empty())
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&self.0.queue)
    }

    fn ioctl(&self, thread: &Thread, _: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        ensure!(request == linux_raw_sys::ioctl::FIONREAD, ENOTTY, "the file has no such request");
        let bytes: usize = self.0.events.borrow().iter().map(|event| HEAD_BYTES + event.name_bytes()).sum();
        thread.write(argument, &(bytes as u32)).map(|()| 0)
    }
}

#[inline(always)]
fn is_anything_watched() -> bool {
    HAS_HAD_WATCHES.get() && !WATCHES.borrow().is_empty()
}

/// What joins the two halves of a move.
pub fn new_cookie() -> u32 {
    LAST_COOKIE.update(|cookie| cookie.wrapping_add(1).max(1));
    LAST_COOKIE.get()
}

impl Inode {
    /// `event`, marked if this is a directory.
    pub(super) fn marked(&self, event: u32) -> u32 {
        if self.is_directory() && event & (IN_DELETE_SELF | IN_MOVE_SELF) == 0 { event | IN_ISDIR } else { event }
    }

    /// Tells those who watch this file, except those whose mask has one of `excluded`.
    fn tell(&self, mask: u32, cookie: u32, name: &[u8], excluded: u32) {
        let (number, watches) = (self.number.get(), WATCHES.borrow());
        let own = watches.range((number, core::ptr::null())..).take_while(|((other, _), _)| *other == number);
        let own: Vec<_> = own.map(|(_, watch)| (watch.instance.clone(), watch.id, watch.mask)).collect();
        drop(watches);
        for (instance, watch, wanted) in own {
            let is_wanted = wanted & mask & IN_ALL_EVENTS != 0 && wanted & excluded == 0;
            if is_wanted {
                instance.report(Event { watch, mask, cookie, name: name.into() });
            }
            if mask == IN_DELETE_SELF || is_wanted && wanted & IN_ONESHOT != 0 {
                _ = instance.remove(watch);
            }
        }
    }

    /// Reports a change to this directory's entry `name`.
    #[inline]
    pub(super) fn report_entry(&self, mask: u32, cookie: u32, name: &[u8]) {
        if is_anything_watched() {
            self.tell(mask, cookie, name, 0);
        }
    }

    /// Reports what is no concern of this file's directory.
    #[inline]
    pub(super) fn report_own(&self, event: u32) {
        self.report_entry(self.marked(event), 0, &[]);
    }

    /// Reports something that was done to this file, to its directory too.
    #[inline(always)]
    pub fn report(&self, event: u32) {
        if is_anything_watched() {
            self.report_widely(event);
        }
    }

    #[cold]
    fn report_widely(&self, event: u32) {
        let excluded = if self.links.get() == 0 && event != linux::IN_ATTRIB { IN_EXCL_UNLINK } else { 0 };
        let place = self.place.borrow().clone();
        if let (Some(directory), Some(name)) = place {
            directory.tell(self.marked(event), 0, &name, excluded);
        }
        self.tell(self.marked(event), 0, &[], excluded);
    }
}
