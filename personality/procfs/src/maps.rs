//! `maps`, `smaps` and `statm`: a task's memory. And the setting that says how it is laid out.

use crate::prelude::*;
use abi::device::major_and_minor;
use core::ops::Range;
use mm::{Access, AddressSpace, Flags, Region, Residence, Sizes};
use quoll_protocol::gate::{GATE, TIME_PAGE};
use task::randomize;
use vfs::File;
use vfs::generated::Fixed;

use crate::process::Task;

/// The column at which names start.
const NAME_COLUMN: usize = 73;

pub const RANDOMIZATION: Fixed = Fixed::Setting(|| format!("{}\n", randomize::level()), set_randomization);

fn set_randomization(text: &[u8]) -> Result {
    let level = str::from_utf8(text).ok().and_then(|text| text.trim().parse().ok());
    level.map(randomize::set_level).ok_or(err!(EINVAL, "the level is not a small number"))
}

pub fn maps(task: &Task, reader: &Current) -> Result<Vec<u8>> {
    list(task, reader, false)
}

pub fn smaps(task: &Task, reader: &Current) -> Result<Vec<u8>> {
    list(task, reader, true)
}

/// The sizes that follow a mapping's line in `smaps`. Nobody counts a page's users, so there is no `Pss`.
fn details(space: &AddressSpace, range: Range<u64>, region: &Region) -> Vec<u8> {
    let (size, Residence { anonymous, cached, large }) = (range.end - range.start, space.residence(range));
    let (own, resident) = (anonymous[0] + anonymous[1], anonymous[0] + anonymous[1] + cached[0] + cached[1]);
    // A file's page counts as dirty where this mapping could have made it so.
    let is_written = region.is_shared() && region.access.contains(Access::WRITE);
    let (clean, written) = if is_written { ([0; 2], cached) } else { (cached, [0; 2]) };
    let rows = [
        ("Size:", size),
        ("KernelPageSize:", PAGE_BYTES),
        ("Rss:", resident),
        ("Shared_Clean:", clean[1]),
        ("Shared_Dirty:", anonymous[1] + written[1]),
        ("Private_Clean:", clean[0]),
        ("Private_Dirty:", anonymous[0] + written[0]),
        ("Anonymous:", own),
        ("AnonHugePages:", large),
        ("Swap:", 0),
        ("Locked:", if region.flags.contains(Flags::LOCKED) { resident } else { 0 }),
    ];
    rows.into_iter().flat_map(|(name, bytes)| crate::system::size_line(name, bytes).into_bytes()).collect()
}

fn list(task: &Task, reader: &Current, has_details: bool) -> Result<Vec<u8>> {
    let space = task.open_to(reader)?.space;
    let landmarks = space.landmarks.lock().clone();
    let mut text = Vec::new();
    for (range, region) in space.regions(0..u64::MAX) {
        let letter = |access, letter| if region.access.contains(access) { letter } else { '-' };
        let [read, write, execute] =
            [letter(Access::READ, 'r'), letter(Access::WRITE, 'w'), letter(Access::EXECUTE, 'x')];
        let sharing = if region.is_shared() && range.start < TIME_PAGE { 's' } else { 'p' };
        let file = region
            .backing
            .as_ref()
            .and_then(|backing| Some((backing.offset_of(range.start), backing.file.as_ref()?.downcast_ref::<File>()?)));
        let (offset, device, number) =
            file.map_or((0, 0, 0), |(offset, file)| (offset, file.inode().superblock.device, file.inode().number));
        let (start, end, (major, minor)) = (range.start, range.end, major_and_minor(device));
        let head = format!(
            "{start:08x}-{end:08x} {read}{write}{execute}{sharing} {offset:08x} {major:02x}:{minor:02x} {number} "
        );
        let name = match file {
            Some((_, file)) => file.path.text_for(reader),
            None if start == TIME_PAGE => b"[vvar]".into(),
            None if start == GATE => b"[vdso]".into(),
            None if region.flags.contains(Flags::STUBS) => b"[stubs]".into(),
            None if region.is_shared() => b"/dev/zero (deleted)".into(),
            None if range.contains(&landmarks.stack_start) => b"[stack]".into(),
            None if start < landmarks.heap.end && landmarks.heap.start < end => b"[heap]".into(),
            None => Vec::new(),
        };
        let width = if name.is_empty() { 0 } else { NAME_COLUMN };
        text.extend(format!("{head:width$}").bytes().chain(name).chain([b'\n']));
        if has_details {
            sys::ensure_heap_room()?;
            text.extend(details(&space, range, &region));
        }
    }
    Ok(text)
}

/// The sizes of a task's mappings, and how much of them is resident. All are 0 once it has ended.
pub fn sizes(task: &Task) -> (Sizes, u64) {
    task.resources().map(|own| (own.space.sizes(), own.space.resident_bytes())).unwrap_or_default()
}

pub fn statm(task: &Task, _: &Current) -> Result<Vec<u8>> {
    let (Sizes { mapped, code, data, stack, .. }, resident) = sizes(task);
    let [mapped, resident, code, data] = [mapped, resident, code, data + stack].map(|bytes| bytes / PAGE_BYTES);
    Ok(format!("{mapped} {resident} 0 {code} 0 {data} 0\n").into())
}
