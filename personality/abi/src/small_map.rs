//! An ordered map for what mostly has one entry at most, and may have any number.

use alloc::collections::BTreeMap;

/// A lone entry takes no heap, and few instructions.
pub struct SmallMap<K, V> {
    /// It is used only while the tree is empty.
    only: Option<(K, V)>,
    tree: BTreeMap<K, V>,
}

impl<K, V> Default for SmallMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, V> SmallMap<K, V> {
    pub const fn new() -> Self {
        Self { only: None, tree: BTreeMap::new() }
    }
}

impl<K: Ord + Copy, V> SmallMap<K, V> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        if self.only.is_some() { 1 } else { self.tree.len() }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.only.is_none() && self.tree.is_empty()
    }

    #[inline(always)]
    pub fn insert(&mut self, key: K, value: V) {
        if self.is_empty() { self.only = Some((key, value)) } else { self.insert_in_tree(key, value) }
    }

    #[inline(never)]
    fn insert_in_tree(&mut self, key: K, value: V) {
        self.tree.extend(self.only.take());
        self.tree.insert(key, value);
    }

    #[inline(always)]
    pub fn remove(&mut self, key: K) -> Option<V> {
        if self.tree.is_empty() { self.take_only(|own, _| own == key) } else { self.remove_from_tree(key) }
    }

    #[inline(never)]
    fn remove_from_tree(&mut self, key: K) -> Option<V> {
        let value = self.tree.remove(&key);
        // An empty tree would keep a node.
        if self.tree.is_empty() {
            self.tree.clear();
        }
        value
    }

    /// Takes out an entry that has had no other beside it, if `is_wanted`.
    #[inline(always)]
    pub fn take_only(&mut self, is_wanted: impl FnOnce(K, &V) -> bool) -> Option<V> {
        self.only.take_if(|(key, value)| is_wanted(*key, value)).map(|(_, value)| value)
    }

    /// The first entry whose key is at least `from`.
    #[inline(always)]
    pub fn first_from(&self, from: K) -> Option<(K, &V)> {
        match &self.only {
            Some((key, value)) => (*key >= from).then_some((*key, value)),
            None if self.tree.is_empty() => None,
            None => self.first_in_tree(from),
        }
    }

    #[inline(never)]
    fn first_in_tree(&self, from: K) -> Option<(K, &V)> {
        self.tree.range(from..).next().map(|(&key, value)| (key, value))
    }
}
