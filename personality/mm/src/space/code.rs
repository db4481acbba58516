//! Rewrites the `svc` instructions of executable mappings, so that system calls go through the gate.
//!
//! A file's own pages never change. Pages that hold calls are copied, and the copies are shared by every process that
//! has the stubs at the same distance. A call with no stub in reach, or in code made at run time, becomes an undefined
//! instruction, whose fault the personality understands.

use sys::Frame;

use crate::prelude::*;
use crate::{Access, Pages, call_sites};
use alloc::collections::BTreeMap;
use core::ops::Range;

use quoll_protocol::gate::{self, CALL_TRAP, STUB_BYTES, SVC, USER_TOP};

use super::{AddressSpace, Backing, Flags, MIN_ADDRESS, Map, Region};

const BRANCH_REACH: u64 = 1 << 27;
/// A dynamic linker reserves this much around a library while it aligns it.
const LINKER_SLACK: u64 = 0x1_0000;
const MAX_KEPT_VARIANTS: usize = 8;

/// The system calls of a file.
pub struct Code {
    sites: Arc<[u64]>,
    variants: Mutex<Vec<Arc<Patched>>>,
}

/// A file's pages for one placing of its stubs.
pub struct Patched {
    sites: Arc<[u64]>,
    /// The stubs, and their address less that of the file's first byte.
    stubs: Option<(Arc<Pages>, i64)>,
    frames: Mutex<BTreeMap<u64, Frame>>,
}

impl Code {
    /// It reads the whole of a file that it does not know, so the caller must hold no lock that a fault needs.
    pub fn of(pages: &Pages) -> Result<Arc<Self>> {
        if let Some(code) = pages.code().and_then(|code| code.downcast().ok()) {
            return Ok(code);
        }
        let code = Arc::new(Self { sites: call_sites::find(pages).into(), variants: Mutex::default() });
        // A wait that was given up has left part of the file unread.
        if pages.has_source() && Waiter::current().pending().has(sync::Pending::KILLED) {
            return Err(abi::error::INTERRUPTED);
        }
        pages.set_code(Some(code.clone()));
        Ok(code)
    }

    fn stub_bytes(&self) -> u64 {
        page_end(self.sites.len() as u64 * STUB_BYTES)
    }

    fn add_variant(&self, distance: i64) -> Result<Arc<Patched>> {
        let stubs = Pages::zeroed(self.stub_bytes());
        for (&site, at) in self.sites.iter().zip((0..).step_by(STUB_BYTES as usize)) {
            let stub = gate::stub(site as i64 - distance - at as i64).unwrap_or_default();
            stubs.frame(at)?.bytes().skip((at % PAGE_BYTES) as usize).write(stub.as_bytes());
        }
        let patched = Patched::new(&self.sites, Some((Arc::new(stubs), distance)));
        let mut variants = self.variants.lock();
        variants.insert(0, patched.clone());
        let _oldest = (variants.len() > MAX_KEPT_VARIANTS).then(|| variants.pop());
        drop(variants);
        Ok(patched)
    }
}

impl Patched {
    fn new(sites: &Arc<[u64]>, stubs: Option<(Arc<Pages>, i64)>) -> Arc<Self> {
        Arc::new(Self { sites: sites.clone(), stubs, frames: Mutex::default() })
    }

    /// The frame to run for the page at `offset` in `pages`.
    pub fn frame(&self, pages: &Pages, offset: u64) -> Result<Frame> {
        let first = self.sites.partition_point(|&site| site < offset);
        let mut sites =
            self.sites.iter().zip(0..).skip(first).take_while(|&(&site, _)| page_start(site) == offset).peekable();
        if sites.peek().is_none() {
            return pages.frame(offset);
        }
        if let Some(frame) = self.frames.lock().get(&offset) {
            return Ok(frame.clone());
        }
        let frame = pages.copy_page(offset)?;
        for (&site, index) in sites {
            let to_stub = self.stubs.as_ref().map(|(_, distance)| distance + index * STUB_BYTES as i64 - site as i64);
            let branch = to_stub.filter(|&to_stub| gate::stub(-to_stub).is_some()).and_then(gate::branch);
            frame.bytes().skip((site - offset) as usize).write(branch.unwrap_or(CALL_TRAP).as_bytes());
        }
        Ok(self.frames.lock().entry(offset).or_insert(frame).clone())
    }

    /// The stubs' addresses and region, for a file whose first byte is at `base`.
    fn stub_region(&self, base: u64) -> Option<(Range<u64>, Region)> {
        let (pages, distance) = self.stubs.as_ref()?;
        let start = base.wrapping_add_signed(*distance);
        let backing = Backing { pages: pages.clone(), base: start, file: None, code: None };
        let flags = Flags::STUBS | Flags::NEVER_WRITABLE;
        let region = Region { access: Access::READ_EXECUTE, flags, backing: Some(backing) };
        Some((start..start.checked_add(pages.size())?, region))
    }
}

/// The offsets of the system calls in a page that a program has written.
pub fn calls_in(frame: &Frame) -> Vec<usize> {
    let mut words = [[0; 4]; PAGE_BYTES as usize / 4];
    frame.bytes().read(words.as_flattened_mut());
    let candidates = (0..words.len()).filter(|&at| u32::from_le_bytes(words[at]) == SVC);
    candidates.filter(|&at| call_sites::looks_like_call(&words, at)).map(|at| 4 * at).collect()
}

/// A mapping that can write to the object must show the object's own pages.
pub(super) fn needs_stubs(region: &Region) -> bool {
    region.access.contains(Access::EXECUTE)
        && !region.flags.contains(Flags::STUBS)
        && (!region.is_shared() || region.flags.contains(Flags::NEVER_WRITABLE))
}

impl Map {
    /// A placing of the stubs that the file has had before, or else a distance for a new one.
    fn place_stubs(
        &self,
        code: &Code,
        part: &Range<u64>,
        base: u64,
    ) -> core::result::Result<Arc<Patched>, Option<i64>> {
        let reach = part.end.saturating_sub(BRANCH_REACH).max(MIN_ADDRESS)..(part.start + BRANCH_REACH).min(USER_TOP);
        let fits = |patched: &&Arc<Patched>| {
            patched.stub_region(base).is_some_and(|(range, stubs)| {
                let unused = || self.regions.within(range.clone()).all(|(_, region)| *region == stubs);
                reach.start <= range.start && range.end <= reach.end && unused()
            })
        };
        code.variants.lock().iter().find(fits).cloned().ok_or_else(|| {
            // Below is better, because the heap grows above a program.
            let below = reach.start..part.start.saturating_sub(LINKER_SLACK).max(reach.start);
            let gap = |bounds: Range<u64>| self.regions.highest_gap(bounds, code.stub_bytes(), PAGE_BYTES);
            Some(gap(below).or_else(|| gap(reach.clone()))?.wrapping_sub(base) as i64)
        })
    }
}

/// The caller of each has the layout's lock.
impl AddressSpace {
    /// Gives stubs to the executable mappings of objects in `range` that have none. Faults there must be waiting.
    pub(super) fn link(&self, range: Range<u64>) {
        let unlinked = |(part, region): (Range<u64>, Region)| {
            (needs_stubs(&region) && region.code().is_none()).then_some((part, region.backing?))
        };
        for (part, backing) in self.regions(range).filter_map(unlinked) {
            let Some(code) = Code::of(&backing.pages).ok().filter(|code| !code.sites.is_empty()) else { continue };
            let placed = self.map.lock().place_stubs(&code, &part, backing.base);
            let patched = placed.map_or_else(|distance| code.add_variant(distance?).ok(), Some);
            if let Some((range, stubs)) = patched.as_ref().and_then(|patched| patched.stub_region(backing.base)) {
                self.map.lock().regions.insert(range, stubs);
            }
            self.set_code(part, patched.unwrap_or_else(|| Patched::new(&code.sites, None)));
        }
    }

    fn set_code(&self, range: Range<u64>, patched: Arc<Patched>) {
        self.map.lock().regions.update(range.clone(), |_, region| {
            region.backing.iter_mut().for_each(|backing| backing.code = Some(patched.clone()));
        });
        self.drop_pages(range, false);
    }

    /// Keeps code and stubs in step once `region` has been removed from `range`.
    pub(super) fn unlink(&self, range: &Range<u64>, region: &Region) {
        let Some(backing) = &region.backing else { return };
        let near = range.start.saturating_sub(2 * BRANCH_REACH)..range.end + 2 * BRANCH_REACH;
        if let Some((stub_range, stubs)) = backing.code.as_ref().and_then(|code| code.stub_region(backing.base)) {
            let mut map = self.map.lock();
            let in_use = map.regions.within(near).any(|(_, other)| {
                other.backing.as_ref().is_some_and(|other| {
                    other.base == backing.base && other.code.as_ref().map(Arc::as_ptr) == region.code().map(Arc::as_ptr)
                })
            });
            if !in_use && map.regions.within(stub_range.clone()).all(|(_, other)| *other == stubs) {
                let _removed = map.regions.remove(stub_range.clone());
                drop(map);
                self.drop_pages(stub_range, true);
            }
        } else if region.flags.contains(Flags::STUBS) {
            let uses_them =
                |code: &&Arc<Patched>| code.stubs.as_ref().is_some_and(|own| Arc::ptr_eq(&own.0, &backing.pages));
            for (part, other) in self.regions(near) {
                other.code().filter(uses_them).inspect(|code| self.set_code(part, Patched::new(&code.sites, None)));
            }
        }
    }
}
