//! Checks the definition of a class: its members, their initial values, and the frame around each method's
//! instructions.

use super::Validator;
use super::flags::{JAVA_FLAGS, Owner};
use crate::error::Result;
use crate::layout::{ClassItem, NO_INDEX};
use crate::reader::Reader;
use crate::{ClassData, Code, Handlers, Member, Value, access};

impl Validator<'_, '_> {
    pub(super) fn class(&mut self, index: u32) -> Result<()> {
        let file = self.file;
        let class = &file.classes[index as usize];
        self.require(class, self.letter(class.class) == b'L', "an array or a primitive type is defined")?;
        self.require(class, file.definition(class.class) == Some(index), "a class is defined twice")?;
        self.require(class, class.access_flags & !JAVA_FLAGS == 0, "a class has bad access flags")?;
        let is_good = class.superclass == NO_INDEX || self.letter(class.superclass) == b'L';
        self.require(class, is_good, "a superclass is not a class")?;
        let is_good = class.source_file == NO_INDEX || class.source_file < file.string_count();
        self.require(class, is_good, "a source file has no name")?;

        let mut interfaces = self.list::<u16>(class.interfaces_offset)?.to_vec();
        interfaces.sort_unstable();
        self.require(class, interfaces.is_sorted_by(|a, b| a < b), "an interface is listed twice")?;
        self.require(
            class,
            interfaces.iter().all(|&ty| self.letter(ty.into()) == b'L'),
            "an interface is not a class",
        )?;

        let data =
            if class.data_offset == 0 { ClassData::default() } else { self.read(class.data_offset, ClassData::read)? };
        let is_good = are_distinct(&data.static_fields, &data.instance_fields)
            && are_distinct(&data.direct_methods, &data.virtual_methods);
        self.require(class, is_good, "a member is declared twice")?;
        let owner = Owner { version: file.version(), is_interface: class.access_flags & access::INTERFACE != 0 };
        for (fields, are_static) in [(&data.static_fields, true), (&data.instance_fields, false)] {
            fields.iter().try_for_each(|field| self.field(class, owner, field, are_static))?;
        }
        for (methods, are_direct) in [(&data.direct_methods, true), (&data.virtual_methods, false)] {
            methods.iter().try_for_each(|method| self.method(class, owner, method, are_direct))?;
        }
        self.static_values(class, &data.static_fields)?;
        self.directory(class.annotations_offset)
    }

    fn field(&self, class: &ClassItem, owner: Owner, field: &Member, is_static: bool) -> Result<()> {
        let is_own = field.index < self.file.field_count() && self.file.field_id(field.index).class == class.class;
        self.require(class, is_own, "a class declares a field that is not its own")?;
        let is_good = owner.allows_field(field.access_flags) && (field.access_flags & access::STATIC != 0) == is_static;
        self.require(class, is_good, "a field has bad access flags")
    }

    fn method(&mut self, class: &ClassItem, owner: Owner, method: &Member, is_direct: bool) -> Result<()> {
        let file = self.file;
        let is_own = method.index < file.method_count() && file.method_id(method.index).class == class.class;
        self.require(class, is_own, "a class declares a method that is not its own")?;
        let id = file.method_id(method.index);
        let name = file.string(id.name);
        self.charge(name.len())?;
        let is_constructor = name[0] == b'<';
        if is_constructor {
            let is_good = matches!((name, file.proto(id.proto).shorty), (b"<init>", [b'V', ..]) | (b"<clinit>", b"V"));
            self.require(class, is_good, "a constructor has a bad name or prototype")?;
        }
        let is_good = owner.allows_method(method.access_flags, name, method.code_offset != 0)
            && is_direct == (is_constructor || method.access_flags & (access::STATIC | access::PRIVATE) != 0);
        self.require(class, is_good, "a method has bad access flags")?;
        if method.code_offset == 0 { Ok(()) } else { self.code(method.code_offset) }
    }

    fn code(&mut self, offset: u32) -> Result<()> {
        let mut reader = self.file.reader(offset);
        let code = Code::read(self.file, &mut reader)?;
        reader.require(code.ins <= code.registers, "a method has more arguments than registers")?;
        let (type_count, unit_count) = (self.file.type_count(), code.units.len() as u32);
        let mut previous_end = 0;
        for item in code.tries {
            let end = item.start.saturating_add(item.unit_count.into());
            let is_good = previous_end <= item.start && end <= unit_count;
            self.require(item, is_good, "a try block is out of order or outside the code")?;
            previous_end = end;
            let list_offset = (reader.position as u32).saturating_add(item.handlers_offset.into());
            self.read(list_offset, |reader: &mut Reader| {
                let mut handlers = Handlers::read(*reader)?;
                while let Some(handler) = handlers.try_next()? {
                    let is_good = handler.ty.is_none_or(|ty| ty < type_count) && handler.pc < unit_count;
                    reader.require(is_good, "a handler has a bad type or address")?;
                }
                *reader = handlers.reader;
                Ok(())
            })?;
        }
        Ok(())
    }

    fn static_values(&mut self, class: &ClassItem, fields: &[Member]) -> Result<()> {
        if class.static_values_offset == 0 {
            return Ok(());
        }
        let file = self.file;
        let values = self.read(class.static_values_offset, |reader| file.read_array(reader, 0))?;
        let fits = |(value, field): (&Value, &Member)| {
            matches!(
                (value, self.letter(file.field_id(field.index).ty)),
                (Value::Boolean(_), b'Z')
                    | (Value::Byte(_), b'B')
                    | (Value::Short(_), b'S')
                    | (Value::Char(_), b'C')
                    | (Value::Int(_), b'I')
                    | (Value::Long(_), b'J')
                    | (Value::Float(_), b'F')
                    | (Value::Double(_), b'D')
                    | (Value::Null | Value::String(_) | Value::Type(_), b'L' | b'[')
            )
        };
        let is_good = values.len() <= fields.len() && values.iter().zip(fields).all(fits);
        self.require(class, is_good, "the initial values do not match the static fields")
    }
}

/// Whether no member is in the two lists twice. Neither list descends.
fn are_distinct(a: &[Member], b: &[Member]) -> bool {
    [a, b].iter().all(|list| list.is_sorted_by(|x, y| x.index < y.index))
        && a.iter().all(|member| b.binary_search_by_key(&member.index, |other| other.index).is_err())
}
