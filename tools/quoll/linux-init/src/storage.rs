//! Mounts the job's disks and shared folders as the personality does, and leaves them clean.

use std::ffi::{CStr, OsStr};
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;
use std::{io, thread};

use quoll_protocol::mounts::{Mount, Source};
use quoll_protocol::properties::{self, Record};
use rustix::io::Errno;
use rustix::mount::{self, MountFlags, UnmountFlags};
use zerocopy::IntoBytes;

/// Where a disk that is to be the job's root is mounted. Init itself stays outside.
const DISK_ROOT: &str = "/.root";
const SHARE_OPTIONS: &CStr = c"trans=virtio,version=9p2000.L,msize=266240,cache=mmap,access=any";
const MAX_PARTITIONS: u32 = 128;

#[derive(Default)]
pub struct Storage {
    /// What the job takes for `/`, if that is a disk.
    pub root: Option<PathBuf>,
    /// Each mount's point, and the files and directories that were made only to show something from memory there.
    mounted: Mutex<Vec<(PathBuf, Vec<PathBuf>)>>,
}

impl Storage {
    pub fn mount(&mut self, mount: Mount<'_>) -> io::Result<()> {
        let path = Path::new(OsStr::from_bytes(mount.point));
        let Ok(below) = path.strip_prefix("/") else { return Ok(()) };
        if path == Path::new("/") {
            self.root = Some(DISK_ROOT.into());
        }
        let point = self.root.as_deref().unwrap_or(Path::new("/")).join(below);
        let missing: Vec<_> = point.ancestors().take_while(|above| !above.exists()).map(PathBuf::from).collect();
        let is_from_memory = mount.source == Source::Memory;
        let made = match is_from_memory && !path.is_dir() {
            _ if missing.is_empty() => Ok(()),
            true => fs::create_dir_all(point.parent().unwrap_or(&point)).and_then(|()| File::create(&point).map(drop)),
            false => fs::create_dir_all(&point),
        };
        match made {
            // A read-only root goes without the directories that it lacks.
            Err(error) if is_from_memory && path.is_dir() && error.kind() == io::ErrorKind::ReadOnlyFilesystem => {
                return Ok(());
            }
            made => made?,
        }
        let flags = if mount.is_read_only { MountFlags::RDONLY } else { MountFlags::empty() };
        match mount.source {
            Source::Memory => mount::mount_bind_recursive(path, &point)?,
            Source::Disk(index) => mount_disk(index, &point, flags)?,
            Source::Share(index, _) => {
                mount::mount(
                    format!("share{index}"),
                    &point,
                    "9p",
                    flags | MountFlags::NOSUID | MountFlags::NODEV,
                    SHARE_OPTIONS,
                )?;
            }
        }
        self.mounted.lock().unwrap().push((point, if is_from_memory { missing } else { Vec::new() }));
        Ok(())
    }

    /// Brings back the system properties that a disk has kept.
    pub fn restore_properties(&self) -> io::Result<()> {
        let store = self.root.as_deref().unwrap_or(Path::new("/")).join(properties::STORE.trim_start_matches('/'));
        let files = fs::read_dir(store)?
            .flatten()
            .filter(|file| file.metadata().is_ok_and(|own| own.is_file() && own.len() < 4096));
        let records =
            files.filter_map(|file| Record::of_stored(file.file_name().as_bytes(), &fs::read(file.path()).ok()?));
        let records: Vec<_> = records.take(properties::MAX_PROPERTIES).collect();
        let mut area = [[0, records.len() as u32].as_bytes(), records.as_bytes()].concat();
        area.resize(area.len().next_multiple_of(4096), 0);
        fs::write(properties::AREA, area)
    }

    /// Call it once every other process has been killed.
    pub fn close(&self) {
        const TRIES: u32 = 200;
        // The job may have mounted a disk elsewhere.
        let table = fs::read_to_string("/proc/mounts").unwrap_or_default();
        let disks = table.lines().filter(|line| line.starts_with("/dev/vd")).filter_map(|line| line.split(' ').nth(1));
        let mut mounted = self.mounted.lock().unwrap();
        let others: Vec<_> =
            disks.map(PathBuf::from).filter(|point| mounted.iter().all(|(own, _)| own != point)).collect();
        mounted.extend(others.into_iter().map(|point| (point, Vec::new())));
        rustix::fs::sync();
        while let Some((point, made)) = mounted.pop() {
            let is_free = || mount::mount_remount(&point, MountFlags::RDONLY, "") != Err(Errno::BUSY);
            let is_disk = table
                .lines()
                .any(|line| line.starts_with("/dev/vd") && line.split(' ').nth(1).map(Path::new) == Some(&point));
            _ = (0..TRIES).find(|_| {
                !is_disk || is_free() || {
                    thread::sleep(Duration::from_millis(10));
                    false
                }
            });
            _ = mount::unmount(&point, UnmountFlags::DETACH);
            made.iter().for_each(|made| _ = fs::remove_file(made).or_else(|_| fs::remove_dir(made)));
        }
    }
}

fn mount_disk(index: u8, point: &Path, flags: MountFlags) -> io::Result<()> {
    let disk = format!("/dev/vd{}", char::from(b'a' + index));
    let partitions =
        (1..=MAX_PARTITIONS).map(|number| format!("{disk}{number}")).filter(|path| Path::new(path).exists());
    for device in [disk.clone()].into_iter().chain(partitions) {
        match mount::mount(&device, point, "ext4", flags, c"errors=remount-ro") {
            Err(Errno::INVAL) => {}
            result => return Ok(result?),
        }
    }
    Err(io::Error::other("it has no ext2, ext3 or ext4 file system that Linux can mount"))
}
