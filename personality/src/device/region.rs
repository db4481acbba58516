//! `/dev/region`: the memory regions that `system.xml` offers to programs, which map them.

use core::cell::OnceCell;

use quoll_protocol::handover::Region;

use super::{ABSENT, REGIONS, node};
use crate::fs::{File, FileOps, Inode, Seeking, Volume};
use crate::kernel::{self, Frame};
use crate::memory::Pages;
use crate::prelude::*;

/// One for all who map a region, so that futexes in it work between processes.
static PAGES: Global<[OnceCell<Rc<Pages>>; 32]> = Global::new([const { OnceCell::new() }; 32]);

fn offered() -> &'static [Region] {
    &kernel::handover().regions[..kernel::handover().region_count as usize]
}

pub fn directory() -> Rc<Inode> {
    let directory = Inode::new_directory(Volume::Devices, 0o755);
    for (region, index) in offered().iter().zip(0..) {
        let mode = if region.writable != 0 { 0o600 } else { 0o400 };
        directory.attach(region.name.as_bytes(), &node(Volume::Devices, REGIONS, index, mode));
    }
    directory
}

struct RegionFile(Rc<Pages>);

pub fn open(index: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    let region = offered().get(index as usize).ok_or(ABSENT)?;
    ensure!(
        region.writable != 0 || flags & linux::O_ACCMODE == linux::O_RDONLY,
        EACCES,
        "system.xml maps it read-only"
    );
    Ok(Box::new(RegionFile(
        PAGES[index as usize].get_or_init(|| Rc::new(Pages::of_frames(Frame::of_region(region)))).clone(),
    )))
}

impl FileOps for RegionFile {
    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(self.0.size())
    }

    fn pages(&self, _: &File) -> Result<(Rc<Pages>, bool)> {
        Ok((self.0.clone(), true))
    }
}
