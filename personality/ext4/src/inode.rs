//! An inode, as it is on the disk and as a volume's user sees it.

use core::mem::offset_of;

use crate::Times;
use crate::cache::Owner;
use crate::checksum::crc32c_around;
use crate::features::Features;
use crate::layout::OLD_INODE_BYTES;
use crate::prelude::*;
use crate::record::{halves, join, join_short, short_halves};

const SECTOR_BITS: u32 = 9;
/// The low bits of a time's extra word extend its seconds. The rest are nanoseconds.
const EPOCH_BITS: u32 = 2;
pub const MAX_EXTRA_BYTES: u16 = (size_of::<Fields>() - OLD_INODE_BYTES) as u16;

bitflags::bitflags! {
    /// What `chattr` shows.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Flags: u32 {
        const SYNCHRONOUS = 0x8;
        const IMMUTABLE = 0x10;
        const APPEND_ONLY = 0x20;
        const NO_DUMP = 0x40;
        const NO_ACCESS_TIME = 0x80;
        const INDEXED = 0x1000;
        /// Its count is of blocks, and not of sectors.
        const HUGE = 0x4_0000;
        const EXTENTS = 0x8_0000;
    }
}

#[derive(Clone, Copy)]
pub struct Metadata {
    pub number: u32,
    pub mode: u32,
    /// User and group.
    pub owner: (u32, u32),
    /// 1 for a directory with too many directories in it to count.
    pub links: u32,
    /// What a device file stands for.
    pub device: u32,
    pub size: u64,
    pub stored_bytes: u64,
    pub times: Times,
    pub flags: Flags,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Fields {
    pub mode: u16,
    user_low: u16,
    size_low: u32,
    accessed_s: i32,
    changed_s: i32,
    modified_s: i32,
    /// An orphan has the next orphan's number here.
    pub deleted_s: u32,
    group_low: u16,
    pub links: u16,
    sectors_low: u32,
    flags: u32,
    version: u32,
    /// The root of its extent tree, its block numbers, a short link's target, or a device's number.
    pub map: [u32; 15],
    generation: u32,
    attribute_block_low: u32,
    size_high: u32,
    fragment: u32,
    sectors_high: u16,
    attribute_block_high: u16,
    user_high: u16,
    group_high: u16,
    checksum_low: u16,
    reserved: u16,
    /// How many bytes from here on are fields. Extended attributes follow them.
    pub extra_bytes: u16,
    checksum_high: u16,
    changed_extra: u32,
    modified_extra: u32,
    accessed_extra: u32,
    created_s: i32,
    created_extra: u32,
    version_high: u32,
    project: u32,
}

/// A copy, which an operation changes and then stores.
#[derive(Clone, Copy)]
pub struct Inode {
    pub owner: Owner,
    pub fields: Fields,
}

fn owner_of(layout: &Layout, number: u32, generation: u32) -> Owner {
    Owner { number, seed: layout.seed.map(|seed| crc32c(seed, [number, generation].as_bytes())) }
}

const CHECKSUM_LOW: usize = offset_of!(Fields, checksum_low);
const CHECKSUM_HIGH: usize = offset_of!(Fields, checksum_high);

fn decode_time(seconds: i32, extra: u32) -> Timespec {
    let epoch = i64::from(extra % (1 << EPOCH_BITS));
    Timespec::new(i64::from(seconds) + (epoch << 32), (extra >> EPOCH_BITS).min(999_999_999).into())
}

impl Inode {
    pub fn new(layout: &Layout, number: u32, generation: u32, extra_bytes: u16, now: Timespec) -> Self {
        let fields = Fields { generation, extra_bytes, ..Fields::new_zeroed() };
        let mut inode = Self { owner: owner_of(layout, number, generation), fields };
        (inode.fields.created_s, inode.fields.created_extra) = inode.encode_time(now);
        inode.set_times(Times { accessed: now, modified: now, changed: now });
        inode
    }

    /// `slot` is its place in the table.
    pub fn parse(layout: &Layout, number: u32, slot: &[u8]) -> Result<Self> {
        let extra_bytes = usize::from(get::<u16>(slot, OLD_INODE_BYTES));
        let fits = extra_bytes.is_multiple_of(4) && OLD_INODE_BYTES + extra_bytes <= slot.len();
        ensure!(fits, EUCLEAN, "an inode's fields are longer than the inode");
        let mut fields: Fields = get(slot, 0);
        if extra_bytes < MAX_EXTRA_BYTES.into() {
            fields = Fields::new_zeroed();
            fields.as_mut_bytes()[..OLD_INODE_BYTES + extra_bytes]
                .copy_from_slice(&slot[..OLD_INODE_BYTES + extra_bytes]);
        }
        let inode = Self { owner: owner_of(layout, number, fields.generation), fields };
        let is_intact = inode.checksum(slot).is_none_or(|sum| sum == (fields.checksum_low, fields.checksum_high));
        ensure!(is_intact, EUCLEAN, "an inode's checksum is wrong");
        Ok(inode)
    }

    fn checksum(&self, slot: &[u8]) -> Option<(u16, u16)> {
        let (old, extra) = slot.split_at(OLD_INODE_BYTES);
        let sum = crc32c_around(self.owner.seed?, old, CHECKSUM_LOW..CHECKSUM_LOW + 2);
        let high = CHECKSUM_HIGH - OLD_INODE_BYTES;
        Some(match self.fields.extra_bytes {
            0 => (crc32c(sum, extra) as u16, 0),
            _ => short_halves(crc32c_around(sum, extra, high..high + 2)),
        })
    }

    pub fn write(&self, slot: &mut [u8]) {
        match self.fields.extra_bytes {
            MAX_EXTRA_BYTES.. => put(slot, 0, self.fields),
            _ => slot[..self.field_bytes()].copy_from_slice(&self.fields.as_bytes()[..self.field_bytes()]),
        }
        if let Some((low, high)) = self.checksum(slot) {
            put(slot, CHECKSUM_LOW, low);
            if self.fields.extra_bytes > 0 {
                put(slot, CHECKSUM_HIGH, high);
            }
        }
    }

    pub fn field_bytes(&self) -> usize {
        OLD_INODE_BYTES + usize::from(self.fields.extra_bytes)
    }

    pub fn number(&self) -> u32 {
        self.owner.number
    }

    /// One of `S_IF*`.
    pub fn kind(&self) -> u32 {
        u32::from(self.fields.mode) & linux::S_IFMT
    }

    pub fn is_directory(&self) -> bool {
        self.kind() == linux::S_IFDIR
    }

    pub fn flags(&self) -> Flags {
        Flags::from_bits_retain(self.fields.flags)
    }

    pub fn set_flag(&mut self, flag: Flags, is_on: bool) {
        self.fields.flags = if is_on { self.flags() | flag } else { self.flags() - flag }.bits();
    }

    /// Whether `map` says where its blocks are.
    pub fn has_mapping(&self) -> bool {
        match self.kind() {
            linux::S_IFLNK => self.size() >= size_of_val(&self.fields.map) as u64,
            kind => matches!(kind, linux::S_IFREG | linux::S_IFDIR),
        }
    }

    pub fn size(&self) -> u64 {
        join(self.fields.size_low, self.fields.size_high)
    }

    pub fn set_size(&mut self, size: u64) {
        (self.fields.size_low, self.fields.size_high) = halves(size);
    }

    pub fn set_owner(&mut self, (user, group): (u32, u32)) {
        (self.fields.user_low, self.fields.user_high) = short_halves(user);
        (self.fields.group_low, self.fields.group_high) = short_halves(group);
    }

    /// A number that fits in 16 bits is kept where it was before there were larger ones.
    pub fn set_device(&mut self, device: u32) {
        self.fields.map[usize::from(device > u16::MAX.into())] = device;
    }

    pub fn attribute_block(&self, layout: &Layout) -> Option<u64> {
        let high = if layout.has(Features::BITS_64) { self.fields.attribute_block_high } else { 0 };
        Some(join(self.fields.attribute_block_low, high)).filter(|&block| block != 0)
    }

    pub fn set_attribute_block(&mut self, block: Option<u64>) {
        let (low, high) = halves(block.unwrap_or(0));
        (self.fields.attribute_block_low, self.fields.attribute_block_high) = (low, high as u16);
    }

    fn sectors(&self, layout: &Layout) -> u64 {
        let count = join(self.fields.sectors_low, self.fields.sectors_high);
        match layout.has(Features::HUGE_FILE) {
            true if self.flags().contains(Flags::HUGE) => count << (layout.block_bits - SECTOR_BITS),
            true => count,
            false => self.fields.sectors_low.into(),
        }
    }

    /// Counts blocks that it has gained or lost.
    pub fn count_blocks(&mut self, layout: &Layout, step: i64) -> Result {
        let bits = if layout.has(Features::HUGE_FILE) { 48 } else { 32 };
        let sectors = self.sectors(layout).checked_add_signed(step << (layout.block_bits - SECTOR_BITS));
        let sectors =
            sectors.filter(|sectors| sectors >> bits == 0).ok_or(err!(EUCLEAN, "a file's count of blocks is wrong"))?;
        let (low, high) = halves(sectors);
        (self.fields.sectors_low, self.fields.sectors_high) = (low, high as u16);
        self.set_flag(Flags::HUGE, false);
        Ok(())
    }

    /// A time that the inode cannot hold becomes the nearest that it can.
    fn encode_time(&self, time: Timespec) -> (i32, u32) {
        let epochs: i64 = if self.field_bytes() >= offset_of!(Fields, created_s) { (1 << EPOCH_BITS) - 1 } else { 0 };
        let seconds = time.seconds().clamp(i32::MIN.into(), i64::from(i32::MAX) + (epochs << 32));
        let epoch = (seconds - i64::from(seconds as i32)) >> 32;
        (seconds as i32, (time.parts() as u32) << EPOCH_BITS | epoch as u32)
    }

    pub fn set_times(&mut self, times: Times) {
        (self.fields.accessed_s, self.fields.accessed_extra) = self.encode_time(times.accessed);
        (self.fields.modified_s, self.fields.modified_extra) = self.encode_time(times.modified);
        self.note_change(times.changed);
    }

    pub fn note_change(&mut self, now: Timespec) {
        (self.fields.changed_s, self.fields.changed_extra) = self.encode_time(now);
    }

    pub fn note_modification(&mut self, now: Timespec) {
        (self.fields.modified_s, self.fields.modified_extra) = self.encode_time(now);
        self.note_change(now);
    }

    pub fn metadata(&self, layout: &Layout) -> Metadata {
        let fields = &self.fields;
        let device = match (self.kind(), fields.map) {
            (linux::S_IFCHR | linux::S_IFBLK, [0, new, ..]) => new,
            (linux::S_IFCHR | linux::S_IFBLK, [old, ..]) => old & u32::from(u16::MAX),
            _ => 0,
        };
        Metadata {
            number: self.number(),
            mode: fields.mode.into(),
            owner: (join_short(fields.user_low, fields.user_high), join_short(fields.group_low, fields.group_high)),
            links: fields.links.into(),
            device,
            size: self.size(),
            stored_bytes: self.sectors(layout) << SECTOR_BITS,
            times: Times {
                accessed: decode_time(fields.accessed_s, fields.accessed_extra),
                modified: decode_time(fields.modified_s, fields.modified_extra),
                changed: decode_time(fields.changed_s, fields.changed_extra),
            },
            flags: self.flags(),
        }
    }
}
