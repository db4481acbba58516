//! Death notices.

use crate::prelude::*;
use quoll_protocol::binder::notice;

/// For one process, with those that it has cleared and has yet to hear the last of.
const MAX_DEATHS: usize = 1 << 15;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Armed,
    /// The death has been queued, and perhaps read, but not confirmed.
    Fired,
    Confirmed,
    /// Its handle is gone, and nothing more is said of it.
    Cancelled,
}

sync::word!(Stage: |stage| stage as u64, |word| [Self::Armed, Self::Fired, Self::Confirmed, Self::Cancelled][word as usize]);

/// A process's wish to hear of the death of a node's owner.
pub struct Death {
    watcher: Arc<BinderProc>,
    pub cookie: u64,
    stage: Atomic<Stage>,
    is_cleared: Atomic<bool>,
}

impl Drop for Death {
    fn drop(&mut self) {
        self.watcher.deaths.sub(1);
    }
}

impl Death {
    pub fn fire(self: &Arc<Self>) {
        self.stage.set(Stage::Fired);
        self.watcher.post(Work::Death(self.clone()));
    }

    pub fn cancel(self: &Arc<Self>, node: &Node) {
        self.stage.set(Stage::Cancelled);
        node.deaths.lock().remove(&Arc::as_ptr(self).addr());
        self.watcher.delivered_deaths.lock().remove(&(self.cookie, Arc::as_ptr(self).addr()));
    }

    /// The notice that the watcher now reads.
    pub fn report(self: &Arc<Self>) -> Option<u32> {
        match self.stage.get() {
            Stage::Fired => {
                self.watcher.delivered_deaths.lock().insert((self.cookie, Arc::as_ptr(self).addr()), self.clone());
                Some(notice::DEAD_BINDER)
            }
            Stage::Armed | Stage::Confirmed => Some(notice::CLEAR_DEATH_NOTIFICATION_DONE),
            Stage::Cancelled => None,
        }
    }
}

/// As on Linux, a command that names no such handle or cookie does nothing.
impl BinderThread {
    pub fn request_death_notice(&self, number: u32, cookie: u64) -> Result {
        sys::ensure_heap_room()?;
        ensure!(self.proc.deaths.get() < MAX_DEATHS, ENOMEM, "the process does not read its death notices");
        let mut handles = self.proc.handles.lock();
        let Some(handle) = handles.get(number).filter(|handle| handle.death.is_none()) else { return Ok(()) };
        self.proc.deaths.add(1);
        let death = Arc::new(Death {
            watcher: self.proc.clone(),
            cookie,
            stage: Stage::Armed.into(),
            is_cleared: false.into(),
        });
        handle.death = Some(death.clone());
        if handle.node.owner.is_dead() {
            death.fire();
        } else {
            handle.node.deaths.lock().insert(Arc::as_ptr(&death).addr(), death);
        }
        Ok(())
    }

    pub fn clear_death_notice(&self, number: u32, cookie: u64) {
        let mut handles = self.proc.handles.lock();
        let Some(handle) = handles.get(number) else { return };
        let Some(death) = handle.death.take_if(|death| death.cookie == cookie) else { return };
        handle.node.deaths.lock().remove(&Arc::as_ptr(&death).addr());
        death.is_cleared.set(true);
        if death.stage.get() != Stage::Fired {
            self.report_cleared(death);
        }
    }

    pub fn confirm_death(&self, cookie: u64) {
        let mut delivered_deaths = self.proc.delivered_deaths.lock();
        let key = delivered_deaths.range((cookie, 0)..).next().map(|(&key, _)| key).filter(|key| key.0 == cookie);
        let Some(death) = key.and_then(|key| delivered_deaths.remove(&key)) else { return };
        death.stage.set(Stage::Confirmed);
        if death.is_cleared.get() {
            self.report_cleared(death);
        }
    }

    fn report_cleared(&self, death: Arc<Death>) {
        if self.is_looper.get() { self.post(Work::Death(death)) } else { self.proc.post(Work::Death(death)) }
    }
}
