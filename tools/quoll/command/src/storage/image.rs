//! A disk's image on the host: making one that is missing, and keeping other runs away from it.

use std::fs::{File, Permissions, TryLockError};
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path};
use std::process::{Command, Stdio};
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use rustix::process::Resource;

use super::spec::Spec;
use crate::failure;

/// The least that has room for a journal.
const MIN_BYTES: u64 = 8 << 20;
/// Ordinary users' `PATH` often lacks the last two.
const MKE2FS: [&str; 3] = ["mke2fs", "/usr/sbin/mke2fs", "/sbin/mke2fs"];

pub struct Image(File);

/// `1G`, `512MiB`, `1.5g` or a number of bytes.
pub fn parse_size(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(|letter: char| letter.is_ascii_alphabetic()).unwrap_or(text.len()));
    let prefix = unit.strip_suffix("ib").filter(|prefix| !prefix.is_empty()).or(unit.strip_suffix('b')).unwrap_or(unit);
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    let bytes = power.zip(number.trim().parse::<f64>().ok()).map(|(power, number)| number * 1024f64.powi(power as i32));
    let bytes = bytes.filter(|bytes| (MIN_BYTES as f64..2f64.powi(50)).contains(bytes));
    bytes.map(|bytes| bytes as u64 / 4096 * 4096).ok_or("give a size of at least 8M, such as 512M or 4G")
}

impl Image {
    /// A file that exists is never changed here.
    pub fn open(spec: &Spec, new_bytes: u64) -> Result<Self> {
        match std::fs::metadata(&spec.host) {
            Ok(metadata) => ensure!(metadata.is_file(), "this is not a regular file; --share is for a directory"),
            Err(error) if error.kind() == ErrorKind::NotFound && !spec.is_read_only && !spec.host.is_symlink() => {
                create(&path::absolute(&spec.host)?, new_bytes, spec.point.is_some())?;
            }
            Err(error) => return Err(error.into()),
        }
        let file = File::options().read(true).write(!spec.is_read_only).open(&spec.host)?;
        match if spec.is_read_only { file.try_lock_shared() } else { file.try_lock() } {
            Err(TryLockError::WouldBlock) => bail!("the image is in use: another run has it, or it is given twice"),
            // QEMU has a lock of another kind.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Self(file)),
        }
    }

    /// Whether a write to it may fail for want of room. A limit on the size of files has the same effect.
    pub fn is_host_full(&self) -> bool {
        /// Others may have freed a little since the write failed.
        const NEARLY_FULL_BYTES: u64 = 4 << 20;
        let size_bytes = self.0.metadata().map_or(0, |metadata| metadata.len());
        rustix::process::getrlimit(Resource::Fsize).current.is_some_and(|limit| limit < size_bytes)
            || rustix::fs::fstatvfs(&self.0)
                .is_ok_and(|usage| usage.f_bavail.saturating_mul(usage.f_frsize) < NEARLY_FULL_BYTES)
    }

    pub fn last_write(&self) -> Option<SystemTime> {
        self.0.metadata().and_then(|metadata| metadata.modified()).ok()
    }
}

/// It gets its name only once it is whole, and only if that is still free.
fn create(path: &Path, size_bytes: u64, is_formatted: bool) -> Result<()> {
    let mut builder = tempfile::Builder::new();
    let new =
        builder.prefix(".quoll-").permissions(Permissions::from_mode(0o666)).tempfile_in(path.parent().unwrap_or(path));
    let new = new.map_err(|error| std::io::Error::from(error.kind())).context("cannot make the image")?;
    new.as_file().set_len(size_bytes).context("cannot make an image of that size")?;
    if is_formatted {
        format(new.path())?;
    }
    match new.persist_noclobber(path) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => {
            Err(failure.error).context("cannot make the image")
        }
        _ => Ok(()),
    }
}

/// A new file reads as zeros, so the tables and the journal need not be written.
fn format(path: &Path) -> Result<()> {
    let options = ["-q", "-F", "-t", "ext4", "-b", "4096", "-E", "lazy_itable_init=1,lazy_journal_init=1"];
    let mut runs =
        MKE2FS.iter().map(|program| Command::new(program).args(options).arg(path).stdin(Stdio::null()).output());
    let output = runs.find_map(Result::ok).context("making a disk needs mke2fs (Debian: e2fsprogs)")?;
    match output.status.success() {
        true => Ok(()),
        false => Err(failure::with_details("mke2fs has failed", String::from_utf8_lossy(&output.stderr).into())),
    }
}

#[test]
fn sizes_are_read_as_people_write_them() {
    for text in ["1G", "1g", " 1 GiB", "1GB", "1024M", "1073741824", "0.0009765625T", "1048576k"] {
        assert_eq!(parse_size(text), Ok(1 << 30), "{text}");
    }
    for text in ["", "G", "1", "-1G", "1X", "1GG", "nan", "infG", "9999999T", "7M"] {
        assert!(parse_size(text).is_err(), "{text}");
    }
}
