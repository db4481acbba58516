//! The definitions of classes, and their members.

use alloc::vec::Vec;

use crate::error::Result;
use crate::layout::NO_INDEX;
use crate::reader::Reader;
use crate::{DexFile, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClassDef<'a> {
    pub class: u32,
    pub access_flags: u32,
    pub superclass: Option<u32>,
    pub interfaces: &'a [u16],
    pub source_file: Option<u32>,
}

/// A field or a method that a class declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member {
    pub index: u32,
    pub access_flags: u32,
    /// 0 for a field, and for a method that is abstract or native.
    pub code_offset: u32,
}

/// The members of a class. In each list the indexes ascend.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ClassData {
    pub static_fields: Vec<Member>,
    pub instance_fields: Vec<Member>,
    pub direct_methods: Vec<Member>,
    pub virtual_methods: Vec<Member>,
}

impl ClassData {
    pub(crate) fn read(reader: &mut Reader) -> Result<Self> {
        let counts = [reader.uleb128()?, reader.uleb128()?, reader.uleb128()?, reader.uleb128()?];
        Ok(Self {
            static_fields: members(reader, counts[0], false)?,
            instance_fields: members(reader, counts[1], false)?,
            direct_methods: members(reader, counts[2], true)?,
            virtual_methods: members(reader, counts[3], true)?,
        })
    }

    /// The direct methods, then the virtual ones.
    pub fn methods(&self) -> impl Iterator<Item = &Member> {
        self.direct_methods.iter().chain(&self.virtual_methods)
    }

    /// The static fields, then the others.
    pub fn fields(&self) -> impl Iterator<Item = &Member> {
        self.static_fields.iter().chain(&self.instance_fields)
    }
}

fn members(reader: &mut Reader, count: u32, are_methods: bool) -> Result<Vec<Member>> {
    reader.require(count as usize <= reader.rest().len() / 2, "a class has more members than the file has room for")?;
    let mut members = Vec::with_capacity(count as usize);
    let mut index = 0_u32;
    for _ in 0..count {
        index = index.saturating_add(reader.uleb128()?);
        let access_flags = reader.uleb128()?;
        members.push(Member { index, access_flags, code_offset: if are_methods { reader.uleb128()? } else { 0 } });
    }
    Ok(members)
}

impl<'a> DexFile<'a> {
    pub fn class_def(&self, index: u32) -> ClassDef<'a> {
        let item = &self.classes[index as usize];
        let optional = |index| (index != NO_INDEX).then_some(index);
        ClassDef {
            class: item.class,
            access_flags: item.access_flags,
            superclass: optional(item.superclass),
            interfaces: self.list(item.interfaces_offset),
            source_file: optional(item.source_file),
        }
    }

    pub fn class_data(&self, index: u32) -> ClassData {
        match self.classes[index as usize].data_offset {
            0 => ClassData::default(),
            offset => ClassData::read(&mut self.reader(offset)).unwrap_or_default(),
        }
    }

    /// The initial values of the class's first static fields. Each has the type of its field, except that it is
    /// the verifier that matches a `String` or a `Type` to the class of its field.
    pub fn static_values(&self, index: u32) -> Vec<Value> {
        match self.classes[index as usize].static_values_offset {
            0 => Vec::new(),
            offset => self.values(offset),
        }
    }
}
