//! Rewrites the `svc` instructions of executable mappings, so that system calls go through the gate.
//!
//! A file's own pages never change. Pages that hold calls are copied, and the copies are shared by every process that
//! has the stubs at the same distance. A call with no stub in reach, or in code made at run time, becomes an undefined
//! instruction, whose fault the personality understands.

use core::ops::Range;

use quoll_protocol::gate::{self, CALL_TRAP, STUB_BYTES, SVC, USER_TOP};
use sys::Frame;

use super::{AddressSpace, Backing, Flags, MIN_ADDRESS, Map, Region};
use crate::pages::Recipe;
use crate::prelude::*;
use crate::views::Forget;
use crate::{Access, Pages, call_sites};

const BRANCH_REACH: u64 = 1 << 27;
/// A dynamic linker reserves this much around a library while it aligns it.
const LINKER_SLACK: u64 = 0x1_0000;
const MAX_KEPT_VARIANTS: usize = 8;

/// The address at which some stubs begin, and that of their object.
pub(super) type StubsKey = (u64, usize);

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
    /// The pages that hold calls, at their offsets in the file.
    pub copies: Arc<Pages>,
}

/// Makes the stubs for a file's calls.
struct Stubs {
    sites: Arc<[u64]>,
    distance: i64,
}

/// Makes the copies of a file's pages in which the calls are branches to stubs at that distance, or else traps.
struct Rewrites {
    file: Weak<Pages>,
    sites: Arc<[u64]>,
    distance: Option<i64>,
}

impl Recipe for Stubs {
    fn make(&self, offset: u64) -> Result<Frame> {
        let frame = Frame::zeroed()?;
        let places = (offset..offset + PAGE_BYTES).step_by(STUB_BYTES as usize);
        for (&site, at) in self.sites.iter().skip((offset / STUB_BYTES) as usize).zip(places) {
            let stub = gate::stub(site as i64 - self.distance - at as i64).unwrap_or_default();
            frame.bytes().skip((at - offset) as usize).write(stub.as_bytes());
        }
        Ok(frame)
    }
}

impl Recipe for Rewrites {
    fn make(&self, offset: u64) -> Result<Frame> {
        let frame = self.file.upgrade().ok_or(err!(ENXIO, "the file is gone"))?.copy_page(offset)?;
        let first = self.sites.partition_point(|&site| site < offset);
        let sites = self.sites[first..].iter().zip(first as i64..);
        for (&site, index) in sites.take_while(|&(&site, _)| page_start(site) == offset) {
            let to_stub = self.distance.map(|distance| distance + index * STUB_BYTES as i64 - site as i64);
            let branch = to_stub.filter(|&to_stub| gate::stub(-to_stub).is_some()).and_then(gate::branch);
            let (place, mut word) = (frame.bytes().skip((site - offset) as usize), 0u32);
            place.read(word.as_mut_bytes());
            // The file may have been written since it was mapped.
            if word == SVC {
                place.write(branch.unwrap_or(CALL_TRAP).as_bytes());
            }
        }
        Ok(frame)
    }

    fn shown_in(&self) -> Option<Arc<Pages>> {
        self.file.upgrade()
    }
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

    fn add_variant(&self, file: &Arc<Pages>, distance: i64) -> Arc<Patched> {
        const { assert!(PAGE_BYTES.is_multiple_of(STUB_BYTES)) };
        let stubs = Pages::made_by(Stubs { sites: self.sites.clone(), distance }, self.stub_bytes());
        let patched = Patched::new(file, &self.sites, Some((stubs, distance)));
        let mut variants = self.variants.lock();
        variants.insert(0, patched.clone());
        let _oldest = (variants.len() > MAX_KEPT_VARIANTS).then(|| variants.pop());
        drop(variants);
        patched
    }
}

impl Patched {
    fn new(file: &Arc<Pages>, sites: &Arc<[u64]>, stubs: Option<(Arc<Pages>, i64)>) -> Arc<Self> {
        let distance = stubs.as_ref().map(|&(_, distance)| distance);
        let recipe = Rewrites { file: Arc::downgrade(file), sites: sites.clone(), distance };
        Arc::new(Self { sites: sites.clone(), stubs, copies: Pages::made_by(recipe, u64::MAX) })
    }

    /// Whether the page at `offset` holds a call.
    pub fn rewrites(&self, offset: u64) -> bool {
        self.sites
            .get(self.sites.partition_point(|&site| site < offset))
            .is_some_and(|&site| page_start(site) == offset)
    }

    /// What tells its stubs from all others in a space, for a file whose first byte is at `base`.
    pub(super) fn stubs_key(&self, base: u64) -> Option<StubsKey> {
        let (pages, distance) = self.stubs.as_ref()?;
        Some((base.wrapping_add_signed(*distance), Arc::as_ptr(pages).addr()))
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
    let (mut words, mut calls) = ([0u32; PAGE_BYTES as usize / 4], Vec::new());
    frame.bytes().read(words.as_mut_bytes());
    call_sites::for_each_svc(&words, |at| calls.extend(call_sites::looks_like_call(&words, at).then_some(4 * at)));
    calls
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
            let gap = |bounds: Range<u64>| self.regions.highest_gap(bounds, code.stub_bytes());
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
            let patched = placed.map_or_else(|distance| Some(code.add_variant(&backing.pages, distance?)), Some);
            if let Some((range, stubs)) = patched.as_ref().and_then(|patched| patched.stub_region(backing.base)) {
                self.map.lock().regions.insert(range, stubs);
            }
            self.set_code(part, patched.unwrap_or_else(|| Patched::new(&backing.pages, &code.sites, None)));
        }
    }

    fn set_code(&self, range: Range<u64>, patched: Arc<Patched>) {
        self.map.lock().regions.update(range.clone(), |_, region| {
            region.backing.iter_mut().for_each(|backing| backing.code = Some(patched.clone()));
        });
        self.drop_pages(range, Forget::All);
    }

    /// Keeps code and stubs in step once part of `region` has been removed.
    pub(super) fn unlink(&self, region: &Region) {
        let Some(backing) = &region.backing else { return };
        if let Some(code) = &backing.code {
            let mut map = self.map.lock();
            if code.stubs_key(backing.base).is_some_and(|key| map.regions.tally.user_of_stubs(key).is_none())
                && let Some((range, stubs)) = code.stub_region(backing.base)
                && map.regions.within(range.clone()).all(|(_, other)| *other == stubs)
            {
                map.regions.clear(range.clone());
                drop(map);
                self.drop_pages(range, Forget::WithCopies);
            }
        } else if region.flags.contains(Flags::STUBS) {
            let key = (backing.base, Arc::as_ptr(&backing.pages).addr());
            let next_user = || self.map.lock().regions.tally.user_of_stubs(key);
            while let Some((part, Region { backing: Some(user), .. })) = next_user().and_then(|at| self.region_at(at))
                && let Some(code) = user.code
            {
                self.set_code(part, Patched::new(&user.pages, &code.sites, None));
            }
        }
    }
}
