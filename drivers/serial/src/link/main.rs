//! The link to the host: a serial driver for port 1 of a virtio console device, which is QEMU's `virtserialport`.
//!
//! Port 0, QEMU's `virtconsole`, would not do: QEMU discards its output whenever the host is slow to read.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod driver;

#[cfg(not(target_os = "none"))]
fn main() {
    panic!("this program runs only as a protection domain");
}
