//! The natives of `java.lang.reflect.Field` that read and write a field.

use quoll_dex::access;
use quoll_vm::names::Pretty;
use quoll_vm::{Field, JavaString, Natives, Object, Primitive, Result, Thread, Thrown, errors, native};

use crate::access::{ILLEGAL_ACCESS, Mirror, Modifiers, TypeOf, Use, check_receiver, is_accessible};
use crate::{field_of, primitive};

pub static FIELD: Natives = Natives::new(
    "java/lang/reflect/Field",
    &[
        native("getNameInternal", name),
        native("getArtField", address),
        native("get", get),
        native("getBoolean", get_primitive::<bool>),
        native("getByte", get_primitive::<i8>),
        native("getChar", get_primitive::<u16>),
        native("getShort", get_primitive::<i16>),
        native("getInt", get_primitive::<i32>),
        native("getLong", get_primitive::<i64>),
        native("getFloat", get_primitive::<f32>),
        native("getDouble", get_primitive::<f64>),
        native("set", set),
        native("setBoolean", set_primitive::<bool>),
        native("setByte", set_primitive::<i8>),
        native("setChar", set_primitive::<u16>),
        native("setShort", set_primitive::<i16>),
        native("setInt", set_primitive::<i32>),
        native("setLong", set_primitive::<i64>),
        native("setFloat", set_primitive::<f32>),
        native("setDouble", set_primitive::<f64>),
    ],
);

fn name(thread: &Thread, this: Object) -> Result<JavaString> {
    JavaString::literal(thread, field_of(thread, this)?.name)
}

fn address(thread: &Thread, this: Object) -> Result<i64> {
    Ok(core::ptr::from_ref(field_of(thread, this)?) as i64)
}

/// A field, in an object that has it.
struct Variable {
    /// The `java.lang.reflect.Field`.
    object: Object,
    field: &'static Field,
    holder: Object,
}

impl Variable {
    fn new(thread: &Thread, object: Object, receiver: Option<Object>) -> Result<Self> {
        let field = field_of(thread, object)?;
        let holder = match field.is_static() {
            true => field.static_holder(thread)?,
            false => check_receiver(thread, receiver, field.class())?,
        };
        Ok(Self { object, field, holder })
    }

    fn check_access(&self, thread: &Thread) -> Result<()> {
        let Self { object, field, holder } = *self;
        let receiver = (!field.is_static()).then_some(holder);
        Use { kind: "field", member: field, owner: field.class(), flags: field.access_flags, receiver }
            .check(thread, object, 1)
    }

    fn read(&self, thread: &Thread) -> Result<u64> {
        self.check_access(thread)?;
        // SAFETY: `new` has checked the holder.
        Ok(unsafe { self.field.get(thread, self.holder) })
    }

    /// # Safety
    ///
    /// The bits must be a value of the field's type.
    unsafe fn write(&self, thread: &Thread, bits: u64) -> Result<()> {
        let field = self.field;
        if field.access_flags & access::FINAL != 0 && !is_accessible(thread, self.object)? {
            let (flags, owner) = (Modifiers(field.access_flags), Mirror(Some(field.class())));
            return Err(throw!(thread, ILLEGAL_ACCESS, "Cannot set {flags} field {field} of class {owner}"));
        }
        self.check_access(thread)?;
        // SAFETY: `new` has checked the holder, and the caller the value.
        unsafe { field.set(thread, self.holder, bits) };
        Ok(())
    }

    fn primitive_type(&self, thread: &Thread) -> Result<u8> {
        match self.field.shorty() {
            b'L' => Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "Not a primitive field: {}", self.field)),
            letter => Ok(letter),
        }
    }
}

fn get(thread: &Thread, this: Object, receiver: Option<Object>) -> Result<Option<Object>> {
    let variable = Variable::new(thread, this, receiver)?;
    // SAFETY: the bits are the field's.
    unsafe { primitive::boxed(thread, variable.field.shorty(), variable.read(thread)?) }
}

fn get_primitive<T: Primitive>(thread: &Thread, this: Object, receiver: Option<Object>) -> Result<T> {
    let variable = Variable::new(thread, this, receiver)?;
    let (bits, from) = (variable.read(thread)?, variable.primitive_type(thread)?);
    let bits = primitive::widen(from, T::SHORTY, bits).ok_or_else(|| throw_conversion(thread, from, T::SHORTY))?;
    // SAFETY: any bits make a primitive value.
    unsafe { T::from_bits(thread, bits) }
}

fn set(thread: &Thread, this: Object, receiver: Option<Object>, value: Option<Object>) -> Result<()> {
    let variable = Variable::new(thread, this, receiver)?;
    let (field, ty) = (variable.field, variable.field.resolve_type(thread)?);
    let Some(bits) = primitive::convert(thread, value, ty) else {
        return Err(match value.and_then(|value| primitive::unboxed(thread, value)) {
            Some((from, _)) if ty.is_primitive() => throw_conversion(thread, from, ty.shorty()),
            _ => {
                let (class, name, found) = (field.class(), quoll_vm::names::Text(field.name), TypeOf(value));
                throw!(thread, errors::ILLEGAL_ARGUMENT, "field {class}.{name} has type {ty}, got {found}")
            }
        });
    };
    // SAFETY: the value was converted to the field's type.
    unsafe { variable.write(thread, bits) }
}

fn set_primitive<T: Primitive>(thread: &Thread, this: Object, receiver: Option<Object>, value: T) -> Result<()> {
    let variable = Variable::new(thread, this, receiver)?;
    let to = variable.primitive_type(thread)?;
    let bits =
        primitive::widen(T::SHORTY, to, value.to_bits()).ok_or_else(|| throw_conversion(thread, T::SHORTY, to))?;
    // SAFETY: the value was widened to the field's type.
    unsafe { variable.write(thread, bits) }
}

fn throw_conversion(thread: &Thread, from: u8, to: u8) -> Thrown {
    throw!(
        thread,
        errors::ILLEGAL_ARGUMENT,
        "Invalid primitive conversion from {} to {}",
        Pretty(&[from]),
        Pretty(&[to])
    )
}
