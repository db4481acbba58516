//! Encoded values: the constants in annotations, call sites and static fields.

use alloc::vec::Vec;

use crate::DexFile;
use crate::error::Result;
use crate::reader::Reader;

/// How deep arrays and annotations may nest, so that reading them needs little stack.
const MAX_DEPTH: u32 = 32;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Byte(i8),
    Short(i16),
    Char(u16),
    Int(i32),
    Long(i64),
    Float(f32),
    Double(f64),
    Boolean(bool),
    Null,
    String(u32),
    Type(u32),
    Field(u32),
    Method(u32),
    /// The field that holds the constant.
    Enum(u32),
    /// A prototype.
    MethodType(u32),
    MethodHandle(u32),
    Array(Vec<Value>),
    Annotation(Annotation),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Annotation {
    pub ty: u32,
    /// Each name, which is a string's index, with its value.
    pub elements: Vec<(u32, Value)>,
}

impl Annotation {
    pub fn element(&self, file: &DexFile, name: &[u8]) -> Option<&Value> {
        self.elements.iter().find(|(index, _)| file.string(*index) == name).map(|(_, value)| value)
    }
}

impl DexFile<'_> {
    /// The encoded array at `offset`.
    pub(crate) fn values(&self, offset: u32) -> Vec<Value> {
        self.read_array(&mut self.reader(offset), 0).unwrap_or_default()
    }

    pub(crate) fn read_array(&self, reader: &mut Reader, depth: u32) -> Result<Vec<Value>> {
        (0..reader.uleb128()?).map(|_| self.read_value(reader, depth)).collect()
    }

    pub(crate) fn read_annotation(&self, reader: &mut Reader, depth: u32) -> Result<Annotation> {
        let ty = reader.uleb128()?;
        reader.require(ty < self.type_count(), "an annotation has no type")?;
        let mut elements: Vec<(u32, Value)> = Vec::new();
        for _ in 0..reader.uleb128()? {
            let name = reader.uleb128()?;
            reader.require(name < self.string_count(), "an annotation's element has no name")?;
            let ascends = elements.last().is_none_or(|(previous, _)| *previous < name);
            reader.require(ascends, "an annotation's elements are out of order")?;
            elements.push((name, self.read_value(reader, depth)?));
        }
        Ok(Annotation { ty, elements })
    }

    pub(crate) fn read_value(&self, reader: &mut Reader, depth: u32) -> Result<Value> {
        reader.require(depth < MAX_DEPTH, "values are nested too deeply")?;
        let header = reader.byte()?;
        let (ty, argument) = (header & 0x1f, u32::from(header >> 5));
        let max_bytes = match (ty, argument) {
            (0x1c, 0) => return self.read_array(reader, depth + 1).map(Value::Array),
            (0x1d, 0) => return self.read_annotation(reader, depth + 1).map(Value::Annotation),
            (0x1e, 0) => return Ok(Value::Null),
            (0x1f, 0 | 1) => return Ok(Value::Boolean(argument == 1)),
            (0x00, _) => 1,
            (0x02 | 0x03, _) => 2,
            (0x04 | 0x10 | 0x15..=0x1b, _) => 4,
            (0x06 | 0x11, _) => 8,
            _ => 0,
        };
        reader.require(argument < max_bytes, "a value has an unknown type or the wrong size")?;
        let bytes: &[u8] = reader.slice(argument + 1)?;
        let unsigned = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
        let unused_bits = 56 - 8 * argument;
        // A floating-point number drops its low bytes, and an integer its high ones.
        let high = unsigned << unused_bits;
        let signed = high as i64 >> unused_bits;
        let index = |count: u32| {
            reader.require(unsigned < count.into(), "a value's index is out of range").map(|()| unsigned as u32)
        };
        Ok(match ty {
            0x00 => Value::Byte(signed as i8),
            0x02 => Value::Short(signed as i16),
            0x03 => Value::Char(unsigned as u16),
            0x04 => Value::Int(signed as i32),
            0x06 => Value::Long(signed),
            0x10 => Value::Float(f32::from_bits((high >> 32) as u32)),
            0x11 => Value::Double(f64::from_bits(high)),
            0x15 => Value::MethodType(index(self.proto_count())?),
            0x16 => Value::MethodHandle(index(self.method_handle_count())?),
            0x17 => Value::String(index(self.string_count())?),
            0x18 => Value::Type(index(self.type_count())?),
            0x19 => Value::Field(index(self.field_count())?),
            0x1a => Value::Method(index(self.method_count())?),
            _ => Value::Enum(index(self.field_count())?),
        })
    }
}
