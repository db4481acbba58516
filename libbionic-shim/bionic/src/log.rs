//! The log: one file to which every process appends records, and whose start is discarded as it grows.
//!
//! A record is one `write`, so no writer takes a lock or waits for a reader, and none maps what another could truncate.
//! It is `@SECONDS MILLISECONDS PID TID PRIORITY BUFFER TAG_BYTES `, the tag, the message and a NUL.

use alloc::vec::Vec;
use core::ffi::CStr;
use core::fmt;

use linux_raw_sys::general::{CLOCK_REALTIME, O_APPEND, O_RDONLY, O_WRONLY};

use crate::musl;
use crate::system::{Errno, File, Line, STDERR, now, write_all};

pub const PATH: &CStr = c"/run/android/log";
/// How much of the end is kept, and in what steps the rest is discarded.
const KEPT_BYTES: u64 = 256 << 10;
const STEP_BYTES: u64 = 32 << 10;
/// Android's limit on a tag and a message together.
const PAYLOAD_BYTES: usize = 4068;

/// The letter of each priority.
pub const PRIORITIES: &[u8] = b"??VDIWEFS";
pub const VERBOSE: i32 = 2;
pub const INFO: i32 = 4;
pub const FATAL: i32 = 7;
pub const SILENT: i32 = 8;

pub const BUFFERS: [&str; 5] = ["main", "radio", "events", "system", "crash"];
pub const MAIN: u32 = 0;
pub const CRASH: u32 = 4;

pub fn priority_of(letter: u8) -> Option<i32> {
    let position = PRIORITIES.iter().position(|&own| own == letter.to_ascii_uppercase());
    position.map(|position| position as i32).filter(|&priority| priority >= VERBOSE)
}

/// It uses no heap and leaves `errno` alone, so a signal handler may log.
pub fn write(buffer: u32, priority: i32, tag: &[u8], message: &[u8]) -> Result<(), Errno> {
    let tag = &tag[..tag.len().min(PAYLOAD_BYTES)];
    let (time, pid, tid, priority) = (now(CLOCK_REALTIME), musl::getpid(), musl::gettid(), priority.clamp(0, FATAL));
    let (seconds, milliseconds) = (time.tv_sec, time.tv_nsec / 1_000_000);
    let mut record = Line::<{ PAYLOAD_BYTES + 80 }>::of(format_args!(
        "@{seconds} {milliseconds} {pid} {tid} {priority} {buffer} {} ",
        tag.len()
    ));
    [tag, &message[..message.len().min(PAYLOAD_BYTES - tag.len())], b"\0"].iter().for_each(|part| record.push(part));

    let before = Errno::last();
    let result = File::open(PATH, O_WRONLY | O_APPEND).and_then(|file| {
        write_all(file.0, record.bytes())?;
        let end = file.position()?;
        let has_taken_a_step = end % STEP_BYTES < record.bytes().len() as u64;
        let old = (end - end % STEP_BYTES).saturating_sub(KEPT_BYTES);
        if has_taken_a_step && old > 0 { file.discard_start(old) } else { Ok(()) }
    });
    before.set();
    result
}

/// Puts a message in the log and on standard error, and aborts.
pub fn fatal(message: fmt::Arguments) -> ! {
    let message = Line::<1024>::of(message);
    _ = write(CRASH, FATAL, b"libc", message.bytes());
    abort_with(message.bytes())
}

pub fn abort_with(message: &[u8]) -> ! {
    _ = write_all(STDERR, message).and_then(|()| write_all(STDERR, b"\n"));
    musl::abort()
}

pub struct Record {
    pub seconds: i64,
    pub milliseconds: u32,
    pub pid: u32,
    pub tid: u32,
    pub priority: i32,
    pub buffer: u32,
    pub tag: Vec<u8>,
    pub message: Vec<u8>,
}

impl Record {
    /// Anyone can write anything to the file.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut fields = bytes.strip_prefix(b"@")?.splitn(8, |&byte| byte == b' ');
        let mut number = || str::from_utf8(fields.next()?).ok()?.parse::<u32>().ok();
        let [seconds, milliseconds, pid, tid, priority, buffer, tag_bytes] = core::array::from_fn(|_| number());
        let (tag, message) = fields.next()?.split_at_checked(tag_bytes? as usize)?;
        Some(Self {
            seconds: seconds?.into(),
            milliseconds: milliseconds?,
            pid: pid?,
            tid: tid?,
            priority: priority.filter(|&priority| priority <= FATAL as u32)? as i32,
            buffer: buffer.filter(|&buffer| (buffer as usize) < BUFFERS.len())?,
            tag: tag.into(),
            message: message.into(),
        })
    }
}

pub struct Reader {
    file: File,
    position: u64,
}

impl Reader {
    pub fn open() -> Result<Self, Errno> {
        Ok(Self { file: File::open(PATH, O_RDONLY)?, position: 0 })
    }

    /// The whole records that have come since the last call, and are still kept.
    pub fn read(&mut self) -> Result<Vec<Record>, Errno> {
        let size = self.file.status()?.st_size as u64;
        let wanted = if size < self.position { 0 } else { self.position };
        let start = wanted.max(size.saturating_sub(KEPT_BYTES));
        let mut bytes = alloc::vec![0; (size - start) as usize];
        let count = self.file.read_at(&mut bytes, start)?;
        let whole = bytes[..count].iter().rposition(|&byte| byte == 0).map_or(0, |last| last + 1);
        self.position = start + whole as u64;
        Ok(bytes[..whole]
            .split(|&byte| byte == 0)
            .skip(usize::from(start > wanted))
            .filter_map(Record::parse)
            .collect())
    }
}

pub fn clear() -> Result<(), Errno> {
    File::open(PATH, O_WRONLY)?.set_size(0)
}
