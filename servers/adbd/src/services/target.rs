//! What a push writes to. A file that does not arrive whole is removed.

use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt, symlink};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, FileType, Timespec, Timestamps};

/// As on Android, a push makes nothing set-user-ID.
const PERMISSIONS: u32 = 0o777;
const MAX_LINK_BYTES: usize = 4096;

enum Kind {
    /// Ours, and so to be removed if the push fails.
    NewFile(File),
    /// A device or a pipe that was there.
    Special(File),
    /// With as much of its text as has come.
    Link(Vec<u8>),
    Finished,
}

pub struct Target<'a> {
    path: &'a Path,
    mode: u32,
    kind: Kind,
}

impl<'a> Target<'a> {
    /// Makes the directories above it too. A file or link that is there is replaced, so a program that runs can be.
    pub fn create(path: &'a Path, mode: u32) -> io::Result<Self> {
        path.parent().filter(|parent| !parent.exists()).map_or(Ok(()), fs::create_dir_all)?;
        let is_link = FileType::from_raw_mode(mode) == FileType::Symlink;
        let kind = match path.symlink_metadata().ok().map(|old| old.is_file() || old.is_symlink()) {
            Some(false) if !is_link => Kind::Special(File::options().write(true).open(path)?),
            old => {
                old.map_or(Ok(()), |_| fs::remove_file(path))?;
                match is_link {
                    true => Kind::Link(Vec::new()),
                    false => Kind::NewFile(File::options().write(true).create_new(true).mode(0o600).open(path)?),
                }
            }
        };
        Ok(Self { path, mode, kind })
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match &mut self.kind {
            Kind::NewFile(file) | Kind::Special(file) => file.write_all(bytes),
            Kind::Link(text) if text.len() + bytes.len() <= MAX_LINK_BYTES => text.write_all(bytes),
            _ => Err(rustix::io::Errno::NAMETOOLONG.into()),
        }
    }

    /// `time_s` is when it was last changed.
    pub fn finish(mut self, time_s: u32) -> io::Result<()> {
        match &self.kind {
            Kind::NewFile(file) => file.set_permissions(Permissions::from_mode(self.mode & PERMISSIONS))?,
            Kind::Link(text) => symlink(OsStr::from_bytes(text.strip_suffix(&[0]).unwrap_or(text)), self.path)?,
            _ => return Ok(()),
        }
        let time = Timespec { tv_sec: time_s.into(), tv_nsec: 0 };
        let times = Timestamps { last_access: time, last_modification: time };
        rustix::fs::utimensat(CWD, self.path, &times, AtFlags::SYMLINK_NOFOLLOW)?;
        self.kind = Kind::Finished;
        Ok(())
    }
}

impl Drop for Target<'_> {
    fn drop(&mut self) {
        if matches!(self.kind, Kind::NewFile(_)) {
            _ = fs::remove_file(self.path);
        }
    }
}
