//! Memory that the broker maps into a process for the direct path.

use crate::prelude::*;
use mm::{Access, AddressSpace, Backing, Flags, Pages, Placement, Region};

/// Those that a thread could not wait to unmap, because it was killed.
static LEFT: Mutex<Vec<Window>> = Mutex::new(Vec::new());
static UNMAP_LEFT: time::Work = time::Work::new(|| drop(LEFT.take()));

/// It is unmapped by the end of the call in which it is dropped.
pub struct Window {
    pub space: Weak<AddressSpace>,
    pub pages: Arc<Pages>,
    pub address: u64,
}

impl Window {
    /// The broker's lock must be free.
    pub fn new(space: &Arc<AddressSpace>, pages: &Arc<Pages>) -> Result<Self> {
        let backing = Some(Backing::new(pages.clone(), 0, None));
        let region = Region { access: Access::READ_WRITE, flags: Flags::SHARED | Flags::NOT_INHERITED, backing };
        let address = space.map_unlocked(Placement::Near(0), pages.size(), region)?;
        // If it fails, the first call faults.
        _ = space.populate(address..address + PAGE_BYTES, false);
        Ok(Self { space: Arc::downgrade(space), pages: pages.clone(), address })
    }

    /// Leaves it to the program to unmap, and returns its address.
    pub fn keep(mut self) -> u64 {
        self.space = Weak::new();
        self.address
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        let (Some(space), pages, address) = (self.space.upgrade(), self.pages.clone(), self.address) else { return };
        sync::defer(move || {
            // The program may have put something else there.
            let is_own =
                |region: &Region| region.backing.as_ref().is_some_and(|backing| Arc::ptr_eq(&backing.pages, &pages));
            let mut own = space.regions(address..address + pages.size()).filter(|(_, region)| is_own(region));
            if own.try_for_each(|(range, _)| space.unmap(range)).is_err_and(|error| error.errno() == errno::EINTR) {
                LEFT.lock().push(Self { space: Arc::downgrade(&space), pages: pages.clone(), address });
                UNMAP_LEFT.schedule();
            }
        });
    }
}
