//! System V's shared memory.

use crate::prelude::*;
use abi::page_end;
use mm::{Access, Backing, Flags, Pages, Placement, Region};
use quoll_protocol::gate::USER_TOP;
use vfs::{File, FileOps, Path};

use super::{Kind, Object, Table, id_pair, now_s};

/// Linux's `shmmax`, and its `shmall` in pages.
const MAX_BYTES: u64 = u64::MAX - (1 << 24);
const SHM_HUGETLB: u32 = 0o4000;
const SHM_NORESERVE: u32 = 0o1_0000;
// Bits of the mode.
const SHM_DEST: u32 = 0o1000;
const SHM_LOCKED: u32 = 0o2000;

static SEGMENTS: Table<Segment> = Table::new();

pub struct Segment {
    bytes: u64,
    path: Path,
    pages: Arc<Pages>,
    /// Every region that maps the segment holds this file once, and nothing else does.
    file: Mutex<Weak<File>>,
    creator: Pid,
    last_user: Atomic<Pid>,
    attached_s: Atomic<u64>,
    detached_s: Atomic<u64>,
}

impl Segment {
    fn attachments(&self) -> usize {
        self.file.lock().strong_count()
    }
}

impl Kind for Segment {
    const MOST: usize = 4096;

    fn table() -> &'static Table<Self> {
        &SEGMENTS
    }

    fn status(Object { body, changed_s, .. }: &Object<Self>) -> Vec<u64> {
        let (ids, attachments) = (id_pair(body.creator, body.last_user.get()), body.attachments() as u64);
        vec![body.bytes, body.attached_s.get(), body.detached_s.get(), changed_s.get(), ids, attachments]
    }

    fn information(usage: bool) -> Vec<u8> {
        if !usage {
            return [MAX_BYTES, 1, Self::MOST as u64, Self::MOST as u64, MAX_BYTES, 0, 0, 0, 0].as_bytes().into();
        }
        let pages = SEGMENTS.total(|segment| segment.bytes.div_ceil(PAGE_BYTES));
        let resident = SEGMENTS.total(|segment| segment.pages.stored_bytes() / PAGE_BYTES);
        [SEGMENTS.total(|_| 1), pages, resident, 0, 0, 0].as_bytes().into()
    }

    /// A segment that is attached loses only its key, and goes when it is last detached.
    fn remove(object: &Object<Self>) {
        object.set_mode_bit(SHM_DEST, true);
        if object.body.attachments() == 0 { SEGMENTS.remove(object) } else { SEGMENTS.release_key(object) }
    }
}

struct Attached(Arc<Object<Segment>>);

impl FileOps for Attached {}

impl Drop for Attached {
    fn drop(&mut self) {
        self.0.body.detached_s.set(now_s());
        if self.0.permissions.get().mode & SHM_DEST != 0 && self.0.body.attachments() == 0 {
            SEGMENTS.remove(&self.0);
        }
    }
}

pub fn get(thread: &Current, key: i32, bytes: u64, flags: u32) -> Result<i32> {
    let make = || {
        ensure!((1..=i64::MAX as u64).contains(&bytes), EINVAL, "the size is out of range");
        if flags & SHM_HUGETLB != 0 {
            return Err(unsupported!(ENOMEM, "SHM_HUGETLB"));
        }
        ensure!(bytes <= sys::ram_bytes() || flags & SHM_NORESERVE != 0, ENOMEM, "the size is more than all memory");
        let path = tmpfs::unnamed_file(&thread.credentials(), format!("SYSV{key:08x}").as_bytes(), page_end(bytes))?;
        let pages = path.inode().pages().expect("the file is a regular one").clone();
        let (file, last_user, attached_s, detached_s) = Default::default();
        Ok(Segment { bytes, path, pages, file, creator: thread.process.id, last_user, attached_s, detached_s })
    };
    SEGMENTS.get(thread, (key, flags), |segment| bytes <= segment.bytes, make)
}

impl Object<Segment> {
    fn set_mode_bit(&self, bit: u32, on: bool) {
        let mut permissions = self.permissions.lock();
        permissions.mode = if on { permissions.mode | bit } else { permissions.mode & !bit };
    }

    /// No page is ever swapped out, so the lock is only noted.
    pub fn set_locked(&self, thread: &Current, locked: bool) -> Result {
        self.check_ownership(thread, linux::CAP_IPC_LOCK)?;
        if locked && !thread.can(linux::CAP_IPC_LOCK) {
            let limit = thread.process.limit(linux::RLIMIT_MEMLOCK);
            ensure!(limit > 0, EPERM, "RLIMIT_MEMLOCK is 0");
            ensure!(self.body.pages.size() <= limit, ENOMEM, "RLIMIT_MEMLOCK is reached");
        }
        self.set_mode_bit(SHM_LOCKED, locked);
        Ok(())
    }

    pub fn attach(self: &Arc<Self>, thread: &Current, placement: Placement, access: Access) -> Result<u64> {
        let (segment, writes) = (&self.body, access.contains(Access::WRITE));
        let mut may = if writes { May::READ | May::WRITE } else { May::READ };
        may.set(May::EXECUTE, access.contains(Access::EXECUTE));
        self.check(thread, may)?;
        ensure!(segment.pages.size() <= USER_TOP, ENOMEM, "the segment is larger than the address space");
        let open = || File::new(segment.path.clone(), linux::O_RDWR, Box::new(Attached(self.clone())));
        let mut known = segment.file.lock();
        let file = known.upgrade().map_or_else(open, Ok)?;
        *known = Arc::downgrade(&file);
        drop(known);
        let flags = if writes { Flags::SHARED } else { Flags::SHARED | Flags::NEVER_WRITABLE };
        let region = Region { access, flags, backing: Some(Backing::new(segment.pages.clone(), 0, Some(file))) };
        let start =
            thread.space().map(placement, segment.pages.size(), region).map_err(|error| match error.errno() {
                errno::EEXIST => err!(EINVAL, "something is mapped there"),
                _ => error,
            })?;
        segment.attached_s.set(now_s());
        segment.last_user.set(thread.process.id);
        Ok(start)
    }
}

/// Unmaps what is left of the segment that was attached at `start`.
pub fn detach(thread: &Current, start: u64) -> Result {
    let space = thread.space();
    let attached_there = |(range, region): (_, Region)| {
        let file = region.backing.filter(|backing| backing.base == start)?.file?;
        Some((range, file.downcast_ref::<File>()?.of_kind::<Attached>()?.0.clone()))
    };
    let parts_below = |end: u64| space.regions(start.min(USER_TOP)..end.min(USER_TOP)).filter_map(attached_there);
    let (first, segment) = parts_below(USER_TOP).next().ok_or(err!(EINVAL, "no segment is attached there"))?;
    let parts: Vec<_> = parts_below(first.end.max(start.saturating_add(segment.body.pages.size()))).collect();
    segment.body.detached_s.set(now_s());
    segment.body.last_user.set(thread.process.id);
    parts.iter().filter(|(_, other)| other.id == segment.id).try_for_each(|(range, _)| space.unmap(range.clone()))
}
