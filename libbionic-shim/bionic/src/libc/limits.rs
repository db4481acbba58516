//! `sysconf` and `pathconf`, whose names have other numbers in Bionic.

use linux_raw_sys::errno::EINVAL;

use crate::musl::Text;
use crate::system::Errno;

/// musl's number for each `_SC_` name of Bionic's `bits/sysconf.h`, or -1.
const SYSTEM: &[i16] = &[
    0, 36, 37, 38, 39, 1, 2, 40, 42, 43, 3, 4, 88, 47, 48, -1, 95, 49, 50, 52, 51, 97, 46, 7, 8, 29, 44, 5, 6, 92, 93,
    94, 89, 90, 130, 131, 129, 87, 60, 30, 30, 91, 125, 126, 127, 128, 23, 24, 25, 26, 27, 28, 31, 32, 33, 34, 35, 12,
    15, 16, 17, 18, 19, 20, 13, 10, 9, 21, 22, 14, 11, 69, 70, 71, 73, 74, 75, 76, 72, 67, 77, 78, 79, 80, 81, 68, -1,
    -1, -1, -1, -1, -1, -1, -1, -1, -1, 83, 84, 85, 86, 149, 168, 169, 175, 170, 171, 172, 132, 133, 137, 138, 180,
    235, 236, 153, 155, 157, 159, 154, 160, 241, 173, 139, 82, 247, 248, 161, 164, 181, 182, 242, 183, 184, 243, 244,
    245, 165, 237, 238, 239, 240, 246,
];
/// The names that follow those describe the caches. Zero means that a figure is not known.
const CACHES: core::ops::RangeInclusive<i32> = 143..=157;
/// musl has no figure for these, and programs for Android size buffers by them unchecked.
const GETGR_R_SIZE_MAX: i32 = 71;
const GETPW_R_SIZE_MAX: i32 = 72;
/// musl's number for each `_PC_` name.
const PATH: &[i16] = &[13, 0, 1, 2, 3, 4, 5, 20, 18, 14, 15, 16, 17, 19, 6, 7, 8, 10, 11, 9];

mod musl {
    unsafe extern "C" {
        pub safe fn sysconf(name: i32) -> i64;
        pub safe fn fpathconf(fd: i32, name: i32) -> i64;
    }
}

fn look_up(table: &[i16], name: i32, ask: impl FnOnce(i32) -> i64) -> i64 {
    let own = table.get(name as usize).filter(|&&own| own >= 0);
    own.map_or_else(|| Errno(EINVAL).set().into(), |&own| ask(own.into()))
}

exports! {
    fn sysconf(name: i32) -> i64 {
        match name {
            _ if CACHES.contains(&name) => 0,
            GETGR_R_SIZE_MAX | GETPW_R_SIZE_MAX => 1024,
            _ => look_up(SYSTEM, name, |name| musl::sysconf(name)),
        }
    }

    fn fpathconf(fd: i32, name: i32) -> i64 {
        look_up(PATH, name, |name| musl::fpathconf(fd, name))
    }

    /// musl's answers are the same for every file.
    fn pathconf(_path: Text, name: i32) -> i64 {
        fpathconf(-1, name)
    }
}
