//! A process's handles: the only way in which it can name another's node.

use crate::books::HandleTable;
use crate::death::Death;
use crate::direct::Connection;
use crate::prelude::*;
use crate::proc::manager;

const MAX_HANDLES: usize = 1 << 14;

pub struct Handle {
    pub node: Arc<Node>,
    /// By strength. The handle holds its node weakly while it exists, and strongly while it has a strong count.
    counts: [u32; 2],
    pub death: Option<Arc<Death>>,
    /// They end when it is no longer strong.
    connections: Vec<Weak<Connection>>,
}

pub type Handles = HandleTable<Handle>;

const UNKNOWN: Error = err!(EINVAL, "there is no such handle");

/// A new handle must be given a count at once.
fn find_or_add(handles: &mut Handles, node: &Arc<Node>) -> Result<u32> {
    if let Some(number) = handles.number_of(Arc::as_ptr(node).addr()) {
        return Ok(number);
    }
    ensure!(handles.count() < MAX_HANDLES, ENOMEM, "the process has too many handles");
    let is_manager = manager().is_some_and(|manager| Arc::ptr_eq(&manager, node));
    node.hold(Strength::Weak);
    let handle = Handle { node: node.clone(), counts: [0; 2], death: None, connections: Vec::new() };
    Ok(handles.insert(Arc::as_ptr(node).addr(), is_manager, handle))
}

impl Handle {
    fn add(&mut self, strength: Strength) {
        let count = &mut self.counts[strength as usize];
        *count = count.saturating_add(1);
        if strength == Strength::Strong && *count == 1 {
            self.node.hold(strength);
        }
    }

    pub fn add_connection(&mut self, connection: &Arc<Connection>) {
        self.connections.retain(|known| known.strong_count() > 0);
        self.connections.push(Arc::downgrade(connection));
    }

    fn end(self) {
        self.death.inspect(|death| death.cancel(&self.node));
        if self.counts[Strength::Strong as usize] > 0 {
            self.node.release(Strength::Strong);
        }
        self.node.release(Strength::Weak);
    }
}

impl BinderProc {
    /// Gives it a handle for `node`, or one more count on the one that it has.
    pub fn grant(&self, node: &Arc<Node>, strength: Strength) -> Result<u32> {
        let mut handles = self.handles.lock();
        let number = find_or_add(&mut handles, node)?;
        handles.get(number).ok_or(UNKNOWN)?.add(strength);
        Ok(number)
    }

    pub fn node_of(&self, number: u32, strength: Strength) -> Result<Arc<Node>> {
        let mut handles = self.handles.lock();
        let handle = handles.get(number).ok_or(UNKNOWN)?;
        ensure!(strength == Strength::Weak || handle.counts[strength as usize] > 0, EINVAL, "the handle is weak");
        Ok(handle.node.clone())
    }

    pub fn strong_node_of(&self, number: u32) -> Result<Arc<Node>> {
        self.node_of(number, Strength::Strong)
    }

    /// As on Linux, this does nothing to a handle that does not exist, nor to a weak one whose object may not.
    pub fn add_count(&self, number: u32, strength: Strength) -> Result {
        if let Some(node) = manager().filter(|_| number == 0) {
            ensure!(!node.is_of(self), EINVAL, "the context manager cannot have a handle for itself");
            return self.grant(&node, strength).map(drop);
        }
        let mut handles = self.handles.lock();
        let handle = handles.get(number).filter(|handle| strength == Strength::Weak || handle.node.is_strongly_held());
        handle.into_iter().for_each(|handle| handle.add(strength));
        Ok(())
    }

    pub fn drop_count(&self, number: u32, strength: Strength) {
        let mut handles = self.handles.lock();
        let Some(handle) = handles.get(number).filter(|handle| handle.counts[strength as usize] > 0) else {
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
        while let Some(handle) = { self.handles.lock().pop() } {
            handle.end();
            relax();
        }
    }
}
