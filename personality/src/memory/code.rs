//! Rewrites the `svc` instructions of executable mappings, so that system calls go through the gate.
//!
//! A file's own pages never change. Pages that hold calls are copied, and the copies are shared by every process that
//! has the stubs at the same distance. A call with no stub in reach, or in code made at run time, becomes an undefined
//! instruction, whose fault the personality understands.

use alloc::collections::BTreeMap;
use core::ops::Range;

use quoll_personality_logic::call_sites;
use quoll_protocol::gate::{self, CALL_TRAP, STUB_BYTES, SVC, USER_TOP};

use super::space::{MIN_ADDRESS, Map};
use super::{Access, Backing, Flags, Pages, Region, page_end, page_start};
use crate::kernel::Frame;
use crate::prelude::*;

const BRANCH_REACH: u64 = 1 << 27;
/// A dynamic linker reserves this much around a library while it aligns it.
const LINKER_SLACK: u64 = 0x1_0000;
const MAX_KEPT_VARIANTS: usize = 8;

/// The system calls of a file.
pub struct Code {
    sites: Rc<[u64]>,
    variants: RefCell<Vec<Rc<Patched>>>,
}

/// A file's pages for one placing of its stubs.
pub struct Patched {
    sites: Rc<[u64]>,
    /// The stubs, and their address less that of the file's first byte.
    stubs: Option<(Rc<Pages>, i64)>,
    frames: RefCell<BTreeMap<u64, Frame>>,
}

impl Code {
    fn of(pages: &Pages) -> Rc<Self> {
        let scan = || Rc::new(Self { sites: call_sites::find(pages).into(), variants: RefCell::default() });
        let code = pages.code.take().unwrap_or_else(scan);
        pages.code.set(Some(code.clone()));
        code
    }

    fn stub_bytes(&self) -> u64 {
        page_end(self.sites.len() as u64 * STUB_BYTES)
    }

    fn add_variant(&self, distance: i64) -> Result<Rc<Patched>> {
        let stubs = Pages::zeroed(self.stub_bytes());
        for (&site, at) in self.sites.iter().zip((0..).step_by(STUB_BYTES as usize)) {
            let stub = gate::stub(site as i64 - distance - at as i64).unwrap_or_default();
            stubs.frame(at)?.bytes().skip((at % PAGE_BYTES) as usize).write(stub.as_bytes());
        }
        let patched = Patched::new(&self.sites, Some((Rc::new(stubs), distance)));
        let mut variants = self.variants.borrow_mut();
        variants.truncate(MAX_KEPT_VARIANTS - 1);
        variants.insert(0, patched.clone());
        Ok(patched)
    }
}

impl Patched {
    fn new(sites: &Rc<[u64]>, stubs: Option<(Rc<Pages>, i64)>) -> Rc<Self> {
        Rc::new(Self { sites: sites.clone(), stubs, frames: RefCell::default() })
    }

    /// The frame to run for the page at `offset` in `pages`.
    pub fn frame(&self, pages: &Pages, offset: u64) -> Result<Frame> {
        let first = self.sites.partition_point(|&site| site < offset);
        let mut sites =
            self.sites.iter().zip(0..).skip(first).take_while(|&(&site, _)| page_start(site) == offset).peekable();
        if sites.peek().is_none() {
            return pages.frame(offset);
        }
        if let Some(frame) = self.frames.borrow().get(&offset) {
            return Ok(frame.clone());
        }
        let frame = pages.copy_page(offset)?;
        for (&site, index) in sites {
            let to_stub = self.stubs.as_ref().map(|(_, distance)| distance + index * STUB_BYTES as i64 - site as i64);
            let branch = to_stub.filter(|&to_stub| gate::stub(-to_stub).is_some()).and_then(gate::branch);
            frame.bytes().skip((site - offset) as usize).write(branch.unwrap_or(CALL_TRAP).as_bytes());
        }
        self.frames.borrow_mut().insert(offset, frame.clone());
        Ok(frame)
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

impl Map {
    /// Gives stubs to the executable mappings of objects in `range` that have none.
    pub(super) fn link(&mut self, range: Range<u64>) {
        // A mapping that can write to the object must show the object's own pages.
        let needs_stubs = |region: &Region| {
            region.access.contains(Access::EXECUTE)
                && !region.flags.contains(Flags::STUBS)
                && (!region.is_shared() || region.flags.contains(Flags::NEVER_WRITABLE))
        };
        let unlinked = self.regions.within(range).filter(|(_, region)| needs_stubs(region) && region.code().is_none());
        let unlinked: Vec<_> = unlinked.filter_map(|(part, region)| Some((part, region.backing.clone()?))).collect();
        for (part, backing) in unlinked {
            let code = Code::of(&backing.pages);
            if !code.sites.is_empty() {
                let patched = self.place_stubs(&code, &part, backing.base);
                self.set_code(part, patched.unwrap_or_else(|| Patched::new(&code.sites, None)));
            }
        }
    }

    fn set_code(&mut self, range: Range<u64>, patched: Rc<Patched>) {
        self.tables.discard(range.clone(), false);
        let backings = |_: &Range<u64>, region: &mut Region| {
            region.backing.iter_mut().for_each(|backing| backing.code = Some(patched.clone()));
        };
        self.regions.update(range, backings);
    }

    fn place_stubs(&mut self, code: &Code, part: &Range<u64>, base: u64) -> Option<Rc<Patched>> {
        let reach = part.end.saturating_sub(BRANCH_REACH).max(MIN_ADDRESS)..(part.start + BRANCH_REACH).min(USER_TOP);
        let fits = |patched: &&Rc<Patched>| {
            patched.stub_region(base).is_some_and(|(range, stubs)| {
                let unused = || self.regions.within(range.clone()).all(|(_, region)| *region == stubs);
                reach.start <= range.start && range.end <= reach.end && unused()
            })
        };
        let known = code.variants.borrow().iter().find(fits).cloned();
        let patched = known.or_else(|| {
            // Below is better, because the heap grows above a program.
            let below = reach.start..part.start.saturating_sub(LINKER_SLACK).max(reach.start);
            let gap = |bounds: Range<u64>| self.regions.highest_gap(bounds, code.stub_bytes(), PAGE_BYTES);
            code.add_variant(gap(below).or_else(|| gap(reach))?.wrapping_sub(base) as i64).ok()
        })?;
        let (range, stubs) = patched.stub_region(base)?;
        self.regions.insert(range, stubs);
        Some(patched)
    }

    /// Keeps code and stubs in step once `region` has been removed from `range`.
    pub(super) fn unlink(&mut self, range: &Range<u64>, region: &Region) {
        let Some(backing) = &region.backing else { return };
        let near = range.start.saturating_sub(2 * BRANCH_REACH)..range.end + 2 * BRANCH_REACH;
        if let Some((stub_range, stubs)) = backing.code.as_ref().and_then(|code| code.stub_region(backing.base)) {
            let in_use = self.regions.within(near).any(|(_, other)| {
                other.backing.as_ref().is_some_and(|other| {
                    other.base == backing.base && other.code.as_ref().map(Rc::as_ptr) == region.code().map(Rc::as_ptr)
                })
            });
            if !in_use && self.regions.within(stub_range.clone()).all(|(_, other)| *other == stubs) {
                self.regions.remove(stub_range.clone());
                self.tables.discard(stub_range, true);
            }
        } else if region.flags.contains(Flags::STUBS) {
            let uses_them =
                |code: &&Rc<Patched>| code.stubs.as_ref().is_some_and(|own| Rc::ptr_eq(&own.0, &backing.pages));
            let users =
                self.regions.within(near).filter_map(|(part, other)| Some((part, other.code().filter(uses_them)?)));
            let users: Vec<_> = users.map(|(part, code)| (part, Patched::new(&code.sites, None))).collect();
            users.into_iter().for_each(|(part, patched)| self.set_code(part, patched));
        }
    }
}
