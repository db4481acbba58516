//! The memory in which a process receives buffers. It maps it read-only, so nothing changes a buffer once it is there.

use abi::{page_end, page_start};
use alloc::collections::BTreeMap;
use mm::{Access, AddressSpace, Pages};
use sys::Bytes;

use crate::books::{Extents, OneWay};
use crate::objects::Objects;
use crate::prelude::*;
use core::ops::Range;

use quoll_protocol::binder::{Transaction, flag};

/// As on Linux. Android maps 1 MiB.
const MAX_BYTES: u64 = 4 << 20;
/// Room is given in these. Most buffers need one.
const UNIT_BYTES: u64 = 128;
/// How many freed buffers of one unit are kept ready for use.
const MAX_SPARE: usize = 128;

const FULL: Error = err!(ENOSPC, "the receiver's buffer is full");

pub struct Buffer {
    units: Range<u32>,
    /// The frame in which it begins.
    frame: sys::Frame,
    /// Whether the receiver has it, and may free it.
    pub is_delivered: Atomic<bool>,
    /// Its number in its process's queue, if it has been there.
    pub arrival: Atomic<u64>,
    /// As the receiver will read it.
    pub header: Mutex<Transaction>,
    /// What a call is to, which it holds strongly.
    pub node: Mutex<Option<Arc<Node>>>,
    pub caller: Mutex<Option<Client>>,
    /// The process that sent a one-way call, which counts against the half of the allocator that those may fill. Otherwise 0.
    one_way_sender: Atomic<Pid>,
    pub objects: Mutex<Option<Box<Objects>>>,
}

impl Buffer {
    pub fn place(&self) -> u32 {
        self.units.start
    }

    #[inline]
    fn offset(&self) -> u64 {
        u64::from(self.units.start) * UNIT_BYTES
    }

    fn unit_count(&self) -> u32 {
        self.units.end - self.units.start
    }

    #[inline]
    pub fn has_objects(&self) -> bool {
        self.objects.lock().is_some()
    }
}

#[derive(Default)]
pub struct Allocator {
    pub pages: Arc<Pages>,
    /// Where the process has mapped it, or 0.
    address: Atomic<u64>,
    free: Mutex<Extents>,
    /// By their first units.
    buffers: Mutex<BTreeMap<u32, Arc<Buffer>>>,
    spare: Mutex<Vec<Arc<Buffer>>>,
    one_way: Mutex<OneWay>,
}

impl Allocator {
    pub fn is_mapped(&self) -> bool {
        self.address.get() != 0
    }

    pub fn place(&self, range: Range<u64>) {
        // Two threads may have mapped it at once.
        if self.is_mapped() {
            return;
        }
        self.pages.set_size((range.end - range.start).min(MAX_BYTES));
        self.address.set(range.start);
        self.free.lock().give(0..self.unit_count());
    }

    fn unit_count(&self) -> u32 {
        (self.pages.size() / UNIT_BYTES) as u32
    }

    #[inline]
    pub fn address_of(&self, buffer: &Buffer) -> u64 {
        self.address.get() + buffer.offset()
    }

    #[inline]
    pub fn buffer(&self, place: u32) -> Option<Arc<Buffer>> {
        self.buffers.lock().get(&place).cloned()
    }

    #[inline]
    pub fn delivered_at(&self, address: u64) -> Option<Arc<Buffer>> {
        let place = u32::try_from(address.wrapping_sub(self.address.get()).rotate_right(UNIT_BYTES.ilog2())).ok()?;
        self.buffer(place).filter(|buffer| buffer.is_delivered.get())
    }

    #[inline]
    pub fn take(&self, bytes: u64) -> Result<Arc<Buffer>> {
        let spare = if bytes <= UNIT_BYTES { self.spare.lock().pop() } else { None };
        spare.map_or_else(|| self.take_new(bytes), Ok)
    }

    #[inline(never)]
    fn take_new(&self, bytes: u64) -> Result<Arc<Buffer>> {
        ensure!(self.is_mapped(), ESRCH, "the receiver has mapped no buffer");
        sys::ensure_heap_room()?;
        let count = u32::try_from(bytes.div_ceil(UNIT_BYTES).max(1)).map_err(|_| FULL)?;
        let take = || self.free.lock().take(count);
        let units = take()
            .or_else(|| {
                self.drop_spares();
                take()
            })
            .ok_or(FULL)?;
        let frame = self.pages.frame(u64::from(units.start) * UNIT_BYTES);
        let buffer = Arc::new(Buffer {
            frame: frame.inspect_err(|_| self.free.lock().give(units.clone()))?,
            units,
            is_delivered: Atomic::zero(),
            arrival: Atomic::zero(),
            header: Mutex::default(),
            node: Mutex::default(),
            caller: Mutex::default(),
            one_way_sender: Atomic::default(),
            objects: Mutex::default(),
        });
        self.buffers.lock().insert(buffer.place(), buffer.clone());
        Ok(buffer)
    }

    /// Counts the buffer as a one-way call. Returns whether its sender has just been found to be flooding the allocator.
    pub fn count_one_way(&self, buffer: &Buffer, sender: Pid) -> Result<bool> {
        let floods = self.one_way.lock().add(sender, buffer.unit_count(), self.unit_count());
        let floods = floods.ok_or(err!(ENOSPC, "one-way calls have filled their half of the receiver's buffer"))?;
        buffer.one_way_sender.set(sender);
        Ok(floods)
    }

    #[inline]
    pub fn give_back(&self, buffer: &Arc<Buffer>) {
        let mut spare = self.spare.lock();
        if buffer.unit_count() == 1 && spare.len() < MAX_SPARE {
            spare.push(buffer.clone())
        } else {
            self.remove(buffer)
        }
    }

    #[inline(never)]
    fn remove(&self, buffer: &Buffer) {
        self.buffers.lock().remove(&buffer.place());
        self.free.lock().give(buffer.units.clone());
    }

    fn drop_spares(&self) {
        self.spare.take().iter().for_each(|buffer| self.remove(buffer));
    }

    /// The broker's lock must be free. The pages go one at a time, while that part cannot be given out.
    pub fn release_free_pages(&self) {
        const PAGE_UNITS: u32 = (PAGE_BYTES / UNIT_BYTES) as u32;
        self.drop_spares();
        for offset in
            core::iter::successors(self.pages.next_data(0), |&offset| self.pages.next_data(offset + PAGE_BYTES))
        {
            let (free, first) = (self.free.lock(), (page_start(offset) / UNIT_BYTES) as u32);
            if free.free_from(first).is_some_and(|units| units.start == first && units.end >= first + PAGE_UNITS) {
                _ = self.pages.punch_hole(offset..offset + PAGE_BYTES);
            }
        }
    }

    /// For a process that has ended, and has no handles left.
    pub fn clear(&self) {
        let buffers = self.buffers.take();
        unlocked(|| {
            self.spare.take();
            buffers.into_values().for_each(|buffer| drop((buffer.node.take(), buffer.objects.take())));
            self.pages.set_size(0);
        });
    }

    /// From `at` in the buffer to the end of that page.
    #[inline]
    fn bytes(&self, buffer: &Buffer, at: u64) -> Result<Bytes> {
        match buffer.offset() % PAGE_BYTES + at {
            within @ ..PAGE_BYTES => Ok(buffer.frame.bytes().skip(within as usize)),
            within => Ok(self.pages.frame(buffer.offset() + at)?.bytes().skip((within % PAGE_BYTES) as usize)),
        }
    }

    /// Gives `each` the pieces of a range that the caller knows to be in the buffer, with their offsets in the range.
    #[inline(always)]
    fn for_pieces(
        &self,
        buffer: &Buffer,
        range: Range<u64>,
        mut each: impl FnMut(Bytes, usize) -> Result<usize>,
    ) -> Result {
        let mut at = range.start;
        while at < range.end {
            at += each(self.bytes(buffer, at)?.first((range.end - at) as usize), (at - range.start) as usize)? as u64;
        }
        Ok(())
    }

    /// The broker's lock must be free.
    #[inline(always)]
    pub fn copy_in(&self, buffer: &Buffer, range: Range<u64>, space: &AddressSpace, from: UserAddr) -> Result {
        self.for_pieces(
            buffer,
            range,
            #[inline(always)]
            |piece, done| space.with_bytes(from + done, Access::READ, |bytes| piece.copy_from(bytes)),
        )
    }

    pub fn read<T: FromBytes + IntoBytes>(&self, buffer: &Buffer, at: u64) -> Result<T> {
        let mut value = T::new_zeroed();
        let range = at..at + size_of::<T>() as u64;
        self.for_pieces(buffer, range, |piece, done| Ok(piece.read(&mut value.as_mut_bytes()[done..])))?;
        Ok(value)
    }

    pub fn write<T: IntoBytes + Immutable>(&self, buffer: &Buffer, at: u64, value: &T) -> Result {
        let range = at..at + size_of::<T>() as u64;
        self.for_pieces(buffer, range, |piece, done| Ok(piece.write(&value.as_bytes()[done..])))
    }

    /// Overwrites the buffer with zeros. The broker's lock must be free.
    #[cold]
    pub fn wipe(&self, buffer: &Buffer) {
        let pages = buffer.offset()..u64::from(buffer.units.end) * UNIT_BYTES;
        // The buffer keeps its first frame, so that one must not become a hole.
        let first = pages.start..page_end(pages.start + 1).min(pages.end);
        _ = self.for_pieces(buffer, 0..first.end - first.start, |piece, _| Ok(piece.clear()));
        _ = self.pages.punch_hole(first.end..pages.end);
    }
}

impl BinderProc {
    /// Lets go of all that a buffer holds. `receiver` is the thread that frees one which was delivered.
    #[inline]
    pub fn free(self: &Arc<Self>, buffer: &Arc<Buffer>, receiver: Option<&Current>) {
        buffer.is_delivered.set(false);
        if let Some(objects) = buffer.objects.take() {
            objects.release(self, receiver);
        }
        let sender = buffer.one_way_sender.take();
        if sender != 0 {
            self.alloc.one_way.lock().remove(sender, buffer.unit_count());
        }
        if let Some(node) = buffer.node.take() {
            if sender != 0 {
                node.send_next_one_way();
            }
            node.release(Strength::Strong);
        }
        if buffer.header.lock().flags & flag::CLEAR_BUFFER == 0 {
            return self.alloc.give_back(buffer);
        }
        let (proc, buffer) = (self.clone(), buffer.clone());
        sync::defer(move || {
            proc.alloc.wipe(&buffer);
            proc.alloc.give_back(&buffer);
        });
    }
}
