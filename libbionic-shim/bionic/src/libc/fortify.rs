//! The functions that `_FORTIFY_SOURCE` and the stack protector call. The compiler adds the size of the buffer, `room`.

use linux_raw_sys::general::{__O_TMPFILE, AT_FDCWD, O_CREAT};

use super::streams;
use crate::log::fatal;
use crate::musl::{self, Arguments, Pointer, Stream, Text};

const POLLFD_BYTES: usize = 8;

unsafe extern "C" {
    fn fgets(buffer: Pointer, bytes: i32, stream: Stream) -> Pointer;
    fn fread(buffer: Pointer, size: usize, count: usize, stream: Stream) -> usize;
    fn fwrite(buffer: Pointer, size: usize, count: usize, stream: Stream) -> usize;
    fn openat(directory: i32, path: Text, flags: u32, ...) -> i32;
    fn strnlen(text: Pointer, limit: usize) -> usize;
    safe fn umask(mask: u32) -> u32;
}

fn check(function: &str, bytes: usize, room: usize) {
    if bytes > room {
        fatal(format_args!("FORTIFY: {function}: {bytes} bytes do not fit in a buffer of {room}"));
    }
}

/// The length of a string that must end within `room`.
unsafe fn length(function: &str, text: Pointer, room: usize) -> usize {
    let length = strnlen(text, room);
    check(function, length + 1, room);
    length
}

unsafe fn size(text: Pointer) -> usize {
    strnlen(text, usize::MAX) + 1
}

/// Exports `NAME(ARGUMENTS)`, which checks that `BYTES` fit in `ROOM` and then calls musl's `FUNCTION(PASSED)`. Every
/// argument and result is an integer register, which is passed on as it is.
macro_rules! checked {
    ($($name:ident($($argument:ident),+) if $bytes:expr, $room:ident => $function:ident($($passed:ident),+);)+) => {$(
        exports! {
            fn $name($($argument: usize),+) -> usize {
                unsafe extern "C" {
                    fn $function($($passed: usize),+) -> usize;
                }
                check(stringify!($function), $bytes, $room);
                $function($($passed),+)
            }
        }
    )+};
}

checked! {
    __getcwd_chk(to, bytes, room) if bytes, room => getcwd(to, bytes);
    __memchr_chk(from, byte, bytes, room) if bytes, room => memchr(from, byte, bytes);
    __memcpy_chk(to, from, bytes, room) if bytes, room => memcpy(to, from, bytes);
    __memmove_chk(to, from, bytes, room) if bytes, room => memmove(to, from, bytes);
    __mempcpy_chk(to, from, bytes, room) if bytes, room => mempcpy(to, from, bytes);
    __memrchr_chk(from, byte, bytes, room) if bytes, room => memrchr(from, byte, bytes);
    __memset_chk(to, byte, bytes, room) if bytes, room => memset(to, byte, bytes);
    __poll_chk(fds, count, time, room) if count as u32 as usize * POLLFD_BYTES, room => poll(fds, count, time);
    __ppoll_chk(fds, count, time, mask, room) if count as u32 as usize * POLLFD_BYTES, room
        => ppoll(fds, count, time, mask);
    __pread_chk(fd, to, bytes, offset, room) if bytes, room => pread(fd, to, bytes, offset);
    __pwrite_chk(fd, from, bytes, offset, room) if bytes, room => pwrite(fd, from, bytes, offset);
    __read_chk(fd, to, bytes, room) if bytes, room => read(fd, to, bytes);
    __readlink_chk(path, to, bytes, room) if bytes, room => readlink(path, to, bytes);
    __readlinkat_chk(fd, path, to, bytes, room) if bytes, room => readlinkat(fd, path, to, bytes);
    __recvfrom_chk(fd, to, bytes, room, flags, peer, peer_bytes) if bytes, room
        => recvfrom(fd, to, bytes, flags, peer, peer_bytes);
    __sendto_chk(fd, from, bytes, room, flags, peer, peer_bytes) if bytes, room
        => sendto(fd, from, bytes, flags, peer, peer_bytes);
    __stpcpy_chk(to, from, room) if size(from as _), room => stpcpy(to, from);
    __stpncpy_chk(to, from, bytes, room) if bytes, room => stpncpy(to, from, bytes);
    __strcat_chk(to, from, room) if strnlen(to as _, room) + size(from as _), room => strcat(to, from);
    __strchr_chk(text, byte, room) if span(text as _, byte as u8, room), room => strchr(text, byte);
    __strcpy_chk(to, from, room) if size(from as _), room => strcpy(to, from);
    __strlcat_chk(to, from, bytes, room) if bytes, room => strlcat(to, from, bytes);
    __strlcpy_chk(to, from, bytes, room) if bytes, room => strlcpy(to, from, bytes);
    __strncat_chk(to, from, bytes, room) if strnlen(to as _, room) + strnlen(from as _, bytes) + 1, room
        => strncat(to, from, bytes);
    __strncpy_chk(to, from, bytes, room) if bytes, room => strncpy(to, from, bytes);
    __strrchr_chk(text, byte, room) if strnlen(text as _, room) + 1, room => strrchr(text, byte);
    __write_chk(fd, from, bytes, room) if bytes, room => write(fd, from, bytes);
}

/// How many bytes `strchr` would read, up to one more than `room`.
unsafe fn span(text: *const u8, byte: u8, room: usize) -> usize {
    (0..room).take_while(|&index| ![0, byte].contains(&*text.add(index))).count() + 1
}

/// The word of an `fd_set` that holds a descriptor, and its bit.
unsafe fn bit(function: &str, fd: i32, set: *mut u64, room: usize) -> (*mut u64, u64) {
    if fd < 0 {
        fatal(format_args!("FORTIFY: {function}: the descriptor {fd} is negative"));
    }
    check(function, (fd as usize / 64 + 1) * 8, room);
    (set.add(fd as usize / 64), 1 << (fd % 64))
}

aliases!("__ppoll64_chk" = __ppoll_chk, "__pread64_chk" = __pread_chk, "__pwrite64_chk" = __pwrite_chk);
variadic!(__snprintf_chk(5) = __vsnprintf_chk, __sprintf_chk(4) = __vsprintf_chk);

exports! {
    fn __stack_chk_fail() -> ! {
        fatal(format_args!("the stack protector found a frame overwritten"))
    }

    fn __strlen_chk(text: Pointer, room: usize) -> usize {
        length("strlen", text, room)
    }

    fn __stpncpy_chk2(to: usize, from: usize, bytes: usize, room: usize, source_room: usize) -> usize {
        if bytes > source_room {
            length("stpncpy", from as _, source_room);
        }
        __stpncpy_chk(to, from, bytes, room)
    }

    fn __strncpy_chk2(to: usize, from: usize, bytes: usize, room: usize, source_room: usize) -> usize {
        if bytes > source_room {
            length("strncpy", from as _, source_room);
        }
        __strncpy_chk(to, from, bytes, room)
    }

    fn __vsnprintf_chk(to: *mut u8, bytes: usize, _: i32, room: usize, format: Text, list: &mut Arguments) -> i32 {
        check("snprintf", bytes, room);
        musl::vsnprintf(to, bytes, format, list)
    }

    /// An unknown size is all ones, which musl would refuse.
    fn __vsprintf_chk(to: *mut u8, _: i32, room: usize, format: Text, list: &mut Arguments) -> i32 {
        let length = musl::vsnprintf(to, room.min(i32::MAX as usize), format, list);
        check("sprintf", length.saturating_add(1) as usize, room);
        length
    }

    fn __fgets_chk(to: Pointer, bytes: i32, stream: Stream, room: usize) -> Pointer {
        check("fgets", bytes as usize, room);
        fgets(to, bytes, streams::real(stream))
    }

    fn __fread_chk(to: Pointer, size: usize, count: usize, stream: Stream, room: usize) -> usize {
        check("fread", size.saturating_mul(count), room);
        fread(to, size, count, streams::real(stream))
    }

    fn __fwrite_chk(from: Pointer, size: usize, count: usize, stream: Stream, room: usize) -> usize {
        check("fwrite", size.saturating_mul(count), room);
        fwrite(from, size, count, streams::real(stream))
    }

    fn __FD_SET_chk(fd: i32, set: *mut u64, room: usize) {
        let (word, bit) = bit("FD_SET", fd, set, room);
        *word |= bit;
    }

    fn __FD_CLR_chk(fd: i32, set: *mut u64, room: usize) {
        let (word, bit) = bit("FD_CLR", fd, set, room);
        *word &= !bit;
    }

    fn __FD_ISSET_chk(fd: i32, set: *mut u64, room: usize) -> i32 {
        let (word, bit) = bit("FD_ISSET", fd, set, room);
        (*word & bit != 0).into()
    }

    fn __open_2(path: Text, flags: u32) -> i32 {
        __openat_2(AT_FDCWD, path, flags)
    }

    fn __openat_2(directory: i32, path: Text, flags: u32) -> i32 {
        if flags & (O_CREAT | __O_TMPFILE) != 0 {
            fatal(format_args!("FORTIFY: open: a new file needs a mode"));
        }
        openat(directory, path, flags)
    }

    fn __umask_chk(mask: u32) -> u32 {
        if mask & !0o777 != 0 {
            fatal(format_args!("FORTIFY: umask: {mask:#o} is not a mask"));
        }
        umask(mask)
    }
}
