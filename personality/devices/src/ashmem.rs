//! `/dev/ashmem`: shared memory whose unpinned pages are given up when memory runs out.

use crate::prelude::*;
use abi::page_end;
use alloc::collections::BTreeMap;
use core::ops::Range;
use mm::range_map::RangeMap;
use mm::{Access, Pages};

const NAME_BYTES: usize = 256;

const SET_NAME: u32 = 0x4100_7701;
const GET_NAME: u32 = 0x8100_7702;
const SET_SIZE: u32 = 0x4008_7703;
const GET_SIZE: u32 = 0x7704;
const SET_PROT_MASK: u32 = 0x4008_7705;
const GET_PROT_MASK: u32 = 0x7706;
const PIN: u32 = 0x4008_7707;
const UNPIN: u32 = 0x4008_7708;
const GET_PIN_STATUS: u32 = 0x7709;
const PURGE_ALL_CACHES: u32 = 0x770a;

/// The areas that have something to purge, by when they last unpinned it.
static PURGEABLE: Mutex<BTreeMap<u64, Arc<Area>>> = Mutex::new(BTreeMap::new());
static LAST_AGE: Atomic<u64> = Atomic::zero();

#[derive(Clone, PartialEq)]
enum Unpinned {
    Intact,
    Purged,
}

#[derive(Default)]
struct Area {
    name: Mutex<Vec<u8>>,
    /// Its size is fixed when it is first mapped.
    pages: Arc<Pages>,
    is_mapped: Atomic<bool>,
    forbidden: Atomic<u8>,
    unpinned: Mutex<RangeMap<Unpinned>>,
    /// Its key in [`PURGEABLE`].
    age: Atomic<u64>,
}

/// Purges the area that has been unpinned longest. Returns how many pages that were, if there is one.
pub fn purge_oldest() -> Option<u64> {
    let (_, area) = PURGEABLE.lock().pop_first()?;
    let mut bytes = 0;
    area.unpinned.lock().update(0..page_end(area.pages.size()), |range, state| {
        if *state == Unpinned::Intact && area.pages.punch_hole(range.clone()).is_ok() {
            (*state, bytes) = (Unpinned::Purged, bytes + range.end - range.start);
        }
    });
    Some(bytes / PAGE_BYTES)
}

#[derive(Default)]
struct Ashmem(Arc<Area>);

pub(crate) fn open(_: &dyn Caller, _: u32, _: u32) -> Result<Box<dyn FileOps>> {
    Ok(Box::new(Ashmem::default()))
}

impl Ashmem {
    fn range(&self, thread: &Current, argument: UserAddr) -> Result<Range<u64>> {
        let ([start, bytes], size) = (thread.read::<[u32; 2]>(argument)?.map(u64::from), page_end(self.0.pages.size()));
        ensure!(self.0.is_mapped.get(), EINVAL, "the area has not been mapped");
        ensure!((start | bytes).is_multiple_of(PAGE_BYTES), EINVAL, "the range is not of whole pages");
        ensure!(start + bytes <= size, EINVAL, "the range is outside the area");
        Ok(start..if bytes == 0 { size } else { start + bytes })
    }

    fn unpin(&self, range: Range<u64>) -> Result {
        sys::ensure_heap_room()?;
        let mut unpinned = self.0.unpinned.lock();
        let old = unpinned.remove(range.clone());
        unpinned.insert(range, Unpinned::Intact);
        old.into_iter().for_each(|(part, state)| unpinned.insert(part, state));
        let mut purgeable = PURGEABLE.lock();
        LAST_AGE.add(1);
        purgeable.remove(&self.0.age.replace(LAST_AGE.get()));
        purgeable.insert(LAST_AGE.get(), self.0.clone());
        Ok(())
    }

    fn allowed(&self) -> Access {
        Access::all() - Access::from_bits_truncate(self.0.forbidden.get())
    }
}

impl Drop for Ashmem {
    fn drop(&mut self) {
        PURGEABLE.lock().remove(&self.0.age.get());
    }
}

impl FileOps for Ashmem {
    fn read(&self, transfer: &mut Transfer<'_, '_>) -> Result {
        ensure!(self.0.is_mapped.get() || self.0.pages.size() == 0, EBADF, "the area has not been mapped");
        self.0.pages.read(&mut transfer.offset, transfer.buffer)
    }

    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(self.0.pages.size())
    }

    fn ioctl(&self, caller: &dyn Caller, _: &Arc<File>, request: u32, argument: UserAddr) -> Result<u64> {
        let thread = Current::of(caller);
        let area = &self.0;
        match request {
            SET_NAME | SET_SIZE if area.is_mapped.get() => bail!(EINVAL, "the area has been mapped"),
            SET_NAME => drop(area.name.replace(thread.space().read_string(argument, NAME_BYTES - 1)?)),
            GET_NAME => {
                let name = area.name.get();
                thread
                    .write(argument, &[if name.is_empty() { b"dev/ashmem" } else { &name[..] }, b"\0"].concat()[..])?;
            }
            SET_SIZE => {
                ensure!(argument.0 <= i64::MAX as u64, EINVAL, "no area can be so large");
                area.pages.set_size(argument.0);
            }
            GET_SIZE => return Ok(area.pages.size()),
            SET_PROT_MASK => {
                ensure!(argument.0 & !u64::from(self.allowed().bits()) == 0, EINVAL, "rights can only be taken away");
                area.forbidden.update(|forbidden| forbidden | !argument.0 as u8);
            }
            GET_PROT_MASK => return Ok(self.allowed().bits().into()),
            PIN => {
                let range = self.range(thread, argument)?;
                sys::ensure_heap_room()?;
                return Ok(area
                    .unpinned
                    .lock()
                    .remove(range)
                    .iter()
                    .any(|(_, state)| *state == Unpinned::Purged)
                    .into());
            }
            UNPIN => self.unpin(self.range(thread, argument)?)?,
            GET_PIN_STATUS => {
                return self.range(thread, argument).map(|range| area.unpinned.lock().is_free(range).into());
            }
            PURGE_ALL_CACHES => {
                ensure!(thread.can(linux::CAP_SYS_ADMIN), EPERM, "it needs CAP_SYS_ADMIN");
                return Ok(core::iter::from_fn(purge_oldest).sum());
            }
            _ => bail!(ENOTTY, "ashmem has no such request"),
        }
        Ok(0)
    }

    fn pages(&self, _: &File) -> Result<(Arc<Pages>, bool)> {
        Ok((self.0.pages.clone(), true))
    }

    fn restrict_mapping(&self, _: &dyn Caller, bytes: u64, access: Access) -> Result<(bool, bool)> {
        ensure!(bytes <= page_end(self.0.pages.size()), EINVAL, "the mapping is larger than the area");
        ensure!(self.allowed().contains(access), EPERM, "the area's mask does not allow the access");
        Ok((!self.allowed().contains(Access::WRITE), false))
    }

    fn mapped(&self, _: Range<u64>) {
        self.0.is_mapped.set(true);
    }
}
