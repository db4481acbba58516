//! `/dev/window`, as [`quoll_protocol::window`] describes it.

use alloc::collections::BTreeMap;

use quoll_pd::Message;
use quoll_protocol::framebuffer::Rect;
use quoll_protocol::{reply, window};

use crate::call::{Events, WaitQueue};
use crate::fs::{File, FileOps};
use crate::kernel::{self, Access, Frame, LARGE_PAGE_BYTES, Mapping, Object, VSpace};
use crate::memory::Pages;
use crate::prelude::*;
use crate::window_channel;

/// The system server's address space, with the tables that have been added to it. They are kept for later windows.
struct Server {
    vspace: VSpace,
    tables: BTreeMap<u64, Object>,
}

static SERVER: Global<RefCell<Option<Server>>> = Global::new(RefCell::new(None));
static USED_SLOTS: Global<Cell<u32>> = Global::new(Cell::new(0));
/// The server does not say which window has events.
static EVENTS: Global<WaitQueue> = Global::new(WaitQueue::new());

pub fn notified() {
    EVENTS.wake(Events::IN);
}

fn call<const N: usize>(label: u64, words: [u64; N]) -> Result<u64> {
    let answer = window_channel.channel().call(Message::new(label, words));
    ensure!(answer.label() == reply::OK, EIO, "the system server refused");
    Ok(answer.words[0])
}

fn map_in_server(frame: &Frame, address: u64) -> Result<Mapping> {
    let mut server = SERVER.borrow_mut();
    let server = server.get_or_insert_with(|| Server { vspace: VSpace::of_system_server(), tables: BTreeMap::new() });
    if let alloc::collections::btree_map::Entry::Vacant(entry) = server.tables.entry(address / LARGE_PAGE_BYTES) {
        entry.insert(server.vspace.add_table(address)?);
    }
    server.vspace.map(frame, address, Access::READ_WRITE)
}

pub struct Window {
    slot: u64,
    /// Each frame with its mapping in the server, which is dropped first.
    _frames: Vec<(Mapping, Frame)>,
    pages: Rc<Pages>,
}

impl Window {
    pub fn open() -> Result<Self> {
        ensure!(window_channel.channel().can_call(), ENXIO, "the system has no system server");
        let slot = USED_SLOTS.get().trailing_ones() as usize;
        ensure!(slot < window::SLOTS, ENOSPC, "windows are used up");
        let offsets = (0..window::size_bytes(&kernel::board().screen)).step_by(PAGE_BYTES as usize);
        let frames = offsets.map(|offset| {
            let frame = Frame::zeroed()?;
            Ok((map_in_server(&frame, (window::slot_address(slot) + offset) as u64)?, frame))
        });
        let frames = frames.collect::<Result<Vec<_>>>()?;
        call(window::OPEN, [slot as u64])?;
        USED_SLOTS.update(|used| used | 1 << slot);
        let pages = Rc::new(Pages::of_frames(frames.iter().map(|(_, frame)| frame.clone())));
        Ok(Self { slot: slot as u64, _frames: frames, pages })
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        _ = call(window::CLOSE, [self.slot]);
        USED_SLOTS.update(|used| used & !(1 << self.slot));
    }
}

impl FileOps for Window {
    fn poll(&self, _: &Thread) -> Events {
        call(window::POLL, [self.slot]).map_or(Events::ERROR, |ready| Events::IN.when(ready == 1))
    }

    fn queue(&self) -> Option<&WaitQueue> {
        Some(&EVENTS)
    }

    fn ioctl(&self, thread: &Thread, _: &Rc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        match request {
            window::IOCTL_INFO => thread.write(argument, &kernel::board().screen).map(|()| 0),
            window::IOCTL_PRESENT => {
                call(window::PRESENT, [self.slot, thread.read::<Rect>(argument)?.to_word()]).map(|_| 0)
            }
            _ => bail!(ENOTTY, "a window has no such request"),
        }
    }

    fn pages(&self, _: &File) -> Result<(Rc<Pages>, bool)> {
        Ok((self.pages.clone(), true))
    }
}
