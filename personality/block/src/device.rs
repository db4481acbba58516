//! The disks that there are, with their partitions, and who is using which.

use alloc::collections::BTreeMap;
use alloc::string::String;

use vfs::Inode;

use crate::prelude::*;
use crate::{Driver, file, partitions};

/// As Linux mostly gives it to virtio's disks.
const MAJOR: u32 = 254;
const MINORS_OF_A_DISK: u32 = 256;

/// Is told of each device that comes or goes, so that `/dev` can follow.
pub type Listener = fn(&Device, bool);

static DEVICES: Mutex<BTreeMap<u32, Arc<Device>>> = Mutex::new(BTreeMap::new());

pub(crate) struct Disk {
    pub driver: Box<dyn Driver>,
    pub is_read_only: bool,
    listener: Listener,
    /// How many batches of writes have ended, and how many had when the last flush began.
    pub writes: Atomic<u64>,
    pub flushed_writes: Atomic<u64>,
    /// The bytes that file systems or exclusive openers have, each with whether it is a file system.
    claims: Mutex<Vec<(Range<u64>, bool)>>,
    counts: Counts,
}

/// The requests that a device has been given, and their bytes, for each [`Operation`].
#[derive(Default)]
pub struct Counts(pub [[Atomic<u64>; 2]; 3]);

/// A disk or one of its partitions.
pub struct Device {
    pub number: u32,
    /// In `/dev`.
    pub name: String,
    pub size_bytes: u64,
    pub(crate) start_bytes: u64,
    pub(crate) disk: Arc<Disk>,
    counts: Counts,
    /// What has its page cache, and how many files that is open for.
    pub(crate) cache: Mutex<Option<(Arc<Inode>, u32)>>,
}

/// Keeps others from claiming a device, or any that overlaps it, until it is dropped.
pub struct Claim(Arc<Device>);

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.disk.claims.lock().retain(|(bytes, _)| *bytes != self.0.bytes());
    }
}

pub fn find(number: u32) -> Result<Arc<Device>> {
    DEVICES.lock().get(&number).cloned().ok_or(vfs::device::ABSENT)
}

/// Each disk, followed by its partitions.
pub fn all() -> Vec<Arc<Device>> {
    let mut all: Vec<_> = DEVICES.lock().values().cloned().collect();
    abi::sort_by_key(&mut all, |device| device.minor());
    all
}

/// Adds the disk that is called `vda` if `index` is 0, and reads its table of partitions.
pub fn add_disk(
    index: u8,
    driver: Box<dyn Driver>,
    size_bytes: u64,
    is_read_only: bool,
    listener: Listener,
) -> Arc<Device> {
    vfs::device::register_block_devices(file::open);
    let (writes, flushed_writes, claims, counts) = Default::default();
    let disk = Arc::new(Disk { driver, is_read_only, listener, writes, flushed_writes, claims, counts });
    let name = format!("vd{}", char::from(b'a' + index % 26));
    let whole = Device::add(&disk, u32::from(index) * MINORS_OF_A_DISK, name, 0..size_bytes);
    whole.add_partitions();
    whole
}

fn overlap(one: &Range<u64>, other: &Range<u64>) -> bool {
    one.start < other.end && other.start < one.end
}

impl Device {
    fn add(disk: &Arc<Disk>, minor: u32, name: String, bytes: Range<u64>) -> Arc<Self> {
        let (number, size_bytes, (counts, cache)) =
            (abi::device::number(MAJOR, minor), bytes.end - bytes.start, Default::default());
        let device =
            Arc::new(Self { number, name, size_bytes, start_bytes: bytes.start, disk: disk.clone(), counts, cache });
        DEVICES.lock().insert(number, device.clone());
        (disk.listener)(&device, true);
        device
    }

    fn add_partitions(&self) {
        for (number, bytes) in partitions::read(self).into_iter().filter(|(number, _)| *number < MINORS_OF_A_DISK) {
            Self::add(&self.disk, self.minor() + number, format!("{}{number}", self.name), bytes);
        }
    }

    fn minor(&self) -> u32 {
        abi::device::major_and_minor(self.number).1
    }

    fn is_whole(&self) -> bool {
        self.minor().is_multiple_of(MINORS_OF_A_DISK)
    }

    fn bytes(&self) -> Range<u64> {
        self.start_bytes..self.start_bytes + self.size_bytes
    }

    /// In order. A partition has none.
    pub fn partitions(&self) -> Vec<Arc<Self>> {
        all()
            .into_iter()
            .filter(|other| self.is_whole() && Arc::ptr_eq(&other.disk, &self.disk) && !other.is_whole())
            .collect()
    }

    /// Reads the table of partitions again.
    pub(crate) fn rescan(&self) -> Result {
        static RESCANNING: Mutex<()> = Mutex::new(());
        ensure!(self.is_whole(), EINVAL, "the device is a partition");
        let (_rescanning, old) = (RESCANNING.lock_or(Sleep::Killable)?, self.partitions());
        let is_used =
            old.iter().any(|partition| partition.cache.lock().is_some()) || self.is_mounted(0..self.size_bytes);
        ensure!(!is_used, EBUSY, "a partition is in use");
        for partition in old {
            DEVICES.lock().remove(&partition.number);
            (self.disk.listener)(&partition, false);
        }
        self.add_partitions();
        Ok(())
    }

    pub fn is_read_only(&self) -> bool {
        self.disk.is_read_only
    }

    /// A disk's include those of its partitions.
    pub fn counts(&self) -> &Counts {
        if self.is_whole() { &self.disk.counts } else { &self.counts }
    }

    #[inline]
    pub(crate) fn count(&self, operation: Operation, bytes: u64) {
        for counts in [&self.disk.counts].into_iter().chain((!self.is_whole()).then_some(&self.counts)) {
            counts.0[operation as usize][0].add(1);
            counts.0[operation as usize][1].add(bytes);
        }
    }

    pub(crate) fn claim_as(self: &Arc<Self>, is_mount: bool) -> Result<Claim> {
        let mut claims = self.disk.claims.lock();
        ensure!(!claims.iter().any(|(bytes, _)| overlap(bytes, &self.bytes())), EBUSY, "the disk is in use");
        claims.push((self.bytes(), is_mount));
        Ok(Claim(self.clone()))
    }

    /// Takes it for a file system. Its bytes then cannot be written through `/dev`, and those that were are on the disk.
    pub fn claim(self: &Arc<Self>) -> Result<Claim> {
        let claim = self.claim_as(true)?;
        file::superblock().write_back().map(|()| claim)
    }

    /// Whether a file system has any of these bytes of the device.
    pub(crate) fn is_mounted(&self, bytes: Range<u64>) -> bool {
        let bytes = self.start_bytes + bytes.start..self.start_bytes + bytes.end;
        self.disk.claims.lock().iter().any(|(claimed, is_mount)| *is_mount && overlap(claimed, &bytes))
    }
}
