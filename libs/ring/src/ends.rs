//! The two ends of a ring. Nothing that they read from shared memory is trusted as an index.

use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use zerocopy::{FromBytes, IntoBytes};

use crate::memory::{AtomicU64, Slot, fence, load, store};

/// What a ring can carry: a type with no padding, for which any bits are a value.
pub trait Item: Copy + FromBytes + IntoBytes {}
impl<T: Copy + FromBytes + IntoBytes> Item for T {}

/// The indices count items from the start, and do not wrap in practice.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Header {
    produced: AtomicU64,
    consumed: AtomicU64,
    /// The consumer wants a signal once there are this many items, unless 0.
    items_wanted: AtomicU64,
    /// The producer wants a signal once there is this much room, unless 0.
    room_wanted: AtomicU64,
    dropped: AtomicU64,
}

/// A ring's memory, from which each side makes its end.
#[derive(Clone, Copy)]
pub struct Ring<'a, T> {
    pub(crate) header: &'a Header,
    pub(crate) slots: &'a [Slot<T>],
}

impl<T> Ring<'_, T> {
    /// `None` if the indices cannot both be true.
    fn filled(&self, produced: u64, consumed: u64) -> Option<usize> {
        usize::try_from(produced.wrapping_sub(consumed)).ok().filter(|&filled| filled <= self.slots.len())
    }

    /// Where item `index` lies, and how many of the `count` from there come before the ring's end.
    fn locate(&self, index: u64, count: usize) -> (usize, usize) {
        let at = (index % self.slots.len() as u64) as usize;
        (at, count.min(self.slots.len() - at))
    }
}

// One side writes its request and then reads the other's index; the other writes its index and then reads the request.
// With a full fence in each, at least one sees the other's write, so no wake-up is lost.

fn request(wanted: &AtomicU64, count: usize, available: impl Fn() -> usize) -> bool {
    if available() >= count {
        return false;
    }
    wanted.swap(count as u64, Relaxed);
    fence(SeqCst);
    available() < count
}

fn take_request(wanted: &AtomicU64, available: impl Fn() -> usize) -> bool {
    fence(SeqCst);
    let count = wanted.load(Relaxed);
    count != 0 && available() as u64 >= count && wanted.swap(0, Relaxed) != 0
}

pub struct Producer<'a, T> {
    ring: Ring<'a, T>,
    produced: u64,
}

impl<'a, T: Item> Producer<'a, T> {
    /// Goes on where the last producer stopped.
    pub fn new(ring: Ring<'a, T>) -> Self {
        Self { ring, produced: ring.header.produced.load(Relaxed) }
    }

    pub fn capacity(&self) -> usize {
        self.ring.slots.len()
    }

    /// How many items have ever been added.
    pub fn position(&self) -> u64 {
        self.produced
    }

    /// How many items the consumer has yet to take. A consumer with an impossible index has taken none of a full ring.
    pub fn len(&self) -> usize {
        self.ring.filled(self.produced, self.ring.header.consumed.load(Acquire)).unwrap_or(self.capacity())
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn room(&self) -> usize {
        self.capacity() - self.len()
    }

    /// Adds as many of `items` as fit, and returns how many. The rest are the caller's to keep.
    pub fn write(&mut self, items: &[T]) -> usize {
        let count = items.len().min(self.room());
        let (at, first) = self.ring.locate(self.produced, count);
        store(&self.ring.slots[at..], &items[..first]);
        store(self.ring.slots, &items[first..count]);
        self.produced = self.produced.wrapping_add(count as u64);
        self.ring.header.produced.store(self.produced, Release);
        count
    }

    /// Adds the item and returns true, or drops and counts it.
    pub fn push(&mut self, item: T) -> bool {
        let fitted = self.write(&[item]) == 1;
        if !fitted {
            self.count_dropped(1);
        }
        fitted
    }

    /// Tells the consumer of items that were given up before they reached the ring.
    pub fn count_dropped(&mut self, count: u64) {
        self.ring.header.dropped.fetch_add(count, Relaxed);
    }

    /// Asks for a signal once there is room for `count` items, or for all that the ring holds if that is less. Returns
    /// whether to sleep: false means that the room is there already. A new request replaces the last.
    pub fn wait_for_room(&mut self, count: usize) -> bool {
        request(&self.ring.header.room_wanted, count.min(self.capacity()), || self.room())
    }

    /// Like [`Self::wait_for_room`], for the consumer to have taken everything.
    pub fn wait_until_empty(&mut self) -> bool {
        self.wait_for_room(self.capacity())
    }

    /// Whether the consumer must now be signalled. Ask after adding items; a request is answered once.
    #[must_use]
    pub fn take_signal(&mut self) -> bool {
        take_request(&self.ring.header.items_wanted, || self.len())
    }
}

pub struct Consumer<'a, T> {
    ring: Ring<'a, T>,
    consumed: u64,
}

impl<'a, T: Item> Consumer<'a, T> {
    /// Goes on where the last consumer stopped.
    pub fn new(ring: Ring<'a, T>) -> Self {
        Self { ring, consumed: ring.header.consumed.load(Relaxed) }
    }

    pub fn capacity(&self) -> usize {
        self.ring.slots.len()
    }

    /// How many items have ever been removed.
    pub fn position(&self) -> u64 {
        self.consumed
    }

    /// How many items wait. A producer with an impossible index has sent none.
    pub fn len(&self) -> usize {
        self.ring.filled(self.ring.header.produced.load(Acquire), self.consumed).unwrap_or(0)
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Copies the oldest items, leaves them in the ring, and returns how many.
    pub fn peek(&self, items: &mut [T]) -> usize {
        let count = items.len().min(self.len());
        let (at, first) = self.ring.locate(self.consumed, count);
        load(&self.ring.slots[at..], &mut items[..first]);
        load(self.ring.slots, &mut items[first..count]);
        count
    }

    /// Removes up to `count` of the oldest items.
    pub fn consume(&mut self, count: usize) {
        self.consumed = self.consumed.wrapping_add(count.min(self.len()) as u64);
        self.ring.header.consumed.store(self.consumed, Release);
    }

    /// Moves the oldest items into `items`, and returns how many.
    pub fn read(&mut self, items: &mut [T]) -> usize {
        let count = self.peek(items);
        self.consume(count);
        count
    }

    pub fn pop(&mut self) -> Option<T> {
        let mut item = [T::new_zeroed()];
        (self.read(&mut item) == 1).then_some(item[0])
    }

    /// How many items the producer says that it has dropped.
    pub fn dropped(&self) -> u64 {
        self.ring.header.dropped.load(Relaxed)
    }

    /// Asks for a signal once there is an item. Returns whether to sleep: false means that there is one already.
    pub fn wait_for_items(&mut self) -> bool {
        request(&self.ring.header.items_wanted, 1, || self.len())
    }

    /// Whether the producer must now be signalled. Ask after removing items; a request is answered once.
    #[must_use]
    pub fn take_signal(&mut self) -> bool {
        take_request(&self.ring.header.room_wanted, || self.capacity() - self.len())
    }
}
