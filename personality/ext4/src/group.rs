//! Block groups: their descriptors, and their two bitmaps.

use core::mem::offset_of;

use crate::bitmap;
use crate::checksum::{crc16, crc32c_around};
use crate::features::BIGALLOC;
use crate::layout::OLD_DESCRIPTOR_BYTES;
use crate::prelude::*;
use crate::record::{join, join_short, short_halves};

/// A descriptor is one of these, or with the feature `64bit` two. The second has the upper halves of the numbers.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Half {
    bitmaps: [u32; 2],
    inode_table: u32,
    free: [u16; 2],
    directories: u16,
    /// The second half has the count of unused inodes here.
    flags: u16,
    snapshot_bitmap: u32,
    bitmap_checksums: [u16; 2],
    unused_inodes: u16,
    checksum: u16,
}

const CHECKSUM: Range<usize> = offset_of!(Half, checksum)..OLD_DESCRIPTOR_BYTES;

/// What a bitmap counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Of {
    Blocks,
    Inodes,
}

impl Of {
    /// The flag which says that the bitmap has never been written.
    fn uninitialised(self) -> u16 {
        match self {
            Self::Inodes => 1,
            Self::Blocks => 2,
        }
    }

    /// How many bits the bitmap's checksum covers.
    fn per_group(self, layout: &Layout) -> u32 {
        match self {
            Self::Blocks => layout.blocks_per_group,
            Self::Inodes => layout.inodes_per_group,
        }
    }

    /// How many of those stand for something.
    pub fn count_in(self, layout: &Layout, group: u32) -> u32 {
        match (self, layout.blocks_of(group)) {
            (Self::Blocks, blocks) => (blocks.end - blocks.start) as u32,
            (Self::Inodes, _) => layout.inodes_per_group,
        }
    }

    fn checksum(self, layout: &Layout, bitmap: &[u8]) -> Option<u32> {
        let sum = crc32c(layout.seed?, &bitmap[..self.per_group(layout) as usize / 8]);
        Some(if layout.descriptor_bytes > OLD_DESCRIPTOR_BYTES { sum } else { sum & 0xffff })
    }
}

#[derive(Clone, Copy)]
pub struct Group {
    bitmaps: [u64; 2],
    pub inode_table: u64,
    free: [u32; 2],
    pub directories: u32,
    /// How many inodes at the end of its table have never been used. They may hold anything.
    pub unused_inodes: u32,
    /// No inode before this one is free. It is not stored.
    pub first_free_inode: u32,
    bitmap_checksums: [u32; 2],
    flags: u16,
}

fn descriptor_checksum(layout: &Layout, number: u32, descriptor: &[u8]) -> Option<u16> {
    layout.has_lazy_groups().then(|| match layout.seed {
        Some(seed) => crc32c_around(crc32c(seed, number.as_bytes()), descriptor, CHECKSUM) as u16,
        None => crc16(&[&layout.uuid, number.as_bytes(), &descriptor[..CHECKSUM.start], &descriptor[CHECKSUM.end..]]),
    })
}

impl Group {
    fn parse(layout: &Layout, number: u32, descriptor: &[u8]) -> Result<Self> {
        let (low, high): (Half, Half) = (get(descriptor, 0), get(descriptor, OLD_DESCRIPTOR_BYTES));
        let is_intact = descriptor_checksum(layout, number, descriptor).is_none_or(|sum| sum == low.checksum);
        ensure!(is_intact, EUCLEAN, "a group descriptor's checksum is wrong");
        let unused_inodes = match layout.has_lazy_groups() {
            true if low.flags & Of::Inodes.uninitialised() != 0 => layout.inodes_per_group,
            true => join_short(low.unused_inodes, high.flags),
            false => 0,
        };
        let group = Self {
            bitmaps: [0, 1].map(|of| join(low.bitmaps[of], high.bitmaps[of])),
            inode_table: join(low.inode_table, high.inode_table),
            free: [0, 1].map(|of| join_short(low.free[of], high.free[of])),
            directories: join_short(low.directories, high.directories),
            unused_inodes,
            first_free_inode: 0,
            bitmap_checksums: [0, 1].map(|of| join_short(low.bitmap_checksums[of], high.bitmap_checksums[of])),
            flags: low.flags,
        };
        let counts_fit = [Of::Blocks, Of::Inodes].iter().all(|&of| group.free(of) <= of.count_in(layout, number))
            && group.unused_inodes <= group.free(Of::Inodes)
            && group.directories <= layout.inodes_per_group;
        ensure!(counts_fit, EUCLEAN, "a group descriptor has impossible counts");
        Ok(group)
    }

    fn write(&self, layout: &Layout, number: u32, descriptor: &mut [u8]) {
        let (mut low, mut high): (Half, Half) = (get(descriptor, 0), get(descriptor, OLD_DESCRIPTOR_BYTES));
        for of in 0..2 {
            (low.free[of], high.free[of]) = short_halves(self.free[of]);
            (low.bitmap_checksums[of], high.bitmap_checksums[of]) = short_halves(self.bitmap_checksums[of]);
        }
        (low.directories, high.directories) = short_halves(self.directories);
        (low.unused_inodes, high.flags) = short_halves(self.unused_inodes);
        low.flags = self.flags;
        put(descriptor, 0, low);
        if layout.descriptor_bytes > OLD_DESCRIPTOR_BYTES {
            put(descriptor, OLD_DESCRIPTOR_BYTES, high);
        }
        if let Some(sum) = descriptor_checksum(layout, number, descriptor) {
            put(descriptor, CHECKSUM.start, sum);
        }
    }

    pub fn free(&self, of: Of) -> u32 {
        self.free[of as usize]
    }

    pub fn seal_bitmap(&mut self, layout: &Layout, of: Of, bitmap: &[u8]) {
        self.bitmap_checksums[of as usize] = of.checksum(layout, bitmap).unwrap_or(0);
    }

    fn check_bitmap(&self, layout: &Layout, number: u32, of: Of, bitmap: &[u8]) -> Result {
        let is_intact = of.checksum(layout, bitmap).is_none_or(|sum| sum == self.bitmap_checksums[of as usize]);
        ensure!(is_intact, EUCLEAN, "a bitmap's checksum is wrong");
        let free = bitmap::count_free(bitmap, of.count_in(layout, number));
        ensure!(free == self.free(of), EUCLEAN, "a bitmap does not agree with its group's count");
        Ok(())
    }
}

impl State {
    /// Reads every descriptor, and notes the blocks that the groups keep for themselves.
    pub fn read_groups(&mut self) -> Result {
        let layout = self.layout;
        self.groups.try_reserve_exact(layout.groups as usize).map_err(|_| err!(ENOMEM, "there are too many groups"))?;
        for number in 0..layout.groups {
            let (block, at) = layout.descriptor_place(number);
            let descriptor = &self.cache.plain(block)?[at..at + layout.descriptor_bytes];
            let group = Group::parse(&layout, number, descriptor)?;
            let head = layout.head_of(number);
            self.add_system_blocks(head.start, head.end - head.start)?;
            self.add_system_blocks(group.inode_table, layout.inode_table_blocks())?;
            group.bitmaps.iter().try_for_each(|&bitmap| self.add_system_blocks(bitmap, 1))?;
            self.groups.push(group);
            self.cache.trim();
        }
        let total = |of: Of| self.groups.iter().map(|group| u64::from(group.free(of))).sum::<u64>();
        // Such groups count clusters.
        let cluster_shift = self.superblock.cluster_shift.saturating_sub(self.superblock.block_shift).min(u16::BITS);
        self.space.free = total(Of::Blocks) << if layout.has(BIGALLOC) { cluster_shift } else { 0 };
        self.free_inodes = total(Of::Inodes) as u32;
        Ok(())
    }

    /// The descriptor, to be changed in the running transaction.
    pub fn group_mut(&mut self, number: u32) -> Result<&mut Group> {
        if !self.changed_groups.contains(&number) {
            self.cache.plain_mut(self.layout.descriptor_place(number).0)?;
            self.changed_groups.insert(number);
        }
        Ok(&mut self.groups[number as usize])
    }

    /// Puts the changed descriptors in their blocks.
    pub fn store_groups(&mut self) -> Result {
        for number in core::mem::take(&mut self.changed_groups) {
            let (block, at) = self.layout.descriptor_place(number);
            let descriptor = &mut self.cache.plain_mut(block)?[at..at + self.layout.descriptor_bytes];
            self.groups[number as usize].write(&self.layout, number, descriptor);
        }
        Ok(())
    }

    /// Makes the bitmap that `mke2fs` has left unwritten.
    fn initialise_bitmap(&mut self, number: u32, of: Of) -> Result {
        let (layout, mut group) = (self.layout, self.groups[number as usize]);
        let mut new = crate::record::Block::zeroed(layout.block_bytes());
        bitmap::fill(&mut new, of.count_in(&layout, number)..8 << layout.block_bits, true);
        if of == Of::Blocks {
            let blocks = layout.blocks_of(number);
            for used in self.system_blocks.within(blocks.clone()) {
                bitmap::fill(&mut new, (used.start - blocks.start) as u32..(used.end - blocks.start) as u32, true);
            }
        }
        group.seal_bitmap(&layout, of, &new);
        group.check_bitmap(&layout, number, of, &new)?;
        group.flags &= !of.uninitialised();
        *self.group_mut(number)? = group;
        self.cache.create(group.bitmaps[of as usize], Kind::Bitmap(of, number))?.copy_from_slice(&new);
        Ok(())
    }

    pub fn bitmap(&mut self, number: u32, of: Of) -> Result<&[u8]> {
        if self.layout.has_lazy_groups() && self.groups[number as usize].flags & of.uninitialised() != 0 {
            self.initialise_bitmap(number, of)?;
        }
        let (layout, group) = (&self.layout, &self.groups[number as usize]);
        let check = |bitmap: &[u8]| group.check_bitmap(layout, number, of, bitmap);
        self.cache.get(group.bitmaps[of as usize], Kind::Bitmap(of, number), check)
    }

    /// Marks blocks or inodes as used or as free. All must be the opposite now.
    pub fn mark(&mut self, number: u32, of: Of, bits: Range<u32>, is_used: bool) -> Result {
        let is_opposite = bitmap::find(self.bitmap(number, of)?, bits.clone(), is_used) == bits.end;
        ensure!(is_opposite, EUCLEAN, "a bitmap does not agree with the files");
        let (group, count) = (self.group_mut(number)?, bits.end - bits.start);
        group.free[of as usize] = if is_used { group.free(of) - count } else { group.free(of) + count };
        let block = group.bitmaps[of as usize];
        bitmap::fill(self.cache.change(block), bits, is_used);
        Ok(())
    }
}
