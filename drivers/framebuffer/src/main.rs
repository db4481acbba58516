//! The framebuffer driver. It serves `quoll_protocol::framebuffer` with a virtio GPU.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod driver;
#[cfg(target_os = "none")]
mod gpu;

#[cfg(not(target_os = "none"))]
fn main() {
    panic!("this program runs only as a protection domain");
}
