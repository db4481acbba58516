//! `libcore.io.CLibrary`: what must be shared with native code, or is the C library's to say. Pointers pass as numbers.

use quoll_vm::{Natives, Result, Thread, native};

unsafe extern "C" {
    static mut environ: i64;
    fn getenv(name: i64) -> i64;
    fn setenv(name: i64, value: i64, overwrites: i32) -> i32;
    fn unsetenv(name: i64) -> i32;
    fn strerror(error: i32) -> i64;
    fn strsignal(signal: i32) -> i64;
    fn sysconf(name: i32) -> i64;
    fn gai_strerror(error: i32) -> i64;
    fn getaddrinfo(host: i64, service: i64, hints: i64, list: i64) -> i32;
    fn freeaddrinfo(list: i64);
    fn getnameinfo(address: i64, bytes: i32, host: i64, room: i64, service: i64, service_room: i64, flags: i32) -> i32;
    fn inet_pton(family: i32, text: i64, address: i64) -> i32;
    fn getifaddrs(list: i64) -> i32;
    fn freeifaddrs(list: i64);
    fn if_nametoindex(name: i64) -> i32;
    fn if_indextoname(index: i32, name: i64) -> i64;
}

/// Runs a function that may block, and leaves in `errno` only what it put there.
fn outside<R>(thread: &Thread, pointers: impl Copy, work: impl FnOnce() -> R) -> Result<R> {
    let result = thread.outside(|| {
        quoll_os::thread::clear_errno();
        work()
    });
    // An address may be all that is left of an array.
    core::hint::black_box(&pointers);
    Ok(result)
}

/// Each function becomes the native of the same name.
macro_rules! forward {
    ($($name:ident($($parameter:ident: $type:ty),*);)*) => {
        &[
            native("environ", environment),
            native("errno", |_: &Thread| Ok(quoll_os::thread::errno())),
            $(native(stringify!($name), |thread: &Thread, $($parameter: $type),*| {
                // SAFETY: only the class library calls it, and it vouches for the arguments.
                outside(thread, ($($parameter,)*), || unsafe { $name($($parameter),*) })
            })),*
        ]
    };
}

pub static C_LIBRARY: Natives = Natives::new(
    "libcore/io/CLibrary",
    forward! {
        getenv(name: i64);
        setenv(name: i64, value: i64, overwrites: i32);
        unsetenv(name: i64);
        strerror(error: i32);
        strsignal(signal: i32);
        sysconf(name: i32);
        gai_strerror(error: i32);
        getaddrinfo(host: i64, service: i64, hints: i64, list: i64);
        freeaddrinfo(list: i64);
        getnameinfo(address: i64, bytes: i32, host: i64, room: i64, service: i64, service_room: i64, flags: i32);
        inet_pton(family: i32, text: i64, address: i64);
        getifaddrs(list: i64);
        freeifaddrs(list: i64);
        if_nametoindex(name: i64);
        if_indextoname(index: i32, name: i64);
    },
);

pub fn environment(_: &Thread) -> Result<i64> {
    // SAFETY: only the pointer is read.
    Ok(unsafe { environ })
}
