//! The parts of a file that have a fixed size, as they lie in it. The machine is little-endian, like the file.

use zerocopy::{FromBytes, Immutable};

pub const NO_INDEX: u32 = u32::MAX;

#[derive(Clone, Copy, FromBytes, Immutable)]
#[repr(C)]
pub struct Table {
    pub count: u32,
    pub offset: u32,
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct Header {
    pub magic: [u8; 8],
    pub checksum: u32,
    pub signature: [u8; 20],
    pub file_bytes: u32,
    pub header_bytes: u32,
    pub endian_tag: u32,
    pub link: Table,
    pub map_offset: u32,
    pub strings: Table,
    pub types: Table,
    pub protos: Table,
    pub fields: Table,
    pub methods: Table,
    pub classes: Table,
    pub data: Table,
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct MapItem {
    pub section: u16,
    pub unused: u16,
    pub table: Table,
}

/// The kinds of item that the map lists.
pub mod section {
    pub const CALL_SITES: u16 = 7;
    pub const METHOD_HANDLES: u16 = 8;
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct ProtoItem {
    pub shorty: u32,
    pub return_type: u32,
    pub parameters_offset: u32,
}

/// A field, whose `ty` is a type, or a method, whose `ty` is a prototype.
#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct MemberItem {
    pub class: u16,
    pub ty: u16,
    pub name: u32,
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct ClassItem {
    pub class: u32,
    pub access_flags: u32,
    pub superclass: u32,
    pub interfaces_offset: u32,
    pub source_file: u32,
    pub annotations_offset: u32,
    pub data_offset: u32,
    pub static_values_offset: u32,
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct MethodHandleItem {
    pub kind: u16,
    pub unused: u16,
    pub member: u16,
    pub also_unused: u16,
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct CodeItem {
    pub registers: u16,
    pub ins: u16,
    pub outs: u16,
    pub try_count: u16,
    pub debug_offset: u32,
    pub unit_count: u32,
}

#[derive(Debug, FromBytes, Immutable)]
#[repr(C)]
pub struct TryItem {
    pub start: u32,
    pub unit_count: u16,
    pub handlers_offset: u16,
}

#[derive(FromBytes, Immutable)]
#[repr(C)]
pub struct MemberAnnotations {
    pub member: u32,
    pub offset: u32,
}
