//! The sensor driver. QEMU has no sensors, so it plays a recording that the host sends on a virtio port.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod driver;

#[cfg(not(target_os = "none"))]
fn main() {
    panic!("this program runs only as a protection domain");
}
