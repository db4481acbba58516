//! The hardware's address spaces: their tables and identifiers.

use quoll_protocol::handover::WINDOWS;
use quoll_sel4::kind::{self, AsidControl, AsidPool, PageTable};
use quoll_sel4::{Blueprint, Cap, TableLevel};

use super::objects::Page;
use super::pool::Cache;
use super::slots::Place;
use super::{Object, handover};
use crate::Access;
use crate::prelude::*;

static ASID_POOLS: Mutex<Vec<Cap<AsidPool>>> = Mutex::new(Vec::new());

fn own() -> Cap<kind::VSpace> {
    Place::at(handover().vspace).cap()
}

/// The addresses at which the windows need a directory. They are an even number.
pub(super) fn window_directories() -> impl Iterator<Item = u64> {
    WINDOWS.step_by(1 << TableLevel::Directory.span_bits())
}

pub(super) fn add_window_table(table: Cap<PageTable>, level: TableLevel, address: u64) {
    table.map(level, own(), address).expect("the image maker keeps the windows free");
}

pub(super) fn map_in_window(frame: Cap<kind::Frame>, address: u64) {
    let (rights, attributes) = Access::READ_WRITE.for_kernel(true);
    frame.map(own(), address, rights, attributes).expect("the window has room for every frame");
}

fn assign_asid(vspace: Cap<kind::VSpace>) -> Result {
    let mut pools = ASID_POOLS.lock();
    if pools.iter().rev().any(|pool| pool.assign(vspace).is_ok()) {
        return Ok(());
    }
    let (page, control) = (Page::new()?, Place::at(handover().asid_control).cap::<AsidControl>());
    let made = control.make_pool(page.0.untyped().cap(), page.0.object().path());
    made.map_err(|_| err!(EAGAIN, "address spaces are used up"))?;
    // A pool is kept for good.
    let pool = core::mem::ManuallyDrop::new(page).0.object().cap::<AsidPool>();
    pool.assign(vspace).expect("a new pool has room");
    pools.push(pool);
    Ok(())
}

pub struct VSpace {
    cap: Cap<kind::VSpace>,
    /// The context of a thread that has ended here, for the next.
    pub(super) cache: Option<Arc<Cache>>,
    /// The tables above the last level, each with the number of the span that it covers.
    directories: Vec<(TableLevel, u64, Option<Object>)>,
    /// Absent if it is another PD's. It must outlast every [`super::Mapping`] of a shared frame. Its ASID goes to the next space,
    /// from which the kernel would then unmap that frame.
    _root: Option<Object>,
}

impl VSpace {
    pub fn new() -> Result<Self> {
        let root = Object::new(Blueprint::VSpace)?;
        assign_asid(root.cap())?;
        Ok(Self { cap: root.cap(), _root: Some(root), cache: Some(Arc::default()), directories: Vec::new() })
    }

    /// The personality's own.
    pub(super) fn own() -> Self {
        Self::existing(own())
    }

    pub fn of_system_server() -> Self {
        Self::existing(Place::at(handover().system_server_vspace).cap())
    }

    /// What is left in place of one that is being destroyed. Nothing can be mapped in it.
    pub fn destroyed() -> Self {
        Self::existing(Cap::NULL)
    }

    fn existing(cap: Cap<kind::VSpace>) -> Self {
        Self { _root: None, cap, cache: None, directories: Vec::new() }
    }

    pub(super) fn cap(&self) -> Cap<kind::VSpace> {
        self.cap
    }

    /// Empties it at one stroke, after which the kernel has little to undo for each mapping.
    pub fn drop_directories(&mut self) {
        self.directories.clear();
    }

    /// Makes the tables that a large page at `address` needs.
    pub fn add_directories(&mut self, address: u64) -> Result {
        for &level in quoll_sel4::abi::TABLE_LEVELS.iter().filter(|&&level| level != TableLevel::Table) {
            let span = address >> level.span_bits();
            if !self.directories.iter().rev().any(|known| (known.0, known.1) == (level, span)) {
                let table = Object::new(Blueprint::PageTable(level))?;
                // Another PD may have the table already.
                let added = table.cap::<PageTable>().map(level, self.cap, address).is_ok();
                self.directories.push((level, span, added.then_some(table)));
            }
        }
        Ok(())
    }

    /// Makes the tables that a small page at `address` needs, and returns the last. There must be none there.
    pub fn add_table(&mut self, address: u64) -> Result<Object> {
        self.add_directories(address)?;
        let table = Object::new(Blueprint::PageTable(TableLevel::Table))?;
        let mapped = table.cap::<PageTable>().map(TableLevel::Table, self.cap, address);
        mapped.map(|()| table).map_err(|_| err!(EBUSY, "something else is mapped there"))
    }
}
