//! The touch driver. It puts the events of a virtio tablet and keyboard in one ring, as `quoll_protocol::input` says.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod driver;

#[cfg(not(target_os = "none"))]
fn main() {
    panic!("this program runs only as a protection domain");
}
