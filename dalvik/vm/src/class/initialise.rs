//! Runs a class's initialiser once. A thread that waits for another's lends it its priority.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use quoll_dex::{Value, access};
use quoll_heap::Shape;
use quoll_os::futex;

use super::Source;
use crate::{BootMethod, Class, Field, JavaString, Object, Result, Thread, Thrown, errors};

pub(super) const LINKED: u8 = 0;
pub(super) const INITIALISED: u8 = 1;
const FAILED: u8 = 2;

static NEW_INITIALIZER_ERROR: BootMethod =
    BootMethod::new("java/lang/ExceptionInInitializerError", "<init>", "(Ljava/lang/Throwable;)V");

impl Class {
    /// What [`Self::state`] holds once the class is initialised.
    pub const INITIALISED: u8 = INITIALISED;

    #[inline(always)]
    pub fn is_initialised(&self) -> bool {
        self.state.load(Acquire) == INITIALISED
    }

    /// Returns once it is initialised, or at once if this thread is initialising it.
    #[inline(always)]
    pub fn initialise(&'static self, thread: &Thread) -> Result<()> {
        if self.is_initialised() { Ok(()) } else { self.initialise_slowly(thread) }
    }

    #[inline(never)]
    fn initialise_slowly(&'static self, thread: &Thread) -> Result<()> {
        if self.initialiser.load(Relaxed) & futex::OWNER_MASK == thread.tid() {
            return Ok(());
        }
        thread.check_stack()?;
        self.verify(thread)?;
        if !futex::try_lock_pi(&self.initialiser, thread.tid()) {
            thread.outside(|| futex::lock_pi(&self.initialiser, thread.tid()));
        }
        let result = match self.state.load(Acquire) {
            LINKED => self.run_initialiser(thread),
            INITIALISED => Ok(()),
            _ => {
                // SAFETY: `run_initialiser` pinned it.
                unsafe { Object::from_raw(self.failure.load(Relaxed)) }.map(|cause| thread.throw(cause));
                Err(thread.throw_wrapped(errors::NO_CLASS_DEF_FOUND, Some(format_args!("{self}"))))
            }
        };
        futex::unlock_pi(&self.initialiser);
        result
    }

    fn run_initialiser(&'static self, thread: &Thread) -> Result<()> {
        let prepared = self.initialise_supertypes(thread).and_then(|()| self.set_constants(thread));
        let result = prepared.and_then(|()| {
            let is_it = |method: &&crate::Method| {
                method.name == b"<clinit>" && method.is_static() && method.signature.is(b"()V")
            };
            self.methods.iter().find(is_it).map_or(Ok(()), |method| method.call(thread, ()))
        });
        // A program cannot know when the class library first needs a class, and must not lose it for good because the
        // stack or the heap was full at that moment. Nor need it lose one of its own whose initialiser had not begun.
        if result.is_err()
            && (prepared.is_err() || self.loader.is_boot())
            && thread.exception_is(errors::VIRTUAL_MACHINE)
        {
            return result;
        }
        self.state.store(if result.is_ok() { INITIALISED } else { FAILED }, Release);
        let Some(cause) = result.err().and_then(|Thrown| thread.exception()) else { return result };
        self.failure.store(cause.pin(thread).raw(), Relaxed);
        if thread.exception_is("java/lang/Error") {
            return result;
        }
        thread.take_exception();
        Err(thread.throw(NEW_INITIALIZER_ERROR.construct(thread, (cause,))?))
    }

    /// A class initialises its superclass, and those of its interfaces that have a default method.
    fn initialise_supertypes(&'static self, thread: &Thread) -> Result<()> {
        let Some(above) = self.superclass.filter(|_| !self.is_interface()) else { return Ok(()) };
        above.initialise(thread)?;
        let has_default =
            |class: &&Class| class.methods.iter().any(|method| !method.has(access::ABSTRACT | access::STATIC));
        let own = self.all_interfaces().skip(above.interfaces.len()).filter(|class| !class.is_initialised());
        own.filter(has_default).try_for_each(|interface| interface.initialise(thread))
    }

    fn set_constants(&'static self, thread: &Thread) -> Result<()> {
        let Some(source) = self.source.filter(|_| self.statics_layout.is_some()) else { return Ok(()) };
        let holder = self.statics(thread)?;
        let fields = self.fields.iter().take_while(|field| field.is_static());
        for (field, value) in fields.zip(source.file().static_values(source.index)) {
            let bits = constant(thread, source, field, &value)?;
            // SAFETY: `constant` gives a value of the field's type.
            unsafe { field.set(thread, holder, bits) };
        }
        Ok(())
    }

    /// The object that holds its static fields, which lives for ever.
    #[inline]
    pub fn statics(&'static self, thread: &Thread) -> Result<Object> {
        self.existing_statics().map_or_else(|| self.make_statics(thread), Ok)
    }

    #[inline]
    pub fn existing_statics(&self) -> Option<Object> {
        // SAFETY: `make_statics` pinned it.
        unsafe { Object::from_raw(self.statics.load(Acquire)) }
    }

    #[cold]
    fn make_statics(&'static self, thread: &Thread) -> Result<Object> {
        let (size_bytes, references) = self.statics_layout.unwrap_or((crate::object::HEADER_BYTES, &[]));
        // Only the collector looks at this object's header, so it needs a shape and no class.
        let shape = crate::arena::keep(Shape::instance(size_bytes, references));
        let holder = Object(thread.mutator.allocate(shape).ok_or_else(|| thread.throw_heap_full(self))?).pin(thread);
        if self.statics.compare_exchange(0, holder.raw(), AcqRel, Acquire).is_err() {
            holder.unpin(thread);
        }
        self.statics(thread)
    }
}

/// The bits of `value`, if `field` can hold it.
fn constant(thread: &Thread, source: Source, field: &Field, value: &Value) -> Result<u64> {
    use crate::Value as _;
    let object = match (field.shorty(), value) {
        (b'Z', Value::Boolean(value)) => return Ok(value.to_bits()),
        (b'B', Value::Byte(value)) => return Ok(value.to_bits()),
        (b'C', Value::Char(value)) => return Ok(value.to_bits()),
        (b'S', Value::Short(value)) => return Ok(value.to_bits()),
        (b'I', Value::Int(value)) => return Ok(value.to_bits()),
        (b'J', Value::Long(value)) => return Ok(value.to_bits()),
        (b'F', Value::Float(value)) => return Ok(value.to_bits().into()),
        (b'D', Value::Double(value)) => return Ok(value.to_bits()),
        (b'L', Value::Null) => return Ok(0),
        (b'L', Value::String(index)) => Some(*JavaString::literal(thread, source.file().string(*index))?),
        (b'L', Value::Type(index)) => Some(source.pool.class(thread, *index)?.mirror(thread)?),
        _ => None,
    };
    match object {
        Some(object) if source.pool.is_trusted || object.is_instance_of(field.resolve_type(thread)?) => {
            Ok(object.to_bits())
        }
        _ => Err(throw!(thread, errors::CLASS_FORMAT, "The initial value of {field} has another type")),
    }
}
