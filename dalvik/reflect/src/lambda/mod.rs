//! Lambdas and method references: the call sites of `LambdaMetafactory`, whose methods libcore leaves empty.
//!
//! Each call site gets a class whose methods are ordinary DEX code, so that the compiler can inline them. That code is
//! not verified. It is safe because every value is converted from the type that it is known to have to the one that is
//! needed, whatever the call site claims.

mod class;
mod serialize;

use alloc::vec::Vec;
use core::fmt;

use quoll_dex::{CallSite, DexFile, MethodHandle, MethodHandleKind, Value};
use quoll_vm::resolve::Referrer;
use quoll_vm::{BootClass, Class, Method, Result, Signature, Thread, Thrown};

use crate::constant::resolve_method;
use crate::words::MAX_WORDS;

const FLAG_SERIALIZABLE: i32 = 1;
const FLAG_MARKERS: i32 = 2;
const FLAG_BRIDGES: i32 = 4;

static SERIALIZABLE: BootClass = BootClass::new("java/io/Serializable");

/// What a call site asks for.
struct Lambda {
    host: &'static Class,
    /// That of the interface's method.
    name: &'static [u8],
    /// From the captured values to the interface.
    factory: Signature,
    interfaces: Vec<&'static Class>,
    /// That of the interface's method, and then those of its bridges.
    signatures: Vec<Signature>,
    /// The first of them, with the interface's type parameters filled in.
    instantiated: Signature,
    handle: MethodHandle,
    target: &'static Method,
    is_serializable: bool,
}

/// The factory of the call site's objects, if its bootstrap method is one of `LambdaMetafactory`'s.
pub fn link(
    thread: &Thread,
    referrer: Referrer,
    file: &'static DexFile<'static>,
    site: &CallSite,
) -> Result<Option<&'static Method>> {
    let bootstrap = file.method_handle(site.bootstrap);
    if bootstrap.kind != MethodHandleKind::InvokeStatic {
        return Ok(None);
    }
    let id = file.method_id(bootstrap.member);
    let has_flags = match (file.type_descriptor(id.class), file.string(id.name)) {
        (b"Ljava/lang/invoke/LambdaMetafactory;", b"metafactory") => false,
        (b"Ljava/lang/invoke/LambdaMetafactory;", b"altMetafactory") => true,
        _ => return Ok(None),
    };
    class::generate(thread, Lambda::read(thread, referrer, file, site, has_flags)?).map(Some)
}

fn reject(thread: &Thread, reason: fmt::Arguments<'_>) -> Thrown {
    thread.throw_new("java/lang/invoke/LambdaConversionException", Some(reason))
}

/// Takes a count and so many values from the front of `values`, if `is_there`.
fn take_list<'a>(values: &mut &'a [Value], is_there: bool) -> Option<&'a [Value]> {
    if !is_there {
        return Some(&[]);
    }
    let [Value::Int(count), rest @ ..] = *values else { return None };
    let (list, rest) = rest.split_at_checked(usize::try_from(*count).ok()?)?;
    *values = rest;
    Some(list)
}

impl Lambda {
    fn read(
        thread: &Thread,
        referrer: Referrer,
        file: &'static DexFile<'static>,
        site: &CallSite,
        has_flags: bool,
    ) -> Result<Self> {
        let malformed = || reject(thread, format_args!("The call site's arguments are not those of a lambda"));
        let [Value::MethodType(erased), Value::MethodHandle(handle), Value::MethodType(instantiated), ref rest @ ..] =
            site.arguments[..]
        else {
            return Err(malformed());
        };
        let (flags, mut rest) = match (has_flags, rest) {
            (false, []) => (0, rest),
            (true, [Value::Int(flags), rest @ ..]) => (*flags, rest),
            _ => return Err(malformed()),
        };
        let handle = file.method_handle(handle);
        if handle.kind.is_field() {
            return Err(malformed());
        }
        let signature = |proto| Signature { file, proto };
        let mut this = Self {
            host: referrer.method.class(),
            name: file.string(site.name),
            factory: signature(site.proto),
            interfaces: [referrer.class(thread, file.proto(site.proto).return_type)?].into(),
            signatures: [signature(erased)].into(),
            instantiated: signature(instantiated),
            handle,
            target: resolve_method(thread, referrer, handle)?,
            is_serializable: flags & FLAG_SERIALIZABLE != 0,
        };
        for marker in take_list(&mut rest, flags & FLAG_MARKERS != 0).ok_or_else(malformed)? {
            let Value::Type(marker) = *marker else { return Err(malformed()) };
            add_new(&mut this.interfaces, referrer.class(thread, marker)?);
        }
        for bridge in take_list(&mut rest, flags & FLAG_BRIDGES != 0).ok_or_else(malformed)? {
            let Value::MethodType(bridge) = *bridge else { return Err(malformed()) };
            add_new(&mut this.signatures, signature(bridge));
        }
        if this.is_serializable {
            let serializable = SERIALIZABLE.get(thread)?;
            if !this.interfaces.iter().any(|interface| interface.is_subtype_of(serializable)) {
                this.interfaces.push(serializable);
            }
        }
        this.check(thread).map(|()| this)
    }

    /// Checks all but the conversions, which are checked as their code is written.
    fn check(&self, thread: &Thread) -> Result<()> {
        let target = self.target;
        if let Some(other) = self.interfaces.iter().find(|class| !class.is_interface()) {
            return Err(reject(thread, format_args!("{other} is not an interface")));
        }
        if self.name.first().is_none_or(|&first| first == b'<') {
            return Err(reject(thread, format_args!("The call site's name is not that of an interface's method")));
        }
        if self.handle.kind == MethodHandleKind::InvokeDirect && target.is_virtual() {
            return Err(reject(thread, format_args!("A lambda cannot call {target} as a superclass's method")));
        }
        let count = |signature: Signature| signature.parameter_descriptors().len();
        let needed = count(target.signature) + usize::from(!target.is_static() && !target.is_constructor());
        for &signature in self.signatures.iter().chain([&self.instantiated]) {
            let given = count(self.factory) + count(signature);
            if given != needed {
                return Err(reject(thread, format_args!("{target} takes {needed} arguments, and is given {given}")));
            }
            if (signature.words() + 1).max(self.factory.words()).max(target.argument_words()) > MAX_WORDS {
                return Err(reject(thread, format_args!("A call of {target} would take too many registers")));
            }
        }
        Ok(())
    }
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}
