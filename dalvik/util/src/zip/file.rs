//! The natives of `ZipFile` and `JarFile`. Java holds the address of an archive, and those of its entries.

#![allow(unsafe_code, reason = "libcore keeps native objects as addresses")]

use alloc::boxed::Box;
use alloc::string::ToString;
use alloc::vec::Vec;

use quoll_vm::{
    Array, BootField, JavaString, Natives, Object, Result, Thread, Thrown, errors, monitor, native, runtime, throw,
};
use rustix::fd::AsRawFd;
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::archive::{Archive, Entry, Error};

const CLASS: &str = "java/util/zip/ZipFile";

pub static ZIP_FILE: Natives = Natives::new(
    CLASS,
    &[
        native("open", open),
        native("close", close),
        native("read", read),
        native("getTotal", |_: &Thread, file: i64| Ok(archive(file).entries.len() as i32)),
        native("startsWithLOC", |_: &Thread, file: i64| Ok(archive(file).starts_with_entry)),
        native("getFileDescriptor", |_: &Thread, file: i64| {
            Ok(if file == 0 { -1 } else { archive(file).file.as_raw_fd() })
        }),
        native("getCommentBytes", |thread: &Thread, file: i64| unless_empty(thread, &archive(file).comment)),
        native("getEntry", find),
        native("getNextEntry", |_: &Thread, file: i64, index: i32| {
            Ok(address(archive(file).entries.get(index as usize)))
        }),
        // Entries live as long as their archive.
        native("freeEntry", |_: &Thread, _: i64, _: i64| Ok(())),
        native("getEntryTime", |_: &Thread, at: i64| Ok(i64::from(entry(at).dos_time))),
        native("getEntryCrc", |_: &Thread, at: i64| Ok(i64::from(entry(at).crc))),
        native("getEntryCSize", |_: &Thread, at: i64| Ok(entry(at).stored_bytes as i64)),
        native("getEntrySize", |_: &Thread, at: i64| Ok(entry(at).full_bytes as i64)),
        native("getEntryMethod", |_: &Thread, at: i64| Ok(i32::from(entry(at).method))),
        native("getEntryFlag", |_: &Thread, at: i64| Ok(i32::from(entry(at).flags))),
        native("getEntryBytes", entry_bytes),
    ],
);

pub static JAR_FILE: Natives = Natives::new("java/util/jar/JarFile", &[native("getMetaInfEntryNames", meta_names)]);

fn archive<'a>(address: i64) -> &'a Archive {
    // SAFETY: the address is from `open`. `ZipFile` checks that it is open, and holds the lock that `close` takes.
    unsafe { &*(address as *const Archive) }
}

fn entry<'a>(address: i64) -> &'a Entry {
    // SAFETY: the same, for the archive that has the entry.
    unsafe { &*(address as *const Entry) }
}

fn address(entry: Option<&Entry>) -> i64 {
    entry.map_or(0, |entry| core::ptr::from_ref(entry) as i64)
}

fn failure(thread: &Thread, error: Error) -> Thrown {
    match error {
        Error::Damaged(message) => throw!(thread, "java/util/zip/ZipException", "{message}"),
        Error::System(error) => throw!(thread, errors::IO, "cannot read the zip file: {error}"),
    }
}

fn open(thread: &Thread, name: JavaString, _mode: i32, _modified_ms: i64, _map: bool) -> Result<i64> {
    let path = name.to_string();
    let file = thread.outside(|| rustix::fs::open(&path, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()));
    let file = file.map_err(|error| match error {
        Errno::NOENT => throw!(thread, "java/io/FileNotFoundException", "File doesn't exist: {path}"),
        _ => throw!(thread, "java/io/FileNotFoundException", "{path} ({error})"),
    })?;
    let archive = thread.outside(|| Archive::open(file)).map_err(|error| failure(thread, error))?;
    Ok(Box::into_raw(Box::new(archive)) as i64)
}

fn close(thread: &Thread, file: i64) -> Result<()> {
    // SAFETY: `open` boxed it, and `ZipFile` has forgotten it.
    thread.outside(|| drop(unsafe { Box::from_raw(file as *mut Archive) }));
    Ok(())
}

fn find(_: &Thread, file: i64, name: Array<i8>, or_directory: bool) -> Result<i64> {
    let (archive, name) = (archive(file), &*name.bytes());
    Ok(address(archive.find(name).or_else(|| archive.find(&[name, b"/"].concat()).filter(|_| or_directory))))
}

fn read(thread: &Thread, file: i64, at: i64, position: i64, bytes: Array<i8>, start: i32, count: i32) -> Result<i32> {
    // A stream checks that the file is open before it takes the lock, so another thread may have closed it since.
    if file == 0 || at == 0 {
        return Err(failure(thread, Error::Damaged("ZipFile closed")));
    }
    let bytes = bytes.byte_range(thread, start, count)?;
    let result = thread.outside(|| archive(file).read(entry(at), position as u64, bytes));
    result.map(|()| count).map_err(|error| failure(thread, error))
}

fn unless_empty(thread: &Thread, bytes: &[u8]) -> Result<Option<Array<i8>>> {
    (!bytes.is_empty()).then(|| Array::from_bytes(thread, bytes)).transpose()
}

fn entry_bytes(thread: &Thread, at: i64, part: i32) -> Result<Option<Array<i8>>> {
    const NAME: i32 = 0;
    const EXTRA: i32 = 1;
    match part {
        NAME => Array::from_bytes(thread, &entry(at).name).map(Some),
        EXTRA => unless_empty(thread, &entry(at).extra),
        _ => unless_empty(thread, &entry(at).comment),
    }
}

fn meta_names(thread: &Thread, this: Object) -> Result<Option<Array<Option<Object>>>> {
    static FILE: BootField<i64> = BootField::new(CLASS, "jzfile");
    const FOLDER: &[u8] = b"META-INF/";
    let is_meta = |name: &&Vec<u8>| name.get(..FOLDER.len()).is_some_and(|start| start.eq_ignore_ascii_case(FOLDER));
    // `JarFile` calls this without the lock.
    monitor::enter(thread, this);
    let names: Result<Vec<Vec<u8>>> = FILE.get(thread, this).and_then(|file| match file {
        0 => Err(throw!(thread, errors::ILLEGAL_STATE, "zip file closed")),
        file => Ok(archive(file).entries.iter().map(|entry| &entry.name).filter(is_meta).cloned().collect()),
    });
    monitor::exit(thread, this)?;
    let names = Some(names?).filter(|names| !names.is_empty());
    names
        .map(|names| Array::collect(thread, runtime().string, names, |name| JavaString::from_utf8(thread, &name)))
        .transpose()
}
