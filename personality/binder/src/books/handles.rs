//! The numbers by which one process knows others' nodes. A node has one number at most, and it is the lowest free one.

use alloc::collections::{BTreeMap, BTreeSet};

/// A node is known by a key, such as its address.
pub struct HandleTable<T> {
    entries: BTreeMap<u32, (usize, T)>,
    numbers: BTreeMap<usize, u32>,
    /// The gaps among the numbers that have been used, but for 0.
    free: BTreeSet<u32>,
    highest: u32,
}

impl<T> Default for HandleTable<T> {
    fn default() -> Self {
        Self { entries: BTreeMap::new(), numbers: BTreeMap::new(), free: BTreeSet::new(), highest: 0 }
    }
}

impl<T> HandleTable<T> {
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&mut self, number: u32) -> Option<&mut T> {
        self.entries.get_mut(&number).map(|(_, handle)| handle)
    }

    pub fn number_of(&self, node: usize) -> Option<u32> {
        self.numbers.get(&node).copied()
    }

    /// The node must have no number yet. Only the context manager's gets 0, unless an earlier manager's still has that.
    pub fn insert(&mut self, node: usize, is_manager: bool, handle: T) -> u32 {
        let number = match is_manager && !self.entries.contains_key(&0) {
            true => 0,
            false => self.free.pop_first().unwrap_or(self.highest + 1),
        };
        self.highest = self.highest.max(number);
        self.entries.insert(number, (node, handle));
        self.numbers.insert(node, number);
        number
    }

    pub fn remove(&mut self, number: u32) -> Option<T> {
        let (node, handle) = self.entries.remove(&number)?;
        self.numbers.remove(&node);
        self.free.extend((number > 0).then_some(number));
        Some(handle)
    }

    pub fn pop(&mut self) -> Option<T> {
        self.remove(*self.entries.first_key_value()?.0)
    }
}
