//! The guest's output that no `expect` has used up yet.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How much of each source is kept. A waiting `expect` sees output long before it is dropped.
const KEPT_BYTES: usize = 4 << 20;

/// Each is searched apart, so that text from one never splits text from another.
#[derive(Clone, Copy)]
pub enum Source {
    Console,
    Stdout,
    Stderr,
}

#[derive(Default)]
pub struct Transcript {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    sources: [Unread; 3],
    ended: bool,
    /// What an `expect` is waiting for now.
    awaited: Option<String>,
}

#[derive(Default)]
struct Unread {
    bytes: Vec<u8>,
    /// The text now expected starts nowhere before this.
    searched: usize,
}

impl Transcript {
    pub fn append(&self, source: Source, bytes: &[u8]) {
        let unread = &mut self.lock().sources[source as usize];
        if unread.bytes.len() > 2 * KEPT_BYTES {
            unread.bytes.drain(..KEPT_BYTES);
            unread.searched = unread.searched.saturating_sub(KEPT_BYTES);
        }
        unread.bytes.extend_from_slice(bytes);
        self.changed.notify_all();
    }

    /// Says that the job has ended, so that nothing waits for it any more.
    pub fn end(&self) {
        self.lock().ended = true;
        self.changed.notify_all();
    }

    /// Lets `time` pass, unless the job ends first.
    pub fn wait(&self, time: Duration) {
        drop(self.changed.wait_timeout_while(self.lock(), time, |state| !state.ended));
    }

    /// Waits for `text`, and uses up its source as far as its end. Returns false if the job ends without it.
    pub fn expect(&self, text: &str) -> bool {
        let mut state = self.lock();
        state.sources.iter_mut().for_each(|unread| unread.searched = 0);
        state.awaited = Some(text.into());
        while !state.sources.iter_mut().any(|unread| unread.take_through(text.as_bytes())) {
            if state.ended {
                return false;
            }
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        state.awaited = None;
        true
    }

    pub fn awaited(&self) -> Option<String> {
        self.lock().awaited.clone()
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Unread {
    fn take_through(&mut self, text: &[u8]) -> bool {
        let found = self.bytes[self.searched..].windows(text.len()).position(|window| window == text);
        match found {
            Some(offset) => drop(self.bytes.drain(..self.searched + offset + text.len())),
            None => self.searched = (self.bytes.len() + 1).saturating_sub(text.len()),
        }
        found.is_some()
    }
}

#[test]
fn each_piece_of_output_meets_one_expectation() {
    let transcript = Transcript::default();
    transcript.append(Source::Console, b"one re");
    transcript.append(Source::Stdout, b"two");
    transcript.append(Source::Console, b"ady ready");
    transcript.end();
    let met = ["ready", "two", "one", "ready", "ready"].map(|text| transcript.expect(text));
    assert_eq!(met, [true, true, false, true, false]);
}
