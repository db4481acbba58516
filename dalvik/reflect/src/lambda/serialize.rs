//! The `writeReplace` method of a serializable lambda, which describes it as a `SerializedLambda`.

use alloc::format;

use quoll_dex::{MethodHandle, MethodHandleKind, access};
use quoll_vm::{BootMethod, Class, JavaString, Method, Object, Parameter, Result, Signature, Thread, Value, runtime};

use super::Lambda;
use crate::generate::{method_with, running};
use crate::{Objects, primitive};

/// It has the signature that `writeReplace` needs.
static CLONE: BootMethod = BootMethod::new("java/lang/Object", "clone", "()Ljava/lang/Object;");
static NEW_SERIALIZED: BootMethod = BootMethod::new(
    "java/lang/invoke/SerializedLambda",
    "<init>",
    "(Ljava/lang/Class;Ljava/lang/String;Ljava/lang/String;Ljava/lang/String;I\
     Ljava/lang/String;Ljava/lang/String;Ljava/lang/String;Ljava/lang/String;[Ljava/lang/Object;)V",
);

struct Description {
    host: &'static Class,
    interface: &'static Class,
    name: &'static [u8],
    erased: Signature,
    instantiated: Signature,
    handle: MethodHandle,
}

pub(super) fn declare(thread: &Thread, lambda: &Lambda) -> Result<Method> {
    let Lambda { host, name, instantiated, handle, .. } = *lambda;
    let (interface, erased) = (lambda.interfaces[0], lambda.signatures[0]);
    let description = Description { host, interface, name, erased, instantiated, handle };
    Ok(method_with(b"writeReplace", CLONE.get(thread)?.signature, access::PRIVATE | access::FINAL, description))
}

/// The number that a class file has for the kind.
fn reference_kind(kind: MethodHandleKind) -> i32 {
    match kind {
        MethodHandleKind::InstanceGet => 1,
        MethodHandleKind::StaticGet => 2,
        MethodHandleKind::InstancePut => 3,
        MethodHandleKind::StaticPut => 4,
        MethodHandleKind::InvokeInstance => 5,
        MethodHandleKind::InvokeStatic => 6,
        MethodHandleKind::InvokeDirect => 7,
        MethodHandleKind::InvokeConstructor => 8,
        MethodHandleKind::InvokeInterface => 9,
    }
}

pub(super) unsafe fn write_replace(thread: &Thread, words: *const u32) -> Result<u64> {
    // SAFETY: it is the native of a method from `declare`, whose only argument is the lambda.
    let (lambda, this) = unsafe {
        let (lambda, words) = running::<Description>(thread, words);
        (lambda, Object::from_bits(thread, words[0].into())?)
    };
    let fields = this.class().fields.iter().filter(|field| !field.is_static());
    let captured = Objects::of(thread, runtime().object, fields.clone().count())?;
    for (index, field) in fields.enumerate() {
        // SAFETY: the field is the object's own, and the bits are the field's.
        captured.set(thread, index, unsafe { primitive::boxed(thread, field.shorty(), field.get(thread, this)) }?)?;
    }
    let file = lambda.erased.file;
    let target = file.method_id(lambda.handle.member);
    let owner = lambda.host.loader.load(thread, file.type_descriptor(target.class))?;
    let text = |mutf8| JavaString::from_mutf8(thread, mutf8);
    let descriptor = |signature: Signature| JavaString::new(thread, &format!("{signature}"));
    let arguments = (
        lambda.host.mirror(thread)?,
        text(lambda.interface.name_with_slashes())?,
        text(lambda.name)?,
        descriptor(lambda.erased)?,
        reference_kind(lambda.handle.kind),
        text(owner.name_with_slashes())?,
        text(file.string(target.name))?,
        descriptor(Signature { file, proto: target.proto })?,
        descriptor(lambda.instantiated)?,
        captured,
    );
    NEW_SERIALIZED.construct(thread, arguments).map(Value::to_bits)
}
