//! The files of `/proc` that are about disks and their caches.

use alloc::string::String;

use abi::device::major_and_minor;
use block::SECTOR_BYTES;
use vfs::generated::Fixed;

use crate::prelude::*;

pub const DROP_CACHES: Fixed = Fixed::Setting(|| "0\n".into(), drop_caches);

/// As on Linux, 1 frees the clean pages, 2 the names, and 3 both.
fn drop_caches(text: &[u8]) -> Result {
    let which = str::from_utf8(text)
        .ok()
        .and_then(|text| text.trim().parse().ok())
        .filter(|which: &u8| (1..=3).contains(which));
    let which = which.ok_or(err!(EINVAL, "the number is not 1, 2 or 3"))?;
    if which & 1 != 0 {
        mm::drop_page_cache();
        vfs::write_back::drop_caches();
    }
    while which & 2 != 0 && vfs::name_cache::shrink() {}
    Ok(())
}

pub fn file_systems() -> String {
    let line = |(name, is_on_disk): (&str, bool)| format!("{}\t{name}\n", if is_on_disk { "" } else { "nodev" });
    vfs::mounting::kinds().into_iter().rev().map(line).collect()
}

pub fn partitions() -> String {
    let lines = block::all().into_iter().map(|device| {
        let (major, minor) = major_and_minor(device.number);
        format!("{major:4} {minor:7} {:10} {}\n", device.size_bytes / 1024, device.name)
    });
    ["major minor  #blocks  name\n\n".into()].into_iter().chain(lines).collect()
}

/// No times are kept, and nothing is merged once it is a request.
pub fn statistics() -> String {
    let lines = block::all().into_iter().map(|device| {
        let (major, minor) = major_and_minor(device.number);
        let counts = device.counts().0.each_ref().map(|[requests, bytes]| (requests.get(), bytes.get() / SECTOR_BYTES));
        let [(reads, read_sectors), (writes, written_sectors), (flushes, _)] = counts;
        let name = &device.name;
        format!("{major:4} {minor:7} {name} {reads} 0 {read_sectors} 0 {writes} 0 {written_sectors} 0 0 0 0 0 0 0 0 {flushes} 0\n")
    });
    lines.collect()
}
