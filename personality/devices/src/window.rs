//! Windows: their memory, their owners, and the calls to the system server that [`quoll_protocol::window`] describes.

use crate::prelude::*;
use alloc::collections::BTreeMap;
use sys::{Access, Frame, LARGE_PAGE_BYTES, Mapping, Object, VSpace};
use time::DriverQueue;

use quoll_pd::Message;
use quoll_protocol::board::Screen;
use quoll_protocol::framebuffer::Rect;
use quoll_protocol::input::Event;
use quoll_protocol::reply;
use quoll_protocol::window::{self, Listed, Role};
use quoll_ring::Consumer;

/// So that no app can keep another, or the system, from opening one.
const WINDOWS_FOR_EACH_USER: usize = 4;
const WINDOWS_KEPT_FOR_ROOT: usize = 4;

/// The system server's address space, with the tables that have been added to it. They are kept for later windows.
struct Server {
    vspace: VSpace,
    tables: BTreeMap<u64, Object>,
}

static SERVER: Mutex<Option<Server>> = Mutex::new(None);
/// A slot is `Some` from before its window opens until after it has closed.
static SLOTS: Mutex<[Option<Weak<Window>>; window::SLOTS]> = Mutex::new([const { None }; _]);
/// It is held while a window opens, and has the last id that one was given.
static OPENING: Mutex<u64> = Mutex::new(0);
/// The server does not say which window has events.
pub(crate) static EVENTS: Late<Arc<DriverQueue>> = Late::new();

quoll_pd::setvar!(pub window_channel);

pub(crate) fn init() {
    EVENTS.init(Arc::default());
}

pub fn notified() {
    EVENTS.wake();
}

/// Frees the slot of that number when it is dropped.
struct Reservation(usize);

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut slots = SLOTS.lock();
        slots[self.0] = None;
        task::set_screen_in_use(slots.iter().any(Option::is_some));
    }
}

pub(crate) fn call<const N: usize>(label: u64, words: [u64; N]) -> Result<u64> {
    // A call that draws is long, so the runtime's few tries may all meet faults that have other causes.
    const ROUNDS: usize = 3;
    let call = || window_channel.channel().call(Message::new(label, words));
    let answer = core::iter::repeat_with(call).take(ROUNDS).find(|answer| answer.label() != reply::RESTARTED);
    let answer = answer.ok_or(err!(EIO, "the system server keeps crashing"))?;
    ensure!(answer.label() == reply::OK, EIO, "the system server refused");
    Ok(answer.words[0])
}

fn map_in_server(frame: &Frame, address: u64) -> Result<Mapping> {
    let mut server = SERVER.lock();
    let server = server.get_or_insert_with(|| Server { vspace: VSpace::of_system_server(), tables: BTreeMap::new() });
    if let alloc::collections::btree_map::Entry::Vacant(entry) = server.tables.entry(address / LARGE_PAGE_BYTES) {
        entry.insert(server.vspace.add_table(address)?);
    }
    server.vspace.map(frame, address, Access::READ_WRITE)
}

pub(crate) struct Window {
    pub slot: u64,
    pub role: Role,
    /// Whether it only holds a screenshot. The server then keeps nothing of it.
    is_capture: bool,
    pub shape: Screen,
    pub listing: Listed,
    pub has_presented: Atomic<bool>,
    opener: Weak<Process>,
    /// Each frame with its mapping in the server, which is dropped first.
    frames: Vec<(Mapping, Frame)>,
    _reservation: Reservation,
}

pub(crate) fn all() -> Vec<Arc<Window>> {
    SLOTS.lock().iter().flatten().filter_map(Weak::upgrade).collect()
}

fn reserve(thread: &Current, role: Role) -> Result<Reservation> {
    let (open, uid) = (all(), thread.credentials().user.effective);
    ensure!(role.is_stacked() || open.iter().all(|window| window.role != role), EBUSY, "another program has it open");
    if !thread.can(linux::CAP_SYS_RESOURCE) {
        let own = open.iter().filter(|window| window.listing.uid == uid).count();
        ensure!(own < WINDOWS_FOR_EACH_USER, ENOSPC, "the user has all the windows that one may");
        ensure!(open.len() < window::SLOTS - WINDOWS_KEPT_FOR_ROOT, ENOSPC, "the last windows are kept for root");
    }
    let mut slots = SLOTS.lock();
    let slot = slots.iter().position(Option::is_none).ok_or(err!(ENOSPC, "windows are used up"))?;
    slots[slot] = Some(Weak::new());
    task::set_screen_in_use(true);
    Ok(Reservation(slot))
}

impl Window {
    pub fn open(thread: &Current, role: Role) -> Result<Arc<Self>> {
        Self::open_next(thread, role, false, &mut *OPENING.lock_or(Sleep::Killable)?)
    }

    pub fn capture(thread: &Current) -> Result<Arc<Self>> {
        Self::open_next(thread, Role::FullScreen, true, &mut *OPENING.lock_or(Sleep::Killable)?)
    }

    fn open_next(thread: &Current, role: Role, is_capture: bool, last_id: &mut u64) -> Result<Arc<Self>> {
        ensure!(window_channel.channel().can_call(), ENXIO, "the system has no system server");
        let reservation @ Reservation(slot) = reserve(thread, role)?;
        let area = Rect::from_word(call(window::AREA, [role as u64])?);
        let shape = Screen { height: area.height.into(), ..sys::board().screen };
        let frames = (0..window::size_bytes(&shape)).step_by(PAGE_BYTES as usize).map(|offset| {
            let frame = mm::reclaim::with_room(Frame::zeroed)?;
            Ok((map_in_server(&frame, (window::slot_address(slot) + offset) as u64)?, frame))
        });
        let frames = frames.collect::<Result<Vec<_>>>()?;
        call(if is_capture { window::CAPTURE } else { window::OPEN }, [slot as u64, role as u64])?;
        *last_id += 1;
        let listing = Listed { id: *last_id, pid: thread.process.id, uid: thread.credentials().user.effective };
        let (opener, has_presented) = (Arc::downgrade(&thread.process), Atomic::new(false));
        let window = Arc::new(Self {
            slot: slot as u64,
            role,
            is_capture,
            shape,
            listing,
            has_presented,
            opener,
            frames,
            _reservation: reservation,
        });
        SLOTS.lock()[slot] = Some(Arc::downgrade(&window));
        Ok(window)
    }

    /// The one that the process's framebuffer and input devices share. A new one is presented at once, black.
    pub fn full_screen(thread: &Current) -> Result<Arc<Self>> {
        let mut last_id = OPENING.lock_or(Sleep::Killable)?;
        let is_own = |window: &Arc<Self>| {
            window.opener.as_ptr() == Arc::as_ptr(&thread.process)
                && window.listing.uid == thread.credentials().user.effective
        };
        if let Some(window) =
            all().into_iter().filter(is_own).find(|window| window.role == Role::FullScreen && !window.is_capture)
        {
            return Ok(window);
        }
        let window = Self::open_next(thread, Role::FullScreen, false, &mut last_id)?;
        window.present(Rect::ALL).map(|()| window)
    }

    /// The control page, then the pixels.
    pub fn frames(&self) -> impl Iterator<Item = Frame> {
        self.frames.iter().map(|(_, frame)| frame.clone())
    }

    pub fn present(&self, rect: Rect) -> Result {
        // The manager hears of it, and may list the windows, before the call returns.
        let had_presented = self.has_presented.replace(true);
        call(window::PRESENT, [self.slot, rect.to_word()])
            .map(drop)
            .inspect_err(|_| self.has_presented.set(had_presented))
    }

    pub fn claim_back(&self, claimed: bool) -> Result {
        call(window::CLAIM_BACK, [self.slot, claimed.into()]).map(drop)
    }

    /// If it has none, [`EVENTS`] is woken when it does.
    pub fn has_events(&self) -> Result<bool> {
        Ok(!self.events().is_empty() || call(window::POLL, [self.slot])? == 1)
    }

    fn events(&self) -> Consumer<'_, Event> {
        Consumer::new(self.frames[0].1.ring())
    }

    /// Takes the next event of a window whose control page no program can map.
    pub fn take_event(&self) -> Option<Event> {
        let pop = || self.events().pop();
        pop().or_else(|| self.has_events().ok()?.then(pop)?)
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        _ = call(window::CLOSE, [self.slot]);
    }
}
