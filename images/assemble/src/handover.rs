//! Plans the hand-over of `quoll_protocol::handover`, which is the same on both kernels.

use quoll_plan::{Cap, Frames, Mint, Place, Step};
use quoll_protocol::handover::{self as layout, Handover, Name};
use quoll_system::{Domain, Map, Mistakes, PAGE_BYTES, System, overlap};
use zerocopy::FromZeros;

use crate::boot_task::HANDOVER_BYTES;
use crate::plan::{Plan, READ_ONLY};
use crate::program::Program;

pub const SYSTEM_SERVER: &str = "system-server";
pub const TIMER: &str = "timer";
/// Those to which the personality lends priorities.
pub const DRIVERS: [&str; 3] = [layout::STORAGE_DRIVERS[0], layout::STORAGE_DRIVERS[1], layout::NETWORK_DRIVER];
const LEAF_SLOTS: u32 = 1 << layout::LEAF_BITS;
/// The rest of the directory stays for the personality.
const MAX_OFFERED_FRAMES: u64 = 1 << (layout::DIRECTORY_BITS + layout::LEAF_BITS - 1);

/// What the boot task holds, for the personality.
pub struct Caps {
    pub root_cnode: Cap,
    pub vspace: Cap,
    pub endpoint: Cap,
    pub notification: Cap,
    pub tcb: Cap,
    pub system_server_vspace: Option<Cap>,
    pub timer: Option<TimerCaps>,
    /// The TCBs of [`DRIVERS`].
    pub drivers: [Option<Cap>; 3],
    pub sched_control: Option<Cap>,
    /// The frames of each of [`offered_maps`], in order.
    pub offered: Vec<Vec<Frames>>,
    /// Where the `Handover` lies.
    pub frames: Frames,
}

/// Those of the timer driver.
#[derive(Clone, Copy)]
pub struct TimerCaps {
    pub endpoint: Cap,
    pub cnode: Cap,
    pub tcb: Cap,
    /// Its scheduling context, if the kernel has such.
    pub time: Option<Cap>,
}

/// The maps that the personality offers to Linux programs.
pub fn offered_maps(personality: &Domain) -> impl Iterator<Item = &Map> {
    personality.maps.iter().filter(|map| !map.has_setvar_vaddr)
}

pub fn is_offered(system: &System, region: usize) -> bool {
    let personality = system.domain_named(layout::RECEIVER).map(|index| &system.domains[index]);
    personality.is_some_and(|domain| offered_maps(domain).any(|map| map.region == region))
}

/// The description with small pages for each offered region, as programs map it page by page. `None` if it has them.
pub fn with_small_offered_pages(system: &System) -> Option<String> {
    let offered = system.regions.iter().enumerate().filter(|&(index, _)| is_offered(system, index));
    let places = offered.filter(|(_, region)| region.page_bytes.is_none()).map(|(_, region)| region.attributes_at);
    let edits: Vec<_> = places.map(|at| (at..at, format!(r#" page_size="{PAGE_BYTES:#x}""#))).collect();
    (!edits.is_empty()).then(|| quoll_system::rewrite(&system.text, edits))
}

/// Notes what in the personality's description is in the way of the hand-over.
pub fn check(mistakes: &mut Mistakes, system: &System, programs: &[Program]) {
    let Some(index) = system.domain_named(layout::RECEIVER) else { return };
    let personality = &system.domains[index];
    let all_kept = [layout::ADDRESS as u64..layout::ADDRESS as u64 + HANDOVER_BYTES, layout::WINDOWS];
    let maps = personality.maps.iter().map(|map| (map.line, system.addresses(map)));
    let program = programs.get(index).filter(|_| programs.len() == system.domains.len());
    let segments = program.iter().flat_map(|program| &program.segments);
    let used = maps.chain(segments.map(|segment| (personality.program.line, segment.pages())));
    for (line, addresses) in used {
        if let Some(kept) = all_kept.iter().find(|kept| overlap(&addresses, kept)) {
            mistakes.add(line, format!("{addresses:#x?} overlaps {kept:#x?}, which is kept for the hand-over"));
        }
    }
    for cap in personality.caps.iter().filter(|cap| u64::from(cap.slot) == layout::ROOT_SLOT) {
        mistakes.add(cap.line, format!("slot {} of the personality is kept for the hand-over", cap.slot));
    }
    if personality.priority == 254 {
        mistakes.add(personality.line, "the personality's priority must be below 254, at which the hand-over runs");
    }
    let max_regions = Handover::new_zeroed().regions.len();
    let mut frames = 0;
    for (count, map) in offered_maps(personality).enumerate() {
        let region = &system.regions[map.region];
        if region.page_bytes != Some(PAGE_BYTES) {
            mistakes.add(region.line, "a region that is offered to Linux programs cannot have large pages");
        }
        if region.name.contains('/') || [".", ".."].contains(&region.name.as_str()) {
            mistakes.add(region.line, format!("'{}' cannot be the name of a file in /dev/region", region.name));
        }
        frames += region.size_bytes / PAGE_BYTES;
        if count >= max_regions || frames > MAX_OFFERED_FRAMES {
            let limit = format!("{max_regions} regions of {MAX_OFFERED_FRAMES} pages in all");
            mistakes.add(map.line, format!("the personality can offer Linux programs at most {limit}"));
        }
    }
}

/// Adds the steps that give the personality `caps`, and at most `limit_bytes` of RAM. None that needs memory may follow.
pub fn plan(plan: &mut Plan, system: &System, index: usize, caps: &Caps, ram_bytes: u64, limit_bytes: u64) -> Handover {
    let mut handover = Handover::new_zeroed();
    handover.ram_bytes = ram_bytes;
    let directory_bits = layout::directory_bits(ram_bytes);
    let mut leaves = Leaves { directory: plan.cnode(directory_bits), all: Vec::new(), used: 0 };
    let root = Place { cnode: caps.root_cnode, slot_bits: layout::ROOT_BITS, index: layout::ROOT_SLOT as u32 };
    let guard_bits = u64::BITS - layout::ROOT_BITS - directory_bits - layout::LEAF_BITS;
    plan.give(leaves.directory.cnode, root, 0, Mint::Guarded { bits: guard_bits });

    let (_, untypeds) = leaves.take(plan, handover.untypeds.len() as u32);
    for (field, cap) in [
        (&mut handover.root_cnode, Some(caps.root_cnode)),
        (&mut handover.vspace, Some(caps.vspace)),
        (&mut handover.endpoint, Some(caps.endpoint)),
        (&mut handover.notification, Some(caps.notification)),
        (&mut handover.tcb, Some(caps.tcb)),
        (&mut handover.asid_control, Some(Cap::AsidControl)),
        (&mut handover.sched_control, caps.sched_control),
        (&mut handover.system_server_vspace, caps.system_server_vspace),
        (&mut handover.timer_endpoint, caps.timer.map(|timer| timer.endpoint)),
        (&mut handover.timer_cnode, caps.timer.map(|timer| timer.cnode)),
        (&mut handover.timer_tcb, caps.timer.map(|timer| timer.tcb)),
        (&mut handover.timer_time, caps.timer.and_then(|timer| timer.time)),
    ] {
        *field = leaves.used;
        let (_, place) = leaves.take(plan, 1);
        cap.into_iter().for_each(|cap| plan.give(cap, place, 0, Mint::Same));
    }

    let drivers = DRIVERS.map(|name| system.domain_named(name)).into_iter().zip(caps.drivers);
    for ((domain, tcb), entry) in drivers.zip(handover.storage_drivers.iter_mut().chain([&mut handover.network_driver]))
    {
        let Some((domain, tcb)) = domain.zip(tcb) else { continue };
        *entry = layout::Driver { tcb: leaves.used, priority: system.domains[domain].priority.into() };
        let (_, place) = leaves.take(plan, 1);
        plan.give(tcb, place, 0, Mint::Same);
    }

    for ((map, runs), entry) in offered_maps(&system.domains[index]).zip(&caps.offered).zip(&mut handover.regions) {
        let first_frame = leaves.used;
        let mint = if map.writable { Mint::Same } else { Mint::ReadOnly };
        runs.iter().for_each(|frames| leaves.give(plan, *frames, mint));
        *entry = layout::Region {
            name: name(&system.regions[map.region].name),
            vaddr: map.vaddr,
            first_frame,
            frames: leaves.used - first_frame,
            page_bits: system.page_bytes(map.region).ilog2(),
            writable: map.writable.into(),
            cached: map.cached.into(),
            padding: [0; 2],
        };
        handover.region_count += 1;
    }
    let offered_ends = system.ends_of(index).filter(|(own, _)| !own.has_setvar_id);
    for ((own, other), entry) in offered_ends.zip(&mut handover.channels) {
        *entry = layout::Channel { peer: name(&system.domains[other.domain].name), id: own.id.into() };
        handover.channel_count += 1;
    }
    leaves.used = leaves.used.next_multiple_of(LEAF_SLOTS);
    (0..layout::empty_leaves(ram_bytes)).for_each(|_| _ = leaves.take(plan, LEAF_SLOTS));
    handover.leaves = leaves.all.len() as u32;
    plan.map(caps.frames, true, caps.vspace, layout::ADDRESS as u64, READ_ONLY);
    plan.push(Step::HandOver { tcb: caps.tcb, to: untypeds, limit_bytes });
    handover
}

pub fn name(text: &str) -> Name {
    Name(std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0)))
}

/// Gives out the slots of the directory's leaves in order.
struct Leaves {
    directory: Place,
    all: Vec<Place>,
    used: u32,
}

impl Leaves {
    /// Takes `count` slots, or as many as the current leaf has left. Returns how many, and the first.
    fn take(&mut self, plan: &mut Plan, count: u32) -> (u32, Place) {
        let (leaf, index) = (self.used / LEAF_SLOTS, self.used % LEAF_SLOTS);
        if index == 0 {
            self.all.push(plan.cnode(layout::LEAF_BITS));
            plan.give(self.all[leaf as usize].cnode, self.directory, leaf, Mint::Same);
        }
        let count = count.min(LEAF_SLOTS - index);
        self.used += count;
        (count, Place { index, ..self.all[leaf as usize] })
    }

    fn give(&mut self, plan: &mut Plan, frames: Frames, mint: Mint) {
        let mut given = 0;
        while given < frames.count {
            let (count, to) = self.take(plan, frames.count - given);
            plan.push(Step::Give { from: frames.first.plus(given), count, to, mint });
            given += count;
        }
    }
}
