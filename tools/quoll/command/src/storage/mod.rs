//! `--disk` and `--share`: what the guest is to mount, and what QEMU is told of it.

mod image;
mod spec;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use image::Image;
pub use image::parse_size;
use quoll_protocol::mounts::{Mount, Source};
use quoll_protocol::requests::MAX_DEVICES;
use quoll_root::recipe;
use rustix::process::{getegid, geteuid};
use spec::Spec;

use crate::cli::GuestOptions;
use crate::qemu::option_value;

const DEFAULT_DISK_BYTES: u64 = 1 << 30;
/// The virtio transports of the first of each, as `system.xml` has them.
const FIRST_DISK_BUS: usize = 1;
const FIRST_SHARE_BUS: usize = 17;

struct Entry {
    source: Source,
    /// Empty for a disk that is not mounted.
    point: PathBuf,
    is_read_only: bool,
    /// For messages.
    name: String,
}

/// The disks stay locked for as long as it lives.
pub struct Storage {
    disks: Vec<(Spec, Option<Image>)>,
    shares: Vec<Spec>,
    new_disk_bytes: u64,
    /// In the order of mounting.
    entries: Vec<Entry>,
}

impl Storage {
    /// Checks the options, and changes nothing.
    pub fn new(options: &GuestOptions) -> Result<Self> {
        let disks = spec::parse_all("--disk", &options.disk, "/data")?;
        let mut shares = spec::parse_all("--share", &options.share, "/share")?;
        ensure!(
            disks.len().max(shares.len()) <= MAX_DEVICES,
            "the machine has room for {MAX_DEVICES} disks and {MAX_DEVICES} shared folders"
        );
        for share in &mut shares {
            let folder = std::fs::canonicalize(&share.host).with_context(|| share.name())?;
            ensure!(folder.is_dir(), "{}: this is not a directory", share.name());
            ensure!(
                share.point.as_ref().is_some_and(|point| point != Path::new("/")),
                "{}: give a GUEST below /",
                share.name()
            );
            share.host = folder;
        }
        let owner = (geteuid().as_raw(), getegid().as_raw());
        let sources =
            (0..).map(Source::Disk).zip(&disks).chain((0..).map(|index| Source::Share(index, owner)).zip(&shares));
        let entry = |(source, spec): (Source, &Spec)| Entry {
            source,
            point: spec.point.clone().unwrap_or_default(),
            is_read_only: spec.is_read_only,
            name: spec.name(),
        };
        let (disks_left, entries) =
            (disks.iter().map(|spec| (spec.clone(), None)).collect(), sources.map(entry).collect());
        let mut storage = Self {
            disks: disks_left,
            shares,
            new_disk_bytes: options.disk_size.unwrap_or(DEFAULT_DISK_BYTES),
            entries,
        };
        storage.sort();
        let mounted: Vec<_> = storage.entries.iter().filter(|entry| entry.point.has_root()).collect();
        if let Some([first, second]) = mounted.windows(2).find(|pair| pair[0].point == pair[1].point) {
            bail!("{} and {} are both for {}; give one another GUEST", first.name, second.name, first.point.display());
        }
        ensure!(
            !storage.has_root() || options.deb.is_empty(),
            "--deb does not go with a disk on /, which has its own packages"
        );
        Ok(storage)
    }

    /// Each comes after those that it is in.
    fn sort(&mut self) {
        self.entries.sort_by(|one, other| one.point.cmp(&other.point));
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Whether a disk takes the place of the root file system in memory.
    pub fn has_root(&self) -> bool {
        self.entries.iter().any(|entry| entry.point == Path::new("/"))
    }

    /// Makes sure that the guest will see these places of the root file system in memory.
    pub fn keep_visible(&mut self, added: Vec<PathBuf>) -> Result<()> {
        for path in &added {
            let hides = |entry: &&Entry| entry.point.parent().is_some() && path.starts_with(&entry.point);
            if let Some(Entry { name, .. }) = self.entries.iter().find(hides) {
                bail!("{} would be hidden by {name}; add it elsewhere, and copy it in the guest", path.display());
            }
        }
        if self.has_root() {
            let mut shown: Vec<_> = recipe::MOUNT_POINTS
                .into_iter()
                .chain(["/system", "/run/android"])
                .map(PathBuf::from)
                .chain(added)
                .collect();
            ensure!(
                shown.iter().all(|path| path.parent().is_some()),
                "--add to / would hide the disk that is the root"
            );
            shown.sort();
            shown.dedup_by(|inner, outer| inner.starts_with(outer));
            let entry = |point: PathBuf| Entry {
                source: Source::Memory,
                is_read_only: false,
                name: point.display().to_string(),
                point,
            };
            self.entries.extend(shown.into_iter().map(entry));
            self.sort();
        }
        Ok(())
    }

    /// Locks the disks, and makes those that are missing.
    pub fn open(&mut self) -> Result<()> {
        for (spec, image) in &mut self.disks {
            *image = Some(Image::open(spec, self.new_disk_bytes).with_context(|| spec.name())?);
            spec.host = path::absolute(&spec.host)?;
        }
        Ok(())
    }

    /// What follows the encoded job.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for &Entry { source, ref point, is_read_only, .. } in &self.entries {
            Mount { source, point: point.as_os_str().as_bytes(), is_read_only }
                .encode(|piece| bytes.extend_from_slice(piece));
        }
        bytes
    }

    /// That of the mount with this index, for a message.
    pub fn name_of(&self, mount: u16) -> &str {
        self.entries.get(usize::from(mount)).map_or("a disk", |entry| &entry.name)
    }

    pub fn is_host_full(&self, disk: u8) -> bool {
        self.disks.get(usize::from(disk)).and_then(|(_, image)| image.as_ref()).is_some_and(Image::is_host_full)
    }

    /// When a disk was last written.
    pub fn last_write(&self) -> Option<SystemTime> {
        self.disks.iter().filter_map(|(_, image)| image.as_ref()?.last_write()).max()
    }

    pub fn qemu_arguments(&self) -> Vec<OsString> {
        let with_path = |options: String, spec: &Spec| {
            let mut options = OsString::from(options);
            options.push(option_value(spec.host.as_os_str()));
            options
        };
        let switch = |spec: &Spec| if spec.is_read_only { "on" } else { "off" };
        // Left to itself, QEMU would stop the machine when the host is full.
        let disks = self.disks.iter().enumerate().map(|(index, (spec, _))| {
            let (bus, switch) = (FIRST_DISK_BUS + index, switch(spec));
            let drive = format!(
                "if=none,id=disk{index},format=raw,werror=report,readonly={switch},file.driver=file,file.filename="
            );
            let device = format!("virtio-blk-device,bus=virtio-mmio-bus.{bus},drive=disk{index}");
            ["-drive".into(), with_path(drive, spec), "-device".into(), device.into()]
        });
        let shares = self.shares.iter().enumerate().map(|(index, spec)| {
            let (bus, switch) = (FIRST_SHARE_BUS + index, switch(spec));
            let folder = format!("local,id=share{index},security_model=none,multidevs=remap,readonly={switch},path=");
            let device =
                format!("virtio-9p-device,bus=virtio-mmio-bus.{bus},fsdev=share{index},mount_tag=share{index}");
            ["-fsdev".into(), with_path(folder, spec), "-device".into(), device.into()]
        });
        disks.chain(shares).flatten().collect()
    }
}
