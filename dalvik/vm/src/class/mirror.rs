//! The `java.lang.Class` of each class. It is made when it is first needed, with the fields that libcore reads.

use core::sync::atomic::Ordering::{AcqRel, Acquire};

use crate::{Array, BootField, Class, Object, Result, Thread, runtime};

const CLASS: &str = "java/lang/Class";
/// libcore does not read this field, so it holds the address of our class.
static ADDRESS: BootField<i32> = BootField::new(CLASS, "classSize");
static ACCESS_FLAGS: BootField<i32> = BootField::new(CLASS, "accessFlags");
static COMPONENT: BootField<Option<Object>> = BootField::new(CLASS, "componentType");
/// Every second element is an interface.
static INTERFACES: BootField<Option<Array<Option<Object>>>> = BootField::new(CLASS, "ifTable");
static LOADER: BootField<Option<Object>> = BootField::new(CLASS, "classLoader");
/// 0 for a reference type, and otherwise one more than its place in [`crate::names::PRIMITIVES`].
static PRIMITIVE_TYPE: BootField<i32> = BootField::new(CLASS, "primitiveType");
static SUPERCLASS: BootField<Option<Object>> = BootField::new(CLASS, "superClass");

impl Class {
    /// It lives for ever.
    #[inline]
    pub fn mirror(&'static self, thread: &Thread) -> Result<Object> {
        self.existing_mirror().map_or_else(|| self.make_mirror(thread), Ok)
    }

    #[inline]
    pub fn existing_mirror(&self) -> Option<Object> {
        // SAFETY: `make_mirror` pinned it.
        unsafe { Object::from_raw(self.mirror.load(Acquire)) }
    }

    /// The class that a `java.lang.Class` stands for.
    #[inline]
    pub fn from_mirror(thread: &Thread, mirror: Object) -> Result<&'static Self> {
        match ADDRESS.get(thread, mirror)? {
            0 => Err(throw!(thread, crate::errors::ILLEGAL_ARGUMENT, "this Class was not made by the runtime")),
            // SAFETY: `make_mirror` stored it.
            address => Ok(unsafe { Self::from_address(address as u32) }),
        }
    }

    #[cold]
    fn make_mirror(&'static self, thread: &Thread) -> Result<Object> {
        thread.check_stack()?;
        let mirror = Object::allocate_ready(thread, runtime().class)?;
        let of = |class: Option<&'static Self>| class.map(|class| class.mirror(thread)).transpose();
        ADDRESS.set(thread, mirror, self.address() as i32)?;
        ACCESS_FLAGS.set(thread, mirror, self.access_flags as i32)?;
        COMPONENT.set(thread, mirror, of(self.component)?)?;
        LOADER.set(thread, mirror, self.loader.object)?;
        SUPERCLASS.set(thread, mirror, of(self.superclass)?)?;
        let primitive = crate::names::PRIMITIVES.iter().position(|(letter, _)| *letter == self.descriptor);
        PRIMITIVE_TYPE.set(thread, mirror, primitive.map_or(0, |index| index as i32 + 1))?;
        if !self.interfaces.is_empty() {
            let table = Array::of(thread, runtime().object, 2 * self.interfaces.len())?;
            for (index, interface) in self.all_interfaces().enumerate() {
                table.set(thread, 2 * index, of(Some(interface))?)?;
            }
            INTERFACES.set(thread, mirror, Some(table))?;
        }
        if self.mirror.compare_exchange(0, mirror.pin(thread).raw(), AcqRel, Acquire).is_err() {
            mirror.unpin(thread);
        }
        self.mirror(thread)
    }
}
