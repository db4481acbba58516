//! The natives of `java.lang.Class` that find its members.

use alloc::vec::Vec;

use quoll_dex::{access, mutf8};
use quoll_vm::names::Text;
use quoll_vm::{Class, Field, JavaString, Method, Natives, Object, Result, Thread, errors, native, runtime};

use crate::member::{CONSTRUCTOR, FIELD, METHOD};
use crate::{Objects, field_object, method_object};

pub static CLASS: Natives = Natives::new(
    "java/lang/Class",
    &[
        native("getDeclaredField", declared_field),
        native("getDeclaredFields", |thread: &Thread, this: Object| fields(thread, this, false)),
        native("getPublicDeclaredFields", |thread: &Thread, this: Object| fields(thread, this, true)),
        native("getDeclaredFieldsUnchecked", fields),
        native("getPublicFieldRecursive", public_field),
        native("getDeclaredMethodInternal", declared_method),
        native("getDeclaredMethodsUnchecked", methods),
        native("getDeclaredConstructorInternal", declared_constructor),
        native("getDeclaredConstructorsInternal", constructors),
        native("getInterfacesInternal", interfaces),
    ],
);

/// An array of the mirrors of `classes`.
pub fn mirrors(thread: &Thread, classes: &[&'static Class]) -> Result<Objects> {
    Objects::collect(thread, runtime().class, classes, |class| class.mirror(thread))
}

fn interfaces(thread: &Thread, this: Object) -> Result<Objects> {
    mirrors(thread, Class::from_mirror(thread, this)?.direct_interfaces)
}

/// A name as DEX files have it.
fn encode(name: JavaString) -> Vec<u8> {
    mutf8::encode(name.units().iter().copied())
}

/// Android lists the instance fields first.
fn ordered_fields(class: &'static Class) -> impl Iterator<Item = &'static Field> {
    let all = class.fields.iter();
    all.clone().filter(|field| !field.is_static()).chain(all.filter(|field| field.is_static()))
}

fn declared_field(thread: &Thread, this: Object, name: Option<JavaString>) -> Result<Object> {
    let class = Class::from_mirror(thread, this)?;
    let name = name.ok_or_else(|| throw!(thread, errors::NULL_POINTER, "name == null"))?;
    let wanted = encode(name);
    match ordered_fields(class).find(|field| field.name == wanted) {
        Some(field) => field_object(thread, field),
        None => {
            Err(throw!(thread, "java/lang/NoSuchFieldException", "No field {name} in class {}", Text(class.descriptor)))
        }
    }
}

fn fields(thread: &Thread, this: Object, only_public: bool) -> Result<Objects> {
    let all = ordered_fields(Class::from_mirror(thread, this)?);
    let fields: Vec<_> = all.filter(|field| !only_public || field.access_flags & access::PUBLIC != 0).collect();
    Objects::collect(thread, FIELD.get(thread)?, fields, |field| field_object(thread, field))
}

fn public_field(thread: &Thread, this: Object, name: JavaString) -> Result<Option<Object>> {
    let (superclasses, name) = (Class::from_mirror(thread, this)?.superclasses(), encode(name));
    let found = superclasses
        .flat_map(|class| {
            let interfaces = class.direct_interfaces.iter();
            [class].into_iter().chain(interfaces.flat_map(|&one| [one].into_iter().chain(one.all_interfaces().rev())))
        })
        .flat_map(|class| class.fields)
        .find(|field| field.access_flags & access::PUBLIC != 0 && field.name == name);
    found.map(|field| field_object(thread, field)).transpose()
}

fn is_plain(method: &Method) -> bool {
    method.name.first() != Some(&b'<')
}

/// Whether the method's parameters are of these classes. Null stands for none.
fn takes(thread: &Thread, method: &Method, mirrors: Option<Objects>) -> Result<bool> {
    let descriptors = method.signature.parameter_descriptors();
    if descriptors.len() != mirrors.map_or(0, Objects::len) {
        return Ok(false);
    }
    for (descriptor, mirror) in descriptors.zip(mirrors.into_iter().flat_map(Objects::iter)) {
        let Some(class) = mirror.map(|mirror| Class::from_mirror(thread, mirror)).transpose()? else {
            return Ok(false);
        };
        if class.descriptor != descriptor || method.class().loader.load(thread, descriptor)? != class {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Methods can differ only in their results. Then the one that the source has is chosen, and not its bridge.
fn declared_method(
    thread: &Thread,
    this: Object,
    name: JavaString,
    parameters: Option<Objects>,
) -> Result<Option<Object>> {
    let (name, mut found) = (encode(name), None);
    for method in Class::from_mirror(thread, this)?.methods {
        if method.name == name && is_plain(method) && takes(thread, method, parameters)? {
            found = Some(method);
            if !method.has(access::SYNTHETIC) {
                break;
            }
        }
    }
    found.map(|method| method_object(thread, method)).transpose()
}

fn declared_constructor(thread: &Thread, this: Object, parameters: Option<Objects>) -> Result<Option<Object>> {
    for method in Class::from_mirror(thread, this)?.methods {
        if method.is_constructor() && takes(thread, method, parameters)? {
            return method_object(thread, method).map(Some);
        }
    }
    Ok(None)
}

fn methods(thread: &Thread, this: Object, only_public: bool) -> Result<Objects> {
    executables(thread, this, METHOD.get(thread)?, only_public, is_plain)
}

fn constructors(thread: &Thread, this: Object, only_public: bool) -> Result<Objects> {
    executables(thread, this, CONSTRUCTOR.get(thread)?, only_public, Method::is_constructor)
}

fn executables(
    thread: &Thread,
    mirror: Object,
    component: &'static Class,
    only_public: bool,
    is_wanted: fn(&Method) -> bool,
) -> Result<Objects> {
    let all = Class::from_mirror(thread, mirror)?.methods.iter();
    let methods: Vec<_> =
        all.filter(|method| is_wanted(method) && (!only_public || method.has(access::PUBLIC))).collect();
    Objects::collect(thread, component, methods, |method| method_object(thread, method))
}
