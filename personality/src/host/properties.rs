//! Brings back the system properties that a disk has kept, before any program can ask for one.

use mm::{Buffer, ReadAt};
use quoll_protocol::properties::{
    AREA, COUNT_OFFSET, MAX_PROPERTIES, PREFIX, RECORDS_OFFSET, Record, STORE, VALUE_BYTES,
};
use sys::Bytes;

use crate::prelude::*;
use crate::root;

/// What cannot be read is left out.
pub fn restore(thread: &Current) -> Result {
    let store = vfs::resolve(thread, None, STORE.as_bytes(), true)?;
    let area = root::system_file(AREA.as_bytes()).ok_or(err!(ENOENT, "there are no properties"))?;
    let write =
        |mut offset: u64, bytes: &[u8]| area.write(&mut offset, &mut Buffer::in_frame(Bytes::lend_readable(bytes)));
    let read = |name: &[u8]| {
        let (file, mut value) = (store.dentry.lookup(thread, name).ok()??, [0; VALUE_BYTES]);
        let pages = file.inode.pages()?;
        let length = Some(pages.read_at(0, &mut value)).filter(|&length| length as u64 == pages.size())?;
        Record::of_stored(name, &value[..length])
    };
    let (mut count, end) = (0, |count: u32| RECORDS_OFFSET + u64::from(count) * size_of::<Record>() as u64);
    let listed = store.list(thread, 0, &mut |entry| {
        let record = entry.name.starts_with(PREFIX).then(|| read(entry.name)).flatten();
        count += u32::from(record.is_some_and(|record| write(end(count), record.as_bytes()).is_ok()));
        (count as usize) < MAX_PROPERTIES
    });
    area.set_size(abi::page_end(end(count)));
    write(COUNT_OFFSET, count.as_bytes()).and(listed)
}
