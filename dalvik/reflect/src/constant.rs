//! Resolves the method types and the method handles that a DEX file has as constants.

use alloc::boxed::Box;
use alloc::vec::Vec;

use quoll_dex::{DexFile, InvokeKind, MethodHandle, MethodHandleKind as Constant};
use quoll_vm::resolve::Referrer;
use quoll_vm::{BootClass, BootMethod, Method, Object, Result, Thread, errors, runtime};

use crate::cache::Cache;
use crate::handle::{Prototype, kind};
use crate::method_object;

const LOOKUP_NAME: &str = "java/lang/invoke/MethodHandles$Lookup";

pub static LOOKUP: BootClass = BootClass::new(LOOKUP_NAME);
static NEW_LOOKUP: BootMethod = BootMethod::new(LOOKUP_NAME, "<init>", "(Ljava/lang/Class;I)V");
static FOR_METHOD: BootMethod = BootMethod::new(
    LOOKUP_NAME,
    "createMethodHandle",
    "(Ljava/lang/reflect/Method;ILjava/lang/invoke/MethodType;)Ljava/lang/invoke/MethodHandle;",
);
static FOR_CONSTRUCTOR: BootMethod = BootMethod::new(
    LOOKUP_NAME,
    "createMethodHandleForConstructor",
    "(Ljava/lang/reflect/Constructor;)Ljava/lang/invoke/MethodHandle;",
);
static NEW_HANDLE: BootMethod =
    BootMethod::new("java/lang/invoke/MethodHandleImpl", "<init>", "(JILjava/lang/invoke/MethodType;)V");

static PROTOTYPES: Cache<&'static Prototype> = Cache::new();

pub fn file_of(referrer: Referrer) -> &'static DexFile<'static> {
    referrer.pool.file.expect("generated code has no constants")
}

/// A `Lookup` with all the rights of the referrer's class.
pub fn lookup(thread: &Thread, referrer: Referrer) -> Result<Object> {
    const ALL_MODES: i32 = 0xf;
    NEW_LOOKUP.construct(thread, (referrer.method.class().mirror(thread)?, ALL_MODES))
}

pub fn prototype(thread: &Thread, referrer: Referrer, index: u32) -> Result<&'static Prototype> {
    PROTOTYPES.get_or_make(referrer.pool, index, || {
        let (pool, proto) = (referrer.pool, file_of(referrer).proto(index));
        let parameters: Vec<_> =
            proto.parameters.iter().map(|&ty| pool.class(thread, ty.into())).collect::<Result<_>>()?;
        let prototype = Prototype::new(thread, pool.class(thread, proto.return_type)?, &parameters)?;
        prototype.object.pin(thread);
        Ok(Box::leak(Box::new(prototype)))
    })
}

pub fn method_type(thread: &Thread, referrer: Referrer, index: u32) -> Result<Object> {
    Ok(prototype(thread, referrer, index)?.object)
}

/// The method of a handle, if the referrer could call it in that way. For a superclass's it is the one that would run.
pub fn resolve_method(thread: &Thread, referrer: Referrer, handle: MethodHandle) -> Result<&'static Method> {
    let named = referrer.pool.method(thread, handle.member)?;
    if (named.name.first() == Some(&b'<') || handle.kind == Constant::InvokeConstructor)
        && !(named.is_constructor() && handle.kind == Constant::InvokeConstructor)
    {
        let kind = handle.kind;
        return Err(throw!(thread, errors::INCOMPATIBLE_CLASS_CHANGE, "A handle of the kind {kind:?} names {named}"));
    }
    let kind = match handle.kind {
        Constant::InvokeStatic => InvokeKind::Static,
        Constant::InvokeInterface if named.is_virtual() => InvokeKind::Interface,
        Constant::InvokeInstance if named.is_virtual() => InvokeKind::Virtual,
        Constant::InvokeDirect if named.is_virtual() => InvokeKind::Super,
        _ => InvokeKind::Direct,
    };
    Ok(referrer.method(thread, handle.member, kind)?.0)
}

pub fn method_handle(thread: &Thread, referrer: Referrer, index: u32) -> Result<Object> {
    let file = file_of(referrer);
    let handle = file.method_handle(index);
    if handle.kind.is_field() {
        return field_handle(thread, referrer, handle);
    }
    let method = resolve_method(thread, referrer, handle)?;
    let (object, named) =
        (method_object(thread, method)?, referrer.class(thread, file.method_id(handle.member).class)?);
    let (kind, receiver) = match handle.kind {
        Constant::InvokeConstructor => return FOR_CONSTRUCTOR.call(thread, (lookup(thread, referrer)?, object)),
        Constant::InvokeStatic => (kind::STATIC, None),
        Constant::InvokeDirect if method.is_virtual() => (kind::DIRECT, Some(referrer.method.class())),
        _ if method.is_virtual() => (kind::VIRTUAL, Some(named)),
        _ => (kind::DIRECT, Some(named)),
    };
    let parameters: Vec<_> = receiver.into_iter().chain(method.parameter_types(thread)?).collect();
    FOR_METHOD.call(thread, (object, kind, Prototype::new(thread, method.return_type(thread)?, &parameters)?.object))
}

fn field_handle(thread: &Thread, referrer: Referrer, handle: MethodHandle) -> Result<Object> {
    let (kind, is_static, is_write) = match handle.kind {
        Constant::StaticPut => (kind::STATIC_PUT, true, true),
        Constant::StaticGet => (kind::STATIC_GET, true, false),
        Constant::InstancePut => (kind::INSTANCE_PUT, false, true),
        _ => (kind::INSTANCE_GET, false, false),
    };
    let field = referrer.field(thread, handle.member, is_static, is_write)?;
    let ty = field.resolve_type(thread)?;
    let parameters: Vec<_> = (!is_static).then(|| field.class()).into_iter().chain(is_write.then_some(ty)).collect();
    let result = runtime().primitive(b'V').filter(|_| is_write).unwrap_or(ty);
    let prototype = Prototype::new(thread, result, &parameters)?;
    NEW_HANDLE.construct(thread, (core::ptr::from_ref(field) as i64, kind, prototype.object))
}
