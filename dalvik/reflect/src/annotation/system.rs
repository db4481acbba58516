//! The annotations of `dalvik.annotation`, in which a DEX file keeps what a class file has as attributes.

use alloc::vec::Vec;

use quoll_dex::{Value, Visibility};
use quoll_vm::class::Source;
use quoll_vm::{BootMethod, Class, JavaString, Method, Natives, Object, Result, Thread, errors, native, runtime};

use super::{Annotations, value};
use crate::class::mirrors;
use crate::{Objects, method_object, method_of, proxy};

static NEW_PARAMETER: BootMethod =
    BootMethod::new("java/lang/reflect/Parameter", "<init>", "(Ljava/lang/String;ILjava/lang/reflect/Executable;I)V");

pub static CLASS: Natives = Natives::new(
    "java/lang/Class",
    &[
        native("getDeclaredClasses", member_classes),
        native("getDeclaringClass", declaring_class),
        native("getEnclosingClass", enclosing_class),
        native("getEnclosingMethodNative", |thread: &Thread, this: Object| enclosing_executable(thread, this, false)),
        native("getEnclosingConstructorNative", |thread: &Thread, this: Object| {
            enclosing_executable(thread, this, true)
        }),
        native("getInnerClassName", inner_name),
        native("getInnerClassFlags", inner_flags),
        native("isAnonymousClass", |thread: &Thread, this: Object| {
            Ok(Annotations::of_mirror(thread, this)?.is_anonymous())
        }),
    ],
);
pub static EXECUTABLE: Natives = Natives::new("java/lang/reflect/Executable", &[native("getParameters0", parameters)]);
pub static METHOD: Natives = Natives::new(
    "java/lang/reflect/Method",
    &[native("getExceptionTypes", exceptions), native("getDefaultValue", default_value)],
);
pub static CONSTRUCTOR: Natives =
    Natives::new("java/lang/reflect/Constructor", &[native("getExceptionTypes", exceptions)]);

const INNER_CLASS: &[u8] = b"Ldalvik/annotation/InnerClass;";
const ENCLOSING_CLASS: &[u8] = b"Ldalvik/annotation/EnclosingClass;";
const ENCLOSING_METHOD: &[u8] = b"Ldalvik/annotation/EnclosingMethod;";
const METHOD_PARAMETERS: &[u8] = b"Ldalvik/annotation/MethodParameters;";

impl Annotations {
    /// The element `name` of the system annotation that has `descriptor`.
    fn element(self, descriptor: &[u8], name: &[u8]) -> Option<(Source, Value)> {
        let (source, set) = self.0?;
        let (Visibility::System, annotation) = set.find(descriptor)? else { return None };
        let element = annotation.elements.into_iter().find(|(index, _)| source.file().string(*index) == name)?;
        Some((source, element.1))
    }

    fn is_anonymous(self) -> bool {
        matches!(self.element(INNER_CLASS, b"name"), Some((_, Value::Null)))
    }

    /// The classes in an annotation whose value is a list of them.
    fn classes(self, thread: &Thread, descriptor: &[u8]) -> Result<Objects> {
        let mut classes = Vec::new();
        if let Some((source, Value::Array(values))) = self.element(descriptor, b"value") {
            for value in values {
                if let Value::Type(index) = value {
                    classes.push(source.pool.class(thread, index)?);
                }
            }
        }
        mirrors(thread, &classes)
    }

    /// The pieces of the generic signature.
    pub(super) fn signature(self, thread: &Thread) -> Result<Option<Objects>> {
        let Some((source, Value::Array(values))) = self.element(b"Ldalvik/annotation/Signature;", b"value") else {
            return Ok(None);
        };
        let index = |value| if let Value::String(index) = value { Some(index) } else { None };
        let Some(pieces) = values.into_iter().map(index).collect::<Option<Vec<_>>>() else { return Ok(None) };
        let make = |index| JavaString::from_mutf8(thread, source.file().string(index));
        Objects::collect(thread, runtime().string, pieces, make).map(Some)
    }

    fn outer_class(self, thread: &Thread) -> Result<Option<Object>> {
        let Some((source, Value::Type(index))) = self.element(ENCLOSING_CLASS, b"value") else { return Ok(None) };
        source.pool.class(thread, index)?.mirror(thread).map(Some)
    }
}

/// Whether it is declared in a method, or has no name.
pub(super) fn is_local(class: &Class) -> bool {
    let annotations = Annotations::of_class(class);
    annotations.is_anonymous() || annotations.element(ENCLOSING_METHOD, b"value").is_some()
}

fn member_classes(thread: &Thread, this: Object) -> Result<Objects> {
    Annotations::of_mirror(thread, this)?.classes(thread, b"Ldalvik/annotation/MemberClasses;")
}

fn declaring_class(thread: &Thread, this: Object) -> Result<Option<Object>> {
    let annotations = Annotations::of_mirror(thread, this)?;
    if annotations.is_anonymous() { Ok(None) } else { annotations.outer_class(thread) }
}

fn enclosing_class(thread: &Thread, this: Object) -> Result<Option<Object>> {
    let annotations = Annotations::of_mirror(thread, this)?;
    match annotations.element(ENCLOSING_METHOD, b"value") {
        Some((source, Value::Method(index))) => {
            source.pool.class(thread, source.file().method_id(index).class)?.mirror(thread).map(Some)
        }
        _ => annotations.outer_class(thread),
    }
}

fn enclosing_executable(thread: &Thread, this: Object, is_constructor: bool) -> Result<Option<Object>> {
    let annotations = Annotations::of_mirror(thread, this)?;
    let Some((source, Value::Method(index))) = annotations.element(ENCLOSING_METHOD, b"value") else { return Ok(None) };
    let is_wanted = |method: &&Method| method.is_constructor() == is_constructor && method.name != b"<clinit>";
    Some(source.pool.method(thread, index)?).filter(is_wanted).map(|method| method_object(thread, method)).transpose()
}

fn inner_name(thread: &Thread, this: Object) -> Result<Option<JavaString>> {
    match Annotations::of_mirror(thread, this)?.element(INNER_CLASS, b"name") {
        Some((source, Value::String(index))) => source.pool.string(thread, index).map(Some),
        _ => Ok(None),
    }
}

fn inner_flags(thread: &Thread, this: Object, default: i32) -> Result<i32> {
    match Annotations::of_mirror(thread, this)?.element(INNER_CLASS, b"accessFlags") {
        Some((_, Value::Int(flags))) => Ok(flags),
        _ => Ok(default),
    }
}

fn exceptions(thread: &Thread, this: Object) -> Result<Objects> {
    let method = method_of(thread, this)?;
    match proxy::exceptions(method) {
        Some(classes) => mirrors(thread, classes),
        None => Annotations::of_method(method).classes(thread, b"Ldalvik/annotation/Throws;"),
    }
}

/// An annotation's class has all its defaults together, as one annotation.
fn default_value(thread: &Thread, this: Object) -> Result<Option<Object>> {
    let method = method_of(thread, this)?;
    let defaults = Annotations::of_class(method.class()).element(b"Ldalvik/annotation/AnnotationDefault;", b"value");
    let Some((source, Value::Annotation(defaults))) = defaults else { return Ok(None) };
    let Some(value) = defaults.element(source.file(), method.name) else { return Ok(None) };
    value::object(thread, source, value, method.return_type(thread)?)
}

fn parameters(thread: &Thread, this: Object) -> Result<Option<Objects>> {
    let method = method_of(thread, this)?;
    let annotations = Annotations::of_method(method);
    let malformed = || {
        throw!(thread, errors::ILLEGAL_ARGUMENT, "The names and the flags of the parameters of {method} do not match")
    };
    let (source, names, flags) = match (
        annotations.element(METHOD_PARAMETERS, b"names"),
        annotations.element(METHOD_PARAMETERS, b"accessFlags"),
    ) {
        (None, None) => return Ok(None),
        (Some((source, Value::Array(names))), Some((_, Value::Array(flags)))) if names.len() == flags.len() => {
            (source, names, flags)
        }
        _ => return Err(malformed()),
    };
    let make = |(index, pair): (usize, (Value, Value))| {
        let (name, flags) = match pair {
            (Value::String(name), Value::Int(flags)) => (Some(source.pool.string(thread, name)?), flags),
            (Value::Null, Value::Int(flags)) => (None, flags),
            _ => return Err(malformed()),
        };
        NEW_PARAMETER.construct(thread, (name, flags, this, index as i32))
    };
    Objects::collect(thread, NEW_PARAMETER.get(thread)?.class(), names.into_iter().zip(flags).enumerate(), make)
        .map(Some)
}
