//! A party's handles: the only way in which it can name another's node.

use alloc::collections::{BTreeMap, BTreeSet};

use super::death::Watch;
use super::direct::Connection;
use super::party::manager;
use super::{Node, Party, Strength};
use crate::prelude::*;

const MAX_HANDLES: usize = 1 << 14;

pub struct Handle {
    pub node: Rc<Node>,
    /// By strength. The handle holds its node weakly while it exists, and strongly while it has a strong count.
    counts: [u32; 2],
    pub watch: Option<Rc<Watch>>,
    /// They end when it is no longer strong.
    connections: Vec<Weak<Connection>>,
}

#[derive(Default)]
pub struct Handles {
    entries: Vec<Option<Handle>>,
    /// The gaps in `entries`, but for 0.
    free: BTreeSet<u32>,
    numbers: BTreeMap<*const Node, u32>,
}

impl Handles {
    #[inline]
    pub fn get(&mut self, number: u32) -> Result<&mut Handle> {
        self.entries.get_mut(number as usize).and_then(Option::as_mut).ok_or(err!(EINVAL, "there is no such handle"))
    }

    /// A new handle must be given a count at once.
    fn find_or_add(&mut self, node: &Rc<Node>) -> Result<u32> {
        if let Some(&number) = self.numbers.get(&Rc::as_ptr(node)) {
            return Ok(number);
        }
        ensure!(self.numbers.len() < MAX_HANDLES, ENOMEM, "the process has too many handles");
        let is_first = manager().is_some_and(|manager| Rc::ptr_eq(&manager, node)) && self.get(0).is_err();
        let number = if is_first { 0 } else { self.free.pop_first().unwrap_or(self.entries.len().max(1) as u32) };
        self.entries.resize_with(self.entries.len().max(number as usize + 1), || None);
        self.entries[number as usize] =
            Some(Handle { node: node.clone(), counts: [0; 2], watch: None, connections: Vec::new() });
        self.numbers.insert(Rc::as_ptr(node), number);
        node.hold(Strength::Weak);
        Ok(number)
    }

    fn remove(&mut self, number: u32) -> Option<Handle> {
        let handle = self.entries.get_mut(number as usize)?.take()?;
        self.numbers.remove(&Rc::as_ptr(&handle.node));
        self.free.extend((number > 0).then_some(number));
        Some(handle)
    }
}

impl Handle {
    fn add(&mut self, strength: Strength) {
        let count = &mut self.counts[strength as usize];
        *count = count.saturating_add(1);
        if strength == Strength::Strong && *count == 1 {
            self.node.hold(strength);
        }
    }

    pub fn add_connection(&mut self, connection: &Rc<Connection>) {
        self.connections.retain(|known| known.strong_count() > 0);
        self.connections.push(Rc::downgrade(connection));
    }

    fn end(self) {
        self.watch.inspect(|watch| watch.cancel(&self.node));
        if self.counts[Strength::Strong as usize] > 0 {
            self.node.release(Strength::Strong);
        }
        self.node.release(Strength::Weak);
    }
}

impl Party {
    /// Gives it a handle for `node`, or one more count on the one that it has.
    pub fn grant(&self, node: &Rc<Node>, strength: Strength) -> Result<u32> {
        let mut handles = self.handles.borrow_mut();
        let number = handles.find_or_add(node)?;
        handles.get(number)?.add(strength);
        Ok(number)
    }

    pub fn node_of(&self, number: u32, strength: Strength) -> Result<Rc<Node>> {
        let mut handles = self.handles.borrow_mut();
        let handle = handles.get(number)?;
        ensure!(strength == Strength::Weak || handle.counts[strength as usize] > 0, EINVAL, "the handle is weak");
        Ok(handle.node.clone())
    }

    pub fn strong_node_of(&self, number: u32) -> Result<Rc<Node>> {
        self.node_of(number, Strength::Strong)
    }

    /// As on Linux, this does nothing to a handle that does not exist, nor to a weak one whose object may not.
    pub fn add_count(&self, number: u32, strength: Strength) -> Result {
        if let Some(node) = manager().filter(|_| number == 0) {
            ensure!(!node.is_of(self), EINVAL, "the context manager cannot have a handle for itself");
            return self.grant(&node, strength).map(drop);
        }
        let mut handles = self.handles.borrow_mut();
        let handle =
            handles.get(number).ok().filter(|handle| strength == Strength::Weak || handle.node.is_strongly_held());
        handle.into_iter().for_each(|handle| handle.add(strength));
        Ok(())
    }

    pub fn drop_count(&self, number: u32, strength: Strength) {
        let mut handles = self.handles.borrow_mut();
        let Some(handle) = handles.get(number).ok().filter(|handle| handle.counts[strength as usize] > 0) else {
            return;
        };
        handle.counts[strength as usize] -= 1;
        let weakened = (strength == Strength::Strong && handle.counts[0] == 0)
            .then(|| (handle.node.clone(), core::mem::take(&mut handle.connections)));
        let ended = (handle.counts == [0; 2]).then(|| handles.remove(number)).flatten();
        drop(handles);
        if let Some((node, connections)) = weakened {
            connections.iter().filter_map(Weak::upgrade).for_each(|connection| connection.close());
            node.release(Strength::Strong);
        }
        ended.into_iter().for_each(Handle::end);
    }

    pub fn drop_handles(&self) {
        self.handles.take().entries.into_iter().flatten().for_each(Handle::end);
    }
}
