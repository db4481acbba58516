//! A pseudo-terminal with a command on it, and the person who types there.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Child, Command};
use std::time::Instant;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, Winsize};

use crate::guest::TIMEOUT;

pub struct Terminal {
    keyboard: File,
    child: Child,
    /// What has appeared since the last text that was expected.
    unread: Vec<u8>,
}

impl Terminal {
    pub fn open(mut command: Command, rows: u16, columns: u16) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let keyboard = File::from(pty::openpt(flags).unwrap());
        pty::unlockpt(&keyboard).unwrap();
        set_size(&keyboard, rows, columns);
        let line = || pty::ioctl_tiocgptpeer(&keyboard, flags).unwrap();
        let child = command.env("TERM", "xterm").stdin(line()).stdout(line()).stderr(line()).spawn().unwrap();
        Self { keyboard, child, unread: Vec::new() }
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for `text`, and returns what came before it.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        let deadline = Instant::now() + TIMEOUT;
        loop {
            if let Some(start) = self.unread.windows(text.len()).position(|window| window == text.as_bytes()) {
                let seen: Vec<u8> = self.unread.drain(..start + text.len()).take(start).collect();
                return String::from_utf8_lossy(&seen).into();
            }
            let patience = Timespec::try_from(deadline.saturating_duration_since(Instant::now())).unwrap();
            let is_ready = poll(&mut [PollFd::new(&self.keyboard, PollFlags::IN)], Some(&patience)) == Ok(1);
            let mut buffer = [0; 4096];
            let count = if is_ready { self.keyboard.read(&mut buffer).unwrap_or(0) } else { 0 };
            assert!(count > 0, "{text:?} never came after \"{}\"", self.unread.escape_ascii());
            self.unread.extend(&buffer[..count]);
        }
    }

    pub fn resize(&mut self, rows: u16, columns: u16) {
        set_size(&self.keyboard, rows, columns);
        kill_process(Pid::from_child(&self.child), Signal::WINCH).unwrap();
    }

    /// Asserts that the command ends with `status`, and leaves the terminal fit for a shell.
    #[track_caller]
    pub fn assert_ends(mut self, status: i32) {
        _ = self.keyboard.read_to_end(&mut self.unread);
        assert_eq!(self.child.wait().unwrap().code(), Some(status), "after \"{}\"", self.unread.escape_ascii());
        let modes = termios::tcgetattr(&self.keyboard).unwrap().local_modes;
        assert!(modes.contains(LocalModes::ECHO | LocalModes::ICANON), "the terminal was left raw");
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn set_size(terminal: &File, rows: u16, columns: u16) {
    termios::tcsetwinsize(terminal, Winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
}
