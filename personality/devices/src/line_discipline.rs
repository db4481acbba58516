//! What a terminal does to the bytes that pass through it, as termios(3) describes.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

/// The bits and indices of Linux's `termios`.
pub mod flags {
    pub const ISTRIP: u32 = 0o40;
    pub const INLCR: u32 = 0o100;
    pub const IGNCR: u32 = 0o200;
    pub const ICRNL: u32 = 0o400;
    pub const IXON: u32 = 0o2000;
    pub const IXANY: u32 = 0o4000;
    pub const IUTF8: u32 = 0o40000;

    pub const OPOST: u32 = 1;
    pub const ONLCR: u32 = 4;
    pub const OCRNL: u32 = 0o10;
    pub const ONOCR: u32 = 0o20;
    pub const XTABS: u32 = 0o14000;

    pub const ISIG: u32 = 1;
    pub const ICANON: u32 = 2;
    pub const ECHO: u32 = 0o10;
    pub const ECHOE: u32 = 0o20;
    pub const ECHOK: u32 = 0o40;
    pub const ECHONL: u32 = 0o100;
    pub const NOFLSH: u32 = 0o200;
    pub const TOSTOP: u32 = 0o400;
    pub const ECHOCTL: u32 = 0o1000;
    pub const ECHOKE: u32 = 0o4000;
    pub const IEXTEN: u32 = 0o100000;

    pub const VINTR: usize = 0;
    pub const VQUIT: usize = 1;
    pub const VERASE: usize = 2;
    pub const VKILL: usize = 3;
    pub const VEOF: usize = 4;
    pub const VTIME: usize = 5;
    pub const VMIN: usize = 6;
    pub const VSTART: usize = 8;
    pub const VSTOP: usize = 9;
    pub const VSUSP: usize = 10;
    pub const VEOL: usize = 11;
    pub const VREPRINT: usize = 12;
    pub const VWERASE: usize = 14;
    pub const VLNEXT: usize = 15;
    pub const VEOL2: usize = 16;
}
use flags::*;

/// How much unread input is kept. A line is cut to this, with its end.
pub const INPUT_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    pub input: u32,
    pub output: u32,
    pub control: u32,
    pub local: u32,
    pub characters: [u8; 19],
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            input: ICRNL | IXON,
            output: OPOST | ONLCR,
            // B38400, CS8 and CREAD.
            control: 0o277,
            local: ISIG | ICANON | ECHO | ECHOE | ECHOK | ECHOCTL | ECHOKE | IEXTEN,
            characters: *b"\x03\x1c\x7f\x15\x04\0\x01\0\x11\x13\x1a\0\x12\x0f\x17\x16\0\0\0",
        }
    }
}

/// A key that signals the foreground group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Interrupt,
    Quit,
    Suspend,
}

#[derive(Default)]
pub struct LineDiscipline {
    settings: Settings,
    /// Input that can be read.
    ready: VecDeque<u8>,
    /// In canonical mode, the lengths of the lines in `ready`. An empty one is an end of file.
    lines: VecDeque<usize>,
    /// The line being typed.
    line: Vec<u8>,
    next_is_literal: bool,
    column: usize,
    /// Processed output and echo, for the device to take.
    pub output: VecDeque<u8>,
    /// Whether the device is to hold its output.
    pub stopped: bool,
}

impl LineDiscipline {
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn is_canonical(&self) -> bool {
        self.has(ICANON)
    }

    fn has(&self, local: u32) -> bool {
        self.settings.local & local != 0
    }

    pub fn configure(&mut self, settings: Settings) {
        let was_canonical = self.is_canonical();
        self.settings = settings;
        self.stopped &= settings.input & IXON != 0;
        if was_canonical != self.is_canonical() {
            self.ready.extend(self.line.drain(..));
            self.lines.clear();
            if self.is_canonical() && !self.ready.is_empty() {
                self.lines.push_back(self.ready.len());
            }
        }
    }

    pub fn discard_input(&mut self) {
        self.ready.clear();
        self.lines.clear();
        self.line.clear();
    }

    /// Whether [`Self::receive`] may be called. Otherwise the device waits for a reader.
    pub fn has_room(&self) -> bool {
        self.ready.len() + self.lines.len() < INPUT_BYTES
    }

    pub fn unread_bytes(&self) -> usize {
        self.ready.len()
    }

    /// How many bytes the next read may return. `Some(0)` is an end of file.
    pub fn readable(&self) -> Option<usize> {
        if self.is_canonical() { self.lines.front().copied() } else { Some(self.ready.len()).filter(|&n| n > 0) }
    }

    /// Takes up to `max_bytes` of what is readable.
    pub fn read(&mut self, max_bytes: usize) -> Vec<u8> {
        let count = self.readable().unwrap_or(0).min(max_bytes);
        match self.lines.front_mut() {
            Some(line) if *line > count => *line -= count,
            _ => drop(self.lines.pop_front()),
        }
        self.ready.drain(..count).collect()
    }

    pub fn write(&mut self, bytes: &[u8]) {
        let flags = self.settings.output;
        if flags & OPOST == 0 {
            return self.output.extend(bytes);
        }
        for &byte in bytes {
            let before = self.column;
            self.column = match byte {
                b'\r' => 0,
                b'\n' if flags & ONLCR != 0 => 0,
                b'\t' => before / 8 * 8 + 8,
                8 => before.saturating_sub(1),
                _ => before + usize::from(!byte.is_ascii_control() && !self.continues_character(byte)),
            };
            match byte {
                b'\n' if flags & ONLCR != 0 => self.output.extend(b"\r\n"),
                b'\r' if flags & ONOCR != 0 && before == 0 => {}
                b'\r' if flags & OCRNL != 0 => self.output.push_back(b'\n'),
                b'\t' if flags & XTABS == XTABS => self.output.extend((before..self.column).map(|_| b' ')),
                _ => self.output.push_back(byte),
            }
        }
    }

    /// Takes one byte from the keyboard's side.
    pub fn receive(&mut self, byte: u8) -> Option<Key> {
        let Settings { input, characters, .. } = self.settings;
        let byte = if input & ISTRIP != 0 { byte & 0x7f } else { byte };
        if core::mem::take(&mut self.next_is_literal) {
            self.append(byte);
            return None;
        }
        let is = |index: usize| byte != 0 && characters[index] == byte;
        if input & IXON != 0 && (is(VSTART) || is(VSTOP)) {
            self.stopped = !is(VSTART);
            return None;
        }
        self.stopped &= input & IXANY == 0;
        let keys = [(VINTR, Key::Interrupt), (VQUIT, Key::Quit), (VSUSP, Key::Suspend)];
        if let Some(&(_, key)) = keys.iter().find(|&&(index, _)| is(index) && self.has(ISIG)) {
            if !self.has(NOFLSH) {
                self.discard_input();
                self.output.clear();
            }
            self.stopped = false;
            self.echo(byte);
            return Some(key);
        }
        let byte = match byte {
            b'\r' if input & IGNCR != 0 => return None,
            b'\r' if input & ICRNL != 0 => b'\n',
            b'\n' if input & INLCR != 0 => b'\r',
            _ => byte,
        };
        if self.is_canonical() {
            self.edit(byte);
        } else {
            self.ready.push_back(byte);
            self.echo(byte);
        }
        None
    }

    fn edit(&mut self, byte: u8) {
        let (characters, extended) = (self.settings.characters, self.has(IEXTEN));
        let is = |index: usize| byte != 0 && characters[index] == byte;
        if is(VERASE) {
            self.erase();
        } else if is(VWERASE) && extended {
            let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii();
            for wanted in [false, true] {
                while self.line.last().is_some_and(|last| in_word(last) == wanted) {
                    self.erase();
                }
            }
        } else if is(VKILL) && self.has(ECHOKE) {
            while !self.line.is_empty() {
                self.erase();
            }
        } else if is(VKILL) {
            self.line.clear();
            self.echo(byte);
            if self.has(ECHOK) {
                self.echo(b'\n');
            }
        } else if is(VLNEXT) && extended {
            self.next_is_literal = true;
        } else if is(VREPRINT) && extended {
            [byte, b'\n'].into_iter().chain(self.line.clone()).for_each(|byte| self.echo(byte));
        } else if is(VEOF) {
            self.end_line();
        } else if byte == b'\n' || is(VEOL) || is(VEOL2) && extended {
            if byte == b'\n' && self.has(ECHONL) && !self.has(ECHO) {
                self.write(b"\n");
            }
            self.echo(byte);
            self.line.push(byte);
            self.end_line();
        } else {
            self.append(byte);
        }
    }

    fn append(&mut self, byte: u8) {
        if self.line.len() < INPUT_BYTES - 1 {
            self.line.push(byte);
        }
        self.echo(byte);
    }

    fn end_line(&mut self) {
        self.lines.push_back(self.line.len());
        self.ready.extend(self.line.drain(..));
    }

    fn erase(&mut self) {
        while self.line.last().is_some_and(|&byte| self.continues_character(byte)) {
            self.line.pop();
        }
        let Some(byte) = self.line.pop() else { return };
        if !self.has(ECHOE) {
            self.echo(self.settings.characters[VERASE]);
        } else if self.has(ECHO) {
            (0..1 + usize::from(self.echoes_as_caret(byte))).for_each(|_| self.write(b"\x08 \x08"));
        }
    }

    fn continues_character(&self, byte: u8) -> bool {
        self.settings.input & IUTF8 != 0 && byte & 0xc0 == 0x80
    }

    fn echoes_as_caret(&self, byte: u8) -> bool {
        self.has(ECHOCTL) && byte.is_ascii_control() && byte != b'\t' && byte != b'\n'
    }

    fn echo(&mut self, byte: u8) {
        // Echo that nobody takes is dropped, so that typing cannot fill memory.
        if !self.has(ECHO) || self.output.len() > 16 * INPUT_BYTES {
            return;
        }
        if self.echoes_as_caret(byte) { self.write(&[b'^', byte ^ 0x40]) } else { self.write(&[byte]) }
    }
}
