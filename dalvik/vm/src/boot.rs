//! Classes, fields and methods of the boot class path that natives name. Each is a `static`, looked up at its first use.

use core::marker::PhantomData;

use crate::{Arguments, Class, Field, LowCell, Method, Object, Parameter, Result, Stored, Thread, errors, runtime};

pub struct BootClass {
    /// With slashes, or an array's descriptor.
    name: &'static str,
    class: LowCell<Class>,
}

impl BootClass {
    pub const fn new(name: &'static str) -> Self {
        Self { name, class: LowCell::new() }
    }

    /// It may not be initialised yet.
    #[inline]
    pub fn get(&self, thread: &Thread) -> Result<&'static Class> {
        match self.class.get() {
            Some(class) => Ok(class),
            None => Ok(self.class.set_once(runtime().boot_class(thread, self.name)?)),
        }
    }
}

struct FieldName {
    class: &'static str,
    name: &'static str,
    field: LowCell<Field>,
}

impl FieldName {
    #[inline]
    fn get(&self, thread: &Thread, shorty: u8, is_static: bool) -> Result<&'static Field> {
        self.field.get().map_or_else(|| self.find(thread, shorty, is_static), Ok)
    }

    #[cold]
    fn find(&self, thread: &Thread, shorty: u8, is_static: bool) -> Result<&'static Field> {
        let class = runtime().boot_class(thread, self.class)?;
        let mut fields = class.superclasses().flat_map(|class| class.fields);
        let field = fields.find(|field| field.name == self.name.as_bytes());
        let field = field.filter(|field| field.shorty() == shorty && field.is_static() == is_static);
        let field = field.ok_or_else(|| throw!(thread, errors::NO_SUCH_FIELD_ERROR, "{}.{}", self.class, self.name))?;
        Ok(self.field.set_once(field))
    }
}

/// An instance field. An object of another class throws `ClassCastException`.
pub struct BootField<T>(FieldName, PhantomData<fn() -> T>);

impl<T: Stored> BootField<T> {
    pub const fn new(class: &'static str, name: &'static str) -> Self {
        Self(FieldName { class, name, field: LowCell::new() }, PhantomData)
    }

    #[inline]
    fn of(&self, thread: &Thread, object: Object) -> Result<&'static Field> {
        let field = self.0.get(thread, T::SHORTY, false)?;
        if !object.is_instance_of(field.class()) {
            return Err(thread.throw_cast(object.class(), field.class()));
        }
        Ok(field)
    }

    #[inline]
    pub fn get(&self, thread: &Thread, object: Object) -> Result<T> {
        let field = self.of(thread, object)?;
        // SAFETY: the object has the field, which has this type.
        unsafe {
            // `Field::get` would look at the type again. A `boolean` takes that way, since its byte can have any value.
            if T::SHORTY != b'Z' && !field.is_volatile() {
                return Ok(object.get(field.offset));
            }
            T::from_bits(thread, field.get(thread, object))
        }
    }

    #[inline]
    pub fn set(&self, thread: &Thread, object: Object, value: T) -> Result<()> {
        // SAFETY: the object has the field, which has this type.
        unsafe { self.of(thread, object)?.set(thread, object, value.to_bits()) };
        Ok(())
    }
}

/// A static field. Its class is initialised when it is used.
pub struct BootStatic<T>(FieldName, PhantomData<fn() -> T>);

impl<T: Stored> BootStatic<T> {
    pub const fn new(class: &'static str, name: &'static str) -> Self {
        Self(FieldName { class, name, field: LowCell::new() }, PhantomData)
    }

    pub fn get(&self, thread: &Thread) -> Result<T> {
        let field = self.0.get(thread, T::SHORTY, true)?;
        // SAFETY: the field has this type.
        unsafe { T::from_bits(thread, field.get(thread, field.static_holder(thread)?)) }
    }

    pub fn set(&self, thread: &Thread, value: T) -> Result<()> {
        let field = self.0.get(thread, T::SHORTY, true)?;
        // SAFETY: the field has this type.
        unsafe { field.set(thread, field.static_holder(thread)?, value.to_bits()) };
        Ok(())
    }
}

pub struct BootMethod {
    class: &'static str,
    name: &'static str,
    descriptor: &'static str,
    method: LowCell<Method>,
}

impl BootMethod {
    pub const fn new(class: &'static str, name: &'static str, descriptor: &'static str) -> Self {
        Self { class, name, descriptor, method: LowCell::new() }
    }

    pub fn get(&self, thread: &Thread) -> Result<&'static Method> {
        if let Some(method) = self.method.get() {
            return Ok(method);
        }
        let Self { class, name, descriptor, .. } = *self;
        let method = runtime().boot_class(thread, class)?.method_named(name.as_bytes(), descriptor.as_bytes());
        let method =
            method.ok_or_else(|| throw!(thread, errors::NO_SUCH_METHOD_ERROR, "{class}.{name}{descriptor}"))?;
        Ok(self.method.set_once(method))
    }

    /// Calls it, or the receiver's override of it. The receiver is the first of the arguments.
    pub fn call<R: Parameter>(&self, thread: &Thread, arguments: impl Arguments) -> Result<R> {
        self.get(thread)?.call(thread, arguments)
    }

    /// Makes an object with this constructor.
    pub fn construct(&self, thread: &Thread, arguments: impl Arguments) -> Result<Object> {
        self.get(thread)?.construct(thread, arguments)
    }
}

impl Method {
    /// Makes an object with this constructor, for callers in the runtime, which know its types.
    pub fn construct(&'static self, thread: &Thread, arguments: impl Arguments) -> Result<Object> {
        let mut words = arguments.words();
        let object = Object::allocate(thread, self.class())?;
        words.insert(0, object.raw());
        assert_eq!(words.len(), self.argument_words(), "{self}");
        // SAFETY: the runtime names a constructor of its own class library, and passes what that declares.
        unsafe { self.invoke(thread, &words) }?;
        Ok(object)
    }
}
