//! A window's device, as `quoll_protocol::window` describes it.

#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;
use std::{io, ptr, slice};

use quoll_protocol::board::Screen;
use quoll_protocol::input::Event;
use quoll_protocol::window::{self, Role};
use quoll_ring::{Consumer, Ring};
use zerocopy::{FromBytes, IntoBytes};

pub(crate) struct Device {
    file: File,
    screen: Screen,
    memory: *mut u8,
    /// It borrows `memory`, and so must never leave this struct.
    events: Consumer<'static, Event>,
}

fn check(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

/// Makes a request whose argument is what `value` is, and returns its result.
fn request<T: FromBytes + IntoBytes>(file: &File, request: u32, value: &mut T) -> io::Result<usize> {
    assert_eq!(request as usize >> 16 & 0x3fff, size_of::<T>(), "the request is for another type");
    // SAFETY: the request reads or writes no more than the size in its number, and any bits are a `T`.
    check(unsafe { libc::ioctl(file.as_raw_fd(), request as _, ptr::from_mut(value)) }).map(|result| result as usize)
}

/// Of the counter that stamps events. Only AArch64 has windows.
pub(crate) fn counter_frequency_hz() -> u64 {
    #[cfg(target_arch = "aarch64")]
    {
        let hz;
        // SAFETY: reads a register.
        unsafe { std::arch::asm!("mrs {}, cntfrq_el0", out(reg) hz, options(nomem, nostack, preserves_flags)) };
        hz
    }
    #[cfg(not(target_arch = "aarch64"))]
    unreachable!("there is no window on this processor")
}

impl Device {
    pub fn open(role: Role) -> io::Result<Self> {
        let path = format!("/dev/{}", role.device());
        let file = File::options().read(true).write(true).open(&path);
        let file = file.map_err(|error| match error.raw_os_error() {
            Some(libc::ENXIO) => io::Error::new(io::ErrorKind::Unsupported, "the system has no system server"),
            _ => io::Error::new(error.kind(), format!("{path}: {error}")),
        })?;
        let mut screen = Screen { width: 0, height: 0, bits_per_pixel: 0 };
        request(&file, window::IOCTL_INFO, &mut screen)?;

        let (size_bytes, access) = (window::size_bytes(&screen), libc::PROT_READ | libc::PROT_WRITE);
        // SAFETY: a new mapping, wherever there is room.
        let memory = unsafe { libc::mmap(ptr::null_mut(), size_bytes, access, libc::MAP_SHARED, file.as_raw_fd(), 0) };
        if memory == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the control page stays mapped until the drop, and this is its only consumer.
        let events = Consumer::new(unsafe { Ring::at(memory.cast(), window::CONTROL_BYTES) });
        Ok(Self { file, screen, memory: memory.cast(), events })
    }

    pub fn screen(&self) -> Screen {
        self.screen
    }

    pub fn pixels(&mut self) -> &mut [u8] {
        // SAFETY: inside the mapping, and the server only reads them.
        unsafe { slice::from_raw_parts_mut(self.memory.add(window::PIXELS_OFFSET), self.screen.size_bytes()) }
    }

    pub fn request<T: FromBytes + IntoBytes>(&self, number: u32, value: &mut T) -> io::Result<usize> {
        request(&self.file, number, value)
    }

    pub fn pop_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    pub fn dropped_events(&self) -> u64 {
        self.events.dropped()
    }

    /// Sleeps until there is an event, the time is up or a signal comes. Returns false if the time was up.
    pub fn wait(&mut self, timeout: Option<Duration>) -> io::Result<bool> {
        let timeout_ms = timeout.map_or(-1, |time| time.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(i32::MAX));
        let mut request = libc::pollfd { fd: self.file.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: one request, which outlives the call.
        match check(unsafe { libc::poll(&mut request, 1, timeout_ms) }) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(true),
            Ok(_) if request.revents & !libc::POLLIN != 0 => Err(io::Error::other("the window is gone")),
            result => result.map(|ready| ready > 0),
        }
    }
}

impl AsFd for Device {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: the mapping that `open` made. Nothing uses it after this.
        unsafe { libc::munmap(self.memory.cast(), window::size_bytes(&self.screen)) };
    }
}
