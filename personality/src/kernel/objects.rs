//! Page tables and other short-lived kernel objects. Each has an untyped of its own, which is kept for the next.

use quoll_sel4::kind::Untyped;
use quoll_sel4::{Blueprint, Cap, PAGE_BITS};

use super::slots::{Place, Slot};
use super::spare;
use crate::prelude::*;

#[derive(Clone, Copy)]
struct Piece {
    untyped: Place,
    object: Place,
}

/// Free pieces of one page, and of two.
static FREE: Global<[RefCell<Vec<Piece>>; 2]> = Global::new([const { RefCell::new(Vec::new()) }; 2]);

pub fn free_bytes() -> u64 {
    FREE.iter().zip(1..).map(|(free, pages)| free.borrow().len() as u64 * pages * PAGE_BYTES).sum()
}

/// Dropping it destroys the object, whoever else holds a capability to it.
pub struct Object {
    piece: Piece,
    class: usize,
}

impl Object {
    pub fn new(blueprint: Blueprint) -> Result<Self> {
        let class = usize::from(blueprint.size_bytes() as u64 > PAGE_BYTES);
        let reused = FREE[class].borrow_mut().pop();
        let piece = match reused {
            Some(piece) => piece,
            None => {
                let object = Slot::new()?;
                let untyped = spare::make_kept(Blueprint::Untyped { size_bits: PAGE_BITS + class as u32 })?;
                Piece { untyped, object: object.keep() }
            }
        };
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
        FREE[self.class].borrow_mut().push(self.piece);
    }
}
