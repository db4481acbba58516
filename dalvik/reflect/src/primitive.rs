//! Boxing, unboxing and widening. A type is the letter of its descriptor, and a value is the bits that registers hold.

use quoll_vm::{BootMethod, Class, Method, Object, Result, Thread, Thrown, Value, errors};

/// The class that boxes one primitive type.
pub struct Wrapper {
    pub letter: u8,
    descriptor: &'static str,
    pub value_of: BootMethod,
    /// Such as `intValue`.
    pub value: BootMethod,
}

macro_rules! wrapper {
    ($letter:literal, $class:literal, $type:literal) => {
        Wrapper {
            letter: $letter.as_bytes()[0],
            descriptor: concat!("Ljava/lang/", $class, ";"),
            value_of: BootMethod::new(
                concat!("java/lang/", $class),
                "valueOf",
                concat!("(", $letter, ")Ljava/lang/", $class, ";"),
            ),
            value: BootMethod::new(concat!("java/lang/", $class), concat!($type, "Value"), concat!("()", $letter)),
        }
    };
}

static WRAPPERS: [Wrapper; 8] = [
    wrapper!("I", "Integer", "int"),
    wrapper!("J", "Long", "long"),
    wrapper!("Z", "Boolean", "boolean"),
    wrapper!("D", "Double", "double"),
    wrapper!("F", "Float", "float"),
    wrapper!("C", "Character", "char"),
    wrapper!("B", "Byte", "byte"),
    wrapper!("S", "Short", "short"),
];

impl Wrapper {
    pub fn of(letter: u8) -> Option<&'static Self> {
        if letter == b'L' { None } else { WRAPPERS.iter().find(|wrapper| wrapper.letter == letter) }
    }

    /// The one that `class` is, if any.
    pub fn from_class(class: &Class) -> Option<&'static Self> {
        WRAPPERS.iter().find(|wrapper| wrapper.descriptor.as_bytes() == class.descriptor && class.loader.is_boot())
    }

    pub fn class(&self, thread: &Thread) -> Result<&'static Class> {
        self.value_of.get(thread).map(Method::class)
    }
}

/// How many registers a value takes.
pub fn width(letter: u8) -> usize {
    match letter {
        b'V' => 0,
        b'J' | b'D' => 2,
        _ => 1,
    }
}

/// A value of any type as an object. That of `void` is null.
///
/// # Safety
///
/// The bits must be a value of the type.
pub unsafe fn boxed(thread: &Thread, letter: u8, bits: u64) -> Result<Option<Object>> {
    // SAFETY: the caller's promise, and `valueOf` takes that type and returns an object.
    unsafe {
        let bits = match Wrapper::of(letter) {
            Some(wrapper) => {
                let bits = normalise(letter, bits);
                wrapper.value_of.get(thread)?.invoke(thread, &[bits as u32, (bits >> 32) as u32][..width(letter)])?
            }
            None if letter == b'V' => 0,
            None => bits,
        };
        Ok(Object::from_raw(bits as u32))
    }
}

/// Cuts a value to its type, since verified code may pass any `int` as a narrower type.
pub fn normalise(letter: u8, bits: u64) -> u64 {
    match letter {
        b'Z' => (bits as u8 != 0).to_bits(),
        b'B' => (bits as i8).to_bits(),
        b'C' => (bits as u16).to_bits(),
        b'S' => (bits as i16).to_bits(),
        _ => bits,
    }
}

/// The type and the value that `object` boxes, if it is a wrapper.
pub fn unboxed(thread: &Thread, object: Object) -> Option<(u8, u64)> {
    let wrapper = Wrapper::from_class(object.class())?;
    let field = object.class().fields.iter().rfind(|field| !field.is_static())?;
    // SAFETY: the field is the object's own.
    Some((wrapper.letter, unsafe { field.get(thread, object) }))
}

/// Whether the primitive type `from` is `to`, or widens to it.
pub fn widens(from: u8, to: u8) -> bool {
    let wider: &[u8] = match from {
        b'B' => b"SIJFD",
        b'C' | b'S' => b"IJFD",
        b'I' => b"JFD",
        b'J' => b"FD",
        b'F' => b"D",
        _ => b"",
    };
    from == to || wider.contains(&to)
}

pub fn widen(from: u8, to: u8, bits: u64) -> Option<u64> {
    let integer = if from == b'J' { bits as i64 } else { (bits as i32).into() };
    widens(from, to).then(|| match (from, to) {
        _ if from == to => bits,
        (b'F', _) => f64::from(f32::from_bits(bits as u32)).to_bits(),
        (_, b'J') => integer.to_bits(),
        (_, b'F') => Value::to_bits(integer as f32),
        (_, b'D') => (integer as f64).to_bits(),
        _ => bits,
    })
}

/// `object` as a value of the type `to`, unboxed and widened if that is primitive.
pub fn convert(thread: &Thread, object: Option<Object>, to: &Class) -> Option<u64> {
    if !to.is_primitive() {
        return object.is_none_or(|object| object.is_instance_of(to)).then(|| object.to_bits());
    }
    let (from, bits) = unboxed(thread, object?)?;
    widen(from, to.shorty(), bits)
}

/// For a null that should have been unboxed.
pub fn throw_null(thread: &Thread, to: &Class) -> Thrown {
    throw!(thread, errors::NULL_POINTER, "Expected to unbox a '{to}' primitive type but was returned null")
}

/// The type and the value of a constant in a DEX file, if it is primitive.
pub fn constant(value: &quoll_dex::Value) -> Option<(u8, u64)> {
    fn typed<T: Value>(value: T) -> (u8, u64) {
        (T::SHORTY, value.to_bits())
    }
    Some(match *value {
        quoll_dex::Value::Boolean(value) => typed(value),
        quoll_dex::Value::Byte(value) => typed(value),
        quoll_dex::Value::Char(value) => typed(value),
        quoll_dex::Value::Short(value) => typed(value),
        quoll_dex::Value::Int(value) => typed(value),
        quoll_dex::Value::Long(value) => typed(value),
        quoll_dex::Value::Float(value) => typed(value),
        quoll_dex::Value::Double(value) => typed(value),
        _ => return None,
    })
}

#[test]
fn widening_keeps_the_value() {
    assert_eq!(widen(b'B', b'J', (-2_i8).to_bits()), Some((-2_i64).to_bits()));
    assert_eq!(widen(b'C', b'D', 0xffff), Some(65535_f64.to_bits()));
    assert_eq!(widen(b'J', b'F', 1 << 40), Some(1_099_511_627_776_f32.to_bits().into()));
    assert_eq!(widen(b'F', b'D', 1.5_f32.to_bits().into()), Some(1.5_f64.to_bits()));
    for (from, to) in [(b'B', b'C'), (b'C', b'S'), (b'Z', b'I'), (b'J', b'I'), (b'D', b'F')] {
        assert_eq!(widen(from, to, 1), None);
    }
}
