//! Mappings.

use abi::{page_end, page_start};
use core::ops::Range;
use mm::{Access, Backing, Flags, Pages, Placement, Region};
use vfs::MountFlags;

use quoll_protocol::gate::USER_TOP;

use super::locking::{ensure_may_lock_at_all, may_lock};
use super::prelude::*;

pub const UNMAPPED: Error = err!(ENOMEM, "part of the range is not mapped");

fn ensure_aligned(address: u64) -> Result {
    ensure!(address.is_multiple_of(PAGE_BYTES), EINVAL, "the address or offset is not a multiple of a page");
    Ok(())
}

/// The whole pages from `start`, or `None` if they leave the address space.
pub fn pages(start: u64, bytes: u64) -> Option<Range<u64>> {
    start.checked_add(bytes).filter(|&end| end <= USER_TOP).map(|end| page_start(start)..page_end(end))
}

fn aligned_pages(UserAddr(start): UserAddr, bytes: u64) -> Result<Range<u64>> {
    ensure_aligned(start)?;
    pages(start, bytes).ok_or(UNMAPPED)
}

fn mapped(thread: &Current, range: Range<u64>) -> Result {
    if thread.space().is_mapped(range) { Ok(()) } else { Err(UNMAPPED) }
}

fn file_of(backing: &Backing) -> Option<&File> {
    backing.file.as_ref()?.downcast_ref()
}

pub fn brk(thread: &Current, UserAddr(end): UserAddr) -> Result<u64> {
    Ok(thread.space().set_break(end))
}

/// What a mapping of `file` shows. `None` is anonymous memory.
fn backing_of(file: Arc<File>, offset: u64, access: Access, flags: &mut Flags) -> Result<Option<Backing>> {
    let writes = flags.contains(Flags::SHARED) && access.contains(Access::WRITE);
    ensure!(file.can_read() && (file.can_write() || !writes), EACCES, "the file is not open for that");
    let is_data_only = file.path.mount.has(MountFlags::NO_EXECUTION);
    ensure!(!is_data_only || !access.contains(Access::EXECUTE), EPERM, "the mount allows no programs");
    flags.set(Flags::NEVER_EXECUTABLE, is_data_only);
    if file.ops.maps_zeros() {
        return Ok(None);
    }
    let (pages, is_writable) = file.ops.pages(&file)?;
    ensure!(is_writable || !writes, EPERM, "the file is sealed");
    flags.set(Flags::NEVER_WRITABLE, flags.contains(Flags::SHARED) && !(is_writable && file.can_write()));
    // On a device, each page's first write does that.
    if writes && !pages.has_source() {
        file.inode().note_modification();
    }
    Ok(Some(Backing::new(pages, offset, Some(file))))
}

pub fn mmap(
    thread: &Current,
    UserAddr(at): UserAddr,
    bytes: u64,
    Protection(protection): Protection,
    MapFlags(how): MapFlags,
    fd: Fd,
    offset: u64,
) -> Result<u64> {
    let has = |flag: u32| how & flag != 0;
    ensure_aligned(offset)?;
    let file = (!has(linux::MAP_ANONYMOUS)).then(|| thread.file(fd)).transpose()?;
    ensure!(bytes > 0, EINVAL, "the length is zero");
    ensure!(bytes <= USER_TOP, ENOMEM, "the length is more than the address space");
    let (bytes, access) = (page_end(bytes), Access::from_bits_truncate(protection as u8));
    ensure!(file.is_none() || offset.saturating_add(bytes) <= i64::MAX as u64, EOVERFLOW, "no file can be so large");
    let mut flags = match how & linux::MAP_TYPE {
        linux::MAP_PRIVATE => Flags::empty(),
        linux::MAP_SHARED_VALIDATE if file.is_some() && how & 0x03e8_06c0 != 0 => {
            bail!(EOPNOTSUPP, "a flag is unknown")
        }
        linux::MAP_SHARED_VALIDATE if file.is_some() => Flags::SHARED,
        linux::MAP_SHARED => Flags::SHARED,
        _ => bail!(EINVAL, "the mapping is neither private nor shared"),
    };
    if has(linux::MAP_HUGETLB) {
        return Err(unsupported!(ENOMEM, "MAP_HUGETLB"));
    }
    ensure!(!has(linux::MAP_GROWSDOWN) || file.is_none() && flags.is_empty(), EINVAL, "only private memory grows down");
    flags.set(Flags::GROWS_DOWN, has(linux::MAP_GROWSDOWN));
    // A thread uses little of its stack.
    flags.set(Flags::NO_LARGE_PAGES, has(linux::MAP_STACK));
    flags.set(Flags::LOCKED, has(linux::MAP_LOCKED));
    if has(linux::MAP_LOCKED) || thread.space().locks_future.get() {
        ensure_may_lock_at_all(thread)?;
        ensure!(may_lock(thread, bytes), EAGAIN, "RLIMIT_MEMLOCK is reached");
    }
    let placement = match () {
        () if has(linux::MAP_FIXED_NOREPLACE) => ensure_aligned(at).map(|()| Placement::Exactly(at))?,
        () if has(linux::MAP_FIXED) => ensure_aligned(at).map(|()| Placement::Replacing(at))?,
        () => Placement::Near(page_end(at)),
    };
    let mut backing = file.clone().map(|file| backing_of(file, offset, access, &mut flags)).transpose()?.flatten();
    if let Some(file) = &file {
        let (is_never_writable, is_not_inherited) = file.ops.restrict_mapping(thread, bytes, access)?;
        flags.set(Flags::NEVER_WRITABLE, is_never_writable || flags.contains(Flags::NEVER_WRITABLE));
        flags.set(Flags::NOT_INHERITED, is_not_inherited);
    }
    let is_promised = backing.is_none() && access.contains(Access::WRITE) && !has(linux::MAP_NORESERVE);
    ensure!(!is_promised || bytes <= sys::ram_bytes(), ENOMEM, "the length is more than all memory");
    if backing.is_none() && flags.contains(Flags::SHARED) {
        backing = Some(Backing::new(Arc::new(Pages::zeroed(bytes)), 0, None));
    }
    let start = thread.space().map(placement, bytes, Region { access, flags, backing })?;
    file.inspect(|file| file.ops.mapped(start..start + bytes));
    if has(linux::MAP_POPULATE) && !has(linux::MAP_NONBLOCK) {
        _ = thread.space().populate(start..start + bytes, false);
    }
    Ok(start)
}

pub fn munmap(thread: &Current, UserAddr(start): UserAddr, bytes: u64) -> Result {
    ensure_aligned(start)?;
    thread
        .space()
        .unmap(pages(start, bytes).filter(|range| !range.is_empty()).ok_or(err!(EINVAL, "the range is not valid"))?)
}

pub fn mprotect(thread: &Current, start: UserAddr, bytes: u64, Protection(protection): Protection) -> Result {
    ensure_known(protection, u32::from(Access::all().bits()) | linux::PROT_SEM | linux::PROT_GROWSDOWN)?;
    let (mut range, space) = (aligned_pages(start, bytes)?, thread.space());
    let access = Access::from_bits_truncate(protection as u8);
    if protection & linux::PROT_GROWSDOWN != 0 {
        let (stack, region) = space.region_at(range.start).ok_or(UNMAPPED)?;
        ensure!(region.flags.contains(Flags::GROWS_DOWN), EINVAL, "the mapping does not grow down");
        range.start = stack.start;
    }
    let is_refused = access.contains(Access::WRITE) && space.any_region(range.clone(), Flags::NEVER_WRITABLE);
    ensure!(!is_refused, EACCES, "the file is not open for writing");
    let is_data_only = access.contains(Access::EXECUTE) && space.any_region(range.clone(), Flags::NEVER_EXECUTABLE);
    ensure!(!is_data_only, EACCES, "the mount allows no programs");
    space.change(range.clone(), |region| region.access = access)?;
    if space.any_region(range.clone(), Flags::LOCKED) {
        _ = space.populate(range, false);
    }
    Ok(())
}

pub fn mremap(
    thread: &Current,
    UserAddr(start): UserAddr,
    old_bytes: u64,
    bytes: u64,
    flags: u32,
    UserAddr(to): UserAddr,
) -> Result<u64> {
    ensure_known(flags, linux::MREMAP_MAYMOVE | linux::MREMAP_FIXED | linux::MREMAP_DONTUNMAP)?;
    let (has, bytes) = (|flag: u32| flags & flag != 0, page_end(bytes));
    ensure_aligned(start)?;
    ensure!(flags == 0 || has(linux::MREMAP_MAYMOVE), EINVAL, "the flags need MREMAP_MAYMOVE");
    ensure!(bytes > 0 && bytes <= USER_TOP, EINVAL, "the new length is out of range");
    ensure!(!has(linux::MREMAP_DONTUNMAP) || page_end(old_bytes) == bytes, EINVAL, "the lengths differ");
    let old = pages(start, old_bytes).ok_or(err!(EFAULT, "nothing is mapped there"))?;
    let growth = bytes.saturating_sub(old.end - old.start);
    ensure!(
        !thread.space().flags_at(start).contains(Flags::LOCKED) || may_lock(thread, growth),
        EAGAIN,
        "RLIMIT_MEMLOCK is reached"
    );
    let placement = if has(linux::MREMAP_FIXED) {
        ensure_aligned(to)?;
        ensure!(
            pages(to, bytes).is_some_and(|new| new.end <= old.start || old.end <= new.start),
            EINVAL,
            "the ranges overlap"
        );
        Some(Placement::Replacing(to))
    } else {
        has(linux::MREMAP_MAYMOVE).then_some(Placement::Near(0))
    };
    thread.space().remap(old, bytes, placement, has(linux::MREMAP_DONTUNMAP))
}

pub fn madvise(thread: &Current, start: UserAddr, bytes: u64, advice: u32) -> Result {
    ensure!(start.0.checked_add(bytes).is_some(), EINVAL, "the range wraps around");
    let (range, space) = (aligned_pages(start, bytes)?, thread.space());
    let set = |on: Flags, off: Flags| space.change(range.clone(), |region| region.flags = (region.flags - off) | on);
    let all = |test: fn(&Region) -> bool| space.regions(range.clone()).all(|(_, region)| test(&region));
    let none = Flags::empty();
    match advice {
        linux::MADV_DONTNEED | linux::MADV_FREE | linux::MADV_REMOVE
            if space.any_region(range.clone(), Flags::LOCKED) =>
        {
            bail!(EINVAL, "the memory is locked")
        }
        linux::MADV_FREE | linux::MADV_WIPEONFORK if !all(|region| region.backing.is_none()) => {
            bail!(EINVAL, "the memory is not private and anonymous")
        }
        linux::MADV_DONTNEED | linux::MADV_DONTNEED_LOCKED | linux::MADV_FREE => space.discard(range.clone())?,
        linux::MADV_REMOVE => {
            for (part, Region { flags, backing, .. }) in space.regions(range.clone()) {
                let backing = backing.ok_or(err!(EINVAL, "the memory is private and anonymous"))?;
                ensure!(
                    flags & (Flags::SHARED | Flags::NEVER_WRITABLE) == Flags::SHARED,
                    EACCES,
                    "the mapping cannot write"
                );
                ensure!(
                    file_of(&backing).is_none_or(|file| file.inode().kind() != linux::S_IFCHR),
                    ENODEV,
                    "the memory is a device's"
                );
                let offsets = backing.offset_of(part.start)..backing.offset_of(part.end);
                match file_of(&backing).filter(|_| backing.pages.has_source()) {
                    Some(file) => {
                        file.path.allocate(thread, linux::FALLOC_FL_PUNCH_HOLE | linux::FALLOC_FL_KEEP_SIZE, offsets)
                    }
                    None => backing.pages.punch_hole(offsets),
                }?;
            }
        }
        linux::MADV_HUGEPAGE => set(Flags::WANTS_LARGE_PAGES, Flags::NO_LARGE_PAGES)?,
        linux::MADV_NOHUGEPAGE => set(Flags::NO_LARGE_PAGES, Flags::WANTS_LARGE_PAGES)?,
        linux::MADV_DONTFORK => set(Flags::NOT_INHERITED, none)?,
        linux::MADV_DOFORK => set(none, Flags::NOT_INHERITED)?,
        linux::MADV_WIPEONFORK => set(Flags::WIPED_ON_FORK, none)?,
        linux::MADV_KEEPONFORK => set(none, Flags::WIPED_ON_FORK)?,
        linux::MADV_POPULATE_READ if all(|region| !region.access.is_empty()) => space.populate(range.clone(), true)?,
        linux::MADV_POPULATE_WRITE if all(|region| region.access.contains(Access::WRITE)) => {
            space.populate(range.clone(), false)?
        }
        linux::MADV_WILLNEED => {
            let backed = space.regions(range.clone()).filter_map(|(part, region)| Some((part, region.backing?)));
            backed.for_each(|(part, backing)| {
                backing.pages.read_ahead(backing.offset_of(part.start)..backing.offset_of(part.end))
            });
        }
        // Faults show by themselves whether they are in order, and nothing is paged out or dumped.
        linux::MADV_NORMAL..=linux::MADV_SEQUENTIAL
        | linux::MADV_DONTDUMP
        | linux::MADV_DODUMP
        | linux::MADV_COLD
        | linux::MADV_PAGEOUT => {}
        _ => bail!(EINVAL, "the advice is unknown, or the mapping does not allow it"),
    }
    mapped(thread, range)
}

/// A mapping shows the file's own pages, so for a file in memory only its times are left to bring up to date.
pub fn msync(thread: &Current, start: UserAddr, bytes: u64, flags: u32) -> Result {
    ensure_known(flags, linux::MS_ASYNC | linux::MS_INVALIDATE | linux::MS_SYNC)?;
    ensure!(flags & linux::MS_ASYNC == 0 || flags & linux::MS_SYNC == 0, EINVAL, "the flags contradict each other");
    let range = aligned_pages(start, bytes)?;
    ensure!(
        flags & linux::MS_INVALIDATE == 0 || !thread.space().any_region(range.clone(), Flags::LOCKED),
        EBUSY,
        "the memory is locked"
    );
    let space = thread.space();
    for (part, region) in space.regions(range.clone()).filter(|(_, region)| region.is_shared()) {
        let Some((backing, file)) = region.backing.as_ref().and_then(|backing| Some((backing, file_of(backing)?)))
        else {
            continue;
        };
        if !backing.pages.has_source() {
            space.take_written(part).then(|| file.inode().note_modification());
        } else if flags & linux::MS_SYNC != 0 {
            file.ops.sync(file, backing.offset_of(part.start)..backing.offset_of(part.end), true)?;
        }
    }
    mapped(thread, range)
}

pub fn mincore(thread: &Current, start: UserAddr, bytes: u64, to: UserAddr) -> Result {
    let (range, space) = (aligned_pages(start, bytes)?, thread.space());
    mapped(thread, range.clone())?;
    let mut addresses = range.step_by(PAGE_BYTES as usize).enumerate();
    addresses.try_for_each(|(index, address)| space.write(to + index, &space.is_resident(address)))
}

/// With one core, every other thread has been through the kernel since it last ran, which is a full barrier.
pub fn membarrier(_: &Current, command: u32, flags: u32) -> Result<u32> {
    const QUERY: u32 = 0;
    const COMMANDS: u32 = 0x7f;
    ensure!(
        flags == 0 && (command == QUERY || command.is_power_of_two() && command & COMMANDS != 0),
        EINVAL,
        "the command is unknown"
    );
    Ok(if command == QUERY { COMMANDS } else { 0 })
}
