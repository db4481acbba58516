//! Checks the tables of identifiers. Each is sorted without duplicates, so equal things have equal indexes.

use super::{Validator, names};
use crate::error::Result;
use crate::layout::MemberItem;
use crate::{MethodHandleKind, Value, mutf8};

/// No instruction can pass more.
const MAX_ARGUMENT_REGISTERS: usize = 255;

impl Validator<'_, '_> {
    pub(super) fn strings(&mut self) -> Result<()> {
        let mut previous = None;
        for offset in self.file.strings {
            let string = self.read(*offset, |reader| {
                let units = reader.uleb128()?;
                let length = names::string_bytes(reader.rest(), units as usize);
                reader.slice::<u8>(length.ok_or_else(|| reader.error("a string is malformed"))? as u32)
            })?;
            let ascends = previous.replace(string).is_none_or(|previous| mutf8::compare(previous, string).is_lt());
            self.require(offset, ascends, "the strings are out of order")?;
        }
        Ok(())
    }

    pub(super) fn types(&mut self) -> Result<()> {
        let mut previous = None;
        for string in self.file.types {
            self.require(string, previous.replace(string) < Some(string), "the types are out of order")?;
            let is_good = *string < self.file.string_count() && names::is_descriptor(self.file.string(*string));
            self.require(string, is_good, "a type's descriptor is malformed")?;
        }
        Ok(())
    }

    /// The first byte of a type's descriptor, or 0 if there is no such type.
    #[inline]
    pub(super) fn letter(&self, ty: u32) -> u8 {
        let Some(&string) = self.file.types.get(ty as usize) else { return 0 };
        let mut reader = self.file.reader(self.file.strings[string as usize]);
        reader.uleb128().and_then(|_length| reader.byte()).unwrap_or(0)
    }

    pub(super) fn protos(&mut self) -> Result<()> {
        let mut previous = None;
        for proto in self.file.protos {
            let parameters: &[u16] = self.list(proto.parameters_offset)?;
            let key = (proto.return_type, parameters);
            self.require(proto, previous.replace(key) < Some(key), "the prototypes are out of order")?;
            self.require(proto, proto.shorty < self.file.string_count(), "a prototype has no shorty")?;
            let shorty = self.file.string(proto.shorty);
            let types = core::iter::once(proto.return_type).chain(parameters.iter().map(|&ty| ty.into()));
            let letters = types.map(|ty| self.letter(ty)).map(|letter| if letter == b'[' { b'L' } else { letter });
            let matches = letters.eq(shorty.iter().copied()) && !shorty[1..].contains(&b'V');
            self.require(proto, matches, "a prototype does not match its shorty")?;
            let wide = shorty[1..].iter().filter(|letter| matches!(letter, b'J' | b'D')).count();
            self.require(
                proto,
                parameters.len() + wide <= MAX_ARGUMENT_REGISTERS,
                "a prototype has too many parameters",
            )?;
        }
        Ok(())
    }

    fn members(&mut self, items: &[MemberItem], has_good_types: impl Fn(&Self, &MemberItem) -> bool) -> Result<()> {
        let (file, mut previous) = (self.file, None);
        for item in items {
            let key = u64::from(item.class) << 48 | u64::from(item.name) << 16 | u64::from(item.ty);
            self.require(item, previous.replace(key) < Some(key), "the fields or methods are out of order")?;
            self.require(item, has_good_types(self, item), "a field or method has a bad class or type")?;
            self.require(item, item.name < file.string_count(), "a field or method has no name")?;
            if self.member_names.insert(item.name, file.strings.len()) {
                self.require(item, names::is_member_name(file.string(item.name)), "a member's name is malformed")?;
            }
        }
        Ok(())
    }

    pub(super) fn fields(&mut self) -> Result<()> {
        self.members(self.file.fields, |this, field| {
            this.letter(field.class.into()) == b'L' && !matches!(this.letter(field.ty.into()), 0 | b'V')
        })
    }

    pub(super) fn methods(&mut self) -> Result<()> {
        self.members(self.file.methods, |this, method| {
            matches!(this.letter(method.class.into()), b'L' | b'[') && u32::from(method.ty) < this.file.proto_count()
        })
    }

    pub(super) fn method_handles(&mut self) -> Result<()> {
        for handle in self.file.method_handles {
            let members = match MethodHandleKind::ALL.get(usize::from(handle.kind)) {
                Some(kind) if kind.is_field() => self.file.field_count(),
                Some(_) => self.file.method_count(),
                None => 0,
            };
            self.require(handle, u32::from(handle.member) < members, "a method handle has a bad kind or member")?;
        }
        Ok(())
    }

    pub(super) fn call_sites(&mut self) -> Result<()> {
        let file = self.file;
        for offset in file.call_sites {
            let values = self.read(*offset, |reader| file.read_array(reader, 0))?;
            let is_good = matches!(values[..], [Value::MethodHandle(_), Value::String(_), Value::MethodType(_), ..]);
            self.require(offset, is_good, "a call site lacks its bootstrap method, name or type")?;
        }
        Ok(())
    }
}
