//! Death notices.

use quoll_protocol::binder::notice;

use super::{Node, Party, Work, Worker};
use crate::prelude::*;

/// For one party, with those that it has cleared and has yet to hear the last of.
const MAX_WATCHES: usize = 1 << 15;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Armed,
    /// The death has been queued, and perhaps read, but not confirmed.
    Fired,
    Confirmed,
    /// Its handle is gone, and nothing more is said of it.
    Cancelled,
}

/// A party's wish to hear of the death of a node's owner.
pub struct Watch {
    watcher: Rc<Party>,
    pub cookie: u64,
    stage: Cell<Stage>,
    is_cleared: Cell<bool>,
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.watcher.watches.update(|count| count - 1);
    }
}

impl Watch {
    pub fn fire(self: &Rc<Self>) {
        self.stage.set(Stage::Fired);
        self.watcher.post(Work::Watch(self.clone()));
    }

    pub fn cancel(self: &Rc<Self>, node: &Node) {
        self.stage.set(Stage::Cancelled);
        node.watches.borrow_mut().remove(&Rc::as_ptr(self));
        self.watcher.mourned.borrow_mut().remove(&(self.cookie, Rc::as_ptr(self)));
    }

    /// The notice that the watcher now reads.
    pub fn report(self: &Rc<Self>) -> Option<u32> {
        match self.stage.get() {
            Stage::Fired => {
                self.watcher.mourned.borrow_mut().insert((self.cookie, Rc::as_ptr(self)), self.clone());
                Some(notice::DEAD_BINDER)
            }
            Stage::Armed | Stage::Confirmed => Some(notice::CLEAR_DEATH_NOTIFICATION_DONE),
            Stage::Cancelled => None,
        }
    }
}

/// As on Linux, a command that names no such handle or cookie does nothing.
impl Worker {
    pub fn watch(&self, number: u32, cookie: u64) -> Result {
        crate::kernel::ensure_heap_room()?;
        ensure!(self.party.watches.get() < MAX_WATCHES, ENOMEM, "the process does not read its death notices");
        let mut handles = self.party.handles.borrow_mut();
        let Some(handle) = handles.get(number).ok().filter(|handle| handle.watch.is_none()) else { return Ok(()) };
        self.party.watches.update(|count| count + 1);
        let watch = Rc::new(Watch {
            watcher: self.party.clone(),
            cookie,
            stage: Stage::Armed.into(),
            is_cleared: false.into(),
        });
        handle.watch = Some(watch.clone());
        if handle.node.owner.is_dead() {
            watch.fire();
        } else {
            handle.node.watches.borrow_mut().insert(Rc::as_ptr(&watch), watch);
        }
        Ok(())
    }

    pub fn clear_watch(&self, number: u32, cookie: u64) {
        let mut handles = self.party.handles.borrow_mut();
        let Ok(handle) = handles.get(number) else { return };
        let Some(watch) = handle.watch.take_if(|watch| watch.cookie == cookie) else { return };
        handle.node.watches.borrow_mut().remove(&Rc::as_ptr(&watch));
        watch.is_cleared.set(true);
        if watch.stage.get() != Stage::Fired {
            self.report_cleared(watch);
        }
    }

    pub fn confirm_death(&self, cookie: u64) {
        let mut mourned = self.party.mourned.borrow_mut();
        let key =
            mourned.range((cookie, core::ptr::null())..).next().map(|(&key, _)| key).filter(|key| key.0 == cookie);
        let Some(watch) = key.and_then(|key| mourned.remove(&key)) else { return };
        watch.stage.set(Stage::Confirmed);
        if watch.is_cleared.get() {
            self.report_cleared(watch);
        }
    }

    fn report_cleared(&self, watch: Rc<Watch>) {
        if self.is_looper.get() { self.post(Work::Watch(watch)) } else { self.party.post(Work::Watch(watch)) }
    }
}
