//! The memory in which a party receives messages. It maps it read-only, so nothing changes a message once it is there.

use core::ops::Range;

use quoll_personality_logic::extents::Extents;
use quoll_protocol::binder::{Transaction, flag};

use super::objects::Cargo;
use super::{Caller, Node, Party, Strength};
use crate::kernel::{Bytes, Frame};
use crate::memory::{Access, AddressSpace, Pages, page_end, page_start};
use crate::prelude::*;

/// As on Linux. Android maps 1 MiB.
const MAX_BYTES: u64 = 4 << 20;
/// Room is given in these. Most messages need one.
const UNIT_BYTES: u64 = 128;
/// How many freed messages of one unit are kept ready for use.
const MAX_SPARE: usize = 128;

const FULL: Error = err!(ENOSPC, "the receiver's buffer is full");

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Spare,
    /// In its party's queue.
    Queued,
    /// On its way by any other road.
    Assigned,
    /// The receiver has it, and may free it.
    Delivered,
}

pub struct Message {
    units: Range<u32>,
    /// The frame in which it begins.
    frame: Frame,
    pub state: Cell<State>,
    /// As the receiver will read it.
    pub header: RefCell<Transaction>,
    /// What a call is to, which it holds strongly.
    pub node: Cell<Option<Rc<Node>>>,
    pub caller: RefCell<Option<Caller>>,
    /// The process that sent a one-way call, which counts against the half of the arena that those may fill.
    one_way_sender: Cell<Option<Pid>>,
    pub cargo: RefCell<Option<Box<Cargo>>>,
}

impl Message {
    pub fn place(&self) -> u32 {
        self.units.start
    }

    #[inline]
    fn offset(&self) -> u64 {
        u64::from(self.units.start) * UNIT_BYTES
    }

    fn unit_count(&self) -> u32 {
        self.units.end - self.units.start
    }

    #[inline]
    pub fn has_cargo(&self) -> bool {
        self.cargo.borrow().is_some()
    }
}

#[derive(Default)]
pub struct Arena {
    pub pages: Rc<Pages>,
    /// Where the party has mapped it, or 0.
    address: Cell<u64>,
    free: RefCell<Extents>,
    /// By their first units.
    messages: RefCell<Vec<Option<Rc<Message>>>>,
    spare: RefCell<Vec<Rc<Message>>>,
    one_way_units: Cell<u32>,
    /// Whether the one-way half is nearly full, and its senders have been looked at since it became so.
    is_crowded: Cell<bool>,
}

impl Arena {
    pub fn is_mapped(&self) -> bool {
        self.address.get() != 0
    }

    pub fn place(&self, range: Range<u64>) {
        self.pages.set_size((range.end - range.start).min(MAX_BYTES));
        self.address.set(range.start);
        self.free.borrow_mut().give(0..self.unit_count());
    }

    fn unit_count(&self) -> u32 {
        (self.pages.size() / UNIT_BYTES) as u32
    }

    #[inline]
    pub fn address_of(&self, message: &Message) -> u64 {
        self.address.get() + message.offset()
    }

    #[inline]
    pub fn message(&self, place: u32) -> Option<Rc<Message>> {
        self.messages.borrow().get(place as usize)?.clone()
    }

    #[inline]
    pub fn delivered_at(&self, address: u64) -> Option<Rc<Message>> {
        let place = u32::try_from(address.wrapping_sub(self.address.get()).rotate_right(UNIT_BYTES.ilog2())).ok()?;
        self.message(place).filter(|message| message.state.get() == State::Delivered)
    }

    #[inline]
    pub fn take(&self, bytes: u64) -> Result<Rc<Message>> {
        let spare = if bytes <= UNIT_BYTES { self.spare.borrow_mut().pop() } else { None };
        spare.map_or_else(|| self.take_new(bytes), Ok).inspect(|message| message.state.set(State::Assigned))
    }

    #[inline(never)]
    fn take_new(&self, bytes: u64) -> Result<Rc<Message>> {
        ensure!(self.is_mapped(), ESRCH, "the receiver has mapped no buffer");
        crate::kernel::ensure_heap_room()?;
        let count = u32::try_from(bytes.div_ceil(UNIT_BYTES).max(1)).map_err(|_| FULL)?;
        let take = || self.free.borrow_mut().take(count);
        let units = take()
            .or_else(|| {
                self.drop_spares();
                take()
            })
            .ok_or(FULL)?;
        let frame = self.pages.frame(u64::from(units.start) * UNIT_BYTES);
        let message = Rc::new(Message {
            frame: frame.inspect_err(|_| self.free.borrow_mut().give(units.clone()))?,
            units,
            state: State::Spare.into(),
            header: RefCell::default(),
            node: Cell::default(),
            caller: RefCell::default(),
            one_way_sender: Cell::default(),
            cargo: RefCell::default(),
        });
        let (mut messages, place) = (self.messages.borrow_mut(), message.place() as usize);
        let length = messages.len().max(place + 1);
        messages.resize(length, None);
        messages[place] = Some(message.clone());
        Ok(message)
    }

    /// Counts the message as a one-way call. Returns whether its sender has just been found to be flooding the arena.
    pub fn count_one_way(&self, message: &Message, sender: Pid) -> Result<bool> {
        let (used, total) = (self.one_way_units.get() + message.unit_count(), self.unit_count());
        ensure!(used <= total / 2, ENOSPC, "one-way calls have filled their half of the receiver's buffer");
        self.one_way_units.set(used);
        message.one_way_sender.set(Some(sender));
        // The figures are Linux's.
        let is_crowded = total / 2 - used < total / 10;
        if self.is_crowded.replace(is_crowded) || !is_crowded {
            return Ok(false);
        }
        let messages = self.messages.borrow();
        let senders = messages.iter().flatten().filter(|message| message.one_way_sender.get() == Some(sender));
        let (count, units) = senders.fold((0, 0), |(count, units), message| (count + 1, units + message.unit_count()));
        Ok(count > 50 || units > total / 4)
    }

    #[inline]
    pub fn give_back(&self, message: &Rc<Message>) {
        message.state.set(State::Spare);
        let mut spare = self.spare.borrow_mut();
        if message.unit_count() == 1 && spare.len() < MAX_SPARE {
            spare.push(message.clone())
        } else {
            self.remove(message)
        }
    }

    #[inline(never)]
    fn remove(&self, message: &Message) {
        self.messages.borrow_mut().get_mut(message.place() as usize).and_then(Option::take);
        self.free.borrow_mut().give(message.units.clone());
    }

    fn drop_spares(&self) {
        self.spare.take().iter().for_each(|message| self.remove(message));
    }

    pub fn release_free_pages(&self) {
        self.drop_spares();
        for units in self.free.borrow().iter() {
            let whole = page_end(u64::from(units.start) * UNIT_BYTES)..page_start(u64::from(units.end) * UNIT_BYTES);
            if !whole.is_empty() {
                _ = self.pages.punch_hole(whole);
            }
        }
    }

    /// For a party that has ended, and has no handles left.
    pub fn clear(&self) {
        self.spare.take();
        for message in self.messages.take().into_iter().flatten() {
            drop((message.node.take(), message.cargo.take()));
        }
        self.pages.set_size(0);
    }

    /// From `at` in the message to the end of that page.
    #[inline]
    fn bytes(&self, message: &Message, at: u64) -> Result<Bytes> {
        match message.offset() % PAGE_BYTES + at {
            within @ ..PAGE_BYTES => Ok(message.frame.bytes().skip(within as usize)),
            within => Ok(self.pages.frame(message.offset() + at)?.bytes().skip((within % PAGE_BYTES) as usize)),
        }
    }

    /// Gives `each` the pieces of a range that the caller knows to be in the message, with their offsets in the range.
    #[inline(always)]
    fn for_pieces(
        &self,
        message: &Message,
        range: Range<u64>,
        mut each: impl FnMut(Bytes, usize) -> Result<usize>,
    ) -> Result {
        let mut at = range.start;
        while at < range.end {
            at += each(self.bytes(message, at)?.first((range.end - at) as usize), (at - range.start) as usize)? as u64;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn copy_in(&self, message: &Message, range: Range<u64>, space: &AddressSpace, from: UserAddr) -> Result {
        self.for_pieces(
            message,
            range,
            #[inline(always)]
            |piece, done| Ok(piece.copy_from(space.bytes(from + done, Access::READ)?)),
        )
    }

    pub fn read<T: FromBytes + IntoBytes>(&self, message: &Message, at: u64) -> Result<T> {
        let mut value = T::new_zeroed();
        let range = at..at + size_of::<T>() as u64;
        self.for_pieces(message, range, |piece, done| Ok(piece.read(&mut value.as_mut_bytes()[done..])))?;
        Ok(value)
    }

    pub fn write<T: IntoBytes + Immutable>(&self, message: &Message, at: u64, value: &T) -> Result {
        let range = at..at + size_of::<T>() as u64;
        self.for_pieces(message, range, |piece, done| Ok(piece.write(&value.as_bytes()[done..])))
    }

    /// Overwrites the message with zeros.
    #[cold]
    pub fn wipe(&self, message: &Message) {
        let pages = message.offset()..u64::from(message.units.end) * UNIT_BYTES;
        // The message keeps its first frame, so that one must not become a hole.
        let first = pages.start..page_end(pages.start + 1).min(pages.end);
        _ = self.for_pieces(message, 0..first.end - first.start, |piece, _| Ok(piece.clear()));
        _ = self.pages.punch_hole(first.end..pages.end);
    }
}

impl Party {
    /// Lets go of all that a message holds. `receiver` is the thread that frees one which was delivered.
    #[inline]
    pub fn free(&self, message: &Rc<Message>, receiver: Option<&Thread>) {
        if let Some(cargo) = message.cargo.take() {
            cargo.release(self, receiver);
        }
        if message.header.borrow().flags & flag::CLEAR_BUFFER != 0 {
            self.arena.wipe(message);
        }
        let is_one_way = message.one_way_sender.take().is_some();
        if is_one_way {
            self.arena.one_way_units.update(|used| used - message.unit_count());
        }
        if let Some(node) = message.node.take() {
            if is_one_way {
                node.send_next_one_way();
            }
            node.release(Strength::Strong);
        }
        self.arena.give_back(message);
    }
}
