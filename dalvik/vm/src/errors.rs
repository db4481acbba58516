//! Throwing Java exceptions from Rust. An exception waits in its thread while `Err(Thrown)` is passed up.

use core::fmt;

use crate::{BootMethod, Class, JavaString, Object, Thread, runtime};

/// Says that the thread has an exception pending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Thrown;

pub type Result<T> = core::result::Result<T, Thrown>;

/// Makes an exception pending, and gives [`Thrown`]: `Err(throw!(thread, "java/io/IOException", "no {name}"))`.
#[macro_export]
macro_rules! throw {
    ($thread:expr, $class:expr) => { $thread.throw_new($class, None) };
    ($thread:expr, $class:expr, $($message:tt)+) => { $thread.throw_new($class, Some(format_args!($($message)+))) };
}

pub const ABSTRACT_METHOD: &str = "java/lang/AbstractMethodError";
pub const ARITHMETIC: &str = "java/lang/ArithmeticException";
pub const ARRAY_INDEX: &str = "java/lang/ArrayIndexOutOfBoundsException";
pub const ARRAY_STORE: &str = "java/lang/ArrayStoreException";
pub const CLASS_CAST: &str = "java/lang/ClassCastException";
pub const CLASS_CIRCULARITY: &str = "java/lang/ClassCircularityError";
pub const CLASS_FORMAT: &str = "java/lang/ClassFormatError";
pub const CLASS_NOT_FOUND: &str = "java/lang/ClassNotFoundException";
pub const ILLEGAL_ACCESS_ERROR: &str = "java/lang/IllegalAccessError";
pub const ILLEGAL_ARGUMENT: &str = "java/lang/IllegalArgumentException";
pub const ILLEGAL_MONITOR_STATE: &str = "java/lang/IllegalMonitorStateException";
pub const ILLEGAL_STATE: &str = "java/lang/IllegalStateException";
pub const INCOMPATIBLE_CLASS_CHANGE: &str = "java/lang/IncompatibleClassChangeError";
pub const INSTANTIATION_ERROR: &str = "java/lang/InstantiationError";
pub const INTERNAL: &str = "java/lang/InternalError";
pub const INTERRUPTED: &str = "java/lang/InterruptedException";
pub const IO: &str = "java/io/IOException";
pub const LINKAGE: &str = "java/lang/LinkageError";
pub const NEGATIVE_ARRAY_SIZE: &str = "java/lang/NegativeArraySizeException";
pub const NO_CLASS_DEF_FOUND: &str = "java/lang/NoClassDefFoundError";
pub const NO_SUCH_FIELD_ERROR: &str = "java/lang/NoSuchFieldError";
pub const NO_SUCH_METHOD_ERROR: &str = "java/lang/NoSuchMethodError";
pub const NULL_POINTER: &str = "java/lang/NullPointerException";
pub const OUT_OF_MEMORY: &str = "java/lang/OutOfMemoryError";
pub const STACK_OVERFLOW: &str = "java/lang/StackOverflowError";
pub const UNSATISFIED_LINK: &str = "java/lang/UnsatisfiedLinkError";
pub const UNSUPPORTED_OPERATION: &str = "java/lang/UnsupportedOperationException";
pub const VERIFY: &str = "java/lang/VerifyError";
pub const VIRTUAL_MACHINE: &str = "java/lang/VirtualMachineError";

/// How deep the making of one exception may throw another.
const MAX_NESTING: u8 = 8;

static CAUSE: crate::BootField<Option<Object>> = crate::BootField::new("java/lang/Throwable", "cause");
static TO_STRING: BootMethod = BootMethod::new("java/lang/Object", "toString", "()Ljava/lang/String;");

impl Thread {
    /// `exception` must be a `Throwable`.
    #[inline]
    pub fn throw(&self, exception: Object) -> Thrown {
        self.pending().set(Some(exception));
        Thrown
    }

    #[inline]
    pub fn exception(&self) -> Option<Object> {
        self.pending().get()
    }

    #[inline]
    pub fn take_exception(&self) -> Option<Object> {
        self.pending().take()
    }

    /// Whether the pending exception is of the boot class `name`, or of a subclass.
    pub fn exception_is(&self, name: &str) -> bool {
        let is_it = |class: &Class| class.loader.is_boot() && class.name_with_slashes() == name.as_bytes();
        self.exception().is_some_and(|exception| exception.class().superclasses().any(is_it))
    }

    /// What [`throw!`] calls. `class` is a boot class with slashes. If making it throws, that is pending instead.
    #[cold]
    #[inline(never)]
    pub fn throw_new(&self, class: &str, message: Option<fmt::Arguments<'_>>) -> Thrown {
        let message = message.map(alloc::fmt::format);
        self.take_exception();
        let nesting = self.throw_nesting.get();
        if nesting >= MAX_NESTING || !runtime().is_started() {
            return self.throw_spare(class, message.as_deref().unwrap_or(""));
        }
        self.throw_nesting.set(nesting + 1);
        let made = runtime().boot_class(self, class).and_then(|class| self.new_throwable(class, message.as_deref()));
        self.throw_nesting.set(nesting);
        made.map_or(Thrown, |exception| self.throw(exception))
    }

    /// An exception of `class` that is not yet thrown.
    pub fn new_throwable(&self, class: &'static Class, message: Option<&str>) -> Result<Object> {
        let with_message = class.declared_method(b"<init>", b"(Ljava/lang/String;)V");
        match (message, with_message, class.declared_method(b"<init>", b"()V")) {
            (Some(text), Some(constructor), _) => constructor.construct(self, (JavaString::new(self, text)?,)),
            (_, _, Some(constructor)) => constructor.construct(self, ()),
            (None, Some(constructor), _) => constructor.construct(self, (None::<Object>,)),
            _ => Err(throw!(self, NO_SUCH_METHOD_ERROR, "{class} has no constructor that takes a message")),
        }
    }

    /// Replaces the pending exception with a new one that has it as its cause.
    #[cold]
    pub fn throw_wrapped(&self, class: &str, message: Option<fmt::Arguments<'_>>) -> Thrown {
        let cause = self.take_exception();
        self.throw_new(class, message);
        if let Some(exception) = self.exception().filter(|_| self.exception_is(class)) {
            _ = CAUSE.set(self, exception, cause);
        }
        Thrown
    }

    /// Takes the pending exception, and gives what its `toString` says.
    pub fn describe_exception(&self) -> alloc::string::String {
        let Some(exception) = self.take_exception() else { return "no exception".into() };
        match TO_STRING.call::<JavaString>(self, (exception,)) {
            Ok(text) => alloc::format!("{text}"),
            Err(Thrown) => {
                self.take_exception();
                alloc::format!("{}", exception.class())
            }
        }
    }

    /// Throws an error that was made at the start, because none can be made now.
    fn throw_spare(&self, class: &str, message: &str) -> Thrown {
        match runtime().spare_error(class == STACK_OVERFLOW) {
            Some(spare) => self.throw(spare),
            None => runtime::abort(format_args!("the class library cannot start: {class}: {message}")),
        }
    }

    #[cold]
    #[inline(never)]
    pub fn throw_heap_full(&self, class: &Class) -> Thrown {
        if self.is_out_of_memory.replace(true) {
            return self.throw_spare(OUT_OF_MEMORY, "the heap is too small");
        }
        self.mutator.use_reserve(true);
        let limit = runtime().heap.max_bytes();
        throw!(self, OUT_OF_MEMORY, "Failed to allocate a {class} in a heap of at most {limit} bytes");
        self.mutator.use_reserve(false);
        self.is_out_of_memory.set(false);
        Thrown
    }

    #[cold]
    #[inline(never)]
    pub fn throw_stack_overflow(&self) -> Thrown {
        let make = || throw!(self, STACK_OVERFLOW, "stack size {}KB", self.stack_bytes() / 1024);
        self.with_stack_reserve(make).unwrap_or_else(|| self.throw_spare(STACK_OVERFLOW, "the stack is too small"))
    }

    #[cold]
    #[inline(never)]
    pub fn throw_null(&self) -> Thrown {
        throw!(self, NULL_POINTER)
    }

    #[cold]
    #[inline(never)]
    pub fn throw_index(&self, length: u32, index: i32) -> Thrown {
        throw!(self, ARRAY_INDEX, "length={length}; index={index}")
    }

    #[cold]
    #[inline(never)]
    pub fn throw_cast(&self, from: &Class, to: &Class) -> Thrown {
        throw!(self, CLASS_CAST, "{from} cannot be cast to {to}")
    }

    #[cold]
    #[inline(never)]
    pub fn throw_array_store(&self, element: &Class, array: &Class) -> Thrown {
        throw!(self, ARRAY_STORE, "{element} cannot be stored in an array of type {array}")
    }

    #[cold]
    #[inline(never)]
    pub fn throw_division_by_zero(&self) -> Thrown {
        throw!(self, ARITHMETIC, "divide by zero")
    }
}
