//! A thread's connections.

use std::cell::Cell;
use std::marker::PhantomData;

use quoll_protocol::direct::{CONNECT, Connect, DATA_OFFSET, FIRST_LINK_SLOT, Header, LINKS, WINDOW_BYTES, called};

use super::enter_gate;
use crate::remote::Remote;
use crate::{Error, Parcel, Reader, Result};

/// How many calls go through the broker before a connection that failed or ended is asked for again.
const RETRY_CALLS: u32 = 64;
const DATA_BYTES: usize = WINDOW_BYTES - DATA_OFFSET;

struct Link {
    /// The id of the remote object, or 0.
    remote: Cell<u64>,
    /// 0 while it is not connected.
    window: Cell<u64>,
    slot: Cell<u64>,
    /// How many more calls go through the broker before it is connected.
    delay: Cell<u32>,
}

struct Links {
    /// Set while a window is in use, and while the thread serves a call.
    is_busy: Cell<bool>,
    /// The one last used.
    recent: Cell<usize>,
    /// The one to be given to the next object.
    oldest: Cell<usize>,
    gate: Cell<u64>,
    all: [Link; LINKS],
}

/// Unmaps the thread's windows when it ends.
struct Farewell;

thread_local! {
    static OWN: Links = const {
        Links {
            is_busy: Cell::new(false),
            recent: Cell::new(0),
            oldest: Cell::new(0),
            gate: Cell::new(0),
            all: [const { Link { remote: Cell::new(0), window: Cell::new(0), slot: Cell::new(0), delay: Cell::new(0) } }; LINKS],
        }
    };
    static FAREWELL: Farewell = const { Farewell };
}

#[inline(always)]
fn links() -> &'static Links {
    // SAFETY: it has no destructor, so it lasts as long as the thread, and the reference cannot go to another.
    OWN.with(|links| unsafe { &*std::ptr::from_ref(links) })
}

impl Drop for Farewell {
    fn drop(&mut self) {
        links().all.iter().for_each(|link| link.assign(0));
    }
}

impl Link {
    /// The window must not be in use.
    fn assign(&self, remote: u64) {
        if let window @ 1.. = self.window.replace(0) {
            // SAFETY: the broker mapped it for this link alone.
            unsafe { libc::munmap(window as *mut _, WINDOW_BYTES) };
        }
        self.remote.set(remote);
    }
}

/// For the child of a `fork`, which has none of the windows.
pub fn forget() {
    for link in &links().all {
        link.window.set(0);
        link.remote.set(0);
    }
}

/// Unmaps this thread's window to an object that is gone. Other threads unmap theirs when they need the link.
pub fn release(remote: u64) {
    links().all.iter().filter(|link| link.remote.get() == remote).for_each(|link| link.assign(0));
}

/// While it exists, the thread's calls go through the broker.
pub struct Busy {
    was_busy: bool,
    thread: PhantomData<*const ()>,
}

impl Busy {
    #[inline(always)]
    pub fn new() -> Self {
        Self { was_busy: links().is_busy.replace(true), thread: PhantomData }
    }
}

impl Drop for Busy {
    #[inline(always)]
    fn drop(&mut self) {
        links().is_busy.set(self.was_busy);
    }
}

/// A connection that is in use for one call.
pub struct Claim {
    link: &'static Link,
    window: *mut u8,
    _busy: Busy,
}

pub enum Outcome<'a> {
    Replied(Result<Reader<'a>>),
    /// The reply will come through the broker.
    TakenOver,
    NotSent,
}

#[inline(always)]
pub fn claim(remote: &Remote) -> Option<Claim> {
    let links = links();
    if links.is_busy.get() {
        return None;
    }
    let recent = &links.all[links.recent.get() % LINKS];
    let link = if recent.remote.get() == remote.id && recent.window.get() != 0 && recent.delay.get() == 0 {
        recent
    } else {
        links.find(remote)?
    };
    Some(Claim { link, window: link.window.get() as *mut u8, _busy: Busy::new() })
}

impl Links {
    /// The first call to an object goes through the broker, because many are the only one.
    #[inline(never)]
    fn find(&self, remote: &Remote) -> Option<&Link> {
        let Some(index) = self.all.iter().position(|link| link.remote.get() == remote.id) else {
            let unused = self.all.iter().find(|link| link.remote.get() == 0);
            let link = unused.unwrap_or_else(|| &self.all[self.oldest.replace((self.oldest.get() + 1) % LINKS)]);
            link.assign(remote.id);
            link.delay.set(0);
            return None;
        };
        let link = &self.all[index];
        if let Some(delay) = link.delay.get().checked_sub(1) {
            link.assign(remote.id);
            link.delay.set(delay);
            return None;
        }
        if link.window.get() == 0 {
            self.connect(index, remote).inspect_err(|_| link.delay.set(RETRY_CALLS)).ok()?;
        }
        self.recent.set(index);
        Some(link)
    }

    fn connect(&self, index: usize, remote: &Remote) -> Result {
        FAREWELL.try_with(|_| ()).map_err(|_| Error::UNKNOWN)?;
        let request = Connect { handle: remote.handle()?, link: index as u32, ..Connect::default() };
        let Connect { window, call, .. } = remote.device.request(CONNECT, request)?;
        self.all[index].window.set(window);
        self.all[index].slot.set(FIRST_LINK_SLOT + index as u64);
        self.gate.set(call);
        Ok(())
    }
}

impl Claim {
    #[inline(always)]
    pub fn parcel(&self) -> Parcel<'_> {
        // SAFETY: the window stays mapped, and is this call's alone.
        unsafe { Parcel::in_window(self.window.add(DATA_OFFSET), DATA_BYTES) }
    }

    /// `data` is what became of [`Self::parcel`].
    #[inline(always)]
    pub fn call(&self, code: u32, data: &Parcel<'_>) -> Outcome<'_> {
        let Some(length) = data.length_in_window() else { return Outcome::NotSent };
        let header = self.window.cast::<Header>();
        // SAFETY: the window is mapped, and the broker gave the gate's address.
        let (how, Header { code: status, length: answer }) = unsafe {
            header.write(Header { code, length: length as u32 });
            (enter_gate(links().gate.get(), self.link.slot.get()), header.read_volatile())
        };
        if how > called::INTERRUPTED || answer & Header::ANSWERED == 0 {
            return self.after_detour(how);
        }
        let (start, length) = (length.next_multiple_of(DATA_OFFSET), (answer ^ Header::ANSWERED) as usize);
        Outcome::Replied(match status {
            0 if start + length <= DATA_BYTES => {
                // SAFETY: the reply is in the window.
                Ok(unsafe { Reader::new(self.window.add(DATA_OFFSET + start), length, &[]) })
            }
            0 => Err(Error::FAILED_TRANSACTION),
            _ => Err(Error::of_status(status as i32)),
        })
    }

    #[inline(always)]
    fn after_detour(&self, how: u64) -> Outcome<'static> {
        if how == called::REPLIED {
            // The connection is gone. The next call drops the window, and the one after that connects again.
            self.link.delay.set(1);
        }
        if how == called::TAKEN_OVER { Outcome::TakenOver } else { Outcome::NotSent }
    }
}
