//! The sizes of the cells that blocks are cut into.

/// Up to this size there is a class for every multiple of 8 bytes.
pub const FINE_BYTES: usize = 128;
/// A larger object takes whole blocks.
pub const MAX_BYTES: usize = 8192;
pub const COUNT: usize = 38;
/// What [`of`] gives for an object that is too large for a cell.
pub const LARGE: usize = COUNT;

/// The last ten are the largest of which some number fit in a block.
pub const CELL_BYTES: [u16; COUNT] = [
    8, 16, 24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 160, 192, 224, 256, 320, 384, 448, 512, 640,
    768, 896, 1024, 1168, 1360, 1632, 2048, 2336, 2728, 3272, 4096, 5456, 8192,
];

static BY_WORDS: [u8; MAX_BYTES / 8 + 1] = {
    let (mut table, mut words, mut class) = ([0; MAX_BYTES / 8 + 1], 0, 0);
    while words < table.len() {
        if words * 8 > CELL_BYTES[class] as usize {
            class += 1;
        }
        table[words] = class as u8;
        words += 1;
    }
    table
};

#[inline]
pub const fn of(size_bytes: usize) -> usize {
    if size_bytes > MAX_BYTES { LARGE } else { BY_WORDS[size_bytes.div_ceil(8)] as usize }
}

#[test]
fn each_size_gets_the_smallest_cell_that_holds_it() {
    for size_bytes in 1..=MAX_BYTES + 1 {
        assert_eq!(of(size_bytes), CELL_BYTES.partition_point(|&cell| usize::from(cell) < size_bytes));
    }
}
