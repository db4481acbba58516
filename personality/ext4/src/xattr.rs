//! Extended attributes. They are in the inode after its fields, and in one block, which several files may share.
//!
//! Each of those areas has its entries at the start and their values at the end.

use core::mem::offset_of;

use abi::file::{ABSENT_ATTRIBUTE, UNSUPPORTED_ATTRIBUTE, check_attribute_change};

use crate::Volume;
use crate::checksum::crc32c_around;
use crate::features::Features;
use crate::prelude::*;
use crate::record::{Block, all};

const MAGIC: u32 = 0xea02_0000;
/// The entries end with a word of zeros.
const END_BYTES: usize = 4;
/// Only a number is stored for each. Attributes with other numbers, such as access control lists, are kept but not shown.
const PREFIXES: [(u8, &[u8]); 3] = [(1, b"user."), (4, b"trusted."), (6, b"security.")];
const MALFORMED: Error = err!(EUCLEAN, "a file's extended attributes are malformed");

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct BlockHeader {
    magic: u32,
    references: u32,
    blocks: u32,
    hash: u32,
    checksum: u32,
    reserved: [u32; 3],
}

const CHECKSUM: Range<usize> = offset_of!(BlockHeader, checksum)..offset_of!(BlockHeader, reserved);

/// Its name follows it.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Entry {
    name_bytes: u8,
    prefix: u8,
    value_at: u16,
    /// With the feature `ea_inode`, the file that has the value.
    value_inode: u32,
    value_bytes: u32,
    hash: u32,
}

#[derive(Clone, PartialEq, Eq)]
struct Attribute {
    prefix: u8,
    name: Vec<u8>,
    /// Absent if it is in a file of its own.
    value: Option<Vec<u8>>,
}

impl Attribute {
    fn value(&self) -> &[u8] {
        self.value.as_deref().unwrap_or_default()
    }

    fn entry_bytes(&self) -> usize {
        size_of::<Entry>() + self.name.len().next_multiple_of(4)
    }

    fn stored_bytes(&self) -> usize {
        self.entry_bytes() + self.value().len().next_multiple_of(4)
    }
}

fn fits(attributes: &[Attribute], room_bytes: usize) -> bool {
    attributes.iter().map(Attribute::stored_bytes).sum::<usize>() + END_BYTES <= room_bytes
}

/// The offsets of values count from the start of `area`.
fn parse(area: &[u8], first: usize) -> Result<Vec<Attribute>> {
    let (mut attributes, mut at, mut total_bytes) = (Vec::new(), first, 0);
    while get::<u32>(area, at) != 0 {
        let entry: Entry = get(area, at);
        let part = |start: usize, bytes: usize| area.get(start..start + bytes).map(Vec::from).ok_or(MALFORMED);
        let value =
            (entry.value_inode == 0).then(|| part(entry.value_at.into(), entry.value_bytes as usize)).transpose()?;
        let attribute =
            Attribute { prefix: entry.prefix, name: part(at + size_of::<Entry>(), entry.name_bytes.into())?, value };
        at += attribute.entry_bytes();
        total_bytes += attribute.stored_bytes();
        if first + total_bytes + END_BYTES > area.len() || attribute.name.contains(&0) {
            return Err(MALFORMED);
        }
        attributes.push(attribute);
    }
    Ok(attributes)
}

/// They must fit, and the area must hold zeros. Returns the hash of them all.
fn pack(area: &mut [u8], first: usize, attributes: &[Attribute]) -> u32 {
    let (mut at, mut value_at, mut whole_hash) = (first, area.len(), 0u32);
    for attribute in attributes {
        let (name, value) = (&attribute.name, attribute.value());
        let values_end = value_at;
        value_at -= value.len().next_multiple_of(4);
        area[value_at..][..value.len()].copy_from_slice(value);
        let name_hash = name.iter().fold(0u32, |hash, &byte| hash.rotate_left(5) ^ u32::from(byte));
        let hash =
            all::<u32>(&area[value_at..values_end]).iter().fold(name_hash, |hash, word| hash.rotate_left(16) ^ word);
        let entry = Entry {
            name_bytes: name.len() as u8,
            prefix: attribute.prefix,
            value_at: if value.is_empty() { 0 } else { value_at as u16 },
            value_inode: 0,
            value_bytes: value.len() as u32,
            hash,
        };
        put(area, at, entry);
        area[at + size_of::<Entry>()..][..name.len()].copy_from_slice(name);
        at += attribute.entry_bytes();
        whole_hash = whole_hash.rotate_left(16) ^ hash;
    }
    whole_hash
}

fn checksum(layout: &Layout, number: u64, block: &[u8]) -> Option<u32> {
    Some(crc32c_around(crc32c(layout.seed?, number.as_bytes()), block, CHECKSUM))
}

pub fn seal(layout: &Layout, number: u64, block: &mut [u8]) {
    if let Some(sum) = checksum(layout, number, block) {
        put(block, CHECKSUM.start, sum);
    }
}

fn split(name: &[u8]) -> Result<(u8, &[u8])> {
    let found = PREFIXES.iter().find_map(|&(number, prefix)| Some((number, name.strip_prefix(prefix)?)));
    found.filter(|(_, rest)| rest.len() <= u8::MAX.into()).ok_or(UNSUPPORTED_ATTRIBUTE)
}

impl State {
    /// The block that has the inode, and the bytes there that attributes may have, after their magic number.
    fn area_in(&self, inode: &Inode) -> Option<(u64, Range<usize>)> {
        let (block, slot) = self.inode_place(inode.number());
        let area = slot.start + inode.field_bytes() + size_of_val(&MAGIC)..slot.end;
        (inode.fields.extra_bytes > 0 && area.len() >= END_BYTES).then_some((block, area))
    }

    fn attribute_block(&mut self, inode: &Inode) -> Result<Option<(u64, BlockHeader)>> {
        let Some(number) = inode.attribute_block(&self.layout) else { return Ok(None) };
        self.file_blocks(number, 1)?;
        let block = self.cache.get(number, Kind::Attributes, |block| {
            let header: BlockHeader = get(block, 0);
            let is_intact = checksum(&self.layout, number, block).is_none_or(|sum| sum == header.checksum);
            if is_intact && header.magic == MAGIC && header.blocks == 1 && header.references > 0 {
                Ok(())
            } else {
                Err(MALFORMED)
            }
        })?;
        Ok(Some((number, get(block, 0))))
    }

    /// Those in the inode, and those in the block.
    fn attributes(&mut self, inode: &Inode) -> Result<[Vec<Attribute>; 2]> {
        let mut inside = Vec::new();
        if let Some((block, area)) = self.area_in(inode) {
            let bytes = self.cache.plain(block)?;
            if get::<u32>(bytes, area.start - size_of_val(&MAGIC)) == MAGIC {
                inside = parse(&bytes[area], 0)?;
            }
        }
        let outside =
            self.attribute_block(inode)?.map(|(block, _)| parse(self.cache.again(block), size_of::<BlockHeader>()));
        Ok([inside, outside.transpose()?.unwrap_or_default()])
    }

    pub fn release_attribute_block(&mut self, inode: &mut Inode) -> Result {
        let Some((block, header)) = self.attribute_block(inode)? else { return Ok(()) };
        inode.set_attribute_block(None);
        if header.references == 1 {
            return self.free(inode, block..block + 1);
        }
        put(self.cache.change(block), 0, BlockHeader { references: header.references - 1, ..header });
        inode.count_blocks(&self.layout, -1)
    }

    fn write_attribute_block(&mut self, inode: &mut Inode, attributes: &mut [Attribute]) -> Result {
        if attributes.is_empty() {
            return self.release_attribute_block(inode);
        }
        // Linux stops its search at the first that would come later.
        abi::sort_by_key(attributes, |attribute| (attribute.prefix, attribute.name.len(), attribute.name.clone()));
        let mut bytes = Block::zeroed(self.layout.block_bytes());
        let hash = pack(&mut bytes, size_of::<BlockHeader>(), attributes);
        put(&mut bytes, 0, BlockHeader { magic: MAGIC, references: 1, blocks: 1, hash, checksum: 0, reserved: [0; 3] });
        let block = match self.attribute_block(inode)? {
            Some((block, header)) if header.references == 1 => block,
            _ => {
                self.ensure_room(1)?;
                let block = self.new_block(inode, Kind::Attributes)?;
                self.release_attribute_block(inode)?;
                inode.set_attribute_block(Some(block));
                block
            }
        };
        self.cache.change(block).copy_from_slice(&bytes);
        Ok(())
    }

    fn set_attribute(&mut self, inode: &mut Inode, name: &[u8], value: Option<&[u8]>, flags: u32) -> Result {
        let (prefix, name) = split(name)
            .and_then(|split| self.layout.has(Features::EXT_ATTR).then_some(split).ok_or(UNSUPPORTED_ATTRIBUTE))?;
        let old = self.attributes(inode)?;
        ensure!(
            old.iter().flatten().all(|known| known.value.is_some()),
            EUCLEAN,
            "an attribute's value is in another inode"
        );
        let is_other = |known: &&Attribute| known.prefix != prefix || known.name != name;
        let [mut inside, mut outside]: [Vec<_>; 2] =
            old.each_ref().map(|area| area.iter().filter(is_other).cloned().collect());
        let exists = inside.len() + outside.len() < old[0].len() + old[1].len();
        check_attribute_change(exists, value.is_none(), flags)?;
        let area = self.area_in(inode);
        if let Some(value) = value {
            inside.push(Attribute { prefix, name: name.into(), value: Some(value.into()) });
            if !fits(&inside, area.as_ref().map_or(0, |(_, area)| area.len())) {
                outside.extend(inside.pop());
            }
            let room_bytes = self.layout.block_bytes() - size_of::<BlockHeader>();
            ensure!(fits(&outside, room_bytes), ENOSPC, "there is no room for the attribute");
        }
        if outside != old[1] {
            self.write_attribute_block(inode, &mut outside)?;
        }
        if let Some((block, area)) = area.filter(|_| inside != old[0]) {
            let bytes = self.cache.plain_mut(block)?;
            put(bytes, area.start - size_of_val(&MAGIC), if inside.is_empty() { 0 } else { MAGIC });
            bytes[area.clone()].fill(0);
            pack(&mut bytes[area], 0, &inside);
        }
        inode.note_change(self.now());
        // The inode's checksum covers its attributes too.
        self.store(inode)
    }
}

impl Volume {
    fn all_attributes(&self, number: u32) -> Result<impl Iterator<Item = Attribute> + use<>> {
        Ok(self.read(|state| state.load(number).and_then(|inode| state.attributes(&inode)))?.into_iter().flatten())
    }

    pub fn attribute(&self, number: u32, name: &[u8]) -> Result<Vec<u8>> {
        let (prefix, name) = split(name)?;
        let found = self.all_attributes(number)?.find(|known| known.prefix == prefix && known.name == name);
        found.ok_or(ABSENT_ATTRIBUTE)?.value.ok_or(err!(EOPNOTSUPP, "the value is in an inode of its own"))
    }

    pub fn attribute_names(&self, number: u32) -> Result<Vec<Vec<u8>>> {
        let whole_name = |attribute: Attribute| {
            PREFIXES
                .iter()
                .find(|(number, _)| *number == attribute.prefix)
                .map(|(_, prefix)| [prefix, &attribute.name[..]].concat())
        };
        Ok(self.all_attributes(number)?.filter_map(whole_name).collect())
    }

    /// `None` removes it. The flags are `XATTR_CREATE` and `XATTR_REPLACE`.
    pub fn set_attribute(&self, number: u32, name: &[u8], value: Option<&[u8]>, flags: u32) -> Result {
        self.change(|state| state.update(number, |state, inode| state.set_attribute(inode, name, value, flags)))
    }
}
