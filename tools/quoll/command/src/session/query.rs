//! Keeps the guest's question about the cursor from a terminal whose answer would not reach the guest.

use std::mem;

/// BusyBox's shell sends it with each prompt.
const CURSOR_QUERY: &[u8] = b"\x1b[6n";

#[derive(Default)]
pub struct QueryFilter {
    /// How much of the query has been seen, and held back.
    matched: usize,
}

impl QueryFilter {
    pub fn pass(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut passed = Vec::with_capacity(bytes.len());
        for &byte in bytes {
            if byte != CURSOR_QUERY[self.matched] {
                passed.extend(&CURSOR_QUERY[..mem::take(&mut self.matched)]);
            }
            if byte == CURSOR_QUERY[self.matched] {
                self.matched = (self.matched + 1) % CURSOR_QUERY.len();
            } else {
                passed.push(byte);
            }
        }
        passed
    }
}

#[test]
fn only_the_query_is_dropped_however_it_is_split() {
    let output = b"# \x1b[6n\x1b[6m\x1b\x1b[6n[0m";
    for size in 1..=output.len() {
        let mut filter = QueryFilter::default();
        let passed: Vec<u8> = output.chunks(size).flat_map(|piece| filter.pass(piece)).collect();
        assert_eq!(passed, b"# \x1b[6m\x1b[0m");
    }
}
