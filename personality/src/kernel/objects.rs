//! Page tables and other short-lived kernel objects. Each has an untyped of its own, which is kept for the next.

use alloc::collections::BTreeMap;

use quoll_sel4::kind::Untyped;
use quoll_sel4::{Blueprint, Cap, PAGE_BITS};

use super::LARGE_PAGE_BYTES;
use super::chunks::{self, Chunk};
use super::slots::{Place, Slot};
use crate::error::NO_MEMORY;
use crate::prelude::*;

#[derive(Clone, Copy)]
struct Piece {
    untyped: Place,
    object: Place,
    chunk: Chunk,
}

/// Pieces of one size, and the chunks that they are cut from.
struct Pool {
    size_bits: u32,
    free: Vec<Piece>,
    /// How many pieces of each chunk are in use.
    used: BTreeMap<u16, u32>,
    /// The chunk that is being cut, and how much of it is left.
    newest: Option<(Chunk, u64)>,
}

/// Root tables may be larger than a page.
static POOLS: Global<[RefCell<Pool>; 2]> = Global::new([Pool::new(PAGE_BITS), Pool::new(PAGE_BITS + 1)]);

pub fn free_bytes() -> u64 {
    POOLS.iter().map(|pool| pool.borrow().free_bytes()).sum()
}

/// The slots that go with pieces which wait to be used again.
pub fn idle_slots() -> usize {
    POOLS.iter().map(|pool| 2 * pool.borrow().free.len()).sum()
}

impl Pool {
    const fn new(size_bits: u32) -> RefCell<Self> {
        RefCell::new(Self { size_bits, free: Vec::new(), used: BTreeMap::new(), newest: None })
    }

    fn free_bytes(&self) -> u64 {
        ((self.free.len() as u64) << self.size_bits) + self.newest.map_or(0, |(_, left_bytes)| left_bytes)
    }

    fn take(&mut self) -> Result<Piece> {
        let piece = self.free.pop().map_or_else(|| self.cut(), Ok)?;
        *self.used.entry(piece.chunk.0).or_default() += 1;
        Ok(piece)
    }

    fn cut(&mut self) -> Result<Piece> {
        let (untyped, object) = (Slot::new()?, Slot::new()?);
        let (chunk, left_bytes) = match self.newest {
            Some(newest @ (_, 1..)) => newest,
            _ => (chunks::take_untyped().ok_or(NO_MEMORY)?, LARGE_PAGE_BYTES),
        };
        let blueprint = Blueprint::Untyped { size_bits: self.size_bits };
        chunk.untyped().cap::<Untyped>().retype(blueprint, untyped.0.destination(), 1).expect("the chunk has room");
        self.newest = Some((chunk, left_bytes - (1 << self.size_bits)));
        Ok(Piece { untyped: untyped.keep(), object: object.keep(), chunk })
    }

    /// A chunk goes back once none of it is used, unless it is the newest.
    fn give_back(&mut self, piece: Piece) {
        self.free.push(piece);
        let used = self.used.entry(piece.chunk.0).or_default();
        *used -= 1;
        if *used == 0 && self.newest.is_some_and(|(newest, _)| newest != piece.chunk) {
            self.used.remove(&piece.chunk.0);
            piece.chunk.give_back_untyped();
            for gone in self.free.extract_if(.., |other| other.chunk == piece.chunk) {
                gone.untyped.give_back();
                gone.object.give_back();
            }
        }
    }
}

/// Dropping it destroys the object, whoever else holds a capability to it.
pub struct Object {
    piece: Piece,
    class: usize,
}

impl Object {
    pub fn new(blueprint: Blueprint) -> Result<Self> {
        let class = usize::from(blueprint.size_bytes() as u64 > PAGE_BYTES);
        let piece = POOLS[class].borrow_mut().take()?;
        piece.untyped.cap::<Untyped>().retype(blueprint, piece.object.destination(), 1).expect("the piece is empty");
        Ok(Self { piece, class })
    }

    pub(super) fn path(&self) -> quoll_sel4::Slot {
        self.piece.object.path()
    }

    pub fn cap<T>(&self) -> Cap<T> {
        self.piece.object.cap()
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        self.piece.untyped.path().revoke().expect("an untyped can be revoked");
        POOLS[self.class].borrow_mut().give_back(self.piece);
    }
}
