//! Generates the classes of `java.lang.reflect.Proxy`, whose methods pass their arguments to an `InvocationHandler`.

use alloc::vec::Vec;

use quoll_dex::{access, mutf8};
use quoll_vm::class::Definition;
use quoll_vm::{
    BootMethod, Class, JavaString, Loader, Method, Natives, Object, Parameter, Result, Thread, Thrown, errors, names,
    native, runtime,
};

use crate::assemble::Assembler;
use crate::generate::{data_of, method_with, running};
use crate::member::class_of;
use crate::words::take;
use crate::{Objects, method_of, primitive};

const NAME: &str = "java/lang/reflect/Proxy";
/// The access flag that `Class.isProxy` reads.
const IS_PROXY: u32 = 0x4_0000;

static CONSTRUCTOR: BootMethod = BootMethod::new(NAME, "<init>", "(Ljava/lang/reflect/InvocationHandler;)V");
static INVOKE: BootMethod = BootMethod::new(
    NAME,
    "invoke",
    "(Ljava/lang/reflect/Proxy;Ljava/lang/reflect/Method;[Ljava/lang/Object;)Ljava/lang/Object;",
);
static NEW_UNDECLARED: BootMethod =
    BootMethod::new("java/lang/reflect/UndeclaredThrowableException", "<init>", "(Ljava/lang/Throwable;)V");

pub static PROXY: Natives = Natives::new(NAME, &[native("generateProxy", generate)]);

/// The interface's method that a proxy's stands for.
struct Proxied {
    method: &'static Method,
    /// What the handler is given for it, which is pinned.
    object: Object,
    /// What every interface that has the method lets it throw.
    exceptions: Vec<&'static Class>,
}

/// What a proxy's method may throw, if `method` is one.
pub fn exceptions(method: &'static Method) -> Option<&'static [&'static Class]> {
    let is_proxied = method.class().has(IS_PROXY) && method.class().source.is_none() && method.is_virtual();
    // SAFETY: `generate` made it so.
    is_proxied.then(|| &unsafe { data_of::<Proxied>(method) }.exceptions[..])
}

fn classes(thread: &Thread, mirrors: Option<Objects>) -> Result<Vec<&'static Class>> {
    mirrors.into_iter().flat_map(Objects::iter).map(|mirror| class_of(thread, mirror)).collect()
}

fn generate(
    thread: &Thread,
    name: JavaString,
    interfaces: Objects,
    loader: Option<Object>,
    methods: Objects,
    exceptions: Objects,
) -> Result<Object> {
    let (inherited, loader) = (CONSTRUCTOR.get(thread)?, Loader::of(thread, loader)?);
    let descriptor = names::descriptor(&mutf8::encode(name.units().iter().copied())).leak();
    let flags = access::PUBLIC | access::FINAL | IS_PROXY;
    let mut definition = Definition::new(descriptor, flags, loader, Some(inherited.class()));
    definition.interfaces = classes(thread, Some(interfaces))?;
    definition.methods.push(Method::new(b"<init>", inherited.signature, access::PUBLIC | access::CONSTRUCTOR));
    for (object, exceptions) in methods.iter().flatten().zip(exceptions.iter()) {
        let method = method_of(thread, object)?;
        // libcore lists the static and the private methods of the interfaces too.
        if method.is_virtual() {
            let exceptions = classes(thread, exceptions.and_then(Objects::from_references))?;
            let proxied = Proxied { method, object: object.pin(thread), exceptions };
            let flags = access::PUBLIC | access::FINAL | method.access_flags & access::VARARGS;
            definition.methods.push(method_with(method.name, method.signature, flags, proxied));
        }
    }
    let class = definition.link(thread)?;
    let mut code = Assembler::default();
    code.invoke(inherited, 0);
    code.return_value(b'V', 0);
    code.finish(&class.methods[0], 0);
    class.methods[1..].iter().for_each(|method| _ = method.set_native(call_handler));
    loader.admit(thread, class)?;
    class.mirror(thread)
}

unsafe fn call_handler(thread: &Thread, words: *const u32) -> Result<u64> {
    // SAFETY: it is the native of a method from `generate`.
    let (proxied, mut words) = unsafe { running::<Proxied>(thread, words) };
    // SAFETY: the receiver comes first.
    let proxy = unsafe { Object::from_bits(thread, take(&mut words, b'L')) }?;
    let letters = &proxied.method.signature.shorty()[1..];
    let mut arguments = None;
    if !letters.is_empty() {
        let array = *arguments.insert(Objects::of(thread, runtime().object, letters.len())?);
        for (index, &letter) in letters.iter().enumerate() {
            // SAFETY: the words have the method's types.
            array.set(thread, index, unsafe { primitive::boxed(thread, letter, take(&mut words, letter)) }?)?;
        }
    }
    let result = INVOKE.call::<Option<Object>>(thread, (proxy, proxied.object, arguments));
    let result = result.map_err(|Thrown| wrap_undeclared(thread, &proxied.exceptions))?;
    let ty = proxied.method.return_type(thread)?;
    if ty.shorty() == b'V' {
        return Ok(0);
    }
    primitive::convert(thread, result, ty).ok_or_else(|| match result {
        None => primitive::throw_null(thread, ty),
        Some(result) => {
            throw!(thread, errors::CLASS_CAST, "Couldn't convert result of type {} to {ty}", result.class())
        }
    })
}

fn wrap_undeclared(thread: &Thread, declared: &[&'static Class]) -> Thrown {
    let is_declared = |exception: Object| declared.iter().any(|class| exception.is_instance_of(class));
    let is_unchecked = thread.exception_is("java/lang/RuntimeException") || thread.exception_is("java/lang/Error");
    if is_unchecked || thread.exception().is_some_and(is_declared) {
        return Thrown;
    }
    let cause = thread.take_exception();
    NEW_UNDECLARED.construct(thread, (cause,)).map_or(Thrown, |exception| thread.throw(exception))
}
