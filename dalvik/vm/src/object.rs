//! Java objects: their class, their fields and their making.

use quoll_heap::Ref;

use crate::class::Kind;
use crate::{Array, BootMethod, Class, Result, Stored, Thread, errors};

pub const HEADER_BYTES: u32 = 8;

static ADD_FINALIZER: BootMethod = BootMethod::new("java/lang/ref/FinalizerReference", "add", "(Ljava/lang/Object;)V");

/// A reference that is not null. `Option<Object>` is the 32 bits that a field holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Object(pub Ref);

impl Object {
    /// # Safety
    ///
    /// `raw` must be 0 or the address of a live object.
    #[inline(always)]
    pub unsafe fn from_raw(raw: u32) -> Option<Self> {
        // SAFETY: the caller's promise.
        unsafe { Ref::from_raw(raw) }.map(Self)
    }

    #[inline(always)]
    pub fn raw(self) -> u32 {
        self.0.raw()
    }

    /// An instance whose fields are all zero. The class is initialised first, and no constructor is run.
    pub fn allocate(thread: &Thread, class: &'static Class) -> Result<Self> {
        if !class.is_instantiable() {
            return Err(throw!(thread, errors::INSTANTIATION_ERROR, "{class}"));
        }
        class.initialise(thread)?;
        Self::allocate_ready(thread, class)
    }

    /// The same, for a class that can be instantiated and needs no more initialising.
    #[inline]
    pub fn allocate_ready(thread: &Thread, class: &'static Class) -> Result<Self> {
        let object = thread
            .mutator
            .allocate(&class.shape)
            .map_or_else(|| Self::allocate_again(thread, class, 0), |new| Ok(Self(new)))?;
        if class.is_finalizable {
            ADD_FINALIZER.call::<()>(thread, (object,))?;
        }
        Ok(object)
    }

    /// The heap is full, though perhaps only of what earlier calls have left behind.
    #[cold]
    #[inline(never)]
    pub(crate) fn allocate_again(thread: &Thread, class: &'static Class, length: u32) -> Result<Self> {
        let (mutator, shape) = (&thread.mutator, &class.shape);
        let again = || if class.is_array() { mutator.allocate_array(shape, length) } else { mutator.allocate(shape) };
        thread.clear_dead_slots();
        quoll_heap::clear_dead_stack::<{ quoll_heap::WAIT_STACK_BYTES }>();
        again().map(Self).ok_or_else(|| thread.throw_heap_full(class))
    }

    #[inline(always)]
    pub fn class(self) -> &'static Class {
        // SAFETY: every object begins with the address of its class.
        unsafe { Class::from_address(self.at::<u32>(0).read()) }
    }

    #[inline]
    pub fn is_instance_of(self, class: &Class) -> bool {
        self.class().is_subtype_of(class)
    }

    /// The address of the byte `offset` of the object.
    #[inline(always)]
    pub fn at<T>(self, offset: u32) -> *mut T {
        (self.raw() as usize + offset as usize) as *mut T
    }

    /// # Safety
    ///
    /// There must be a field or an element of this type at `offset`.
    #[inline(always)]
    pub unsafe fn get<T: Stored>(self, offset: u32) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.at::<T>(offset).read() }
    }

    /// Objects never move, so the address serves. Its bits are mixed because neighbours differ only in a few.
    pub fn identity_hash(self) -> i32 {
        let mixed = (self.raw() >> 3).wrapping_mul(0x9e37_79b1);
        ((mixed ^ (mixed >> 15)) & 0x0fff_ffff) as i32
    }

    /// Keeps it alive until it is unpinned as often.
    pub fn pin(self, thread: &Thread) -> Self {
        thread.mutator.pin(self.0);
        self
    }

    pub fn unpin(self, thread: &Thread) {
        thread.mutator.unpin(self.0);
    }

    /// What `Object.clone` makes.
    pub fn shallow_copy(self, thread: &Thread) -> Result<Self> {
        let class = self.class();
        if class.kind == Kind::Array {
            let length = self.array_length();
            let copy = Self::allocate_array(thread, class, length as i32)?;
            // SAFETY: both are arrays of one class and one length.
            unsafe { Array::<i8>::copy_unchecked(thread, self, 0, copy, 0, length) };
            return Ok(copy);
        }
        let copy = Self::allocate_ready(thread, class)?;
        // SAFETY: both have the class's layout, whose size the heap rounds up to whole words.
        unsafe {
            let mut references = class.references.iter().copied().peekable();
            for offset in (HEADER_BYTES..class.instance_bytes).step_by(4) {
                if references.next_if_eq(&offset).is_some() {
                    self.get::<Option<Self>>(offset).store(thread, copy, offset);
                } else if class.referent.is_some_and(|(referent, _)| referent == offset) {
                    thread.mutator.set_referent(copy.0, thread.mutator.referent(self.0));
                } else {
                    self.get::<i32>(offset).store(thread, copy, offset);
                }
            }
        }
        Ok(copy)
    }
}
