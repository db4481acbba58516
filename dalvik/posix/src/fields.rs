//! What libcore's C++ does to classes through JNI and Java cannot do cheaply: it reaches private members by name.

use quoll_vm::{Class, Field, JavaString, Natives, Object, Result, Thread, errors, native, throw};

pub static FIELDS: Natives = Natives::new(
    "libcore/io/Fields",
    &[native("get", get), native("getNumber", get_number), native("set", set), native("setNumber", set_number)],
);

pub static OBJECT_STREAM_CLASS: Natives =
    Natives::new("java/io/ObjectStreamClass", &[native("hasStaticInitializer", has_static_initialiser)]);

fn find(thread: &Thread, object: Object, name: JavaString, is_reference: bool) -> Result<&'static Field> {
    let units = name.units();
    let is_named = |field: &Field| {
        field.name.len() == units.len() && field.name.iter().zip(units).all(|(&byte, &unit)| u16::from(byte) == unit)
    };
    let mut fields = object.class().superclasses().flat_map(|class| class.fields);
    let field = fields.find(|field| is_named(field) && !field.is_static() && (field.shorty() == b'L') == is_reference);
    field.ok_or_else(|| throw!(thread, errors::NO_SUCH_FIELD_ERROR, "{}.{name}", object.class()))
}

fn get(thread: &Thread, object: Object, name: JavaString) -> Result<Option<Object>> {
    // SAFETY: the object has the field, which holds a reference.
    Ok(unsafe { Object::from_raw(find(thread, object, name, true)?.get(thread, object) as u32) })
}

fn get_number(thread: &Thread, object: Object, name: JavaString) -> Result<i64> {
    // SAFETY: the object has the field.
    Ok(unsafe { find(thread, object, name, false)?.get(thread, object) } as i64)
}

fn set(thread: &Thread, object: Object, name: JavaString, value: Option<Object>) -> Result<()> {
    let field = find(thread, object, name, true)?;
    let class = field.resolve_type(thread)?;
    if let Some(value) = value.filter(|value| !value.is_instance_of(class)) {
        return Err(thread.throw_cast(value.class(), class));
    }
    // SAFETY: the object has the field, which can hold the value.
    unsafe { field.set(thread, object, value.map_or(0, Object::raw).into()) };
    Ok(())
}

fn set_number(thread: &Thread, object: Object, name: JavaString, value: i64) -> Result<()> {
    // SAFETY: the object has the field, which holds no reference.
    unsafe { find(thread, object, name, false)?.set(thread, object, value as u64) };
    Ok(())
}

/// The answer goes into a class's default `serialVersionUID`. Before Android 7 a superclass's initialiser counted too.
fn has_static_initialiser(thread: &Thread, mirror: Object, counts_inherited: bool) -> Result<bool> {
    let has_one = |class: &Class| class.declared_method(b"<clinit>", b"()V").is_some();
    let class = Class::from_mirror(thread, mirror)?;
    Ok(if counts_inherited { class.superclasses().any(has_one) } else { has_one(class) })
}
