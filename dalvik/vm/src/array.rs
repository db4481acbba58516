//! Java arrays.

use core::marker::PhantomData;
use core::ops::Deref;
use core::{ptr, slice};

use crate::{Class, Object, Primitive, Result, Stored, Thread, errors, runtime};

pub const LENGTH_OFFSET: u32 = 8;

/// Where the elements begin, for those of `1 << shift` bytes.
pub const fn elements_offset(shift: u32) -> u32 {
    if shift == 3 { 16 } else { 12 }
}

impl Object {
    /// `class` is the array's own class.
    #[inline]
    pub fn allocate_array(thread: &Thread, class: &'static Class, length: i32) -> Result<Self> {
        let length = u32::try_from(length).map_err(|_| throw!(thread, errors::NEGATIVE_ARRAY_SIZE, "{length}"))?;
        thread
            .mutator
            .allocate_array(&class.shape, length)
            .map_or_else(|| Self::allocate_again(thread, class, length), |new| Ok(Self(new)))
    }

    /// It means something only for an array.
    #[inline(always)]
    pub fn array_length(self) -> u32 {
        // SAFETY: the word lies in the heap, and is only a number.
        unsafe { self.at::<u32>(LENGTH_OFFSET).read() }
    }
}

/// An array of `T`: a primitive type, or an `Option` of a reference.
#[repr(transparent)]
pub struct Array<T>(Object, PhantomData<T>);

impl<T> Clone for Array<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Array<T> {}

impl<T> Deref for Array<T> {
    type Target = Object;

    fn deref(&self) -> &Object {
        &self.0
    }
}

impl<T> From<Array<T>> for Object {
    fn from(array: Array<T>) -> Self {
        array.0
    }
}

impl<T: Stored> Array<T> {
    pub const ELEMENTS_OFFSET: u32 = elements_offset(size_of::<T>().ilog2());

    /// # Safety
    ///
    /// The object must be an array of `T`.
    #[inline(always)]
    pub unsafe fn from_object_unchecked(object: Object) -> Self {
        Self(object, PhantomData)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.array_length() as usize
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn as_ptr(self) -> *mut T {
        self.0.at(Self::ELEMENTS_OFFSET)
    }

    pub fn get(self, index: usize) -> Option<T> {
        // SAFETY: the index is in range.
        (index < self.len()).then(|| unsafe { self.as_ptr().add(index).read() })
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = T> + Clone {
        // SAFETY: the index is in range.
        (0..self.len()).map(move |index| unsafe { self.as_ptr().add(index).read() })
    }

    /// Throws for an index out of range, and for a reference that the array cannot hold.
    pub fn set(self, thread: &Thread, index: usize, value: T) -> Result<()> {
        if index >= self.len() {
            return Err(thread.throw_index(self.len() as u32, index as i32));
        }
        // SAFETY: the bits are a reference's, and the index is in range.
        unsafe {
            if let Some(object) = (T::SHORTY == b'L').then(|| Object::from_raw(value.to_bits() as u32)).flatten() {
                self.0.check_element(thread, object)?;
            }
            value.store(thread, self.0, Self::ELEMENTS_OFFSET + (index * size_of::<T>()) as u32);
        }
        Ok(())
    }

    /// Copies elements of whatever type the arrays have. They may overlap.
    ///
    /// # Safety
    ///
    /// Both ranges must be in bounds, and `to` must be able to hold the elements.
    #[inline]
    pub unsafe fn copy_unchecked(thread: &Thread, from: Object, start: u32, to: Object, place: u32, count: u32) {
        let class = from.class();
        let at = |array: Object, index| {
            array.at::<u8>(elements_offset(class.element_shift) + (index << class.element_shift))
        };
        // SAFETY: the caller's promise.
        unsafe {
            if class.component.is_some_and(Class::is_primitive) {
                ptr::copy(at(from, start), at(to, place), (count as usize) << class.element_shift);
            } else {
                thread.mutator.copy_references(from.0, start, to.0, place, count);
            }
        }
    }
}

impl Object {
    /// Throws `ArrayStoreException` unless this array of references can hold `element`.
    #[inline(always)]
    pub fn check_element(self, thread: &Thread, element: Object) -> Result<()> {
        match self.class().component {
            Some(component) if element.is_instance_of(component) => Ok(()),
            _ => Err(thread.throw_array_store(element.class(), self.class())),
        }
    }
}

impl<T: Primitive> Array<T> {
    pub fn new(thread: &Thread, length: usize) -> Result<Self> {
        let class = runtime().primitive_array(T::SHORTY);
        let length = i32::try_from(length).map_err(|_| thread.throw_heap_full(class))?;
        Ok(Self(Object::allocate_array(thread, class, length)?, PhantomData))
    }

    pub fn from_slice(thread: &Thread, elements: &[T]) -> Result<Self> {
        let array = Self::new(thread, elements.len())?;
        array.elements().copy_from_slice(elements);
        Ok(array)
    }

    pub fn from_object(object: Object) -> Option<Self> {
        (object.class().component?.descriptor == [T::SHORTY]).then_some(Self(object, PhantomData))
    }

    /// The elements. The slice keeps the array alive while it is in a local variable. Java code can change them at any
    /// time, so nothing may rely on reading the same twice; and two slices of what may be one array must not be in use
    /// together.
    #[inline(always)]
    pub fn elements<'a>(self) -> &'a mut [T] {
        // SAFETY: the array has that many elements of this type.
        unsafe { slice::from_raw_parts_mut(self.as_ptr(), self.len()) }
    }

    /// A part of [`Self::elements`]. Throws `ArrayIndexOutOfBoundsException` unless the array has all of it.
    #[inline]
    pub fn range<'a>(self, thread: &Thread, start: i32, count: i32) -> Result<&'a mut [T]> {
        let length = self.len();
        if start < 0 || count < 0 || start as usize + count as usize > length {
            return Err(throw!(
                thread,
                errors::ARRAY_INDEX,
                "length={length}; regionStart={start}; regionLength={count}"
            ));
        }
        Ok(&mut self.elements()[start as usize..][..count as usize])
    }
}

impl Array<i8> {
    pub fn from_bytes(thread: &Thread, bytes: &[u8]) -> Result<Self> {
        let array = Self::new(thread, bytes.len())?;
        array.bytes().copy_from_slice(bytes);
        Ok(array)
    }

    /// [`Self::elements`] without their sign.
    pub fn bytes<'a>(self) -> &'a mut [u8] {
        // SAFETY: the two types have one size, and any bits are a value of each.
        unsafe { slice::from_raw_parts_mut(self.as_ptr().cast(), self.len()) }
    }

    /// [`Self::range`] without their sign.
    pub fn byte_range<'a>(self, thread: &Thread, start: i32, count: i32) -> Result<&'a mut [u8]> {
        self.range(thread, start, count)?;
        Ok(&mut self.bytes()[start as usize..][..count as usize])
    }
}

impl Array<Option<Object>> {
    /// An array of nulls whose elements are of the class `component`.
    pub fn of(thread: &Thread, component: &'static Class, length: usize) -> Result<Self> {
        assert!(!component.is_primitive());
        let class = component.array_class(thread)?;
        let length = i32::try_from(length).map_err(|_| thread.throw_heap_full(class))?;
        Ok(Self(Object::allocate_array(thread, class, length)?, PhantomData))
    }

    /// An array of what `make` makes of each item.
    pub fn collect<I, O: Into<Object>>(
        thread: &Thread,
        component: &'static Class,
        items: impl IntoIterator<Item = I, IntoIter: ExactSizeIterator>,
        mut make: impl FnMut(I) -> Result<O>,
    ) -> Result<Self> {
        let items = items.into_iter();
        let array = Self::of(thread, component, items.len())?;
        for (index, item) in items.enumerate() {
            array.set(thread, index, Some(make(item)?.into()))?;
        }
        Ok(array)
    }

    pub fn from_references(object: Object) -> Option<Self> {
        (!object.class().component?.is_primitive()).then_some(Self(object, PhantomData))
    }
}
