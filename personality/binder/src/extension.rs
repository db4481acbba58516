//! What the broker keeps for a thread, and hears of it.

use crate::direct::{self, ThreadDirect};
use crate::prelude::*;

#[derive(Default)]
pub struct Extension {
    /// One for each opening in which it has taken part.
    pub threads: Mutex<Vec<Arc<BinderThread>>>,
    pub direct: ThreadDirect,
}

impl Extension {
    #[inline]
    pub fn of(thread: &Thread) -> &Self {
        thread.extension()
    }
}

impl task::Extension for Extension {
    fn program_ends(&self, _: &Current) {
        let _locked = lock::take();
        self.threads.take().iter().for_each(|member| member.retire());
        self.direct.uses_library.set(false);
    }

    fn credentials_changed(&self, thread: &Thread) {
        let _locked = lock::take();
        direct::disconnect(thread);
    }

    fn pass_priority_on(&self, thread: &Thread, changed: &mut task::Changed) {
        if thread.schedule.priority() > 0 {
            let _locked = lock::take();
            crate::priority::pass_on(thread);
            lock::move_changed_to(changed);
        }
    }
}
