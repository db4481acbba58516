//! Waiting for several files at once.

use std::io;
use std::os::fd::BorrowedFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// Waits until one of the files that are there has one of its events, has hung up or has failed. Returns which have.
pub fn until_ready(files: &[Option<(BorrowedFd<'_>, PollFlags)>], timeout: Option<Duration>) -> io::Result<Vec<bool>> {
    let mut polled: Vec<_> =
        files.iter().flatten().map(|&(file, events)| PollFd::from_borrowed_fd(file, events)).collect();
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
    rustix::io::retry_on_intr(|| poll(&mut polled, timeout.as_ref()))?;
    let mut answers = polled.iter().map(|file| !file.revents().is_empty());
    Ok(files.iter().map(|file| file.is_some() && answers.next() == Some(true)).collect())
}

/// Whether a transfer failed only for now.
pub fn is_temporary(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}
