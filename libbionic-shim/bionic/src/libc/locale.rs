//! Locales. Whichever is chosen, Bionic converts between UTF-8 and wide characters, so musl stays in `C.UTF-8`.

use core::ffi::CStr;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use linux_raw_sys::errno::{EINVAL, ENOENT};

use crate::musl::{Pointer, Text};
use crate::system::Errno;

const UTF_8: &CStr = c"C.UTF-8";
const LC_ALL: i32 = 6;
const LC_IDENTIFICATION: i32 = 12;
const MUSL_LC_ALL_MASK: i32 = i32::MAX;

mod musl {
    use super::*;

    unsafe extern "C" {
        pub fn newlocale(mask: i32, name: Text, base: Pointer) -> Pointer;
        pub fn setlocale(category: i32, name: Text) -> Option<Text>;
        pub safe fn nl_langinfo(item: i32) -> Text;
    }
}

static IS_UTF_8: AtomicBool = AtomicBool::new(true);

/// `_ctype_`: the classes of each byte, after one entry for `EOF`. Inline functions in old headers read it.
static CLASSES: &[u8; 257] = &{
    let mut table = [0; 257];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize + 1] = byte.is_ascii_uppercase() as u8
            | (byte.is_ascii_lowercase() as u8) << 1
            | (byte.is_ascii_digit() as u8) << 2
            | (matches!(byte, b'\t'..=b'\r' | b' ') as u8) << 3
            | (byte.is_ascii_punctuation() as u8) << 4
            | (byte.is_ascii_control() as u8) << 5
            | (matches!(byte, b'A'..=b'F' | b'a'..=b'f') as u8) << 6
            | ((byte == b' ') as u8) << 7;
        byte += 1;
    }
    table
};
aliases!("_ctype_" = CLASSES, "nl_langinfo_l" = nl_langinfo);

// The locale is the last argument, and changes nothing.
renamed! {
    mbsrtowcs_l = mbsrtowcs strptime_l = strptime strtol_l = strtol strtoll_l = strtoll strtoul_l = strtoul
    strtoull_l = strtoull wcsrtombs_l = wcsrtombs wcstod_l = wcstod wcstof_l = wcstof wcstol_l = wcstol
    wcstold_l = wcstold wcstoll_l = wcstoll wcstoul_l = wcstoul wcstoull_l = wcstoull
}

pub fn prepare() {
    // SAFETY: the name is a string, and there is one thread.
    unsafe { musl::setlocale(LC_ALL, UTF_8.into()) };
}

/// Whether one of the locales that Bionic knows is a UTF-8 one.
fn is_utf_8(name: &[u8]) -> Option<bool> {
    match name {
        b"C" | b"POSIX" => Some(false),
        b"" | b"C.UTF-8" | b"en_US.UTF-8" => Some(true),
        _ => {
            Errno(ENOENT).set();
            None
        }
    }
}

exports! {
    fn setlocale(category: i32, name: Option<Text>) -> Option<Text> {
        if !(0..=LC_IDENTIFICATION).contains(&category) {
            Errno(EINVAL).set();
            return None;
        }
        if let Some(name) = name {
            IS_UTF_8.store(is_utf_8(name.bytes())?, Relaxed);
        }
        Some(if IS_UTF_8.load(Relaxed) { UTF_8 } else { c"C" }.into())
    }

    fn newlocale(_mask: i32, name: Option<Text>, base: Pointer) -> Pointer {
        if name.is_none() {
            Errno(EINVAL).set();
        }
        let known = name.and_then(|name| is_utf_8(name.bytes()));
        known.map_or(Pointer::default(), |_| musl::newlocale(MUSL_LC_ALL_MASK, UTF_8.into(), base))
    }

    fn __ctype_get_mb_cur_max() -> usize {
        if IS_UTF_8.load(Relaxed) { 4 } else { 1 }
    }

    fn nl_langinfo(item: i32) -> Text {
        musl::nl_langinfo(match item {
            1 => 14,                           // CODESET
            2..=5 => 0x20028 + item - 2,       // D_T_FMT to T_FMT_AMPM
            6..=7 => 0x20026 + item - 6,       // AM_STR and PM_STR
            8..=14 => 0x20007 + item - 8,      // DAY_1 on
            15..=21 => 0x20000 + item - 15,    // ABDAY_1 on
            22..=33 => 0x2001a + item - 22,    // MON_1 on
            34..=45 => 0x2000e + item - 34,    // ABMON_1 on
            51..=52 => 0x10000 + item - 51,    // RADIXCHAR and THOUSEP
            53..=54 => 0x50000 + item - 53,    // YESEXPR and NOEXPR
            _ => return c"".into(),
        })
    }
}
