//! Plays a script on a running machine.

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::{Script, Step, Transcript};
use crate::qemu::Monitor;

/// The time between two reports of an input device. QEMU drops those for which the guest has no buffer yet.
const REPORT_INTERVAL: Duration = Duration::from_millis(8);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// The steps ran out.
    Finished,
    Quit,
    PowerCut,
}

impl Script {
    pub fn play(&self, monitor: &Mutex<Monitor>, transcript: &Transcript) -> Result<Outcome> {
        for (line, step) in &self.steps {
            match step {
                Step::Quit => return Ok(Outcome::Quit),
                Step::PowerCut => return Ok(Outcome::PowerCut),
                _ => self.take(step, monitor, transcript).with_context(|| format!("{}:{line}", self.path.display()))?,
            }
        }
        Ok(Outcome::Finished)
    }

    fn take(&self, step: &Step, monitor: &Mutex<Monitor>, transcript: &Transcript) -> Result<()> {
        let monitor = || Monitor::lock(monitor);
        let paced = |sent: Result<()>| sent.map(|()| thread::sleep(REPORT_INTERVAL));
        match step {
            Step::Down(x, y) => paced(monitor().touch(self.screen, Some((*x, *y)), Some(true)))?,
            Step::Move(x, y) => paced(monitor().touch(self.screen, Some((*x, *y)), None))?,
            Step::Up => paced(monitor().touch(self.screen, None, Some(false)))?,
            Step::Key(codes) => {
                codes.iter().try_for_each(|code| paced(monitor().key(code, true)))?;
                codes.iter().rev().try_for_each(|code| paced(monitor().key(code, false)))?;
            }
            Step::Wait(time) => transcript.wait(*time),
            Step::Expect(text) => ensure!(transcript.expect(text), "the job ended and never printed '{text}'"),
            Step::Screenshot(path) => monitor().screenshot(path)?,
            Step::Quit | Step::PowerCut => {}
        }
        Ok(())
    }
}
