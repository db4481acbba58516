//! Standard I/O. Programs for Android 5 reach the standard streams as elements of the array `__sF`, whose size is
//! compiled into them and is too small for musl's `FILE`. So its elements are stand-ins, and each function that takes a
//! stream first replaces a stand-in with the real one.

use alloc::boxed::Box;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use linux_raw_sys::errno::{EBADF, EINVAL, ESPIPE};

use crate::musl::{Pointer, Stream, Text};
use crate::system::Errno;

const BIONIC_FILE_BYTES: usize = 152;

#[repr(C)]
pub struct StandIn {
    real: AtomicPtr<core::ffi::c_void>,
    _rest: [u8; BIONIC_FILE_BYTES - 8],
}

static STAND_INS: [StandIn; 3] = [const { StandIn { real: AtomicPtr::new(null_mut()), _rest: [0; _] } }; 3];
static mut STDIN: &StandIn = &STAND_INS[0];
static mut STDOUT: &StandIn = &STAND_INS[1];
static mut STDERR: &StandIn = &STAND_INS[2];
aliases!("__sF" = STAND_INS, "stdin" = STDIN, "stdout" = STDOUT, "stderr" = STDERR);

unsafe extern "C" {
    safe static stdin: Stream;
    safe static stdout: Stream;
    safe static stderr: Stream;
    fn fopencookie(cookie: *mut Custom, mode: Text, functions: CookieFunctions) -> Stream;
    #[link_name = "freopen"]
    fn musl_freopen(path: Option<Text>, mode: Text, stream: Stream) -> Stream;
}

pub fn prepare() {
    STAND_INS.iter().zip([stdin, stdout, stderr]).for_each(|(stand_in, real)| stand_in.real.store(real, Relaxed));
}

pub fn real(stream: Stream) -> Stream {
    let stand_in = STAND_INS.iter().find(|stand_in| core::ptr::addr_eq(*stand_in, stream));
    stand_in.map_or(stream, |stand_in| stand_in.real.load(Relaxed))
}

/// Exports functions of musl's that take a stream in that register, under their own names or others.
macro_rules! with_stream {
    ($register:ident: $($name:ident $(= $musl:ident)?)+) => {$(with_stream!(@ $register $name $($musl)? $name);)+};
    (@ $register:ident $name:ident $musl:ident $($_:ident)?) => {
        core::arch::global_asm!(
            code!(
                stringify!($name),
                "adrp x9, {array}; add x9, x9, :lo12:{array}",
                concat!("sub x9, ", stringify!($register), ", x9; cmp x9, #{bytes}; b.hs 1f"),
                concat!("ldr ", stringify!($register), ", [", stringify!($register), "]"),
                concat!("1: b ", stringify!($musl)),
            ),
            array = sym STAND_INS,
            bytes = const 3 * BIONIC_FILE_BYTES,
        );
    };
}

with_stream! { x0:
    __fbufsize __flbf __fpending __fpurge __freadable __freadahead __freading __fseterr __fsetlocking __fwritable
    __fwriting clearerr clearerr_unlocked endmntent fclose feof feof_unlocked ferror ferror_unlocked fflush
    fflush_unlocked fgetc fgetc_unlocked fgetln fgetpos fgetwc fileno fileno_unlocked flockfile fprintf fpurge fscanf
    fseek fseeko fsetpos ftell ftello ftrylockfile funlockfile fwide fwprintf fwscanf getc getc_unlocked getmntent
    getmntent_r getwc pclose rewind setbuf setbuffer setlinebuf setvbuf vfprintf vfscanf vfwprintf vfwscanf
    fgetpos64 = fgetpos fseeko64 = fseeko fsetpos64 = fsetpos ftello64 = ftello
}
with_stream! { x1: fputc fputc_unlocked fputs fputs_unlocked fputwc fputws putc putc_unlocked putwc ungetc ungetwc }
with_stream! { x2: fgets fgets_unlocked fgetws getline }
with_stream! { x3: fread fread_unlocked fwrite fwrite_unlocked getdelim }

type Transfer = unsafe extern "C" fn(Pointer, *mut u8, i32) -> i32;
type Seek = unsafe extern "C" fn(Pointer, i64, i32) -> i64;
type Close = unsafe extern "C" fn(Pointer) -> i32;

/// A stream from `funopen`.
#[repr(C)]
struct Custom {
    cookie: Pointer,
    read: Option<Transfer>,
    write: Option<Transfer>,
    seek: Option<Seek>,
    close: Option<Close>,
}

#[repr(C)]
struct CookieFunctions {
    read: unsafe extern "C" fn(&Custom, *mut u8, usize) -> isize,
    write: unsafe extern "C" fn(&Custom, *mut u8, usize) -> isize,
    seek: unsafe extern "C" fn(&Custom, &mut i64, i32) -> i32,
    close: unsafe extern "C" fn(*mut Custom) -> i32,
}

impl Custom {
    unsafe fn transfer(&self, function: Option<Transfer>, buffer: *mut u8, bytes: usize) -> isize {
        let bytes = bytes.min(i32::MAX as usize) as i32;
        function.map_or_else(|| Errno(EBADF).set(), |function| function(self.cookie, buffer, bytes)) as isize
    }

    unsafe extern "C" fn read(&self, buffer: *mut u8, bytes: usize) -> isize {
        self.transfer(self.read, buffer, bytes)
    }

    /// BSD repeats a short write, and musl would drop the rest.
    unsafe extern "C" fn write(&self, buffer: *mut u8, bytes: usize) -> isize {
        let mut done = 0;
        while done < bytes {
            match self.transfer(self.write, buffer.add(done), bytes - done) {
                ..=0 => return -1,
                count => done += count as usize,
            }
        }
        done as isize
    }

    unsafe extern "C" fn seek(&self, offset: &mut i64, whence: i32) -> i32 {
        let Some(seek) = self.seek else { return Errno(ESPIPE).set() };
        *offset = seek(self.cookie, *offset, whence);
        -i32::from(*offset < 0)
    }

    unsafe extern "C" fn close(custom: *mut Self) -> i32 {
        let custom = Box::from_raw(custom);
        custom.close.map_or(0, |close| close(custom.cookie))
    }
}

aliases!("freopen64" = freopen, "funopen64" = funopen);

exports! {
    fn freopen(path: Option<Text>, mode: Text, stream: Stream) -> Stream {
        if musl_freopen(path, mode, real(stream)).is_null() { null_mut() } else { stream }
    }

    fn funopen(
        cookie: Pointer, read: Option<Transfer>, write: Option<Transfer>, seek: Option<Seek>, close: Option<Close>
    ) -> Stream {
        let mode = match (read, write) {
            (Some(_), Some(_)) => c"r+",
            (Some(_), None) => c"r",
            (None, Some(_)) => c"w",
            (None, None) => {
                Errno(EINVAL).set();
                return null_mut();
            }
        };
        let custom = Box::into_raw(Box::new(Custom { cookie, read, write, seek, close }));
        let functions =
            CookieFunctions { read: Custom::read, write: Custom::write, seek: Custom::seek, close: Custom::close };
        let stream = fopencookie(custom, mode.into(), functions);
        if stream.is_null() {
            drop(Box::from_raw(custom));
        }
        stream
    }
}
