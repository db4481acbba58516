//! musl's types, and those of its functions that several files call. One that a single file calls is declared there.

use core::ffi::{CStr, c_char, c_void};
use core::ptr::NonNull;

pub use linux_raw_sys::general::timespec as Timespec;

pub type Pointer = *mut c_void;
pub type Stream = *mut c_void;

/// A C string that is not null. `Option<Text>` is one that may be.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text(NonNull<c_char>);

impl Text {
    /// # Safety
    /// The string must stay as it is while the result is used.
    pub unsafe fn get<'a>(self) -> &'a CStr {
        CStr::from_ptr(self.0.as_ptr())
    }

    /// # Safety
    /// As for [`Self::get`].
    pub unsafe fn bytes<'a>(self) -> &'a [u8] {
        self.get().to_bytes()
    }
}

impl From<&CStr> for Text {
    fn from(text: &CStr) -> Self {
        Self(NonNull::from(text).cast())
    }
}

/// A `va_list`, which AAPCS64 passes as the address of a copy.
#[repr(C)]
pub struct Arguments([u64; 4]);

unsafe extern "C" {
    pub static mut environ: *const Option<Text>;
    pub static mut __progname: Text;

    pub safe fn __errno_location() -> *mut i32;
    pub safe fn _exit(status: i32) -> !;
    pub safe fn abort() -> !;
    pub safe fn clock_gettime(clock: i32, time: &mut Timespec) -> i32;
    pub safe fn exit(status: i32) -> !;
    pub safe fn getauxval(kind: usize) -> usize;
    pub safe fn getpid() -> i32;
    pub safe fn gettid() -> i32;
    pub safe fn malloc(bytes: usize) -> Pointer;
    pub safe fn strerror(errno: i32) -> Text;
    pub fn free(block: Pointer);
    pub fn mmap(address: usize, bytes: usize, protection: u32, flags: u32, fd: i32, offset: u64) -> isize;
    pub fn munmap(address: usize, bytes: usize) -> i32;
    pub fn syscall(number: usize, ...) -> isize;
    pub fn vsnprintf(buffer: *mut u8, bytes: usize, format: Text, arguments: &mut Arguments) -> i32;
}
