//! Memory that is shared with another component. It is only ever copied, so its contents may change at any time.

use core::ops::Range;
use core::ptr::{self, NonNull};

use arm_pl011_uart::{Uart, UniqueMmioPointer};
use quoll_protocol::board::BoardInfo;
use quoll_ring::{Consumer, Item, Producer, Ring};

quoll_pd::setvar!(board_vaddr, uart_vaddr);

/// The contents of the region `board`, mapped with `setvar_vaddr="board_vaddr"`.
pub fn board() -> BoardInfo {
    assert!(board_vaddr.is_set(), "system.xml does not map the region board");
    // SAFETY: a mapped page, and any bits are a `BoardInfo`.
    unsafe { board_vaddr.address().cast::<BoardInfo>().read() }
}

/// The PL011 mapped with `setvar_vaddr="uart_vaddr"`, set up as boot left it. Call this once.
pub fn uart() -> Uart<'static> {
    let registers = NonNull::new(uart_vaddr.address().cast()).filter(|_| uart_vaddr.is_set());
    // SAFETY: the device's registers, mapped uncached for good.
    Uart::new(unsafe { UniqueMmioPointer::new(registers.expect("system.xml maps the UART")) })
}

pub struct Region {
    pub(crate) address: *mut u8,
    size_bytes: usize,
}

impl Region {
    /// # Safety
    /// That memory must start on a page, and stay mapped and unused by the rest of the program while the region or a
    /// ring made of it lives.
    pub unsafe fn new(address: *mut u8, size_bytes: usize) -> Self {
        Self { address, size_bytes }
    }

    pub fn size_bytes(&self) -> usize {
        self.size_bytes
    }

    pub fn into_producer<T: Item>(self) -> Producer<'static, T> {
        Producer::new(self.into_ring())
    }

    pub fn into_consumer<T: Item>(self) -> Consumer<'static, T> {
        Consumer::new(self.into_ring())
    }

    fn into_ring<T: Item>(self) -> Ring<'static, T> {
        // SAFETY: the promise made to `new`.
        unsafe { Ring::at(self.address, self.size_bytes) }
    }

    /// The start of the items at `indices`, which must all lie in the region.
    fn items<T>(&self, indices: &Range<usize>) -> *mut T {
        assert!(indices.start <= indices.end && indices.end <= self.size_bytes / size_of::<T>(), "outside the region");
        self.address.cast::<T>().wrapping_add(indices.start)
    }

    /// Copies out from item `index` of the region, seen as an array of `T`.
    pub fn read<T: Item>(&self, index: usize, to: &mut [T]) {
        // SAFETY: in bounds, and any bits are a `T`.
        unsafe { ptr::copy_nonoverlapping(self.items(&(index..index + to.len())), to.as_mut_ptr(), to.len()) }
    }

    pub fn write<T: Item>(&mut self, index: usize, from: &[T]) {
        // SAFETY: in bounds.
        unsafe { ptr::copy_nonoverlapping(from.as_ptr(), self.items(&(index..index + from.len())), from.len()) }
    }

    /// Fills `bytes` of this region from `other`, which is read from `offset` on.
    pub fn copy_from(&mut self, other: &Self, offset: usize, bytes: Range<usize>) {
        let from = other.items::<u8>(&(offset..offset + bytes.len()));
        // SAFETY: in the bounds of both, and regions do not overlap.
        unsafe { ptr::copy_nonoverlapping(from, self.items(&bytes), bytes.len()) }
    }

    pub fn zero(&mut self, bytes: Range<usize>) {
        // SAFETY: in bounds.
        unsafe { self.items::<u8>(&bytes).write_bytes(0, bytes.len()) }
    }
}
