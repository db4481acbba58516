//! Makes objects of annotations and of the values in them.

use alloc::vec::Vec;

use quoll_dex::{Annotation, Value};
use quoll_vm::class::{Source, elements_offset};
use quoll_vm::names::binary_name;
use quoll_vm::{BootMethod, Class, JavaString, Method, Object, Result, Thread, errors, runtime};

use crate::{Objects, field_object, method_object, primitive};

static CREATE: BootMethod = BootMethod::new(
    "libcore/reflect/AnnotationFactory",
    "createAnnotation",
    "(Ljava/lang/Class;[Llibcore/reflect/AnnotationMember;)Ljava/lang/annotation/Annotation;",
);
static NEW_MEMBER: BootMethod = BootMethod::new(
    "libcore/reflect/AnnotationMember",
    "<init>",
    "(Ljava/lang/String;Ljava/lang/Object;Ljava/lang/Class;Ljava/lang/reflect/Method;)V",
);
static NEW_NOT_PRESENT: BootMethod =
    BootMethod::new("java/lang/TypeNotPresentException", "<init>", "(Ljava/lang/String;Ljava/lang/Throwable;)V");

pub(super) fn annotation(thread: &Thread, source: Source, annotation: &Annotation) -> Result<Object> {
    let class = source.pool.class(thread, annotation.ty)?;
    // An element that the class no longer has is passed over.
    let method =
        |name| class.methods.iter().find(|method| method.is_virtual() && method.name == source.file().string(name));
    let elements: Vec<(&'static Method, _)> =
        annotation.elements.iter().filter_map(|(name, value)| Some((method(*name)?, value))).collect();
    let members = Objects::collect(thread, NEW_MEMBER.get(thread)?.class(), elements, |(method, value)| {
        let (name, ty) = (JavaString::literal(thread, method.name)?, method.return_type(thread)?);
        // libcore throws a value that is an exception when the element is asked for.
        let value = match object(thread, source, value, ty) {
            Err(_) if thread.exception_is("java/lang/TypeNotPresentException") => thread.take_exception(),
            other => other?,
        };
        NEW_MEMBER.construct(thread, (name, value, ty.mirror(thread)?, method_object(thread, method)?))
    })?;
    CREATE.call(thread, (class.mirror(thread)?, members))
}

/// The value of an element of the type `ty`. One of another type keeps its own, and libcore reports the mismatch.
pub(super) fn object(thread: &Thread, source: Source, value: &Value, ty: &'static Class) -> Result<Option<Object>> {
    thread.check_stack()?;
    let pool = source.pool;
    if let Some((letter, bits)) = primitive::constant(value) {
        // SAFETY: the bits are a value of that type.
        return unsafe { primitive::boxed(thread, letter, bits) };
    }
    let object = match value {
        Value::Null => return Ok(None),
        Value::String(index) => *pool.string(thread, *index)?,
        Value::Type(index) => class(thread, source, *index)?.mirror(thread)?,
        Value::Field(index) => field_object(thread, pool.field(thread, *index)?)?,
        Value::Method(index) => method_object(thread, pool.method(thread, *index)?)?,
        Value::Enum(index) => return constant(thread, source, *index),
        Value::Annotation(inner) => annotation(thread, source, inner)?,
        Value::Array(values) => array(thread, source, values, ty.component.unwrap_or(runtime().object))?,
        _ => {
            return Err(throw!(
                thread,
                "java/lang/annotation/AnnotationFormatError",
                "An element has the value {value:?}"
            ));
        }
    };
    Ok(Some(object))
}

fn class(thread: &Thread, source: Source, index: u32) -> Result<&'static Class> {
    source.pool.class(thread, index).or_else(|thrown| {
        if !thread.exception_is(errors::NO_CLASS_DEF_FOUND) {
            return Err(thrown);
        }
        let cause = thread.take_exception();
        let name = JavaString::from_mutf8(thread, &binary_name(source.file().type_descriptor(index)))?;
        Err(thread.throw(NEW_NOT_PRESENT.construct(thread, (name, cause))?))
    })
}

/// The file could name any field, but only an enum's constants are anyone's to read.
fn constant(thread: &Thread, source: Source, index: u32) -> Result<Option<Object>> {
    let field = source.pool.field(thread, index)?;
    if !field.is_static() || field.shorty() != b'L' || field.access_flags & quoll_dex::access::ENUM == 0 {
        return Err(throw!(thread, errors::INCOMPATIBLE_CLASS_CHANGE, "{field} is not a constant of an enum"));
    }
    // SAFETY: it is a static field that holds a reference.
    Ok(unsafe { Object::from_raw(field.get(thread, field.static_holder(thread)?) as u32) })
}

fn array(thread: &Thread, source: Source, values: &[Value], component: &'static Class) -> Result<Object> {
    let elements = Objects::of(thread, runtime().object, values.len())?;
    for (index, value) in values.iter().enumerate() {
        elements.set(thread, index, object(thread, source, value, component)?)?;
    }
    let class = component.array_class(thread)?;
    let array = Object::allocate_array(thread, class, values.len() as i32)?;
    for (index, element) in elements.iter().enumerate() {
        let Some(bits) = primitive::convert(thread, element, component) else { return Ok(*elements) };
        match Objects::from_references(array) {
            Some(references) => references.set(thread, index, element)?,
            // SAFETY: the array has this element, and the value's low bytes are those of its size.
            None => unsafe {
                let shift = class.element_shift;
                let place = array.at::<u8>(elements_offset(shift) + ((index as u32) << shift));
                place.copy_from(bits.to_le_bytes().as_ptr(), 1 << shift);
            },
        }
    }
    Ok(array)
}
