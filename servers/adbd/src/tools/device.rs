//! The two devices behind the tools, as `quoll_protocol::window` describes them.

#![allow(unsafe_code)]

use std::fs::File;
use std::{ptr, slice};

use anyhow::{Context, Result};
use quoll_protocol::board::Screen;
use quoll_protocol::window;
use rustix::ioctl::{Getter, Opcode, ioctl};
use rustix::mm::{MapFlags, ProtFlags, mmap};

/// Opens a device in `/dev`, and asks it for the screen's shape.
pub fn open(name: &str) -> Result<(File, Screen)> {
    let path = format!("/dev/{name}");
    let file = File::options().read(true).write(true).open(&path).with_context(|| path.clone())?;
    // SAFETY: the request writes a `Screen`.
    let screen = unsafe { ioctl(&file, Getter::<{ window::IOCTL_INFO as Opcode }, Screen>::new()) }.context(path)?;
    Ok((file, screen))
}

/// The pixels that are on the screen now. They stay in memory until the program ends.
pub fn screenshot() -> Result<(Screen, &'static [u8])> {
    let (file, screen) = open(window::SCREENSHOT_DEVICE)?;
    let (offset, size_bytes) = (window::PIXELS_OFFSET as u64, screen.size_bytes());
    // SAFETY: a new mapping, wherever there is room. It is never unmapped, and nothing writes to it after the open.
    let pixels = unsafe {
        let start = mmap(ptr::null_mut(), size_bytes, ProtFlags::READ, MapFlags::SHARED, file, offset)?;
        slice::from_raw_parts(start.cast(), size_bytes)
    };
    Ok((screen, pixels))
}
