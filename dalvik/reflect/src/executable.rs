//! The natives that describe a method or a constructor, and those that call one.

use quoll_dex::access;
use quoll_vm::names::Text;
use quoll_vm::{
    BootMethod, Class, JavaString, Method, Natives, Object, Result, Thread, Thrown, Value, errors, native, runtime,
};

use crate::access::{ILLEGAL_ACCESS, Mirror, TypeOf, Use, caller, check_receiver, is_accessible, may_use};
use crate::class::mirrors;
use crate::words::Words;
use crate::{Objects, method_of, primitive};

const INSTANTIATION: &str = "java/lang/InstantiationException";

static NEW_TARGET_EXCEPTION: BootMethod =
    BootMethod::new("java/lang/reflect/InvocationTargetException", "<init>", "(Ljava/lang/Throwable;)V");

pub static EXECUTABLE: Natives = Natives::new(
    "java/lang/reflect/Executable",
    &[
        native("getMethodNameInternal", name),
        native("getMethodReturnTypeInternal", return_type),
        native("getParameterTypesInternal", parameter_types),
        native("getParameterCountInternal", parameter_count),
        native("compareMethodParametersInternal", compare_parameters),
    ],
);
pub static METHOD: Natives = Natives::new("java/lang/reflect/Method", &[native("invoke", invoke)]);
pub static CONSTRUCTOR: Natives = Natives::new(
    "java/lang/reflect/Constructor",
    &[native("newInstance0", construct), native("newInstanceFromSerialization", construct_for_serialization)],
);
pub static CLASS: Natives = Natives::new("java/lang/Class", &[native("newInstance", new_instance)]);

fn name(thread: &Thread, this: Object) -> Result<JavaString> {
    JavaString::literal(thread, method_of(thread, this)?.name)
}

fn return_type(thread: &Thread, this: Object) -> Result<Object> {
    method_of(thread, this)?.return_type(thread)?.mirror(thread)
}

fn parameter_types(thread: &Thread, this: Object) -> Result<Objects> {
    mirrors(thread, &method_of(thread, this)?.parameter_types(thread)?)
}

fn parameter_count(thread: &Thread, this: Object) -> Result<i32> {
    Ok(method_of(thread, this)?.signature.parameter_descriptors().len() as i32)
}

/// Orders by the number of parameters, and then by their descriptors.
fn compare_parameters(thread: &Thread, this: Object, other: Object) -> Result<i32> {
    let [this, other] = [method_of(thread, this)?, method_of(thread, other)?].map(|method| method.signature);
    let (this, other) = (this.parameter_descriptors(), other.parameter_descriptors());
    Ok(this.len().cmp(&other.len()).then_with(|| this.cmp(other)) as i32)
}

/// Unboxes `arguments` for the method's parameters. Null stands for none.
fn push_arguments(thread: &Thread, method: &Method, arguments: Option<Objects>, words: &mut Words) -> Result<()> {
    let types = method.load_parameters(thread);
    let (expected, count) = (types.len(), arguments.map_or(0, Objects::len));
    if expected != count {
        let error = errors::ILLEGAL_ARGUMENT;
        return Err(throw!(thread, error, "Wrong number of arguments; expected {expected}, got {count}"));
    }
    for ((ty, argument), number) in types.zip(arguments.into_iter().flat_map(Objects::iter)).zip(1..) {
        let ty = ty?;
        let Some(bits) = primitive::convert(thread, argument, ty) else {
            let (class, name, found) = (method.class(), Text(method.name), TypeOf(argument));
            let error = errors::ILLEGAL_ARGUMENT;
            return Err(throw!(thread, error, "method {class}.{name} argument {number} has type {ty}, got {found}"));
        };
        words.push(thread, ty.shorty(), bits)?;
    }
    Ok(())
}

/// Puts what the callee threw in an `InvocationTargetException`.
fn wrap_exception(thread: &Thread) -> Thrown {
    let cause = thread.take_exception();
    NEW_TARGET_EXCEPTION.construct(thread, (cause,)).map_or(Thrown, |exception| thread.throw(exception))
}

fn invoke(
    thread: &Thread,
    this: Object,
    receiver: Option<Object>,
    arguments: Option<Objects>,
) -> Result<Option<Object>> {
    let (declared, mut words) = (method_of(thread, this)?, Words::default());
    let owner = declared.class();
    let (receiver, method) = if declared.is_static() {
        owner.initialise(thread)?;
        (None, declared)
    } else {
        let receiver = check_receiver(thread, receiver, owner)?;
        words.push(thread, b'L', receiver.to_bits())?;
        (Some(receiver), receiver.class().select(thread, declared).map_err(|Thrown| wrap_exception(thread))?)
    };
    Use { kind: "method", member: method, owner, flags: method.access_flags, receiver }.check(thread, this, 1)?;
    push_arguments(thread, declared, arguments, &mut words)?;
    // SAFETY: the receiver and the arguments have been checked, and the result has the method's type.
    unsafe {
        let result = method.invoke(thread, &words).map_err(|Thrown| wrap_exception(thread))?;
        primitive::boxed(thread, method.signature.shorty()[0], result)
    }
}

/// Throws unless the [`caller`] at `depth`, if there is one, can access `class`.
fn check_class_access(thread: &Thread, class: &Class, depth: usize) -> Result<()> {
    match (!class.has(access::PUBLIC)).then(|| caller(thread, depth)).flatten() {
        Some(caller) if !caller.can_access(class) => {
            let (class, caller) = (Mirror(Some(class)), Mirror(Some(caller)));
            Err(throw!(thread, ILLEGAL_ACCESS, "{class} is not accessible from {caller}"))
        }
        _ => Ok(()),
    }
}

fn check_instantiable(thread: &Thread, class: &Class) -> Result<()> {
    let kind = if class.is_interface() { "interface" } else { "abstract class" };
    if class.is_instantiable() {
        Ok(())
    } else {
        Err(throw!(thread, INSTANTIATION, "Can't instantiate {kind} {class}"))
    }
}

fn construct(thread: &Thread, this: Object, arguments: Option<Objects>) -> Result<Object> {
    /// `Constructor.newInstance` is between the native and the caller.
    const DEPTH: usize = 2;
    let constructor = method_of(thread, this)?;
    let owner = constructor.class();
    check_instantiable(thread, owner)?;
    if !is_accessible(thread, this)? {
        check_class_access(thread, owner, DEPTH)?;
    }
    let flags = constructor.access_flags;
    let (object, mut words) = (Object::allocate(thread, owner)?, Words::default());
    Use { kind: "method", member: constructor, owner, flags, receiver: Some(object) }.check(thread, this, DEPTH)?;
    words.push(thread, b'L', object.to_bits())?;
    push_arguments(thread, constructor, arguments, &mut words)?;
    // SAFETY: the object is new and of the constructor's class, and the arguments have been checked.
    unsafe { constructor.invoke(thread, &words) }.map_err(|Thrown| wrap_exception(thread))?;
    Ok(object)
}

fn default_constructor(thread: &Thread, class: &'static Class) -> Result<&'static Method> {
    class
        .declared_method(b"<init>", b"()V")
        .ok_or_else(|| throw!(thread, INSTANTIATION, "{} has no zero argument constructor", Mirror(Some(class))))
}

/// Makes an object of `class`, but runs only the constructor of its superclass `base`.
fn construct_for_serialization(thread: &Thread, base: Object, class: Object) -> Result<Object> {
    let (base, class) = (Class::from_mirror(thread, base)?, Class::from_mirror(thread, class)?);
    check_instantiable(thread, class)?;
    if !class.is_subtype_of(base) || class == runtime().class {
        return Err(thread.throw_cast(class, base));
    }
    let (constructor, object) = (default_constructor(thread, base)?, Object::allocate(thread, class)?);
    constructor.call::<()>(thread, (object,)).map_err(|Thrown| wrap_exception(thread))?;
    Ok(object)
}

fn new_instance(thread: &Thread, this: Object) -> Result<Object> {
    let class = Class::from_mirror(thread, this)?;
    if !class.is_instantiable() {
        return Err(throw!(thread, INSTANTIATION, "{} cannot be instantiated", Mirror(Some(class))));
    }
    check_class_access(thread, class, 1)?;
    let constructor = default_constructor(thread, class)?;
    let caller = (!constructor.has(access::PUBLIC)).then(|| caller(thread, 1)).flatten();
    // A protected constructor is for a subclass's own constructors, and does not let it make its superclass.
    if caller.is_some_and(|caller| !may_use(caller, class, constructor.access_flags & !access::PROTECTED, None)) {
        return Err(throw!(thread, ILLEGAL_ACCESS, "{constructor} is not accessible from {}", Mirror(caller)));
    }
    constructor.construct(thread, ())
}
