//! The one region that a driver's devices read and write. It is mapped cached: QEMU's devices are coherent.

use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use virtio_drivers::{BufferDirection, Hal, PAGE_SIZE, PhysAddr};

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

pub(super) struct Dma;

// SAFETY: allocations are zeroed pages that nothing else uses, and the region is physically contiguous.
unsafe impl Hal for Dma {
    fn dma_alloc(pages: usize, _: BufferDirection) -> (PhysAddr, NonNull<u8>) {
        let memory = NonNull::from(allocate(pages * PAGE_SIZE));
        (physical_address(memory.as_ptr().cast()), memory.cast())
    }

    unsafe fn dma_dealloc(_: PhysAddr, _: NonNull<u8>, _: usize) -> i32 {
        0
    }

    unsafe fn mmio_phys_to_virt(_: PhysAddr, _: usize) -> NonNull<u8> {
        unreachable!("only the PCI transport maps registers")
    }

    unsafe fn share(buffer: NonNull<[u8]>, _: BufferDirection) -> PhysAddr {
        physical_address(buffer.as_ptr().cast())
    }

    unsafe fn unshare(_: PhysAddr, _: NonNull<[u8]>, _: BufferDirection) {}
}
