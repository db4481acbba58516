//! Resolves what an instruction names, with the checks that the verifier leaves to this moment.

use quoll_dex::{InvokeKind, access};

use crate::{Body, Class, Field, Method, Pool, Result, Thread, errors};

/// How a call finds what to run.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Dispatch {
    /// It runs the method itself.
    Exact,
    /// Through the method's slot in the receiver's virtual table.
    Virtual,
    /// Through [`Class::select`].
    Interface,
}

/// The code that an instruction is in.
#[derive(Clone, Copy)]
pub struct Referrer {
    pub pool: &'static Pool,
    pub method: &'static Method,
}

impl Class {
    pub fn can_access(&self, other: &Class) -> bool {
        other.element_type().has(access::PUBLIC) || self.is_in_package_of(other)
    }

    /// Whether its code may use a member of `owner` that has `flags`.
    pub fn can_access_member(&self, owner: &Class, flags: u32) -> bool {
        flags & access::PUBLIC != 0
            || self == owner
            || flags & access::PRIVATE == 0
                && (flags & access::PROTECTED != 0 && !self.is_interface() && self.is_subtype_of(owner)
                    || self.is_in_package_of(owner))
    }
}

impl Body {
    /// Only for a body that has code.
    pub fn referrer(&self) -> Referrer {
        Referrer { pool: self.code.expect("an instruction is in code").1, method: self.method }
    }
}

impl Referrer {
    pub fn class(self, thread: &Thread, index: u32) -> Result<&'static Class> {
        let (class, from) = (self.pool.class(thread, index)?, self.method.class());
        if !self.pool.is_trusted && !from.can_access(class) {
            return Err(throw!(
                thread,
                errors::ILLEGAL_ACCESS_ERROR,
                "Illegal class access: '{from}' attempting to access '{class}'"
            ));
        }
        Ok(class)
    }

    /// The class of a `new-instance`, which is not yet initialised.
    pub fn new_class(self, thread: &Thread, index: u32) -> Result<&'static Class> {
        let class = self.class(thread, index)?;
        if class == crate::runtime().class {
            return Err(throw!(thread, errors::ILLEGAL_ACCESS_ERROR, "Class {class} is inaccessible"));
        }
        if class.is_instantiable() { Ok(class) } else { Err(throw!(thread, errors::INSTANTIATION_ERROR, "{class}")) }
    }

    /// The class of a static field is not yet initialised.
    pub fn field(self, thread: &Thread, index: u32, is_static: bool, is_write: bool) -> Result<&'static Field> {
        let (field, from) = (self.pool.field(thread, index)?, self.method.class());
        if field.is_static() != is_static {
            let [expected, found] = if is_static { ["static", "instance"] } else { ["instance", "static"] };
            let error = errors::INCOMPATIBLE_CLASS_CHANGE;
            return Err(throw!(
                thread,
                error,
                "Expected '{field}' to be a {expected} field rather than a {found} field"
            ));
        }
        let Some(file) = self.pool.file.filter(|_| !self.pool.is_trusted && field.class() != from) else {
            return Ok(field);
        };
        self.class(thread, file.field_id(index).class)?;
        if !from.can_access_member(field.class(), field.access_flags) {
            return Err(throw!(
                thread,
                errors::ILLEGAL_ACCESS_ERROR,
                "Field '{field}' is inaccessible to class '{from}'"
            ));
        }
        if is_write && field.access_flags & access::FINAL != 0 {
            let method = self.method;
            return Err(throw!(
                thread,
                errors::ILLEGAL_ACCESS_ERROR,
                "Final field '{field}' cannot be written to by method '{method}'"
            ));
        }
        Ok(field)
    }

    /// The class of a static method is not yet initialised.
    pub fn method(self, thread: &Thread, index: u32, kind: InvokeKind) -> Result<(&'static Method, Dispatch)> {
        let method = self.pool.method(thread, index)?;
        let named = self.pool.method_class(thread, index)?.unwrap_or(method.class());
        let found = match kind {
            _ if method.is_static() => InvokeKind::Static,
            _ if !method.is_virtual() => InvokeKind::Direct,
            InvokeKind::Super => kind,
            _ if named.is_interface() => InvokeKind::Interface,
            _ => InvokeKind::Virtual,
        };
        if !self.pool.is_trusted {
            self.check_access(thread, named, method)?;
            if found != kind {
                let (expected, found, error) = (kind.name(), found.name(), errors::INCOMPATIBLE_CLASS_CHANGE);
                return Err(throw!(
                    thread,
                    error,
                    "The method '{method}' was expected to be of type {expected} but instead was found to be of type {found}"
                ));
            }
        }
        Ok(match found {
            InvokeKind::Static | InvokeKind::Direct => (method, Dispatch::Exact),
            InvokeKind::Super => (self.super_method(thread, named, method)?, Dispatch::Exact),
            _ if method.class().is_interface() => (method, Dispatch::Interface),
            _ if method.has(access::FINAL) || method.class().has(access::FINAL) => (method, Dispatch::Exact),
            _ => (method, Dispatch::Virtual),
        })
    }

    fn check_access(self, thread: &Thread, named: &Class, method: &Method) -> Result<()> {
        let from = self.method.class();
        if !from.can_access(named) {
            return Err(throw!(
                thread,
                errors::ILLEGAL_ACCESS_ERROR,
                "Illegal class access: '{from}' attempting to access '{named}'"
            ));
        }
        // An array's clone is public.
        if from.can_access_member(method.class(), method.access_flags) || named.is_array() && method.name == b"clone" {
            return Ok(());
        }
        Err(throw!(thread, errors::ILLEGAL_ACCESS_ERROR, "Method '{method}' is inaccessible to class '{from}'"))
    }

    /// What `invoke-super` runs: the named interface's method, or else that of the caller's superclass.
    fn super_method(self, thread: &Thread, named: &'static Class, method: &'static Method) -> Result<&'static Method> {
        let from = self.method.class();
        if !from.is_subtype_of(named) && !named.is_interface() {
            return Err(throw!(thread, errors::NO_SUCH_METHOD_ERROR, "No super method {method} in class {from}"));
        } else if !from.is_subtype_of(named) {
            let error = errors::INCOMPATIBLE_CLASS_CHANGE;
            return Err(throw!(
                thread,
                error,
                "Class '{from}' does not implement interface '{named}' in call to '{method}'"
            ));
        }
        let start = if named.is_interface() { Some(named) } else { from.superclass };
        match start.filter(|start| {
            start.is_subtype_of(method.class()) || (method.slot < start.vtable_length && !method.class().is_interface())
        }) {
            Some(start) if method.class().is_interface() => start.implementation(thread, method),
            Some(start) => start.select(thread, method),
            None => Err(throw!(thread, errors::NO_SUCH_METHOD_ERROR, "No super method {method} in class {from}")),
        }
    }
}
