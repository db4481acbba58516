//! Reads QEMU's tablet through Linux's evdev.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::path::Path;

use zerocopy::{FromBytes, FromZeros, IntoBytes};

// From Linux's input.h and input-event-codes.h.
const EVIOCSCLOCKID: u32 = 0x4004_45a0;
const EV_SYN: u16 = 0;
const EV_ABS: u16 = 3;

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct InputEvent {
    seconds: u64,
    microseconds: u64,
    kind: u16,
    code: u16,
    value: i32,
}

/// Its events are stamped by the monotonic clock.
#[allow(unsafe_code)]
pub fn open_tablet() -> io::Result<File> {
    let is_tablet =
        |path: &Path| fs::read_to_string(path.join("device/name")).is_ok_and(|name| name.contains("Tablet"));
    let mut entries = fs::read_dir("/sys/class/input")?.flatten();
    let entry =
        entries.find(|entry| entry.file_name().to_string_lossy().starts_with("event") && is_tablet(&entry.path()));
    let file = File::open(Path::new("/dev/input").join(entry.ok_or(io::ErrorKind::NotFound)?.file_name()))?;
    // SAFETY: the request reads one integer.
    let result = unsafe { libc::ioctl(file.as_raw_fd(), EVIOCSCLOCKID as _, &libc::CLOCK_MONOTONIC) };
    if result == 0 { Ok(file) } else { Err(io::Error::last_os_error()) }
}

/// Gives `handle` the time and the place of each whole report.
pub fn for_each_report(mut device: File, handle: impl Fn(u64, [i32; 2]) -> io::Result<()>) -> io::Result<()> {
    let (mut events, mut place) = (<[InputEvent; 16]>::new_zeroed(), [0; 2]);
    loop {
        let count = device.read(events.as_mut_bytes())? / size_of::<InputEvent>();
        for event in &events[..count] {
            match (event.kind, event.code) {
                (EV_ABS, axis @ 0..2) => place[usize::from(axis)] = event.value,
                (EV_SYN, 0) => handle((event.seconds * 1_000_000 + event.microseconds) * 1000, place)?,
                _ => {}
            }
        }
    }
}
