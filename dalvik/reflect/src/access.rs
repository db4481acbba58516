//! Checks that the caller of a reflective method may use a member, and that the receiver has it.

use core::fmt;

use quoll_dex::access;
use quoll_vm::{BootField, Class, Object, Result, Thread, errors};

pub const ILLEGAL_ACCESS: &str = "java/lang/IllegalAccessException";

/// What `setAccessible` sets.
static OVERRIDE: BootField<bool> = BootField::new("java/lang/reflect/AccessibleObject", "override");

pub fn is_accessible(thread: &Thread, member: Object) -> Result<bool> {
    OVERRIDE.get(thread, member)
}

/// The class of the code that is `depth` calls out from the running native. A thread of native code may have none.
pub fn caller(thread: &Thread, depth: usize) -> Option<&'static Class> {
    let mut depths = 0..;
    thread.find_activation(|_| depths.next() == Some(depth)).map(|activation| activation.method.class())
}

/// Whether `caller` may use a member of `owner` that has `flags`. It has a protected one only in its own instances.
pub fn may_use(caller: &Class, owner: &Class, flags: u32, receiver: Option<Object>) -> bool {
    let is_foreign = receiver.is_some_and(|receiver| !receiver.is_instance_of(caller));
    caller.can_access_member(owner, if is_foreign { flags & !access::PROTECTED } else { flags })
}

/// A member whose use is to be checked.
pub struct Use<'a> {
    pub kind: &'a str,
    pub member: &'a dyn fmt::Display,
    pub owner: &'a Class,
    pub flags: u32,
    pub receiver: Option<Object>,
}

impl Use<'_> {
    /// Throws unless the [`caller`] at `depth` may use it, or its `AccessibleObject` has been made accessible.
    pub fn check(&self, thread: &Thread, object: Object, depth: usize) -> Result<()> {
        let Self { kind, member, owner, flags, receiver } = *self;
        if flags & access::PUBLIC != 0 || is_accessible(thread, object)? {
            return Ok(());
        }
        let caller = caller(thread, depth);
        if caller.is_some_and(|caller| may_use(caller, owner, flags, receiver)) {
            return Ok(());
        }
        let (caller, flags, owner) = (Mirror(caller), Modifiers(flags), Mirror(Some(owner)));
        Err(throw!(thread, ILLEGAL_ACCESS, "Class {caller} cannot access {flags} {kind} {member} of class {owner}"))
    }
}

pub fn check_receiver(thread: &Thread, receiver: Option<Object>, owner: &Class) -> Result<Object> {
    match receiver {
        None => Err(throw!(thread, errors::NULL_POINTER, "null receiver")),
        Some(receiver) if receiver.is_instance_of(owner) => Ok(receiver),
        Some(_) => {
            let found = TypeOf(receiver);
            Err(throw!(thread, errors::ILLEGAL_ARGUMENT, "Expected receiver of type {owner}, but got {found}"))
        }
    }
}

/// Shows a class as Android's messages do: `java.lang.Class<a.B>`.
pub struct Mirror<'a>(pub Option<&'a Class>);

impl fmt::Display for Mirror<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(class) => write!(formatter, "java.lang.Class<{class}>"),
            None => formatter.write_str("null"),
        }
    }
}

/// Shows the class of an object.
pub struct TypeOf(pub Option<Object>);

impl fmt::Display for TypeOf {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Some(object) => object.class().fmt(formatter),
            None => formatter.write_str("null"),
        }
    }
}

/// Shows access flags, each with a space after it.
pub struct Modifiers(pub u32);

impl fmt::Display for Modifiers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WORDS: [(u32, &str); 9] = [
            (access::PUBLIC, "public"),
            (access::PROTECTED, "protected"),
            (access::PRIVATE, "private"),
            (access::FINAL, "final"),
            (access::STATIC, "static"),
            (access::ABSTRACT, "abstract"),
            (access::TRANSIENT, "transient"),
            (access::VOLATILE, "volatile"),
            (access::SYNCHRONIZED, "synchronized"),
        ];
        WORDS.iter().filter(|(flag, _)| self.0 & flag != 0).try_for_each(|(_, word)| write!(formatter, "{word} "))
    }
}
