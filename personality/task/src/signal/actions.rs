//! What a process has asked to be done with each signal.

use abi::signal::{Action, Disposition};

use crate::prelude::*;

/// They fill a block of the heap exactly, so the lock is apart from them.
pub struct Actions(Mutex<Box<[Action; Signal::COUNT]>>);

impl Default for Actions {
    fn default() -> Self {
        Self(Box::new([Action::default(); _]).into())
    }
}

fn index_of(signal: Signal) -> usize {
    usize::from(signal.number() - 1) % Signal::COUNT
}

impl Actions {
    #[inline]
    pub fn get(&self, signal: Signal) -> Action {
        self.0.lock()[index_of(signal)]
    }

    /// For a signal that is being delivered.
    pub(super) fn take(&self, signal: Signal) -> Action {
        let action = &mut self.0.lock()[index_of(signal)];
        let is_reset = action.has(linux::SA_RESETHAND) && action.is_handler();
        core::mem::replace(action, if is_reset { action.reset() } else { *action })
    }

    /// The signals whose actions pass `test`.
    pub fn matching(&self, test: impl Fn(&Action) -> bool) -> SignalSet {
        SignalSet(self.0.lock().iter().zip(0..).map(|(action, bit)| u64::from(test(action)) << bit).sum())
    }

    pub(crate) fn duplicate(&self) -> Self {
        Self(self.0.get().into())
    }

    /// What a new program starts with.
    pub(crate) fn without_handlers(&self) -> Self {
        let actions = self.0.lock();
        Self(Box::new(core::array::from_fn(|index| actions[index].after_exec())).into())
    }
}

impl Process {
    /// Returns the action that it had.
    pub fn set_action(&self, signal: Signal, action: Action) -> Result<Action> {
        ensure!(!SignalSet::UNBLOCKABLE.contains(signal), EINVAL, "SIGKILL and SIGSTOP cannot be changed");
        let old = core::mem::replace(&mut self.actions().0.lock()[index_of(signal)], action.checked());
        if action.disposition(signal) == Disposition::Ignore {
            self.discard_signals(signal.into());
        }
        Ok(old)
    }
}
