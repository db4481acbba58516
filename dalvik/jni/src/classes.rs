//! Classes, and the ids of their members. An id is the address of the runtime's own method or field.

use core::ffi::{CStr, c_char};

use quoll_dex::access;
use quoll_vm::names::{self, Text};
use quoll_vm::{Field, Loader, Method, Object, Result, Thread, errors};

use crate::env::{Env, Handle};
use crate::{foreign, status};

/// `JNINativeMethod`.
#[repr(C)]
pub struct Registration {
    name: *const c_char,
    descriptor: *const c_char,
    function: usize,
}

unsafe fn bytes<'a>(text: *const c_char) -> &'a [u8] {
    CStr::from_ptr(text).to_bytes()
}

pub unsafe extern "C" fn define(env: &Env) -> Handle {
    env.enter(|thread| {
        Err(throw!(thread, errors::UNSUPPORTED_OPERATION, "DefineClass takes class files, and Android runs none"))
    })
}

pub unsafe extern "C" fn find(env: &Env, name: *const c_char) -> Handle {
    env.enter_for(|thread| {
        let loader = match env.loading_for.get().or(thread.current_method().map(|method| method.class().loader)) {
            Some(loader) => loader,
            None => Loader::system(thread)?,
        };
        let class = loader.load(thread, &names::descriptor(bytes(name)))?;
        class.initialise(thread)?;
        class.mirror(thread).map(Some)
    })
}

pub unsafe extern "C" fn superclass(env: &Env, class: Handle) -> Handle {
    env.enter_for(|thread| {
        let class = class.class(thread)?;
        class.superclass.filter(|_| !class.is_interface()).map(|class| class.mirror(thread)).transpose()
    })
}

pub unsafe extern "C" fn is_assignable(env: &Env, from: Handle, to: Handle) -> bool {
    env.enter(|thread| Ok(from.class(thread)?.is_subtype_of(to.class(thread)?)))
}

pub unsafe extern "C" fn of_object(env: &Env, object: Handle) -> Handle {
    env.enter_for(|thread| object.object(thread)?.class().mirror(thread).map(Some))
}

pub unsafe extern "C" fn is_instance(env: &Env, object: Handle, class: Handle) -> bool {
    env.enter(|thread| {
        class.class(thread).map(|class| object.optional(thread).is_none_or(|object| object.is_instance_of(class)))
    })
}

pub unsafe fn instantiate(thread: &Thread, class: Handle) -> Result<Object> {
    match class.class(thread)? {
        class if class.is_instantiable() => Object::allocate(thread, class),
        class => Err(throw!(thread, "java/lang/InstantiationException", "{class}")),
    }
}

pub unsafe extern "C" fn allocate(env: &Env, class: Handle) -> Handle {
    env.enter_for(|thread| instantiate(thread, class).map(Some))
}

pub unsafe extern "C" fn method_id<const IS_STATIC: bool>(
    env: &Env,
    class: Handle,
    name: *const c_char,
    descriptor: *const c_char,
) -> Option<&'static Method> {
    env.enter(|thread| {
        let (class, name, descriptor) = (class.class(thread)?, bytes(name), bytes(descriptor));
        class.initialise(thread)?;
        let fits =
            |method: &&Method| method.is_static() == IS_STATIC && (!name.starts_with(b"<") || method.class() == class);
        class.method_named(name, descriptor).filter(fits).map(Some).ok_or_else(|| {
            let (kind, name, descriptor) =
                (if IS_STATIC { "static" } else { "non-static" }, Text(name), Text(descriptor));
            throw!(
                thread,
                errors::NO_SUCH_METHOD_ERROR,
                "no {kind} method \"{}.{name}{descriptor}\"",
                Text(class.descriptor)
            )
        })
    })
}

pub unsafe extern "C" fn field_id<const IS_STATIC: bool>(
    env: &Env,
    class: Handle,
    name: *const c_char,
    descriptor: *const c_char,
) -> Option<&'static Field> {
    env.enter(|thread| {
        let (class, name, descriptor) = (class.class(thread)?, bytes(name), bytes(descriptor));
        class.initialise(thread)?;
        class.find_field(name, descriptor).filter(|field| field.is_static() == IS_STATIC).map(Some).ok_or_else(|| {
            let (class, name, descriptor) = (Text(class.descriptor), Text(name), Text(descriptor));
            throw!(
                thread,
                errors::NO_SUCH_FIELD_ERROR,
                "no \"{descriptor}\" field \"{name}\" in class \"{class}\" or its superclasses"
            )
        })
    })
}

pub unsafe extern "C" fn from_reflected_method(env: &Env, method: Handle) -> Option<&'static Method> {
    env.enter(|thread| quoll_reflect::method_of(thread, method.object(thread)?).map(Some))
}

pub unsafe extern "C" fn from_reflected_field(env: &Env, field: Handle) -> Option<&'static Field> {
    env.enter(|thread| quoll_reflect::field_of(thread, field.object(thread)?).map(Some))
}

pub unsafe extern "C" fn to_reflected_method(env: &Env, _: Handle, method: &'static Method) -> Handle {
    env.enter_for(|thread| quoll_reflect::method_object(thread, method).map(Some))
}

pub unsafe extern "C" fn to_reflected_field(env: &Env, _: Handle, field: &'static Field) -> Handle {
    env.enter_for(|thread| quoll_reflect::field_object(thread, field).map(Some))
}

pub unsafe extern "C" fn register_natives(env: &Env, class: Handle, list: *const Registration, count: i32) -> i32 {
    status(env.enter(|thread| {
        let class = class.class(thread)?;
        for entry in (0..count).map(|index| &*list.add(index as usize)) {
            // Early versions of Android marked a fast native with a sign before its descriptor.
            let (name, descriptor) = (bytes(entry.name), bytes(entry.descriptor));
            let method = class.method_named(name, descriptor.strip_prefix(b"!").unwrap_or(descriptor));
            let Some(method) = method.filter(|method| method.has(access::NATIVE) && entry.function != 0) else {
                let (name, descriptor) = (Text(name), Text(descriptor));
                return Err(throw!(
                    thread,
                    errors::NO_SUCH_METHOD_ERROR,
                    "no native method \"{class}.{name}{descriptor}\""
                ));
            };
            foreign::bind(method, entry.function);
        }
        Ok(count >= 0)
    }))
}

pub unsafe extern "C" fn unregister_natives(env: &Env, class: Handle) -> i32 {
    status(env.enter(|thread| {
        class.class(thread)?.methods.iter().filter(|method| method.has(access::NATIVE)).for_each(foreign::unbind);
        Ok(true)
    }))
}
