//! Links `invoke-custom`. A call site becomes a static method: a lambda's factory, or one that calls its target.

use alloc::vec::Vec;

use quoll_dex::{CallSite, DexFile, Value, access};
use quoll_vm::resolve::Referrer;
use quoll_vm::{BootClass, BootField, Method, Object, Result, Signature, Thread, Value as _, errors, runtime};

use crate::cache::Cache;
use crate::constant::{LOOKUP, file_of, lookup, method_handle, method_type, prototype};
use crate::generate::{companion, method_with, running};
use crate::handle::{self, METHOD_HANDLE, METHOD_TYPE, Prototype};
use crate::words::Words;
use crate::{lambda, primitive};

const CALL_SITE_NAME: &str = "java/lang/invoke/CallSite";

static CALL_SITE: BootClass = BootClass::new(CALL_SITE_NAME);
static TARGET: BootField<Option<Object>> = BootField::new(CALL_SITE_NAME, "target");

/// By the class that has the instruction, since that decides what the call site may access.
static LINKED: Cache<&'static Method> = Cache::new();

pub fn link_call_site(thread: &Thread, referrer: Referrer, index: u32) -> Result<&'static Method> {
    LINKED.get_or_make(referrer.method.class(), index, || {
        let file = file_of(referrer);
        let site = file.call_site(index);
        let linked = lambda::link(thread, referrer, file, &site).transpose();
        linked.unwrap_or_else(|| link(thread, referrer, file, &site)).inspect_err(|_| {
            if !thread.exception_is("java/lang/Error") {
                let message = format_args!("Exception from call site #{index} bootstrap method");
                thread.throw_wrapped("java/lang/BootstrapMethodError", Some(message));
            }
        })
    })
}

struct Linked {
    /// The `CallSite`, which is pinned.
    object: Object,
    prototype: &'static Prototype,
}

fn link(thread: &Thread, referrer: Referrer, file: &'static DexFile, site: &CallSite) -> Result<&'static Method> {
    let prototype = prototype(thread, referrer, site.proto)?;
    let Some(object) = bootstrap(thread, referrer, site)? else {
        return Err(throw!(thread, errors::CLASS_CAST, "Bootstrap method returned null"));
    };
    let target = TARGET.get(thread, object)?;
    let target = target.ok_or_else(|| throw!(thread, errors::CLASS_CAST, "Bootstrap method returned no target"))?;
    handle::check_exact(thread, target, prototype)?;

    let mut definition = companion(referrer.method.class(), "CallSite");
    let (signature, linked) = (Signature { file, proto: site.proto }, Linked { object: object.pin(thread), prototype });
    definition.methods.push(method_with(b"invoke", signature, access::PRIVATE | access::STATIC, linked));
    let method = &definition.link(thread)?.methods[0];
    method.set_native(call_target);
    Ok(method)
}

/// Runs the bootstrap method.
fn bootstrap(thread: &Thread, referrer: Referrer, site: &CallSite) -> Result<Option<Object>> {
    let (mut types, mut words) = (Vec::from([LOOKUP.get(thread)?]), Words::default());
    words.push(thread, b'L', lookup(thread, referrer)?.to_bits())?;
    for value in [Value::String(site.name), Value::MethodType(site.proto)].iter().chain(&site.arguments) {
        let (class, bits) = match *value {
            Value::String(index) => (runtime().string, referrer.pool.string(thread, index)?.to_bits()),
            Value::Type(index) => (runtime().class, referrer.class(thread, index)?.mirror(thread)?.to_bits()),
            Value::MethodType(index) => (METHOD_TYPE.get(thread)?, method_type(thread, referrer, index)?.to_bits()),
            Value::MethodHandle(index) => {
                (METHOD_HANDLE.get(thread)?, method_handle(thread, referrer, index)?.to_bits())
            }
            _ => primitive::constant(value)
                .and_then(|(letter, bits)| Some((runtime().primitive(letter)?, bits)))
                .ok_or_else(|| throw!(thread, errors::ILLEGAL_ARGUMENT, "A bootstrap method cannot take {value:?}"))?,
        };
        types.push(class);
        words.push(thread, class.shorty(), bits)?;
    }
    let handle = method_handle(thread, referrer, site.bootstrap)?;
    let prototype = Prototype::new(thread, CALL_SITE.get(thread)?, &types)?;
    // SAFETY: the words have the prototype's types, and its result is a reference.
    unsafe { Ok(Object::from_raw(handle::invoke(thread, handle, &prototype, &words)? as u32)) }
}

unsafe fn call_target(thread: &Thread, words: *const u32) -> Result<u64> {
    // SAFETY: it is the native of a method from `link`, whose signature is the prototype.
    unsafe {
        let (site, words) = running::<Linked>(thread, words);
        let target = TARGET.get(thread, site.object)?.ok_or_else(|| thread.throw_null())?;
        // The field is not volatile, though a `VolatileCallSite` must act as if it were.
        core::sync::atomic::fence(core::sync::atomic::Ordering::Acquire);
        handle::invoke(thread, target, site.prototype, words)
    }
}
