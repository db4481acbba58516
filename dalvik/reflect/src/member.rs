//! The `Field`, `Method` and `Constructor` objects that stand for the runtime's members.
//!
//! Each names its member by its class and its place there, so that one whose fields were changed is still harmless.

use quoll_dex::access;
use quoll_vm::{BootClass, BootField, Class, Field, Method, Object, Result, Thread, Thrown, errors};

const FIELD_NAME: &str = "java/lang/reflect/Field";
const EXECUTABLE: &str = "java/lang/reflect/Executable";
/// The access flag that `Method.isDefault` reads.
const IS_DEFAULT: u32 = 0x40_0000;

pub static FIELD: BootClass = BootClass::new(FIELD_NAME);
pub static METHOD: BootClass = BootClass::new("java/lang/reflect/Method");
pub static CONSTRUCTOR: BootClass = BootClass::new("java/lang/reflect/Constructor");

static FIELD_FLAGS: BootField<i32> = BootField::new(FIELD_NAME, "accessFlags");
static FIELD_CLASS: BootField<Option<Object>> = BootField::new(FIELD_NAME, "declaringClass");
static FIELD_PLACE: BootField<i32> = BootField::new(FIELD_NAME, "dexFieldIndex");
static FIELD_OFFSET: BootField<i32> = BootField::new(FIELD_NAME, "offset");
static FIELD_TYPE: BootField<Option<Object>> = BootField::new(FIELD_NAME, "type");

static METHOD_FLAGS: BootField<i32> = BootField::new(EXECUTABLE, "accessFlags");
static METHOD_ADDRESS: BootField<i64> = BootField::new(EXECUTABLE, "artMethod");
static METHOD_CLASS: BootField<Option<Object>> = BootField::new(EXECUTABLE, "declaringClass");
static METHOD_PLACE: BootField<i32> = BootField::new(EXECUTABLE, "dexMethodIndex");

/// A new `java.lang.reflect.Field`. It throws if the field's type cannot be loaded.
pub fn field_object(thread: &Thread, field: &'static Field) -> Result<Object> {
    let ty = field.resolve_type(thread)?.mirror(thread)?;
    let object = Object::allocate(thread, FIELD.get(thread)?)?;
    FIELD_FLAGS.set(thread, object, field.access_flags as i32)?;
    FIELD_CLASS.set(thread, object, Some(field.class().mirror(thread)?))?;
    FIELD_PLACE.set(thread, object, place(field.class().fields, field))?;
    FIELD_OFFSET.set(thread, object, field.offset as i32)?;
    FIELD_TYPE.set(thread, object, Some(ty))?;
    Ok(object)
}

pub fn field_of(thread: &Thread, object: Object) -> Result<&'static Field> {
    let class = class_of(thread, FIELD_CLASS.get(thread, object)?)?;
    class.fields.get(FIELD_PLACE.get(thread, object)? as usize).ok_or_else(|| throw_forged(thread, object))
}

/// A new `java.lang.reflect.Method`, or a `Constructor`.
pub fn method_object(thread: &Thread, method: &'static Method) -> Result<Object> {
    let class = if method.is_constructor() { &CONSTRUCTOR } else { &METHOD };
    let object = Object::allocate(thread, class.get(thread)?)?;
    let is_default = method.class().is_interface() && method.is_virtual() && !method.has(access::ABSTRACT);
    METHOD_FLAGS.set(thread, object, (method.access_flags | if is_default { IS_DEFAULT } else { 0 }) as i32)?;
    METHOD_ADDRESS.set(thread, object, method.address().into())?;
    METHOD_CLASS.set(thread, object, Some(method.class().mirror(thread)?))?;
    METHOD_PLACE.set(thread, object, place(method.class().methods, method))?;
    Ok(object)
}

pub fn method_of(thread: &Thread, object: Object) -> Result<&'static Method> {
    let class = class_of(thread, METHOD_CLASS.get(thread, object)?)?;
    class.methods.get(METHOD_PLACE.get(thread, object)? as usize).ok_or_else(|| throw_forged(thread, object))
}

/// The class of a mirror. Null throws.
pub fn class_of(thread: &Thread, mirror: Option<Object>) -> Result<&'static Class> {
    Class::from_mirror(thread, mirror.ok_or_else(|| thread.throw_null())?)
}

/// The index of `member`, which is one of `members`.
pub fn place<T>(members: &[T], member: &T) -> i32 {
    ((core::ptr::from_ref(member).addr() - members.as_ptr().addr()) / size_of::<T>()) as i32
}

fn throw_forged(thread: &Thread, object: Object) -> Thrown {
    throw!(thread, errors::ILLEGAL_ARGUMENT, "this {} was not made by the runtime", object.class())
}
