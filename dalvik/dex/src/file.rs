//! A DEX file, and its tables of strings, types, prototypes, fields, methods, call sites and method handles.

use alloc::vec;
use alloc::vec::Vec;

use zerocopy::{FromBytes, Immutable};

use crate::error::Result;
use crate::layout::{ClassItem, Header, MapItem, MemberItem, MethodHandleItem, ProtoItem, Table, section};
use crate::reader::Reader;
use crate::validate::validate;
use crate::{Error, Value, mutf8};

const ENDIAN_TAG: u32 = 0x1234_5678;

/// A DEX file in memory. An accessor panics if it is given an index that is not below the table's count.
pub struct DexFile<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) header: &'a Header,
    pub(crate) strings: &'a [u32],
    pub(crate) types: &'a [u32],
    pub(crate) protos: &'a [ProtoItem],
    pub(crate) fields: &'a [MemberItem],
    pub(crate) methods: &'a [MemberItem],
    pub(crate) classes: &'a [ClassItem],
    pub(crate) call_sites: &'a [u32],
    pub(crate) method_handles: &'a [MethodHandleItem],
    /// For each type, one more than the index of its first definition, or 0.
    definitions: Vec<u16>,
    version: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FieldId {
    pub class: u32,
    pub ty: u32,
    pub name: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MethodId {
    pub class: u32,
    pub proto: u32,
    pub name: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Proto<'a> {
    /// A letter for the return type, then one for each parameter. Every reference is `L`.
    pub shorty: &'a [u8],
    pub return_type: u32,
    pub parameters: &'a [u16],
}

/// What links an `invoke-custom`.
#[derive(Clone, Debug, PartialEq)]
pub struct CallSite {
    /// The method handle of the bootstrap method.
    pub bootstrap: u32,
    pub name: u32,
    pub proto: u32,
    /// The further arguments of the bootstrap method.
    pub arguments: Vec<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MethodHandle {
    pub kind: MethodHandleKind,
    /// A field if `kind.is_field()`, or else a method.
    pub member: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MethodHandleKind {
    StaticPut,
    StaticGet,
    InstancePut,
    InstanceGet,
    InvokeStatic,
    InvokeInstance,
    InvokeConstructor,
    InvokeDirect,
    InvokeInterface,
}

impl MethodHandleKind {
    pub(crate) const ALL: [Self; 9] = {
        use MethodHandleKind::*;
        [
            StaticPut,
            StaticGet,
            InstancePut,
            InstanceGet,
            InvokeStatic,
            InvokeInstance,
            InvokeConstructor,
            InvokeDirect,
            InvokeInterface,
        ]
    };

    pub fn is_field(self) -> bool {
        matches!(self, Self::StaticPut | Self::StaticGet | Self::InstancePut | Self::InstanceGet)
    }
}

fn table<T: FromBytes + Immutable>(bytes: &[u8], table: Table) -> Result<&[T]> {
    Reader::new(bytes, table.offset).slice(table.count)
}

impl<'a> DexFile<'a> {
    /// Checks all of a file but its instructions, in time proportional to its size. `bytes` must be aligned to 4.
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let file = Self::open_trusted(bytes)?;
        validate(&file)?;
        Ok(file)
    }

    /// Opens a file that is known to be good, and checks only its header. If it is not good, an accessor may panic.
    pub fn open_trusted(bytes: &'a [u8]) -> Result<Self> {
        let version = match bytes {
            [b'd', b'e', b'x', b'\n', b'0', b'3', digit @ b'5'..=b'9', 0, ..] => 30 + u32::from(digit - b'0'),
            [b'd', b'e', b'x', b'\n', ..] => return Err(Error::at(4, "the DEX version is not one of 035 to 039")),
            _ => return Err(Error::at(0, "not a DEX file")),
        };
        let mut reader = Reader::new(bytes, 0);
        reader.require(bytes.as_ptr().addr().is_multiple_of(4), "the file is not aligned in memory")?;
        reader.require(bytes.len() >= size_of::<Header>(), "the file is shorter than its header")?;
        let header: &Header = reader.item()?;
        reader.require(header.endian_tag == ENDIAN_TAG, "the file is not little-endian")?;
        reader.require(header.header_bytes as usize == size_of::<Header>(), "the header has the wrong size")?;
        let bytes = bytes.get(..header.file_bytes as usize).filter(|bytes| bytes.len() >= size_of::<Header>());
        let bytes = bytes.ok_or_else(|| reader.error("the file is not as long as its header says"))?;
        let fits = header.types.count <= 1 << 16 && header.protos.count <= 1 << 16 && header.classes.count < 1 << 16;
        reader.require(fits, "too many types, prototypes or classes")?;

        let map: &[MapItem] = Reader::new(bytes, header.map_offset).list()?;
        let mapped = |section| {
            map.iter().find(|item| item.section == section).map_or(Table { count: 0, offset: 0 }, |item| item.table)
        };
        let types: &[u32] = table(bytes, header.types)?;
        let classes: &[ClassItem] = table(bytes, header.classes)?;
        let mut definitions = vec![0; types.len()];
        for (index, class) in classes.iter().enumerate().rev() {
            let definition = definitions.get_mut(class.class as usize);
            *definition.ok_or_else(|| reader.error("a class has no type"))? = index as u16 + 1;
        }
        Ok(Self {
            bytes,
            header,
            strings: table(bytes, header.strings)?,
            types,
            protos: table(bytes, header.protos)?,
            fields: table(bytes, header.fields)?,
            methods: table(bytes, header.methods)?,
            classes,
            call_sites: table(bytes, mapped(section::CALL_SITES))?,
            method_handles: table(bytes, mapped(section::METHOD_HANDLES))?,
            definitions,
            version,
        })
    }

    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// From 35 to 39.
    pub fn version(&self) -> u32 {
        self.version
    }

    pub fn checksum(&self) -> u32 {
        self.header.checksum
    }

    pub fn string_count(&self) -> u32 {
        self.strings.len() as u32
    }

    pub fn type_count(&self) -> u32 {
        self.types.len() as u32
    }

    pub fn proto_count(&self) -> u32 {
        self.protos.len() as u32
    }

    pub fn field_count(&self) -> u32 {
        self.fields.len() as u32
    }

    pub fn method_count(&self) -> u32 {
        self.methods.len() as u32
    }

    pub fn class_count(&self) -> u32 {
        self.classes.len() as u32
    }

    pub fn call_site_count(&self) -> u32 {
        self.call_sites.len() as u32
    }

    pub fn method_handle_count(&self) -> u32 {
        self.method_handles.len() as u32
    }

    pub(crate) fn reader(&self, offset: u32) -> Reader<'a> {
        Reader::new(self.bytes, offset)
    }

    /// The list at `offset`, where 0 stands for an empty one.
    #[inline]
    pub(crate) fn list<T: FromBytes + Immutable>(&self, offset: u32) -> &'a [T] {
        if offset == 0 { &[] } else { self.reader(offset).list().unwrap_or_default() }
    }

    /// A string in modified UTF-8, without its final NUL.
    #[inline]
    pub fn string(&self, index: u32) -> &'a [u8] {
        let mut reader = self.reader(self.strings[index as usize]);
        // A string has no fewer bytes than characters, and no NUL inside, so the search for its end starts late.
        let mut length = reader.uleb128().unwrap_or(0) as usize;
        let rest = reader.rest();
        while rest[length] != 0 {
            length += 1;
        }
        &rest[..length]
    }

    /// The length of a string in UTF-16 code units. If that is its length in bytes too, it is ASCII.
    pub fn string_length(&self, index: u32) -> u32 {
        self.reader(self.strings[index as usize]).uleb128().unwrap_or(0)
    }

    pub fn find_string(&self, text: &[u8]) -> Option<u32> {
        search(self.string_count(), |index| mutf8::compare(self.string(index), text))
    }

    #[inline]
    pub fn type_descriptor(&self, index: u32) -> &'a [u8] {
        self.string(self.types[index as usize])
    }

    pub fn find_type(&self, descriptor: &[u8]) -> Option<u32> {
        // A descriptor has no NUL, which is the one character whose bytes sort out of order.
        search(self.type_count(), |index| self.type_descriptor(index).cmp(descriptor))
    }

    /// The index of the class's definition.
    pub fn find_class(&self, descriptor: &[u8]) -> Option<u32> {
        self.definition(self.find_type(descriptor)?)
    }

    /// The index of the type's definition, if this file has it.
    pub fn definition(&self, ty: u32) -> Option<u32> {
        u32::from(self.definitions[ty as usize]).checked_sub(1)
    }

    #[inline]
    pub fn field_id(&self, index: u32) -> FieldId {
        let item = &self.fields[index as usize];
        FieldId { class: item.class.into(), ty: item.ty.into(), name: item.name }
    }

    #[inline]
    pub fn method_id(&self, index: u32) -> MethodId {
        let item = &self.methods[index as usize];
        MethodId { class: item.class.into(), proto: item.ty.into(), name: item.name }
    }

    #[inline]
    pub fn proto(&self, index: u32) -> Proto<'a> {
        let item = &self.protos[index as usize];
        let parameters = self.list(item.parameters_offset);
        Proto { shorty: self.string(item.shorty), return_type: item.return_type, parameters }
    }

    pub fn call_site(&self, index: u32) -> CallSite {
        let mut arguments = self.values(self.call_sites[index as usize]);
        let [Value::MethodHandle(bootstrap), Value::String(name), Value::MethodType(proto), ..] = arguments[..] else {
            unreachable!("`open` checks how each call site starts");
        };
        arguments.drain(..3);
        CallSite { bootstrap, name, proto, arguments }
    }

    /// The prototype of a call site, without the cost of its other values.
    pub fn call_site_proto(&self, index: u32) -> u32 {
        let mut reader = self.reader(self.call_sites[index as usize]);
        let third = reader.uleb128().ok().and_then(|_count| (0..3).map(|_| self.read_value(&mut reader, 0)).last());
        let Some(Ok(Value::MethodType(proto))) = third else { unreachable!("`open` checks how each call site starts") };
        proto
    }

    pub fn method_handle(&self, index: u32) -> MethodHandle {
        let item = &self.method_handles[index as usize];
        MethodHandle { kind: MethodHandleKind::ALL[usize::from(item.kind)], member: item.member.into() }
    }
}

/// A binary search of the indexes below `count`.
fn search(count: u32, compare: impl Fn(u32) -> core::cmp::Ordering) -> Option<u32> {
    let (mut low, mut high) = (0, count);
    while low < high {
        let middle = low + (high - low) / 2;
        match compare(middle) {
            core::cmp::Ordering::Less => low = middle + 1,
            core::cmp::Ordering::Equal => return Some(middle),
            core::cmp::Ordering::Greater => high = middle,
        }
    }
    None
}
