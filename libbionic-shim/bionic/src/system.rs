//! Safe forms of the few calls that the shim makes for itself.

use core::ffi::CStr;
use core::fmt;
use core::mem::MaybeUninit;

use linux_raw_sys::errno::EINTR;
use linux_raw_sys::general as linux;

use crate::musl::{self, Text, Timespec};

pub const PAGE_BYTES: usize = 4096;
pub const STDOUT: i32 = 1;
pub const STDERR: i32 = 2;

unsafe extern "C" {
    fn getenv(name: Text) -> Option<Text>;
    fn open(path: Text, flags: u32, ...) -> i32;
    fn close(fd: i32) -> i32;
    fn fstat(fd: i32, status: *mut linux::stat) -> i32;
    fn pread(fd: i32, buffer: *mut u8, bytes: usize, offset: u64) -> isize;
    fn write(fd: i32, buffer: *const u8, bytes: usize) -> isize;
    safe fn fallocate(fd: i32, mode: u32, offset: u64, bytes: u64) -> i32;
    safe fn flock(fd: i32, operation: u32) -> i32;
    safe fn ftruncate(fd: i32, bytes: u64) -> i32;
    safe fn lseek(fd: i32, offset: i64, whence: u32) -> isize;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Errno(pub u32);

impl Errno {
    pub fn last() -> Self {
        // SAFETY: this is the calling thread's own.
        Self(unsafe { *musl::__errno_location() } as u32)
    }

    /// Sets `errno`, and returns C's -1.
    pub fn set(self) -> i32 {
        // SAFETY: as above.
        unsafe { *musl::__errno_location() = self.0 as i32 };
        -1
    }
}

impl fmt::Display for Errno {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: musl's messages are constants.
        Shown(unsafe { musl::strerror(self.0 as i32).bytes() }).fmt(formatter)
    }
}

/// The result of a call that fails with -1 and `errno`.
pub fn checked(result: isize) -> Result<usize, Errno> {
    if result == -1 { Err(Errno::last()) } else { Ok(result as usize) }
}

fn retried(mut call: impl FnMut() -> isize) -> Result<usize, Errno> {
    loop {
        match checked(call()) {
            Err(Errno(EINTR)) => {}
            result => return result,
        }
    }
}

/// Bytes in a message.
pub struct Shown<'a>(pub &'a [u8]);

impl fmt::Display for Shown<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0
            .utf8_chunks()
            .try_for_each(|chunk| write!(formatter, "{}{}", chunk.valid(), chunk.invalid().escape_ascii()))
    }
}

pub struct File(pub i32);

impl File {
    pub fn open(path: &CStr, flags: u32) -> Result<Self, Errno> {
        // SAFETY: the path is a string.
        retried(|| unsafe { open(path.into(), flags | linux::O_CLOEXEC, 0) } as isize).map(|fd| Self(fd as i32))
    }

    pub fn status(&self) -> Result<linux::stat, Errno> {
        let mut status = MaybeUninit::zeroed();
        // SAFETY: musl's structure is the kernel's, and holds only integers.
        unsafe { checked(fstat(self.0, status.as_mut_ptr()) as isize).map(|_| status.assume_init()) }
    }

    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<usize, Errno> {
        // SAFETY: the buffer has that size.
        retried(|| unsafe { pread(self.0, buffer.as_mut_ptr(), buffer.len(), offset) })
    }

    pub fn position(&self) -> Result<u64, Errno> {
        checked(lseek(self.0, 0, linux::SEEK_CUR)).map(|position| position as u64)
    }

    pub fn set_size(&self, bytes: u64) -> Result<(), Errno> {
        checked(ftruncate(self.0, bytes) as isize).map(drop)
    }

    /// Gives back the memory of the first bytes, which become zeros.
    pub fn discard_start(&self, bytes: u64) -> Result<(), Errno> {
        checked(fallocate(self.0, linux::FALLOC_FL_PUNCH_HOLE | linux::FALLOC_FL_KEEP_SIZE, 0, bytes) as isize)
            .map(drop)
    }

    pub fn lock(&self, operation: u32) -> Result<(), Errno> {
        retried(|| flock(self.0, operation) as isize).map(drop)
    }
}

impl Drop for File {
    fn drop(&mut self) {
        // SAFETY: the descriptor is this value's.
        unsafe { close(self.0) };
    }
}

pub fn write_all(fd: i32, mut bytes: &[u8]) -> Result<(), Errno> {
    while !bytes.is_empty() {
        // SAFETY: the slice has that size.
        bytes = &bytes[retried(|| unsafe { write(fd, bytes.as_ptr(), bytes.len()) })?..];
    }
    Ok(())
}

/// A variable of the environment. A set-user-id program is given none, as its caller must not choose its libraries.
pub fn setting(name: &CStr) -> Option<&'static [u8]> {
    let is_trusted = musl::getauxval(linux_raw_sys::auxvec::AT_SECURE as usize) == 0;
    // SAFETY: C leaves it to the program not to change a variable while another thread reads it.
    unsafe { getenv(name.into()).filter(|_| is_trusted).map(|value| value.bytes()) }
}

pub fn now(clock: u32) -> Timespec {
    let mut time = Timespec { tv_sec: 0, tv_nsec: 0 };
    musl::clock_gettime(clock as i32, &mut time);
    time
}

/// `futex(2)` on a word that other processes may share.
pub fn futex(word: *const u32, operation: u32, value: u32, timeout: Option<&Timespec>) -> Result<usize, Errno> {
    // SAFETY: the kernel checks the address, and waiting and waking write nothing.
    checked(unsafe { musl::syscall(linux::__NR_futex as usize, word, operation, value, timeout) })
}

/// A line of text on the stack, for where the heap may be damaged or locked. What does not fit is cut off.
pub struct Line<const BYTES: usize> {
    bytes: [u8; BYTES],
    length: usize,
}

impl<const BYTES: usize> Line<BYTES> {
    pub fn of(text: fmt::Arguments) -> Self {
        let mut line = Self { bytes: [0; BYTES], length: 0 };
        _ = fmt::write(&mut line, text);
        line
    }

    /// # Safety
    /// The arguments must be those that the `printf` format asks for.
    pub unsafe fn printed(format: Text, arguments: &mut musl::Arguments) -> Self {
        let mut bytes = [0; BYTES];
        musl::vsnprintf(bytes.as_mut_ptr(), BYTES, format, arguments);
        Self { length: bytes.iter().position(|&byte| byte == 0).unwrap_or(BYTES), bytes }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        let count = bytes.len().min(BYTES - self.length);
        self.bytes[self.length..][..count].copy_from_slice(&bytes[..count]);
        self.length += count;
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }
}

impl<const BYTES: usize> fmt::Write for Line<BYTES> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push(text.as_bytes());
        Ok(())
    }
}
