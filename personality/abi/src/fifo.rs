//! A queue in small blocks. It never copies much in order to grow, and gives its memory back as it empties.

use alloc::collections::{TryReserveError, VecDeque};

/// The heap has blocks up to this size at hand.
const BLOCK_BYTES: usize = 2048;

pub struct Fifo<T> {
    /// It is empty only if the queue is.
    first: VecDeque<T>,
    /// None is empty, except a last one that has been reserved.
    rest: VecDeque<VecDeque<T>>,
    length: usize,
}

impl<T> Default for Fifo<T> {
    fn default() -> Self {
        Self { first: VecDeque::new(), rest: VecDeque::new(), length: 0 }
    }
}

impl<T> Fifo<T> {
    /// A power of two, because the first block grows by doubling.
    const BLOCK_ITEMS: usize = 1 << (BLOCK_BYTES / size_of::<T>()).ilog2();

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// Makes sure that the next push needs no memory.
    #[inline]
    pub fn reserve_one(&mut self) -> Result<(), TryReserveError> {
        let last = self.rest.back().unwrap_or(&self.first);
        if last.len() < last.capacity() { Ok(()) } else { self.grow() }
    }

    #[inline(never)]
    fn grow(&mut self) -> Result<(), TryReserveError> {
        if self.rest.is_empty() && self.first.len() < Self::BLOCK_ITEMS {
            return self.first.try_reserve(1);
        }
        let mut block = VecDeque::new();
        block.try_reserve_exact(Self::BLOCK_ITEMS)?;
        self.rest.try_reserve(1).map(|()| self.rest.push_back(block))
    }

    #[inline]
    pub fn push_back(&mut self, item: T) {
        // Without a new block, the last one grows as any vector would.
        _ = self.reserve_one();
        self.rest.back_mut().unwrap_or(&mut self.first).push_back(item);
        self.length += 1;
    }

    #[inline]
    pub fn pop_front(&mut self) -> Option<T> {
        let item = self.first.pop_front()?;
        self.length -= 1;
        if self.first.is_empty() && !self.rest.is_empty() {
            self.advance();
        }
        Some(item)
    }

    #[inline(never)]
    fn advance(&mut self) {
        self.first = self.rest.pop_front().unwrap_or_default();
        if self.rest.is_empty() {
            self.rest = VecDeque::new();
        }
    }

    #[inline(always)]
    pub fn front(&self) -> Option<&T> {
        self.first.front()
    }

    #[inline(always)]
    pub fn front_mut(&mut self) -> Option<&mut T> {
        self.first.front_mut()
    }

    pub fn back_mut(&mut self) -> Option<&mut T> {
        self.rest.iter_mut().rev().chain([&mut self.first]).find_map(VecDeque::back_mut)
    }

    /// It is quick near both ends.
    #[inline(always)]
    pub fn get(&self, index: usize) -> Option<&T> {
        self.first.get(index).or_else(|| self.find(index).map(|(block, at)| &self.rest[block][at]))
    }

    /// The block and the place there of an item beyond the first block.
    #[inline(never)]
    fn find(&self, index: usize) -> Option<(usize, usize)> {
        let (mut start, last) = (self.first.len(), self.rest.back().filter(|_| index < self.length)?);
        if let Some(at) = index.checked_sub(self.length - last.len()) {
            return Some((self.rest.len() - 1, at));
        }
        self.rest.iter().zip(0..).find_map(|(block, number)| {
            start += block.len();
            (index < start).then(|| (number, index + block.len() - start))
        })
    }

    pub fn remove(&mut self, index: usize) -> Option<T> {
        if index == 0 {
            return self.pop_front();
        }
        let item = self.first.remove(index).or_else(|| {
            let (block, at) = self.find(index)?;
            let item = self.rest[block].remove(at);
            if self.rest[block].is_empty() {
                self.rest.remove(block);
            }
            item
        });
        item.inspect(|_| self.length -= 1)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.first.iter().chain(self.rest.iter().flatten())
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.first.iter_mut().chain(self.rest.iter_mut().flatten())
    }
}
