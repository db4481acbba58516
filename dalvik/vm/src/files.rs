//! Opens DEX files and archives of them. They stay in memory for ever, since classes are never unloaded.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ptr;

use quoll_dex::{DexFile, archive};
use rustix::fs::{self, FileType, Mode, OFlags};
use rustix::mm::{self, MapFlags, ProtFlags};

pub type Opened = Result<Vec<&'static DexFile<'static>>, String>;

fn open_file(path: &[u8]) -> Result<(rustix::fd::OwnedFd, usize), String> {
    let explain = |errno: rustix::io::Errno| format!("it cannot be read (errno {})", errno.raw_os_error());
    let file = fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK, Mode::empty()).map_err(explain)?;
    let status = fs::fstat(&file).map_err(explain)?;
    if FileType::from_raw_mode(status.st_mode) != FileType::RegularFile || status.st_size == 0 {
        return Err("it is empty, or is not a regular file".into());
    }
    Ok((file, status.st_size as usize))
}

fn map(path: &[u8]) -> Result<&'static [u8], String> {
    let (file, size_bytes) = open_file(path)?;
    // SAFETY: the kernel chooses a free place, and the mapping is never removed.
    unsafe {
        let start = mm::mmap(ptr::null_mut(), size_bytes, ProtFlags::READ, MapFlags::PRIVATE, file, 0);
        let start = start.map_err(|errno| format!("it cannot be mapped (errno {})", errno.raw_os_error()))?;
        Ok(core::slice::from_raw_parts(start.cast(), size_bytes))
    }
}

pub fn is_missing(path: &str) -> bool {
    matches!(fs::stat(path), Err(rustix::io::Errno::NOENT))
}

/// One of the boot class path, which is not checked.
pub fn open_trusted(path: &str) -> Result<&'static DexFile<'static>, String> {
    Ok(Box::leak(Box::new(DexFile::open_trusted(map(path.as_bytes())?).map_err(|error| format!("{error}"))?)))
}

/// The DEX files at `path`. Like any mapped code, the file must not be changed while it is in use.
pub fn open(path: &[u8]) -> Opened {
    parse(map(path)?)
}

/// The DEX files in a copy of `bytes`.
pub fn open_bytes(bytes: &[u8]) -> Opened {
    parse(archive::Bytes::copy(bytes).map_err(|error| format!("{error}"))?.leak())
}

fn parse(bytes: &'static [u8]) -> Opened {
    let files = archive::dex_files(bytes).map_err(|error| format!("{error}"))?;
    let opened = files.into_iter().map(|bytes| Ok(&*Box::leak(Box::new(DexFile::open(bytes.leak())?))));
    opened.collect::<Result<_, quoll_dex::Error>>().map_err(|error| format!("{error}"))
}
