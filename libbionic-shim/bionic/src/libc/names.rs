//! The resolver. Bionic has BSD's flags and errors, and BSD's order of the two pointers in `struct addrinfo`.

use super::translate;
use crate::musl::{Pointer, Text};

/// `AI_PASSIVE`, `AI_CANONNAME`, `AI_NUMERICHOST`, `AI_NUMERICSERV`, `AI_ALL`, `AI_V4MAPPED_CFG`, `AI_ADDRCONFIG` and
/// `AI_V4MAPPED`.
const ADDRESS_FLAGS: &[(i32, i32)] =
    &[(1, 1), (2, 2), (4, 4), (8, 0x400), (0x100, 0x10), (0x200, 8), (0x400, 0x20), (0x800, 8)];
/// `NI_NOFQDN`, `NI_NUMERICHOST`, `NI_NAMEREQD`, `NI_NUMERICSERV`, `NI_DGRAM` and `NI_WITHSCOPEID`.
const NAME_FLAGS: &[(i32, i32)] = &[(1, 4), (2, 1), (4, 8), (8, 2), (0x10, 0x10), (0x20, 0)];
/// musl's error for each of Bionic's, from success to `EAI_OVERFLOW`.
const ERRORS: [i32; 15] = [0, -9, -3, -1, -4, -6, -10, -5, -2, -8, -7, -11, -1, -7, -12];
const EAI_BADFLAGS: i32 = 3;
const EAI_FAIL: i32 = 4;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Address {
    flags: i32,
    _kind: [i32; 4],
    pointers: [Pointer; 2],
    next: *mut Address,
}

mod musl {
    use super::*;

    unsafe extern "C" {
        pub safe fn gai_strerror(error: i32) -> Text;
        pub fn getaddrinfo(host: Pointer, service: Pointer, hints: Option<&Address>, list: *mut *mut Address) -> i32;
        pub fn getnameinfo(_: Pointer, _: u32, _: Pointer, _: u32, _: Pointer, _: u32, flags: i32) -> i32;
    }
}

fn error(musl: i32) -> i32 {
    ERRORS.iter().position(|&error| error == musl).map_or(EAI_FAIL, |index| index as i32)
}

// It reads neither of the two pointers.
same!(freeaddrinfo);

exports! {
    fn getaddrinfo(host: Pointer, service: Pointer, hints: Option<&Address>, list: *mut *mut Address) -> i32 {
        let asked = hints.map_or(0, |hints| hints.flags);
        let Some(flags) = translate(asked, ADDRESS_FLAGS) else { return EAI_BADFLAGS };
        let result = musl::getaddrinfo(host, service, hints.map(|hints| Address { flags, ..*hints }).as_ref(), list);
        let mut next = if result == 0 { *list } else { core::ptr::null_mut() };
        while let Some(address) = next.as_mut() {
            address.flags = asked;
            address.pointers.reverse();
            next = address.next;
        }
        error(result)
    }

    fn getnameinfo(
        address: Pointer, bytes: u32, host: Pointer, host_bytes: usize, service: Pointer, service_bytes: usize,
        flags: i32
    ) -> i32 {
        let Some(flags) = translate(flags, NAME_FLAGS) else { return EAI_BADFLAGS };
        let [host_bytes, service_bytes] = [host_bytes, service_bytes].map(|bytes| bytes.min(u32::MAX as usize) as u32);
        error(musl::getnameinfo(address, bytes, host, host_bytes, service, service_bytes, flags))
    }

    fn gai_strerror(error: i32) -> Text {
        musl::gai_strerror(ERRORS.get(error as usize).copied().unwrap_or(0))
    }
}
