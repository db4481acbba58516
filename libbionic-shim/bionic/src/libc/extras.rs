//! Small functions that Bionic has and musl lacks, or that behave otherwise there.

use alloc::ffi::CString;
use core::slice;

use linux_raw_sys::errno::{EINTR, ENOMEM};
use linux_raw_sys::general::{__NR_brk, O_NOCTTY, O_RDWR};
use linux_raw_sys::net::{cmsghdr, msghdr};

use crate::log::fatal;
use crate::musl::{self, Arguments, Pointer, Text};
use crate::system::{Errno, Line, STDERR, Shown, checked, write_all};
use crate::{linker, thread};

unsafe extern "C" {
    safe fn fflush(all: Option<&mut ()>) -> i32;
    fn getrandom(buffer: *mut u8, bytes: usize, flags: u32) -> isize;
    safe fn posix_openpt(flags: u32) -> i32;
    fn strerror_r(errno: i32, buffer: *mut u8, bytes: usize) -> i32;
}

renamed! {
    __errno = __errno_location __get_h_errno = __h_errno_location __sched_cpufree = free _tolower = tolower
    _toupper = toupper memset_explicit = memset timelocal = mktime __dn_comp = dn_comp __dn_skipname = dn_skipname
}

// musl's takes a byte at a time. This takes eight, and its last eight may overlap those before.
core::arch::global_asm!(code!(
    "memcmp",
    "subs x3, x2, #8; b.lo 3f",
    "1: ldr x4, [x0], #8; ldr x5, [x1], #8; subs x3, x3, #8; ccmp x4, x5, #0, hi; b.eq 1b",
    "cmp x4, x5; b.ne 2f; ldr x4, [x0, x3]; ldr x5, [x1, x3]",
    "2: rev x4, x4; rev x5, x5; cmp x4, x5; cset w0, ne; cneg w0, w0, lo; ret",
    "3: mov w3, #0; cbz x2, 5f",
    "4: ldrb w4, [x0], #1; ldrb w5, [x1], #1; sub w3, w4, w5; subs x2, x2, #1; ccmp w3, #0, #0, ne; b.eq 4b",
    "5: mov w0, w3; ret",
));

static mut ERROR_COUNT: u32 = 0;
static mut PRINT_NAME: Option<extern "C" fn()> = None;
aliases!("error_message_count" = ERROR_COUNT, "error_print_progname" = PRINT_NAME);
variadic!(error(3) = report_error);

unsafe extern "C" fn report_error(status: i32, errno: u32, format: Text, list: &mut Arguments) {
    fflush(None);
    ERROR_COUNT += 1;
    match PRINT_NAME {
        Some(print) => print(),
        None => _ = write_all(STDERR, &[musl::__progname.bytes(), b": "].concat()),
    }
    let cause = if errno == 0 { "".into() } else { alloc::format!(": {}", Errno(errno)) };
    _ = write_all(STDERR, &[Line::<4096>::printed(format, list).bytes(), cause.as_bytes(), b"\n"].concat());
    if status != 0 {
        musl::exit(status);
    }
}

fn without_last_slashes(path: &[u8]) -> &[u8] {
    &path[..path.iter().rposition(|&byte| byte != b'/').map_or(path.len().min(1), |last| last + 1)]
}

/// Bionic's `basename` and `dirname` leave their argument alone, and return a string that belongs to the thread.
fn keep(index: usize, part: &[u8]) -> Text {
    let copy = CString::new(if part.is_empty() { b"." } else { part }).unwrap_or_default();
    let text = Text::from(&*copy);
    thread::current().returned[index].set(Some(copy));
    text
}

exports! {
    fn basename(path: Option<Text>) -> Text {
        let path = without_last_slashes(path.map_or(b"", |path| path.bytes()));
        keep(1, if path == b"/" { path } else { linker::file_name(path) })
    }

    fn dirname(path: Option<Text>) -> Text {
        let path = without_last_slashes(path.map_or(b"", |path| path.bytes()));
        keep(2, without_last_slashes(&path[..path.len() - linker::file_name(path).len()]))
    }

    fn __gnu_basename(path: Text) -> Text {
        path.get()[path.bytes().len() - linker::file_name(path.bytes()).len()..].into()
    }

    fn getprogname() -> Text {
        musl::__progname
    }

    fn setprogname(path: Text) {
        musl::__progname = __gnu_basename(path);
    }

    fn __gnu_strerror_r(errno: i32, buffer: *mut u8, bytes: usize) -> *mut u8 {
        strerror_r(errno, buffer, bytes);
        buffer
    }

    fn __assert(file: Text, line: i32, condition: Text) -> ! {
        fatal(format_args!("{}:{line}: assertion \"{}\" failed", Shown(file.bytes()), Shown(condition.bytes())))
    }

    fn __assert2(file: Text, line: i32, function: Text, condition: Text) -> ! {
        let [file, function, condition] = [file, function, condition].map(|text| Shown(text.bytes()));
        fatal(format_args!("{file}:{line}: {function}: assertion \"{condition}\" failed"))
    }

    fn android_get_device_api_level() -> i32 {
        crate::API_LEVEL
    }

    fn arc4random_buf(buffer: *mut u8, bytes: usize) {
        let mut done = 0;
        while done < bytes {
            match checked(getrandom(buffer.add(done), bytes - done, 0)) {
                Ok(count) => done += count,
                Err(Errno(EINTR)) => {}
                Err(errno) => fatal(format_args!("arc4random: {errno}")),
            }
        }
    }

    fn arc4random() -> u32 {
        let mut bytes = [0; 4];
        arc4random_buf(bytes.as_mut_ptr(), bytes.len());
        u32::from_ne_bytes(bytes)
    }

    fn arc4random_uniform(bound: u32) -> u32 {
        let Some(biased) = bound.wrapping_neg().checked_rem(bound) else { return 0 };
        core::iter::repeat_with(|| arc4random()).find(|&value| value >= biased).unwrap_or(0) % bound
    }

    fn __cmsg_nxthdr(message: &msghdr, part: &cmsghdr) -> usize {
        let next = (&raw const *part as usize).saturating_add(part.cmsg_len.saturating_add(7) & !7);
        let fits = next.saturating_add(size_of::<cmsghdr>()) <= message.msg_control as usize + message.msg_controllen;
        if fits { next } else { 0 }
    }

    fn __sched_cpualloc(count: usize) -> Pointer {
        musl::malloc(count.div_ceil(64) * 8)
    }

    fn getpt() -> i32 {
        posix_openpt(O_RDWR | O_NOCTTY)
    }

    /// musl's allocator has no options, and zero says that one was not taken.
    fn mallopt(_option: i32, _value: i32) -> i32 {
        0
    }

    fn wmempcpy(to: *mut u32, from: *const u32, count: usize) -> *mut u32 {
        slice::from_raw_parts_mut(to, count).copy_from_slice(slice::from_raw_parts(from, count));
        to.add(count)
    }

    /// musl's always fails.
    fn brk(end: usize) -> i32 {
        if musl::syscall(__NR_brk as usize, end) as usize == end { 0 } else { Errno(ENOMEM).set() }
    }

    fn sbrk(change: isize) -> isize {
        let end = musl::syscall(__NR_brk as usize, 0usize);
        if change == 0 || brk(end.wrapping_add(change) as usize) == 0 { end } else { -1 }
    }
}
