//! The collector's thread.
#![allow(dead_code)]

pub const READY_CHUNKS: usize = 16;

pub fn run(heap: &'static crate::Heap) {
    while heap.control.begin(None).is_some() {
        heap.control.end_view();
        heap.control.end(heap.max_bytes());
    }
}
