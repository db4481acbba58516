//! Memory that the broker maps into a process for the direct path.

use crate::memory::{Access, AddressSpace, Backing, Flags, Pages, Placement, Region};
use crate::prelude::*;

/// It is unmapped when dropped.
pub struct Window {
    pub space: Weak<AddressSpace>,
    pub pages: Rc<Pages>,
    pub address: u64,
}

impl Window {
    pub fn new(space: &Rc<AddressSpace>, pages: &Rc<Pages>) -> Result<Self> {
        let backing = Some(Backing::new(pages.clone(), 0, None));
        let region = Region { access: Access::READ_WRITE, flags: Flags::SHARED | Flags::NOT_INHERITED, backing };
        let address = space.map_unlocked(Placement::Near(0), pages.size(), region)?;
        // If it fails, the first call faults.
        _ = space.populate(address..address + PAGE_BYTES, false);
        Ok(Self { space: Rc::downgrade(space), pages: pages.clone(), address })
    }

    /// Leaves it to the program to unmap, and returns its address.
    pub fn keep(mut self) -> u64 {
        self.space = Weak::new();
        self.address
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        let Some(space) = self.space.upgrade() else { return };
        // The program may have put something else there.
        for (range, region) in space.regions(self.address..self.address + self.pages.size()) {
            if region.backing.is_some_and(|backing| Rc::ptr_eq(&backing.pages, &self.pages)) {
                _ = space.unmap(range);
            }
        }
    }
}
