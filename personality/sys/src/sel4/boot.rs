//! What boot and `system.xml` give the personality.

use quoll_pd::Setvar;
use quoll_protocol::board::BoardInfo;
use quoll_protocol::handover::{self, Handover};
use quoll_protocol::requests::Table;
use quoll_ring::{Item, Ring};
quoll_pd::setvar!(root_vaddr, root_size, board_vaddr);

#[inline(always)]
pub fn handover() -> &'static Handover {
    // SAFETY: boot maps it there before the personality starts, and nothing changes it.
    unsafe { &*(handover::ADDRESS as *const Handover) }
}

pub fn board() -> &'static BoardInfo {
    assert!(board_vaddr.is_set(), "system.xml must map the region `board` with setvar_vaddr=\"board_vaddr\"");
    // SAFETY: `system.xml` maps a page there that nobody writes.
    unsafe { &*board_vaddr.address().cast() }
}

pub fn root_archive() -> &'static [u8] {
    assert!(root_vaddr.is_set() && root_size.is_set(), "system.xml must map the region `root`");
    // SAFETY: `system.xml` maps that many bytes there, which nobody writes.
    unsafe { core::slice::from_raw_parts(root_vaddr.address(), root_size.get() as usize) }
}

/// The ring in the region that `system.xml` describes with these two symbols.
///
/// Inlined, its callers would share one panic, whose report could not say which ring is missing.
#[inline(never)]
pub fn ring<T: Item>(vaddr: &Setvar, size: &Setvar) -> Ring<'static, T> {
    assert!(vaddr.is_set() && size.is_set(), "system.xml must map the rings of the personality's drivers");
    // SAFETY: the region stays mapped, and is used for nothing else.
    unsafe { Ring::at(vaddr.address(), size.get() as usize) }
}

/// # Safety
/// `T` must be all atomics, for which any bits are a value.
unsafe fn table<T>(vaddr: &Setvar, size: &Setvar) -> Option<&'static T> {
    let is_mapped = vaddr.is_set() && size.is_set() && size.get() as usize >= size_of::<T>();
    // SAFETY: the region stays mapped.
    is_mapped.then(|| unsafe { &*vaddr.address().cast() })
}

/// The table of requests in the region that `system.xml` describes with these two symbols, if it does.
pub fn requests(vaddr: &Setvar, size: &Setvar) -> Option<&'static Table> {
    // SAFETY: it is all atomics.
    unsafe { table(vaddr, size) }
}

/// The same for the network's rings.
pub fn frame_rings(vaddr: &Setvar, size: &Setvar) -> Option<&'static quoll_protocol::network::Table> {
    // SAFETY: it is all atomics.
    unsafe { table(vaddr, size) }
}
