//! The one region that a driver's devices read and write. It is mapped cached: QEMU's devices are coherent.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use virtio_drivers::{PAGE_SIZE, PhysAddr};

quoll_pd::setvar!(dma_vaddr, dma_size, dma_paddr);

static USED_BYTES: AtomicUsize = AtomicUsize::new(0);

pub(super) fn reset() {
    assert!(dma_vaddr.is_set() && dma_size.is_set() && dma_paddr.is_set(), "system.xml gives no region for DMA");
    USED_BYTES.store(0, Relaxed);
}

/// Pages that are never given back. The same requests after a restart get the same pages, with what they held.
pub(super) fn reserve(size_bytes: usize) -> *mut u8 {
    let offset = USED_BYTES.fetch_add(size_bytes.next_multiple_of(PAGE_SIZE), Relaxed);
    assert!(offset + size_bytes <= dma_size.get() as usize, "the region for DMA is too small");
    dma_vaddr.address().wrapping_add(offset)
}

/// The same, zeroed.
pub(super) fn allocate(size_bytes: usize) -> &'static mut [u8] {
    // SAFETY: inside the mapped region, and handed out once.
    let memory = unsafe { core::slice::from_raw_parts_mut(reserve(size_bytes), size_bytes) };
    memory.fill(0);
    memory
}

pub(super) fn physical_address(memory: *const u8) -> PhysAddr {
    let offset = (memory.addr() as u64).wrapping_sub(dma_vaddr.get());
    assert!(offset < dma_size.get(), "a device is given only memory of the region for DMA");
    dma_paddr.get() + offset
}
