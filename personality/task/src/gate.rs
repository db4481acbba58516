//! The gate, as every process has it. `quoll_protocol::gate` describes what it does.

use mm::elf::Program;
use mm::{Access, AddressSpace, Backing, Flags, Pages, ReadAt, Region};
use quoll_protocol::gate::{GATE, Layout, SIGNAL_MARK, SIGNAL_MARK_CODE, THREAD_PAGES, TIME_PAGE};

use crate::prelude::*;

struct Gate {
    pages: Arc<Pages>,
    time_page: Arc<Pages>,
    /// The address of the layout, to which its places are relative.
    base: u64,
    layout: Layout,
}

static THE_GATE: Late<Gate> = Late::new();

pub fn init(file: &Pages) {
    let program = Program::parse(file).expect("the gate is a program");
    let bytes = abi::page_end(program.span().end);
    assert!(GATE + bytes <= THREAD_PAGES, "the gate is too large");
    // It is a copy, so that nothing done to the file can change it.
    let copy = |offset: u64| file.copy_page(offset).expect("there is memory at start-up");
    let pages = Arc::new(Pages::of_frames((0..bytes).step_by(PAGE_BYTES as usize).map(copy)));
    time::page().bytes().skip((SIGNAL_MARK - TIME_PAGE) as usize).write(SIGNAL_MARK_CODE.as_bytes());
    let (time_page, mut layout) = (Arc::new(Pages::of_frames([time::page()])), [0; size_of::<Layout>()]);
    pages.read_at(program.entry, &mut layout);
    THE_GATE.init(Gate { pages, time_page, base: GATE + program.entry, layout: zerocopy::transmute!(layout) });
}

/// The address of a place in the gate.
#[inline(always)]
pub fn place(choose: fn(&Layout) -> u32) -> u64 {
    let gate = &*THE_GATE;
    gate.base + u64::from(choose(&gate.layout))
}

pub(crate) fn map_into(space: &AddressSpace) {
    for (start, pages, access) in
        [(TIME_PAGE, &THE_GATE.time_page, Access::READ), (GATE, &THE_GATE.pages, Access::READ_EXECUTE)]
    {
        let mut backing = Backing::new(pages.clone(), 0, None);
        backing.base = start;
        let region = Region { access, flags: Flags::SHARED | Flags::NEVER_WRITABLE, backing: Some(backing) };
        space.map_system(start..start + pages.size(), region);
    }
}
