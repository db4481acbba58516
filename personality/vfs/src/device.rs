//! Devices, by their numbers.

use alloc::collections::BTreeMap;
use core::ops::RangeInclusive;

use crate::FileOps;
use crate::prelude::*;

pub const ABSENT: Error = err!(ENXIO, "there is no such device");

/// What is behind some minor numbers of one major. Any function with the arguments of `open` is one.
pub trait Device: Sync {
    /// `flags` are those of `open`.
    fn open(&self, caller: &dyn Caller, minor: u32, flags: u32) -> Result<Box<dyn FileOps>>;
}

impl<F: Fn(&dyn Caller, u32, u32) -> Result<Box<dyn FileOps>> + Sync> Device for F {
    fn open(&self, caller: &dyn Caller, minor: u32, flags: u32) -> Result<Box<dyn FileOps>> {
        self(caller, minor, flags)
    }
}

/// By the major and the last minor, each with its first minor.
type Table = BTreeMap<(u32, u32), (u32, &'static dyn Device)>;

static DEVICES: Mutex<Table> = Mutex::new(BTreeMap::new());

pub fn register(major: u32, minors: RangeInclusive<u32>, device: &'static dyn Device) {
    DEVICES.lock().insert((major, *minors.end()), (*minors.start(), device));
}

/// Opens the block device with that number, with the flags of `open`.
pub type BlockOpener = fn(u32, u32) -> Result<Box<dyn FileOps>>;

static BLOCK_DEVICES: OnceBox<BlockOpener> = OnceBox::new();

pub fn register_block_devices(open: BlockOpener) {
    BLOCK_DEVICES.get_or_init(|| Box::new(open));
}

pub(crate) fn open_block(number: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    BLOCK_DEVICES.get().ok_or(ABSENT)?(number, flags)
}

pub(crate) fn open(caller: &dyn Caller, number: u32, flags: u32) -> Result<Box<dyn FileOps>> {
    let (major, minor) = abi::device::major_and_minor(number);
    let found = DEVICES.lock().range((major, minor)..).next().map(|(&key, &value)| (key, value));
    let (_, (_, device)) = found.filter(|&((own, _), (first, _))| own == major && first <= minor).ok_or(ABSENT)?;
    device.open(caller, minor, flags)
}
