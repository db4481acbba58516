//! Chooses the heap's addresses. A word on a stack that looks like a reference keeps an object alive, and with it all that
//! the object holds. So the part of the heap that is used first lies where few other words point.

use quoll_os::memory;

/// Few numbers or letters have these bits, and no instruction does: the compiler leaves many of those on the stack.
const STARTS: [u32; 4] = [0x8100_0000, 0xa000_0000, 0xe000_0000, 0xc400_0000];
const USED_FIRST_BYTES: u32 = 112 << 20;
/// How far from the first of their kind the process's other addresses lie. New mappings go downwards.
const REACH_BYTES: u32 = 16 << 20;
const MAPPINGS_REACH_BYTES: u32 = 512 << 20;

/// Stacks are full of pointers to stacks, code and mappings, which the system places at random. Their low halves must
/// miss the heap too.
pub fn start() -> usize {
    let stack = core::hint::black_box(0_u8);
    let mapping = memory::map(memory::PAGE_BYTES).map_or(0, |page| {
        // SAFETY: nothing knows of the page.
        unsafe { memory::unmap(page, memory::PAGE_BYTES) };
        page.addr().get()
    });
    let (stack, code) = (&raw const stack as usize, start as fn() -> usize as usize);
    choose([(mapping, MAPPINGS_REACH_BYTES), (stack, REACH_BYTES), (code, REACH_BYTES)]) as usize
}

/// Each neighbour is an address, and how far below it there are others.
fn choose(neighbours: [(usize, u32); 3]) -> u32 {
    let meets = |start: u32, (address, below_bytes): (usize, u32)| {
        (address as u32).wrapping_add(REACH_BYTES).wrapping_sub(start) < USED_FIRST_BYTES + REACH_BYTES + below_bytes
    };
    STARTS.into_iter().find(|&start| !neighbours.into_iter().any(|other| meets(start, other))).unwrap_or(STARTS[0])
}

#[test]
fn the_heap_avoids_the_low_halves_of_other_addresses() {
    let with_mappings_at =
        |address| choose([(address, MAPPINGS_REACH_BYTES), (0x7f_1000_0000, REACH_BYTES), (0, REACH_BYTES)]);
    assert_eq!(with_mappings_at(0x7f_7000_0000), 0x8100_0000);
    assert_eq!(with_mappings_at(0x7f_903f_e000), 0xa000_0000);
    assert_eq!(with_mappings_at(0x7f_a000_0000), 0xe000_0000);
    assert_eq!(with_mappings_at(0x7f_b000_0000), 0x8100_0000);
}
