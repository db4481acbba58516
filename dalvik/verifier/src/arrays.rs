//! The instructions that make, read and write arrays.

use quoll_dex::{Arguments, Element, Kind, Register};

use crate::Hierarchy;
use crate::error::{Result, ensure};
use crate::flow::Flow;
use crate::types::{Form, Type};

/// What the array in a register holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Contents {
    /// The register is null, so the instruction throws, and any kind of access will do.
    Nothing,
    /// The letter of a primitive type.
    Primitive(u8),
    References,
}

impl<H: Hierarchy> Flow<'_, '_, H> {
    fn contents(&mut self, array: Register) -> Result<Contents> {
        let ty = self.get(array);
        let contents = match ty.form() {
            _ if ty.is_null() => Some(Contents::Nothing),
            Form::Joined(index) => match self.references.joined(index) {
                None => Some(Contents::Nothing),
                Some((dimensions, _)) => (dimensions > 0).then_some(Contents::References),
            },
            _ => {
                let names = self.references.members(ty);
                let each = names.iter().map(|&name| match *self.references.descriptor(name) {
                    [b'[', letter] => Some(Contents::Primitive(letter)),
                    [b'[', ..] => Some(Contents::References),
                    _ => None,
                });
                each.reduce(|a, b| a.filter(|_| a == b)).flatten()
            }
        };
        self.require(contents.is_some(), array, "is not an array type")?;
        Ok(contents.unwrap_or(Contents::Nothing))
    }

    /// Checks the array and the index of an access. It gives the type of a primitive element, or else `NULL`.
    fn access(&mut self, element: Element, array: Register, index: Register) -> Result<Type> {
        self.expect(index, Type::INT)?;
        let ty = match (self.contents(array)?, element) {
            (Contents::Nothing | Contents::References, Element::Object) => Some(Type::NULL),
            (Contents::Nothing, Element::Word) => Some(Type::CONSTANT),
            (Contents::Nothing, Element::Wide) => Some(Type::WIDE_CONSTANT),
            (Contents::Nothing, _) => Some(Type::INT),
            (Contents::Primitive(letter), _) => (Element::of(letter) == element).then(|| Type::of(letter, 0)),
            (Contents::References, _) => None,
        };
        self.require(ty.is_some(), array, "is incompatible with this kind of aget or aput")?;
        Ok(ty.unwrap_or(Type::CONFLICT))
    }

    /// The type of an element of a named array type.
    fn component(&mut self, array: u32) -> Type {
        match &self.references.descriptor(array)[1..] {
            &[letter] => Type::of(letter, 0),
            descriptor => Type::named(self.references.name(descriptor)),
        }
    }

    pub fn array_length(&mut self, dst: Register, array: Register) -> Result<()> {
        self.contents(array)?;
        self.set(dst, Type::INT);
        Ok(())
    }

    pub fn array_get(&mut self, element: Element, dst: Register, array: Register, index: Register) -> Result<()> {
        let mut ty = self.access(element, array, index)?;
        if element == Element::Object {
            if let Form::Joined(index) = self.get(array).form() {
                let component = self.references.joined(index).map(|(dimensions, class)| (dimensions - 1, class));
                ty = self.references.joined_type(component);
            }
            for name in self.references.members(self.get(array)) {
                let component = self.component(name);
                ty = self.references.merge(ty, component)?;
            }
        }
        self.set(dst, ty);
        Ok(())
    }

    pub fn array_put(&mut self, element: Element, src: Register, array: Register, index: Register) -> Result<()> {
        let ty = self.access(element, array, index)?;
        if element.kind() == Kind::Object { self.expect_object(src) } else { self.expect(src, ty) }
    }

    pub fn filled_new_array(&mut self, ty: u32, args: Arguments) -> Result<()> {
        let component = self.component(ty);
        ensure!(!component.is_wide(), "filled-new-array of a 64-bit type");
        self.references.budget.note(args.len());
        for register in args.iter() {
            match component.form() {
                // If the component's class is missing, so is the array's.
                Form::Named(name) => self.expect_named(register, self.get(register), name, ty)?,
                _ => self.expect(register, component)?,
            }
        }
        self.result = Type::named(ty);
        Ok(())
    }

    pub fn fill_array_data(&mut self, array: Register, element_bytes: u16) -> Result<()> {
        let fits = matches!(
            (self.contents(array)?, element_bytes),
            (Contents::Nothing, _)
                | (Contents::Primitive(b'Z' | b'B'), 1)
                | (Contents::Primitive(b'C' | b'S'), 2)
                | (Contents::Primitive(b'I' | b'F'), 4)
                | (Contents::Primitive(b'J' | b'D'), 8)
        );
        self.require(fits, array, "does not match the size of the array data")
    }
}
