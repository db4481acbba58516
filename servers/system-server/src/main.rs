//! The system server: gives input to the windows, and their pixels to the framebuffer driver.
//!
//! It never waits for an app, and of what an app can write it reads only pixels and ring indices.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod server;

#[cfg(not(target_os = "none"))]
fn main() {
    panic!("this program runs only as a protection domain");
}
