//! The process: its environment, its signals, its messages and its end.

use alloc::ffi::CString;
use alloc::string::String;
use core::ffi::{CStr, c_char, c_int, c_void};
use core::ptr;

use linux_raw_sys::general::{__NR_rt_sigprocmask, __NR_rt_sigtimedwait, SIG_BLOCK};
pub use linux_raw_sys::general::{SIGPIPE, SIGQUIT};

use crate::thread::syscall;

unsafe extern "C" {
    fn getenv(name: *const c_char) -> *const c_char;
    fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
    fn fflush(stream: *mut c_void) -> c_int;
    pub safe fn abort() -> !;
    safe fn _exit(status: c_int) -> !;
}

pub fn variable(name: &CStr) -> Option<String> {
    // SAFETY: the result is null or a string, which is copied at once.
    unsafe { getenv(name.as_ptr()).as_ref().map(|value| CStr::from_ptr(value).to_string_lossy().into_owned()) }
}

/// Ends the process while other threads may be running. So C's streams are flushed, but no destructor is run.
pub fn exit(status: i32) -> ! {
    // SAFETY: null stands for every stream.
    unsafe { fflush(ptr::null_mut()) };
    _exit(status)
}

/// Writes to standard error, or as much as that takes.
pub fn write_error(text: &str) {
    let mut rest = text.as_bytes();
    // SAFETY: at worst the descriptor is closed, and the call fails.
    let error = unsafe { rustix::fd::BorrowedFd::borrow_raw(2) };
    while let Ok(count @ 1..) = rustix::io::retry_on_intr(|| rustix::io::write(error, rest)) {
        rest = &rest[count..];
    }
}

/// Writes to Android's log, where there is one. The priority is one of the letters `VDIWEF`.
pub fn log(priority: u8, tag: &CStr, text: &str) {
    const VERBOSE: usize = 2;
    let priority = VERBOSE + b"VDIWEF".iter().position(|&letter| letter == priority.to_ascii_uppercase()).unwrap_or(0);
    let text = CString::new(text.replace('\0', " ")).unwrap_or_default();
    // SAFETY: that is the function's type.
    unsafe {
        type Write = Option<unsafe extern "C" fn(c_int, *const c_char, *const c_char) -> c_int>;
        if let Some(write) =
            core::mem::transmute::<*mut c_void, Write>(dlsym(ptr::null_mut(), c"__android_log_write".as_ptr()))
        {
            write(priority as c_int, tag.as_ptr(), text.as_ptr());
        }
    }
}

/// Blocks them in the calling thread, and so in the threads that it starts.
pub fn block_signals(signals: &[u32]) {
    let set: u64 = signals.iter().map(|signal| 1 << (signal - 1)).sum();
    // SAFETY: the kernel reads the set.
    unsafe { syscall(__NR_rt_sigprocmask.into(), SIG_BLOCK as usize, &raw const set, 0_usize, size_of_val(&set)) };
}

/// The signal must be blocked.
pub fn wait_for_signal(signal: u32) {
    let set: u64 = 1 << (signal - 1);
    // SAFETY: the kernel reads the set.
    while unsafe { syscall(__NR_rt_sigtimedwait.into(), &raw const set, 0_usize, 0_usize, size_of_val(&set)) } < 0 {}
}
