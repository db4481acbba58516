//! Writes the DEX code of generated methods, with the conversions between Java's types.

use alloc::vec::Vec;

use quoll_dex::Code;
use quoll_vm::{BootMethod, Class, Field, Method, Pool, Result, Thread};

use crate::primitive::{Wrapper, widens, width};

const MOVE_16: u16 = 0x03;
const MOVE_RESULT: u16 = 0x0a;
const RETURN_VOID: u16 = 0x0e;
const RETURN: u16 = 0x0f;
const CHECK_CAST: u16 = 0x1f;
const NEW_INSTANCE: u16 = 0x22;
const IGET: u16 = 0x52;
const IPUT: u16 = 0x59;
const SGET: u16 = 0x60;
const INVOKE_VIRTUAL_RANGE: u16 = 0x74;
const INVOKE_DIRECT_RANGE: u16 = 0x76;
const INVOKE_STATIC_RANGE: u16 = 0x77;
const INVOKE_INTERFACE_RANGE: u16 = 0x78;
const INT_TO_LONG: u16 = 0x81;
const INT_TO_FLOAT: u16 = 0x82;
const INT_TO_DOUBLE: u16 = 0x83;
const LONG_TO_FLOAT: u16 = 0x85;
const LONG_TO_DOUBLE: u16 = 0x86;
const FLOAT_TO_DOUBLE: u16 = 0x89;

/// Every instruction can name the registers below this one. Only moves and calls are given others.
pub const NEAR_REGISTERS: u16 = 16;

const NUMBER: &str = "java/lang/Number";
static NUMBER_VALUES: [(u8, BootMethod); 6] = [
    (b'B', BootMethod::new(NUMBER, "byteValue", "()B")),
    (b'S', BootMethod::new(NUMBER, "shortValue", "()S")),
    (b'I', BootMethod::new(NUMBER, "intValue", "()I")),
    (b'J', BootMethod::new(NUMBER, "longValue", "()J")),
    (b'F', BootMethod::new(NUMBER, "floatValue", "()F")),
    (b'D', BootMethod::new(NUMBER, "doubleValue", "()D")),
];

/// The code of one method, and what its indexes stand for.
#[derive(Default)]
pub struct Assembler {
    units: Vec<u16>,
    classes: Vec<&'static Class>,
    fields: Vec<&'static Field>,
    methods: Vec<&'static Method>,
}

/// How far the opcode for a type is from the first of its family, for moves and returns.
fn by_width(letter: u8) -> u16 {
    match letter {
        b'J' | b'D' => 1,
        b'L' => 2,
        _ => 0,
    }
}

/// The same for the instructions on fields.
fn by_type(letter: u8) -> u16 {
    b"ZBCS".iter().position(|&other| other == letter).map_or(by_width(letter), |index| 3 + index as u16)
}

fn add<T>(table: &mut Vec<T>, entry: T) -> u16 {
    table.push(entry);
    (table.len() - 1) as u16
}

impl Assembler {
    pub fn copy(&mut self, letter: u8, to: u16, from: u16) {
        if to != from {
            self.units.extend([MOVE_16 + 3 * by_width(letter), to, from]);
        }
    }

    pub fn new_instance(&mut self, to: u16, class: &'static Class) {
        self.units.extend([NEW_INSTANCE | to << 8, add(&mut self.classes, class)]);
    }

    pub fn get(&mut self, to: u16, object: u16, field: &'static Field) {
        self.access(IGET, to | object << 4, field);
    }

    pub fn put(&mut self, from: u16, object: u16, field: &'static Field) {
        self.access(IPUT, from | object << 4, field);
    }

    pub fn get_static(&mut self, to: u16, field: &'static Field) {
        self.access(SGET, to, field);
    }

    fn access(&mut self, family: u16, registers: u16, field: &'static Field) {
        self.units.extend([(family + by_type(field.shorty())) | registers << 8, add(&mut self.fields, field)]);
    }

    /// The arguments are in the registers from `first` on.
    pub fn invoke(&mut self, method: &'static Method, first: u16) {
        let opcode = match () {
            () if method.is_static() => INVOKE_STATIC_RANGE,
            () if !method.is_virtual() => INVOKE_DIRECT_RANGE,
            () if method.class().is_interface() => INVOKE_INTERFACE_RANGE,
            () => INVOKE_VIRTUAL_RANGE,
        };
        self.units.extend([opcode | (method.argument_words() as u16) << 8, add(&mut self.methods, method), first]);
    }

    pub fn take_result(&mut self, letter: u8, to: u16) {
        self.units.push((MOVE_RESULT + by_width(letter)) | to << 8);
    }

    pub fn return_value(&mut self, letter: u8, from: u16) {
        self.units.push(if width(letter) == 0 { RETURN_VOID } else { (RETURN + by_width(letter)) | from << 8 });
    }

    /// Converts the value in `register` in its place. Returns false if no value of the type `from` could be converted.
    pub fn convert(
        &mut self,
        thread: &Thread,
        register: u16,
        from: &'static Class,
        to: &'static Class,
    ) -> Result<bool> {
        match (Wrapper::of(from.shorty()), Wrapper::of(to.shorty())) {
            _ if from == to => Ok(true),
            _ if from.shorty() == b'V' || to.shorty() == b'V' => Ok(false),
            (Some(from), Some(to)) => Ok(self.widen(register, from.letter, to.letter)),
            (Some(wrapper), None) => {
                self.invoke(wrapper.value_of.get(thread)?, register);
                self.take_result(b'L', register);
                Ok(wrapper.class(thread)?.is_subtype_of(to))
            }
            (None, Some(wanted)) => {
                // A type that was erased does not say which wrapper it is, so any number will do.
                let as_number = NUMBER_VALUES.iter().find(|(letter, _)| *letter == wanted.letter);
                let (letter, getter) = match (Wrapper::from_class(from), as_number) {
                    (Some(known), _) => (known.letter, known.value.get(thread)?),
                    (None, Some((letter, getter))) => (*letter, getter.get(thread)?),
                    (None, None) => (wanted.letter, wanted.value.get(thread)?),
                };
                self.cast(register, from, getter.class());
                self.invoke(getter, register);
                self.take_result(letter, register);
                Ok(self.widen(register, letter, wanted.letter))
            }
            (None, None) => {
                self.cast(register, from, to);
                Ok(true)
            }
        }
    }

    fn cast(&mut self, register: u16, from: &Class, to: &'static Class) {
        if !from.is_subtype_of(to) {
            self.units.extend([CHECK_CAST | register << 8, add(&mut self.classes, to)]);
        }
    }

    fn widen(&mut self, register: u16, from: u8, to: u8) -> bool {
        let opcode = match (from, to) {
            _ if from == to => None,
            (b'J', b'F') => Some(LONG_TO_FLOAT),
            (b'J', b'D') => Some(LONG_TO_DOUBLE),
            (b'F', b'D') => Some(FLOAT_TO_DOUBLE),
            (_, b'J') => Some(INT_TO_LONG),
            (_, b'F') => Some(INT_TO_FLOAT),
            (_, b'D') => Some(INT_TO_DOUBLE),
            _ => None,
        };
        self.units.extend(opcode.map(|opcode| opcode | register << 8 | register << 12));
        widens(from, to)
    }

    /// Makes it the code of `method`, which has `locals` registers before its arguments.
    pub fn finish(self, method: &'static Method, locals: u16) {
        let pool = Pool::generated(method.class().loader, [self.classes.len(), self.fields.len(), self.methods.len()]);
        pool.classes.iter().zip(self.classes).for_each(|(cell, class)| cell.set(class));
        pool.fields.iter().zip(self.fields).for_each(|(cell, field)| cell.set(field));
        pool.methods.iter().zip(self.methods).for_each(|(cell, method)| cell.set(method));
        let ins = method.argument_words() as u16;
        method.set_code(Code::new(locals + ins, ins, self.units.leak()), pool);
    }
}
