//! Chooses what runs when a method is called: a native in Rust, a delegate in Java, its own code, or JNI.

use quoll_dex::access;

use crate::{Body, Class, Method, Native, Result, Thread, errors, runtime};

#[cold]
#[inline(never)]
pub(crate) fn bind(thread: &Thread, method: &'static Method) -> Result<&'static Body> {
    let class = method.class();
    if class.loader.is_boot() {
        if let Some(native) = find_native(method) {
            return Ok(method.set_native(native.function));
        }
        if let Some(delegate) = find_delegate(thread, method)? {
            delegate.class().initialise(thread)?;
            let body = delegate.body(thread)?;
            // Until then, another thread must come this way too, and wait for the initialiser.
            return Ok(if delegate.class().is_initialised() { method.body.set_once(body) } else { body });
        }
    }
    if method.has(access::NATIVE) {
        return Ok(method.set_native(runtime().hooks.call_foreign));
    }
    let Some(source) = class.source.filter(|_| method.code_offset != 0) else {
        return Err(throw!(thread, errors::ABSTRACT_METHOD, "abstract method \"{method}\""));
    };
    class.verify(thread)?;
    Ok(method.set_code(source.file().code(method.code_offset), source.pool))
}

/// For a method of a boot class.
pub fn find_native(method: &Method) -> Option<&'static Native> {
    let tables = runtime().natives.get(method.class().name_with_slashes())?;
    tables.iter().flat_map(|table| table.methods).find(|native| native.implements(method))
}

/// The static method of `Name_Delegate` that has the method's name, and its receiver and parameters. That of a
/// constructor is named `$init`.
pub fn find_delegate(thread: &Thread, method: &Method) -> Result<Option<&'static Method>> {
    let class = method.class();
    let Some(delegates) = delegate_class(thread, class)? else { return Ok(None) };
    let name = if method.is_constructor() { b"$init" } else { method.name };
    let receiver = (!method.is_static()).then_some(class.descriptor);
    Ok(delegates.methods.iter().find(|other| {
        other.is_static()
            && other.name == name
            && name != b"<clinit>"
            && other.signature.return_descriptor() == method.signature.return_descriptor()
            && other
                .signature
                .parameter_descriptors()
                .eq(receiver.into_iter().chain(method.signature.parameter_descriptors()))
    }))
}

fn delegate_class(thread: &Thread, class: &'static Class) -> Result<Option<&'static Class>> {
    // A class that has none names itself.
    let delegates = match class.delegates.get() {
        Some(known) => known,
        None => {
            let name = class.name_with_slashes().iter().map(|&byte| if byte == b'$' { b'_' } else { byte });
            let descriptor: smallvec::SmallVec<[u8; 128]> =
                [b'L'].into_iter().chain(name).chain(*b"_Delegate;").collect();
            class.delegates.set_once(class.loader.find_in_files(thread, &descriptor, 1)?.unwrap_or(class))
        }
    };
    Ok((delegates != class).then_some(delegates))
}
