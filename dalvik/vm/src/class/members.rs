//! Finds a class's fields and methods by name, in the order that the Java Virtual Machine Specification gives.

use quoll_dex::access;

use crate::{Class, Field, Method, Signature};

impl Class {
    /// One that it declares itself. `descriptor` is such as `(I)V`.
    pub fn declared_method(&self, name: &[u8], descriptor: &[u8]) -> Option<&'static Method> {
        self.methods.iter().find(|method| method.name == name && method.signature.is(descriptor))
    }

    /// One that it declares or inherits.
    pub fn method_named(&'static self, name: &[u8], descriptor: &[u8]) -> Option<&'static Method> {
        self.superclasses().chain(self.all_interfaces().rev()).find_map(|class| {
            let method = class.declared_method(name, descriptor)?;
            (class == self || !class.is_interface() || method.is_virtual()).then_some(method)
        })
    }

    /// The method that a reference through this class or interface names.
    pub fn find_method(&'static self, name: &[u8], signature: Signature) -> Option<&'static Method> {
        let declared = self.superclasses().find_map(|class| {
            let method = class.methods.iter().find(|method| method.matches(name, signature))?;
            // An interface has only the public instance methods of Object. As on Android, an app's class may be
            // named with a constructor that it inherits; the library's classes are not safe without their own.
            let is_inherited = if self.is_interface() {
                method.has(access::PUBLIC) && method.is_virtual()
            } else {
                name[0] != b'<' || !self.loader.is_boot()
            };
            (class == self || is_inherited).then_some(method)
        });
        declared.or_else(|| {
            let candidates = self.most_specific(name, signature);
            candidates.iter().find(|method| !method.has(access::ABSTRACT)).or(candidates.first()).copied()
        })
    }

    /// The field that a reference through this class or interface names.
    pub fn find_field(&'static self, name: &[u8], descriptor: &[u8]) -> Option<&'static Field> {
        let declared =
            |class: &Class| class.fields.iter().find(|field| field.name == name && field.descriptor == descriptor);
        self.superclasses().find_map(|class| {
            let interfaces = class.direct_interfaces.iter();
            declared(class).or_else(|| {
                interfaces.flat_map(|&one| [one].into_iter().chain(one.all_interfaces().rev())).find_map(declared)
            })
        })
    }
}
