//! Page tables and other short-lived kernel objects. Each has an untyped of its own, which is kept for the next.

use abi::error::NO_MEMORY;
use quoll_sel4::kind::Untyped;
use quoll_sel4::{Blueprint, Cap, PAGE_BITS};

use super::chunk_set::ChunkSet;
use super::chunks::{self, Chunk};
use super::slots::{Place, Slot};
use super::{LARGE_PAGE_BYTES, clearing};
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
    /// By chunk.
    free: Vec<Vec<Piece>>,
    with_free: ChunkSet,
    free_count: u64,
    /// The chunk that is being cut, and how much of it is left.
    newest: Option<(Chunk, u64)>,
}

/// Root tables may be larger than a page.
static POOLS: [Mutex<Pool>; 2] = [Pool::new(PAGE_BITS), Pool::new(PAGE_BITS + 1)];

pub fn init() {
    POOLS.iter().for_each(|pool| pool.lock().free = vec![Vec::new(); chunks::total()]);
}

pub fn free_bytes() -> u64 {
    POOLS.iter().map(|pool| pool.lock().free_bytes()).sum()
}

/// The slots that go with pieces which wait to be used again.
pub fn idle_slots() -> usize {
    POOLS.iter().map(|pool| 2 * pool.lock().free_count as usize).sum()
}

impl Pool {
    const fn new(size_bits: u32) -> Mutex<Self> {
        Mutex::new(Self { size_bits, free: Vec::new(), with_free: ChunkSet::new(), free_count: 0, newest: None })
    }

    fn free_bytes(&self) -> u64 {
        (self.free_count << self.size_bits) + self.newest.map_or(0, |(_, left_bytes)| left_bytes)
    }

    fn take(&mut self) -> Result<Piece> {
        let Some(chunk) = self.with_free.first() else { return self.cut() };
        let free = &mut self.free[usize::from(chunk.0)];
        if free.len() == 1 {
            self.with_free.remove(chunk);
        }
        self.free_count -= 1;
        free.pop().ok_or(NO_MEMORY)
    }

    fn cut(&mut self) -> Result<Piece> {
        let (untyped, object) = (Slot::new()?, Slot::new()?);
        let (chunk, left_bytes) = match self.newest {
            Some(newest @ (_, 1..)) => newest,
            _ => (clearing::take_for_objects().ok_or(NO_MEMORY)?, LARGE_PAGE_BYTES),
        };
        let blueprint = Blueprint::Untyped { size_bits: self.size_bits };
        chunk.untyped().cap::<Untyped>().retype(blueprint, untyped.0.destination(), 1).expect("the chunk has room");
        self.newest = Some((chunk, left_bytes - (1 << self.size_bits)));
        Ok(Piece { untyped: untyped.keep(), object: object.keep(), chunk })
    }

    /// Returns all the pieces of its chunk, once none of them is used, unless that is the newest.
    fn give_back(&mut self, piece: Piece) -> Option<Vec<Piece>> {
        let free = &mut self.free[usize::from(piece.chunk.0)];
        free.push(piece);
        self.free_count += 1;
        self.with_free.insert(piece.chunk);
        let is_unused = (free.len() as u64) << self.size_bits == LARGE_PAGE_BYTES;
        (is_unused && self.newest.is_some_and(|(newest, _)| newest != piece.chunk)).then(|| {
            self.free_count -= free.len() as u64;
            self.with_free.remove(piece.chunk);
            core::mem::take(free)
        })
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
        let piece = POOLS[class].lock().take()?;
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
        let Some(pieces) = POOLS[self.class].lock().give_back(self.piece) else { return };
        self.piece.chunk.give_back_untyped();
        pieces.into_iter().flat_map(|piece| [piece.untyped, piece.object]).for_each(Place::give_back);
    }
}
