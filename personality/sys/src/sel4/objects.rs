//! Kernel objects, each kind of which is destroyed when its owner is dropped, whoever else holds a capability to it.

use quoll_sel4::kind::Untyped;
use quoll_sel4::{Blueprint, Cap, Destination};

use super::account::{self, Charge};
use super::cutting::{HAS_PAIRS, PageNumber};
use super::pages::{self, Kind};
use super::pressure;
use super::slots::{Place, Slot};
use crate::prelude::*;

/// A page to make objects of.
pub(super) struct Page(pub PageNumber);

impl Page {
    /// For what the heap needs, which may take the last.
    pub fn from_reserve() -> Result<Self> {
        pages::take_empty().map(Self)
    }

    pub fn new() -> Result<Self> {
        pressure::ensure_page().and_then(|()| Self::from_reserve())
    }

    /// The page must have room.
    pub fn make(&self, blueprint: Blueprint, to: Destination) {
        self.0.untyped().cap::<Untyped>().retype(blueprint, to, 1).expect("the page has room");
    }

    /// Makes an object in the page's own slot.
    pub fn make_one(&self, blueprint: Blueprint) -> Place {
        self.make(blueprint, self.0.object().destination());
        self.0.object()
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        pages::revoke(self.0.untyped());
        pages::give_back(self.0, Kind::Empty);
    }
}

/// Two neighbours, by the first.
struct Pair(PageNumber);

impl Drop for Pair {
    fn drop(&mut self) {
        pages::revoke(self.0.pair_untyped());
        self.0.split_pair();
        (self.0.0..self.0.0 + 2).for_each(|number| pages::give_back(PageNumber(number), Kind::Empty));
    }
}

enum Memory {
    Page { _page: Page },
    Pair { _pair: Pair },
}

/// A page table, or another object that comes and goes by itself.
pub struct Object {
    place: Place,
    _memory: Memory,
    _charge: Charge,
}

impl Object {
    pub fn new(blueprint: Blueprint) -> Result<Self> {
        account::ensure_within_limits().and_then(|()| pressure::ensure_page())?;
        if HAS_PAIRS && blueprint.size_bytes() as u64 > PAGE_BYTES {
            let pair = Pair(pages::take_pair()?);
            let (untyped, place) = (pair.0.pair_untyped().cap::<Untyped>(), pair.0.object());
            untyped.retype(blueprint, place.destination(), 1).expect("the pair is empty");
            return Ok(Self { place, _memory: Memory::Pair { _pair: pair }, _charge: Charge::for_process(2) });
        }
        let page = Page::from_reserve()?;
        Ok(Self {
            place: page.make_one(blueprint),
            _memory: Memory::Page { _page: page },
            _charge: Charge::for_process(1),
        })
    }

    pub(super) fn path(&self) -> quoll_sel4::Slot {
        self.place.path()
    }

    pub fn cap<T>(&self) -> Cap<T> {
        self.place.cap()
    }
}

/// Objects that end together, and so can share pages.
#[derive(Default)]
pub(super) struct Bundle {
    /// Dropped first, which empties the slots.
    pages: Vec<Page>,
    slots: Vec<Slot>,
    /// Of the last page.
    left_bytes: u64,
}

impl Bundle {
    pub fn page_count(&self) -> usize {
        self.pages.len()
    }

    pub fn slot_count(&self) -> usize {
        self.slots.len()
    }

    pub fn empty_slot(&mut self) -> Result<Place> {
        let slot = Slot::new()?;
        let place = slot.0;
        self.slots.push(slot);
        Ok(place)
    }

    /// An object that this kernel does not have leaves the slot empty.
    pub fn make_at(&mut self, blueprint: Blueprint, to: Destination) -> Result {
        let bytes @ 1.. = blueprint.size_bytes() as u64 else { return Ok(()) };
        if self.left_bytes < bytes {
            self.pages.push(Page::new()?);
            self.left_bytes = PAGE_BYTES;
        }
        // The kernel aligns an object to its size.
        self.left_bytes = self.left_bytes / bytes * bytes - bytes;
        self.pages.last().inspect(|page| page.make(blueprint, to));
        Ok(())
    }

    pub fn make(&mut self, blueprint: Blueprint) -> Result<Place> {
        let place = self.empty_slot()?;
        self.make_at(blueprint, place.destination()).map(|()| place)
    }
}
