//! Shows a long step on a terminal. Standard error stays the job's own when it is anything else.

use std::cell::OnceCell;
use std::time::Duration;

use indicatif::ProgressBar;

/// The line goes away when this is dropped.
#[derive(Default)]
pub struct Progress(OnceCell<ProgressBar>);

impl Progress {
    pub fn show(&self, step: &str) {
        let spinner = self.0.get_or_init(ProgressBar::new_spinner);
        spinner.enable_steady_tick(Duration::from_millis(100));
        spinner.set_message(step.to_owned());
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.get().inspect(|spinner| spinner.finish_and_clear());
    }
}
