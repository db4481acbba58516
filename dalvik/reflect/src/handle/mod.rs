//! Calls through method handles. libcore makes the handles, and has the transformers that combine them.

mod frame;
mod prototype;
mod variable;

use frame::Frame;
pub use prototype::Prototype;
use quoll_vm::names::Text;
use quoll_vm::resolve::Referrer;
use quoll_vm::{
    BootClass, BootField, BootMethod, Class, Field, Method, Native, Natives, Object, Parameter, Result, Thread, Value,
    errors, native,
};
pub use variable::VAR_HANDLE_NATIVES;

use crate::constant::prototype;
use crate::words::{Words, take};
use crate::{field_object, method_object};

/// The values of `MethodHandle.handleKind`.
pub mod kind {
    pub const VIRTUAL: i32 = 0;
    pub const SUPER: i32 = 1;
    pub const DIRECT: i32 = 2;
    pub const STATIC: i32 = 3;
    pub const INTERFACE: i32 = 4;
    pub const TRANSFORM: i32 = 5;
    /// A transformer that takes the arguments as the caller has them.
    pub const CALL_SITE_TRANSFORM: i32 = 6;
    pub const VAR_HANDLE: i32 = 7;
    pub const VAR_HANDLE_EXACT: i32 = 8;
    pub const INSTANCE_GET: i32 = 9;
    pub const INSTANCE_PUT: i32 = 10;
    pub const STATIC_GET: i32 = 11;
    pub const STATIC_PUT: i32 = 12;
}

const NAME: &str = "java/lang/invoke/MethodHandle";

pub static METHOD_HANDLE: BootClass = BootClass::new(NAME);
pub static METHOD_TYPE: BootClass = BootClass::new(prototype::METHOD_TYPE);
static TYPE: BootField<Option<Object>> = BootField::new(NAME, "type");
/// What `asType` was given, if it made the handle.
static NOMINAL_TYPE: BootField<Option<Object>> = BootField::new(NAME, "nominalType");
static KIND: BootField<i32> = BootField::new(NAME, "handleKind");
/// The address of a field or of a method.
static MEMBER: BootField<i64> = BootField::new(NAME, "artFieldOrMethod");
static TRANSFORM: BootMethod = BootMethod::new(NAME, "transform", "(Ldalvik/system/EmulatedStackFrame;)V");

pub static NATIVES: Natives = Natives::new(NAME, &[Native::raw("invoke", refuse), Native::raw("invokeExact", refuse)]);
pub static IMPLEMENTATION_NATIVES: Natives =
    Natives::new("java/lang/invoke/MethodHandleImpl", &[native("getMemberInternal", member)]);

/// Only `invoke-polymorphic` says what types the arguments of these methods have.
fn refuse(thread: &Thread, _: *const u32) -> Result<u64> {
    let (class, name) =
        thread.current_method().map(|method| (method.class(), Text(method.name))).expect("it is running");
    Err(throw!(thread, errors::UNSUPPORTED_OPERATION, "{class}.{name} cannot be invoked reflectively."))
}

enum Member {
    Field(&'static Field),
    Method(&'static Method),
}

impl Member {
    fn of(thread: &Thread, handle: Object, kind: i32) -> Result<Self> {
        let address = MEMBER.get(thread, handle)?;
        // SAFETY: libcore has the address from `getArtField` for these kinds, and from `getArtMethod` for the others.
        let member = unsafe {
            match kind {
                kind::INSTANCE_GET.. => (address as *const Field).as_ref().map(Self::Field),
                _ => (address as *const Method).as_ref().map(Self::Method),
            }
        };
        member.ok_or_else(|| thread.throw_null())
    }
}

fn member(thread: &Thread, this: Object) -> Result<Object> {
    match Member::of(thread, this, KIND.get(thread, this)?)? {
        Member::Field(field) => field_object(thread, field),
        Member::Method(method) => method_object(thread, method),
    }
}

/// # Safety
///
/// `words` must be a handle of the class that declares the method `index`, and then arguments of the prototype's types.
pub unsafe fn invoke_polymorphic(
    thread: &Thread,
    referrer: Referrer,
    index: u32,
    proto: u32,
    words: &[u32],
) -> Result<u64> {
    let (method, site) = (referrer.pool.method(thread, index)?, prototype(thread, referrer, proto)?);
    // SAFETY: the caller's promise.
    unsafe {
        let (handle, words) = (Object::from_bits(thread, words[0].into())?, &words[1..]);
        match method.name {
            b"invoke" | b"invokeExact" if Frame::is_passed_by(thread, site)? => {
                invoke_with_frame(thread, handle, site, Object::from_bits(thread, words[0].into())?)
            }
            b"invoke" => invoke(thread, handle, site, words),
            b"invokeExact" => check_exact(thread, handle, site).and_then(|()| invoke(thread, handle, site, words)),
            name => variable::access(thread, handle, name, site, false, words),
        }
    }
}

/// What `MethodHandle.type` returns.
fn visible_type(thread: &Thread, handle: Object) -> Result<Option<Object>> {
    Ok(NOMINAL_TYPE.get(thread, handle)?.or(TYPE.get(thread, handle)?))
}

pub fn check_exact(thread: &Thread, handle: Object, site: &Prototype) -> Result<()> {
    with_prototype(thread, visible_type(thread, handle)?, site, |own| {
        if own == site { Ok(()) } else { Err(own.throw_mismatch(thread, site)) }
    })
}

/// Gives `work` the prototype of the `MethodType` `object`. Those are interned, so it is often `likely`.
fn with_prototype<R>(
    thread: &Thread,
    object: Option<Object>,
    likely: &Prototype,
    work: impl FnOnce(&Prototype) -> Result<R>,
) -> Result<R> {
    if object == Some(likely.object) { work(likely) } else { work(&Prototype::of(thread, object)?) }
}

/// What `MethodHandle.invoke` does.
///
/// # Safety
///
/// `words` must have the parameters of `site`.
pub unsafe fn invoke(thread: &Thread, handle: Object, site: &Prototype, words: &[u32]) -> Result<u64> {
    thread.check_stack()?;
    let kind = KIND.get(thread, handle)?;
    // SAFETY: each step passes words of the type that it says, and `call` returns a value of the type that it is given.
    unsafe {
        let from = |outer: &Prototype, words: &[u32]| match kind {
            kind::CALL_SITE_TRANSFORM => call(thread, handle, kind, outer, site, words),
            _ => with_prototype(thread, TYPE.get(thread, handle)?, outer, |own| {
                outer.adapt(thread, words, own, &|words| call(thread, handle, kind, own, site, words))
            }),
        };
        match NOMINAL_TYPE.get(thread, handle)? {
            None => from(site, words),
            nominal => with_prototype(thread, nominal, site, |nominal| {
                site.adapt(thread, words, nominal, &|words| from(nominal, words))
            }),
        }
    }
}

/// A transformer's call. The result goes into the frame, and is returned too.
#[inline(never)]
fn invoke_with_frame(thread: &Thread, handle: Object, site: &Prototype, frame: Object) -> Result<u64> {
    let (frame, own) = Frame::of(thread, frame)?;
    let is_passed_on = KIND.get(thread, handle)? == kind::TRANSFORM
        && NOMINAL_TYPE.get(thread, handle)?.is_none()
        && TYPE.get(thread, handle)? == Some(own.object);
    // SAFETY: what is read from the frame has been checked against its type.
    unsafe {
        let result = if is_passed_on {
            TRANSFORM.call::<()>(thread, (handle, frame.object))?;
            frame.result(thread, &own)?
        } else {
            let mut words = Words::default();
            frame.read_arguments(thread, &own, &mut words)?;
            let result = invoke(thread, handle, &own, &words)?;
            frame.set_result(thread, &own, result)?;
            result
        };
        prototype::convert(thread, own.result, site.result, result)
    }
}

/// Does the handle's work with words that have the type `own`, which is the handle's.
unsafe fn call(
    thread: &Thread,
    handle: Object,
    kind: i32,
    own: &Prototype,
    site: &Prototype,
    mut words: &[u32],
) -> Result<u64> {
    // SAFETY: libcore gives a handle the type that its member has, with the receiver or the holder first.
    unsafe {
        match (kind, Member::of(thread, handle, kind)?) {
            (kind::TRANSFORM | kind::CALL_SITE_TRANSFORM, _) => {
                let frame = Frame::new(thread, own, site, words)?;
                TRANSFORM.call::<()>(thread, (without_nominal_type(thread, handle)?, frame.object))?;
                frame.result(thread, own)
            }
            (kind::VAR_HANDLE | kind::VAR_HANDLE_EXACT, Member::Method(method)) => {
                let variable = Object::from_bits(thread, take(&mut words, b'L'))?;
                let rest = Prototype::new(thread, own.result, &own.parameters[1..])?;
                variable::access(thread, variable, method.name, &rest, kind == kind::VAR_HANDLE_EXACT, words)
            }
            (_, Member::Field(field)) => {
                let holder = match field.is_static() {
                    true => field.static_holder(thread)?,
                    false => Object::from_bits(thread, take(&mut words, b'L'))?,
                };
                if matches!(kind, kind::INSTANCE_GET | kind::STATIC_GET) {
                    return Ok(field.get(thread, holder));
                }
                field.set(thread, holder, take(&mut words, field.shorty()));
                Ok(0)
            }
            (_, Member::Method(method)) if method.is_constructor() && !own.result.is_primitive() => {
                construct(thread, method, words)
            }
            (_, Member::Method(method)) if method.is_static() => method.invoke(thread, words),
            (_, Member::Method(method)) => {
                let receiver = Object::from_raw(words[0]).ok_or_else(|| {
                    throw!(
                        thread,
                        errors::NULL_POINTER,
                        "Attempt to invoke method '{method}' on a null object reference"
                    )
                })?;
                let chosen = match kind {
                    kind::VIRTUAL | kind::INTERFACE => receiver.class().select(thread, method)?,
                    kind::SUPER => super_method(thread, own.parameters[0], method)?,
                    _ => method,
                };
                chosen.invoke(thread, words)
            }
        }
    }
}

/// Transformers ask for their own type, and must not get the one that `asType` put in front of it.
fn without_nominal_type(thread: &Thread, handle: Object) -> Result<Object> {
    if NOMINAL_TYPE.get(thread, handle)?.is_none() {
        return Ok(handle);
    }
    let copy = handle.shallow_copy(thread)?;
    NOMINAL_TYPE.set(thread, copy, None).map(|()| copy)
}

/// libcore leaves it to the runtime to allocate a string for its constructor's handle.
#[inline(never)]
unsafe fn construct(thread: &Thread, constructor: &'static Method, arguments: &[u32]) -> Result<u64> {
    let (object, mut words) = (Object::allocate(thread, constructor.class())?, Words::default());
    [object.raw()].iter().chain(arguments).try_for_each(|&word| words.push(thread, b'I', word.into()))?;
    // SAFETY: the caller vouches for the arguments.
    unsafe { constructor.invoke(thread, &words) }.map(|_| object.to_bits())
}

/// What `super.method()` runs in the class `caller`.
fn super_method(thread: &Thread, caller: &'static Class, method: &'static Method) -> Result<&'static Method> {
    match caller.superclass.filter(|above| !method.class().is_interface() && above.is_subtype_of(method.class())) {
        Some(above) => above.select(thread, method),
        None => Ok(method),
    }
}
