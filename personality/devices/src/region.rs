//! `/dev/region`: the memory regions that `system.xml` offers to programs, which map them.

use crate::prelude::*;
use mm::Pages;
use sys::Frame;

use quoll_protocol::handover::Region;

/// One for all who map a region, so that futexes in it work between processes.
static PAGES: [OnceBox<Arc<Pages>>; 32] = [const { OnceBox::new() }; 32];

fn offered() -> &'static [Region] {
    &sys::handover().regions[..sys::handover().region_count as usize]
}

pub fn init(directory: &Directory) {
    for (region, index) in offered().iter().zip(0..) {
        directory.add_device(
            region.name.as_bytes(),
            (nodes::REGIONS, index),
            if region.writable != 0 { 0o600 } else { 0o400 },
        );
    }
}

struct RegionFile(Arc<Pages>);

pub fn open(_: &dyn Caller, index: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    let region = offered().get(index as usize).ok_or(ABSENT)?;
    ensure!(
        region.writable != 0 || flags & linux::O_ACCMODE == linux::O_RDONLY,
        EACCES,
        "system.xml maps it read-only"
    );
    Ok(Box::new(RegionFile(
        PAGES[index as usize].get_or_init(|| Box::new(Arc::new(Pages::of_frames(Frame::of_region(region))))).clone(),
    )))
}

impl FileOps for RegionFile {
    fn seeking(&self, _: &File) -> Seeking {
        Seeking::Within(self.0.size())
    }

    fn pages(&self, _: &File) -> Result<(Arc<Pages>, bool)> {
        Ok((self.0.clone(), true))
    }
}
